"""A censored factorial fit, beside the uncensored one of the same rows."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.common import peak_bytes, print_targets, seconds, target, versus
from benchmarks.simulate_review import CENSORING, trial
from rankcov import RankFactorial

# The right-hand side, the subjects, and whether the effects' limits are asked for too.
DESIGNS = {
    "2 x 2": ("C(a) * C(b)", None, False),
    "2 x 2, with the effects' limits": ("C(a) * C(b)", None, True),
    "2 x 2, a covariate": ("C(a) * C(b) + x", None, False),
    "Paired, a covariate": ("C(a) * C(b) + x", "id", False),
}


def sample(nobs: int, *, paired: bool) -> dict:
    """Nearly all times differ, so that there are about as many event times as events."""
    return trial(np.random.default_rng(0), nobs // 4, *CENSORING["A fifth censored"], paired=paired)


def run(data: dict, response: str, terms: str, subject: str | None, with_limits: bool) -> object:
    res = RankFactorial.from_formula(f"{response} ~ {terms}", data, subject=subject).fit()
    return res.relative_effects() if with_limits else res


def rows() -> Iterator[list[str]]:
    for name, design in DESIGNS.items():
        data = sample(200_000, paired=bool(design[1]))
        a, b = seconds(*(partial(run, data, y, *design) for y in ("Surv(time, event)", "time")))
        yield target(f"{name}: time over the uncensored fit", versus(a, b), a / b, 5)
    design = ("Surv(time, event)", "C(a) * C(b) + x", None, True)
    large, small = (
        peak_bytes(partial(run, sample(n, paired=False), *design)) / 1e6 for n in (200_000, 20_000)
    )
    yield target(
        "Peak memory at ten times the rows", f"{large:.0f} MB and {small:.1f} MB", large / small, 11
    )


if __name__ == "__main__":
    print_targets(rows())

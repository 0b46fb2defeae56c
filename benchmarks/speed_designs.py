"""The check of dropout beside its fit, and matched pairs beside a fit with no strata."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.common import FORMULA, peak_bytes, print_targets, seconds, target, trial, versus
from benchmarks.simulate_designs import COLUMNS, wide_trial
from rankcov import RankANCOVA, RankFactorial
from rankcov._estimates.dropout import check_dropout


def with_visits(data: pd.DataFrame) -> RankFactorial:
    return RankFactorial.from_formula("y ~ treatment * C(month)", data, subject="patient")


def dropout_row(size: int, shape: str) -> list[str]:
    wide = wide_trial(np.random.default_rng(0), size, "at random", shape)
    data = wide.melt(["patient", "treatment"], COLUMNS[1:], "month", "y").astype({"month": int})
    model = with_visits(data)
    check = partial(check_dropout, model._design, model._crossing)
    a, b = seconds(check, lambda: with_visits(data).fit(), repeats=50 if size < 1000 else 5)
    name = f"Dropout check over the rest of a fit, {2 * size:,} subjects, {shape}"
    return target(name, versus(a, b - a), a / (b - a), 0.1)


def pairs(number: int) -> pd.DataFrame:
    """In no order."""
    data = trial(2 * number, 2).assign(g=np.tile(["a", "b"], number))
    return data.assign(pair=np.arange(2 * number) // 2).sample(frac=1, random_state=0)


def run(data: pd.DataFrame, strata: str | None = "pair") -> float:
    return RankANCOVA.from_formula(FORMULA, data, strata=strata, ranks="overall").fit().pvalue


def rows() -> Iterator[list[str]]:
    yield from map(dropout_row, (50, 5_000, 125_000, 125_000), ["skewed"] * 3 + ["ordinal"])
    data = pairs(100_000)
    for name, own in {
        "numbered": data,
        "with text labels": data.assign(pair="p" + data.pair.astype(str)),
    }.items():
        a, b = seconds(partial(run, own), partial(run, own, None), repeats=10)
        yield target(f"100,000 pairs {name}, over no strata", versus(a, b), a / b, 5)
    large, small = (peak_bytes(partial(run, own)) / 1e6 for own in (pairs(1_000_000), data))
    readings = f"{large:.0f} MB and {small:.1f} MB"
    yield target("Peak memory at ten times the pairs", readings, large / small, 11)


if __name__ == "__main__":
    print_targets(rows())

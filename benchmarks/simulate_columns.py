"""What blocks, many columns and detection limits do to RankANCOVA, and when it warns of them."""

import warnings
from collections.abc import Callable, Iterator
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from benchmarks.common import percent, print_table, simulate
from rankcov import RankANCOVA, Surv, classical
from rankcov.exceptions import DataError

RUNS = 1500
TRUE_PROB = special.ndtr(0.5 / np.sqrt(2))


def with_warning(words: str, call: Callable[[], Any]) -> tuple[Any, bool]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        value = call()
    return value, any(words in str(warning.message) for warning in caught)


def complete(blocks: int, groups: int, each: int = 1) -> pd.DataFrame:
    rows = np.arange(blocks * groups * each)
    return pd.DataFrame({"block": rows // (groups * each), "g": rows % groups})


INCOMPLETE = pd.DataFrame(
    {"block": np.arange(30) // 3, "g": np.ravel(list(combinations(range(5), 3)))}
)
LAYOUTS: dict[str, Callable[[np.random.Generator], pd.DataFrame]] = {
    "20 pairs": lambda rng: complete(20, 2),
    "10 blocks of 3 groups": lambda rng: complete(10, 3),
    "The same, less 3 rows": lambda rng: complete(10, 3).sample(27, random_state=rng),
    "10 blocks of 3, from 5 groups": lambda rng: INCOMPLETE,
    "10 blocks of 3 + 3": lambda rng: complete(10, 2, 3),
    "6 blocks of 6 + 6": lambda rng: complete(6, 2, 6),
    "3 sites of 40 + 40": lambda rng: complete(3, 2, 40),
    "10 sites of 4, groups at random": lambda rng: complete(10, 2, 2).assign(
        g=rng.permutation(40) % 2
    ),
}


def block_rejections(rng: np.random.Generator, layout: str) -> list[float]:
    data = LAYOUTS[layout](rng)
    data = data.assign(y=rng.normal(size=20)[data.block] + rng.normal(size=len(data)))
    model = RankANCOVA(data.y, data.g, data.block.map("b{}".format))
    res, warned = with_warning("strata=", model.fit)
    remedied = RankANCOVA(data.y, data.g, strata=data.block).fit()
    return [res.pvalue <= 0.05, warned, remedied.pvalue <= 0.05]


def block_levels() -> Iterator[list[object]]:
    for seed, layout in enumerate(LAYOUTS):
        yield [layout, *map(percent, simulate(block_rejections, RUNS, seed, layout).mean(axis=0))]


def draw(rng: np.random.Generator, sizes: tuple[int, int], columns: int) -> tuple[Any, Any, Any]:
    """A standard normal response, the groups, and covariates of which the first predicts it."""
    x = rng.normal(size=(sum(sizes), columns))
    return 0.6 * x[:, 0] + 0.8 * rng.normal(size=len(x)), np.repeat([0, 1], sizes), x


def logrank_rejects(rng: np.random.Generator, sizes: tuple[int, int], columns: int) -> list[bool]:
    y, g, x = draw(rng, sizes, columns)
    res = RankANCOVA(Surv(np.exp(y), rng.random(len(y)) < 0.7), g, x).fit()
    try:
        test, warned = with_warning("columns", res.logrank_test)
    except DataError:  # The covariates leave no variance, and the refusal says so.
        return [False, True]
    return [test.pvalue <= 0.05, warned]


def prob_misses(rng: np.random.Generator, sizes: tuple[int, int], columns: int) -> list[bool]:
    y, g, x = draw(rng, sizes, columns)
    # Ordered labels have no shift, which would take most of the time.
    res = RankANCOVA(pd.Categorical(y + 0.5 * g, ordered=True).rename_categories(str), g, x).fit()
    table, warned = with_warning("columns", res.effect_sizes)
    return [table.prob_lower[0] > TRUE_PROB or table.prob_upper[0] < TRUE_PROB, warned]


def column_errors() -> Iterator[list[object]]:
    studies = {
        "`logrank_test()`": (logrank_rejects, {(100, 100): (6, 13, 30), (40, 160): (2, 5, 10)}),
        "Limits of `prob`": (prob_misses, {(30, 30): (5, 11, 20), (20, 80): (4, 8, 16)}),
    }
    for name, (run, designs) in studies.items():
        for seed, (sizes, columns) in enumerate(designs.items()):
            rates = [simulate(run, RUNS, seed, sizes, k).mean(axis=0) for k in columns]
            yield [
                name,
                " + ".join(map(str, sizes)),
                " / ".join(map(str, columns)),
                *(" / ".join(map(percent, rate)) for rate in np.transpose(rates)),
            ]


def shift_changes(rng: np.random.Generator, share: float) -> list[float]:
    g = np.arange(200) % 2
    y = np.exp(0.8 * rng.normal(size=200) + 0.5 * g)
    limit = np.quantile(y[g == 0], share)
    shifts = []
    for filled in (limit / 2, limit):
        data = {"y": np.where(y <= limit, filled, y), "g": g}
        table, warned = with_warning(
            "hl_shift", lambda data=data: classical.hodges_lehmann("y ~ C(g)", data)
        )
        shifts.append(table.hl_shift[0])
    return [*shifts, warned]


def heap_effects() -> Iterator[list[object]]:
    for share in (0.05, 0.1, 0.2, 0.4, 0.6):
        half, whole, warned = simulate(shift_changes, 100, 0, share).mean(axis=0)
        yield [f"{share:.0%}", f"{half:.2f}", f"{whole:.2f}", percent(warned)]


if __name__ == "__main__":
    print_table(["Blocks as a covariate", "Level", "Warned", "With `strata=`"], block_levels())
    print_table(["Of", "Rows", "Covariates", "Errors", "Warned"], column_errors())
    print_table(
        ["First group below the limit", "Half the limit", "The limit", "Warned"], heap_effects()
    )

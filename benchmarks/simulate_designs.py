"""Dropout, small strata and missing baselines. Name some studies to run only those.

The imputation is that of docs/missing-data.md: its functions are taken from the page.
"""

import re
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats
from statsmodels.imputation.mice import MICEData

from benchmarks.common import SHAPES, percent, percent_range, print_table, simulate
from rankcov import RankANCOVA, RankFactorial, WeightedANCOVA, pool
from rankcov._estimates.compared import compare_fits
from rankcov._estimates.evidence import Request
from rankcov._results.base import fit_of
from rankcov.exceptions import DataError

PAGE = Path(__file__).resolve().parent.parent / "docs" / "missing-data.md"
COLUMNS = ["before", 2, 4, 6, 8]
# For each arm, the slope and the intercept of the logit of leaving, on the last value.
DROPOUT = {
    "the worse leave": ([1.6, 1.6], [-2.4, -2.4]),
    "at unequal rates": ([1.6, 1.6], [-2.0, -3.4]),
    "arms lose opposite ends": ([1.6, -1.6], [-2.4, -2.4]),
    "at random": ([0, 0], [-1.9, -1.9]),
    "at random, by arm": ([0, 0], [-1.4, -2.6]),
}
CENTRES = {
    "60 pairs": (60, 2, 2),
    "24 centres of 2 to 8": (24, 2, 8),
    "15 centres of 6 to 10": (15, 6, 10),
    "3 centres of 40": (3, 40, 40),
}
SHIFT = 0.5
HIGHEST_LEVEL, LEAST_POWER, LEAST_FOUND, MOST_FALSE = 0.065, 0.68, 0.9, 0.02


def judged(shares: Any, *, at_most: float = 1, at_least: float = 0) -> str:
    """A miss is printed, never hidden."""
    is_met = at_least <= np.min(shares) and np.max(shares) <= at_most
    return percent_range(shares) + ("" if is_met else " **missed**")


def taught() -> dict[str, Any]:
    namespace: dict[str, Any] = {}
    for code in re.findall(r"```python\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL):
        if "def impute" in code or "def analyse" in code:
            exec(re.sub(r"^(trial|observed) = .*|^print.*", "", code, flags=re.M), namespace)
    return namespace


def wide_trial(rng: np.random.Generator, size: int, dropout: str, shape: str) -> pd.DataFrame:
    """Standard normal values, correlated 0.7 from one time to the next. Nothing has an effect."""
    arm, latent = np.repeat([0, 1], size), rng.normal(size=(2 * size, len(COLUMNS)))
    for k in range(1, len(COLUMNS)):
        latent[:, k] = 0.7 * latent[:, k - 1] + np.sqrt(0.51) * latent[:, k]
    slope, intercept = np.array(DROPOUT[dropout])[:, arm, None]
    leaves = rng.random((2 * size, 3)) < special.expit(slope * latent[:, 1:4] + intercept)
    values = SHAPES[shape](latent).astype(float)
    values[:, 2:][leaves.cumsum(axis=1) > 0] = np.nan
    wide = pd.DataFrame(values, columns=COLUMNS)
    return wide.assign(patient=range(2 * size), treatment=np.array(["a", "b"])[arm])


def checked(rng: np.random.Generator, size: int, dropout: str) -> list[float]:
    wide = wide_trial(rng, size, dropout, "normal")
    long = wide.melt(["patient", "treatment"], COLUMNS[1:], "month", "y")
    try:
        res = RankFactorial.from_formula("y ~ treatment * C(month)", long, subject="patient").fit()
    except DataError:  # A small arm has lost nearly everyone.
        return [np.nan] * 5
    warned = any("Dropout depends" in text for text in res.anova_table.attrs["warnings"])
    return [wide[8].isna().mean(), warned, *(res.pvalue < 0.05)]


def study_check() -> None:
    rows = []
    for seed, dropout in enumerate(DROPOUT):
        lost, warned, *false = np.nanmean(simulate(checked, 2000, seed, 50, dropout), axis=0)
        small = np.nanmean(simulate(checked, 2000, seed, 15, dropout), axis=0)[1]
        bound = {"at_most": MOST_FALSE} if "random" in dropout else {"at_least": LEAST_FOUND}
        rows.append(
            [dropout, percent(lost), percent(max(false)), judged(warned, **bound), percent(small)]
        )
    header = ["Dropout", "Lost", "Worst term's level", "Warned, 50 an arm", "15 an arm"]
    print_table(header, rows)


def by_matching(wide: pd.DataFrame, rng: np.random.Generator) -> Iterator[pd.DataFrame]:
    """statsmodels' imputer with its defaults, in each arm."""
    np.random.seed(rng.integers(2**32))  # noqa: NPY002
    arms = [rows[COLUMNS].set_axis(list("abcde"), axis=1) for _, rows in wide.groupby("treatment")]
    imputers = [MICEData(rows) for rows in arms]
    for _ in range(10):
        completed = wide.copy()
        for imputer in imputers:
            imputer.update_all(1)
        completed[COLUMNS] = np.vstack([imputer.data for imputer in imputers])
        yield completed


def pooled(
    rng: np.random.Generator, size: int, dropout: str, shape: str, matches: bool
) -> list[float]:
    wide, page = wide_trial(rng, size, dropout, shape), taught()
    imputed = (
        by_matching(wide, rng)
        if matches
        else (page["impute"](wide, "treatment", COLUMNS, rng) for _ in range(20))
    )
    try:
        res = pool([page["analyse"](each) for each in imputed])
    except ValueError as error:
        if "Too few patients" not in str(error):
            raise
        return [np.nan] * 4
    (compared,) = compare_fits([fit_of(res)], Request(shifts=False))  # Shifts are slow.
    return list(np.array([*res.pvalue, compared.pvalues[-1]]) < 0.05)


def study_pooling() -> None:
    opposite = "arms lose opposite ends"
    designs = [
        (50, "the worse leave", "skewed", False, 1000),
        (50, "at unequal rates", "skewed", False, 1000),
        (50, opposite, "skewed", False, 1000),
        (50, opposite, "ordinal", False, 1000),
        (25, opposite, "skewed", False, 1000),
        (50, opposite, "normal", True, 200),
    ]

    def rows() -> Iterator[list[str]]:
        for seed, (*design, runs) in enumerate(designs):
            size, dropout, shape, matches = design
            levels = np.nanmean(simulate(pooled, runs, seed, *design), axis=0)
            cells = [judged(level, at_most=1 if matches else HIGHEST_LEVEL) for level in levels]
            yield ["`MICEData`" if matches else "As taught", f"{dropout}; {shape}; {size}", *cells]

    print_table(["Imputer", "Trial", "Arm", "Visit", "Interaction", "Last visit"], rows())


def centres(rng: np.random.Generator, layout: str, shift: float, spread: float) -> pd.DataFrame:
    """The arms alternate in each centre. The covariate's slope and the error's SD are 1."""
    number, fewest, most = CENTRES[layout]
    centre = np.repeat(range(number), rng.integers(fewest, most + 1, number))
    arm = (np.arange(len(centre)) + rng.integers(2, size=number)[centre]) % 2
    x, noise = rng.normal(size=(2, len(centre)))
    y = spread * rng.normal(size=number)[centre] + x + noise + shift * arm
    return pd.DataFrame({"y": y, "arm": arm, "x": x, "centre": centre})


def in_centres(data: pd.DataFrame, ranks: Any = "overall", common_slope: bool = False) -> Any:
    model = RankANCOVA.from_formula("y ~ C(arm) + x", data, strata="centre", ranks=ranks)
    return model.fit(common_slope=common_slope)


def stratified(rng: np.random.Generator, layout: str) -> list[float]:
    data = centres(rng, layout, SHIFT, 0.5)
    null = centres(rng, layout, 0, 0.5)
    within = np.nan if layout == "60 pairs" else in_centres(data, "within").pvalue
    res = in_centres(data)
    pvalues = [
        within,
        in_centres(data, "within", common_slope=True).pvalue,
        res.pvalue,
        in_centres(centres(rng, layout, SHIFT, 2)).pvalue,
        in_centres(null).pvalue,
        in_centres(null.assign(y=SHAPES["ordinal"](null.y))).pvalue,
        in_centres(centres(rng, layout, 0, 2)).pvalue,
    ]
    frame = res.compare().to_frame()
    covers = frame.hl_shift_lower[0] <= SHIFT <= frame.hl_shift_upper[0]
    return [*(np.array(pvalues) < 0.05), covers, frame.hl_shift[0], bool(frame.attrs["warnings"])]


def study_strata() -> None:
    rows = []
    for seed, layout in enumerate(CENTRES):
        within, common, overall, far, *levels, covers, mean, warned = simulate(
            stratified, 4000, seed, layout
        ).mean(axis=0)
        least = LEAST_POWER if seed < 2 else 0
        rows.append(
            [
                layout,
                percent(within) if within else "Refused",
                percent(common),
                judged(overall, at_least=least),
                percent(far),
                judged(levels, at_most=HIGHEST_LEVEL),
                percent(covers),
                f"{mean:.3f}",
                percent(warned),
            ]
        )
    header = ["Design", "Within", "Common slope", "Overall", "Overall, distant", "Level"]
    print_table([*header, "Shift covered", "Mean shift", "Any warning"], rows)


def visits_in_centres(rng: np.random.Generator, layout: str) -> list[float]:
    data = centres(rng, layout, 0, 0.5).reset_index(names="id")
    long = data.loc[data.index.repeat(3)].assign(visit=np.tile(range(3), len(data)))
    long["y"] += rng.normal(size=len(long))
    pvalues = []
    for model in (RankFactorial, WeightedANCOVA):
        res = model.from_formula(
            "y ~ C(arm) * C(visit) + x", long, subject="id", strata="centre"
        ).fit()
        pvalues += [*res.pvalue, res.compare().to_frame().pvalue.iloc[-1]]
    return pvalues


def study_visits_in_centres() -> None:
    rows = []
    for seed, layout in enumerate(list(CENTRES)[1:]):
        levels = np.mean(simulate(visits_in_centres, 1000, seed, layout) < 0.05, axis=0)
        rows.append([layout, *(judged(own, at_most=HIGHEST_LEVEL) for own in np.split(levels, 2))])
    print_table(["Design, with three visits", "`RankFactorial`", "`WeightedANCOVA`"], rows)


def with_gaps(rng: np.random.Generator, size: int, shift: float, lost: float) -> pd.DataFrame:
    """Three covariates, which are the more often missing the higher they are."""
    x, arm = rng.normal(size=(2 * size, 3)), np.arange(2 * size) % 2
    y = 0.5 * x.sum(axis=1) + rng.normal(size=2 * size) + shift * arm
    x[rng.random(x.shape) < 2 * lost * special.ndtr(x)] = np.nan
    data = pd.DataFrame(x, columns=["x1", "x2", "x3"])
    return data.assign(y=y, arm=arm, b=np.arange(2 * size) // 2 % 2, id=range(2 * size))


def indicated(rng: np.random.Generator, size: int, lost: float) -> list[float]:
    terms = "+ x1 + x2 + x3"
    data, null = with_gaps(rng, size, SHIFT, lost), with_gaps(rng, size, 0, lost)
    long = null.loc[null.index.repeat(3)].assign(visit=np.tile(range(3), len(null)))
    long["y"] += rng.normal(size=len(long))
    fits = [
        RankANCOVA.from_formula(f"y ~ C(arm) {terms}", data),
        RankANCOVA.from_formula(f"y ~ C(arm) {terms}", data, missing="indicator"),
        RankANCOVA.from_formula(f"y ~ C(arm) {terms}", null, missing="indicator"),
        RankFactorial.from_formula(f"y ~ C(arm) * C(b) {terms}", null, missing="indicator"),
        RankFactorial.from_formula(
            f"y ~ C(arm) * C(visit) {terms}", long, subject="id", missing="indicator"
        ),
    ]
    return list(np.hstack([model.fit().pvalue for model in fits]))


def study_indicator() -> None:
    rows = []
    for seed, (size, lost) in enumerate([(60, 0.1), (60, 0.3), (20, 0.1)]):
        shares = np.mean(simulate(indicated, 4000, seed, size, lost) < 0.05, axis=0)
        levels = [judged(own, at_most=HIGHEST_LEVEL) for own in np.split(shares[2:], [1, 4])]
        rows.append([f"{size} an arm, {lost:.0%} missing", *map(percent, shares[:2]), *levels])
    header = ["Trial", "Power, dropped", "Power, kept", "Level, one factor", "2 x 2", "Visits"]
    print_table(header, rows)


def aligned(rng: np.random.Generator, size: int, step: float) -> list[float]:
    """A 3 x 3 design of lognormal values. The first factor is tested, and only the second acts."""
    y = rng.lognormal(step * np.arange(3)[:, None], size=(3, 3, size))
    kept = y - y.mean(axis=2, keepdims=True) + y.mean(axis=(1, 2), keepdims=True)
    ranks = stats.rankdata(kept).reshape(y.shape)
    error = ranks.var(axis=2, ddof=1).mean()
    fvalue = 3 * size * ranks.mean(axis=(1, 2)).var(ddof=1) / error
    return [stats.f.sf(fvalue, 2, 9 * (size - 1))]


def study_aligned_ranks() -> None:
    """Why there is no aligned rank transform."""
    rows = [
        [size, *(percent(np.mean(simulate(aligned, 4000, 0, size, s) < 0.05)) for s in (0.3, 1))]
        for size in (10, 30)
    ]
    print_table(["Rows a cell", "Other factor's steps: 0.3 SD", "1 SD"], rows)


STUDIES: dict[str, Callable[[], None]] = {
    "check": study_check,
    "pooling": study_pooling,
    "strata": study_strata,
    "visits": study_visits_in_centres,
    "indicator": study_indicator,
    "aligned": study_aligned_ranks,
}


def main(names: Sequence[str]) -> None:
    for name in names or STUDIES:
        STUDIES[name]()


if __name__ == "__main__":
    main(sys.argv[1:])

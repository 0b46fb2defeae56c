"""Censored and scored factorial tests, kernel visits, and the covariate's average effect.

Name some studies to run only those. A level must be at most 7.5% from 15 rows a cell, counting only
fits that gave no ValidityWarning; and coverage at least 93%.
"""

import sys
from collections.abc import Callable, Iterator
from itertools import product
from typing import Any

import numpy as np
from scipy import special

from benchmarks.common import SHAPES, percent, percent_range, print_table, simulate
from benchmarks.simulate_designs import judged
from rankcov import KernelANCOVA, RankFactorial, WeightedANCOVA
from rankcov._messages import ValidityCaution
from rankcov._results.base import fit_of
from rankcov.exceptions import DataError

RUNS = 2000
HIGHEST_LEVEL, LEAST_COVERAGE = 0.075, 0.93
A, B = np.array([[0, 0, 1, 1], [0, 1, 0, 1]])
# By cell: the hazard of the event, and that of censoring. Follow-up also ends at the time 3.
CENSORING = {
    "A fifth censored": (1, [0.2] * 4),
    "Unequally censored": (1, [0.1, 0.3, 0.6, 1]),
    "Rare events": (0.15, [0.3, 0.3, 0.6, 0.6]),
    "One cell mostly censored": (1, [0.2, 0.2, 0.2, 2.5]),
    "All mostly censored": (1, [2] * 4),
}
SCORES = ("normal", "savage", "median")


def is_warned(res: Any) -> bool:
    return any(isinstance(caution, ValidityCaution) for caution in fit_of(res).all_cautions)


def covers(frame: Any, truth: Any) -> np.ndarray:
    """An interval that is missing, with a warning, counts neither way."""
    inside = (frame.lower <= truth) & (truth <= frame.upper)
    return np.where(frame.lower.isna(), np.nan, inside)


def trial(
    rng: np.random.Generator,
    size: int,
    hazards: Any,
    leaving: Any,
    *,
    paired: bool,
    lean: float = 0,
) -> dict[str, Any]:
    """Exponential times that go with x by 0.6, and in pairs by 0.6 more of what is left.

    The hazard of censoring in the second arm is multiplied by exp(`lean` x).
    """
    cell = np.repeat(np.arange(4), size)
    subject = (A[cell] if paired else cell) * size + np.tile(np.arange(size), 4)
    x, shared = rng.normal(size=(2, 4 * size))[:, subject]
    noise = np.sqrt(0.6) * shared + np.sqrt(0.4) * rng.normal(size=4 * size)
    times = -special.log_ndtr(-0.6 * x - 0.8 * noise) / np.broadcast_to(hazards, 4)[cell]
    rates = np.array(leaving)[cell] * np.exp(lean * x * A[cell])
    ends = np.minimum(rng.exponential(size=4 * size)[subject] / rates, 3)
    observed = {"time": np.minimum(times, ends), "event": times <= ends}
    return observed | {"a": A[cell], "b": B[cell], "x": x, "id": subject}


def true_effects(hazards: np.ndarray, horizon: float) -> np.ndarray:
    both = hazards[:, None] + hazards
    tied = np.exp(-both * horizon)
    return np.mean(hazards / both * (1 - tied) + tied / 2, axis=1)


def censored(
    rng: np.random.Generator, size: int, censoring: str, paired: bool, covariate: str, lean: float
) -> list[float]:
    """Whether it warned; three terms' and two pairs' rejections; then coverage, if cells differ."""
    hazard, leaving = CENSORING[censoring]
    formula, subject = f"Surv(time, event) ~ C(a) * C(b){covariate}", "id" if paired else None
    unequal = hazard * np.array([1, 0.7, 1.4, 0.5])
    samples = [
        trial(rng, size, own, leaving, paired=paired, lean=lean) for own in (hazard, unequal)
    ]
    try:
        null, other = (
            RankFactorial.from_formula(formula, d, subject=subject).fit() for d in samples
        )
    except DataError:
        return [np.nan] * 10
    pairs = null.compare().to_frame().pvalue
    covered = covers(other.relative_effects(), true_effects(unequal, other.horizon))
    return [is_warned(null), *(null.pvalue <= 0.05), *(pairs <= 0.05), *covered]


def censored_row(name: str, sizes: tuple[int, ...], *design: Any) -> list[str]:
    found = [simulate(censored, RUNS, size, size, *design) for size in sizes]
    rates = np.array([np.nanmean(runs, axis=0) for runs in found])
    silent = [np.nanmean(runs[:, 1:6] * (1 - runs[:, :1]), axis=0) for runs in found]
    return [
        name,
        ", ".join(map(str, sizes)),
        percent_range(rates[:, 1:4]),
        percent_range(rates[:, 4:6]),
        percent_range(rates[:, 0]),
        judged(np.max(silent), at_most=HIGHEST_LEVEL),
        judged(np.nanmean([runs[:, 6:] for runs in found], axis=(1, 2)), at_least=LEAST_COVERAGE),
    ]


def censored_rows() -> Iterator[list[str]]:
    for sizes in ((15, 60), (10,)):
        for name in CENSORING:
            yield censored_row(name, sizes, name, False, "", 0)
        yield censored_row("Paired, unequally censored", sizes, "Unequally censored", True, "", 0)
        yield censored_row("A covariate", sizes, "Unequally censored", False, " + x", 0)
    yield censored_row("Paired, a covariate", (15, 60), "Unequally censored", True, " + x", 0)


def dependent_rows() -> Iterator[list[str]]:
    for lean, size in product((0.5, 1.5), (15, 30, 60, 200)):
        name = f"One arm's censoring times {np.exp(lean):.1f} for each sd of x"
        yield censored_row(name, (size,), "Unequally censored", False, " + x", lean)


def scored(rng: np.random.Generator, sizes: Any, shape: str, design: str) -> list[float]:
    """By score, the rejections of three terms and two pairs."""
    cell = np.repeat(np.arange(4), sizes)
    subject = np.arange(len(cell))
    if design == "Visits":
        subject = A[cell] * len(cell) + np.concatenate([np.arange(size) for size in sizes])
    x, shared = rng.normal(size=(2, 2 * len(cell)))[:, subject]
    latent = 0.6 * x + 0.5 * shared + np.sqrt(0.39) * rng.normal(size=len(cell))
    data = {"y": SHAPES[shape](latent), "a": A[cell], "b": B[cell], "x": x, "id": subject}
    formula = "y ~ C(a) * C(b)" + " + x" * (design == "A covariate")
    model = RankFactorial.from_formula(formula, data, subject="id" if design == "Visits" else None)
    fits = [model.fit(scores=scores) for scores in SCORES]
    return [p <= 0.05 for res in fits for p in (*res.pvalue, *res.simple_effects("a", "b").pvalue)]


def scored_rows() -> Iterator[list[str]]:
    for design, sizes in product(
        ("Crossed", "A covariate", "Visits"), ([15] * 4, [15, 15, 45, 45])
    ):
        found = [simulate(scored, RUNS, 1, sizes, shape, design) for shape in ("skewed", "ordinal")]
        rates = np.mean(found, axis=1).reshape(2, len(SCORES), -1).swapaxes(0, 1)
        cells = [judged(own, at_most=HIGHEST_LEVEL) for own in rates]
        yield [design, " and ".join(map(str, sorted(set(sizes)))), *cells]


def visits(
    rng: np.random.Generator, size: int, n_covariates: int, kind: str, effect: float = 0
) -> dict[str, Any]:
    """Two groups at three visits. The second group's covariates are half a standard deviation up.

    Covariates are baselines, unless they are "changing". "missed" has five grades, and lacks a
    sixth of its visits.
    """
    subject, visit = np.divmod(np.arange(6 * size), 3)
    group = subject // size
    x = rng.normal(size=(n_covariates, 2 * size))[:, subject]
    if kind == "changing":
        x = 0.8 * x + 0.6 * rng.normal(size=x.shape)
    x += group / 2
    noise = 0.7 * rng.normal(size=2 * size)[subject] + 0.7 * rng.normal(size=6 * size)
    y = np.exp(x[0]) + x[1:].sum(axis=0) + noise + effect * group * visit
    if kind == "missed":
        y = np.where(rng.random(len(y)) < 1 / 6, np.nan, SHAPES["ordinal"](y / 2 - 0.8))
    return {"y": y, "g": group, "t": visit, "id": subject} | {
        f"x{k}": own for k, own in enumerate(x)
    }


def visits_formula(n_covariates: int) -> str:
    return " + ".join(["y ~ C(g) * C(t)", *(f"x{k}" for k in range(n_covariates))])


def kernel_visits(rng: np.random.Generator, size: int, n_covariates: int, kind: str) -> list[float]:
    """Whether it warned; the terms' rejections, by ATS and WTS; the pairs'; and coverage."""
    data, formula = visits(rng, size, n_covariates, kind), visits_formula(n_covariates)
    try:
        res = KernelANCOVA.from_formula(formula, data, subject="id").fit()
    except DataError:
        return [np.nan] * 19
    table = res.anova_table
    pvalues = [*table.pvalue, *table.wts_pvalue, *res.pairwise("g", by="t").pvalue]
    pvalues += [*res.pairwise("t").pvalue]
    return [is_warned(res), *np.less_equal(pvalues, 0.05), *covers(res.relative_effects(), 0.5)]


def visit_rows() -> Iterator[list[str]]:
    for n_covariates, sizes in product((1, 2, 3), ((6,), (15, 29, 60), (99, 200))):
        designs = product(sizes, ("baseline", "changing", "missed"))
        found = [
            simulate(kernel_visits, RUNS // 2, n, n, n_covariates, kind) for n, kind in designs
        ]
        rates = np.array([np.nanmean(runs, axis=0) for runs in found])
        silent = [np.nanmean(runs[:, 1:4] * (1 - runs[:, :1]), axis=0) for runs in found]
        yield [
            str(n_covariates),
            ", ".join(map(str, sizes)),
            *(percent_range(rates[:, own]) for own in (slice(1, 4), slice(4, 7), slice(7, 13), 0)),
            judged(np.max(silent), at_most=HIGHEST_LEVEL),
            judged(rates[:, 13:].mean(axis=1), at_least=LEAST_COVERAGE),
        ]


def crossover(rng: np.random.Generator, size: int) -> list[float]:
    subject, period = np.divmod(np.arange(2 * size), 2)
    x, level = rng.normal(size=(2, size))[:, subject]
    data = {"y": x + level + rng.normal(size=2 * size), "x": x, "id": subject, "period": period}
    data["drug"] = (subject + period) % 2
    try:
        res = KernelANCOVA.from_formula("y ~ C(drug) * C(period) + x", data, subject="id").fit()
    except DataError:
        return [np.nan] * 4
    return [is_warned(res), *(res.pvalue <= 0.05)]


def crossover_rows() -> Iterator[list[str]]:
    for size in (12, 16, 30, 60):
        runs = simulate(crossover, RUNS, size, size)
        rates, silent = (
            np.nanmean(runs, axis=0),
            np.nanmean(runs[:, 1:] * (1 - runs[:, :1]), axis=0),
        )
        yield [
            str(size),
            percent_range(rates[1:]),
            percent(rates[0]),
            judged(silent.max(), at_most=HIGHEST_LEVEL),
        ]


def interaction_found(rng: np.random.Generator) -> list[float]:
    data, formula = visits(rng, 40, 1, "baseline", effect=0.25), visits_formula(1)
    fits = [
        m.from_formula(formula, data, subject="id").fit() for m in (KernelANCOVA, WeightedANCOVA)
    ]
    return [res.pvalue["g:t"] <= 0.05 for res in fits]


def visit_power() -> Iterator[list[str]]:
    yield [percent(share) for share in simulate(interaction_found, RUNS, 0).mean(axis=0)]


# The second group's response, with the first's. All but the last average to a flat line.
CURVES: dict[str, Callable[..., np.ndarray]] = {
    "Flat, 1 sd apart": lambda x, g, e: g + e,
    "Flat, five grades": lambda x, g, e: SHAPES["ordinal"](g / 2 + e),
    "Flat, spread rises with x": lambda x, g, e: np.exp(x / 2) * e,
    "Lines that cancel": lambda x, g, e: (2 * g - 1) * x + e,
    "Waves that cancel": lambda x, g, e: (2 * g - 1) * np.sin(2 * x) + e / 2,
    "One sloping line (power)": lambda x, g, e: 0.4 * x + e,
}
AVERAGED = {"10 + 10": (10, 10, 0), "30 + 30": (30, 30, 0), "150 + 50": (150, 50, 0)}
AVERAGED |= {"50 + 50, 1 sd apart on x": (50, 50, 1), "500 + 500": (500, 500, 0)}


def average(
    rng: np.random.Generator, curves: str, first: int, second: int, apart: int
) -> list[bool]:
    g = np.repeat([0, 1], [first, second])
    x = rng.normal(apart * (g - 0.5))
    data = {"y": CURVES[curves](x, g, rng.normal(size=len(g))), "g": g, "x": x}
    try:
        res = KernelANCOVA.from_formula("y ~ C(g) + x", data).fit()
        return [res.average_covariate_test().pvalue <= 0.05]
    except DataError:
        return [np.nan]


def average_rows() -> Iterator[list[str]]:
    for curves in CURVES:
        rates = [np.nanmean(simulate(average, RUNS, 2, curves, *own)) for own in AVERAGED.values()]
        most = 1 if "power" in curves else HIGHEST_LEVEL
        yield [curves, *(judged(rate, at_most=most) for rate in rates)]


LEVELS = ["Warned", "Worst, unwarned", "Coverage"]
STUDIES = {
    "censored": (["Design", "A cell", "Terms", "Pairs", *LEVELS], censored_rows),
    "dependent": (["Design", "A cell", "Terms", "Pairs", *LEVELS], dependent_rows),
    "scores": (["Design", "A cell", "Normal", "Savage", "Median"], scored_rows),
    "visits": (["Covariates", "A group", "ATS", "WTS", "Pairs", *LEVELS], visit_rows),
    "crossover": (["Subjects", "ATS", *LEVELS[:2]], crossover_rows),
    "power": (["Kernel", "Weighted"], visit_power),
    "average": (["Curves", *AVERAGED], average_rows),
}

if __name__ == "__main__":
    for study in sys.argv[1:] or STUDIES:
        header, rows = STUDIES[study]
        print_table(header, rows())

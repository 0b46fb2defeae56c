"""The level and the coverage of OrdinalANCOVA. Name some studies to run only those.

A latent variable is the covariates' part, any group's shift, and logistic noise. Its response is
that itself, a skewed map of it with a heavy tail, or five grades. The first two differ only in
their means. For the check of proportional odds there are also four grades, mostly the lowest.
"""

import sys
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from benchmarks.common import percent, percent_range, print_table, simulate
from benchmarks.simulate_designs import judged
from rankcov import OrdinalANCOVA
from rankcov._messages import ValidityCaution
from rankcov._results.base import fit_of
from rankcov.exceptions import DataError

RUNS = 2000
SHAPES = {
    "symmetric": lambda z: z,
    "skewed": lambda z: np.exp(z / 4),
    "floored": lambda z: np.digitize(z, [1.8, 2.6, 3.4]),
    "graded": lambda z: np.digitize(z, [-2, -0.6, 0.6, 2]),
}
# The latent value from which a share is counted, and the second group's log odds ratio.
CUT, SHIFT = 0.6, 1.0
STRENGTH = 1.2
HIGHEST_LEVEL, LEAST_COVERAGE = 0.07, 0.92


class Plan(NamedTuple):
    """`sizes` count subjects, with `rows` each. The last group has `spread` times the noise."""

    sizes: tuple[int, ...]
    covariates: int = 1
    rows: int = 1
    spread: float = 1
    apart: float = 0
    form: str = "{}"


PROMISED = {
    "10 + 10": Plan((10, 10)),
    "10 + 10, five covariates": Plan((10, 10), 5),
    "3 groups of 10": Plan((10,) * 3),
    "5 groups of 10, five covariates": Plan((10,) * 5, 5),
    "50 + 50": Plan((50, 50)),
    "10 + 40": Plan((10, 40)),
    "10 + 100": Plan((10, 100)),
    "90 + 30, spread doubled": Plan((90, 30), spread=2),
    "10 + 10 clusters of 5": Plan((10, 10), rows=5),
    "90 + 30, a curved covariate 1 SD apart, as a spline": Plan(
        (90, 30), apart=1, form="bs({}, df=4)"
    ),
}
GUARDED = {
    "50 + 5": Plan((50, 5)),
    "15 groups of 10": Plan((10,) * 15),
    "10 + 10, eight covariates": Plan((10, 10), 8),
    "4 groups of 10 clusters of 5": Plan((10,) * 4, rows=5),
    "4 groups of 4 clusters of 5": Plan((4,) * 4, rows=5),
    "90 + 30, a curved covariate 1 SD apart, as a line": Plan((90, 30), apart=1),
}


def draw(rng: np.random.Generator, plan: Plan, shape: str, shift: float) -> OrdinalANCOVA:
    """A subject's rows share half of their noise's variance, on the normal scale."""
    g = np.repeat(np.arange(len(plan.sizes)), np.multiply(plan.sizes, plan.rows))
    subject = np.arange(len(g)) // plan.rows
    x = rng.normal(size=(plan.covariates, len(g))) + plan.apart * g
    shared = (rng.normal(size=len(g))[subject] + rng.normal(size=len(g))) / np.sqrt(2)
    noise = special.logit(special.ndtr(shared)) * np.where(g == g[-1], plan.spread, 1)
    part = np.exp(x[0]) - 2 if plan.apart else STRENGTH * x.sum(axis=0) / np.sqrt(len(x))
    latent = part + shift * (g == 1) + noise
    covariates = {f"x{k}": own for k, own in enumerate(x)}
    data = pd.DataFrame({"y": SHAPES[shape](latent), "g": g, "id": subject, **covariates})
    formula = " + ".join(["y ~ C(g)", *map(plan.form.format, covariates)])
    return OrdinalANCOVA.from_formula(formula, data, subject="id" if plan.rows > 1 else None)


def rejects(rng: np.random.Generator, plan: Plan, shape: str) -> list[bool]:
    """Whether it rejects, and whether it is warned of."""
    try:
        res = draw(rng, plan, shape, 0).fit()
    except DataError:
        return [False, True]
    return [res.pvalue < 0.05, any(isinstance(c, ValidityCaution) for c in fit_of(res).cautions)]


def levels() -> Iterator[list[str]]:
    for seed, (name, plan) in enumerate((PROMISED | GUARDED).items()):
        runs = np.array(
            [simulate(rejects, RUNS, seed, plan, shape) for shape in ("skewed", "graded")]
        )
        level, warned = runs.mean(axis=1).T
        unwarned = (runs[..., 0] * (1 - runs[..., 1])).mean(axis=1)
        bound = HIGHEST_LEVEL if name in PROMISED else 1
        cells = [judged(level, at_most=bound), percent_range(warned)]
        yield [name, *cells, judged(unwarned, at_most=HIGHEST_LEVEL)]


def truth(shape: str) -> list[float]:
    """The odds ratio, the probability, and the second group's mean and share, from many draws."""
    rng = np.random.default_rng(0)
    latent = STRENGTH * rng.normal(size=(2, 4_000_000)) + rng.logistic(size=(2, 4_000_000))
    first, second = SHAPES[shape](latent[0]), SHAPES[shape](latent[1] + SHIFT)
    prob = (np.sign(second - first).mean() + 1) / 2
    return [np.exp(SHIFT), prob, second.mean(), np.mean(latent[1] + SHIFT >= CUT)]


def covers(rng: np.random.Generator, plan: Plan, shape: str, true: list[float]) -> list[float]:
    """NaN where there is no interval."""
    try:
        res = draw(rng, plan, shape, SHIFT).fit()
    except DataError:
        return [np.nan] * len(true)
    pair = res.compare(control=0, adjust=None).to_frame().iloc[0]
    found = {**pair, **res.adjusted(at_least=float(SHAPES[shape](CUT))).iloc[1]}
    limits = [
        (found[f"{n}_lower"], found[f"{n}_upper"]) for n in ("odds_ratio", "prob", "mean", "share")
    ]
    return [
        np.nan if np.isnan(lower) else lower <= value <= upper
        for (lower, upper), value in zip(limits, true, strict=True)
    ]


def coverage() -> Iterator[list[str]]:
    names = ["10 + 10", "3 groups of 10", "50 + 50", "10 + 10 clusters of 5"]
    for shape in ("graded", "symmetric", "skewed"):
        true = truth(shape)
        for seed, name in enumerate(names):
            shares = np.nanmean(simulate(covers, RUNS, seed, PROMISED[name], shape, true), axis=0)
            yield [f"{name}, {shape}", *(judged(s, at_least=LEAST_COVERAGE) for s in shares)]


def flags(rng: np.random.Generator, plan: Plan, shape: str) -> list[bool]:
    try:
        test = fit_of(draw(rng, plan, shape, SHIFT).fit()).equal_slopes
    except DataError:
        return [False]
    return [test is not None and test.pvalue < 0.05]


def checks() -> Iterator[list[str]]:
    plans = {name: PROMISED[name] for name in ("10 + 10", "50 + 50", "90 + 30, spread doubled")}
    shapes = "graded", "floored"
    plans |= {"5 groups of 10": Plan((10,) * 5), "15 + 100": Plan((15, 100))}
    for seed, (name, plan) in enumerate(plans.items()):
        yield [name, *(percent(simulate(flags, RUNS // 2, seed, plan, s).mean()) for s in shapes)]


STUDIES = {
    "levels": (["Design", "Level", "Warned", "Rejected with no warning"], levels),
    "coverage": (["Design", "Odds ratio", "`prob`", "Mean", "Share"], coverage),
    "checks": (["Design", "Five grades", "Most at the lowest"], checks),
}

if __name__ == "__main__":
    for header, rows in (STUDIES[name] for name in sys.argv[1:] or STUDIES):
        print_table(header, rows())

"""Effect sizes beside a fit, and the calls that are slowest at the stated limits."""

from collections.abc import Callable, Iterator
from functools import partial
from unittest import mock

import numpy as np
import pandas as pd

from benchmarks.common import FORMULA, peak_bytes, print_targets, seconds, target, trial, versus
from rankcov import KernelANCOVA, RankANCOVA, RankANCOVAResults, joint_test
from rankcov._estimates import pair_rows


def fit(df: pd.DataFrame, formula: str = FORMULA) -> RankANCOVAResults:
    return RankANCOVA.from_formula(formula, df, group="g").fit()


def compare_rows() -> Iterator[list[str]]:
    def frame_of(res: RankANCOVAResults) -> Callable[[], object]:
        return lambda: res.compare().to_frame()

    df = trial(200)
    ours, peer = seconds(frame_of(fit(df)), partial(fit, df), repeats=30)
    yield target("`compare()` over a fit, 200 rows, 3 groups", versus(ours, peer), ours / peer, 20)

    res = fit(trial(200_000))
    ours, peer = seconds(frame_of(res), lambda: (res.effect_sizes(), res.pairwise(rerank=True)))
    name = "Over `effect_sizes()` and `pairwise(rerank=True)`, 200,000 rows"
    yield target(name, versus(ours, peer), ours / peer, 1)

    rng = np.random.default_rng(0)
    designs = {
        "of 8, exact": trial(800, 100),
        "of 20": trial(2000, 100),
        "of about 20": trial(2000, 100).assign(g=rng.integers(100, size=2000)),
    }
    for sizes, df in designs.items():
        res = fit(df)
        ours, peer = seconds(frame_of(res), res.effect_sizes, repeats=2)
        name = f"Over `effect_sizes()`, 100 groups {sizes}"
        yield target(name, versus(ours, peer), ours / peer, 10)


def effect_rows() -> Iterator[list[str]]:
    for groups in (2, 3):
        df = trial(200_000, groups)
        ours, peer = seconds(fit(df).effect_sizes, partial(fit, df))
        name = f"`effect_sizes()` over a fit, 200,000 rows, {groups} groups"
        yield target(name, versus(ours, peer), ours / peer, 10)

    res = fit(trial(2000, 100))
    (ours,) = seconds(res.effect_sizes, repeats=2)
    with mock.patch.object(pair_rows, "_MAX_BATCHED_COLUMNS", -1):
        (singly,) = seconds(res.effect_sizes, repeats=0)
    name = "Its speed-up on one pair at a time, 100 groups of 20"
    yield target(name, versus(ours, singly), singly / ours, 3, at_least=True)

    df = trial(200_000, 2).assign(clinic=np.random.default_rng(1).integers(1000, size=200_000))
    job = fit(df, "y ~ g + x1 + C(clinic)").effect_sizes
    detail, peak = f"{seconds(job, repeats=0)[0]:.2g} s", peak_bytes(job) / 1e6
    yield ["Its peak MB with a 1,000-level covariate, 200,000 rows", detail, f"{peak:.0f}", ""]


def limit_rows() -> Iterator[list[str]]:
    res = fit(trial(5000, 1000))
    ours, peer = seconds(partial(res.pairwise, adjust="hommel"), res.pairwise, repeats=2)
    yield [
        "Hommel's method over Holm's, 1,000 groups",
        versus(ours, peer),
        f"{ours / peer:.3g}",
        "",
    ]

    for nobs in (20_000, 100_000):
        df = trial(nobs, 1000)
        kernel = KernelANCOVA.from_formula("y ~ g + x1", df)
        pair = KernelANCOVA.from_formula("y ~ g + x1", trial(nobs, 2))
        (ours,), (peer,) = seconds(kernel.fit, repeats=0), seconds(pair.fit)
        name = f"`KernelANCOVA`, 1,000 cells over 2, {nobs:,} rows"
        yield [name, versus(ours, peer), f"{ours / peer:.0f}", ""]

    run = partial(joint_test, ["y", "x1", "x2"], "g", trial(10_000))
    (ours,), (peer,) = seconds(partial(run, method="spatial"), repeats=0), seconds(run)
    name = "`joint_test`, spatial over quadratic, 10,000 rows"
    yield [name, versus(ours, peer), f"{ours / peer:.0f}", ""]


if __name__ == "__main__":
    print_targets([*compare_rows(), *effect_rows(), *limit_rows()])

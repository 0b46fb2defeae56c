"""The comparisons of imputed data sets, combined by Rubin's rules."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from rankcov._core.bounded import Scaled
from rankcov._core.multiplicity import t_quantile
from rankcov._core.pooling import pool_scalars
from rankcov._core.wilson import Wilson
from rankcov._estimates.effects import Wanted, shift_row
from rankcov._estimates.evidence import Evidence, PairTests
from rankcov._types import FloatArray


def pool_evidence(each: Sequence[Evidence]) -> Evidence:
    """The tests' differences are pooled as they are, and the shares as Wilson's."""

    def gather(name: str) -> Any:
        found = [getattr(evidence, name) for evidence in each]
        return None if any(one is None for one in found) else found

    differences, se, df, *_ = np.array(gather("tests")).swapaxes(0, 1)
    pooled = pool_scalars(differences, se**2, df.mean(axis=0))
    # With no variance in any fit or between them, the pooled df are 0 / 0.
    pooled_df = np.where(pooled.se == 0, df.mean(axis=0), pooled.df)
    first = each[0]
    covariances: list[Any] = [evidence.dependence.covariance for evidence in each]
    # If strata were imputed, the fits may describe the dependence of the pairs in different ways.
    is_alike = all(np.shape(one) == np.shape(covariances[0]) != () for one in covariances)
    covariance = np.mean(np.array(covariances), axis=0) if is_alike else None
    combined = replace(
        first,
        tests=PairTests.of_t(pooled.estimate, pooled.se, pooled_df),
        dependence=first.dependence._replace(covariance=covariance, df=np.inf),
        meandiff=first.meandiff and Scaled.of(pooled.estimate, pooled.se),
        prob=first.prob and Wilson.pool(gather("prob")),
        wins=first.wins and Wilson.pool(gather("wins")),
        undecided=first.wins and np.mean(gather("undecided"), axis=0),
        shifts=gather("shifts") and partial(_pool_shifts, gather("shifts"), df),
    )
    if first.test == "own":
        return replace(combined, tests=PairTests.of_share(combined.leading_share))
    return combined


def _pool_shifts(each: Sequence[Any], df: FloatArray, alpha: float) -> FloatArray:
    """With the standard errors of `shift_row`. If any fit's limits are infinite, so are these."""

    def limits_at(level: float) -> Any:
        return np.array([shifts(level) for shifts in each]).transpose(2, 0, 1)

    estimates, _, _, se = shift_row(limits_at, df, Wanted(se=True))
    pooled = pool_scalars(estimates, se**2, df.mean(axis=0))
    margin = np.where(pooled.se > 0, t_quantile(alpha, pooled.df) * pooled.se, pooled.se)
    return np.column_stack([pooled.estimate, pooled.estimate - margin, pooled.estimate + margin])

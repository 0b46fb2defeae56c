"""Rules for combining the analyses of m imputed data sets."""

from typing import NamedTuple

import numpy as np

from rankcov._core.contrasts import FTest
from rankcov._core.multiplicity import t_quantile
from rankcov._types import FloatArray

# As in R's mice, which keeps the df finite when the imputations agree.
_LEAST_MISSING_SHARE = 1e-4


class Pooled(NamedTuple):
    estimate: FloatArray
    se: FloatArray
    df: FloatArray
    fmi: FloatArray


def pool_scalars(estimates: FloatArray, variances: FloatArray, df: FloatArray | float) -> Pooled:
    """Rubin's rules, on the `pooled_df`. Imputations run along the first axis.

    U is the mean variance, and B the variance of the estimates.

        T = U + (1 + 1/m) B,        lambda = (1 + 1/m) B / T,        r = (1 + 1/m) B / U
        fmi = (r + 2 / (df + 3)) / (r + 1)
    """
    m = len(estimates)
    with np.errstate(divide="ignore", invalid="ignore"):
        within = variances.mean(axis=0)
        between = (1 + 1 / m) * estimates.var(axis=0, ddof=1)
        share = between / (within + between)
        combined_df = pooled_df(share, m, df)
        fmi = missing_information(share, combined_df)
    return Pooled(estimates.mean(axis=0), np.sqrt(within + between), combined_df, fmi)


def missing_information(share: FloatArray | float, df: FloatArray | float) -> FloatArray:
    """The fmi of `pool_scalars`, from lambda and the pooled df."""
    return np.asarray(share + (1 - share) * 2 / (df + 3))


def pool_limits(rows: FloatArray, df: FloatArray, alpha: float) -> FloatArray:
    """Rows of (estimate, lower, upper) from those of each imputation, along the first axis (ours).

    Each limit has Rubin's rules to itself, so a skewed interval stays skewed. For the lower limits
    L_k of the estimates d_k, with t_v the quantile on the complete-data `df`:

        U = mean(((d_k - L_k) / t_v)^2),      B = var(L_k),      lower = mean(d_k) - t sqrt(T)

    t is on that side's `pooled_df`. If any imputation's limit is infinite, so is the pooled one.
    """
    estimates, limits = rows[..., :1], rows[..., 1:]
    with np.errstate(invalid="ignore"):
        se = np.abs(limits - estimates) / t_quantile(alpha, df)[:, None]
        pooled = pool_scalars(limits, se**2, df[:, None])
        margins = np.where(pooled.se == 0, 0, t_quantile(alpha, pooled.df) * pooled.se)
        margins[np.isinf(se.sum(axis=0))] = np.inf
        estimate = estimates.mean(axis=0)
        return np.hstack([estimate, estimate + np.array([-1, 1]) * margins])


def pooled_df(share: FloatArray, m: int, df: FloatArray | float) -> FloatArray:
    """Barnard and Rubin's (1999) df, for the `share` lambda of the variance that is imputation's.

    With v the complete-data `df`:

        1 / df = lambda^2 / (m - 1) + (v + 3) / (v (v + 1) (1 - lambda))
    """
    floored = np.maximum(share, _LEAST_MISSING_SHARE)
    observed = (1 + 2 / (np.asarray(df) + 1)) / (df * (1 - floored))
    return np.asarray(1 / (floored**2 / (m - 1) + observed))


def pool_test(estimates: FloatArray, covariances: FloatArray, df: float) -> tuple[FTest, float]:
    """That k estimates are all zero: for one, Rubin's t squared, and for more, D1. Then the fmi."""
    if estimates.shape[1] > 1:
        return d1_test(estimates, covariances, df)
    pooled = pool_scalars(estimates[:, 0], covariances[:, 0, 0], df)
    fvalue = float((pooled.estimate / pooled.se) ** 2)
    return FTest.of(fvalue, 1, float(pooled.df)), float(pooled.fmi)


def d1_test(estimates: FloatArray, covariances: FloatArray, df: float) -> tuple[FTest, float]:
    """Li, Raghunathan and Rubin's (1991) test, for the mean estimates Q and covariance U.

    r = (1 + 1/m) tr(B U^-1) / k,        F = Q' U^-1 Q / (k (1 + r)),        fmi = r / (1 + r)
    """
    m, k = estimates.shape
    inverse = np.linalg.inv(covariances.mean(axis=0))
    between = np.atleast_2d(np.cov(estimates.T))
    increase = float((1 + 1 / m) * np.sum(between * inverse) / k)
    mean = estimates.mean(axis=0)
    fvalue = float(mean @ inverse @ mean / (k * (1 + increase)))
    return FTest.of(fvalue, k, _d1_df(increase, k, m, df)), increase / (1 + increase)


def _d1_df(r: float, k: int, m: int, v: float) -> float:
    """Reiter's (2007) df for small samples, with v the complete-data df.

    Where that does not exist, we take the smaller of v* and the large-sample df.
    """
    t = k * (m - 1)
    v_star = v * (v + 1) / (v + 3)
    a = r * t / (t - 2) if t > 4 else np.inf
    c, e = v_star - 2 * (1 + a), v_star - 4 * (1 + a)
    if e <= 0:
        return min(v_star, t * (1 + 1 / k) * (1 + 1 / r) ** 2 / 2) if r else v_star
    terms = (
        c / ((1 + a) ** 2 * e)
        + 8 * c / ((1 + a) * e**2)
        + 4 / ((1 + a) * e)
        + 4 / (c * e)
        + 16 * c / e**3
        + 8 / e**2
    )
    return 4 + 1 / (1 / e + a**2 / (t - 4) * terms)

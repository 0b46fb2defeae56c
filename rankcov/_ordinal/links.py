"""The two distributions F of the model, and each row's log-likelihood and derivatives under them.

A row at the value y_j has u = a_j + x'b, v = a_(j+1) + x'b, and the chance p = F(u) - F(v).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from rankcov._types import FloatArray

# Stands for infinity where that would be multiplied by a density of zero.
_FAR = 1e100
_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)


class RowTerms(NamedTuple):
    """With the density f, A = f(u) / p and B = f(v) / p, a row's information on (u, v) is

        uu = A^2 - f'(u) / p,      vv = B^2 + f'(v) / p,      uv = -A B

    The weights are uu + uv and vv + uv, which stay small though the others grow as 1 / p^2.
    """

    log_p: FloatArray
    upper: FloatArray  # A
    lower: FloatArray  # B
    upper_weight: FloatArray
    lower_weight: FloatArray


class Link(NamedTuple):
    cdf: Callable[[FloatArray], FloatArray]
    density: Callable[[FloatArray], FloatArray]
    quantile: Callable[[FloatArray], FloatArray]
    # From u, v and their gap u - v, which is known more exactly than they are.
    terms: Callable[[FloatArray, FloatArray, FloatArray], RowTerms]


def _logistic_density(z: FloatArray) -> FloatArray:
    odds = np.exp(-np.abs(z))
    return np.asarray(odds / (1 + odds) ** 2)


def _logistic_tail(z: FloatArray) -> tuple[FloatArray, FloatArray]:
    """log F(z) and F(-z), each to full precision. scipy's log_expit is several times slower."""
    odds = np.exp(-np.abs(z))
    return np.minimum(z, 0) - np.log1p(odds), np.where(z > 0, odds, 1) / (1 + odds)


def _logistic_terms(u: FloatArray, v: FloatArray, gap: FloatArray) -> RowTerms:
    """Here p = F(u) F(-v) (1 - exp(-gap)), in which nothing cancels. With w = 1 / (exp(gap) - 1):

    A = F(-u) + w,      B = F(v) + w,      uu + uv = f(u),      vv + uv = f(v)
    """
    log_below, beyond_u = _logistic_tail(u)
    log_above, beyond_v = _logistic_tail(-v)
    inside = -np.expm1(-gap)
    w = np.exp(-gap) / inside
    return RowTerms(
        log_p=log_below + log_above + np.log(inside),
        upper=beyond_u + w,
        lower=beyond_v + w,
        upper_weight=beyond_u * (1 - beyond_u),
        lower_weight=beyond_v * (1 - beyond_v),
    )


def _normal_density(z: FloatArray) -> FloatArray:
    return np.asarray(np.exp(-(z**2) / 2 - _LOG_ROOT_TWO_PI))


def _normal_terms(u: FloatArray, v: FloatArray, _gap: FloatArray) -> RowTerms:
    """p is taken in the nearer tail, where it keeps its digits. As f'(z) = -z f(z):

    uu + uv = A (A - B + u),      vv + uv = -B (A - B + v)
    """
    u, v = np.minimum(u, _FAR), np.maximum(v, -_FAR)
    log_high, log_low = special.log_ndtr(np.minimum(u, -v)), special.log_ndtr(np.minimum(v, -u))
    log_p = log_high + np.log(-np.expm1(log_low - log_high))
    upper, lower = (np.exp(-(z**2) / 2 - _LOG_ROOT_TWO_PI - log_p) for z in (u, v))
    return RowTerms(log_p, upper, lower, upper * (upper - lower + u), lower * (lower - upper - v))


LINKS = {
    "logit": Link(special.expit, _logistic_density, special.logit, _logistic_terms),
    "probit": Link(special.ndtr, _normal_density, special.ndtri, _normal_terms),
}

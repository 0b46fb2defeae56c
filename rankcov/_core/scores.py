"""Mid-ranks and Puri and Sen's general scores, pooled or within strata.

A variable comes as `codes`: each row's position among its sorted distinct values.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

from rankcov._core.partition import Partition
from rankcov._types import FloatArray, IntArray, ScoreRule
from rankcov.exceptions import DataError

# Nearer an end than this, the series for normal order statistics errs by over 1e-8.
_QUADRATURE_POSITIONS = 250

# Nodes for those positions, in standard deviations. A low order statistic is skewed to the left.
_QUADRATURE_NODES = np.linspace(-20, 12, 129)


def midranks(codes: IntArray) -> FloatArray:
    """Mid-ranks from 1 to N: tied rows share the mean of the positions that they hold."""
    counts = np.bincount(codes)
    return (np.cumsum(counts) - (counts - 1) / 2)[codes]


def unit_ranks(codes: IntArray) -> FloatArray:
    """(Mid-rank - 1/2) / N, which lies between 0 and 1."""
    return (midranks(codes) - 0.5) / len(codes)


def mid_distribution(codes: IntArray, weights: FloatArray, n_levels: int) -> FloatArray:
    """At each distinct value, the weight of the rows below it plus half of those at it."""
    mass = np.bincount(codes, weights=weights, minlength=n_levels)
    return np.cumsum(mass) - mass / 2


def midranks_within(codes: IntArray, parts: Partition) -> FloatArray:
    """Mid-ranks that start again from 1 in each part."""
    if parts.count == 1:
        return midranks(codes)
    runs = Partition.of_pairs(parts.codes, codes)
    return np.asarray(midranks(runs.codes) - parts.broadcast(parts.starts))


def mass_below(codes: IntArray, weights: FloatArray, parts: Partition) -> FloatArray:
    """For each row, the weight of those below it in its part, plus half of those at its value.

    With weights of 1, this is `midranks_within` less 1/2.
    """
    runs = Partition.of_pairs(parts.codes, codes)
    totals = parts.sums(weights)
    in_earlier_parts = parts.broadcast(np.cumsum(totals) - totals)
    return np.asarray(
        mid_distribution(runs.codes, weights, runs.count)[runs.codes] - in_earlier_parts
    )


def rank_scores(codes: IntArray, n_levels: int, rule: ScoreRule, strata: Partition) -> FloatArray:
    """Scores centred in each stratum. Ties share the mean of their positions' scores.

    Wilcoxon scores are mid-ranks, divided by the stratum's size plus one if there are several.
    """
    nobs = len(codes)
    if strata.count == 1 and rule == "wilcoxon":
        if n_levels == nobs:  # With no ties, a code is its rank less one.
            return codes - (nobs - 1) / 2
        ranks = midranks(codes)
        ranks -= (nobs + 1) / 2
        return ranks
    # A run is a set of tied rows in one stratum. Runs are numbered by stratum, then by value.
    if strata.count == 1:
        runs = Partition(codes, n_levels)
    else:
        runs = Partition.of_pairs(strata.codes, codes)
    tables = {size: position_scores(rule, size) for size in set(strata.sizes.tolist())}
    by_position = np.concatenate([tables[size] for size in strata.sizes.tolist()])
    by_run = np.add.reduceat(by_position, runs.starts) / runs.sizes
    return strata.centre(by_run[runs.codes])


def position_scores(rule: ScoreRule, size: int) -> FloatArray:
    """The scores of positions 1 to `size`, shifted to start at zero.

    These are general scores in the sense of Puri and Sen (1969). Position i of N scores:

        wilcoxon         i / (N + 1)
        normal           the expected i-th smallest of N standard normal values
        vanderwaerden    the normal quantile of i / (N + 1)
        savage           the sum of 1 / (N - j + 1) over j <= i
        median           1 if i > (N + 1) / 2, else 0
        a function J     J(i / (N + 1))
    """
    positions = np.arange(1.0, size + 1)
    if callable(rule):
        table = user_scores(rule, positions / (size + 1))
    elif rule == "normal":
        table = expected_normal_order(size)
    elif rule == "vanderwaerden":
        table = special.ndtri(positions / (size + 1))
    elif rule == "savage":
        table = np.cumsum(1 / positions[::-1])
    elif rule == "median":
        table = (positions > (size + 1) / 2).astype(float)
    else:
        table = positions / (size + 1)
    return np.asarray(table - table[0])


def user_scores(function: Callable[[Any], Any], points: FloatArray) -> FloatArray:
    try:
        table = np.asarray(function(points), dtype=float)
    except (TypeError, ValueError):  # Written for one number at a time.
        table = np.asarray([_as_number(function(point)) for point in points.tolist()])
    if table.shape != points.shape or not np.isfinite(table).all():
        raise DataError(
            "The scores function must give one finite number for each point between 0 and 1. "
            "Of a distribution, give its quantile function, as in scipy.stats.norm.ppf."
        )
    return table


def _as_number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return np.nan


def expected_normal_order(size: int) -> FloatArray:
    """Expected standard normal order statistics, to about 1e-8.

    The lower half comes from a series, or near the end from quadrature. The upper mirrors it.
    """
    lower = _normal_order_series(size)
    lower[:_QUADRATURE_POSITIONS] = _lowest_normal_order(size)
    middle = np.zeros(size % 2)
    return np.concatenate([lower, middle, -lower[::-1]])


def _normal_order_series(size: int) -> FloatArray:
    """The lower half of the expected normal order statistics, by David and Johnson's series.

    It expands the normal quantile function G about p = i / (N + 1), the mean of the i-th of N
    uniform order statistics. With q = 1 - p, and G2, G3 and G4 the derivatives of G at p:

        E = G(p) + p q G2 / (2 (N + 2)) + p q ((q - p) G3 / 3 + p q G4 / 8) / (N + 2)^2
    """
    share = np.arange(1, size // 2 + 1) / (size + 1)
    variance = share * (1 - share)
    quantile = special.ndtri(share)
    slope = np.sqrt(2 * np.pi) * np.exp(quantile * quantile / 2)
    # The second derivative is quantile * slope**2.
    third = (1 + 2 * quantile * quantile) * slope**3
    fourth = quantile * (7 + 6 * quantile * quantile) * slope**4
    expected = quantile + variance * quantile * slope**2 / (2 * (size + 2))
    expected += variance * ((1 - 2 * share) * third / 3 + variance * fourth / 8) / (size + 2) ** 2
    return np.asarray(expected)


@lru_cache(maxsize=512)
def _lowest_normal_order(size: int) -> FloatArray:
    """The lowest expected normal order statistics, as means over an even grid.

    With Phi the normal distribution function, the i-th of N has a density proportional to

        Phi(x)^(i - 1) Phi(-x)^(N - i) exp(-x^2 / 2)

    Its large-sample mean and standard deviation place the grid.
    """
    position = np.arange(1, min(size // 2, _QUADRATURE_POSITIONS) + 1)[:, None]
    share = position / (size + 1)
    centre = special.ndtri(share)
    spread = np.sqrt(2 * np.pi * share * (1 - share) / (size + 2)) * np.exp(centre**2 / 2)
    grid = centre + spread * _QUADRATURE_NODES
    log_density = (
        (position - 1) * special.log_ndtr(grid)
        + (size - position) * special.log_ndtr(-grid)
        - grid * grid / 2
    )
    weights = special.softmax(log_density, axis=1)
    return np.asarray((weights * grid).sum(axis=1))

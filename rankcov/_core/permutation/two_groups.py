"""The exact test of two groups, for one pair or a stack of like pairs, and its critical value."""

import math
from functools import lru_cache
from itertools import combinations
from typing import Any

import numpy as np
from scipy import special

from rankcov._core.chunks import spans
from rankcov._core.matrices import dense
from rankcov._core.permutation.exact import exact_pvalue
from rankcov._core.permutation.exact_plan import Plan, plan_exact
from rankcov._core.permutation.relabelling import Relabelling
from rankcov._core.score_test import Layout
from rankcov._tolerances import SAME_STATISTIC
from rankcov._types import FloatArray, IntArray
from rankcov.exceptions import DataError

# Up to this many arrangements are listed one by one.
MAX_LISTED = 20_000

# An exact p-value may take this long. Its critical value takes about ten such.
_MAX_SECONDS = 60.0
_CHUNK_ENTRIES = 2**18
_MAX_DENSE_ROWS = 32
# Where arrangements are not listed, a critical |z| is found to within this.
_CRITICAL_TOLERANCE = 1e-4
# Counts beyond 10^300 are all alike to us, and must stay finite.
_MAX_LOG_COUNT = 690


def pair_arrangements(layout: Layout, first: IntArray, second: IntArray) -> FloatArray:
    """For pairs of groups, the product over the strata of (n_1 + n_2)! / (n_1! n_2!)."""
    counts = layout.groups.sizes[None] if layout.strata.count == 1 else layout.counts.tocsc()
    logs = np.empty(len(first))
    for span in spans(len(first), max(1, _CHUNK_ENTRIES // layout.strata.count)):
        one, other = dense(counts[:, first[span]]), dense(counts[:, second[span]])
        ways = -np.log1p(one + other) - special.betaln(one + 1, other + 1)
        logs[span] = ways.sum(axis=0)
    return np.asarray(np.rint(np.exp(np.minimum(logs, _MAX_LOG_COUNT))))


def allocation(layout: Layout) -> FloatArray:
    """n_1 n_2 / (n_1 + n_2) in each stratum."""
    sizes, n_second = layout.strata.sizes, layout.strata.sums(layout.groups.codes)
    return np.asarray(n_second * (sizes - n_second) / sizes)


def null_variance(scores: FloatArray, layout: Layout) -> FloatArray:
    """Of the sum of centred scores in one group, when the rows are relabelled within strata."""
    return np.asarray(layout.variances(scores) @ allocation(layout))


def exact_pvalues(scores: FloatArray, layout: Layout) -> FloatArray:
    """For each row of centred scores: its p-value, and the least that any arrangement would get.

    z is their standardised sum in a group, and p the share of the arrangements with as large a |z|.
    """
    scaled = scores / np.sqrt(null_variance(scores, layout))[:, None]
    observed = np.abs(scaled @ layout.groups.codes)
    found = np.full((len(scores), 2), np.nan)
    if _count_arrangements(layout) <= MAX_LISTED:
        for span in spans(len(scaled), _CHUNK_ENTRIES // MAX_LISTED):
            null = _list_null(scaled[span], layout)
            for column, bound in enumerate([observed[span], null.max(axis=1)]):
                found[span, column] = _count(null >= bound[:, None] - SAME_STATISTIC) / len(null.T)
        return found
    for k in np.flatnonzero(~np.isnan(observed)):
        if n_signs := _count_signs(scaled[k], layout):
            fewer = round((n_signs - observed[k] * math.sqrt(n_signs)) / 2)
            found[k] = _sign_pvalues(np.array([fewer, 0]), n_signs)
        else:
            found[k] = exact_pvalue(*_plan(scores[k], layout), observed[k], "two-sided", None), 0
    return found


def exact_critical(scores: FloatArray, layout: Layout, alpha: float) -> FloatArray:
    """For each row of scores, the largest |z| with a p-value of at least `alpha`; inf if all."""
    scaled = scores / np.sqrt(null_variance(scores, layout))[:, None]
    critical = np.full(len(scores), np.inf)
    n_arrangements = _count_arrangements(layout)
    if n_arrangements > MAX_LISTED:
        for k in np.flatnonzero(~np.isnan(scaled[:, 0])):
            if not (n_signs := _count_signs(scaled[k], layout)):
                critical[k] = _planned_critical(*_plan(scores[k], layout), alpha)
            elif fewest := np.sum(_sign_pvalues(np.arange(n_signs // 2), n_signs) < alpha):
                critical[k] = (n_signs - 2 * fewest) / math.sqrt(n_signs)
    elif (n_extreme := math.ceil(alpha * n_arrangements - SAME_STATISTIC)) > 1:
        for span in spans(len(scaled), _CHUNK_ENTRIES // MAX_LISTED):
            null = _list_null(scaled[span], layout)
            largest = np.partition(null, -n_extreme, axis=1)[:, -n_extreme]
            critical[span] = np.where(largest < null.max(axis=1) - SAME_STATISTIC, largest, np.inf)
    return critical


def _count_arrangements(layout: Layout) -> float:
    return float(pair_arrangements(layout, np.array([0]), np.array([1]))[0])


def _count_signs(scores: FloatArray, layout: Layout) -> int:
    """The matched pairs that do not tie, if the test is the sign test; else 0."""
    sizes = np.abs(scores[scores != 0])
    is_matched = np.all(layout.strata.sizes == np.where(allocation(layout) > 0, 2, 1))
    return len(sizes) // 2 if is_matched and np.ptp(sizes) < SAME_STATISTIC else 0


def _sign_pvalues(fewer: IntArray, n_signs: int) -> FloatArray:
    return np.asarray(np.minimum(2 * special.bdtr(fewer, n_signs, 0.5), 1))


def _plan(scores: FloatArray, layout: Layout) -> tuple[Relabelling, Plan]:
    null = Relabelling.of(scores, layout)
    plan = plan_exact(null, _MAX_SECONDS)
    if plan is None:
        raise DataError(
            f"An exact test of a pair with {len(scores):,} rows would take too long or need too "
            "much memory. Leave out exact=True: with so many rows, F is close to exact."
        )
    return null, plan


def _planned_critical(null: Relabelling, plan: Plan, alpha: float) -> float:
    """By a search among exact p-values. It errs on the large side."""
    from scipy.optimize import brentq

    def excess(z: float) -> float:
        # On the scale of a normal z the tail is nearly straight, so few steps are needed.
        pvalue = max(exact_pvalue(null, plan, z, "two-sided", progress=False), alpha**2)
        return float(special.ndtri(pvalue / 2) - special.ndtri(alpha / 2))

    # No |z| passes the root of the df, and by Chebyshev's bound none past 1 / sqrt(alpha) stands.
    beyond = min(math.sqrt(null.layout.df_total), alpha**-0.5) + _CRITICAL_TOLERANCE
    critical = brentq(excess, 0, beyond, xtol=_CRITICAL_TOLERANCE) + 2 * _CRITICAL_TOLERANCE
    accepts_all = exact_pvalue(null, plan, critical, "two-sided", progress=False) == 0
    return np.inf if accepts_all else float(critical)


def _count(flags: Any) -> FloatArray:
    """By row. numpy is much quicker without an axis."""
    return np.array([np.count_nonzero(row) for row in flags])


def _list_null(scaled: FloatArray, layout: Layout) -> FloatArray:
    """|z| under every arrangement."""
    sums = None
    sizes = layout.strata.sums(layout.groups.codes).astype(int)
    mixed = (sizes > 0) & (sizes < layout.strata.sizes)
    for stratum in np.flatnonzero(mixed):
        scores = scaled[:, layout.strata.codes == stratum]
        nobs, size = scores.shape[1], int(sizes[stratum])
        # The scores sum to zero, so the smaller group's sum serves.
        own = scores @ _choices(nobs, min(size, nobs - size))
        own = own if 2 * size <= nobs else -own
        sums = own if sums is None else (sums[:, :, None] + own[:, None]).reshape(len(own), -1)
    assert sums is not None
    return np.asarray(np.abs(sums))


@lru_cache(maxsize=16)
def _choices(nobs: int, size: int) -> Any:
    """A column of ones and zeros for each way to choose `size` of the rows."""
    from scipy import sparse

    chosen = np.array(list(combinations(range(nobs), size))).ravel()
    starts = np.arange(0, len(chosen) + 1, size)
    matrix = sparse.csc_array((np.ones(len(chosen)), chosen, starts), shape=(nobs, len(starts) - 1))
    return matrix.toarray() if nobs <= _MAX_DENSE_ROWS else matrix

"""Max-t for p-values from any test: how small the least of a family is by chance."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from rankcov._core.matrices import dense
from rankcov._core.multiplicity import MaxT, t_quantile, tukey_pvalues
from rankcov._core.score_test import Layout
from rankcov._types import BoolArray, FloatArray, IntArray

# From p-values, to the chance that a family's smallest is no larger.
Tail: TypeAlias = Callable[[FloatArray], FloatArray]

# With more effects, or more pairs in uneven strata, the rows count as independent.
MAX_EFFECTS = 500
MAX_UNEVEN_PAIRS = 200

# Rounding error would turn the axes of a symmetric covariance, and move the integral's last digits.
_DECIMALS = 10
_LEVEL_TOLERANCE = 1e-7
# Smaller p-values are adjusted by Bonferroni's bound, and need no t.
_SMALLEST_PVALUE = 1e-30


class Dependence(NamedTuple):
    """A family's statistics, as effects `second` less `first` with a covariance, on `df`.

    A vector stands for the variances of independent effects, and None for independent statistics.
    """

    covariance: FloatArray | None
    first: IntArray
    second: IntArray
    df: float = np.inf

    @classmethod
    def of_own_rows(cls, layout: Layout, first: IntArray, second: IntArray) -> "Dependence":
        """For pairs that are each ranked on their own rows (ours). Summed over the strata,

            var(ij) = n_i n_j / (n_i + n_j),    cov(ij, ik) = n_i n_j n_k / ((n_i + n_j)(n_i + n_k))

        If all strata hold the groups in the same shares, that is the covariance of differences of
        independent means. Otherwise each pair is an effect of its own, less one that is zero.
        """
        sizes = layout.groups.sizes
        if layout.strata.count == 1:
            return cls(1 / sizes, first, second)
        counts = layout.counts
        is_even = counts.nnz == np.prod(counts.shape) and np.allclose(
            dense(counts), np.outer(layout.strata.sizes, sizes / sizes.sum()), rtol=0
        )
        if is_even:
            return cls(1 / sizes, first, second)
        if not 1 < len(first) <= MAX_UNEVEN_PAIRS:
            return cls(None, first, second)

        # Groups go in order of their counts, so that their names cannot matter.
        counts = dense(counts).astype(float)
        order = np.lexsort(counts)
        ranks, by_rank = np.argsort(order), counts.T[order]
        low, high = np.sort([ranks[first], ranks[second]], axis=0)
        covariance = np.zeros((len(first) + 1, len(first) + 1))
        places = 1 + np.argsort(np.lexsort((high, low)))
        for rank, own in enumerate(by_rank):
            used = (low == rank) | (high == rank)
            others = by_rank[(low + high - rank)[used]]
            signs = np.where(high[used] == rank, 1, -1)[:, None]
            loadings = signs * np.sqrt(own) * others / np.maximum(own + others, 1)
            covariance[np.ix_(places[used], places[used])] += loadings @ loadings.T
        return cls(covariance, np.zeros_like(places), places)

    def tail(self, tested: BoolArray) -> Tail:
        """Among the `tested` statistics. Each p becomes a t, and meets the largest |t|."""
        first, second = self.first[tested], self.second[tested]
        used, positions = np.unique([first, second], return_inverse=True)
        if self.covariance is None or len(first) < 2 or len(used) > MAX_EFFECTS:
            return partial(any_of, n_independent=len(first))
        first, second = positions.reshape(2, -1)
        if self.covariance.ndim == 1:
            covariance = np.diag(self.covariance[used])
        else:
            covariance = self.covariance[np.ix_(used, used)]
        variances = covariance.diagonal()[:, None] + covariance.diagonal() - 2 * covariance
        variances = np.round(variances / (variances.max() or 1), _DECIMALS)
        if not np.all(variances[first, second] > 0):
            return partial(any_of, n_independent=len(first))

        n_all = len(used) * (len(used) - 1) // 2
        of_t: Callable[[FloatArray], FloatArray]
        if len(first) == n_all and np.all(variances[first, second] == 1):
            of_t = partial(tukey_pvalues, n_groups=len(used), df=self.df)
        else:
            # Effects go in an order of their own, so that their names cannot matter.
            order = np.lexsort((np.sort(variances).sum(axis=1), np.bincount(positions.ravel())))
            first, second = np.sort(np.argsort(order)[[first, second]], axis=0)
            listed = np.lexsort((second, first))
            # -V / 2 gives differences the variances V, and so stands for the covariance.
            alike = -variances[np.ix_(order, order)] / 2
            of_t = MaxT(alike, first[listed], second[listed], self.df).pvalues

        def tail(pvalues: FloatArray) -> FloatArray:
            t = t_quantile(np.maximum(pvalues, _SMALLEST_PVALUE), self.df)
            return np.asarray(np.clip(of_t(t), pvalues, np.minimum(pvalues * len(first), 1)))

        return tail


def any_of(pvalues: FloatArray, n_independent: int) -> FloatArray:
    """Šidák's 1 - (1 - p)^m, which is conservative for two-sided tests that are correlated."""
    if n_independent <= 1:
        return pvalues * n_independent
    with np.errstate(divide="ignore"):
        return np.asarray(-np.expm1(n_independent * np.log1p(-pvalues)))


def together(tails: Sequence[Tail]) -> Tail:
    """The tail of independent families as one: 1 - the product of their 1 - tail."""
    if len(tails) == 1:
        return tails[0]

    def tail(pvalues: FloatArray) -> FloatArray:
        with np.errstate(divide="ignore"):
            return np.asarray(-np.expm1(sum(np.log1p(-each(pvalues)) for each in tails)))

    return tail


def level_for_one(tail: Tail, n_rows: int, alpha: float) -> float:
    """The level for each row that gives `alpha` in all. It lies from Bonferroni's to `alpha`."""
    from scipy.optimize import brentq

    if n_rows < 2:
        return alpha

    def excess(log_level: float) -> float:
        return float(np.log(tail(np.exp([log_level]))[0] / alpha))

    low, high = np.log([alpha / n_rows, alpha])
    if excess(low) >= 0:
        return alpha / n_rows
    if excess(high) <= 0:
        return alpha
    return float(np.exp(brentq(excess, low, high, xtol=_LEVEL_TOLERANCE)))

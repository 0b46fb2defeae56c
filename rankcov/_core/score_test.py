"""The one test behind the one-way family: compare groups on scores made without the groups."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from rankcov._core.matrices import dense, indicator, inner_products
from rankcov._core.partition import Partition
from rankcov._storage import Record
from rankcov._tolerances import CANCELLATION
from rankcov._types import Array, FloatArray, IntArray
from rankcov.exceptions import DataError

# A group with fewer rows is too small to trust the F and chi-square approximations.
SMALL_GROUP = 5

# With more groups, the matrix of groups by groups is not formed.
_MAX_DENSE_GROUPS = 400

# Up to this many, a full table of groups by strata is quicker than a sparse one.
_MAX_TABLED_GROUPS = 16

# The chi-square that one row must be able to give alone: p is about 0.005 on 1 df.
DOMINANT_CHI2 = 8

# Relative residual at which conjugate gradients stop; the statistic's error is far smaller.
_SOLVER_TOLERANCE = 1e-10


@dataclass(frozen=True)
class ChiSquareTest(Record):
    """A statistic on the chi-square scale, with its degrees of freedom and p-value."""

    statistic: float
    df: int
    pvalue: float


def chi_square_test(statistic: float, df: int) -> ChiSquareTest:
    """The test with its p-value, which is NaN on 0 df."""
    pvalue = float(special.chdtrc(df, statistic)) if df else np.nan
    return ChiSquareTest(statistic, df, pvalue)


@dataclass(frozen=True)
class ScoreTest(ChiSquareTest):
    """A test in Kruskal-Wallis form, and `vr`, the same comparison as a variance ratio."""

    vr: float


class Layout:
    """How the groups fall in the strata, which fixes the covariance of sums by group.

    Stratum h has n_h rows, group counts c_h, and centred scores Z. When the labels are permuted
    within strata, the sums of Z by group have mean zero and covariance

        V = sum_h s_h^2 (diag(c_h) - c_h c_h' / n_h),      s_h^2 = (sum of Z^2 in h) / (n_h - 1)

    The methods take the s_h^2 as `variances`. V is the Laplacian of a graph that joins groups
    which share a stratum, so its rank is the number of groups less the number of linked sets.
    """

    def __init__(self, groups: Partition, strata: Partition) -> None:
        self.groups = groups
        self.strata = strata
        self.df_total = len(groups.codes) - strata.count

    @cached_property
    def counts(self) -> Any:
        """Sparse table of strata by groups."""
        return (indicator(self.strata) @ indicator(self.groups).T).tocsr()

    @cached_property
    def _columns(self) -> FloatArray | None:
        """The same table in full, as groups by strata, if that is no larger than the data."""
        n_groups, n_strata = self.groups.count, self.strata.count
        if n_groups > _MAX_TABLED_GROUPS or n_groups * n_strata > 2 * len(self.groups.codes):
            return None
        cells = self.groups.codes.astype(np.intp) * n_strata + self.strata.codes
        return np.bincount(cells, minlength=n_groups * n_strata).reshape(n_groups, -1).astype(float)

    def counts_in(self, strata: slice) -> FloatArray:
        """Some rows of `counts`, in full."""
        return dense(self.counts[strata]) if self._columns is None else self._columns[:, strata].T

    def _links(self, weights: FloatArray) -> FloatArray:
        """sum_h weight_h c_h c_h'."""
        if self._columns is None:
            return dense(self.counts.T @ self.counts.multiply(weights[:, None]))
        return inner_products(self._columns * weights, self._columns)

    def variances(self, centred: FloatArray) -> FloatArray:
        """Each stratum's s_h^2, which is zero if it has one row."""
        return self.strata.sums_of_squares(centred) / np.maximum(self.strata.sizes - 1, 1)

    def covariance(self, variances: FloatArray) -> FloatArray:
        """V, the covariance of the group sums."""
        links = self._links(variances / self.strata.sizes)
        # Each row of V sums to zero, which gives the diagonal without a subtraction.
        np.fill_diagonal(links, 0)
        return np.asarray(np.diag(links.sum(axis=1)) - links)

    def linked_sets(self, variances: FloatArray) -> IntArray:
        """A label for each group; groups share one if strata with any spread join them."""
        n_groups = self.groups.count
        if not variances.any():
            return np.arange(n_groups)
        if self.strata.count == 1:
            return np.zeros(n_groups, dtype=int)
        if self._columns is not None and self._links(1.0 * (variances > 0))[0].all():
            return np.zeros(n_groups, dtype=int)  # Every group meets the first, as is usual.
        from scipy import sparse
        from scipy.sparse.csgraph import connected_components

        # The nodes are the groups and then the strata. An edge joins a group to a stratum it is in.
        strata, groups = self.counts[np.flatnonzero(variances > 0)].nonzero()
        n_nodes = n_groups + self.strata.count
        edges = (groups.astype(np.int32), (n_groups + strata).astype(np.int32))
        graph = sparse.coo_array((np.ones(len(groups)), edges), shape=(n_nodes, n_nodes))
        _, labels = connected_components(graph, directed=False)
        return Partition.of(labels[:n_groups]).codes

    def whitener(self, variances: FloatArray) -> FloatArray:
        """W, of groups by df, with W' V W = I: it makes group sums uncorrelated, of variance 1."""
        sets = self.linked_sets(variances)
        # Sums add to zero in each linked set, so its first group says nothing new.
        _, first_of_set = np.unique(sets, return_index=True)
        free = np.setdiff1d(np.arange(len(sets)), first_of_set)
        factor = np.linalg.cholesky(self.covariance(variances)[np.ix_(free, free)])
        whitener = np.zeros((len(sets), len(free)))
        whitener[free] = np.linalg.inv(factor).T
        return whitener

    def quadratic(self, sums: FloatArray, variances: FloatArray) -> tuple[float, int]:
        """T' V^+ T summed over the rows T of `sums`, and the rank of V.

        V^+ is the pseudo-inverse. With one stratum and group sizes n_g the form is

            sum_g (T_g^2 / n_g) / s^2
        """
        if self.strata.count == 1:
            if variances[0] == 0:
                return 0.0, 0
            between = (sums * sums / self.groups.sizes).sum()
            return float(between / variances[0]), self.groups.count - 1
        if self.groups.count <= _MAX_DENSE_GROUPS:
            whitener = self.whitener(variances)
            return float(np.sum((sums @ whitener) ** 2)), whitener.shape[1]
        sets = Partition.of(self.linked_sets(variances))
        # V x = T can be solved only if T adds to zero in each set, which rounding may spoil.
        rows = np.atleast_2d(sets.centre(sums))
        statistic = sum(row @ self._solve(row, variances) for row in rows)
        return float(statistic), self.groups.count - sets.count

    def _solve(self, sums: FloatArray, variances: FloatArray) -> FloatArray:
        """An x with V x = `sums`, by conjugate gradients, which never form V."""
        from scipy.sparse.linalg import LinearOperator, cg

        diagonal = self.counts.T @ variances
        weights = variances / self.strata.sizes
        scale = 1 / np.where(diagonal > 0, diagonal, 1)

        def times_covariance(x: Array) -> Any:
            return diagonal * x - self.counts.T @ (weights * (self.counts @ x))

        shape = (len(sums), len(sums))
        covariance = LinearOperator(shape, matvec=times_covariance, dtype=float)
        preconditioner = LinearOperator(shape, matvec=lambda x: scale * x, dtype=float)
        solution, failed = cg(covariance, sums, rtol=_SOLVER_TOLERANCE, M=preconditioner)
        if failed:
            raise DataError(
                "The strata link the groups too weakly to compare them all. Merge strata or groups."
            )
        return np.asarray(solution)


def score_test(centred: FloatArray, layout: Layout) -> ScoreTest:
    """Compare the groups on scores Z that are centred in each stratum.

    With T the sums of Z by group, and V their covariance when labels are permuted within strata:

        Q = T' V^+ T                                         chi-square on rank(V) df

    For one stratum of N rows, in m groups of sizes n_g, that is

        Q = (N - 1) sum_g n_g (mean Z in g)^2 / sum Z^2      chi-square on m - 1 df

    On centred mid-ranks Q is the Kruskal-Wallis H, corrected for ties. On regression residuals it
    is the test of Quade (1966) and, but for a factor N / (N - 1), of Puri and Sen (1969).
    """
    statistic, df = layout.quadratic(layout.groups.sums(centred), layout.variances(centred))
    if df == 0:
        return ScoreTest(statistic=0.0, df=0, pvalue=np.nan, vr=np.nan)
    pvalue = float(special.chdtrc(df, statistic))
    vr = float(variance_ratio(statistic, df, layout.df_total))
    return ScoreTest(statistic=statistic, df=df, pvalue=pvalue, vr=vr)


def variance_ratio(chi2: Any, df: Any, df_total: Any) -> Any:
    """The F form of a chi-square statistic Q; infinite where no spread is left within groups.

    With M = `df_total`, the number of rows less the number of strata:

        VR = (Q / df) / ((M - Q) / (M - df))        F on df and M - df

    For one stratum this is the variance ratio of Quade (1966). Its use with strata is ours.
    """
    within = df_total - chi2
    ratio = chi2 * (df_total - df) / (df * np.maximum(within, CANCELLATION))
    return np.where(within > CANCELLATION * df_total, ratio, np.inf)


def one_row_dominates(centred: FloatArray, layout: Layout) -> Any:
    """Whether one row could by itself make the smallest group highly significant (ours).

    Sums are then far from normal, as with a rare event. In a group of n rows, the most extreme
    of the scores Z alone gives a chi-square of about

        max Z^2 / (n mean Z^2)

    Tiny groups have their own advice, so n is taken as at least SMALL_GROUP.
    """
    largest = np.maximum(centred.max(axis=-1), -centred.min(axis=-1))
    variance = np.einsum("...i,...i->...", centred, centred) / centred.shape[-1]
    group_size = max(layout.groups.sizes.min(), SMALL_GROUP)
    return largest**2 > DOMINANT_CHI2 * variance * group_size

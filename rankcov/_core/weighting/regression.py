"""Weighted least squares of ranks on cells and columns, with small-sample robust tests.

The variance is Bell and McCaffrey's (2002) CR2, with each row as its own cluster, and the test is
the approximate Hotelling test of Tipton and Pustejovsky (2015). Using them on ranks, with overlap
weights, is ours.
"""

from itertools import combinations_with_replacement
from typing import Protocol

import numpy as np

from rankcov._core.chunks import spans
from rankcov._core.partition import Partition
from rankcov._core.weighting.columns import CHUNK_ROWS
from rankcov._tolerances import COLLINEAR, NEGLIGIBLE, ZERO_VARIANCE
from rankcov._types import FloatArray

# A direction with no spread inside the cells separates them if their means on it differ by this
# many of its standard deviations.
_SEPARATING = 1e-4
# The sum over pairs of rows in `hotelling_df` is left out if it would take more multiplications
# than this, and the df are so many that its share of about columns / rows cannot matter.
_MAX_PAIR_WORK = 2e10
_AMPLE_DF = 2_000
_BLOCK_ENTRIES = 2**20


class WeightedRegression:
    """What depends on the cells, the columns and the weights, and so serves any response Z.

    X holds the cells' dummies and the columns less `centre`, and W the weights:

        L = (X'WX)^+ X'W,       A = the cells' rows of L,       effects p = A Z
        M = I - X L,            q_i = (M M')_ii,                residuals e = M Z / sqrt(q)

    `basis` is U = X R, with U'WU = I and U'W^2 U = diag(s). No matrix of rows by rows is needed,
    since

        (M M')_ij = 1{i = j} + sum_c U_ic U_jc (s_c - w_i - w_j)

    `estimable` is whether the cells can be told from the columns at all.
    """

    def __init__(
        self,
        cells: Partition,
        columns: FloatArray,
        weights: FloatArray,
        centre: FloatArray | None = None,
    ) -> None:
        self.cells = cells
        self.weights = weights
        totals = cells.sums(weights)
        cell_means = np.array([cells.sums(column * weights) / totals for column in columns])
        cell_means = cell_means.reshape(len(columns), cells.count)
        if centre is None:
            centre = cell_means @ totals / totals.sum()

        # Within cells the columns are orthogonal to the dummies, so the two parts of U separate.
        gram = np.zeros((len(columns), len(columns)))
        for rows in spans(len(weights), CHUNK_ROWS):
            within = (columns[:, rows] - cell_means[:, cells.codes[rows]]) * np.sqrt(weights[rows])
            gram += within @ within.T
        variances, directions = np.linalg.eigh(gram)
        varies = variances > COLLINEAR * totals.sum()
        lost = directions[:, ~varies].T @ cell_means
        self.estimable = bool(np.all(np.ptp(lost, axis=1) < _SEPARATING))
        whitening = (directions[:, varies] / np.sqrt(variances[varies])).T
        self.n_slopes = len(whitening)

        self.basis = np.zeros((cells.count + self.n_slopes, len(weights)))
        squared = np.zeros((len(self.basis), len(self.basis)))
        for rows in spans(len(weights), CHUNK_ROWS):
            block, codes = self.basis[:, rows], cells.codes[rows]
            block[codes, np.arange(len(codes))] = totals[codes] ** -0.5
            block[cells.count :] = whitening @ (columns[:, rows] - cell_means[:, codes])
            weighted = block * weights[rows]
            squared += weighted @ weighted.T
        self.eigenvalues, rotation = np.linalg.eigh(squared)
        offsets = whitening @ (cell_means - centre[:, None])
        self.to_effects = np.hstack([np.diag(totals**-0.5), -offsets.T]) @ rotation

        self.residual_variances = np.empty(len(weights))
        for rows in spans(len(weights), CHUNK_ROWS):
            block = rotation.T @ self.basis[:, rows]
            self.basis[:, rows] = block
            block *= block
            leverages = weights[rows] * block.sum(axis=0)
            self.residual_variances[rows] = 1 - 2 * leverages + self.eigenvalues @ block
        # A row that the fit passes through says nothing of the noise.
        informative = self.residual_variances > NEGLIGIBLE
        self.residual_scale = np.where(informative, self.residual_variances, np.inf) ** -0.5

    def fit(self, response: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The effects p and the fitted values X L Z, for one response or a stack of them."""
        coordinates = (response * self.weights) @ self.basis.T
        return coordinates @ self.to_effects.T, coordinates @ self.basis

    def residuals(self, response: FloatArray) -> FloatArray:
        residuals = response - (response * self.weights) @ self.basis.T @ self.basis
        residuals *= self.residual_scale
        return np.asarray(residuals)

    def loadings(self, contrast: FloatArray) -> FloatArray:
        """C A: the weight of each row's response in each row of the contrast."""
        return np.asarray(contrast @ self.to_effects @ self.basis * self.weights)

    def hotelling_df(self, loadings: FloatArray) -> float:
        """eta, for r orthonormal rows a of loadings. With O_ij = (M M')_ij / sqrt(q_i q_j):

            eta = r (r + 1) / (2 sum_ij (a'a)_ij^2 O_ij^2)

        For r = 1 these are Satterthwaite's df of the variance, if all rows had equal variance.
        """
        size = len(loadings)
        scaled = loadings * self.residual_scale
        lengths = np.einsum("ri,ri->i", scaled, scaled)
        # With M M' = I + D, the square of an entry is 1{i = j} (1 + 2 D_ii) + D_ij^2.
        total = lengths**2 @ (2 * self.residual_variances - 1)
        n_basis, nobs = self.basis.shape
        by_entries = nobs**2 * (2 * n_basis + size)
        by_products = 3 * nobs * n_basis**2 * size * (size + 1) / 2
        ample = 0 < 2 * total * _AMPLE_DF < size * (size + 1)
        if not ample or min(by_entries, by_products) <= _MAX_PAIR_WORK:
            pair_sum = self._sum_by_entries if by_entries < by_products else self._sum_by_products
            total += pair_sum(scaled)
        return float(size * (size + 1) / (2 * total)) if total > 0 else np.nan

    def _sum_by_entries(self, scaled: FloatArray) -> float:
        """sum_ij (b'b)_ij^2 D_ij^2, a block of rows at a time."""
        weights, total = self.weights, 0.0
        for rows in spans(len(weights), _BLOCK_ENTRIES // len(weights)):
            block = self.basis[:, rows].T
            entries = (block * self.eigenvalues) @ self.basis
            entries -= (block @ self.basis) * (weights[rows, None] + weights)
            entries *= scaled[:, rows].T @ scaled
            total += float(np.vdot(entries, entries))
        return total

    def _sum_by_products(self, scaled: FloatArray) -> float:
        """The same sum, in time linear in the rows.

        For each two rows of b, let G_k = U' diag(b_s b_t w^k) U. They add

            tr((S G_0)^2) - 4 tr(S G_0 G_1) + 2 tr(G_1^2) + 2 tr(G_0 G_2),      S = diag(s)
        """
        total = 0.0
        for first, second in combinations_with_replacement(range(len(scaled)), 2):
            grams = np.zeros((3, len(self.basis), len(self.basis)))
            for rows in spans(len(self.weights), CHUNK_ROWS):
                block = self.basis[:, rows]
                weighted = block * (scaled[first, rows] * scaled[second, rows])
                for gram in grams:
                    gram += weighted @ block.T
                    weighted *= self.weights[rows]
            plain, once, twice = grams
            stretched = self.eigenvalues[:, None] * plain
            term = np.vdot(stretched, stretched.T) - 4 * np.vdot(stretched, once)
            term += 2 * np.vdot(once, once) + 2 * np.vdot(plain, twice)
            total += float(term if first == second else 2 * term)
        return total


def orthonormal(loadings: FloatArray) -> FloatArray:
    """Rows that span the same space. The test does not depend on which are taken."""
    return np.asarray(np.linalg.solve(np.linalg.cholesky(loadings @ loadings.T), loadings))


class Estimator(Protocol):
    """What the test needs of a `WeightedRegression`."""

    def loadings(self, contrast: FloatArray) -> FloatArray: ...

    def hotelling_df(self, loadings: FloatArray) -> float: ...


class HotellingTest:
    """The test that C p = 0, for a contrast C of r independent rows, and any number of responses.

    With a the rows of C A made orthonormal, and eta from `hotelling_df`:

        T = (a Z)' [a diag(e^2) a']^-1 (a Z)
        F = T (eta - r + 1) / (eta r),      on r and eta - r + 1 df
    """

    def __init__(self, regression: Estimator, contrast: FloatArray) -> None:
        self.loadings = orthonormal(regression.loadings(contrast))
        self.df_num = len(contrast)
        self.eta = regression.hotelling_df(self.loadings)
        self.df_denom = self.eta - self.df_num + 1

    def fvalues(self, response: FloatArray, residuals: FloatArray) -> FloatArray:
        """F is infinite if the cells differ in a direction with no estimated variance."""
        estimates = response @ self.loadings.T
        squares = residuals * residuals
        covariance = np.stack([squares @ (row * self.loadings).T for row in self.loadings], axis=-1)
        variances, directions = np.linalg.eigh(covariance)
        along = np.einsum("...i,...ij->...j", estimates, directions)
        varies = variances > COLLINEAR * variances[..., -1:] + ZERO_VARIANCE / NEGLIGIBLE
        certain = np.where(np.abs(along) > NEGLIGIBLE, np.inf, 0.0)
        parts = np.where(varies, along**2 / np.where(varies, variances, 1), certain)
        return np.asarray(parts.sum(axis=-1) * self.df_denom / (self.eta * self.df_num))

"""The score test for many outcomes at once."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from rankcov._core.batch_scores import centre_present, rescore, score_outcomes
from rankcov._core.matrices import dense, inverse_root
from rankcov._core.partition import Partition
from rankcov._core.regression import Regression, without_noise
from rankcov._core.score_test import Layout, one_row_dominates
from rankcov._types import Array, BoolArray, FloatArray, ScoreRule

# Up to this many groups, a product with their dummies is the quickest way to sum by group.
_MAX_DUMMY_GROUPS = 16


@dataclass(frozen=True)
class BatchTest:
    """The rank ANCOVA of Quade (1966), for outcomes that share their groups and covariates.

    For each outcome, Z is what is left of its scores after regression on the covariates' scores,
    T holds the sums of Z by group, and V is their covariance when labels are permuted in strata:

        Q = T' V^+ T = |T W|^2        chi-square on rank(V) df

    W is the outcome's whitener. Complete outcomes share `regression`. One with missing rows is
    tested as if they had been dropped, so `columns` keeps each covariate column's values and rule,
    to score it again. Outcomes lie along the first axis of every array. `overall` scores are those
    of all rows, centred in each stratum.
    """

    layout: Layout
    regression: Regression
    columns: list[tuple[Array, ScoreRule]]
    overall: bool = False

    @property
    def entries_each(self) -> int:
        """About how many numbers one outcome needs in memory."""
        nobs = len(self.layout.groups.codes)
        n_groups = self.layout.groups.count
        n_strata = self.layout.strata.count
        n_covariates = len(self.columns)
        # A covariate's scores count for a quarter of an outcome's, which need working copies.
        entries = nobs + nobs * n_covariates // 4 + n_strata * n_covariates**2
        if n_strata > 1:
            entries += n_strata * n_groups + n_groups**2
        return entries

    def run(self, values: FloatArray, rule: ScoreRule) -> FloatArray:
        """Rows of (rows used, chi-square, df, total df, one row dominates); no test has df 0."""
        strata = self.layout.strata
        residuals, present = self.residuals(values, rule)
        whiteners = self.whiteners(residuals, present)
        chi2 = chi_squares(self.group_sums(residuals)[:, None], whiteners)[:, 0]
        if strata.count == 1:
            df = (whiteners > 0).sum(axis=1) - 1
        else:
            df = whiteners.any(axis=1).sum(axis=1)

        sizes = strata.sizes if present is None else strata.sums(present)
        nobs = sizes.sum(axis=-1)
        df_total = nobs - (sizes > 0).sum(axis=-1)
        testable = (df > 0) & (df < df_total)
        dominated = one_row_dominates(residuals, self.layout)
        table = (nobs, chi2, np.where(testable, df, 0), df_total, dominated)
        return np.column_stack(np.broadcast_arrays(*table))

    def residuals(self, values: FloatArray, rule: ScoreRule) -> tuple[FloatArray, BoolArray | None]:
        """Z for each row of `values`, and which entries are present if some are not."""
        present = ~np.isnan(values)
        if present.all():
            scores = self._score(score_outcomes, values, None, rule)
            return self.regression.residuals(scores), None
        return self._incomplete_residuals(values, present, rule), present

    def _score(
        self, scorer: Callable[..., FloatArray], values: Array, present: Any, rule: ScoreRule
    ) -> FloatArray:
        strata = self.layout.strata
        if not self.overall:
            return scorer(values, present, rule, strata)
        scores = scorer(values, present, rule, Partition.whole(len(strata.codes)))
        return strata.centre(scores) if present is None else centre_present(scores, present, strata)

    def _incomplete_residuals(
        self, values: FloatArray, present: BoolArray, rule: ScoreRule
    ) -> FloatArray:
        """Z from a regression for each outcome, on covariates scored over its own rows."""
        strata = self.layout.strata
        n_outcomes, nobs = values.shape
        scores = self._score(score_outcomes, values, present, rule)
        totals = strata.sums_of_squares(scores)
        covariates = np.empty((n_outcomes, len(self.columns), nobs))
        for k, (column, column_rule) in enumerate(self.columns):
            covariates[:, k] = self._score(rescore, column, present, column_rule)

        residuals = scores  # The fit is taken off in place.
        if self.regression.common:
            residuals -= _fitted(covariates, scores)
        else:
            for rows in strata.by_size:
                # After the swap the axes are (outcomes, strata, covariates, rows).
                residuals[:, rows] -= _fitted(
                    covariates[:, :, rows].swapaxes(1, 2), scores[:, rows]
                )
        return without_noise(residuals, totals, strata)

    def group_sums(self, values: Array) -> FloatArray:
        groups = self.layout.groups
        if groups.count <= _MAX_DUMMY_GROUPS:
            return np.asarray(values @ np.eye(groups.count)[groups.codes])
        return groups.sums(values)

    def whiteners(self, z: FloatArray, present: BoolArray | None) -> FloatArray:
        """Each outcome's W, from its residuals `z`; only the diagonal if there is one stratum."""
        if self.layout.strata.count == 1:
            return self._diagonal_whiteners(z, present)
        return self._stratified_whiteners(z, present)

    def _diagonal_whiteners(self, residuals: FloatArray, present: BoolArray | None) -> FloatArray:
        """1 / sqrt(n_g var(Z)) for a group with n_g rows present; zero if either factor is."""
        counts = self.layout.groups.sizes if present is None else self.group_sums(present)
        nobs = counts.sum(axis=-1, keepdims=True)
        variance = self.layout.strata.sums_of_squares(residuals) / np.maximum(nobs - 1, 1)
        scaled = variance * counts
        return np.asarray(1 / np.sqrt(np.where(scaled > 0, scaled, np.inf)))

    def _stratified_whiteners(self, residuals: FloatArray, present: BoolArray | None) -> FloatArray:
        """The inverse root of each outcome's V, whose rows sum to zero.

        Stratum h has n_h rows present, c_hg of them in group g. For two groups g and k:

            V[g, k] = -sum_h c_hg c_hk (sum of Z^2 in h) / (n_h (n_h - 1))
        """
        counts = self._counts(present)
        sizes = counts.sum(axis=-1)
        weights = self.layout.strata.sums_of_squares(residuals) / np.maximum(sizes * (sizes - 1), 1)
        links = (counts * weights[..., None]).swapaxes(-1, -2) @ counts
        identity = np.eye(self.layout.groups.count)
        links *= 1 - identity
        return inverse_root(identity * links.sum(axis=-1, keepdims=True) - links)

    def _counts(self, present: BoolArray | None) -> Array:
        """The table of strata by groups; one for each outcome if some rows are missing."""
        if present is None:
            return dense(self.layout.counts)
        strata, groups = self.layout.strata, self.layout.groups
        cells = strata.codes.astype(np.int64) * groups.count + groups.codes
        n_cells = strata.count * groups.count
        counts = np.array([np.bincount(cells, weights=row, minlength=n_cells) for row in present])
        return counts.reshape(-1, strata.count, groups.count)


def chi_squares(sums: FloatArray, whiteners: FloatArray) -> FloatArray:
    """|T W|^2 for each outcome and draw, from group sums T of shape (outcomes, draws, groups)."""
    only_diagonals = whiteners.ndim == 2
    whitened = sums * whiteners[:, None] if only_diagonals else sums @ whiteners
    return np.asarray(np.einsum("odg,odg->od", whitened, whitened))


def _fitted(covariates: FloatArray, response: FloatArray) -> FloatArray:
    """Least squares for stacks of covariates, (..., columns, rows), and responses, (..., rows)."""
    root = inverse_root(np.einsum("...in,...jn->...ij", covariates, covariates))
    products = np.einsum("...in,...n->...i", covariates, response)
    slopes = products[..., None, :] @ root @ root.swapaxes(-1, -2)
    return np.asarray((slopes @ covariates)[..., 0, :])

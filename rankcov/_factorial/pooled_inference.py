"""The covariances and tests of relative effects that are pooled over m imputations (ours)."""

import copy
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from rankcov._core.contrasts import Quadratics
from rankcov._core.pooling import missing_information, pooled_df
from rankcov._estimates.pairs import Pairs
from rankcov._factorial.inference import Inference
from rankcov._tolerances import ZERO_VARIANCE
from rankcov._types import FloatArray


class PooledCovariance:
    """S = mean S_k + (1 + 1/m) B, where B is the covariance of the imputations' effects.

    Each group's share is the mean of its V_g. The second term is one more share, after theirs.
    """

    def __init__(self, each: Sequence[Any], between: FloatArray) -> None:
        self.each, self.between = each, between

    @cached_property
    def total(self) -> FloatArray:
        return np.asarray(sum(own.total for own in self.each) / len(self.each) + self.between)

    def traces(self, contrasts: Sequence[FloatArray]) -> FloatArray:
        within = np.mean([own.traces(contrasts) for own in self.each], axis=0)
        return np.column_stack([within, [np.sum(q @ self.between * q) for q in contrasts]])

    def diagonals(self, matrix: FloatArray) -> FloatArray:
        within = np.mean([own.diagonals(matrix) for own in self.each], axis=0)
        return np.column_stack([within, np.sum(matrix @ self.between * matrix, axis=1)])

    def by_group(self, matrix: FloatArray) -> Iterator[FloatArray]:
        for shares in zip(*(own.by_group(matrix) for own in self.each), strict=True):
            yield np.mean(shares, axis=0)
        yield matrix @ self.between @ matrix.T


class PooledInference(Inference):
    """The ATS of the mean effects. Every df is finite, and a within term takes f1 times it."""

    def __init__(self, each: Sequence[Inference]) -> None:
        first, estimates = each[0], np.array([own.effects.estimates for own in each])
        effects = copy.copy(first.effects)  # The fits share its layout.
        effects.estimates = estimates.mean(axis=0)
        effects.group_df = np.mean([own.effects.group_df for own in each], axis=0)
        super().__init__(effects, first.of_effects, first.small_sample)
        self.each = each
        # Less the first, a cell that no imputation changes varies by exactly nothing.
        self.between = (1 + 1 / len(each)) * np.cov((estimates - estimates[0]).T)

    @property
    def has_finite_df(self) -> bool:
        return True

    @cached_property
    def effect_covariance(self) -> Any:
        return PooledCovariance([own.effect_covariance for own in self.each], self.between)

    @cached_property
    def covariance(self) -> Any:
        return PooledCovariance([own.covariance for own in self.each], self.between)

    def df(self, shares: FloatArray) -> FloatArray:
        """Barnard and Rubin's df, with Satterthwaite's of the groups' shares for complete data.

        lambda = (1 + 1/m) tr(Q B Q') / tr(Q S Q')
        """
        return self._pooled_df(shares[..., -1], shares.sum(axis=-1), super().df(shares[..., :-1]))

    def pair_moments(
        self, shares: Iterator[FloatArray], pairs: Pairs
    ) -> tuple[FloatArray, FloatArray]:
        within, df = super().pair_moments(shares, pairs)
        (between,) = shares  # The groups' have been taken.
        total = within + between
        return total, self._pooled_df(pairs.variances(between), pairs.variances(total), df)

    def _pooled_df(self, between: FloatArray, total: FloatArray, df: FloatArray) -> FloatArray:
        with np.errstate(divide="ignore"):  # If only the imputations vary, no df are left.
            return pooled_df(between / np.maximum(total, ZERO_VARIANCE), len(self.each), df)

    def test(self, contrast: FloatArray, df_denom: float) -> tuple[Sequence[float], Quadratics]:
        """The fraction of missing information takes the place of the WTS.

        B has too few df for a statistic that inverts it, so nothing is said of a singular S.
        """
        row, form = super().test(contrast, df_denom)
        share = np.sum(contrast @ self.between * contrast) / max(form.trace, ZERO_VARIANCE)
        fmi = float(missing_information(share, df_denom))
        return (*row[:4], fmi), replace(form, rank=form.size, indefinite=False)

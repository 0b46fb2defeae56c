"""Combining the fits of imputed data sets: the test, the pairs and the effects."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from rankcov._core.contrasts import FTest
from rankcov._core.multiplicity import adjust_pvalues, check_adjustment, t_quantile
from rankcov._core.pooling import pool_limits, pool_scalars, pool_test
from rankcov._core.score_test import ChiSquareTest
from rankcov._design.design import Design
from rankcov._estimates.effects import Wanted, effect_frame
from rankcov._estimates.evidence import Evidence, Request
from rankcov._estimates.fit import EffectKind, Fit, Moments
from rankcov._estimates.imputations import fixed_order
from rankcov._estimates.memory import Memory
from rankcov._estimates.pairs import Pairs, Slices
from rankcov._estimates.pooled_evidence import distinct, each_evidence, mean_df, pool_evidence
from rankcov._estimates.pooling import mean_description, pooled_cautions, pooled_design
from rankcov._estimates.verdicts import follow_verdict
from rankcov._messages import collect_warnings, warn
from rankcov._results.base import Results, fit_of
from rankcov._types import FloatArray
from rankcov.exceptions import DataError


@dataclass(frozen=True, eq=False, repr=False)
class PooledFit(Fit):
    """`members` are in their `fixed_order`, and `design` is that of the first.

    `numbers` is an `FTest`, and then the fmi.
    """

    members: tuple[Results, ...]
    numbers: tuple[float, ...]

    @property
    def f_test(self) -> FTest:
        return FTest(*self.numbers[:4])

    @property
    def fmi(self) -> float:
        return self.numbers[4]

    @property
    def fits(self) -> list[Fit]:
        return [fit_of(member) for member in self.members]

    @property
    def designs(self) -> list[Design]:
        return [fit.design for fit in self.fits]

    @property
    def effect_kind(self) -> EffectKind | None:
        return self.fits[0].effect_kind

    def pvalues(self) -> FloatArray:
        return np.array([self.f_test.pvalue])

    def chi_square_form(self) -> ChiSquareTest:
        raise DataError('A pooled test has only its F form. Leave out statistic="chi2".')

    def pairwise(self, control: Hashable | None, adjust: str | None) -> pd.DataFrame:
        return self._pooled_pairs(control, adjust, lambda fit, level: fit.pairwise(level, None))

    def reranked_pairs(self, control: Hashable | None, adjust: str | None) -> pd.DataFrame:
        return self._pooled_pairs(
            control, adjust, lambda fit, level: fit.reranked_pairs(level, None)
        )

    def describe(self) -> pd.DataFrame:
        return mean_description(member.describe for member in self.members)

    def effect_sizes(self, control: Hashable | None, wanted: Wanted) -> pd.DataFrame:
        """Rubin's rules for the logit of prob, on the df of the pair's test; and the shift."""
        if not self.effect_kind:
            raise DataError("These fits have no effect_sizes() to pool. Use pairwise().")
        pairs = Pairs.of([self.group], control)
        with collect_warnings():  # Any warning on alpha has come already.
            with_se = replace(wanted, se=True)
        each = self._each(pairs, lambda fit, level: fit.effect_sizes(level, with_se))
        df = self._each(pairs, lambda fit, level: fit.pairwise(level, None))["df"].mean(axis=0)
        prob = np.where(np.isin(each["prob"], (0, 1)), np.nan, each["prob"])
        logit_se = each["prob_se"] / (prob * (1 - prob))
        logit = pool_scalars(special.logit(prob), logit_se**2, df)
        half_width = t_quantile(wanted.alpha, logit.df) * logit.se
        estimate, *limits = special.expit(logit.estimate + np.array([[0], [-1], [1]]) * half_width)

        shift = pool_scalars(each["hl_shift"], each["hl_shift_se"] ** 2, df)
        shifts = np.dstack([each[f"hl_shift{end}"] for end in ("", "_lower", "_upper")])
        table = effect_frame(
            pairs,
            wanted,
            prob=np.column_stack([estimate, *limits, logit.se * estimate * (1 - estimate)]),
            shift=np.column_stack([self._shift_rows(shifts, pairs, df, wanted.alpha), shift.se]),
        )
        return table.assign(fmi=logit.fmi, hl_shift_fmi=shift.fmi)

    def _shift_rows(
        self, shifts: FloatArray, pairs: Pairs, df: FloatArray, alpha: float
    ) -> FloatArray:
        """As in `compare`, the limits exclude 0 exactly if the pair's pooled rank test rejects."""
        if np.isnan(shifts).all():
            return pool_limits(shifts, df, alpha)
        try:
            with collect_warnings():  # They are about a test that this table does not show.
                request = Request(rerank=True, shifts=False)
                (each,) = each_evidence(self.fits, self.group_slices, pairs, request)
        except DataError:  # A function of scores cannot rank a pair afresh.
            return pool_limits(shifts, df, alpha)
        rows = pool_limits(shifts, mean_df(each), alpha)
        pooled = pool_evidence(each, self.designs, pairs)
        if pooled.asks_probability:
            tests = pooled.tests
            follow_verdict(rows, 0, 0, tests.pvalues < alpha, np.sign(tests.difference))
        return rows

    def evidence(self, slices: Slices, pairs: Pairs, request: Request) -> list[Evidence]:
        def make() -> Evidence:
            (each,) = each_evidence(self.fits, slices, pairs, request)
            return pool_evidence(each, self.designs, pairs)

        # The levels may be under their printed names, which the warnings then have too.
        return [self.memory.recall((request, pairs.levels.tolist(), pairs.first.tolist()), make)]

    @cached_property
    def memory(self) -> Memory:
        """It is no field, and so is not stored."""
        return Memory()

    def _pooled_pairs(
        self, control: Hashable | None, adjust: str | None, make: Callable[[Fit, Any], Any]
    ) -> pd.DataFrame:
        check_adjustment(adjust, ())
        pairs = Pairs.of([self.group], control)
        each = self._each(pairs, make)
        pooled = pool_scalars(each["meandiff"], each["se"] ** 2, each["df"].mean(axis=0))
        table = pairs.t_table(pooled.estimate, pooled.se, pooled.df)
        adjusted = adjust_pvalues(table["pvalue"].to_numpy(), adjust)
        return table.assign(pvalue_adj=adjusted, fmi=pooled.fmi)

    def _each(self, pairs: Pairs, make: Callable[[Fit, Any], Any]) -> dict[str, FloatArray]:
        """By column, a row from each fit's table of the pairs. Each warning is raised once.

        The control goes by position, as this fit's levels may be under their printed names.
        """
        is_all = len(pairs.first) > len(pairs.levels) - 1
        with collect_warnings() as cautions:
            tables = [
                make(fit, None if is_all else fit.group.levels[pairs.first[0]]) for fit in self.fits
            ]
        warn(*distinct(cautions))
        return {
            name: np.array([table[name] for table in tables], dtype=float)
            for name in tables[0].columns.drop(["group1", "group2"])
        }


def pool_fits(members: Sequence[Results], moments: Sequence[Moments]) -> PooledFit:
    order = fixed_order([fit_of(member) for member in members], [m.effects for m in moments])
    members, moments = [members[k] for k in order], [moments[k] for k in order]
    fits = [fit_of(member) for member in members]
    n_groups = len(moments[0].effects)
    contrast = np.column_stack([-np.ones(n_groups - 1), np.eye(n_groups - 1)])
    estimates = np.array([contrast @ moment.effects for moment in moments])
    covariances = np.array([contrast @ moment.covariance @ contrast.T for moment in moments])
    if np.linalg.matrix_rank(covariances.mean(axis=0)) < n_groups - 1:
        raise DataError(
            "Some differences between groups have no variance, as the groups are separated or "
            "share no stratum, so they cannot be pooled. Look at one fit's summary()."
        )
    test, fmi = pool_test(estimates, covariances, float(np.mean([moment.df for moment in moments])))
    design = pooled_design([fit.design for fit in fits])
    own = [caution for fit in fits for caution in fit.all_cautions]
    cautions = pooled_cautions(design, own, are_same=not np.ptp(estimates, axis=0).any())
    return PooledFit(design, tuple(cautions), tuple(members), (*test, fmi))

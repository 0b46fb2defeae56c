"""Combining the fits of imputed data sets: the test, the pairs and the effects."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from rankcov._core.contrasts import FTest
from rankcov._core.multiplicity import adjust_pvalues, check_adjustment, t_quantile
from rankcov._core.pooling import Pooled, pool_scalars, pool_test
from rankcov._core.score_test import ChiSquareTest
from rankcov._design.design import Variable
from rankcov._estimates.effects import Wanted, effect_frame
from rankcov._estimates.evidence import Evidence, Request
from rankcov._estimates.fit import EffectKind, Fit, Moments
from rankcov._estimates.pairs import Pairs, Slices
from rankcov._messages import Caution, DataCaution, ValidityCaution, by_kind, collect_warnings, warn
from rankcov._outcomes.pooled_evidence import pool_evidence
from rankcov._results.base import Results, fit_of
from rankcov._types import FloatArray
from rankcov.exceptions import DataError

_MAX_CAUTIONS = 5


@dataclass(frozen=True, eq=False, repr=False)
class PooledFit(Fit):
    """`design` is that of the first of the `members`. `numbers` is an `FTest`, and then the fmi."""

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

    def effect_sizes(self, control: Hashable | None, wanted: Wanted) -> pd.DataFrame:
        """Rubin's rules for the logit of prob and for the shift, on the df of the pair's test."""
        if not self.effect_kind:
            raise DataError("These fits have no effect_sizes() to pool. Use pairwise().")
        pairs = Pairs.of([self.group], control)
        with_se = Wanted(shift=wanted.shift, se=True)
        each = self._each(pairs, lambda fit, level: fit.effect_sizes(level, with_se))
        df = self._each(pairs, lambda fit, level: fit.pairwise(level, None))["df"].mean(axis=0)
        prob = np.where(np.isin(each["prob"], (0, 1)), np.nan, each["prob"])
        logit_se = each["prob_se"] / (prob * (1 - prob))
        logit = pool_scalars(special.logit(prob), logit_se**2, df)
        shift = pool_scalars(each["hl_shift"], each["hl_shift_se"] ** 2, df)

        def with_limits(pooled: Pooled) -> FloatArray:
            half_width = t_quantile(wanted.alpha, pooled.df) * pooled.se
            return np.asarray(pooled.estimate + np.array([[0], [-1], [1]]) * half_width)

        estimate, lower, upper = special.expit(with_limits(logit))
        table = effect_frame(
            pairs,
            wanted,
            prob=np.column_stack([estimate, lower, upper, logit.se * estimate * (1 - estimate)]),
            shift=np.column_stack([*with_limits(shift), shift.se]),
        )
        return table.assign(fmi=logit.fmi, hl_shift_fmi=shift.fmi)

    def evidence(self, slices: Slices, pairs: Pairs, request: Request) -> list[Evidence]:
        """The first fit decides whether pairs are ranked afresh. Each warning is raised once."""
        if request.exact:
            raise DataError("Exact p-values cannot be pooled. Leave out exact=True.")
        first, *others = self.fits
        with collect_warnings() as cautions:
            each = first.evidence(slices, pairs, replace(request, exact=False))
            alike = replace(request, exact=False, rerank=each[0].meandiff is None)
            each += [fit.evidence(slices, pairs, alike)[0] for fit in others]
        warn(*dict.fromkeys(cautions))
        return [pool_evidence(each)]

    def stacked_response(self) -> Variable:
        """The responses of all imputations, one after another."""
        responses = [fit.design.response for fit in self.fits]
        richest = max(responses, key=lambda response: len(response.levels))
        levels = richest.levels.append([response.levels for response in responses]).unique()
        if richest.kind != "ordinal":
            levels = levels.sort_values()
        codes = [levels.get_indexer(response.levels)[response.codes] for response in responses]
        return replace(self.design.response, codes=np.concatenate(codes), levels=levels)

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
        warn(*dict.fromkeys(cautions))
        return {
            name: np.array([table[name] for table in tables], dtype=float)
            for name in tables[0].columns.drop(["group1", "group2"])
        }


def pool_fits(members: Sequence[Results], moments: Sequence[Moments]) -> PooledFit:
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
    cautions = _cautions(fits)
    if not np.ptp(estimates, axis=0).any():
        cautions.append(
            ValidityCaution(
                "All the fits are the same, so nothing allows for the missing values. Check that "
                "each was given another imputed data set."
            )
        )
    return PooledFit(fits[0].design, tuple(cautions), tuple(members), (*test, fmi))


def _cautions(fits: Sequence[Fit]) -> list[Caution]:
    """Those of the fits, less the ones that the first design will show itself."""
    own = [text for fit in fits for text in fit.all_cautions]
    distinct = [text for text in dict.fromkeys(own) if text not in fits[0].design.cautions]
    cautions: list[Caution] = []
    # Cut by kind, so that many nuisances never crowd out a warning on validity.
    for kind, texts in by_kind(distinct).items():
        cautions += texts[:_MAX_CAUTIONS]
        if len(texts) > _MAX_CAUTIONS:
            cautions.append(kind("The single fits have more warnings."))
    if n_dropped := fits[0].design.n_dropped:
        cautions.append(
            DataCaution(
                f"The imputed data still lack values, and each fit dropped {n_dropped:,} rows. "
                "Impute every column of the model."
            )
        )
    return cautions

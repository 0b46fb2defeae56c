"""The fit records of tests with one factor: the test of the groups, and of their pairs."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from rankcov._core.balance import Balance
from rankcov._core.contrasts import FTest
from rankcov._core.multiplicity import adjust_pvalues, check_adjustment, tukey_pvalues
from rankcov._core.partition import Partition
from rankcov._core.permutation.relabelling import Relabelling
from rankcov._core.score_test import (
    SMALL_GROUP,
    ChiSquareTest,
    Layout,
    ScoreTest,
    one_row_dominates,
    score_test,
)
from rankcov._core.scores import midranks
from rankcov._design.design import Design, Variable
from rankcov._estimates.blocks import Blocks
from rankcov._estimates.fit import Fit
from rankcov._estimates.pairs import Pairs, max_t
from rankcov._estimates.scoring import layout_of
from rankcov._messages import Caution, ValidityCaution, count, some
from rankcov._types import FloatArray, IntArray
from rankcov.exceptions import DataError

# With more than this share of the responses equal, the others decide the test.
_MOSTLY_TIED = 0.75


@dataclass(frozen=True, eq=False, repr=False)
class OneWayFit(Fit):
    """A fit with one factor."""

    @cached_property
    def layout(self) -> Layout:
        return layout_of(self.design)


@dataclass(frozen=True, eq=False, repr=False)
class PermutableFit(OneWayFit):
    """A fit whose hypothesis lets the group labels be permuted."""

    @property
    def permuted_statistic(self) -> float:
        """The statistic to report with a permutation test."""
        raise NotImplementedError

    def relabelling(self) -> Relabelling:
        """The permutation null."""
        raise NotImplementedError

    def find_blocks(self) -> Blocks | None:
        """Covariates that are balanced by design and so spoil the test, by relabelling too."""
        return None


@dataclass(frozen=True, eq=False, repr=False)
class ScoreFit(PermutableFit):
    """A fit whose test is Quade's (1967) variance ratio of one score Z for each row.

    With N rows in H strata, and the chi-square statistic Q of `test` on `df_num`:

        df_total = N - H,       df_denom = df_total - df_num
        VR = (Q / df_num) / ((df_total - Q) / df_denom),      referred to F(df_num, df_denom)
    """

    z_scores: FloatArray
    test: ScoreTest
    balance: Balance

    @property
    def df_total(self) -> int:
        # Without strata the layout is not needed, which saves a pass over the rows.
        return self.layout.df_total if self.design.blocks else self.design.nobs - 1

    @property
    def df_num(self) -> int:
        return self.test.df

    @property
    def df_denom(self) -> int:
        return self.df_total - self.df_num

    @property
    def f_test(self) -> FTest:
        return FTest.of(self.test.vr, self.df_num, self.df_denom)

    def pvalues(self) -> FloatArray:
        return np.array([self.f_test.pvalue])

    def chi_square_form(self) -> ChiSquareTest:
        return self.test

    @property
    def epsilon_squared(self) -> float:
        """Q / df_total: the share of the variance of Z that lies between groups."""
        return 1.0 if np.isinf(self.test.vr) else self.test.statistic / self.df_total

    @property
    def permuted_statistic(self) -> float:
        return self.test.vr

    def relabelling(self) -> Relabelling:
        return Relabelling.of(self.layout.strata.centre(self.z_scores), self.layout)

    def sums_of_squares(self) -> tuple[float, float, float]:
        """Of Z between groups, within groups and in all."""
        centred = self.layout.strata.centre(self.z_scores)
        total = float(centred @ centred)
        share = self.epsilon_squared
        return total * share, total * (1 - share), total

    def anova_frame(self) -> pd.DataFrame:
        between, within, total = self.sums_of_squares()
        columns = {
            "df": [self.df_num, self.df_denom, self.df_total],
            "sum_sq": [between, within, total],
            "mean_sq": [between / self.df_num, within / self.df_denom, np.nan],
            "vr": [self.test.vr, np.nan, np.nan],
            "pvalue": [self.f_test.pvalue, np.nan, np.nan],
        }
        return pd.DataFrame(columns, index=[self.group.name, "Residual", "Total"])

    @property
    def z_means(self) -> FloatArray:
        return self.layout.groups.means(self.z_scores)

    def mean_ranks(self, variable: Variable) -> FloatArray:
        """By group, of the pooled mid-ranks from 1 to N."""
        return self.layout.groups.means(midranks(variable.codes))

    def group_effects(self) -> tuple[FloatArray, FloatArray]:
        """The groups' effects on Z, and their covariance.

        In one stratum they are means, with the variances s^2 / n_g for the mean square within
        groups s^2. Only those are returned, as there may be thousands of groups.

        With strata the formula is ours. T holds the sums of Z by group, V is their covariance under
        relabelling, and A is that covariance if every stratum had unit variance:

            effects = A^+ T,        covariance = A^+ V A^+ (df_total - Q) / df_denom
        """
        layout = self.layout
        if layout.strata.count == 1:
            _, within, _ = self.sums_of_squares()
            return self.z_means, within / self.df_denom / layout.groups.sizes
        whitener = layout.whitener(np.ones(layout.strata.count))
        inverse = whitener @ whitener.T
        null_covariance = layout.covariance(layout.variances(self.z_scores))
        separated = np.isinf(self.test.vr)
        unexplained = 0 if separated else (self.df_total - self.test.statistic) / self.df_denom
        effects = inverse @ layout.groups.sums(self.z_scores)
        return effects, inverse @ null_covariance @ inverse * unexplained

    def linked_sets(self) -> IntArray:
        """A label for each group. Groups can be compared only if they share one."""
        # Z varies in every fit, so one stratum links all groups without a pass over the rows.
        if self.layout.strata.count == 1:
            return np.zeros(self.layout.groups.count, dtype=int)
        return self.layout.linked_sets(self.layout.variances(self.z_scores))

    def pairwise(self, control: Hashable | None, adjust: str | None) -> pd.DataFrame:
        """t tests of the differences in `group_effects`, on the F test's denominator df."""
        check_pair_adjustment(adjust, control)
        pairs = Pairs.of([self.group], control)
        effects, covariance = self.group_effects()
        apart = pairs.warn_of_unlinked(self.linked_sets())
        meandiff = np.where(apart, np.nan, pairs.differences(effects))
        se = np.where(apart, np.nan, np.sqrt(pairs.variances(covariance)))
        table = pairs.t_table(meandiff, se, self.df_denom)
        return with_adjustment(table, pairs, covariance, self.df_denom, adjust)


def compare_groups(
    centred: FloatArray, design: Design, layout: Layout
) -> tuple[ScoreTest, list[Caution]]:
    """The score test with its warnings, or the reason why there is none."""
    test = score_test(centred, layout)
    group = design.factors[0]
    if test.df == 0:
        raise DataError(
            f"No stratum of {some(b.name for b in design.blocks)} holds both a spread of scores "
            f"and two groups of {group.name!r}, so nothing is left to compare. Use wider strata."
        )
    if test.df >= layout.df_total:
        raise DataError(
            f"{count(design.nobs, 'row')} in {count(layout.strata.count, 'stratum', 'strata')} and "
            f"{count(layout.groups.count, 'group')} leave no degrees of freedom within groups. "
            "Use wider strata."
        )
    cautions: list[Caution] = []
    if test.df < layout.groups.count - 1:
        linked = Partition.of(layout.linked_sets(layout.variances(centred)))
        apart = group.levels[linked.codes != linked.sizes.argmax()]
        cautions.append(
            ValidityCaution(
                f"No informative stratum links {some(apart)} of {group.name!r} to the other "
                f"groups, so the test has only {test.df} df. Use wider strata to compare them all."
            )
        )
    if np.isinf(test.vr):
        cautions.append(
            ValidityCaution(
                f"The groups of {group.name!r} are perfectly separated, with no spread inside "
                "them, so VR is infinite and its p-value of 0 overstates the evidence. Use "
                "permutation_test()."
            )
        )
    if one_row_dominates(centred, layout):
        cautions.append(
            ValidityCaution(
                f"A few rows of {design.response.name!r} have scores so extreme, as with a rare "
                "event, that one alone can decide the test, and the p-value can be far too small. "
                "Use permutation_test()."
            )
        )
    return test, cautions


def size_advice(fit: OneWayFit) -> str:
    """Why the large-sample p-value may be off, or nothing."""
    sizes = fit.layout.groups.sizes
    small = sizes < SMALL_GROUP
    if small.any():
        return (
            f"Groups with fewer than {SMALL_GROUP} rows ({some(fit.group.levels[small])}) make the "
            "p-value a rough one. Use permutation_test()."
        )
    tied = np.bincount(fit.design.response.codes).max() / fit.design.nobs
    if tied > _MOSTLY_TIED and sizes.min() * (1 - tied) < SMALL_GROUP:
        return (
            f"With {tied:.0%} of the responses equal, few rows decide the result and the "
            "p-value is a rough one. Use permutation_test()."
        )
    return ""


def check_pair_adjustment(adjust: str | None, control: Hashable | None) -> None:
    check_adjustment(adjust, ("tukey", "dunnett"))
    if adjust == "dunnett" and control is None:
        raise DataError('adjust="dunnett" compares groups with a control. Name it with control=.')


def with_adjustment(
    table: pd.DataFrame, pairs: Pairs, covariance: FloatArray, df: float, adjust: str | None
) -> pd.DataFrame:
    """A `t_table` with its adjusted p-values. A vector of variances stands for their matrix."""
    if adjust == "tukey":
        adjusted = tukey_pvalues(table["t"].to_numpy(), len(pairs.levels), df)
    elif adjust == "dunnett":
        adjusted, _ = max_t(table, pairs, as_matrix(covariance))
    else:
        adjusted = adjust_pvalues(table["pvalue"].to_numpy(), adjust)
    return table.assign(pvalue_adj=adjusted)


def as_matrix(covariance: FloatArray) -> FloatArray:
    return np.diag(covariance) if covariance.ndim == 1 else covariance

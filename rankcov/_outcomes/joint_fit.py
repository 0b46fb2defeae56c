"""One test of several outcomes, and the record of that fit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
from scipy import special

from rankcov._core.balance import Balance
from rankcov._core.contrasts import FTest
from rankcov._core.multivariate import joint_null, uncorrelated
from rankcov._core.permutation.relabelling import Relabelling
from rankcov._core.regression import Regression
from rankcov._core.score_test import (
    ChiSquareTest,
    Layout,
    chi_square_test,
    one_row_dominates,
    score_test,
)
from rankcov._core.spatial import spatial_ranks
from rankcov._design.design import Design, Variable
from rankcov._estimates import scoring
from rankcov._estimates.blocks import Blocks, block_cautions, find_blocks
from rankcov._estimates.cautions import imbalance, redundancy
from rankcov._estimates.descriptions import has_numbers
from rankcov._estimates.one_way import PermutableFit, compare_groups
from rankcov._messages import Caution, DataCaution, ValidityCaution, count, some
from rankcov._tolerances import EXACT_FIT
from rankcov._types import BoolArray, FloatArray
from rankcov.exceptions import DataError

# Spatial ranks take time as the pairs of rows in a stratum, times the outcomes.
MAX_SPATIAL_ROWS = 10_000
MAX_SPATIAL_OUTCOMES = 50
# With strata, the covariance has a row for each outcome in each group.
MAX_SUMS = 2_000
# An outcome opposes the others if its correlation with their sum is below this, beyond chance.
_OPPOSED = -0.3
_BEYOND_CHANCE = 0.01


@dataclass(frozen=True, eq=False, repr=False)
class JointFit(PermutableFit):
    """The design's `parts` are the outcomes.

    `scores` are what the groups are compared on: the summed Z, or orthonormal rows. `z_means` has
    each outcome's own mean Z by group, and `own_pvalues` its own test.
    """

    method: str
    scores: FloatArray
    statistic: float
    df: int
    balance: Balance
    z_means: FloatArray
    own_pvalues: FloatArray
    common_slope: bool = True

    @property
    def df_denom(self) -> int | None:
        return self.layout.df_total - self.df if self.method == "sum" else None

    @property
    def test(self) -> FTest | ChiSquareTest:
        if self.df_denom is None:
            return chi_square_test(self.statistic, self.df)
        return FTest.of(self.statistic, self.df, self.df_denom)

    def pvalues(self) -> FloatArray:
        return np.array([self.test.pvalue])

    @property
    def permuted_statistic(self) -> float:
        return self.statistic

    def relabelling(self) -> Relabelling:
        if len(self.scores) == 1:
            return Relabelling.of(self.scores[0], self.layout)
        return joint_null(self.scores, self.layout)[0]

    def find_blocks(self) -> Blocks | None:
        return find_blocks(
            self.design,
            self.layout,
            self.balance,
            common_slope=self.common_slope,
            n_responses=len(self.scores),
        )


def fit_joint(design: Design, method: str, *, common_slope: bool) -> JointFit:
    """Each outcome's Z is its centred rank less what the covariates' ranks predict.

    sum          the variance ratio of each row's summed Z (O'Brien, 1984)
    quadratic    T' V^+ T, of all the outcomes' sums of Z by group (Puri and Sen, 1971)
    spatial      the same, with spatial ranks in place of ranks (Choi and Marden, 2002)

    The adjustment of the first and the last for covariates and strata is ours.
    """
    layout = scoring.layout_of(design)
    outcomes = [part.observed() for part in design.parts]
    names = [outcome.name for outcome in outcomes]
    covariates = scoring.Covariates.of_ranks(design.covariates, layout.strata)
    regression = Regression(covariates.matrix, layout.strata, common=common_slope)
    if method != "sum":
        _check_size(design, layout, method)
    ranks = np.array([scoring.score(outcome, "wilcoxon", layout.strata) for outcome in outcomes])
    z_scores = regression.residuals(ranks)
    kept = np.asarray(z_scores.any(axis=1))
    if not kept.any():
        raise DataError(
            "Every outcome is constant, or fitted exactly by the covariates and strata, so nothing "
            "is left to compare. Check the columns, or use fewer covariates."
        )

    if method == "sum":
        scores = z_scores.sum(axis=0, keepdims=True)
        if np.sum(scores**2) <= EXACT_FIT * np.sum(z_scores**2):
            raise DataError(
                "The outcomes cancel in every row. Negate those in which lower is better, or "
                'use method="quadratic".'
            )
        test, cautions = compare_groups(scores[0], design, layout)
        statistic, df = test.vr, test.df
        cautions += _opposed(names, z_scores, layout)
    else:
        residuals = z_scores
        if method == "spatial":
            spatial, is_ranked = _spatial_ranks(outcomes, kept, layout)
            residuals = np.zeros_like(z_scores)
            residuals[is_ranked] = regression.residuals(layout.strata.centre(spatial))
        scores, kept = uncorrelated(residuals)
        if len(scores) >= layout.df_total - regression.rank and len(scores) > 1:
            raise _too_many(design)
        null, df = joint_null(scores, layout)
        cautions = _quadratic_cautions(design, layout, scores, df)
        statistic = null.observed() ** 2

    balance = covariates.balance(layout)
    cautions += _idle(list(compress(names, ~kept)))
    cautions += redundancy(design.covariates, regression.kept)
    cautions += imbalance(design, balance, remedy='screen(model="weighted") or WeightedANCOVA')
    fit = JointFit(
        design=design,
        cautions=tuple(cautions),
        method=method,
        scores=scores,
        statistic=statistic,
        df=df,
        balance=balance,
        z_means=layout.groups.means(z_scores),
        own_pvalues=np.array([_own_pvalue(row, layout) for row in z_scores]),
        common_slope=common_slope,
    )
    return replace(fit, cautions=(*cautions, *block_cautions(design, fit.find_blocks())))


def _own_pvalue(z_scores: FloatArray, layout: Layout) -> float:
    test = score_test(z_scores, layout)
    return FTest.of(test.vr, test.df, layout.df_total - test.df).pvalue


def _check_size(design: Design, layout: Layout, method: str) -> None:
    n_outcomes = len(design.parts)
    if n_outcomes >= design.nobs:
        raise _too_many(design)
    if n_outcomes * (layout.groups.count if design.blocks else 1) > MAX_SUMS:
        counted = "outcomes times groups, with strata" if design.blocks else "outcomes"
        raise DataError(f'The limit is {MAX_SUMS:,} {counted}. Use method="sum", or screen().')
    n_pairs = np.sum(layout.strata.sizes.astype(float) ** 2)
    if method == "spatial" and (n_pairs > MAX_SPATIAL_ROWS**2 or n_outcomes > MAX_SPATIAL_OUTCOMES):
        raise DataError(
            f"Spatial ranks compare every two rows of a stratum, so the limits are as many pairs "
            f"as {MAX_SPATIAL_ROWS:,} rows have, and {MAX_SPATIAL_OUTCOMES} outcomes. There are "
            f'{design.nobs:,} rows and {n_outcomes:,} outcomes. Use method="quadratic".'
        )


def _too_many(design: Design) -> DataError:
    return DataError(
        f"{count(len(design.parts), 'outcome')} are too many for {count(design.nobs, 'row')}: the "
        'statistic would say nothing of the groups. Use method="sum", which takes any number, or '
        'screen(adjust="max-t").'
    )


def _spatial_ranks(
    outcomes: Sequence[Variable], usable: BoolArray, layout: Layout
) -> tuple[FloatArray, BoolArray]:
    for outcome in outcomes:
        if not has_numbers(outcome) or np.abs(outcome.numbers()).max() > scoring.LARGEST_VALUE:
            raise DataError(
                f"Spatial ranks use distances, so {outcome.name!r} must be finite numbers. Use "
                'method="quadratic", which needs only their order.'
            )
    values = np.array(
        [outcome.numbers() * use for outcome, use in zip(outcomes, usable, strict=True)]
    )
    return spatial_ranks(values, layout.strata)


def _quadratic_cautions(
    design: Design, layout: Layout, scores: FloatArray, df: int
) -> list[Caution]:
    group = design.factors[0].name
    if df == 0:
        raise DataError(
            f"No stratum holds both a spread of scores and two groups of {group!r}, so nothing is "
            "left to compare. Use wider strata."
        )
    cautions: list[Caution] = []
    if df < len(scores) * (layout.groups.count - 1):
        cautions.append(
            ValidityCaution(
                f"The strata do not link all groups of {group!r} on all outcomes, so the test has "
                f"only {df} df. Use wider strata to compare them all."
            )
        )
    if one_row_dominates(scores, layout).any():
        cautions.append(
            ValidityCaution(
                "A few rows have scores so extreme, as with a rare event or two outcomes that "
                "almost agree, that one alone can decide the test, and the p-value can be far too "
                "small. Use permutation_test()."
            )
        )
    return cautions


def _idle(names: Sequence[str]) -> list[Caution]:
    if not names:
        return []
    return [
        DataCaution(
            "Outcomes that are constant, or follow from the covariates or the outcomes before "
            f"them, add nothing: {some(names)}. The test and its df are the same without them; "
            "remove them."
        )
    ]


def _opposed(names: Sequence[str], z_scores: FloatArray, layout: Layout) -> list[Caution]:
    """Outcomes that fall as the others rise, and so would cancel them in the sum."""
    others = z_scores.sum(axis=0) - z_scores
    lengths = np.linalg.norm(z_scores, axis=1) * np.linalg.norm(others, axis=1)
    correlations = np.sum(z_scores * others, axis=1) / np.where(lengths > 0, lengths, np.inf)
    chance = len(names) * special.ndtr(correlations * np.sqrt(layout.df_total))
    opposed = list(compress(names, (correlations < _OPPOSED) & (chance < _BEYOND_CHANCE)))
    if not opposed:
        return []
    return [
        DataCaution(
            f"The sum needs outcomes that point the same way, and these fall as the others rise: "
            f'{some(opposed)}. Negate any in which lower is better, or use method="quadratic".'
        )
    ]

"""Fitting a rank ANCOVA, and the record of that fit."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from rankcov._ancova.scores import score_design
from rankcov._ancova.survival import censoring_cautions
from rankcov._core.balance import Balance
from rankcov._core.multiplicity import adjust_pvalues, check_adjustment
from rankcov._core.progress import progress_bar
from rankcov._core.regression import Regression
from rankcov._core.score_test import Layout, ScoreTest, score_test
from rankcov._core.scores import midranks_within
from rankcov._design.design import Design, Variable, combine
from rankcov._design.gaps import own_covariates
from rankcov._estimates import scoring
from rankcov._estimates.all_rows import evidence_of_means
from rankcov._estimates.blocks import Blocks, block_cautions, find_blocks, find_pair_blocks
from rankcov._estimates.cautions import exact_fit, imbalance, redundancy, restates_response
from rankcov._estimates.effects import Wanted
from rankcov._estimates.evidence import Evidence, Request
from rankcov._estimates.fit import EffectKind, Moments
from rankcov._estimates.one_way import ScoreFit, as_matrix, compare_groups
from rankcov._estimates.own_rows import Scoring, evidence_of_own_rows, regress, with_estimates
from rankcov._estimates.pair_effects import pair_effects
from rankcov._estimates.pair_rows import Pair, PairRows
from rankcov._estimates.pairs import Pairs, Slices
from rankcov._messages import (
    Caution,
    EstimateCaution,
    ValidityCaution,
    collect_warnings,
    some,
    warn,
)
from rankcov._types import FloatArray, IntArray
from rankcov.exceptions import DataError

SlopeKind: TypeAlias = Literal["common", "separate", "fixed"]

_PAIR_COLUMNS = ["meandiff", "se", "t", "df", "pvalue"]
# The scores that are a row's wins less its losses.
_COUNT_WINS = ("wilcoxon", "gehan", "hierarchy")
_FOR_SMALL_STRATA = (
    'For small strata, make the model with ranks="overall". To keep the ranks within strata, which '
    "has less power there, use fit(common_slope=True)."
)


@dataclass(frozen=True, eq=False, repr=False)
class AncovaFit(ScoreFit):
    """A rank ANCOVA.

    `scores` has a row for each of `ranked_variables`, and `rule_names` says how each was scored.
    `slopes` has a row for each stratum if they are separate, and else one. `unadjusted` is the
    test of the response's scores with no covariates.
    """

    unadjusted: ScoreTest
    scores: FloatArray
    rule_names: tuple[str, ...]
    slopes: FloatArray
    slope_kind: SlopeKind

    @property
    def ranked_variables(self) -> list[Variable]:
        """The response, then each covariate that has scores."""
        return [self.design.response, *scoring.ranked(self.design.covariates)]

    @property
    def response_scores(self) -> FloatArray:
        scores: FloatArray = self.scores[0]
        return scores

    @property
    def fitted_scores(self) -> FloatArray:
        return self.response_scores - self.z_scores

    @property
    def uses_ranks(self) -> bool:
        return set(self.rule_names) == {"wilcoxon"}

    @property
    def shares_slopes(self) -> bool:
        return self.slope_kind != "separate"

    @property
    def block_test(self) -> Literal["", "Friedman", "Durbin"]:
        """Whose test this is, if the strata are complete or balanced incomplete blocks."""
        layout, sizes = self.layout, self.layout.strata.sizes
        if layout.groups.count < 3 or np.ptp(sizes) or sizes[0] > layout.groups.count:
            return ""
        if self.design.ranks_overall or layout.counts.nnz < self.design.nobs:
            return ""
        if sizes[0] == layout.groups.count:
            return "Friedman"
        meetings = (layout.counts.T @ layout.counts).tocoo()
        if meetings.nnz < layout.groups.count**2:
            return ""
        return "" if np.ptp(meetings.data[meetings.row != meetings.col]) else "Durbin"

    @property
    def efficiency(self) -> float:
        """sum R^2 / sum Z^2, which for least-squares slopes is 1 / (1 - R-squared)."""
        return float(
            (self.response_scores @ self.response_scores) / (self.z_scores @ self.z_scores)
        )

    @property
    def rsquared(self) -> float:
        return 1 - 1 / self.efficiency

    def mean_ranks_in_strata(self) -> FloatArray:
        ranks = midranks_within(self.design.response.codes, self.layout.strata)
        return self.layout.groups.means(ranks)

    def find_blocks(self) -> Blocks | None:
        return _find_blocks(self.design, self.layout, self.balance, self.slope_kind)

    def covariates(self) -> scoring.Covariates:
        return scoring.Covariates.of(self.design.covariates, self.scores[1:], self.layout.strata)

    @property
    def options(self) -> dict[str, object]:
        return {
            "scores": scoring.other_scores(self.design, self.rule_names) or "wilcoxon",
            "slopes": self.slopes[0].tolist() if self.slope_kind == "fixed" else None,
            "ranks": "overall" if self.design.ranks_overall else "within",
            "common_slope": self.shares_slopes,
        }

    @property
    def effect_kind(self) -> EffectKind:
        return "probability"

    def effect_sizes(self, control: Hashable | None, wanted: Wanted) -> pd.DataFrame:
        pairs = Pairs.of([self.group], control)
        return pair_effects(self.design, pairs, wanted, common_slope=self.shares_slopes)

    def evidence(self, slices: Slices, pairs: Pairs, request: Request) -> list[Evidence]:
        rows, n_groups = PairRows(self.design, pairs), len(pairs.levels)
        if "custom" in self.rule_names and n_groups > 2 and request.equal_var:
            request.needs_own_rows("Results do not keep a function of scores to rank a pair afresh")
        elif request.reranks(n_groups, lambda: rows.arrangements):
            rule = Scoring(
                common_slope=self.shares_slopes,
                residuals=self._residuals_of_pair if n_groups == 2 or not self._is_plain else None,
                asks_probability=self.rule_names[0] in _COUNT_WINS,
                is_printed=n_groups == 2,
            )
            if request.equal_var:
                warn(*self._own_row_cautions(rows))
            return [evidence_of_own_rows(rows, request, rule)]
        warn(*block_cautions(self.design, self.find_blocks()))
        together = self._ranked_together()
        effects, covariance = together.group_effects()
        means = evidence_of_means(
            pairs, self.cells.sizes, effects, covariance, together.df_denom, together.linked_sets()
        )
        return [with_estimates(means, rows, request, common_slope=self.shares_slopes)]

    def _own_row_cautions(self, rows: PairRows) -> list[Caution]:
        """Blocks that are harmless among many groups can still spoil the test of two."""
        blocks = self.find_blocks()
        if blocks or self.slope_kind == "fixed" or self.layout.groups.count == 2:
            return block_cautions(self.design, blocks)
        blocks = find_pair_blocks(rows, common_slope=self.shares_slopes)
        return block_cautions(self.design, blocks, test="A pair's test")

    @property
    def _is_plain(self) -> bool:
        return self.uses_ranks and self.slope_kind != "fixed"

    def _residuals_of_pair(self, pair: Pair) -> FloatArray:
        """Z of two groups, with this fit's rules of scoring."""
        if self.layout.groups.count == 2:
            return self.z_scores[pair.rows]
        design, strata = self.design.rows(pair.rows), pair.layout.strata
        try:
            scores = score_design(design, self.rule_names, strata)
        except DataError:  # The pair's response is constant.
            return np.zeros(len(pair.rows))
        # Fixed slopes are for every level of a covariate, also one that the pair lacks.
        variables = [replace(c, codes=c.codes[pair.rows]) for c in self.design.covariates]
        covariates = scoring.Covariates.of(variables, scores[1:], strata).matrix
        if self.slope_kind == "fixed":
            return Regression(covariates, strata, common=True).residuals(scores[0], self.slopes)
        return regress(scores[0], covariates, pair.layout, common=self.shares_slopes)[1]

    def _ranked_together(self) -> ScoreFit:
        """With strata: one ranking of all rows, centred in each, and common slopes (ours).

        Ranks within small blocks would make two groups seem to differ when others lie far off.
        """
        strata = self.layout.strata
        is_together = strata.count == 1 or self.design.ranks_overall
        if is_together or self.slope_kind == "fixed" or "custom" in self.rule_names:
            return self
        scores = score_design(replace(self.design, ranks_overall=True), self.rule_names, strata)
        covariates = scoring.Covariates.of(self.design.covariates, scores[1:], strata).matrix
        z_scores = Regression(covariates, strata, common=True).residuals(scores[0])
        test = score_test(z_scores, self.layout)
        return ScoreFit(self.design, (), z_scores, test, self.balance) if test.df else self

    def moments(self) -> Moments:
        effects, covariance = self.group_effects()
        return Moments(effects, as_matrix(covariance), self.df_denom)

    def reranked_pairs(self, control: Hashable | None, adjust: str | None) -> pd.DataFrame:
        """Each pair fitted on its own rows."""
        if adjust in ("tukey", "dunnett"):
            raise DataError(
                f'adjust="{adjust}" needs one ranking of all groups. With rerank=True, use "holm".'
            )
        check_adjustment(adjust, ())
        if "custom" in self.rule_names:
            raise DataError(
                "Results do not keep a function of scores, so they cannot rerank. Fit each pair "
                "with subset=."
            )
        pairs = Pairs.of([self.group], control)
        members = self.layout.groups.members()
        tests = np.full((len(pairs.first), len(_PAIR_COLUMNS)), np.nan)
        # Each distinct warning, with the pairs that gave it.
        troubles: dict[Caution, list[int]] = {}
        with progress_bar(len(tests), "pairs", progress=None) as advance:
            for k, (first, second) in enumerate(zip(pairs.first, pairs.second, strict=True)):
                rows = np.concatenate([members[first], members[second]])
                with collect_warnings() as cautions:
                    try:
                        tests[k] = _test_pair(self, rows, control=self.group.levels[first])
                    except DataError as error:
                        cautions.append(
                            EstimateCaution(f"There is no test, so the row is NaN. {error}")
                        )
                for caution in cautions:
                    troubles.setdefault(caution, []).append(k)
                advance(1)
        for caution, positions in troubles.items():
            warn(caution.about(f"For {pairs.name(np.isin(np.arange(len(tests)), positions))}"))
        table = pairs.frame(**dict(zip(_PAIR_COLUMNS, tests.T, strict=True)))
        return table.assign(pvalue_adj=adjust_pvalues(tests[:, -1], adjust))


def fit_ancova(
    design: Design,
    layout: Layout,
    scores: FloatArray,
    *,
    rule_names: tuple[str, ...],
    fixed_slopes: FloatArray | None,
    common_slope: bool,
) -> AncovaFit:
    """Quade's (1967) test, with Puri and Sen's (1969) scores in place of ranks if so chosen.

    R and C are the centred scores of the response and the covariates. The groups are compared on

        Z = R - C t

    where t is `fixed_slopes`, or comes from least squares that ignores the groups.
    """
    slope_kind: SlopeKind
    if fixed_slopes is not None:
        slope_kind = "fixed"
    elif common_slope or design.ranks_overall or not design.blocks:
        slope_kind = "common"
    else:
        slope_kind = "separate"

    response = scores[0]
    covariates = scoring.Covariates.of(design.covariates, scores[1:], layout.strata)
    finish_balance = covariates.begin_balance(layout)
    regression = Regression(covariates.matrix, layout.strata, common=slope_kind != "separate")
    slopes = regression.slopes(response) if fixed_slopes is None else fixed_slopes
    z_scores = regression.residuals(response, slopes)
    if not z_scores.any():
        raise exact_fit(design) if regression.common else _no_stratum_left(design)

    test, cautions = compare_groups(z_scores, design, layout)
    if fixed_slopes is None:
        within = " within strata" if design.blocks else ""
        cautions += redundancy(design.covariates, regression.kept, within)
    if not regression.common:
        cautions += _spent_strata(design, layout, response, z_scores)
    balance = finish_balance()
    cautions += block_cautions(design, _find_blocks(design, layout, balance, slope_kind))
    cautions += imbalance(design, balance) + censoring_cautions(design, layout)
    return AncovaFit(
        design=design,
        cautions=tuple(cautions),
        z_scores=z_scores,
        test=test,
        balance=balance,
        unadjusted=score_test(response, layout),
        scores=scores,
        rule_names=rule_names,
        slopes=slopes,
        slope_kind=slope_kind,
    )


def _find_blocks(
    design: Design, layout: Layout, balance: Balance, slope_kind: SlopeKind
) -> Blocks | None:
    if slope_kind == "fixed":  # Nothing is estimated, so no degrees of freedom go.
        return None
    return find_blocks(design, layout, balance, common_slope=slope_kind == "common")


def _spent_strata(
    design: Design, layout: Layout, response: FloatArray, z_scores: FloatArray
) -> list[Caution]:
    """A warning on strata whose own slopes use up all their rows."""
    spent = (layout.variances(z_scores) == 0) & (layout.variances(response) > 0)
    if not spent.any():
        return []
    strata = combine(design.blocks)
    return [
        ValidityCaution(
            f"The covariates fit the response exactly in {spent.sum():,} of the {len(spent):,} "
            f"strata of {strata.name!r} ({some(strata.levels[spent], 3)}), so those carry no "
            f"information. {_FOR_SMALL_STRATA}"
        )
    ]


def _no_stratum_left(design: Design) -> DataError:
    """Unless a covariate restates the response, the strata are too small for their own slopes."""
    if restates_response(design):
        return exact_fit(design)
    return DataError(
        f"The covariates ({some(c.name for c in own_covariates(design))}) fit the ranks of "
        f"{design.response.name!r} exactly in every stratum of {combine(design.blocks).name!r}, as "
        f"they do in matched pairs, so nothing is left to compare. {_FOR_SMALL_STRATA}"
    )


def _test_pair(fit: AncovaFit, rows: IntArray, control: Hashable) -> list[float]:
    design = fit.design.rows(rows)
    layout = scoring.layout_of(design)
    is_fixed = fit.slope_kind == "fixed"
    if is_fixed and scoring.column_names(design.covariates) != scoring.column_names(
        fit.design.covariates
    ):
        raise DataError("The pair lacks some levels of a covariate whose slopes were fixed.")
    own = fit_ancova(
        design,
        layout,
        score_design(design, fit.rule_names, layout.strata),
        rule_names=fit.rule_names,
        fixed_slopes=fit.slopes if is_fixed else None,
        common_slope=fit.slope_kind == "common",
    )
    warn(*(caution for caution in own.cautions if caution not in fit.cautions))
    return list(own.pairwise(control, None)[_PAIR_COLUMNS].to_numpy(float)[0])

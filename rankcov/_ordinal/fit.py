"""The record of a proportional-odds fit, and what is asked of it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rankcov._core.balance import Balance
from rankcov._core.contrasts import FTest
from rankcov._core.familywise import Dependence
from rankcov._core.partition import Partition
from rankcov._core.progress import progress_bar
from rankcov._core.score_test import Layout
from rankcov._core.wilson import Wilson
from rankcov._design.design import Variable, combine
from rankcov._design.regressors import Regressors
from rankcov._design.subjects import changing_subjects, is_visit
from rankcov._estimates.evidence import Evidence, PairTests, Request
from rankcov._estimates.fit import EffectKind, Fit
from rankcov._estimates.pairs import Pairs, Slices
from rankcov._estimates.scoring import Covariates
from rankcov._messages import EstimateCaution, warn
from rankcov._ordinal.cuts import equal_slopes_test, even_cuts, fit_cut
from rankcov._ordinal.likelihood import Point
from rankcov._ordinal.sample import Sample, wald_test
from rankcov._ordinal.standardised import Standardised
from rankcov._types import BoolArray, FloatArray, IntArray
from rankcov.exceptions import DataError

# A scale with more cuts is shown at a few even ones.
_MOST_CUTS = 13
_FEW_CUTS = 7


@dataclass(frozen=True, eq=False, repr=False)
class OrdinalFit(Fit):
    """Where the likelihood stopped rising, for the columns of the `sample`.

    The slopes' covariance is `root` times its transpose. Estimates that are infinite are only on
    their way there, so they are marked, and never shown. Groups with the same label in `linked`
    have a finite difference.
    """

    regressors: Regressors
    link: str
    cov_type: str
    llf: float
    intercepts: FloatArray
    slopes: FloatArray
    root: FloatArray
    infinite_intercepts: BoolArray
    infinite_slopes: BoolArray
    linked: IntArray

    @cached_property
    def sample(self) -> Sample:
        return Sample(self.design, self.regressors)

    @cached_property
    def point(self) -> Point:
        return Point(self.sample.rows(self.link), self.intercepts, self.slopes)

    @cached_property
    def standardised(self) -> Standardised:
        return Standardised(self.sample, self.point, is_robust=self.is_robust)

    @property
    def is_robust(self) -> bool:
        return self.cov_type == "robust"

    @property
    def has_odds(self) -> bool:
        return self.link == "logit"

    @property
    def strata(self) -> list[Variable]:
        return []

    @property
    def effect_kind(self) -> EffectKind:
        return "probability"

    @property
    def shares_one_model(self) -> bool:
        return True

    @cached_property
    def describes_rows(self) -> bool:
        """If the group, or a covariate that is not the visit, varies within subjects."""
        if not self.design.blocks:
            return False
        subject = combine(self.design.blocks)
        variables = [self.group, *(c for c in self.design.covariates if not is_visit(subject, c))]
        return any(len(changing_subjects(subject, variable)) for variable in variables)

    def one_row_each(self, variable: Variable) -> IntArray:
        """A row of each subject at each of the variable's levels."""
        if not self.design.blocks:
            return np.arange(self.design.nobs)
        return Partition.of_pairs(combine(self.design.blocks).codes, variable.codes).firsts

    def subjects_in(self, variable: Variable) -> IntArray:
        """How many have each of its levels."""
        return np.bincount(variable.codes[self.one_row_each(variable)])

    @property
    def robust_df(self) -> float:
        return float(self.sample.n_subjects - len(self.slopes) - 1)

    @property
    def df(self) -> float:
        return self.robust_df if self.is_robust else np.inf

    @property
    def params(self) -> FloatArray:
        """The slopes in the covariates' own units."""
        return np.where(self.infinite_slopes, np.nan, self.slopes / self.sample.scale)

    @cached_property
    def covariance(self) -> FloatArray:
        root = np.where(self.infinite_slopes[:, None], np.nan, self.root)
        root /= self.sample.scale[:, None]
        return np.asarray(root @ root.T)

    @property
    def se(self) -> FloatArray:
        return np.sqrt(self.covariance.diagonal())

    @property
    def slope_tests(self) -> PairTests:
        return PairTests.of_t(self.params, self.se, self.df)

    @property
    def predictor(self) -> FloatArray:
        """x'b for each row."""
        return np.asarray(self.params @ self.regressors.matrix(self.design))

    @property
    def thresholds(self) -> FloatArray:
        """The intercepts with every column at 0."""
        at_zero = self.intercepts - self.slopes @ (self.sample.centre / self.sample.scale)
        return np.where(self.infinite_intercepts, np.nan, at_zero)

    @cached_property
    def term_tests(self) -> list[FTest]:
        params, regressors = self.params, self.regressors
        terms = (regressors.term_of == term for term in range(len(regressors.terms)))
        return [wald_test(params[own], self.covariance[np.ix_(own, own)], self.df) for own in terms]

    @property
    def test(self) -> FTest:
        return self.term_tests[self.regressors.group_term]

    def pvalues(self) -> FloatArray:
        return np.array([self.test.pvalue])

    @cached_property
    def equal_slopes(self) -> FTest | None:
        """The check of proportional odds."""
        return equal_slopes_test(self.sample, self.link, self.robust_df)

    @property
    def lines(self) -> list[Variable]:
        return [self.design.covariates[k] for k in self.regressors.lines]

    @cached_property
    def balance(self) -> Balance:
        """Of the covariates that enter as `lines`. A subject counts once in each group."""
        group, lines = self.group, self.lines
        if self.design.blocks:
            rows = self.one_row_each(group)
            group, lines = group.rows(rows), [line.rows(rows) for line in lines]
        everyone = Partition.whole(len(group.codes))
        layout = Layout(Partition(group.codes, len(group.levels)), everyone)
        return Covariates.of_ranks(lines, everyone).balance(layout)

    @property
    def has_curve(self) -> BoolArray:
        """The groups with an adjusted distribution: all, or else the most that are linked."""
        sizes = np.bincount(self.linked)
        is_largest = np.sum(sizes == sizes.max()) == 1
        return np.asarray((self.linked == sizes.argmax()) & is_largest)

    def curves(self) -> dict[int, FloatArray]:
        """By group, the adjusted chance of each value or a higher one, and then 0."""
        return {k: self.standardised.curve(k) for k in np.flatnonzero(self.has_curve).tolist()}

    def effects_by_cut(self, pairs: Pairs, alpha: float) -> tuple[IntArray, FloatArray]:
        """Some cuts; and for each pair, rows of (slope, lower, upper) at each and in common."""
        codes: IntArray = np.arange(1, len(self.design.response.levels))
        codes = codes if len(codes) <= _MOST_CUTS else even_cuts(self.sample, _FEW_CUTS)
        contrasts = pairs.differences(self.sample.group_contrasts())
        tests = []
        for code in codes.tolist():
            cut = fit_cut(self.sample, self.link, code, contrasts)
            se = np.linalg.norm(cut.influence, axis=1)
            tests.append(PairTests.of_t(cut.estimates, se, max(self.robust_df, 1)))
        tests.append(self.pair_tests(pairs))
        return codes, np.stack([own.with_limits(alpha) for own in tests], axis=1)

    def pair_tests(self, pairs: Pairs) -> PairTests:
        """The Wald test of the difference of each pair's slopes."""
        contrasts = pairs.differences(self.sample.group_contrasts())
        contrasts[self.linked[pairs.first] != self.linked[pairs.second]] = np.nan
        se = np.linalg.norm(contrasts @ self.root, axis=1)
        return PairTests.of_t(contrasts @ self.slopes, se, self.df)

    def evidence(self, slices: Slices, pairs: Pairs, request: Request) -> list[Evidence]:
        request.needs_own_rows("This model fits all groups together", has_own_variances=True)
        if not (request.equal_var or self.is_robust):
            raise DataError('equal_var=False needs robust errors. Leave out cov_type="nonrobust".')
        wald, sizes = self.pair_tests(pairs), self.subjects_in(self.group)
        apart = np.isnan(wald.difference)
        if apart.any() and len(apart) > 1:  # Of a lone pair, the fit has said so.
            warn(
                EstimateCaution(
                    f"The groups of {pairs.name(apart)} are separated, so those comparisons are "
                    "NaN. RankANCOVA can compare them."
                )
            )
        loadings = self.sample.group_contrasts() @ self.root
        prob = self._probabilities(pairs, sizes, apart)
        covariance = None if self.linked.any() else loadings @ loadings.T
        return [
            Evidence(
                "wald" if request.equal_var else "own",
                sizes,
                wald if request.equal_var else PairTests.of_share(prob),
                Dependence(covariance, pairs.first, pairs.second, self.df),
                prob=prob,
                log_odds=wald if self.has_odds else None,
            )
        ]

    def _probabilities(self, pairs: Pairs, sizes: IntArray, apart: BoolArray) -> Wilson:
        found = np.full((len(apart), 2), np.nan)
        with progress_bar(len(apart), "pairs", progress=None) as advance:
            for k in np.flatnonzero(~apart):
                found[k] = self.standardised.probability(pairs.first[k], pairs.second[k])
                advance(1)
        fewest = np.minimum(sizes[pairs.first], sizes[pairs.second])
        return Wilson.of_estimates(found[:, 0], found[:, 1], fewest, self.df)

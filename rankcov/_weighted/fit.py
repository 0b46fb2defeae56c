"""Fitting a weighted rank ANCOVA, and the record of that fit."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import ClassVar

import numpy as np
import pandas as pd

from rankcov._core.contrasts import FTest, standard_errors
from rankcov._core.multiplicity import t_quantile
from rankcov._core.progress import progress_bar
from rankcov._core.superiority import logit_limits
from rankcov._core.weighting.columns import build_columns
from rankcov._core.weighting.pair_effects import WeightedPair
from rankcov._core.weighting.propensity import effective_sizes
from rankcov._design.cells import Crossing
from rankcov._design.design import Design
from rankcov._estimates import weighting
from rankcov._estimates.cells import CellFit, Limits, term_contrasts
from rankcov._estimates.effects import (
    Wanted,
    checked_shifts,
    effect_frame,
    shift_row,
    shiftable_values,
)
from rankcov._estimates.fit import Moments
from rankcov._estimates.pairs import Pairs, Slices
from rankcov._messages import some, warn
from rankcov._types import FloatArray, IntArray
from rankcov._weighted.estimates import Estimates, Units

# With a group worth fewer rows than this, limits of a probability beyond the next are too narrow.
_FEWEST_FOR_LIMITS = 10
_EXTREME_PROBABILITY = 0.8


@dataclass(frozen=True, eq=False, repr=False)
class WeightedFit(CellFit):
    """`log_propensity`, of groups by units, and `weights` have an entry for each of the `units`.

    `explained` is the covariates' part of each row's fitted rank, on the scale from 0 to 1.
    `n_columns` counts the columns that were fitted, after dependent ones were dropped.
    """

    test_columns: ClassVar[tuple[str, ...]] = FTest._fields

    spline_df: int
    products: bool
    n_columns: int
    log_propensity: FloatArray
    weights: FloatArray
    explained: FloatArray

    @cached_property
    def units(self) -> Units:
        return Units(self.design, self.crossing)

    @property
    def row_weights(self) -> FloatArray:
        return self.weights[self.units.of_row]

    @property
    def effective_sizes(self) -> FloatArray:
        return effective_sizes(self.row_weights, self.cells)

    @property
    def is_weighted(self) -> bool:
        """Whether there are groups, and covariates to make them alike on."""
        return bool(self.design.covariates and self.units.factors)

    @property
    def overlaps_poorly(self) -> bool:
        pairs = weighting.fewest_in_reach(self.log_propensity, self.units.groups)
        return not all(enough for *_, enough in pairs)

    @cached_property
    def columns(self) -> FloatArray:
        """Not stored, since they are many numbers for each row and are quick to make again."""
        covariates = weighting.as_covariates(self.units.covariates)
        return build_columns(
            covariates, self.units.count, spline_df=self.spline_df, products=self.products
        )

    @cached_property
    def estimates(self) -> Estimates:
        return Estimates(self.design, self.units, self.columns, self.weights)

    def contrast_test(self, contrast: FloatArray, name: str) -> tuple[Sequence[float], list[str]]:
        test = self.estimates.test(contrast)
        return test, _test_cautions([name], [test], self.design.nobs, self.n_columns)

    def limits(self, margin: FloatArray, alpha: float) -> Limits:
        """Limits on the logit scale, with t on the df of each row of the margin."""
        estimates = self.estimates
        se = standard_errors(np.array([estimates.effect_variance(row) for row in margin]))
        df = np.array([estimates.df(row[None]) for row in margin])
        lower, upper = logit_limits(margin @ self.effects, t_quantile(alpha, df) * se)
        return Limits(se, lower, upper)

    def pair_moments(self, margin: FloatArray, pairs: Pairs) -> tuple[FloatArray, FloatArray]:
        influence = self.estimates.influence(margin)
        df = np.empty(len(pairs.first))
        with progress_bar(len(df), "pairs", progress=None) as advance:
            for k, (first, second) in enumerate(zip(pairs.first, pairs.second, strict=True)):
                df[k] = self.estimates.df((margin[second] - margin[first])[None])
                advance(1)
        return influence @ influence.T, df

    def sliced_effects(
        self, slices: Slices, control: Hashable | None, wanted: Wanted
    ) -> pd.DataFrame:
        """The weights are those of single cells, so every factor outside the term makes slices."""
        slices = Slices(self.design.factors, slices.term, [*slices.by, *slices.rest])
        pairs = Pairs.of(slices.term_factors, control)
        cells_by_slice = np.argsort(slices.row_of_cell).reshape(slices.count, -1)
        return slices.stack(lambda k: _effects_in(self, cells_by_slice[k], pairs, wanted))

    def moments(self) -> Moments:
        if self.others or any(self.within):
            return super().moments()
        influence = self.estimates.influence(np.eye(len(self.effects)))
        return Moments(self.effects, influence @ influence.T, self.f_tests[0].df_denom)


def fit_weighted(
    design: Design, crossing: Crossing, *, spline_df: int | None, products: bool | None
) -> WeightedFit:
    units = Units(design, crossing)
    weighed = weighting.weigh(
        units.factors, units.covariates, units.count, spline_df=spline_df, products=products
    )
    n_columns = len(weighed.columns)
    estimates = Estimates(design, units, weighed.columns, weighed.weights)
    for regression in estimates.regressions:
        if regression.n_slopes + 2 * regression.cells.count > len(regression.weights):
            raise weighting.too_few_rows(len(regression.weights), n_columns)
        weighting.check_estimable(regression, design.covariates)
    tests = [estimates.test(contrast) for contrast in term_contrasts(design, crossing)]
    cautions = [
        *weighed.cautions,
        *_test_cautions(crossing.term_names(design), tests, design.nobs, n_columns),
        *_rare_event_cautions(design, estimates),
    ]
    fit = WeightedFit(
        design=design,
        cautions=tuple(cautions),
        crossing=crossing,
        effects=estimates.effects,
        term_tests=np.array(tests),
        spline_df=weighed.spline_df,
        products=weighed.products,
        n_columns=n_columns,
        log_propensity=weighed.log_propensity,
        weights=weighed.weights,
        explained=estimates.explained,
    )
    vars(fit).update(units=units, columns=weighed.columns, estimates=estimates)  # Fills the caches.
    return fit


def _test_cautions(
    names: Sequence[str], tests: Sequence[FTest], nobs: int, n_columns: int
) -> list[str]:
    if not all(test.df_denom > 0 for test in tests):
        raise weighting.too_few_rows(nobs, n_columns)
    certain = [name for name, test in zip(names, tests, strict=True) if np.isinf(test.fvalue)]
    if not certain:
        return []
    return [
        f"The estimated variance of {some(certain)} is zero, as the response is constant inside "
        "groups. F is then infinite, and its p-value of 0 overstates the evidence. Merge groups, "
        "or use a finer response."
    ]


def _rare_event_cautions(design: Design, estimates: Estimates) -> list[str]:
    fewest = float(effective_sizes(estimates.row_weights, estimates.cells).min())
    most_tied = int(np.bincount(design.response.codes).max())
    if not weighting.is_rare_event(estimates.residuals, most_tied, fewest):
        return []
    return [
        f"A few rows of {design.response.name!r} can decide the test, as with a rare event: "
        f"{most_tied / design.nobs:.0%} of its values are equal, and the smallest group is worth "
        f"{fewest:.0f} rows. The p-value can be far too small. Use a finer response, or an exact "
        "test within strata of the covariates: RankANCOVA with strata= and permutation_test()."
    ]


def _effects_in(fit: WeightedFit, cells: IntArray, pairs: Pairs, wanted: Wanted) -> pd.DataFrame:
    response, members = fit.design.response, fit.cells.members()
    values = shiftable_values(response) if wanted.shift else None
    # Each row is a pair's estimate, lower limit, upper limit and standard error.
    prob = np.full((len(pairs.first), 4), np.nan)
    shift = np.full((len(pairs.first), 4), np.nan)
    with progress_bar(len(prob), "pairs", progress=None) as advance:
        for k, (first, second) in enumerate(
            zip(cells[pairs.first], cells[pairs.second], strict=True)
        ):
            rows = np.concatenate([members[first], members[second]])
            units = fit.units.of_row[rows]
            pair = WeightedPair(len(members[first]), fit.columns[:, units], fit.weights[units])
            if pair.usable:
                prob[k] = pair.probability(response.codes[rows], wanted.alpha)
            if pair.usable and values is not None:
                shift[k] = shift_row(partial(pair.shift, values[rows]), pair.df, wanted)
            advance(1)
    sizes = fit.effective_sizes[cells]
    warn(*_effect_cautions(pairs, prob, fewest=np.minimum(sizes[pairs.first], sizes[pairs.second])))
    if values is not None:
        shift = checked_shifts(response, values, pairs, wanted, prob=prob, shift=shift)
    return effect_frame(pairs, wanted, prob=prob, shift=shift)


def _effect_cautions(pairs: Pairs, prob: FloatArray, fewest: FloatArray) -> list[str]:
    cautions = []
    unusable = np.isnan(prob[:, 0])
    if unusable.any():
        cautions.append(
            f"The effects of {pairs.name(unusable)} are NaN: on their rows alone, the covariates "
            "tell those groups apart or leave no degrees of freedom. Use fewer covariates."
        )
    no_limits = np.isnan(prob[:, 1]) & ~unusable
    if no_limits.any():
        cautions.append(
            f"prob has no interval for {pairs.name(no_limits)}: the responses do not overlap or "
            "have no spread, or the adjustment took it outside (0, 1). Use pairwise() to test them."
        )
    extreme = np.maximum(prob[:, 0], 1 - prob[:, 0]) > _EXTREME_PROBABILITY
    narrow = extreme & (fewest < _FEWEST_FOR_LIMITS) & ~no_limits
    if narrow.any():
        cautions.append(
            f"The limits of prob for {pairs.name(narrow)} can be much too narrow, as it is near 0 "
            f"or 1 and a group is worth fewer than {_FEWEST_FOR_LIMITS} rows. Treat them as a "
            "guide."
        )
    return cautions

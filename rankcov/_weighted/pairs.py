"""Pairs of weighted cells, each on its own rows: for `compare` and for `effect_sizes`."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from rankcov._core.familywise import Dependence
from rankcov._core.progress import with_progress
from rankcov._core.scores import midranks
from rankcov._core.superiority import Share
from rankcov._core.weighting.pair_effects import WeightedPair
from rankcov._core.wilson import Wilson
from rankcov._design.design import Design
from rankcov._estimates.all_rows import warn_of_no_variance
from rankcov._estimates.effects import (
    Wanted,
    effect_frame,
    shift_row,
    shiftable_values,
    values_to_shift,
    warn_of_shifts,
)
from rankcov._estimates.evidence import Evidence, PairTests, Request
from rankcov._estimates.own_rows import unadjusted_cautions
from rankcov._estimates.pairs import Pairs
from rankcov._messages import Caution, EstimateCaution, warn
from rankcov._types import FloatArray, IntArray

# With a group worth fewer rows than this, logit limits of a probability beyond the next are too
# narrow.
_FEWEST_FOR_LIMITS = 10
_EXTREME_PROBABILITY = 0.8


@dataclass(frozen=True)
class WeightedPairs:
    """`pairs` of the `cells` of one slice. `pair_of` two cells gives their rows and regression."""

    design: Design
    pairs: Pairs
    cells: IntArray
    sizes: IntArray
    pair_of: Callable[[int, int], tuple[IntArray, WeightedPair]]

    def _each(self, width: int, make: Callable[[IntArray, WeightedPair], Any]) -> FloatArray:
        """A row of numbers for each pair; NaN if its rows alone cannot be fitted."""
        found = np.full((len(self.pairs.first), width), np.nan)
        ends = zip(self.cells[self.pairs.first], self.cells[self.pairs.second], strict=True)
        for k, (first, second) in enumerate(with_progress(ends, "pairs", len(found))):
            rows, pair = self.pair_of(first, second)
            if pair.usable:
                found[k] = make(rows, pair)
        return found

    def _probabilities(self) -> Share:
        codes = self.design.response.codes
        found = self._each(len(Share._fields), lambda rows, pair: pair.probability(codes[rows]))
        return Share(*found.T)

    def _measure(self) -> tuple[Share, PairTests]:
        """The probabilities and the tests, from one regression for each pair."""
        codes = self.design.response.codes

        def measure(rows: IntArray, pair: WeightedPair) -> Any:
            return *pair.probability(codes[rows]), *pair.test(midranks(codes[rows]))

        *columns, difference, se = self._each(len(Share._fields) + 2, measure).T
        share = Share(*columns)
        return share, PairTests.of_t(difference, se, share.df)

    def _shifts(self, request: Request) -> Callable[[float], FloatArray] | None:
        values = values_to_shift(self.design) if request.shifts else None
        if values is None:
            return None
        invert = WeightedPair.shift if request.equal_var else WeightedPair.studentised_shift
        return lambda alpha: self._each(3, lambda rows, pair: invert(pair, values[rows], alpha))

    def evidence(self, request: Request, covariance: FloatArray | None) -> Evidence:
        """The test is the one that the shift inverts. `covariance` is of the cells' effects."""
        share, tests = self._measure()
        prob = Wilson.of(share, share.df)
        tests = tests if request.equal_var else PairTests.of_share(prob)
        warn(*_unusable_cautions(self.pairs, share), *unadjusted_cautions(self.pairs, share))
        warn_of_no_variance(self.pairs, tests)
        return Evidence(
            "weighted" if request.equal_var else "own",
            self.sizes,
            tests,
            Dependence(covariance, self.pairs.first, self.pairs.second),
            prob=prob,
            shifts=self._shifts(request),
        )

    def with_estimates(self, evidence: Evidence, request: Request) -> Evidence:
        """Evidence from all rows, and beside it the effects on each pair's own."""
        share = self._probabilities()
        return replace(evidence, prob=Wilson.of(share, share.df), shifts=self._shifts(request))

    def effect_frame(self, wanted: Wanted) -> pd.DataFrame:
        share = self._probabilities()
        # Each row is a pair's estimate, lower limit, upper limit and standard error.
        prob = share.logit_row(wanted.alpha)
        shift = np.full(prob.shape, np.nan)
        warn(*_unusable_cautions(self.pairs, share), *_limit_cautions(self.pairs, prob, share))
        values = shiftable_values(self.design.response) if wanted.shift else None
        if values is not None:
            shift = self._each(
                4, lambda rows, pair: shift_row(partial(pair.shift, values[rows]), pair.df, wanted)
            )
            warn_of_shifts(self.design, values, self.pairs, prob=prob, shift=shift)
        return effect_frame(self.pairs, wanted, prob=prob, shift=shift)


def _unusable_cautions(pairs: Pairs, share: Share) -> list[Caution]:
    unusable = np.isnan(share.adjusted)
    if not unusable.any():
        return []
    return [
        EstimateCaution(
            f"The effects of {pairs.name(unusable)} are NaN: on their rows alone, the covariates "
            "tell those groups apart or leave no degrees of freedom. Use fewer covariates."
        )
    ]


def _limit_cautions(pairs: Pairs, prob: FloatArray, share: Share) -> list[Caution]:
    cautions: list[Caution] = []
    no_limits = np.isnan(prob[:, 1]) & ~np.isnan(prob[:, 0])
    if no_limits.any():
        cautions.append(
            EstimateCaution(
                f"prob has no interval for {pairs.name(no_limits)}: the responses do not overlap "
                "or have no spread, or the adjustment took it outside (0, 1). Use compare()."
            )
        )
    extreme = np.maximum(prob[:, 0], 1 - prob[:, 0]) > _EXTREME_PROBABILITY
    narrow = extreme & (share.fewest < _FEWEST_FOR_LIMITS) & ~no_limits
    if narrow.any():
        cautions.append(
            EstimateCaution(
                f"The limits of prob for {pairs.name(narrow)} can be much too narrow, as it is "
                f"near 0 or 1 and a group is worth fewer than {_FEWEST_FOR_LIMITS} rows. Use "
                "compare()."
            )
        )
    return cautions

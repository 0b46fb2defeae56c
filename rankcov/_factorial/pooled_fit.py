"""Combining the RankFactorial fits of imputed data sets."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar

import numpy as np
import pandas as pd

from rankcov._core.contrasts import TERM_COLUMNS
from rankcov._design.design import Design
from rankcov._estimates.effects import Wanted
from rankcov._estimates.evidence import Evidence, Request
from rankcov._estimates.imputations import fixed_order
from rankcov._estimates.memory import Memory
from rankcov._estimates.pairs import Pairs, Slices
from rankcov._estimates.pooled_evidence import each_evidence, pool_evidence
from rankcov._estimates.pooling import pooled_cautions, pooled_design
from rankcov._factorial.checks import data_cautions
from rankcov._factorial.fit import FactorialFit, test_terms
from rankcov._factorial.inference import Inference
from rankcov._factorial.pairs import evidence_of_scores
from rankcov._factorial.pooled_inference import PooledInference
from rankcov._messages import Caution, some
from rankcov.exceptions import DataError


@dataclass(frozen=True, eq=False, repr=False)
class PooledFactorialFit(FactorialFit):
    """The `fits` are in their `fixed_order`. The design and the checks are those of the first."""

    test_columns: ClassVar[tuple[str, ...]] = (*TERM_COLUMNS[:4], "fmi")

    fits: tuple[FactorialFit, ...] = field(kw_only=True)

    @property
    def designs(self) -> list[Design]:
        return [fit.design for fit in self.fits]

    @cached_property
    def inference(self) -> Inference:
        return PooledInference([fit.inference for fit in self.fits])

    @cached_property
    def testing(self) -> Inference:
        return _testing(self.fits, self.inference)

    @cached_property
    def memory(self) -> Memory:
        """It is no field, and so is not stored."""
        return Memory()

    @property
    def pairs_share_strata(self) -> bool:
        return self.fits[0].pairs_share_strata

    def sliced_effects(
        self, slices: Slices, control: Hashable | None, wanted: Wanted
    ) -> pd.DataFrame:
        raise DataError(
            "Pooled RankFactorial fits have no effect_sizes(). Use compare().to_frame(), which has "
            "each probability and shift with its limits."
        )

    def evidence_of_cells(self, slices: Slices, pairs: Pairs, request: Request) -> list[Evidence]:
        """Each slice's pairs are pooled as those of one factor are."""

        def make() -> list[Evidence]:
            each = each_evidence(self.fits, slices, pairs, request)
            pooled = slices.each(lambda k: pool_evidence(each[k], self.designs, pairs))
            if pooled[0].test == "scored":
                own = evidence_of_scores(self, self.testing, slices, pairs)
            elif pooled[0].test == "cells":
                own = self.evidence_of_differences(slices, pairs, request)
            else:
                return pooled
            return [
                replace(tested, prob=estimated.prob, shifts=estimated.shifts)
                for tested, estimated in zip(own, pooled, strict=True)
            ]

        # The levels may be under their printed names, which the warnings then have too.
        names = [(factor.name, factor.levels.tolist()) for factor in slices.factors]
        question = request, slices.term, slices.by, names, pairs.first.tolist()
        return self.memory.recall(question, make)


def pool_factorials(fits: Sequence[FactorialFit]) -> PooledFactorialFit:
    fits = [fits[k] for k in fixed_order(fits, [fit.effects for fit in fits])]
    first, inference = fits[0], PooledInference([fit.inference for fit in fits])
    design = pooled_design([fit.design for fit in fits])
    _check_horizons(fits)
    testing = _testing(fits, inference)
    tests, on_tests = test_terms(design, first.crossing, testing)
    own: list[Caution] = []
    for fit in fits:
        own += fit.design.cautions
        own += data_cautions(fit.design, fit.crossing, fit.inference.effects, fit.balance)
    are_same = not np.any(inference.between)
    pooled = PooledFactorialFit(
        design=design,
        cautions=(*pooled_cautions(design, own, are_same=are_same), *on_tests),
        crossing=first.crossing,
        effects=inference.effects.estimates,
        term_tests=tests,
        weighted=first.weighted,
        of_effects=first.of_effects,
        balance=first.balance,
        small_sample=first.small_sample,
        scores=first.scores,
        fits=tuple(fits),
    )
    vars(pooled).update(inference=inference, testing=testing)  # Fills the caches.
    return pooled


def _testing(fits: Sequence[FactorialFit], of_ranks: Inference) -> Inference:
    return PooledInference([fit.testing for fit in fits]) if fits[0].is_scored else of_ranks


def _check_horizons(fits: Sequence[FactorialFit]) -> None:
    """Effects up to different times are not estimates of one thing."""
    horizons = dict.fromkeys(fit.horizon.time(fit.design) for fit in fits if fit.horizon)
    if len(horizons) > 1:
        raise DataError(
            f"The fits have different horizons: {some(sorted(horizons))}. Before fitting, censor "
            "all imputations' times at the least of them."
        )

"""What every model's fit record holds, and the numbers that reports and pooling may ask of it."""

from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple, TypeAlias

import pandas as pd

from rankcov._core.partition import Partition
from rankcov._core.score_test import ChiSquareTest
from rankcov._design.design import Design, Variable
from rankcov._estimates.all_rows import evidence_of_means
from rankcov._estimates.effects import Wanted
from rankcov._estimates.evidence import Evidence, Request
from rankcov._estimates.pairs import Pairs, Slices
from rankcov._estimates.scoring import cells_of
from rankcov._messages import MAX_CHOICES, Caution, quote, some
from rankcov._storage import Record
from rankcov._types import FloatArray
from rankcov.exceptions import DataError

EffectKind: TypeAlias = Literal["probability", "difference"]


class Moments(NamedTuple):
    """The groups' effects, their covariance and its df: all that pooling needs."""

    effects: FloatArray
    covariance: FloatArray
    df: float


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Record):
    """The rows used, and the warnings that fitting them gave. Each model adds its numbers.

    Follow-ups compare the levels of one factor, the `group`, within each cell of the `others`.
    The results class around a fit is only its public face, and the presenter only its words.
    """

    design: Design
    cautions: tuple[Caution, ...]

    @property
    def all_cautions(self) -> tuple[Caution, ...]:
        """Those on the data, and then those on the fit."""
        return (*self.design.cautions, *self.cautions)

    @property
    def within(self) -> Sequence[bool]:
        """Whether each factor varies within subjects."""
        return [False] * len(self.design.factors)

    @property
    def strata(self) -> Sequence[Variable]:
        """The design's blocks, unless those are subjects."""
        return self.design.blocks

    @property
    def pairs_share_strata(self) -> bool:
        """Whether a pair's effects are about rows of the same stratum."""
        return bool(self.strata)

    @property
    def shares_one_model(self) -> bool:
        """Whether all pairs' probabilities come from one model, and not from their own rows."""
        return False

    @property
    def describes_rows(self) -> bool:
        """Whether baselines are described for all rows, though the model has subjects."""
        return False

    @property
    def group_position(self) -> int:
        """The first between factor, or else the first."""
        return self.within.index(False) if False in self.within else 0

    @property
    def group(self) -> Variable:
        return self.design.factors[self.group_position]

    @property
    def others(self) -> list[Variable]:
        return [f for k, f in enumerate(self.design.factors) if k != self.group_position]

    @property
    def group_slices(self) -> Slices:
        """The group's levels, in each cell of the others."""
        factors, position = self.design.factors, self.group_position
        return Slices(factors, [position], [k for k in range(len(factors)) if k != position])

    @cached_property
    def cells(self) -> Partition:
        return cells_of(self.design.factors, self.design.nobs)

    @property
    def effect_kind(self) -> EffectKind | None:
        """Whether single groups have probabilities and shifts, or differences, or no effects."""
        return None

    @property
    def options(self) -> dict[str, object]:
        """By keyword, the choices beside its class and columns that make this one model."""
        return {}

    def footnote(self, columns: Collection[Hashable]) -> str:
        """What a reader must know of a frame with these columns."""
        return ""

    def positions(self, term: str | None) -> list[int]:
        """Where the factors of a term such as "a:b" stand in the design; all, for None."""
        names = [factor.name for factor in self.design.factors]
        parts = names if term is None else _split_at_colons(str(term), names)
        if parts is None:
            raise DataError(_not_a_factor(self.design, term))
        return [position for position, name in enumerate(names) if name in parts]

    def evidence(self, slices: Slices, pairs: Pairs, request: Request) -> list[Evidence]:
        """For `compare`: the tests and effects of the pairs in each slice."""
        request.needs_own_rows("This model ranks all groups together")
        return [evidence_of_means(pairs, self.cells.sizes, *self.moments())]

    def pvalues(self) -> FloatArray:
        """Of the group, in each cell of the others."""
        raise NotImplementedError

    def chi_square_form(self) -> ChiSquareTest:
        """The test of the group as a chi-square."""
        raise DataError('statistic="chi2" is for RankANCOVA, bross and mood. Leave it out.')

    def pairwise(self, control: Hashable | None, adjust: str | None) -> pd.DataFrame | None:
        """The tests of pairs of groups, if the model has any."""
        return None

    def reranked_pairs(self, control: Hashable | None, adjust: str | None) -> pd.DataFrame:
        raise DataError("rerank=True is for fits of RankANCOVA. Leave it out.")

    def effect_sizes(self, control: Hashable | None, wanted: Wanted) -> pd.DataFrame:
        """For the same pairs, an `effect_frame`. Pooling asks for it."""
        raise NotImplementedError

    def moments(self) -> Moments:
        raise DataError(
            "pool() takes fits of RankANCOVA, of RankFactorial, of WeightedANCOVA with one factor, "
            "or of classical.conover_iman. For weighted visits, pool one visit at a time."
        )


def _not_a_factor(design: Design, term: object) -> str:
    factors = some((factor.name for factor in design.factors), MAX_CHOICES)
    choices = f"one of the factors {factors}, or several joined by ':'"
    choices = choices if len(design.factors) > 1 else f"its one factor, {factors}"
    if str(term) in [other.name for other in (*design.covariates, *design.blocks)]:
        return (
            f"The model adjusts for {quote(term)}, and does not compare its levels. Give "
            f"{choices}. To compare the levels of {quote(term)}, or within them, make it a factor "
            "of RankFactorial."
        )
    is_level = any(str(term) in map(str, factor.levels) for factor in design.factors)
    hint = " To compare groups with that level, give it as control=." if is_level else ""
    return f"The term {quote(term)} is not in the model. Give {choices}.{hint}"


def _split_at_colons(term: str, names: Sequence[str]) -> list[str] | None:
    """The factors that a text joins by colons, which their own names may hold too; or None."""
    colons = [position for position, character in enumerate(term) if character == ":"]
    for end in [len(term), *colons]:
        part = term[:end]
        bare = part.strip().removeprefix("C(").removesuffix(")")
        name = next((name for name in (part, part.strip(), bare) if name in names), None)
        if name is None:
            continue
        rest = _split_at_colons(term[end + 1 :], names) if end < len(term) else []
        if rest is not None:
            return [name, *rest]
    return None

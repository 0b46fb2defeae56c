"""What `compare` asks of a fit, and what the fit answers: tests and effects, not yet adjusted."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from rankcov._core.bounded import Scaled
from rankcov._core.familywise import Dependence
from rankcov._core.multiplicity import check_adjustment, t_quantile
from rankcov._core.wilson import Wilson
from rankcov._estimates.pairs import t_tests
from rankcov._options import (
    USUAL_ALPHA,
    check_between,
    check_choice,
    check_flag,
    check_name,
    listed_names,
)
from rankcov._types import BoolArray, FloatArray, IntArray
from rankcov.exceptions import DataError

# The first three are on a pair's own rows: Quade's test, the weighted test, and the probability's
# own t. The others are on all rows: of one-way mean scores, of cells' relative effects or their
# mean scores, and of a model's slopes.
TestKind: TypeAlias = Literal["scores", "weighted", "own", "means", "cells", "scored", "wald"]

# If the median pair has fewer arrangements than this, its own rows can show too little.
FEW_ARRANGEMENTS = 1_000


@dataclass(frozen=True)
class Request:
    """The options of `compare`, and whether shifts are wanted."""

    term: str | None = None
    by: str | Sequence[str] | None = None
    control: Hashable | None = None
    adjust: str | None = "max-t"
    family: str = "each"
    alpha: float = USUAL_ALPHA
    rerank: bool | None = None
    equal_var: bool = True
    exact: bool | None = None
    shifts: bool = True

    def __post_init__(self) -> None:
        """Each option takes its plain form, so that no model need know any other."""
        object.__setattr__(self, "equal_var", check_flag("equal_var", self.equal_var))
        for name, value in (("rerank", self.rerank), ("exact", self.exact)):
            check_choice(name, value, (None, True, False))
            object.__setattr__(self, name, None if value is None else bool(value))
        if self.by is not None:
            object.__setattr__(self, "by", listed_names("by", self.by))

    def check(self) -> None:
        """Refuse options that no model could take."""
        check_name("term", self.term)
        check_name("control", self.control)
        if isinstance(self.adjust, str) and self.adjust.lower() in ("tukey", "dunnett"):
            raise DataError(
                f'Leave out adjust={self.adjust!r}. The default, "max-t", is Tukey\'s adjustment '
                "for all pairs, and Dunnett's with control=."
            )
        check_adjustment(self.adjust, ("max-t",))
        check_choice("family", self.family, ("each", "all"))
        check_between("alpha", self.alpha)
        if self.exact and not self.equal_var:
            raise DataError(
                "An exact test relabels the rows, which assumes equal spreads. Give exact=True or "
                "equal_var=False, but not both."
            )

    def needs_own_rows(self, obstacle: str, *, has_own_variances: bool = False) -> None:
        """Refuse the options that need each pair's own rows, given why there are none.

        A model that `has_own_variances` for its cells allows for unequal spreads as it is.
        """
        needs = {
            "rerank=True": self.rerank,
            "exact=True": self.exact,
            "equal_var=False": not (self.equal_var or has_own_variances),
        }
        for option in (option for option, is_asked in needs.items() if is_asked):
            raise DataError(f"{obstacle}, but {option} needs each pair's own rows. Leave it out.")

    def reranks(self, n_groups: int, arrangements: Callable[[], FloatArray]) -> bool:
        """Whether to test each pair on its own rows. Unless the user says, the design decides."""
        if self.rerank is False:
            self.needs_own_rows("rerank=False takes the ranks and the error of all groups")
            return False
        if self.rerank or self.exact or not self.equal_var or n_groups < 3:
            return True
        counts = arrangements()
        counts = counts[counts > 1]  # The other pairs share no stratum.
        return len(counts) > 0 and bool(np.median(counts) >= FEW_ARRANGEMENTS)


class PairTests(NamedTuple):
    """Each pair's difference with its se and df, its p-value, and the least that this could be."""

    difference: FloatArray
    se: FloatArray
    df: FloatArray
    pvalues: FloatArray
    least: FloatArray
    exact: BoolArray

    @classmethod
    def of_t(cls, difference: FloatArray, se: FloatArray, df: Any) -> "PairTests":
        """A difference with no variance has no p-value, unless it is zero."""
        pvalues = t_tests(difference, se, df)["pvalue"]
        pvalues = np.where((se > 0) | (pvalues == 1), pvalues, np.nan)
        zeros = np.zeros(len(se))
        return cls(difference, se, df + zeros, pvalues, zeros, zeros.astype(bool))

    def with_limits(self, alpha: float) -> FloatArray:
        """Rows of the difference and its t limits."""
        reach = t_quantile(alpha, self.df) * self.se
        return np.asarray(self.difference[:, None] + reach[:, None] * [0, -1, 1])

    def rows(self, rows: slice) -> "PairTests":
        columns: list[Any] = [column[rows] for column in self]
        return PairTests(*columns)

    @classmethod
    def of_share(cls, share: Wilson) -> "PairTests":
        return cls.of_t(share.p - 0.5, share.se_at_half, share.df)


@dataclass(frozen=True)
class Evidence:
    """On the pairs of one slice, whose levels have the given `sizes`.

    With `meandiff`, that is what the tests concern, and the other effects get no limits. `wins` is
    the share won of the pairs of rows that are not `undecided`. `shifts` makes rows of (estimate,
    lower, upper) at a level. A test `asks_probability` unless its scores ask another question.

    A test on overall ranks has more power than the probability's own t, which so cannot show if
    unequal spreads inflate it. Its `overstatement` is the factor by which they seem to.
    """

    test: TestKind
    sizes: IntArray
    tests: PairTests
    dependence: Dependence
    meandiff: Scaled | None = None
    prob: Wilson | None = None
    wins: Wilson | None = None
    undecided: FloatArray | None = None
    shifts: Callable[[float], FloatArray] | None = None
    asks_probability: bool = True
    overstatement: FloatArray | None = None
    log_odds: PairTests | None = None
    meandiff_tests: PairTests | None = None  # Its own, if the `tests` are of other scores.

    @property
    def leading_share(self) -> Wilson:
        """The one that reports lead with, and whose own t allows unequal spreads."""
        share = self.prob if self.wins is None else self.wins
        assert share is not None
        return share

"""Whether a function filled a missing value or only guessed at it, judged from its one result.

`impute(y)` and `above_zero(y)` both give a value where y is missing. The first is the user's plan
for that row; the second calls an unknown "not above". The rules are ours. Where an input is
missing, the first that applies decides:

1. The gap was turned into a text or an integer, such as "nan": a guess.
2. The code finds that input's gaps, or finds or skips any and makes no comparison: known.
3. Other gaps stay gaps, or another argument accounts for the result, as `died` does: known.
4. Known rows have the same result, and it is a class, a cap or a flag: a guess.
5. The code makes a comparison, which may or may not concern that input: doubtful.
6. Anything else is known.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rankcov._design.evaluation.inspecting import Mentions, Parameter
from rankcov._types import Array, BoolArray, IntArray

# How far a row's value rests on a missing one. A step is no surer than the operands it needs.
KNOWN, DOUBTFUL, GUESSED = 0, 1, 2

_FINDING_KEYWORDS = {"na", "na_value", "na_option", "fill_value", "dummy_na"}
# These take a row's value from other rows or columns. numpy's nanmax and its like count too.
_SKIPPERS = {"groupby", "rolling", "expanding", "ewm", "shift", "roll", "dropna", "axis", "skipna"}
_COMPARERS = {"eq", "ne", "lt", "le", "gt", "ge", "between", "isin", "digitize", "searchsorted"}
_COMPARERS |= {"equal", "not_equal", "less", "less_equal", "greater", "greater_equal", "isclose"}
_COMPARERS |= {"contains", "startswith", "endswith", "bool", "logical_not"}
_COMPARERS |= {"argsort", "argmax", "argmin"}

# What a missing value becomes when it is converted to text, to an integer or to a code.
_CONVERTED_TEXT = r"(?:^|[\W_])(?:nan|None|<NA>|NaT)(?:$|[\W_])"
_CONVERTED_INTEGERS = [np.iinfo(np.int32).min, np.iinfo(np.int64).min]
_CODERS = {"codes", "factorize"}
# Up to this many distinct values are classes, or the states of a patient.
_FEW_VALUES = 6


@dataclass(frozen=True)
class Operand:
    """A value with an entry for each row. `inherited` is how sure its own step was of each.

    `parameter` is what it is called inside the user's function that takes it.
    """

    value: Any
    inherited: IntArray | int = KNOWN
    parameter: Parameter | None = None

    @cached_property
    def gaps(self) -> BoolArray:
        missing = np.asarray(pd.isna(getattr(self.value, "array", self.value)))
        return np.asarray(missing.reshape(len(missing), -1).any(axis=1))

    @cached_property
    def doubt(self) -> IntArray:
        """What a step inherits if it simply uses the value."""
        return np.asarray(np.where(self.gaps, GUESSED, self.inherited), dtype=np.int8)

    @cached_property
    def matrix(self) -> Array:
        array = np.asarray(self.value, dtype=object if isinstance(self.value, list) else None)
        return array.reshape(len(array), -1)

    @cached_property
    def codes(self) -> IntArray:
        """Each row's place among the sorted distinct values, and -1 for a gap."""
        columns = [_codes(column) for column in self.matrix.T]
        if len(columns) > 1:
            columns = [np.unique(np.column_stack(columns), axis=0, return_inverse=True)[1].ravel()]
        return np.where(self.gaps, -1, columns[0])

    @property
    def n_values(self) -> int:
        return int(self.codes.max()) + 1


def judge(result: Operand, operands: Sequence[Operand], mentions: Mentions) -> IntArray:
    """How sure the result is in each row, for a step whose workings cannot be followed."""
    nobs = len(result.gaps)
    captured = [
        Operand(column)
        for column in mentions.columns
        if column.shape == (nobs,) and not any(column is operand.value for operand in operands)
    ]
    doubt = np.zeros(nobs, dtype=np.int8)
    for operand in operands:
        others = [other for other in (*operands, *captured) if other is not operand]
        inherited = (operand.doubt > KNOWN) & ~operand.gaps & ~result.gaps
        if inherited.any():
            inherited &= ~_accounted_for(result, others)
            doubt = np.maximum(doubt, operand.doubt * inherited)
        filled = operand.gaps & ~result.gaps
        if filled.any():
            verdict = _judge_gaps(result, operand, others, mentions)
            doubt = np.maximum(doubt, verdict * filled)
    return doubt


def _judge_gaps(
    result: Operand, operand: Operand, others: list[Operand], mentions: Mentions
) -> IntArray | int:
    words = mentions.words
    converted = _looks_converted(result, operand.gaps, is_coded=not _CODERS.isdisjoint(words))
    if converted.any():
        return np.where(converted, GUESSED, KNOWN)
    finders = [*mentions.finders, *(None for _ in _FINDING_KEYWORDS & mentions.texts)]
    skips = not _SKIPPERS.isdisjoint(words | mentions.texts)
    skips |= any(word.startswith("nan") and word != "nan" for word in words)
    compares = mentions.has_comparison or not _COMPARERS.isdisjoint(words)
    if (finders or skips) and not compares:
        return KNOWN
    # A finder that is not plainly another argument's may be this one's.
    rivals = [o for o in others if o.gaps.any() and (not o.parameter or o.parameter not in finders)]
    n_free = sum(not any(f and f == other.parameter for other in others) for f in finders)
    if n_free > len(rivals) or (operand.parameter and operand.parameter in finders):
        return KNOWN
    others_known = ~np.any([other.gaps for other in others], axis=0)
    if others and np.any(operand.gaps & result.gaps & others_known):
        return KNOWN

    rows = operand.gaps & ~result.gaps & ~_accounted_for(result, others)
    is_flag = min(result.n_values, operand.n_values) <= 2
    # If only some of the rows share their result with known ones, that is chance.
    n_inputs = _inputs_with_the_result(result, operand)[rows]
    is_class = result.matrix.dtype == bool or np.all(n_inputs > (0 if compares or is_flag else 1))
    if not is_class:
        return rows * (DOUBTFUL if compares else KNOWN)
    # If it takes measurements from other rows, its comparison may be about something else.
    is_measured = result.n_values > _FEW_VALUES or result.matrix.dtype.kind == "f"
    is_unclear = n_free > 0 or (skips and is_measured)
    # Where known values come out as they went in, a gap may have been filled on purpose.
    is_unclear |= not (is_flag and compares) and _is_unchanged(result, operand)
    return rows * (DOUBTFUL if is_unclear else GUESSED)


def _inputs_with_the_result(result: Operand, operand: Operand) -> IntArray:
    """For each row, how many distinct known inputs gave its result."""
    known = ~operand.gaps & ~result.gaps
    pairs = np.unique(operand.codes[known] * result.n_values + result.codes[known])
    return np.bincount(pairs % result.n_values, minlength=result.n_values)[result.codes]


def _is_unchanged(result: Operand, operand: Operand) -> bool:
    known = ~operand.gaps & ~result.gaps
    return bool(np.all(result.matrix[known].astype(object) == operand.matrix[known].astype(object)))


def _accounted_for(result: Operand, others: Sequence[Operand]) -> BoolArray:
    """The rows whose result the other arguments explain by themselves."""
    explained = np.zeros(len(result.gaps), dtype=bool)
    for other in others:
        if other.n_values > _FEW_VALUES:
            explained |= _owns_a_range(result, other)
            continue
        for state in range(other.n_values):
            # All deaths have one result, or results in the order of their days of death.
            rows = (other.codes == state) & ~result.gaps
            found = result.codes[rows]
            if len(np.unique(found)) == 1 or any(_follows(found, b.codes[rows]) for b in others):
                explained |= rows
    return explained


def _follows(first: IntArray, second: IntArray) -> bool:
    """Whether they put the rows in the same order, or in opposite ones."""
    first, second = (np.unique(codes, return_inverse=True)[1] for codes in (first, second))
    return np.array_equal(first, second) or np.array_equal(first, second.max() - second)


def _owns_a_range(result: Operand, other: Operand) -> BoolArray:
    """The rows whose result is that of all the rows in some range of the other argument."""
    rows = ~result.gaps & ~other.gaps
    places = other.codes[rows]
    by_result = pd.Series(places).groupby(result.codes[rows])
    lowest, highest, size = (by_result.transform(how).to_numpy() for how in ("min", "max", "size"))
    n_below = np.append(0, np.cumsum(np.bincount(places)))
    owns = np.zeros_like(rows)
    owns[rows] = (size > 1) & (n_below[highest + 1] - n_below[lowest] == size)
    return owns


def _codes(values: Array) -> IntArray:
    try:
        return np.asarray(pd.factorize(values, sort=True)[0], dtype=np.int64)
    except TypeError:  # Values with no order, or lists.
        return np.asarray(pd.factorize(np.array(list(map(repr, values))))[0], dtype=np.int64)


def _looks_converted(result: Operand, gaps: BoolArray, *, is_coded: bool) -> BoolArray:
    rows = gaps & ~result.gaps
    values: Any = pd.Series(result.matrix[rows, 0])
    converted = np.zeros_like(rows)
    if values.dtype.kind == "i":
        converted[rows] = np.isin(values, _CONVERTED_INTEGERS + [-1] * is_coded)
    elif pd.api.types.infer_dtype(values) == "string":
        converted[rows] = values.str.contains(_CONVERTED_TEXT)
    return converted

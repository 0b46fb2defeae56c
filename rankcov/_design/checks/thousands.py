"""Counts with a point between their thousands, as in 1.754, that were read as decimals."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from rankcov._messages import Caution, DataCaution
from rankcov._types import Array

_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}\.\d{3}")
_UNGROUPED = re.compile(r"[+-]?\d{1,3}")
# In numbers the zeros at the end are gone, so it takes this many of each sort to be sure.
_FEWEST_NUMBERS = 3
_NEARLY_WHOLE = 1e-6


def text_cautions(name: str, values: Sequence[Any]) -> list[Caution]:
    """For distinct texts: whole numbers under 1000, and the others all with three decimals."""
    grouped, plain = [], []
    for value in values:
        label = str(value).strip()
        if _GROUPED.fullmatch(label):
            grouped.append(label)
        elif _UNGROUPED.fullmatch(label):
            plain.append(label)
        else:
            return []
    # Without a whole number above them, they may be measurements such as 1.125 and 2.
    if not grouped or not plain or max(map(float, plain)) < 10 * min(map(float, grouped)):
        return []
    return [_caution(name, max(plain, key=float), min(grouped, key=float))]


def number_cautions(name: str, levels: Array) -> list[Caution]:
    """For sorted distinct numbers: whole ones in the hundreds, above small ones in thousandths."""
    if levels.dtype != np.float64 or not _could_be_grouped(levels[-1]) or levels[0] < 0:
        return []
    is_whole = levels % 1 == 0
    whole, broken = levels[is_whole], levels[~is_whole]
    if len(broken) < _FEWEST_NUMBERS or broken[0] < 1:
        return []

    def has_decimals(decimals: int) -> Array:
        return np.asarray(np.abs(broken - broken.round(decimals)) < _NEARLY_WHOLE)

    hundreds = whole[whole >= max(100, broken[-1])]
    if len(hundreds) < max(_FEWEST_NUMBERS, len(whole) / 2) or has_decimals(2).mean() > 0.5:
        return []
    return [_caution(name, f"{whole[-1]:g}", f"{broken[0]:.3f}")] if has_decimals(3).all() else []


def unsorted_cautions(name: str, values: Array) -> list[Caution]:
    """For numbers in any order, with any gaps. Their highest clears nearly every column."""
    if (
        values.dtype != np.float64
        or not len(values)
        or not _could_be_grouped(np.fmax.reduce(values))
    ):
        return []
    return number_cautions(name, np.unique(values[~np.isnan(values)]))


def doubtful_rows(ordered: Array, highest: Array) -> list[int]:
    """Of the sorted rows of a matrix, those to look at: they end in a whole number of hundreds."""
    rows = np.flatnonzero(_could_be_grouped(highest))
    return list(rows[np.any(ordered[rows] > np.floor(ordered[rows]), axis=1)])


def _could_be_grouped(highest: Any) -> Any:
    return (highest >= 100) & (highest < 1000) & (np.floor(highest) == highest)


def _caution(name: str, whole: str, grouped: str) -> Caution:
    return DataCaution(
        f"{name!r} has {grouped} beside {whole}, and ranks it lower. If that point parts the "
        'thousands, read the file with thousands="." and decimal=",".'
    )

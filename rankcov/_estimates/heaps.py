"""Shifts and medians that rest on a value put in for those beyond a detection limit.

Half the limit, the limit over root 2 and the limit itself all have the same ranks, but give other
shifts and medians. Such a value shows as a heap at one end of otherwise distinct ones. A heap at 0
is taken as measured. The rules are ours.
"""

from typing import NamedTuple

import numpy as np

from rankcov._design.cells import name_cells
from rankcov._design.design import Design, Variable
from rankcov._estimates.scoring import cells_of
from rankcov._messages import Caution, EstimateCaution, as_typed
from rankcov._types import FloatArray, IntArray

# A heap has this many times the rows of any value between the ends. It takes so many of those to
# show a scale, and none may have more than this share of their rows, unless it has just one or two.
_TIMES_ANY_OTHER = 4
_FEWEST_OTHERS = 4
_COARSE_SHARE = 0.25
# Whole numbers with more rows than this each, on average, are scores and not measurements.
_ROWS_PER_SCORE = 2
# With less than this share of each group in the heap, its value hardly moves a shift.
_SHARE_FOR_SHIFTS = 0.2
_SHARE_FOR_MEDIANS = 0.5


class Heap(NamedTuple):
    """The `size` rows at the level `code` of a response, and their share of each cell."""

    response: Variable
    code: int
    size: int
    shares: FloatArray

    @property
    def end(self) -> str:
        return "highest" if self.code else "lowest"

    @property
    def value(self) -> str:
        return f"{as_typed(self.response.levels[self.code]):.6g}"

    @property
    def under_medians(self) -> IntArray:
        return np.flatnonzero(self.shares >= _SHARE_FOR_MEDIANS)

    @property
    def under_shifts(self) -> IntArray:
        """None for a code far off the scale: a shift either spans the gap to it, or is unmoved."""
        levels = self.response.levels.to_numpy(dtype=float)
        own, others = (levels[-1], levels[-2::-1]) if self.code else (levels[0], levels[1:])
        spread = abs(others[3 * len(others) // 4] - others[len(others) // 4])
        is_code = not abs(own - others[0]) <= max(spread, abs(others[0]))
        return np.flatnonzero((self.shares >= _SHARE_FOR_SHIFTS) & (not is_code))


def find_heaps(design: Design) -> list[Heap]:
    """In the response, or in each measured part of it that every row has."""
    responses = [p.observed() for p in design.parts if p.events is None and p.codes.min() >= 0]
    heaps = []
    for response in responses if design.parts else [design.response]:
        if response.kind != "number" or len(response.levels) <= _FEWEST_OTHERS:
            continue
        counts = np.bincount(response.codes)
        commonest = counts[1:-1].max()
        if commonest > max(2, _COARSE_SHARE * counts[1:-1].sum()):
            continue
        for code in (0, len(counts) - 1):
            value = float(response.levels[code])
            is_heap = counts[code] >= _TIMES_ANY_OTHER * commonest and 0 < abs(value) < np.inf
            if is_heap and not _ends_a_scale(response, counts, code):
                cells = cells_of(design.factors, design.nobs)
                shares = cells.means(response.codes == code)
                heaps.append(Heap(response, code, int(counts[code]), shares))
    return heaps


def _ends_a_scale(response: Variable, counts: IntArray, code: int) -> bool:
    """The best score of a test is the next step after whole numbers that many rows share."""
    levels = response.levels.to_numpy(dtype=float)
    if not np.isfinite(levels).all() or np.any(levels % 1):
        return False
    steps = np.diff(levels)
    return bool(steps[-1 if code else 0] == steps.min() and counts[1:-1].mean() > _ROWS_PER_SCORE)


def median_cautions(design: Design) -> list[Caution]:
    return [
        EstimateCaution(
            f"The median of {name_cells(design.factors, cells)} rests on {_describe(heap)}, say "
            f"only that the median is {'above' if heap.code else 'below'} the limit."
        )
        for heap in find_heaps(design)
        if len(cells := heap.under_medians)
    ]


def heaped_shift_cautions(design: Design) -> list[Caution]:
    return [
        EstimateCaution(
            f"Any shift (hl_shift) from or to {name_cells(design.factors, cells)} rests on "
            f"{_describe(heap)}, another choice gives another shift. Report prob, which depends "
            "only on the order of the values."
        )
        for heap in find_heaps(design)
        if len(cells := heap.under_shifts)
    ]


def _describe(heap: Heap) -> str:
    return (
        f"{heap.value}, the {heap.end} value of {heap.response.name!r}, which {heap.size:,} of "
        f"{len(heap.response.codes):,} rows share. If that was put in for values beyond a "
        "detection limit"
    )

"""How far the cells' covariate ranges overlap."""

from dataclasses import dataclass

import numpy as np

from rankcov._core.partition import Partition
from rankcov._design.cells import name_cells
from rankcov._design.design import Design, Variable
from rankcov._messages import quote
from rankcov._types import BoolArray, FloatArray, IntArray
from rankcov.exceptions import DataError

# The share of pooled values that a cell may miss, beyond what chance explains.
_TOLERATED_SHARE = 0.15


@dataclass(frozen=True)
class Overlap:
    """`outside`: by cell, the largest share of a covariate's pooled values beyond its range.

    `common`: by row, whether it lies in the range of every cell.
    """

    outside: FloatArray
    common: BoolArray


def measure_overlap(design: Design, cells: Partition) -> Overlap:
    """Compare the cells' ranges on each covariate, and refuse cells with nothing in common."""
    outside = np.zeros(cells.count)
    common = np.ones(design.nobs, dtype=bool)
    for covariate in design.covariates:
        lowest, highest = cells.ranges(covariate.codes)
        if lowest.max() > highest.min():
            raise _no_shared_range(design, covariate, lowest=lowest, highest=highest)
        rows_below = np.append(0, np.cumsum(np.bincount(covariate.codes)))
        rows_inside = rows_below[highest + 1] - rows_below[lowest]
        outside = np.maximum(outside, 1 - rows_inside / design.nobs)
        common &= (covariate.codes >= lowest.max()) & (covariate.codes <= highest.min())
    if not common.any():
        raise DataError(
            "No row lies in the range that all cells share on every covariate. Use fewer "
            "covariates, or compare only cells that overlap."
        )
    return Overlap(outside, common)


def _no_shared_range(
    design: Design, covariate: Variable, *, lowest: IntArray, highest: IntArray
) -> DataError:
    ends_first = name_cells(design.factors, np.array([highest.argmin()]))
    starts_last = name_cells(design.factors, np.array([lowest.argmax()]))
    return DataError(
        f"The cells share no range of {covariate.name!r}: {ends_first} ends at "
        f"{quote(covariate.levels[highest.min()])} and {starts_last} starts at "
        f"{quote(covariate.levels[lowest.max()])}. Without overlap no method can tell the "
        "group from the covariate. Compare only cells that overlap, or leave the covariate "
        "out and use RankFactorial."
    )


def poorly_covered(outside: FloatArray, sizes: IntArray) -> IntArray:
    """Cells that miss clearly more than a sample of their size from the pool would.

    On average, the range of n random values leaves out 2 / (n + 1) of a continuous distribution.
    The margin over that is ours.
    """
    return np.flatnonzero(outside > _TOLERATED_SHARE + 2 / (sizes + 1))

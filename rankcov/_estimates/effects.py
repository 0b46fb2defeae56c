"""The table of effect sizes that several models give, and when its shifts would mislead.

A Hodges-Lehmann shift and its limits are differences between observed values. So they stick to one
difference if many values tie, and they measure the way to a code if one stands for the worst
outcome. The rules for that are ours.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rankcov._core.matrices import inner_products
from rankcov._core.multiplicity import t_quantile
from rankcov._design.design import Design, Variable
from rankcov._estimates.descriptions import is_scale
from rankcov._estimates.heaps import heaped_shift_cautions
from rankcov._estimates.pairs import Pairs
from rankcov._messages import Caution, EstimateCaution, warn
from rankcov._options import USUAL_ALPHA, check_between, check_choice
from rankcov._tolerances import NEGLIGIBLE
from rankcov._types import BoolArray, FloatArray, IntArray

# Ties are heavy if two rows have this chance of tying: as on a scale of up to six grades, or when
# 40% of rows share one value. Normal data rounded to half a standard deviation stay below it.
_HEAVY_TIES = 0.15

# A code stands apart from a scale, and it takes this many distinct values to show a scale.
_FEWEST_VALUES = 5

# A code is further from the scale than this many of the scale's usual steps.
_STEPS_TO_CODE = 5

# Fewer rows than this may lie far out together by chance, as in the tail of a skewed response.
_FEWEST_CODED = 3

# A block of codes is further from the scale than this many times the scale's range.
_RANGES_TO_BLOCK = 3

_REMEDY = "Report prob, which depends only on the order of the values."


@dataclass(frozen=True)
class Wanted:
    """The level of the limits, and whether to give shifts and standard errors."""

    alpha: float = USUAL_ALPHA
    shift: bool = True
    se: bool = False

    def __post_init__(self) -> None:
        check_between("alpha", self.alpha)
        check_choice("se", self.se, (False, True))


def shift_row(
    limits_at: Callable[[float], tuple[Any, Any, Any]], df: Any, wanted: Wanted
) -> list[Any]:
    """A shift, or an array of them, with limits and a standard error. That is ours, after Lehmann:

    se = (the distance between the 95% limits) / (2 t)
    """
    row = limits_at(wanted.alpha)
    if not wanted.se:
        return [*row, np.full(np.shape(row[0]), np.nan)]
    _, lower, upper = row if wanted.alpha == USUAL_ALPHA else limits_at(USUAL_ALPHA)
    with np.errstate(invalid="ignore"):  # Both limits may be the same infinity.
        return [*row, np.subtract(upper, lower) / (2 * t_quantile(USUAL_ALPHA, df))]


def is_clipped(prob: FloatArray) -> BoolArray:
    """Whether the adjustment took a pair's estimate past 0 or 1. Separation leaves no variance."""
    return np.asarray(np.isin(prob[:, 0], (0, 1)) & (prob[:, 3] > 0))


def effect_frame(
    pairs: Pairs, wanted: Wanted, *, prob: FloatArray, shift: FloatArray
) -> pd.DataFrame:
    """From each pair's (estimate, lower, upper, se). The win odds are prob / (1 - prob)."""
    with np.errstate(divide="ignore"):
        win_odds = prob / (1 - prob)
    table = pairs.frame()
    for name, block in {"prob": prob, "win_odds": win_odds, "hl_shift": shift}.items():
        table[[name, f"{name}_lower", f"{name}_upper"]] = block[:, :3]
    return table.assign(prob_se=prob[:, 3], hl_shift_se=shift[:, 3]) if wanted.se else table


def shiftable_values(response: Variable) -> FloatArray | None:
    """The response as floats, up to a constant; None if it is not a number."""
    if response.kind != "number":
        return None
    if response.levels.dtype.kind in "iuO" and np.isfinite(float(response.levels[0])):
        # Huge integers differ by amounts that floats hold, though floats do not hold them.
        levels = response.levels.to_numpy(dtype=object)
        return np.asarray((levels - levels[0]).astype(float)[response.codes])
    return response.numbers()


def has_shifts(design: Design) -> bool:
    """Whether comparisons give a shift. On a short scale that is mostly ties."""
    response = design.measured
    if response is None or response.kind != "number":
        return False
    return len(response.levels) > 2 and not is_scale(response)


def values_to_shift(design: Design) -> FloatArray | None:
    return shiftable_values(design.measured) if design.measured else None


def warn_of_shifts(
    design: Design, values: FloatArray, pairs: Pairs, *, prob: FloatArray, shift: FloatArray
) -> None:
    """Warn of any shifts that come from ties, from a code or from a detection limit."""
    response = design.measured
    assert response is not None
    lowest = float(response.levels[0])
    cautions = shift_cautions(
        response.name,
        values,
        shift[:, :3],
        name_rows=pairs.name,
        differs=(prob[:, 1] > 0.5) | (prob[:, 2] < 0.5),
        origin=lowest - values.min() if np.isfinite(lowest) else 0,
    )
    warn(*cautions or heaped_shift_cautions(design))


def shift_cautions(
    response: str,
    values: FloatArray,
    shifts: FloatArray,
    *,
    name_rows: Callable[[BoolArray], str],
    differs: BoolArray | None = None,
    origin: float = 0,
) -> list[Caution]:
    """Warnings on `shifts`, which has a row of (estimate, lower, upper) for each comparison.

    `values` holds the response less `origin`. `name_rows` names some comparisons for a message,
    and `differs` marks those in which the ranks show a difference, if that is known.
    """
    distinct, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    if len(distinct) < 2:
        return []
    shifts = np.where(np.isfinite(shifts), shifts, np.nan)
    cautions: list[Caution] = []
    explained = np.zeros(len(shifts), dtype=bool)
    for sign, end in ((1, "lowest"), (-1, "highest")):
        coded, code = _reaches_code(sign * distinct[::sign], counts[::sign], shifts)
        if coded.any():
            explained |= coded
            cautions.append(
                EstimateCaution(
                    f"hl_shift or a limit of it for {name_rows(coded)} spans the gap between "
                    f"{sign * code + origin:.12g}, at the {end} end of {response!r}, and the other "
                    "values. If that is a code, as for deaths, the distance to it means nothing. "
                    f"{_REMEDY}"
                )
            )
    # Equal infinities differ by 0, as any other ties do.
    counts = np.append(counts, [np.sum(values == end) for end in (-np.inf, np.inf)])
    stuck = _stuck_on_ties(counts[counts > 0], shifts, differs) & ~explained
    if stuck.any():
        cautions.append(
            EstimateCaution(
                f"{response!r} has so many ties that hl_shift for {name_rows(stuck)} sticks to one "
                f"difference, and can look exact or be 0 though the groups differ. {_REMEDY}"
            )
        )
    return cautions


def _stuck_on_ties(counts: IntArray, shifts: FloatArray, differs: BoolArray | None) -> BoolArray:
    """The rows that ties have made misleading.

    With any ties, that is a shift of 0 between groups that differ. With heavy ties, it is also an
    interval of no width, or one that ends at 0 though the groups differ. For counts c of N rows:

        the chance that two rows tie = sum c (c - 1) / (N (N - 1))
    """
    nobs = float(counts.sum())
    tie_chance = float(inner_products(counts, counts - 1.0)) / (nobs * (nobs - 1))
    estimate, lower, upper = shifts.T
    if differs is None:
        differs = np.zeros(len(shifts), dtype=bool)
    stuck = differs & (estimate == 0) & (tie_chance > 0)
    if tie_chance >= _HEAVY_TIES:
        stuck |= np.isclose(lower, upper, rtol=NEGLIGIBLE, atol=0)
        stuck |= differs & ((lower == 0) | (upper == 0))
    return np.asarray(stuck)


def _interquartile_range(values: FloatArray) -> float:
    return float(np.ptp(np.quantile(values, [0.25, 0.75])))


def _reaches_code(
    distinct: FloatArray, counts: IntArray, shifts: FloatArray
) -> tuple[BoolArray, float]:
    """The rows that span the gap above a code at the low end of `distinct`, and that code.

    A code takes two forms. One is a repeated lowest value, further from the others than their
    interquartile range. The other is a block of values, such as -1000 plus the day of death,
    several times further from the others than their range. Groups that lie far apart look like
    that too, so there the interval itself must be as wide as the gap.
    """
    none = np.zeros(len(shifts), dtype=bool)
    if len(distinct) <= _FEWEST_VALUES:
        return none, np.nan
    steps = np.diff(distinct)
    gaps = steps * (1 - NEGLIGIBLE)  # A difference across a gap may round to just below it.
    least_gap = _STEPS_TO_CODE * np.median(steps)

    if counts[0] >= _FEWEST_CODED and gaps[0] > max(least_gap, _interquartile_range(distinct[1:])):
        return (np.abs(shifts) >= gaps[0]).any(axis=1), float(distinct[0])

    last = int(steps.argmax())
    others = distinct[last + 1 :]
    n_coded = counts[: last + 1].sum()
    is_block = _FEWEST_CODED <= n_coded <= counts.sum() / 2 and len(others) >= _FEWEST_VALUES
    if is_block and gaps[last] > max(least_gap, _RANGES_TO_BLOCK * np.ptp(others)):
        return shifts[:, 2] - shifts[:, 1] >= gaps[last], float(distinct[last])
    return none, np.nan

"""Censored times as they are: Kaplan-Meier curves by cell, their quantiles, and the follow-up."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rankcov._core.partition import Partition
from rankcov._core.survival import Curve, kaplan_meier
from rankcov._design.cells import cell_index
from rankcov._design.design import Design, Part
from rankcov._estimates.descriptions import QUARTILES, describe, divisible
from rankcov._estimates.scoring import cells_of
from rankcov._tolerances import NEGLIGIBLE
from rankcov._types import FloatArray, IntArray
from rankcov.exceptions import DataError


def curves(part: Part, cells: Partition) -> list[Curve]:
    """Each cell's, of its rows that have a time."""
    assert part.events is not None
    present = [rows[part.codes[rows] >= 0] for rows in cells.members()]
    return [kaplan_meier(part.codes[rows], part.events[rows]) for rows in present]


def in_numbers(part: Part) -> tuple[Part, str]:
    """The part with its times as floats, and their unit if they were durations."""
    levels: Any = part.levels
    unit = "days" if levels.inferred_type.startswith("timedelta") else ""
    numbers = np.asarray(levels / pd.Timedelta(days=1) if unit else levels, dtype=float)
    return replace(part, levels=pd.Index(numbers)), unit


def numbers_at_risk(part: Part, curve: Curve, times: FloatArray) -> IntArray:
    """How many rows were followed at least as long as each time. The part is `in_numbers`."""
    steps = np.searchsorted(part.levels.to_numpy()[curve.times], times)
    return np.asarray(np.append(curve.at_risk, 0)[steps])


def _falls_to(share: float, levels: Any, times: IntArray, heights: FloatArray) -> Any:
    """The first time at which a curve is down to a share, or None if it never gets there.

    Where it stays at that height, the time is the middle of the stretch.
    """
    reached = times[heights <= share + NEGLIGIBLE]
    passed = times[heights < share - NEGLIGIBLE]
    if not len(reached):
        return None
    start, end = levels[[reached[0], passed[0] if len(passed) else reached[-1]]]
    return start + (end - start) / 2


def survival_quartiles(part: Part, cells: Partition) -> pd.DataFrame:
    """The times at which each curve has fallen to 1/2, 3/4 and 1/4, or else missing values."""
    levels = divisible(part.levels)
    rows = [
        [_falls_to(1 - chance, levels, c.times, c.surviving) for chance in QUARTILES.values()]
        for c in curves(part, cells)
    ]
    dtype = levels.dtype if levels.dtype.kind == "m" else float
    return pd.DataFrame(rows, columns=list(QUARTILES), dtype=object).astype(dtype)


def median_times(part: Part, cells: Partition, alpha: float) -> FloatArray:
    """Rows of (median, lower, upper), NaN where not reached. The part is `in_numbers`.

    The limits are Brookmeyer and Crowley's (1982): where those of the curve fall to 1/2.
    """
    rows = [
        [_falls_to(0.5, part.levels, c.times, heights) for heights in (c.surviving, *c.band(alpha))]
        for c in curves(part, cells)
    ]
    return np.array(rows, dtype=float)


def median_follow_up(part: Part, cells: Partition) -> FloatArray:
    """Schemper and Smith's (1996): the median of the curve in which censoring is the event."""
    assert part.events is not None
    medians = survival_quartiles(replace(part, events=~part.events), cells)["median"]
    return medians.to_numpy(dtype=float)


def describe_response(design: Design) -> pd.DataFrame:
    return _describe_censored(design) if design.parts else describe(design)


def _describe_censored(design: Design) -> pd.DataFrame:
    part, factors = design.censored, design.factors
    if part is None or part.events is None:
        raise DataError(
            "A hierarchy has no mean or median. summary() describes each part, and "
            "win_statistics() compares the groups."
        )
    cells = cells_of(factors, design.nobs)
    counts = pd.DataFrame({"n": cells.sizes, "mean": np.nan, "sd": np.nan})
    table = pd.concat([counts, survival_quartiles(part, cells)], axis=1)
    return table.assign(events=cells.sums(part.events).astype(int)).set_axis(cell_index(factors))

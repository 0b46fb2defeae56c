"""The shares of each grade of a scale, in a bar for each cell, under those at baseline."""

from typing import TYPE_CHECKING

import numpy as np

from rankcov._core.partition import Partition
from rankcov._design.design import Variable
from rankcov._display import plot_bars as bars
from rankcov._display import plot_room as room
from rankcov._display.plot_legend import legend_below
from rankcov._display.plot_text import GAP, name_axes
from rankcov._estimates.descriptions import grade_counts
from rankcov._reports.plot_cells import BASELINE, Drawn, PlotCells
from rankcov._types import FloatArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The gap between the bars of two slices, or of the baseline and the rest, in bars.
_BREAK = 0.4
_LIGHTEST, _DARKEST = 0.08, 0.92


def draw_grades(ax: "Axes", shown: PlotCells) -> Drawn:
    presenter, response, cells = shown.presenter, shown.response, shown.cells
    shares, sizes = _shares(response, cells), shown.sizes.tolist()
    names = shown.names(shown.factors)
    in_block = len(shown.marks.pairs.levels) if shown.marks else shown.n_places
    places = np.arange(cells.count) + _BREAK * (np.arange(cells.count) // in_block)
    every_place, remarks = (
        places.tolist(),
        ["Bars show the percentage of each group with each value."],
    )
    if before := shown.before:
        if len(before.factors) == len(shown.factors):
            names = [f"Follow-up, {name}" for name in names]
        earlier = [f"{BASELINE}, {name}" for name in shown.names(before.factors)] or [BASELINE]
        names, sizes = earlier + names, before.sizes.tolist() + sizes
        shares = np.vstack([_shares(before.values, before.cells), shares])
        places += len(earlier) + _BREAK
        every_place = [*range(len(earlier)), *places.tolist()]

    bars.lay_out(ax, every_place, names, [f"n = {size:,}" for size in sizes])
    has_marks = bars.has_room_for_text(ax)
    beside = 0.0
    if has_marks and any(shown.texts):
        beside = room.text_width(shown.texts) + 4 * GAP
        alone = [(cell, cell, mark) for cell, mark in enumerate(shown.texts) if mark]
        for first, last, mark in shown.spans if shown.has_pairs_only else alone:
            bars.write_beside(ax, mark, places[first], places[last])
    colours = bars.ramp("Blues", _LIGHTEST, _DARKEST, len(response.levels))
    handles = bars.stack(ax, every_place, shares, colours, room.width(ax, less=beside))
    name_axes(ax, x="Share of the group (%)", y=shown.heading(shown.factors))
    grades = [presenter.capital(grade) for grade in presenter.grades(response)]
    legend_below(ax, handles, grades, presenter.capital(response.name))
    return Drawn(remarks, has_marks)


def _shares(values: Variable, cells: Partition) -> FloatArray:
    return np.asarray(grade_counts(values, cells) / cells.sizes).T

"""Medians and quartiles over the visits of a repeated design, from the baseline on."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from rankcov import _formats as formats
from rankcov._core.partition import Partition
from rankcov._design.design import Variable
from rankcov._display import plot_room as room
from rankcov._display import plot_theme as theme
from rankcov._display import plots
from rankcov._display.plot_legend import legend, width_beside
from rankcov._display.plot_text import GAP, counts_under, name_axes, name_ticks
from rankcov._estimates.descriptions import quartiles
from rankcov._messages import join
from rankcov._reports import value_axes
from rankcov._reports.plot_cells import BASELINE, Drawn, PlotCells
from rankcov._types import FloatArray, IntArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The series stand this far apart at a visit, as long as all fit in the next width.
_APART = 0.08
_ROOM = 0.6
# With fewer points than this for each visit, the markers are small and the series further apart.
_CROWDED = 30
# If the shortest step fits more often into the whole time, visits are spaced evenly instead.
_MOST_SLOTS = 24


def draw_visits(ax: "Axes", shown: PlotCells) -> Drawn:
    response, unit = value_axes.as_numbers(ax, shown)
    summaries = _quartiles(response, shown.cells).reshape(shown.n_series, -1, 3)
    sizes = shown.sizes.reshape(shown.n_series, -1)
    ticks, names = shown.names(shown.factors[-1:]), shown.names(shown.factors[:-1])
    if before := shown.before:
        own = before.of_cell[:: shown.n_places]
        earlier = _quartiles(replace(response, codes=before.values.codes), before.cells)
        summaries = np.concatenate([earlier[own, None], summaries], axis=1)
        sizes = np.column_stack([before.sizes[own], sizes])
        ticks = [BASELINE, *ticks]
    width = room.width(ax, less=width_beside(ax, names))
    at = _positions(shown)
    slot = width / (at[-1] + 1)

    scale = value_axes.choose_scale(ax, shown, summaries.ravel())
    is_crowded = slot < _CROWDED
    spread = _ROOM if is_crowded else min(_ROOM, _APART * shown.n_series)
    places = value_axes.side_by_side(shown.n_series, len(ticks), spread).reshape(sizes.shape)
    places += at - np.arange(len(at))
    styles, handles = plots.styles(shown.n_series), []
    for x, rows, style in zip(places, summaries, styles, strict=True):
        handles.append(plots.intervals(ax, x, rows, style, side="x"))
        handles[-1].set(linestyle="-", linewidth=1)
        if is_crowded:
            handles[-1].set_markersize(3.5)
            ax.collections[-1].set(linewidth=0.7)
    has_marks, remarks = _draw_marks(ax, shown, at[-shown.n_places :], names, slot)
    if names:
        legend(ax, handles, names, shown.heading(shown.factors[:-1]), filled=True)
    name_ticks(ax, "x", ticks, at.tolist(), width=slot * len(ticks))
    ax.set_xlim(-0.5, at[-1] + 0.5)
    name_axes(ax, shown.heading(shown.factors[-1:]), shown.presenter.capital(response.name + unit))
    word = "analysed" if shown.presenter.pooling else "observed"
    counted = _count_under(ax, sizes, at, names or [""], slot, word)
    start = "Points show the medians, and bars run from the first to the third quartile."
    if not np.isfinite(summaries).all():
        start += " Those that are infinite are not drawn, and are given in the table."
    return Drawn([start, scale, counted, *remarks], has_marks)


def _positions(shown: PlotCells) -> FloatArray:
    """From 0, in steps of at least 1. Uneven times keep their distances, and a baseline is at 0."""
    levels, n_before = shown.factors[-1].levels, int(shown.before is not None)
    even = np.arange(float(n_before + len(levels)))
    if levels.inferred_type not in ("integer", "floating") or not levels.is_monotonic_increasing:
        return even
    times = levels.to_numpy(dtype=float)
    steps = np.diff(times)
    if not np.isfinite(steps).all() or np.allclose(steps, steps[0]):
        return even
    if n_before:
        times = np.append(0 if times[0] > 0 else times[0] - steps.min(), times)
    at = np.asarray((times - times[0]) / np.diff(times).min())
    return at if at[-1] < _MOST_SLOTS else even


def _quartiles(values: Variable, cells: Partition) -> FloatArray:
    return np.column_stack(list(quartiles(values, cells).values()))


def _draw_marks(
    ax: "Axes", shown: PlotCells, at: FloatArray, names: list[str], slot: float
) -> tuple[bool, list[str]]:
    """A line for each series that has marks, over the visits `at` these places."""
    by_series = np.reshape(shown.texts, (shown.n_series, -1))
    marked = np.flatnonzero((by_series != "").any(axis=1))
    if not len(marked):
        return True, []
    # A p-value of the only two series belongs to both.
    is_shared = len(marked) == 1 and shown.n_series <= 2
    places, styles = at.tolist(), plots.styles(shown.n_series)
    lines = [
        (places, by_series[k].tolist(), theme.ink() if is_shared else styles[k][0]) for k in marked
    ]
    if not value_axes.write_lines(ax, lines, slot):
        return False, []
    if is_shared:
        return True, []
    return True, [f"From the top, the lines of marks are for {join([names[k] for k in marked])}."]


def _count_under(
    ax: "Axes", sizes: IntArray, at: FloatArray, names: list[str], slot: float, word: str
) -> str:
    """Under the visits that have ticks, or under every few of those."""
    ticks = np.searchsorted(at, ax.get_xticks()).tolist()
    apart = slot * (ticks[1] - ticks[0] if len(ticks) > 1 else 1)
    ticks = ticks[:: math.ceil((room.text_width(formats.counts(sizes.ravel())) + 2 * GAP) / apart)]
    styles = plots.styles(len(names))
    rows = [
        (name, colour, formats.counts(own[ticks]))
        for name, (colour, _), own in zip(names, styles, sizes, strict=True)
    ]
    if not counts_under(ax, f"Number {word}", at[ticks].tolist(), rows):
        return f"Each point is from {sizes.min():,} to {sizes.max():,} observations."
    return f"The numbers {word} are given under the axis."

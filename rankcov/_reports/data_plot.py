"""The response in its own units, by group or cell, under its tests."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from rankcov import _formats as formats
from rankcov._core.partition import Partition
from rankcov._design.cells import cell_index
from rankcov._design.design import Variable
from rankcov._design.levels import is_sorted_as_text, natural_order
from rankcov._display import plots
from rankcov._estimates.descriptions import divisible_times, is_scale, quartiles
from rankcov._estimates.scoring import cells_of
from rankcov._reports.comparison_words import name_test
from rankcov._reports.comparisons import replacing_outcome
from rankcov._reports.marks import Marks
from rankcov._reports.presenter import Presenter
from rankcov._types import FloatArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# How far beyond the others infinite values are drawn, as a share of their range.
_BEYOND = 0.08
_MAX_POINTS = 4_000
# The width that the boxes at one level of the x axis share.
_ROOM = 0.8
_SMALLEST_LABELLED_SHARE = 0.07
_MAX_LABELLED_BARS = 16
# Characters on a line of a caption. Labels and a legend can leave the plot itself narrow.
_CAPTION_ROOM = 72
# Characters of marks that fit across a plot; and the shares of its height for a line, and for all.
_MARK_ROOM = 56
_LINE_HEIGHT = 0.06
_MOST_FOR_MARKS = 0.5


def plot_data(
    presenter: Presenter[Any],
    ax: "Axes | None",
    marks: Marks | None = None,
    *,
    annotate: bool = True,
) -> "Axes":
    """The response under the model's tests, or with the `marks` of comparisons."""
    ax = plots.axes(ax)
    if presenter.design.parts:
        remark = presenter.draw_composite(ax, marks)
    else:
        remark = _draw_response(ax, presenter, marks)
    if annotate:
        remarks = [marks.caption if marks else "", presenter.plot_remark, remark]
        if any(remarks):
            plots.footnote(ax, " ".join(filter(None, remarks)), _CAPTION_ROOM)
        plots.subtitle(ax, marks.title if marks else _title(presenter))
    return ax


def _title(presenter: Presenter[Any]) -> str:
    """Two groups have one p-value, which is that of their comparison."""
    outcome = replacing_outcome(presenter)
    if outcome is None:
        return presenter.plot_title()
    return f"{outcome.unadjusted_text(0)}, by {name_test(outcome)}"


def _draw_response(ax: "Axes", presenter: Presenter[Any], marks: Marks | None) -> str:
    """Stacked shares for a scale, medians over the visits of a repeated design, and else boxes."""
    design, within = presenter.design, presenter.fit.within
    shown = [*marks.slices.term, *marks.slices.by] if marks else range(len(design.factors))
    on_x = max(shown, key=lambda k: (within[k], list(shown).index(k)))
    x_factor = _in_axis_order(design.factors[on_x])
    factors = [_in_axis_order(design.factors[k]) for k in shown if k != on_x]
    cells = cells_of([*factors, x_factor], design.nobs)
    texts = [""] * cells.count
    if marks:
        levels = marks.slices.row_of_cell[presenter.fit.cells.codes[cells.firsts]]
        texts = [marks.of_levels[level] for level in levels]
    if is_scale(design.response):
        _draw_shares(ax, design.response, cells, [*factors, x_factor], texts)
        return ""
    response, unit = _as_plottable(ax, design.response)
    n_places = len(x_factor.levels)
    draw = _draw_medians if within[on_x] else _draw_boxes
    handles, remark = draw(ax, response, cells, n_places=n_places)
    if any(texts):
        _draw_marks(ax, texts, n_places, beside=not within[on_x])
    if factors:
        title = ", ".join(factor.name for factor in factors)
        plots.legend(ax, handles, list(cell_index(factors)), title=title)
    plots.name_ticks(ax, "x", list(x_factor.levels))
    ax.set_xlim(-0.5, n_places - 0.5)
    plots.name_axes(ax, x=x_factor.name, y=f"{response.name}{unit}")
    return remark


def _draw_marks(ax: "Axes", texts: Sequence[str], n_places: int, *, beside: bool) -> None:
    """Above the data. If the series cannot have them `beside` each other, each gets a line."""
    by_series = np.reshape(texts, (-1, n_places))
    n_series, longest = len(by_series), max(map(len, texts)) + 1
    beside = beside and longest * len(texts) <= _MARK_ROOM
    is_upright = beside or longest * n_places <= _MARK_ROOM
    places = _places(n_series, n_places, _ROOM if beside else 0).reshape(by_series.shape)
    marked = np.flatnonzero((by_series != "").any(axis=1))
    n_lines = 1 if beside else len(marked)
    height = _LINE_HEIGHT * (1 if is_upright else 0.45 * longest)
    height = min(height, _MOST_FOR_MARKS / n_lines)
    bottom, top = ax.get_ylim()
    ax.set_ylim(bottom, bottom + (top - bottom) / (1 - n_lines * height))
    for line, series in enumerate(marked):
        for place, text in zip(places[series], by_series[series], strict=True):
            ax.annotate(
                str(text),
                (place, 0.99 - (0 if beside else line) * height),
                xycoords=("data", "axes fraction"),
                ha="center",
                va="top",
                rotation=0 if is_upright else 90,
                fontsize="medium" if beside else "small",
                color="black" if n_series == 1 else plots.styles(n_series)[series][0],
            )


def axis_order(factor: Variable) -> list[int]:
    """With "Week 4" before "Week 12", if only sorting as text has put them the other way."""
    labels = factor.levels.tolist()
    if factor.stated_order or not is_sorted_as_text(labels):
        return list(range(len(labels)))
    return natural_order(labels)


def _in_axis_order(factor: Variable) -> Variable:
    order = axis_order(factor)
    return replace(factor, codes=np.argsort(order)[factor.codes], levels=factor.levels[order])


def _as_plottable(ax: "Axes", response: Variable) -> tuple[Variable, str]:
    """The response as numbers, with any remark on their unit. Dates and names go on the y axis."""
    levels: Any = divisible_times(response).levels
    unit = ""
    if response.kind == "number":
        return response, unit
    if levels.dtype.kind == "M":
        from matplotlib.dates import date2num

        numbers = date2num(levels.to_pydatetime())  # type: ignore[no-untyped-call]
        ax.yaxis_date()
    elif levels.dtype.kind == "m":
        numbers, unit = levels / pd.Timedelta(days=1), " (days)"
    else:
        numbers = np.arange(len(levels), dtype=float)
        plots.name_ticks(ax, "y", list(levels))
    return replace(response, kind="number", levels=pd.Index(numbers)), unit


def _places(n_series: int, n_places: int, room: float) -> FloatArray:
    """The x of each cell. The series at one level stand side by side."""
    offsets = (np.arange(n_series) - (n_series - 1) / 2) * room / n_series
    return np.asarray((offsets[:, None] + np.arange(n_places)).ravel())


def _draw_boxes(
    ax: "Axes", response: Variable, cells: Partition, *, n_places: int
) -> tuple[list[Any], str]:
    n_series = cells.count // n_places
    width = 0.7 * _ROOM / n_series
    places = _places(n_series, n_places, _ROOM)
    values = response.numbers()
    finite = np.isfinite(values)
    if finite.any():  # Infinite values count in the medians, so they are drawn too.
        low, high = values[finite].min(), values[finite].max()
        margin = _BEYOND * (high - low or 1)
        values = values.clip(low - margin, high + margin)
    n_shown = min(len(values), _MAX_POINTS)
    styles = plots.styles(n_series if n_series > 1 else n_places)
    rng = np.random.default_rng(0)
    handles, samples = [], []
    for cell, rows in enumerate(cells.members()):
        samples.append(values[rows[np.isfinite(values[rows])]])
        shown = rng.permutation(samples[-1])[: -(-len(rows) * n_shown // len(values))]
        x = places[cell] + rng.uniform(-0.4, 0.4, len(shown)) * width
        style = styles[cell // n_places if n_series > 1 else cell]
        handles.append(plots.scatter(ax, x, shown, style=style, nobs=2 * n_shown))
    line = {"color": "black", "linewidth": 1}
    ax.boxplot(
        samples,
        positions=places,
        widths=width,
        showfliers=False,
        showcaps=False,
        manage_ticks=False,
        boxprops=line,
        whiskerprops=line,
        medianprops={**line, "linewidth": 2},
    )
    remark = "Boxes show the median and quartiles. Points are jittered sideways"
    if n_shown < len(values):
        remark += f", and are a sample of {n_shown:,}"
    if not finite.all():
        remark += f"; {np.sum(~finite):,} infinite values are drawn just beyond the others"
    return handles[::n_places], f"{remark}."


def _draw_medians(
    ax: "Axes", response: Variable, cells: Partition, *, n_places: int
) -> tuple[list[Any], str]:
    n_series = cells.count // n_places
    places = _places(n_series, n_places, min(_ROOM, 0.08 * n_series)).reshape(n_series, n_places)
    summaries = np.column_stack(list(quartiles(response, cells).values()))
    handles = []
    for x, rows, style in zip(
        places, summaries.reshape(n_series, n_places, 3), plots.styles(n_series), strict=True
    ):
        handles.append(plots.intervals(ax, x, rows, style, side="x"))
        handles[-1].set(linestyle="-", linewidth=1)
    return handles, "Medians, with bars from the first to the third quartile."


def _draw_shares(
    ax: "Axes",
    response: Variable,
    cells: Partition,
    factors: Sequence[Variable],
    marks: Sequence[str],
) -> None:
    from matplotlib import colormaps

    counts = np.zeros((len(response.levels), cells.count))
    np.add.at(counts, (response.codes, cells.codes), 1)
    shares = counts / cells.sizes
    starts = np.cumsum(shares, axis=0) - shares
    # From light to dark, so that the order shows in grey print too.
    depths = np.linspace(0.12, 0.92, len(shares))
    places = np.arange(cells.count)
    handles = []
    for share, start, depth in zip(shares, starts, depths, strict=True):
        colour = colormaps["Blues"](depth)
        bars = ax.barh(places, 100 * share, 0.7, 100 * start, color=colour, edgecolor="white")
        handles.append(bars)
        if cells.count <= _MAX_LABELLED_BARS:
            texts = [f"{s:.0%}" if s >= _SMALLEST_LABELLED_SHARE else "" for s in share]
            ink = "white" if depth > 0.55 else "black"
            ax.bar_label(bars, texts, label_type="center", color=ink, fontsize="small")
    labels = [
        f"{formats.label(cell)} (n = {size:,}){f': {mark}' if mark else ''}"
        for cell, size, mark in zip(cell_index(factors), cells.sizes, marks, strict=True)
    ]
    plots.name_ticks(ax, "y", labels)
    ax.set(xlim=(0, 100), ylim=(cells.count - 0.5, -0.5))
    grades = (
        [int(grade) for grade in response.levels]
        if response.kind == "number"
        else list(response.levels)
    )
    plots.legend(ax, handles, grades, title=response.name, filled=True)
    plots.name_axes(ax, x="Share of the group (%)", y=", ".join(f.name for f in factors))

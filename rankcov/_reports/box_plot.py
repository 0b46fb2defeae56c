"""Boxes and points by cell, each beside those of its baseline."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from rankcov import _formats as formats
from rankcov._display import plot_room as room
from rankcov._display import plot_theme as theme
from rankcov._display import plots
from rankcov._display.plot_legend import legend, width_beside
from rankcov._display.plot_text import name_axes, name_ticks
from rankcov._messages import count
from rankcov._reports import value_axes
from rankcov._reports.plot_cells import BASELINE, Drawn, PlotCells
from rankcov._types import FloatArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# How far beyond the others infinite values are drawn, as a share of their range.
_BEYOND = 0.08
_MAX_POINTS = 4_000
# The width that the boxes at one level of the x axis share, and how much of its part a box fills.
_ROOM = 0.8
_FILL = 0.72
# With more comparisons in a slice, brackets would take the room of the data.
_MAX_TIERS = 3
_MAX_SIZES_IN_TICK = 6


def draw_boxes(ax: "Axes", shown: PlotCells) -> Drawn:
    response, unit = value_axes.as_numbers(ax, shown)
    values = response.numbers()
    samples = [values[rows] for rows in shown.cells.members()]
    places = value_axes.side_by_side(shown.n_series, shown.n_places, _ROOM)
    part = _ROOM / shown.n_series
    styles, name = _styles(shown), response.name
    every_place = places
    if before := shown.before:
        earlier = replace(response, codes=before.values.codes).numbers()
        members = before.cells.members()
        samples += [earlier[members[cell]] for cell in before.of_cell]
        styles += [(theme.grey(), "X" if shown.n_series > 1 else "s")] * len(places)
        part /= 2
        places, every_place = places + part / 2, np.append(places + part / 2, places - part / 2)
        name = f"{before.values.name} and {name}"
    scale = value_axes.choose_scale(ax, shown, np.concatenate(samples))
    handles, remarks = _draw_samples(ax, samples, every_place, _FILL * part, styles, shown.copies)

    entries = _entries(shown, handles)
    width = room.width(ax, less=width_beside(ax, [name for _, name in entries]))
    has_marks = _draw_marks(ax, shown, places, width / shown.n_places)
    if entries:
        own, names = zip(*entries, strict=True)
        legend(ax, own, names, shown.heading(shown.factors[:-1]), filled=True)
    name_ticks(ax, "x", shown.names(shown.factors[-1:]), notes=_sizes(shown), width=width)
    ax.set_xlim(-0.5, shown.n_places - 0.5)
    name_axes(ax, shown.heading(shown.factors[-1:]), shown.presenter.capital(name + unit))
    if before:
        remarks.append("In each pair of boxes, the left one with grey points is the baseline.")
    return Drawn([*remarks, scale], has_marks)


def _styles(shown: PlotCells) -> list[plots.Style]:
    """Each cell's. Groups along the x axis get colours only if no legend needs those."""
    if shown.n_series == 1 and not shown.before:
        return plots.styles(shown.n_places)
    return [style for style in plots.styles(shown.n_series) for _ in range(shown.n_places)]


def _entries(shown: PlotCells, handles: list[Any]) -> list[tuple[Any, str]]:
    """Those of the legend."""
    names, capital = shown.names(shown.factors[:-1]), shown.presenter.capital
    entries = list(zip(handles[:: shown.n_places], names, strict=False))
    if shown.before and entries:
        return [*entries, (handles[-1], BASELINE)]
    if shown.before:
        earlier, later = capital(shown.before.values.name), capital(shown.response.name)
        return [(handles[-1], earlier), (handles[0], later)]
    return entries


def _sizes(shown: PlotCells) -> list[str]:
    """Under each place, those of its boxes from left to right."""
    notes = []
    for sizes in shown.sizes.reshape(shown.n_series, -1).T:
        if len(sizes) > 1 and sizes.min() == sizes.max():
            notes.append(f"n = {sizes[0]:,} each")
        elif len(sizes) > _MAX_SIZES_IN_TICK:
            notes.append(f"n = {sizes.min():,} to {sizes.max():,}")
        else:
            notes.append(f"n = {', '.join(formats.counts(sizes))}")
    return notes


def _draw_samples(
    ax: "Axes",
    samples: list[FloatArray],
    places: FloatArray,
    width: float,
    styles: list[plots.Style],
    copies: int,
) -> tuple[list[Any], list[str]]:
    """The boxes are of all `copies` of a sample, and the points of its first."""
    values = np.concatenate(samples)
    finite = np.isfinite(values)
    if finite.any() and not finite.all():  # They count in the medians, so they are drawn too.
        scale = ax.yaxis.get_transform()
        low, high = scale.transform([values[finite].min(), values[finite].max()])
        margin = _BEYOND * (high - low or 1)
        ends = scale.inverted().transform([low - margin, high + margin])
        samples = [sample.clip(*ends) for sample in samples]
    firsts = [sample[: len(sample) // copies] for sample in samples]
    samples, firsts = ([one[np.isfinite(one)] for one in each] for each in (samples, firsts))
    n_values = len(values) // copies
    n_shown = min(n_values, _MAX_POINTS)
    rng = np.random.default_rng(0)
    handles = []
    for sample, place, style in zip(firsts, places, styles, strict=True):
        y = rng.permutation(sample)[: -(-len(sample) * n_shown // n_values)]
        x = place + rng.uniform(-0.4, 0.4, len(y)) * width
        handles.append(plots.scatter(ax, x, y, style=style, nobs=2 * n_shown))
    line = {"color": theme.ink(), "linewidth": 1}
    ax.boxplot(
        samples,
        positions=places,
        widths=width,
        whis=1.5,
        notch=False,
        patch_artist=False,
        showmeans=False,
        showfliers=False,
        showcaps=False,
        manage_ticks=False,
        boxprops=line,
        whiskerprops=line,
        medianprops={**line, "linewidth": 2, "solid_capstyle": "butt"},
    )
    points = "the observations" if n_shown == n_values else f"a sample of about {n_shown:,}"
    points += " of one imputation" * (copies > 1)
    remarks = [
        "Boxes show the median and quartiles, and whiskers the values within 1.5 interquartile "
        f"ranges of them. Points are {points}, jittered sideways."
    ]
    if n_infinite := -(-int(np.sum(~finite)) // copies):
        verb = "is" if n_infinite == 1 else "are"
        remarks.append(f"The {count(n_infinite, 'infinite value')} {verb} drawn beyond the others.")
    return handles, remarks


def _draw_marks(ax: "Axes", shown: PlotCells, places: FloatArray, slot: float) -> bool:
    """A few p-values go on brackets, and else each box has its mark. `slot` is a place's width."""
    marks = shown.marks
    if marks is None or not any(shown.texts):
        return True
    n_tiers = len(marks.pairs.first)
    if not marks.are_letters and n_tiers <= _MAX_TIERS:
        spans = [(places[i], places[j], text) for i, j, text in shown.spans]
        tiers = [spans[k::n_tiers] for k in range(n_tiers)]
        tiers.sort(key=lambda tier: abs(tier[0][1] - tier[0][0]))
        # Slices that are series lie between each other's boxes, and so would their brackets.
        is_apart = len(marks.slices.by) <= 1
        if is_apart and room.text_width(shown.texts) <= slot * shown.n_places / marks.slices.count:
            value_axes.draw_brackets(ax, tiers)
            return True
    own_slot = slot if shown.n_series == 1 else slot * _ROOM / shown.n_series
    line = [(places.tolist(), shown.texts, theme.ink())]
    sizes = ("medium", "small") if marks.are_letters else ("small",)
    return any(value_axes.write_lines(ax, line, own_slot, size) for size in sizes)

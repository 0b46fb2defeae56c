"""Horizontal bars of shares that add up to all."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from rankcov import _formats as formats
from rankcov._display import plot_room as room
from rankcov._display import plot_text as text
from rankcov._display import plot_theme as theme
from rankcov._types import FloatArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_THICKNESS = 0.72
# Points of the figure's height for each bar, and for its title, x axis and caption.
_FOR_A_BAR = 40
_FOR_ONE_OF_MANY = 26
_MANY = 6
_AROUND = 100
# Where a bracket stands, in widths of the axes.
_TIPS, _SPINE = 1.01, 1.025


def ramp(name: str, first: float, last: float, count: int) -> list[theme.Colour]:
    """Shades of one of matplotlib's colour maps, whose order shows in grey print too."""
    from matplotlib import colormaps

    return [tuple(colour) for colour in colormaps[name](np.linspace(first, last, count))]


def lay_out(
    ax: "Axes", places: Sequence[float], names: Sequence[str], notes: Sequence[str] = ()
) -> None:
    """Size the figure for bars at these places, from the top down, and name them."""
    lines = room.count_lines(text.fold_for_y_axis(ax, name) for name in names) + bool(notes)
    for_name = (lines + 1) * room.line_height(theme.setting("ytick.labelsize"))
    each = max(_FOR_A_BAR if len(names) <= _MANY else _FOR_ONE_OF_MANY, for_name)
    room.set_height(ax, _AROUND + each * (places[-1] + 1))
    text.name_ticks(ax, "y", names, places, notes=notes)
    ax.set_ylim(places[-1] + 0.6, -0.6)
    ax.tick_params(axis="y", length=0)


def has_room_for_text(ax: "Axes") -> bool:
    """Whether each bar is as thick as a line of text is high."""
    bottom, top = ax.get_ylim()
    return _THICKNESS * room.final_height(ax) / (bottom - top) >= room.line_height()


def stack(
    ax: "Axes",
    places: Sequence[float],
    shares: FloatArray,
    colours: Sequence[theme.Colour],
    width: float,
) -> list[Any]:
    """`shares` has a row for each bar. Each is written on its part, if the `width` allows."""
    starts = np.cumsum(shares, axis=1) - shares
    outline = {"edgecolor": theme.grey(), "linewidth": 0.5}
    handles, is_thick = [], has_room_for_text(ax)
    for own, start, colour in zip(shares.T, starts.T, colours, strict=True):
        handles.append(ax.barh(places, 100 * own, _THICKNESS, 100 * start, color=colour, **outline))
        for place, share, middle in zip(places, own, start + own / 2, strict=True):
            percent = formats.percent(share)
            if is_thick and room.text_width([percent + " "]) <= share * width:
                at, ink = (100 * middle, place), theme.against(colour)
                text.write(ax, percent, at, ha="center", va="center", color=ink)
    ax.set_xlim(0, 100)
    return handles


def write_beside(ax: "Axes", mark: str, first: float, last: float) -> None:
    """At the right of one bar, or of a bracket from one to another."""
    edge = ("axes fraction", "data")
    if first != last:
        across = ax.get_yaxis_transform()
        line = {"color": theme.ink(), "linewidth": 0.8, "clip_on": False, "transform": across}
        ax.plot([_TIPS, _SPINE, _SPINE, _TIPS], [first, first, last, last], **line)
    at = (_SPINE if first != last else 1, (first + last) / 2)
    text.write(ax, mark, at, xycoords=edge, xytext=(text.GAP, 0), va="center")

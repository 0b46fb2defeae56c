"""What the plots of boxes and of visits share: the response on the y axis, and marks above it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from rankcov._design.design import Variable
from rankcov._display import plot_room as room
from rankcov._display import plot_text as text
from rankcov._display import plot_theme as theme
from rankcov._display.plot_scales import scale_y
from rankcov._estimates.descriptions import divisible_times
from rankcov._reports.plot_cells import PlotCells
from rankcov._types import FloatArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The most of the axes' height that lines of marks may take.
_MOST_FOR_MARKS = 0.35
# The tips of a bracket, in points.
_TIP = 4


def as_numbers(ax: "Axes", shown: PlotCells) -> tuple[Variable, str]:
    """The response as numbers, with any remark on their unit. Dates and names go on the y axis."""
    response = shown.response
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
        grades = shown.presenter.grades(response)
        text.name_ticks(ax, "y", [shown.presenter.capital(grade) for grade in grades])
    return replace(response, kind="number", levels=pd.Index(numbers)), unit


def choose_scale(ax: "Axes", shown: PlotCells, values: FloatArray) -> str:
    """A log axis if amounts need one, and a sentence on it. Dates and grades are no amounts."""
    is_amount = shown.response.kind == "number" or shown.response.levels.dtype.kind == "m"
    return scale_y(ax, values) if is_amount else ""


def side_by_side(n_series: int, n_places: int, width: float) -> FloatArray:
    """The x of each cell. The series at one place share a width."""
    offsets = (np.arange(n_series) - (n_series - 1) / 2) * width / n_series
    return np.asarray((offsets[:, None] + np.arange(n_places)).ravel())


def write_lines(
    ax: "Axes",
    lines: Sequence[tuple[Sequence[float], Sequence[str], theme.Colour]],
    slot: float,
    size: str = "small",
) -> bool:
    """Lines of (places, marks, colour) over the data; False if a mark is wider than its `slot`."""
    line = room.line_height(size)
    widest = room.text_width((mark for _, marks, _ in lines for mark in marks), size)
    if widest > slot or line * len(lines) > _MOST_FOR_MARKS * room.height(ax):
        return False
    top = ax.get_ylim()[1]
    for k, (places, marks, colour) in enumerate(lines, 1):
        style = {"xytext": (0, line * (len(lines) - k)), "color": colour, "fontsize": size}
        for place, mark in zip(places, marks, strict=True):
            if mark:
                text.write(ax, mark, (place, top), ha="center", va="bottom", **style)
    room.headroom(ax, line * len(lines))
    return True


def draw_brackets(ax: "Axes", tiers: Sequence[Sequence[tuple[float, float, str]]]) -> None:
    """Each tier's (start, end, mark) over the data, and over the tiers before it."""
    from matplotlib.transforms import ScaledTranslation

    top, step = ax.get_ylim()[1], room.line_height() + 2 * _TIP
    for k, tier in enumerate(tiers):
        lift = k * step + _TIP
        up = ScaledTranslation(0, lift / room.POINTS_PER_INCH, ax.figure.dpi_scale_trans)
        # Marker 3 is a tick that points down.
        line = {"marker": 3, "markersize": _TIP, "markeredgewidth": 0.8, "linewidth": 0.8}
        for start, end, mark in tier:
            style: dict[str, Any] = {"color": theme.ink(), "transform": ax.transData + up, **line}
            ax.plot([start, end], [top, top], scalex=False, scaley=False, **style)
            at = ((start + end) / 2, top)
            text.write(ax, mark, at, xytext=(0, lift + 1), ha="center", va="bottom")
    room.headroom(ax, step * len(tiers))

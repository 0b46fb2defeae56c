"""Logarithmic axes with plain numbers, and the rule for when data need one."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from rankcov._display import plot_room as room
from rankcov._types import FloatArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# On a linear axis, half of such values would lie in its lowest tenth.
_LARGEST_OVER_MEDIAN = 10
# Over fewer powers of ten than this, ticks are evenly spaced numbers.
_DECADES_FOR_EVEN_TICKS = 0.6
# The ticks in each power of ten, for an axis that spans fewer powers than the key.
_TICKS_IN_A_DECADE = {1.2: (1, 2, 3, 5), 3: (1, 2, 5), math.inf: (1,)}
_MAX_TICKS = 8
# An axis of fewer points gets fewer ticks, and none has any past this multiple of its data.
_FULL_HEIGHT = 180
_PAST = 3
# Beside zeros, values this many times smaller than the median may share the linear part.
_MEDIAN_OVER_LINEAR = 30
# The room between zero and the lowest power of ten, in decades.
_ROOM_FOR_ZERO = 0.4


def needs_log(values: FloatArray) -> bool:
    """If none is negative, and the largest is at least ten times the median of those above zero."""
    positive = values[values > 0]
    if not len(positive) or values.min() < 0:
        return False
    return bool(positive.max() / _LARGEST_OVER_MEDIAN >= np.median(positive))


def scale_y(ax: "Axes", values: FloatArray) -> str:
    """Give the y axis the scale that its values need. Returns a sentence on it, if it is a log."""
    values = values[np.isfinite(values)]
    if not needs_log(values):
        return ""
    low, high = values[values > 0].min(), values.max()
    if values.min() > 0:
        ax.set_yscale("log")
        crowding = max(_FULL_HEIGHT / room.final_height(ax), 1)
        _tick_at(ax.yaxis, _log_ticks(low, high, crowding))
        return "The vertical axis is logarithmic."
    low = max(low, np.median(values[values > 0]) / _MEDIAN_OVER_LINEAR)
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    start = 10.0 ** powers[0]
    ax.set_yscale("symlog", linthresh=start, linscale=_ROOM_FOR_ZERO)
    step = math.ceil(len(powers) / _MAX_TICKS)
    _tick_at(ax.yaxis, [0, *(10.0**power for power in powers[step - 1 :: step])])
    return f"The vertical axis is logarithmic above {_plain(start)}, and linear from there to 0."


def ratio_axis(ax: "Axes", low: float, high: float) -> None:
    """A logarithmic x axis, for ratios between two ends."""
    ax.set_xscale("log")
    _tick_at(ax.xaxis, _log_ticks(low, high))


def _log_ticks(low: float, high: float, crowding: float = 1) -> list[float]:
    """None far past `high`, where marks and legends go. `crowding` above 1 thins them."""
    from matplotlib import ticker

    decades = crowding * (math.log10(high) - math.log10(low))
    subs = next(own for most, own in _TICKS_IN_A_DECADE.items() if decades < most)
    locator: Any = ticker.LogLocator(subs=subs, numticks=_MAX_TICKS)
    if decades < _DECADES_FOR_EVEN_TICKS:
        locator = ticker.MaxNLocator(_MAX_TICKS // 2, steps=[1, 2, 5, 10])
    return [float(tick) for tick in locator.tick_values(low, high) if 0 < tick < _PAST * high]


def _tick_at(axis: Any, places: list[float]) -> None:
    from matplotlib import ticker

    axis.set_major_locator(ticker.FixedLocator(places))
    axis.set_major_formatter(ticker.FuncFormatter(_plain))
    axis.set_minor_locator(ticker.NullLocator())


def _plain(value: float, _position: int | None = None) -> str:
    return f"{value:,.10g}"

"""Logarithmic axes with plain numbers, and the rule for when data need one."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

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
        _tick_plainly(ax.yaxis, low, high)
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
    _tick_plainly(ax.xaxis, low, high)


def _tick_plainly(axis: Any, low: float, high: float) -> None:
    from matplotlib import ticker

    decades = math.log10(high) - math.log10(low)
    subs = next(own for most, own in _TICKS_IN_A_DECADE.items() if decades < most)
    is_even = decades < _DECADES_FOR_EVEN_TICKS
    even = ticker.MaxNLocator(_MAX_TICKS // 2, steps=[1, 2, 5, 10])
    _set_ticker(axis, even if is_even else ticker.LogLocator(subs=subs, numticks=_MAX_TICKS))


def _tick_at(axis: Any, places: list[float]) -> None:
    from matplotlib import ticker

    _set_ticker(axis, ticker.FixedLocator(places))


def _set_ticker(axis: Any, locator: Any) -> None:
    from matplotlib import ticker

    axis.set_major_locator(locator)
    axis.set_major_formatter(ticker.FuncFormatter(_plain))
    axis.set_minor_locator(ticker.NullLocator())


def _plain(value: float, _position: int | None = None) -> str:
    return f"{value:,.10g}"

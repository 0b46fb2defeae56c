"""Axes, points and lines. matplotlib is optional, and loads when the first plot is drawn."""

import math
from itertools import cycle, islice
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from rankcov._display import plot_room as room
from rankcov._display import plot_theme as theme
from rankcov._display.plot_text import footnote
from rankcov._types import FloatArray
from rankcov.exceptions import DataError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Style: TypeAlias = tuple[theme.Colour, str]

# With more points than this, a scatter plot is a cloud of specks and is stored as an image.
DENSE = 5_000
_MARKERS = "osD^vPX*"
# Jitter reaches no further than these shares of the median step between values, and of the range.
_JITTER_OF_STEP = 0.3
_JITTER_OF_RANGE = 0.06


def axes(ax: "Axes | None") -> "Axes":
    """The user's axes, or those of a new figure."""
    if ax is not None:
        return _one_axes(ax)
    created: Axes = _pyplot().subplots(layout="constrained")[1]
    return as_ours(created, room.LONE)


def require_matplotlib() -> None:
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        raise ImportError(
            "Plots need matplotlib, which is rankcov's `plot` extra: pip install matplotlib"
        ) from None


def _pyplot() -> Any:
    require_matplotlib()
    from matplotlib import pyplot

    return pyplot


def as_ours(ax: "Axes", role: str) -> "Axes":
    ax.set_gid(role)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def panels(given: Any, count: int, *, most: int) -> "list[Axes]":
    """One of the user's axes for each plot, or those of a new figure with two columns."""
    if given is not None:
        found = list(np.ravel(given))
        if len(found) != count:
            raise DataError(
                f"These {count} outcomes need {count} matplotlib Axes, and ax holds {len(found)}. "
                "Pass one for each, or leave ax out."
            )
        return [_one_axes(ax) for ax in found]
    if count > most:
        raise DataError(
            f'A figure has room for the data of {most} outcomes, not {count}. Use plot("effects").'
        )
    pyplot, n_rows = _pyplot(), math.ceil(count / 2)
    width, height = pyplot.rcParams["figure.figsize"]
    figure = pyplot.figure(figsize=(2 * width, n_rows * height), layout="constrained")
    return [as_ours(figure.add_subplot(n_rows, 2, k + 1), room.PANEL) for k in range(count)]


def _one_axes(given: object) -> "Axes":
    """The Axes itself, or the only one in an array or a list."""
    from matplotlib.axes import Axes

    items = [given]
    if isinstance(given, np.ndarray):
        items = list(given.flat)
    elif isinstance(given, list | tuple):
        items = list(given)
    if len(items) == 1 and isinstance(items[0], Axes):
        return items[0]
    if items and all(isinstance(item, Axes) for item in items):
        first = ", ".join("0" * np.ndim(np.asarray(given)))
        raise DataError(
            f"ax must be one matplotlib Axes, and this holds {len(items)}. "
            f"Pick one, as in ax=axes[{first}]."
        )
    raise DataError(
        f"ax must be one matplotlib Axes, not of type {type(given).__name__}. Pass the ax of "
        "fig, ax = pyplot.subplots(), or ax=fig.gca(); or leave it out for a new figure."
    )


def styles(count: int) -> list[Style]:
    """A colour and a marker for each series."""
    return list(islice(zip(cycle(theme.palette()), cycle(_MARKERS)), count))


def scatter(ax: "Axes", x: FloatArray, y: FloatArray, style: Style, nobs: int) -> Any:
    """Points that shrink and fade as `nobs` grows. Returns a full-size handle for the legend."""
    from matplotlib.lines import Line2D

    colour, marker = style
    # Points start to shrink at about 50 rows, and to fade at about 400.
    area = np.clip(300 / nobs**0.55, 1, 34)
    opacity = np.clip(5 / nobs**0.3, 0.1, 0.85)
    # Specks have no shape to see, and square ones would print darker than the rest.
    dense = nobs > DENSE
    ax.scatter(
        x,
        y,
        s=area,
        color=colour,
        marker="o" if dense else marker,
        alpha=opacity,
        linewidths=0,
        rasterized=dense,
    )
    return Line2D([], [], color=colour, marker=marker, linestyle="")


def jitter(values: FloatArray, seed: int) -> FloatArray:
    """Move tied values a little, the same way each time, so that no point hides the others."""
    distinct, inverse, counts = np.unique(values, return_inverse=True, return_counts=True)
    if len(distinct) > len(values) / 2 or len(distinct) < 2:
        return values
    step = float(np.median(np.diff(distinct)))
    reach = min(_JITTER_OF_STEP * step, _JITTER_OF_RANGE * float(np.ptp(distinct)))
    noise = np.random.default_rng(seed).uniform(-reach, reach, len(values))
    noise[counts[inverse] == 1] = 0  # A value with no tie stays where it is.
    return np.asarray(values + noise)


def note_jitter(ax: "Axes", *moved: tuple[FloatArray, FloatArray], more: str = "") -> None:
    """Say so if any of the pairs of (true, drawn) values differ."""
    jittered = any(drawn is not true for true, drawn in moved)
    text = f"{'Tied points are jittered.' if jittered else ''} {more}".strip()
    if text:
        footnote(ax, text)


def intervals(ax: "Axes", at: Any, values: FloatArray, style: Style, side: str) -> Any:
    """Draw rows of (estimate, lower, upper) along the "x" or "y" axis. Returns a legend handle."""
    colour, marker = style
    estimate, lower, upper = values.T
    if side == "x":
        ax.vlines(at, lower, upper, colors=colour, linewidth=1.5)
        points = (at, estimate)
    else:
        ax.hlines(at, lower, upper, colors=colour, linewidth=1.5)
        points = (estimate, at)
    (handle,) = ax.plot(*points, color=colour, marker=marker, linestyle="")
    return handle


def reference_line(ax: "Axes", side: str, value: float) -> None:
    """A dashed line behind the data, at a value of the "x" or "y" axis."""
    draw = ax.axvline if side == "x" else ax.axhline
    draw(value, color=theme.grey(), linewidth=0.8, linestyle="--", zorder=0)

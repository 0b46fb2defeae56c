"""The shared plot style. matplotlib is optional, and loads when the first plot is drawn."""

import math
from collections.abc import Sequence
from itertools import cycle, islice
from typing import TYPE_CHECKING, Any

import numpy as np

from rankcov._display.table import wrap
from rankcov._formats import label, visible
from rankcov._types import FloatArray
from rankcov.exceptions import DataError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's palette, which colour-blind readers can tell apart. Markers differ too.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GREY = "#666666"
# With more points than this, a scatter plot is a cloud of specks and is stored as an image.
DENSE = 5_000
_MARKERS = "osD^vPX*"
# Marks the axes of a figure that we made, which has room for a legend beside them.
_OUR_AXES = "rankcov"
_MAX_LEGEND = 14
_MAX_LEGEND_COLUMNS = 5
_MAX_TICKS = 30
# Characters that fit along each axis, and on one line of a tick label or a legend.
_X_AXIS_ROOM = 70
_Y_AXIS_ROOM = 50
_TICK_ROOM = 30
_LEGEND_ROOM = 24
_SUBTITLE_ROOM = 64
_FOOTNOTE_ROOM = 90
# Jitter reaches no further than these shares of the median step between values, and of the range.
_JITTER_OF_STEP = 0.3
_JITTER_OF_RANGE = 0.06


def axes(ax: "Axes | None") -> "Axes":
    """The user's axes, or those of a new figure."""
    if ax is not None:
        return _one_axes(ax)
    created: Axes = _pyplot().subplots(layout="constrained")[1]
    return _as_ours(created)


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


def _as_ours(ax: "Axes") -> "Axes":
    ax.set_gid(_OUR_AXES)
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
    return [_as_ours(figure.add_subplot(n_rows, 2, k + 1)) for k in range(count)]


def set_size(ax: "Axes", width: float, height: float) -> None:
    """Of the figure, in inches."""
    figure: Any = ax.figure
    figure.set_size_inches(width, height)


def ratio_axis(ax: "Axes") -> None:
    """A logarithmic x axis with plain numbers."""
    from matplotlib import ticker

    ax.set_xscale("log")
    ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    ax.xaxis.set_major_formatter(ticker.FormatStrFormatter("%g"))
    ax.xaxis.set_minor_formatter(ticker.NullFormatter())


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


def styles(count: int) -> list[tuple[str, str]]:
    """A colour and a marker for each series."""
    return list(islice(zip(cycle(COLOURS), cycle(_MARKERS)), count))


def _fold(text: str, room: int) -> str:
    return "\n".join(wrap(visible(text), room))


def name_axes(ax: "Axes", x: str, y: str) -> None:
    """Label both axes. Here and below, parse_math=False keeps a user's "$" literal."""
    ax.set_xlabel(_fold(x, _X_AXIS_ROOM), parse_math=False)
    ax.set_ylabel(_fold(y, _Y_AXIS_ROOM), parse_math=False)


def subtitle(ax: "Axes", text: str) -> None:
    """Small text above the plot. The centred title stays free for the user."""
    lines = "\n".join(_fold(line, _SUBTITLE_ROOM) for line in text.splitlines())
    ax.set_title(lines, loc="left", fontsize="medium", parse_math=False)


def footnote(ax: "Axes", text: str, room: int = _FOOTNOTE_ROOM) -> None:
    """Small grey text below the x axis's label."""
    ax.annotate(
        _fold(text, room),
        xy=(0, 0),
        xycoords=("axes fraction", ax.xaxis.label),
        xytext=(0, -4),
        textcoords="offset points",
        va="top",
        fontsize="x-small",
        color=GREY,
        parse_math=False,
    )


def name_ticks(
    ax: "Axes",
    side: str,
    labels: Sequence[object],
    at: Sequence[float] = (),
    *,
    all_of_them: bool = False,
) -> None:
    """Label the "x" or "y" axis at 0, 1, ... or at given places, skipping some of many labels."""
    step = 1 if all_of_them else math.ceil(len(labels) / _MAX_TICKS)
    shown = range(0, len(labels), step)
    places = [at[k] if at else k for k in shown]
    texts = [_fold(label(labels[k]), _TICK_ROOM) for k in shown]
    slant: dict[str, Any] = {}
    if side == "x" and max(map(len, texts)) * len(texts) > _X_AXIS_ROOM:
        slant = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    axis = ax.xaxis if side == "x" else ax.yaxis
    axis.set_ticks(places, texts, parse_math=False, **slant)


def legend(
    ax: "Axes",
    handles: Sequence[Any],
    labels: Sequence[object],
    title: str = "",
    *,
    filled: bool = False,
) -> None:
    """A legend beside our own figure's plot, or inside a user's axes. `ax.legend()` can move it.

    In a plot that is `filled` from edge to edge, room is made for it at the top.
    """
    from matplotlib.lines import Line2D

    if len(handles) > _MAX_LEGEND:
        title = f"{title} (first {_MAX_LEGEND} of {len(handles)})"
    shown = handles[:_MAX_LEGEND]
    texts = [_fold(label(value), _LEGEND_ROOM) for value in labels[:_MAX_LEGEND]]
    for handle, text in zip(shown, texts, strict=True):
        # matplotlib would skip a label such as "_a", and read "$" as mathematics.
        guard = "\N{ZERO WIDTH SPACE}" if text.startswith("_") else ""
        handle.set_label(guard + text.replace("$", r"\$"))
        if isinstance(handle, Line2D) and handle.axes is None:
            ax.add_line(handle)

    place: dict[str, Any] = {"loc": "best", "fontsize": "small", "title_fontsize": "small"}
    if ax.get_gid() == _OUR_AXES:
        place = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False}
    elif filled:
        place.update(loc="upper center", ncols=_MAX_LEGEND_COLUMNS, columnspacing=1, handlelength=1)
        bottom, top = ax.get_ylim()
        n_lines = 1 + math.ceil(len(shown) / _MAX_LEGEND_COLUMNS)
        ax.set_ylim(bottom, top + (top - bottom) * 0.14 * n_lines)
    box = ax.legend(shown, ["-"] * len(shown), **place)
    box.set_title(_fold(title, _LEGEND_ROOM))
    box.get_title().set_parse_math(False)
    for entry, text in zip(box.get_texts(), texts, strict=True):
        entry.set(text=text, parse_math=False)


def scatter(ax: "Axes", x: FloatArray, y: FloatArray, style: tuple[str, str], nobs: int) -> Any:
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
        c=colour,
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


def intervals(ax: "Axes", at: Any, values: FloatArray, style: tuple[str, str], side: str) -> Any:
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
    draw(value, color=GREY, linewidth=0.8, linestyle="--", zorder=0)

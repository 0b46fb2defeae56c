"""The text around a plot: titles, captions, ticks, and counts under the x axis."""

import math
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from rankcov._display import plot_room as room
from rankcov._display.plot_theme import Colour, grey, setting
from rankcov._display.runs import TIE
from rankcov._formats import label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Neither TeX nor matplotlib's own mathematics may read a "%", "<" or "$" in a name.
AS_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}
# The id of what hangs under the label of the x axis. A footnote goes under the last of these.
UNDER_AXIS = "rankcov under axis"
# Points between one text and the next.
GAP = 4
_MAX_LABEL_LINES = 3
# Characters on a line of a name on the y axis, of a slanted name, and of one beside its counts.
_TICK_ROOM = 30
_SLANTED_ROOM = 22
_ROW_NAME_ROOM = 14
_MAX_TICK_LINES = 4
# A name on the y axis may hold those of an outcome and two groups.
_MAX_NAME_LINES = 7
_SLANT = 45
# Shares of the axes' width for the names on the y axis, and of their height for rows of counts.
_MOST_FOR_NAMES = 0.42
_MOST_FOR_COUNTS = 0.5
# A sentence has narrower characters than a name may have. A footnote has the y axis's room too.
_PROSE = 1.12
_WITH_Y_AXIS = 1.25


def write(ax: "Axes", text: str, at: tuple[float, float], **options: Any) -> Any:
    """Small text, at an offset in points from a place."""
    usual = {"xytext": (0, 0), "textcoords": "offset points", "fontsize": "small"}
    return ax.annotate(text, at, **{**usual, **AS_TEXT, **options})


def name_axes(ax: "Axes", x: str, y: str) -> None:
    size = setting("axes.labelsize")
    for name, text, points in (
        (ax.set_xlabel, x, room.width(ax)),
        (ax.set_ylabel, y, room.height(ax)),
    ):
        name(room.fold(text, room.characters(points, size), _MAX_LABEL_LINES), **AS_TEXT)


def subtitle(ax: "Axes", text: str) -> None:
    """Small text above the plot. A user's titles, such as a panel's letter, move up over it."""
    from matplotlib.text import Text
    from matplotlib.transforms import ScaledTranslation

    length = room.characters(_PROSE * room.width(ax), "medium")
    lines = "\n".join(room.fold(line, length, _MAX_LABEL_LINES) for line in text.splitlines())
    height = room.count_lines([lines]) * room.line_height("medium") + GAP
    room.grow(ax, height)
    children = (child for child in ax.get_children() if child not in ax.texts)
    titles = [child for child in children if isinstance(child, Text) and child.get_text()]
    if not titles:
        ax.set_title(lines, loc="left", fontsize="medium", **AS_TEXT)
        return
    write(ax, lines, (0, 1), xycoords=ax.transAxes, xytext=(0, GAP), va="bottom", fontsize="medium")
    for title in titles:
        lift = ScaledTranslation(0, height / room.POINTS_PER_INCH, ax.figure.dpi_scale_trans)
        title.set_transform(title.get_transform() + lift)


def footnote(ax: "Axes", text: str) -> None:
    """Small grey text below all else, from the left of the y axis's labels."""
    hanging = [child for child in ax.get_children() if child.get_gid() == UNDER_AXIS]
    lines = room.fold(text, room.characters(_WITH_Y_AXIS * room.whole_width(ax), "x-small"))
    room.grow(ax, room.count_lines([lines]) * room.line_height("x-small"))
    write(
        ax,
        lines,
        (0, 0),
        xycoords=(partial(_y_labels, ax), hanging[-1] if hanging else ax.xaxis.label),
        xytext=(0, -GAP),
        va="top",
        fontsize="x-small",
        color=grey(),
    )


def _y_labels(ax: "Axes", renderer: Any) -> Any:
    """Their box, or that of the axes if the user has hidden them."""
    box = ax.yaxis.get_tightbbox(renderer)
    return ax.bbox if box is None else box


def name_ticks(
    ax: "Axes",
    side: str,
    labels: Sequence[object],
    at: Sequence[float] = (),
    *,
    notes: Sequence[str] = (),
    all_of_them: bool = False,
    width: float | None = None,
) -> None:
    """Label the "x" or "y" axis at 0, 1, ... or at given places, skipping some of many labels.

    Each of any `notes` follows its label. `width` is that of the x axis, if a legend takes some.
    """
    names, notes = [label(value) for value in labels], notes or [""] * len(labels)
    slant: dict[str, Any] = {}
    if side == "y":
        texts, step = _stacked_ticks(ax, names, notes, all_of_them=all_of_them)
    else:
        slot = (width or room.width(ax)) / len(names)
        texts, step = _upright_ticks(names, notes, slot)
        if not texts:
            texts, step = _slanted_ticks(names, notes, slot)
            slant = {"rotation": _SLANT, "ha": "right", "rotation_mode": "anchor"}
            room.grow(ax, room.text_width(texts) * math.sin(math.radians(_SLANT)))
    places = at or range(len(names))
    axis = ax.xaxis if side == "x" else ax.yaxis
    axis.set_ticks(places[::step], texts[::step], **AS_TEXT, **slant)


def fold_for_y_axis(ax: "Axes", name: str, most_lines: int = _MAX_NAME_LINES) -> str:
    length = room.characters(_MOST_FOR_NAMES * room.whole_width(ax), setting("ytick.labelsize"))
    return room.fold(name, min(length, _TICK_ROOM) if most_lines > 1 else _TICK_ROOM, most_lines)


def _stacked_ticks(
    ax: "Axes", names: Sequence[str], notes: Sequence[str], *, all_of_them: bool
) -> tuple[list[str], int]:
    lines = room.final_height(ax) / len(names) / room.line_height(setting("ytick.labelsize"))
    step = 1 if all_of_them else math.ceil(1 / lines)
    most = _MAX_NAME_LINES if all_of_them else min(max(round(lines) - 1, 1), _MAX_NAME_LINES)
    if most == 1 or not any(notes):
        return [fold_for_y_axis(ax, text, most) for text in map(_noted, names, notes)], step
    folded = (fold_for_y_axis(ax, name, most - 1) for name in names)
    return [f"{name}\n{note}" for name, note in zip(folded, notes, strict=True)], step


def _noted(name: str, note: str) -> str:
    return f"{name} ({note.replace(' ', TIE)})" if note else name


def _upright_ticks(
    names: Sequence[str], notes: Sequence[str], slot: float
) -> tuple[list[str], int]:
    """No texts, if a word would have to be broken. Numbers are skipped instead."""
    size = setting("xtick.labelsize")
    step = math.ceil((room.text_width(names, size) + GAP) / slot)
    if not any(notes) and not any(character.isalpha() for name in names for character in name):
        return list(names), step
    words = [word for name in names for word in name.split()]
    words += [note.partition(",")[0] for note in notes]
    if room.text_width(words, size) > slot:
        return [], 1
    length = max([room.characters(slot - GAP, size), *map(len, words)])
    texts = [
        f"{room.fold(name, length)}\n{room.fold(note, length)}".removesuffix("\n")
        for name, note in zip(names, notes, strict=True)
    ]
    return texts if room.count_lines(texts) <= _MAX_TICK_LINES + any(notes) else [], 1


def _slanted_ticks(
    names: Sequence[str], notes: Sequence[str], slot: float
) -> tuple[list[str], int]:
    line = room.line_height(setting("xtick.labelsize"))
    lines = slot * math.sin(math.radians(_SLANT)) / line
    most = min(max(int(lines), 1), _MAX_LABEL_LINES)
    texts = [room.fold(text, _SLANTED_ROOM, most) for text in map(_noted, names, notes)]
    return texts, math.ceil(1 / lines)


def counts_under(
    ax: "Axes",
    heading: str,
    places: Sequence[float],
    rows: Sequence[tuple[str, Colour, Sequence[str]]],
) -> bool:
    """Under the x axis, a row of counts for each name and colour; False if there is no room.

    Short names stand before their counts, and long ones above them.
    """
    from matplotlib.text import OffsetFrom

    is_above = any(len(name) > _ROW_NAME_ROOM for name, _, _ in rows)
    line = room.line_height()
    needed = line * (1 + len(rows) * (1 + is_above))
    if needed > _MOST_FOR_COUNTS * room.greatest_height(ax):
        return False
    room.grow(ax, needed)
    under_label = OffsetFrom(ax.xaxis.label, (0, 0))

    def hang(text: str, x: float, across: Any, lines: int, **options: Any) -> None:
        at = {"xycoords": (across, "axes fraction"), "textcoords": (across, under_label)}
        place = (x, -GAP - line * lines)
        write(ax, text, (x, 0.5), xytext=place, va="top", gid=UNDER_AXIS, **at, **options)

    from_left = OffsetFrom(ax, (0, 0))
    hang(heading, 0, from_left, 0, fontweight="bold")
    clear_of_counts = room.text_width(counts[0] for _, _, counts in rows) / 2 + 2 * GAP
    for k, (name, colour, counts) in enumerate(rows, 1):
        lines = k * (1 + is_above)
        if is_above:
            whole = room.fold(name, room.characters(room.width(ax)), 1)
            hang(whole, 0, from_left, lines - 1, color=colour)
        else:
            hang(name, -clear_of_counts, from_left, lines, color=colour, ha="right")
        for place, count in zip(places, counts, strict=True):
            # Clipped, a count goes with its place when the user narrows the axis.
            hang(count, place, "data", lines, ha="center", annotation_clip=True)
    return True

"""How much room a plot has, in points, and how it gets more.

Text is fitted by estimates, because the layout is settled only when the figure is drawn.
"""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from rankcov._display import table
from rankcov._display.plot_theme import setting
from rankcov._formats import visible

if TYPE_CHECKING:
    from matplotlib.axes import Axes

POINTS_PER_INCH = 72
# In inches: what fits on a page of A4 or US Letter, above a caption.
PAGE_WIDTH, PAGE_HEIGHT = 6.3, 8.0
# The ids of the axes that we made. Only the figure of a `LONE` one may change its size.
LONE, PANEL = "rankcov", "rankcov panel"
# A character's width and a line's height, as multiples of the font's size.
_CHARACTER, _LINE = 0.6, 1.25
_FEWEST_CHARACTERS = 6
# What stands at the left of the axes, past this share of their width, takes room from them.
_USUAL_MARGIN = 0.17
# The shares of the axes' size that are always left to the data.
_LEAST_FOR_DATA = 0.4
# The share of the axes' height that is left once a title and a caption have come.
_LEFT_BY_TEXT = 0.7
_EDGE_PIXELS = 3


def font_size(size: str | float) -> float:
    from matplotlib.font_manager import FontProperties

    return float(FontProperties(size=size).get_size_in_points())


def line_height(size: str | float = "small") -> float:
    return _LINE * font_size(size)


def text_width(texts: Iterable[str], size: str | float = "small") -> float:
    """That of the longest line."""
    lines = (line for text in texts for line in text.splitlines())
    return _CHARACTER * font_size(size) * max(map(table.width, lines), default=0)


def characters(points: float, size: str | float = "small") -> int:
    """How many fit in a width."""
    return max(int(points / (_CHARACTER * font_size(size))), _FEWEST_CHARACTERS)


def count_lines(texts: Iterable[str]) -> int:
    return max((text.count("\n") + 1 for text in texts), default=1)


def fold(text: str, room: int, most_lines: int | None = None) -> str:
    """In lines of `room` characters. Too many lose their middle, as names differ at their ends."""
    lines = table.wrap(visible(text), room)
    if most_lines is not None and len(lines) > most_lines:
        start = lines[0][: room // 3] if most_lines == 1 else ""
        end = visible(text)[len(start) + 1 - room :]
        end = end.partition(" ")[2] or end
        lines = [*lines[: most_lines - 1], f"{start}\N{HORIZONTAL ELLIPSIS}{end}"]
    return "\n".join(lines)


def _in_points(ax: "Axes", pixels: float) -> float:
    return float(pixels * POINTS_PER_INCH / ax.figure.dpi)


def whole_width(ax: "Axes") -> float:
    return _in_points(ax, ax.bbox.width)


def width(ax: "Axes", *, less: float = 0) -> float:
    """That of the axes, once any names on the y axis, and `less` beside them, have their room."""
    whole = whole_width(ax)
    names = (tick.label1.get_text() for tick in ax.yaxis.majorTicks)
    taken = less + text_width(names, setting("ytick.labelsize")) - _USUAL_MARGIN * whole
    return max(whole - max(taken, 0), _LEAST_FOR_DATA * whole)


def height(ax: "Axes") -> float:
    return _in_points(ax, ax.bbox.height)


def final_height(ax: "Axes") -> float:
    """Once the text above and below has come, for which only a lone figure of ours grows."""
    return height(ax) * (1 if ax.get_gid() == LONE else _LEFT_BY_TEXT)


def greatest_height(ax: "Axes") -> float:
    """Once the figure has grown, if it can."""
    return PAGE_HEIGHT * POINTS_PER_INCH if ax.get_gid() == LONE else height(ax)


def is_ours(ax: "Axes") -> bool:
    return ax.get_gid() in (LONE, PANEL)


def set_height(ax: "Axes", points: float, *, most_inches: float = PAGE_HEIGHT) -> None:
    """Of the figure, if it is ours and has no other plot."""
    figure: Any = ax.figure
    if ax.get_gid() == LONE:
        figure.set_figheight(min(points / POINTS_PER_INCH, most_inches))


def grow(ax: "Axes", points: float) -> None:
    figure: Any = ax.figure
    if ax.get_gid() == LONE:
        inches = figure.get_figheight()
        set_height(ax, inches * POINTS_PER_INCH + points, most_inches=max(inches, PAGE_HEIGHT))


def headroom(ax: "Axes", points: float) -> None:
    """Raise the top of the y axis, to leave this much free above all that is there."""
    scale = ax.yaxis.get_transform()
    bottom, top = scale.transform(ax.get_ylim())
    share = min(points / final_height(ax), 1 - _LEAST_FOR_DATA)
    ends = scale.inverted().transform([bottom, bottom + (top - bottom) / (1 - share)])
    ax.set_ylim(*ends)


def widen_margins(ax: "Axes") -> None:
    """Those of a user's grid, until the text is clear of other axes and of the figure's edge.

    A layout engine does that by itself, and axes that were placed by hand stay where they are.
    """
    from matplotlib.figure import Figure

    figure, spec = ax.figure, ax.get_subplotspec()
    if not isinstance(figure, Figure) or figure.get_layout_engine() or spec is None:
        return
    box = ax.get_tightbbox(for_layout_only=True)
    if box is None or not all(other.get_in_layout() for other in figure.axes):
        return
    needed = box.padded(_EDGE_PIXELS).transformed(figure.transFigure.inverted())
    own, now = ax.get_position(), figure.subplotpars
    n_rows, n_columns = spec.get_gridspec().get_geometry()
    left, right, wspace = _widened(
        (now.left, now.right, now.wspace),
        (own.x0 - needed.x0, needed.x1 - own.x1),
        (spec.is_first_col(), spec.is_last_col()),
        n_columns,
    )
    bottom, top, hspace = _widened(
        (now.bottom, now.top, now.hspace),
        (own.y0 - needed.y0, needed.y1 - own.y1),
        (spec.is_last_row(), spec.is_first_row()),
        n_rows,
    )
    figure.subplots_adjust(left, bottom, right, top, wspace, hspace)


def _widened(
    grid: tuple[float, float, float],
    overhangs: tuple[float, float],
    at_edges: tuple[bool, bool],
    count: int,
) -> tuple[float, float, float]:
    """A grid's start, end and spacing along one direction, which has `count` axes."""
    start, end, spacing = grid
    # The axes keep some of their share of the figure, however much text there is.
    most = (1 - _LEAST_FOR_DATA) / count
    before, after = (own * most / max(sum(overhangs), most) for own in overhangs)
    wider = max(start, before * at_edges[0]), min(end, 1 - after * at_edges[1])
    gap = (before + after) * (count > 1)
    each = (wider[1] - wider[0] - gap * (count - 1)) / count
    return (*wider, max(spacing, gap / each)) if each > 0 else grid

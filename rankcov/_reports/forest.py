"""The forest plot of comparisons, across outcomes and slices."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from rankcov._display import plot_room as room
from rankcov._display import plot_text as text
from rankcov._display import plot_theme as theme
from rankcov._display import plots
from rankcov._display.plot_scales import ratio_axis
from rankcov._formats import as_cell
from rankcov._messages import EstimateCaution, first_few, warn
from rankcov._reports import comparison_words as words
from rankcov._reports.comparisons import NULL_VALUES, RATIOS, Outcome
from rankcov._reports.forest_words import explain, name_effect, name_sides, only_pair
from rankcov._types import BoolArray, FloatArray, IntArray
from rankcov.exceptions import DataError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Our own figure grows with its rows, up to this many. More, or more than the next in a user's
# axes, leave no room for their numbers and for all of their names.
_MAX_GROWN = 120
_MAX_NUMBERED = 15
_WIDTH_IN_INCHES = 8.0
# Points of height: the least for a row, and those for the x axis.
_FOR_A_ROW = 22
_FOR_THE_AXIS = 80
_FEWEST_ROWS = 2
# The share of the plot's width that is left free at each side, and the least on a side of the null.
_MARGIN = 0.06
_LEAST_FOR_A_SIDE = 0.3
# How far an axis of probabilities runs at least on each side of a half, and past its last tick.
_LEAST_REACH = 0.2
_PAST_THE_REACH = 0.02
# The share of the plot's width that its numbers may take on one line.
_MOST_FOR_NUMBERS = 0.45


def plot_forest(
    outcomes: Sequence[Outcome],
    ax: "Axes | None",
    *,
    shifts: bool = False,
    annotate: bool = True,
    rows: IntArray | None = None,
) -> "Axes":
    """Each comparison's leading effect or its shift, or those of some `rows`."""
    if shifts:
        outcomes = _with_shifts(outcomes)
    effect = "hl_shift" if shifts else shared_effect(outcomes)
    if effect is None:
        raise DataError(
            "These outcomes have different kinds of effect, which one axis cannot show. Plot them "
            "apart, or compare them all with the same rerank=."
        )
    rows = np.arange(sum(len(outcome.rows) for outcome in outcomes)) if rows is None else rows
    grows, ax = ax is None and len(rows) <= _MAX_GROWN, plots.axes(ax)
    figure: Any = ax.figure
    if grows:
        figure.set_figwidth(_WIDTH_IN_INCHES)
    draw_forest(ax, outcomes, effect, rows, grows=grows)
    if annotate:
        text.subtitle(ax, outcomes[0].presenter.capital(words.title(outcomes)))
        text.footnote(ax, explain(outcomes, effect))
    room.widen_margins(ax)
    return ax


def _with_shifts(outcomes: Sequence[Outcome]) -> Sequence[Outcome]:
    kept = [outcome for outcome in outcomes if "hl_shift" in outcome.compared.effects]
    lacking = [outcome.name for outcome in outcomes if "hl_shift" not in outcome.compared.effects]
    message = (
        f"There are no shifts with limits to plot for {first_few(lacking)}. They need a measured "
        "response without censoring or heavy ties, and pairs that are tested on their own rows "
        '(rerank=True). Use plot("effects").'
    )
    if not kept:
        raise DataError(message)
    if lacking:
        warn(EstimateCaution(message))
    return kept


def shared_effect(outcomes: Sequence[Outcome]) -> str | None:
    for effect in (*RATIOS, "prob", "meandiff"):
        has_it = all(effect in outcome.compared.effects for outcome in outcomes)
        # Differences can be in ranks or in relative effects.
        if has_it and (effect != "meandiff" or len({o.heading(effect) for o in outcomes}) == 1):
            return effect
    return None


def draw_forest(
    ax: "Axes", outcomes: Sequence[Outcome], effect: str, rows: IntArray, *, grows: bool
) -> None:
    """A figure that `grows` gets the height for all names, and has the numbers beside the plot."""
    labels, numbers = _texts(ax, outcomes, effect, rows, beside=grows)
    values = np.concatenate([outcome.compared.effects[effect] for outcome in outcomes])[rows]
    rejects = np.concatenate([outcome.compared.rejects for outcome in outcomes])[rows]
    _draw_intervals(ax, values, rejects, effect)
    edge = ("axes fraction", "data")
    if grows:
        height = _FOR_THE_AXIS + _row_height(ax, labels, numbers) * max(len(rows), _FEWEST_ROWS)
        room.set_height(ax, height, most_inches=np.inf)
        for place, own in enumerate(numbers):
            text.write(ax, own, (1, place), xycoords=edge, xytext=(10, 0), va="center")
    elif len(rows) <= min(_MAX_NUMBERED, room.final_height(ax) / (2 * room.line_height())):
        box = {"facecolor": theme.paper(), "edgecolor": "none", "pad": 1}
        style = {"xytext": (0, 6), "ha": "center", "va": "bottom", "bbox": box}
        for place, own in enumerate(numbers):  # The user's layout may have no room beside the axes.
            text.write(ax, own, (0.5, place), xycoords=edge, **style)
    text.name_ticks(ax, "y", labels, all_of_them=grows)
    ax.set_ylim(len(rows) - 0.5, -0.5 if grows else -0.8)
    _write_sides(ax, outcomes, effect, room.width(ax, less=grows * room.text_width(numbers)))
    text.name_axes(ax, x=f"{name_effect(outcomes, effect)} [{words.name_limits(outcomes)}]", y="")


def rows_for_a_page(ax: "Axes", outcomes: Sequence[Outcome], effect: str) -> IntArray:
    """All, if they have room; else each outcome's first few, of those against the first group."""
    sizes = [len(outcome.rows) for outcome in outcomes]
    rows = np.arange(sum(sizes))
    points = room.PAGE_HEIGHT * room.POINTS_PER_INCH - _FOR_THE_AXIS
    most = int(points / _row_height(ax, *_texts(ax, outcomes, effect, rows, beside=True)))
    if len(rows) <= most:
        return rows
    each = max(most // len(outcomes), 1)
    chosen = [
        start + (own.against_first if own.compared.control is None else rows[:size])[:each]
        for own, size, start in zip(outcomes, sizes, np.cumsum([0, *sizes]), strict=False)
    ]
    return np.concatenate(chosen)[:most]


def _texts(
    ax: "Axes", outcomes: Sequence[Outcome], effect: str, rows: IntArray, *, beside: bool
) -> tuple[list[str], list[str]]:
    """The names and the numbers of some rows. The only pair is named by the sides of the axis."""
    has_one_pair = only_pair(outcomes) is not None
    labels, cells = [], []
    for outcome in outcomes:
        time = outcome.design.censored
        name = outcome.name + " (shorter is higher)" * bool(time and time.shorter_wins)
        for row in outcome.rows:
            own = row.place if has_one_pair else row.label
            names = [name if len(outcomes) > 1 else "", own]
            labels.append(outcome.presenter.capital(", ".join(filter(None, names)) or row.label))
        texts = enumerate(outcome.effect_texts(effect, None))
        cells += [(as_cell(own), outcome.pvalue_text(k)) for k, own in texts]
    numbers = [", ".join(cells[row]) for row in rows]
    if beside and room.text_width(numbers) > _MOST_FOR_NUMBERS * room.whole_width(ax):
        numbers = ["\n".join(cells[row]) for row in rows]
    return [labels[row] for row in rows], numbers


def _row_height(ax: "Axes", labels: Sequence[str], numbers: Sequence[str]) -> float:
    lines = room.count_lines([*(text.fold_for_y_axis(ax, label) for label in labels), *numbers])
    return max(_FOR_A_ROW, lines * room.line_height(theme.setting("ytick.labelsize")) + text.GAP)


def _draw_intervals(ax: "Axes", values: FloatArray, rejects: BoolArray, effect: str) -> None:
    """An infinite limit becomes an arrow at the end of the axis."""
    if effect == "prob":
        low, high = _probability_ends(values)
    elif effect in RATIOS:
        with np.errstate(divide="ignore"):
            low, high = np.exp(_ends(np.log(values))).tolist()
        ratio_axis(ax, low, high)
    else:
        low, high = _ends(values)
    places, style = np.arange(len(values)), plots.styles(1)[0]
    shown = np.clip(values, low, high)
    plots.intervals(ax, places, shown, style, side="y").set_clip_on(False)
    loose: dict[str, Any] = {"color": style[0], "clip_on": False}
    hollow = ax.plot(shown[~rejects, 0], places[~rejects], "o", mfc=theme.paper(), **loose)
    hollow[0].set_in_layout(False)  # With no points, it would count as one in the figure's corner.
    for end, beyond, marker in ((low, values[:, 1] < low, "<"), (high, values[:, 2] > high, ">")):
        if beyond.any():
            ax.plot([end] * beyond.sum(), places[beyond], marker, **loose)
    plots.reference_line(ax, "x", NULL_VALUES[effect])
    ax.set_xlim(low, high)


def _probability_ends(values: FloatArray) -> tuple[float, float]:
    """Equally far from a half, and never so near that a small effect would look large."""
    furthest = np.abs(values[np.isfinite(values)] - 0.5).max(initial=_LEAST_REACH)
    reach = min(np.ceil(10 * furthest) / 10, 0.5) + _PAST_THE_REACH
    return 0.5 - reach, 0.5 + reach


def _ends(values: FloatArray) -> tuple[float, float]:
    """Around the finite values, and with room for a name on each side of zero."""
    finite = np.append(values[np.isfinite(values)], 0)
    margin = _MARGIN * np.ptp(finite) or 1
    low, high = finite.min() - margin, finite.max() + margin
    least = _LEAST_FOR_A_SIDE / (1 - _LEAST_FOR_A_SIDE)
    return min(low, -least * high), max(high, -least * low)


def _write_sides(ax: "Axes", outcomes: Sequence[Outcome], effect: str, width: float) -> None:
    """Under the ends of the x axis."""
    if not (sides := name_sides(outcomes, effect)):
        return
    length = room.characters(width / 2 - text.GAP)
    # As minor ticks, they push the axis's label down.
    ax.xaxis.remove_overlapping_locs = False
    below = room.line_height(theme.setting("xtick.labelsize")) + 2 * text.GAP
    ax.tick_params(axis="x", which="minor", length=0, pad=below, labelsize="small")
    ax.grid(visible=False, axis="x", which="minor")
    folded = [room.fold(side, length, 3) for side in sides]
    ax.set_xticks(ax.get_xlim(), folded, minor=True, **text.AS_TEXT)
    for label, side in zip(ax.get_xticklabels(minor=True), ("left", "right"), strict=True):
        label.set(horizontalalignment=side)

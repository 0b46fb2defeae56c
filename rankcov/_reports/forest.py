"""The forest plot of comparisons, across outcomes and slices."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from rankcov import _formats as formats
from rankcov._display import plots
from rankcov._reports import comparison_words as words
from rankcov._reports.comparisons import NULL_VALUES, Outcome, as_cell
from rankcov._types import BoolArray, FloatArray, IntArray
from rankcov.exceptions import DataError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Our own figure grows with its rows, up to this many. More, or more than the next in a user's
# axes, leave no room for their numbers and for all of their names.
_MAX_GROWN = 120
_MAX_NUMBERED = 15
_INCHES_FOR_A_ROW = 0.42
_INCHES_AROUND = 1.9
# The share of the plot's width that is left free at each side, and that half a row's numbers take.
_MARGIN = 0.06
_HALF_A_TEXT = 0.3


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
    effect = "hl_shift" if shifts else _shared_effect(outcomes)
    labels, numbers = [], []
    for outcome in outcomes:
        start = f"{outcome.name}, " if len(outcomes) > 1 else ""
        labels += [start + row.label for row in outcome.rows]
        texts = enumerate(outcome.effect_texts(effect, None))
        numbers += [f"{as_cell(own)}, {outcome.pvalue_text(k)}" for k, own in texts]
    rows = np.arange(len(labels)) if rows is None else rows
    values = np.concatenate([outcome.compared.effects[effect] for outcome in outcomes])[rows]
    rejects = np.concatenate([outcome.compared.rejects for outcome in outcomes])[rows]

    grows, ax = ax is None and len(rows) <= _MAX_GROWN, plots.axes(ax)
    if grows:
        plots.set_height(ax, _INCHES_AROUND + _INCHES_FOR_A_ROW * max(len(rows), 2))
    low, high = _draw_intervals(ax, values, rejects, effect)
    if grows or len(rows) <= _MAX_NUMBERED:
        scale = np.log if effect == "win_ratio" else np.asarray
        centres = np.clip(np.nan_to_num(values[:, 0], nan=NULL_VALUES[effect]), low, high)
        shares = (scale(centres) - scale(low)) / (scale(high) - scale(low))
        for place, (share, row) in enumerate(zip(shares, rows, strict=True)):
            _write_above(ax, numbers[row], np.clip(share, _HALF_A_TEXT, 1 - _HALF_A_TEXT), place)
    plots.name_ticks(ax, "y", [labels[row] for row in rows], all_of_them=grows)
    ax.set_ylim(len(rows) - 0.5, -0.8)
    plots.name_axes(ax, x=_axis_name(outcomes, effect), y="")
    if annotate:
        _annotate(ax, outcomes, effect)
    return ax


def _with_shifts(outcomes: Sequence[Outcome]) -> Sequence[Outcome]:
    lacking = [outcome.name for outcome in outcomes if "hl_shift" not in outcome.compared.effects]
    if lacking:
        raise DataError(
            f"There are no shifts with limits for {', '.join(lacking)}. They need a measured "
            "response without heavy ties, and pairs that are tested on their own rows "
            '(rerank=True). Use plot("effects").'
        )
    return outcomes


def _shared_effect(outcomes: Sequence[Outcome]) -> str:
    for effect in ("win_ratio", "prob", "meandiff"):
        has_it = all(effect in outcome.compared.effects for outcome in outcomes)
        if has_it and len({outcome.heading(effect) for outcome in outcomes}) == 1:
            return effect
    raise DataError(
        "These outcomes have different kinds of effect, which one axis cannot show. Plot them "
        "apart, or compare them all with the same rerank=."
    )


def _draw_intervals(
    ax: "Axes", values: FloatArray, rejects: BoolArray, effect: str
) -> tuple[float, float]:
    """Returns the ends of the axis. A value beyond them becomes an arrow there."""
    null = NULL_VALUES[effect]
    if effect == "prob":
        low, high = -0.02, 1.02
    elif effect == "win_ratio":
        plots.ratio_axis(ax)
        with np.errstate(divide="ignore"):
            low, high = np.exp(_ends(np.log(values))).tolist()
    else:
        low, high = _ends(values)
    places, style = np.arange(len(values)), plots.styles(1)[0]
    shown = np.clip(values, low, high)
    plots.intervals(ax, places, shown, style, side="y").set_clip_on(False)
    ax.plot(shown[~rejects, 0], places[~rejects], "o", color=style[0], mfc="white", clip_on=False)
    for end, beyond, marker in ((low, values[:, 1] < low, "<"), (high, values[:, 2] > high, ">")):
        if beyond.any():
            ax.plot([end] * beyond.sum(), places[beyond], marker, color=style[0], clip_on=False)
    plots.reference_line(ax, "x", null)
    ax.set_xlim(low, high)
    return low, high


def _ends(values: FloatArray) -> tuple[float, float]:
    """Around the finite values and zero."""
    finite = np.append(values[np.isfinite(values)], 0)
    margin = _MARGIN * np.ptp(finite) or 1
    return finite.min() - margin, finite.max() + margin


def _write_above(ax: "Axes", text: str, share: float, place: int) -> None:
    ax.annotate(
        text,
        (share, place),
        xycoords=("axes fraction", "data"),
        xytext=(0, 6),
        textcoords="offset points",
        ha="center",
        fontsize="small",
        bbox={"facecolor": "white", "edgecolor": "none", "pad": 0.5},
        zorder=1,
    )


def _axis_name(outcomes: Sequence[Outcome], effect: str) -> str:
    first = outcomes[0]
    name = first.heading(effect)
    if effect == "hl_shift":
        name += f" in {first.name}" if len(outcomes) == 1 else ", in each outcome's own units"
    elif effect == "prob" and len(outcomes) > 1:
        name = "Probability of a higher value"
    elif effect == "prob":
        winner = first.presenter.wording.winner if first.design.parts else f"higher {first.name}"
        name = f"Probability of a {winner}"
    limits = formats.confidence(first.compared.alpha)
    if all(outcome.compared.is_simultaneous for outcome in outcomes):
        limits = f"simultaneous {limits}"
    return f"{name} [{limits}]"


def _annotate(ax: "Axes", outcomes: Sequence[Outcome], effect: str) -> None:
    first = outcomes[0]
    terms = " and ".join(dict.fromkeys(outcome.term for outcome in outcomes))
    plots.subtitle(ax, f"{first.name if len(outcomes) == 1 else 'Outcomes'} by {terms}")
    _, second, other = first.rows[0]
    higher = first.presenter.wording.higher if len(outcomes) == 1 else "higher"
    caption = [
        f"Right of the dashed line, {second} is {higher} than {other}"
        + (", and so on." if len(first.pairs.first) > 1 else "."),
        f"Filled points are significant at the {first.compared.alpha:g} level.",
        words.adjustment(outcomes),
        *dict.fromkeys(words.scores_note(outcome) for outcome in outcomes),
    ]
    plots.footnote(ax, " ".join(filter(None, caption)))

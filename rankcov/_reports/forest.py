"""The forest plot of comparisons, across outcomes and slices."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from rankcov._display import plots
from rankcov._messages import EstimateCaution, first_few, warn
from rankcov._reports import comparison_words as words
from rankcov._reports.comparisons import NULL_VALUES, Outcome, as_cell
from rankcov._reports.presenter import Wording
from rankcov._types import BoolArray, FloatArray, IntArray
from rankcov.exceptions import DataError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Our own figure grows with its rows, up to this many. More, or more than the next in a user's
# axes, leave no room for their numbers and for all of their names.
_MAX_GROWN = 120
_MAX_NUMBERED = 15
_WIDTH = 8.0
_INCHES_FOR_A_ROW = 0.3
_INCHES_AROUND = 1.7
# The share of the plot's width that is left free at each side.
_MARGIN = 0.06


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
    _draw_intervals(ax, values, rejects, effect)
    if grows:
        plots.set_size(ax, _WIDTH, _INCHES_AROUND + _INCHES_FOR_A_ROW * max(len(rows), 3))
        for place, row in enumerate(rows):
            _write(ax, numbers[row], (1, place), offset=(10, 0), ha="left", va="center")
    elif len(rows) <= _MAX_NUMBERED:
        for place, row in enumerate(rows):  # The user's layout may have no room beside the axes.
            _write(ax, numbers[row], (0.5, place), offset=(0, 6), ha="center", va="bottom")
    plots.name_ticks(ax, "y", [labels[row] for row in rows], all_of_them=grows)
    ax.set_ylim(len(rows) - 0.5, -0.8)
    plots.name_axes(ax, x=_axis_name(outcomes, effect), y="")
    if annotate:
        _annotate(ax, outcomes, effect)
    return ax


def _with_shifts(outcomes: Sequence[Outcome]) -> Sequence[Outcome]:
    kept = [outcome for outcome in outcomes if "hl_shift" in outcome.compared.effects]
    lacking = [outcome.name for outcome in outcomes if "hl_shift" not in outcome.compared.effects]
    message = (
        f"There are no shifts with limits to plot for {first_few(lacking)}. They need a measured "
        "response without heavy ties, and pairs that are tested on their own rows (rerank=True). "
        'Use plot("effects").'
    )
    if not kept:
        raise DataError(message)
    if lacking:
        warn(EstimateCaution(message))
    return kept


def _shared_effect(outcomes: Sequence[Outcome]) -> str:
    for effect in ("win_ratio", "prob", "meandiff"):
        has_it = all(effect in outcome.compared.effects for outcome in outcomes)
        if has_it and len({outcome.heading(effect) for outcome in outcomes}) == 1:
            return effect
    raise DataError(
        "These outcomes have different kinds of effect, which one axis cannot show. Plot them "
        "apart, or compare them all with the same rerank=."
    )


def _draw_intervals(ax: "Axes", values: FloatArray, rejects: BoolArray, effect: str) -> None:
    """An infinite limit becomes an arrow at the end of the axis."""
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


def _ends(values: FloatArray) -> tuple[float, float]:
    """Around the finite values and zero."""
    finite = np.append(values[np.isfinite(values)], 0)
    margin = _MARGIN * np.ptp(finite) or 1
    return finite.min() - margin, finite.max() + margin


def _write(
    ax: "Axes", text: str, at: tuple[float, int], offset: tuple[int, int], **alignment: Any
) -> None:
    ax.annotate(
        text,
        at,
        xycoords=("axes fraction", "data"),
        xytext=offset,
        textcoords="offset points",
        fontsize="small",
        bbox={"facecolor": "white", "edgecolor": "none", "pad": 1},
        **alignment,
    )


def _axis_name(outcomes: Sequence[Outcome], effect: str) -> str:
    first = outcomes[0]
    name = first.heading(effect)
    if effect == "hl_shift":
        name += f" in {first.name}" if len(outcomes) == 1 else ", in each outcome's own units"
    elif effect == "prob" and len(outcomes) > 1:
        name = "Probability of a higher value"
    elif effect == "prob":
        wording = first.presenter.wording
        name = f"Probability that {wording.subject} is {wording.higher}"
    return f"{name} [{words.name_limits(outcomes)}]"


def _annotate(ax: "Axes", outcomes: Sequence[Outcome], effect: str) -> None:
    first = outcomes[0]
    plots.subtitle(ax, words.title(outcomes))
    _, second, other = first.rows[0]
    subject, higher, *_ = first.presenter.wording if len(outcomes) == 1 else Wording("the outcome")
    caption = [
        f"Right of the dashed line, {subject} is {higher} for {second} than for {other}"
        + (", and so on." if len(first.pairs.first) > 1 else "."),
        f"Filled points are significant at the {first.compared.alpha:g} level.",
        words.adjustment(outcomes),
        *dict.fromkeys(words.scores_note(outcome) for outcome in outcomes),
    ]
    plots.footnote(ax, " ".join(filter(None, caption)))

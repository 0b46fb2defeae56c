"""The data of a Surv as Kaplan-Meier curves, and of a Hierarchy as shares of wins."""

from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

from rankcov import _formats as formats
from rankcov._ancova import wins
from rankcov._ancova.fit import AncovaFit
from rankcov._display import plots
from rankcov._estimates.censored import curves, in_numbers
from rankcov._estimates.pairs import Pairs
from rankcov._reports.comparisons import MAX_GROUPS_FOR_ALL_PAIRS, name_rows
from rankcov._reports.marks import Marks
from rankcov._reports.presenter import Presenter

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_CENSORING_MARKS = 1_000
_SMALLEST_LABELLED_PERCENT = 5


def draw_curves(ax: "Axes", presenter: Presenter[AncovaFit], marks: Marks | None) -> str:
    fit, part = presenter.fit, presenter.design.parts[0]
    assert part.events is not None
    has_ticks = np.sum(~part.events) <= _MAX_CENSORING_MARKS
    part, unit = in_numbers(part)
    values = part.levels.to_numpy()
    groups, handles = fit.layout.groups, []
    dashes = cycle(["-", "--", "-.", ":"])
    for curve, (colour, _) in zip(curves(part, groups), plots.styles(groups.count), strict=True):
        x, y = np.append(0, values[curve.times]), np.append(1, curve.surviving)
        handles += ax.step(x, y, where="post", color=colour, linestyle=next(dashes))
        if has_ticks:
            marked = -np.diff(curve.at_risk, append=0) > curve.events
            ax.plot(x[1:][marked], y[1:][marked], "|", color=colour, markersize=6)
    labels = zip(fit.group.levels, groups.sizes, strict=True)
    names = [f"{formats.label(level)} (n = {size:,})" for level, size in labels]
    if marks:
        texts = zip(names, marks.of_levels, strict=True)
        names = [f"{name}: {text}" if text else name for name, text in texts]
    ax.set(xlim=(0, None), ylim=(0, 1.02))
    plots.legend(ax, handles, names, title=fit.group.name)
    unit = f" ({unit})" if unit else ""
    plots.name_axes(ax, x=f"{part.columns[0]}{unit}", y="Share with no event")
    remark = "Kaplan-Meier curves" + (", with ticks at censored times." if has_ticks else ".")
    return f"{remark} Sooner is better, so the lower curve wins." if part.shorter_wins else remark


def draw_wins(ax: "Axes", presenter: Presenter[AncovaFit], marks: Marks | None) -> str:
    """Wins run in from the left and losses from the right, with the first part outermost."""
    from matplotlib import colormaps

    fit = presenter.fit
    is_few = len(fit.group.levels) <= MAX_GROUPS_FOR_ALL_PAIRS
    pairs = marks.pairs if marks else Pairs.against(fit.group.levels, None if is_few else 0)
    rows = name_rows(fit.group_slices, pairs)
    labels = [row.label for row in rows]
    if marks:
        labels = [f"{label}: {text}" for label, text in zip(labels, marks.of_pairs, strict=True)]
    contests = wins.contests(fit, pairs)
    counts = np.array([[*c.wins, c.ties, *c.losses[::-1]] for c in contests])
    percents = 100 * counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    parts = [part.name for part in fit.design.parts]
    depths = np.linspace(0.6, 0.3, len(parts))
    colours = [*colormaps["Blues"](depths), "#dddddd", *colormaps["Oranges"](depths)[::-1]]
    names = [*(f"Won on {p}" for p in parts), "Undecided", *(f"Lost on {p}" for p in parts[::-1])]
    starts = np.cumsum(percents, axis=1) - percents
    handles = []
    for width, start, colour in zip(percents.T, starts.T, colours, strict=True):
        bars = ax.barh(range(len(width)), width, 0.6, start, color=colour, edgecolor="white")
        texts = [f"{w:.0f}%" if w >= _SMALLEST_LABELLED_PERCENT else "" for w in width]
        ax.bar_label(bars, texts, label_type="center", fontsize="small")
        handles.append(bars)
    plots.name_ticks(ax, "y", labels)
    ax.set(xlim=(0, 100), ylim=(len(contests) - 0.3, -0.7))
    plots.legend(ax, handles, names, filled=True)
    plots.name_axes(ax, x="Share of pairs (%)", y="")
    within = " Pairs are within strata, and not weighted." if fit.design.blocks else ""
    return f'In "{rows[0].label}", the wins are those of {rows[0].second}.{within}'

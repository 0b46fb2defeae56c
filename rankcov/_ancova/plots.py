"""Plots of a RankANCOVA fit."""

from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from rankcov import _formats as formats
from rankcov._ancova import wins
from rankcov._ancova.fit import AncovaFit
from rankcov._ancova.tables import scores_name
from rankcov._core.partition import Partition
from rankcov._core.survival import kaplan_meier
from rankcov._design.design import Part
from rankcov._display import plots
from rankcov._estimates.descriptions import present_rows
from rankcov._estimates.pairs import Pairs
from rankcov._reports.comparisons import comparison_labels, usual_control
from rankcov._reports.presenter import Presenter
from rankcov._types import FloatArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Groups are drawn in turns, or the last would paint over the others.
_LAYERS = 20
_BANDS = 12
# Computed scores are rounded so that equal ones count as ties, and are jittered.
_TIE_DECIMALS = 10
_MAX_CENSORING_MARKS = 1_000
_SMALLEST_LABELLED_PERCENT = 5


def plot_ranks(fit: AncovaFit, ax: "Axes | None", *, by_group: bool) -> "Axes":
    design, groups = fit.design, fit.layout.groups
    if not design.covariates:
        return plot_scores(fit, ax)
    ax = plots.axes(ax)
    if fit.uses_ranks and fit.layout.strata.count == 1:
        unit, centre = "Rank", (design.nobs + 1) / 2
    else:
        unit, centre = "Score", 0.0
    y = fit.response_scores + centre
    fitted = y - fit.z_scores
    one_ranked_covariate = len(design.covariates) == 1 and design.covariates[0].kind != "label"
    if one_ranked_covariate and len(fit.slopes) == 1:
        x = fit.scores[1] + centre
        x_name = f"{unit} of {design.covariates[0].name}"
    else:
        x = np.round(fitted, _TIE_DECIMALS)
        x_name = f"Fitted {unit.lower()}"
    ends = [x.argmin(), x.argmax()]
    (line,) = ax.plot(x[ends], fitted[ends], color=plots.GREY, linewidth=1.5, zorder=3)

    layers = 1
    if design.nobs > plots.DENSE and groups.count <= len(plots.COLOURS):
        layers = _LAYERS
        _draw_band_means(ax, x, y, groups)
    if by_group:
        line.set(linestyle="--", linewidth=1)
        _draw_group_lines(ax, x, y, groups)
    drawn_x, drawn_y = plots.jitter(x, seed=0), plots.jitter(y, seed=1)
    for layer in range(layers):
        handles = []
        for rows, style in zip(groups.members(), plots.styles(groups.count), strict=True):
            shown = rows[layer::layers]
            points = drawn_x[shown], drawn_y[shown]
            handles.append(plots.scatter(ax, *points, style=style, nobs=design.nobs))
    plots.legend(ax, [*handles, line], [*fit.group.levels, "Pooled line"], title=fit.group.name)
    plots.name_axes(ax, x=x_name, y=f"{unit} of {design.response.name}")
    plots.note_jitter(ax, (x, drawn_x), (y, drawn_y))
    return ax


def _draw_group_lines(ax: "Axes", x: FloatArray, y: FloatArray, groups: Partition) -> None:
    for rows, (colour, _) in zip(groups.members(), plots.styles(groups.count), strict=True):
        ends = np.array([x[rows].min(), x[rows].max()])
        if ends[0] < ends[1]:
            line = np.polynomial.Polynomial.fit(x[rows], y[rows], deg=1)
            ax.plot(ends, line(ends), color=colour, linewidth=2, zorder=4)


def _draw_band_means(ax: "Axes", x: FloatArray, y: FloatArray, groups: Partition) -> None:
    """In a dense cloud the colours blend, so each group's course is drawn over it."""
    band = np.digitize(x, np.linspace(x.min(), x.max(), _BANDS + 1)[1:-1])
    for rows, (colour, marker) in zip(groups.members(), plots.styles(groups.count), strict=True):
        means = Partition.of(band[rows]).means(np.array([x[rows], y[rows]]))
        ax.plot(*means, color=colour, marker=marker, markeredgecolor="white", zorder=4)


def plot_scores(fit: AncovaFit, ax: "Axes | None") -> "Axes":
    ax = plots.axes(ax)
    groups, nobs = fit.layout.groups, fit.design.nobs
    x = groups.codes + np.random.default_rng(0).uniform(-0.25, 0.25, nobs)
    y = plots.jitter(np.round(fit.z_scores, _TIE_DECIMALS), seed=1)
    for rows, style in zip(groups.members(), plots.styles(groups.count), strict=True):
        plots.scatter(ax, x[rows], y[rows], style=style, nobs=nobs)
    places = np.arange(groups.count)
    means = ax.hlines(fit.z_means, places - 0.35, places + 0.35, "black", linewidth=2)
    plots.reference_line(ax, "y", 0)
    plots.legend(ax, [means], ["Mean"])
    plots.name_ticks(ax, "x", list(fit.group.levels))
    plots.name_axes(ax, x=fit.group.name, y=f"Score Z of {fit.design.response.name}")
    plots.footnote(ax, "Points are jittered sideways, and also up and down if many are tied.")
    return ax


def plot_composite(presenter: Presenter[AncovaFit], ax: "Axes | None") -> "Axes":
    ax = plots.axes(ax)
    design = presenter.design
    if design.censored:
        remark = _draw_curves(ax, presenter.fit, design.censored)
    else:
        remark = _draw_wins(ax, presenter.fit)
    adjusted = (
        "The test adjusts for covariates; the plot is not adjusted. " if design.covariates else ""
    )
    plots.footnote(ax, adjusted + remark)
    scores = scores_name(presenter.fit.rule_names[0])
    plots.subtitle(ax, f"{presenter.findings()[0]}, on {scores}")
    return ax


def _draw_curves(ax: "Axes", fit: AncovaFit, part: Part) -> str:
    assert part.events is not None
    levels: Any = part.levels
    is_duration = levels.inferred_type.startswith("timedelta")
    values = np.asarray(levels / pd.Timedelta(days=1) if is_duration else levels, dtype=float)
    has_marks = np.sum(~part.events) <= _MAX_CENSORING_MARKS
    groups, handles = fit.layout.groups, []
    dashes = cycle(["-", "--", "-.", ":"])
    for rows, (colour, _) in zip(
        present_rows(part, groups), plots.styles(groups.count), strict=True
    ):
        times, surviving = kaplan_meier(part.codes[rows], part.events[rows])
        x, y = np.append(0, values[times]), np.append(1, surviving)
        handles += ax.step(x, y, where="post", color=colour, linestyle=next(dashes))
        if has_marks:
            marked = np.isin(times, part.codes[rows[~part.events[rows]]])
            ax.plot(x[1:][marked], y[1:][marked], "|", color=colour, markersize=6)
    labels = zip(fit.group.levels, groups.sizes, strict=True)
    names = [f"{formats.label(level)} (n = {size:,})" for level, size in labels]
    ax.set(xlim=(0, None), ylim=(0, 1.02))
    plots.legend(ax, handles, names, title=fit.group.name)
    unit = " (days)" if is_duration else ""
    plots.name_axes(ax, x=f"{part.columns[0]}{unit}", y="Share with no event")
    return "Kaplan-Meier curves" + (", with ticks at censored times." if has_marks else ".")


def _draw_wins(ax: "Axes", fit: AncovaFit) -> str:
    """Wins run in from the left and losses from the right, with the first part outermost."""
    from matplotlib import colormaps

    pairs = Pairs.of([fit.group], usual_control(fit.group))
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
    plots.name_ticks(ax, "y", comparison_labels(fit, pairs.frame()))
    ax.set(xlim=(0, 100), ylim=(len(contests) - 0.3, -0.7))
    plots.legend(ax, handles, names, filled=True)
    plots.name_axes(ax, x="Share of pairs (%)", y="")
    within = " Pairs are within strata, and not weighted." if fit.design.blocks else ""
    return f"Wins are those of the first-named group.{within}"

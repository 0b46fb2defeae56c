"""Plots of a RankANCOVA fit."""

from typing import TYPE_CHECKING

import numpy as np

from rankcov._ancova.fit import AncovaFit
from rankcov._core.partition import Partition
from rankcov._display import plot_theme as theme
from rankcov._display import plots
from rankcov._display.plot_legend import legend
from rankcov._display.plot_text import footnote, name_axes, name_ticks
from rankcov._types import FloatArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Groups are drawn in turns, or the last would paint over the others.
_LAYERS = 20
_BANDS = 12
# Computed scores are rounded so that equal ones count as ties, and are jittered.
_TIE_DECIMALS = 10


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
    (line,) = ax.plot(x[ends], fitted[ends], color=theme.grey(), linewidth=1.5, zorder=3)

    layers = 1
    if design.nobs > plots.DENSE and groups.count <= len(theme.palette()):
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
    legend(ax, [*handles, line], [*fit.group.levels, "Pooled line"], title=fit.group.name)
    name_axes(ax, x=x_name, y=f"{unit} of {design.response.name}")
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
        ax.plot(*means, color=colour, marker=marker, markeredgecolor=theme.paper(), zorder=4)


def plot_scores(fit: AncovaFit, ax: "Axes | None") -> "Axes":
    ax = plots.axes(ax)
    groups, nobs = fit.layout.groups, fit.design.nobs
    x = groups.codes + np.random.default_rng(0).uniform(-0.25, 0.25, nobs)
    y = plots.jitter(np.round(fit.z_scores, _TIE_DECIMALS), seed=1)
    for rows, style in zip(groups.members(), plots.styles(groups.count), strict=True):
        plots.scatter(ax, x[rows], y[rows], style=style, nobs=nobs)
    places = np.arange(groups.count)
    means = ax.hlines(fit.z_means, places - 0.35, places + 0.35, theme.ink(), linewidth=2)
    plots.reference_line(ax, "y", 0)
    legend(ax, [means], ["Mean"])
    name_ticks(ax, "x", list(fit.group.levels))
    name_axes(ax, x=fit.group.name, y=f"Score Z of {fit.design.response.name}")
    footnote(ax, "Points are jittered sideways, and also up and down if many are tied.")
    return ax

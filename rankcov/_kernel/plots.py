"""Each cell's smoothed curve over the covariate."""

from typing import TYPE_CHECKING

import numpy as np

from rankcov import _formats as formats
from rankcov._core.scores import unit_ranks
from rankcov._design.cells import cell_index
from rankcov._design.design import Variable
from rankcov._display import plot_theme as theme
from rankcov._display import plots
from rankcov._display.plot_legend import legend
from rankcov._display.plot_text import footnote, name_axes, name_ticks
from rankcov._kernel.fit import KernelFit
from rankcov._types import FloatArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The curves are the message, so a large sample shows only some of its points.
_MAX_POINTS = 4_000
_TICKS = 6
# Rows times cells. Beyond this, bands would take seconds and be too narrow to see.
_MAX_WORK_FOR_BANDS = 100_000
_MAX_BANDS_AT_VISITS = 4
_MARKER_SPACING = 0.15


def plot_curves(fit: KernelFit, ax: "Axes | None") -> "Axes":
    ax = plots.axes(ax)
    from matplotlib.lines import Line2D

    design, cells = fit.design, fit.cells
    covariate = fit.only_covariate("A plot of curves")
    ranks = unit_ranks(covariate.codes)
    level_ranks = np.empty(len(covariate.levels))
    level_ranks[covariate.codes] = ranks
    lowest, highest = cells.ranges(covariate.codes)
    low, high = level_ranks[lowest], level_ranks[highest]
    shade = ax.axvspan(low.max(), high.min(), color=theme.grey(theme.FAINT_GREY), zorder=0)

    response = unit_ranks(design.response.codes)
    x, y = plots.jitter(ranks, seed=0), plots.jitter(response, seed=1)
    has_visits = any(fit.within)
    is_crowded = has_visits and cells.count > _MAX_BANDS_AT_VISITS
    has_bands = design.nobs * cells.count <= _MAX_WORK_FOR_BANDS and not is_crowded
    # Drawn as if there were more of them, the points stay fainter than the curves.
    crowding = min(3 * design.nobs, _MAX_POINTS)
    grid = fit.estimate.grid
    handles = []
    for i, (rows, style) in enumerate(zip(cells.members(), _styles(fit), strict=True)):
        shown = np.random.default_rng(i).permutation(rows)[: _MAX_POINTS // cells.count]
        shown = shown[:0] if is_crowded else shown
        handle = plots.scatter(ax, x[shown], y[shown], style=style, nobs=crowding)
        handle.set_linestyle("-")
        handles.append(handle)
        colour, marker = style
        curve = fit.estimate.curves[i]
        inside = (grid >= low[i]) & (grid <= high[i])
        ax.plot(grid, curve, color=colour, linestyle=":", linewidth=1.2)
        (line,) = ax.plot(grid[inside], curve[inside], color=colour, linewidth=2.2)
        if is_crowded:
            line.set(linewidth=1.2, marker=marker, markersize=5, markevery=_MARKER_SPACING)
        if has_bands:
            ax.fill_between(*fit.pointwise_band(rows), color=colour, alpha=0.15, linewidth=0)

    handles += [shade, Line2D([], [], color=theme.grey(), linestyle=":")]
    labels = [*cell_index(design.factors), "Common range", "Extrapolated"]
    legend(ax, handles, labels, title=", ".join(factor.name for factor in design.factors))
    _name_ticks(ax, covariate, level_ranks)
    ax.set(xlim=(0, 1), ylim=(-0.03, 1.03))
    name_axes(
        ax, x=f"{covariate.name} (spaced by rank)", y=f"Relative rank of {design.response.name}"
    )
    bands = "Bands are pointwise 95% limits." if has_bands else "With so many rows, no bands."
    if is_crowded:
        footnote(ax, "With so many curves, the points and the bands are left out.")
    else:
        plots.note_jitter(ax, (ranks, x), (response, y), more=bands)
    return ax


def _styles(fit: KernelFit) -> list[plots.Style]:
    """With groups at visits, a colour is a group's and a marker a visit's."""
    styles = plots.styles(fit.cells.count)
    if any(fit.within) and not all(fit.within):
        usual = styles.copy()
        for (group, visit), cell in np.ndenumerate(fit.estimate.groups.cells):
            styles[cell] = usual[group][0], usual[visit][1]
    return styles


def _name_ticks(ax: "Axes", covariate: Variable, level_ranks: FloatArray) -> None:
    """The axis is in ranks, and its ticks show the covariate's own values."""
    distances = np.abs(level_ranks[:, None] - np.linspace(0, 1, _TICKS))
    nearest = np.unique(distances.argmin(axis=0))
    texts = []
    for value in covariate.levels[nearest]:
        if isinstance(value, float):
            digits = 3 if abs(value) < 100 else 5
            texts.append(f"{value:.{digits}g}")
        else:
            texts.append(formats.label(value))
    name_ticks(ax, "x", texts, at=level_ranks[nearest].tolist())

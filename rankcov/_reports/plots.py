"""The plots of estimates that models share: effects, profiles, and a null distribution."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np

from rankcov import _formats as formats
from rankcov._design.cells import cell_index
from rankcov._display import plot_room as room
from rankcov._display import plot_theme as theme
from rankcov._display import plots
from rankcov._display.plot_legend import legend
from rankcov._display.plot_text import name_axes, name_ticks
from rankcov._estimates.cells import CellFit
from rankcov._estimates.evidence import Request
from rankcov._estimates.resampling import Histogram, Resampled
from rankcov._messages import warn
from rankcov._options import USUAL_ALPHA
from rankcov._reports.comparisons import usual_outcome
from rankcov._reports.forest import plot_forest
from rankcov._reports.phrases import permutation_method
from rankcov._reports.plot_cells import axis_order
from rankcov._reports.presenter import Presenter
from rankcov.exceptions import DataError

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_effects(presenter: Presenter[Any], control: Hashable | None, ax: "Axes | None") -> "Axes":
    """The forest plot of what `compare` gives, or of as much of it as has room."""
    outcome = usual_outcome(presenter, Request(control=control, shifts=False))
    if outcome is None:
        raise DataError("There are too many groups to compare. Merge some.")
    warn(*outcome.compared.cautions)
    return plot_forest([outcome], ax, rows=outcome.headline)


def plot_profile(fit: CellFit, term: str | None, ax: "Axes | None") -> "Axes":
    """The term's last within factor, or else its last, runs along the x axis.

    Each combination of its other factors is one profile.
    """
    positions = fit.positions(term)
    within = [position for position in positions if fit.within[position]]
    x_position = (within or positions)[-1]
    x_factor = fit.design.factors[x_position]
    others = [fit.design.factors[position] for position in positions if position != x_position]

    effects = fit.relative_effects(term, USUAL_ALPHA)[["effect", "lower", "upper"]].to_numpy()
    shape = [len(fit.design.factors[position].levels) for position in positions]
    by_factor = np.moveaxis(effects.reshape(*shape, 3), positions.index(x_position), -2)
    order = axis_order(x_factor)
    profiles = by_factor.reshape(-1, len(order), 3)[:, order]

    ax = plots.axes(ax)
    # Profiles sit slightly apart, so that their intervals do not cover each other.
    offsets = (np.arange(len(profiles)) - (len(profiles) - 1) / 2) * min(0.08, 0.5 / len(profiles))
    handles = []
    for profile, offset, style in zip(profiles, offsets, plots.styles(len(profiles)), strict=True):
        points = plots.intervals(ax, np.arange(len(profile)) + offset, profile, style, side="x")
        if others or within:
            points.set(linestyle="-", linewidth=1)
        handles.append(points)
    if others:
        title = ", ".join(factor.name for factor in others)
        legend(ax, handles, list(cell_index(others)), title=title)
    plots.reference_line(ax, "y", 0.5)
    name_ticks(ax, "x", x_factor.levels[order].tolist())
    ax.set_xlim(-0.5, len(x_factor.levels) - 0.5)
    response = fit.design.response.name
    name_axes(ax, x=x_factor.name, y=f"Relative effect on {response}, with 95% interval")
    room.widen_margins(ax)
    return ax


def plot_null(test: Resampled, null: Histogram, ax: "Axes | None") -> "Axes":
    ax = plots.axes(ax)
    rest = ax.stairs(null.shares, null.edges, fill=True, color=theme.COLOURS[5])
    tail = ax.stairs(null.extreme, null.edges, fill=True, color=theme.COLOURS[1])
    line = ax.axvline(null.observed, color=theme.ink(), linewidth=1.5)
    title = f"{permutation_method(test)} {formats.apa_pvalue(test.pvalue)}"
    legend(ax, [rest, tail, line], ["Null distribution", "As extreme", "Observed"], title)
    name_axes(ax, null.name, "Share of draws")
    return ax

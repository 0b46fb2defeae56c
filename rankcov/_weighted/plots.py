"""Plots of the balance and the overlap that a WeightedANCOVA fit rests on."""

from typing import TYPE_CHECKING

import numpy as np

from rankcov import _formats as formats
from rankcov._display import plot_theme as theme
from rankcov._display import plots
from rankcov._display.plot_legend import legend
from rankcov._display.plot_text import footnote, name_axes, name_ticks
from rankcov._weighted import frames
from rankcov._weighted.fit import WeightedFit
from rankcov.exceptions import DataError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BINS = 20
_MAX_POINTS = 3_000


def _check_weighted(fit: WeightedFit) -> None:
    if not fit.is_weighted:
        raise DataError(
            "This plot shows how groups differ on covariates, and the model has no covariates or "
            'no between factor. Use plot("data") or plot("effects").'
        )


def plot_balance(fit: WeightedFit, ax: "Axes | None") -> "Axes":
    _check_weighted(fit)
    ax = plots.axes(ax)
    table = frames.distinct_balance(fit, frames.balance(fit))
    table = table.sort_values("before", ascending=False, kind="stable")
    places = np.arange(len(table))
    ax.hlines(
        places,
        table["after"],
        table["before"],
        colors=theme.grey(theme.LIGHT_GREY),
        linewidth=1,
        zorder=1,
    )
    (before,) = ax.plot(
        table["before"], places, "o", color=theme.COLOURS[1], markerfacecolor=theme.paper()
    )
    (after,) = ax.plot(table["after"], places, "o", color=theme.COLOURS[0], clip_on=False)
    plots.reference_line(ax, "x", frames.WELL_BALANCED)
    name_ticks(ax, "y", list(table.index))
    ax.set_xlim(left=0)
    ax.set_ylim(len(table) - 0.5, -0.5)
    legend(ax, [before, after], ["Before weighting", "After weighting"])
    largest = "Standardised" if fit.units.groups.count == 2 else "Largest standardised"
    name_axes(ax, x=f"{largest} difference between groups", y="")
    footnote(ax, "Ranked covariates are compared on their normal scores.")
    return ax


def plot_overlap(fit: WeightedFit, ax: "Axes | None") -> "Axes":
    _check_weighted(fit)
    ax = plots.axes(ax)
    if fit.units.groups.count == 2:
        _draw_mirrored_histograms(fit, ax)
    else:
        _draw_strips(fit, ax)
    return ax


def _draw_mirrored_histograms(fit: WeightedFit, ax: "Axes") -> None:
    """The second group above the axis and the first below it; dark for their weighted counts."""
    labels = [formats.label(label) for label in frames.group_labels(fit)]
    chances, edges = np.exp(fit.log_propensity[1]), np.linspace(0, 1, _BINS + 1)
    handles, names = [], []
    for group, sign in ((1, 1), (0, -1)):
        rows = fit.units.groups.members()[group]
        for weights, opacity, name in ((None, 0.3, "all"), (fit.weights[rows], 1, "weighted")):
            counts, _ = np.histogram(chances[rows], edges, weights=weights)
            colour = theme.COLOURS[group]
            handles.append(ax.stairs(sign * counts, edges, fill=True, color=colour, alpha=opacity))
            names.append(f"{labels[group]}, {name}")
    ax.axhline(0, color=theme.ink(), linewidth=0.8)
    ax.yaxis.set_major_formatter(lambda value, _: f"{abs(value):g}")
    ax.set_xlim(0, 1)
    title = ", ".join(factor.name for factor in fit.units.factors)
    legend(ax, handles, names, title=title)
    unit = "Subjects" if fit.units.within else "Rows"
    name_axes(ax, x=f"Propensity of {title} = {labels[1]}", y=unit)


def _draw_strips(fit: WeightedFit, ax: "Axes") -> None:
    """For each group's propensity, a strip of the values that it takes in every group."""
    groups, labels = fit.units.groups, list(frames.group_labels(fit))
    rng = np.random.default_rng(0)
    height = 0.8 / groups.count
    most = max(1, _MAX_POINTS // groups.count**2)
    handles = []
    for k, (rows, style) in enumerate(
        zip(groups.members(), plots.styles(groups.count), strict=True)
    ):
        chances = np.exp(fit.log_propensity[:, rng.permutation(rows)[:most]])
        centres = np.arange(groups.count)[:, None] + (k - (groups.count - 1) / 2) * height
        y = centres + rng.uniform(-0.35, 0.35, chances.shape) * height
        crowding = min(_MAX_POINTS, fit.units.count * groups.count)
        handles.append(plots.scatter(ax, chances.ravel(), y.ravel(), style=style, nobs=crowding))
    title = ", ".join(factor.name for factor in fit.units.factors)
    legend(ax, handles, labels, title=f"Actual {title}")
    name_ticks(ax, "y", labels)
    ax.set(xlim=(0, 1), ylim=(groups.count - 0.5, -0.5))
    name_axes(ax, x="Propensity", y="Propensity of")
    sampled = ", and large groups are sampled" if groups.sizes.max() > most else ""
    footnote(ax, f"Points are jittered up and down{sampled}.")

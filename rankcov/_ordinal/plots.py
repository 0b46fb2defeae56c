"""The group's effect at each cut of the scale, beside the common one."""

from collections.abc import Hashable
from typing import TYPE_CHECKING

import numpy as np

from rankcov import _formats as formats
from rankcov._display import plot_room as room
from rankcov._display import plots
from rankcov._display.plot_legend import legend
from rankcov._display.plot_scales import ratio_axis
from rankcov._display.plot_text import footnote, name_axes, name_ticks, subtitle
from rankcov._estimates.pairs import Pairs
from rankcov._messages import first_few
from rankcov._options import USUAL_ALPHA
from rankcov._ordinal.fit import OrdinalFit
from rankcov._reports.comparisons import name_rows
from rankcov._reports.phrases import finding
from rankcov._reports.presenter import Presenter
from rankcov._types import IntArray
from rankcov.exceptions import DataError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_PAIRS = 8
# Points of height: the least for a cut, those for each pair in it, and those for the x axis.
_FOR_A_CUT = 24
_FOR_A_PAIR = 9
_FOR_THE_AXIS = 70
_MARGIN = 0.06


def plot_odds(
    presenter: Presenter[OrdinalFit], control: Hashable | None, ax: "Axes | None"
) -> "Axes":
    fit = presenter.fit
    pairs = Pairs.of([fit.group], fit.group.levels[0] if control is None else control)
    n_pairs = len(pairs.first)
    if n_pairs > _MAX_PAIRS:
        raise DataError(
            f"This plot has room for {_MAX_PAIRS + 1} groups, not {n_pairs + 1}. Fit some of them "
            "with subset=, or see check_assumptions()."
        )
    codes, values = fit.effects_by_cut(pairs, USUAL_ALPHA)
    names = [*_name_cuts(presenter, codes), "Common to all cuts"]
    shown = np.exp(values) if fit.has_odds else values

    ax = plots.axes(ax)
    height = _FOR_THE_AXIS + len(names) * max(_FOR_A_CUT, _FOR_A_PAIR * n_pairs)
    room.set_height(ax, height)
    offsets = (np.arange(n_pairs) - (n_pairs - 1) / 2) * 0.7 / n_pairs
    handles = []
    for own, offset, style in zip(shown, offsets, plots.styles(n_pairs), strict=True):
        handles.append(plots.intervals(ax, np.arange(len(names)) + offset, own, style, side="y"))
        ax.axvline(own[-1, 0], color=style[0], linewidth=0.8, linestyle=":", zorder=0)
    plots.reference_line(ax, "x", 1 if fit.has_odds else 0)
    finite = np.append(values[np.isfinite(values)], 0)
    margin = _MARGIN * (np.ptp(finite) or 1)
    ends = finite.min() - margin, finite.max() + margin
    if fit.has_odds:
        ends = np.exp(ends[0]), np.exp(ends[1])
        ratio_axis(ax, *ends)
    ax.set(xlim=ends, ylim=(len(names) - 0.5, -0.5))
    name_ticks(ax, "y", names, all_of_them=True)

    labels = [presenter.capital(row.label) for row in name_rows(fit.group_slices, pairs)]
    effect = "Odds ratio" if fit.has_odds else "Probit slope"
    if n_pairs > 1:
        legend(ax, handles, labels)
    name_axes(ax, x=f"{effect} [95% CI]", y=presenter.capital(fit.design.response.name))
    title = [labels[0]] if n_pairs == 1 else []
    if fit.equal_slopes is not None:
        title.append(
            f"Test of a common {formats.uncapitalised(effect)}: {finding(fit.equal_slopes)}"
        )
    subtitle(ax, "\n".join(title))
    lacking = [
        name for name, own in zip(names, values[..., 0].T, strict=True) if np.isnan(own).any()
    ]
    footnote(ax, _caption(fit, lacking, n_pairs))
    room.widen_margins(ax)
    return ax


def _name_cuts(presenter: Presenter[OrdinalFit], codes: IntArray) -> list[str]:
    """Named grades show both sides of the cut, since their words may run either way."""
    response = presenter.sample(lambda design: design.response, presenter.fit.cells).variable
    if response.kind == "ordinal":
        grades = presenter.grades(response)
        return [f"{grades[code - 1]} | {grades[code]}" for code in codes]
    values = response.levels[codes]
    texts = [f"{v + 0:.6g}" if response.kind == "number" else formats.label(v) for v in values]
    return [f"\N{GREATER-THAN OR EQUAL TO} {text}" for text in texts]


def _caption(fit: OrdinalFit, lacking: list[str], n_pairs: int) -> str:
    caption = (
        "Each cut has its own binary model, with any covariates and robust errors. A dotted line "
        "marks the common value, and the dashed one no difference."
    )
    if n_pairs > 1:
        caption += " The intervals are not simultaneous."
    if lacking:
        caption += f" A pair that is separated has no estimate, as at {first_few(lacking, 4)}."
    return caption

"""The data of a Hierarchy, as shares of wins."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from rankcov import _formats as formats
from rankcov._ancova import wins
from rankcov._ancova.fit import AncovaFit
from rankcov._display import plot_bars as bars
from rankcov._display import plot_room as room
from rankcov._display import plot_text as text
from rankcov._display import plot_theme as theme
from rankcov._display.plot_legend import legend_below
from rankcov._estimates.pairs import Pairs
from rankcov._reports.comparisons import MAX_GROUPS_FOR_ALL_PAIRS, Row, name_rows
from rankcov._reports.marks import Marks
from rankcov._reports.presenter import Presenter
from rankcov._types import FloatArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_PAIRS = 15
_DARKEST, _LIGHTEST = 0.85, 0.25
# The thickness of the two bars of a part, and how far the axis runs past the longest.
_PAIRED = 0.38
_PAST_THE_BARS = 1.22


def draw_wins(ax: "Axes", presenter: Presenter[AncovaFit], marks: Marks | None) -> str:
    fit = presenter.fit
    is_few = len(fit.group.levels) <= MAX_GROUPS_FOR_ALL_PAIRS
    every = marks.pairs if marks else Pairs.against(fit.group.levels, None if is_few else 0)
    most = min(_MAX_PAIRS, max(int(room.greatest_height(ax) / (3 * room.line_height())), 1))
    pairs = replace(every, first=every.first[:most], second=every.second[:most])
    rows = name_rows(fit.group_slices, pairs)
    pvalues = marks.of_pairs[:most] if marks else []
    counts = np.array([[*c.wins, c.ties, *c.losses[::-1]] for c in wins.contests(fit, pairs)])
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    remarks = [
        "Each member of one group is paired with each of the other, and the first part of the "
        "outcome on which they differ decides the pair."
    ]
    if len(every.first) == 1:
        remarks.append(_draw_parts(ax, presenter, shares[0], rows[0], pvalues))
    else:
        remarks.append(_draw_pairs(ax, presenter, shares, rows, pvalues))
    if fit.design.blocks:
        remarks.append("Pairs are within strata, and not weighted.")
    if len(every.first) > most:
        remarks.append(f"The first {most} of {len(every.first):,} comparisons are shown.")
    return " ".join(remarks)


def _draw_parts(
    ax: "Axes", presenter: Presenter[AncovaFit], shares: FloatArray, row: Row, pvalues: list[str]
) -> str:
    """Of two groups: for each part, and for all, the shares of pairs that each group wins."""
    names = [presenter.capital(part.name) for part in presenter.design.parts]
    won, (tied,), lost = np.split(shares, [len(names), len(names) + 1])
    places = np.append(np.arange(len(names)), len(names) + _PAIRED)
    bars.lay_out(ax, places.tolist(), [*names, "All parts"])
    handles = []
    # The lighter colour tells the two apart in grey print.
    for own, side, colour in ((won, -1, theme.COLOURS[0]), (lost[::-1], 1, theme.COLOURS[4])):
        totals, at = np.append(own, own.sum()), places + side * _PAIRED / 2
        handles.append(ax.barh(at, 100 * totals, _PAIRED, color=colour))
        for share, place in zip(totals, at, strict=True) if bars.has_room_for_text(ax) else ():
            end = (100 * share, place)
            text.write(ax, formats.percent(share, 1), end, xytext=(text.GAP, 0), va="center")
    ax.set_xlim(0, 100 * _PAST_THE_BARS * max(won.sum(), lost.sum()) or 1)
    for pvalue in pvalues:
        bars.write_beside(ax, pvalue, places[-1] - _PAIRED / 2, places[-1] + _PAIRED / 2)
    text.name_axes(ax, x="Share of all pairs (%)", y="")
    legend_below(ax, handles, [f"Won by {row.second}", f"Won by {row.first}"])
    return f"Bars show the pairs that each group wins; {formats.percent(tied, 1)} are undecided."


def _draw_pairs(
    ax: "Axes",
    presenter: Presenter[AncovaFit],
    shares: FloatArray,
    rows: Sequence[Row],
    pvalues: list[str],
) -> str:
    """Wins run in from the left and losses from the right, with the first part outermost."""
    parts, places = [part.name for part in presenter.design.parts], range(len(rows))
    bars.lay_out(ax, places, [presenter.capital(row.label) for row in rows])
    for place, pvalue in enumerate(pvalues):
        bars.write_beside(ax, pvalue, place, place)
    blues, oranges = (
        bars.ramp(hue, _DARKEST, _LIGHTEST, len(parts)) for hue in ("Blues", "Oranges")
    )
    colours = [*blues, theme.grey(theme.FAINT_GREY), *oranges[::-1]]
    handles = bars.stack(ax, places, shares, colours, room.width(ax, less=room.text_width(pvalues)))
    text.name_axes(ax, x="Share of pairs (%)", y="")
    names = [*(f"Won on {p}" for p in parts), "Undecided", *(f"Lost on {p}" for p in parts)]
    in_columns = [*handles[: len(parts) + 1], *handles[: len(parts) : -1]]
    legend_below(ax, in_columns, names, 'For the group before "vs"', n_columns=2)
    return f'In "{rows[0].label}", the wins and losses are those of {rows[0].second}.'

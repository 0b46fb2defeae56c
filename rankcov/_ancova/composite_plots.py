"""The data of a Surv as Kaplan-Meier curves, and of a Hierarchy as shares of wins."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

from rankcov import _formats as formats
from rankcov._ancova import wins
from rankcov._ancova.fit import AncovaFit
from rankcov._core.survival import Curve
from rankcov._design.design import Part
from rankcov._display import plot_bars as bars
from rankcov._display import plot_room as room
from rankcov._display import plot_text as text
from rankcov._display import plot_theme as theme
from rankcov._display import plots
from rankcov._display.plot_legend import legend, legend_below, width_beside
from rankcov._estimates.censored import curves, in_numbers, numbers_at_risk
from rankcov._estimates.pairs import Pairs
from rankcov._options import USUAL_ALPHA
from rankcov._reports.comparisons import MAX_GROUPS_FOR_ALL_PAIRS, Row, name_rows
from rankcov._reports.marks import Marks
from rankcov._reports.presenter import Presenter
from rankcov._types import FloatArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_CENSORING_MARKS = 1_000
_MAX_BANDS = 4
# A band with more steps is drawn from this many, which print cannot tell from all.
_MAX_BAND_STEPS = 2_000
_BAND_OPACITY = 0.12
_MAX_TIME_TICKS = 8
# The points that a corner must have free for a legend, past those of its text.
_CORNER_MARGIN = 45
_MAX_PAIRS = 15
_DARKEST, _LIGHTEST = 0.85, 0.25
# The thickness of the two bars of a part, and how far the axis runs past the longest.
_PAIRED = 0.38
_PAST_THE_BARS = 1.22


def draw_curves(ax: "Axes", presenter: Presenter[AncovaFit], marks: Marks | None) -> str:
    fit, (part, unit) = presenter.fit, in_numbers(presenter.design.parts[0])
    assert part.events is not None
    n_censored = np.sum(~part.events)
    has_ticks = 0 < n_censored <= _MAX_CENSORING_MARKS
    values, made = part.levels.to_numpy(), curves(part, fit.layout.groups)
    alpha, has_bands = marks.alpha if marks else USUAL_ALPHA, len(made) <= _MAX_BANDS
    colours, handles = [colour for colour, _ in plots.styles(len(made))], []
    for curve, colour, dashes in zip(made, colours, cycle(["-", "--", "-.", ":"]), strict=False):
        x, y = np.append(0, values[curve.times]), np.append(1, curve.surviving)
        handles += ax.step(x, y, where="post", color=colour, linestyle=dashes)
        if has_ticks:
            marked = -np.diff(curve.at_risk, append=0) > curve.events
            ax.plot(x[1:][marked], y[1:][marked], "|", color=colour, markersize=6)
        if has_bands:
            _draw_band(ax, x[1:], curve.band(alpha), colour)
    ax.set(xlim=(0, None), ylim=(0, 1.02))

    names = [presenter.capital(formats.label(level)) for level in fit.group.levels]
    entries, title = _with_marks(names, presenter.capital(fit.group.name), marks)
    corner = _free_corner(ax, part, made, [*entries, title]) if has_bands else ""
    legend(ax, handles, entries, title, corner=corner)
    time = presenter.capital(part.columns[0]) + (f" ({unit})" if unit else "")
    text.name_axes(ax, x=time, y="Share with no event")
    width = room.width(ax, less=0 if corner else width_beside(ax, entries))
    has_counts = _count_at_risk(ax, part, made, list(zip(names, colours, strict=True)), width)

    limits = formats.confidence(alpha).removesuffix("CI")
    remarks = [
        "Curves are Kaplan-Meier estimates of the share with no event"
        + (", with ticks at censored times." if has_ticks else "."),
        f"Bands are pointwise {limits}confidence intervals."
        if has_bands
        else f"With more than {_MAX_BANDS} groups, confidence bands are left out.",
        "The numbers at risk are given under the axis."
        if has_counts
        else "The groups are too many to give their numbers at risk.",
        "Sooner is better, so the lower curve wins." if part.shorter_wins else "",
    ]
    return " ".join(filter(None, remarks))


def _draw_band(
    ax: "Axes", x: FloatArray, band: tuple[FloatArray, FloatArray], colour: theme.Colour
) -> None:
    steps = np.unique(np.linspace(0, len(x) - 1, _MAX_BAND_STEPS).round().astype(int))
    # Where a curve falls to 0 it has no limits, but those before hold up to that time.
    lower, upper = (np.where(np.isnan(ends), np.roll(ends, 1), ends)[steps] for ends in band)
    ax.fill_between(x[steps], lower, upper, step="post", color=colour, alpha=_BAND_OPACITY, lw=0)


def _with_marks(names: list[str], title: str, marks: Marks | None) -> tuple[list[str], str]:
    """A legend's entries and title. The p-value of two groups belongs to neither."""
    if marks is None:
        return names, title
    if len(names) == 2:
        return names, f"{title} ({marks.of_pairs[0]})"
    marked = zip(names, marks.of_levels, strict=True)
    return [f"{name} ({mark})" if mark else name for name, mark in marked], title


def _free_corner(ax: "Axes", part: Part, made: Sequence[Curve], texts: Sequence[str]) -> str:
    """Where no curve would run through the legend, if anywhere."""
    across = (room.text_width(texts) + _CORNER_MARGIN) / room.width(ax)
    up = (len(texts) * room.line_height() + _CORNER_MARGIN) / room.height(ax)

    def heights(share: float) -> list[float]:
        time, times = share * ax.get_xlim()[1], part.levels.to_numpy()
        return [np.append(1, c.surviving)[np.searchsorted(times[c.times], time)] for c in made]

    if min(heights(across)) > up:
        return "lower left"
    return "upper right" if max(heights(1 - across)) < 1 - up else ""


def _count_at_risk(
    ax: "Axes",
    part: Part,
    made: Sequence[Curve],
    groups: Sequence[tuple[str, theme.Colour]],
    width: float,
) -> bool:
    """The ticks are fixed, so that the numbers stay under them at any size of the figure."""
    from matplotlib.ticker import MaxNLocator

    end = ax.get_xlim()[1]
    widest = room.text_width([f"{len(part.codes):,}", f"{end:,.0f}"], "medium") + 4 * text.GAP
    n_steps = int(np.clip(width / widest, 2, _MAX_TIME_TICKS))
    times = np.asarray(MaxNLocator(n_steps, steps=[1, 2, 2.5, 5, 10]).tick_values(0, end))
    times = times[(times >= 0) & (times <= end)]
    ax.set_xticks(times)
    rows = [
        (name, colour, formats.counts(numbers_at_risk(part, curve, times)))
        for (name, colour), curve in zip(groups, made, strict=True)
    ]
    return text.counts_under(ax, "Number at risk", times.tolist(), rows)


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

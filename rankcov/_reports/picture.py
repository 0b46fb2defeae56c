"""The one figure of a document, and its caption."""

from collections.abc import Sequence
from string import ascii_uppercase
from typing import TYPE_CHECKING

from rankcov._display import plot_room as room
from rankcov._display import plots
from rankcov._display.document import Picture
from rankcov._messages import first_few, join
from rankcov._reports import forest
from rankcov._reports.comparisons import Outcome
from rankcov._reports.data_plot import draw_data
from rankcov._reports.forest_words import explain
from rankcov._reports.marked_plot import marks_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HEIGHT = 3.8
_MAX_PANELS = 3
# A family by its name, since "sans-serif" is looked up in the user's theme when the file is saved.
_STYLE = {
    "font.family": "DejaVu Sans",
    "axes.labelsize": 9.5,
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
}


def picture_of(outcomes: Sequence[Outcome]) -> Picture:
    """One outcome's data, or the effects on several; their data, if the effects differ in kind."""
    plots.require_matplotlib()
    from matplotlib import style
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure
    from matplotlib.patches import Rectangle

    with style.context(["default", _STYLE]):
        figure = Figure((room.PAGE_WIDTH, _HEIGHT), layout="constrained")
        FigureCanvasAgg(figure)
        if len(outcomes) == 1:
            caption = _draw_one(figure, outcomes[0])
        elif effect := forest.shared_effect(outcomes):
            caption = _draw_effects(figure, outcomes, effect)
        else:
            caption = _draw_panels(figure, outcomes)
        # Ticks and the layout are made at the first drawing, which must not see the user's theme.
        figure.draw_without_rendering()
        figure.set_layout_engine("none")
        # A theme's savefig.facecolor overrides the figure's own, so white is laid over its edges.
        page = Rectangle((-1, -1), 3, 3, color="white", zorder=-1, transform=figure.transFigure)
        figure.add_artist(page).set_in_layout(False)
    return Picture(figure, caption)


def _draw_one(figure: "Figure", outcome: Outcome) -> str:
    ax = plots.as_ours(figure.add_subplot(), room.LONE)
    return f"{_subject(outcome)} {draw_data(ax, outcome.presenter, marks_of(outcome))}"


def _subject(outcome: Outcome) -> str:
    """The first sentence. The data's own names keep their case, and so may not start it."""
    factors = [*outcome.slices.term_factors, *outcome.slices.by_factors]
    subject = f"{outcome.name} by {join([factor.name for factor in factors])}."
    if outcome.design.parts and not outcome.design.censored:
        return f"Wins and losses in {subject}"
    start = outcome.presenter.capital(subject)
    return start if start[0].isupper() else f"Distribution of {subject}"


def _draw_effects(figure: "Figure", outcomes: Sequence[Outcome], effect: str) -> str:
    ax = plots.as_ours(figure.add_subplot(), room.LONE)
    n_rows = sum(len(outcome.rows) for outcome in outcomes)
    rows = forest.rows_for_a_page(ax, outcomes, effect)
    forest.draw_forest(ax, outcomes, effect, rows, grows=True)
    terms = [factor.name for outcome in outcomes for factor in outcome.slices.term_factors]
    names = first_few([outcome.name for outcome in outcomes])
    caption = f"Comparisons of {names} by {join(list(dict.fromkeys(terms)))}."
    caption += f" {explain(outcomes, effect)}"
    if len(rows) < n_rows:
        caption += f" Of the {n_rows:,} comparisons, {len(rows)} are shown; the table has them all."
    return caption


def _draw_panels(figure: "Figure", outcomes: Sequence[Outcome]) -> str:
    shown = outcomes[:_MAX_PANELS]
    figure.set_figheight(min(_HEIGHT * len(shown), room.PAGE_HEIGHT))
    sentences = [f"The data on {join([outcome.name for outcome in shown])}."]
    # In subfigures, the long names of one plot do not narrow the others.
    parts = figure.subfigures(len(shown), 1, squeeze=False).ravel()
    for part, letter, outcome in zip(parts, ascii_uppercase, shown, strict=False):
        ax = plots.as_ours(part.add_subplot(), room.PANEL)
        ax.set_title(letter, loc="left", fontweight="bold")
        remarks = draw_data(ax, outcome.presenter, marks_of(outcome))
        sentences.append(f"({letter}) {_subject(outcome)} {remarks}")
    if others := [outcome.name for outcome in outcomes[_MAX_PANELS:]]:
        sentences.append(f"The results for {first_few(others)} are given in the table.")
    return " ".join(sentences)

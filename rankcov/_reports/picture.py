"""The one figure of a document, and its caption."""

from collections.abc import Sequence

from rankcov import _formats as formats
from rankcov._display import plots
from rankcov._display.document import Picture
from rankcov._reports import comparison_words as words
from rankcov._reports.comparisons import Outcome
from rankcov._reports.forest import plot_forest
from rankcov._reports.marked_plot import plot_marked
from rankcov.exceptions import DataError

_SIZE = (6.3, 4.2)


def picture_of(outcomes: Sequence[Outcome]) -> Picture:
    """One outcome's data, or the effects on several."""
    plots.require_matplotlib()
    from matplotlib import style
    from matplotlib.figure import Figure

    with style.context("default"):
        figure = Figure(_SIZE, layout="constrained")
        ax = figure.add_subplot()
        try:
            (plot_marked if len(outcomes) == 1 else plot_forest)(outcomes, ax, annotate=False)
        except DataError:
            outcomes = outcomes[:1]
            plot_marked(outcomes, ax, annotate=False)
    return Picture(figure, f"{formats.capitalised(words.title(outcomes))}.")

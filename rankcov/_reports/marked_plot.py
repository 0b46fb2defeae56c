"""The data of an outcome, with the verdicts of its comparisons as letters or p-values."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from rankcov import _formats as formats
from rankcov._display import plots
from rankcov._formats import as_cell
from rankcov._messages import join
from rankcov._reports import comparison_words as words
from rankcov._reports.comparisons import Outcome
from rankcov._reports.data_plot import plot_data
from rankcov._reports.marks import Marks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# With more outcomes, a panel would be too small to read.
_MAX_PANELS = 12


def plot_marked(outcomes: Sequence[Outcome], ax: Any, *, annotate: bool) -> "Axes | Any":
    """One outcome's Axes, or an array with a panel for each."""
    panels = [ax] if len(outcomes) == 1 else plots.panels(ax, len(outcomes), most=_MAX_PANELS)
    drawn = [
        plot_data(outcome.presenter, panel, marks_of(outcome), annotate=annotate)
        for outcome, panel in zip(outcomes, panels, strict=True)
    ]
    return drawn[0] if len(drawn) == 1 else np.array(drawn)


def marks_of(outcome: Outcome) -> Marks:
    """Letters for all pairs of three or more groups. Else each group has its p-value."""
    compared, slices, pairs = outcome.compared, outcome.slices, outcome.pairs
    pvalues = [formats.apa_pvalue(pvalue, compared.alpha) for pvalue in compared.adjusted]
    of_levels, letters = [""] * (slices.count * len(pairs.levels)), None
    title = outcome.presenter.plot_title() if len(outcome.rows) > 1 else _lone_title(outcome)
    adjustment = words.adjustment([outcome], intervals=False)
    if outcome.design.parts and not outcome.design.censored:
        caption = ""  # Its plot has a bar for each pair.
    elif len(pairs.first) < len(pairs.levels):
        for level, pvalue in zip(pairs.repeated(slices.count).second, pvalues, strict=True):
            of_levels[level] = pvalue
        caption = _explain_pvalues(outcome)
    elif letters := outcome.letters():
        of_levels, caption = letters, words.letters_note([outcome])
    else:
        caption, adjustment = "The comparisons do not fit into letters, and are in the table.", ""
    if len(outcome.rows) == 1:
        caption = f"The p-value is from {words.name_test(outcome)}."
    return Marks(
        slices=slices,
        pairs=pairs,
        of_levels=of_levels,
        of_pairs=pvalues,
        are_letters=bool(letters),
        title=title,
        caption=" ".join(filter(None, [caption, adjustment, outcome.baseline_note])),
        alpha=compared.alpha,
        baseline=outcome.baseline,
    )


def _explain_pvalues(outcome: Outcome) -> str:
    row = outcome.rows[0]
    group = row.second if len(outcome.pairs.first) == 1 else "another group"
    within = join([factor.name for factor in outcome.slices.by_factors])
    place = f", separately by {within}" if within else ""
    return f"Each p-value compares {group} with {row.first}{place}."


def _lone_title(outcome: Outcome) -> str:
    effect = next(iter(outcome.compared.effects))
    cell = as_cell(outcome.effect_texts(effect, None)[0])
    limits = formats.confidence(outcome.compared.alpha)
    return f"{outcome.rows[0].label}\n{outcome.heading(effect)} {cell.replace('[', f'[{limits} ')}"

"""A whole paper's worth of one set of comparisons: its paragraphs, tables and figure."""

from collections.abc import Sequence

from rankcov._display.document import Document, Section
from rankcov._messages import join
from rankcov._reports import comparison_words as words
from rankcov._reports import prose
from rankcov._reports.baseline_table import baseline_tables, has_baseline
from rankcov._reports.comparison_table import all_cautions, comparison_tables
from rankcov._reports.comparisons import Outcome
from rankcov._reports.methods import methods
from rankcov._reports.picture import picture_of
from rankcov._reports.sources import Citations
from rankcov._reports.style import Style


def document_of(outcomes: Sequence[Outcome], style: Style, title: str | None) -> Document:
    presenters, cite = [outcome.presenter for outcome in outcomes], Citations()
    first = baseline_tables(list(filter(has_baseline, presenters)), style)
    tables = comparison_tables(outcomes, style, mains_first=True)
    results = prose.results_of_all(outcomes, style)
    sections = [
        Section("Methods", [methods(presenters, outcomes, cite, with_checks=True)]),
        Section("Results", [_guide(len(first), len(tables)), *results]),
        Section("Assumptions", prose.assumptions(presenters, outcomes)),
    ]
    return Document(
        title=presenters[0].capital(words.title(outcomes)) if title is None else title,
        warnings=all_cautions(outcomes),
        sections=sections,
        tables=[*first, *tables],
        pictures=[picture_of(outcomes)],
        references=cite.references(),
    )


def _guide(n_baseline: int, n_others: int) -> str:
    """Journals want every table and figure to be named in the text."""
    places = [f"the groups at baseline in {_tables(1, n_baseline)}"] * bool(n_baseline)
    places.append(f"the outcome in each group in {_tables(n_baseline + 1, n_baseline + 1)}")
    places.append(f"the comparisons in {_tables(n_baseline + 2, n_baseline + n_others)}")
    return f"We give {join(places)}. Figure 1 shows the results."


def _tables(first: int, last: int) -> str:
    if first == last:
        return f"Table {first}"
    return f"Tables {first} {'and' if last == first + 1 else 'to'} {last}"

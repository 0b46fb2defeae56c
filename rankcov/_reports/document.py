"""A whole paper's worth of one set of comparisons: its paragraphs, tables and figure."""

from collections.abc import Sequence

from rankcov._display.document import Document, Exhibit, Section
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
    tables = comparison_tables(outcomes, style)
    results = prose.results_of_all(outcomes, style)
    sections = [
        Section("Methods", [methods(presenters, outcomes, cite, with_checks=True)]),
        Section("Results", [_guide(len(first), tables), *results]),
        Section("Assumptions", prose.assumptions(presenters)),
    ]
    return Document(
        title=presenters[0].capital(words.title(outcomes)) if title is None else title,
        warnings=all_cautions(outcomes),
        sections=sections,
        tables=[*first, *tables],
        pictures=[picture_of(outcomes)],
        references=cite.references(),
    )


def _guide(n_first: int, tables: Sequence[Exhibit]) -> str:
    """Journals want every table and figure to be named in the text."""
    start = f"{_numbered(1, n_first)} the groups at baseline. " if n_first else ""
    return (
        f"{start}Table {n_first + 1} and Figure 1 show the results. "
        f"{_numbered(n_first + 2, n_first + len(tables))} the comparisons."
    )


def _numbered(first: int, last: int) -> str:
    if first == last:
        return f"Table {first} gives"
    return f"Tables {first} {'and' if last == first + 1 else 'to'} {last} give"

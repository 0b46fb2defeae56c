"""Tables as LaTeX that compiles in any document class, with no packages but booktabs if asked."""

import re
from collections.abc import Sequence

from rankcov._display.fitting import Fitted, Page
from rankcov._display.latex_tables import PLAIN_RULES, fit_latex, tabular
from rankcov._display.latex_text import prose
from rankcov._display.table import Table
from rankcov.exceptions import DataError

# The line of the article class, which is among the shortest, and most of its page.
_PAGES = (Page(345, 480, (9, 8)), Page(345, 480, (7,)))
_BOOKTABS_RULES = (r"\toprule", r"\midrule", r"\bottomrule")


def _blocks(fitted: Fitted) -> list[list[Sequence[str]]]:
    """The rows of each tabular, which cannot break across pages."""
    header = fitted.table.header
    room = fitted.page.height - (fitted.height(header) if header else 0)
    blocks: list[list[Sequence[str]]] = [[]]
    used = 0.0
    for row in fitted.table.rows:
        height = fitted.height(row)
        if used and used + height > room:
            blocks.append([])
            used = 0
        blocks[-1].append(row)
        used += height
    return blocks


def _tabulars(table: Table, *, booktabs: bool) -> list[str]:
    """One tabular or, if the table is long or very wide, several that each have a header."""
    rules = _BOOKTABS_RULES if booktabs else PLAIN_RULES
    parts = fit_latex(table, _PAGES)
    return [tabular(fitted, rows, rules) for fitted in parts for rows in _blocks(fitted)]


def to_latex(
    tables: Sequence[Table],
    notes: Sequence[str] = (),
    *,
    caption: str | None = None,
    label: str | None = None,
    booktabs: bool = False,
) -> str:
    """Titled tables that stay where they are put. One short table with a caption is a float."""
    blocks = [
        (table.title if k == 0 else f"{table.title} (continued)", tabular)
        for table in tables
        for k, tabular in enumerate(_tabulars(table, booktabs=booktabs))
    ]
    headings = [
        rf"{{\small\raggedright\textbf{{{prose(title)}}}\par}}\smallskip" for title, _ in blocks
    ]
    closing = [_notes(notes)] if notes else []
    if blocks and (caption is not None or label is not None):
        numbered = _caption(blocks[0][0] if caption is None else caption, label)
        if len(blocks) == 1:
            parts = [r"\begin{table}[htbp]\centering", numbered, blocks[0][1], *closing]
            return "\n".join([*parts, r"\end{table}"])
        # A float cannot break across pages, so LaTeX is told to number this as a table in place.
        headings[0] = rf"\expandafter\def\csname @captype\endcsname{{table}}{numbered}"
    parts = [
        rf"\par\medskip\noindent\begin{{minipage}}{{\linewidth}}{heading}"
        f"\n{tabular}\n"
        r"\end{minipage}"
        for heading, (_, tabular) in zip(headings, blocks, strict=True)
    ]
    return "\n".join([*parts, *closing])


def _caption(caption: str, label: str | None) -> str:
    if label is not None and not re.fullmatch(r"[A-Za-z0-9:._/+-]+", str(label)):
        raise DataError(
            f"The label {label!r} has characters that LaTeX would run. Use letters, digits and "
            ': . _ / + -, as in "tab:primary".'
        )
    reference = "" if label is None else rf"\label{{{label}}}"
    return rf"\caption{{{prose(str(caption))}}}{reference}\smallskip"


def _notes(notes: Sequence[str]) -> str:
    items = [rf"\item {prose(note)}" for note in notes]
    return "\n".join(
        [r"\begin{itemize}\footnotesize\raggedright\itemsep=0pt", *items, r"\end{itemize}"]
    )

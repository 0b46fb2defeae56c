"""The columns and rows of a LaTeX table, for a fragment or a whole document."""

import re
from collections.abc import Sequence
from dataclasses import replace

from rankcov._display.fitting import (
    COLUMN_GAP,
    LEADING,
    ROW_GAP,
    Fitted,
    Font,
    Page,
    fit,
    for_print,
)
from rankcov._display.latex_text import as_printed, breakable, styled
from rankcov._display.runs import runs
from rankcov._display.table import Table

# Computer Modern's small sizes have wider letters.
_FONT = Font(as_printed, em={9: 9.25, 8: 8.5, 7: 8.1}.__getitem__)
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
# The rules above the table, below the header, and below the table.
PLAIN_RULES = (
    r"\hline\noalign{\smallskip}",
    r"\noalign{\smallskip}\hline\noalign{\smallskip}",
    r"\noalign{\smallskip}\hline",
)


def _with_powers(cell: str) -> str:
    """A power of ten for each exponent in a cell that holds only numbers."""
    if not re.fullmatch(r"[-+\d.,e∞<>%\[\]() ]*", cell):
        return cell
    return re.sub(
        r"(?<=\d)e([+-]\d+)",
        lambda match: "\N{MULTIPLICATION SIGN}10" + str(int(match[1])).translate(_RAISED),
        cell,
    )


def fit_latex(table: Table, pages: Sequence[Page]) -> list[Fitted]:
    labels = table.labels
    rows = [[*row[:labels], *map(_with_powers, row[labels:])] for row in table.rows]
    return fit(for_print(replace(table, rows=rows)).rewritten(breakable), pages, _FONT)


def settings(fitted: Fitted) -> str:
    return (
        rf"\fontsize{{{fitted.size}}}{{{LEADING * fitted.size:.1f}}}\selectfont"
        rf"\setlength{{\tabcolsep}}{{{COLUMN_GAP / 2:g}pt}}"
        rf"\renewcommand{{\arraystretch}}{{{1 + ROW_GAP / LEADING / 2:.2f}}}"
    )


def columns(fitted: Fitted) -> str:
    """A tabular's preamble. A column that wraps gets a share of the line, whatever its length."""
    types = []
    for k, points in enumerate(fitted.widths):
        if k in fitted.wrapped:
            share = int(1000 * points / fitted.page.width) / 1000  # Rounding up could overflow.
            types.append(rf"p{{{share}\linewidth}}")
        else:
            types.append("l" if k < fitted.table.labels else "r")
    return f"{{@{{}}{''.join(types)}@{{}}}}"


def row(fitted: Fitted, cells: Sequence[str], *, heading: bool = False) -> str:
    texts = []
    for k, cell in enumerate(cells):
        parts = [cell] if heading else fitted.parts(cell, k)
        text = r"\\".join(styled(runs(part, heading=heading)) for part in parts if part.strip())
        if k in fitted.wrapped and text:
            side = r"\raggedright" if k < fitted.table.labels else r"\raggedleft"
            # Headings stand on the rule below them.
            text = rf"\parbox[b]{{\hsize}}{{{side} {text}}}" if heading else f"{side} {text}"
        texts.append(text)
    # In the last cell, \raggedright would take \\ for a line break of its own.
    return " & ".join(texts) + (r" \tabularnewline" if len(cells) - 1 in fitted.wrapped else r" \\")


def head(fitted: Fitted, rules: Sequence[str] = PLAIN_RULES) -> list[str]:
    header = fitted.table.header
    return [rules[0], row(fitted, header, heading=True), rules[1]] if header else [rules[0]]


def tabular(
    fitted: Fitted, rows: Sequence[Sequence[str]], rules: Sequence[str] = PLAIN_RULES
) -> str:
    lines = [
        settings(fitted),
        rf"\begin{{tabular}}{columns(fitted)}",
        *head(fitted, rules),
        *(row(fitted, cells) for cells in rows),
        rules[2],
        r"\end{tabular}",
    ]
    return "\n".join(lines)

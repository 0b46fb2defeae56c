"""A fitted table as a real table of Word, with rules above, below and under the header."""

from collections.abc import Sequence
from typing import Any

from rankcov._display.fitting import COLUMN_GAP, Fitted
from rankcov._display.runs import runs
from rankcov._display.word_styles import TABLE_STYLES, add_runs, borders, element

_TWIPS_PER_POINT = 20
# A long table leaves no fewer rows than this at either side of a page break.
_FEWEST_ROWS = 2


def add_table(file: Any, fitted: Fitted, notes: Sequence[str]) -> None:
    """It is kept with any notes, which the caller adds."""
    from docx.enum.table import WD_CELL_VERTICAL_ALIGNMENT
    from docx.enum.text import WD_ALIGN_PARAGRAPH

    table, lines = fitted.table, fitted.table.lines
    grid = _empty_grid(file, fitted)
    style = file.styles[TABLE_STYLES[fitted.size]].style_id
    is_short = fitted.is_short(notes)
    for number, line in enumerate(lines):
        row = grid.add_row()
        is_header = number == 0 and bool(table.header)
        below = len(lines) - 1 - number
        near_end = number < _FEWEST_ROWS or below < _FEWEST_ROWS
        keep = (
            (is_short or near_end or table.goes_on(number - bool(table.header)))
            if below
            else bool(notes)
        )
        flags = ["cantSplit", "tblHeader"] if is_header else ["cantSplit"]
        row._tr.get_or_add_trPr().extend(map(element, flags))
        sides = ["top"] * (number == 0) + ["bottom"] * (is_header or not below)
        for k, (cell, text) in enumerate(zip(row.cells, line, strict=True)):
            paragraph = cell.paragraphs[0]
            cell._tc.p_lst[0].style = style  # By name, each cell would search all the styles.
            parts = [text] if is_header else fitted.parts(text, k)
            for count, part in enumerate(parts):
                if count:
                    paragraph.add_run().add_break()
                add_runs(paragraph, runs(part, heading=is_header))
            if keep:
                paragraph.paragraph_format.keep_with_next = True
            if k >= table.labels:
                paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT
            if sides:
                cell._tc.get_or_add_tcPr().append(borders("tcBorders", sides))
            if is_header:
                cell.vertical_alignment = WD_CELL_VERTICAL_ALIGNMENT.BOTTOM


def _empty_grid(file: Any, fitted: Fitted) -> Any:
    from docx.oxml.ns import qn
    from docx.shared import Pt

    grid = file.add_table(rows=0, cols=len(fitted.widths))
    grid.autofit = False
    for column, width in zip(grid.columns, fitted.widths, strict=True):
        column.width = Pt(width + COLUMN_GAP)
    properties = file.element.body.tbl_lst[-1].tblPr
    total = properties.find(qn("w:tblW"))
    total.set(qn("w:type"), "dxa")
    total.set(qn("w:w"), str(sum(column.width.twips for column in grid.columns)))
    # The outer cells' margins hang outside the text, so that their words line up with it.
    half_gap = COLUMN_GAP * _TWIPS_PER_POINT // 2
    margins = element("tblCellMar")
    margins.extend(element(side, w=half_gap, type="dxa") for side in ("left", "right"))
    layout = properties.find(qn("w:tblLayout"))
    layout.addprevious(element("tblInd", w=-half_gap, type="dxa"))
    layout.addnext(margins)
    return grid

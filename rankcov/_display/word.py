"""Tables as a Word file. python-docx is optional, and loads when the first file is written."""

import io
import os
from collections.abc import Sequence
from typing import IO, Any

from rankcov._display.table import GAP, PAGE_WIDTH, Table, unstack
from rankcov._storage.writing import write_whole

_FONT_POINTS = 9
# A cell's margins, with some room for a reader whose fonts are wider.
_PADDING_POINTS = 20
_LANDSCAPE_WIDTH = 115


def write_docx(
    tables: Sequence[Table], notes: Sequence[str], path: str | os.PathLike[str] | IO[bytes]
) -> None:
    try:
        import docx
    except ImportError:
        raise ImportError(
            "Word files need python-docx, which is rankcov's `docx` extra: pip install python-docx"
        ) from None
    from docx.enum.section import WD_ORIENT
    from docx.shared import Emu, Inches, Pt

    document = docx.Document()
    document.core_properties.author = document.core_properties.comments = ""
    normal: Any = document.styles["Normal"]
    normal.font.name, normal.font.size = "Calibri", Pt(_FONT_POINTS)
    normal.paragraph_format.space_before = normal.paragraph_format.space_after = Pt(2)
    normal.paragraph_format.line_spacing = 1
    section: Any = document.sections[0]
    section.left_margin = section.right_margin = margin = Inches(1)
    page = PAGE_WIDTH
    if any(sum(width + GAP for width in table.fitted_widths()) > page + GAP for table in tables):
        page = _LANDSCAPE_WIDTH
        section.orientation = WD_ORIENT.LANDSCAPE
        section.page_width, section.page_height = section.page_height, section.page_width
    room = Emu(section.page_width - 2 * margin).pt
    for table in tables:
        title = document.add_paragraph()
        title.add_run(table.title).bold = True
        title.paragraph_format.keep_with_next = True
        title.paragraph_format.space_before = Pt(12)
        if table.lines:
            _add_table(document, table, table.fitted_widths(page), room)
    for note in notes:
        document.add_paragraph(note)
    content = io.BytesIO()
    document.save(content)
    write_whole(content.getvalue(), path, "to_docx")


def _add_table(document: Any, table: Table, widths: Sequence[int], room: float) -> None:
    """`room` is its width in points. The header has a rule below, and repeats on every page."""
    from docx.enum.text import WD_ALIGN_PARAGRAPH
    from docx.oxml import OxmlElement
    from docx.shared import Pt

    lines = table.lines
    grid = document.add_table(rows=0, cols=len(widths))
    grid.autofit = False
    stacked = table.stacked_columns(widths)
    per_character = max(
        _FONT_POINTS / 2, (room - _PADDING_POINTS * len(widths)) / max(1, sum(widths))
    )
    for column, width in zip(grid.columns, widths, strict=True):
        column.width = Pt(_PADDING_POINTS + width * per_character)
    for number, line in enumerate(lines):
        row = grid.add_row()
        is_header = number == 0 and bool(table.header)
        if is_header:
            row._tr.get_or_add_trPr().append(OxmlElement("w:tblHeader"))
        sides = ["top"] if number == 0 else []
        if is_header or number == len(lines) - 1:
            sides.append("bottom")
        for k, (cell, text) in enumerate(zip(row.cells, line, strict=True)):
            paragraph = cell.paragraphs[0]
            paragraph.add_run("\n".join(unstack(text)) if k in stacked else text).bold = is_header
            if k >= table.labels:
                paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT
            if sides:
                _add_rules(cell, sides)


def _add_rules(cell: Any, sides: Sequence[str]) -> None:
    """python-docx has no call for borders, so they are written as XML."""
    from docx.oxml import OxmlElement
    from docx.oxml.ns import qn

    borders = OxmlElement("w:tcBorders")
    for side in sides:
        borders.append(OxmlElement(f"w:{side}", {qn("w:val"): "single", qn("w:sz"): "6"}))
    cell._tc.get_or_add_tcPr().append(borders)

"""Tables and documents as Word files. python-docx is optional, and loads with the first file."""

import io
import os
from collections.abc import Sequence
from typing import IO, Any

from rankcov._display import pictures
from rankcov._display.document import WARNINGS_HEADING, Document, Picture, note_runs
from rankcov._display.fitting import A4_PAGES, Font, fit, for_print
from rankcov._display.runs import Run, runs, typeset
from rankcov._display.table import Table
from rankcov._display.word_styles import add_field, add_runs, new_file, set_page
from rankcov._display.word_tables import add_table
from rankcov._formats import visible
from rankcov._storage.writing import write_whole


def require_docx() -> None:
    try:
        import docx  # noqa: F401
    except ImportError:
        raise ImportError(
            "Word files need python-docx, which is rankcov's `docx` extra: pip install python-docx"
        ) from None


def write_docx(
    tables: Sequence[Table], notes: Sequence[str], path: str | os.PathLike[str] | IO[bytes]
) -> None:
    """A summary: tables without numbers, whose cells keep their text, and then its notes."""
    writer = _Writer(tables[0].title if tables else "")
    for count, table in enumerate(tables, 1):
        writer.table(table, notes if count == len(tables) else ())
    if not tables:
        writer.notes(notes)
    writer.save(path)


def write_document(document: Document, path: str | os.PathLike[str] | IO[bytes]) -> None:
    writer = _Writer(document.title)
    writer.text(document.title, "Title")
    if document.warnings:
        heading = writer.text(WARNINGS_HEADING, "Warning")
        heading.runs[0].bold = heading.paragraph_format.keep_with_next = True
    for warning in document.warnings:
        writer.text(warning, "Warning")
    for section in document.sections:
        writer.text(section.heading, "Heading 1")
        for paragraph in section.paragraphs:
            writer.text(paragraph, "Normal")
    for number, (table, notes) in enumerate(document.tables, 1):
        writer.table(for_print(table), notes, number)
    for number, picture in enumerate(document.pictures, 1):
        writer.picture(picture, number)
    if document.references:
        writer.turn(landscape=False)
        writer.text("References", "Heading 1")
    for entry in document.references:
        writer.paragraph(entry.runs(), "Bibliography")
    writer.save(path)


class _Writer:
    """Adds to the end of a file, and knows which way up its last page is."""

    def __init__(self, title: str) -> None:
        require_docx()
        self.file = new_file(title)
        self.is_landscape = False

    def paragraph(self, pieces: Sequence[Run], style: str) -> Any:
        return add_runs(self.file.add_paragraph(style=style), pieces)

    def text(self, text: str, style: str) -> Any:
        return self.paragraph(runs(typeset(text)), style)

    def notes(self, notes: Sequence[str]) -> None:
        if notes:
            self.paragraph(note_runs(notes), "Table Note").paragraph_format.keep_together = True

    def caption(self, text: str, kind: str, number: int | None, *, is_first: bool = True) -> Any:
        """The label is bold, or the whole title if it has no number."""
        text = text if is_first else f"{text} (continued)"
        if number is None:
            paragraph = self.text(text, "Caption")
        else:
            paragraph = self.text(f"{kind} ", "Caption")
            # The switch \c repeats the last number.
            code = rf"SEQ {kind} \* ARABIC" + ("" if is_first else r" \c")
            add_field(paragraph, code, str(number))
            paragraph.add_run(".")
        for run in paragraph.runs:
            run.bold = True
        return paragraph if number is None else add_runs(paragraph, runs(typeset(f" {text}")))

    def table(self, table: Table, notes: Sequence[str], number: int | None = None) -> None:
        parts = fit(table, A4_PAGES, Font())
        for k, fitted in enumerate(parts):
            self.turn(landscape=fitted.page.is_landscape)
            self.caption(table.title, "Table", number, is_first=k == 0)
            add_table(self.file, fitted.spread(), notes if k == len(parts) - 1 else ())
        self.notes(notes)

    def picture(self, picture: Picture, number: int) -> None:
        from docx.enum.text import WD_ALIGN_PARAGRAPH
        from docx.shared import Pt

        self.turn(landscape=False)
        holder = self.paragraph([], "Figure")
        holder.alignment = WD_ALIGN_PARAGRAPH.CENTER
        run = holder.add_run()
        image = io.BytesIO(pictures.render(picture, "png"))
        run.add_picture(image, *map(Pt, pictures.size_on_page(picture)))
        run.element.xpath(".//wp:docPr")[0].set("descr", visible(picture.caption))
        form = self.caption(picture.caption, "Figure", number).paragraph_format
        form.space_before, form.keep_with_next, form.keep_together = Pt(4), False, True

    def turn(self, *, landscape: bool) -> None:
        """Go on in a new section, if the page is the other way up."""
        if landscape == self.is_landscape:
            return
        self.is_landscape = landscape
        if self.file.paragraphs:
            self.file.add_section()
            # Its break comes in an empty paragraph, which could spill on to a page of its own.
            holder = self.file.element.body.p_lst[-1]
            before = holder.getprevious()
            if before.tag == holder.tag:
                before.set_sectPr(holder.pPr.sectPr)
                holder.getparent().remove(holder)
        set_page(self.file.sections[-1], landscape=landscape)

    def save(self, path: str | os.PathLike[str] | IO[bytes]) -> None:
        content = io.BytesIO()
        self.file.save(content)
        write_whole(content.getvalue(), path, "to_docx")

"""A whole document of finished text, for the Word and LaTeX writers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from rankcov._display.runs import Run, runs, typeset
from rankcov._display.table import Table
from rankcov._formats import visible

if TYPE_CHECKING:
    from matplotlib.figure import Figure

WARNINGS_HEADING = "Warnings to resolve before use"
# In points: A4, and what margins of an inch leave of it.
PAPER = (595.3, 841.9)
MARGIN = 72
TEXT_WIDTH, TEXT_HEIGHT = (side - 2 * MARGIN for side in PAPER)


class Section(NamedTuple):
    heading: str
    paragraphs: Sequence[str]


class Exhibit(NamedTuple):
    """A table, whose title is its caption, and its own footnotes."""

    table: Table
    notes: Sequence[str] = ()


class Picture(NamedTuple):
    figure: "Figure"
    caption: str


class Reference(NamedTuple):
    """An entry of the references, in three parts, of which APA style sets the middle in italics."""

    start: str
    italic: str
    end: str

    def __str__(self) -> str:
        return "".join(self)

    def runs(self) -> list[Run]:
        return [Run(visible(part), italic=k == 1) for k, part in enumerate(self) if part]


@dataclass(frozen=True)
class Document:
    """In the order of the page. Tables and pictures are each numbered from 1.

    `warnings` are for the analyst, and stand out from the text that goes to a journal.
    """

    title: str
    warnings: Sequence[str]
    sections: Sequence[Section]
    tables: Sequence[Exhibit]
    pictures: Sequence[Picture]
    references: Sequence[Reference]


def note_runs(notes: Sequence[str]) -> list[Run]:
    """A table's notes as one paragraph, in which a full stop keeps each from the next."""
    sentences = [note if re.search(r"[.!?]\W*$", note) else f"{note}." for note in notes if note]
    return [Run("Note.", italic=True), *runs(typeset(" " + " ".join(sentences)))]

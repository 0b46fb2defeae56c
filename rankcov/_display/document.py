"""A whole document of finished text, for the Word and LaTeX writers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from rankcov._display.table import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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

"""A table of finished text, and how it is fitted to a page."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

# In characters: the page, the space between columns, and the least room that a label is left.
PAGE_WIDTH = 80
GAP = 2
_NARROWEST = 14
# In a table that cannot fit the page, labels wrap at this width.
_WIDEST = 24
# So many rows under one label are kept on one page.
_MOST_KEPT = 8
# Of our own phrases, "(n = 26)" and "n (%)" count as one word, and in a heading "[95% CI]" too.
_PHRASE = re.compile(r"\(n = [\d,]+\)|\bn \(%\)")
_WORD = re.compile(rf"{_PHRASE.pattern}|\[[^\]]{{,10}}\]|\S+")


@dataclass(frozen=True)
class Table:
    """The first `labels` columns are text, set left; the others are numbers, set right."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1

    @property
    def lines(self) -> list[Sequence[str]]:
        """The header, if there is one, and the rows."""
        return [self.header, *self.rows] if self.header else list(self.rows)

    def rewritten(self, write: Callable[[str], str]) -> "Table":
        """With every heading and cell passed through a function."""
        rows = [[write(cell) for cell in row] for row in self.rows]
        return replace(self, header=[write(cell) for cell in self.header], rows=rows)

    def natural_widths(self) -> list[int]:
        """Column widths at which nothing wraps."""
        return [max(map(width, column)) for column in zip(*self.lines, strict=True)]

    def fitted_widths(self, page: int = PAGE_WIDTH) -> list[int]:
        """Column widths that fit the page, if any do. A number is never broken.

        Headings and labels wrap at spaces first, then limits go below their estimates, and last
        the long words of labels break.
        """
        widths = self.natural_widths()
        room = page - GAP * (len(widths) - 1)
        if sum(widths) <= room:
            return widths
        columns = range(len(widths))
        whole = [self._least_width(k, whole_cells=True) for k in columns]
        stacked = [self._least_width(k, whole_cells=False) for k in columns]
        broken = [min(size, _NARROWEST) for size in stacked[: self.labels]] + stacked[self.labels :]
        if sum(whole) > room:
            widths[self.labels :] = [
                low if low < high else size
                for size, low, high in list(zip(widths, stacked, whole, strict=True))[self.labels :]
            ]
        least = next((sizes for sizes in (whole, stacked, broken) if sum(sizes) <= room), None)
        if least is None:
            return [min(size, _WIDEST) for size in widths[: self.labels]] + stacked[self.labels :]
        widths = [min(size, room) for size in widths]
        while sum(widths) > room:
            widths[max((k for k in columns if widths[k] > least[k]), key=widths.__getitem__)] -= 1
        return widths

    def _least_width(self, column: int, *, whole_cells: bool) -> int:
        """The width that breaks no word of a column, and no estimate from its limits if so told."""
        pieces = _WORD.findall(self.header[column]) if self.header else []
        for row in self.rows:
            if column < self.labels:
                pieces += row[column].split()
            else:
                pieces += [row[column]] if whole_cells else unstack(row[column])
        return max([1, *map(width, pieces)])

    def stacked_columns(self, widths: Sequence[int]) -> set[int]:
        """Those in which some limits must go below their estimate, and so all do."""
        numbers = range(self.labels, len(widths))
        return {k for k in numbers if any(width(row[k]) > widths[k] for row in self.rows)}

    def goes_on(self, row: int) -> bool:
        """Whether the next row has this one's first label, and so belongs on its page."""
        if not self.labels or not 0 <= row < len(self.rows) - 1 or self.rows[row + 1][0]:
            return False
        return any(cells[0] for cells in self.rows[max(row + 2 - _MOST_KEPT, 0) : row + 1])

    def shortened(self, max_rows: int) -> "Table":
        """The ends of a long table, with a line that says what is left out."""
        if len(self.rows) <= max_rows:
            return self
        ends = max_rows // 4
        title = f"{self.title} ({2 * ends} of {len(self.rows):,} rows; exports have all)"
        rows = [*self.rows[:ends], ["..."] * len(self.rows[0]), *self.rows[-ends:]]
        return replace(self, title=title, rows=rows)


def unstack(cell: str) -> list[str]:
    """An estimate and its limits."""
    return re.split(r" (?=\[)", cell)


def width(text: str) -> int:
    """Columns that the text takes in a terminal; East Asian characters take two."""
    if text.isascii():
        return len(text)
    return sum(
        2 if unicodedata.east_asian_width(character) in ("W", "F") else 1 for character in text
    )


def wrap(text: str, room: int) -> list[str]:
    """Break at spaces where possible. textwrap would miscount wide characters."""
    lines = []
    while width(text) > room:
        cut = min(room, len(text))
        while cut > 1 and width(text[:cut]) > room:
            cut -= 1
        space = text.rfind(" ", 1, cut + 1)
        # Limits stay together, if they fit on a line.
        bracket = text.rfind(" [", 1, cut + 2)
        if bracket > 0 and "]" not in text[bracket:space]:
            space = bracket
        for phrase in _PHRASE.finditer(text, 2, 2 * cut):
            if phrase.start() < space < phrase.end() and text[phrase.start() - 1] == " ":
                space = phrase.start() - 1
        if space > 0:
            cut = space
        lines.append(text[:cut])
        text = text[cut:].removeprefix(" ")
    return [*lines, text]

"""Fitting a table to paper, for Word and LaTeX: its size of type, its page and its columns."""

import math
import re
import unicodedata
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from rankcov._display.document import TEXT_HEIGHT, TEXT_WIDTH
from rankcov._display.runs import SOFT_BREAK, TIE, tied, typeset
from rankcov._display.table import Table, unstack, width

# In points, between two columns.
COLUMN_GAP = 8
# In ems, from line to line and between rows.
LEADING = 1.2
ROW_GAP = 0.35
# Upper bounds in ems for Computer Modern. Times is as wide in its digits, and narrower elsewhere.
_EMS = {
    character: ems
    for characters, ems in {
        "il.,:;![]|": 0.28,
        f"fj- {TIE}": 0.335,
        "rstI()": 0.395,
        "cez": 0.445,
        "0123456789ago/*?$_": 0.5,
        "bdhknpquvxyJS'\"`": 0.556,
        "m%": 0.835,
        "MW@ÆŒ—©®→←↔⇒∞": 1.12,
        "…‰™℃℉№": 1.45,
    }.items()
    for character in characters
}
_OTHER_EMS = 0.79
# Room for italics and rounding.
_SLACK_EMS = 0.25
# No column is kept wider than this for the sake of one word.
_WIDEST_WORD_EMS = 23
# "week 4" stays on one line, even in a heading.
_SHORT_HEADING = 8
_SHORT_BRACKETS = re.compile(r"\[[^\]]{,10}\]|\b[\d.]+% CI\b")


class Page(NamedTuple):
    """The room for a table in points, and the sizes of type to try."""

    width: float
    height: float
    sizes: Sequence[int]

    @property
    def is_landscape(self) -> bool:
        return self.width > self.height


A4_PAGES = (Page(TEXT_WIDTH, TEXT_HEIGHT, (9, 8)), Page(TEXT_HEIGHT, TEXT_WIDTH, (9, 8)))


class Font(NamedTuple):
    """How a writer's type differs from the widths above."""

    as_printed: Callable[[str], str] = str
    # The width of an em, for each size of type whose letters are not simply scaled.
    em: Callable[[int], float] = float


class _Squeeze(NamedTuple):
    """The longest label and number that stay on one line, and the ems that longer text is left."""

    label: int
    number: int
    ems: float
    stacks: bool


_LOOSE = _Squeeze(label=16, number=34, ems=11, stacks=False)
_STACKED = _Squeeze(label=16, number=22, ems=8, stacks=True)
_TIGHT = _Squeeze(label=8, number=16, ems=0, stacks=True)


class _Column(NamedTuple):
    """In ems: the least width, and those at which no cell and then no heading wraps."""

    least: float
    cells: float
    natural: float
    stacked: bool


@dataclass(frozen=True)
class Fitted:
    """Widths are in points, without the gaps. In `stacked` columns, limits go below estimates."""

    table: Table
    page: Page
    size: int
    widths: Sequence[float]
    stacked: Collection[int]
    wrapped: Collection[int]
    font: Font

    def spread(self) -> "Fitted":
        """As wide as the page."""
        count = len(self.widths)
        spare = self.page.width - sum(self.widths) - COLUMN_GAP * (count - 1)
        return replace(self, widths=[size + spare / count for size in self.widths])

    def parts(self, cell: str, column: int) -> list[str]:
        """The pieces of a cell that each start a line."""
        return unstack(cell) if column in self.stacked else [cell]

    def height(self, row: Sequence[str]) -> float:
        """In points, and rather too much than too little."""
        lines = max(
            sum(self._lines(part, self.widths[k]) for part in self.parts(cell, k))
            for k, cell in enumerate(row)
        )
        return self.size * (LEADING * lines + ROW_GAP)

    def is_short(self, notes: Sequence[str]) -> bool:
        """Whether to keep it on one page with its caption and notes, at the cost of a gap above."""
        lines = sum(self._lines(text, self.page.width) for text in (self.table.title, *notes))
        height = sum(map(self.height, self.table.lines)) + LEADING * self.size * lines
        return height < 0.7 * self.page.height

    def _lines(self, text: str, points: float) -> int:
        room, text = points / self.font.em(self.size), self.font.as_printed(text)
        lines, used = 1, 0.0
        for word in re.split(f"(?=[ {SOFT_BREAK}])", text):
            if used and used + _ems(word) > room:
                lines, used = lines + 1, 0.0
            used += _ems(word)
            if used > room:
                lines, used = lines + math.floor(used / room), used % room
        return lines


def for_print(table: Table) -> Table:
    """With true minus signs, and with no break inside "(n = 26)" or a heading's "[95% CI]"."""
    table = table.rewritten(typeset)
    return replace(table, header=[_SHORT_BRACKETS.sub(tied, cell) for cell in table.header])


def fit(table: Table, pages: Sequence[Page], font: Font) -> list[Fitted]:
    """On the first page that holds it. If none does, it is cut into tables of fewer columns.

    Smaller type is tried before limits go below their estimates.
    """
    if not table.lines:
        return []
    printed = table.rewritten(font.as_printed)
    count = len(table.lines[0])
    needs = {
        squeeze: [_measure(printed, k, squeeze) for k in range(count)]
        for squeeze in (_LOOSE, _STACKED, _TIGHT)
    }
    trials = [(page, how, n) for page in pages for how in (_LOOSE, _STACKED) for n in page.sizes]
    for page, squeeze, size in [*trials, (pages[-1], _TIGHT, pages[-1].sizes[-1])]:
        columns = needs[squeeze]
        room = (page.width - COLUMN_GAP * (count - 1)) / font.em(size)
        if sum(column.least for column in columns) <= room:
            ems = _share_out(columns, room)
            stacked = {k for k, column in enumerate(columns) if column.stacked}
            wrapped = {k for k, column in enumerate(columns) if ems[k] < column.natural} | stacked
            widths = [share * font.em(size) for share in ems]
            return [Fitted(table, page, size, widths, stacked, wrapped, font)]
    return [fitted for half in _halves(table) for fitted in fit(half, pages, font)]


def _halves(table: Table) -> list[Table]:
    """Each repeats the labels, unless it is they that are too wide."""
    count = len(table.lines[0])
    kept = table.labels if count - table.labels > 1 else 0
    middle = (kept + count + 1) // 2
    halves = []
    for chosen in (range(middle), [*range(kept), *range(middle, count)]):
        header = [table.header[k] for k in chosen] if table.header else []
        rows = [[row[k] for k in chosen] for row in table.rows]
        halves.append(Table(table.title, header, rows, sum(k < table.labels for k in chosen)))
    return halves


def _ems(text: str) -> float:
    letters = text if text.isascii() else unicodedata.normalize("NFD", text)
    return sum(
        _EMS.get(letter) or (1.0 if width(letter) > 1 else _OTHER_EMS)
        for letter in letters
        if letter != SOFT_BREAK and not unicodedata.combining(letter)
    )


def _least(text: str, longest_whole: int, comfortable: float) -> float:
    if len(text) <= longest_whole:
        return min(_ems(text), _WIDEST_WORD_EMS)
    word = max(map(_ems, re.split(f"[ {SOFT_BREAK}]", text)))
    return max(min(word, _WIDEST_WORD_EMS), min(_ems(text), comfortable))


def _measure(table: Table, column: int, squeeze: _Squeeze) -> _Column:
    is_label = column < table.labels
    cells = {row[column] for row in table.rows}
    heading = table.header[column] if table.header else ""
    # Long text that has to wrap does so best before its limits.
    stacks = not is_label and (squeeze.stacks or any(len(cell) > squeeze.number for cell in cells))
    parts = {part for cell in cells for part in unstack(cell)} if stacks else cells
    longest = squeeze.label if is_label else squeeze.number
    least = max(
        [_least(heading, _SHORT_HEADING, 0), *(_least(p, longest, squeeze.ems) for p in parts)]
    )
    unwrapped = max([least, *map(_ems, parts)])
    sizes = (least, unwrapped, max(unwrapped, _ems(heading)))
    least, unwrapped, natural = (size + _SLACK_EMS for size in sizes)
    return _Column(least, unwrapped, natural, stacked=parts != cells)


def _share_out(columns: Sequence[_Column], room: float) -> list[float]:
    """Spare room goes to cells before headings, and to a column that needs little before others."""
    widths = [column.least for column in columns]
    for goals in ([c.cells for c in columns], [c.natural for c in columns]):
        lacking = sorted((goal - widths[k], k) for k, goal in enumerate(goals) if goal > widths[k])
        for done, (_, k) in enumerate(lacking):
            widths[k] = min(goals[k], widths[k] + (room - sum(widths)) / (len(lacking) - done))
    return widths

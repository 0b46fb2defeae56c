"""APA style for plain text: which letters are italic, and where a minus or a fixed space goes."""

import re
from typing import NamedTuple

from rankcov._formats import visible

TIE = "\N{NO-BREAK SPACE}"
MINUS = "\N{MINUS SIGN}"
# Marks a place inside a long word where a line may break.
SOFT_BREAK = "\N{ZERO WIDTH SPACE}"

_WORD_START = r"(?<![^\s(\[])"
_DEGREES = r"(?:\([\d.,∞\s]+\))?"
_VALUE = rf"\s[=<>≤≥]\s[-{MINUS}]?(?:\.?\d|∞)"
_STATISTIC = (
    rf"{_WORD_START}(?:[FtzHpnN](?={_DEGREES}{_VALUE})|p(?=-values?\b| not available)"
    r"|[Ft](?= (?:statistic|form|distribution|test)s?\b)|n(?=\s\(%\)|/N\b))|(?<=\bn/)N\b"
)
# A heading needs no value. But "Arm H" and "F (n = 26)" name groups.
_HEADING = (
    rf"{_STATISTIC}|^[FtzHN](?={_DEGREES}$|\s\((?!n\s=))"
    rf"|{_WORD_START}[pn](?=$|\s\((?!n\s=))|^p(?=\s\w)"
)
_EQUATION = re.compile(rf"{_WORD_START}(?:[FtzHpnN]|χ²|[AW]TS|df){_DEGREES}{_VALUE}")
_SIGN = re.compile(r"(?<![^\s(\[=<>≤≥,;])-(?=\.?\d|∞)")


class Run(NamedTuple):
    text: str
    italic: bool = False


def runs(text: str, *, heading: bool = False) -> list[Run]:
    """The text in pieces, of which the symbols of statistics are italic."""
    pieces = re.split(f"({_HEADING if heading else _STATISTIC})", visible(text))
    return [Run(piece, italic=k % 2 == 1) for k, piece in enumerate(pieces) if piece]


def typeset(text: str) -> str:
    """For print: true minus signs, and no line break inside "p = .031"."""
    return _SIGN.sub(MINUS, _EQUATION.sub(tied, visible(text)))


def tied(match: re.Match[str]) -> str:
    return match[0].replace(" ", TIE)

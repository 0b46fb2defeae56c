"""Raising warnings, and the small phrases that messages are made of."""

import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import Any, ClassVar

import numpy as np

from rankcov.exceptions import DataWarning, EstimateWarning, RankcovWarning, ValidityWarning

# How many values a message shows: as examples of a fault, and as a list to choose from.
MAX_EXAMPLES = 3
MAX_CHOICES = 12

# Single precision keeps this many digits. From 2^24 it skips whole numbers, which are exact labels.
_SINGLE_DIGITS = 6
_LARGEST_SINGLE = 2**24


class Caution(str):
    """The text of a warning, whose class gives its kind. Make one of the three classes below.

    This class itself is for the warnings in files that were stored with no kinds.
    """

    __slots__ = ()
    category: ClassVar[type[RankcovWarning]] = RankcovWarning

    def about(self, subject: str) -> "Caution":
        """The same warning, headed by what it applies to."""
        return type(self)(f"{subject}: {self}")


class ValidityCaution(Caution):
    """The p-value may be wrong. Where two kinds fit, this one comes first."""

    __slots__ = ()
    category = ValidityWarning


class DataCaution(Caution):
    """The input may not be what was meant."""

    __slots__ = ()
    category = DataWarning


class EstimateCaution(Caution):
    """A figure is missing or rough, and the tests stand."""

    __slots__ = ()
    category = EstimateWarning


_collector: ContextVar[list[Caution] | None] = ContextVar("collector", default=None)


def warn(*messages: Caution) -> None:
    """Raise each message as a warning of its kind, that points at the user's own line."""
    if not messages:
        return
    collector = _collector.get()
    if collector is not None:
        collector.extend(messages)
        return
    # Climb the stack to the first frame outside this package.
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "rankcov":
        frame = frame.f_back
        level += 1
    for message in messages:
        warnings.warn(str(message), message.category, stacklevel=level)


def by_kind(cautions: Iterable[Caution]) -> dict[type[Caution], list[Caution]]:
    """For a warning that sums up others: one for each kind, so that filters still work."""
    kinds: dict[type[Caution], list[Caution]] = {}
    for caution in cautions:
        kinds.setdefault(type(caution), []).append(caution)
    return kinds


@contextmanager
def collect_warnings() -> Iterator[list[Caution]]:
    """Gather our warnings in a list. Unlike warnings.catch_warnings, it is safe in threads."""
    messages: list[Caution] = []
    token = _collector.set(messages)
    try:
        yield messages
    finally:
        _collector.reset(token)


def as_typed(value: Any) -> Any:
    """A number that was stored in single precision, as it was typed: 0.1, not 0.10000000149."""
    if not isinstance(value, float | np.floating) or not abs(float(value)) < _LARGEST_SINGLE:
        return value
    short = float(f"{value:.{_SINGLE_DIGITS}g}")
    return short if float(np.float32(short)) == float(value) else value


def quote(value: object) -> str:
    """A name or label as the user would type it."""
    if isinstance(value, tuple):
        return f"({', '.join(map(quote, value))})"
    if isinstance(value, np.str_ | np.bool_ | np.number):
        value = value.item()
    return repr(value) if isinstance(value, str | bytes) else str(as_typed(value))


def join(words: Sequence[str], last: str = "and") -> str:
    """'a', 'a and b', 'a, b and c'."""
    if len(words) < 2:
        return "".join(words)
    return f"{', '.join(words[:-1])} {last} {words[-1]}"


def first_few(
    values: Sequence[Any], most: int = MAX_CHOICES, word: Callable[[Any], str] = str
) -> str:
    """The first few values as words, joined, with a count of the others."""
    shown = [word(value) for value in values[:most]]
    if len(values) > most:
        shown.append(f"{len(values) - most:,} more")
    return join(shown)


def some(values: Iterable[object], most: int = 5) -> str:
    """The first few values, quoted, with a count of the others."""
    return first_few(list(values), most, quote)


def count(number: int, noun: str, plural: str = "") -> str:
    """'1 row', '2,000 rows'."""
    if number != 1:
        noun = plural or f"{noun}s"
    return f"{number:,} {noun}"

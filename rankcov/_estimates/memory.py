"""Keeping what takes a pass over all imputations, as notebooks show results often."""

from collections.abc import Callable
from typing import Any, TypeVar

from rankcov._messages import Caution, collect_warnings, warn

_MOST_REMEMBERED = 6

_T = TypeVar("_T")


class Memory:
    """The latest answers. Each raises its warnings whenever it is asked for."""

    def __init__(self) -> None:
        self._answers: dict[str, tuple[Any, list[Caution]]] = {}

    def recall(self, question: object, make: Callable[[], _T]) -> _T:
        key = repr(question)
        if (found := self._answers.get(key)) is None:
            if len(self._answers) >= _MOST_REMEMBERED:
                self._answers.clear()
            with collect_warnings() as cautions:
                found = self._answers[key] = make(), cautions
        answer: _T = found[0]
        warn(*found[1])
        return answer

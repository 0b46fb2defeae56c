"""Showing the progress of long work."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any, TypeVar

from rankcov._options import check_choice

T = TypeVar("T")

_SECONDS_BEFORE_BAR = 2.0

# Larger totals are abbreviated, as in "10.0k".
_MAX_PLAIN_TOTAL = 9999


@contextmanager
def progress_bar(
    total: float | None, unit: str, progress: bool | None
) -> Iterator[Callable[[float], Any]]:
    """A function to report work done. With None, a bar shows once a watched run proves long."""
    check_choice("progress", progress, (None, True, False))
    wanted = _is_watched() if progress is None else progress
    if not wanted or not _is_writable():
        yield lambda done: None
        return
    delay = 0 if progress else _SECONDS_BEFORE_BAR
    with _bar_class()(
        total=total, unit=unit, unit_scale=(total or 0) > _MAX_PLAIN_TOTAL, delay=delay
    ) as bar:
        yield bar.update


def with_progress(steps: Iterable[T], unit: str, total: int | None = None) -> Iterator[T]:
    """The steps, with a bar if they prove long. With no `total` it only counts them."""
    with progress_bar(total, unit, progress=None) as advance:
        for step in steps:
            yield step
            advance(1)


def _bar_class() -> Any:
    """A widget where a notebook can show one, and otherwise text.

    tqdm.auto would choose, but it warns if ipywidgets is missing, and swaps the process's warning
    filters as it loads, which is not safe in threads.
    """
    is_console = any(name == "QT_API" or name.startswith("SPYDER") for name in os.environ)
    if "ipykernel.zmqshell" in sys.modules and not is_console and find_spec("ipywidgets"):
        from tqdm import notebook

        if getattr(notebook, "IProgress", None):
            return notebook.tqdm
    from tqdm import tqdm

    return tqdm


def _is_writable() -> bool:
    """Whether there is a stderr to draw on. A program with no console has None."""
    return hasattr(sys.stderr, "write") and not getattr(sys.stderr, "closed", False)


def _is_watched() -> bool:
    """Whether output goes to a notebook or a terminal."""
    if "ipykernel" in sys.modules:
        return True
    try:
        return sys.stderr.isatty()
    except (AttributeError, OSError, ValueError):  # None, a logger's stand-in, or a closed file.
        return False

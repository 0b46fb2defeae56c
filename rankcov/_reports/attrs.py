"""Keeping a frame's `attrs` to what JSON holds, as `to_parquet` needs, and reading labels back."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from rankcov import _formats as formats
from rankcov._reports.labels import Labels


def plain(value: Any) -> Any:
    """In JSON's types. A label of any other, such as a date, becomes {"label": its text}."""
    if isinstance(value, Mapping):
        return {formats.label(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.bool_ | np.number | np.str_) and value.dtype.kind != "m":
        value = value.item()
    is_infinite = isinstance(value, float) and not math.isfinite(value)
    if value is None or (type(value) in (str, bool, int, float) and not is_infinite):
        return value
    return {"label": formats.label(value)}


def level_of(stored: Any, labels: Labels) -> Any:
    """A level from its `plain` form: the key of `labels` that it was, or what prints as it did."""
    if isinstance(stored, list):
        return tuple(level_of(part, labels) for part in stored)
    if not isinstance(stored, dict):
        return stored
    nested = [key for entry in labels.values() if isinstance(entry, Mapping) for key in entry]
    keys = (key for key in (*nested, *labels) if plain(key) == stored)
    return next(keys, _Printed(stored["label"]))


@dataclass(frozen=True)
class _Printed:
    """Not a str, as tables put the factor's name before any level that is not."""

    text: str

    def __str__(self) -> str:
        return self.text

"""Checks on options, shared by every public function."""

import math
from collections.abc import Collection, Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np

from rankcov._messages import DataCaution, join, quote, warn
from rankcov._types import FloatArray
from rankcov.exceptions import DataError

USUAL_ALPHA = 0.05
# Above this, an alpha is probably a confidence level.
_LARGEST_LIKELY_ALPHA = 0.5
# Below this, 1 - alpha can hardly be told from 1 in double precision.
_SMALLEST_ALPHA = 1e-15


def check_choice(name: str, value: object, choices: Collection[object]) -> None:
    """Refuse a value that is not one of the choices."""
    # The type comes first, as `in` may itself fail on a list or an array.
    if not isinstance(value, str | Integral | np.bool_ | None) or value not in choices:
        allowed = join([quote(choice) for choice in choices], last="or")
        raise DataError(f"{name} must be {allowed}, not {_shown(value)}.")


def check_flag(name: str, value: object) -> bool:
    """Return the value as a bool, for which numpy's booleans and 0 or 1 will do."""
    check_choice(name, value, (True, False))
    return bool(value)


def check_name(option: str, value: object) -> None:
    """Refuse a column of the data where a name or a label is wanted, or among a list of them."""
    for part in value if isinstance(value, list | tuple) else [value]:
        if _is_column(part):
            name, wanted = getattr(part, "name", None), "a factor's name"
            if option == "control":
                wanted = "the label of one group"
            elif isinstance(name, str) and name:
                wanted += f", as in {option}={name!r}"
            raise DataError(f"{option}= takes {wanted}, and not a column of values.")


def listed_names(option: str, value: Any) -> list[str]:
    """One name or several, as a list. Unlike a column, an array of names is all different texts."""
    if value is None:
        return []
    is_several = isinstance(value, Iterable) and not isinstance(value, str | bytes)
    names = list(value) if is_several else [value]
    check_name(option, names)
    if len({name for name in names if isinstance(name, str)}) < len(names):
        check_name(option, value)
    return [str(name) for name in names]


def _is_column(value: object) -> bool:
    """A Series or an array, of any library."""
    return hasattr(value, "__array__") and getattr(value, "ndim", 1) > 0


def _shown(value: object) -> str:
    return "a column of values" if _is_column(value) else quote(value)


def check_between(name: str, value: object, low: float = 0, high: float = 1) -> float:
    """Return the value if it is a number strictly between the bounds."""
    if isinstance(value, bool) or not isinstance(value, Real) or not low < float(value) < high:
        bounds = f"above {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
        raise DataError(f"{name} must be a number {bounds}, not {quote(value)}.")
    if name == "alpha" and float(value) < _SMALLEST_ALPHA:
        raise DataError(
            f"alpha={quote(value)} is too small for the arithmetic, in which 1 - alpha is all but "
            f"1. Give alpha={_SMALLEST_ALPHA:g} or more."
        )
    if name == "alpha" and float(value) > _LARGEST_LIKELY_ALPHA:
        warn(
            DataCaution(
                f"alpha={quote(value)} asks for {1 - float(value):.0%} confidence. For "
                f"{float(value):.0%}, pass alpha={1 - float(value):.3g}."
            )
        )
    return float(value)


def check_count(name: str, value: object, least: int = 1) -> int:
    """Return the value if it is a whole number of at least `least`; 1e5 will do."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if number.is_integer() and number >= least:
            return int(number)
    raise DataError(f"{name} must be a whole number of at least {least}, not {quote(value)}.")


def check_numbers(name: str, value: object) -> FloatArray:
    """Return the value as an array of floats, if it has some and all are finite."""
    try:
        numbers = np.array(value, dtype=float)
    except (TypeError, ValueError):
        numbers = np.array(np.nan)  # Refused below, in the same words.
    if not numbers.size or not np.isfinite(numbers).all():
        raise DataError(f"{name} must be made of finite numbers, not {quote(value)}.")
    return numbers

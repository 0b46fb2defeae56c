"""C(): a column as a factor, with its levels in a stated order."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rankcov._design.columns import Column
from rankcov._design.levels import natural_order, position_of
from rankcov._messages import MAX_CHOICES, Caution, DataCaution, quote, some
from rankcov.exceptions import DataError


def read_options(contrast: Any = None, levels: Any = None, **others: Any) -> tuple[Any, Any, str]:
    """Stands for C() less its first argument. Of a contrast, only the reference level counts."""
    if others:
        first = quote(next((v for v in others.values() if isinstance(v, str)), "placebo"))
        raise DataError(
            f"C() has no option {some(others)}. For the first level write "
            f"C(arm, Treatment({first})), and for the order of all, C(arm, levels=[...])."
        )
    return getattr(contrast, "reference", None), levels, _misplaced(contrast)


def _misplaced(contrast: Any) -> str:
    """What to write, if levels stand where the contrast belongs, as R's factor() takes them."""
    if isinstance(contrast, str) or pd.api.types.is_number(contrast):
        return f"Treatment({quote(contrast)})"
    # A matrix of numbers is a contrast of patsy's, which changes no test.
    if pd.api.types.is_list_like(contrast) and all(map(pd.api.types.is_scalar, contrast)):
        return f"levels=[{', '.join(map(quote, contrast))}]"
    return ""


def misplaced_cautions(column: Column, meant: str) -> list[Caution]:
    if not meant:
        return []
    return [
        DataCaution(
            f"The second argument of C() is a contrast, so the levels of {column.name!r} given "
            f"there are ignored. Write C({column.written}, {meant}): levels= sets the order of "
            "all, and Treatment() the first."
        )
    ]


def declare(column: Column, reference: Any, levels: Any) -> Column:
    """Apply C(): the stated order of levels, with the reference level first."""
    column = replace(column.as_labels(), declared=True)
    assert column.levels is not None
    if reference is None and levels is None:
        return column
    present = column.levels.tolist()
    wanted = _wanted_levels(column, levels)
    keeps_order = levels is not None or column.ordered
    if reference is not None:
        first = position_of(reference, wanted)
        # As in patsy, a whole number that is not a level is a position.
        if first is None and reference in range(-len(wanted), len(wanted)):
            first = int(reference)
        if first is None:
            raise DataError(
                f"The reference level {quote(reference)} is not a level of {column.name!r}. "
                f"Choose among {some(wanted, most=MAX_CHOICES)}."
            )
        keeps_order &= first == 0  # Or the reference level jumps the queue.
        wanted.insert(0, wanted.pop(first))
    positions = (position_of(level, present) for level in wanted)
    order = list(dict.fromkeys(position for position in positions if position is not None))
    left_out = np.setdiff1d(column.values[~column.missing], order)
    if len(left_out):
        raise DataError(
            f"{column.name!r} has values that are not in levels=: {some(column.levels[left_out])}. "
            "Add them, or filter those rows out first."
        )
    ordered = column.reordered(order)
    return replace(
        ordered,
        missing=ordered.missing | column.missing,
        stated_order=levels is not None,
        guessed_order=isinstance(levels, str) and levels == "natural",
        has_reference=reference is not None and position_of(wanted[0], present) is not None,
        ordered=keeps_order,
    )


def _wanted_levels(column: Column, levels: Any) -> list[Any]:
    assert column.levels is not None
    if levels is None:
        return column.levels.tolist()
    if isinstance(levels, str) and levels == "natural":
        return column.levels[natural_order(column.levels.tolist())].tolist()
    # A text is a list of its letters, which serves only if those are the levels.
    spelt_out = isinstance(levels, str) and set(levels) & set(column.levels)
    if not spelt_out and not pd.api.types.is_list_like(levels):
        raise DataError(
            f'levels= of {column.name!r} takes a list of the levels, or "natural", '
            f"not {quote(levels)}."
        )
    return list(levels)

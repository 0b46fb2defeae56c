"""Values that a formula compares a column with, and that the column spells otherwise."""

from typing import Any

import numpy as np
import pandas as pd

from rankcov._design import text
from rankcov._design.checks.flags import meaning
from rankcov._design.checks.missing_codes import CODES
from rankcov._design.columns import Column
from rankcov._messages import MAX_CHOICES, Caution, DataCaution, quote, some


def compared_value_cautions(left: Any, right: Any, source: Column | None) -> list[Caution]:
    """For ==, != and isin, where one side is a column and the other one or a few values.

    `source` is the left side as we read it, if that is a column of the data.
    """
    column, wanted = (left, right) if isinstance(left, pd.Series) else (right, left)
    wanted = list(wanted) if isinstance(wanted, list | tuple | set) else [wanted]
    if not isinstance(column, pd.Series) or column.dtype.kind in "mM":
        return []
    # A code such as 999, or the name of a missing value, is looked for in case it is there.
    wanted = [v for v in wanted if pd.api.types.is_scalar(v) and pd.notna(v) and not _is_code(v)]
    if not 0 < len(wanted) <= MAX_CHOICES:
        return []
    are_numbers = column.dtype.kind in "iufb" and not any(isinstance(v, str) for v in wanted)
    if are_numbers and any((column == value).any() for value in wanted):
        return []
    found = _distinct(column, source)
    if not found or (are_numbers and len(found) > MAX_CHOICES):
        return []  # A measurement may well never take some value.

    name = "A column of the formula" if column.name is None else repr(str(column.name))
    spellings = {meaning(str(value)): value for value in wanted if isinstance(value, str)}
    twins = [v for v in found if isinstance(v, str) and v not in wanted and meaning(v) in spellings]
    if twins:
        missed = spellings[meaning(twins[0])]
        family = [v for v in found if v in twins or v in wanted]
        return [
            DataCaution(
                f"{name} is compared with {quote(missed)}, which does not match {some(twins)}. If "
                f"they mean the same, compare as in .isin({family!r}), or ~ of that for !=."
            )
        ]
    # A Categorical declares its levels, so an unused one is no slip.
    declared = column.cat.categories if isinstance(column.dtype, pd.CategoricalDtype) else found
    if any(value in list(declared) or text.clean(value) is None for value in wanted):
        return []
    return [
        DataCaution(
            f"{name} is compared with {some(wanted)}, which no row has. Its values are "
            f"{some(sorted(found, key=str), MAX_CHOICES)}; compare it with one of those."
        )
    ]


def _distinct(column: "pd.Series[Any]", source: Column | None) -> list[Any]:
    """Plain text has been searched once already."""
    is_text = isinstance(column.dtype, pd.StringDtype) or isinstance(column.iloc[0], str)
    is_plain = is_text and column.dtype != "category"
    if is_plain and source and source.levels is not None and not source.has_blanks:
        return source.levels.tolist()
    distinct = column.array.unique()
    return list(np.asarray(distinct, dtype=object)[~distinct.isna()].tolist())


def _is_code(value: Any) -> bool:
    return text.to_number(value) in CODES or str(value).casefold() in ("nan", "inf", "-inf")

"""The columns that an expression uses, in types that are safe to compute with."""

import ast
from collections.abc import Callable, Hashable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from rankcov._design import text
from rankcov._design.columns import Column
from rankcov._design.evaluation.compiling import column_of, to_code
from rankcov._design.evaluation.inspecting import Mentions
from rankcov._design.rounding import INT64_LIMIT, MAX_EXACT_INTEGER

# Makes the Series that an expression sees, from one of its inputs as we and as pandas read it.
Convert = Callable[[Column, Any], Any]

_LOOKS_UP = {"eq", "ne", "isin", "replace", "map", "fillna"}


def reads_otherwise(column: Column, series: Any) -> bool:
    """Whether `for_arithmetic` may change how the values read as text."""
    return column.kind == "digits" or (series.dtype != np.float64 and bool(column.missing.any()))


def stated_forms(tree: ast.expr, variables: Mapping[str, Any]) -> dict[Hashable, Convert]:
    """The columns that the expression treats as text, which no conversion may then change.

    In `stage.astype(str) == "4"` a 4 must not turn into 4.0, nor in `code == "4"` a "4" into 4.
    In `flag != ""` a blank is a value.
    """
    forms: dict[Hashable, Convert] = {}
    for node in ast.walk(tree):
        for subject, detail, looks_up in _uses(node):
            mentions = Mentions(to_code(detail), variables)
            words = mentions.words | mentions.texts
            names = [name for part in ast.walk(subject) if (name := column_of(part)) is not None]
            if looks_up and any(text.clean(word) is None for word in mentions.texts):
                forms |= dict.fromkeys(names, _with_blanks)
            elif words & {"str", "string"} or any(text.to_number(w) is not None for w in words):
                forms = dict.fromkeys(names, as_it_came) | forms
    return forms


def _uses(node: ast.AST) -> Iterator[tuple[ast.expr, ast.expr, bool]]:
    """What the node works on, the part that says how, and whether that has values to match."""
    if isinstance(node, ast.Compare):
        sides = [node.left, *node.comparators]
        yield from ((node, side, True) for side in sides if not isinstance(side, ast.Call))
    elif isinstance(node, ast.Attribute) and node.attr == "str":
        yield node.value, ast.Constant("str"), False
    elif isinstance(node, ast.ListComp | ast.GeneratorExp):
        yield node, node, False
    elif isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute) and node.args:
        owner, method = node.func.value, node.func.attr
        if method == "isin" and len(node.args) == 2:  # numpy's.
            yield node.args[0], node.args[1], True
        elif not isinstance(node.args[0], ast.Call):
            is_of_text = getattr(owner, "attr", "") == "str"
            yield owner, node.args[0], method in _LOOKS_UP and not is_of_text
    if isinstance(node, ast.Call) and not any(isinstance(n, ast.Call) for n in ast.walk(node.func)):
        yield node, node.func, False


def _with_blanks(column: Column, series: Any) -> Any:
    return series.copy()


def as_it_came(column: Column, series: Any) -> Any:
    """As `code.str[0]` needs of text that is all digits."""
    return series.mask(column.missing) if _has_blanks(column, series) else series.copy()


def categories_as_numbers(column: Column, series: Any) -> Any:
    """As `y - base` needs of the Categoricals that pandas makes of SPSS's numbers."""
    return for_arithmetic(column.as_numbers() or column, series)


def categories_as_text(column: Column, series: Any) -> Any:
    """As `flag.fillna("no")` needs of a Categorical that has no such level."""
    converted = for_arithmetic(column, series)
    return converted.astype(object) if converted.dtype == "category" else converted


def for_arithmetic(column: Column, series: "pd.Series[Any]") -> "pd.Series[Any]":
    """A copy in which numbers are numbers, flags are bools, and every gap is one to pandas too."""
    if column.kind in ("number", "digits"):
        values: Any = _numbers(column)
    elif column.kind == "flag" and column.levels is not None:
        values = column.levels.to_numpy(dtype=bool)[column.values]
        if column.missing.any():
            values = pd.arrays.BooleanArray(values, column.missing)
    elif column.levels is not None and _has_blanks(column, series):
        values = _from_levels(column, series)  # Blank text is missing to us, but not to pandas.
    elif column.levels is not None and _holds_bytes(series):
        values = _from_levels(column, series)
    else:
        return series.copy()  # The expression may write to it.
    return pd.Series(values, index=series.index, name=series.name, copy=True)


def _numbers(column: Column) -> Any:
    values = column.as_ranked().values
    has_gaps = column.missing.any()
    if values.dtype.kind in "iu":
        lowest = int(values.min(initial=0))
        highest = int(values.max(initial=0))
        if has_gaps and max(-lowest, highest) <= MAX_EXACT_INTEGER:
            values = values.astype(float)
        elif has_gaps:
            values = values.astype(object)  # Python's integers stay exact beside NaN.
        elif highest < INT64_LIMIT:
            values = values.astype(np.int64)
    return np.where(column.missing, np.nan, values) if has_gaps else values


def _has_blanks(column: Column, series: Any) -> bool:
    return bool(column.missing.any() and (column.missing & series.notna()).any())


def _holds_bytes(series: "pd.Series[Any]") -> bool:
    values = series.cat.categories if isinstance(series.dtype, pd.CategoricalDtype) else series
    return pd.api.types.infer_dtype(values) == "bytes"


def _from_levels(column: Column, series: "pd.Series[Any]") -> Any:
    codes = np.where(column.missing, -1, column.values)
    labels = pd.Categorical.from_codes(codes, column.levels, ordered=column.kind == "ordinal")
    return labels if isinstance(series.dtype, pd.CategoricalDtype) else labels.astype(object)

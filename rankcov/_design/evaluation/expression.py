"""Evaluating one factor of a formula: a name, C(...), or any Python expression."""

import builtins
import keyword
import re
from collections import ChainMap
from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import patsy.builtins

from rankcov._design import r_syntax
from rankcov._design.checks.missing_codes import input_code_cautions
from rankcov._design.columns import Column, read_column
from rankcov._design.evaluation import operators
from rankcov._design.evaluation.compiling import CALL, Factor, compile_factor
from rankcov._design.evaluation.declaring import declare, read_options
from rankcov._design.evaluation.inputs import for_arithmetic
from rankcov._design.evaluation.tracing import trace
from rankcov._design.frames import Frame, common_index, split_columns, to_series
from rankcov._design.rounding import MAX_EXACT_INTEGER
from rankcov._messages import Caution, DataCaution, count
from rankcov._types import BoolArray
from rankcov.exceptions import DataError

# What a formula can use with no import.
_LIBRARY = {name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__}
_LIBRARY |= {"np": np, "pd": pd}
_ASKS_FOR_GAPS = re.compile(r"\b(?:nan|NA|None)\b|(?<!np)\.(?:where|mask|shift|diff)\(")
_WORD_OUTSIDE_QUOTES = re.compile(r"\"[^\"]*\"|'[^']*'|(?<![\w.])(\w+)")

# Makes the Series that an expression sees, from one of its inputs as we and as pandas read it.
Convert = Callable[[Column, Any], Any]


class Evaluator:
    """Looks names up in the data first, then among the caller's variables."""

    def __init__(self, frame: Frame, caller: Mapping[str, Any], formula: str) -> None:
        self.frame = frame
        self.caller = caller
        self.formula = formula
        self.cautions: list[Caution] = []

    def evaluate(self, source: str) -> list[Column]:
        """The factor's columns: one, unless it is a matrix such as a spline basis."""
        factor = self._compile(source)
        if factor.bar_sides:
            self._check_bar(factor)
        if factor.column is None:
            columns = [replace(column, expression=source) for column in self._compute(factor)]
        else:
            columns = _read(factor.name, self._look_up(factor.column))
        if not factor.declared:
            return columns
        if len(columns) > 1:
            raise DataError(f"C({factor.name}) has {len(columns)} columns. Give C() a single one.")
        if factor.options is None:
            return [declare(columns[0], reference=None, levels=None)]
        (reference, levels), _ = self._run(factor.options, self._look_up, on_rows=False)
        return [declare(columns[0], reference=reference, levels=levels)]

    def _compile(self, source: str) -> Factor:
        try:
            return compile_factor(source)
        except (SyntaxError, RecursionError, MemoryError):
            quoted = _WORD_OUTSIDE_QUOTES.sub(self._quote_keyword, source)
        if quoted != source:
            return self._compile(quoted)
        hint = (
            self.frame.quoting_hint(self.formula)
            or r_syntax.syntax_advice(source)
            or r_syntax.syntax_advice(self.formula)
            or 'Join terms with +, and write a name with spaces or symbols as Q("name").'
        )
        raise DataError(f"Cannot read the term {source!r}. {hint}")

    def _quote_keyword(self, match: re.Match[str]) -> str:
        """Columns may be named `yield` or `class`, which Python keeps for itself."""
        word = match[1]
        is_column = word and keyword.iskeyword(word) and self.frame.find(word) is not None
        return f"Q({word!r})" if is_column else match[0]

    def _check_bar(self, factor: Factor) -> None:
        """Outside I(), only flags may stand beside a bar: `sex | site` could be 0 and 1 too."""
        for side in factor.bar_sides:
            if side.isdecimal() or self.evaluate(side)[0].kind != "flag":
                raise DataError(f"Cannot use the term {factor.name!r}. {operators.BAR_MESSAGE}")

    def _look_up(self, name: Hashable) -> Any:
        column = self.frame.find(name)
        if column is not None:
            return self.frame[column]
        if isinstance(name, str) and pd.api.types.is_list_like(self.caller.get(name)):
            return self.frame.rows_of(self.caller[name])
        raise self.frame.not_found(name, self.formula)

    def _run(
        self, factor: Factor, fetch: Callable[[Hashable], Any], *, on_rows: bool = True
    ) -> tuple[Any, BoolArray | None]:
        """The factor's value and its guessed rows. `fetch` supplies each column that it names."""
        ours = {"Q": fetch, "C": read_options, "I": lambda value: value}
        outside = ChainMap[str, Any](self.caller, _LIBRARY, vars(builtins))  # type: ignore[arg-type]
        scope: dict[str, Any] = dict(operators.FUNCTIONS)
        for name in factor.names - scope.keys():
            if name.startswith(CALL):
                bare = name.removeprefix(CALL)
                matches = [place.get(bare) for place in (ours, *outside.maps)]
                functions = list(filter(callable, matches))
                if not functions:
                    raise self._undefined_function(bare)
                scope[name] = functions[0]
            elif self.frame.find(name) is not None or self.frame.is_on_index(self.caller.get(name)):
                scope[name] = fetch(name)
            elif name in outside:
                scope[name] = self.frame.rows_of(outside[name]) if on_rows else outside[name]
        try:
            with np.errstate(all="ignore"):
                return trace(factor.tree, scope)
        except DataError:
            raise
        except Exception as error:
            if isinstance(error, NameError) and error.name in factor.names - scope.keys():
                if error.name in r_syntax.CONSTANTS:
                    ours_is = r_syntax.CONSTANTS[error.name]
                    raise DataError(f"R's {error.name} is written {ours_is} here.") from None
                raise self.frame.not_found(str(error.name), self.formula) from None
            hint = self.frame.quoting_hint(self.formula) or "Correct it, or compute it as a column."
            if "truth value of a Series" in str(error):
                hint = r_syntax.BRACKETS
            raise DataError(
                f"Cannot evaluate {factor.name!r} ({type(error).__name__}: {error}). {hint}"
            ) from error

    def _undefined_function(self, name: str) -> DataError:
        hint = (
            r_syntax.function_advice(name)
            or self.frame.quoting_hint(self.formula, name)
            or "Import or define it first; numpy's functions are np.log and so on."
        )
        return DataError(f"The formula calls {name}(), which is not defined. {hint}")

    def _compute(self, factor: Factor) -> list[Column]:
        """Evaluate an expression, with its inputs in the first form that works."""
        inputs: dict[Hashable, Column] = {}  # Fills up as the expression asks for its columns.

        def attempt(convert: Convert) -> list[Column]:
            def fetch(name: Hashable) -> Any:
                values = self._look_up(name)
                if name not in inputs:
                    inputs[name] = read_column(str(name), values)
                return convert(inputs[name], to_series(values, str(name)))

            value, guessed = self._run(factor, fetch)
            columns = _read(factor.name, value)
            if guessed is None:
                return columns
            return [replace(column, missing=column.missing | guessed) for column in columns]

        forms: list[Convert] = [for_arithmetic, _as_it_came, _categories_as_numbers]
        errors = []
        for convert in [_as_it_came] if factor.mentions_bytes else forms:
            try:
                columns = attempt(convert)
            except DataError as error:
                errors.append(error)
                continue
            if factor.calls_a_function and any(map(_could_wrap, inputs.values())):
                columns = _without_wrapping(columns, attempt)
            return [self._inherit(column, list(inputs.values())) for column in columns]
        # Spoilt numbers in an input explain more than the error that they led to.
        for source in inputs.values():
            if source.problem:
                raise DataError(source.problem) from errors[0].__cause__
        raise errors[0]

    def _inherit(self, column: Column, sources: list[Column]) -> Column:
        """Give a computed column the index and the problems of its inputs, and warn of theirs."""
        if not sources:
            return column
        labelled = any(source.index is not None for source in sources)
        if not labelled:
            column = replace(column, index=None)
        parts = (*sources, column)
        index = common_index((part.name, len(part.values), part.index) for part in parts)
        absent = np.logical_or.reduce([source.missing for source in sources])
        self.cautions += lost_rows(column.name, column.missing & ~absent)
        for source in sources:
            self.cautions += input_code_cautions(source, computed=column)
        if column.kind == "label":
            problems = [source.problem for source in sources if source.problem]
            if problems:
                column = replace(column, problem=problems[0])  # `x + z` has joined texts.
        return replace(column, index=index if labelled else None)


def lost_rows(name: str, lost: BoolArray) -> list[Caution]:
    """The caution, if any, on rows that a computation has turned into NaN."""
    if not lost.any() or _ASKS_FOR_GAPS.search(name):
        return []
    return [
        DataCaution(
            f"{name!r} turns valid values into NaN in {count(int(lost.sum()), 'row')}, which had "
            "to be dropped. Use the untransformed column: an increasing transform changes no rank."
        )
    ]


def _read(name: str, values: Any) -> list[Column]:
    """A vector as one column, or a matrix as name[0], name[1], ..."""
    shape: Any = getattr(values, "shape", ())
    if len(shape) != 2 or shape[1] == 1:
        return [read_column(name, values)]
    parts = split_columns(values, name)
    return [read_column(f"{name}[{k}]", part) for k, (_, part) in enumerate(parts)]


def _as_it_came(column: Column, series: Any) -> Any:
    """As `code.str[0]` needs of text that is all digits."""
    return series.mask(column.missing) if (column.missing & series.notna()).any() else series.copy()


def _categories_as_numbers(column: Column, series: Any) -> Any:
    """As `y - base` needs of the Categoricals that pandas makes of SPSS's numbers."""
    return for_arithmetic(column.as_numbers() or column, series)


def _could_wrap(column: Column) -> bool:
    """Whether it holds integers, and floats can stand in for them exactly."""
    if column.kind != "number" or column.values.dtype.kind not in "iu" or column.missing.any():
        return False
    lowest, highest = int(column.values.min(initial=0)), int(column.values.max(initial=0))
    return max(-lowest, highest) <= MAX_EXACT_INTEGER


def _without_wrapping(
    columns: list[Column], attempt: Callable[[Convert], list[Column]]
) -> list[Column]:
    """Inside a function, as in np.power(a, 4), integers may have wrapped. Floats show it."""

    def as_floats(column: Column, series: Any) -> Any:
        converted = for_arithmetic(column, series)
        return converted.astype(float) if _could_wrap(column) else converted

    if not all(column.kind == "number" and column.values.dtype != object for column in columns):
        return columns
    try:
        rough = attempt(as_floats)
    except DataError:  # The function needs integers.
        return columns
    for exact, other in zip(columns, rough, strict=False):
        comparable = other.kind == "number" and other.values.shape == exact.values.shape
        if comparable and not np.allclose(exact.values, other.values, atol=0, equal_nan=True):
            return rough
    return columns

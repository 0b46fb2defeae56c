"""Evaluating one factor of a formula: a name, C(...), or any Python expression."""

import builtins
import keyword
import re
from collections import ChainMap
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
import patsy.builtins

from rankcov._design import r_syntax, text
from rankcov._design.checks import thousands
from rankcov._design.checks.compared_values import compared_value_cautions
from rankcov._design.checks.missing_codes import input_code_cautions
from rankcov._design.columns import Column, read_column
from rankcov._design.evaluation import inputs, operators
from rankcov._design.evaluation.compiling import CALL, Factor, compile_factor
from rankcov._design.evaluation.declaring import declare, misplaced_cautions, read_options
from rankcov._design.evaluation.guessing import DOUBTFUL, GUESSED
from rankcov._design.evaluation.tracing import Ran, Traced, trace
from rankcov._design.frames import Frame, common_index, normal_form, split_columns, to_series
from rankcov._messages import Caution, DataCaution, count, join, some
from rankcov._types import BoolArray, IntArray
from rankcov.exceptions import DataError

# What a formula can use with no import.
_LIBRARY = {name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__}
_LIBRARY |= {"np": np, "pd": pd}
_ASKS_FOR_GAPS = re.compile(r"\b(?:nan|NA|None)\b|(?<!np)\.(?:where|mask|shift|diff)\(")
_WORD_OUTSIDE_QUOTES = re.compile(r"\"[^\"]*\"|'[^']*'|(?<![\w.])(\w+)")
# If an expression fails, it is tried with all its inputs in each of these forms.
_FORMS = (
    inputs.for_arithmetic,
    inputs.as_it_came,
    inputs.categories_as_numbers,
    inputs.categories_as_text,
)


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
            columns = self._compute(factor, source)
        else:
            columns = _read(factor.name, self._look_up(factor.column))
        if not factor.declared:
            return columns
        if len(columns) > 1:
            raise DataError(f"C({factor.name}) has {len(columns)} columns. Give C() a single one.")
        if factor.options is None:
            return [declare(columns[0], reference=None, levels=None)]
        variables, names = self._variables(factor.options)
        scope = variables | {name: self._look_up(name) for name in names}
        reference, levels, meant = self._run(factor.options, scope, history={}).value
        self.cautions += misplaced_cautions(columns[0], meant)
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
        own = self.caller.get(normal_form(name)) if isinstance(name, str) else None
        if pd.api.types.is_list_like(own):
            return self.frame.rows_of(own)
        raise self.frame.not_found(name, self.formula)

    def _variables(self, factor: Factor) -> tuple[dict[str, Any], list[str]]:
        """What the factor's names stand for outside the data, and the names that are columns."""
        outside = ChainMap[str, Any](self.caller, _LIBRARY, vars(builtins))  # type: ignore[arg-type]
        variables: dict[str, Any] = dict(operators.FUNCTIONS)
        columns = []
        for name in sorted(factor.names - variables.keys()):
            stored = normal_form(name.removeprefix(CALL))
            if name.startswith(CALL):
                ours = {"Q": self._look_up, "C": read_options, "I": _identity}
                matches = [place.get(stored) for place in (ours, *outside.maps)]
                functions = list(filter(callable, matches))
                if not functions:
                    raise self._undefined_function(stored)
                variables[name] = functions[0]
            elif self.frame.find(name) is not None or self.frame.is_on_index(outside.get(stored)):
                columns.append(name)
            elif stored in outside:
                variables[name] = outside[stored]
        return variables, columns

    def _run(self, factor: Factor, scope: dict[str, Any], history: dict[str, Ran]) -> Traced:
        try:
            with np.errstate(all="ignore"):
                return trace(factor.tree, scope, history)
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

    def _compute(self, factor: Factor, written: str) -> list[Column]:
        """Evaluate an expression, with its inputs in the first form that works."""
        variables, names = self._variables(factor)
        stated = cache(partial(inputs.stated_forms, factor.tree, variables))
        variables = {
            name: value if callable(value) else self.frame.rows_of(value)
            for name, value in variables.items()
        }
        sources: dict[Hashable, Column] = {}  # Fills up as the expression asks for its columns.
        handed: list[tuple[Any, Column]] = []
        history: dict[str, Ran] = {}

        def attempt(convert: inputs.Convert | None) -> Traced:
            def fetch(name: Hashable) -> Any:
                values = self._look_up(name)
                if name not in sources:
                    sources[name] = read_column(str(name), values)
                series = to_series(values, str(name))
                may_change = inputs.reads_otherwise(sources[name], series)
                form = convert or (stated().get(name) if may_change else None)
                converted = (form or inputs.for_arithmetic)(sources[name], series)
                converted.name = name  # For warnings. Every form is a copy.
                handed.append((converted, sources[name]))
                return converted

            scope = variables | {name: fetch(name) for name in names} | {CALL + "Q": fetch}
            return self._run(factor, scope, history)

        errors = []
        for convert in [inputs.as_it_came] if factor.mentions_bytes else [None, *_FORMS]:
            try:
                traced = attempt(convert)
                columns = _read(factor.name, traced.value)
            except DataError as error:
                errors.append(error)
                continue
            for left, right in traced.matches:
                source = next((column for series, column in handed if series is left), None)
                self.cautions += compared_value_cautions(left, right, source)
            used = list(sources.values())
            columns = [replace(column, expression=written) for column in columns]
            return [self._inherit(column, traced.doubt, used) for column in columns]
        # Spoilt numbers in an input explain more than the error that they led to.
        for source in sources.values():
            if source.problem:
                raise DataError(source.problem) from errors[0].__cause__
        raise errors[0]

    def _inherit(self, column: Column, doubt: IntArray | int, sources: list[Column]) -> Column:
        """Give a computed column the gaps, index and problems of its inputs, and warn of theirs."""
        column = replace(column, missing=column.missing | (doubt == GUESSED))
        self.cautions += _doubt_cautions(column, (doubt == DOUBTFUL) & ~column.missing, sources)
        if not sources:
            return column
        labelled = any(source.index is not None for source in sources)
        if not labelled:
            column = replace(column, index=None)
        parts = (*sources, column)
        index = common_index((part.name, len(part.values), part.index) for part in parts)
        absent = np.logical_or.reduce([source.missing for source in sources])
        self.cautions += lost_rows(column.name, column.missing & ~absent, sources)
        for source in sources:
            self.cautions += input_code_cautions(source, computed=column)
            if column.kind != "label":
                self.cautions += source.cautions
            if source.kind == "number":
                self.cautions += thousands.unsorted_cautions(source.name, source.values)
        if column.kind == "label":
            problems = [source.problem for source in sources if source.problem]
            if problems:
                column = replace(column, problem=problems[0])  # `x + z` has joined texts.
        return replace(column, index=index if labelled else None, inputs=tuple(sources))


def _identity(value: Any) -> Any:
    return value


def _doubt_cautions(column: Column, rows: BoolArray, sources: list[Column]) -> list[Caution]:
    if not rows.any():
        return []
    lacking = [source for source in sources if (source.missing & rows).any()]
    gaps = " | ".join(f"{source.written}.isna()" for source in lacking)
    remedy = f"write np.where({gaps}, None, {column.expression})" if gaps else "use subset="
    return [
        DataCaution(
            f"{column.name!r} gives a value to {count(int(rows.sum()), 'row')} with no "
            f"{join([repr(source.name) for source in lacking] or ['input'], last='or')}, perhaps "
            "by comparing the missing value as if it were known. They were kept. To drop them, "
            f"{remedy}; if their values are meant, store the term as a column."
        )
    ]


def lost_rows(name: str, lost: BoolArray, sources: Sequence[Column] = ()) -> list[Caution]:
    """The caution, if any, on rows that a computation has turned into NaN."""
    if not lost.any() or _ASKS_FOR_GAPS.search(name):
        return []
    remedy = "Use the untransformed column: an increasing transform changes no rank."
    if len(sources) == 1 and sources[0].kind == "label" and sources[0].levels is not None:
        labels = sources[0].levels[np.unique(sources[0].values[lost])].tolist()
        remedy = f"They have {some(labels)}. " + (
            text.limit_remedy(sources[0].name, sources[0].levels.tolist())
            or "Give those a value, or leave them out with subset=."
        )
    return [
        DataCaution(
            f"{name!r} turns valid values into NaN in {count(int(lost.sum()), 'row')}, which had "
            f"to be dropped. {remedy}"
        )
    ]


def _read(name: str, values: Any) -> list[Column]:
    """A vector as one column, or a matrix as name[0], name[1], ..."""
    shape: Any = getattr(values, "shape", ())
    if len(shape) != 2 or shape[1] == 1:
        return [read_column(name, values)]
    parts = split_columns(values, name)
    return [read_column(f"{name}[{k}]", part) for k, (_, part) in enumerate(parts)]

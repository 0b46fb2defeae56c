"""The steps whose workings are known, so that a missing value can be followed through them."""

import ast
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from rankcov._design.evaluation import operators
from rankcov._design.evaluation.guessing import GUESSED, KNOWN, Operand
from rankcov._design.evaluation.inspecting import FINDERS
from rankcov._types import Array, IntArray

_NUMPY_STEPS = (np.where, np.select, np.logical_and, np.logical_or, np.isin)
_KEYWORDS = {
    "where": ["cond", "other"],
    "mask": ["cond", "other"],
    "select": ["condlist", "choicelist", "default"],
}
# The value that decides an "and" or an "or" by itself.
_DECISIVE = {"BitAnd": 0, "logical_and": 0, "Mult": 0, "BitOr": 1, "logical_or": 1}


class Step(NamedTuple):
    """An operator, a function of numpy or a method of a column, which is then argument 0."""

    name: str
    arguments: list[ast.expr]
    kind: Literal["operator", "numpy", "method"] = "operator"


class _Rows(NamedTuple):
    """An argument, on the rows in question."""

    values: Array
    doubt: IntArray


def recognise(node: ast.expr, evaluate: Callable[[ast.expr], Any]) -> Step | None:
    """The step that a node is, once its arguments are names. None for any other function."""
    if isinstance(node, ast.Compare):
        name = type(node.ops[0]).__name__ if len(node.ops) == 1 else "Compare"
        return Step(name, [node.left, *node.comparators])
    if isinstance(node, ast.BinOp):
        return Step(type(node.op).__name__, [node.left, node.right])
    if not isinstance(node, ast.Call) or any(isinstance(arg, ast.Starred) for arg in node.args):
        return None
    function, arguments = node.func, list(node.args)
    if isinstance(function, ast.Name) and function.id in operators.FUNCTIONS:
        return Step(function.id.removeprefix(operators.PREFIX), arguments)
    if isinstance(function, ast.Attribute):
        owner = evaluate(function.value)
        if isinstance(owner, pd.Series):
            step = Step(function.attr, [function.value, *arguments], "method")
            return _with_keywords(step, node)
        called = getattr(np, function.attr, None) if owner is np else None
    else:
        called = evaluate(function)
    known = next((known for known in _NUMPY_STEPS if called is known), None)
    return None if known is None else _with_keywords(Step(known.__name__, arguments, "numpy"), node)


def _with_keywords(step: Step, node: ast.Call) -> Step:
    given = {keyword.arg: keyword.value for keyword in node.keywords}
    step.arguments.extend(given[name] for name in _KEYWORDS.get(step.name, ()) if name in given)
    return step


def follow(step: Step, operand: Callable[[ast.expr], Operand], rows: IntArray) -> IntArray | None:
    """How sure the step is on these rows, or None if only its result can tell."""

    def on_rows(node: ast.expr) -> _Rows:
        argument = operand(node)
        if np.ndim(argument.value) == 0:
            values = np.full(len(rows), argument.value, dtype=object)
            return _Rows(values, np.zeros(len(rows), dtype=np.int8))
        values = argument.matrix[rows, 0].astype(object)
        return _Rows(np.where(pd.isna(values), np.nan, values), argument.doubt[rows])

    name, arguments, is_method = step.name, step.arguments, step.kind == "method"
    if name in _DECISIVE and len(arguments) == 2:
        sides = [on_rows(argument) for argument in arguments]
        decides = [(side.doubt == KNOWN) & (side.values == _DECISIVE[name]) for side in sides]
        return np.where(decides[0] | decides[1], KNOWN, np.maximum(*(s.doubt for s in sides)))
    if name in ("where", "mask") and len(arguments) > 1:
        parts = [on_rows(argument) for argument in (*arguments, ast.Constant(None))[:3]]
        if any(callable(part.values[0]) for part in parts):
            return None
        order = ((1, 0, 2) if name == "where" else (1, 2, 0)) if is_method else (0, 1, 2)
        return _choose(*(parts[k] for k in order)).doubt
    if name == "select" and not is_method:
        conditions, choices, *default = arguments
        if not isinstance(conditions, ast.List) or not isinstance(choices, ast.List):
            return None
        chosen = on_rows(default[0] if default else ast.Constant(0))
        for condition, choice in zip(conditions.elts[::-1], choices.elts[::-1], strict=True):
            chosen = _choose(on_rows(condition), on_rows(choice), chosen)
        return chosen.doubt
    if is_method and _fills_on_purpose(name, [operand(a).value for a in arguments[1:]]):
        column = operand(arguments[0])
        # A gap takes the doubt of what fills it.
        fillers = [operand(argument).inherited for argument in arguments[1:]]
        filled = np.max(np.broadcast_arrays(column.gaps * KNOWN, *fillers), axis=0)
        return np.asarray(np.where(column.gaps, filled, column.doubt)[rows])
    return None


def _choose(condition: _Rows, if_true: _Rows, if_false: _Rows) -> _Rows:
    """An unknown condition does no harm where both choices are the same."""
    is_true = condition.values.astype(bool)
    doubt = np.where(is_true, if_true.doubt, if_false.doubt)
    either = np.where(
        if_true.values == if_false.values, np.maximum(if_true.doubt, if_false.doubt), GUESSED
    )
    return _Rows(
        np.where(is_true, if_true.values, if_false.values),
        np.maximum(doubt, np.minimum(condition.doubt, either)),
    )


def _fills_on_purpose(method: str, arguments: list[Any]) -> bool:
    """A table of replacements or a list of values gives a gap a value only if it lists NaN."""
    if method in FINDERS or method == "replace":
        return True
    if method in ("map", "isin") and arguments and pd.api.types.is_list_like(arguments[0]):
        return any(pd.isna(item) is True for item in arguments[0])
    return False

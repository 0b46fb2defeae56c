"""Arithmetic in a formula that means what a statistician means by it.

Left to numpy, True + True is True, large integers wrap around, and R's | and ^ work on bits.
"""

import ast
import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from rankcov._design import r_syntax, text
from rankcov._design.rounding import INT64_LIMIT
from rankcov.exceptions import DataError

PREFIX = "_operator_"
# The functions and methods under which integers can outgrow 64 bits.
_GROWING = {"power", "pow", "square", "multiply", "mul", "prod", "cumprod"}


class OperatorsAsCalls(ast.NodeTransformer):
    """Rewrites `a + b` and its like as calls of the functions in `FUNCTIONS`."""

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        """In (flags | 4) > 4 the user does mean bits."""
        for side in (node.left, *node.comparators):
            if isinstance(side, ast.BinOp) and isinstance(side.op, ast.BitOr):
                self.generic_visit(side)
            elif side is node.left:
                node.left = self.visit(side)
            else:
                node.comparators[node.comparators.index(side)] = self.visit(side)
        return node

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        name = PREFIX + type(node.op).__name__
        if name not in FUNCTIONS:
            return node
        return ast.Call(ast.Name(name, ast.Load()), [node.left, node.right], [])

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        self.generic_visit(node)
        if not isinstance(node.op, ast.USub) or isinstance(node.operand, ast.Constant):
            return node
        return ast.Call(ast.Name(f"{PREFIX}USub", ast.Load()), [node.operand], [])

    def visit_Call(self, node: ast.Call) -> ast.expr:
        self.generic_visit(node)
        if getattr(node.func, "attr", getattr(node.func, "id", None)) in _GROWING:
            node.func = ast.Call(ast.Name(f"{PREFIX}guard", ast.Load()), [node.func], [])
        return node


def _kind(value: Any) -> str:
    """numpy's letter for the value's type, such as "b" for bools; "O" for what has none."""
    if isinstance(value, bool | int | float):
        return np.asarray(value).dtype.kind
    return getattr(getattr(value, "dtype", None), "kind", "O")


def _as_floats(value: Any) -> Any:
    return value.astype(float) if hasattr(value, "astype") else float(value)


def _widened(value: Any) -> Any:
    """Bools and narrow integers as 64-bit integers, or as floats if they can be missing."""
    if not hasattr(value, "astype") or _kind(value) not in "biu":
        return value
    if value.dtype.itemsize == 8:
        return value
    return value.astype(np.int64 if isinstance(value.dtype, np.dtype) else float)


def _arithmetic(function: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    def apply(left: Any, right: Any) -> Any:
        if function is operator.mul and _kind(left) == _kind(right) == "b":
            return function(left, right)  # A product of flags is their "and", and stays a flag.
        left, right = _widened(left), _widened(right)
        has_array = hasattr(left, "astype") or hasattr(right, "astype")
        if not has_array or _kind(left) not in "iu" or _kind(right) not in "iu":
            return function(left, right)
        # Integers are kept where they can hold the answer, since huge ones are exact.
        rough = function(_as_floats(left), _as_floats(right))
        if np.any(np.abs(rough) >= INT64_LIMIT) or np.any(rough % 1 > 0):
            return rough
        return function(left, right)

    return apply


def _without_wrapping(function: Any) -> Any:
    """np.power(a, 4) and a.pow(4) give floats where integers would wrap around."""
    owner = getattr(function, "__self__", None)
    if isinstance(owner, pd.Series | np.ndarray):
        return partial(_unwrapped, getattr(type(owner), function.__name__), owner)
    is_numpys = function is getattr(np, getattr(function, "__name__", ""), None)
    return partial(_unwrapped, function) if is_numpys else function


def _unwrapped(function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    exact = function(*arguments, **options)
    if _kind(exact) not in "iu":
        return exact
    rough = function(np.multiply(arguments[0], 1.0), *arguments[1:], **options)
    return rough if np.any(np.abs(rough) >= INT64_LIMIT) else exact


def _negative(value: Any) -> Any:
    """Of an ordered Categorical, the same labels in the opposite order."""
    dtype = getattr(value, "dtype", None)
    if not isinstance(dtype, pd.CategoricalDtype) or not dtype.ordered:
        return -value
    levels = dtype.categories
    numbers: list[Any] = [text.to_number(level) for level in levels]
    if None not in numbers and numbers == sorted(numbers):
        return -pd.Series(value).map(dict(zip(levels, numbers, strict=True))).astype(float)
    return pd.Series(value).cat.reorder_categories(levels[::-1])


def _is_logical(value: Any) -> bool:
    """Whether it holds only True and False, or 0 and 1, or has no bits at all, like a set."""
    if _kind(value) == "b" or isinstance(value, set | frozenset | dict):
        return True
    values = pd.Series(np.ravel(value))
    return bool(values.dropna().isin([0, 1]).all())


def _logical(function: Callable[[Any, Any], Any], message: str) -> Callable[[Any, Any], Any]:
    def apply(left: Any, right: Any) -> Any:
        if not _is_logical(left) or not _is_logical(right):
            raise DataError(message)
        return function(left, right)

    return apply


BAR_MESSAGE = (
    'In a formula | means "or", between True and False values in brackets, as in '
    f"I((age > 60) | frail). It does not mark random effects or strata. {r_syntax.RANDOM_EFFECTS}"
)
_CARET_MESSAGE = f'In a formula ^ means "exclusive or", not a power. {r_syntax.POWERS}'

FUNCTIONS: dict[str, Callable[..., Any]] = {
    f"{PREFIX}guard": _without_wrapping,
    f"{PREFIX}USub": _negative,
    f"{PREFIX}Add": _arithmetic(operator.add),
    f"{PREFIX}Sub": _arithmetic(operator.sub),
    f"{PREFIX}Mult": _arithmetic(operator.mul),
    f"{PREFIX}Pow": _arithmetic(operator.pow),
    f"{PREFIX}BitOr": _logical(operator.or_, BAR_MESSAGE),
    f"{PREFIX}BitXor": _logical(operator.xor, _CARET_MESSAGE),
}

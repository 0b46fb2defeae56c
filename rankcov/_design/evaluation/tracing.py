"""Running an expression one step at a time, to follow what becomes of missing values.

Each step runs once, on the real data. It is tried again only if it fails or gives nothing but NaN.
"""

import ast
import contextlib
import copy
from collections.abc import Callable, Mapping
from types import CodeType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rankcov._design.evaluation import steps
from rankcov._design.evaluation.compiling import CALL, to_code
from rankcov._design.evaluation.guessing import GUESSED, KNOWN, Operand, judge
from rankcov._design.evaluation.inspecting import FINDERS, Mentions, Parameter
from rankcov._types import BoolArray, IntArray
from rankcov.exceptions import DataError

# These run as a whole, since their parts have variables of their own or may never be reached.
_WHOLE = (ast.ListComp, ast.GeneratorExp, ast.SetComp, ast.DictComp, ast.IfExp, ast.BoolOp)
_STEPS = (ast.Call, ast.BinOp, ast.UnaryOp, ast.Compare, ast.Attribute, ast.Subscript)
_MATCHES = ("Eq", "NotEq", "eq", "ne", "isin")


class Traced(NamedTuple):
    """An expression's value, how sure that is in each row, and the sides of each == or isin."""

    value: Any
    doubt: IntArray | int
    matches: list[tuple[Any, Any]]


class Ran(NamedTuple):
    """A step's inputs, and its value or error. Another try of the expression need not repeat it."""

    inputs: dict[str, Any]
    value: Any
    error: Exception | None


def trace(expression: ast.expr, scope: Mapping[str, Any], history: dict[str, Ran]) -> Traced:
    """`history` starts empty, and is handed to each further try of the same expression."""
    tracer = _Tracer(scope, history)
    reduced = tracer.visit(copy.deepcopy(expression))
    name = reduced.id if isinstance(reduced, ast.Name) else tracer.run(reduced)
    return Traced(eval(name, tracer.scope), tracer.doubts.get(name, KNOWN), tracer.matches)


class _Tracer(ast.NodeTransformer):
    """Replaces each step by a name for its value, from the inside out."""

    def __init__(self, scope: Mapping[str, Any], history: dict[str, Ran]) -> None:
        self.scope = dict(scope)
        self.history = history
        self.doubts: dict[str, IntArray] = {}
        self.matches: list[tuple[Any, Any]] = []
        # What is neither a column nor a number, such as x.groupby(id), is judged as a part of the
        # step that uses it.
        self.unfinished: dict[str, ast.expr] = {}
        self.n_steps = 0

    def visit(self, node: ast.AST) -> Any:
        if isinstance(node, ast.Lambda):
            return node
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute):
            # A method stays with its call.
            node.func.value = self.visit(node.func.value)
            node.args = [self.visit(argument) for argument in node.args]
            node.keywords = [self.visit(keyword) for keyword in node.keywords]
        elif not isinstance(node, _WHOLE):
            self.generic_visit(node)
        return ast.Name(self.run(node), ast.Load()) if isinstance(node, _WHOLE + _STEPS) else node

    def run(self, node: ast.expr) -> str:
        """Evaluate one step, and return the name under which its value is kept."""
        self.n_steps += 1
        name = f"_step_{self.n_steps}"
        self._uncover_guesses(node)
        whole = _Expander(self.unfinished).visit(copy.deepcopy(node)) if self.unfinished else node
        inputs = {key: self.scope[key] for key in _names(whole) if key in self.scope}
        parameters = _parameters(node, self.scope)
        operands = {
            key: Operand(value, self.doubts.get(key, KNOWN), parameters.get(key))
            for key, value in inputs.items()
            if _is_vector(value) and (key in self.doubts or not isinstance(value, list))
        }
        value = self._once(name, inputs, lambda: self._despite_gaps(node, whole, operands))
        self.scope[name] = value
        if not _is_vector(value) and not pd.api.types.is_scalar(value):
            self.unfinished[name] = whole
        if _has_rows(value):
            aligned = [operand for operand in operands.values() if len(operand.value) == len(value)]
            step = steps.recognise(node, self._evaluate) if _is_vector(value) else None
            if step and step.name in _MATCHES and len(step.arguments) == 2:
                left, right = map(self._evaluate, step.arguments)
                self.matches.append((left, right))
            if (doubt := self._doubt(whole, step, Operand(value), aligned)) is not None:
                self.doubts[name] = doubt
        return name

    def _evaluate(self, node: ast.expr) -> Any:
        return eval(to_code(node), self.scope)

    def _once(self, name: str, inputs: dict[str, Any], run: Callable[[], Any]) -> Any:
        """Q() hands over a column in the form of this try, so it is never remembered."""
        earlier = self.history.get(name)
        if earlier is None or CALL + "Q" in inputs or not _are_same(earlier.inputs, inputs):
            try:
                self.history[name] = Ran(inputs, run(), None)
            except Exception as error:
                self.history[name] = Ran(inputs, None, error)
        _, value, failure = self.history[name]
        if failure is not None:
            raise failure
        return value

    def _despite_gaps(self, node: ast.expr, whole: ast.expr, operands: dict[str, Operand]) -> Any:
        """If missing values stop the step or spoil all of it, it runs without their rows.

        One NaN spoils the mean in center(x), and np.where refuses a condition that is unknown.
        """
        try:
            value = self._evaluate(node)
        except DataError:
            raise
        except Exception:
            if getattr(getattr(node, "func", None), "attr", "") in FINDERS:
                raise  # Without the gaps, fillna would pass and fill nothing.
            for present in _complete_rows(operands):
                with contextlib.suppress(Exception):
                    return self._on_rows(whole, operands, present)
            raise
        if _is_spoilt(value) and (choices := _complete_rows(operands)):
            return self._on_rows(whole, operands, choices[-1])
        return value

    def _on_rows(self, node: ast.expr, operands: dict[str, Operand], present: BoolArray) -> Any:
        columns = {k: each.value for k, each in operands.items() if len(each.value) == len(present)}
        parts = {
            key: (np.asarray(column) if isinstance(column, list) else column)[present]
            for key, column in columns.items()
        }
        value = eval(to_code(node), self.scope | parts)
        indexes = [column.index for column in columns.values() if isinstance(column, pd.Series)]
        return _with_gaps(value, present, indexes[0] if indexes else None)

    def _uncover_guesses(self, node: ast.expr) -> None:
        """In (y < 10).fillna(False), the user means the rows where y is missing."""
        method = getattr(node, "func", None)
        if not isinstance(method, ast.Attribute) or method.attr not in FINDERS:
            return
        name = getattr(method.value, "id", "")
        if name in self.doubts and isinstance(self.scope[name], pd.Series):
            guessed = self.doubts[name] == GUESSED
            self.scope[name] = self.scope[name].convert_dtypes().mask(guessed)

    def _doubt(
        self, whole: ast.expr, step: steps.Step | None, result: Operand, operands: list[Operand]
    ) -> IntArray | None:
        """How sure the result is in each row, or None if it is known wherever it has a value."""
        if not any(operand.doubt.any() for operand in operands):
            return None
        doubt: IntArray = np.max([operand.doubt for operand in operands], axis=0) * ~result.gaps
        rows = np.flatnonzero(doubt)
        if not len(rows):
            return None
        if isinstance(whole, ast.Compare):
            finds_gaps = ast.dump(whole.left) == ast.dump(whole.comparators[0])  # As in x != x.
            return None if finds_gaps else doubt

        def operand(argument: ast.expr) -> Operand:
            inherited = self.doubts.get(getattr(argument, "id", ""), KNOWN)
            return Operand(self._evaluate(argument), inherited)

        is_plain = step and not any(self.unfinished.keys() & _names(a) for a in step.arguments)
        followed = steps.follow(step, operand, rows) if step and is_plain else None
        if followed is not None:
            doubt[rows] = followed
        elif not (step and is_plain and step.kind == "operator"):
            doubt = judge(result, operands, Mentions(to_code(whole), self.scope))
        return doubt if doubt.any() else None


class _Expander(ast.NodeTransformer):
    """Puts the unfinished steps back in place of their names."""

    def __init__(self, unfinished: Mapping[str, ast.expr]) -> None:
        self.unfinished = unfinished

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return self.unfinished.get(node.id, node)


def _parameters(node: ast.expr, scope: Mapping[str, Any]) -> dict[str, Parameter]:
    """For a call of a plain function, what each of the names that it is given is called inside."""
    if not isinstance(node, ast.Call) or not isinstance(node.func, ast.Name):
        return {}
    code = getattr(scope.get(node.func.id), "__code__", None)
    if not isinstance(code, CodeType):
        return {}
    given = dict(zip(code.co_varnames[: code.co_argcount], node.args, strict=False))
    given |= {str(keyword.arg): keyword.value for keyword in node.keywords}
    return {value.id: (code, name) for name, value in given.items() if isinstance(value, ast.Name)}


def _names(node: ast.expr) -> list[str]:
    return sorted({part.id for part in ast.walk(node) if isinstance(part, ast.Name)})


def _is_vector(value: Any) -> bool:
    if isinstance(value, list):
        return bool(value) and pd.api.types.is_scalar(value[0])
    is_array = isinstance(value, pd.Series | pd.Categorical | pd.Index | np.ndarray)
    return is_array and value.ndim == 1 and len(value) > 0


def _has_rows(value: Any) -> bool:
    is_matrix = isinstance(value, np.ndarray | pd.DataFrame) and value.ndim == 2 and value.size > 0
    return _is_vector(value) or is_matrix


def _are_same(first: Mapping[str, Any], second: Mapping[str, Any]) -> bool:
    def is_same(one: Any, other: Any) -> bool:
        if one is other:
            return True
        return _is_vector(one) and _is_vector(other) and pd.Series(one).equals(pd.Series(other))

    return first.keys() == second.keys() and all(is_same(first[k], second[k]) for k in first)


def _is_spoilt(value: Any) -> bool:
    if _has_rows(value):
        return bool(Operand(value).gaps.all())
    return isinstance(value, float) and np.isnan(value)


def _complete_rows(operands: Mapping[str, Operand]) -> list[BoolArray]:
    """Rows to try: first without the gaps that are not NaN, which most functions take, then any."""
    longest = max((len(operand.value) for operand in operands.values()), default=0)
    with_gaps = [
        each for each in operands.values() if len(each.value) == longest and each.gaps.any()
    ]
    not_floats = [each for each in with_gaps if str(getattr(each.value, "dtype", "")) != "float64"]
    sets = [not_floats, with_gaps] if len(not_floats) < len(with_gaps) else [with_gaps]
    choices = [~np.any([each.gaps for each in chosen], axis=0) for chosen in sets if chosen]
    return [present for present in choices if present.any()]


def _with_gaps(value: Any, present: BoolArray, index: "pd.Index[Any] | None") -> Any:
    """A value that was computed on some rows, with the others put back as gaps."""
    if not hasattr(value, "__len__") or isinstance(value, str) or len(value) != present.sum():
        return value  # A summary, such as a mean.
    if getattr(value, "ndim", 1) == 2:
        matrix = np.full((len(present), value.shape[1]), np.nan)
        matrix[present] = value
        return matrix
    computed = pd.Series(value)
    if computed.dtype.kind in "biu":
        computed = computed.convert_dtypes()  # Nullable, so that they stay what they are.
    positions = np.where(present, np.cumsum(present) - 1, -1)
    return pd.Series(computed.array.take(positions, allow_fill=True), index=index)

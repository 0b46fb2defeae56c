"""Surv() and Hierarchy() on the left of a formula. Their arguments are evaluated like any term."""

import ast
from functools import lru_cache

from rankcov._design.columns import Column
from rankcov._design.composite import Hierarchy, Surv, hierarchy_column, surv_column
from rankcov._design.evaluation.expression import Evaluator
from rankcov.exceptions import DataError

_OURS = {"Surv": Surv, "Hierarchy": Hierarchy}


def evaluate_response(evaluator: Evaluator, source: str) -> list[Column]:
    source = source.strip()
    node, is_negated = _unwrapped(source)
    kind = _kind_of(evaluator, node) if isinstance(node, ast.Call) else None
    if kind is None:
        return evaluator.evaluate(source)
    assert isinstance(node, ast.Call)

    def columns_of(argument: ast.expr) -> list[Column]:
        return evaluate_response(evaluator, ast.get_source_segment(source, argument) or "")

    if kind is Hierarchy and not node.keywords and not is_negated:
        return [hierarchy_column([part for arg in node.args for part in columns_of(arg)])]
    named = dict(zip(("time", "event"), node.args, strict=False))
    named |= {str(keyword.arg): keyword.value for keyword in node.keywords}
    if kind is Surv and len(node.args) + len(node.keywords) == 2 and {*named} == {"time", "event"}:
        columns = [*columns_of(named["time"]), *columns_of(named["event"])]
        if len(columns) == 2 and not any(column.parts for column in columns):
            return [surv_column(*columns, shorter_wins=is_negated)]
    raise DataError(
        f"Cannot use {source!r}. Write Surv(time, event), for right-censored times only, or "
        "Hierarchy(first, second, ...), with a minus before each part in which lower is better."
    )


@lru_cache(maxsize=256)
def _unwrapped(source: str) -> tuple[ast.expr | None, bool]:
    """What stands inside any I() and minus signs, and whether they negate it."""
    if "(" not in source:
        return None, False
    try:
        node = ast.parse(source, mode="eval").body
    except (SyntaxError, RecursionError, MemoryError):
        return None, False  # The evaluator explains it.
    is_negated = False
    while True:
        match node:
            case ast.UnaryOp(ast.USub(), node):
                is_negated = not is_negated
            case ast.Call(ast.Name("I"), [node], []):
                pass
            case _:
                return node, is_negated


def _kind_of(evaluator: Evaluator, node: ast.Call) -> type | None:
    """Surv, Hierarchy or neither. A function of the same name that the caller has comes first."""
    function: object = None
    if isinstance(node.func, ast.Name):
        own = evaluator.caller.get(node.func.id)
        function = own if callable(own) else _OURS.get(node.func.id)
    elif isinstance(node.func, ast.Attribute) and isinstance(node.func.value, ast.Name):
        owner = evaluator.caller.get(node.func.value.id)
        function = getattr(owner, node.func.attr, None) if node.func.attr in _OURS else None
    return next((kind for kind in _OURS.values() if function is kind), None)

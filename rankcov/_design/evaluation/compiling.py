"""The text of one factor as a syntax tree that is ready to run."""

import ast
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import lru_cache
from types import CodeType

from rankcov._design import r_syntax
from rankcov._design.evaluation.operators import OperatorsAsCalls
from rankcov.exceptions import DataError

# Put before each name that is called, so that a column named C or I hides no function.
CALL = "_call_"


@dataclass(frozen=True)
class Factor:
    """One factor of a formula, compiled.

    Attributes
    ----------
    name
        Its text, less C() and Q().
    column
        The column that it names, or None if it must be computed.
    tree, names
        The expression, and the names that the expression needs.
    bar_sides
        The sides that call nothing, if the whole factor is `left | right`, as in R's (1 | id).
    declared
        Whether C() was around it.
    options
        The other arguments of that C(), as a call that gives the reference and the levels.
    """

    name: str
    column: Hashable | None
    tree: ast.expr
    names: frozenset[str]
    bar_sides: tuple[str, ...] = ()
    declared: bool = False
    options: "Factor | None" = None

    @property
    def mentions_bytes(self) -> bool:
        constants = (node.value for node in ast.walk(self.tree) if isinstance(node, ast.Constant))
        return ".decode(" in self.name or any(isinstance(value, bytes) for value in constants)


@lru_cache(maxsize=2048)
def compile_factor(source: str) -> Factor:
    """An outer C() is taken off, and kept as `declared` and `options`."""
    node = ast.parse(source.strip(), mode="eval").body
    _check_brackets(node, source.strip())
    if not source.isascii():
        _restore_spellings(node, source.strip())
    return _compile_tree(node)


def _restore_spellings(tree: ast.expr, source: str) -> None:
    """Python reads a name in its normal form, which may be another column's: Nº as No."""
    nodes = list(ast.walk(tree))
    names = [node for node in nodes if isinstance(node, ast.Name)]
    bound = {node.arg for node in nodes if isinstance(node, ast.arg)}
    bound |= {name.id for name in names if isinstance(name.ctx, ast.Store)}
    for name in names:
        if name.id not in bound:
            name.id = ast.get_source_segment(source, name) or name.id


def _check_brackets(tree: ast.expr, source: str) -> None:
    """Python reads `male == 0 & smoker` as male == (0 & smoker), and R the other way."""
    text = source.encode()  # Offsets count bytes.
    for compare in (node for node in ast.walk(tree) if isinstance(node, ast.Compare)):
        for side in (compare.left, *compare.comparators):
            if isinstance(side, ast.BinOp) and isinstance(side.op, ast.BitAnd | ast.BitOr):
                before, after = text[: side.col_offset], text[side.end_col_offset :]
                if not (before.rstrip().endswith(b"(") and after.lstrip().startswith(b")")):
                    raise DataError(f"Cannot use the term {source!r}. {r_syntax.BRACKETS}")


def _compile_tree(node: ast.expr) -> Factor:
    if isinstance(node, ast.Call) and _is_call_to(node, "C") and node.args:
        wrapped, *arguments = node.args
        inner = replace(_compile_tree(wrapped), declared=True, bar_sides=())
        if not arguments and not node.keywords:
            return inner
        options = ast.Call(ast.Name("C", ast.Load()), arguments, node.keywords)
        return replace(inner, options=_compile_node(options))
    return _compile_node(node)


def _compile_node(tree: ast.expr) -> Factor:
    column = tree.id if isinstance(tree, ast.Name) else _quoted(tree)
    name = ast.unparse(tree)
    bar_sides: tuple[str, ...] = ()
    if isinstance(tree, ast.BinOp) and isinstance(tree.op, ast.BitOr):
        bar_sides = tuple(ast.unparse(side) for side in (tree.left, tree.right) if _is_plain(side))
    for node in ast.walk(tree):
        quoted = _quoted(node)
        if quoted is not None:
            name = name.replace(ast.unparse(node), str(quoted))
    called = [node.func for node in ast.walk(tree) if isinstance(node, ast.Call)]
    tree = OperatorsAsCalls().visit(tree)
    for function in called:
        if isinstance(function, ast.Name):
            function.id = CALL + function.id
    # Some faults, such as a bare `yield`, show only when a tree is compiled.
    to_code(tree)
    names = frozenset(node.id for node in ast.walk(tree) if isinstance(node, ast.Name))
    return Factor(name, column, tree=tree, names=names, bar_sides=bar_sides)


def to_code(tree: ast.expr) -> CodeType:
    return compile(ast.fix_missing_locations(ast.Expression(tree)), "<formula>", "eval")


def _is_plain(tree: ast.expr) -> bool:
    calls = (node for node in ast.walk(tree) if isinstance(node, ast.Call))
    return all(_is_call_to(call, "Q") or _is_call_to(call, "C") for call in calls)


def _is_call_to(node: ast.Call, name: str) -> bool:
    return isinstance(node.func, ast.Name) and node.func.id == name


def column_of(node: ast.AST) -> Hashable | None:
    """The column that a node of a compiled tree may name: by itself, or in Q()."""
    if isinstance(node, ast.Name):
        return node.id
    return _quoted(node, CALL + "Q")


def _quoted(node: ast.AST, function: str = "Q") -> Hashable | None:
    """The name in Q("name"), or None for any other node."""
    if isinstance(node, ast.Call) and _is_call_to(node, function) and len(node.args) == 1:
        return node.args[0].value if isinstance(node.args[0], ast.Constant) else None
    return None

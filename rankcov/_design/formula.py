"""Formula text to terms, within the stated limits. Nothing is evaluated here."""

import math
import re
import tokenize
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import Any

from patsy import ModelDesc, PatsyError
from patsy.infix_parser import ParseNode
from patsy.parse_formula import parse_formula as parse_tree

from rankcov._design import r_syntax
from rankcov._messages import Caution, DataCaution
from rankcov.exceptions import DataError

# Limits that keep parsing quick, and inside Python's limit on recursion.
MAX_LENGTH = 10_000
MAX_DEPTH = 50
MAX_TERMS = 1_000
# No more of an exponent is read: this many digits are far beyond any count of terms.
_MAX_EXPONENT_DIGITS = 9

_STRING = r"""(?:"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')"""
_STRING_OR_BACKTICKS = re.compile(rf"{_STRING}|`([^`]*)`")


class UnreadableFormula(DataError):
    """A syntax error, which a column name that needs quoting may explain."""


@dataclass(frozen=True)
class Formula:
    """The Python code of each response, and of each term's factors.

    `nestings` has (a, b) for each a / b, and `cautions` the warnings on operators.
    """

    responses: tuple[str, ...]
    terms: tuple[tuple[str, ...], ...]
    nestings: tuple[tuple[str, str], ...]
    cautions: tuple[Caution, ...]


def parse_formula(text: object) -> Formula:
    """The responses and the expanded terms of a formula, less the intercept."""
    if not isinstance(text, str):
        raise DataError(
            f'The formula must be text such as "y ~ C(group) + x", not a {type(text).__name__}.'
        )
    if len(text) > MAX_LENGTH:
        raise DataError(
            f"The formula has {len(text):,} characters; the limit is {MAX_LENGTH:,}. "
            "Compute the long terms as columns first."
        )
    return _parse(text)


@lru_cache(maxsize=128)
def _parse(text: str) -> Formula:
    # `name` becomes Q('name'). Strings are matched too, so that backticks in them are left alone.
    code = _STRING_OR_BACKTICKS.sub(
        lambda match: match[0] if match[1] is None else f"Q({match[1]!r})", text
    )
    depth = 0
    for character in re.sub(_STRING, "", code):
        if character in "([{":
            depth += 1
            _check_depth(depth)
        elif character in ")]}":
            depth -= 1
    try:
        tree = _balance(parse_tree(code), depth=0)
        right_side = tree.args[-1]
        _count_terms(right_side)  # Refuses too many, before patsy spends time on them.
        negated = _take_negated_response(tree)
        if len(tree.args) == 2:
            _check_response(tree.args[0])
        _check_removals(right_side)
        model = ModelDesc.from_formula(tree)
    except (PatsyError, tokenize.TokenError, SyntaxError, AssertionError) as error:
        reason = getattr(error, "message", None) or error
        hint = r_syntax.syntax_advice(re.sub(_STRING, "", code))
        if not hint and "number" in str(reason):
            hint = "For arithmetic, wrap it in I(), as in I(x / 100)."
        message = f"Cannot read the formula {text!r}: {reason}. {hint}"
        raise UnreadableFormula(message.strip()) from None
    terms = [term for term in model.rhs_termlist if term.factors]
    responses = [factor.code for term in model.lhs_termlist for factor in term.factors]
    return Formula(
        responses=tuple(f"-{code}" if negated else code for code in responses),
        terms=tuple(tuple(factor.code for factor in term.factors) for term in terms),
        nestings=tuple(_nestings(right_side)),
        cautions=tuple(_idle_operators(right_side)),
    )


def _walk(node: Any) -> Iterator[Any]:
    yield node
    for child in node.args:
        yield from _walk(child)


def _factors_in(node: Any) -> list[str]:
    return [part.token.extra for part in _walk(node) if part.type == "PYTHON_EXPR"]


def _nestings(side: Any) -> Iterator[tuple[str, str]]:
    for node in _walk(side):
        if node.type == "/":
            yield from product(_factors_in(node.args[0]), _factors_in(node.args[1]))


def _idle_operators(side: Any) -> Iterator[Caution]:
    """In a formula, x**2 and x*x cross x with itself, which leaves plain x."""
    for node in _walk(side):
        if node.type in ("**", "*", ":") and len(factors := set(_factors_in(node))) == 1:
            written = node.origin.relevant_code()
            yield DataCaution(
                f"{written!r} enters as plain {min(factors)}, since {node.type} crosses terms in a "
                f"formula. For arithmetic, write I({written})."
            )


def _check_depth(depth: int) -> None:
    if depth > MAX_DEPTH:
        raise DataError(
            f"The formula is nested over {MAX_DEPTH} deep. Compute the inner parts as columns."
        )


def _balance(node: Any, depth: int) -> Any:
    """Rebuild long sums as shallow trees, since patsy recurses once for each `+`."""
    _check_depth(depth - 2)  # Neither the `~` nor the outer sum counts as nesting.
    parts = []
    while node.type == "+" and len(node.args) == 2:
        plus = node
        node, last = plus.args
        parts.append(last)
    if not parts:
        children = [_balance(child, depth + 1) for child in node.args]
        return ParseNode(node.type, node.token, children, node.origin)
    parts = [_balance(part, depth + 1) for part in [node, *reversed(parts)]]
    while len(parts) > 1:
        pairs = [parts[start : start + 2] for start in range(0, len(parts), 2)]
        parts = [
            ParseNode("+", plus.token, pair, plus.origin) if len(pair) == 2 else pair[0]
            for pair in pairs
        ]
    return parts[0]


def _count_terms(node: Any) -> tuple[int, frozenset[str]]:
    """An upper bound on the terms that a node expands to, and the factors in it.

    If A has a terms and B has b, there are at most

        A + B, A / B:  a + b        A - B:  a
        A : B:         a b          A * B:  a + b + a b
        A ** p:        the sum over k = 1 ... p of (a choose k)

    and f distinct factors never make more than 2^f - 1 terms.
    """
    if node.type == "PYTHON_EXPR":
        return 1, frozenset([node.token.extra])
    if len(node.args) < 2:
        return _count_terms(node.args[0]) if node.args else (0, frozenset())
    left, left_factors = _count_terms(node.args[0])
    right, right_factors = _count_terms(node.args[1])
    if node.type == "**":
        exponent = str(node.args[1].token.extra)
        power = min(left, int(exponent[:_MAX_EXPONENT_DIGITS])) if exponent.isdecimal() else 1
        terms = sum(math.comb(left, size) for size in range(1, power + 1))
    else:
        by_operator = {":": left * right, "*": left + right + left * right, "-": left}
        terms = by_operator.get(node.type, left + right)
    factors = left_factors | right_factors
    terms = min(terms, 2 ** len(factors) - 1)
    if terms > MAX_TERMS:
        raise DataError(
            f"The formula expands to over {MAX_TERMS:,} terms. List only the terms you need."
        )
    return terms, factors


def _take_negated_response(tree: Any) -> bool:
    """Whether the formula starts as `-y ~`. patsy would remove y, so the minus is taken out."""
    left = tree.args[0]
    is_negated = len(tree.args) == 2 and left.type == "-" and len(left.args) == 1
    if is_negated and left.args[0].type == "PYTHON_EXPR":
        tree.args[0] = left.args[0]
        return True
    return False


def _check_response(node: Any) -> None:
    """Refuse `y - base ~ ...`: patsy reads it as plain y, which would test the wrong response."""
    # A sum may list several responses, but one that comes to a single term is `y + 1` or such.
    if node.type in ("-", "*", "/", "**", ":") or (node.args and _count_terms(node)[0] < 2):
        raise UnreadableFormula(
            f"The response {node.origin.relevant_code()!r} uses a formula operator. "
            "For arithmetic, wrap it in I(), as in I(y - base). For a censored time, write "
            "Surv(time, event)."
        )
    _count_terms(node)


def _check_removals(node: Any) -> None:
    """Refuse `x1 - x2` where no x2 stands to be removed: patsy would ignore it."""
    for child in node.args:
        _check_removals(child)
    if node.type == "-" and len(node.args) == 2:
        sides = []
        for side in node.args:
            model = ModelDesc.from_formula(ParseNode("~", None, [side], side.origin))
            sides.append({term for term in model.rhs_termlist if term.factors})
        kept, removed = sides
        if removed and removed.isdisjoint(kept):
            raise UnreadableFormula(
                f"'- {node.args[1].origin.relevant_code()}' removes a term that is not in the "
                "formula. For a difference, wrap it in I(), as in I(x1 - x2)."
            )

"""The cells that crossed factors make, and the terms to test on them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rankcov._design.design import Design, Variable
from rankcov._messages import MAX_EXAMPLES, first_few, quote
from rankcov._storage import Record
from rankcov._types import IntArray


@dataclass(frozen=True, eq=False)
class Crossing(Record):
    """The terms to test, as positions among the factors, and which factors vary in subjects.

    If any term is nested, `outer` has for each term the factors within whose levels it is tested.
    The design is `replicated` if any subject has several rows in one cell.
    """

    terms: tuple[tuple[int, ...], ...]
    within: tuple[bool, ...]
    outer: tuple[tuple[int, ...], ...] = ()
    replicated: bool = False

    def outer_of(self, position: int) -> tuple[int, ...]:
        return self.outer[position] if self.outer else ()

    def term_names(self, design: Design) -> list[str]:
        return [":".join(design.factors[k].name for k in term) for term in self.terms]

    def split(self, design: Design) -> tuple[list[Variable], list[Variable]]:
        """The between factors and the within factors."""
        pairs = list(zip(design.factors, self.within, strict=True))
        between = [factor for factor, is_within in pairs if not is_within]
        within = [factor for factor, is_within in pairs if is_within]
        return between, within

    def grid(self, design: Design) -> IntArray:
        """The cells, with a row for each group of the between factors and a column an occasion."""
        cells = np.arange(count_cells(design.factors)).reshape(shape_of(design.factors))
        between_first = np.argsort(self.within, kind="stable")
        return cells.transpose(between_first).reshape(count_cells(self.split(design)[0]), -1)


def shape_of(factors: Sequence[Variable]) -> list[int]:
    return [len(factor.levels) for factor in factors]


def count_cells(factors: Sequence[Variable]) -> int:
    return math.prod(shape_of(factors))


def cell_codes(factors: Sequence[Variable], nobs: int) -> IntArray:
    """Each row's cell in the full crossing, where the last factor changes fastest."""
    codes = np.zeros(nobs, dtype=np.intp)
    for factor in factors:
        codes *= len(factor.levels)
        codes += factor.codes
    return codes


def cell_index(factors: Sequence[Variable]) -> "pd.Index[Any]":
    """The labels of all cells, in the order of `cell_codes`."""
    if len(factors) == 1:
        return factors[0].levels.rename(factors[0].name)
    levels: list[Any] = [factor.levels for factor in factors]
    codes = np.indices(shape_of(factors)).reshape(len(levels), -1)
    return pd.MultiIndex(levels, list(codes), names=[factor.name for factor in factors])


def name_cells(factors: Sequence[Variable], cells: IntArray) -> str:
    """Some cells, as in "(a='x', b=2)"."""
    shape = shape_of(factors)

    def name(cell: Any) -> str:
        settings = [
            f"{factor.name}={quote(factor.levels[code])}"
            for factor, code in zip(factors, np.unravel_index(cell, shape), strict=True)
        ]
        return f"({', '.join(settings)})"

    return first_few(cells.tolist(), MAX_EXAMPLES, name)

"""Which groups a report compares, and how their effects read."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import pandas as pd

from rankcov import _formats as formats
from rankcov._design.cells import cell_index, count_cells
from rankcov._design.design import Variable
from rankcov._estimates.descriptions import is_scale
from rankcov._estimates.effects import Wanted
from rankcov._estimates.fit import Fit
from rankcov._estimates.scoring import cells_of
from rankcov._reports.phrases import name_level
from rankcov._reports.presenter import Presenter
from rankcov._reports.style import Style
from rankcov._types import FloatArray

PROBABILITY = "Probability higher"
SHIFT = "Shift"
DIFFERENCE = "Difference in relative effect"

# With more groups, reports compare each with the first and not all pairs.
MAX_GROUPS_FOR_ALL_PAIRS = 4


class Groups(NamedTuple):
    """The size and the typical value of each group, in one cell of the other factors after another.

    `places` names those cells, and is [""] if there are no other factors.
    """

    places: list[str]
    names: list[str]
    sizes: list[int]
    heading: str
    typical: list[str]


def describe_groups(presenter: Presenter[Any], style: Style) -> Groups:
    group, others = presenter.fit.group, presenter.fit.others
    cells = cells_of([*others, group], presenter.design.nobs)
    heading, typical = presenter.typical(cells, style)
    places = [_name_place(others, cell) for cell in cell_index(others)] if others else [""]
    names = [name_level(group, level) for level in group.levels]
    return Groups(places, names, cells.sizes.tolist(), heading, typical)


def _name_place(factors: list[Variable], cell: Any) -> str:
    """As in "Week 4" or "sex male": a word alone could be taken for one of the groups."""
    levels = cell if isinstance(cell, tuple) else [cell]
    names = []
    for factor, level in zip(factors, levels, strict=False):
        text = name_level(factor, level)
        is_word = isinstance(level, str) and not any(map(str.isdigit, level))
        names.append(f"{factor.name} {text}" if is_word else text)
    return ", ".join(names)


def name_comparisons(fit: Fit, table: pd.DataFrame) -> list[tuple[str, str, str]]:
    """For each row of pairs: its place, group2 and group1."""
    group, others = fit.group, fit.others
    return [
        (_name_place(others, row), name_level(group, row[-1]), name_level(group, row[-2]))
        for row in table.iloc[:, : len(others) + 2].itertuples(index=False, name=None)
    ]


def comparison_labels(fit: Fit, table: pd.DataFrame) -> list[str]:
    """As in "week 4: drug vs placebo"."""
    return [
        f"{place}: {second} vs {first}" if place else f"{second} vs {first}"
        for place, second, first in name_comparisons(fit, table)
    ]


def usual_control(group: Variable) -> Hashable | None:
    first: Hashable = group.levels[0]
    return first if len(group.levels) > MAX_GROUPS_FOR_ALL_PAIRS else None


def count_pairs(fit: Fit, control: Hashable | None) -> int:
    size = len(fit.group.levels)
    each = size * (size - 1) // 2 if control is None else size - 1
    return each * count_cells(fit.others)


def usual_effects(fit: Fit, style: Style) -> Wanted:
    """A shift on a short scale is mostly ties, so reports give only the probability there."""
    response = fit.design.measured
    if response is None:
        return Wanted(style.alpha, shift=False, for_report=True)
    is_measured = len(response.levels) > 2 and not is_scale(response)
    has_units = fit.effect_kind == "probability" and response.kind == "number"
    return Wanted(style.alpha, shift=has_units and is_measured, for_report=True)


def effect_triples(table: pd.DataFrame) -> dict[str, FloatArray]:
    """By heading, each comparison's estimate and limits."""
    if "prob" not in table:
        return {DIFFERENCE: table[["meandiff", "lower", "upper"]].to_numpy()}
    triples = {PROBABILITY: table[["prob", "prob_lower", "prob_upper"]].to_numpy()}
    if table["hl_shift"].notna().any():
        triples[SHIFT] = table[["hl_shift", "hl_shift_lower", "hl_shift_upper"]].to_numpy()
    return triples


def effect_decimals(heading: str, style: Style) -> int | None:
    return style.digits if heading == SHIFT else 2


def effect_columns(table: pd.DataFrame, style: Style) -> dict[str, list[str]]:
    """By heading, each comparison's "estimate [lower, upper]"."""
    return {
        heading: formats.with_limits(triples, effect_decimals(heading, style))
        for heading, triples in effect_triples(table).items()
    }


def explain_effects(headings: list[str]) -> str:
    """A footnote on the effects that a table shows."""
    meanings = {
        PROBABILITY: "the chance that a value from the first-named group exceeds one from the "
        "second, with ties as halves; 0.5 is no difference",
        SHIFT: "the Hodges-Lehmann difference, in the response's units",
        DIFFERENCE: "how much more often the first-named group than the second exceeds a value "
        "from all groups together; 0 is no difference",
    }
    return " ".join(f"{heading}: {meanings[heading]}." for heading in headings)

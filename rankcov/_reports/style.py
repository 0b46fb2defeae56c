"""The user's choices for printed output, and names as the user wants them printed."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import pandas as pd

from rankcov._design.design import Design, Losses, Part, Variable
from rankcov._messages import MAX_CHOICES, Caution, DataCaution, join, some
from rankcov._options import USUAL_ALPHA, check_between, check_count
from rankcov.exceptions import DataError

Labels: TypeAlias = Mapping[Any, Any]

_MOST_DIGITS = 15


@dataclass(frozen=True)
class Style:
    """`digits` are the decimals of values in the response's units; None chooses them."""

    digits: int | None = None
    alpha: float = USUAL_ALPHA

    def __post_init__(self) -> None:
        check_between("alpha", self.alpha)
        if self.digits is not None:
            digits = min(check_count("digits", self.digits, least=0), _MOST_DIGITS)
            object.__setattr__(self, "digits", digits)


def check_labels(labels: object) -> Labels:
    if labels is None:
        return {}
    if not isinstance(labels, Mapping):
        raise DataError(
            'labels must be a dict from names to what is printed, as in {"sbp": "Blood pressure", '
            '"PL": "Placebo"}.'
        )
    return labels


def unused_label_cautions(
    labels: Labels, designs: Sequence[Design], outcomes: Sequence[Hashable]
) -> list[Caution]:
    """On keys that are no column, level or outcome, and so may be misspelt."""
    levels: dict[Any, set[Any]] = {name: set() for name in outcomes}
    for design in designs:
        for variable in (design.response, *design.factors, *design.covariates, *design.blocks):
            is_named = variable.kind not in ("number", "time")
            levels.setdefault(variable.name, set()).update(variable.levels if is_named else ())
        for part in design.parts:
            for name in (part.name, *part.columns):
                levels.setdefault(name, set())
    known = set(levels).union(*levels.values(), (str(name).removeprefix("-") for name in levels))
    unused = [key for key in labels if key not in known]
    for name, nested in labels.items():
        if isinstance(nested, Mapping) and name in levels:
            unused += [key for key in nested if key != name and key not in levels[name]]
    if not unused:
        return []
    return [
        DataCaution(
            f"labels names {some(unused)}, which no column or level of the model matches. Check "
            f"the spelling and the type; the columns are {some(levels, MAX_CHOICES)}."
        )
    ]


def name_label(labels: Labels, name: Any) -> str:
    """A column's label. If its entry is a dict of levels, the label is under its own name there."""
    if name not in labels and str(name).startswith("-") and name[1:] in labels:
        return f"{name_label(labels, name[1:])} (reversed)"
    label = labels.get(name, name)
    return str(label.get(name, name) if isinstance(label, Mapping) else label)


def term_label(labels: Labels, term: Any) -> str:
    """Of a column, or of several joined by colons."""
    if term in labels or not isinstance(term, str):
        return name_label(labels, term)
    return ":".join(name_label(labels, part) for part in term.split(":"))


def level_label(labels: Labels, column: Any, level: Any) -> Any:
    if isinstance(level, tuple):
        return tuple(level_label(labels, column, part) for part in level)
    own = labels.get(column)
    if isinstance(own, Mapping) and level in own:
        return own[level]
    label = labels.get(level, level)
    return level if isinstance(label, Mapping) else label


def relabel(design: Design, labels: Labels) -> Design:
    """The design under its printed names. Entries that match nothing are for other tables."""

    def renamed(variables: tuple[Variable, ...]) -> tuple[Variable, ...]:
        return tuple(_relabel_variable(variable, labels) for variable in variables)

    response = _relabel_variable(design.response, labels)
    if design.response.name not in labels and any(
        name_label(labels, p.name) != p.name for p in design.parts
    ):
        names = [name_label(labels, part.name) for part in design.parts]
        response = replace(response, name=join(names, last="and then"))
    return replace(
        design,
        response=response,
        factors=renamed(design.factors),
        covariates=renamed(design.covariates),
        blocks=renamed(design.blocks),
        parts=tuple(_relabel_part(part, labels) for part in design.parts),
        losses=design.losses and _relabel_losses(design.losses, design, labels),
    )


def _relabel_variable(variable: Variable, labels: Labels) -> Variable:
    renamed = replace(variable, name=name_label(labels, variable.name))
    if variable.kind in ("number", "time"):
        return renamed
    levels = _relabel_levels(variable.levels, variable.name, labels)
    if not levels.is_unique:
        raise DataError(
            f"labels gives two levels of {variable.name!r} the same name, "
            f"{some(levels[levels.duplicated()].unique())}. To merge them, recode the data."
        )
    return replace(renamed, levels=levels)


def _relabel_part(part: Part, labels: Labels) -> Part:
    columns = tuple(name_label(labels, name) for name in part.columns)
    return replace(part, name=name_label(labels, part.name), columns=columns)


def _relabel_levels(levels: "pd.Index[Any]", column: str, labels: Labels) -> "pd.Index[Any]":
    printed = [level_label(labels, column, level) for level in levels]
    if printed == levels.tolist():
        return levels
    return pd.Index(printed, dtype=object, tupleize_cols=False)


def _relabel_losses(losses: Losses, design: Design, labels: Labels) -> Losses:
    cells = zip(losses.cells, design.factors, strict=False)
    return replace(
        losses,
        columns=tuple(name_label(labels, name) for name in losses.columns),
        cells=tuple(_relabel_levels(levels, factor.name, labels) for levels, factor in cells),
    )

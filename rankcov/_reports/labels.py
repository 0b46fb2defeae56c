"""Names as the user wants them printed."""

import difflib
import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, TypeAlias

import pandas as pd

from rankcov import _formats as formats
from rankcov._design.design import Design, Losses, Part, Variable
from rankcov._design.gaps import flag_name
from rankcov._display.table import Table
from rankcov._estimates.descriptions import is_graded
from rankcov._messages import MAX_CHOICES, Caution, DataCaution, join, some, warn
from rankcov.exceptions import DataError

Labels: TypeAlias = Mapping[Any, Any]

# A first word that can take a capital: not "pH", "p53" or "daf-2".
_PLAIN_WORD = re.compile(r"[a-z]{2,}(?!\w|-\d)")
# C(arm, ...) and Q("arm"), which a formula has around a column's name.
_WRAPPED = re.compile(
    r"C\((?P<coded>Q\('.*?'\)|[^,]*)(,.*)?\)|Q\('(?P<quoted>.*)'\)|I\((?P<sum>.*)\)"
)
# How alike a key and a name must be, from 0 to 1, for one to be taken as a slip for the other.
_ALIKE = 0.85


def check_labels(labels: object) -> Labels:
    if labels is None:
        return {}
    if not isinstance(labels, Mapping):
        raise DataError(
            'labels must be a dict from names to what is printed, as in {"sbp": "Blood pressure", '
            '"PL": "Placebo"}.'
        )
    return labels


def _levels_by_name(designs: Sequence[Design]) -> dict[Any, set[Any]]:
    """All that has a name, with those of its values that can be given labels."""
    levels: dict[Any, set[Any]] = {}
    for design in designs:
        observed = [part.observed() for part in design.parts if part.events is None]
        variables = (design.response, *design.factors, *design.covariates, *design.blocks)
        for variable in (*variables, *observed):
            is_named = variable.kind not in ("number", "time") or is_graded(variable)
            levels.setdefault(variable.name, set()).update(variable.levels if is_named else ())
        for name in (name for covariate in design.covariates for name in covariate.sources):
            levels.setdefault(name, set())
        for part in design.parts:
            for name in (part.name, *part.columns):
                levels.setdefault(name, set())
    for name in [name for name in levels if name.startswith("-")]:
        columns = {-level if isinstance(level, float | int) else level for level in levels[name]}
        levels.setdefault(name[1:], set()).update(levels[name], columns)
    return levels


def _spelling(term: str) -> str:
    """What two ways to type one term have in common."""
    term = "".join(term.replace('"', "'").split())
    while match := _WRAPPED.fullmatch(term):
        term = match["coded"] or match["quoted"] or match["sum"] or ""
    return term


def by_name(labels: Labels, designs: Sequence[Design]) -> Labels:
    """With keys that are typed as in the formula, as "Surv(t,died)" or "C(arm)", made our names."""
    terms = [key for key in labels if isinstance(key, str) and not key.isidentifier()]
    if not terms:
        return labels
    levels = _levels_by_name(designs)
    known = set(levels).union(*levels.values())
    names = {_spelling(name): name for name in levels if name not in labels}
    renamed = dict(labels)
    for term in (term for term in terms if term not in known):
        if name := names.get(_spelling(term)):
            entry = renamed.pop(term)
            if isinstance(entry, Mapping):
                entry = {name if key == term else key: text for key, text in entry.items()}
            renamed[name] = entry
    return renamed


def term_name(term: object, design: Design) -> object:
    """Our name for a term that may be typed as in the formula."""
    return next(iter(by_name({term: ""}, [design]))) if isinstance(term, str) else term


def unused_label_cautions(
    labels: Labels,
    designs: Sequence[Design],
    outcomes: Sequence[Hashable] = (),
    *,
    may_be_shared: bool = False,
) -> list[Caution]:
    """On keys that are no column, level or outcome, and so may be misspelt.

    Labels that `may_be_shared` with other models can have such keys, unless all are so or they
    nearly match a name that has no label.
    """
    if not labels:
        return []
    labels = by_name(labels, designs)
    levels = {**{name: set() for name in outcomes}, **_levels_by_name(designs)}
    known = set(levels).union(*levels.values())
    unused = [key for key in labels if key not in known]
    if may_be_shared and len(unused) < len(labels):
        bare = [str(name).lower() for name in known if name not in labels]
        unused = [k for k in unused if difflib.get_close_matches(str(k).lower(), bare, 1, _ALIKE)]
    for name, nested in labels.items():
        if not isinstance(nested, Mapping) or name not in levels:
            continue
        # The labels of a scale may well name a grade that nobody has, and shared ones a group.
        may_be_more = may_be_shared or _are_grades(name, designs)
        if not (may_be_more and levels[name] & nested.keys()):
            unused += [key for key in nested if key != name and key not in levels[name]]
    if not unused:
        return []
    return [
        DataCaution(
            f"labels names {some(unused)}, which no column or level of the model matches. Check "
            f"the spelling and the type; the columns are {some(levels, MAX_CHOICES)}."
        )
    ]


def _are_grades(name: str, designs: Sequence[Design]) -> bool:
    return not any(factor.name == name for design in designs for factor in design.factors)


def with_plain_words(labels: Labels, design: Design) -> Labels:
    """With labels for our own names, as of a Surv or a product, since a paper holds no code."""
    added = dict(labels)
    names = {variable.name for variable in (*design.factors, *design.covariates)}
    for variable in (v for v in (*design.covariates, *design.blocks) if v.name not in labels):
        columns = variable.name.split(":")
        if len(columns) > 1 and (names.issuperset(columns) or variable.role == "strata"):
            added[variable.name] = " by ".join(name_label(labels, name) for name in columns)
        elif (first := variable.name.removesuffix("_")) in names - {variable.name}:
            added[variable.name] = name_label(labels, first)  # One column in two roles.
    for name in (design.response.name, *(part.name for part in design.parts)):
        if name.startswith("-") and name[1:].isidentifier():
            added.setdefault(name, f"{name_label(labels, name[1:])} (reversed)")
    for part in (part for part in design.parts if part.events is not None):
        time, event = part.columns
        if part.name not in labels and part.name.removeprefix("-") not in labels:
            ending = name_label(labels, event) if event in labels else "the event"
            added[part.name] = f"{name_label(labels, time)} to {ending}"
    # The response of a joint test only borrows the name of an outcome.
    if design.parts and all(part.name != design.response.name for part in design.parts):
        added.setdefault(design.response.name, _composite_name(design, added))
    return added


def in_plain_words(design: Design, labels: Labels | None) -> Design:
    """For one sentence, under labels that come straight from the user."""
    labels = check_labels(labels)
    warn(*unused_label_cautions(labels, [design], may_be_shared=True))
    return relabel(design, with_plain_words(by_name(labels, [design]), design))


def _composite_name(design: Design, labels: Labels) -> str:
    names = [name_label(labels, part.name) for part in design.parts]
    return names[0] if len(names) == 1 else f"the composite of {join(names)}"


def capital(text: str, labels: Labels) -> str:
    """For the start of a cell or a heading: with a capital, if it starts with one of the labels.

    Labels are given as they read inside a sentence. The data's own names are never changed.
    """
    if not labels or not _PLAIN_WORD.match(text):
        return text
    for entry in labels.values():
        for label in map(str, entry.values() if isinstance(entry, Mapping) else [entry]):
            if label and text.startswith(label) and not text[len(label) :][:1].isalnum():
                return formats.capitalised(text)
    return text


def with_capitals(table: Table, *each: Labels) -> Table:
    """In its title, its headings and its columns of text."""
    labels = dict(enumerate(entry for own in each for entry in own.values()))
    rows = [
        [*(capital(cell, labels) for cell in row[: table.labels]), *row[table.labels :]]
        for row in table.rows
    ]
    header = [capital(heading, labels) for heading in table.header]
    return replace(table, title=capital(table.title, labels), header=header, rows=rows)


def _entry(labels: Labels, column: Any) -> Any:
    """A reversed column has the grades of the column itself."""
    entries = (labels.get(name) for name in (column, str(column).removeprefix("-")))
    return next((entry for entry in entries if isinstance(entry, Mapping)), None)


def grade_names(labels: Labels, design: Design) -> dict[str, Labels]:
    """By printed name, the labels of numbers that are grades. They stay numbers in the design."""
    names = [variable.name for variable in (design.response, *design.covariates)]
    found = {}
    for name in [*names, *(part.name for part in design.parts)]:
        if entry := _entry(labels, name):
            negated = {-key: text for key, text in entry.items() if isinstance(key, Real)}
            is_of_column = entry is not labels.get(name)
            found[name_label(labels, name)] = negated if is_of_column else entry
    return found


def is_negated_flag(variable: Variable | Part) -> bool:
    """Its True is then the column's False."""
    return variable.name.startswith("-") and variable.levels.dtype == bool


def name_label(labels: Labels, name: Any) -> str:
    """A column's label. If its entry is a dict of levels, the label is under its own name there."""
    if name not in labels and str(name).startswith("-") and name[1:] in labels:
        return f"{name_label(labels, name[1:])} (reversed)"
    label = labels.get(name, name)
    label = label.get(name, name) if isinstance(label, Mapping) else label
    return formats.label(label) if isinstance(label, tuple) else str(label)


def term_label(labels: Labels, term: Any) -> str:
    """Of a column, or of several joined by colons."""
    if term in labels or not isinstance(term, str):
        return name_label(labels, term)
    return ":".join(name_label(labels, part) for part in term.split(":"))


def level_label(labels: Labels, column: Any, level: Any) -> Any:
    if isinstance(level, tuple):
        return tuple(level_label(labels, column, part) for part in level)
    own = _entry(labels, column)
    if own and level in own:
        return own[level]
    label = labels.get(level, level)
    return level if isinstance(label, Mapping) else label


def group_label(labels: Labels, factors: Sequence[str], level: Any) -> str:
    """The level of whichever factor has a label for it. A bare number gets its factor's name."""
    if isinstance(level, tuple):
        return ", ".join(group_label(labels, factors, part) for part in level)
    for factor in [*factors, None]:
        if (printed := level_label(labels, factor, level)) is not level:
            return formats.label(printed)
    if len(factors) == 1 and not isinstance(level, str):
        return f"{name_label(labels, factors[0])} {formats.label(level)}"
    return formats.label(level)


def relabel(design: Design, labels: Labels) -> Design:
    """The design under its printed names. Entries that match nothing are for other tables."""

    def renamed(variables: tuple[Variable, ...]) -> tuple[Variable, ...]:
        return tuple(_relabel_variable(variable, labels) for variable in variables)

    response = _relabel_variable(design.response, labels)
    if design.response.name not in labels and any(
        name_label(labels, p.name) != p.name for p in design.parts
    ):
        response = replace(response, name=_composite_name(design, labels))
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
    sources = tuple(name_label(labels, name) for name in variable.sources)
    if variable.role == "gaps":
        name = name_label(labels, variable.name) if variable.name in labels else flag_name(sources)
        return replace(variable, name=name, sources=sources)
    renamed = replace(variable, name=name_label(labels, variable.name), sources=sources)
    if variable.kind in ("number", "time"):
        return renamed
    levels = _relabel_levels(variable.levels, variable.name, labels)
    if is_negated_flag(variable):
        own = _relabel_levels(
            pd.Index([not level for level in variable.levels]), variable.name, labels
        )
        levels = pd.Index([formats.grade(level) for level in own], dtype=object)
    if not levels.is_unique:
        raise DataError(
            f"labels gives two levels of {variable.name!r} the same name, "
            f"{some(levels[levels.duplicated()].unique())}. To merge them, recode the data."
        )
    return replace(renamed, levels=levels)


def _relabel_part(part: Part, labels: Labels) -> Part:
    columns = tuple(name_label(labels, name) for name in part.columns)
    levels = _relabel_variable(part.observed(), labels).levels
    return replace(part, name=name_label(labels, part.name), levels=levels, columns=columns)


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

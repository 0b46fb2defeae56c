"""The covariate that is the response measured before, on one scale with the response."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rankcov._design.design import Design, Variable, combine
from rankcov._design.stacking import stacked
from rankcov._design.subjects import changing_subjects, is_visit
from rankcov._estimates.descriptions import has_numbers, is_binary, is_graded
from rankcov._estimates.fit import Fit
from rankcov._messages import MAX_CHOICES, quote, some
from rankcov._types import IntArray
from rankcov.exceptions import DataError

_NEGATED = ("-", "I(-")
_NUMBERS = ("integer", "floating", "mixed-integer-float", "boolean")


class Baseline(NamedTuple):
    """`before` has a value for each of `rows`, and `after` is the response. They share levels."""

    rows: IntArray
    before: Variable
    after: Variable


def has_subjects(fit: Fit) -> bool:
    return bool(fit.design.blocks) and not fit.strata


def _describes_subjects(fit: Fit) -> bool:
    return has_subjects(fit) and not fit.describes_rows


def subject_rows(fit: Fit) -> IntArray:
    """Each subject's first row, in the order of the within factors' levels; or else all rows."""
    design = fit.design
    if not _describes_subjects(fit):
        return np.arange(design.nobs)
    order = np.argsort(fit.cells.codes, kind="stable")
    _, firsts = np.unique(combine(design.blocks).codes[order], return_index=True)
    return np.sort(order[firsts])


def varies_within_subjects(fit: Fit, variable: Variable) -> bool:
    if not _describes_subjects(fit):
        return False
    return len(changing_subjects(combine(fit.design.blocks), variable)) > 0


def marks_visits(fit: Fit, variable: Variable) -> bool:
    return _describes_subjects(fit) and is_visit(combine(fit.design.blocks), variable)


def rows_with_baseline(fit: Fit, position: int, rows: IntArray) -> IntArray:
    return rows[fit.design.covariates[position].codes[rows] >= 0]


def baseline_of(design: Design, position: int, rows: IntArray) -> Baseline:
    """For the covariate at a position. It takes the response's kind, and any order of grades."""
    response, covariate = design.response, design.covariates[position].rows(rows)
    if response.kind == "ordinal" and covariate.kind == "label":
        codes = np.append(response.levels.get_indexer(covariate.levels), -1)[covariate.codes]
        return Baseline(rows, replace(response, name=covariate.name, codes=codes), response)
    both = stacked([response, covariate])
    after, before = np.split(both.codes, [design.nobs])
    return Baseline(
        rows, replace(both, name=covariate.name, codes=before), replace(both, codes=after)
    )


def stacked_baseline(designs: Sequence[Design], position: int, rows: IntArray) -> Baseline:
    """With the values of one imputation after those of another."""
    each = [baseline_of(design, position, rows) for design in designs]
    if len(each) == 1:
        return each[0]
    both = stacked([*(one.after for one in each), *(one.before for one in each)])
    after, before = np.split(both.codes, [len(designs) * designs[0].nobs])
    name = each[0].before.name
    return Baseline(rows, replace(both, name=name, codes=before), replace(both, codes=after))


def find_baseline(fit: Fit, name: object) -> int:
    """The position of the named covariate, if it can be the response's earlier value."""
    design = fit.design
    if design.parts:
        raise DataError(
            "A Surv or a Hierarchy has no earlier value. Leave out baseline=; baseline_table() "
            "describes every covariate."
        )
    names = [covariate.name for covariate in design.covariates if not covariate.role]
    if name not in names:
        known = f"has {some(names, MAX_CHOICES)}" if names else "has none"
        raise DataError(
            f"baseline= names a covariate, and for {design.response.name!r} the model {known}, not "
            f"{quote(name)}. Choose one, or add it to the formula."
        )
    position = names.index(name)
    covariate = design.covariates[position]
    if varies_within_subjects(fit, covariate):
        raise DataError(
            f"The baseline {covariate.name!r} must be the same in all of a subject's rows. Fill it "
            "down from the first visit, or leave out baseline=."
        )
    if not fit.cells.sums(covariate.codes >= 0).all():
        raise DataError(
            f"In some group nobody has the baseline {covariate.name!r}. Leave out baseline=."
        )
    if design.response.name.startswith(_NEGATED) != covariate.name.startswith(_NEGATED):
        raise DataError(
            f"Only one of {design.response.name!r} and its baseline {covariate.name!r} is negated, "
            "so they would seem to differ. Negate neither, or write the other as in I(-before)."
        )
    if not _share_a_scale(design.response, covariate):
        raise DataError(
            f"The baseline {covariate.name!r} has other values ({some(covariate.levels, 3)}) than "
            f"{design.response.name!r} ({some(design.response.levels, 3)}), so one axis cannot "
            f"show both. Code them alike, or leave out baseline= if it is another measure."
        )
    return position


def _share_a_scale(response: Variable, covariate: Variable) -> bool:
    if is_binary(response) and not is_graded(covariate) and covariate.kind != "label":
        return False
    if has_numbers(response):
        return covariate.levels.inferred_type in _NUMBERS
    if response.kind == "time":
        return (
            covariate.kind == "time" and covariate.levels.dtype.kind == response.levels.dtype.kind
        )
    places = response.levels.get_indexer(covariate.levels)
    if covariate.kind == "label":
        return bool((places >= 0).all())
    shared = places[places >= 0]
    return covariate.kind == "ordinal" and len(shared) > 0 and bool((np.diff(shared) > 0).all())

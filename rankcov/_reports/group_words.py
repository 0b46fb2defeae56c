"""Sentences that describe the groups: who was lost from each, and what is typical of it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rankcov import _formats as formats
from rankcov._core.partition import Partition
from rankcov._design.losses import lost_by_level
from rankcov._estimates.baseline import has_subjects
from rankcov._estimates.cells import CellFit
from rankcov._estimates.fit import Fit
from rankcov._messages import count, join
from rankcov._reports import measures
from rankcov._reports.comparisons import Groups
from rankcov._reports.measures import Measure
from rankcov._reports.phrases import name_level
from rankcov._reports.presenter import Presenter
from rankcov._reports.style import Style
from rankcov._types import IntArray

# Beyond these, a paragraph would be a table in words.
MAX_GROUPS = 8
_MAX_CELLS_IN_SLICES = 6


def loss_sentences(presenter: Presenter[Any]) -> list[str]:
    fit, design = presenter.fit, presenter.design
    sentences, is_told = [], False
    if isinstance(fit, CellFit) and has_subjects(fit):
        sentences = [*_lost_subjects(fit), *_missed_visits(fit)]
        is_counted = design.losses is not None and design.losses.subjects is not None
        is_told = bool(sentences) and is_counted and any(fit.within) and not fit.crossing.replicated
    if design.n_dropped and not is_told:
        lost = lost_by_level(design, fit.group_position, subjects=False)
        by_group = _losses_by_group(fit, lost, np.bincount(fit.group.codes), design.n_dropped)
        total = design.n_dropped + design.nobs
        sentences.append(
            f"We excluded {design.n_dropped:,} of {total:,} observations for missing values"
            f"{by_group}."
        )
    return sentences


def _lost_subjects(fit: CellFit) -> list[str]:
    design, losses = fit.design, fit.design.losses
    if losses is None or losses.subjects is None or not (n_lost := int(losses.subjects.sum())):
        return []
    lost = {} if all(fit.within) else lost_by_level(design, fit.group_position, subjects=True)
    by_group = _losses_by_group(fit, lost, fit.subjects_in(fit.group.codes), n_lost)
    lacked = "complete observation"
    if losses.columns == (design.response.name,):
        lacked = "follow-up" if any(fit.within) else f"value of {design.response.name}"
    total, verb = n_lost + len(fit.subjects.levels), "was" if n_lost == 1 else "were"
    return [f"Of {total:,} subjects, {n_lost:,} had no {lacked} and {verb} excluded{by_group}."]


def _losses_by_group(fit: Fit, lost: Mapping[Any, int], kept: IntArray, n_lost: int) -> str:
    """As in ": 40 of 410 for placebo and 61 of 413 for drug"."""
    if not 0 < len(lost) <= MAX_GROUPS or not sum(lost.values()):
        return ""
    left = dict(zip(fit.group.levels, kept, strict=True))
    parts = [
        f"{n:,} of {n + left.get(level, 0):,} for {name_level(fit.group, level, fit.others)}"
        for level, n in lost.items()
    ]
    if n_other := n_lost - sum(lost.values()):
        parts.append(f"{n_other:,} with no known group")
    return f": {join(parts)}"


def _missed_visits(fit: CellFit) -> list[str]:
    missed = fit.missed_visits() > 0
    if not missed.any():
        return []
    by_group = ""
    if not all(fit.within):
        group_of = np.empty(len(missed), dtype=int)
        group_of[fit.subjects.codes] = fit.group.codes
        n_missed = np.bincount(group_of, missed).astype(int)
        lost = dict(zip(fit.group.levels, n_missed, strict=True))
        by_group = _losses_by_group(fit, lost, np.bincount(group_of) - n_missed, n_missed.sum())
    return [
        f"Of the {count(len(missed), 'subject')} analysed, {missed.sum():,} lacked at least one "
        f"{'occasion' if fit.crossing.replicated else 'measurement'}{by_group}."
    ]


def description(
    presenter: Presenter[Any], groups: Groups, style: Style, *, brief: bool
) -> list[str]:
    """Nothing if the groups are many: the table has them."""
    design, cells = presenter.design, groups.cells
    most = MAX_GROUPS if len(groups.places) == 1 else _MAX_CELLS_IN_SLICES
    if cells.count * max(len(design.parts), 1) > most:
        return []
    start = f"For {design.response.name},"
    if design.parts and not design.censored:
        parts = [
            presenter.part_measures(k, cells, style, brief=True) for k in range(len(design.parts))
        ]
        return [f"For {one.of}, {_clause(one, groups, sized=False)}." for (one,) in parts]
    typical = presenter.typical(cells, style)
    if (
        typical.kind == measures.MEDIAN_GRADE
        and len(grades := presenter.describe(cells, style)) > 2
    ):
        lowest, *_, highest = [one for one in grades if one.kind == measures.COUNT]
        return [
            f"{start} the lowest grade, {lowest.grade}, was seen in {_listed(lowest, groups)}, and "
            f"the highest, {highest.grade}, in {_listed(highest, groups, sized=False)}."
        ]
    sentences = [f"{start} {_clause(typical, groups)}."]
    if brief:
        return sentences
    if (adjusted := presenter.adjusted(cells, style)) and len(groups.places) == 1:
        listed = _listed(adjusted, groups, sized=False)
        sentences.append(f"{presenter.after_adjustment}, it was {listed}.")
    if design.censored and presenter.has_curves(0):
        sentences += _time_sentences(presenter, groups, style)
    return sentences


def _clause(measure: Measure, groups: Groups, *, sized: bool = True) -> str:
    if measure.kind == measures.EVENTS:
        start = "there was an event in"
    elif measure.grade:
        start = f"the value {measure.grade} was seen in"
    else:
        start = f"the {formats.uncapitalised(measure.kind)} was"
    return f"{start} {_listed(measure, groups, sized=sized)}"


def _listed(measure: Measure, groups: Groups, *, sized: bool = True) -> str:
    """As in "14 (27%) of 52 for placebo and ..." or "12 [9, 15] for placebo (n = 52) and ..."."""
    form = "{text} for {name}"
    if sized and measure.kind in (measures.COUNT, measures.EVENTS):
        form = "{text} of {size:,} for {name}"
    elif sized:
        form += " (n = {size:,})"
    values = iter(zip(measure.texts, groups.cells.sizes, strict=True))
    clauses = []
    for place in groups.places:
        named = zip(groups.names, values, strict=False)
        listed = join(
            [form.format(text=text, name=name, size=size) for name, (text, size) in named]
        )
        clauses.append(f"{listed} at {place}" if place else listed)
    return "; ".join(clauses)


def _time_sentences(presenter: Presenter[Any], groups: Groups, style: Style) -> list[str]:
    part = presenter.design.parts[0]
    rows, unit = measures.median_time_texts(part, groups.cells, style)
    limits = formats.confidence(style.alpha)
    texts = [f"{row[0]} ({limits} {row[1]} to {row[2]})" if row[1:] else row[0] for row in rows]
    medians = _listed(Measure("", texts), groups, sized=False)
    sentences = [f"The median time{measures.in_unit(unit)} was {medians}."]
    follow_up = measures.follow_up(part, Partition.whole(len(part.codes)), style.digits)
    if follow_up.texts != [measures.NOT_REACHED]:
        sentences.append(f"The {formats.uncapitalised(follow_up.kind)} was {follow_up.texts[0]}.")
    return sentences

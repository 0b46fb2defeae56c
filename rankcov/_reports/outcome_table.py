"""The table of outcomes in a paper: typical values by group, effects and p."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rankcov import _formats as formats
from rankcov._display.table import Table
from rankcov._estimates.evidence import Request
from rankcov._estimates.heaps import median_cautions
from rankcov._messages import Caution, collect_warnings, join, some
from rankcov._reports import comparison_words as words
from rankcov._reports import comparisons
from rankcov._reports.comparison_table import pairs_table
from rankcov._reports.group_table import Block, group_table, groups_across, named, split
from rankcov._reports.labels import with_capitals
from rankcov._reports.measures import OF_IMPUTATIONS, Measure
from rankcov._reports.phrases import as_note, covariate_names, within_strata
from rankcov._reports.presenter import Presenter
from rankcov._reports.style import Style
from rankcov.exceptions import DataError


@dataclass(frozen=True)
class _Outcome:
    """`columns` has, by heading, each later group against the first, one place after another.

    `pvalues` has the model's test of all groups in each place, unless a comparison is that test.
    """

    name: str
    presenter: Presenter[Any]
    blocks: list[Block]
    typical: Measure
    compared: comparisons.Outcome | None
    effects: list[str]
    columns: dict[str, list[str]]
    pvalues: list[str]
    notes: list[str]
    cautions: list[Caution]

    @property
    def groups(self) -> list[str]:
        return self.blocks[0].names

    def cell(self, heading: str, place: int, group: int) -> str:
        if heading not in self.columns or group == 0:
            return ""
        return self.columns[heading][place * (len(self.groups) - 1) + group - 1]


def outcome_table(
    presenters: Sequence[tuple[str, Presenter[Any]]], style: Style, title: str | None
) -> tuple[list[Table], list[str]]:
    """The table, then any that hold what has no room in it; and the footnotes."""
    _check_same_groups(presenters)
    factors = list(dict.fromkeys(presenter.fit.group.name for _, presenter in presenters))
    outcomes = [_measure(*each, style, names_factor=len(factors) > 1) for each in presenters]
    headings = list(dict.fromkeys(heading for outcome in outcomes for heading in outcome.effects))
    subject = f"Comparison of {outcomes[0].name}" if len(outcomes) == 1 else "Outcomes"
    title = f"{subject} by {join(factors)}" if title is None else title
    if len(outcomes[0].groups) > 2:
        factor = factors[0] if len(factors) == 1 else "Group"
        tables, notes = _groups_down(title, outcomes, headings, factor, style)
    else:
        tables, notes = _groups_across(title, outcomes, headings, style)
    labels = [presenter.labels for _, presenter in presenters]
    return [with_capitals(table, *labels) for table in tables], notes + _notes(outcomes, headings)


def _check_same_groups(presenters: Sequence[tuple[str, Presenter[Any]]]) -> None:
    (first_name, first), *others = [(name, each.fit.group.levels) for name, each in presenters]
    for name, levels in others:
        if levels.tolist() != first.tolist():
            raise DataError(
                f"One table needs the same groups, in the same order. {first_name!r} compares "
                f"{some(first)}, and {name!r} {some(levels)}. Make a table for each."
            )


def _measure(name: str, presenter: Presenter[Any], style: Style, *, names_factor: bool) -> _Outcome:
    """Where the outcomes' factors differ, each row `names_factor`, and no group does."""
    fit = presenter.fit
    compared = comparisons.usual_outcome(presenter, Request())
    effects, columns, notes, pvalues = {}, {}, [], []
    cautions = [*fit.all_cautions, *median_cautions(fit.design)]
    if compared:
        effects = compared.effect_cells(style.digits)
        (texts,) = compared.pvalue_cells().values()
        columns = {
            heading: [cells[k] for k in compared.against_first]
            for heading, cells in {**effects, "p": texts}.items()
        }
        notes += words.method_notes(compared)
        cautions += compared.compared.cautions
    if compared and len(fit.group.levels) == 2:
        pvalues = columns["p"]
    else:
        with collect_warnings() as later_cautions:
            pvalues = [formats.pvalue(pvalue) for pvalue in fit.pvalues()]
        cautions += later_cautions
        method = presenter.analysis() + within_strata(fit.strata)
        if presenter.design.covariates:
            method += f", adjusted for {covariate_names(presenter.design)}"
        which = "overall p-value" if compared else "p-value"
        together = ", and is for all the groups together" if len(fit.group.levels) > 2 else ""
        notes.append(f"The {which} is from {method}{together}.")
    if presenter.pooling:
        notes.append(OF_IMPUTATIONS)
    if fit.others:
        notes.append(f"In the whole design, {'; '.join(presenter.findings())}.")
    groups = comparisons.name_groups(fit.design, fit.group_slices)
    if names_factor:
        name = f"{name} by {fit.group.name}"
        groups = groups._replace(names=[formats.label(level) for level in fit.group.levels])
    typical = presenter.typical(groups.cells, style)
    blocks = split(groups, presenter.describe(groups.cells, style))
    return _Outcome(
        name, presenter, blocks, typical, compared, list(effects), columns, pvalues, notes, cautions
    )


def _named_blocks(outcome: _Outcome, outcomes: Sequence[_Outcome]) -> list[Block]:
    is_in_title = len(outcomes) == 1 and outcome.blocks[0].place
    return outcome.blocks if is_in_title else named(outcome.name, outcome.blocks)


def _first_heading(outcomes: Sequence[_Outcome]) -> str:
    return "" if len(outcomes) == 1 and outcomes[0].blocks[0].place else "Outcome"


def _groups_across(
    title: str, outcomes: Sequence[_Outcome], headings: Sequence[str], style: Style
) -> tuple[list[Table], list[str]]:
    limits = f"[{formats.confidence(style.alpha)}]"
    blocks = []
    for outcome in outcomes:
        for k, block in enumerate(_named_blocks(outcome, outcomes)):
            more = {f"{heading} {limits}": [outcome.cell(heading, k, 1)] for heading in headings}
            blocks.append(block._replace(more={**more, "p": [outcome.pvalues[k]]}))
    table, notes = groups_across(title, blocks, _first_heading(outcomes))
    return [table], list(notes)


def _groups_down(
    title: str, outcomes: Sequence[_Outcome], headings: Sequence[str], factor: str, style: Style
) -> tuple[list[Table], list[str]]:
    measures = {outcome.typical.heading for outcome in outcomes}
    limits = f"[{formats.confidence(style.alpha)}]"
    header = [
        _first_heading(outcomes),
        factor,
        "n",
        min(measures) if len(measures) == 1 else "Value",
    ]
    header += [f"{heading} {limits}" for heading in headings]
    header += ["Adjusted p", "Overall p"] if headings else ["p"]
    columns = [*headings, "p"] if headings else []
    rows, detailed = [], []
    for outcome in outcomes:
        typical, blocks = iter(outcome.typical.texts), _named_blocks(outcome, outcomes)
        detailed += blocks if len(blocks[0].measures) > 1 else []
        for k, block in enumerate(blocks):
            for group, (name, size) in enumerate(zip(block.names, block.sizes, strict=True)):
                effects = [outcome.cell(heading, k, group) for heading in columns]
                place, overall = ("", "") if group else (block.place, outcome.pvalues[k])
                rows.append([place, name, f"{size:,}", next(typical), *effects, overall])
    tables = [Table(title, header, rows, labels=2)]
    if len(rows) == len(outcomes[0].groups):  # The title names the one outcome.
        tables = [Table(title, header[1:], [row[1:] for row in rows])]
    notes = []
    if len(measures) > 1:
        kinds = [[f"The value is the {_measure_words(outcome.typical)}."] for outcome in outcomes]
        notes += words.by_outcome(kinds, [outcome.name for outcome in outcomes])
    if detailed:
        table, own = group_table("The groups in detail", detailed, places="", groups=factor)
        tables.append(table)
        notes += [f"{table.title}: {formats.uncapitalised(note)}" for note in own]
    return tables + [table for outcome in outcomes for table in _other_pairs(outcome, style)], notes


def _measure_words(measure: Measure) -> str:
    kind = formats.uncapitalised(measure.kind)
    kind += f" with {measure.grade}" if measure.grade else ""
    return f"{kind} of {measure.of}" if measure.of else kind


def _other_pairs(outcome: _Outcome, style: Style) -> list[Table]:
    """Those without the first group, as the paragraph has them too."""
    compared = outcome.compared
    if compared is None:
        return []
    rows = np.setdiff1d(compared.headline, compared.against_first)
    title = f"Other comparisons of {outcome.name}"
    return [pairs_table([compared], style, title, rows)[0]] if len(rows) else []


def _notes(outcomes: Sequence[_Outcome], headings: list[str]) -> list[str]:
    groups, names = outcomes[0].groups, [outcome.name for outcome in outcomes]
    notes = [words.unadjusted_note((o.presenter, o.blocks[0].measures) for o in outcomes)]
    compared = [outcome.compared for outcome in outcomes if outcome.compared]
    if compared:
        second = groups[1] if len(groups) == 2 else "the group"
        notes.append(
            f"Effects are of {second if len(groups) == 2 else 'each group'} against {groups[0]}. "
            + words.explain_effects(headings, second, groups[0], compared)
            + words.sooner_note(words.sooner_times(each.design for each in compared))
        )
    notes += words.by_outcome([outcome.notes for outcome in outcomes], names)
    if compared and (adjustment := words.adjustment(compared)):
        is_part = len(compared[0].against_first) < len(compared[0].rows)
        notes.append(f"{adjustment} Those are all pairs of groups." if is_part else adjustment)
    elif len(outcomes) > 1:
        notes.append("The p-values are not adjusted for their number.")
    cautions = words.by_outcome([outcome.cautions for outcome in outcomes], names)
    return [*notes, *map(as_note, cautions)]

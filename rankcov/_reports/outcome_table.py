"""The table of outcomes in a paper: typical values by group, effects and p."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from rankcov import _formats as formats
from rankcov._display.table import Table
from rankcov._estimates.evidence import Request
from rankcov._estimates.heaps import median_cautions
from rankcov._messages import Caution, collect_warnings, join, some
from rankcov._reports import comparison_words as words
from rankcov._reports import comparisons
from rankcov._reports.phrases import covariate_names, within_strata
from rankcov._reports.presenter import Presenter
from rankcov._reports.style import Style
from rankcov.exceptions import DataError


@dataclass(frozen=True)
class _Outcome:
    """`columns` has, by heading, each later group against the first, one place after another.

    `pvalues` has the model's test of all groups in each place, unless a comparison is that test.
    """

    name: str
    groups: comparisons.Groups
    compared: comparisons.Outcome | None
    effects: list[str]
    columns: dict[str, list[str]]
    pvalues: list[str]
    notes: list[str]
    cautions: list[Caution]

    def cell(self, heading: str, place: int, group: int) -> str:
        if heading not in self.columns or group == 0:
            return ""
        return self.columns[heading][place * (len(self.groups.names) - 1) + group - 1]


def outcome_table(
    named: Sequence[tuple[str, Presenter[Any]]], style: Style, title: str | None
) -> tuple[Table, list[str]]:
    """The table and its footnotes."""
    _check_same_groups(named)
    outcomes = [_measure(name, presenter, style) for name, presenter in named]
    headings = list(dict.fromkeys(heading for outcome in outcomes for heading in outcome.effects))
    group = named[0][1].fit.group
    if len(group.levels) > 2:
        header, rows, labels = _groups_down(outcomes, headings, group.name, style)
    else:
        header, rows, labels = _groups_across(outcomes, headings, style)
    subject = f"Comparison of {outcomes[0].name}" if len(outcomes) == 1 else "Outcomes"
    title = f"{subject} by {group.name}" if title is None else title
    return Table(title, header, rows, labels), _footnotes(outcomes, headings)


def _check_same_groups(named: Sequence[tuple[str, Presenter[Any]]]) -> None:
    (first_name, first), *others = [(name, each.fit.group.levels) for name, each in named]
    for name, levels in others:
        if levels.tolist() != first.tolist():
            raise DataError(
                f"One table needs the same groups, in the same order. {first_name!r} compares "
                f"{some(first)}, and {name!r} {some(levels)}. Make a table for each."
            )


def _measure(name: str, presenter: Presenter[Any], style: Style) -> _Outcome:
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
        method = presenter.analysis() + within_strata(fit)
        if presenter.design.covariates:
            method += f", adjusted for {covariate_names(presenter.design)}"
        which = "overall p-value" if compared else "p-value"
        together = ", and is for all the groups together" if len(fit.group.levels) > 2 else ""
        notes.append(f"The {which} is from {method}{together}.")
    if fit.others:
        notes.append(f"Over all rows, {'; '.join(presenter.findings())}.")
    groups = comparisons.describe_groups(presenter, fit.group_slices, style)
    return _Outcome(name, groups, compared, list(effects), columns, pvalues, notes, cautions)


def _row_label(outcome: _Outcome, place: str, outcomes: Sequence[_Outcome]) -> str:
    if place and len(outcomes) == 1:
        return place
    return f"{outcome.name}, {place}" if place else outcome.name


def _first_heading(outcomes: Sequence[_Outcome]) -> str:
    return "" if len(outcomes) == 1 and outcomes[0].groups.places[0] else "Outcome"


def _groups_across(
    outcomes: Sequence[_Outcome], headings: Sequence[str], style: Style
) -> tuple[list[str], list[list[str]], int]:
    limits = f"[{formats.confidence(style.alpha)}]"
    header = [_first_heading(outcomes), "n", *outcomes[0].groups.names]
    header += [f"{heading} {limits}" for heading in headings]
    rows = []
    for outcome in outcomes:
        for k, place in enumerate(outcome.groups.places):
            cells = slice(2 * k, 2 * k + 2)
            rows.append(
                [
                    _row_label(outcome, place, outcomes),
                    "/".join(formats.counts(outcome.groups.sizes[cells])),
                    *outcome.groups.typical[cells],
                    *(outcome.cell(heading, k, 1) for heading in headings),
                    outcome.pvalues[k],
                ]
            )
    return [*header, "p"], rows, 1


def _groups_down(
    outcomes: Sequence[_Outcome], headings: Sequence[str], factor: str, style: Style
) -> tuple[list[str], list[list[str]], int]:
    measures = {outcome.groups.heading for outcome in outcomes}
    limits = f"[{formats.confidence(style.alpha)}]"
    header = [_first_heading(outcomes), factor, "n"]
    header += [measures.pop() if len(measures) == 1 else "Value"]
    header += [f"{heading} {limits}" for heading in headings]
    header += ["Adjusted p", "Overall p"] if headings else ["p"]
    columns = [*headings, "p"] if headings else []
    rows = []
    for outcome in outcomes:
        groups = outcome.groups
        for cell, (size, typical) in enumerate(zip(groups.sizes, groups.typical, strict=True)):
            k, group = divmod(cell, len(groups.names))
            rows.append(
                [
                    "" if group else _row_label(outcome, groups.places[k], outcomes),
                    groups.names[group],
                    f"{size:,}",
                    typical,
                    *(outcome.cell(heading, k, group) for heading in columns),
                    "" if group else outcome.pvalues[k],
                ]
            )
    if len(rows) == len(outcomes[0].groups.names):  # The title names the one outcome.
        return header[1:], [row[1:] for row in rows], 1
    return header, rows, 2


def _footnotes(outcomes: Sequence[_Outcome], headings: list[str]) -> list[str]:
    measures = [formats.uncapitalised(outcome.groups.heading) for outcome in outcomes]
    groups, names = outcomes[0].groups.names, [outcome.name for outcome in outcomes]
    notes = [f"Values are the unadjusted {_by_outcome(measures, outcomes)}."]
    compared = [outcome.compared for outcome in outcomes if outcome.compared]
    if compared:
        second = groups[1] if len(groups) == 2 else "the group"
        notes.append(
            f"Effects are of {second if len(groups) == 2 else 'each group'} against {groups[0]}. "
            + words.explain_effects(
                headings, second, groups[0], has_strata=words.have_strata(compared)
            )
        )
    notes += words.by_outcome([outcome.notes for outcome in outcomes], names)
    if compared and (adjustment := words.adjustment(compared)):
        is_part = len(compared[0].against_first) < len(compared[0].rows)
        notes.append(f"{adjustment} Those are all pairs of groups." if is_part else adjustment)
    elif len(outcomes) > 1:
        notes.append("The p-values are not adjusted for their number.")
    cautions = words.by_outcome([outcome.cautions for outcome in outcomes], names)
    return [*notes, *(f"Warning: {caution}" for caution in cautions)]


def _by_outcome(texts: Sequence[str], outcomes: Sequence[_Outcome]) -> str:
    """The one text that all share, or each with the outcomes that have it."""
    names: dict[str, list[str]] = {}
    for text, outcome in zip(texts, outcomes, strict=True):
        names.setdefault(text, []).append(outcome.name)
    if len(names) == 1:
        return texts[0]
    return "; ".join(f"{text} ({join(owners)})" for text, owners in names.items())

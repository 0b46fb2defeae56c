"""The table of outcomes in a paper: typical values by group, effects and p."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from rankcov import _formats as formats
from rankcov._display.table import Table
from rankcov._messages import collect_warnings, join, some
from rankcov._reports import comparisons
from rankcov._reports.phrases import covariate_names, within_strata
from rankcov._reports.presenter import Presenter
from rankcov._reports.style import Style
from rankcov.exceptions import DataError

# With more groups than this, they go down the table and not across it.
_MAX_GROUPS_ACROSS = 3


@dataclass(frozen=True)
class _Outcome:
    """`effects` has, by heading, each later group against the first, one place after another."""

    name: str
    groups: comparisons.Groups
    effects: dict[str, list[str]]
    pvalues: list[str]
    method: str
    tests: str
    cautions: list[str]

    def effect(self, heading: str, place: int, group: int) -> str:
        if heading not in self.effects or group == 0:
            return ""
        return self.effects[heading][place * (len(self.groups.names) - 1) + group - 1]


def outcome_table(
    named: Sequence[tuple[str, Presenter[Any]]], style: Style, title: str | None
) -> tuple[Table, list[str]]:
    """The table and its footnotes."""
    _check_same_groups(named)
    outcomes = [_measure(name, presenter, style) for name, presenter in named]
    headings = list(dict.fromkeys(heading for outcome in outcomes for heading in outcome.effects))
    group = named[0][1].fit.group
    # One outcome has room to show each group in a row of its own, with all of its effects.
    is_single = len(outcomes) == 1 and len(outcomes[0].groups.places) == 1
    if len(group.levels) > (2 if is_single else _MAX_GROUPS_ACROSS):
        header, rows, labels = _groups_down(outcomes, headings, group.name, style)
    else:
        if len(group.levels) > 2:
            headings = [heading for heading in headings if heading != comparisons.SHIFT]
        header, rows, labels = _groups_across(outcomes, headings, style)
    subject = f"Comparison of {outcomes[0].name}" if len(outcomes) == 1 else "Outcomes"
    title = f"{subject} by {group.name}" if title is None else title
    return Table(title, header, rows, labels), _footnotes(outcomes, headings, style)


def _check_same_groups(named: Sequence[tuple[str, Presenter[Any]]]) -> None:
    (first_name, first), *others = [(name, each.fit.group.levels) for name, each in named]
    for name, levels in others:
        if levels.tolist() != first.tolist():
            raise DataError(
                f"One table needs the same groups, in the same order. {first_name!r} compares "
                f"{some(first)}, and {name!r} {some(levels)}. Make a table for each."
            )


def _measure(name: str, presenter: Presenter[Any], style: Style) -> _Outcome:
    fit, effects = presenter.fit, {}
    with collect_warnings() as cautions:
        if fit.effect_kind:
            table = fit.effect_sizes(fit.group.levels[0], comparisons.usual_effects(fit, style))
            effects = comparisons.effect_columns(table, style)
        pvalues = fit.pvalues()
    method = presenter.analysis() + within_strata(fit)
    if fit.design.covariates:
        method += f", adjusted for {covariate_names(fit.design)}"
    return _Outcome(
        name=name,
        groups=comparisons.describe_groups(presenter, style),
        effects=effects,
        pvalues=[formats.pvalue(pvalue) for pvalue in pvalues],
        method=method,
        tests="; ".join(presenter.findings()) if fit.others else "",
        cautions=[*fit.all_cautions, *cautions],
    )


def _row_label(outcome: _Outcome, place: str, outcomes: Sequence[_Outcome]) -> str:
    if place and len(outcomes) == 1:
        return place
    return f"{outcome.name}, {place}" if place else outcome.name


def _first_heading(outcomes: Sequence[_Outcome]) -> str:
    return "" if len(outcomes) == 1 and outcomes[0].groups.places[0] else "Outcome"


def _groups_across(
    outcomes: Sequence[_Outcome], headings: Sequence[str], style: Style
) -> tuple[list[str], list[list[str]], int]:
    names = outcomes[0].groups.names
    size = len(names)
    effects = [(heading, group) for heading in headings for group in range(1, size)]
    limits = f"[{formats.confidence(style.alpha)}]"
    header = [_first_heading(outcomes), "n", *names]
    for heading, group in effects:
        header.append(f"{heading}, {names[group]}" if size > 2 else f"{heading} {limits}")
    rows = []
    for outcome in outcomes:
        for k, place in enumerate(outcome.groups.places):
            cells = slice(k * size, (k + 1) * size)
            rows.append(
                [
                    _row_label(outcome, place, outcomes),
                    "/".join(formats.counts(outcome.groups.sizes[cells])),
                    *outcome.groups.typical[cells],
                    *(outcome.effect(heading, k, group) for heading, group in effects),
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
    header += [*(f"{heading} {limits}" for heading in headings), "p"]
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
                    *(outcome.effect(heading, k, group) for heading in headings),
                    "" if group else outcome.pvalues[k],
                ]
            )
    if len(rows) == len(outcomes[0].groups.names):  # The title names the one outcome.
        return header[1:], [row[1:] for row in rows], 1
    return header, rows, 2


def _footnotes(outcomes: Sequence[_Outcome], headings: list[str], style: Style) -> list[str]:
    measures = [formats.uncapitalised(outcome.groups.heading) for outcome in outcomes]
    methods = [outcome.method for outcome in outcomes]
    names = outcomes[0].groups.names
    notes = [f"Values are the unadjusted {_by_outcome(measures, outcomes)}."]
    if headings:
        compared = names[1] if len(names) == 2 else "each group"
        notes.append(
            f"Effects are of {compared} against {names[0]}, with {formats.confidence(style.alpha)}"
            f"s. {comparisons.explain_effects(headings)}"
        )
        has_others = len(names) > 2 or outcomes[0].groups.places[0]
        if has_others and comparisons.PROBABILITY in headings:
            notes[-1] += " They are estimated pair by pair, and can disagree with p."
    notes.append(f"The analysis is {_by_outcome(methods, outcomes)}.")
    if len(names) > 2:
        notes[-1] += " Each p-value is for all the groups together."
    if sum(len(outcome.pvalues) for outcome in outcomes) > 1:
        notes[-1] += " The p-values are not adjusted for their number."
    for outcome in outcomes:
        prefix = f"{outcome.name}: " if len(outcomes) > 1 else ""
        if outcome.tests:
            notes.append(f"{prefix}Over all rows, {outcome.tests}.")
        notes += [f"Warning: {prefix}{caution}" for caution in dict.fromkeys(outcome.cautions)]
    return notes


def _by_outcome(texts: Sequence[str], outcomes: Sequence[_Outcome]) -> str:
    """The one text that all share, or each with the outcomes that have it."""
    names: dict[str, list[str]] = {}
    for text, outcome in zip(texts, outcomes, strict=True):
        names.setdefault(text, []).append(outcome.name)
    if len(names) == 1:
        return texts[0]
    return "; ".join(f"{text} ({join(owners)})" for text, owners in names.items())

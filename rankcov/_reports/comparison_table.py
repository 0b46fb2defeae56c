"""The tables of `Comparisons`: the groups, their pairs, and any main effects or wins."""

import re
from collections.abc import Sequence

import numpy as np

from rankcov import _formats as formats
from rankcov._display.document import Exhibit
from rankcov._display.table import Table
from rankcov._messages import Caution
from rankcov._reports import comparison_words as words
from rankcov._reports.comparisons import Outcome
from rankcov._reports.group_table import LETTERS, group_table, named, outcome_blocks, stack
from rankcov._reports.labels import with_capitals
from rankcov._reports.measures import OF_IMPUTATIONS, OF_MEASUREMENTS
from rankcov._reports.style import Style
from rankcov._types import IntArray

_JUST_BEYOND = re.compile(r"\[>|, <")


def comparison_tables(
    outcomes: Sequence[Outcome],
    style: Style,
    title: str | None = None,
    *,
    mains_first: bool = False,
) -> list[Exhibit]:
    """The groups come first. A paper has any main effects next, and a Summary the pairs."""
    made = [_groups(outcomes, style, words.title(outcomes) if title is None else title)]
    subject = outcomes[0].name if len(outcomes) == 1 else "the outcomes"
    table, notes = pairs_table(outcomes, style, f"Comparisons of {subject}")
    made.append(Exhibit(table, [*_overall_notes(outcomes), *notes]))
    if mains := [main for outcome in outcomes for main in outcome.main_effects]:
        made.insert(
            1 if mains_first else 2, _main_effects(mains, style, subject, is_one=len(outcomes) == 1)
        )
    for outcome in outcomes:
        made += outcome.presenter.pair_details(outcome.pairs)[0]
    labels = [outcome.presenter.labels for outcome in outcomes]
    return [Exhibit(with_capitals(table, *labels), notes) for table, notes in made]


def all_cautions(outcomes: Sequence[Outcome]) -> list[Caution]:
    cautions = [[*o.presenter.fit.all_cautions, *o.later_cautions] for o in outcomes]
    return words.by_outcome(cautions, [outcome.name for outcome in outcomes])


def advice(outcomes: Sequence[Outcome]) -> list[str]:
    """For the screen alone, as it names options."""
    if any(o.compared.meandiff is not None and o.compared.prob is not None for o in outcomes):
        return [
            "This is rerank=False, the default with few replicates. Probabilities and shifts are "
            "in to_frame(). With rerank=True they get limits, and each pair its own ranks."
        ]
    if any(o.compared.out_of_reach.any() and len(o.pairs.levels) > 2 for o in outcomes):
        return ["compare(rerank=False) uses the error of all groups."]
    return []


def _groups(outcomes: Sequence[Outcome], style: Style, title: str) -> Exhibit:
    blocks, described = [], []
    for outcome, name in zip(outcomes, _names(outcomes), strict=True):
        blocks += named(name, outcome_blocks(outcome, style))
        described.append((outcome.presenter, blocks[-1].measures))
    terms = {outcome.term for outcome in outcomes}
    heading = terms.pop() if len(terms) == 1 else "Group"
    table, notes = group_table(title, blocks, places=_places(outcomes), groups=heading)
    notes, kinds = list(notes), {measure.kind for block in blocks for measure in block.measures}
    if any(outcome.design.covariates for outcome in outcomes):
        notes.append(words.unadjusted_note(described))
    if any(outcome.presenter.pooling for outcome in outcomes):
        notes.append(OF_IMPUTATIONS)
    lacking = [list(filter(None, [outcome.baseline_note])) for outcome in outcomes]
    notes += words.by_outcome(lacking, [outcome.name for outcome in outcomes])
    if "Subjects" in kinds:
        notes.append(OF_MEASUREMENTS)
    if LETTERS in kinds:
        notes.append(words.letters_note(outcomes))
    return Exhibit(table, notes)


def _names(outcomes: Sequence[Outcome]) -> list[str]:
    """What tells the outcomes' rows apart."""
    if len(outcomes) == 1:
        return [""]
    is_alike = len({outcome.term for outcome in outcomes}) == 1
    return [outcome.name if is_alike else words.title([outcome]) for outcome in outcomes]


def _places(outcomes: Sequence[Outcome]) -> str:
    return "Outcome" if len(outcomes) > 1 else ""


def _overall_notes(outcomes: Sequence[Outcome]) -> list[str]:
    notes = [
        [f"The test of all groups together gave {outcome.presenter.findings()[0]}."]
        * (len(outcome.design.factors) == 1 and len(outcome.pairs.levels) > 2)
        for outcome in outcomes
    ]
    return words.by_outcome(notes, [outcome.name for outcome in outcomes])


def _main_effects(mains: Sequence[Outcome], style: Style, subject: str, *, is_one: bool) -> Exhibit:
    places = [main.term if is_one else words.title([main]) for main in mains]
    blocks = [_columns(main, place, style) for main, place in zip(mains, places, strict=True)]
    if {tuple(main.pvalue_cells()) for main in mains} == {("p",), ("Adjusted p",)}:
        # One column serves, and the notes say which factors' are adjusted.
        blocks = [{name.removeprefix("Adjusted "): own for name, own in b.items()} for b in blocks]
    title = f"Main effects on {subject} [{words.name_limits(mains)}]"
    table = stack(title, blocks, places="Factor", groups="Comparison")
    adjustments = [list(filter(None, [words.adjustment([main])])) for main in mains]
    notes = [
        "The levels of each factor are averaged over the other factors.",
        words.effects_note(mains, list(mains[0].effect_cells(None))),
        *words.by_outcome(adjustments, places),
        *dict.fromkeys(filter(None, map(words.scores_note, mains))),
        *dict.fromkeys(filter(None, map(words.tied_note, mains))),
        *dict.fromkeys(note for main in mains for note in main.presenter.effect_notes()),
        *_beyond_notes(table),
    ]
    return Exhibit(table, notes)


def pairs_table(
    outcomes: Sequence[Outcome], style: Style, title: str, rows: IntArray | None = None
) -> tuple[Table, list[str]]:
    """A row for each comparison, or for some `rows` of one outcome's; and the footnotes."""
    blocks = [_columns(o, name, style) for o, name in zip(outcomes, _names(outcomes), strict=True)]
    if rows is not None:
        blocks = [{heading: [cells[k] for k in rows] for heading, cells in blocks[0].items()}]
    pairs = [pair for block in blocks for pair in block["group"]]
    if len(pairs) > len(set(pairs)) == 1:  # Said once, it leaves room for the numbers.
        title = f"{title}: {pairs[0]}"
        blocks = [{**block, "group": []} for block in blocks]
    headings = dict.fromkeys(o.heading(effect) for o in outcomes for effect in o.effects)
    notes = [
        words.effects_note(outcomes, list(headings)),
        *words.by_outcome([words.method_notes(o) for o in outcomes], [o.name for o in outcomes]),
        words.adjustment(outcomes),
    ]
    title = f"{title} [{words.name_limits(outcomes)}]"
    table = stack(title, blocks, places=_places(outcomes), groups="Comparison")
    return table, [note for note in notes if note] + _beyond_notes(table)


def _beyond_notes(table: Table) -> list[str]:
    if any(_JUST_BEYOND.search(cell) for row in table.rows for cell in row[table.labels :]):
        return ["A limit with > or < lies just beyond the value of no difference."]
    return []


def _columns(outcome: Outcome, name: str, style: Style) -> dict[str, list[str]]:
    effects, shares = outcome.effect_cells(style.digits), outcome.compared.undecided
    if shares is not None and outcome.compared.meandiff is None:
        effects["Pairs undecided"] = ["n/a" if np.isnan(s) else formats.percent(s) for s in shares]
    return {
        "place": [", ".join(filter(None, [name, row.place])) for row in outcome.rows],
        "group": [f"{row.second} vs {row.first}" for row in outcome.rows],
        **effects,
        **outcome.pvalue_cells(),
    }

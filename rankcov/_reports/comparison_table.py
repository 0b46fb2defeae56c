"""The tables of `Comparisons`: the groups, and their pairs."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from rankcov import _formats as formats
from rankcov._display.table import Table
from rankcov._reports import comparison_words as words
from rankcov._reports.comparisons import Outcome, describe_groups
from rankcov._reports.style import Style
from rankcov._types import IntArray

_Columns = dict[str, list[str]]


def comparison_tables(
    outcomes: Sequence[Outcome], style: Style, title: str | None
) -> tuple[list[Table], list[str], list[str]]:
    """The two tables, their footnotes, and advice for the screen."""
    title = words.title(outcomes) if title is None else title
    groups, has_letters = _groups_table(outcomes, style, title)
    pairs, notes = pairs_table(outcomes, style, "Comparisons")
    if has_letters:
        notes.insert(0, words.letters_note(outcomes))
    if "Subjects" in groups.header:
        notes.insert(0, "n counts the measurements, which the values describe.")
    if any(outcome.design.covariates for outcome in outcomes):
        notes.insert(0, "The groups' values are not adjusted for covariates; the comparisons are.")
    names = [outcome.name for outcome in outcomes]
    cautions = [[*o.presenter.fit.all_cautions, *o.compared.cautions] for o in outcomes]
    warnings = [f"Warning: {caution}" for caution in words.by_outcome(cautions, names)]
    advice = []
    if any(o.compared.meandiff is not None and o.compared.prob is not None for o in outcomes):
        advice.append(
            "This is rerank=False, the default with few replicates. Probabilities and shifts are "
            "in to_frame(). With rerank=True they get limits, and each pair its own ranks."
        )
    return [groups, pairs], [*warnings, *notes], advice


def _groups_table(outcomes: Sequence[Outcome], style: Style, title: str) -> tuple[Table, bool]:
    described = [describe_groups(outcome.presenter, outcome.slices, style) for outcome in outcomes]
    blocks = []
    for outcome, groups in zip(outcomes, described, strict=True):
        size = len(groups.names)
        columns = {
            "place": [place for place in groups.places for _ in range(size)],
            "group": groups.names * len(groups.places),
        }
        if outcome.compared.sizes.tolist() != groups.sizes:
            columns["Subjects"] = formats.counts(outcome.compared.sizes)
        columns |= {"n": formats.counts(groups.sizes), groups.heading: groups.typical}
        if letters := outcome.letters():
            columns["Letters"] = letters
        blocks.append(columns)
    terms = {outcome.term for outcome in outcomes}
    heading = terms.pop() if len(terms) == 1 else "Group"
    return _stack(title, outcomes, blocks, heading), any("Letters" in block for block in blocks)


def pairs_table(
    outcomes: Sequence[Outcome], style: Style, title: str, rows: IntArray | None = None
) -> tuple[Table, list[str]]:
    """A row for each comparison, or for some `rows` of one outcome's; and the footnotes."""
    blocks = []
    headings: dict[str, None] = {}
    for outcome in outcomes:
        effects = outcome.effect_cells(style.digits)
        headings |= dict.fromkeys(effects)
        if outcome.compared.undecided is not None and outcome.compared.meandiff is None:
            shares = outcome.compared.undecided
            effects["Pairs undecided"] = ["n/a" if np.isnan(s) else f"{s:.0%}" for s in shares]
        columns = {
            "place": [row.place for row in outcome.rows],
            "group": [f"{row.second} vs {row.first}" for row in outcome.rows],
            **effects,
            **outcome.pvalue_cells(),
        }
        if rows is not None:
            columns = {heading: [cells[k] for k in rows] for heading, cells in columns.items()}
        blocks.append(columns)
    notes = [
        words.effects_note(outcomes, list(headings)),
        *words.by_outcome([words.method_notes(o) for o in outcomes], [o.name for o in outcomes]),
        words.adjustment(outcomes),
    ]
    table = _stack(f"{title} [{words.name_limits(outcomes)}]", outcomes, blocks, "Comparison")
    return table, [note for note in notes if note]


def _stack(
    title: str, outcomes: Sequence[Outcome], blocks: Sequence[_Columns], heading: str
) -> Table:
    """The outcomes' columns, one block below another, after a column that names each block."""
    headings = dict.fromkeys(name for block in blocks for name in list(block)[2:])
    last = [name for name in ("Letters", "p", "Adjusted p") if name in headings]
    names = [*(name for name in headings if name not in last), *last]
    rows = []
    for outcome, block in zip(outcomes, blocks, strict=True):
        start = [outcome.name] if len(outcomes) > 1 else []
        places = [", ".join(filter(None, [*start, place])) for place in block["place"]]
        columns = [_cells(block, name) for name in ("group", *names)]
        rows += [list(row) for row in zip(_first_of_each(places), *columns, strict=True)]
    if not any(row[0] for row in rows):
        return Table(title, [heading, *names], [row[1:] for row in rows])
    return Table(title, ["Outcome" if len(outcomes) > 1 else "", heading, *names], rows, labels=2)


def _cells(block: Mapping[str, list[str]], name: str) -> list[str]:
    return block.get(name, [""] * len(block["group"]))


def _first_of_each(texts: Sequence[str]) -> Iterable[str]:
    return ("" if k and text == texts[k - 1] else text for k, text in enumerate(texts))

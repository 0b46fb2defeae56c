"""Tables that describe the groups, with a column for each or else a row for each."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np

from rankcov import _formats as formats
from rankcov._core.partition import Partition
from rankcov._design.design import Design, Variable
from rankcov._display.document import Exhibit
from rankcov._display.table import Table
from rankcov._estimates.baseline import baseline_of, rows_with_baseline, subject_rows
from rankcov._estimates.descriptions import is_graded
from rankcov._estimates.scoring import cells_of
from rankcov._reports import measures
from rankcov._reports.comparisons import Groups, Outcome, name_groups, name_places
from rankcov._reports.measures import Measure
from rankcov._reports.style import Style

MAX_GROUPS_ACROSS = 4
# More measures than this are too wide to stand side by side.
_MAX_MEASURES_ACROSS = 2
LETTERS = "Letters"


class Block(NamedTuple):
    """The groups in one `place`: an outcome, a slice or a covariate.

    `more` has, by heading, further cells for the first of its measures.
    """

    place: str
    names: list[str]
    sizes: list[int]
    measures: list[Measure]
    more: Mapping[str, Sequence[str]] = {}


def split(groups: Groups, made: Sequence[Measure]) -> list[Block]:
    """A block for each slice, from measures of all their cells."""
    blocks, size = [], len(groups.names)
    for k, place in enumerate(groups.places):
        cells = slice(k * size, (k + 1) * size)
        own = [measure.in_cells(cells) for measure in made]
        blocks.append(Block(place, groups.names, groups.cells.sizes[cells].tolist(), own))
    return blocks


def outcome_blocks(outcome: Outcome, style: Style) -> list[Block]:
    """The response in each slice, after any baseline, and with any letters."""
    presenter, groups = outcome.presenter, name_groups(outcome.design, outcome.slices)
    first: list[Block] = []
    if outcome.baseline_position is None:
        made = presenter.describe(groups.cells, style)
    else:
        first, made = _with_baseline(outcome, outcome.baseline_position, groups, style)
    if outcome.compared.sizes.tolist() != groups.cells.sizes.tolist():
        made.insert(0, Measure("Subjects", formats.counts(outcome.compared.sizes)))
    if letters := outcome.letters():
        made.append(Measure(LETTERS, letters))
    return first + split(groups, made)


def _with_baseline(
    outcome: Outcome, position: int, groups: Groups, style: Style
) -> tuple[list[Block], list[Measure]]:
    """The baseline's own blocks, if it goes before visits; and the measures of the slices.

    Grades are counted as one variable, so that both have a row for each.
    """
    presenter, slices = outcome.presenter, outcome.slices
    fit, factors = presenter.fit, outcome.design.factors
    compares_visits = any(fit.within[k] for k in slices.term)
    by = [factors[k] for k in slices.by if compares_visits or not fit.within[k]]
    rows = np.arange(fit.design.nobs) if compares_visits else subject_rows(fit)
    rows = rows_with_baseline(fit, position, rows)
    earlier = Partition.of(cells_of([*by, *slices.term_factors], fit.design.nobs).codes[rows])

    def both(design: Design) -> Variable:
        _, before, after = baseline_of(design, position, rows)
        return replace(after, codes=np.concatenate([before.codes, after.codes]))

    cells = Partition.of(np.concatenate([earlier.codes, earlier.count + groups.cells.codes]))
    sample = presenter.sample(both, cells)
    if is_graded(sample.variable):
        made = measures.of_response(sample, style.digits)
        before = [one.in_cells(slice(earlier.count)) for one in made]
        after = [one.in_cells(slice(earlier.count, None)) for one in made]
    else:  # Apart, each has the decimals that it has in the other tables and the paragraph.
        alone = presenter.sample(lambda d: baseline_of(d, position, rows).before, earlier)
        later = presenter.sample(lambda d: baseline_of(d, position, rows).after, groups.cells)
        before, after = ([measures.typical(one, style.digits)] for one in (alone, later))
    after += filter(None, [presenter.adjusted(groups.cells, style)])
    if len(by) == len(slices.by):
        before = [one._replace(of="Baseline") for one in before]
        return [], before + [one._replace(of="Follow-up") for one in after]
    places = [_joined("Baseline", place) for place in name_places(by, factors)]
    return split(Groups(places, groups.names, earlier), before), after


def named(name: str, blocks: Iterable[Block]) -> list[Block]:
    """With a name before each place."""
    return [block._replace(place=_joined(name, block.place)) for block in blocks]


def _joined(*texts: str) -> str:
    return ", ".join(filter(None, texts))


def group_table(title: str, blocks: Sequence[Block], *, places: str, groups: str) -> Exhibit:
    """In whichever layout is the shorter and fits. `places` and `groups` head those columns."""
    names, first = blocks[0].names, blocks[0].measures
    is_narrow = len(names) <= MAX_GROUPS_ACROSS and all(block.names == names for block in blocks)
    n_measures = sum(measure.kind != LETTERS for measure in first)
    if is_narrow and (len(blocks) > 1 or n_measures > _MAX_MEASURES_ACROSS):
        return groups_across(title, blocks, places)
    columns = [
        {
            "place": [block.place] * len(block.names),
            "group": block.names,
            "n": formats.counts(block.sizes),
            **{measure.heading: measure.texts for measure in block.measures},
        }
        for block in blocks
    ]
    return Exhibit(stack(title, columns, places=places, groups=groups))


def groups_across(title: str, blocks: Sequence[Block], places: str) -> Exhibit:
    """A row for each measure. The sizes are in the headings if they never change."""
    blocks = [_with_letters_beside(block) for block in blocks]
    names, sizes = blocks[0].names, blocks[0].sizes
    has_one_size = all(block.sizes == sizes for block in blocks)
    kinds = {measure.kind for block in blocks for measure in block.measures}
    more = list(dict.fromkeys(heading for block in blocks for heading in block.more))
    firsts, seconds, rows = [], [], []
    for block in blocks:
        numbers = [formats.counts(block.sizes)] + [[""] * len(names)] * len(block.measures)
        for k, measure in enumerate(block.measures):
            firsts.append(_joined(block.place, measure.of))
            seconds.append(measure.label if len(kinds) > 1 else measure.grade)
            cells = measure.texts if has_one_size else _alternate(measure.texts, numbers[k])
            rows.append([*cells, *(_cell(block.more.get(heading, ()), k) for heading in more)])
    header = _alternate(names, ["n"] * len(names))
    if has_one_size:
        header = [f"{name} (n = {size:,})" for name, size in zip(names, sizes, strict=True)]
    labels = [column for column in (list(first_of_each(firsts)), seconds) if any(column)]
    rows = [[*row[:-1], *row[-1]] for row in zip(*labels, rows, strict=True)]
    headings = [places, ""][: len(labels)]
    table = Table(title, [*headings, *header, *more], rows, labels=len(labels))
    return Exhibit(
        table, [f"Values are {formats.uncapitalised(*kinds)}."] if len(kinds) == 1 else []
    )


def _with_letters_beside(block: Block) -> Block:
    """Beside a lone measure, they need no row of their own."""
    if [measure.kind for measure in block.measures[1:]] != [LETTERS]:
        return block
    measure, letters = block.measures
    texts = [f"{text} {own}" for text, own in zip(measure.texts, letters.texts, strict=True)]
    return block._replace(measures=[measure._replace(texts=texts)])


def _alternate(first: Sequence[str], second: Sequence[str]) -> list[str]:
    return [text for both in zip(first, second, strict=True) for text in both]


def _cell(cells: Sequence[str], row: int) -> str:
    return cells[row] if row < len(cells) else ""


def stack(
    title: str, blocks: Sequence[Mapping[str, Sequence[str]]], *, places: str, groups: str
) -> Table:
    """Columns by heading, one block below another. Each starts with its "place" and "group"."""
    headings = dict.fromkeys(name for block in blocks for name in list(block)[2:])
    last = [name for name in (LETTERS, "p", "Adjusted p") if name in headings]
    names = [*(name for name in headings if name not in last), *last]
    rows: list[Any] = []
    for block in blocks:
        columns = [block.get(name, ()) for name in ("group", *names)]
        rows += zip_longest(first_of_each(block["place"]), *columns, fillvalue="")
    header = [places, groups, *names]
    kept = [k for k in range(len(header)) if k > 1 or any(row[k] for row in rows)]
    rows = [[row[k] for k in kept] for row in rows]
    return Table(title, [header[k] for k in kept], rows, labels=len(kept) - len(names))


def first_of_each(texts: Sequence[str]) -> Iterable[str]:
    return ("" if k and text == texts[k - 1] else text for k, text in enumerate(texts))

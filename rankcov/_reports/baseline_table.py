"""A paper's first table: the covariates and strata by group, for the subjects analysed."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from rankcov import _formats as formats
from rankcov._core.partition import Partition
from rankcov._design.design import Design, Variable
from rankcov._design.gaps import flags_of, own_covariates
from rankcov._display.document import Exhibit
from rankcov._estimates.baseline import marks_visits, subject_rows, varies_within_subjects
from rankcov._estimates.pairs import Slices
from rankcov._estimates.scoring import cells_of
from rankcov._messages import first_few, join
from rankcov._reports import measures
from rankcov._reports.comparisons import name_levels
from rankcov._reports.group_table import Block, groups_across
from rankcov._reports.labels import with_capitals
from rankcov._reports.measures import Measure
from rankcov._reports.presenter import Presenter
from rankcov._reports.style import Style

# More groups than this go on in another table.
_MAX_COLUMNS = 5


def has_baseline(presenter: Presenter[Any]) -> bool:
    return bool(_described(presenter))


def _described(presenter: Presenter[Any]) -> list[int]:
    """Positions among the covariates and strata. Visits, blocks and many sites say nothing."""
    fit, n_covariates = presenter.fit, len(presenter.fit.design.covariates)
    most = min(measures.MOST_CATEGORIES, (fit.design.nobs - 1) // fit.cells.count)
    strata = [k for k, stratum in enumerate(fit.strata) if len(stratum.levels) <= most]
    own = [
        k
        for k, covariate in enumerate(fit.design.covariates)
        if covariate.role != "gaps" and not marks_visits(fit, covariate)
    ]
    return [*own, *(n_covariates + k for k in strata)]


def baseline_tables(presenters: Sequence[Presenter[Any]], style: Style) -> list[Exhibit]:
    """Fits with the same groups share a table. A covariate is that of the largest that has it."""
    alike: dict[tuple[str, ...], list[Presenter[Any]]] = {}
    for presenter in sorted(presenters, key=lambda each: -each.design.nobs):
        alike.setdefault((_factor_names(presenter), *_group_names(presenter)), []).append(presenter)
    return [exhibit for each in alike.values() for exhibit in _tables(each, style)]


def _between(presenter: Presenter[Any]) -> list[Variable]:
    factors = zip(presenter.design.factors, presenter.fit.within, strict=True)
    return [factor for factor, is_within in factors if not is_within]


def _factor_names(presenter: Presenter[Any]) -> str:
    return join([factor.name for factor in _between(presenter)])


def _group_names(presenter: Presenter[Any]) -> list[str]:
    between = _between(presenter)
    return name_levels(Slices(between, range(len(between)))) if between else ["All"]


def _tables(presenters: Sequence[Presenter[Any]], style: Style) -> list[Exhibit]:
    first = presenters[0]
    blocks: dict[str, Block] = {}
    for presenter in presenters:
        for block in _blocks(presenter, style):
            blocks.setdefault(block.place, block)
    factors = _factor_names(first)
    title = "Baseline characteristics" + (f" by {factors}" if factors else "")
    made, n_groups = [], len(_group_names(first))
    for start in range(0, n_groups, _MAX_COLUMNS):
        groups = slice(start, start + _MAX_COLUMNS)
        some = [_of_groups(block, groups) for block in blocks.values()]
        table, notes = groups_across(title + " (continued)" * bool(start), some, "Characteristic")
        made.append(Exhibit(with_capitals(table, first.labels), [*notes, *_notes(presenters)]))
    return made


def _of_groups(block: Block, groups: slice) -> Block:
    own = [measure.in_cells(groups) for measure in block.measures]
    return block._replace(names=block.names[groups], sizes=block.sizes[groups], measures=own)


def _blocks(presenter: Presenter[Any], style: Style) -> list[Block]:
    fit, names = presenter.fit, _group_names(presenter)
    design, rows = fit.design, subject_rows(fit)
    cells = Partition.of(cells_of(_between(presenter), design.nobs).codes[rows])
    sizes = cells.sizes.tolist()
    blocks = []
    for k in _described(presenter):
        variable = _covariate_or_stratum(k, design)
        sample = presenter.sample(partial(_covariate_or_stratum, k), cells, rows)
        more = presenter.covariate_columns(k) if k < len(design.covariates) else {}
        made = measures.of_covariate(sample, style.digits)
        if variable.has_gaps:
            made.append(measures.gaps(sample))
        blocks.append(Block(variable.name, names, sizes, made, more))
    return blocks or [Block("Subjects", names, sizes, [Measure("Counts", formats.counts(sizes))])]


def _covariate_or_stratum(position: int, design: Design) -> Variable:
    return (*design.covariates, *design.blocks)[position]


def _notes(presenters: Sequence[Presenter[Any]]) -> list[str]:
    first = presenters[0]
    fit, notes = first.fit, []
    if any(presenter.design.nobs != first.design.nobs for presenter in presenters):
        notes.append(f"The subjects are those analysed for {first.design.response.name}.")
    elif first.design.n_dropped:
        notes.append("The subjects are those who were analysed.")
    if fit.describes_rows:
        notes.append(measures.OF_MEASUREMENTS)
    listed = [c for c in own_covariates(fit.design) if not marks_visits(fit, c)]
    if changing := [c.name for c in listed if varies_within_subjects(fit, c)]:
        notes.append(f"For {first_few(changing)}, each subject's first value is shown.")
    if flags_of(fit.design):
        notes.append("Medians and percentages are of the subjects who have a value.")
    shown = _described(first)
    for k, stratum in enumerate(fit.strata, start=len(fit.design.covariates)):
        if k not in shown:
            notes.append(f"The {len(stratum.levels):,} strata of {stratum.name} are not listed.")
    if not fit.design.covariates and not fit.strata:
        notes.append("The model has no covariates or strata to describe.")
    if first.pooling:
        notes.append(measures.OF_IMPUTATIONS)
    return [*notes, *filter(None, [first.covariate_note])]

"""What the presenters of fits on cells share."""

from collections.abc import Sequence
from typing import TypeVar

from rankcov import _formats as formats
from rankcov._design.cells import cell_index, count_cells
from rankcov._display.table import Table
from rankcov._estimates.cells import CellFit
from rankcov._messages import count, join
from rankcov._reports.comparisons import MAX_GROUPS_FOR_ALL_PAIRS
from rankcov._reports.phrases import (
    adjusted_for,
    block_names,
    describe_factors,
    f_cells,
    finding,
    for_each_level,
)
from rankcov._reports.presenter import Page, Presenter
from rankcov._reports.style import Style

CellT = TypeVar("CellT", bound=CellFit)

# More factors than this share one column of labels.
_MAX_LABEL_COLUMNS = 3


def cell_table(
    fit: CellFit, title: str, header: Sequence[str], rows: Sequence[Sequence[str]]
) -> Table:
    """A table with a row for each cell."""
    names = [factor.name for factor in fit.design.factors]
    cells = cell_index(fit.design.factors)
    if 1 < len(names) <= _MAX_LABEL_COLUMNS:
        labels = [[formats.label(level) for level in cell] for cell in cells]
    else:
        names = [", ".join(names)]
        labels = [[formats.label(cell)] for cell in cells]
    lines = [[*label, *row] for label, row in zip(labels, rows, strict=True)]
    return Table(title, [*names, *header], lines, labels=len(names))


class CellPresenter(Presenter[CellT]):
    def cell_page(self, header: Table, own_tables: list[Table], style: Style) -> Page:
        """The tests and the relative effects, the model's own tables, and the response."""
        fit = self.fit
        heading, typical = self.typical(fit.cells, style)
        rows = [[f"{n:,}", text] for n, text in zip(fit.cells.sizes, typical, strict=True)]
        columns = ["n", heading]
        if fit.crossing.replicated:
            subjects = fit.subjects_in(fit.cells.codes)
            rows = [[f"{n:,}", *row] for n, row in zip(subjects, rows, strict=True)]
            columns.insert(0, "Subjects")
        groups = cell_table(fit, "Groups", columns, rows)
        definition = (
            "A relative effect is the chance that a response from the cell exceeds one from all "
            "cells together, with ties as halves."
        )
        tables = [header, _tests_table(fit), _effects_table(fit, style), *own_tables, groups]
        return Page(tables, notes=[definition])

    def findings(self) -> list[str]:
        tests = zip(self.fit.term_titles, self.fit.f_tests, strict=True)
        return [f"{finding(test)} for {name}" for name, test in tests]

    def anova_type_sentence(self) -> str:
        design = self.design
        return (
            f"{formats.capitalised(self.analysis())} of {design.response.name}"
            f"{adjusted_for(design)} gave ANOVA-type {'; '.join(self.findings())} "
            f"(N = {self.sample_size()}){self.caveat()}."
        )

    def sample_size(self) -> str:
        """The rows, or the subjects and what varies within them."""
        _, within = self.fit.crossing.split(self.design)
        details = []
        if within:
            details.append(f"{join([factor.name for factor in within])} within subjects")
        if self.fit.crossing.replicated:
            details.append(f"{self.design.nobs:,} measurements")
        if not details:
            return super().sample_size()
        return f"{count(len(self.fit.subjects.levels), 'subject')}, with {join(details)}"

    def remarks(self) -> list[str]:
        """The direction of the group's main effect, which the comparisons by level may not show."""
        fit = self.fit
        if not fit.others or len(fit.group.levels) > MAX_GROUPS_FOR_ALL_PAIRS:
            return []
        effects = for_each_level(formats.column(fit.mean_group_effects(), 2), fit.group)
        others = join([factor.name for factor in fit.others])
        return [f"Averaged over {others}, the relative effect was {join(effects)}."]


def factor_roles(fit: CellFit) -> list[tuple[str, str]]:
    design = fit.design
    between, within = fit.crossing.split(design)
    roles = [("Between factors", describe_factors(between))]
    if not design.blocks:
        return roles
    subject, visits = fit.subjects, fit.visits
    subjects = f"{len(subject.levels):,} ({block_names(design)})"
    if within:
        n_missed = len(subject.levels) * count_cells(within) - visits.count
        subjects += f", with {count(n_missed, 'missing visit')}"
    roles += [("Within factors", describe_factors(within)), ("Subjects", subjects)]
    if fit.crossing.replicated:
        sizes = " to ".join(f"{n:,}" for n in sorted({visits.sizes.min(), visits.sizes.max()}))
        roles.append(("Replicates", f"{sizes} rows for a subject in a cell, which count as one"))
    return roles


def _tests_table(fit: CellFit) -> Table:
    rows = [
        [name, *f_cells(test), formats.statistic(wts, 2), formats.degrees(df), formats.pvalue(p)]
        for name, test, (*_, wts, df, p) in zip(
            fit.term_titles, fit.f_tests, fit.term_tests, strict=True
        )
    ]
    header = ["Term", "F (ATS)", "df1", "df2", "p", "WTS", "df", "p (WTS)"]
    return Table("ANOVA-type (ATS) and Wald-type (WTS) tests", header, rows)


def _effects_table(fit: CellFit, style: Style) -> Table:
    effects = fit.relative_effects(None, style.alpha)
    rows = [
        [str(n), formats.statistic(rank_mean, 1), *map(formats.statistic, estimates)]
        for n, rank_mean, *estimates in effects.itertuples(index=False)
    ]
    header = ["n", "Rank mean", "Effect", "SE", "Lower", "Upper"]
    title = f"Relative effects, with {100 * (1 - style.alpha):g}% limits"
    return cell_table(fit, title, header, rows)

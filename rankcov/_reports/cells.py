"""What the presenters of fits on cells share."""

import math
from collections.abc import Sequence
from typing import TypeVar

from rankcov import _formats as formats
from rankcov._design.cells import cell_index
from rankcov._display.table import Table
from rankcov._estimates.cautions import ADVICE_LEVEL
from rankcov._estimates.cells import CellFit
from rankcov._messages import collect_warnings, count, join
from rankcov._reports.labels import Labels
from rankcov._reports.measures import Measure
from rankcov._reports.phrases import (
    adjusted_for,
    block_names,
    describe_factors,
    f_cells,
    finding,
)
from rankcov._reports.presenter import Page, Presenter
from rankcov._reports.sources import Citations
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
    fits_to_pool = "the fits"

    def __init__(self, fit: CellT, labels: Labels) -> None:
        super().__init__(fit, labels)
        vars(self.fit)["dropout"] = fit.dropout  # Labels must not change the order of the visits.

    def cell_page(self, header: Table, own_tables: list[Table], style: Style) -> Page:
        """The tests and the relative effects, the model's own tables, and the response.

        The effects are folded, unless they are all that says how a few groups differ.
        """
        fit = self.fit
        made = self.cell_measures(style)
        rows = list(zip(formats.counts(fit.cells.sizes), *(one.texts for one in made), strict=True))
        columns = ["n", *(one.heading for one in made)]
        if fit.crossing.replicated:
            subjects = fit.subjects_in(fit.cells.codes)
            rows = [(f"{n:,}", *row) for n, row in zip(subjects, rows, strict=True)]
            columns.insert(0, "Subjects")
        groups = cell_table(fit, self.group_title, columns, rows)
        event = self.lead("the cell")
        definition = (
            f"A relative effect is the chance that {event} one from all cells together, with ties "
            "as halves."
        )
        with collect_warnings() as cautions:
            effects = _effects_table(fit, style)
        tables = [header, self.tests_table(), effects, *own_tables, groups]
        page = Page(tables, notes=[*cautions, definition], folded=[*own_tables])
        if fit.effect_kind == "probability" or fit.others or fit.cells.count == 2:
            page.folded += [effects, *page.notes]
        return page

    def cell_measures(self, style: Style) -> list[Measure]:
        return [self.typical(self.fit.cells, style)]

    @property
    def group_title(self) -> str:
        return "Groups"

    def tests_table(self) -> Table:
        return _tests_table(self.fit)

    def caveat(self) -> str:
        dropout = self.fit.dropout
        if dropout is None or not dropout.is_harmful:
            return ""
        return ", but dropout depends on earlier values, which these tests assume it does not"

    def dropout_advice(self) -> list[str]:
        """Short of the warning."""
        dropout = self.fit.dropout
        if dropout is None or dropout.is_harmful or dropout.pvalue >= ADVICE_LEVEL:
            return []
        return [
            f"A test of dropout has p < {ADVICE_LEVEL}, so it may depend on earlier values. "
            f"Consider imputing the missing visits, and pooling {self.fits_to_pool}."
        ]

    def dropout_sentences(self) -> list[str]:
        """For the `assumptions`."""
        dropout, name = self.fit.dropout, self.design.response.name
        if not any(self.fit.within) or (self.pooling and dropout is None):
            return []
        start = "Any missed measurements are taken to be missing completely at random."
        if dropout is None:
            return [start]
        test = f"Diggle's test of dropout gave {finding(dropout.together)}"
        if dropout.apart.df > 1:
            test += f" for the groups together, and {finding(dropout.apart)} for them apart"
        if dropout.pvalue >= ADVICE_LEVEL:
            return [start, f"{test}, so there was no sign that it depends on earlier values."]
        follows = "are therefore biased" if dropout.is_harmful else "may therefore be biased"
        return [
            start,
            f"{test}: subjects who missed a measurement had {dropout.leavers_had} values of {name} "
            f"just before it than those who stayed. The effects {follows}.",
        ]

    def check_methods(self, cite: Citations) -> list[str]:
        if self.fit.dropout is None:
            return []
        return [f"Dropout was checked by Diggle's test {cite('diggle')}, on ranks."]

    def findings(self) -> list[str]:
        """Where an F would have an infinite df, all terms go by the name ATS."""
        tests = self.fit.f_tests
        as_ats = any(math.isinf(test.df_denom) for test in tests)
        names = [self._term_words(k) for k in range(len(tests))]
        return [
            f"{finding(t, as_ats=as_ats)} for {name}" for t, name in zip(tests, names, strict=True)
        ]

    def _term_words(self, position: int) -> str:
        crossing, names = self.fit.crossing, [factor.name for factor in self.design.factors]
        outer = [names[k] for k in crossing.outer_of(position)]
        inner = [names[k] for k in crossing.terms[position] if k not in crossing.outer_of(position)]
        term = f"the interaction of {join(inner)}" if len(inner) > 1 else inner[0]
        return f"{term} within {join(outer)}" if outer else term

    def anova_type_sentence(self) -> str:
        design, findings = self.design, self.findings()
        kind = "" if findings[0].startswith("ATS") else "ANOVA-type "
        return (
            f"{formats.capitalised(self.model_name())} of {design.response.name}"
            f"{adjusted_for(design)} gave {kind}{'; '.join(findings)}{self.pooling} "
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


def factor_roles(fit: CellFit) -> list[tuple[str, str]]:
    design = fit.design
    between, within = fit.crossing.split(design)
    roles = [("Between factors", describe_factors(between))]
    if not design.blocks:
        return roles
    subjects = f"{len(fit.subjects.levels):,} ({block_names(design)})"
    if within:
        subjects += f", with {count(int(fit.missed_visits().sum()), 'missing visit')}"
    roles += [("Within factors", describe_factors(within)), ("Subjects", subjects)]
    if fit.crossing.replicated:
        n_rows = fit.visits.sizes
        sizes = " to ".join(f"{n:,}" for n in sorted({n_rows.min(), n_rows.max()}))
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

"""The summary and the prose of a joint test."""

from dataclasses import replace
from typing import NamedTuple

from rankcov import _formats as formats
from rankcov._core.contrasts import FTest
from rankcov._core.partition import Partition
from rankcov._display.table import Table
from rankcov._estimates.resampling import Resampled
from rankcov._messages import first_few
from rankcov._options import USUAL_ALPHA
from rankcov._outcomes.joint_fit import JointFit
from rankcov._reports.checks import balance_sentences
from rankcov._reports.labels import Labels
from rankcov._reports.measures import MEDIAN, Measure
from rankcov._reports.one_way import PermutablePresenter, one_way_roles
from rankcov._reports.phrases import (
    COVARIATES_ALIKE,
    blocks_clause,
    chi_square_cells,
    compared,
    covariate_names,
    f_cells,
    finding,
    header_table,
    imbalance_clause,
    name_level,
    within_strata,
)
from rankcov._reports.presenter import Page
from rankcov._reports.sources import Citations
from rankcov._reports.style import Style
from rankcov.exceptions import DataError

_MAX_OUTCOMES_IN_SUMMARY = 30
_MAX_GROUPS_ACROSS = 4
# With fewer rows for each df, the chi-square p-value is too large to be of much use.
_ROWS_PER_DF = 5


class _Method(NamedTuple):
    name: str
    source: str
    detects: str


_METHODS = {
    "quadratic": _Method(
        "multivariate rank test",
        "puri_sen_1971",
        "This test detects differences in any outcomes and directions, and does not say which.",
    ),
    "sum": _Method(
        "global rank-sum test",
        "obrien",
        "This test detects a difference that the outcomes share. Opposite differences cancel.",
    ),
    "spatial": _Method(
        "spatial rank test",
        "choi_marden",
        "This test detects a shift in any direction, and does not say which. It uses distances, so "
        "a transformation such as the log changes it.",
    ),
}


class JointPresenter(PermutablePresenter[JointFit]):
    has_one_response = False

    def __init__(self, fit: JointFit, labels: Labels) -> None:
        super().__init__(fit, labels)
        names = first_few([part.name for part in self.design.parts])
        self.design = replace(self.design, response=replace(self.design.response, name=names))
        self.kind = _METHODS[fit.method]

    def typical(self, cells: Partition, style: Style) -> Measure:
        raise DataError("A joint test has a table of its own. Pass it to table() alone.")

    def page(self, style: Style, permutation: Resampled | None) -> Page:
        fit = self.fit
        header = header_table(
            self.design,
            title="Joint test of several outcomes",
            method=f"A {self.kind.name} {Citations()(self.kind.source)}",
            roles=one_way_roles(fit),
            hypothesis="The outcomes have the same joint distribution in every group.",
        )
        if isinstance(test := fit.test, FTest):
            columns, cells = ["F", "df1", "df2"], f_cells(test)
        else:
            columns, cells = ["Chi-square", "df"], chi_square_cells(test)
        tests = Table("Test", ["Term", *columns, "p"], [[fit.group.name, *cells]])
        page = self.page_of([header, tests], permutation)
        page.notes.append(self.kind.detects)
        if len(self.design.parts) <= _MAX_OUTCOMES_IN_SUMMARY:
            table, notes = self.outcome_table(style)
            page.tables.append(table)
            page.notes += notes
        else:
            page.advice.append("The single outcomes are left out. Use rankcov.table() or screen().")
        is_cautious = fit.df_denom is None and self.design.nobs < _ROWS_PER_DF * fit.df
        if is_cautious and permutation is None and not page.advice:
            page.advice.append(
                "With so few rows for the outcomes, this p-value is too large. Use "
                "permutation_test()."
            )
        if self.design.covariates:
            page.notes.append(f"The test assumes that {COVARIATES_ALIKE}.")
        return page

    def outcome_table(self, style: Style) -> tuple[Table, list[str]]:
        """Each outcome's typical values and own test, with the footnotes on them."""
        groups = self.fit.layout.groups
        is_narrow = groups.count <= _MAX_GROUPS_ACROSS
        sizes = zip(self.fit.group.levels, groups.sizes, strict=True)
        names = [f"{name_level(self.fit.group, level)} (n = {size:,})" for level, size in sizes]
        rows = []
        for position, pvalue in enumerate(self.fit.own_pvalues):
            (typical,) = self.part_measures(position, groups, style, brief=True)
            name = typical.heading if is_narrow and typical.kind != MEDIAN else typical.of
            rows.append([name, *(typical.texts if is_narrow else []), formats.pvalue(pvalue)])
        table = Table(
            f"Outcomes by {self.fit.group.name}",
            ["Outcome", *(names if is_narrow else []), "p"],
            rows,
        )
        note = "Each p is the outcome's own rank test on these rows, not adjusted for their number."
        return table, [f"Values are the unadjusted median [Q1, Q3]. {note}" if is_narrow else note]

    def analysis(self) -> str:
        return f"a {self.kind.name}"

    def findings(self) -> list[str]:
        return [finding(self.fit.test)]

    def caveat(self) -> str:
        return imbalance_clause(self.fit.balance) or blocks_clause(self.fit.find_blocks())

    def assumptions(self) -> list[str]:
        return balance_sentences(self.design, self.fit.balance)

    def remarks(self) -> list[str]:
        """The direction, which the test itself does not give."""
        fit = self.fit
        if fit.test.pvalue >= USUAL_ALPHA:
            return []
        names = [name_level(self.fit.group, level) for level in self.fit.group.levels]
        if fit.method == "sum":
            highest = names[fit.z_means.sum(axis=0).argmax()]
            return [f"Over all outcomes, ranks were highest for {highest}."]
        leads = [
            f"{part.name} was highest for {names[means.argmax()]} ({formats.apa_pvalue(pvalue)})"
            for part, means, pvalue in zip(
                self.design.parts, fit.z_means, fit.own_pvalues, strict=True
            )
            if pvalue < USUAL_ALPHA
        ]
        return [f"Taken singly, with p unadjusted, {first_few(leads)}."] if leads else []

    def method(self, cite: Citations) -> list[str]:
        design = self.design
        source, within = cite(self.kind.source), within_strata(self.fit.strata)
        sentences = [f"{compared(design)} with {self.analysis()} {source}{within}."]
        if design.covariates:
            sentences.append(
                f"The ranks were first regressed on {covariate_names(design)} without regard to "
                f"group {cite('quade')}, which assumes that {COVARIATES_ALIKE}."
            )
        return sentences

"""The summary and the prose of pooled fits."""

from typing import TYPE_CHECKING

from rankcov import _formats as formats
from rankcov._display.table import Table
from rankcov._estimates.resampling import Resampled
from rankcov._outcomes.pooled_fit import PooledFit
from rankcov._reports.labels import Labels
from rankcov._reports.marks import Marks
from rankcov._reports.phrases import (
    adjusted_for,
    block_names,
    describe_factors,
    f_cells,
    finding,
    header_table,
    level_table,
    within_strata,
)
from rankcov._reports.pooled import ONLY_AS_GOOD, OfImputations
from rankcov._reports.presenter import Page, Wording
from rankcov._reports.sources import Citations
from rankcov._reports.style import Style
from rankcov._results.base import presenter_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class PooledPresenter(OfImputations):
    fit: PooledFit

    def __init__(self, fit: PooledFit, labels: Labels) -> None:
        super().__init__(fit, labels)
        self.single = presenter_of(fit.members[0], labels, as_typed=True)  # For the model's words.

    def report_with(self, *, gives_test: bool, pools_spreads: bool) -> None:
        super().report_with(gives_test=gives_test, pools_spreads=pools_spreads)
        self.single.report_with(gives_test=gives_test, pools_spreads=pools_spreads)

    @property
    def wording(self) -> Wording:
        return self.single.wording

    def page(self, style: Style, permutation: Resampled | None) -> Page:
        fit, design = self.fit, self.design
        roles = [("Group", describe_factors([self.fit.group]))]
        if fit.strata:
            roles.append(("Strata", block_names(design)))
        header = header_table(
            design,
            title="Pooled analysis of imputed data",
            method=formats.capitalised(self.analysis()),
            roles=roles,
            hypothesis="The groups do not differ, given the covariates.",
        )
        row = [fit.group.name, *f_cells(fit.f_test), formats.statistic(fit.fmi, 2)]
        typical = self.typical(fit.cells, style)
        columns = {"n": formats.counts(fit.cells.sizes), typical.heading: typical.texts}
        tables = [
            header,
            Table("Test", ["Term", "F", "df1", "df2", "p", "Missing information"], [row]),
            level_table("Groups, with imputed values", fit.group, columns),
        ]
        return Page(tables, notes=[ONLY_AS_GOOD])

    def analysis(self) -> str:
        return self.single.analysis() + self.pooling

    def model_name(self) -> str:
        return self.single.model_name()

    def pair_test(self) -> str:
        return self.single.pair_test()

    @property
    def pair_form(self) -> str:
        return self.single.pair_form

    @property
    def mean_name(self) -> str:
        return self.single.mean_name

    def draw_hierarchy(self, ax: "Axes", marks: Marks | None) -> str:
        return self.single.draw_hierarchy(ax, marks)

    def findings(self) -> list[str]:
        return [finding(self.fit.f_test)]

    def sentence(self) -> str:
        design, analysis = self.design, formats.capitalised(self.single.analysis())
        return (
            f"{analysis} of {design.response.name} by {self.fit.group.name}"
            f"{within_strata(self.fit.strata)}{adjusted_for(design)} gave {self.findings()[0]} "
            f"when pooled over {len(self.fit.members)} imputations (N = {design.nobs:,})"
            f"{self.caveat()}."
        )

    def caveat(self) -> str:
        return self.single.caveat()

    def assumptions(self) -> list[str]:
        sentences = self.single.assumptions()
        if sentences:
            sentences.append("These checks are those of the most typical imputation.")
        return [*sentences, ONLY_AS_GOOD]

    def check_methods(self, cite: Citations) -> list[str]:
        return self.single.check_methods(cite)

    def method(self, cite: Citations) -> list[str]:
        joint = (
            ", and all groups were compared by the D1 test" if self.fit.f_test.df_num > 1 else ""
        )
        return [*self.single.method(cite), self.pooling_method(cite, joint)]

    def probability_method(self, cite: Citations) -> str:
        return self.single.probability_method(cite)

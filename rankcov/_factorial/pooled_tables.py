"""The summary and the prose of pooled RankFactorial fits."""

from dataclasses import replace

import numpy as np

from rankcov import _formats as formats
from rankcov._display.table import Table
from rankcov._estimates.imputations import varying_responses
from rankcov._estimates.resampling import Resampled
from rankcov._factorial.censored_tables import CensoredPresenter
from rankcov._factorial.pooled_fit import PooledFactorialFit
from rankcov._factorial.tables import FactorialPresenter
from rankcov._messages import first_few
from rankcov._reports.labels import Labels
from rankcov._reports.phrases import f_cells, for_each_level
from rankcov._reports.pooled import ONLY_AS_GOOD, OfImputations
from rankcov._reports.presenter import Page
from rankcov._reports.sources import Citations
from rankcov._reports.style import Style


def pooled_presenter_for(fit: PooledFactorialFit, labels: Labels) -> FactorialPresenter:
    return (_PooledCensoredPresenter if fit.design.parts else _PooledPresenter)(fit, labels)


class _PooledPresenter(OfImputations, FactorialPresenter):
    def page(self, style: Style, permutation: Resampled | None) -> Page:
        page = super().page(style, permutation)
        header, fit = page.tables[0], self.fit
        varying = varying_responses(fit.designs).sum()
        line = ("Imputations", f"{len(fit.designs)}, which differ in {varying:,} responses")
        page.tables[0] = replace(
            header,
            title=f"Pooled {formats.uncapitalised(header.title)}",
            rows=[*header.rows[:-1], line, header.rows[-1]],
        )
        page.notes.append(ONLY_AS_GOOD)
        return page

    def analysis(self) -> str:
        return self.model_name() + self.pooling

    def model_name(self) -> str:
        return super().analysis()

    @property
    def group_title(self) -> str:
        return "Groups, with imputed values"

    def tests_table(self) -> Table:
        fit = self.fit
        rows = [
            [name, *f_cells(test), formats.statistic(fmi, 2)]
            for name, test, fmi in zip(
                fit.term_titles, fit.f_tests, fit.term_tests[:, -1], strict=True
            )
        ]
        header = ["Term", "F (ATS)", "df1", "df2", "p", "Missing information"]
        return Table("ANOVA-type tests (ATS)", header, rows)

    def remarks(self) -> list[str]:
        fit = self.fit
        varying = varying_responses(fit.designs)
        if not varying.any():
            return super().remarks()
        by_group = formats.counts(np.bincount(fit.group.codes, varying).astype(int))
        return [
            *super().remarks(),
            f"At least {varying.sum():,} of the {fit.design.nobs:,} values of "
            f"{self.design.response.name} were imputed, as they varied between the imputations: "
            f"{first_few(for_each_level(by_group, fit.group))}.",
        ]

    def assumptions(self) -> list[str]:
        sentences = super().assumptions()
        if self.design.covariates:
            sentences.append("The checks are those of the most typical imputation.")
        return [*sentences, ONLY_AS_GOOD]

    def method(self, cite: Citations) -> list[str]:
        more = ", and each ATS was that of the mean effects and their total covariance"
        return [*super().method(cite), self.pooling_method(cite, more * self.gives_test)]


class _PooledCensoredPresenter(_PooledPresenter, CensoredPresenter):
    """The imputations share one horizon."""

"""The summary and the prose of a WeightedANCOVA fit."""

from rankcov import _formats as formats
from rankcov._core.weighting.columns import count_products
from rankcov._display.table import Table
from rankcov._estimates import weighting
from rankcov._estimates.resampling import Resampled
from rankcov._messages import count, join, some
from rankcov._reports.cells import CellPresenter, cell_table, factor_roles
from rankcov._reports.phrases import (
    compared,
    covariate_names,
    f_cells,
    finding,
    header_table,
    typical_values,
)
from rankcov._reports.presenter import Page
from rankcov._reports.sources import Citations
from rankcov._reports.style import Style
from rankcov._weighted import frames
from rankcov._weighted.fit import WeightedFit


class WeightedPresenter(CellPresenter[WeightedFit]):
    def page(self, style: Style, permutation: Resampled | None) -> Page:
        fit = self.fit
        header = header_table(
            self.design,
            title="Weighted rank analysis of covariance",
            method="Overlap weights and a regression of ranks, with robust small-sample tests",
            roles=[*factor_roles(fit), ("Columns fitted", _describe_columns(fit))],
            hypothesis="The term has no effect on the response's ranks, given the covariates.",
        )
        notes = [
            *_balance_notes(fit),
            "Adjusted figures are those of the population in which the groups overlap. They allow "
            "only for the covariates above.",
            "The method is checked by simulation, not proved.",
        ]
        page = Page([header, _tests_table(fit), _group_table(fit, style)], notes)
        if fit.is_weighted:
            page.later_tables.append(_balance_table(fit))
        return page

    def analysis(self) -> str:
        return "a weighted rank analysis of covariance"

    def findings(self) -> list[str]:
        if len(self.fit.term_tests) == 1:
            return [finding(self.fit.f_tests[0])]
        return super().findings()

    def caveat(self) -> str:
        poor = self.fit.overlaps_poorly
        return ", but the groups overlap poorly on the covariates" if poor else ""

    def remarks(self) -> list[str]:
        if not self.fit.is_weighted:
            return super().remarks()
        before, after = formats.column(frames.balance(self.fit).max(), 2)
        return [
            *super().remarks(),
            f"The largest standardised difference in a covariate was {before} before weighting "
            f"and {after} after.",
        ]

    def method(self, cite: Citations) -> list[str]:
        sentences = [f"{compared(self.design)} with {self.analysis()}."]
        if self.design.covariates:
            sentences.append(
                f"The groups were made alike on {covariate_names(self.design)} by overlap weights "
                f"{cite('li')} from a penalised logit model, and the response's ranks were "
                "regressed on the groups and the same "
                f"{count(self.fit.n_columns, 'column')}: {_column_parts(self.fit)}."
            )
        return [
            *sentences,
            "Tests used a robust variance with small-sample degrees of freedom "
            f"{cite('bell_mccaffrey', 'tipton')}.",
            "This combination is the software's own, and was checked by simulation.",
        ]

    def probability_method(self, cite: Citations) -> str:
        return ", in the population where the groups overlap"


def _balance_notes(fit: WeightedFit) -> list[str]:
    if not fit.is_weighted:
        return []
    note = (
        "Ranked covariates are compared on their normal scores, and a standardised difference "
        f"below {frames.WELL_BALANCED} counts as alike."
    )
    after = frames.balance(fit)["after"]
    if (after > frames.WELL_BALANCED).any():
        unlike = some(after.index[after > frames.WELL_BALANCED])
        note += f" For {unlike}, the adjustment rests partly on the regression."
    return [note]


def _describe_columns(fit: WeightedFit) -> str:
    return f"{fit.n_columns}: {_column_parts(fit)}" if fit.units.covariates else "none"


def _column_parts(fit: WeightedFit) -> str:
    """As in 'age (spline, 4 df), sex (1 dummy) and 1 product'."""
    variables = fit.units.covariates
    covariates = weighting.as_covariates(variables)
    parts = []
    for variable, covariate in zip(variables, covariates, strict=True):
        width = covariate.width(fit.spline_df)
        if covariate.ranked and width == 1 and covariate.n_levels > 2:
            form = "straight line"
        elif width == covariate.n_levels - 1:
            form = count(width, "dummy", "dummies")
        else:
            form = f"spline, {width} df"
        parts.append(f"{variable.name} ({form})")
    if fit.products and count_products(covariates):
        parts.append(count(count_products(covariates), "product"))
    return join(parts)


def _tests_table(fit: WeightedFit) -> Table:
    rows = [[name, *f_cells(test)] for name, test in zip(fit.term_titles, fit.f_tests, strict=True)]
    return Table("Tests", ["Term", "F", "df1", "df2", "p"], rows)


def _group_table(fit: WeightedFit, style: Style) -> Table:
    heading, raw = typical_values(fit.design.response, fit.cells, digits=style.digits)
    _, adjusted = typical_values(
        fit.design.response, fit.cells, fit.row_weights, digits=style.digits
    )
    columns = zip(fit.cells.sizes, fit.effective_sizes, raw, adjusted, strict=True)
    rows = [[f"{n:,}", formats.statistic(size, 1), *typical] for n, size, *typical in columns]
    header = ["n", "Effective n", heading, f"Adjusted {formats.uncapitalised(heading)}"]
    return cell_table(fit, "Groups", header, rows)


def _balance_table(fit: WeightedFit) -> Table:
    rows = [
        [name, formats.statistic(before, 2), formats.statistic(after, 2)]
        for name, before, after in frames.balance(fit).itertuples()
    ]
    header = ["Covariate", "Before weighting", "After weighting"]
    return Table("Largest standardised difference between groups", header, rows)

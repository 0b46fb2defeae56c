"""What the presenters of fits with one factor share."""

from collections.abc import Callable, Mapping
from typing import TypeVar

from rankcov import _formats as formats
from rankcov._display.table import Table
from rankcov._estimates.descriptions import group_means, has_numbers
from rankcov._estimates.one_way import OneWayFit, PermutableFit, ScoreFit, size_advice
from rankcov._estimates.resampling import Resampled
from rankcov._messages import count, join
from rankcov._reports.checks import balance_sentences
from rankcov._reports.measures import MEDIAN
from rankcov._reports.phrases import (
    block_names,
    blocks_clause,
    describe_factors,
    f_cells,
    finding,
    header_table,
    imbalance_clause,
    level_table,
    permutation_table,
)
from rankcov._reports.presenter import Page, Presenter
from rankcov._reports.style import Style
from rankcov._types import FloatArray

PermutableT = TypeVar("PermutableT", bound=PermutableFit)
ScoreT = TypeVar("ScoreT", bound=ScoreFit)


def one_way_roles(fit: OneWayFit) -> list[tuple[str, str]]:
    roles = [("Group", describe_factors([fit.group]))]
    if fit.design.blocks:
        levels = count(fit.layout.strata.count, "level")
        ranked = ", with overall ranks" * fit.design.ranks_overall
        roles.append(("Strata", f"{block_names(fit.design)} ({levels}){ranked}"))
    return roles


def describe_scores(rules: Mapping[str, str], name_rule: Callable[[str], str]) -> dict[str, str]:
    """For the header: what became of each variable that was not simply ranked."""
    return {
        name: "its own values" if rule == "identity" else name_rule(rule)
        for name, rule in rules.items()
    }


class PermutablePresenter(Presenter[PermutableT]):
    def page_of(self, first: list[Table], permutation: Resampled | None) -> Page:
        """The tables, and then the permutation test or any advice to run one."""
        if permutation is not None:
            return Page([*first, permutation_table(permutation)], notes=[])
        advice = size_advice(self.fit)
        return Page(first, notes=[], advice=[advice] if advice else [])


class ScorePresenter(PermutablePresenter[ScoreT]):
    """Of a test that is the variance ratio of scores Z."""

    def score_page(
        self,
        style: Style,
        permutation: Resampled | None,
        *,
        title: str,
        method: str,
        scoring: Mapping[str, str],
    ) -> Page:
        """The header, the analysis of variance of Z, and the groups."""
        given = []
        if self.design.covariates:
            given.append("covariates")
        if self.design.blocks:
            given.append("stratum")
        condition = f", given the {join(given)}" if given else ""
        header = header_table(
            self.design,
            title=title,
            method=method,
            roles=one_way_roles(self.fit),
            hypothesis=f"The response has the same distribution in every group{condition}.",
            scoring=scoring,
        )
        page = self.page_of([header, _anova_table(self.fit)], permutation)
        page.tables.append(self.group_table(style))
        return page

    def group_table(self, style: Style) -> Table:
        fit, groups, response = self.fit, self.fit.layout.groups, self.design.response
        typical = self.typical(groups, style)
        columns = {"n": formats.counts(groups.sizes)}
        if has_numbers(response) and typical.kind == MEDIAN:
            means = group_means(response, groups)[:, None]
            columns["Mean"] = [text for (text,) in formats.measurements(means, style.digits)]
        columns[typical.heading] = typical.texts
        heading, ranks = self.rank_column()
        columns[heading] = formats.column(ranks, 1)
        columns["Mean Z"] = formats.column(fit.z_means)
        return level_table("Groups", fit.group, columns)

    def rank_column(self) -> tuple[str, FloatArray]:
        return "Mean rank", self.fit.mean_ranks(self.design.response)

    def findings(self) -> list[str]:
        return [finding(self.chi_square or self.fit.f_test)]

    def caveat(self) -> str:
        return imbalance_clause(self.fit.balance) or blocks_clause(self.fit.find_blocks())

    def assumptions(self) -> list[str]:
        sentences = balance_sentences(self.design, self.fit.balance)
        clause = blocks_clause(self.fit.find_blocks())
        return (
            [*sentences, f"{formats.capitalised(clause.removeprefix(', '))}."]
            if clause
            else sentences
        )


def _anova_table(fit: ScoreFit) -> Table:
    frame = fit.anova_frame()
    mean_squares = frame["mean_sq"].iloc[:2]
    decimals = formats.decimals_for([mean_squares.tolist()])
    sums, means = formats.column(frame["sum_sq"], decimals), formats.column(mean_squares, decimals)
    fvalue, df_num, df_denom, pvalue = f_cells(fit.f_test)
    epsilon = formats.statistic(fit.epsilon_squared, 2)
    rows = [
        [fit.group.name, df_num, sums[0], means[0], fvalue, pvalue, epsilon],
        ["Residual", df_denom, sums[1], means[1], "", "", ""],
        ["Total", str(fit.df_total), sums[2], "", "", "", ""],
    ]
    header = ["Source", "df", "Sum of squares", "Mean square", "F (VR)", "p", "Epsilon squared"]
    return Table("Analysis of variance of the scores Z", header, rows)

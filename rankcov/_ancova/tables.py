"""The summary and the prose of a RankANCOVA fit, also of a Surv or a Hierarchy."""

from typing import TYPE_CHECKING

import numpy as np

from rankcov import _formats as formats
from rankcov._ancova import composite_plots, covariate_tests, wins
from rankcov._ancova.fit import AncovaFit
from rankcov._core.partition import Partition
from rankcov._design.design import Part, column_spans
from rankcov._display.table import Table
from rankcov._estimates.cautions import ADVICE_LEVEL, is_imbalanced
from rankcov._estimates.censored import survival_quartiles
from rankcov._estimates.pairs import Pairs
from rankcov._estimates.resampling import Resampled
from rankcov._estimates.scoring import other_scores
from rankcov._messages import count, first_few, join
from rankcov._reports.comparisons import MAX_GROUPS_FOR_ALL_PAIRS, name_rows
from rankcov._reports.labels import Labels
from rankcov._reports.marks import Marks
from rankcov._reports.one_way import ScorePresenter, describe_scores
from rankcov._reports.phrases import (
    COVARIATES_ALIKE,
    chi_square_cells,
    compared,
    covariate_names,
    f_cells,
    for_each_level,
    level_table,
    typical_values,
    within_strata,
)
from rankcov._reports.presenter import Page, Wording
from rankcov._reports.sources import Citations
from rankcov._reports.style import Style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Covariates times their columns times rows, up to which the summary's tests of them are quick.
_MAX_WORK_FOR_COVARIATES = 5_000_000
_MAX_ROWS_FOR_WINS = 200_000
_SOURCES = {"gehan": "gehan", "logrank": "peto", "peto": "peto", "hierarchy": "finkelstein"}
_SCORE_NAMES = {"wilcoxon": "Wilcoxon", "vanderwaerden": "van der Waerden", "savage": "Savage"}
_SCORE_NAMES |= {"gehan": "Gehan", "logrank": "log-rank", "peto": "Peto", "hierarchy": "net-win"}


class AncovaPresenter(ScorePresenter[AncovaFit]):
    def page(self, style: Style, permutation: Resampled | None) -> Page:
        fit = self.fit
        page = self.score_page(
            style,
            permutation,
            title="Rank analysis of covariance",
            method=_describe_method(fit),
            scoring=describe_scores(other_scores(fit.design, fit.rule_names), scores_name),
        )
        page.tables.append(_chi_square_table(fit))
        page.notes += _notes(fit)
        if fit.design.covariates:
            page.tables.append(_balance_table(fit))
            if is_imbalanced(fit.balance, ADVICE_LEVEL):
                page.advice.append(
                    f"A test of balance has p < {ADVICE_LEVEL}. That is harmless if the groups "
                    "were randomised; if not, use WeightedANCOVA."
                )
            work = len(fit.design.covariates) * fit.slopes.shape[1] * fit.design.nobs
            if work <= _MAX_WORK_FOR_COVARIATES and covariate_tests.can_test(fit):
                page.later_tables.append(_covariate_table(fit))
            else:
                page.advice.append("The covariates are left to params and covariate_table.")
        return page

    def analysis(self) -> str:
        fit = self.fit
        analysis = "a rank analysis of " + ("covariance" if fit.design.covariates else "variance")
        details = []
        if not fit.uses_ranks:
            details.append(_all_scores(fit))
        if fit.slope_kind == "fixed":
            details.append("fixed slopes")
        return f"{analysis} ({', '.join(details)})" if details else analysis

    @property
    def mean_name(self) -> str:
        return "mean rank" if self.fit.rule_names[0] == "wilcoxon" else "mean score"

    def remarks(self) -> list[str]:
        return [f"Epsilon squared was {formats.statistic(self.fit.epsilon_squared, 2)}."]

    def method(self, cite: Citations) -> list[str]:
        fit, design = self.fit, self.design
        scores = "ranks" if fit.uses_ranks else _all_scores(fit)
        within = within_strata(fit)
        form = "chi-square" if self.chi_square else "F"
        if not design.covariates and not self.gives_test:
            return [f"{compared(design)}, on {scores}{within}."]
        if not design.covariates:
            test = "van Elteren" if design.blocks else "Kruskal-Wallis"
            test = test if fit.uses_ranks else "linear rank"
            return [
                f"{compared(design)} with the {form} form of the {test} test, on {scores}{within}."
            ]
        sources = ["quade"] if fit.uses_ranks or design.parts else ["quade", "puri_sen"]
        slopes = f", with {fit.slope_kind} slopes" if within or fit.slope_kind == "fixed" else ""
        statistic = f" by their {form} statistic" if self.gives_test else ""
        return [
            f"{compared(design)} with a rank analysis of covariance {cite(*sources)}, adjusted for "
            f"{covariate_names(design)}.",
            f"We used {scores}{within}, regressed the response on the covariates without regard "
            f"to group{slopes}, and compared the residuals{statistic}.",
            f"This assumes that {COVARIATES_ALIKE}.",
        ]


def scores_name(rule: str) -> str:
    return f"{_SCORE_NAMES.get(rule, rule)} scores"


def _all_scores(fit: AncovaFit) -> str:
    if fit.design.parts and set(fit.rule_names[1:]) <= {"wilcoxon"}:
        return scores_name(fit.rule_names[0])
    names_by_scores: dict[str, list[str]] = {}
    for variable, rule in zip(fit.ranked_variables, fit.rule_names, strict=True):
        names_by_scores.setdefault(scores_name(rule), []).append(variable.name)
    if len(names_by_scores) == 1:
        return next(iter(names_by_scores))
    return "; ".join(f"{scores} for {join(names)}" for scores, names in names_by_scores.items())


def _describe_method(fit: AncovaFit) -> str:
    if not fit.design.covariates:
        return f"Analysis of variance of ranks, {_all_scores(fit)}"
    author = "Quade's" if fit.uses_ranks or fit.design.parts else "Puri and Sen's"
    method = f"{author} rank ANCOVA, {_all_scores(fit)}"
    if fit.design.blocks or fit.slope_kind == "fixed":
        method += f", {fit.slope_kind} slopes"
    return method


def _notes(fit: AncovaFit) -> list[str]:
    notes = []
    if fit.design.covariates:
        notes.append(
            f"Z is what the covariates leave of the response's centred scores. R-squared is "
            f"{formats.statistic(fit.rsquared, 2)}, so a test without them would need "
            f"{formats.statistic(fit.efficiency, 2)} times the rows (the efficiency)."
        )
        notes.append(f"The test assumes that {COVARIATES_ALIKE}.")
    if fit.design.blocks:
        groups_in_stratum = np.diff(fit.layout.counts.indptr)
        n_lone = int(np.sum(groups_in_stratum == 1))
        if n_lone:
            notes.append(
                f"Strata that hold only one group add nothing to the comparison: there "
                f"{'is' if n_lone == 1 else 'are'} {count(n_lone, 'such stratum', 'such strata')}."
            )
    return notes


def _chi_square_table(fit: AncovaFit) -> Table:
    if fit.rule_names[0] != "wilcoxon":
        name = "same scores"
    elif fit.design.blocks:
        name = "van Elteren"
    else:
        name = "Kruskal-Wallis H"
    tests = [(f"Unadjusted ({name})", fit.unadjusted)]
    if fit.design.covariates:
        tests.append(("Adjusted for covariates", fit.test))
    rows = [
        [label, *chi_square_cells(test), formats.statistic(test.vr, 2)] for label, test in tests
    ]
    return Table("In Kruskal-Wallis form", ["Test", "Chi-square", "df", "p", "F (VR)"], rows)


def _balance_table(fit: AncovaFit) -> Table:
    tests = zip(fit.design.covariates, fit.balance.location, strict=True)
    rows = [[covariate.name, *chi_square_cells(test)] for covariate, test in tests]
    if len(rows) > 1:
        rows.append(["All together", *chi_square_cells(fit.balance.joint)])
    header = ["Covariate", "Chi-square", "df", "p"]
    return Table("Covariate balance: do the groups differ on it?", header, rows)


def _covariate_table(fit: AncovaFit) -> Table:
    covariates = fit.design.covariates
    tests = covariate_tests.covariate_tests(fit)
    rows = []
    for covariate, span, test in zip(covariates, column_spans(covariates), tests, strict=True):
        if not fit.shares_slopes:
            slope = "by stratum"
        elif covariate.kind == "label":
            slope = "by level"
        else:
            (slope,) = formats.column(fit.slopes[0, span])
        rows.append([covariate.name, slope, *f_cells(test)])
    header = ["Covariate", "Slope", "F", "df1", "df2", "p"]
    return Table("Covariates: does the response depend on it, given the group?", header, rows)


def presenter_for(fit: AncovaFit, labels: Labels) -> AncovaPresenter:
    kind = _CompositePresenter if fit.design.parts else AncovaPresenter
    return kind(fit, labels)


class _CompositePresenter(AncovaPresenter):
    """Of a fit whose response is a Surv or a Hierarchy."""

    @property
    def wording(self) -> Wording:
        if part := self.design.censored:
            higher, lower = ("shorter", "longer") if part.shorter_wins else ("longer", "shorter")
            return Wording("the time to the event", higher, lower, f"{higher} time")
        return Wording("the outcome", "better", "worse", "better outcome")

    def typical(self, cells: Partition, style: Style) -> tuple[str, list[str]]:
        first = self.design.parts[0]
        heading, texts = _typical_of_part(first, cells, style.digits)
        heading = "Number of events (%)" if first.events is not None else heading
        return heading if self.design.censored else f"{heading} in {first.name}", texts

    def plot_title(self) -> str:
        return f"{self.findings()[0]}, on {scores_name(self.fit.rule_names[0])}"

    def draw_composite(self, ax: "Axes", marks: Marks | None) -> str:
        if self.design.censored:
            return composite_plots.draw_curves(ax, self, marks)
        return composite_plots.draw_wins(ax, self, marks)

    def group_table(self, style: Style) -> Table:
        fit = self.fit
        columns = {
            "n": formats.counts(fit.layout.groups.sizes),
            "Mean score": formats.column(fit.layout.groups.means(fit.response_scores)),
            "Mean Z": formats.column(fit.z_means),
        }
        return level_table("Groups", fit.group, columns)

    def page(self, style: Style, permutation: Resampled | None) -> Page:
        page = super().page(style, permutation)
        page.tables += [self._part_table(part, style) for part in self.design.parts]
        is_quick = self.design.nobs <= _MAX_ROWS_FOR_WINS
        if is_quick and len(self.fit.group.levels) <= MAX_GROUPS_FOR_ALL_PAIRS:
            page.tables.append(self._wins_table())
        else:
            page.advice.append("Wins and losses are left out. Use win_statistics().")
        if any(part.events is not None for part in self.design.parts):
            page.notes.append("The test assumes that all groups are censored alike.")
        page.notes.append("Pairs that censoring or gaps leave undecided count as ties.")
        return page

    def _part_table(self, part: Part, style: Style) -> Table:
        groups = self.fit.layout.groups
        heading, typical = _typical_of_part(part, groups, style.digits)
        columns = {heading: typical}
        if part.events is not None:
            columns["Median time (Kaplan-Meier)"] = _median_times(part, groups, style.digits)
        if self.design.censored is None:
            columns["Missing"] = [f"{n:,.0f}" for n in groups.sums(part.codes < 0)]
        return level_table(part.name, self.fit.group, columns)

    def _wins_table(self) -> Table:
        pairs = Pairs.of([self.fit.group], None)
        labels = [row.label for row in name_rows(self.fit.group_slices, pairs)]
        rows = []
        for label, contest in zip(labels, wins.contests(self.fit, pairs), strict=True):
            left = contest.n_pairs
            for part, won, lost in zip(self.design.parts, *contest[:2], strict=True):
                left -= won + lost
                rows.append([label, part.name, f"{won:,}", f"{lost:,}", f"{left:,}"])
        header = ["Comparison", "Part", "Wins", "Losses", "Undecided"]
        return Table("Pairs of rows, one from each group", header, rows, labels=2)

    def remarks(self) -> list[str]:
        part = self.design.censored
        if part is None:
            return super().remarks()
        medians = _median_times(part, self.fit.layout.groups, None)
        times = first_few(for_each_level(medians, self.fit.group))
        return [*super().remarks(), f"The Kaplan-Meier median was {times}."]

    def method(self, cite: Citations) -> list[str]:
        first, *others = super().method(cite)
        source = cite(_SOURCES[self.fit.rule_names[0]])
        if self.design.censored:
            scoring = f"Censored times entered as scores {source}, which assumes that all groups "
            reversal = " The shorter time counted as higher." * self.design.censored.shorter_wins
            return [first, f"{scoring}are censored alike.{reversal}", *others]
        order = join([part.name for part in self.design.parts], last="and then")
        scoring = (
            f"Every two rows were compared on {order}, where the higher value or the longer time "
            "won, and each scored its wins less losses"
        )
        sooner = [part.name for part in self.design.parts if part.shorter_wins]
        exception = f" In {join(sooner)} the shorter time won." if sooner else ""
        return [first, f"{scoring} {source}.{exception}", *others]


def _typical_of_part(part: Part, cells: Partition, digits: int | None) -> tuple[str, list[str]]:
    """A heading, and each cell's events, or the typical value of its rows that have one."""
    present = part.codes >= 0
    sizes = cells.sums(present)
    if part.events is not None:
        events = cells.sums(part.events & present)
        shares = events / np.maximum(sizes, 1)
        return "Events (%)", [f"{n:,.0f} ({s:.0%})" for n, s in zip(events, shares, strict=True)]
    heading = "Median [Q1, Q3]"
    texts: list[str] = []
    if present.any():
        seen = Partition.of(cells.codes[present])
        heading, texts = typical_values(part.observed(), seen, digits=digits)
    remaining = iter(texts)
    return heading, [next(remaining) if size else "n/a" for size in sizes]


def _median_times(part: Part, cells: Partition, digits: int | None) -> list[str]:
    medians = survival_quartiles(part, cells)["median"]
    texts = iter(formats.column(medians.dropna(), digits))
    return ["not reached" if is_missing else next(texts) for is_missing in medians.isna()]

"""The summary and the prose of a fit whose response is a Surv or a Hierarchy."""

import numpy as np

from rankcov import _formats as formats
from rankcov._ancova import wins
from rankcov._ancova.fit import AncovaFit
from rankcov._ancova.tables import AncovaPresenter
from rankcov._core.partition import Partition
from rankcov._design.design import Part
from rankcov._display.table import Table
from rankcov._estimates.descriptions import survival_quartiles
from rankcov._estimates.pairs import Pairs
from rankcov._estimates.resampling import Resampled
from rankcov._messages import first_few, join
from rankcov._reports.comparisons import MAX_GROUPS_FOR_ALL_PAIRS, comparison_labels
from rankcov._reports.phrases import for_each_level, level_table, typical_values
from rankcov._reports.presenter import Page, Wording
from rankcov._reports.sources import Citations
from rankcov._reports.style import Labels, Style

_MAX_ROWS_FOR_WINS = 200_000
_SOURCES = {"gehan": "gehan", "logrank": "peto", "peto": "peto", "hierarchy": "finkelstein"}


def presenter_for(fit: AncovaFit, labels: Labels, *, chi_square: bool) -> AncovaPresenter:
    kind = CompositePresenter if fit.design.parts else AncovaPresenter
    return kind(fit, labels, chi_square=chi_square)


class CompositePresenter(AncovaPresenter):
    @property
    def wording(self) -> Wording:
        if self.design.censored:
            return Wording("the time to the event", "longer", "shorter", "longer time")
        return Wording("the outcome", "better", "worse", "better outcome")

    def typical(self, cells: Partition, style: Style) -> tuple[str, list[str]]:
        first = self.design.parts[0]
        heading, texts = _typical_of_part(first, cells, style.digits)
        heading = "Number of events (%)" if first.events is not None else heading
        return heading if self.design.censored else f"{heading} in {first.name}", texts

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
        labels = comparison_labels(self.fit, pairs.frame())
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
            return [first, f"{scoring}are censored alike.", *others]
        order = join([part.name for part in self.design.parts], last="and then")
        scoring = (
            f"Every two rows were compared on {order}, where the higher value or the longer time "
            "won, and each scored its wins less losses"
        )
        return [first, f"{scoring} {source}.", *others]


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

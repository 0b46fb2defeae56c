"""The summary and the prose of a RankANCOVA fit of a Surv or a Hierarchy."""

from typing import TYPE_CHECKING

import numpy as np

from rankcov import _formats as formats
from rankcov._ancova import wins
from rankcov._ancova.fit import AncovaFit
from rankcov._ancova.survival import censoring_test
from rankcov._ancova.tables import AncovaPresenter
from rankcov._ancova.wins_plot import draw_wins
from rankcov._display.document import Exhibit
from rankcov._display.table import Table
from rankcov._estimates.cautions import ADVICE_LEVEL, IMBALANCE_LEVEL
from rankcov._estimates.pairs import Pairs, count_pairs
from rankcov._estimates.resampling import Resampled
from rankcov._messages import join
from rankcov._reports.comparison_words import SAME_STRATUM
from rankcov._reports.comparisons import MAX_GROUPS_FOR_ALL_PAIRS, Row, name_rows
from rankcov._reports.group_table import stack
from rankcov._reports.labels import Labels
from rankcov._reports.marks import Marks
from rankcov._reports.measures import median_time
from rankcov._reports.phrases import level_table
from rankcov._reports.presenter import Page, Wording
from rankcov._reports.sources import Citations
from rankcov._reports.style import Style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_ROWS_FOR_WINS = 200_000
_SOURCES = {"gehan": "gehan", "logrank": "peto", "peto": "peto", "hierarchy": "finkelstein"}


def presenter_for(fit: AncovaFit, labels: Labels) -> AncovaPresenter:
    kind = _CompositePresenter if fit.design.parts else AncovaPresenter
    return kind(fit, labels)


class _CompositePresenter(AncovaPresenter):
    """Of a fit whose response is a Surv or a Hierarchy."""

    @property
    def wording(self) -> Wording:
        if self.design.censored:
            return super().wording
        return Wording("the outcome", "better", "worse", "better outcome")

    def plot_title(self) -> str:
        return f"{self.findings()[0]}, on {formats.scores_name(self.fit.rule_names[0])}"

    def draw_hierarchy(self, ax: "Axes", marks: Marks | None) -> str:
        return draw_wins(ax, self, marks)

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
        parts = [self._part_table(k, style) for k in range(len(self.design.parts))]
        page.tables += parts
        # Events and medians say more of one time than mean scores do.
        page.folded += [self.group_table(style)] if self.design.censored else parts
        pairs = Pairs.against(self.fit.group.levels, None)
        if self._can_count(pairs):
            page.tables.append(page.fold(self._running_wins(pairs)))
        else:
            page.advice.append(page.fold("Wins and losses are left out. Use win_statistics()."))
        if any(part.events is not None for part in self.design.parts):
            page.notes.append("The test assumes that all groups are censored alike.")
        censoring = censoring_test(self.design, self.fit.layout)
        if censoring and IMBALANCE_LEVEL <= censoring.pvalue < ADVICE_LEVEL:
            remedy = "logrank_test()" if self.design.censored else "win_statistics()"
            page.advice.append(
                f"A test of censoring has p < {ADVICE_LEVEL}. Confirm with {remedy}."
            )
        page.notes.append(page.fold("Pairs that censoring or gaps leave undecided count as ties."))
        return page

    def _part_table(self, position: int, style: Style) -> Table:
        part, groups = self.design.parts[position], self.fit.layout.groups
        made = self.part_measures(position, groups, style)
        if self.design.censored is None and part.events is not None:
            made.insert(1, median_time(part, groups, style))
        columns = {"n": formats.counts(groups.sizes), **{one.label: one.texts for one in made}}
        return level_table(part.name, self.fit.group, columns)

    def _can_count(self, pairs: Pairs) -> bool:
        is_few = len(pairs.first) <= count_pairs(MAX_GROUPS_FOR_ALL_PAIRS, None)
        return is_few and self.design.nobs <= _MAX_ROWS_FOR_WINS

    def _contests(self, pairs: Pairs) -> list[tuple[Row, wins.Contest]]:
        rows = name_rows(self.fit.group_slices, pairs)
        return list(zip(rows, wins.contests(self.fit, pairs), strict=True))

    def _running_wins(self, pairs: Pairs) -> Table:
        rows = []
        for row, contest in self._contests(pairs):
            left = contest.n_pairs
            for part, won, lost in zip(self.design.parts, *contest[:2], strict=True):
                left -= won + lost
                rows.append([row.label, part.name, *formats.counts([won, lost, left])])
        header = ["Comparison", "Part", "Wins", "Losses", "Undecided"]
        return Table("Pairs of rows, one from each group", header, rows, labels=2)

    def pair_details(self, pairs: Pairs) -> tuple[list[Exhibit], list[str]]:
        """The wins and losses on each part of a Hierarchy."""
        if self.design.censored or not self._can_count(pairs):
            return [], []
        contests, blocks = self._contests(pairs), []
        parts = [*(part.name for part in self.design.parts), "All parts"]
        for row, contest in contests:
            left = contest.n_pairs - np.cumsum(contest.wins + contest.losses)
            columns = {
                "Wins": [*contest.wins, contest.wins.sum()],
                "Losses": [*contest.losses, contest.losses.sum()],
                "Still undecided": [*left, contest.ties],
            }
            cells = {
                heading: [formats.count_and_percent(n, contest.n_pairs) for n in numbers]
                for heading, numbers in columns.items()
            }
            blocks.append({"place": [row.label] * len(parts), "group": parts, **cells})
        table = stack("Wins and losses by part", blocks, places="Comparison", groups="Part")
        (_, second, first), contest = contests[0]
        same = SAME_STRATUM if self.design.blocks else ""
        note = (
            f"Values are n (%) of the pairs of one subject from each group{same}. In {second} vs "
            f"{first}, the wins are those of {second}. A pair goes on to the next part only if it "
            "is undecided."
        )
        if self.design.covariates or self.design.blocks:
            note += (
                " These are plain counts, whereas the win ratio and the share undecided that go "
                "with it are adjusted."
            )
        won, lost = (blocks[0][heading][-1] for heading in ("Wins", "Losses"))
        sentence = (
            f"Of the {contest.n_pairs:,} pairs of subjects{same}, {second} won {won} and "
            f"lost {lost}{', before adjustment' if self.design.covariates else ''}."
        )
        return [Exhibit(table, [note])], [sentence] * (len(contests) == 1)

    def remarks(self) -> list[str]:
        return []  # The win ratio is the measure of effect.

    def method(self, cite: Citations) -> list[str]:
        first, *others = super().method(cite)
        source = cite(_SOURCES[self.fit.rule_names[0]])
        if self.design.censored:
            scoring = f"Censored times entered as scores {source}, which assumes that all groups "
            reversal = " The shorter time counted as higher." * self.design.censored.shorter_wins
            return [first, f"{scoring}are censored alike.{reversal}", *others]
        order = join([part.name for part in self.design.parts], last="and then")
        scoring = (
            f"Every two subjects were compared on {order}, where the higher value or the longer "
            "time won, and each scored its wins less losses"
        )
        sooner = [part.name for part in self.design.parts if part.shorter_wins]
        exception = f" In {join(sooner)} the shorter time won." if sooner else ""
        return [first, f"{scoring} {source}.{exception}", *others]

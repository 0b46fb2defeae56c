"""Blocks, pairs or plates among the covariates, which make Quade's test reject too often.

The test charges no degrees of freedom for covariates. Of M in all, k columns take the share k / M
of the error's sum of squares. They also take a share s of the sum of squares between the groups:
their mean squared canonical correlation with the groups' d contrasts. Random groups have s = k / M
on average, and the two losses cancel. Complete blocks have s = 0, and only the error shrinks.

By normal theory, the variance ratio is then about c times an F on d and e degrees of freedom:

    e = M - d - (k - d s),        c = (1 - s) (M - d) / e

Relabelling does not help, as it breaks up the blocks. The formula and the rules are ours.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from rankcov._core.balance import Balance
from rankcov._core.partition import Partition
from rankcov._core.score_test import Layout
from rankcov._design.design import Design, Variable, combine
from rankcov._estimates.pair_rows import PairRows, pair_layout
from rankcov._estimates.scoring import Covariates
from rankcov._messages import MAX_CHOICES, Caution, ValidityCaution, some
from rankcov._options import USUAL_ALPHA

# Blocks get a warning if they take a test's level from 5% to this.
_HIGHEST_LEVEL = 0.065
# Or if they take the chance of any false discovery among many outcomes from 5% to this.
_HIGHEST_FAMILY_LEVEL = 0.1
# A balance is by design if random groups would be so even with at most this chance.
_BY_CHANCE = 0.01
# So many rows of whole strata, or so many pairs of groups, show how a design was laid out.
_ROWS_EXAMINED = 10_000
_PAIRS_EXAMINED = 3


class Blocks(NamedTuple):
    """Covariates that take `df` of the `df_total`, and so give a 5% test this `level`.

    `widest` are those that make the most strata: one variable, or a set of dummies.
    """

    covariates: list[Variable]
    widest: list[Variable]
    df: int
    df_total: int
    level: float


class _Use(NamedTuple):
    """What some covariates take: k as `df`, and s as `share`."""

    covariates: list[Variable]
    df: float
    share: float


class _Test(NamedTuple):
    """A test's M and d. It may join several responses, or be one of several tests."""

    df_total: Any
    df_num: int
    n_responses: int = 1
    n_tests: int = 1

    def level(self, df: float, share: float, alpha: float = USUAL_ALPHA) -> Any:
        """P(c F > the critical value). Several responses multiply the df, as for Pillai's trace."""
        stated = np.maximum(self.df_total - self.df_num, 1)
        left = np.maximum(stated - df + self.df_num * share, 1)
        half = self.n_responses / 2
        # The critical value, as the error's sum of squares over the sum of both.
        critical = special.betaincinv(half * stated, half * self.df_num, alpha)
        critical /= critical + (1 - critical) / (1 - share)
        return special.betainc(half * left, half * self.df_num, critical)

    def is_spoilt(self, df: float, share: float) -> Any:
        if share >= 1:
            return False
        spoilt = self.level(df, share) >= _HIGHEST_LEVEL
        if self.n_tests > 1:
            each = self.level(df, share, USUAL_ALPHA / self.n_tests)
            spoilt |= self.n_tests * each >= _HIGHEST_FAMILY_LEVEL
        return spoilt

    def chance(self, use: _Use) -> float:
        """That random groups have so small an s, by the beta approximation to Pillai's trace."""
        fewer, more = sorted([self.df_num, use.df])
        trace = min(self.df_num * use.share / fewer, 1)
        return float(
            special.betainc(fewer * more / 2, fewer * max(self.df_total - more, 1) / 2, trace)
        )


def _is_discrete(covariate: Variable) -> bool:
    """And so could be a block. Gaps are never planned."""
    return (covariate.kind == "label" or len(covariate.levels) == 2) and covariate.role != "gaps"


def _count_dummies(design: Design) -> int:
    return sum(len(c.levels) - 1 for c in design.covariates if _is_discrete(c))


def find_blocks(
    design: Design,
    layout: Layout,
    balance: Balance | None = None,
    *,
    common_slope: bool = True,
    n_responses: int = 1,
    n_tests: int = 1,
) -> Blocks | None:
    """The categorical covariates that are balanced by design, if they spoil the test."""
    n_slopes = 1 if common_slope else layout.strata.count
    most = _count_dummies(design) * n_slopes
    test = _Test(layout.df_total, layout.groups.count - 1, n_responses, n_tests)
    if not most or not test.is_spoilt(most, 0):
        return None
    if n_slopes > 1:
        uses, rank = _uses_by_stratum(design, layout), float(layout.df_total)
    else:
        uses, rank = _common_uses(design, layout, balance)
    # Among many covariates of two values, some are even by chance. So they count only together.
    dummies = [use for use in uses if len(use.covariates[0].levels) == 2]
    uses = [use for use in uses if len(use.covariates[0].levels) > 2]
    uses += [_together(dummies, rank)] if dummies else []
    even = [use for use in uses if test.chance(use) <= _BY_CHANCE or _never_repeats(use, layout)]
    if not even:
        return None
    # Name only those that matter, if any does by itself.
    even = [use for use in even if test.is_spoilt(use.df, use.share)] or even
    covariates, df, share = _together(even, rank)
    if not test.is_spoilt(df, share):
        return None
    widest = max(even, key=lambda use: use.df).covariates
    return Blocks(covariates, widest, round(df), layout.df_total, float(test.level(df, share)))


def _together(uses: Sequence[_Use], rank: float) -> _Use:
    """The sums, which are exact for orthogonal covariates. Nested ones are held to the `rank`."""
    df, share = sum(use.df for use in uses), sum(use.share for use in uses)
    counted = min(1, rank / df)
    return _Use([c for use in uses for c in use.covariates], df * counted, share * counted)


def _common_uses(
    design: Design, layout: Layout, balance: Balance | None
) -> tuple[list[_Use], float]:
    """A chi-square of balance is M d s, on k d degrees of freedom. Also gives the k of all."""
    if balance is None:
        balance = Covariates.of_ranks(design.covariates, layout.strata).balance(layout)
    df_num = layout.groups.count - 1
    uses = [
        _Use([covariate], test.df / df_num, test.statistic / (layout.df_total * df_num))
        for covariate, test in zip(design.covariates, balance.location, strict=True)
        if test.df and _is_discrete(covariate)
    ]
    return uses, balance.joint.df / df_num


def _uses_by_stratum(design: Design, layout: Layout) -> list[_Use]:
    """With its own slopes in each stratum, a covariate splits the strata into smaller cells.

    Within parts of n rows, n_g of them in group g, the groups' indicators have the sum of squares
    N - sum n_g^2 / n. The share s is how much less that is for the cells than for the strata.
    """
    rows = np.flatnonzero(layout.strata.codes < layout.strata.count * _ROWS_EXAMINED / design.nobs)
    groups, strata = layout.groups.codes[rows], Partition.of(layout.strata.codes[rows])

    def squares_within(parts: Partition) -> float:
        alike = Partition.of_pairs(parts.codes, groups)
        return float(len(rows) - np.sum(alike.sizes[alike.codes] / parts.sizes[parts.codes]))

    total, uses = squares_within(strata), []
    for covariate in filter(_is_discrete, design.covariates):
        cells = Partition.of_pairs(strata.codes, covariate.codes[rows] + 1)
        if total > 0 and cells.count > strata.count:
            df = layout.df_total * (cells.count - strata.count) / (len(rows) - strata.count)
            uses.append(_Use([covariate], df, max(0, 1 - squares_within(cells) / total)))
    return uses


def _never_repeats(use: _Use, layout: Layout) -> bool:
    """Whether no block holds a group twice. Small incomplete designs show their plan only so."""
    nobs, n_groups = len(layout.groups.codes), layout.groups.count
    if nobs > n_groups * (sum(len(c.levels) - 1 for c in use.covariates) + 1):
        return False
    return Partition.of_pairs(combine(use.covariates).codes, layout.groups.codes).count == nobs


def find_pair_blocks(rows: PairRows, *, common_slope: bool = True) -> Blocks | None:
    """Those that spoil most tests on a pair's own rows. Blocks of ten groups are pairs there."""
    design, pairs = rows.design, rows.pairs
    most = _count_dummies(design) * (1 if common_slope else rows.layout.strata.count)
    if not most:
        return None
    at_risk = np.flatnonzero(_Test(rows.df_total, 1).is_spoilt(most, 0))
    examined = at_risk[:: max(1, len(at_risk) // _PAIRS_EXAMINED)][:_PAIRS_EXAMINED]
    found = []
    for k in examined:
        members = rows.layout.groups.members()
        own, layout = pair_layout(rows.layout, members[pairs.first[k]], members[pairs.second[k]])
        if blocks := find_blocks(design.rows(own), layout, common_slope=common_slope):
            found.append(blocks)
    return found[0] if 2 * len(found) > len(examined) else None


def block_cautions(
    design: Design, blocks: Blocks | None, *, test: str = "The test", takes_strata: bool = True
) -> list[Caution]:
    if blocks is None:
        return []
    is_one = len(blocks.covariates) == 1
    names = some(covariate.name for covariate in blocks.covariates)
    return [
        ValidityCaution(
            f"{names} {'is' if is_one else 'are'} balanced between the groups, as blocks, pairs or "
            f"plates are. {test} does not count the degrees of freedom that this takes "
            f"({blocks.df:,} of {blocks.df_total:,}), so its p-values are too small, by "
            f"permutation too: about {blocks.level:.0%} fall below .05 by chance. "
            f"{block_remedy(design, blocks, takes_strata=takes_strata)}"
        )
    ]


def block_remedy(design: Design, blocks: Blocks, *, takes_strata: bool = True) -> str:
    """Strata are all combinations of their columns, which in a Latin square are single rows."""
    names = [covariate.name for covariate in blocks.covariates]
    named = [covariate for covariate in design.covariates if covariate.name in names]
    are_single = 2 * len(combine([*design.blocks, *named]).levels) > design.nobs
    if are_single and design.blocks:
        return (
            "They cannot join the strata, which would then be single rows, as in a Latin square. "
            "Use classical.conover_iman, with the strata as covariates too."
        )
    chosen = blocks.widest if are_single else blocks.covariates
    strata = [variable.name for variable in (*design.blocks, *chosen)]
    option = f"strata={strata if len(strata) > 1 else strata[0]!r}"
    if len(strata) > MAX_CHOICES:
        option = "strata= the column that they were made from, or the list of them all"
    remedy = (
        f"Take {'it' if len(names) == 1 else 'them'} out of the covariates, and "
        f"{'pass' if takes_strata else 'fit RankANCOVA with'} {option}"
    )
    if len(design.covariates) > len(names):
        remedy += ', with ranks="overall" or common_slope=True for the other covariates'
    if len(chosen) < len(names):
        remedy += ". To adjust for all of them, as in a Latin square, use classical.conover_iman"
    return f"{remedy}."

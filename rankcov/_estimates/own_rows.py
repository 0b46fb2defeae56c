"""Comparisons on each pair's own rows: Quade's test, the probability, the win ratio, the shift."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from rankcov._core import small_pairs
from rankcov._core.familywise import Dependence
from rankcov._core.multiplicity import two_sided
from rankcov._core.permutation import two_groups
from rankcov._core.permutation.two_groups import null_variance
from rankcov._core.regression import Regression
from rankcov._core.score_test import Layout, one_row_dominates, variance_ratio
from rankcov._core.shift import critical_root, studentised_shift
from rankcov._core.superiority import Share
from rankcov._core.wilson import Wilson
from rankcov._estimates.crowding import crowding_cautions
from rankcov._estimates.descriptions import is_binary
from rankcov._estimates.effects import values_to_shift
from rankcov._estimates.evidence import Evidence, PairTests, Request
from rankcov._estimates.few_events import one_sided_cautions
from rankcov._estimates.pair_rows import Batch, Pair, PairRows
from rankcov._estimates.pairs import Pairs
from rankcov._messages import Caution, EstimateCaution, ValidityCaution, warn
from rankcov._tolerances import NEGLIGIBLE
from rankcov._types import BoolArray, FloatArray


class Scoring(NamedTuple):
    """How a model scores a pair. `residuals` gives Z, if that is not simply from the ranks.

    A test `is_printed` if it is the model's own, of its only two groups.
    """

    common_slope: bool = True
    residuals: Callable[[Pair], FloatArray] | None = None
    asks_probability: bool = True
    is_printed: bool = False


def evidence_of_own_rows(rows: PairRows, request: Request, scoring: Scoring) -> Evidence:
    pairs, values = rows.pairs, values_to_shift(rows.design) if request.shifts else None
    share, prob, wins, undecided = _shares(rows)
    warn(*_share_cautions(pairs, share, wins))
    warn(*crowding_cautions(rows, share.se > 0, is_test=not request.equal_var))
    if request.equal_var:
        quade = _QuadeTests(rows, request.exact, scoring)
        tests, shifts = quade.run(has_pairs=~np.isnan(prob.p)), quade.shifts
        overstatement = quade.overstatement() if rows.design.ranks_overall else None
    else:
        tests = PairTests.of_share(prob if wins is None else wins)
        shifts, overstatement = partial(_studentised_shifts, rows), None
    if wins is not None and undecided is not None:
        claimed = (tests.pvalues < request.alpha) & ~tests.exact
        warn(*one_sided_cautions(pairs, rows.units.groups.sizes, wins.p, undecided, claimed))
    return Evidence(
        "scores" if request.equal_var else "own",
        rows.units.groups.sizes,
        tests,
        Dependence.of_own_rows(rows.units, pairs.first, pairs.second),
        prob=prob,
        wins=wins,
        undecided=undecided,
        shifts=None if values is None else partial(shifts, values),
        asks_probability=scoring.asks_probability or not request.equal_var,
        overstatement=overstatement,
    )


def with_estimates(
    evidence: Evidence, rows: PairRows, request: Request, *, common_slope: bool = True
) -> Evidence:
    """Evidence from all rows, and beside it the effects on each pair's own."""
    _, prob, wins, undecided = _shares(rows)
    values = values_to_shift(rows.design) if request.shifts else None
    quade = _QuadeTests(rows, False, Scoring(common_slope))
    shifts = None if values is None else partial(quade.shifts, values)
    return replace(evidence, prob=prob, wins=wins, undecided=undecided, shifts=shifts)


def _shares(rows: PairRows) -> tuple[Share, Wilson, Wilson | None, FloatArray | None]:
    """The probability, raw and as Wilson's; for a composite, the shares won and undecided."""
    sizes = rows.units.groups.sizes
    fallback_df = sizes[rows.pairs.first] + sizes[rows.pairs.second] - 2
    share = rows.probabilities()
    if not rows.design.parts:
        return share, Wilson.of(share, fallback_df), None, None
    won = rows.win_shares()
    undecided = 1 - np.nan_to_num(won.fewest) / share.fewest
    return share, Wilson.of(share, fallback_df), Wilson.of(won, fallback_df), undecided


def _share_cautions(pairs: Pairs, share: Share, wins: Wilson | None) -> list[Caution]:
    cautions = unadjusted_cautions(pairs, share)
    apart = np.isnan(share.unadjusted)
    if apart.any():
        cautions.append(
            EstimateCaution(
                f"No stratum holds both groups of {pairs.name(apart)}, so those comparisons are "
                "NaN. Use wider strata, or rerank=False to link them through the other groups."
            )
        )
    if wins is not None and (undecided := np.isnan(wins.p) & ~apart).any():
        cautions.append(
            EstimateCaution(
                f"No pair of rows is decided for {pairs.name(undecided)}, as there are no events "
                "to tell them apart, so the win ratio is NaN."
            )
        )
    return cautions


def unadjusted_cautions(pairs: Pairs, share: Share) -> list[Caution]:
    """On probabilities that fall back on the plain share of wins."""
    dropped = ~(share.se > 0) & (np.abs(share.adjusted - share.unadjusted) > NEGLIGIBLE)
    if not dropped.any():
        return []
    return [
        EstimateCaution(
            f"The probability for {pairs.name(dropped)} is not adjusted, as those groups have too "
            "few rows for so many covariates. Use fewer covariates."
        )
    ]


def regress(
    response: FloatArray, covariates: Any, layout: Layout, *, common: bool
) -> tuple[Regression, FloatArray]:
    """A pair's regression and its Z. Slopes are common if each stratum's own leave no residual."""
    regression = Regression(covariates, layout.strata, common=common)
    residuals = regression.residuals(response)
    if regression.common or null_variance(residuals, layout) > 0:
        return regression, residuals
    return regress(response, covariates, layout, common=True)


class _QuadeTests:
    """Quade's test of each pair, exact or as F, and the shifts that it accepts."""

    def __init__(self, rows: PairRows, exact: bool | None, scoring: Scoring) -> None:
        self.rows, self.scoring, self.exact = rows, scoring, exact
        self.is_exact = np.full(len(rows.pairs.first), bool(exact))
        if exact is None:
            self.is_exact = rows.arrangements <= two_groups.MAX_LISTED
            # The sign test takes so few values that F rejects up to 8% of the time at 20 pairs.
            design = rows.design
            has_only_signs = not design.ranks_overall or is_binary(design.response)
            if scoring.asks_probability and has_only_signs and not design.covariates:
                self.is_exact |= rows.is_matched

    def run(self, has_pairs: BoolArray) -> PairTests:
        rows, arrangements = self.rows, self.rows.arrangements
        of_batch = None if self.scoring.residuals else self._test_batch
        difference, se, df, pvalues, least, is_fragile = rows.each(6, self._test_pair, of_batch).T
        if not self.scoring.is_printed:
            # F can give less than any relabelling could, and even 0.
            is_floored = ~self.is_exact & ((self.exact is None) | (se == 0))
            least = np.where(is_floored, np.minimum(2 / arrangements, 1), least)
            pvalues = np.maximum(pvalues, least)
            warn(*_fragile_cautions(rows.pairs, (is_fragile == 1) & ~self.is_exact))
        if (unfit := np.isnan(pvalues) & has_pairs).any():
            warn(
                EstimateCaution(
                    f"On the rows of {rows.pairs.name(unfit)} the covariates leave nothing of the "
                    "response to test, so those comparisons are NaN. Use fewer covariates, or "
                    "rerank=False."
                )
            )
        return PairTests(difference, se, df, pvalues, least, self.is_exact & ~np.isnan(pvalues))

    def _rank_fit(self, pair: Pair) -> tuple[Regression, FloatArray]:
        return regress(pair.ranks(), pair.covariates, pair.layout, common=self.scoring.common_slope)

    def _residuals(self, pair: Pair) -> FloatArray:
        if self.scoring.residuals:
            return self.scoring.residuals(pair)
        return self._rank_fit(pair)[1]

    def _test_batch(self, batch: Batch) -> FloatArray:
        z_scores = small_pairs.residual_ranks(batch.codes, batch.covariates)
        return self._test(int(batch.places[0]), z_scores, batch.layout)

    def _test_pair(self, k: int, pair: Pair) -> Any:
        if self.rows.arrangements[k] == 1:
            return np.nan
        z_scores = self._residuals(pair)
        if null_variance(z_scores, pair.layout) > 0:
            return self._test(k, z_scores[None], pair.layout)[0]
        # If all rows tie, nothing tells against the groups' being alike.
        return np.nan if pair.net.any() else (0, 0, pair.layout.df_total - 1, 1, 0, False)

    def _test(self, k: int, z_scores: FloatArray, layout: Layout) -> FloatArray:
        """For rows of Z from pairs like the k-th. T is the sum of Z in the second group.

        T has the variance V under relabelling, or A if Z has unit variance. With M = `df_total`:

            difference = T / A,        se^2 = (V / A^2) (M - T^2 / V) / (M - 1)
        """
        total, variance = z_scores @ layout.groups.codes, null_variance(z_scores, layout)
        allocation, df = two_groups.allocation(layout).sum(), layout.df_total - 1
        chi2 = total**2 / variance
        ratio = variance_ratio(chi2, 1, layout.df_total)
        unexplained = np.where(np.isinf(ratio), 0, layout.df_total - chi2) / max(df, 1)
        pvalues, least = two_sided(np.sqrt(ratio), df), np.zeros(len(total))
        if self.is_exact[k]:
            pvalues, least = two_groups.exact_pvalues(z_scores, layout).T
        se = np.sqrt(variance * unexplained) / allocation
        is_fragile = one_row_dominates(z_scores, layout)
        return np.column_stack(
            [total / allocation, se, np.full(len(se), df), pvalues, least, is_fragile]
        )

    def overstatement(self) -> FloatArray:
        """For each pair, how many times too large its t seems to be for unequal spreads (ours).

        a is the second group's dummy, centred in each stratum of n rows, and e the residual of Z on
        it. The answer is the root of

            sum (a^2 e^2 n / (n - 1)) / (the variance of a'e under relabelling)
        """

        def of_pair(k: int, pair: Pair) -> float:
            if self.rows.arrangements[k] == 1:
                return 1.0
            strata, z_scores = pair.layout.strata, self._residuals(pair)
            dummy = strata.centre(pair.layout.groups.codes)
            errors = z_scores - dummy * (dummy @ z_scores) / (dummy @ dummy)
            own = strata.sums_of_squares(dummy * errors) @ (
                strata.sizes / (strata.sizes - 1).clip(1)
            )
            pooled = null_variance(errors, pair.layout)
            return float(np.sqrt(own / pooled)) if pooled > 0 else 1.0

        return self.rows.each(1, of_pair)[:, 0]

    def shifts(self, values: FloatArray, alpha: float) -> FloatArray:
        """An exact test's critical |z| is that of its null distribution at a shift of 0.

        With overall ranks in few strata that distribution varies much with the shift. So where the
        arrangements can be listed, each shift has its own.
        """
        rows = self.rows
        critical = critical_root(rows.df_total, alpha)
        inverts_exact = self.is_exact & self.scoring.asks_probability

        def of_batch(batch: Batch) -> FloatArray:
            k = int(batch.places[0])
            if not inverts_exact[k]:
                return batch.shifts(values, critical[batch.places])
            z_scores = small_pairs.residual_ranks(batch.codes, batch.covariates)
            return batch.shifts(values, two_groups.exact_critical(z_scores, batch.layout, alpha))

        def of_pair(k: int, pair: Pair) -> Any:
            if rows.arrangements[k] == 1:
                return np.nan
            layout, bound = pair.layout, critical[k]
            if inverts_exact[k] or layout.strata.count > 1:
                regression, z_scores = self._rank_fit(pair)
            else:  # Nothing then depends on the response's ranks, which take time.
                regression = Regression(pair.covariates, layout.strata, common=True)
            is_listed = rows.arrangements[k] <= two_groups.MAX_LISTED
            if inverts_exact[k] and is_listed and rows.design.ranks_overall:
                bound = partial(two_groups.exact_critical, layout=layout, alpha=alpha)
            elif inverts_exact[k]:
                bound = np.inf
                if null_variance(z_scores, layout) > 0:
                    (bound,) = two_groups.exact_critical(z_scores[None], layout, alpha)
            return pair.shift(values, regression, bound)

        return rows.each(3, of_pair, of_batch)


def _fragile_cautions(pairs: Pairs, is_fragile: BoolArray) -> list[Caution]:
    if not is_fragile.any():
        return []
    return [
        ValidityCaution(
            f"For {pairs.name(is_fragile)}, a few rows have scores so extreme, as with a rare "
            "event, that one alone can decide the test, and the p-value can be far too small. Use "
            "compare(exact=True)."
        )
    ]


def _studentised_shifts(rows: PairRows, values: FloatArray, alpha: float) -> FloatArray:
    def of_pair(k: int, pair: Pair) -> Any:
        if rows.arrangements[k] == 1:
            return np.nan
        return studentised_shift(pair.of_units(values), pair.superiority, pair.layout, alpha)

    return rows.each(3, of_pair)

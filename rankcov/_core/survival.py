"""Scores, log-rank tests and Kaplan-Meier curves of censored times."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from rankcov._core.matrices import inverse_root, root_rank
from rankcov._core.partition import Partition
from rankcov._core.score_test import ChiSquareTest, chi_square_test
from rankcov._types import BoolArray, FloatArray, IntArray


class RiskTable:
    """A step for each distinct time in each stratum. At step k, n_k rows are at risk.

    `codes` are the times' positions among the distinct ones, with none unused.
    """

    def __init__(self, codes: IntArray, strata: Partition) -> None:
        self.strata = strata
        if strata.count == 1:
            self.steps = Partition(codes, int(codes.max()) + 1)
        else:
            self.steps = Partition.of_pairs(strata.codes, codes)
        # Each stratum's first step, and each step's stratum.
        self.firsts = np.searchsorted(self.steps.starts, strata.starts)
        self.lengths = np.diff(self.firsts, append=self.steps.count)

    def running_sum(self, values: FloatArray) -> FloatArray:
        """By step, the sum up to and including it in its stratum."""
        sums = np.cumsum(values)
        if self.strata.count > 1:
            sums -= np.repeat(sums[self.firsts] - values[self.firsts], self.lengths)
        return sums

    def remaining(self, leaving: FloatArray) -> FloatArray:
        """By step, the sum from it to the end of its stratum."""
        totals = np.repeat(np.add.reduceat(leaving, self.firsts), self.lengths)
        return np.asarray(totals - self.running_sum(leaving) + leaving)

    @cached_property
    def at_risk(self) -> FloatArray:
        return self.remaining(self.steps.sizes.astype(float))

    def survival_before(self, deaths: FloatArray) -> FloatArray:
        """Kaplan and Meier's S_k, the product of 1 - d_j / n_j over j < k."""
        # Only a stratum's last step can lose all its rows, and no later step needs it.
        logs = np.log1p(-np.where(deaths < self.at_risk, deaths / self.at_risk, 0))
        return np.asarray(np.exp(self.running_sum(logs) - logs))


def survival_scores(table: RiskTable, events: BoolArray, rule: str) -> FloatArray:
    """Longer survival scores higher. Step k has d_k events, and the weight w_k.

        C_k = sum over j <= k of w_j d_j / n_j;     an event scores C_k - w_k, a censored row C_k

    w is 1 for "logrank", S_k for "peto", and n_k / 2 for "gehan", which gives half the wins less
    the losses. In several strata Gehan's scores are divided by the size plus one, as ranks are.
    """
    steps, strata = table.steps, table.strata
    deaths = steps.sums(events)
    weights: FloatArray
    if rule == "gehan":
        weights, increments = table.at_risk / 2, deaths / 2
    else:
        weights = table.survival_before(deaths) if rule == "peto" else np.ones(steps.count)
        increments = weights * deaths / table.at_risk
    scores = table.running_sum(increments)[steps.codes] - events * weights[steps.codes]
    if rule == "gehan" and strata.count > 1:
        scores /= strata.broadcast(strata.sizes + 1)
    return strata.centre(scores)


class LogRank:
    """Mantel's test. With p_k the groups' shares of those at risk, summed over steps and strata:

    U = events by group - sum d p,      V = sum d (n - d) / (n - 1) (diag p - p p')
    """

    def __init__(self, table: RiskTable, events: BoolArray, groups: Partition) -> None:
        self.table, self.events, self.groups = table, events, groups
        deaths = table.steps.sums(events)
        self.eventful = np.flatnonzero(deaths)
        deaths, at_risk = deaths[self.eventful], table.at_risk[self.eventful]
        self.hazards = deaths / at_risk
        self.shares = np.empty((groups.count, len(deaths)))
        for group in range(groups.count):
            leaving = table.steps.sums(groups.codes == group)
            self.shares[group] = table.remaining(leaving)[self.eventful] / at_risk
        self.excess = groups.sums(events) - self.shares @ deaths
        weights = deaths * (at_risk - deaths) / np.maximum(at_risk - 1, 1)
        links = (self.shares * weights) @ self.shares.T
        # Each row of V sums to zero, which gives the diagonal without a subtraction.
        np.fill_diagonal(links, 0)
        self.covariance = np.diag(links.sum(axis=1)) - links

    def test(self) -> ChiSquareTest:
        root = inverse_root(self.covariance)
        return chi_square_test(float(np.sum((self.excess @ root) ** 2)), root_rank(root))

    def adjusted_test(self, covariates: FloatArray) -> ChiSquareTest:
        """Ye, Shao and Yi's (2024) test of two groups, with covariates X centred in each stratum.

            O_i = sum_k (the other group's share at risk) (dN_ik - Y_ik d_k / n_k)
            b_g = the slopes of O on X in group g, within strata
            U*  = U_2 - sum over group 2 of X' b_2 + sum over group 1 of X' b_1
            V*  = V_22 - N pi (1 - pi) (b_1 + b_2)' S (b_1 + b_2)

        pi is group 2's share of the rows, and S the strata's covariances of X, weighted by size.
        With no variance left, the test has 0 df.
        """
        table, strata = self.table, self.table.strata
        excess, slopes = self.excess[1], np.zeros(len(covariates))
        for sign, rows, other in zip(
            (1, -1), self.groups.members(), self.shares[::-1], strict=True
        ):
            share, expected = np.zeros((2, table.steps.count))
            share[self.eventful], expected[self.eventful] = other, other * self.hazards
            steps = table.steps.codes[rows]
            outcome = self.events[rows] * share[steps] - table.running_sum(expected)[steps]
            centred = Partition.of(strata.codes[rows]).centre(covariates[:, rows])
            root = inverse_root(centred @ centred.T)
            own_slopes = root @ (root.T @ (centred @ outcome))
            excess += sign * covariates[:, rows].sum(axis=1) @ own_slopes
            slopes += own_slopes
        unbiased = strata.sizes / np.maximum(strata.sizes - 1, 1)
        explained = strata.sums_of_squares(slopes @ covariates) @ unbiased
        variance = self.covariance[1, 1] - np.prod(self.groups.sizes / len(self.events)) * explained
        if variance <= 0:
            return chi_square_test(np.nan, df=0)
        return chi_square_test(float(excess**2 / variance), df=1)


class Curve(NamedTuple):
    """Kaplan and Meier's estimate, with a step at each distinct time, which is given as its code.

    At step k, d_k of the n_k rows `at_risk` have `events`, and S is the product of 1 - d_k / n_k.
    """

    times: IntArray
    at_risk: IntArray
    events: FloatArray
    surviving: FloatArray

    def band(self, alpha: float) -> tuple[FloatArray, FloatArray]:
        """Pointwise limits from Greenwood's variance of log S, as R's survfit has by default.

            S exp(+- z sqrt(sum d_k / (n_k (n_k - d_k))))

        The upper one is at most 1. Once S is 0 there are none.
        """
        left = np.where(self.surviving > 0, self.at_risk - self.events, np.nan)
        spread = -special.ndtri(alpha / 2) * np.sqrt(np.cumsum(self.events / self.at_risk / left))
        return self.surviving * np.exp(-spread), np.minimum(self.surviving * np.exp(spread), 1)


def kaplan_meier(codes: IntArray, events: BoolArray) -> Curve:
    times, steps, leaving = np.unique(codes, return_inverse=True, return_counts=True)
    at_risk = np.cumsum(leaving[::-1])[::-1]
    n_events = np.bincount(steps, events).astype(float)
    return Curve(times, at_risk, n_events, np.cumprod(1 - n_events / at_risk))

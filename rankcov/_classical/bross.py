"""Bross's covariable-adjusted sign test, with Quade's variance ratio."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rankcov._classical.common import (
    ClassicalPresenter,
    ClassicalResults,
    classical_design,
    fit_scores,
)
from rankcov._core.partition import Partition
from rankcov._design.terms import caller_namespace, read_terms
from rankcov._display.table import Table
from rankcov._estimates.one_way import ScoreFit
from rankcov._reports.phrases import level_table
from rankcov._results.one_way import ScoreResults
from rankcov._types import IntArray, Missing


class _BrossPresenter(ClassicalPresenter[ScoreFit]):
    name = "Bross's test"
    source = "bross"
    scores = "Inversions as scores"

    def details(self) -> tuple[list[Table], list[str]]:
        note = (
            "An inversion is a pair in which the row with the lower covariate has the higher "
            "response. The test suits a covariate that raises the response; negate one that lowers "
            "it."
        )
        if self.fit.layout.groups.count != 2:
            return [], [note]
        columns = {"In its favour": map(str, _inversions(self.fit))}
        return [level_table("Inversions between the groups", self.fit.group, columns)], [note]


@dataclass(frozen=True, eq=False, repr=False)
class BrossResults(ScoreResults, ClassicalResults):
    """The read-only results of `bross`.

    The test is in `vr` (the F statistic), `df_num`, `df_denom` and `pvalue`, and the counts behind
    it in `inversions`. There are also `permutation_test()`, `summary()` and `report()`.

    Examples
    --------
    >>> from rankcov import classical, datasets
    >>> res = classical.bross("recovered ~ treatment + weight_order", datasets.load_bross())
    >>> res.inversions, round(res.pvalue, 4)
    ((0, 21), 0.0066)
    """

    _PRESENTER = _BrossPresenter

    @cached_property
    def inversions(self) -> tuple[int, int] | None:
        """The inversions between two groups that favour the first and the second; else None."""
        return _inversions(self._fit) if self._fit.layout.groups.count == 2 else None


def bross(
    formula: str,
    data: Any,
    *,
    group: str | Sequence[str] | None = None,
    subset: Any = None,
    missing: Missing = "drop",
) -> BrossResults:
    """Compare groups on how often a row beats one with a higher covariate.

    A row's score Z counts the rows that it beats despite a lower covariate, less those that so
    beat it. The groups are compared on Z by Quade's variance ratio.

    Parameters
    ----------
    formula : str
        The response, the group and exactly one ordered covariate, which should raise the response.
    data : DataFrame or dict
        A pandas or polars DataFrame, or a dict of columns.
    group : str, optional
        The column to test, needed if the formula does not make it plain.
    subset : array-like of bool, optional
        The rows to use, as in `data["age"] >= 18`. The others are set aside before anything
        is computed, and do not count as dropped.
    missing : {"drop", "raise"}
        `"drop"` leaves out rows with a missing value and counts them; `"raise"` refuses them.

    Returns
    -------
    BrossResults
        With `vr`, `pvalue`, `inversions`, `permutation_test()`, `summary()` and `report()`.

    References
    ----------
    Bross, I. D. J. (1964). Taking a covariable into account. Journal of the American Statistical
    Association, 59, 725-736.

    Quade, D. (1967). Rank analysis of covariance. Journal of the American Statistical
    Association, 62, 1187-1200.

    Examples
    --------
    >>> from rankcov import classical, datasets
    >>> res = classical.bross("recovered ~ treatment + weight_order", datasets.load_bross())
    >>> res.inversions, round(res.vr, 2)
    ((0, 21), 8.93)
    """
    terms = read_terms(formula, data, caller_namespace(), subset)
    design = classical_design("bross", terms, group=group, missing=missing, two_groups=False)
    response, covariate = design.response.codes, design.covariates[0].codes
    # Rows that are lower in both cancel, which leaves counts that sorting alone can give.
    z_scores = _lower_and_untied(response, covariate) - _lower_and_untied(covariate, response)
    return BrossResults(fit_scores(design, z_scores.astype(float)))


def _lower_and_untied(values: IntArray, other: IntArray) -> IntArray:
    """For each row, how many rows have a lower value and a different `other`."""
    by_value = Partition(values, int(values.max()) + 1)
    by_other = Partition(other, int(other.max()) + 1)
    lower = by_value.starts[values]
    if by_other.count == len(other):
        return lower
    by_both = Partition.of_pairs(other, values)
    lower_and_tied = by_both.starts[by_both.codes] - by_other.starts[other]
    return np.asarray(lower - lower_and_tied)


def _inversions(fit: ScoreFit) -> tuple[int, int]:
    """The two counts from their sum and their difference.

    Their sum is the number of discordant pairs that span the groups. Their difference is the
    second group's sum of Z, since pairs within a group cancel there.
    """
    response, covariate = fit.design.response.codes, fit.design.covariates[0].codes
    first, second = fit.layout.groups.members()
    total = _discordant(response, covariate)
    for rows in (first, second):
        total -= _discordant(response[rows], covariate[rows])
    lead = round(fit.z_scores[second].sum())
    return (total - lead) // 2, (total + lead) // 2


def _discordant(y: IntArray, x: IntArray) -> int:
    """Discordant pairs, recovered from Kendall's tau-b, which scipy counts in O(N log N).

    concordant - discordant = tau sqrt(pairs untied in y * pairs untied in x)
    concordant + discordant = pairs untied in both
    """
    from scipy.stats import kendalltau

    untied_in_y, untied_in_x = _untied_pairs(y), _untied_pairs(x)
    if not untied_in_y or not untied_in_x:
        return 0
    untied_in_either = _untied_pairs(Partition.of_pairs(y, x).codes)
    untied_in_both = untied_in_y + untied_in_x - untied_in_either
    tau = kendalltau(y, x, method="asymptotic" if len(y) > 2 else "exact").statistic
    return round(float(untied_in_both - tau * (untied_in_y * untied_in_x) ** 0.5) / 2)


def _untied_pairs(codes: IntArray) -> int:
    counts = np.bincount(codes)
    return (len(codes) ** 2 - int(counts @ counts)) // 2

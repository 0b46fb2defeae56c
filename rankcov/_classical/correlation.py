"""David and Fix's test that two groups have the same rank correlation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from rankcov import _formats as formats
from rankcov._classical.common import ClassicalResults, classical_design
from rankcov._core.scores import midranks_within
from rankcov._design.design import Design
from rankcov._design.terms import caller_namespace, read_terms
from rankcov._display.table import Table
from rankcov._estimates.one_way import OneWayFit
from rankcov._estimates.resampling import Resampled
from rankcov._estimates.scoring import layout_of
from rankcov._messages import Caution, ValidityCaution, some, warn
from rankcov._reports.one_way import one_way_roles
from rankcov._reports.phrases import covariate_names, header_table
from rankcov._reports.presenter import Page, Presenter
from rankcov._reports.sources import Citations
from rankcov._reports.style import Style
from rankcov._tolerances import ROUNDING
from rankcov._types import FloatArray, IntArray, Missing
from rankcov.exceptions import DataError

# (n - 1) times the variance of Spearman's r under a normal law, as a polynomial in rho squared.
_VARIANCE = np.polynomial.Polynomial(
    [1, -1.563465, 0.304743, 0.155286, 0.061552, 0.022099, 0.019785]
)
# The share of the ranks' variance lost to ties, from which simulations put the level above 7%.
_HEAVY_TIES = 0.1


@dataclass(frozen=True, eq=False, repr=False)
class CorrelationFit(OneWayFit):
    """`correlations` has Spearman's r in each group."""

    statistic: float
    pvalue: float
    correlations: FloatArray

    def pvalues(self) -> FloatArray:
        return np.array([self.pvalue])


class _CorrelationPresenter(Presenter[CorrelationFit]):
    def page(self, style: Style, permutation: Resampled | None) -> Page:
        fit = self.fit
        header = header_table(
            self.design,
            title="Test of equal rank correlation",
            method="David and Fix's test on Fisher's z",
            roles=one_way_roles(fit),
            hypothesis="Response and covariate have the same rank correlation in both groups.",
        )
        groups = zip(fit.group.levels, fit.layout.groups.sizes, fit.correlations, strict=True)
        rows = [[formats.label(level), str(n), formats.statistic(r)] for level, n, r in groups]
        test = ["Second less first", f"{fit.statistic:.2f}", formats.pvalue(fit.pvalue)]
        tables = [
            header,
            Table("Test", ["Difference", "z", "p"], [test]),
            Table("Groups", [fit.group.name, "n", "Spearman r"], rows),
        ]
        note = (
            "The variance is that of normal data. Below 25 rows a group, p is somewhat too small."
        )
        return Page(tables, [note])

    def analysis(self) -> str:
        return "a test of equal rank correlation"

    def findings(self) -> list[str]:
        return [f"z = {self.fit.statistic:.2f}, {formats.apa_pvalue(self.fit.pvalue)}"]

    def sentence(self) -> str:
        design = self.design
        first, second = self.fit.correlations
        return (
            f"The rank correlations of {design.response.name} with {covariate_names(design)} by "
            f"{self.fit.group.name} were {first:.2f} and {second:.2f}, {self.findings()[0]} "
            f"(N = {design.nobs:,})."
        )

    def method(self, cite: Citations) -> list[str]:
        return [
            f"We compared the rank correlation of {self.design.response.name} with "
            f"{covariate_names(self.design)} between the levels of {self.fit.group.name}, on "
            f"Fisher's z scale {cite('david_fix')}."
        ]


@dataclass(frozen=True, eq=False, repr=False)
class CorrelationResults(ClassicalResults):
    """The read-only results of `equal_rank_correlation`.

    The test is in `statistic` and `pvalue`, and what it compares in `correlations`. There are
    also `summary()` and `report()`.

    Examples
    --------
    >>> from rankcov import classical, datasets
    >>> storms = datasets.load_cloud_seeding().query("year == 1957")
    >>> res = classical.equal_rank_correlation("target ~ seeded + comparison", storms)
    >>> res.correlations.round(2).to_dict()
    {False: 0.94, True: 0.79}
    """

    _PRESENTER = _CorrelationPresenter

    _fit: CorrelationFit

    @property
    def statistic(self) -> float:
        """About normal, and positive if the second group's correlation is higher."""
        return self._fit.statistic

    @property
    def pvalue(self) -> float:
        """The two-sided p-value."""
        return self._fit.pvalue

    @property
    def correlations(self) -> pd.Series[float]:
        """Spearman's correlation in each group."""
        groups = self._fit.group.levels.rename(self._fit.group.name)
        return pd.Series(self._fit.correlations, index=groups, name="r", copy=True)


def equal_rank_correlation(
    formula: str,
    data: Any,
    *,
    group: str | Sequence[str] | None = None,
    subset: Any = None,
    missing: Missing = "drop",
) -> CorrelationResults:
    """Test whether a response and a covariate have the same rank correlation in two groups.

    There is no permutation test, as groups with equal correlations may still differ in other ways.

    Parameters
    ----------
    formula : str
        The response, a group with two levels, and exactly one ordered covariate.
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
    CorrelationResults
        With `statistic`, `pvalue`, `correlations`, `summary()` and `report()`.

    References
    ----------
    David, F. N. and Fix, E. (1961). Rank correlation and regression in a nonnormal surface.
    Proceedings of the Fourth Berkeley Symposium on Mathematical Statistics and Probability, 1,
    177-197.

    Examples
    --------
    >>> from rankcov import classical, datasets
    >>> storms = datasets.load_cloud_seeding().query("year == 1957")
    >>> round(classical.equal_rank_correlation("target ~ seeded + comparison", storms).pvalue, 3)
    0.148
    """
    terms = read_terms(formula, data, caller_namespace(), subset)
    design = classical_design(
        "equal_rank_correlation", terms, group=group, missing=missing, two_groups=True
    )
    fit = _compare_correlations(design)
    warn(*fit.cautions)
    return CorrelationResults(fit)


def _compare_correlations(design: Design) -> CorrelationFit:
    """David and Fix's (1961) test on Fisher's z = artanh(Spearman's r).

    The pooled r is tanh of the mean z, weighted by n - 1. Under a normal law it goes with
    Pearson's rho = 2 sin(pi r / 6), and V is their series in rho^2.

        statistic = (z_2 - z_1) (1 - r^2) / sqrt(V (1 / (n_1 - 1) + 1 / (n_2 - 1)))
    """
    groups = layout_of(design).groups
    y = groups.centre(midranks_within(design.response.codes, groups))
    x = groups.centre(midranks_within(design.covariates[0].codes, groups))
    with np.errstate(invalid="ignore"):
        correlations = groups.sums(y * x) / np.sqrt(groups.sums(y * y) * groups.sums(x * x))
    usable = np.abs(correlations) < 1 - ROUNDING
    if not usable.all():
        raise DataError(
            f"In the group {some(design.factors[0].levels[~usable])} a variable is constant or the "
            "rank correlation is perfect, so Fisher's z does not exist. More rows are needed."
        )
    fisher_z = np.arctanh(correlations)
    weights = groups.sizes - 1
    pooled = np.tanh(np.average(fisher_z, weights=weights))
    pearson = 2 * np.sin(np.pi * pooled / 6)
    variance = _VARIANCE(pearson**2) * np.sum(1 / weights)
    if variance <= 0:
        raise DataError(
            f"The pooled rank correlation, {pooled:.7f}, is too near 1 for the series that gives "
            "its variance. Compare the groups' correlations with a bootstrap."
        )
    statistic = float((fisher_z[1] - fisher_z[0]) * (1 - pooled**2) / np.sqrt(variance))
    return CorrelationFit(
        design=design,
        cautions=tuple(_tie_cautions(design, groups.sizes, centred_ranks=(y, x))),
        statistic=statistic,
        pvalue=float(2 * special.ndtr(-abs(statistic))),
        correlations=correlations,
    )


def _tie_cautions(
    design: Design, sizes: IntArray, centred_ranks: Sequence[FloatArray]
) -> list[Caution]:
    """Ties shrink the ranks' sum of squares, which without them is sum (n^3 - n) / 12."""
    untied = np.sum(sizes.astype(float) ** 3 - sizes) / 12
    variables = zip((design.response, *design.covariates), centred_ranks, strict=True)
    tied = [v.name for v, ranks in variables if ranks @ ranks < (1 - _HEAVY_TIES) * untied]
    if not tied:
        return []
    return [
        ValidityCaution(
            f"This test's variance is that of data with no ties, and there are heavy ties in "
            f"{some(tied)}, so its p-value can be far too small. Compare the groups' correlations "
            "with a bootstrap, such as scipy.stats.bootstrap."
        )
    ]

"""David and Fix's test for two groups and one covariate, and its results."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
from scipy import special

from rankcov import _formats as formats
from rankcov._classical.common import ClassicalResults, classical_design, covariate_balance
from rankcov._core.balance import Balance
from rankcov._core.permutation.relabelling import Relabelling
from rankcov._core.scores import midranks
from rankcov._design.design import Design, Variable
from rankcov._design.terms import caller_namespace, read_terms
from rankcov._display.table import Table
from rankcov._estimates.cautions import exact_fit, imbalance
from rankcov._estimates.one_way import PermutableFit
from rankcov._estimates.resampling import Resampled
from rankcov._estimates.scoring import layout_of
from rankcov._messages import ValidityCaution, warn
from rankcov._options import check_choice
from rankcov._reports.checks import balance_sentences
from rankcov._reports.one_way import PermutablePresenter, one_way_roles
from rankcov._reports.phrases import compared, covariate_names, header_table, imbalance_clause
from rankcov._reports.presenter import Page
from rankcov._reports.sources import Citations
from rankcov._reports.style import Style
from rankcov._results.one_way import OneWayResults
from rankcov._tolerances import ROUNDING
from rankcov._types import FloatArray, Missing

Criterion: TypeAlias = Literal["T1", "T2", "phi", "theta"]

# The error in the paper's variance, which ignores ties, that calls for a warning.
_MAX_VARIANCE_ERROR = 0.1


@dataclass(frozen=True, eq=False, repr=False)
class DavidFixFit(PermutableFit):
    """`scores` has one row, or two for T2. The criterion is made of their means in group2."""

    criterion: str
    estimate: float
    se: float
    statistic: float
    pvalue: float
    rank_correlation: float
    scores: FloatArray
    balance: Balance

    @property
    def permuted_statistic(self) -> float:
        return self.statistic

    def relabelling(self) -> Relabelling:
        # Both of T2's scores take one scale, which makes their squared length its statistic.
        variance = self.layout.variances(self.scores).mean(axis=0)
        return Relabelling(self.scores, self.layout, self.layout.whitener(variance))

    def pvalues(self) -> FloatArray:
        return np.array([self.pvalue])


def _fit_criterion(design: Design, criterion: Criterion) -> DavidFixFit:
    """One of David and Fix's (1961) criteria.

    a and b are group2's means of the standardised ranks of response and covariate, r is their
    pooled rank correlation, and f = n_1 / (n_2 (N - 1)).

        T1    = a - r b                 with variance f (1 - r^2)
        phi   = a - b                   with variance 2 f (1 - r)
        theta = a + b                   with variance 2 f (1 + r)
        T2    = a^2 - 2 r a b + b^2     over f (1 - r^2) is chi-square on 2 df
    """
    layout = layout_of(design)
    y = _standardised_ranks(design.response)
    x = _standardised_ranks(design.covariates[0])
    correlation = float(y @ x / np.sqrt((y @ y) * (x @ x)))
    if 1 - correlation * correlation <= ROUNDING:
        raise exact_fit(design)
    scores, variance = _scores(criterion, y, x, correlation)
    means = layout.groups.means(scores)[:, 1]
    n_first, n_second = layout.groups.sizes
    se = float(np.sqrt(variance * n_first / n_second / (design.nobs - 1)))
    if criterion == "T2":
        estimate = float(means @ means)
        statistic = estimate / se**2
        pvalue = special.chdtrc(2, statistic)
        se = np.nan
    else:
        estimate = float(means[0])
        statistic = estimate / se
        pvalue = 2 * special.ndtr(-abs(statistic))

    # T2 and theta are meant to detect a difference in the covariate.
    balance = covariate_balance(design, layout) if criterion in ("T1", "phi") else Balance()
    cautions = imbalance(design, balance)
    if np.abs(np.mean(scores**2, axis=1) / variance - 1).max() > _MAX_VARIANCE_ERROR:
        cautions.append(
            ValidityCaution(
                f"David and Fix's variance ignores ties, and those in {design.response.name!r} and "
                f"{design.covariates[0].name!r} make it wrong by over {_MAX_VARIANCE_ERROR:.0%}. "
                "Use permutation_test(), or RankANCOVA."
            )
        )
    return DavidFixFit(
        design=design,
        cautions=tuple(cautions),
        criterion=criterion,
        estimate=estimate,
        se=se,
        statistic=statistic,
        pvalue=float(pvalue),
        rank_correlation=correlation,
        scores=scores,
        balance=balance,
    )


def _standardised_ranks(variable: Variable) -> FloatArray:
    """Mid-ranks less their mean, over the standard deviation that they have without ties."""
    nobs = len(variable.codes)
    return np.asarray((midranks(variable.codes) - (nobs + 1) / 2) / np.sqrt((nobs**2 - 1) / 12))


def _scores(
    criterion: Criterion, y: FloatArray, x: FloatArray, r: float
) -> tuple[FloatArray, float]:
    """Each row's scores under a criterion, and their variance if there are no ties."""
    match criterion:
        case "T1":
            return np.array([y - r * x]), 1 - r * r
        case "T2":
            return np.array([y - r * x, np.sqrt(1 - r * r) * x]), 1 - r * r
        case "phi":
            return np.array([y - x]), 2 * (1 - r)
        case "theta":
            return np.array([y + x]), 2 * (1 + r)


class _CriterionPresenter(PermutablePresenter[DavidFixFit]):
    @property
    def _comparison(self) -> str:
        first, second = map(formats.label, self.fit.group.levels)
        return f"{self.fit.group.name} {second} against {first}"

    def page(self, style: Style, permutation: Resampled | None) -> Page:
        fit = self.fit
        statistic = "Chi-square (2 df)" if fit.criterion == "T2" else "z"
        header = ["Criterion", "Spearman r", "Estimate", "SE", statistic, "p"]
        row = [
            fit.criterion,
            formats.statistic(fit.rank_correlation, 4),
            formats.statistic(fit.estimate, 4),
            formats.statistic(fit.se, 4),
            formats.statistic(fit.statistic),
            formats.pvalue(fit.pvalue),
        ]
        table = Table(f"Criterion for {self._comparison}", header, [row])
        facts = header_table(
            self.design,
            title="David and Fix's test",
            method=self.analysis(),
            roles=one_way_roles(fit),
            hypothesis="Response and covariate have the same joint distribution in both groups.",
        )
        return self.page_of([facts, table], permutation)

    def analysis(self) -> str:
        return f"David and Fix's criterion {self.fit.criterion}"

    def findings(self) -> list[str]:
        statistic = "χ²(2)" if self.fit.criterion == "T2" else "z"
        return [f"{statistic} = {self.fit.statistic:.2f}, {formats.apa_pvalue(self.fit.pvalue)}"]

    def assumptions(self) -> list[str]:
        return balance_sentences(self.design, self.fit.balance)

    def sentence(self) -> str:
        design = self.design
        return (
            f"{self.analysis()} for {design.response.name} and {covariate_names(design)}, "
            f"{self._comparison}, gave {self.findings()[0]} (N = {design.nobs:,})"
            f"{imbalance_clause(self.fit.balance)}."
        )

    def method(self, cite: Citations) -> list[str]:
        return [
            f"{compared(self.design)} with {self.analysis()} {cite('david_fix')}, on the pooled "
            f"ranks of the response and of {covariate_names(self.design)}."
        ]


@dataclass(frozen=True, eq=False, repr=False)
class DavidFixResults(OneWayResults, ClassicalResults):
    """The read-only results of `david_fix`.

    The test is in `estimate`, `se`, `statistic` and `pvalue`. There are also
    `permutation_test()`, `summary()` and `report()`.

    Examples
    --------
    >>> from rankcov import classical, datasets
    >>> storms = datasets.load_cloud_seeding().query("year == 1958")
    >>> res = classical.david_fix("target ~ seeded + comparison", storms)
    >>> round(res.statistic, 2), round(res.pvalue, 2)
    (0.17, 0.87)
    """

    _PRESENTER = _CriterionPresenter

    _fit: DavidFixFit

    @property
    def criterion(self) -> str:
        """Which of the four criteria was used."""
        return self._fit.criterion

    @property
    def estimate(self) -> float:
        """The criterion's value for the second group."""
        return self._fit.estimate

    @property
    def se(self) -> float:
        """The estimate's standard error; NaN for T2."""
        return self._fit.se

    @property
    def statistic(self) -> float:
        """`estimate / se`, about normal; for T2, about chi-square on 2 df."""
        return self._fit.statistic

    @property
    def pvalue(self) -> float:
        """The two-sided p-value of `statistic`."""
        return self._fit.pvalue

    @property
    def rank_correlation(self) -> float:
        """Spearman's correlation of response and covariate in the pooled sample."""
        return self._fit.rank_correlation


def david_fix(
    formula: str,
    data: Any,
    *,
    criterion: Criterion = "T1",
    group: str | Sequence[str] | None = None,
    subset: Any = None,
    missing: Missing = "drop",
) -> DavidFixResults:
    """Compare two groups on the pooled ranks of a response and one covariate.

    Parameters
    ----------
    formula : str
        The response, a group with two levels, and exactly one ordered covariate.
    data : DataFrame or dict
        A pandas or polars DataFrame, or a dict of columns.
    criterion : {"T1", "T2", "phi", "theta"}
        `"T1"`: a shift in the response, given the covariate. `"T2"`: any shift in either.
        `"phi"`: shifts in opposite directions. `"theta"`: shifts in the same direction.
    group : str, optional
        The column to test, needed if the formula does not make it plain.
    subset : array-like of bool, optional
        The rows to use, as in `data["age"] >= 18`. The others are set aside before anything
        is computed, and do not count as dropped.
    missing : {"drop", "raise"}
        `"drop"` leaves out rows with a missing value and counts them; `"raise"` refuses them.

    Returns
    -------
    DavidFixResults
        With `estimate`, `statistic`, `pvalue`, `permutation_test()`, `summary()` and `report()`.

    References
    ----------
    David, F. N. and Fix, E. (1961). Rank correlation and regression in a nonnormal surface.
    Proceedings of the Fourth Berkeley Symposium on Mathematical Statistics and Probability, 1,
    177-197.

    Examples
    --------
    >>> from rankcov import classical, datasets
    >>> storms = datasets.load_cloud_seeding().query("year == 1958")
    >>> round(classical.david_fix("target ~ seeded + comparison", storms).estimate, 4)
    0.0269
    """
    check_choice("criterion", criterion, get_args(Criterion))
    terms = read_terms(formula, data, caller_namespace(), subset)
    design = classical_design("david_fix", terms, group=group, missing=missing, two_groups=True)
    fit = _fit_criterion(design, criterion)
    warn(*fit.cautions)
    return DavidFixResults(fit)

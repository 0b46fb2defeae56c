"""The DataFrames that describe a RankANCOVA fit: by row, group and covariate, and its checks."""

from dataclasses import astuple
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rankcov._ancova.covariate_tests import equal_slopes
from rankcov._ancova.fit import AncovaFit
from rankcov._ancova.survival import censoring_test
from rankcov._core.matrices import dense
from rankcov._core.partition import Partition, renumber
from rankcov._core.score_test import ChiSquareTest
from rankcov._core.scores import midranks
from rankcov._design.design import Variable, combine
from rankcov._estimates.blocks import block_remedy
from rankcov._estimates.cautions import ADVICE_LEVEL, IMBALANCE_LEVEL
from rankcov._estimates.descriptions import (
    ColumnName,
    Of,
    data_columns,
    divisible_times,
    group_means,
    named_frame,
)
from rankcov._estimates.heaps import median_cautions
from rankcov._estimates.one_way import size_advice
from rankcov._estimates.scoring import column_names
from rankcov._formats import capitalised
from rankcov._messages import warn
from rankcov._types import FloatArray

_FOR_VALUES = "use WeightedANCOVA"
_FOR_GAPS = "impute that covariate, and pool the fits"


def slopes(fit: AncovaFit) -> "pd.Series[float]":
    names = pd.Index(column_names(fit.design.covariates))
    if fit.shares_slopes:
        return pd.Series(fit.slopes[0], index=names, name="slope", copy=True)
    blocks = fit.design.blocks
    strata = combine(blocks).levels.set_names([block.name for block in blocks])
    repeated = strata.repeat(len(names))
    levels = [repeated.get_level_values(level) for level in range(repeated.nlevels)]
    covariates = names.rename("covariate")[np.tile(np.arange(len(names)), len(strata))]
    index = pd.MultiIndex.from_arrays([*levels, covariates])
    return pd.Series(fit.slopes.ravel(), index=index, name="slope", copy=True)


def covariate_ranks(fit: AncovaFit) -> pd.DataFrame:
    matrix = fit.covariates().matrix
    if not isinstance(matrix, np.ndarray):
        matrix = fit.layout.strata.centre(dense(matrix))
    names = column_names(fit.design.covariates)
    return pd.DataFrame(matrix.T, index=fit.design.index.copy(), columns=names, copy=True)


def _mean_and_median(variable: Variable, groups: Partition) -> tuple[Any, Any]:
    """By group. Categories have no mean, and their median is the lower of the middle two."""
    if variable.kind == "time" and variable.levels.dtype.kind in "mM":
        times = pd.Series(divisible_times(variable).values()).groupby(groups.codes)
        return times.mean().array, times.median().array
    if variable.kind == "number" or variable.levels.dtype.kind in "bmM":
        medians = pd.Series(variable.numbers()).groupby(groups.codes).median()
        return group_means(variable, groups), medians.array
    middle = pd.Series(variable.codes).groupby(groups.codes).quantile(0.5, interpolation="lower")
    return np.full(groups.count, np.nan), variable.levels[middle.to_numpy(dtype=int)].array


def _averages(variable: Variable, groups: Partition) -> list[Any]:
    """The mean, median and mean rank of the rows that have a value. A group may have none."""
    observed = variable.observed()
    used, codes = renumber(groups.codes[variable.codes >= 0])
    own = Partition(codes, len(used))
    columns = [*_mean_and_median(observed, own), own.means(midranks(observed.codes))]
    return [pd.Series(column, index=used).reindex(range(groups.count)).array for column in columns]


def _ranks(variable: Variable) -> FloatArray:
    ranks = np.full(len(variable.codes), np.nan)
    ranks[variable.codes >= 0] = midranks(variable.observed().codes)
    return ranks


def _with_values(fit: AncovaFit) -> list[Variable]:
    """The ranked variables, less a Surv or a Hierarchy, which has scores alone."""
    return fit.ranked_variables[1:] if fit.design.parts else fit.ranked_variables


def group_summary(fit: AncovaFit) -> pd.DataFrame:
    groups = fit.layout.groups
    if not fit.design.parts:
        warn(*median_cautions(fit.design))
    columns: list[tuple[ColumnName, Any]] = [("n", groups.sizes)]
    if fit.design.parts:
        columns.append(("mean_score", groups.means(fit.response_scores)))
    for variable in _with_values(fit):
        mean, median, mean_rank = _averages(variable, groups)
        columns += [
            (Of(variable.name, "mean"), mean),
            (Of(variable.name, "median"), median),
            (Of(variable.name, "mean_rank"), mean_rank),
        ]
    columns.append(("mean_z", fit.z_means))
    return named_frame(columns, index=fit.group.levels.rename(fit.group.name))


def observations(fit: AncovaFit) -> pd.DataFrame:
    design = fit.design
    columns = data_columns(design)
    for variable in _with_values(fit):
        columns.append((Of(variable.name, "rank"), _ranks(variable)))
    for variable, scores in zip(fit.ranked_variables, fit.scores, strict=True):
        columns.append((Of(variable.name, "score"), scores))
    columns += [("fitted_rank", fit.fitted_scores), ("z_score", fit.z_scores)]
    return named_frame(columns, index=design.index)


class _Check(NamedTuple):
    check: str
    advice: str
    statistic: float = np.nan
    df: float = np.nan
    pvalue: float = np.nan


def check_assumptions(fit: AncovaFit) -> pd.DataFrame:
    names = [covariate.name for covariate in fit.design.covariates]
    too_even, on_blocks = [], ""
    if blocks := fit.find_blocks():
        too_even = [covariate.name for covariate in blocks.covariates]
        on_blocks = (
            "Balanced by design, as blocks are, which makes this test's p-value too small. "
            f"{block_remedy(fit.design, blocks)}"
        )
    checks = []
    for covariate, test in zip(fit.design.covariates, fit.balance.location, strict=True):
        name = covariate.name
        remedy = _FOR_GAPS if covariate.role == "gaps" else _FOR_VALUES
        checks.append(
            _balance_check(f"balance: {name}", test, on_blocks * (name in too_even), remedy)
        )
    if len(names) > 1:
        checks.append(_balance_check("balance: all covariates", fit.balance.joint, on_blocks))
    for name, test in zip(names, fit.balance.spread, strict=True):
        if test.df:
            checks.append(_balance_check(f"equal spread: {name}", test))
    if names:
        checks.append(_slope_check(fit))
    censoring = censoring_test(fit.design, fit.layout)
    if censoring is not None and censoring.df:
        advice = "No sign that the groups are censored differently."
        if censoring.pvalue < ADVICE_LEVEL:
            advice = "Censoring may differ. Confirm with logrank_test() or win_statistics()."
        checks.append(_Check("equal censoring", advice, *astuple(censoring)[:3]))
    advice = size_advice(fit) or "Large enough for the F approximation."
    checks.append(_Check("group sizes", advice, statistic=float(fit.layout.groups.sizes.min())))
    return pd.DataFrame(checks)[["check", "statistic", "df", "pvalue", "advice"]]


def _balance_check(
    name: str, test: ChiSquareTest, on_blocks: str = "", remedy: str = _FOR_VALUES
) -> _Check:
    if test.pvalue < IMBALANCE_LEVEL:
        advice = f"The groups differ, so this test's p-value can be far off. {capitalised(remedy)}."
    elif on_blocks:
        advice = on_blocks
    elif test.pvalue < ADVICE_LEVEL:
        advice = f"Harmless if the groups were randomised; if not, {remedy}."
    elif test.df:
        advice = "No sign of imbalance."
    else:
        advice = "Constant, so there is nothing to check."
    return _Check(name, advice, statistic=test.statistic, df=test.df, pvalue=test.pvalue)


def _slope_check(fit: AncovaFit) -> _Check:
    name = "equal slopes"
    test = equal_slopes(fit)
    if test is None:
        return _Check(name, "Not checked: too many groups and covariates.")
    if np.isnan(test.pvalue):
        return _Check(name, "Not checked: too little spread in the groups.")
    if test.pvalue < ADVICE_LEVEL:
        advice = (
            "The difference between groups may vary with the covariates. The test stays valid, but "
            'reports an average; look at plot("slopes").'
        )
    else:
        advice = "No sign that the slopes differ between groups."
    return _Check(name, advice, statistic=test.fvalue, df=test.df_num, pvalue=test.pvalue)

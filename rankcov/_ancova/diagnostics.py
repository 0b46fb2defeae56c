"""Checks of the rank ANCOVA's assumptions, each with advice."""

from dataclasses import astuple
from typing import NamedTuple

import numpy as np
import pandas as pd

from rankcov._ancova.covariate_tests import equal_slopes
from rankcov._ancova.fit import AncovaFit
from rankcov._ancova.survival import censoring_test
from rankcov._core.score_test import ChiSquareTest
from rankcov._estimates.cautions import ADVICE_LEVEL, IMBALANCE_LEVEL
from rankcov._estimates.one_way import size_advice


class _Check(NamedTuple):
    check: str
    advice: str
    statistic: float = np.nan
    df: float = np.nan
    pvalue: float = np.nan


def check_assumptions(fit: AncovaFit) -> pd.DataFrame:
    names = [covariate.name for covariate in fit.design.covariates]
    checks = []
    for name, test in zip(names, fit.balance.location, strict=True):
        checks.append(_balance_check(f"balance: {name}", test))
    if len(names) > 1:
        checks.append(_balance_check("balance: all covariates", fit.balance.joint))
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


def _balance_check(name: str, test: ChiSquareTest) -> _Check:
    if test.pvalue < IMBALANCE_LEVEL:
        advice = "The groups differ, so this test's p-value can be far off. Use WeightedANCOVA."
    elif test.pvalue < ADVICE_LEVEL:
        advice = "Harmless if the groups were randomised; if not, use WeightedANCOVA."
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

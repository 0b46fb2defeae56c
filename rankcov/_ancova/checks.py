"""Sentences on the checks of a RankANCOVA fit: slopes, spreads, censoring and sizes."""

import math

from rankcov._ancova.covariate_tests import equal_slopes, equal_spreads
from rankcov._ancova.fit import AncovaFit
from rankcov._ancova.survival import censoring_test
from rankcov._estimates.cautions import ADVICE_LEVEL
from rankcov._estimates.one_way import size_advice
from rankcov._reports.phrases import finding

# Unequal spreads that change the mean of F by less than this factor do little harm.
_HARMLESS_BIAS = 1.1


def check_sentences(fit: AncovaFit, *, gives_f: bool, pools: bool) -> list[str]:
    """For a report that `gives_f`, or not; and that `pools` the groups' spreads, or not."""
    sentences = [_slopes(fit), _spreads(fit, pools=pools), _censoring(fit)]
    if gives_f and size_advice(fit):
        sentences.append("So few observations decide the result that the p-value of F is rough.")
    return [sentence for sentence in sentences if sentence]


def name_z(fit: AncovaFit) -> str:
    """What a paper calls the scores that are tested."""
    scores = "ranks" if fit.uses_ranks else "scores"
    return f"residual {scores}" if fit.design.covariates else scores


def _slopes(fit: AncovaFit) -> str:
    if not fit.design.covariates:
        return ""
    test = equal_slopes(fit)
    if test is None or math.isnan(test.pvalue):
        return "The test does not need equal slopes, and the data did not allow a check of them."
    if test.pvalue < ADVICE_LEVEL:
        return (
            f"The slopes differed between the groups, {finding(test)}. The test does not need "
            "equal slopes, but its effects are then averages over the covariates."
        )
    return (
        f"The slopes did not differ significantly between the groups, {finding(test)}, so there "
        "was no sign that the effect depends on the covariates."
    )


def _spreads(fit: AncovaFit, *, pools: bool) -> str:
    if (found := equal_spreads(fit)) is None:
        return ""
    test, bias = found
    start = f"By Brown and Forsythe's test, the spread of the {name_z(fit)}"
    if not pools:
        verb = "differed" if test.pvalue < ADVICE_LEVEL else "did not differ significantly"
        return (
            f"{start} {verb} between the groups, {finding(test)}. The comparisons of pairs allow "
            "for unequal spreads."
        )
    if test.pvalue >= ADVICE_LEVEL:
        return (
            f"{start} did not differ significantly between the groups, {finding(test)}, which "
            "supports the use of one error term for all."
        )
    if bias > _HARMLESS_BIAS:
        follows = (
            "The smaller groups varied more, so a p-value that pools the spreads can be too small"
        )
    elif bias < 1 / _HARMLESS_BIAS:
        follows = "The larger groups varied more, so a p-value that pools the spreads is cautious"
    else:
        follows = "With groups of these sizes, that has little effect on the p-value"
    return f"{start} differed between the groups, {finding(test)}. {follows}."


def _censoring(fit: AncovaFit) -> str:
    test = censoring_test(fit.design, fit.layout)
    start = "The test assumes that the groups are censored alike."
    if test is None or not test.df:
        is_censored = any(p.events is not None and not p.events.all() for p in fit.design.parts)
        return f"{start} That was not checked." if is_censored else ""
    follows = "there was no sign of unequal censoring"
    if test.pvalue < ADVICE_LEVEL:
        follows = "the censoring may be unequal, and the p-value can be off"
    return f"{start} A log-rank test of the censoring times gave {finding(test)}, so {follows}."

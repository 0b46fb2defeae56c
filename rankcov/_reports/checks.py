"""Sentences on the assumptions that several models share."""

from rankcov._core.balance import Balance
from rankcov._design.design import Design
from rankcov._estimates.cautions import ADVICE_LEVEL, is_imbalanced
from rankcov._reports.phrases import COVARIATES_ALIKE, finding

# Of more covariates, only those that differ are named.
_MAX_LISTED = 3


def balance_sentences(design: Design, balance: Balance) -> list[str]:
    """The tests of the covariates between the groups, and what follows from them."""
    if not design.covariates:
        return []
    start = f"It assumes that {COVARIATES_ALIKE}."
    names = [covariate.name for covariate in design.covariates]
    is_few = len(names) <= _MAX_LISTED
    tests = [
        f"{finding(test)} for {name}"
        for name, test in zip(names, balance.location, strict=False)
        if test.df and (is_few or test.pvalue < ADVICE_LEVEL)
    ]
    tests += [
        f"{finding(test)} for the spread of {name}"
        for name, test in zip(names, balance.spread, strict=False)
        if test.pvalue < ADVICE_LEVEL
    ]
    tests = tests[: 2 * _MAX_LISTED]
    if len(names) > 1 and balance.joint.df:
        tests.append(f"{finding(balance.joint)} for all covariates together")
    if not tests:
        return [start]
    if is_imbalanced(balance):
        verdict = "The groups therefore differ, and the p-values can be far off."
    elif is_imbalanced(balance, ADVICE_LEVEL):
        verdict = (
            "Under randomisation such a difference is due to chance and does no harm; without "
            "randomisation it can bias the test."
        )
    else:
        verdict = "That shows no sign of imbalance."
    subject = "Rank tests" if len(tests) > 1 else "A rank test"
    return [start, f"{subject} between the groups gave {'; '.join(tests)}. {verdict}"]

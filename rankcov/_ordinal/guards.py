"""What a proportional-odds model refuses, and what it warns of. The rules are ours."""

from itertools import compress

import numpy as np

from rankcov import _formats as formats
from rankcov._core.matrices import independent
from rankcov._design.design import Design, Variable
from rankcov._design.regressors import Regressors, variables_of
from rankcov._estimates.cautions import IMBALANCE_LEVEL
from rankcov._messages import (
    Caution,
    DataCaution,
    EstimateCaution,
    ValidityCaution,
    count,
    first_few,
    quote,
    some,
)
from rankcov._options import USUAL_ALPHA
from rankcov._ordinal.fit import OrdinalFit
from rankcov._ordinal.sample import Sample, wald_test
from rankcov._types import BoolArray
from rankcov.exceptions import DataError

# Beyond these, simulated tests at the 5% level rejected over about 7%.
_FEWEST_IN_A_GROUP = 10
_FEWEST_FOR_A_SLOPE = 2.5
_MOST_CROWDED = 0.085
# A covariate's own test is seldom the question, so it may reject about 9%.
_MOST_CROWDED_COVARIATE = 0.16
# One fit in twenty fails the check of proportional odds at the usual level.
_CLEARLY_UNEQUAL = 0.01
# Model-based errors are suspect if they make F this many times the robust F.
_SUSPECT_RATIO = 1.44

_EXACT_TEST = "RankANCOVA holds there, with its permutation_test()."


def independent_columns(design: Design, regressors: Regressors, sample: Sample) -> BoolArray:
    """Those that add something to the columns before them. The group's come last, and must."""
    order = np.argsort(sample.is_group, kind="stable")
    kept = np.empty(len(order), dtype=bool)
    kept[order] = independent((sample.columns @ sample.columns.T)[np.ix_(order, order)])
    if kept[sample.is_group].all():
        return kept
    if len(kept) >= design.nobs:
        raise too_many_slopes(len(kept), design.nobs, "row")
    raise DataError(
        f"The covariates ({some(c.name for c in design.covariates)}) determine which group of "
        f"{design.factors[0].name!r} a row is in, so the groups cannot be compared at equal "
        "covariates. Leave out any that restates the group. If one marks the clusters or subjects "
        "that were allocated, pass it as subject=."
    )


def redundancy_cautions(regressors: Regressors, kept: BoolArray) -> list[Caution]:
    """Some bases sum to a constant, and so lose a column as dummies do."""
    lost = ~kept
    for term, factors in enumerate(regressors.terms):
        own = regressors.term_of == term
        is_spline = any(regressors.factors[k].is_spline for k in factors)
        if is_spline and kept[own].any():
            lost &= ~own
    # A covariate with one category has no column at all.
    names = [name for k, name in enumerate(regressors.term_names) if k not in regressors.term_of]
    names += compress(regressors.names, lost)
    if not names:
        return []
    return [
        DataCaution(
            "Columns that are constant, or that follow from those before them, add nothing and "
            f"have no slope: {some(names)}. The test of the group is "
            "the same without them."
        )
    ]


def too_many_slopes(n_slopes: int, n_units: int, unit: str) -> DataError:
    remedy = "Use fewer covariates, or merge their levels."
    if unit == "subject":
        remedy += " If subject= names a few centres, add them to the formula instead."
    return DataError(
        f"The model has {count(n_slopes, 'slope')} for {count(n_units, unit)}, which leaves no "
        f"degrees of freedom for its tests. {remedy}"
    )


def no_convergence(design: Design) -> DataError:
    return DataError(
        f"The model of {design.response.name!r} did not converge, so it has no estimates. Look for "
        "extreme values among the covariates, merge rare categories, or use fewer terms. "
        "RankANCOVA needs no iteration."
    )


def cautions(fit: OrdinalFit) -> list[Caution]:
    checks = _infinite, size_cautions, _small_categories, _imbalance, _model_based
    return [caution for check in checks for caution in check(fit)]


def _infinite(fit: OrdinalFit) -> list[Caution]:
    response = fit.design.response.name
    made: list[Caution] = []
    if fit.linked.any():
        made.append(
            ValidityCaution(
                f"The groups of {fit.group.name!r} are separated: given any covariates, one has no "
                f"value of {response!r} above any of another's. Its slope is infinite, so that and "
                f"the test are NaN. {_EXACT_TEST}"
            )
        )
    elif np.isnan(fit.test.pvalue):
        made.append(
            ValidityCaution(
                f"The robust covariance of the groups of {fit.group.name!r} is singular, as with "
                f"very few subjects, so their test is NaN. {_EXACT_TEST}"
            )
        )
    others = list(compress(fit.regressors.names, fit.infinite_slopes & ~fit.regressors.is_group))
    if not others:
        return made
    return [
        *made,
        EstimateCaution(
            f"The slope is infinite for {some(others)}, as when all rows of a category have the "
            f"lowest or the highest value of {response!r}. Such figures are NaN; the others stand. "
            "Merge categories, or leave that term out."
        ),
    ]


def _unit_of(fit: OrdinalFit) -> str:
    return "subject" if fit.design.blocks else "row"


def _crowding(fit: OrdinalFit, variable: Variable) -> float:
    """How liberal a robust test is, of k categories with n subjects each and N in all.

    Each one's variance is too small by a share of about 1 / n. In small samples the Wald test's
    caution makes up for some of that, by r = 4, or 2 if subjects have several rows. The largest
    category hardly matters, so with the mean over the others:

        sqrt(k) (mean(1 / n) - r / N)
    """
    sizes = fit.subjects_in(variable)
    relief = (2 if fit.sample.n_subjects < fit.design.nobs else 4) / sizes.sum()
    return float(np.sqrt(len(sizes)) * (np.mean(1 / np.sort(sizes)[:-1]) - relief))


def size_cautions(fit: OrdinalFit) -> list[Caution]:
    """The first reason, if any, why there are too few subjects for the test of the group."""
    sizes, unit, name = fit.subjects_in(fit.group), _unit_of(fit), fit.group.name
    remedy = _EXACT_TEST
    if fit.design.blocks:
        remedy = "RankFactorial has tests for small samples, in fit(small_sample=True)."
    # Ties hold less information: two rows must differ to have an order.
    shares = np.bincount(fit.design.response.codes) / fit.design.nobs
    worth = min(fit.design.nobs * float(1 - shares @ shares), fit.sample.n_subjects)
    smallest = count(int(sizes.min()), unit)
    if sizes.min() < _FEWEST_IN_A_GROUP:
        level = quote(fit.group.levels[int(sizes.argmin())])
        reason = (
            f"The group {level} of {name!r} has only {smallest}, and needs {_FEWEST_IN_A_GROUP}"
        )
    elif worth < _FEWEST_FOR_A_SLOPE * len(fit.slopes):
        reason = (
            f"The model has {count(len(fit.slopes), 'slope')}, and its data are worth only about "
            f"{worth:.0f} {unit}s with distinct values"
        )
        remedy = "Use fewer covariates. For pairs or many centres, use RankANCOVA with strata=."
    elif fit.is_robust and _crowding(fit, fit.group) > _MOST_CROWDED:
        reason = f"The {len(sizes)} groups of {name!r}, from {smallest}, are too small for so many"
        if len(sizes) == 2:
            reason = f"One group of {name!r} has only {smallest}, beside a far larger one"
    else:
        return []
    return [
        ValidityCaution(f"{reason}. P-values can be too small, and limits too narrow. {remedy}")
    ]


def _small_categories(fit: OrdinalFit) -> list[Caution]:
    """Those whose slopes are infinite have had their warning."""
    regressors, variables = fit.regressors, variables_of(fit.design)
    tested = [
        variables[regressors.factors[term[0]].variables[0]]
        for term, test in zip(regressors.terms, fit.term_tests, strict=True)
        if fit.is_robust and len(term) == 1 and not np.isnan(test.pvalue)
    ]
    names = [
        variable.name
        for variable in tested
        if variable is not fit.group and (variable.kind != "number" or len(variable.levels) == 2)
        if _crowding(fit, variable) > _MOST_CROWDED_COVARIATE
    ]
    if not names:
        return []
    return [
        ValidityCaution(
            f"Categories of {some(names)} have too few {_unit_of(fit)}s for robust errors, so such "
            "a covariate's own p-values can be far too small. Those of the group are "
            "not affected. To report that covariate, merge its small categories."
        )
    ]


def _imbalance(fit: OrdinalFit) -> list[Caution]:
    failures = [
        f"{name!r} (balance {formats.apa_pvalue(pvalue)})"
        for name, pvalue in imbalances(fit).items()
    ]
    if not failures:
        return []
    return [
        ValidityCaution(
            f"The groups differ on {first_few(failures)}, which the model fits as a straight line. "
            "If the true effect is curved, the p-value can be far too small. Use a spline, as in "
            "bs(x, df=4), or WeightedANCOVA."
        )
    ]


def imbalances(fit: OrdinalFit) -> dict[str, float]:
    """The lines that fail a test of location or spread, each with its smaller p-value."""
    tests = zip(fit.lines, fit.balance.location, fit.balance.spread, strict=True)
    least = {line.name: float(np.fmin(own.pvalue, spread.pvalue)) for line, own, spread in tests}
    return {name: pvalue for name, pvalue in least.items() if pvalue < IMBALANCE_LEVEL}


def adjusted_cautions(fit: OrdinalFit, code: int | None) -> list[Caution]:
    """For adjusted figures, with any share from the value that has this `code`."""
    response, test = fit.design.response, fit.equal_slopes
    made: list[Caution] = []
    if code in (0, len(response.levels)):
        negated = " As it is reversed, a number needs its minus too." * response.name.startswith(
            "-"
        )
        made.append(
            DataCaution(
                f"{response.name!r} runs from {quote(response.levels[0])} to "
                f"{quote(response.levels[-1])}, so {'no' if code else 'every'} row reaches "
                f"at_least, and the share compares nothing. Give a value between those.{negated}"
            )
        )
    if test is not None and test.pvalue < _CLEARLY_UNEQUAL:
        made.append(
            EstimateCaution(
                "The groups' effect differs between cuts of the scale "
                f"({formats.apa_pvalue(test.pvalue)}), so these figures from the model can be far "
                'off. See plot("odds"). For a share, fit its own cut, as in I(y >= 2) ~ ...'
            )
        )
    return made


def _model_based(fit: OrdinalFit) -> list[Caution]:
    """Errors that are not robust need independent rows, and groups of equal spread."""
    if fit.is_robust:
        return []
    remedy = 'Leave out cov_type="nonrobust".'
    if fit.sample.n_subjects < fit.design.nobs:
        return [
            ValidityCaution(
                "These errors ignore subject= and take the rows as independent, so the p-values "
                f"can be far off. {remedy}"
            )
        ]
    if not fit.test.pvalue < USUAL_ALPHA or fit.robust_df < 1:
        return []
    own = fit.regressors.is_group
    influence = fit.point.influence()[own]
    robust = wald_test(fit.slopes[own], influence @ influence.T, fit.robust_df)
    if robust.pvalue < USUAL_ALPHA or not fit.test.fvalue > _SUSPECT_RATIO * robust.fvalue:
        return []
    return [
        ValidityCaution(
            "The groups differ significantly only by the model's own errors, which can be too "
            "small if the groups have unequal spreads. With robust ones, "
            f"{formats.apa_pvalue(robust.pvalue)}. {remedy}"
        )
    ]

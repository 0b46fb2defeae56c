"""What a proportional-odds model refuses, and what it warns of. The rules are ours."""

from itertools import compress

import numpy as np

from rankcov import _formats as formats
from rankcov._core.matrices import independent
from rankcov._design.design import Design
from rankcov._design.regressors import Regressors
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

FEWEST_IN_A_GROUP = 10
FEWEST_FOR_A_SLOPE = 3
# A covariate's category with fewer subjects has a robust error that is far too small.
_FEWEST_IN_A_CATEGORY = 5
# Model-based errors are suspect if they make F this many times the robust F.
_SUSPECT_RATIO = 1.44

_EXACT_TEST = "RankANCOVA has an exact test, in compare(exact=True)."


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
        is_spline = any(regressors.factors[k].basis is not None for k in factors)
        if is_spline and kept[own].any():
            lost &= ~own
    if not lost.any():
        return []
    return [
        DataCaution(
            "Columns that are constant, or that follow from those before them, add nothing and "
            f"have no slope: {some(compress(regressors.names, lost))}. The test of the group is "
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
    return [*_infinite(fit), *size_cautions(fit), *_imbalance(fit), *_model_based(fit)]


def _infinite(fit: OrdinalFit) -> list[Caution]:
    response, made = fit.design.response.name, []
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
        return [*made]
    return [
        *made,
        EstimateCaution(
            f"The slope is infinite for {some(others)}, as when all rows of a category have the "
            f"lowest or the highest value of {response!r}. Such figures are NaN; the others stand. "
            "Merge categories, or leave that term out."
        ),
    ]


def unit_of(fit: OrdinalFit) -> str:
    return "subject" if fit.design.blocks else "row"


def size_cautions(fit: OrdinalFit) -> list[Caution]:
    sizes, unit = fit.subjects_in(fit.group), unit_of(fit)
    if sizes.min() < FEWEST_IN_A_GROUP:
        remedy = _EXACT_TEST
        if fit.design.blocks:
            remedy = "RankFactorial has tests for small samples, in fit(small_sample=True)."
        return [
            ValidityCaution(
                f"The group {quote(fit.group.levels[int(sizes.argmin())])} of {fit.group.name!r} has "
                f"only {count(int(sizes.min()), unit)}. With under {FEWEST_IN_A_GROUP}, p-values "
                f"can be too small and limits too narrow. {remedy}"
            )
        ]
    return []


def _imbalance(fit: OrdinalFit) -> list[Caution]:
    failures = [
        f"{name!r} (balance {formats.apa_pvalue(pvalue)})"
        for name, pvalue in balance_pvalues(fit).items()
        if pvalue < IMBALANCE_LEVEL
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


def balance_pvalues(fit: OrdinalFit) -> dict[str, float]:
    """For each line, the smaller p-value of the tests of its location and its spread."""
    tests = zip(fit.lines, fit.balance.location, fit.balance.spread, strict=True)
    return {line.name: float(np.fmin(own.pvalue, spread.pvalue)) for line, own, spread in tests}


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

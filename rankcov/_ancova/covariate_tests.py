"""F tests about the covariates, in a regression of the scores with the groups; and of spreads."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rankcov._ancova.fit import AncovaFit
from rankcov._core.contrasts import FTest
from rankcov._core.matrices import dense, indicator, inverse_root, root_rank
from rankcov._core.regression import Regression
from rankcov._estimates.descriptions import is_binary
from rankcov._tolerances import CANCELLATION
from rankcov._types import FloatArray
from rankcov.exceptions import DataError

# With strata, the terms of the groups are held as a full matrix.
_MAX_ENTRIES = 2**25
_MAX_TERMS = 2_000
# Two values are always equally far from their median.
_FEWEST_FOR_SPREAD = 3


class _LeastSquares(NamedTuple):
    residual_squares: float
    n_parameters: int


def can_test(fit: AncovaFit, terms_per_group: int = 1) -> bool:
    n_terms = (fit.layout.groups.count - 1) * terms_per_group
    is_small = n_terms <= _MAX_TERMS and n_terms * fit.design.nobs <= _MAX_ENTRIES
    return fit.layout.strata.count == 1 or is_small


def covariate_tests(fit: AncovaFit) -> list[FTest]:
    """Type II tests: each covariate, given the groups, the strata and the other covariates."""
    if not can_test(fit):
        raise DataError(
            "With strata, the covariates cannot be tested beside so many groups and rows. Fit the "
            "strata as a covariate instead."
        )
    covariates = fit.covariates()
    full = _parallel(fit, covariates.matrix)
    tests = []
    for span in covariates.spans:
        others = np.delete(np.arange(covariates.matrix.shape[0]), span)
        tests.append(_compare(fit, _parallel(fit, covariates.matrix[others]), full))
    return tests


def covariate_frame(fit: AncovaFit) -> pd.DataFrame:
    names = [covariate.name for covariate in fit.design.covariates]
    rows = [(test.df_num, test.fvalue, test.pvalue) for test in covariate_tests(fit)]
    return pd.DataFrame(rows, index=names, columns=["df", "fvalue", "pvalue"])


def equal_slopes(fit: AncovaFit) -> FTest | None:
    """The test of the group-by-covariate terms, or None if they are too many."""
    matrix = fit.covariates().matrix
    if not can_test(fit, terms_per_group=matrix.shape[0] + 1):
        return None
    if fit.layout.strata.count == 1:
        return _compare(fit, _parallel(fit, matrix), _by_group(fit, matrix, parallel=False))
    dummies = dense(indicator(fit.layout.groups))[1:]
    products = dummies[:, None] * fit.layout.strata.centre(dense(matrix))
    terms = np.concatenate([dummies, products.reshape(-1, fit.design.nobs)])
    return _compare(fit, _parallel(fit, matrix), _with_terms(fit, matrix, terms))


def equal_spreads(fit: AncovaFit) -> tuple[FTest, float] | None:
    """Brown and Forsythe's (1974) test of Z, and Box's (1954) bias of the groups' F; if they apply.

    The test is the analysis of variance of |Z - its group's median|. With k groups of variance v_g,

        bias = (sum (1 - n_g / N) v_g / (k - 1)) / (sum (n_g - 1) v_g / (N - k))

    Above 1 the smaller groups vary more, and the F of the means tends to be too large. Events and
    two values have no spread apart from their mean, and matched pairs have equal spreads.
    """
    design, groups = fit.design, fit.layout.groups
    if design.parts or is_binary(design.response) or groups.sizes.min() < _FEWEST_FOR_SPREAD:
        return None
    medians = pd.Series(fit.z_scores).groupby(groups.codes).median().to_numpy()
    distances = np.abs(fit.z_scores - groups.broadcast(medians))
    within = float(np.sum(groups.centre(distances) ** 2))
    between = float(groups.sizes @ (groups.means(distances) - distances.mean()) ** 2)
    is_paired = groups.count == 2 and fit.layout.strata.sizes.max() == 2
    if is_paired or within <= CANCELLATION * float(distances @ distances):
        return None
    df_num, df_denom = groups.count - 1, design.nobs - groups.count
    squares = groups.sums_of_squares(groups.centre(fit.z_scores))
    of_means = (1 - groups.sizes / design.nobs) @ (squares / (groups.sizes - 1)) / df_num
    test = FTest.of(between / df_num / (within / df_denom), df_num, df_denom)
    return test, float(of_means / (squares.sum() / df_denom))


def _compare(fit: AncovaFit, small: _LeastSquares, large: _LeastSquares) -> FTest:
    """With residual sums of squares S and numbers of parameters k; NaN if there is no spread.

    F = ((S_small - S_large) / (k_large - k_small)) / (S_large / (N - k_large))
    """
    df = large.n_parameters - small.n_parameters
    df_denom = fit.design.nobs - large.n_parameters
    total_squares = float(fit.response_scores @ fit.response_scores)
    if df < 1 or df_denom < 1 or small.residual_squares <= CANCELLATION * total_squares:
        return FTest(np.nan, max(df, 0), df_denom, np.nan)
    fvalue = np.inf
    if large.residual_squares > CANCELLATION * small.residual_squares:
        gain = max(small.residual_squares - large.residual_squares, 0)
        fvalue = gain / df / (large.residual_squares / df_denom)
    return FTest.of(fvalue, df, df_denom)


def _parallel(fit: AncovaFit, matrix: Any) -> _LeastSquares:
    """The groups, and slopes that they share."""
    if fit.layout.strata.count == 1:
        return _by_group(fit, matrix, parallel=True)
    return _with_terms(fit, matrix, dense(indicator(fit.layout.groups))[1:])


def _by_group(fit: AncovaFit, matrix: Any, *, parallel: bool) -> _LeastSquares:
    """With no strata, the groups take their place in the regression."""
    groups = fit.layout.groups
    if isinstance(matrix, np.ndarray):  # A sparse matrix is centred as it is used.
        matrix = groups.centre(matrix)
    regression = Regression(matrix, groups, common=parallel)
    residuals = regression.residuals(groups.centre(fit.response_scores))
    return _LeastSquares(float(residuals @ residuals), groups.count + regression.rank)


def _with_terms(fit: AncovaFit, matrix: Any, terms: FloatArray) -> _LeastSquares:
    """The strata and covariates are first regressed out of the response and of the terms.

    That leaves the same residuals as one large regression would (Frisch, Waugh and Lovell).
    """
    strata = fit.layout.strata
    regression = Regression(matrix, strata, common=fit.shares_slopes or not matrix.shape[0])
    added = regression.residuals(strata.centre(terms))
    response = regression.residuals(fit.response_scores)
    root = inverse_root(added @ added.T)
    residuals = response - (root @ (root.T @ (added @ response))) @ added
    n_parameters = strata.count + regression.rank + root_rank(root)
    return _LeastSquares(float(residuals @ residuals), n_parameters)

"""Comparisons on the ranks and the error of all groups."""

import numpy as np

from rankcov._core.bounded import Scaled
from rankcov._core.familywise import Dependence
from rankcov._estimates.evidence import Evidence, PairTests
from rankcov._estimates.pairs import Pairs
from rankcov._messages import EstimateCaution, warn
from rankcov._types import FloatArray, IntArray


def evidence_of_means(
    pairs: Pairs,
    sizes: IntArray,
    effects: FloatArray,
    covariance: FloatArray,
    df: float,
    linked: IntArray | None = None,
) -> Evidence:
    """t tests that share one error, so that max-t is Tukey's or Dunnett's method.

    A vector stands for a diagonal `covariance`. Groups must share a label in `linked`.
    """
    meandiff, se = pairs.differences(effects), np.sqrt(pairs.variances(covariance))
    if linked is not None:
        apart = pairs.warn_of_unlinked(linked)
        meandiff, se = np.where(apart, np.nan, [meandiff, se])
    tests = PairTests.of_t(meandiff, se, df)
    warn_of_no_variance(pairs, tests)
    dependence = Dependence(covariance, pairs.first, pairs.second, df)
    return Evidence("means", sizes, tests, dependence, meandiff=Scaled.of(meandiff, se))


def warn_of_no_variance(pairs: Pairs, tests: PairTests) -> None:
    flat = np.isnan(tests.pvalues) & ~np.isnan(tests.difference)
    if flat.any():
        warn(
            EstimateCaution(
                f"The differences {pairs.name(flat)} have no estimated variance, as the groups are "
                "separated or their scores constant, so their p-values are NaN. For an exact test, "
                "fit RankANCOVA (with any subjects as strata) and use compare(exact=True)."
            )
        )

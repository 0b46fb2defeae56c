"""The test that the covariate's effect, averaged over the cells, is nil.

The hypothesis is the second in Akritas and Brunner's review. The test is ours.
"""

import numpy as np

from rankcov._core.contrasts import FTest
from rankcov._core.matrices import independent
from rankcov._core.partition import Partition
from rankcov._core.scores import unit_ranks
from rankcov._core.weighting.columns import MAX_SPLINE_DF, Covariate, build_columns
from rankcov._core.weighting.regression import HotellingTest, WeightedRegression
from rankcov._design.cells import name_cells
from rankcov._design.design import Design, Variable
from rankcov._tolerances import EXACT_FIT
from rankcov._types import FloatArray
from rankcov.exceptions import DataError

# With no more denominator df, even a very close relation is not significant.
_FEWEST_DF = 3


def average_test(design: Design, covariate: Variable, cells: Partition) -> FTest:
    """Each cell's ranks are regressed on a natural spline of the covariate's normal scores.

    The test is the weighted model's, with weights of 1, that the cells' d slopes average to 0.

        d = min(8, round(n^(1/3))),         for the n rows of the smallest cell

    d is lowered until every cell can fit as many slopes, and over 3 denominator df are left.
    """
    ranks = unit_ranks(design.response.codes)
    coded = Covariate(covariate.codes, len(covariate.levels), ranked=True)
    most = coded.width(min(MAX_SPLINE_DF, round(cells.sizes.min() ** (1 / 3))))
    for spline_df in range(most, 0, -1):
        columns = build_columns([coded], design.nobs, spline_df=spline_df, products=False)
        if not all(_has_slopes(columns[:, rows]) for rows in cells.members()):
            continue
        splines = _CellSplines(columns, cells)
        test = HotellingTest(splines, np.eye(len(columns)))
        if test.df_denom > (_FEWEST_DF if spline_df > 1 else 0):
            residuals = splines.residuals(ranks)
            _check_noise(design, residuals)
            return FTest.of(float(test.fvalues(ranks, residuals)), test.df_num, test.df_denom)
    lowest, highest = cells.ranges(covariate.codes)
    flat = np.flatnonzero(highest - lowest == np.min(highest - lowest))
    raise DataError(
        f"{covariate.name!r} varies too little in {name_cells(design.factors, flat)} to have a "
        "curve there, so the curves have no average. Merge or leave out such cells, or use "
        "covariate_test()."
    )


def _has_slopes(columns: FloatArray) -> bool:
    """Whether a cell's own rows tell the columns from each other and from the intercept."""
    with_intercept = np.vstack([np.ones(columns.shape[1]), columns])
    return bool(independent(with_intercept @ with_intercept.T).all())


def _check_noise(design: Design, residuals: FloatArray) -> None:
    if residuals @ residuals <= EXACT_FIT * len(residuals):
        raise DataError(
            f"The cells' curves fit the ranks of {design.response.name!r} exactly, so the average "
            "has no variance to be judged by. Use covariate_test()."
        )


class _CellSplines:
    """Separate regressions in the cells, as one whose estimates are their mean slopes."""

    def __init__(self, columns: FloatArray, cells: Partition) -> None:
        self.columns, self.members = cells.centre(columns), cells.members()
        self.regressions = [
            WeightedRegression(Partition.whole(len(rows)), columns[:, rows], np.ones(len(rows)))
            for rows in self.members
        ]

    def residuals(self, response: FloatArray) -> FloatArray:
        found = np.empty(len(response))
        for rows, regression in zip(self.members, self.regressions, strict=True):
            found[rows] = regression.residuals(response[rows])
        return found

    def loadings(self, contrast: FloatArray) -> FloatArray:
        found = np.empty_like(self.columns)
        for rows in self.members:
            found[:, rows] = np.linalg.pinv(self.columns[:, rows].T)
        return contrast @ found / len(self.members)

    def hotelling_df(self, loadings: FloatArray) -> float:
        """The residuals of different cells are uncorrelated, so their shares of 1 / eta add."""
        each = zip(self.members, self.regressions, strict=True)
        return 1 / sum(1 / own.hotelling_df(loadings[:, rows]) for rows, own in each)

"""From a Design's covariates to overlap weights, with the checks that those weights can be trusted.

WeightedANCOVA and the weighted screen both start here. The thresholds are ours, from simulation.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from rankcov._core.partition import Partition
from rankcov._core.score_test import DOMINANT_CHI2, SMALL_GROUP
from rankcov._core.weighting import propensity
from rankcov._core.weighting.columns import (
    Covariate,
    build_columns,
    choose_columns,
    count_columns,
    harmonic_size,
)
from rankcov._core.weighting.regression import WeightedRegression
from rankcov._design.cells import count_cells, name_cells
from rankcov._design.design import Variable
from rankcov._estimates.scoring import cells_of
from rankcov._messages import Caution, ValidityCaution, count, quote, some
from rankcov._types import BoolArray, FloatArray, IntArray
from rankcov.exceptions import DataError

SMALLEST_CELL = 3
MAX_GROUPS = 50
MAX_COLUMNS = 500
# Two arrays of this many floats take 4 GB.
MAX_ROWS_BY_COLUMNS = 250_000_000

# Each of two cells needs this many rows, and this share of the smaller, in the other's range.
_FEWEST_IN_REACH = 3
_SHARE_IN_REACH = 0.15
# With fewer rows than this for each column, in cells of equal size, few df are left.
ROWS_PER_COLUMN = 3
# A response is a rare event if this share of it is one value, and the smallest cell can expect
# fewer than so many other values.
MOSTLY_TIED = 0.7
_FEWEST_EVENTS = 5


@dataclass(frozen=True)
class Weighting:
    """The columns B, log e of cells by rows, and the weights, with the choices behind them."""

    cells: Partition
    spline_df: int
    products: bool
    columns: FloatArray
    log_propensity: FloatArray
    weights: FloatArray
    cautions: list[Caution]


def as_covariates(variables: Sequence[Variable]) -> list[Covariate]:
    return [Covariate(v.codes, len(v.levels), ranked=v.kind != "label") for v in variables]


def check_size(factors: Sequence[Variable], covariates: Sequence[Variable], nobs: int) -> None:
    """Refuse at once a model that is past the limits even with the fewest columns."""
    n_groups = count_cells(factors)
    if n_groups > MAX_GROUPS:
        raise DataError(
            f"{some(factor.name for factor in factors)} make {n_groups:,} groups, and the limit of "
            f"the weighted model is {MAX_GROUPS}. Merge levels, or compare some at a time."
        )
    _check_columns(as_covariates(covariates), nobs, spline_df=1, products=False)


def _check_columns(
    covariates: Sequence[Covariate], nobs: int, *, spline_df: int, products: bool
) -> None:
    n_columns = count_columns(covariates, spline_df=spline_df, products=products)
    if n_columns > MAX_COLUMNS or n_columns * nobs > MAX_ROWS_BY_COLUMNS:
        raise DataError(
            f"The covariates make {n_columns:,} columns of {nobs:,} rows. The limits of the "
            f"weighted model are {MAX_COLUMNS} columns and {MAX_ROWS_BY_COLUMNS:,} rows times "
            "columns. Merge levels, drop covariates, or use fit(spline_df=1, products=False)."
        )


def weigh(
    factors: Sequence[Variable],
    covariates: Sequence[Variable],
    nobs: int,
    *,
    spline_df: int | None,
    products: bool | None,
) -> Weighting:
    """Weights that make the cells of the factors alike on the covariates."""
    cells = cells_of(factors, nobs)
    for covariate in covariates:
        _check_not_separating(covariate, factors, cells)
    plain = as_covariates(covariates)
    spline_df, products = choose_columns(plain, cells.sizes, spline_df=spline_df, products=products)
    _check_columns(plain, nobs, spline_df=spline_df, products=products)
    columns = build_columns(plain, nobs, spline_df=spline_df, products=products)
    if len(columns) + 2 * cells.count > nobs:
        raise too_few_rows(nobs, len(columns))
    log_propensity = propensity.fit_log_propensity(columns, cells)

    cautions = _overlap_cautions(factors, covariates, log_propensity, cells)
    if ROWS_PER_COLUMN * len(columns) > harmonic_size(cells.sizes):
        cautions.append(
            ValidityCaution(
                f"The covariates make {count(len(columns), 'column')}, which is many for a "
                f"smallest group of {cells.sizes.min():,}. The test has little power, and its "
                "p-value and limits are rough. Use fewer covariates, or merge their levels."
            )
        )
    return Weighting(
        cells=cells,
        spline_df=spline_df,
        products=products,
        columns=columns,
        log_propensity=log_propensity,
        weights=propensity.overlap_weights(log_propensity, cells),
        cautions=cautions,
    )


def too_few_rows(nobs: int, n_columns: int) -> DataError:
    return DataError(
        f"There are too few rows ({nobs:,}) for these groups and the {count(n_columns, 'column')} "
        "of the covariates: no degrees of freedom are left. Use fewer covariates, or merge groups."
    )


def check_estimable(regression: WeightedRegression, covariates: Sequence[Variable]) -> None:
    if not regression.estimable:
        raise DataError(
            f"Together, the covariates {some(covariate.name for covariate in covariates)} "
            "determine the group, so no method can tell the two apart. Leave out any that define "
            "the groups or follow from them."
        )


def _check_not_separating(
    covariate: Variable, factors: Sequence[Variable], cells: Partition
) -> None:
    """Two cells must share a level of a categorical covariate, or some range of a ranked one."""
    if covariate.kind == "label":
        present = np.zeros((cells.count, len(covariate.levels)), dtype=bool)
        present[cells.codes, covariate.codes] = True
        apart = ~(present @ present.T)
    else:
        lowest, highest = cells.ranges(covariate.codes)
        apart = highest[:, None] < lowest
    if not apart.any():
        return
    first, second = np.argwhere(apart)[0]
    one, other = (name_cells(factors, np.array([cell])) for cell in (first, second))
    if covariate.kind == "label":
        fact = f"{one} and {other} have no level of it in common"
    else:
        end, start = covariate.levels[[highest[first], lowest[second]]]
        fact = f"{one} ends at {quote(end)} and {other} starts at {quote(start)}"
    raise DataError(
        f"The covariate {covariate.name!r} determines the group: {fact}. With no overlap, no "
        "method can tell the group from the covariate. Compare only groups that overlap, or merge "
        "some. Leave it out only if it is no confounder, as when it defines the groups."
    )


def fewest_in_reach(
    log_propensity: FloatArray, cells: Partition
) -> list[tuple[tuple[int, int], int, bool]]:
    """For each pair of cells: the fewer of their rows in the other's range, and if that will do."""
    in_reach = propensity.rows_in_reach(log_propensity, cells)
    pairs = []
    for first, second in combinations(range(cells.count), 2):
        fewest = int(min(in_reach[first, second], in_reach[second, first]))
        needed = max(_FEWEST_IN_REACH, _SHARE_IN_REACH * cells.sizes[[first, second]].min())
        pairs.append(((first, second), fewest, bool(fewest >= needed)))
    return pairs


def _overlap_cautions(
    factors: Sequence[Variable],
    covariates: Sequence[Variable],
    log_propensity: FloatArray,
    cells: Partition,
) -> list[Caution]:
    poor = [entry for entry in fewest_in_reach(log_propensity, cells) if not entry[2]]
    if not poor:
        return []
    pair, fewest, _ = min(poor, key=lambda entry: entry[1])
    others = f" (as with {count(len(poor) - 1, 'other pair')})" if len(poor) > 1 else ""
    return [
        ValidityCaution(
            f"The groups {name_cells(factors, np.array(pair))} overlap poorly on "
            f"{some(covariate.name for covariate in covariates)}{others}: one has only "
            f"{count(fewest, 'row')} in the other's range of propensity. The result rests on "
            'extrapolation, and its p-value can be far too small. Look at plot("overlap"), and '
            "compare only groups that overlap or leave out a covariate that nearly defines them."
        )
    ]


def is_rare_event(residuals: FloatArray, most_tied: IntArray | int, fewest: float) -> BoolArray:
    """Whether a few rows can decide the test, for each row of `residuals`.

    `most_tied` counts the commonest response, and `fewest` is the smallest effective size. A small
    cell that happens to hold no event has no variance either, and so looks certain.
    """
    nobs = residuals.shape[-1]
    squares = residuals * residuals
    dominant = squares.max(axis=-1) > DOMINANT_CHI2 * squares.mean(axis=-1) * max(
        fewest, SMALL_GROUP
    )
    tied = np.asarray(most_tied) / nobs
    return np.asarray(dominant | ((tied > MOSTLY_TIED) & (fewest * (1 - tied) < _FEWEST_EVENTS)))

"""The columns that stand for the covariates: splines, dummies and products. The rules are ours.

They depend on the covariates and the sizes of the cells alone, never on the response.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import special

from rankcov._core.chunks import spans
from rankcov._core.matrices import inverse_root
from rankcov._types import FloatArray, IntArray

# Rows are taken this many at a time wherever a whole copy of the columns would be needed.
CHUNK_ROWS = 2**13
MAX_SPLINE_DF = 8
_MAX_CHOSEN_COLUMNS = 200
# The rows that a column needs, before curves, products and more flexible curves are added.
_ROWS_FOR_CURVES = 4
_ROWS_FOR_PRODUCTS = 6
_ROWS_FOR_MORE_KNOTS = 12
_KNOT_QUANTILES = (0.05, 0.95)


class Covariate(NamedTuple):
    """Each row's position among `n_levels` distinct values, which have an order if `ranked`."""

    codes: IntArray
    n_levels: int
    ranked: bool

    def width(self, spline_df: int) -> int:
        return min(spline_df, self.n_levels - 1) if self.ranked else self.n_levels - 1


def count_products(covariates: Sequence[Covariate]) -> int:
    widths = [covariate.width(spline_df=1) for covariate in covariates]
    return (sum(widths) ** 2 - sum(width**2 for width in widths)) // 2


def count_columns(covariates: Sequence[Covariate], *, spline_df: int, products: bool) -> int:
    own = sum(covariate.width(spline_df) for covariate in covariates)
    return own + count_products(covariates) if products else own


def harmonic_size(sizes: IntArray) -> float:
    """H = K^2 / sum(1 / n_g): the rows of K equal cells that would be as informative as these."""
    # Rounded, so that equal cells give a whole number, on which the rules below turn.
    return round(len(sizes) ** 2 / float(np.sum(1 / sizes)), 6)


def choose_columns(
    covariates: Sequence[Covariate],
    sizes: IntArray,
    *,
    spline_df: int | None,
    products: bool | None,
) -> tuple[int, bool]:
    """The splines' df d and whether to take products, as far as the caller left them open.

    W(d) counts the covariates' own columns, P their products, and H is `harmonic_size`.

        d = 2 if W(2) <= H / 4, else 1
        with d = 2, products are taken if W(2) + P <= min(H / 6, 200)
        d then rises while d < min(8, H^(1/4)) and W(d + 1), plus P if taken, <= min(H / 12, 200)
    """
    size = harmonic_size(sizes)

    def affordable(df: int, with_products: bool, rows_each: int) -> bool:
        n_columns = count_columns(covariates, spline_df=df, products=with_products)
        return n_columns <= min(size / rows_each, _MAX_CHOSEN_COLUMNS)

    curved = count_columns(covariates, spline_df=2, products=False) <= size / _ROWS_FOR_CURVES
    if products is None:
        products = curved and affordable(2, True, _ROWS_FOR_PRODUCTS)
    if spline_df is not None:
        return spline_df, products
    df = 2 if curved else 1
    while 2 <= df < min(MAX_SPLINE_DF, size**0.25) and affordable(
        df + 1, products, _ROWS_FOR_MORE_KNOTS
    ):
        df += 1
    return df, products


def normal_scores(covariate: Covariate) -> FloatArray:
    """For each distinct value, the normal quantile of (mid-rank - 1/2) / N."""
    counts = np.bincount(covariate.codes)
    return np.asarray(special.ndtri((np.cumsum(counts) - counts / 2) / len(covariate.codes)))


def build_columns(
    covariates: Sequence[Covariate], nobs: int, *, spline_df: int, products: bool
) -> FloatArray:
    """B, with a row for each column: centred, free of dependent directions, and B B' = N I.

    So the penalty of the propensity model treats all directions alike, and neither a covariate's
    direction nor the choice of a reference level changes anything.
    """
    columns = np.empty((count_columns(covariates, spline_df=spline_df, products=products), nobs))
    for k, values in enumerate(_raw_columns(covariates, spline_df=spline_df, products=products)):
        np.subtract(values, values.mean(), out=columns[k])
    root = inverse_root(columns @ columns.T)
    rotation = root[:, root.any(axis=0)].T * np.sqrt(nobs)
    for rows in spans(nobs, CHUNK_ROWS):
        columns[: len(rotation), rows] = rotation @ columns[:, rows]
    return columns[: len(rotation)]


def _raw_columns(
    covariates: Sequence[Covariate], *, spline_df: int, products: bool
) -> Iterator[FloatArray]:
    """A ranked covariate's scores t give m = min(d, levels - 1) columns.

    They are t itself if m = 1, dummies if m = levels - 1, and else a natural cubic spline. A
    categorical covariate gives its dummies. Products multiply every t or such dummy by every one of
    another covariate.
    """
    linear: list[list[FloatArray]] = []
    for covariate in covariates:
        if not covariate.ranked:
            yield from _dummies(covariate)
            linear.append(list(_dummies(covariate)) if products else [])
            continue
        by_level = normal_scores(covariate)
        scores = by_level[covariate.codes]
        linear.append([scores] if covariate.n_levels > 1 else [])
        width = covariate.width(spline_df)
        if width == 1:
            yield scores
        elif width == covariate.n_levels - 1:
            yield from _dummies(covariate)
        else:
            knots = _knots(scores, width + 1)
            yield from (curve[covariate.codes] for curve in _natural_splines(by_level, knots))
    for first, second in combinations(linear if products else [], 2):
        yield from (left * right for left in first for right in second)


def _dummies(covariate: Covariate) -> Iterator[FloatArray]:
    return ((covariate.codes == level).astype(float) for level in range(1, covariate.n_levels))


def _knots(scores: FloatArray, number: int) -> FloatArray:
    """Equally spaced from the scores' 5% to their 95% quantile, or end to end if those tie."""
    low, high = np.quantile(scores, _KNOT_QUANTILES)
    if low == high:
        low, high = scores.min(), scores.max()
    return np.linspace(low, high, number)


def _natural_splines(points: FloatArray, knots: FloatArray) -> Iterator[FloatArray]:
    """For each knot but the first, the natural cubic spline that is 1 there and 0 at the others.

    Unlike truncated powers, these are far from collinear. Beyond the knots they are straight.
    """
    from scipy.interpolate import CubicSpline

    inside = np.clip(points, knots[0], knots[-1])
    beyond = points - inside
    for heights in np.eye(len(knots))[1:]:
        spline = CubicSpline(knots, heights, bc_type="natural")
        left_slope, right_slope = spline(knots[[0, -1]], nu=1)
        yield spline(inside) + beyond * np.where(beyond < 0, left_slope, right_slope)

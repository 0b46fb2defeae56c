"""Newton's method for P(Y >= y_j | x) = F(a_j + x'b), with an intercept for each distinct value.

The model is McCullagh's (1980). A row bears on two neighbouring intercepts only, so their
information is tridiagonal, and a step takes time and memory in proportion to the rows (Liu,
Shepherd, Li and Harrell, 2017).
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from rankcov._ordinal.links import Link, RowTerms
from rankcov._threads import checkpoint
from rankcov._tolerances import CANCELLATION
from rankcov._types import BoolArray, FloatArray, IntArray

_MAX_STEPS = 200
_MAX_HALVINGS = 50
# The last step promises less than this gain in log-likelihood for each row.
_CONVERGED = 1e-14
# Along an infinite slope the information fades into rounding error. These keep it positive: a share
# of each slope's, and an amount for each intercept.
_SLOPE_RIDGE = 1e-15
_INTERCEPT_RIDGE = 1e-100
# An estimate is infinite if the last step still moves it this far, or if its variance has grown
# this many times since the start.
_STILL_MOVING = 0.01
_LOST_INFORMATION = 1e8


class Rows:
    """The rows in order of their values' `codes`. `columns` are centred, and have a range of 1."""

    def __init__(self, codes: IntArray, columns: FloatArray, link: Link) -> None:
        self.codes, self.columns, self.link = codes, columns, link
        self.counts = np.bincount(codes)
        self._starts = np.cumsum(self.counts) - self.counts

    def by_value(self, values: FloatArray) -> FloatArray:
        """Sums over the rows of each value, along the last axis."""
        has_ties = len(self.counts) < len(self.codes)
        return np.add.reduceat(values, self._starts, axis=-1) if has_ties else values

    def by_intercept(self, upper: FloatArray, lower: FloatArray) -> FloatArray:
        """For j from 1: the sum of `upper` over the rows at y_j, and of `lower` at y_(j-1)."""
        return self.by_value(upper)[..., 1:] + self.by_value(lower)[..., :-1]

    def around(
        self, by_intercept: FloatArray, first: float = 0, last: float = 0
    ) -> tuple[FloatArray, FloatArray]:
        """Each row's entries j and j + 1, with those given for a_0 and a_(k+1)."""
        padded = np.concatenate([[first], by_intercept, [last]])
        return padded[:-1][self.codes], padded[1:][self.codes]

    def terms(self, intercepts: FloatArray, slopes: FloatArray) -> RowTerms:
        upper, lower = self.around(intercepts, np.inf, -np.inf)
        predictor = slopes @ self.columns
        with np.errstate(all="ignore"):  # A step that is too long is refused for its NaN.
            return self.link.terms(upper + predictor, lower + predictor, upper - lower)


class _Tridiagonal:
    """A positive definite matrix, factored once. LAPACK's wrappers take none of size one."""

    def __init__(self, diagonal: FloatArray, beside: FloatArray) -> None:
        from scipy.linalg import lapack  # On first use, to keep the import quick.

        self._lapack, self._diagonal, self._beside = lapack, diagonal, beside
        if len(beside):
            self._diagonal, self._beside, failed = lapack.dpttrf(diagonal, beside)
            if failed:
                raise np.linalg.LinAlgError

    def solve(self, values: FloatArray) -> FloatArray:
        """Its inverse times the values, along their last axis."""
        if not len(self._beside):
            return values / self._diagonal
        return np.asarray(self._lapack.dpttrs(self._diagonal, self._beside, values.T)[0].T)


class Point:
    """The information at some intercepts and slopes. In the notation of `RowTerms`:

        T, of the intercepts    tridiagonal, with uu at j, vv at j + 1 and uv beside them
        C, mixed                (uu + uv) x at j, and (vv + uv) x at j + 1
        D, of the slopes        (uu + vv + 2 uv) x x'
        G = T^-1 C,             S = D - C'G

    `root` is a W with W W' = S^-1, the slopes' covariance if the model is right.
    """

    def __init__(
        self, rows: Rows, intercepts: FloatArray, slopes: FloatArray, terms: RowTerms | None = None
    ) -> None:
        self.rows, self.intercepts, self.slopes = rows, intercepts, slopes
        self.terms = terms = terms or rows.terms(intercepts, slopes)
        self.llf = float(terms.log_p.sum())
        coupling = terms.upper * terms.lower
        diagonal = rows.by_intercept(terms.upper_weight + coupling, terms.lower_weight + coupling)
        self._solver = _Tridiagonal(diagonal + _INTERCEPT_RIDGE, -rows.by_value(coupling)[1:-1])

        columns = rows.columns
        mixed = np.empty((len(columns), len(intercepts)))
        for own, column in zip(mixed, columns, strict=True):
            own[:] = rows.by_intercept(terms.upper_weight * column, terms.lower_weight * column)
        self.absorbed = self._solver.solve(mixed)  # G'
        of_slopes = (columns * (terms.upper_weight + terms.lower_weight)) @ columns.T
        self.root = _inverse_root(of_slopes - mixed @ self.absorbed.T, of_slopes.diagonal())

    def direction(self, of_intercepts: FloatArray, of_slopes: FloatArray) -> "Step":
        """The inverse of the information times (g_a, g_b):

        db = S^-1 (g_b - G' g_a),      da = T^-1 g_a - G db
        """
        slopes = self.root @ (self.root.T @ (of_slopes - self.absorbed @ of_intercepts))
        intercepts = self._solver.solve(of_intercepts) - slopes @ self.absorbed
        return Step(intercepts, slopes, float(of_intercepts @ intercepts + of_slopes @ slopes))

    def newton_step(self) -> "Step":
        """A row's score is A for a_j, -B for a_(j+1), and (A - B) x for b."""
        upper, lower = self.terms.upper, self.terms.lower
        of_slopes = self.rows.columns @ (upper - lower)
        return self.direction(self.rows.by_intercept(upper, -lower), of_slopes)

    def along(self, step: "Step") -> FloatArray:
        """Each row's score in a direction: A da_j - B da_(j+1) + (A - B) x'db."""
        upper, lower = self.rows.around(step.intercepts)
        moved = step.slopes @ self.rows.columns
        return self.terms.upper * (upper + moved) - self.terms.lower * (lower + moved)

    def influence(self) -> FloatArray:
        """Of each row on each slope: S^-1 U, with U = (A - B) x - A G_j + B G_(j+1)."""
        scores = np.empty(self.rows.columns.shape)
        for own, absorbed, unit in zip(scores, self.absorbed, self.rows.columns, strict=True):
            upper, lower = self.rows.around(absorbed)
            own[:] = self.terms.upper * (unit - upper) - self.terms.lower * (unit - lower)
        return np.asarray(self.root @ (self.root.T @ scores))


class Step(NamedTuple):
    """A direction d = I^-1 g, and its `size` g'd."""

    intercepts: FloatArray
    slopes: FloatArray
    size: float


def _inverse_root(information: FloatArray, scale: FloatArray) -> FloatArray:
    """W with W W' the inverse, in which no eigenvalue falls below the ridge."""
    unit = 1 / np.sqrt(scale + _INTERCEPT_RIDGE)
    eigenvalues, eigenvectors = np.linalg.eigh(information * unit * unit[:, None])
    return np.asarray(unit[:, None] * eigenvectors / np.sqrt(np.maximum(eigenvalues, _SLOPE_RIDGE)))


class Maximum:
    """Where the likelihood stopped rising. If the data are separated, that is only on the way."""

    def __init__(self, point: Point, last_step: Step, first_root: FloatArray) -> None:
        self.point, self.last_step, self._first_root = point, last_step, first_root

    def is_infinite(self, contrasts: FloatArray) -> BoolArray:
        """For each row of weights on the slopes. Both rules are ours.

        A slope that runs away keeps moving. One that separation leaves free has no information.
        """
        now, at_first = (
            np.square(contrasts @ root).sum(axis=-1) for root in (self.point.root, self._first_root)
        )
        is_moving = np.abs(contrasts @ self.last_step.slopes) > _STILL_MOVING
        return np.asarray(is_moving | (now > _LOST_INFORMATION * at_first))

    @cached_property
    def infinite_slopes(self) -> BoolArray:
        return self.is_infinite(np.eye(len(self.point.slopes)))

    def infinite_intercepts(self, at: FloatArray) -> BoolArray:
        """Those of a row with the given columns."""
        step = self.last_step
        is_moving = np.abs(step.intercepts + at @ step.slopes) > _STILL_MOVING
        return np.asarray(is_moving & self.infinite_slopes.any())


def maximise(rows: Rows) -> Maximum | None:
    """From no slopes and the values' overall shares. None if it does not converge."""
    nobs = len(rows.codes)
    at_or_above = 1 - np.cumsum(rows.counts[:-1]) / nobs
    try:
        point = Point(rows, rows.link.quantile(at_or_above), np.zeros(len(rows.columns)))
        first_root = point.root
        for _ in range(_MAX_STEPS):
            checkpoint()
            step = point.newton_step()
            if (moved := _climb(point, step)) is None:
                return None
            point = moved
            if step.size < _CONVERGED * nobs:
                return Maximum(point, step, first_root)
    except np.linalg.LinAlgError:
        return None
    return None


def _climb(point: Point, step: Step) -> Point | None:
    """Halve the step until the intercepts stay in order and the likelihood does not fall."""
    least = point.llf - CANCELLATION * (abs(point.llf) + len(point.rows.codes))
    for share in 0.5 ** np.arange(_MAX_HALVINGS):
        intercepts = point.intercepts + share * step.intercepts
        slopes = point.slopes + share * step.slopes
        if (np.diff(intercepts) < 0).all():
            terms = point.rows.terms(intercepts, slopes)
            if terms.log_p.sum() >= least:
                return Point(point.rows, intercepts, slopes, terms)
    return None

"""The local linear smoother of one cell on one covariate, in O(N log N).

Inside a window the weights are a cubic in the covariate, so every sum is a difference of running
sums of its powers. High powers about one origin cancel badly; points are therefore taken in
blocks of like position and radius, each with its own centre and scale.
"""

from dataclasses import dataclass

import numpy as np

from rankcov._core.chunks import spans
from rankcov._core.partition import Partition
from rankcov._threads import checkpoint
from rankcov._types import BoolArray, FloatArray, IntArray

# A window reaches this many times as far as the last neighbour that it must hold.
NEIGHBOUR_REACH = 1.5
# A window gives no slope if its covariate's variance is at most this share of its radius squared.
FLAT = 1e-10
# Running sums leave a variance inexact, so windows near FLAT are decided by direct sums.
_NEARLY_FLAT = 10 * FLAT
# Below this sum of squares for each row of its block, cancellation spoils a window's slope.
_MIN_SQUARES_PER_ROW = 1e-5
# Windows of up to this many distinct values are summed directly.
_DIRECT_WIDTH = 32
# Running sums are quicker even there, from this many points in all and for each value.
_MANY_POINTS = 4_000
_POINTS_PER_VALUE = 20
# Points times window width that are held at once.
_CHUNK_ENTRIES = 2**16
# The weights are a cubic, and their squares need powers up to the sixth.
_CUBIC_TERMS = 4
_POWERS = 7


@dataclass(frozen=True)
class Smooth:
    """A linear smoother's fit to one cell, where w_lj is the weight of row j at the point l.

        curve               m(l) = sum_j w_lj Z_j                   at each pooled point
        weights             a_j  = sum_l omega_l w_lj               at the cell's rows
        variance_factors    q_j  = 1 - 2 w_jj + sum_k w_jk^2        at the cell's rows

    Z is the response and omega a point's reference mass, so a_j is row j's weight in the mean of
    the curve. Noise of unit variance gives the residual Z_j - m(j) the variance q_j.
    """

    curve: FloatArray
    weights: FloatArray
    variance_factors: FloatArray


def smooth(
    points: FloatArray,
    mass: FloatArray,
    *,
    places: IntArray,
    responses: FloatArray,
    bandwidth: float,
    degree: int,
) -> Smooth:
    """Smooth a cell's `responses` with Epanechnikov's kernel.

    `points` are the sorted distinct pooled values of the covariate, with the reference `mass` of
    each, and `places` puts the cell's n rows among them. At the point l, with d_j for row j's
    covariate less the point:

        radius = max(bandwidth n^(-1/3), 1.5 x the third smallest |d_j|)
        k_j    = max(0, 1 - (d_j / radius)^2), scaled to sum to 1
        w_lj   = k_j (1 - mu (d_j - mu) / s2)

    mu and s2 are the mean and variance of d under k. With `degree` 0, or in a flat window,
    w_lj = k_j. That local constant form is the one in Akritas and Brunner's review; the radius
    and the use of a local line are ours.
    """
    own_places, value_of_row = np.unique(places, return_inverse=True)
    ties = Partition(value_of_row, len(own_places))
    least_radius = bandwidth * len(places) ** (-1 / 3)
    windows = _Windows(
        points,
        mass,
        values=points[own_places],
        counts=ties.sizes,
        response_sums=ties.sums(responses),
        least_radius=least_radius,
        degree=degree,
    )
    is_narrow = windows.stop - windows.start <= _DIRECT_WIDTH
    if len(points) > max(_MANY_POINTS, _POINTS_PER_VALUE * len(own_places)):
        is_narrow[:] = False
    windows.smooth_directly(np.flatnonzero(is_narrow))
    for block in windows.blocks(np.flatnonzero(~is_narrow)):
        checkpoint()
        accurate = windows.smooth_by_moments(block)
        windows.smooth_directly(block[~accurate])
    return Smooth(
        curve=windows.curve,
        weights=windows.weights[value_of_row],
        variance_factors=windows.variance_factors[places],
    )


class _Windows:
    """Each point's window on a cell, and the fit as it is filled in.

    Tied rows have equal weights, so the cell is held as its distinct covariate `values`, with the
    count of rows and the sum of responses at each. A point's window is `values[start:stop]`.
    `weights` is by value, and the rest by point; a variance factor has a meaning only at a point
    where the cell has a row.
    """

    def __init__(
        self,
        points: FloatArray,
        mass: FloatArray,
        *,
        values: FloatArray,
        counts: IntArray,
        response_sums: FloatArray,
        least_radius: float,
        degree: int,
    ) -> None:
        self.points = points
        self.mass = mass
        self.values = values
        self.counts = counts
        self.response_sums = response_sums
        self.least_radius = least_radius
        self.degree = degree

        reach = NEIGHBOUR_REACH * _distance_to_third_nearest(points, values, counts)
        self.radius = np.maximum(least_radius, reach)
        self.start = np.searchsorted(values, points - self.radius, side="right")
        self.stop = np.searchsorted(values, points + self.radius, side="left")

        self.curve = np.empty(len(points))
        self.variance_factors = np.empty(len(points))
        self.weights = np.zeros(len(values))

    def blocks(self, chosen: IntArray) -> list[IntArray]:
        """Cut the points into runs no longer than their radii, which differ by less than double."""
        if len(chosen) == 0:
            return []
        doublings = np.floor(np.log2(self.radius[chosen] / self.least_radius))
        length = self.least_radius * 2**doublings
        stretch = self.points[chosen] // length
        ends_block = (np.diff(length) != 0) | (np.diff(stretch) != 0)
        return np.split(chosen, np.flatnonzero(ends_block) + 1)

    def smooth_directly(self, chosen: IntArray) -> None:
        """Smooth at the chosen points by forming every weight."""
        if len(chosen) == 0:
            return
        width = int(np.max(self.stop[chosen] - self.start[chosen]))
        for span in spans(len(chosen), _CHUNK_ENTRIES // width):
            self._smooth_chunk(chosen[span], width)

    def _smooth_chunk(self, chosen: IntArray, width: int) -> None:
        # Each point has a column, which is padded to `width` with entries of no weight.
        window = self.start[chosen] + np.arange(width)[:, None]
        inside = window < self.stop[chosen]
        window = np.minimum(window, self.stop[chosen] - 1)
        counts = self.counts[window]
        offsets = (self.values[window] - self.points[chosen]) / self.radius[chosen]

        weights = inside * (1 - offsets * offsets)
        weights /= np.sum(weights * counts, axis=0)
        if self.degree == 1:
            mean = np.sum(weights * counts * offsets, axis=0)
            variance = np.sum(weights * counts * (offsets - mean) ** 2, axis=0)
            weights *= 1 - (offsets - mean) * mean / np.where(variance > FLAT, variance, np.inf)

        self.curve[chosen] = np.sum(weights * self.response_sums[window], axis=0)
        at_point = offsets == 0
        self.variance_factors[chosen] = 1 + np.sum(
            weights * (weights * counts - 2 * at_point), axis=0
        )
        first = window.min()
        added = np.bincount((window - first).ravel(), (weights * self.mass[chosen]).ravel())
        self.weights[first : first + len(added)] += added

    def smooth_by_moments(self, block: IntArray) -> BoolArray:
        """Smooth at one block of points, and say at which of them that was accurate enough.

        Let x be the covariate, rescaled to run from -1 to 1 over the block's windows. At the
        point t, with the radius r on that scale, a row's weight is a cubic in x:

            K(x) = 1 - (x - t)^2 / r^2
            w(x) = K(x) (1 + tilt (x - mean)) / total,      tilt = (t - mean) / variance

        `total` sums K over the window's rows, and `mean` and `variance` are those of x under K.
        The points that are not accurate add nothing to `weights`, and must be smoothed again.
        """
        covered = slice(self.start[block].min(), self.stop[block].max())
        start = self.start[block] - covered.start
        stop = self.stop[block] - covered.start
        values = self.values[covered]
        counts = self.counts[covered]
        centre = (values[0] + values[-1]) / 2
        scale = (values[-1] - values[0]) / 2
        points = (self.points[block] - centre) / scale
        powers = _powers((values - centre) / scale)
        moments = _window_sums(powers * counts, start, stop)

        # A polynomial is a column of coefficients, from the constant up, for each point.
        curvature = (scale / self.radius[block]) ** 2
        kernel = np.array([1 - curvature * points**2, 2 * curvature * points, -curvature])
        total = _polynomial_sums(kernel, moments)
        mean = _polynomial_sums(kernel, moments, times_power=1) / total
        variance = _polynomial_sums(kernel, moments, times_power=2) / total - mean**2
        accurate = total * variance > _MIN_SQUARES_PER_ROW * counts.sum()
        accurate &= variance * curvature > _NEARLY_FLAT

        tilt = self.degree * (points - mean) / np.where(accurate, variance, np.inf)
        cubic = np.zeros((_CUBIC_TERMS, len(block)))
        cubic[:-1] = kernel * np.where(accurate, (1 - tilt * mean) / total, 0)
        cubic[1:] += kernel * (tilt / total)

        response_moments = _window_sums(
            powers[:_CUBIC_TERMS] * self.response_sums[covered], start, stop
        )
        self.curve[block] = _polynomial_sums(cubic, response_moments)
        own_weight = (1 + tilt * (points - mean)) / total
        squared_weights = sum(
            cubic[k] * _polynomial_sums(cubic, moments, times_power=k) for k in range(_CUBIC_TERMS)
        )
        self.variance_factors[block] = 1 - 2 * own_weight + squared_weights
        for k, coefficients in enumerate(cubic * self.mass[block]):
            totals = _covering_sums(coefficients, start, stop, n_values=len(values))
            self.weights[covered] += powers[k] * totals
        return np.asarray(accurate)


def _powers(values: FloatArray) -> FloatArray:
    """Row k holds the values to the power k."""
    powers = np.ones((_POWERS, len(values)))
    for k in range(1, _POWERS):
        powers[k] = powers[k - 1] * values
    return powers


def _window_sums(terms: FloatArray, start: IntArray, stop: IntArray) -> FloatArray:
    """The sums of `terms[:, start:stop]`, as a column for each window."""
    running = np.zeros((len(terms), terms.shape[1] + 1))
    np.cumsum(terms, axis=1, out=running[:, 1:])
    return np.asarray(running.take(stop, axis=1) - running.take(start, axis=1))


def _covering_sums(
    amounts: FloatArray, start: IntArray, stop: IntArray, *, n_values: int
) -> FloatArray:
    """For each value, the sum of the `amounts` of the windows that hold it."""
    steps = np.bincount(start, amounts, n_values + 1) - np.bincount(stop, amounts, n_values + 1)
    return np.cumsum(steps[:-1])


def _polynomial_sums(
    coefficients: FloatArray, moments: FloatArray, *, times_power: int = 0
) -> FloatArray:
    """Each window's sum of its polynomial times x^`times_power`, from its sums of powers of x."""
    matching = moments[times_power : times_power + len(coefficients)]
    return np.asarray(np.einsum("ij,ij->j", coefficients, matching))


def _distance_to_third_nearest(
    points: FloatArray, values: FloatArray, counts: IntArray
) -> FloatArray:
    """From each point to the third nearest row, where the sorted `values` have `counts` rows.

    The nearest three are neighbours in sorted order, so they are one of four runs.
    """
    neighbours = 3
    padding = np.full(neighbours, np.inf)
    rows = np.concatenate([-padding, np.repeat(values, np.minimum(counts, neighbours)), padding])
    next_row = np.searchsorted(rows, points)
    distance = np.full(len(points), np.inf)
    for rows_below in range(neighbours + 1):
        first = next_row - rows_below
        reach = np.maximum(points - rows[first], rows[first + (neighbours - 1)] - points)
        np.minimum(distance, reach, out=distance)
    return distance

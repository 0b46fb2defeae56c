"""One cell's curve over the pooled covariate values, and the adjusted effect that it gives."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from rankcov._core.partition import Partition
from rankcov._core.scores import unit_ranks
from rankcov._kernel.smoother import Smooth, smooth
from rankcov._kernel.surface import smooth_surface
from rankcov._tolerances import NEGLIGIBLE
from rankcov._types import FloatArray, IntArray


@dataclass(frozen=True)
class CellCurve:
    """A cell's adjusted effect, with its variance given the covariates.

    The smoother gives the curve m, and each row j a weight a_j and a variance factor q_j, as
    `Smooth` defines them. Z is the response's (mid-rank - 1/2) / N.

        effect          p   = sum a_j Z_j
        residuals       e_j = (Z_j - m(j)) / sqrt(q_j)
        variance        v   = sum a_j^2 e_j^2
        df              nu  = mean(q) (sum a_j^2)^2 / sum a_j^4
        effective_size        1 / sum a_j^2
        bias                  sum a_j (m(j) - Z_j)

    With a local constant smoother, p is the estimate in Akritas and Brunner's review. The rest
    is ours. The bias is what a second smoothing of the residuals would take back.
    """

    curve: FloatArray
    weights: FloatArray
    residuals: FloatArray
    effect: float
    variance: float
    df: float
    effective_size: float
    bias: float


class CellSmoother:
    """Fits any cell at the distinct values of the pooled covariates.

    `points` holds their ranks, sorted by the first covariate. `places` is each row's point, and
    `mass` each point's weight in the reference distribution.
    """

    def __init__(
        self,
        response: IntArray,
        covariates: Sequence[IntArray],
        *,
        reference_weights: FloatArray,
        bandwidth: float,
        degree: int,
    ) -> None:
        self.response_ranks = unit_ranks(response)
        self.places, self.points = _distinct_points(covariates)
        self.mass = Partition(self.places, len(self.points)).sums(reference_weights)
        self.bandwidth = bandwidth
        self.degree = degree

    def fit(self, rows: IntArray, advance: Callable[[float], object]) -> CellCurve:
        """Fit the cell that has these rows. `advance` is told how many more points are done."""
        places = self.places[rows]
        responses = self.response_ranks[rows]
        smoothed = self._smooth(places, responses, advance)
        weights = smoothed.weights
        factors = smoothed.variance_factors

        # A row that the curve must pass through says nothing of the noise. Its residual is 0, and
        # in the variance it takes the mean square of the others.
        informative = factors > NEGLIGIBLE
        residuals = responses - smoothed.curve[places]
        residuals /= np.sqrt(np.where(informative, factors, np.inf))
        mean_square = residuals @ residuals / max(informative.sum(), 1)
        squares = np.where(informative, residuals * residuals, mean_square)

        squared_weights = weights @ weights
        return CellCurve(
            curve=smoothed.curve,
            weights=weights,
            residuals=residuals,
            effect=float(weights @ responses),
            variance=float((weights * weights) @ squares),
            df=float(max(factors.mean(), NEGLIGIBLE) * squared_weights**2 / np.sum(weights**4)),
            effective_size=float(1 / squared_weights),
            bias=float(weights @ (smoothed.curve[places] - responses)),
        )

    def at_point(self, point: int) -> "CellSmoother":
        """The smoother whose reference is one point, so that its effects are the curves there."""
        narrowed = copy.copy(self)
        narrowed.mass = (np.arange(len(self.points)) == point).astype(float)
        return narrowed

    def _smooth(
        self, places: IntArray, responses: FloatArray, advance: Callable[[float], object]
    ) -> Smooth:
        n_points, n_covariates = self.points.shape
        if n_covariates > 1:
            return smooth_surface(
                self.points,
                self.mass,
                places=places,
                responses=responses,
                bandwidth=self.bandwidth,
                degree=self.degree,
                advance=advance,
            )
        smoothed = smooth(
            self.points[:, 0],
            self.mass,
            places=places,
            responses=responses,
            bandwidth=self.bandwidth,
            degree=self.degree,
        )
        advance(n_points)
        return smoothed


def _distinct_points(covariates: Sequence[IntArray]) -> tuple[IntArray, FloatArray]:
    """Each row's place among the distinct points, and their ranks, sorted by the first."""
    places, *others = covariates
    for codes in others:
        places = Partition.of_pairs(places, codes).codes
    points = np.empty((int(places.max()) + 1, len(covariates)))
    for k, codes in enumerate(covariates):
        points[places, k] = unit_ranks(codes)
    return places, points

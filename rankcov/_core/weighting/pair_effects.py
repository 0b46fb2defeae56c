"""The adjusted probability and shift of two weighted cells. Both are ours."""

import numpy as np

from rankcov._core.contrasts import standard_errors
from rankcov._core.multiplicity import t_quantile
from rankcov._core.partition import Partition
from rankcov._core.scores import mid_distribution
from rankcov._core.shift import invert_rank_test
from rankcov._core.superiority import logit_limits
from rankcov._core.weighting.regression import WeightedRegression
from rankcov._tolerances import NEGLIGIBLE
from rankcov._types import FloatArray, IntArray


class WeightedPair:
    """The regression of two cells on their rows alone, with the first cell's rows listed first.

    c holds each row's weight in the second cell's effect less the first's.
    """

    def __init__(self, n_first: int, columns: FloatArray, weights: FloatArray) -> None:
        self.cells = Partition(np.repeat([0, 1], [n_first, len(weights) - n_first]), 2)
        self.regression = WeightedRegression(self.cells, columns, weights)
        loadings = self.regression.loadings(np.array([[-1.0, 1.0]]))
        self.loadings = loadings[0]
        self.df = self.regression.hotelling_df(loadings / np.linalg.norm(loadings))

    @property
    def usable(self) -> bool:
        return self.regression.estimable and self.df > 0

    def _standard_errors(self, response: FloatArray) -> FloatArray:
        return standard_errors(self.regression.residuals(response) ** 2 @ self.loadings**2)

    def probability(self, codes: IntArray, alpha: float) -> tuple[float, float, float, float]:
        """P(second higher) + P(tie) / 2, clipped to [0, 1]; its logit limits and standard error.

        F_1 and F_2 are the cells' weighted mid-distribution functions. A row's placement t is
        F_1(y) in the second cell and F_2(y) in the first, and theta is its weighted mean in the
        second:

            prob = 1 - theta + c't,         se^2 = sum c_j^2 e_j^2,  with e the residuals of t
        """
        weights, is_second = self.regression.weights, self.cells.codes == 1
        shares = weights / self.cells.broadcast(self.cells.sums(weights))
        n_values = int(codes.max()) + 1
        in_first = mid_distribution(codes, shares * ~is_second, n_values)[codes]
        in_second = mid_distribution(codes, shares * is_second, n_values)[codes]
        placements = np.where(is_second, in_first, in_second)
        theta = shares[is_second] @ placements[is_second]
        prob = float(1 - theta + self.loadings @ placements)
        se = float(self._standard_errors(placements))
        lower, upper = logit_limits(prob, t_quantile(alpha, self.df) * se)
        return float(np.clip(prob, 0, 1)), float(lower), float(upper), se

    def shift(self, values: FloatArray, alpha: float) -> tuple[float, float, float]:
        """The second cell's shift at which c'Z changes sign, and those that the test accepts."""

        def t_statistic(ranks: FloatArray) -> FloatArray:
            response = ranks / len(values)
            se = np.maximum(self._standard_errors(response), NEGLIGIBLE)
            return np.asarray(response @ self.loadings / se)

        return invert_rank_test(
            values,
            self.cells,
            Partition.whole(len(values)),
            statistic=t_statistic,
            critical=float(t_quantile(alpha, self.df)),
        )

"""The adjusted probability and shift of two weighted cells. Both are ours."""

import numpy as np

from rankcov._core.contrasts import standard_errors
from rankcov._core.multiplicity import t_quantile
from rankcov._core.partition import Partition
from rankcov._core.scores import mid_distribution, midranks_within
from rankcov._core.shift import invert_rank_test
from rankcov._core.shift_search import Statistic
from rankcov._core.superiority import Share
from rankcov._core.weighting.regression import WeightedRegression
from rankcov._core.wilson import Wilson
from rankcov._tolerances import NEGLIGIBLE
from rankcov._types import FloatArray, IntArray


class WeightedPair:
    """The regression of two cells on their rows alone, with the first cell's rows listed first.

    c holds each row's weight in the second cell's effect less the first's.
    """

    def __init__(self, n_first: int, columns: FloatArray, weights: FloatArray) -> None:
        self.cells = Partition(np.repeat([0, 1], [n_first, len(weights) - n_first]), 2)
        self.regression = WeightedRegression(self.cells, columns, weights)
        self.shares = weights / self.cells.broadcast(self.cells.sums(weights))
        loadings = self.regression.loadings(np.array([[-1.0, 1.0]]))
        self.loadings = loadings[0]
        self.df = self.regression.hotelling_df(loadings / np.linalg.norm(loadings))

    @property
    def usable(self) -> bool:
        return self.regression.estimable and self.df > 0

    def _standard_errors(self, response: FloatArray) -> FloatArray:
        return standard_errors(self.regression.residuals(response) ** 2 @ self.loadings**2)

    def test(self, ranks: FloatArray) -> tuple[FloatArray, FloatArray]:
        """c'Z and its standard error, for the pair's own ranks or a stack of them."""
        response = ranks / ranks.shape[-1]
        return np.asarray(response @ self.loadings), self._standard_errors(response)

    def probability(self, codes: IntArray) -> Share:
        """P(second higher) + P(tie) / 2."""
        is_second = self.cells.codes == 1
        n_values = int(codes.max()) + 1
        in_first = mid_distribution(codes, self.shares * ~is_second, n_values)[codes]
        in_second = mid_distribution(codes, self.shares * is_second, n_values)[codes]
        return self._share(np.where(is_second, in_first, in_second))

    def _share(self, placements: FloatArray) -> Share:
        """F_1 and F_2 are the cells' weighted mid-distribution functions.

        A row's placement t is F_1(y) in the second cell and F_2(y) in the first, and theta is its
        weighted mean in the second:

            prob = 1 - theta + c't,         se^2 = sum c_j^2 e_j^2,  with e the residuals of t
        """
        theta = placements @ (self.shares * self.cells.codes)
        prob = 1 - theta + placements @ self.loadings
        fewest = 1 / self.cells.sums(self.shares**2).max()  # The smaller effective size.
        return Share(theta, prob, self._standard_errors(placements), self.df, fewest, 1.0)

    def shift(self, values: FloatArray, alpha: float) -> tuple[float, float, float]:
        """The second cell's shift at which c'Z changes sign, and those that the test accepts."""

        def t_statistic(ranks: FloatArray) -> FloatArray:
            difference, se = self.test(ranks)
            return np.asarray(difference / np.maximum(se, NEGLIGIBLE))

        return self._invert(values, t_statistic, alpha)

    def studentised_shift(self, values: FloatArray, alpha: float) -> tuple[float, float, float]:
        """The same by the probability's own t, which allows unequal spreads."""
        own_ranks = midranks_within(np.unique(values, return_inverse=True)[1], self.cells)
        # The weight of each cell's k lowest rows: the first cell's for k = 0, 1, ..., the second's.
        lowest_first = (rows[values[rows].argsort()] for rows in self.cells.members())
        below = np.concatenate([np.append(0, self.shares[rows].cumsum()) for rows in lowest_first])
        starts = np.where(self.cells.codes == 1, 0, self.cells.sizes[0] + 1)

        def t_statistic(ranks: FloatArray) -> FloatArray:
            placements = below[starts + np.rint(ranks - own_ranks).astype(int)]
            return Wilson.of(self._share(placements), self.df).t

        return self._invert(values, t_statistic, alpha)

    def _invert(
        self, values: FloatArray, t_statistic: Statistic, alpha: float
    ) -> tuple[float, float, float]:
        return invert_rank_test(
            values,
            self.cells,
            Partition.whole(len(values)),
            statistic=t_statistic,
            critical=float(t_quantile(alpha, self.df)),
        )

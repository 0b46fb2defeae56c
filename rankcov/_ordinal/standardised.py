"""Each group's distribution, averaged over all rows' covariates, and figures that come from it.

Every row i is set to the group, and P_j is the mean of P_ij = F(a_j + x_i'b), with P_0 = 1 and
P_(k+1) = 0. A figure is a function of such curves, and its variance is ours.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from rankcov._core.chunks import spans
from rankcov._ordinal.likelihood import Point
from rankcov._ordinal.sample import Sample
from rankcov._tolerances import NEGLIGIBLE
from rankcov._types import FloatArray, IntArray

# Cubic interpolation between nodes this far apart is within 1e-7 of either F.
_NODE_STEP = 0.05
# Up to this many points are their own nodes.
_MOST_EXACT = 500
_ENTRIES_AT_ONCE = 2**18


class _Nodes:
    """Places at which a smooth function is computed, to be read off at many points."""

    def __init__(self, points: FloatArray) -> None:
        self._weights: Any = None
        self.places = points
        if len(points) <= _MOST_EXACT:
            return
        from scipy import sparse

        below, t = np.divmod(points / _NODE_STEP, 1)
        starts, own = np.unique(below, return_inverse=True)
        grid = np.unique(starts[:, None] + np.arange(-1, 3))
        columns = np.searchsorted(grid, starts)[own, None] + np.arange(-1, 3)
        # Lagrange's polynomials for the nodes at -1, 0, 1 and 2.
        a, b, c, d = t + 1, t, t - 1, t - 2
        weights = np.column_stack([-b * c * d / 6, a * c * d / 2, -a * b * d / 2, a * b * c / 6])
        firsts = np.arange(0, weights.size + 1, 4)
        self._weights = sparse.csr_array((weights.ravel(), columns.ravel(), firsts))
        self.places = grid * _NODE_STEP

    def read(self, at_nodes: FloatArray) -> FloatArray:
        """The function at each point."""
        return at_nodes if self._weights is None else np.asarray(self._weights @ at_nodes)

    def spread(self, masses: FloatArray) -> FloatArray:
        """Masses at the nodes that give any function the same sum as these at the points."""
        return masses if self._weights is None else np.asarray(masses @ self._weights)


class Standardised:
    """Intercepts and rows each meet at nodes, so nothing has the size of rows times values."""

    def __init__(self, sample: Sample, point: Point, *, is_robust: bool) -> None:
        self.sample, self.point, self.is_robust = sample, point, is_robust
        self._nobs = len(sample.codes)
        # Each group's dummies, centred. Their range is 1, and so is their scale.
        self._dummies = sample.group_contrasts() - sample.centre * sample.is_group
        self._cuts = _Nodes(point.intercepts)
        self._rows = _Nodes(np.where(sample.is_group, 0, point.slopes) @ sample.columns)
        self._masses = self._rows.spread(np.full(self._nobs, 1 / self._nobs))

    def _arguments(self, group: int) -> Iterator[tuple[slice, FloatArray]]:
        """a + x'b at the nodes, for some intercepts at a time."""
        cuts, rows = self._cuts.places, self._rows.places + self._dummies[group] @ self.point.slopes
        for span in spans(len(cuts), _ENTRIES_AT_ONCE // len(rows)):
            yield span, cuts[span, None] + rows

    def curve(self, group: int) -> FloatArray:
        """P_0 to P_(k+1)."""
        cdf = self.point.rows.link.cdf
        at_nodes = np.concatenate([cdf(z) @ self._masses for _, z in self._arguments(group)])
        return np.concatenate([[1], np.clip(self._cuts.read(at_nodes), 0, 1), [0]])

    def se(self, gradients: Mapping[int, FloatArray]) -> float:
        """Of a figure whose gradient in P_1 to P_k is c, for each of some groups' curves.

        With the density f_ij and means over the rows, summed over those groups:

            h_a[j] = c_j mean f_ij,      h_b = mean x_i sum_j c_j f_ij
            o_i = sum_j c_j (P_ij - P_j) / N,      d = I^-1 h

        The robust variance sums the squares of the subjects' sums of (row i's score)'d + o_i. The
        other is h'd + sum o^2.
        """
        sample, link = self.sample, self.point.rows.link
        of_intercepts = np.zeros(len(self.point.intercepts))
        of_slopes, own_shares = np.zeros(len(sample.columns)), np.zeros(self._nobs)
        for group, gradient in gradients.items():
            weights = self._cuts.spread(gradient)
            by_cut = np.empty(len(weights))
            shares, rates = np.zeros((2, len(self._masses)))
            for span, z in self._arguments(group):
                density = link.density(z)
                by_cut[span] = density @ self._masses
                shares += weights[span] @ link.cdf(z)
                rates += weights[span] @ density
            of_intercepts += gradient * self._cuts.read(by_cut)
            by_row = self._rows.read(rates) / self._nobs
            of_group = self._dummies[group] * by_row.sum()
            of_slopes += np.where(sample.is_group, of_group, sample.columns @ by_row)
            own_shares += self._rows.read(shares) / self._nobs
        own_shares -= own_shares.mean()
        direction = self.point.direction(of_intercepts, of_slopes)
        if not self.is_robust:
            return float(np.sqrt(direction.size + own_shares @ own_shares))
        return float(np.linalg.norm(sample.by_subject(self.point.along(direction) + own_shares)))

    def probability(self, first: int, second: int) -> tuple[float, float]:
        """P(Y2 > Y1) + P(tie) / 2 and its standard error. For the curves P and R of the two,

        prob = sum_j (P_j - P_(j+1)) (R_j + R_(j+1)) / 2
        c_j = (R_(j+1) - R_(j-1)) / 2 for P,  and (P_(j-1) - P_(j+1)) / 2 for R
        """
        p, r = self.curve(first), self.curve(second)
        prob = float((p[:-1] - p[1:]) @ (r[:-1] + r[1:])) / 2
        return prob, self.se({first: (r[2:] - r[:-2]) / 2, second: (p[:-2] - p[2:]) / 2})


def quantile_codes(curve: FloatArray, chances: list[float]) -> IntArray:
    """For each chance q, the first j with 1 - P_(j+1) >= q."""
    return np.array([np.argmax(1 - curve[1:] >= chance - NEGLIGIBLE) for chance in chances])

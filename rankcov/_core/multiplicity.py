"""Adjusting p-values for several comparisons."""

from collections.abc import Callable
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np
from scipy import special

from rankcov._core.union_tail import (
    Differences,
    NormalShare,
    bonferroni_share,
    range_share,
    sampled_share,
)
from rankcov._messages import join, quote
from rankcov._tolerances import CANCELLATION, ZERO_VARIANCE
from rankcov._types import FloatArray, IntArray
from rankcov.exceptions import DataError

# Finite stand-ins for infinite df, at which scipy's t quantile and F tail are still accurate.
_MAX_T_DF = 1e15
_MAX_F_DF = 1e9

# Below this p-value, Bonferroni's bound is more accurate than an integration.
_MIN_INTEGRATED_PVALUE = 1e-9

# A costly tail function is evaluated at no more points than this, and interpolated between them.
_MAX_EVALUATIONS = 150

# Max-t takes 2^power directions: within these limits, as many as keep pairs x directions in budget.
_MIN_POWER = 11
_MAX_POWER = 16
_PAIR_BUDGET = 2**24

# Importance sampling takes no more of those points than this.
_MAX_WEIGHTED_POINTS = 2**14

# The mean over directions stands alone while its relative standard error is below the first of
# these, and importance sampling stands alone above the second. Between them the two are blended.
_HANDOVER_ERRORS = (0.01, 0.02)

# The directions' reaches are averaged down to this many, so that a tail is cheap to evaluate.
_REACH_NODES = 1024


def check_adjustment(adjust: object, ours: tuple[str, ...]) -> None:
    """Refuse anything but None, one of `ours`, or a method of statsmodels' multipletests."""
    if adjust is None or (isinstance(adjust, str) and adjust in ours):
        return
    from statsmodels.stats.multitest import multitest_alias

    if not isinstance(adjust, str) or adjust.lower() not in multitest_alias:
        names = join([repr(name) for name in (*ours, "holm", "bonferroni", "fdr_bh")], "or")
        raise DataError(
            f"adjust must be {names}, another method of statsmodels' multipletests, or None; "
            f"not {quote(adjust)}."
        )


def adjust_pvalues(pvalues: FloatArray, method: str | None) -> FloatArray:
    """Any multipletests method. NaN stays NaN and does not count as a comparison."""
    n_known = np.count_nonzero(~np.isnan(pvalues))
    if method is None or n_known < 2:
        return pvalues.copy()
    order = np.argsort(pvalues)[:n_known]  # NaN sorts last.
    adjusted = np.full(len(pvalues), np.nan)
    if method == "holm":
        # statsmodels runs the garbage collector here, which costs far more than the sums.
        adjusted[order] = _holm(pvalues[order])
    elif method.lower() in ("hommel", "ho"):
        adjusted[order] = _hommel(pvalues[order])
    else:
        from statsmodels.stats.multitest import multipletests

        with np.errstate(divide="ignore"):
            adjusted[order] = multipletests(pvalues[order], method=method, is_sorted=True)[1]
    return adjusted


def _holm(ascending: FloatArray) -> FloatArray:
    """Holm's step-down adjustment of m sorted p-values.

    For the k-th smallest:

        adjusted p_k = min(1, the largest (m - j + 1) p_j over j <= k)
    """
    remaining = np.arange(len(ascending), 0, -1)
    return np.asarray(np.minimum(np.maximum.accumulate(ascending * remaining), 1))


def _hommel(ascending: FloatArray) -> FloatArray:
    """Hommel's adjustment of n sorted p-values in n log n steps, where statsmodels takes n^2.

    With S_m the Simes p-value of the m largest, which falls as m grows:

        adjusted p = the largest min(m p, S_m) over m
    """
    sizes = np.arange(1, len(ascending) + 1)
    simes = np.append(sizes * _least_slopes(ascending)[::-1], 0)
    # The largest is on one side or the other of where m p overtakes S_m.
    n_below = np.searchsorted(-simes[:-1] / sizes, -ascending)
    return np.asarray(np.maximum(n_below * ascending, simes[n_below]))


def _least_slopes(ascending: FloatArray) -> FloatArray:
    """For each x from 0 to n - 1, the least p_j / (j - x) over j > x.

    That is the slope from (x, 0) to a corner of the lower convex hull of the points (j, p_j).
    """
    from scipy.optimize import isotonic_regression

    slopes = np.zeros(len(ascending))
    positive = ascending[ascending > 0]
    corners = np.array([0])
    if len(positive) > 1:
        corners = isotonic_regression(np.diff(positive)).blocks
    if len(positive):
        heights, places = positive[corners], corners + 1
        with np.errstate(divide="ignore", over="ignore"):
            # A corner serves until x passes where the next edge, extended, meets the axis.
            meets = places[:-1] - heights[:-1] / np.diff(heights) * np.diff(places)
        x = np.arange(len(positive))
        corner = np.maximum(
            np.searchsorted(np.maximum.accumulate(meets), x), np.searchsorted(places, x, "right")
        )
        slopes[-len(positive) :] = heights[corner] / (places[corner] - x)
    return slopes


def two_sided(t: Any, df: Any) -> FloatArray:
    """The two-sided p-value of Student's t."""
    return np.asarray(2 * special.stdtr(df, -np.abs(t)))


def t_quantile(alpha: Any, df: Any) -> FloatArray:
    """The two-sided critical value; `df` may be infinite."""
    return np.asarray(-special.stdtrit(np.minimum(df, _MAX_T_DF), alpha / 2))


def f_quantile(alpha: float, df_num: Any, df_denom: Any) -> FloatArray:
    """The F that is exceeded with probability `alpha`, on finite df.

        F = df_denom x / (df_num (1 - x)),      for x from Beta(df_num / 2, df_denom / 2)

    x and 1 - x each come from their own tail, as a subtraction from 1 would lose a small one.
    scipy's `fdtri` takes 1 - alpha, and before 1.17 it fails far in the tail.
    """
    share = special.betainccinv(df_num / 2, df_denom / 2, alpha)
    rest = np.where(share < 0.5, 1 - share, special.betaincinv(df_denom / 2, df_num / 2, alpha))
    with np.errstate(divide="ignore", over="ignore"):
        return np.asarray(df_denom * share / (df_num * rest))


def tukey_pvalues(t: FloatArray, n_groups: int, df: float) -> FloatArray:
    """Tukey-Kramer p-values: the chance that the groups' studentised range exceeds |t| sqrt(2).

    scipy's `studentized_range` loses the far tail at one degree of freedom, so it is not used.
    """
    n_comparisons = n_groups * (n_groups - 1) // 2
    share = partial(range_share, n_groups=n_groups)

    def tail(values: FloatArray) -> Any:
        shares = [bonferroni_share(share, value, min(df, _MAX_F_DF)) for value in values]
        return n_comparisons * two_sided(values, df) * np.array(shares)

    return _familywise(tail, t, df=df, n_comparisons=n_comparisons)


def _familywise(
    tail: Callable[[FloatArray], Any], t: FloatArray, *, df: float, n_comparisons: int
) -> FloatArray:
    """A costly tail function at many t, held between the single and the Bonferroni p-value."""
    single = two_sided(t, df)
    adjusted = np.minimum(single * n_comparisons, 1)
    needed = adjusted > _MIN_INTEGRATED_PVALUE
    if n_comparisons <= 1 or not needed.any():
        return adjusted
    points, positions = np.unique(np.abs(t[needed]), return_inverse=True)
    tails = _interpolate(tail, points, df) if len(points) > _MAX_EVALUATIONS else tail(points)
    # The floor keeps the p-values in order where Bonferroni's bound takes over.
    lowest = np.maximum(single[needed], _MIN_INTEGRATED_PVALUE)
    adjusted[needed] = np.clip(tails[positions], lowest, adjusted[needed])
    return adjusted


def _interpolate(tail: Callable[[FloatArray], Any], points: FloatArray, df: float) -> FloatArray:
    """The tail at ascending points t, from a cubic spline of its log against log(1 + t)."""
    from scipy.interpolate import CubicSpline

    grid = np.linspace(np.log1p(points[0]), np.log1p(points[-1]), _MAX_EVALUATIONS)
    knots = np.expm1(grid)
    # The single p-value is a lower bound, and keeps the log finite.
    log_tails = np.log(np.maximum(tail(knots), two_sided(knots, df)))
    return np.asarray(np.exp(CubicSpline(grid, log_tails)(np.log1p(points))))


class MaxT:
    """The law of the largest |t| among differences of effects with a given covariance.

    The differences are `second` less `first`, and their t statistics are multivariate t of rank
    r. Such a vector is a uniform direction u times a length L, with L^2 / r distributed as F on
    r and `df`. With reach(u) the largest |t| at unit length:

        P(max |t| > c) = the mean over u of P(F > c^2 / (r reach(u)^2))

    Only the direction is integrated numerically, on fixed Sobol points, so the answer never
    varies. Far in the tail of many comparisons, a few rare directions carry that mean and the
    points miss them. There the importance sampling of `union_tail` takes over, on the same points.

    The scheme is ours. With each group against a control, this is Dunnett's test.
    """

    def __init__(
        self, covariance: FloatArray, first: IntArray, second: IntArray, df: float
    ) -> None:
        used, positions = np.unique([first, second], return_inverse=True)
        first, second = positions.reshape(2, -1)
        centred = _about_mean(covariance[np.ix_(used, used)])
        se = np.sqrt(centred[first, first] + centred[second, second] - 2 * centred[first, second])
        loadings = _loadings(centred)
        self.rank = loadings.shape[1]
        self.df = min(df, _MAX_F_DF)
        self.n_comparisons = len(first)
        self.differences = Differences(centred, first=first, second=second, se=se)
        power = int(np.clip(np.log2(_PAIR_BUDGET / len(first)), _MIN_POWER, _MAX_POWER))
        points = _normal_points(self.rank, power)
        self.effects = loadings @ points.T
        self.reach = _reaches(self.differences, self.effects, np.linalg.norm(points, axis=1))

    @cached_property
    def _normal_share(self) -> NormalShare:
        return sampled_share(self.differences, self.effects[:, :_MAX_WEIGHTED_POINTS])

    def _tail(self, t: Any) -> Any:
        t = np.asarray(t)
        ratios = (t[..., None] / self.reach) ** 2 / self.rank
        by_direction = special.fdtrc(self.rank, self.df, ratios)
        tail = by_direction.mean(axis=-1)
        se = by_direction.std(axis=-1) / np.sqrt(self.effects.shape[1])
        # Next to nothing in every direction means that the points have missed the tail.
        relative_error = np.divide(se, tail, out=np.ones_like(tail), where=tail > ZERO_VARIANCE)
        handover = np.interp(relative_error, _HANDOVER_ERRORS, (0, 1))
        if not handover.any():
            return tail
        bonferroni = self.n_comparisons * two_sided(t, self.df)
        sampled = bonferroni * bonferroni_share(self._normal_share, t, self.df)
        return (1 - handover) * tail + handover * sampled

    def pvalues(self, t: FloatArray) -> FloatArray:
        """The chance that the largest |t| exceeds each of these."""
        return _familywise(self._tail, t, df=self.df, n_comparisons=self.n_comparisons)

    def critical_value(self, alpha: float) -> float:
        """The c with P(max |t| > c) = alpha, held between the single and the Bonferroni value."""
        from scipy.optimize import brentq

        single = float(t_quantile(alpha, self.df))
        bonferroni = float(t_quantile(alpha / self.n_comparisons, self.df))
        if alpha <= _MIN_INTEGRATED_PVALUE or self._tail(bonferroni) >= alpha:
            return bonferroni
        if self._tail(single) <= alpha:
            return single
        return float(brentq(lambda t: self._tail(t) - alpha, single, bonferroni))


def _about_mean(covariance: FloatArray) -> FloatArray:
    """The covariance of effects less their mean: the same differences, in one dimension fewer."""
    column_means = covariance.mean(axis=0)
    row_means = covariance.mean(axis=1)[:, None]
    return np.asarray(covariance - column_means - row_means + covariance.mean())


def _loadings(covariance: FloatArray) -> FloatArray:
    """B of full column rank with B B' = covariance.

    The largest component comes first, as Sobol points are most even in their first dimensions.
    """
    eigenvalues, eigenvectors = np.linalg.eigh(covariance)
    kept = np.flatnonzero(eigenvalues > CANCELLATION * eigenvalues[-1])[::-1]
    return np.asarray(eigenvectors[:, kept] * np.sqrt(eigenvalues[kept]))


def _reaches(differences: Differences, effects: FloatArray, lengths: FloatArray) -> FloatArray:
    """The largest |t| in each direction at unit length, sorted and averaged in equal bins."""
    largest = np.zeros(len(lengths))
    for squares in differences.squares(effects):
        np.maximum(largest, squares.max(axis=0), out=largest)
    reach = np.sqrt(largest) / lengths
    return np.asarray(np.sort(reach).reshape(_REACH_NODES, -1).mean(axis=1))


@lru_cache(maxsize=2)
def _normal_points(dimensions: int, power: int) -> FloatArray:
    """2^power points that follow the standard normal law evenly."""
    from scipy.stats import qmc

    # Unscrambled points, moved off the edges and the centre, are the same in every scipy.
    points = qmc.Sobol(dimensions, scramble=False).random_base2(power) + 0.5 / 2**power
    return np.asarray(special.ndtri(points))

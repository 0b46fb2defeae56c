"""The covariate-adjusted probability that the second of two groups is higher."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from rankcov._core.matrices import (
    combinations,
    dense,
    indicator,
    inner_products,
    inverse_root,
    root_rank,
)
from rankcov._core.multiplicity import t_quantile
from rankcov._core.partition import Partition
from rankcov._core.score_test import Layout
from rankcov._core.scores import midranks_within
from rankcov._tolerances import CANCELLATION, COLLINEAR, EXACT_FIT, NEGLIGIBLE
from rankcov._types import Array, FloatArray, IntArray

# Influences are of size 1 / N or less, so their sum of squares needs a floor below ZERO_VARIANCE.
_ZERO_INFLUENCE = 1e-30
# From this many rows, the error of the slopes needs no allowance.
_MANY_ROWS = 100


def logit_limits(estimate: Any, margin: Any) -> tuple[FloatArray, FloatArray]:
    """Limits inside (0, 1) for an estimate p with a margin on its own scale; NaN if there are none.

    By the delta method:

        logit(limit) = logit(p) -+ margin / (p (1 - p))
    """
    valid = (estimate > 0) & (estimate < 1) & (margin > 0)
    prob = np.where(valid, estimate, np.nan)
    centre = special.logit(prob)
    half_width = margin / (prob * (1 - prob))
    return special.expit(centre - half_width), special.expit(centre + half_width)


def net_wins(codes: IntArray, layout: Layout) -> FloatArray:
    """Each row's wins less its losses, against the other of two groups in its stratum."""
    own = Partition.of(2 * layout.strata.codes + layout.groups.codes)
    opponents = layout.strata.broadcast(layout.strata.sizes) - own.broadcast(own.sizes)
    below = midranks_within(codes, layout.strata) - midranks_within(codes, own)
    return np.asarray(2 * below - opponents)


def ties(codes: IntArray, layout: Layout) -> IntArray:
    """How many rows of the other of two groups, in its stratum, each row ties with."""
    runs = Partition.of_pairs(layout.strata.codes, codes)
    counts = np.bincount(2 * runs.codes + layout.groups.codes, minlength=2 * runs.count)
    return counts.take(2 * runs.codes + 1 - layout.groups.codes)


class Share(NamedTuple):
    """The share of pairs of rows that the second group wins: one number each, or arrays of them.

    `adjusted` may lie outside (0, 1). `se` and `df` are NaN if no variance can be estimated, and
    all are if there is no pair of rows. `fewest` is the number of pairs that share no row. In small
    samples the true variance is about `allowance` times se^2.
    """

    unadjusted: Any
    adjusted: Any
    se: Any
    df: Any
    fewest: Any
    allowance: Any

    def logit_row(self, alpha: float) -> FloatArray:
        """On the last axis: the estimate, clipped to [0, 1]; its logit limits (ours); its se."""
        limits = logit_limits(self.adjusted, t_quantile(alpha, self.df) * self.se)
        return np.stack([np.clip(self.adjusted, 0, 1), *limits, self.se], axis=-1)


class Superiority:
    """Estimates the second group's share of wins, adjusted for covariates, from rows' net wins.

    Over the pairs of one row from each group in a stratum, theta is the share that the second
    group wins, and d is its mean lead in the covariates, which is zero but for chance. Row i has
    the influence u_i on theta and v_i on d. Then

        beta     = the slopes of u on v, by least squares with no intercept
        adjusted = theta - beta' d

    This is the estimate of R's sanon. Its variance and df are ours.
    """

    def __init__(self, covariates: Any, layout: Layout) -> None:
        self.covariates = covariates
        self.groups = layout.groups
        self.pairs = pairs = _Pairs(layout)
        if not pairs.counts.any():
            return
        influence = _DenseInfluence if isinstance(covariates, np.ndarray) else _SparseInfluence
        self.on_imbalance = influence(pairs, covariates)
        grams = self.on_imbalance.grams()
        self.root = inverse_root(grams.sum(axis=0))
        self.n_used = self.groups.sums(pairs.opponents > 0)
        self.group_df = self.n_used - 1 - np.sum((grams @ self.root) * self.root, axis=(1, 2))

    @property
    def needs_ties(self) -> bool:
        """Whether ties bear on the variance of a `probability`, as they do with several strata."""
        return bool(np.count_nonzero(self.pairs.counts) > 1)

    def probability(self, net: Array, tied: Array | int) -> Share:
        """P(second higher) + P(tie) / 2, from `net_wins` or a stack of them, and from `ties`.

        A pair that is won in the part w adds 4 w (1 - w) to `tied`, which matters if `needs_ties`.
        """
        wins = (self.pairs.opponents + self.pairs.signs * net) / 2
        return self._share(wins, self.pairs.opponents, wins - tied / 4)

    def win_share(self, net: Array, tied: Array) -> Share:
        """The same among the pairs that are decided. It is the win ratio r as r / (1 + r)."""
        decided = self.pairs.opponents - tied
        wins = (decided + self.pairs.signs * net) / 2
        return self._share(wins, decided, wins)

    def _share(self, wins: FloatArray, counted: Array, squares: FloatArray) -> Share:
        """Row i is in o_i pairs that count. Their outcomes w, from 0 to 1, sum to W_i.

        `squares` holds the sums of w^2. A pair of rows in stratum h has the weight 1 / (n_h + 1),
        and A is the weight of all that count.

            theta = the weighted mean of w,        u_i = (W_i - theta o_i) / ((n_h + 1) A)
        """
        pairs = self.pairs
        # Every pair has one row in the second group, so its rows count each pair once.
        weights = pairs.is_second / (pairs.stratum_size + 1)
        total = float(np.sum(counted * weights))
        if total == 0:
            return Share(*np.full((len(Share._fields), *wins.shape[:-1]), np.nan))
        theta = np.sum(wins * weights, axis=-1, keepdims=True) / total
        excess = wins - theta * counted
        influence = excess / ((pairs.stratum_size + 1) * total)
        slopes = self.on_imbalance.times(influence) @ self.root @ self.root.T
        residuals = influence - self.on_imbalance.combined(slopes)
        by_group = self.groups.sums_of_squares(residuals)

        left = by_group.sum(axis=-1)
        noise = EXACT_FIT * np.sum(influence**2, axis=-1) + _ZERO_INFLUENCE
        usable = (left > noise) & (self.group_df.min() > NEGLIGIBLE)
        se, df = standard_error(
            by_group, self.n_used, np.where(usable[..., None], self.group_df, np.nan)
        )
        if self.needs_ties:
            twice = self._counted_twice(excess, squares - theta * (wins + excess), slopes, total)
            se = se * np.sqrt(np.maximum(1 / 2, 1 - twice / np.where(usable, left, np.nan)))
        adjusted = theta[..., 0] - slopes @ self.on_imbalance.imbalance
        decided_share = total / np.sum(pairs.counts / (pairs.strata.sizes + 1))
        fewest = decided_share * np.minimum(pairs.n_first, pairs.n_second).sum()
        return Share(theta[..., 0], adjusted, se, df, fewest, self._allowance())

    def _allowance(self) -> float:
        """For the error of k slopes in several strata with N rows (ours, fitted by simulation):

            1 + 5 (k + 1) (1 / N - 1 / 100),        and at least 1

        In one stratum, counting each pair of rows twice makes up for that error.
        """
        n_slopes = root_rank(self.root)
        if not (n_slopes and self.needs_ties):
            return 1.0
        return 1 + 5 * (n_slopes + 1) * max(0, 1 / float(self.n_used.sum()) - 1 / _MANY_ROWS)

    def _counted_twice(
        self, excess: FloatArray, squares: FloatArray, slopes: FloatArray, total: float
    ) -> FloatArray:
        """sum e_ij^2 over the pairs of rows, which the rows' influences count twice (ours).

        Left in, it would make the standard error of matched pairs sqrt(2) times too large. Row i
        of the first group and j of the second have the covariate scores x, and B = sum b_h.

            e_ij = g_ij / ((n_h + 1) A) - f_ij / (n_h B)
            g_ij = w_ij - theta,        f_ij = beta' (x_j - x_i - d)

        Each row's sum of g is its `excess`, and of g^2 its `squares`. f is a sum of a part for
        each row, so no pair need be listed.
        """
        pairs, strata = self.pairs, self.pairs.strata

        def sides(by_row: FloatArray) -> tuple[FloatArray, FloatArray]:
            return strata.sums(by_row * ~pairs.is_second), strata.sums(by_row * pairs.is_second)

        gg = sides(squares)[1]
        lead = (slopes @ self.on_imbalance.imbalance)[..., None]
        parts = pairs.signs * combinations(slopes, self.covariates) - pairs.is_second * lead
        first, second = sides(parts)
        ff = strata.sums(pairs.opponents * parts**2) + 2 * first * second
        gf = strata.sums(excess * parts)
        of_g = 1 / ((strata.sizes + 1) * total)
        of_f = 1 / (strata.sizes * np.sum(pairs.counts / strata.sizes))
        return np.asarray(np.sum(of_g**2 * gg - 2 * of_g * of_f * gf + of_f**2 * ff, axis=-1))


def standard_error(
    squares: FloatArray, n_used: Array, group_df: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The standard error and its df, from each group's residual sum of squares (ours).

    The last axis runs over the groups. Group g has n_g rows in strata that hold both.

        nu_g = n_g - 1 - (the leverages in g),      s_g = n_g (the squares in g) / nu_g
        se^2 = s_1 + s_2,                           df  = se^4 / sum (s_g^2 / nu_g)

    The df are Satterthwaite's.
    """
    shares = n_used * squares / group_df
    variance = shares.sum(axis=-1)
    return np.sqrt(variance), variance**2 / np.sum(shares**2 / group_df, axis=-1)


class _Pairs:
    """The pairs of one row from each group within a stratum. They are never listed.

    Stratum h has n_h rows, n_h1 and n_h2 in the two groups, and so n_h1 n_h2 pairs (`counts`).
    Row i is in o_i of them (`opponents`): the size of the other group in its stratum.
    """

    def __init__(self, layout: Layout) -> None:
        strata = layout.strata
        self.strata = strata
        self.is_second = layout.groups.codes == 1
        self.signs = np.where(self.is_second, 1.0, -1.0)
        self.n_second = strata.sums(self.is_second)
        self.n_first = strata.sizes - self.n_second
        self.counts = self.n_first * self.n_second
        self.stratum_size = strata.broadcast(strata.sizes)
        self.opponents = np.where(
            self.is_second, strata.broadcast(self.n_first), strata.broadcast(self.n_second)
        )


class _Influence:
    """d, and each row's influence v on it, with a row of v for each covariate.

    D_i is the mean, over the pairs with row i, of the second group's scores x less the first's.

        b_h = n_h1 n_h2 / n_h
        d   = the strata's differences in mean scores, averaged with weights b_h
        v_i = o_i (D_i - d) / (n_h sum b_h)  =  scale_i (x_i - centre of i's stratum and group)
    """

    def __init__(self, pairs: _Pairs, covariates: Any) -> None:
        strata = pairs.strata
        self.is_second = pairs.is_second
        self.cells = Partition(2 * strata.codes + pairs.is_second, 2 * strata.count)
        weights = pairs.counts / strata.sizes
        means = self._sums(covariates) / np.maximum(self.cells.sizes, 1)
        first_means, second_means = means[:, ::2], means[:, 1::2]
        self.imbalance = (second_means - first_means) @ weights / weights.sum()
        self.centres = np.empty_like(means)
        self.centres[:, ::2] = second_means - self.imbalance[:, None]
        self.centres[:, 1::2] = first_means + self.imbalance[:, None]
        self.scales = pairs.signs * pairs.opponents / (pairs.stratum_size * weights.sum())

    def _sums(self, covariates: Any) -> FloatArray:
        if isinstance(covariates, np.ndarray):
            sums = [self.cells.sums(covariate) for covariate in covariates]
            return np.reshape(sums, (len(covariates), self.cells.count))
        return dense(covariates @ indicator(self.cells).T)


class _DenseInfluence(_Influence):
    def __init__(self, pairs: _Pairs, covariates: FloatArray) -> None:
        super().__init__(pairs, covariates)
        gaps = covariates - self.centres.take(self.cells.codes, axis=1)
        # A covariate that only tells the groups apart leaves rounding error here.
        noise = CANCELLATION * np.abs(covariates).max(axis=1, keepdims=True)
        gaps[np.abs(gaps) <= noise] = 0
        self.values = gaps * self.scales

    def grams(self) -> FloatArray:
        """sum v v' over each group's rows."""
        groups = (~self.is_second, self.is_second)
        return np.array([inner_products(self.values * rows, self.values) for rows in groups])

    def times(self, by_row: FloatArray) -> FloatArray:
        return inner_products(self.values, by_row).T

    def combined(self, slopes: FloatArray) -> FloatArray:
        return combinations(slopes, self.values)


class _SparseInfluence(_Influence):
    """For many dummies. v itself is dense, so it is never formed."""

    def __init__(self, pairs: _Pairs, covariates: Any) -> None:
        super().__init__(pairs, covariates)
        self.covariates = covariates

    def grams(self) -> FloatArray:
        grams, sizes = [], np.zeros(len(self.centres))
        for rows in (~self.is_second, self.is_second):
            weights = rows * self.scales**2
            weighted = self.covariates.multiply(weights).tocsc()
            products = dense(weighted @ self.covariates.T)
            cross = self._sums(weighted) @ self.centres.T
            of_centres = (self.centres * self.cells.sums(weights)) @ self.centres.T
            grams.append(products - cross - cross.T + of_centres)
            sizes += (products + of_centres).diagonal()
        varies = (grams[0] + grams[1]).diagonal() > COLLINEAR * sizes
        return np.asarray(np.array(grams) * np.outer(varies, varies))

    def times(self, by_row: FloatArray) -> FloatArray:
        scaled = by_row * self.scales
        of_centres = scaled @ indicator(self.cells).T @ self.centres.T
        return np.asarray(scaled @ self.covariates.T - of_centres)

    def combined(self, slopes: FloatArray) -> FloatArray:
        of_centres = (slopes @ self.centres)[..., self.cells.codes]
        return np.asarray(self.scales * (slopes @ self.covariates - of_centres))

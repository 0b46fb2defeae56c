"""The scores, adjusted probability and shift of many small pairs of groups at once; no strata.

The definitions are those of `superiority` and `shift`. Here arrays have a first axis for the
pairs, which all have the same two sizes, because for one small pair numpy's overhead is most of
the time. A pair that is degenerate in any way gets NaN, and is left to the general code.
"""

import numpy as np

from rankcov._core.matrices import inverse_root
from rankcov._core.shift import crossings, root_from_sums
from rankcov._core.shift_search import clearing_steps
from rankcov._core.superiority import Share, standard_error
from rankcov._tolerances import NEGLIGIBLE
from rankcov._types import Array, BoolArray, FloatArray


def centred_ranks(values: Array) -> FloatArray:
    """Along the last axis, half of each value's wins less its losses."""
    return np.asarray(np.sign(values[..., :, None] - values[..., None, :]).sum(axis=-1) / 2)


def residual_ranks(codes: Array, covariates: FloatArray) -> FloatArray:
    """Each pair's scores Z. `covariates` is (pairs, columns, rows), here and below."""
    ranks = centred_ranks(codes)
    root, full_rank = _root(covariates)
    basis = root.swapaxes(1, 2) @ covariates
    residuals = ranks - np.sum((basis @ ranks[..., None]) * basis, axis=1)
    varies = np.sum(residuals**2, axis=1) > NEGLIGIBLE * np.sum(ranks**2, axis=1)
    return np.asarray(np.where((full_rank & varies)[:, None], residuals, np.nan))


def probabilities(codes: Array, covariates: FloatArray, n_first: int) -> Share:
    """As `Superiority.probability`."""
    sizes = np.array([n_first, codes.shape[1] - n_first])
    first, second = slice(n_first), slice(n_first, None)
    wins = (np.sign(codes[:, second, None] - codes[:, None, first]) + 1) / 2
    theta = wins.mean(axis=(1, 2))
    row_sizes = np.repeat(sizes, sizes)
    u = (np.hstack([wins.mean(axis=1), wins.mean(axis=2)]) - theta[:, None]) / row_sizes

    means = [covariates[..., rows].mean(axis=-1, keepdims=True) for rows in (first, second)]
    gaps = np.concatenate(
        [means[0] - covariates[..., first], covariates[..., second] - means[1]], axis=-1
    )
    v = gaps / row_sizes
    root, full_rank = _root(v)
    basis = root.swapaxes(1, 2) @ v
    loadings = basis @ u[..., None]
    prob = theta - np.sum((root @ loadings) * (means[1] - means[0]), axis=(1, 2))
    residuals = u - np.sum(loadings * basis, axis=1)

    group_df = sizes - 1 - np.add.reduceat(np.sum(basis**2, axis=1), [0, n_first], axis=1)
    squares = np.add.reduceat(residuals**2, [0, n_first], axis=1)
    usable = full_rank & (group_df.min(axis=1) > NEGLIGIBLE)
    usable &= squares.sum(axis=1) > NEGLIGIBLE * np.sum(u**2, axis=1)
    se, df = standard_error(squares, sizes, np.where(usable[:, None], group_df, np.nan))
    # Groups that do not overlap are common, and leave the covariates nothing to adjust.
    is_known = usable | ~u.any(axis=1)
    ones = np.ones(len(se))
    return Share(np.where(is_known, theta, np.nan), prob, se, df, sizes.min() * ones, ones)


class Shifts:
    """The rank ANCOVA's z just above each difference between a pair's values.

    Passing the difference of rows i and j gives i one rank more, and j one less. With B an
    orthonormal basis of the covariates and a the second group's residual dummy, both a'R and B'R
    are then running sums, while |R|^2 stays the same.
    """

    def __init__(self, values: FloatArray, covariates: FloatArray, n_first: int) -> None:
        n_pairs, nobs = values.shape
        n_second = nobs - n_first
        first, second = values[:, None, :n_first], values[:, n_first:, None]
        differences = (second - first).reshape(n_pairs, -1)
        order = differences.argsort(axis=1)
        differences = np.take_along_axis(differences, order, axis=1)
        steps = np.take_along_axis(
            clearing_steps(second, first).reshape(n_pairs, -1), order, axis=1
        )
        ends = np.full((n_pairs, 1), np.inf)
        self.shifts = np.hstack([-ends, differences, ends])
        # Tied differences are passed together, so only the last of them has a z.
        self.is_tested = np.diff(self.shifts, axis=1) > np.hstack([np.zeros_like(ends), steps])

        root, self.usable = _root(covariates)
        basis = root.swapaxes(1, 2) @ covariates
        dummy = (np.arange(nobs) >= n_first) - n_second / nobs
        residual_dummy = dummy - np.sum((basis @ dummy)[..., None] * basis, axis=1)
        rows = np.concatenate([residual_dummy[:, None], basis], axis=1)
        ranks = np.hstack(
            [centred_ranks(first[:, 0]) - n_second / 2, centred_ranks(second[..., 0]) + n_first / 2]
        )
        changes = (rows[..., None, :n_first] - rows[..., n_first:, None]).reshape(
            *rows.shape[:2], -1
        )
        changes = np.take_along_axis(changes, order[:, None], axis=2)
        sums = np.cumsum(np.concatenate([rows @ ranks[..., None], changes], axis=2), axis=2)

        total = np.sum(ranks**2, axis=1, keepdims=True)
        explained = np.sum(sums[:, 1:] ** 2, axis=1)
        self.z = root_from_sums(sums[:, 0], total, explained, (n_first, n_second))

    def limits(self, critical: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Each pair's estimate and limits, for its `critical` |z|."""
        found = []
        for level, earliest in crossings(critical[:, None]):
            if earliest:
                turn = _first_true((self.z <= level) & self.is_tested)
            else:
                turn = self.z.shape[1] - _first_true(((self.z > level) & self.is_tested)[:, ::-1])
            found.append(self.shifts[np.arange(len(turn)), turn])
        usable = self.usable & np.isfinite(found[0]) & np.isfinite(found[1])
        reaches_zero, leaves_zero, lower, upper = np.where(usable, found, np.nan)
        return (reaches_zero + leaves_zero) / 2, lower, upper


def _root(rows: FloatArray) -> tuple[FloatArray, BoolArray]:
    """The `inverse_root` of each pair's rows' products, and whether it has full rank."""
    gram = rows @ rows.swapaxes(1, 2)
    root = inverse_root(gram)
    varies = np.einsum("pkk->pk", gram) > NEGLIGIBLE
    return root, np.asarray((root.any(axis=1) & varies).all(axis=1))


def _first_true(flags: BoolArray) -> Array:
    return np.asarray(np.where(flags.any(axis=1), flags.argmax(axis=1), flags.shape[1]))

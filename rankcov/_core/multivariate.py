"""Comparing groups on several rows of scores at once, after Puri and Sen (1971)."""

import numpy as np

from rankcov._core.chunks import spans
from rankcov._core.matrices import cholesky_factor, inverse_root, stratum_grams
from rankcov._core.partition import Partition
from rankcov._core.permutation.relabelling import Relabelling
from rankcov._core.score_test import Layout
from rankcov._types import BoolArray, FloatArray

# Numbers in the strata's own matrices that are held at once.
_CHUNK_ENTRIES = 2**24


def uncorrelated(centred: FloatArray) -> tuple[FloatArray, BoolArray]:
    """Orthonormal rows with the same span, and which of the rows add something to those before."""
    factor = cholesky_factor(centred @ centred.T)
    kept = factor.diagonal() > 0
    return np.linalg.solve(factor[np.ix_(kept, kept)], centred[kept]), kept


def joint_covariance(centred: FloatArray, layout: Layout) -> FloatArray:
    """The covariance of all rows' group sums, strung together, as labels are permuted in strata.

    Stratum h has n_h members, group counts c_h and the covariance matrix S_h of its scores.

        V = sum_h S_h kron A_h,      A_h = diag(c_h) - c_h c_h' / n_h
    """
    strata, n_scores, n_groups = layout.strata, len(centred), layout.groups.count
    covariance = np.zeros((n_scores, n_scores, n_groups, n_groups))
    for span in spans(strata.count, _CHUNK_ENTRIES // (n_scores**2 + n_groups**2)):
        rows = np.flatnonzero((strata.codes >= span.start) & (strata.codes < span.stop))
        these = Partition(strata.codes[rows] - span.start, span.stop - span.start)
        within = (
            stratum_grams(centred[:, rows], these) / np.maximum(these.sizes - 1, 1)[:, None, None]
        )
        covariance += np.tensordot(within, _allocation(layout.counts_in(span)), axes=(0, 0))
    # From (score, score, group, group) to the order of the Kronecker product.
    return covariance.transpose(0, 2, 1, 3).reshape(n_scores * n_groups, n_scores * n_groups)


def _allocation(counts: FloatArray) -> FloatArray:
    """diag(c) - c c' / n for group counts c on the last axis, which add to n."""
    shares = counts / np.maximum(counts.sum(axis=-1, keepdims=True), 1)
    return np.asarray(counts[..., :, None] * (np.eye(counts.shape[-1]) - shares[..., None, :]))


def joint_null(orthonormal: FloatArray, layout: Layout) -> tuple[Relabelling, int]:
    """The relabelling whose statistic, squared, is T' V^+ T, and the rank of V.

    T strings together the group sums of every row of scores. In one stratum, orthonormal rows
    are uncorrelated and of equal variance, so each just adds its own chi-square.
    """
    if layout.strata.count == 1:
        whitener = Relabelling.of(orthonormal[0], layout).whitener
        return Relabelling(orthonormal, layout, whitener), len(orthonormal) * (
            layout.groups.count - 1
        )
    root = inverse_root(joint_covariance(orthonormal, layout))
    root = root[:, root.any(axis=0)]
    whitener = root.reshape(len(orthonormal), layout.groups.count, root.shape[1])
    return Relabelling(orthonormal, layout, whitener), root.shape[1]

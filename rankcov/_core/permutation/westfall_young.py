"""Step-down max-t p-values (Westfall and Young 1993), from relabellings that outcomes share.

Number the outcomes from the weakest observed chi-square q_1 to the strongest, and let Q_jb be
outcome j's chi-square in draw b of B:

    r_j = (1 + the number of draws b with max over i <= j of Q_ib >= q_j) / (1 + B)
    adjusted p_j = max over i >= j of r_i

Outcomes come in chunks, weakest first. Each chunk takes the maximum over its own outcomes, and
`step_down` brings in the chunks before it, so the whole table of Q is never held.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from rankcov._core.batch_test import BatchTest, chi_squares
from rankcov._core.chunks import spans
from rankcov._core.partition import Partition
from rankcov._core.permutation.monte_carlo import permutations
from rankcov._core.permutation.workers import Streams
from rankcov._threads import checkpoint
from rankcov._tolerances import SAME_STATISTIC
from rankcov._types import Array, FloatArray, IntArray, ScoreRule

_BITS_PER_BYTE = 8
_MAX_DRAWS_AT_ONCE = 64
# Up to this many groups, a product with their indicators is the quickest way to sum.
_MAX_DENSE_GROUPS = 16
# Limits on memory: draws x groups x rows of indicators, and outcomes x draws of unpacked bits.
_INDICATOR_ENTRIES = 2**21
_UNPACKED_ENTRIES = 2**20


class Exceedances(NamedTuple):
    """What `step_down` needs from one chunk of outcomes."""

    thresholds: FloatArray  # Each outcome's observed chi-square, less rounding error.
    bits: Array  # (outcomes, draws), packed: whether the running maximum reaches the threshold.
    maxima: FloatArray  # Each draw's largest chi-square.


def exceedances(
    blocks: list[tuple[FloatArray, ScoreRule]],
    observed: FloatArray,
    *,
    test: BatchTest,
    streams: Streams,
    n_resamples: int,
) -> Exceedances:
    """Relabel one chunk, given as its values by score rule and its observed chi-squares."""
    residuals = np.concatenate([test.residuals(values, rule)[0] for values, rule in blocks])
    # A missing row takes part as a score of zero, so one covariance serves every draw.
    whiteners = test.whiteners(residuals, present=None)
    thresholds = np.maximum(np.sqrt(observed) - SAME_STATISTIC, 0) ** 2
    groups = test.layout.groups
    batch = _draws_at_once(groups)
    rng = streams[0]  # The same stream in every chunk, which gives all the same relabellings.
    bits = []
    maxima = []
    for start in range(0, n_resamples, batch):
        checkpoint()
        orders = permutations(rng, test.layout.strata, draws=min(batch, n_resamples - start))
        sums = _group_sums(residuals, groups, orders)
        running_max = np.maximum.accumulate(chi_squares(sums, whiteners), axis=0)
        bits.append(np.packbits(running_max >= thresholds[:, None], axis=1))
        maxima.append(running_max[-1].copy())
    return Exceedances(thresholds, np.concatenate(bits, axis=1), np.concatenate(maxima))


def _draws_at_once(groups: Partition) -> int:
    """A multiple of eight, so that the packed bits of successive batches join without gaps."""
    most = min(_MAX_DRAWS_AT_ONCE, _INDICATOR_ENTRIES // (len(groups.codes) * groups.count))
    return _BITS_PER_BYTE * max(1, most // _BITS_PER_BYTE)


def _group_sums(residuals: FloatArray, groups: Partition, orders: IntArray) -> FloatArray:
    """Sums of shape (outcomes, draws, groups), with a draw for each order of the rows."""
    if groups.count > _MAX_DENSE_GROUPS:
        return np.stack([groups.sums(residuals[:, order]) for order in orders], axis=1)
    n_outcomes, nobs = residuals.shape
    indicators = groups.codes[orders][:, None, :] == np.arange(groups.count)[:, None]
    sums: FloatArray = residuals @ indicators.reshape(-1, nobs).T.astype(float)
    return sums.reshape(n_outcomes, -1, groups.count)


def step_down(chunks: Iterable[Exceedances], n_resamples: int) -> FloatArray:
    """The adjusted p-values, in the order of the chunks' outcomes."""
    earlier_max = np.full(n_resamples, -np.inf)  # Each draw's maximum over the weaker chunks.
    counts = []
    for chunk in chunks:
        for span in spans(len(chunk.bits), _UNPACKED_ENTRIES // n_resamples):
            reached = np.unpackbits(chunk.bits[span], axis=1, count=n_resamples).view(bool)
            reached |= earlier_max >= chunk.thresholds[span, None]
            counts.append(reached.sum(axis=1))
        earlier_max = np.maximum(earlier_max, chunk.maxima)
    pvalues = (1 + np.concatenate(counts)) / (1 + n_resamples)
    # No outcome may have a smaller p-value than a stronger one.
    return np.asarray(np.maximum.accumulate(pvalues[::-1])[::-1])

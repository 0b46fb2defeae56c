"""Monte Carlo p-values: random relabellings in batches, in memory that ignores their number.

Batch k takes random stream k, so a seed gives the same answer on any number of workers. It also
means that a change to the sizes below changes the answer that a seed gives.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from rankcov._core.chunks import spans
from rankcov._core.matrices import dense
from rankcov._core.partition import Partition
from rankcov._core.permutation.relabelling import Relabelling, as_extreme
from rankcov._core.permutation.workers import Streams, Workers
from rankcov._threads import checkpoint
from rankcov._types import Alternative, FloatArray, IntArray

# Takes a generator and a number of draws, and returns the statistic of each.
Draw = Callable[[np.random.Generator, int], FloatArray]

KEPT_DRAWS = 20_000  # Enough for a smooth histogram.
CACHE_ENTRIES = 2**17  # Floats that stay in the processor's cache.
# Threads start at once; processes scale further, and repay their start on a run this long.
_BATCHES_FOR_PROCESSES = 300

# Dealing loops over the rows and holds a count for each group, so it beats shuffling only with
# many draws and few groups.
_MAX_DEALT_GROUPS = 12
_MIN_DEALT_DRAWS = 1_000
_MAX_DEALT_DRAWS = 2**16
# Rows times draws in one batch, which bounds the wait for the progress bar.
_DEALT_ENTRIES = 2**28
_SHUFFLED_ENTRIES = 2**23
# In a larger stratum, too many 16-bit random numbers would have to be drawn again.
_MAX_ROWS_FOR_16_BITS = 2**12

_BITS_PER_BYTE = 8
_BYTES_PER_WORD = 8
# Entry (i, byte) is bit i of that byte.
_BITS = ((np.arange(2**_BITS_PER_BYTE) >> np.arange(_BITS_PER_BYTE)[:, None]) & 1).astype(float)
_SHIFTS = np.arange(_BITS_PER_BYTE, dtype=np.uint64)[:, None, None]


def resample(
    draw: Draw,
    batch: int,
    observed: float,
    alternative: Alternative,
    n_resamples: int,
    streams: Streams,
    workers: Workers,
) -> tuple[int, FloatArray]:
    """How many draws are as extreme as the observed value, and the first draws, for a plot."""
    tasks = (
        (span.stop - span.start, (streams[k], span))
        for k, span in enumerate(spans(n_resamples, batch))
    )
    batches = workers.map(
        partial(_run_batch, draw=draw, observed=observed, alternative=alternative),
        tasks,
        total=n_resamples,
        unit="draws",
        processes=n_resamples >= _BATCHES_FOR_PROCESSES * batch,
        is_short=n_resamples <= batch,
    )
    count = 0
    kept = []
    for n_extreme, values in batches:
        count += n_extreme
        if len(values):
            kept.append(values)
    return count, np.concatenate(kept)


def _run_batch(
    rng: np.random.Generator, span: slice, *, draw: Draw, observed: float, alternative: Alternative
) -> tuple[int, FloatArray]:
    values = draw(rng, span.stop - span.start)
    n_extreme = np.count_nonzero(as_extreme(values, observed, alternative))
    n_kept = max(KEPT_DRAWS - span.start, 0)
    return int(n_extreme), values[:n_kept].copy()  # A view would keep the whole batch alive.


def sampler(null: Relabelling, n_resamples: int) -> tuple[Draw, int]:
    """The quickest way to draw this null's statistic, and the batch size that suits it."""
    nobs = null.scores.shape[1]
    batch = min(_MAX_DEALT_DRAWS, _DEALT_ENTRIES // nobs, n_resamples)
    if null.layout.groups.count <= _MAX_DEALT_GROUPS and batch >= _MIN_DEALT_DRAWS:
        # Equal batches, and an even number of them, keep two workers busy to the end.
        n_batches = -(-n_resamples // batch)
        if n_batches > 1:
            batch = -(-n_resamples // (n_batches + n_batches % 2))
        return partial(_deal, null), batch
    return partial(_shuffle, null), max(1, _SHUFFLED_ENTRIES // nobs)


def permutations(rng: np.random.Generator, parts: Partition, draws: int) -> IntArray:
    """Random orders of the rows, (draws, rows), that keep each in its part."""
    orders = np.empty((draws, len(parts.codes)), dtype=np.intp)
    for rows in parts.by_size:
        orders[:, rows] = rng.permuted(np.broadcast_to(rows, (draws, *rows.shape)), axis=-1)
    return orders


def _shuffle(null: Relabelling, rng: np.random.Generator, draws: int) -> FloatArray:
    """Shuffle the scores within strata, under fixed labels."""
    groups, strata = null.layout.groups, null.layout.strata
    values = np.empty(draws)
    for span in spans(draws, CACHE_ENTRIES // len(groups.codes)):
        shuffled = null.scores[:, permutations(rng, strata, span.stop - span.start)]
        values[span] = null.statistic(groups.sums(shuffled).swapaxes(1, 2))
    return values


def _deal(null: Relabelling, rng: np.random.Generator, draws: int) -> FloatArray:
    """Give each row in turn one of the labels left in its stratum, in all draws at once.

    This is sampling without replacement, so every arrangement is equally likely; the packing
    is ours. With L_g the unused labels of groups 0 to g, and r the stratum's rows still to deal:

        pick = a uniform integer in [0, r)
        the row is in one of the groups 0 to g if pick < L_g, and L_g then falls by 1

    Those answers for eight rows are packed into a byte, which looks up the sum of their scores
    in a table. That gives sums over groups 0 to g, whose differences are the group sums.
    """
    strata = null.layout.strata
    scores = null.scores[:, strata.order]
    stratum = strata.codes[strata.order]
    rows_left = (strata.starts + strata.sizes)[stratum] - np.arange(len(stratum))
    dtype = np.dtype(np.uint16 if strata.sizes.max() <= _MAX_ROWS_FOR_16_BITS else np.uint32)
    count_type = np.min_scalar_type(strata.sizes.max())
    # The last group needs no count: it takes the rows that the others do not.
    labels_at_start = np.cumsum(dense(null.layout.counts), axis=1)[:, :-1, None]

    # Whole 64-bit words of draws, so that eight draws' bytes are shifted at once.
    width = draws + (-draws) % _BYTES_PER_WORD
    labels_left = np.empty((labels_at_start.shape[1], width), dtype=count_type)
    taken = np.zeros((_BITS_PER_BYTE, *labels_left.shape), dtype=bool)
    cumulative_sums = np.zeros((len(scores), *labels_left.shape))
    for start in range(0, len(stratum), _BITS_PER_BYTE):
        checkpoint()
        rows = slice(start, start + _BITS_PER_BYTE)
        picks = _uniform_below(rng, rows_left[rows].astype(dtype), width)
        picks = picks.astype(count_type, copy=False)
        for row, (pick, mask) in enumerate(zip(picks, taken, strict=False), start):
            if row == strata.starts[stratum[row]]:
                labels_left[:] = labels_at_start[stratum[row]]
            np.less(pick, labels_left, out=mask)
            np.subtract(labels_left, mask.view(np.uint8), out=labels_left)
        packed = np.bitwise_or.reduce(taken.view(np.uint64) << _SHIFTS).view(np.uint8)
        # With fewer than eight rows left the high bits are stale, and the tables ignore them.
        tables = scores[:, rows] @ _BITS[: len(picks)]
        for total, table in zip(cumulative_sums, tables, strict=True):
            total += table.take(packed, mode="wrap")  # Quicker than the default check of bounds.
    # The scores are centred, so the sum over all groups is zero, as is that over none.
    sums = np.zeros((len(scores), null.layout.groups.count, draws))
    sums[:, :-1] = cumulative_sums[..., :draws]
    sums[:, 1:] -= cumulative_sums[..., :draws]
    return null.statistic(sums)


def _uniform_below(rng: np.random.Generator, bounds: IntArray, width: int) -> IntArray:
    """A row of exactly uniform integers under each bound, cut from raw bits.

    The range of the integer type is cut into `bound` equal bins, and the result is the bin
    that a random value falls in. Generator.integers takes four times as long.
    """
    bin_sizes = np.iinfo(bounds.dtype).max // bounds
    limits = (bin_sizes * bounds).astype(bounds.dtype)
    words = rng.bit_generator.random_raw(len(bounds) * width * bounds.itemsize // _BYTES_PER_WORD)
    values = words.view(bounds.dtype).reshape(len(bounds), width)
    # Values past the last whole bin are drawn again, as keeping them would favour some results.
    rejected = np.flatnonzero(values >= limits[:, None])
    values.put(rejected, rng.integers(limits[rejected // width]))
    for row, bin_size in zip(values, bin_sizes.astype(bounds.dtype), strict=True):
        row //= bin_size
    return np.asarray(values)

"""Rows split into groups, strata or cells, with sums along the last axis."""

from functools import cached_property, lru_cache

import numpy as np

from rankcov._types import Array, FloatArray, IntArray

# Up to this many variables, summing each in turn is quicker than putting the rows in order.
_MAX_LOOPED_VARIABLES = 8

# Keys are tallied, not sorted, if there are at most this many possible ones for each row.
_MAX_KEYS_PER_ROW = 8


def renumber(keys: IntArray) -> tuple[IntArray, IntArray]:
    """The distinct keys, and each row's place among them."""
    if not len(keys) or keys.min() < 0 or keys.max() > _MAX_KEYS_PER_ROW * len(keys):
        return np.unique(keys, return_inverse=True)
    keys = keys.astype(np.intp, copy=False)
    occurs = np.zeros(int(keys.max()) + 1, dtype=bool)
    occurs[keys] = True
    return np.flatnonzero(occurs), (np.cumsum(occurs) - 1)[keys]


@lru_cache
def _zeros(nobs: int) -> IntArray:
    """One read-only zero, seen `nobs` times."""
    return np.broadcast_to(np.intp(0), nobs)


class Partition:
    """`codes` gives each row's part, from 0 to `count` - 1. No part is empty."""

    def __init__(self, codes: IntArray, count: int) -> None:
        self.codes = codes
        self.count = count
        self.sizes = (
            np.bincount(self._indices, minlength=count) if count > 1 else np.array([len(codes)])
        )

    @classmethod
    def whole(cls, nobs: int) -> "Partition":
        """All rows in one part. Its codes take no memory."""
        return cls(_zeros(nobs), count=1)

    @classmethod
    def of(cls, keys: IntArray) -> "Partition":
        """The partition by any integer keys, with gaps in them closed."""
        distinct, codes = renumber(keys)
        return cls(codes, len(distinct))

    @classmethod
    def of_pairs(cls, first: IntArray, second: IntArray) -> "Partition":
        """The partition by the pairs of codes that occur, sorted by the first, then the second."""
        n_second = int(second.max()) + 1
        return cls.of(first.astype(np.int64) * n_second + second)

    @cached_property
    def order(self) -> IntArray:
        """The rows, part by part."""
        # Narrow integers get numpy's radix sort.
        return np.argsort(self.codes.astype(np.min_scalar_type(self.count)), kind="stable")

    @cached_property
    def _indices(self) -> IntArray:
        """The codes in the type that numpy would else convert them to for every sum.

        It is not set in __init__, because models stored in format 1 hold partitions without it.
        """
        return self.codes.astype(np.intp, copy=False)

    @cached_property
    def starts(self) -> IntArray:
        """Where each part begins in `order`."""
        return np.cumsum(self.sizes) - self.sizes

    def tiled(self, copies: int) -> "Partition":
        """For several copies of the rows, one after another."""
        return self if copies == 1 else Partition(np.tile(self.codes, copies), self.count)

    def members(self) -> list[IntArray]:
        """The rows of each part."""
        return np.split(self.order, self.starts[1:])

    @property
    def firsts(self) -> IntArray:
        """The first row of each part."""
        return self.order[self.starts]

    @cached_property
    def by_size(self) -> list[IntArray]:
        """The rows of all parts of one size as a matrix, so that a loop over parts stays short."""
        return [
            self.order[self.starts[self.sizes == size][:, None] + np.arange(size)]
            for size in np.unique(self.sizes)
        ]

    def sums(self, values: Array) -> FloatArray:
        """Sums by part: the last axis runs over rows in `values`, and over parts in the answer."""
        if self.count == 1:
            return np.add.reduce(values, axis=-1, keepdims=True, dtype=float)
        if values.ndim == 1:
            sums = np.bincount(self._indices, weights=values, minlength=self.count)
            return np.asarray(sums, dtype=float)
        if values.ndim == 2 and 0 < len(values) <= _MAX_LOOPED_VARIABLES:
            return np.array([self.sums(row) for row in values])
        return np.add.reduceat(values[..., self.order], self.starts, axis=-1, dtype=float)

    def sums_of_squares(self, values: FloatArray) -> FloatArray:
        if self.count == 1:
            return np.asarray(np.einsum("...i,...i->...", values, values))[..., None]
        return self.sums(values * values)

    def means(self, values: Array) -> FloatArray:
        return self.sums(values) / self.sizes

    def ranges(self, values: IntArray) -> tuple[IntArray, IntArray]:
        """The lowest and the highest value in each part."""
        by_part = values[self.order]
        return np.minimum.reduceat(by_part, self.starts), np.maximum.reduceat(by_part, self.starts)

    def broadcast(self, per_part: Array) -> Array:
        """Each row's value of something known by part, ready to broadcast."""
        return per_part if self.count == 1 else per_part[..., self.codes]

    def centre(self, values: Array) -> FloatArray:
        """The values less the mean of their part."""
        # Shifting by a member first makes a constant part exactly zero, not rounding noise.
        first = np.zeros(1, dtype=int) if self.count == 1 else self.firsts
        shifted = np.subtract(values, self.broadcast(values[..., first]), dtype=float)
        shifted -= self.broadcast(self.means(shifted))
        return np.asarray(shifted)

"""Diggle's (1989) test that those who drop out were like those who stayed."""

from typing import NamedTuple

import numpy as np

from rankcov._core.score_test import ChiSquareTest, chi_square_test
from rankcov._types import Array, BoolArray, FloatArray, IntArray


class Leaving(NamedTuple):
    """By cell: the sum T of the leavers' scores, and its variance V if they leave at random."""

    sums: FloatArray
    variances: FloatArray


def leaving(codes: IntArray, cells: IntArray, leaves: BoolArray, n_cells: int) -> Leaving:
    """A cell is a group at a visit. Of its n rows, d are of subjects who miss the next visit.

    a = mid-rank / (n + 1) - 1/2,    T = the sum of a over the d,    V = d (n - d) S / (n (n - 1))

    S is the sum of a^2 over the cell. Each run of t ties takes t^3 - t from n^3 - n in

    S = (n^3 - n) / (12 (n + 1)^2)
    """
    n_values = int(codes.max()) + 1
    # One sort of packed keys ranks every cell, and carries the leavers along.
    keys: Array = cells.astype(np.int32 if 2 * n_cells * n_values < 2**31 else np.int64)
    keys *= n_values
    keys += codes
    keys <<= 1
    keys += leaves
    keys.sort()
    is_leaver = (keys & 1).astype(bool)
    keys >>= 1
    bounds = np.searchsorted(keys, np.arange(n_cells + 1, dtype=keys.dtype) * n_values)
    sizes = np.diff(bounds).astype(float)

    edges = np.flatnonzero(np.concatenate([[True], keys[1:] != keys[:-1], [True]]))
    tied = np.flatnonzero(np.diff(edges) > 1)
    runs = (edges[tied + 1] - edges[tied]).astype(float)
    ties = np.bincount(keys[edges[tied]] // n_values, runs**3 - runs, n_cells)
    squares = np.maximum(sizes**3 - sizes - ties, 0) / (12 * (sizes + 1) ** 2)

    places = np.flatnonzero(is_leaver)
    run, cell = np.searchsorted(edges, places, side="right"), keys[places] // n_values
    centred = (edges[run - 1] + edges[run] - bounds[cell] - bounds[cell + 1]) / 2
    n_leavers = np.bincount(cell, minlength=n_cells)
    return Leaving(
        np.bincount(cell, centred, n_cells) / (sizes + 1),
        n_leavers * (sizes - n_leavers) * squares / np.maximum(sizes * (sizes - 1), 1),
    )


def dropout_tests(sums: FloatArray, variances: FloatArray) -> tuple[ChiSquareTest, ChiSquareTest]:
    """From each group's T and V, the tests of the groups together and apart.

        (sum T)^2 / sum V on 1 df,        sum (T^2 / V) on a df for each V > 0

    The first finds groups that lose the same end, and the second those that lose opposite ends.
    """
    used = variances > 0
    return (
        chi_square_test(float(sums.sum() ** 2 / variances.sum()), 1),
        chi_square_test(float(np.sum(sums[used] ** 2 / variances[used])), int(used.sum())),
    )

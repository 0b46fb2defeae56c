"""Sums of squares and products of covariates, and their factors where they may be singular.

Covariates are the rows of a matrix. It is a dense array, centred in each stratum, or, where
dummies would make that too large, a scipy.sparse array that is centred as it is used.
"""

from typing import Any

import numpy as np

from rankcov._core.partition import Partition
from rankcov._tolerances import COLLINEAR
from rankcov._types import BoolArray, FloatArray, IntArray

_MIN_THIN_LENGTH = 50_000
_MAX_THIN_ROWS = 4
_SUMMED_BLOCK = 1024


def dense(matrix: Any) -> FloatArray:
    return np.asarray(matrix if isinstance(matrix, np.ndarray) else matrix.toarray())


def indicator(parts: Partition) -> Any:
    """The sparse matrix with a row for each part that marks its members."""
    from scipy import sparse

    nobs = len(parts.codes)
    one_per_column = (np.ones(nobs), parts.codes, np.arange(nobs + 1))
    return sparse.csc_array(one_per_column, shape=(parts.count, nobs))


def _is_thin(*matrices: Any) -> bool:
    """Whether each is a few long rows, whose products are better kept from BLAS.

    Memory limits their speed, and BLAS's threads would then spin on the cores that ours need.
    """
    return all(
        isinstance(matrix, np.ndarray)
        and matrix.shape[-1] >= _MIN_THIN_LENGTH
        and 0 < matrix.size <= _MAX_THIN_ROWS * matrix.shape[-1]
        and matrix.ndim <= 2
        for matrix in matrices
    )


def inner_products(left: Any, right: Any) -> FloatArray:
    """`left @ right.T`: the sum of products of each row of one with each row of the other."""
    if not _is_thin(left, right):
        return np.asarray(left @ right.T)
    left_rows, right_rows = np.atleast_2d(left, right)
    # In one running sum, rounding error would grow past COLLINEAR and EXACT_FIT.
    end = left.shape[-1] - left.shape[-1] % _SUMMED_BLOCK
    blocks = (
        rows[:, :end].reshape(len(rows), -1, _SUMMED_BLOCK) for rows in (left_rows, right_rows)
    )
    sums = np.einsum("abi,cbi->acb", *blocks, order="C").sum(axis=-1)
    sums += left_rows[:, end:] @ right_rows[:, end:].T
    return np.asarray(sums.reshape(left.shape[:-1] + right.shape[:-1]))


def combinations(weights: FloatArray, rows: Any) -> FloatArray:
    """`weights @ rows`: a weighted sum of the rows, for each set of weights."""
    if _is_thin(rows):
        return np.asarray(np.einsum("...j,ji->...i", weights, rows))
    return np.asarray(weights @ rows)


def gram_matrix(covariates: Any, strata: Partition) -> FloatArray:
    """Sums of squares and products about the strata's means.

    For uncentred covariates X, whose sums over the n_h rows of stratum h are s_h:

        G = X X' - sum_h s_h s_h' / n_h
    """
    if isinstance(covariates, np.ndarray):
        return inner_products(covariates, covariates)
    sums = covariates @ indicator(strata).T
    uncentred = dense(covariates @ covariates.T)
    gram = uncentred - dense(sums.multiply(1 / strata.sizes) @ sums.T)
    # Of a covariate that is constant in every stratum, the subtraction leaves rounding error.
    varies = gram.diagonal() > COLLINEAR * uncentred.diagonal()
    return np.asarray(gram * np.outer(varies, varies))


def stratum_grams(covariates: FloatArray, strata: Partition) -> FloatArray:
    """Each stratum's own sums of squares and products, as (strata, covariates, covariates)."""
    grams = np.empty((strata.count, len(covariates), len(covariates)))
    for k, covariate in enumerate(covariates):
        products = strata.sums(covariates[k:] * covariate).T
        grams[:, k, k:] = products
        grams[:, k:, k] = products
    return grams


def independent(gram: FloatArray) -> BoolArray:
    """Which covariates add something to those before them."""
    return cholesky_factor(gram).diagonal() > 0


def cholesky_factor(gram: FloatArray) -> FloatArray:
    """The lower triangular L with L L' = gram, with a zero column for each redundant covariate.

    L[k, k]^2 is the sum of squares that covariate k has left after regression on those before
    it. There is no pivoting, so of two collinear covariates the later is the one dropped.
    """
    factor = np.zeros(gram.shape)
    for k in range(len(gram)):
        unexplained = gram[k:, k] - factor[k:, :k] @ factor[k, :k]
        if unexplained[0] > COLLINEAR * gram[k, k]:
            factor[k:, k] = unexplained / np.sqrt(unexplained[0])
    return factor


def inverse_root(gram: FloatArray) -> FloatArray:
    """W with W W' a generalised inverse of G = `gram`, for a stack of matrices too.

        S = diag(G)^(-1/2),      S G S = E diag(eigenvalues) E'
        W = S E diag(eigenvalues)^(-1/2)

    A negligible eigenvalue gives a column of zeros. Scaling to a unit diagonal first keeps the
    covariates' units out of that decision.
    """
    diagonal = gram.diagonal(axis1=-2, axis2=-1)
    scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, np.inf))
    eigenvalues, eigenvectors = np.linalg.eigh(gram * scale[..., :, None] * scale[..., None, :])
    roots = np.sqrt(np.where(eigenvalues > COLLINEAR, eigenvalues, np.inf))
    return np.asarray(scale[..., :, None] * eigenvectors / roots[..., None, :])


def root_rank(root: FloatArray) -> int:
    """The rank of a matrix from its `inverse_root`; for a stack, the sum of the ranks."""
    return int(np.count_nonzero(root.any(axis=-2)))


def block_matrix(grid: IntArray, blocks: FloatArray) -> FloatArray:
    """The matrix that is 0 but for block g, in the rows and columns that row g of `grid` names."""
    matrix = np.zeros((grid.size, grid.size))
    matrix[grid[:, :, None], grid[:, None, :]] = blocks
    return matrix


def block_forms(matrix: FloatArray, grid: IntArray, blocks: FloatArray) -> FloatArray:
    """m' V_g m, with a row for each row m of the matrix and a column for each such block V_g."""
    by_block = matrix[:, grid].swapaxes(0, 1)
    return np.asarray(np.sum((by_block @ blocks) * by_block, axis=-1).T)

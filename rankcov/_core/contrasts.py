"""Contrasts of cell effects, and their Wald-type and ANOVA-type statistics."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from rankcov._tolerances import CANCELLATION, NEGLIGIBLE, ZERO_VARIANCE
from rankcov._types import FloatArray, IntArray

# Share of the largest eigenvalue that counts as zero: about the root of a double's precision.
_ZERO_EIGENVALUE = 1.5e-8

# Share of the effects' total variance that rounding may leave in a contrast that has none.
_FLAT_SHARE = 1e-13

# A row of the ANOVA table: the ANOVA-type `FTest`, and then the Wald-type test.
TERM_COLUMNS = ("ats", "df_num", "df_denom", "pvalue", "wts", "wts_df", "wts_pvalue")


def term_contrast(
    shape: Sequence[int], term: Collection[int], outer: Collection[int] = ()
) -> FloatArray:
    """Orthonormal rows that span a main effect or an interaction.

    `shape` has each factor's number of levels, and `term` the positions of the term's factors.
    The rows are a Kronecker product over the factors: of Helmert contrasts for one in the term,
    and of a constant row of unit length for any other. A nested term is tested within each level
    of its `outer` factors, which take the identity matrix.
    """
    parts: list[FloatArray] = []
    for factor, n_levels in enumerate(shape):
        if factor in outer:
            parts.append(np.eye(n_levels))
        elif factor in term:
            parts.append(_helmert(n_levels))
        else:
            parts.append(np.full((1, n_levels), n_levels**-0.5))
    return np.asarray(reduce(np.kron, parts))


def _helmert(n_levels: int) -> FloatArray:
    """Orthonormal rows, of which row k compares the first k levels with the next."""
    k = np.arange(1.0, n_levels)
    earlier_levels = np.tri(n_levels - 1, n_levels)
    next_level = np.eye(n_levels - 1, n_levels, k=1)
    rows = earlier_levels - next_level * k[:, None]
    return np.asarray(rows / np.sqrt(k * (k + 1))[:, None])


def orthonormal_rows(matrix: FloatArray) -> FloatArray:
    """An orthonormal basis of the matrix's rows."""
    rows = matrix[matrix.any(axis=1)]
    # A row of small numbers must not pass for rounding error beside a row of large ones.
    scaled = rows / np.abs(rows).max(axis=1, keepdims=True)
    _, singular_values, basis = np.linalg.svd(scaled, full_matrices=False)
    return np.asarray(basis[singular_values > NEGLIGIBLE * singular_values[0]])


def is_within(contrast: FloatArray, grid: IntArray) -> bool:
    """Whether it only compares occasions within groups. `grid` has the cells of each group."""
    return bool(np.abs(contrast[:, grid].sum(axis=2)).max() < NEGLIGIBLE)


class FTest(NamedTuple):
    """Any F test. Stored fits hold theirs by position, so this order stays."""

    fvalue: float
    df_num: float
    df_denom: float
    pvalue: float

    @classmethod
    def of(cls, fvalue: float, df_num: float, df_denom: float) -> "FTest":
        """With the upper tail of F. If `df_denom` is infinite, df_num F is chi-square."""
        if np.isinf(df_denom):
            pvalue = special.chdtrc(df_num, df_num * fvalue)
        else:
            pvalue = special.fdtrc(df_num, df_denom, fvalue)
        return cls(fvalue, df_num, df_denom, float(pvalue))


@dataclass(frozen=True)
class Quadratics:
    """The two statistics of a contrast, and what is known of its covariance matrix M."""

    ats: float
    df_num: float
    wts: float
    rank: int  # The directions that the WTS could use.
    size: int  # The rows of the contrast.
    trace: float
    inverse: FloatArray
    flat: bool = False  # M is zero: there is no variance at all.
    indefinite: bool = False  # M has a negative eigenvalue, as missing values can cause.

    def row(self, test: FTest, wts_pvalue: float) -> tuple[float, ...]:
        """The `TERM_COLUMNS`, from the tests that a model makes of these statistics."""
        return (*test, self.wts, self.rank, wts_pvalue)


def quadratics(contrast: FloatArray, effects: FloatArray, covariance: FloatArray) -> Quadratics:
    """The Wald-type and ANOVA-type statistics, as in Akritas and Brunner's review.

    For effects p with covariance S, a contrast Q with orthonormal rows, and M = Q S Q':

        WTS = (Qp)' M^+ (Qp)        chi-square on rank(M) df
        ATS = |Qp|^2 / tr(M)        F, with tr(M)^2 / tr(MM) df in the numerator

    M^+ is the pseudo-inverse. A WTS that comes out negative is NaN.
    """
    estimates = contrast @ effects
    contrast_covariance = contrast @ covariance @ contrast.T
    trace = float(np.trace(contrast_covariance))
    if trace <= _FLAT_SHARE * np.trace(covariance) + ZERO_VARIANCE:
        return _flat_quadratics(estimates)

    eigenvalues, eigenvectors = np.linalg.eigh(contrast_covariance)
    kept = np.abs(eigenvalues) > _ZERO_EIGENVALUE * eigenvalues[-1]
    variances = eigenvalues[kept]
    directions = eigenvectors[:, kept]
    wts = float(np.sum((estimates @ directions) ** 2 / variances))
    return Quadratics(
        ats=float(estimates @ estimates) / trace,
        df_num=trace**2 / float(np.sum(contrast_covariance * contrast_covariance)),
        wts=np.nan if wts < 0 else wts,
        rank=len(variances),
        size=len(contrast),
        trace=trace,
        inverse=(directions / variances) @ directions.T,
        indefinite=bool((variances < 0).any()),
    )


def _flat_quadratics(estimates: FloatArray) -> Quadratics:
    """With no variance, both statistics are infinite if the effects differ, and else zero."""
    size = len(estimates)
    statistic = np.inf if estimates @ estimates > CANCELLATION**2 else 0.0
    return Quadratics(
        ats=statistic,
        df_num=size,
        wts=statistic,
        rank=size,
        size=size,
        trace=0.0,
        inverse=np.zeros((size, size)),
        flat=True,
    )


def standard_errors(variances: FloatArray) -> FloatArray:
    """Standard errors of relative effects; zero where the variance is only rounding error."""
    return np.sqrt(np.where(variances > ZERO_VARIANCE, variances, 0))


def satterthwaite(total: Any, squares: Any, otherwise: float) -> FloatArray:
    """Satterthwaite's df for a sum of independent variance estimates v_g, each on nu_g df.

        df = total^2 / squares,      total = sum v_g,      squares = sum (v_g^2 / nu_g)

    Where there is no variance the df are `otherwise`.
    """
    noise = ZERO_VARIANCE**2
    return np.where(squares > noise, np.square(total) / np.maximum(squares, noise), otherwise)

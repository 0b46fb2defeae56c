"""The adjusted effects of all cells, with their covariances and their tests."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from rankcov._core.contrasts import FTest, Quadratics, quadratics, satterthwaite
from rankcov._core.partition import Partition
from rankcov._core.progress import progress_bar
from rankcov._core.scores import mid_distribution
from rankcov._kernel.curves import CellSmoother
from rankcov._storage import Record
from rankcov._threads import on_threads
from rankcov._types import FloatArray, IntArray

# The most points at which a curve is kept for the plot.
_CURVE_POINTS = 200


@dataclass(frozen=True, eq=False)
class KernelEstimate(Record):
    """What the tests, intervals and plots need from a fit of N rows in I cells.

    By cell i, as `CellCurve` defines them: the `effects` p_i, their `variances` v_i given the
    covariates, the `cell_df` nu_i of those, and the `effective_sizes`.

    `between` is B, the covariance that comes from estimating the covariates' distribution, on
    `df_between` = N - I df. Tests take diag(v) + B. Intervals take `full`, which also allows for
    the ranking of the response; `full_between` is its counterpart of B. See `_covariances`.

    `curves` holds each cell's smooth at the ranks in `grid`, for a plot. `biases` are those of
    `CellCurve`, which results stored by version 0.1 lack.
    """

    effects: FloatArray
    variances: FloatArray
    cell_df: FloatArray
    between: FloatArray
    full: FloatArray
    full_between: FloatArray
    df_between: int
    effective_sizes: FloatArray
    grid: FloatArray
    curves: FloatArray
    biases: FloatArray | None = None

    def test(self, contrast: FloatArray) -> tuple[Sequence[float], Quadratics]:
        """The ANOVA-type and Wald-type tests that Qp = 0, for a contrast Q with orthonormal rows.

            M   = Q (diag(v) + B) Q'
            ATS = |Qp|^2 / tr(M)        F on tr(M)^2 / tr(MM) and f2 df
            WTS = (Qp)' M^+ (Qp)        F, after the Welch-James correction

        f2 is ours: the `df` of tr(M), with the shares (Q'Q)_ii v_i and tr(Q B Q').
        """
        form = quadratics(contrast, self.effects, np.diag(self.variances) + self.between)
        contrast_between = contrast @ self.between @ contrast.T
        cell_shares = (contrast**2).sum(axis=0) * self.variances
        squares = np.sum(cell_shares**2 / self.cell_df)
        df_denom = float(self.df(form.trace, squares, between=np.trace(contrast_between)))
        test = FTest.of(form.ats, form.df_num, df_denom)
        if form.flat:
            # With no variance there is nothing to correct, and both statistics are 0 or infinite.
            wts_pvalue = test.pvalue
        else:
            uncertainty = self._covariance_uncertainty(contrast, form.inverse, contrast_between)
            wts_pvalue = welch_james_pvalue(form.wts, rank=form.rank, uncertainty=uncertainty)
        return form.row(test, wts_pvalue), form

    def df(self, total: FloatArray | float, squares: FloatArray, between: FloatArray) -> FloatArray:
        """Satterthwaite's df of a variance `total` = sum_i s_i + `between`, and at least 1.

            df = total^2 / (squares + between^2 / (N - I))

        s_i is the share that comes from v_i, and `squares` is sum_i s_i^2 / nu_i.
        """
        df = satterthwaite(total, squares + between**2 / self.df_between, otherwise=self.df_between)
        return np.maximum(df, 1)

    def _covariance_uncertainty(
        self, contrast: FloatArray, inverse: FloatArray, contrast_between: FloatArray
    ) -> float:
        """The A of the Welch-James correction, from Q, M^+ and Q B Q'.

            K = Q' M^+ Q
            A = sum_i (K_ii v_i)^2 / nu_i + (tr(KB)^2 + tr(KBKB)) / (2 (N - I))

        Taking each v_i and B as independent estimates, on nu_i and N - I df, is ours.
        """
        cell_shares = np.sum((inverse @ contrast) * contrast, axis=0) * self.variances
        from_cells = np.sum(cell_shares**2 / self.cell_df)
        # This small matrix and its square have the traces of KB and KBKB.
        between_share = inverse @ contrast_between
        traces = np.trace(between_share) ** 2 + np.sum(between_share * between_share.T)
        return float(from_cells + traces / (2 * self.df_between))


def welch_james_pvalue(wts: float, *, rank: int, uncertainty: float) -> float:
    """The p-value of a Wald-type statistic, allowing for the error in its estimated covariance.

        WTS / (r + 2A - 6A / (r + 2))       F on r and r (r + 2) / (3A) df

    r is the `rank` of the hypothesis. The `uncertainty` A is positive and shrinks as the df of
    the covariance grow, which leads back to the chi-square test on r df.

    Johansen, S. (1980). The Welch-James approximation to the distribution of the residual sum of
    squares in a weighted linear regression. Biometrika 67, 85-92.
    """
    divisor = rank + 2 * uncertainty - 6 * uncertainty / (rank + 2)
    df_denom = rank * (rank + 2) / (3 * uncertainty)
    return FTest.of(wts / divisor, rank, df_denom).pvalue


def estimate(
    response: IntArray,
    covariates: Sequence[IntArray],
    cells: Partition,
    reference_weights: FloatArray,
    bandwidth: float,
    degree: int,
    progress: bool | None,
) -> KernelEstimate:
    """Smooth each cell, and average its curve over one distribution of the covariates.

        p_i = sum_l omega_l m_i(l)

    m_i(l) is cell i's curve at the covariates of row l, and omega holds the rows'
    `reference_weights`. The estimate is after Akritas, Arnold and Du.
    """
    nobs = len(response)
    smoother = CellSmoother(
        response,
        covariates,
        reference_weights=reference_weights,
        bandwidth=bandwidth,
        degree=degree,
    )
    plotted = _plotted_points(smoother.points[:, 0])
    effects = np.empty(cells.count)
    variances = np.empty(cells.count)
    cell_df = np.empty(cells.count)
    effective_sizes = np.empty(cells.count)
    biases = np.empty(cells.count)
    curves = np.empty((cells.count, len(plotted)))
    influence = np.empty((cells.count, nobs))
    weighted_residuals = np.empty(nobs)
    members = cells.members()
    weights = []
    with progress_bar(len(smoother.points) * cells.count, "points", progress) as advance:
        fits = on_threads(partial(smoother.fit, advance=advance), members, len(smoother.points))
        for i, (rows, fit) in enumerate(zip(members, fits, strict=True)):
            effects[i] = fit.effect
            variances[i] = fit.variance
            cell_df[i] = fit.df
            effective_sizes[i] = fit.effective_size
            biases[i] = fit.bias
            curves[i] = fit.curve[plotted]
            influence[i] = reference_weights * (fit.curve[smoother.places] - fit.effect)
            weighted_residuals[rows] = fit.weights * fit.residuals
            weights.append(fit.weights)

    with progress_bar(2 * cells.count, " passes", progress) as advance:
        between, full_between, full = _covariances(
            influence,
            cells,
            response=response,
            weights=weights,
            weighted_residuals=weighted_residuals,
            advance=advance,
        )
    return KernelEstimate(
        effects=effects,
        variances=variances,
        cell_df=cell_df,
        between=between,
        full=full,
        full_between=full_between,
        df_between=nobs - cells.count,
        effective_sizes=effective_sizes,
        grid=smoother.points[plotted, 0],
        curves=curves,
        biases=biases,
    )


def _plotted_points(ranks: FloatArray) -> IntArray:
    """Positions in the sorted `ranks` that are about evenly spaced."""
    return np.unique(np.searchsorted(ranks, np.linspace(0, ranks[-1], _CURVE_POINTS)))


def _covariances(
    influence: FloatArray,
    cells: Partition,
    *,
    response: IntArray,
    weights: Sequence[FloatArray],
    weighted_residuals: FloatArray,
    advance: Callable[[float], object],
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """`between`, `full_between` and `full`, as sums over the rows of outer products (ours).

    Row l, in cell c, moves the effect p_i in three ways. Each matrix takes in one more:

        omega_l (m_i(l) - p_i)      as a point at which the curve m_i is averaged
        - F_i(Y_l) / N              as a response Y_l that the others are ranked against
        1{i = c} a_l e_l            as a row of its own cell, with its weighted residual

    omega_l is the row's reference weight, and F_i the mid-distribution function that gives the
    rows j of cell i their `weights` a_j. The first two terms are centred in c, and multiplied by
    sqrt(n_c / (n_c - 1)) for its n_c rows.

    `influence` comes with the first term at [i, l]. It is large, so it is changed in place.
    """
    nobs = len(response)
    correction = np.sqrt(cells.sizes / (cells.sizes - 1))[cells.codes]
    for i in range(cells.count):
        influence[i] = correction * cells.centre(influence[i])
        advance(1)
    between = influence @ influence.T

    n_values = int(response.max()) + 1
    for i, rows in enumerate(cells.members()):
        placements = mid_distribution(response[rows], weights[i], n_values)[response]
        placements /= nobs
        influence[i] -= correction * cells.centre(placements)
        advance(1)
    full_between = influence @ influence.T

    influence[cells.codes, np.arange(nobs)] += weighted_residuals
    full = influence @ influence.T
    return between, full_between, full

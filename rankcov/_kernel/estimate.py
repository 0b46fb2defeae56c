"""The adjusted effects of all cells, with their covariances and their tests."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from rankcov._core.contrasts import FTest, Quadratics, is_within, quadratics, satterthwaite
from rankcov._core.matrices import block_forms, block_matrix
from rankcov._core.partition import Partition
from rankcov._core.progress import progress_bar
from rankcov._core.scores import mid_distribution
from rankcov._kernel.curves import CellSmoother
from rankcov._kernel.visits import Visits
from rankcov._storage import Record
from rankcov._threads import on_threads
from rankcov._types import FloatArray, IntArray

# The most points at which a curve is kept for the plot.
_CURVE_POINTS = 200


class Groups(NamedTuple):
    """Independent groups: the `cells` of each, the covariance V_g of their effects, and its df."""

    cells: IntArray
    blocks: FloatArray
    df: FloatArray

    def shares(self, matrix: FloatArray) -> FloatArray:
        return block_forms(matrix, self.cells, self.blocks)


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

    With visits, after Tsangari and Akritas, each of G groups has one of the `blocks` V_g in place
    of its cells' v_i, and `layout` has those cells. Its df nu_g are the mean of theirs, and n - G
    for n subjects takes the place of N - I. With no visits each cell is a group, and V_g = v_i.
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
    blocks: FloatArray | None = None
    layout: IntArray | None = None

    @cached_property
    def groups(self) -> Groups:
        if self.blocks is None or self.layout is None:
            cells = np.arange(len(self.effects))[:, None]
            return Groups(cells, self.variances[:, None, None], self.cell_df)
        return Groups(self.layout, self.blocks, self.cell_df[self.layout].mean(axis=1))

    def test(self, contrast: FloatArray) -> tuple[Sequence[float], Quadratics]:
        """The ANOVA-type and Wald-type tests that Qp = 0, for a contrast Q with orthonormal rows.

            M   = Q (sum V_g + B) Q'
            ATS = |Qp|^2 / tr(M)        F on tr(M)^2 / tr(MM) and f2 df
            WTS = (Qp)' M^+ (Qp)        F, after the Welch-James correction

        f2 is ours: the `df` of tr(M), with the shares tr(Q V_g Q') and tr(Q B Q'). Within
        subjects it is multiplied by the numerator df, as Greenhouse and Geisser's is. The usual
        infinite f2 would ignore that a few rows can carry a smoothed cell.
        """
        groups = self.groups
        covariance = block_matrix(groups.cells, groups.blocks) + self.between
        form = quadratics(contrast, self.effects, covariance)
        contrast_between = contrast @ self.between @ contrast.T
        squares = np.sum(groups.shares(contrast).sum(axis=0) ** 2 / groups.df)
        df_denom = float(self.df(form.trace, squares, between=np.trace(contrast_between)))
        if is_within(contrast, groups.cells):
            df_denom *= form.df_num
        test = FTest.of(form.ats, form.df_num, df_denom)
        if form.flat:
            # With no variance there is nothing to correct, and both statistics are 0 or infinite.
            wts_pvalue = test.pvalue
        else:
            uncertainty = self._covariance_uncertainty(contrast, form.inverse, contrast_between)
            wts_pvalue = welch_james_pvalue(form.wts, rank=form.rank, uncertainty=uncertainty)
        return form.row(test, wts_pvalue), form

    def df(self, total: FloatArray | float, squares: FloatArray, between: FloatArray) -> FloatArray:
        """Satterthwaite's df of a variance `total` = sum_g s_g + `between`, and at least 1.

            df = total^2 / (squares + between^2 / (N - I))

        s_g is the share that comes from V_g, and `squares` is sum_g s_g^2 / nu_g.
        """
        df = satterthwaite(total, squares + between**2 / self.df_between, otherwise=self.df_between)
        return np.maximum(df, 1)

    def _covariance_uncertainty(
        self, contrast: FloatArray, inverse: FloatArray, contrast_between: FloatArray
    ) -> float:
        """The A of the Welch-James correction, from Q, M^+ and Q B Q'.

            K = Q' M^+ Q
            A = the sum of (tr(KV)^2 + tr(KVKV)) / (2 nu),      over V = each V_g, and B

        Taking those as independent estimates, on nu = nu_g and N - I df, is ours.
        """
        groups = self.groups
        own = np.einsum(
            "rgs,rgt->gst", (inverse @ contrast)[:, groups.cells], contrast[:, groups.cells]
        )
        from_groups = _share_of_uncertainty(own @ groups.blocks, groups.df).sum()
        # This small matrix and its square have the traces of KB and KBKB.
        return float(
            from_groups + _share_of_uncertainty(inverse @ contrast_between, self.df_between)
        )


def _share_of_uncertainty(products: FloatArray, df: FloatArray | int) -> FloatArray:
    traces = np.trace(products, axis1=-2, axis2=-1)
    return np.asarray((traces**2 + np.einsum("...st,...ts->...", products, products)) / (2 * df))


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
    visits: Visits | None,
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
            visits=visits,
        )
    blocks = None
    if visits:
        blocks = visits.products(weighted_residuals)
        occasions = np.arange(visits.layout.shape[1])
        blocks[:, occasions, occasions] = variances[visits.layout]
    return KernelEstimate(
        effects=effects,
        variances=variances,
        cell_df=cell_df,
        between=between,
        full=full,
        full_between=full_between,
        df_between=visits.subjects.count - visits.groups.count if visits else nobs - cells.count,
        effective_sizes=effective_sizes,
        grid=smoother.points[plotted, 0],
        curves=curves,
        biases=biases,
        blocks=blocks,
        layout=visits.layout if visits else None,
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
    visits: Visits | None,
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """`between`, `full_between` and `full`, as sums over the rows of outer products (ours).

    Row l, in cell c, moves the effect p_i in three ways. Each matrix takes in one more:

        omega_l (m_i(l) - p_i)      as a point at which the curve m_i is averaged
        - F_i(Y_l) / N              as a response Y_l that the others are ranked against
        1{i = c} a_l e_l            as a row of its own cell, with its weighted residual

    omega_l is the row's reference weight, and F_i the mid-distribution function that gives the
    rows j of cell i their `weights` a_j. The first two terms are centred in c, and multiplied by
    sqrt(n_c / (n_c - 1)) for its n_c rows. With `visits`, n_c counts the subjects of c's group, and
    each subject's rows are summed before the outer product.

    `influence` comes with the first term at [i, l]. It is large, so it is changed in place.
    """
    nobs = len(response)
    sizes = cells.sizes.copy()
    if visits:
        sizes[visits.layout] = visits.groups.sizes[:, None]
    correction = np.sqrt(sizes / (sizes - 1))[cells.codes]

    def outer_products() -> FloatArray:
        by_subject = visits.subjects.sums(influence) if visits else influence
        return by_subject @ by_subject.T

    for i in range(cells.count):
        influence[i] = correction * cells.centre(influence[i])
        advance(1)
    between = outer_products()

    n_values = int(response.max()) + 1
    for i, rows in enumerate(cells.members()):
        placements = mid_distribution(response[rows], weights[i], n_values)[response]
        placements /= nobs
        influence[i] -= correction * cells.centre(placements)
        advance(1)
    full_between = outer_products()

    influence[cells.codes, np.arange(nobs)] += weighted_residuals
    return between, full_between, outer_products()

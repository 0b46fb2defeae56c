"""Covariances of the relative effects, whole and group by group.

Groups are independent, so each covariance is a sum over the groups g of a share V_g. The tests
need the sum, and their degrees of freedom need the shares.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from rankcov._core.chunks import spans
from rankcov._core.matrices import block_forms, block_matrix
from rankcov._core.progress import progress_bar
from rankcov._core.pseudo_values import CensoredCells
from rankcov._core.scores import mid_distribution
from rankcov._factorial.effects import Effects
from rankcov._types import Array, FloatArray, IntArray

# Rows times cells of the influences that are held at once.
_CHUNK_ENTRIES = 2**18


class BlockCovariance:
    """The covariance under equal distributions, with no covariates (Akritas and Brunner).

    V_g is zero outside the block of g's own cells. There, for the occasions s and t,

        V_g[s, t] = sum_k z_ks z_kt / ((m_s - 1)(m_t - 1) + m_st - 1)

    z_ks is subject k's pseudo-rank at s less its cell mean, or 0 if the visit is missing. Of the
    group's subjects, m_s were seen at s, and m_st at both s and t. With one occasion this is the
    usual variance of a mean.
    """

    def __init__(self, effects: Effects) -> None:
        self.grid = effects.grid
        if effects.repeated:
            self.blocks = _repeated_blocks(effects)
        else:
            sizes = effects.cells.sizes
            variances = effects.cells.sums_of_squares(effects.deviations) / (sizes * (sizes - 1.0))
            self.blocks = variances[:, None, None]
        self.total = block_matrix(self.grid, self.blocks)

    def traces(self, contrasts: Sequence[FloatArray]) -> FloatArray:
        """tr(Q V_g Q'), with a row for each contrast Q and a column for each group g."""
        return np.array([block_forms(q, self.grid, self.blocks).sum(axis=0) for q in contrasts])

    def by_group(self, matrix: FloatArray) -> Iterator[FloatArray]:
        """`matrix` V_g `matrix`' for each group g in turn."""
        for cells, block in zip(self.grid, self.blocks, strict=True):
            yield matrix[:, cells] @ block @ matrix[:, cells].T


def _repeated_blocks(effects: Effects) -> FloatArray:
    """Every group's block, from tables of subjects by occasions."""
    shape = (effects.subjects.count, effects.occasions.count)
    visits = (effects.subjects.codes, effects.occasions.codes)
    deviations = np.zeros(shape)
    deviations[visits] = effects.deviations
    seen = np.zeros(shape)
    seen[visits] = 1
    cuts = effects.subject_groups.starts[1:]
    groups = zip(np.split(deviations, cuts), np.split(seen, cuts), strict=True)
    return np.array([_block(*tables) for tables in groups])


def _block(deviations: FloatArray, seen: FloatArray) -> FloatArray:
    seen_at_both = seen.T @ seen
    occasion_df = seen_at_both.diagonal() - 1
    divisors = np.outer(occasion_df, occasion_df) + seen_at_both - 1
    # A divisor is 0 only if two occasions share no subject, and then so is the sum of products.
    return np.asarray(deviations.T @ deviations / np.maximum(divisors, 1))


class InfluenceCovariance:
    """A covariance made from each subject's influence on the effects.

    With `of_effects` it holds whatever the distributions are. Without, it assumes that they are
    equal, and takes the place of `BlockCovariance` when there are covariates. The form without
    covariates is Akritas and Brunner's; the terms for covariates are ours.

        V_g = (n_g / nu_g) sum_k Z_k Z_k'       over the n_g subjects of g, with nu_g df
        Z_k = the sum of r_l over subject k's rows l

    Row l lies in cell d, of m_d rows, and has the response y_l. Its influence on cell c is

        L[c, l] = 1{c = d} / m_d - D_c' X^-1 x_l
        r_l[c]  = L[c, l] e_l + W[c, l] gamma' x_l
                  - w_d (F_c(y_l) - its mean in d) / m_d        this last term if `of_effects`

    F_c is a cell's mid-distribution function and w_d a cell's weight. W[c, l] is 1 / (the rows at
    c's occasion) if l is one of them, and else 0. The rest comes from the regression in `Effects`:
    covariates x with X = sum x x', slopes gamma, residuals e and the cells' imbalances D.

    Under equal distributions an independent design pools the residuals in each group instead:

        V_g = (sum of e^2 in g / nu_g) sum_l L[., l] L[., l]'       over the rows l of g

    The sums are taken in chunks of subjects, so that memory does not grow as rows x cells.
    """

    def __init__(self, effects: Effects, of_effects: bool) -> None:
        self.effects = effects
        self.of_effects = of_effects
        self.pools_residuals = not (of_effects or effects.repeated)
        if self.pools_residuals:
            factors = effects.cells.sums_of_squares(effects.residuals) / effects.group_df
        else:
            factors = effects.subject_groups.sizes / effects.group_df
        self.group_scales = np.sqrt(factors)

    @cached_property
    def total(self) -> FloatArray:
        return np.asarray(sum(influence.T @ influence for _, influence in self._chunks()))

    def traces(self, contrasts: Sequence[FloatArray]) -> FloatArray:
        """tr(Q V_g Q'), with a row for each contrast Q and a column for each group g."""
        # Stacked, all contrasts take one pass over the data.
        diagonals = self.diagonals(np.concatenate(contrasts))
        starts = np.cumsum([0, *map(len, contrasts)])[:-1]
        return np.add.reduceat(diagonals, starts)

    def diagonals(self, matrix: FloatArray) -> FloatArray:
        """The diagonal of `matrix` V_g `matrix`', as a column for each group g."""
        diagonals = np.zeros((len(matrix), self.effects.groups.count))
        for groups, influence in self._chunks():
            present, starts = np.unique(groups, return_index=True)
            diagonals[:, present] += np.add.reduceat(
                np.square(matrix @ influence.T), starts, axis=1
            )
        return diagonals

    def by_group(self, matrix: FloatArray) -> Iterator[FloatArray]:
        """`matrix` V_g `matrix`' for each group g in turn."""
        current_group = 0
        share = np.zeros((len(matrix), len(matrix)))
        # A chunk may hold several groups, and a group may run over several chunks.
        for groups, influence in self._chunks():
            cuts = np.flatnonzero(np.diff(groups)) + 1
            present = groups[np.append(0, cuts)]
            for group, part in zip(present, np.split(influence @ matrix.T, cuts), strict=True):
                if group != current_group:
                    yield share
                    current_group = group
                    share = np.zeros_like(share)
                share += part.T @ part
        yield share

    def _chunks(self) -> Iterator[tuple[IntArray, FloatArray]]:
        """For a run of subjects at a time: their groups, and their Z scaled so that V = Z'Z."""
        effects = self.effects
        subjects = effects.subjects
        nobs = len(effects.response)
        # Each chunk costs a pass over all rows, so chunks grow with them to keep time linear.
        entries = max(_CHUNK_ENTRIES, 2 * nobs)
        subjects_per_chunk = max(1, entries * subjects.count // (nobs * effects.cells.count))
        first_rows = np.append(subjects.starts, effects.nobs)
        with progress_bar(subjects.count, "subjects", progress=None) as advance:
            for span in spans(subjects.count, subjects_per_chunk):
                rows = slice(first_rows[span.start], first_rows[span.stop])
                influence = self._row_influence(rows)
                if effects.repeated:
                    influence = np.add.reduceat(influence, first_rows[span] - rows.start)
                groups = effects.subject_groups.codes[span]
                influence *= self.group_scales[groups, None]
                yield groups, influence
                advance(span.stop - span.start)

    def _row_influence(self, rows: slice) -> FloatArray:
        """r_l[c] at [l, c], or L[c, l] if the residuals are pooled."""
        effects = self.effects
        own_cell = effects.cells.codes[rows]
        n_rows = len(own_cell)
        each_row = np.arange(n_rows)
        share_of_cell = 1 / effects.cells.sizes[own_cell]
        residuals = np.ones(n_rows) if self.pools_residuals else effects.residuals[rows]

        if self.of_effects:
            # A row is part of the distribution that every other row is ranked in.
            influence = self._mean_placements[own_cell]
            influence -= _visit_placements(effects, rows)
            influence *= (share_of_cell * effects.cell_weights[own_cell])[:, None]
        else:
            influence = np.zeros((n_rows, effects.cells.count))
        influence[each_row, own_cell] += residuals * share_of_cell
        if not effects.adjusted:
            return influence

        # A row moves the slopes, and the covariates' mean for all cells at its occasion.
        influence -= (effects.covariates[:, rows] * residuals).T @ effects.imbalances
        if not self.pools_residuals:
            occasion = effects.occasions.codes[rows]
            shift = effects.explained[rows] / effects.occasions.sizes[occasion]
            influence[each_row[:, None], effects.grid.T[occasion]] += shift[:, None]
        return influence

    @cached_property
    def _mean_placements(self) -> FloatArray:
        """The mean of F_c over the rows of cell d, at [d, c]."""
        effects = self.effects
        cells, readings = effects.cells, effects.reading_cells
        by_cell = effects.response[readings.order].astype(np.intp)
        mass = effects.response_mass[readings.order]
        sums = np.empty((cells.count, cells.count))
        for cell, (start, size) in enumerate(zip(readings.starts, readings.sizes, strict=True)):
            own = slice(start, start + size)
            # With plain rows these are halves of whole numbers, so the sums are exact.
            below = mid_distribution(by_cell[own], mass[own], effects.n_values)[by_cell]
            if effects.replicated or effects.censored:
                below *= mass
            sums[:, cell] = np.add.reduceat(below, readings.starts)
        return np.asarray(sums / cells.sizes[:, None] / cells.sizes)


def _visit_placements(effects: Effects, visits: slice) -> FloatArray:
    """F_c at each of a run of rows; with replicates, its mean over the visit's readings."""
    if effects.censored:
        return _pseudo_placements(effects, effects.censored, visits)
    if not effects.replicated:
        return _placements(effects, effects.response[visits])
    starts, sizes = effects.readings.starts[visits], effects.readings.sizes[visits]
    placements = _placements(effects, effects.response[starts[0] : starts[-1] + sizes[-1]])
    return np.asarray(np.add.reduceat(placements, starts - starts[0]) / sizes[:, None])


def _pseudo_placements(effects: Effects, censored: CensoredCells, run: slice) -> FloatArray:
    """The pseudo-values of each F_c. A row's depend on its whole cell, so cells go one by one."""
    found = np.empty((run.stop - run.start, effects.cells.count))
    for cell in np.unique(effects.cells.codes[run]):
        rows = censored.members[cell]
        values = censored.cells[cell].of(_placements(effects, effects.response[rows]).T).T
        inside = (rows >= run.start) & (rows < run.stop)
        found[rows[inside] - run.start] = values[inside]
    return found


def _placements(effects: Effects, values: IntArray) -> FloatArray:
    """F_c(y), with a row for each response y in `values` and a column for each cell c.

        F_c(y) = (the rows of c at or below y + the rows of c below y) / (2 m_c)

    Both counts are running sums down a table with a line for each distinct value asked for. A
    table of all the responses would be as large as rows x cells.
    """
    cells = effects.cells
    asked = np.zeros(effects.n_values, dtype=bool)
    asked[values] = True
    asked_up_to = np.cumsum(asked)
    table_size = (asked_up_to[-1] + 1) * cells.count

    mass = effects.response_mass if effects.replicated or effects.censored else None

    def tally(line_of_value: IntArray) -> Array:
        entries = line_of_value[effects.response] * cells.count + effects.reading_cells.codes
        return np.bincount(entries, weights=mass, minlength=table_size)

    counts = tally(asked_up_to)  # On the line of the first asked value above the row's,
    counts += tally(asked_up_to - asked)  # and on that of the first at or above it.
    table = counts.reshape(-1, cells.count)
    np.cumsum(table, axis=0, out=table)
    return np.asarray(table[asked_up_to[values] - 1] / (2 * cells.sizes))

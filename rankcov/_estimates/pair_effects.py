"""Effect sizes for pairs of groups, each pair ranked afresh: by row, by subject, or in batches."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rankcov._core import small_pairs
from rankcov._core.chunks import spans
from rankcov._core.dominance import Tally, tally
from rankcov._core.partition import Partition, renumber
from rankcov._core.progress import progress_bar
from rankcov._core.regression import Regression
from rankcov._core.score_test import Layout
from rankcov._core.scores import mass_below
from rankcov._core.shift import adjusted_shift
from rankcov._core.shift_search import FULL_SCAN_ENTRIES
from rankcov._core.superiority import adjusted_probability, net_wins
from rankcov._design.design import Design, Part, Variable, as_indicators, covariate_columns
from rankcov._estimates.effects import (
    Wanted,
    checked_shifts,
    effect_frame,
    is_clipped,
    shift_row,
    shiftable_values,
)
from rankcov._estimates.pairs import Pairs
from rankcov._estimates.scoring import Covariates, as_intervals
from rankcov._messages import warn
from rankcov._threads import on_threads
from rankcov._types import FloatArray, IntArray

_MIN_BATCHED_PAIRS = 20
_MAX_BATCHED_COLUMNS = 12
# Comparisons of two rows that are held at once, for each column.
_BATCH_ENTRIES = 2**17


class _PairData(NamedTuple):
    """For each independent unit: its wins less losses, its covariates' scores, and its response."""

    layout: Layout
    net: Any
    covariates: Any
    values: FloatArray | None


def pair_effects(
    design: Design,
    layout: Layout,
    pairs: Pairs,
    wanted: Wanted,
    *,
    common_slope: bool,
    subjects: IntArray | None = None,
) -> pd.DataFrame:
    """The adjusted probability, the win odds prob / (1 - prob), and the shift, with limits.

    `subjects` has each row's subject, if rows are replicates.
    """
    members = layout.groups.members()
    measured = design.measured
    values = shiftable_values(measured) if measured and wanted.shift else None
    # Each row is a pair's estimate, lower limit, upper limit and standard error.
    prob = np.full((len(pairs.first), 4), np.nan)
    shift = np.full((len(pairs.first), 4), np.nan)

    def fill(k: int) -> None:
        rows, pair = pair_layout(layout, members[pairs.first[k]], members[pairs.second[k]])
        if subjects is None:
            data = _by_row(design, rows, pair, values)
        else:
            data = _by_subject(design, rows, pair, values, subjects)
        prob[k] = adjusted_probability(data.net, data.covariates, data.layout, wanted.alpha)
        if data.values is not None and not np.isnan(prob[k, 0]):
            regression = Regression(data.covariates, data.layout.strata, common=common_slope)
            limits_at = partial(adjusted_shift, data.values, regression, data.layout)
            shift[k] = shift_row(limits_at, data.layout.df_total - 1, wanted)

    with progress_bar(len(prob), "pairs", progress=None) as advance:
        left = np.ones(len(prob), dtype=bool)
        if subjects is None:
            for batch, rows in _small_batches(design, layout, pairs, values):
                n_first = int(layout.groups.sizes[pairs.first[batch[0]]])
                prob[batch], shift[batch] = _small_pairs(design, rows, n_first, values, wanted)
                left[batch] = np.isnan(prob[batch, 0]) | (
                    np.isnan(shift[batch, 0]) & (values is not None)
                )
                advance(int(np.sum(~left[batch])))
        rows_each = 2 * design.nobs // layout.groups.count
        for _ in on_threads(fill, np.flatnonzero(left).tolist(), rows_each):
            advance(1)
    warn(*_cautions(pairs, prob, None if values is None else shift))
    if measured and values is not None:
        shift = checked_shifts(measured, values, pairs, wanted, prob=prob, shift=shift)
    return effect_frame(pairs, wanted, prob=prob, shift=shift)


def pair_layout(layout: Layout, first: IntArray, second: IntArray) -> tuple[IntArray, Layout]:
    """The rows of two groups, the first's first, and how those fall in the strata."""
    rows = np.concatenate([first, second])
    is_second = np.repeat([0, 1], [len(first), len(second)])
    return rows, Layout(Partition(is_second, 2), Partition.of(layout.strata.codes[rows]))


def against_other_group(design: Design, rows: IntArray, pair: Layout) -> Tally:
    """For the rows of a pair, their wins and losses against the other group in their stratum."""
    response = design.response  # A plain one is a hierarchy of one.
    parts = design.parts or [Part(response.name, response.codes, response.levels, events=None)]
    outcomes = as_intervals([part.rows(rows) for part in parts], pair.strata)
    first, second = pair.groups.members()
    sides = tally(outcomes, first, second), tally(outcomes, second, first)
    return Tally(*(np.concatenate(counts, axis=1) for counts in zip(*sides, strict=True)))


def _by_row(design: Design, rows: IntArray, pair: Layout, values: FloatArray | None) -> _PairData:
    covariates = [_on_rows(covariate, rows) for covariate in design.covariates]
    if design.parts:
        net: Any = against_other_group(design, rows, pair).net
    else:
        net = net_wins(design.response.codes[rows], pair)
    matrix = Covariates.of_ranks(covariates, pair.strata).matrix
    return _PairData(pair, net, matrix, None if values is None else values[rows])


def _on_rows(covariate: Variable, rows: IntArray) -> Variable:
    """As `Variable.rows` but quicker, and with positions for levels, which scores do not need."""
    used, codes = renumber(covariate.codes[rows])
    return replace(covariate, codes=codes, levels=pd.RangeIndex(len(used)))


def _by_subject(
    design: Design, rows: IntArray, pair: Layout, values: FloatArray | None, subject_codes: IntArray
) -> _PairData:
    """Each of a subject's r rows has the mass 1 / r. Its value, for the shift, is their median."""
    subjects = Partition.of_pairs(pair.groups.codes, subject_codes[rows])
    mass = 1 / subjects.sizes[subjects.codes]
    one_each = subjects.firsts
    strata = Partition(pair.strata.codes[one_each], pair.strata.count)
    layout = Layout(Partition(pair.groups.codes[one_each], 2), strata)

    response = design.response.codes[rows]
    own = Partition.of(2 * pair.strata.codes + pair.groups.codes)
    below = mass_below(response, mass, pair.strata) - mass_below(response, mass, own)
    opponents = pair.strata.sums(mass)[pair.strata.codes] - own.sums(mass)[own.codes]
    net = subjects.means(2 * below - opponents)

    scores = []
    for covariate in design.covariates:
        for column in as_indicators([covariate.rows(rows)]):
            if covariate.kind == "label":
                scores.append(subjects.means(column.codes))
            else:
                ranks = subjects.means(mass_below(column.codes, mass, pair.strata))
                scores.append(ranks / (strata.sizes + 1)[strata.codes])
    matrix = strata.centre(np.reshape(scores, (len(scores), subjects.count)))
    if values is not None:
        values = pd.Series(values[rows]).groupby(subjects.codes).median().to_numpy()
    return _PairData(layout, net, matrix, values)


def _small_batches(
    design: Design, layout: Layout, pairs: Pairs, values: FloatArray | None
) -> Iterator[tuple[IntArray, IntArray]]:
    """The pairs that `small_pairs` can take, in batches of like sizes, each with its rows."""
    n_columns = covariate_columns(design)
    is_finite = values is None or np.isfinite(values).all()
    is_plain = is_finite and not design.parts and layout.strata.count == 1
    if not is_plain or n_columns > _MAX_BATCHED_COLUMNS or len(pairs.first) < _MIN_BATCHED_PAIRS:
        return
    groups = layout.groups
    for alike in Partition.of_pairs(
        groups.sizes[pairs.first], groups.sizes[pairs.second]
    ).members():
        n_first, n_second = groups.sizes[[pairs.first[alike[0]], pairs.second[alike[0]]]].tolist()
        entries = (n_first + n_second) ** 2
        if (
            n_first * n_second * (n_first + n_second) > FULL_SCAN_ENTRIES
            or entries > _BATCH_ENTRIES
        ):
            continue
        for span in spans(len(alike), _BATCH_ENTRIES // entries):
            batch = alike[span]
            first = groups.starts[pairs.first[batch], None] + np.arange(n_first)
            second = groups.starts[pairs.second[batch], None] + np.arange(n_second)
            yield batch, groups.order[np.hstack([first, second])]


def _small_pairs(
    design: Design, rows: IntArray, n_first: int, values: FloatArray | None, wanted: Wanted
) -> tuple[FloatArray, FloatArray]:
    """For a batch of pairs with these rows. A dummy's ranks serve as well as the dummy."""
    columns = [column.codes[rows] for column in as_indicators(design.covariates)]
    codes = np.reshape(columns, (len(columns), *rows.shape)).swapaxes(0, 1)
    covariates = small_pairs.centred_ranks(codes)
    prob = small_pairs.probabilities(design.response.codes[rows], covariates, n_first, wanted.alpha)
    if values is None:
        return prob, np.full(prob.shape, np.nan)
    shifts = small_pairs.Shifts(values[rows], covariates, n_first)
    return prob, np.column_stack(shift_row(shifts.limits, shifts.df_total - 1, wanted))


def _cautions(pairs: Pairs, prob: FloatArray, shift: FloatArray | None) -> list[str]:
    """Why some entries are NaN."""
    cautions = []
    apart = np.isnan(prob[:, 0])
    if apart.any():
        cautions.append(
            f"No stratum holds both groups of {pairs.name(apart)}, so their effects are NaN. "
            "Use wider strata."
        )
    if (clipped := is_clipped(prob)).any():
        cautions.append(
            f"The probability (prob) has no interval for {pairs.name(clipped)}, and is not to be "
            "reported: the groups differ so on the covariates, for their size, that the adjustment "
            "took it past 0 or 1."
        )
    no_limits = np.isnan(prob[:, 1]) & ~apart & ~clipped
    if no_limits.any():
        cautions.append(
            f"prob has no interval for {pairs.name(no_limits)}: the groups do not overlap, have no "
            "spread, or are too small for so many covariates. Test them with RankANCOVA's "
            "permutation_test()."
        )
    if shift is None:
        return cautions
    no_shift = np.isnan(shift[:, 0]) & ~apart
    if no_shift.any():
        cautions.append(
            f"hl_shift is NaN for {pairs.name(no_shift)}: the covariates tell those groups apart "
            "or fit their rows exactly, so no shift shows. Use fewer covariates, or "
            "common_slope=True."
        )
    return cautions

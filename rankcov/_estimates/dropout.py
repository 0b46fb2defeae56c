"""The check that subjects who miss a visit were like the others at the visit before."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rankcov import _formats as formats
from rankcov._core.dropout import dropout_tests, leaving
from rankcov._core.partition import Partition
from rankcov._core.score_test import ChiSquareTest
from rankcov._core.scores import midranks_within
from rankcov._design.cells import Crossing, cell_codes, count_cells
from rankcov._design.design import Design, Variable, combine
from rankcov._design.levels import is_alphabetical, natural_order
from rankcov._design.sorting import sort_out
from rankcov._estimates.scoring import cells_of
from rankcov._messages import Caution, ValidityCaution
from rankcov._types import IntArray

# Strict, as harmless dropout is common. With two tests, about one such trial in 500 fails it.
_DROPOUT_LEVEL = 0.001
# Means of scores are rounded, so that equal ones tie.
_DECIMALS = 10


class Dropout(NamedTuple):
    """The tests of the groups `together` and `apart`, over the within factor at `factor`.

    `direction` is 1 or -1 if those who left had been higher or lower, or 0 if that varies by group.
    """

    together: ChiSquareTest
    apart: ChiSquareTest
    factor: int
    direction: int

    @property
    def pvalue(self) -> float:
        return min(self.together.pvalue, self.apart.pvalue)

    @property
    def is_harmful(self) -> bool:
        return self.pvalue < _DROPOUT_LEVEL

    @property
    def leavers_had(self) -> str:
        """For before the response's name."""
        return {1: "higher", -1: "lower"}.get(self.direction, "higher or lower, by group,")


def check_dropout(design: Design, crossing: Crossing) -> Dropout | None:
    """None if nobody misses a visit. Of several within factors, that with the least p-value."""
    between, within = crossing.split(design)
    if not within:
        return None
    subjects = combine(design.blocks)
    if not crossing.replicated and design.nobs == len(subjects.levels) * count_cells(within):
        return None
    positions = [k for k, is_within in enumerate(crossing.within) if is_within]
    is_single = len(within) == 1 and not crossing.replicated
    found = [_check(design, between, subjects, k, is_single=is_single) for k in positions]
    return min(filter(None, found), key=lambda test: test.pvalue, default=None)


def _check(
    design: Design, between: Sequence[Variable], subjects: Variable, k: int, *, is_single: bool
) -> Dropout | None:
    """Unless it `is_single`, a subject's value at a visit is the mean score of its rows there."""
    factor = design.factors[k]
    n_visits, n_groups = len(factor.levels), count_cells(between)
    visits, who = _in_time_order(factor)[factor.codes], subjects.codes
    groups, codes = cell_codes(between, design.nobs), design.recorded.codes
    if not is_single:
        cells = cells_of(design.factors, design.nobs)
        scores = midranks_within(codes, cells) / cells.broadcast(cells.sizes + 1)
        units = Partition.of_pairs(who, visits)
        codes, _ = sort_out(units.means(scores).round(_DECIMALS))
        visits, who, groups = visits[units.firsts], who[units.firsts], groups[units.firsts]

    # A spare visit after the last, at which everyone is seen, lets nobody leave there.
    seen = np.zeros((len(subjects.levels), n_visits + 1), dtype=bool)
    seen[:, -1] = True
    places = who.astype(np.intp) * (n_visits + 1) + visits
    seen.ravel()[places] = True
    leaves = ~seen.ravel()[places + 1]
    by_cell = leaving(codes, groups * n_visits + visits, leaves, n_groups * n_visits)
    sums, variances = np.reshape(by_cell, (2, n_groups, n_visits)).sum(axis=2)
    if not variances.any():
        return None
    together, apart = dropout_tests(sums, variances)
    is_mixed = apart.pvalue < together.pvalue and sums.min() < 0 < sums.max()
    return Dropout(together, apart, k, 0 if is_mixed else int(np.sign(sums.sum())))


def _in_time_order(factor: Variable) -> IntArray:
    """Each level's place. Labels that were sorted as text, or that a reference leads, are sorted.

    They go as people read them. Where they hold no numbers, as "first" and "final" do, a visit with
    more rows is the earlier.
    """
    levels = factor.levels
    if levels.inferred_type != "string":
        is_moved = factor.has_reference and levels.dtype.kind in "iufmM"
        return np.argsort(levels.argsort()) if is_moved else np.arange(len(levels))
    labels = levels.tolist()
    if not factor.has_reference and (factor.stated_order or not is_alphabetical(labels)):
        return np.arange(len(levels))
    order = np.array(natural_order(labels))
    if not any(map(str.isdigit, "".join(labels))):
        order = order[np.argsort(-np.bincount(factor.codes)[order], kind="stable")]
    return np.argsort(order)


def dropout_cautions(design: Design, crossing: Crossing, analysis: str) -> list[Caution]:
    """`analysis` says what to fit to each imputed data set."""
    dropout = check_dropout(design, crossing)
    if dropout is None or not dropout.is_harmful:
        return []
    return [
        ValidityCaution(
            f"Dropout depends on earlier values: subjects who missed their next "
            f"{design.factors[dropout.factor].name!r} had {dropout.leavers_had} values of "
            f"{design.response.name!r} than those who stayed (Diggle's test, "
            f"{formats.apa_pvalue(dropout.pvalue)}). This model takes visits to be missing "
            "completely at random, so its effects are biased and its p-values can be far too "
            f"small. Impute the missing visits in each group, {analysis}, and combine the fits "
            "with rankcov.pool."
        )
    ]

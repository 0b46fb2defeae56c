"""The weighted rank ANCOVA for many outcomes.

Only the ranks depend on an outcome, so the weights and the regression are made once for each set
of rows that some outcome has.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from rankcov._core.batch_scores import score_outcomes
from rankcov._core.chunks import spans
from rankcov._core.contrasts import term_contrast
from rankcov._core.partition import Partition
from rankcov._core.permutation.workers import Workers
from rankcov._core.regression import Regression
from rankcov._core.weighting.propensity import effective_sizes
from rankcov._core.weighting.regression import HotellingTest, WeightedRegression
from rankcov._design.cells import name_cells
from rankcov._design.design import Design
from rankcov._design.outcomes import Outcomes
from rankcov._estimates import weighting
from rankcov._estimates.cautions import without_redundant
from rankcov._estimates.scoring import pooled_ranks
from rankcov._messages import Caution
from rankcov._types import Array, FloatArray, IntArray
from rankcov.exceptions import DataError

# What `_test_chunk` gives for each outcome. The last two are for warnings, not for the table.
COLUMNS = ("nobs", "vr", "df_num", "df_denom", "pvalue", "dominated", "doubtful")
_CHUNK_ENTRIES = 2**17  # Floats that stay in the processor's cache.
# Only an outcome with less than this share of its variance left can restate the covariates.
_NEARLY_EXPLAINED = 0.5


class _Prepared(NamedTuple):
    """All that a set of rows decides."""

    regression: WeightedRegression
    test: HotellingTest
    fewest: float
    covariate_ranks: Regression
    cautions: list[Caution]


def _prepare(design: Design) -> _Prepared:
    group = design.factors[0]
    sizes = np.bincount(group.codes)
    if len(sizes) < 2 or sizes.min() < weighting.SMALLEST_CELL:
        raise DataError(
            f"The weighted model needs at least two groups of {weighting.SMALLEST_CELL} rows, and "
            f"{name_cells([group], np.array([sizes.argmin()]))} has {sizes.min():,}. Merge groups, "
            "or leave that one out with subset=."
        )
    weighed = weighting.weigh(
        [group], design.covariates, design.nobs, spline_df=None, products=None
    )
    regression = WeightedRegression(weighed.cells, weighed.columns, weighed.weights)
    weighting.check_estimable(regression, design.covariates)
    test = HotellingTest(regression, term_contrast([len(sizes)], [0]))
    if not test.df_denom > 0:
        raise weighting.too_few_rows(design.nobs, len(weighed.columns))
    matrix = pooled_ranks(design.covariates, design.nobs)
    return _Prepared(
        regression=regression,
        test=test,
        fewest=float(effective_sizes(weighed.weights, weighed.cells).min()),
        covariate_ranks=Regression(matrix, Partition.whole(design.nobs), common=True),
        cautions=weighed.cautions,
    )


def test_each(
    outcomes: Outcomes, design: Design, workers: Workers
) -> tuple[dict[str, Array], list[Caution]]:
    """The columns in `COLUMNS`, with an entry for each outcome, and the warnings on the design."""
    weighting.check_size(design.factors, design.covariates, design.nobs)
    reduced = without_redundant(design)
    on_all_rows = _prepare(reduced)
    # The design's response is the row number, so its levels are the rows that were kept.
    rows = design.response.levels.to_numpy()
    total = len(outcomes.names)
    chunks = (
        np.arange(span.start, span.stop) for span in spans(total, _CHUNK_ENTRIES // len(rows))
    )
    tasks = (
        (len(chunk), (design, on_all_rows, outcomes.read(chunk, rows, as_values=False)))
        for chunk in chunks
    )
    tests = np.concatenate(list(workers.map(_test_chunk, tasks, total=total, unit="outcomes")))
    return dict(zip(COLUMNS, tests.T, strict=True)), [*reduced.cautions, *on_all_rows.cautions]


def _test_chunk(design: Design, on_all_rows: _Prepared, values: FloatArray) -> FloatArray:
    """A row of `COLUMNS` for each row of `values`."""
    present = ~np.isnan(values)
    if present.all():
        return _test(on_all_rows, values, doubtful=False)
    tests = np.full((len(values), len(COLUMNS)), np.nan)
    tests[:, 0] = present.sum(axis=1)
    patterns: dict[bytes, list[int]] = {}
    for position, pattern in enumerate(present):
        patterns.setdefault(pattern.tobytes(), []).append(position)
    for positions in patterns.values():
        rows = np.flatnonzero(present[positions[0]])
        if len(rows) == design.nobs:
            tests[positions] = _test(on_all_rows, values[positions], doubtful=False)
        elif len(rows) and (prepared := _prepare_on(design, rows)):
            doubtful = bool(prepared.cautions) and not on_all_rows.cautions
            tests[positions] = _test(prepared, values[positions][:, rows], doubtful=doubtful)
    return tests


def _prepare_on(design: Design, rows: IntArray) -> _Prepared | None:
    """As for a single fit of these rows, or None where that would be refused."""
    try:
        return _prepare(without_redundant(design.rows(rows)))
    except DataError:
        return None


def _test(prepared: _Prepared, values: FloatArray, *, doubtful: bool) -> FloatArray:
    nobs = values.shape[1]
    # The test is the same whether or not the ranks are centred.
    ranks = score_outcomes(values, None, "wilcoxon", Partition.whole(nobs))
    ranks /= nobs
    residuals = prepared.regression.residuals(ranks)
    fvalue = prepared.test.fvalues(ranks, residuals)
    df_num, df_denom = prepared.test.df_num, prepared.test.df_denom
    pvalue = special.fdtrc(df_num, df_denom, fvalue)

    squares = np.einsum("oi,oi->o", ranks, ranks)
    testable = squares > 0
    suspects = np.einsum("oi,oi->o", residuals, residuals) < _NEARLY_EXPLAINED * squares
    if suspects.any() and prepared.covariate_ranks.rank:
        testable[suspects] = prepared.covariate_ranks.residuals(ranks[suspects]).any(axis=1)
    # A value that most rows share has the middle position, and a mid-rank near the middle.
    tied = 12 * squares < (1 - weighting.MOSTLY_TIED**3) * nobs
    most_tied = np.ones(len(values), dtype=int)
    most_tied[tied] = np.sum(ranks[tied] == np.median(ranks[tied], axis=1, keepdims=True), axis=1)
    rare = weighting.is_rare_event(residuals, most_tied, prepared.fewest)

    tests = np.column_stack(
        np.broadcast_arrays(nobs, fvalue, df_num, df_denom, pvalue, rare, doubtful)
    )
    tests[~testable, 1:] = np.nan
    return tests

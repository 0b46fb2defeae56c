"""Quade's rank ANCOVA for many outcomes."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import groupby

import numpy as np
from scipy import special

from rankcov._core.batch_test import BatchTest
from rankcov._core.chunks import spans
from rankcov._core.permutation.westfall_young import exceedances, step_down
from rankcov._core.permutation.workers import Streams, Workers
from rankcov._core.regression import Regression
from rankcov._core.score_test import variance_ratio
from rankcov._design.design import Design, Variable
from rankcov._design.outcomes import Outcomes
from rankcov._estimates import scoring
from rankcov._estimates.blocks import block_cautions, find_blocks
from rankcov._estimates.cautions import imbalance, redundancy
from rankcov._types import Array, FloatArray, IntArray, ScoreRule, Scores

# What `_test_blocks` gives for each outcome. The last is for a warning, not for the table.
_COLUMNS = ("nobs", "vr", "df_num", "df_denom", "pvalue", "dominated")
_CHUNK_ENTRIES = 2**17  # Floats that stay in the processor's cache.
# Every chunk draws the shared permutations again, so those chunks are larger.
_MAX_T_ENTRIES = 2**20
_MAX_T_OUTCOMES = 1_000

# Runs of outcomes that share a score rule, each with values of shape (outcomes, rows).
Blocks = list[tuple[FloatArray, ScoreRule]]


class QuadeScreen:
    """What all outcomes share: the rows, the covariates' regression and the design's cautions."""

    def __init__(
        self, outcomes: Outcomes, design: Design, *, scores: Scores, common_slope: bool
    ) -> None:
        self.outcomes = outcomes
        # The design's response is the row number, so its levels are the rows that were kept.
        self.rows = design.response.levels.to_numpy()
        layout = scoring.layout_of(design)
        ranked = scoring.ranked(design.covariates)

        # A mapping may name outcomes too; otherwise one rule serves them all.
        outcome_names = list(outcomes.names) if isinstance(scores, Mapping) else [None]
        covariate_names = [variable.name for variable in ranked]
        rules = scoring.choose_rules(scores, [*covariate_names, *outcome_names])
        covariate_rules = rules[: len(ranked)]
        self.rules = rules[len(ranked) :]

        overall = design.ranks_overall
        common_slope |= overall
        scored = scoring.score_all(ranked, covariate_rules, layout.strata, overall=overall)
        covariates = scoring.Covariates.of(design.covariates, scored, layout.strata)
        regression = Regression(covariates.matrix, layout.strata, common_slope)
        self.test = BatchTest(
            layout, regression, _unscored(design, ranked, covariate_rules), overall
        )
        balance = covariates.balance(layout)
        blocks = find_blocks(
            design, layout, balance, common_slope=common_slope, n_tests=len(outcomes.names)
        )
        self.cautions = [
            *design.cautions,
            *redundancy(design.covariates, regression.kept),
            *block_cautions(design, blocks),
            *imbalance(design, balance, remedy='model="weighted" (WeightedANCOVA)'),
        ]

    def test_each(self, workers: Workers) -> dict[str, Array]:
        """The columns in `_COLUMNS`, with an entry for each outcome."""
        total = len(self.outcomes.names)
        chunks = self._chunks(np.arange(total), size=_CHUNK_ENTRIES // self.test.entries_each)
        tasks = ((len(positions), (self.test, blocks)) for positions, blocks in chunks)
        columns = {name: np.empty(total) for name in _COLUMNS}
        start = 0
        for chunk_columns in workers.map(_test_blocks, tasks, total=total, unit="outcomes"):
            stop = start + chunk_columns.shape[1]
            for column, values in zip(columns.values(), chunk_columns, strict=True):
                column[start:stop] = values
            start = stop
        return columns

    def max_t(
        self, columns: dict[str, Array], *, draws: int, streams: Streams, workers: Workers
    ) -> FloatArray:
        """Westfall and Young's adjusted p-values; NaN for an outcome that has no test.

        Outcomes are compared by their chi-square Q, which comes back from the variance ratio VR
        on d1 and d2 degrees of freedom:

            Q = (d1 + d2) / (1 + d2 / (d1 VR))
        """
        df_num, df_denom = columns["df_num"], columns["df_denom"]
        with np.errstate(divide="ignore"):
            chi2 = (df_num + df_denom) / (1 + df_denom / (df_num * columns["vr"]))
        adjusted = np.full(len(chi2), np.nan)
        n_tested = int(np.count_nonzero(~np.isnan(chi2)))
        if n_tested == 0:
            return adjusted

        weakest_first = np.argsort(chi2, kind="stable")[:n_tested]  # NaN sorts last.
        size = min(_MAX_T_OUTCOMES, _MAX_T_ENTRIES // self.test.entries_each)
        tasks = (
            (len(positions), (blocks, chi2[positions]))
            for positions, blocks in self._chunks(weakest_first, size=size)
        )
        relabel = partial(exceedances, test=self.test, streams=streams, n_resamples=draws)
        chunks = workers.map(relabel, tasks, total=n_tested, unit="outcomes")
        adjusted[weakest_first] = step_down(chunks, n_resamples=draws)
        return adjusted

    def _chunks(self, order: IntArray, *, size: int) -> Iterator[tuple[IntArray, Blocks]]:
        """Up to `size` outcomes at a time, in the given order: their positions and values."""
        for span in spans(len(order), size):
            positions = order[span]
            if len(self.rules) == 1:
                yield positions, [self._read(positions, self.rules[0])]
            else:
                runs = groupby(positions.tolist(), key=lambda position: self.rules[position])
                yield positions, [self._read(np.array(list(run)), rule) for rule, run in runs]

    def _read(self, positions: IntArray, rule: ScoreRule) -> tuple[FloatArray, ScoreRule]:
        values = self.outcomes.read(positions, self.rows, as_values=rule == "identity")
        if rule == "identity":
            too_large = (np.abs(values) > scoring.LARGEST_VALUE).any(axis=1)
            if too_large.any():
                raise scoring.identity_error(self.outcomes.names[positions[too_large][0]])
        return values, rule


def _unscored(
    design: Design, ranked: Sequence[Variable], rules: Sequence[ScoreRule]
) -> list[tuple[Array, ScoreRule]]:
    """Each covariate column's values and rule, to score again for an outcome that lacks rows."""
    columns: list[tuple[Array, ScoreRule]] = []
    for variable, rule in zip(ranked, rules, strict=True):
        values = scoring.raw_values(variable) if rule == "identity" else variable.codes
        columns.append((values, rule))
    for variable in design.covariates:
        if variable.kind == "label":  # A dummy for each level but the first.
            for level in range(1, len(variable.levels)):
                columns.append((variable.codes == level, "identity"))
    return columns


def _test_blocks(test: BatchTest, blocks: Blocks) -> FloatArray:
    """Quade's F test of one chunk: a row for each of `_COLUMNS`, and a column for each outcome."""
    tests = np.concatenate([test.run(values, rule) for values, rule in blocks])
    nobs, chi2, df, df_total, dominated = tests.T
    testable = df > 0
    df_num = np.where(testable, df, np.nan)
    df_denom = df_total - df_num
    vr = np.where(testable, variance_ratio(chi2, df_num, df_total), np.nan)
    pvalue = special.fdtrc(df_num, df_denom, vr)
    return np.array([nobs, vr, df_num, df_denom, pvalue, dominated])

"""The cells of a factorial design as one-way designs, for `compare` and `effect_sizes`."""

from dataclasses import replace

import numpy as np
import pandas as pd

from rankcov._core.balance import Balance
from rankcov._core.partition import Partition, renumber
from rankcov._core.regression import Regression
from rankcov._core.score_test import score_test
from rankcov._design.design import Design, Variable, combine, covariate_columns
from rankcov._design.strata import strata_of
from rankcov._estimates.all_rows import evidence_of_means
from rankcov._estimates.blocks import block_cautions, find_blocks, find_pair_blocks
from rankcov._estimates.cells import CellFit
from rankcov._estimates.crowding import is_crowded
from rankcov._estimates.evidence import Evidence, PairTests
from rankcov._estimates.one_way import ScoreFit, as_matrix
from rankcov._estimates.pair_rows import PairRows
from rankcov._estimates.pairs import Pairs, Slices
from rankcov._estimates.scoring import Covariates, cells_of, layout_of, score_all
from rankcov._factorial.inference import Inference
from rankcov._messages import Caution, warn
from rankcov._types import FloatArray, IntArray

# The model's own tests count the covariates' degrees of freedom. Its pairs have Quade's test.
PAIR_TEST = "The test in compare()"
# Centres with so many subjects each, in the smallest cell, are never too small.
_LARGE_STRATUM = 20


def one_way_designs(
    fit: CellFit, slices: Slices, *, within_strata: bool
) -> list[tuple[Design, IntArray | None]]:
    """For each slice: its rows as one factor in strata, and any subjects of replicates."""
    design = fit.design
    in_slices = Partition(slices.row_of_cell[fit.cells.codes] // len(slices.levels), slices.count)
    strata = tuple(design.factors[k] for k in slices.rest)
    one_way = replace(design, factors=(combine(slices.term_factors),), blocks=strata)
    one_way = _in_strata(one_way) if within_strata else one_way
    subjects = fit.subjects.codes if fit.crossing.replicated else None
    return [
        (one_way.rows(rows), None if subjects is None else subjects[rows])
        for rows in in_slices.members()
    ]


def _in_strata(design: Design) -> Design:
    """Overall ranks in strata leave the residuals of their dummies, but count their df."""
    strata = strata_of(design)
    assert strata is not None
    others = tuple(covariate for covariate in design.covariates if covariate is not strata)
    return replace(design, covariates=others, blocks=(*design.blocks, strata), ranks_overall=True)


def has_small_strata(fit: CellFit) -> bool:
    """Whether the strata, as a covariate, would spoil a pair's test or its probability's limits.

    That depends on who was seen where, and never on the responses.
    """
    strata = strata_of(fit.design)
    if strata is None or all(fit.within):
        return False
    slices, n_dummies = fit.group_slices, len(strata.levels) - 1
    fewest, n_columns = fit.level_sizes(slices).min(), covariate_columns(fit.design)
    if is_crowded(n_columns, fewest) and 2 * n_dummies > n_columns:
        return True
    if fewest >= _LARGE_STRATUM * n_dummies:
        return False
    pairs = Pairs.against(slices.levels, 0)
    for design, subjects in one_way_designs(fit, slices, within_strata=False):
        blocks = find_pair_blocks(PairRows(design, pairs, subjects))
        if blocks and any(covariate.role == "strata" for covariate in blocks.covariates):
            return True
    return False


def evidence_of_mean_ranks(fit: CellFit, slices: Slices, pairs: Pairs) -> list[Evidence]:
    """At each occasion, one rank ANCOVA of all the between-subject cells."""
    _, within = fit.crossing.split(fit.design)
    n_cells = fit.cells.count
    (means, df), linked = np.empty((2, n_cells)), np.empty(n_cells, dtype=int)
    covariance = np.zeros((n_cells, n_cells))
    on_blocks: list[Caution] = []
    for rows in cells_of(within, fit.design.nobs).members():
        used, codes = renumber(fit.cells.codes[rows])
        group = Variable("cell", "label", codes, pd.Index(used))
        design = replace(fit.design.rows(rows), factors=(group,), blocks=())
        design = _in_strata(design) if fit.pairs_share_strata else design
        own = _quade_fit(design)
        means[used], spread = own.group_effects()
        covariance[np.ix_(used, used)], df[used] = as_matrix(spread), own.df_denom
        linked[used] = own.linked_sets()
        if not on_blocks:
            blocks = find_blocks(design, own.layout)
            on_blocks = block_cautions(design, blocks, test=PAIR_TEST, takes_strata=False)
    warn(*on_blocks)

    def in_slice(k: int) -> Evidence:
        cells = slices.cells_in(k)
        spread = covariance[np.ix_(cells, cells)]
        sizes = fit.cells.sizes[cells]
        return evidence_of_means(pairs, sizes, means[cells], spread, df[cells[0]], linked[cells])

    return slices.each(in_slice)


def evidence_of_scores(
    fit: CellFit, scored: Inference, slices: Slices, pairs: Pairs
) -> list[Evidence]:
    """t tests of mean scores, with the covariance of the terms' own tests."""
    margin, all_pairs = slices.margin, pairs.repeated(slices.count)
    covariance, df = scored.pair_moments(scored.covariance.by_group(margin), all_pairs)
    differences = all_pairs.differences(margin @ scored.effects.estimates)
    tests = PairTests.of_t(differences, np.sqrt(all_pairs.variances(covariance)), df)
    each = fit.sliced_evidence(
        "scored", slices, pairs, fit.with_term_test(slices, tests), covariance
    )
    return [replace(evidence, asks_probability=False) for evidence in each]


def _quade_fit(design: Design) -> ScoreFit:
    layout, overall = layout_of(design), design.ranks_overall
    (ranks,) = score_all([design.response], ["wilcoxon"], layout.strata, overall=overall)
    covariates = Covariates.of_ranks(design.covariates, layout.strata, overall=overall).matrix
    z_scores: FloatArray = Regression(covariates, layout.strata, common=True).residuals(ranks)
    return ScoreFit(design, (), z_scores, score_test(z_scores, layout), Balance())

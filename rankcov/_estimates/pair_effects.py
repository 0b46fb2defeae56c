"""The frame of `effect_sizes()`: each pair's probability and shift, with limits of their own."""

from typing import Any

import numpy as np
import pandas as pd

from rankcov._core.regression import Regression
from rankcov._core.shift import critical_root
from rankcov._design.design import Design
from rankcov._estimates.crowding import crowding_cautions
from rankcov._estimates.effects import (
    Wanted,
    effect_frame,
    is_clipped,
    shift_row,
    values_to_shift,
    warn_of_shifts,
)
from rankcov._estimates.pair_rows import Pair, PairRows
from rankcov._estimates.pairs import Pairs
from rankcov._messages import Caution, EstimateCaution, warn
from rankcov._types import FloatArray, IntArray


def pair_effects(
    design: Design,
    pairs: Pairs,
    wanted: Wanted,
    *,
    common_slope: bool,
    subjects: IntArray | None = None,
) -> pd.DataFrame:
    """The adjusted probability, the win odds prob / (1 - prob), and the shift, with limits.

    `subjects` has each row's subject, if rows are replicates.
    """
    rows = PairRows(design, pairs, subjects)
    # Each row is a pair's estimate, lower limit, upper limit and standard error.
    prob = rows.probabilities().logit_row(wanted.alpha)
    warn(*crowding_cautions(rows, ~np.isnan(prob[:, 1])))
    values = values_to_shift(design) if wanted.shift else None
    if values is None:
        warn(*_cautions(pairs, prob, None))
        return effect_frame(pairs, wanted, prob=prob, shift=np.full(prob.shape, np.nan))

    def limits_at(alpha: float) -> Any:
        critical = critical_root(rows.df_total, alpha)

        def of_pair(k: int, pair: Pair) -> Any:
            if np.isnan(prob[k, 0]):
                return np.nan
            regression = Regression(pair.covariates, pair.layout.strata, common=common_slope)
            return pair.shift(values, regression, critical[k])

        return rows.each(3, of_pair, lambda batch: batch.shifts(values, critical[batch.places])).T

    shift = np.column_stack(shift_row(limits_at, rows.df_total - 1, wanted))
    warn(*_cautions(pairs, prob, shift))
    warn_of_shifts(design, values, pairs, prob=prob, shift=shift)
    return effect_frame(pairs, wanted, prob=prob, shift=shift)


def _cautions(pairs: Pairs, prob: FloatArray, shift: FloatArray | None) -> list[Caution]:
    """Why some entries are NaN."""
    cautions: list[Caution] = []
    apart = np.isnan(prob[:, 0])
    if apart.any():
        cautions.append(
            EstimateCaution(
                f"No stratum holds both groups of {pairs.name(apart)}, so their effects are NaN. "
                "Use wider strata."
            )
        )
    if (clipped := is_clipped(prob)).any():
        cautions.append(
            EstimateCaution(
                f"The probability (prob) has no interval for {pairs.name(clipped)}, and is not to "
                "be reported: the groups differ so on the covariates, for their size, that the "
                "adjustment took it past 0 or 1."
            )
        )
    no_limits = np.isnan(prob[:, 1]) & ~apart & ~clipped
    if no_limits.any():
        cautions.append(
            EstimateCaution(
                f"prob has no interval for {pairs.name(no_limits)}: the groups do not overlap, "
                "have no spread, or are too small for so many covariates. Use compare()."
            )
        )
    if shift is None:
        return cautions
    no_shift = np.isnan(shift[:, 0]) & ~apart
    if no_shift.any():
        cautions.append(
            EstimateCaution(
                f"hl_shift is NaN for {pairs.name(no_shift)}: the covariates tell those groups "
                "apart or fit their rows exactly, so no shift shows. Use fewer covariates or, with "
                'small strata, ranks="overall" or common_slope=True.'
            )
        )
    return cautions

"""Too many columns of covariates for the rows, where a variance leaves out the slopes' error."""

from typing import Any

import numpy as np

from rankcov._design.design import Design, covariate_columns
from rankcov._estimates.blocks import find_pair_blocks
from rankcov._estimates.pair_rows import PairRows
from rankcov._messages import Caution, EstimateCaution, ValidityCaution
from rankcov._types import BoolArray

# A probability bears this many columns of covariates, and one more for every so many rows.
_FREE_COLUMNS = 3
_ROWS_PER_COLUMN = 4
# So few categories, or dummies, are not worth making into strata.
_FEW_CATEGORIES = 2


def fewer_columns(design: Design) -> str:
    """The advice, which for dummies is to make them strata."""
    labels = [covariate for covariate in design.covariates if covariate.kind == "label"]
    widest = max(labels, key=lambda covariate: len(covariate.levels), default=None)
    if widest is not None and len(widest.levels) > _FEW_CATEGORIES:
        name = repr(widest.name)
        if 2 * len(widest.levels) > covariate_columns(design):
            return f"Take {name} out of the covariates, and give RankANCOVA strata={name}"
        return f"Use fewer covariates; RankANCOVA can take one such as {name} as strata={name}"
    if sum(len(covariate.levels) == 2 for covariate in design.covariates) > _FEW_CATEGORIES:
        return "Use fewer covariates, or give RankANCOVA those that are dummies as strata="
    return "Use fewer covariates"


def is_crowded(n_columns: int, smaller: Any) -> Any:
    """Whether the limits of `prob` are too narrow for pairs whose smaller group has n rows.

    In simulations, 95% limits begin to miss 7% of the time at about 3 + n / 4 columns (ours).
    """
    return n_columns >= _FREE_COLUMNS + smaller / _ROWS_PER_COLUMN


def crowding_cautions(
    rows: PairRows, has_limits: BoolArray, *, is_test: bool = False
) -> list[Caution]:
    """`is_test` says that the p-values come from the same standard errors as the limits."""
    design, pairs, sizes = rows.design, rows.pairs, rows.units.groups.sizes
    n_columns = covariate_columns(design)
    smaller = np.minimum(sizes[pairs.first], sizes[pairs.second])
    crowded = has_limits & is_crowded(n_columns, smaller)
    # Blocks leave no imbalance to adjust for, so the error of their slopes does not matter.
    if crowded.any() and (blocks := find_pair_blocks(rows)):
        crowded &= is_crowded(n_columns - blocks.df, smaller)
    if not crowded.any():
        return []
    return [
        (ValidityCaution if is_test else EstimateCaution)(
            f"The limits of prob for {pairs.name(crowded)} can be too narrow"
            f"{', and its p-value too small' if is_test else ''}, as the covariates make "
            f"{n_columns:,} columns, which is many for so few rows. {fewer_columns(design)}."
        )
    ]

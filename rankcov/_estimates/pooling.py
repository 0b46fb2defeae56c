"""What all pooled fits share: their design, their warnings, and their description of the groups."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import pandas as pd

from rankcov._design.design import Design
from rankcov._estimates.imputations import are_stacked
from rankcov._estimates.pooled_evidence import distinct
from rankcov._messages import (
    Caution,
    DataCaution,
    ValidityCaution,
    by_kind,
    collect_warnings,
    count,
    warn,
)
from rankcov.exceptions import DataError

_MAX_CAUTIONS = 5


def pooled_design(designs: Sequence[Design]) -> Design:
    """The first. In a stacked file, the rows outside its subset are the other imputations."""
    design = designs[0]
    return replace(design, n_excluded=0) if are_stacked(design, designs[1]) else design


def pooled_cautions(design: Design, own: Sequence[Caution], *, are_same: bool) -> list[Caution]:
    """The fits' `own`, less the ones that the design will show itself; and those on pooling."""
    others = [text for text in distinct(own) if text not in design.cautions]
    cautions: list[Caution] = []
    # Cut by kind, so that many nuisances never crowd out a warning on validity.
    for kind, texts in by_kind(others).items():
        cautions += texts[:_MAX_CAUTIONS]
        if len(texts) > _MAX_CAUTIONS:
            cautions.append(kind("The single fits have more warnings."))
    if design.n_dropped:
        cautions.append(
            DataCaution(
                "The imputed data still lack values, and each fit dropped "
                f"{count(design.n_dropped, 'row')}. Impute every column of the model."
            )
        )
    if are_same:
        cautions.append(
            ValidityCaution(
                "All the fits are the same, so nothing allows for the missing values. Check that "
                "each was given another imputed data set."
            )
        )
    return cautions


def mean_description(makers: Iterable[Callable[[], pd.DataFrame]]) -> pd.DataFrame:
    """The mean of each figure. One that any imputation lacks, as a median time, is missing."""
    with collect_warnings() as cautions:
        each = [make() for make in makers]
    tables, levels = pd.concat(each), list(range(each[0].index.nlevels))
    level = levels if len(levels) > 1 else 0
    try:
        mean = tables.groupby(level=level, sort=False, observed=True).mean()
    except TypeError:
        raise DataError("Categories have no mean. See summary(), or the single fits.") from None
    warn(*distinct(cautions))
    is_lacking = tables.isna().groupby(level=level, sort=False, observed=True).any()
    return mean.mask(is_lacking).astype({"n": int})

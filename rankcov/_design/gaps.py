"""Rows that are kept though they lack a covariate, and the flags that mark them.

The method is White and Thompson's (2005). A covariate has the code -1 in its gaps, and is ranked
over the other rows. Its flag is one more covariate.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import get_args

import numpy as np
import pandas as pd

from rankcov._design.design import Design, Variable, combine
from rankcov._messages import Caution, DataCaution, count, join
from rankcov._options import check_choice
from rankcov._types import BoolArray, Missing, MissingOrIndicator
from rankcov.exceptions import DataError


def check_missing(missing: object) -> None:
    """For a model that needs complete rows."""
    if isinstance(missing, str) and missing == "indicator":
        raise DataError(
            'missing="indicator" is not for this call: only RankANCOVA and RankFactorial take it. '
            "Leave it out to drop those rows, or impute the values first."
        )
    check_choice("missing", missing, get_args(Missing))


def read_missing(missing: MissingOrIndicator) -> tuple[Missing, bool]:
    """What becomes of incomplete rows, and whether those that lack only covariates stay."""
    check_choice("missing", missing, get_args(MissingOrIndicator))
    return ("drop", True) if missing == "indicator" else (missing, False)


def with_gaps(observed: Variable, lacking: BoolArray) -> Variable:
    """On all rows, from the variable on those that have it."""
    if lacking.all():
        raise DataError(f"{observed.name!r} has no values in the rows used. Leave it out.")
    codes = np.full(len(lacking), -1, dtype=np.int32)
    codes[~lacking] = observed.codes
    return replace(observed, codes=codes)


def flag_name(sources: Sequence[str]) -> str:
    return f"{join(sources)} missing"


def gap_flags(covariates: Sequence[Variable]) -> list[Variable]:
    """Covariates with the same gaps, as the answers to one questionnaire have, share a flag."""
    alike: dict[bytes, list[Variable]] = {}
    for covariate in covariates:
        if covariate.has_gaps:
            alike.setdefault(np.packbits(covariate.codes < 0).tobytes(), []).append(covariate)
    flags = []
    for each in alike.values():
        sources = tuple(covariate.name for covariate in each)
        codes, levels = (each[0].codes < 0).astype(np.int32), pd.Index([False, True])
        flags.append(
            Variable(flag_name(sources), "label", codes, levels, role="gaps", sources=sources)
        )
    return flags


def unfilled_cautions(design: Design) -> list[Caution]:
    """A baseline that stands in only some of a subject's rows leaves the others unadjusted."""
    cautions: list[Caution] = []
    for covariate in (covariate for covariate in design.covariates if covariate.has_gaps):
        subjects = combine(design.blocks).codes
        highest = np.full(subjects.max() + 1, -1)
        np.maximum.at(highest, subjects, covariate.codes)
        others = covariate.codes[covariate.codes != highest[subjects]]
        if len(others) and others.max() < 0:
            cautions.append(
                DataCaution(
                    f"{covariate.name!r} is missing in {count(len(others), 'row')} of subjects who "
                    "have it in another, and those rows are not adjusted for it. If it is a "
                    'baseline, fill it in with .groupby(subject).transform("first").'
                )
            )
    return cautions


def flags_of(design: Design) -> list[Variable]:
    return [covariate for covariate in design.covariates if covariate.role == "gaps"]


def own_covariates(design: Design) -> list[Variable]:
    """Those that the user named."""
    return [covariate for covariate in design.covariates if covariate.role != "gaps"]


def lacks_any(design: Design) -> BoolArray:
    """The rows that were kept with a gap."""
    lacking = np.zeros(design.nobs, dtype=bool)
    for flag in flags_of(design):
        lacking |= flag.codes > 0
    return lacking

"""Measurements and dates that would enter a model as categories. The thresholds are ours."""

import datetime
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from rankcov._design import text
from rankcov._design.design import Variable
from rankcov._messages import MAX_EXAMPLES, Caution, DataCaution, ValidityCaution, count, some

# Such as "12 mg/dL", "EUR 40", "<5" and "120/80".
_STARTS_WITH_A_NUMBER = re.compile(r"(?:\W{0,3}|(?:usd|eur|gbp|chf|approx\.?|ca\.?) ?)\.?\d.*")
# Such as "18-24" and "(0, 5]", which someone has already made into categories.
_BAND = re.compile(r"[(\[].*,.*[)\]]|\W?[\d.,]+\D{0,8}(?:-|\N{EN DASH}|to)\W{0,2}[\d.,]+\D*")
# The last of a few categories, such as "3+".
_OPEN_END = re.compile(r"\d+ ?\+|[<>≤≥]=? ?\d+")
# Up to this many whole numbers, such as the numbers of some sites, were made categories on purpose.
_MOST_CODES = 6
# Up to this many amounts with units may be doses.
_MOST_DOSES = 12
# From this many levels, a covariate needs so many rows for each.
_MANY_LEVELS = 8
_ROWS_PER_LEVEL = 3


def dummy_coding_cautions(covariate: Variable, written: str) -> list[Caution]:
    """For a covariate of labels that the user did not put in C()."""
    labels = covariate.levels.tolist()
    if len(labels) <= 2:  # One dummy is the same as a rank.
        return []
    entered = f"{covariate.name!r} enters as {len(labels):,} categories with no order"
    keep = (
        "If they mark blocks, pairs or plates, take it out of the covariates and pass "
        f"strata={covariate.name!r}. If they are other categories, write C({written})."
    )
    if description := describe_measurements(labels):
        return [DataCaution(f"{entered}, but {description} {keep}")]
    nobs = len(covariate.codes)
    if len(labels) >= _MANY_LEVELS and nobs < _ROWS_PER_LEVEL * len(labels):
        return [
            ValidityCaution(
                f"{entered}, which is too many for {count(nobs, 'row')}: their dummies soak up the "
                "difference between the groups. Convert it to numbers, or merge levels. "
                f"{keep}"
            )
        ]
    return []


def guessed_factor_cautions(factor: Variable, written: str) -> list[Caution]:
    """For a column that became a factor only because it holds labels."""
    if len(factor.levels) <= _MOST_DOSES:
        return []
    description = describe_measurements(factor.levels.tolist())
    if not description:
        return []
    return [
        DataCaution(
            f"{factor.name!r} was taken as the group and has {count(len(factor.levels), 'level')}, "
            f"but {description} If it is the group, write C({written})."
        )
    ]


def describe_measurements(labels: Sequence[Any]) -> str:
    """What the labels look like and how to convert them, or nothing if they look like labels."""
    examples = some(labels[:MAX_EXAMPLES])
    texts = [str(label).strip().casefold() for label in labels]
    is_number = [text.to_number(label) is not None for label in labels]
    if 2 * sum(is_number) > len(labels):
        strays = [label for label, number in zip(labels, is_number, strict=True) if not number]
        if len(labels) <= _MOST_CODES:
            strays = [label for label in strays if not _OPEN_END.fullmatch(str(label))]
        if strays:
            return (
                f"it holds numbers with text among them: {some(strays)}. To rank it, convert it "
                'with pandas.to_numeric(..., errors="coerce"), which makes that text missing.'
            )
        # pandas reads SPSS's and SAS's numbers as floats.
        if len(labels) > _MOST_CODES or any(isinstance(label, float) for label in labels):
            return f"it holds numbers, such as {examples}. To rank it, use .astype(float)."
        return ""
    times = (datetime.date, datetime.timedelta, np.datetime64)
    dates = [isinstance(label, times) or text.looks_like_a_date(str(label)) for label in labels]
    if 2 * sum(dates) > len(labels):
        return f"it holds dates, such as {examples}. Use pandas.to_datetime, with a format=."
    amounts = [
        label
        for label in texts
        if _STARTS_WITH_A_NUMBER.fullmatch(label) and not _BAND.fullmatch(label)
    ]
    if len(amounts) > max(_MOST_DOSES, len(labels) / 2):
        return (
            f"it holds numbers with units or symbols, such as {examples}. To rank it, extract the "
            "numbers with .str.extract() and convert them with pandas.to_numeric."
        )
    return ""

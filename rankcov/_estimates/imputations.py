"""Whether some fits are of one model on imputations of one data set, and their fixed order."""

import zlib
from collections.abc import Iterator, Sequence

import numpy as np

from rankcov._design.design import Design, Part, Variable, combine
from rankcov._design.stacking import stacked
from rankcov._estimates.baseline import has_subjects
from rankcov._estimates.descriptions import has_numbers
from rankcov._estimates.fit import Fit
from rankcov._messages import count
from rankcov._types import BoolArray, FloatArray, IntArray
from rankcov.exceptions import DataError

# Imputations share half the values of some column, or this many more than twice chance would.
_BEYOND_CHANCE = 3


def check_imputations(fits: Sequence[Fit]) -> None:
    """Each against the first. The fits have the same class and the same columns."""
    first = fits[0]
    for number, other in enumerate(fits[1:], start=2):
        _check_dropped(first.design, other.design, (1, number))
        _check_dropped(other.design, first.design, (number, 1))
        if fault := _other_rows(first, other):
            raise DataError(f"Fits 1 and {number} have different {fault}.")
        _check_gaps(first.design, other.design, (1, number))
        _check_gaps(other.design, first.design, (number, 1))
        if fault := next(_other_choices(first, other), ""):
            raise DataError(
                f"Fits 1 and {number} have different models: {fault}. Fit all with one call."
            )
    for each in zip(*(_variables(fit.design) for fit in fits), strict=True):
        if all(variable.kind == "ordinal" for variable in each):
            stacked(each)  # Refuses contrary orders of categories.


def _unimputed(number: int, evidence: str) -> DataError:
    return DataError(
        f"Fit {number} {evidence}, so it seems to be of the data before imputation. Leave it out, "
        "or impute every column of the model. SPSS, Stata and mice number those data 0 in a "
        'stacked file: take data[data["Imputation_"] > 0], with your name for that column.'
    )


def _check_dropped(design: Design, other: Design, numbers: tuple[int, int]) -> None:
    lacking = other.nobs - design.nobs
    if lacking > 0 and design.n_dropped > other.n_dropped:
        evidence = f"lacks {count(lacking, 'row')} of fit {numbers[1]}, for missing values"
        raise _unimputed(numbers[0], evidence)


def _check_gaps(design: Design, other: Design, numbers: tuple[int, int]) -> None:
    """A Hierarchy keeps rows with gaps. One that follows another imputed outcome is no sign.

    A patient may have died in one imputation and so have no score, but have one in another.
    """
    alike_so_far = np.ones(design.nobs, dtype=bool)
    for part, theirs in zip(design.parts, other.parts, strict=True):
        if n_gaps := int(np.sum(alike_so_far & (part.codes < 0) & (theirs.codes >= 0))):
            evidence = (
                f"lacks {part.name!r} in {count(n_gaps, 'row')} where fit {numbers[1]} has it"
            )
            raise _unimputed(numbers[0], evidence)
        alike_so_far &= _same_values(part, theirs)
        if part.events is not None:
            alike_so_far &= part.events == theirs.events


def are_stacked(design: Design, other: Design) -> bool:
    """Whether the rows' labels have nothing in common, as in two parts of one file."""
    if design.index.equals(other.index):
        return False
    return design.index.nlevels != other.index.nlevels or not design.index.isin(other.index).any()


def _other_rows(first: Fit, other: Fit) -> str:
    design, theirs = first.design, other.design
    is_stacked = are_stacked(design, theirs)
    if design.nobs != theirs.nobs or not (is_stacked or design.index.equals(theirs.index)):
        return (
            f"rows ({design.nobs:,} and {theirs.nobs:,}). Keep the same rows in one order, impute "
            "every model column, and leave out the data from before imputation"
        )
    for factor, like in zip(design.factors, theirs.factors, strict=True):
        if factor.levels.tolist() != like.levels.tolist() or (factor.codes != like.codes).any():
            return (
                f"groups in {factor.name!r}. Do not impute the group, and keep the rows in one "
                'order, as data.sort_values("id") does'
            )
    if has_subjects(first) and not _same_sets(combine(design.blocks), combine(theirs.blocks)):
        return "subjects. Keep the rows in one order, by sorting on the subject and the visit"
    if is_stacked and not any(map(_agree, _variables(design), _variables(theirs))):
        return (
            "rows: they share no labels, and no more values than chance gives. If they are "
            "imputations of the same subjects, fit each on rows.reset_index(drop=True)"
        )
    return ""


def _same_sets(variable: Variable, other: Variable) -> bool:
    """Whether they put the same rows together. Each part of a stacked file may have its labels."""
    return len(variable.levels) == len(other.levels) == len(combine([variable, other]).levels)


def varying_responses(designs: Sequence[Design]) -> BoolArray:
    """The rows whose response is not the same in all imputations."""
    first, *others = (design.recorded for design in designs)
    return np.asarray(np.any([~_same_values(other, first) for other in others], axis=0))


def _variables(design: Design) -> list[Variable]:
    """Those that may have been imputed. A part's gaps keep their code of -1."""
    parts = [Variable(part.name, part.kind, part.codes, part.levels) for part in design.parts]
    return [*(parts or [design.response]), *design.covariates]


def _recoded(variable: Variable | Part, like: Variable | Part) -> IntArray:
    """The codes among the levels of `like`: -1 for a gap, and -2 for a value that it lacks."""
    places = like.levels.get_indexer(variable.levels)
    return np.append(np.where(places < 0, -2, places), -1)[variable.codes]


def _same_values(variable: Variable | Part, other: Variable | Part) -> BoolArray:
    return np.asarray(_recoded(variable, other) == other.codes)


def _agree(variable: Variable, other: Variable) -> bool:
    """Whether two columns are more alike than those of two samples would be."""
    ours, nobs = _recoded(variable, other), len(other.codes)
    by_chance = np.bincount(other.codes + 2)[ours + 2].mean()
    return bool(np.sum(ours == other.codes) >= min(nobs / 2, 2 * by_chance + _BEYOND_CHANCE))


def _other_choices(first: Fit, other: Fit) -> Iterator[str]:
    for name, value in first.options.items():
        if value != other.options[name]:
            yield f"{name}={value!r} and {name}={other.options[name]!r}"
    ours, theirs = _variables(first.design)[0], _variables(other.design)[0]
    if ours.kind != theirs.kind and not (has_numbers(ours) and has_numbers(theirs)):
        yield f"{ours.name!r} holds another type of values in each"
    for ours, theirs in zip(first.design.covariates, other.design.covariates, strict=True):
        labels = [covariate for covariate in (ours, theirs) if covariate.kind == "label"]
        if len(labels) == 1 and len(labels[0].levels) > 2:
            yield f"{ours.name!r} is categorical in one and ranked in the other"


def fixed_order(fits: Sequence[Fit], effects: Sequence[FloatArray]) -> list[int]:
    """Positions that do not depend on the order in which the fits came. The most typical leads."""
    distances = np.sum((np.array(effects) - np.median(effects, axis=0)) ** 2, axis=1)
    return sorted(range(len(fits)), key=lambda k: (distances[k], _checksum(fits[k].design)))


def _checksum(design: Design) -> int:
    total = 0
    for variable in (*_variables(design), *design.blocks):
        total = zlib.crc32(variable.codes.astype(np.int64).tobytes(), total)
        if variable.kind == "number":
            total = zlib.crc32(variable.levels.to_numpy(dtype=float).tobytes(), total)
        else:
            total = zlib.crc32(repr(variable.levels.tolist()).encode(), total)
    for part in design.parts:
        total = zlib.crc32(b"" if part.events is None else part.events.tobytes(), total)
    return total

"""What is typical of a variable in each cell: medians, counts of grades, or events and times."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from rankcov import _formats as formats
from rankcov._core.partition import Partition
from rankcov._design.design import Part, Variable
from rankcov._estimates import censored
from rankcov._estimates.descriptions import grade_counts, is_binary, is_graded, quartiles, shares
from rankcov._reports.style import Style
from rankcov._types import BoolArray, FloatArray

ADJUSTED = "Adjusted"
COUNT = "n (%)"
MEDIAN = "Median [Q1, Q3]"
MEDIAN_GRADE = "Median grade"
EVENTS = f"Events, {COUNT}"
NOT_REACHED = "not reached"
OF_IMPUTATIONS = "The groups' values are of all imputations together, and any counts are means."
OF_MEASUREMENTS = "n counts the measurements, which the values describe."

_HIGHEST_GRADE = 10
_TIME_DIGITS = 6
_UNITS = ("minutes", "hours", "days", "weeks", "months", "years")
# A table would be lost among more categories.
MOST_CATEGORIES = 20


class Measure(NamedTuple):
    """A text for each cell, of a `kind` such as a median or a count of one `grade`.

    `of` names the variable, unless that is the response.
    """

    kind: str
    texts: list[str]
    grade: str = ""
    of: str = ""

    def in_cells(self, cells: slice) -> "Measure":
        return self._replace(texts=self.texts[cells])

    def among(self, has_one: BoolArray) -> "Measure":
        """For all cells, from the texts of those that have one."""
        texts = iter(self.texts)
        return self._replace(texts=[next(texts) if own else "n/a" for own in has_one])

    def as_adjusted(self) -> "Measure":
        return self._replace(kind=f"{ADJUSTED} {formats.uncapitalised(self.kind)}")

    @property
    def label(self) -> str:
        """As in "death, n (%)" or "n (%) coded 1"."""
        if self.grade.lstrip("-").isdigit():
            return f"{self.kind} coded {self.grade}"
        return f"{self.grade}, {self.kind}" if self.grade else self.kind

    @property
    def heading(self) -> str:
        if not self.of:
            return self.label
        return f"{self.of}, {self.label if self.grade else formats.uncapitalised(self.kind)}"


class Sample(NamedTuple):
    """A variable, in which -1 is a gap, and its rows' cells: one imputation's after another's."""

    variable: Variable
    cells: Partition
    copies: int = 1

    @property
    def present(self) -> "Sample":
        rows = self.variable.codes >= 0
        if rows.all():
            return self
        variable = replace(self.variable, codes=self.variable.codes[rows])
        return Sample(variable, Partition(self.cells.codes[rows], self.cells.count), self.copies)


def typical(sample: Sample, digits: int | None, weights: FloatArray | None = None) -> Measure:
    """The median, or with two values how many have the higher. With `weights` there are no gaps."""
    variable, cells, _ = sample = sample.present
    if is_binary(variable) and weights is not None:
        texts = [formats.percent(share) for share in shares(variable, cells, weights)]
        return Measure("%", texts, grade_names(variable)[1])
    if is_binary(variable):
        return counts(sample)[1]
    made = of_quartiles(variable, quartiles(variable, Partition.of(cells.codes), weights), digits)
    return made.among(cells.sizes > 0)


def of_quartiles(variable: Variable, columns: Mapping[str, Any], digits: int | None) -> Measure:
    """From each cell's `median`, `q1` and `q3`."""
    if variable.kind == "ordinal":
        return Measure(MEDIAN_GRADE, [formats.grade(grade) for grade in columns["median"]])
    return Measure(MEDIAN, formats.with_limits(zip(*columns.values(), strict=True), digits))


def grade_names(variable: Variable) -> list[str]:
    return [formats.grade(level) for level in variable.levels]


def counts(sample: Sample) -> list[Measure]:
    variable, cells, copies = sample.present
    sizes, by_grade = cells.sizes / copies, grade_counts(variable, cells) / copies
    return [
        Measure(COUNT, list(map(formats.count_and_percent, numbers, sizes)), name)
        for name, numbers in zip(grade_names(variable), by_grade, strict=True)
    ]


def gaps(sample: Sample) -> Measure:
    numbers = sample.cells.sums(sample.variable.codes < 0) / sample.copies
    return Measure("Missing, n", formats.counts(numbers.round().astype(int)))


def in_full(sample: Sample, digits: int | None) -> list[Measure]:
    """Each grade or category if there are few, but a flag only once; or else the median."""
    variable = sample.variable
    is_flag = variable.kind != "label" and variable.levels.tolist() == [0, 1]
    if variable.kind == "label" and len(variable.levels) > MOST_CATEGORIES:
        used = np.count_nonzero(grade_counts(*sample.present[:2]), axis=0)
        return [Measure("Number of categories", formats.counts(used))]
    if variable.kind == "label" or is_graded(variable):
        return counts(sample)[int(is_flag) :]
    return [typical(sample, digits)]


def of_response(sample: Sample, digits: int | None) -> list[Measure]:
    """Of two values, only the higher is counted, as the effects are about that."""
    return [typical(sample, digits)] if is_binary(sample.variable) else in_full(sample, digits)


def of_covariate(sample: Sample, digits: int | None) -> list[Measure]:
    """A few large numbers, such as weights of 39 to 43 g, are no grades."""
    variable = sample.variable
    if (
        variable.kind == "number"
        and not is_binary(variable)
        and variable.levels[-1] > _HIGHEST_GRADE
    ):
        return [typical(sample, digits)]
    return in_full(sample, digits)


def events(parts: Sequence[Part], cells: Partition) -> Measure:
    """Of a time in each imputation; their mean, if they differ."""
    sizes = np.mean([cells.sums(part.codes >= 0) for part in parts], axis=0)
    found = np.mean([cells.sums(p.events) for p in parts if p.events is not None], axis=0)
    return Measure(EVENTS, list(map(formats.count_and_percent, found, sizes)))


def median_time_texts(part: Part, cells: Partition, style: Style) -> tuple[list[list[str]], str]:
    """Each cell's median and limits, or only one text if all are not reached; and any unit."""
    part, unit = _with_unit(part)
    rows = _times(censored.median_times(part, cells, style.alpha), style.digits)
    return [row[:1] if set(row) == {NOT_REACHED} else row for row in rows], unit


def median_time(part: Part, cells: Partition, style: Style) -> Measure:
    rows, unit = median_time_texts(part, cells, style)
    kind = f"Median time{in_unit(unit)} [{formats.confidence(style.alpha)}]"
    return Measure(kind, [formats.as_cell(row) for row in rows])


def follow_up(part: Part, cells: Partition, digits: int | None) -> Measure:
    part, unit = _with_unit(part)
    (texts,) = _times(censored.median_follow_up(part, cells)[None], digits)
    return Measure(f"Median follow-up{in_unit(unit)}", texts)


def time_in_words(part: Part, code: int) -> str:
    """As in "103 days", if the unit is known."""
    part, unit = _with_unit(part)
    digits = max(_TIME_DIGITS, len(f"{part.levels[code]:.0f}"))
    return f"{part.levels[code]:.{digits}g} {unit}".strip()


def _with_unit(part: Part) -> tuple[Part, str]:
    """In numbers. The unit is that of durations, or a name of the time that is nothing else."""
    part, unit = censored.in_numbers(part)
    name = part.columns[0].lower()
    return part, unit or (name if name in _UNITS else "")


def in_unit(unit: str) -> str:
    return f" in {unit}" if unit else ""


def _times(rows: FloatArray, digits: int | None) -> list[list[str]]:
    texts = formats.measurements(rows, digits)
    return [
        np.where(np.isnan(row), NOT_REACHED, own).tolist()
        for row, own in zip(rows, texts, strict=True)
    ]

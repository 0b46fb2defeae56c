"""Signs that a part of a Surv or a Hierarchy is coded otherwise than it is read.

The rules and thresholds are ours.
"""

from collections.abc import Sequence

import numpy as np

from rankcov._design.checks import flags
from rankcov._design.checks.missing_codes import CODES, time_code_cautions
from rankcov._design.columns import Column
from rankcov._design.design import Design, Part
from rankcov._messages import (
    MAX_CHOICES,
    Caution,
    DataCaution,
    ValidityCaution,
    count,
    join,
    quote,
    some,
)
from rankcov._types import BoolArray, IntArray

# This many events with no time, where every censored row has one, are no accident.
_SEVERAL = 5
# A status has no more states than this.
_MOST_STATES = 5


def event_advice(event: Column, found: list[object], sizes: IntArray) -> str:
    """What to write for an event that is not 0 or 1. It has the values `found`, so often."""
    written = event.written
    if event.expression and not written.endswith(")"):
        written = f"({written})"

    def line(values: Sequence[object]) -> str:
        condition = f" == {quote(values[0])}" if len(values) == 1 else f".isin({list(values)!r})"
        return f"Surv(time, {written}{condition})"

    source = event.inputs[0] if len(event.inputs) == 1 else event
    if flags.says_no_event(source.name) and source.as_numbers() is not None:
        return (
            "If 0 is the event and the rest are censored, as in ADaM, write "
            f"Surv(time, {source.written} == 0)."
        )
    if len(found) > (MAX_CHOICES if all(isinstance(v, str) for v in found) else _MOST_STATES):
        return "The time comes first: Surv(time, event)."
    n_ones = sum(size for value, size in zip(found, sizes, strict=True) if value == 1)
    strays = [v for v in found if 0 in found and v != 1 and (v in CODES or _is_total(v, n_ones))]
    if strays and len(strays) + 2 == len(found):
        return (
            f"If {some(strays)} is a total or a code for unknown, make it missing, as in "
            f"Surv(time, {written}.replace({strays!r}, np.nan))."
        )
    is_reversed = flags.says_no_event(event.name)
    candidates = [value for value in found if flags.is_no(value) == is_reversed] or found
    families: dict[str, list[object]] = {}
    for value in candidates:
        families.setdefault(flags.meaning(str(value)), []).append(value)
    lines = [line(family) for family in families.values()]
    if len(families) > 1 and len(candidates) < len(found):
        lines.append(f"for any of them {line(candidates)}")
    advice = f"Say which value is the event: {join(lines, last='or')}."
    if set(found) == {1, 2}:
        advice += " R's survival package reads 2 as the event, but other software reads 1."
    return advice


def _is_total(value: object, n_ones: int) -> bool:
    """A row of totals holds the number of events, or about that."""
    return isinstance(value, int | float) and value > 2 and abs(value - n_ones) <= 1


def part_cautions(design: Design, columns: list[Column], rows: IntArray) -> list[Caution]:
    """`columns` are those of the design's parts, and `rows` the ones of them that it kept."""
    cautions: list[Caution] = []
    is_alone = len(columns) == 1
    # After an event such as death, a later part is rightly missing.
    is_spared = np.ones(len(columns[0].values), dtype=bool)
    for column, part in zip(columns, design.parts, strict=True):
        if column.events is None:
            own = _blank_part(column, is_first=column is columns[0]) + _death_wins(column)
        else:
            own = _blank_events(column, is_spared) + _blank_times(column, is_spared, is_alone)
            own += _reversed_event(column, is_alone) + time_code_cautions(column.parts[0], part)
        if not is_alone:
            own += _lacked_by_a_group(design, part, is_spared[rows]) + ([] if own else _idle(part))
        cautions += own
        if column.events is not None and not column.shorter_wins:
            is_spared = is_spared & ~(column.events & ~column.parts[1].missing)
        elif column is columns[0] and len(part.levels) == 2:
            is_spared[rows] = part.codes != 0
    return cautions


def _blank_events(part: Column, is_spared: BoolArray) -> list[Caution]:
    """A row that has a time was followed up, so a blank there probably says "no event"."""
    time, event = part.parts
    followed = ~time.missing & is_spared
    lost = event.missing & followed
    if not lost.any():
        return []
    assert part.events is not None
    only_events = part.events[~event.missing].all()
    source = flags.blank_source(event, lost)
    if not only_events and not flags.may_be_blank_for_no(source, lost.sum() / followed.sum()):
        return []
    return [
        DataCaution(
            f"{source.name!r} is blank in {count(int(lost.sum()), 'row')} with a time, and those "
            f"are left out of {part.name}, not counted as censored. If a blank means no event, "
            f"write Surv({time.written}, {flags.with_blanks_as_no(event, source)})."
        )
    ]


def _blank_part(part: Column, *, is_first: bool) -> list[Caution]:
    if not part.missing.any():
        return []
    known = part.values[~part.missing]
    if len(np.unique(known)) > (2 if is_first else 1):
        return []
    source = flags.blank_source(part, part.missing)
    if known.min() < known.max() and not flags.may_be_blank_for_no(source, part.missing.mean()):
        return []
    return [
        DataCaution(
            f"{source.name!r} is blank in {count(int(part.missing.sum()), 'row')}, which neither "
            f"win nor lose on {part.name!r}. If a blank means no event, write "
            f"{flags.with_blanks_as_no(part, source)}."
        )
    ]


def _blank_times(part: Column, is_spared: BoolArray, is_alone: bool) -> list[Caution]:
    time, event = part.parts
    assert part.events is not None
    if not time.missing.any():
        return []
    censored, events = (rows & ~event.missing & is_spared for rows in (~part.events, part.events))
    n_censored, n_events = (int(np.sum(rows & time.missing)) for rows in (censored, events))
    cautions: list[Caution] = []
    if 2 * n_censored > censored.sum():
        cautions.append(
            ValidityCaution(
                f"{time.name!r} is missing in {n_censored:,} of the "
                f"{count(int(censored.sum()), 'row')} with no event, so those do not count as "
                "outliving anyone, and the result is biased. Give them their length of follow-up "
                "as the time."
            )
        )
    # Alone, such rows are dropped and counted. In a hierarchy nothing else would show them.
    is_lopsided = 2 * n_events > events.sum() or (n_events >= _SEVERAL and not n_censored)
    if n_events and (is_lopsided or not is_alone):
        fate = "are dropped" if is_alone else "neither win nor lose on that part"
        cautions.append(
            ValidityCaution(
                f"{time.name!r} is missing in {n_events:,} of the "
                f"{count(int(events.sum()), 'row')} with an event, so those {fate}, and the result "
                "is biased. Give them the time of the event, or the last time at which they were "
                "seen."
            )
        )
    return cautions


def _reversed_event(part: Column, is_alone: bool) -> list[Caution]:
    time, event = part.parts
    name = "" if event.expression else event.name
    # `censored == 1` is how a user says that 1 is the event after all.
    is_confirmed = event.name.endswith("== 1")
    if flags.says_no_event(name):
        advice = (
            f"Surv() reads 1 in {event.name!r} as an event. If it marks a censored time, as in "
            f"ADaM, write {event.written} == 0 there; if not, write {event.written} == 1."
        )
    elif flags.is_set_by(event, flags.says_no_event, also_by_name=not is_confirmed):
        advice = (
            f"Surv() reads {event.name} as the event, and the other rows as censored. If those "
            f"are the events, write {flags.opposite(event)}."
        )
    elif not (is_alone or part.shorter_wins) and (
        flags.says_recovery(name) or flags.is_set_by(event, flags.says_recovery)
    ):
        advice = (
            f"In a Hierarchy the longer time wins, so {part.name} makes a late recovery the better "
            f"outcome. Write -Surv({time.written}, {event.written})."
        )
    else:
        return []
    return [DataCaution(advice)]


def _death_wins(part: Column) -> list[Caution]:
    if flags.is_set_by(part, flags.says_death):
        remedy = flags.opposite(part)
    elif not part.expression and flags.says_death(part.name):
        values = np.unique(part.values[~part.missing])
        lowest = values[0] if part.levels is None else part.levels[values[0]]
        if len(values) != 2 or not flags.is_no(lowest):
            return []
        remedy = f"{part.written} == {quote(lowest) if isinstance(lowest, str) else 0}"
        remedy += "" if isinstance(lowest, str) else f", or Surv(time, {part.written})"
    else:
        return []
    return [
        DataCaution(
            f"In a Hierarchy the higher value wins, so {part.name!r} makes death the better "
            f"outcome. Write {remedy}."
        )
    ]


def _idle(part: Part) -> list[Caution]:
    is_time = part.events is not None
    if part.events.any() if part.events is not None else len(part.levels) > 1:
        return []
    fault = "no events" if is_time else f"only the value {quote(part.levels[0])}"
    return [
        DataCaution(
            f"{part.name!r} has {fault} in the rows used, so it decides no pair. Check how it is "
            "coded, or leave it out of the Hierarchy."
        )
    ]


def _lacked_by_a_group(design: Design, part: Part, is_spared: BoolArray) -> list[Caution]:
    if part.codes.min() >= 0:
        return []
    group = design.factors[0]
    n_present, n_spared = (
        np.bincount(group.codes[rows], minlength=len(group.levels))
        for rows in (part.codes >= 0, is_spared)
    )
    is_lacking = (n_present == 0) & (n_spared > 0)
    if not is_lacking.any():
        return []
    lacking = group.levels[is_lacking]
    return [
        DataCaution(
            f"{part.name!r} is missing in every row of {some(lacking)} of {group.name!r}, so it "
            "decides none of their pairs. Fill it in, or leave it out of the Hierarchy."
        )
    ]

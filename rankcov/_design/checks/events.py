"""Signs that a part of a Surv or a Hierarchy is coded otherwise than it is read."""

import numpy as np

from rankcov._design.columns import Column
from rankcov._messages import Caution, DataCaution, ValidityCaution, count

# Names under which 1 marks a censored time, as in CDISC's ADaM, and under which it marks a death.
_CENSORING_FLAGS = ("cnsr", "censored", "is_censored")
_DEATH_FLAGS = ("died", "dead", "death", "deceased")


def part_cautions(part: Column) -> list[Caution]:
    if part.events is None:
        return _death_wins(part)
    time, event = part.parts
    cautions: list[Caution] = []
    if event.name.lower() in _CENSORING_FLAGS:
        cautions.append(
            DataCaution(
                f"Surv() reads 1 in {event.name!r} as an event. If it marks a censored time, as in "
                f"ADaM, write {event.written} == 0 there; if not, write {event.written} == 1."
            )
        )
    censored = ~part.events & ~event.missing
    n_blank = int(np.sum(censored & time.missing))
    if 2 * n_blank > censored.sum():
        cautions.append(
            ValidityCaution(
                f"{time.name!r} is missing in {n_blank:,} of the "
                f"{count(int(censored.sum()), 'row')} with no event, so those do not count as "
                "outliving anyone, and the result is biased. Give them their length of follow-up "
                "as the time."
            )
        )
    return cautions


def _death_wins(part: Column) -> list[Caution]:
    if part.name.lower() not in _DEATH_FLAGS or len(np.unique(part.values[~part.missing])) != 2:
        return []
    return [
        DataCaution(
            f"In a Hierarchy the higher value wins, so {part.name!r} makes death the better "
            f"outcome. Write {part.written} == 0, or Surv(time, {part.written})."
        )
    ]

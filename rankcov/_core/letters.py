"""A compact letter display: two groups share a letter exactly when they do not differ."""

import string

import numpy as np

from rankcov._types import BoolArray, FloatArray, IntArray

LETTERS = string.ascii_lowercase + string.ascii_uppercase

# Sets are absorbed as pairs are added, so on the way there may be more of them than letters.
_MAX_SETS = 500


def letters(first: IntArray, second: IntArray, heights: FloatArray) -> list[str] | None:
    """Each group's letters, given the pairs that differ; None if the letters run out.

    This is Piepho's (2004) insert-and-absorb. From the set of all groups, each pair splits every
    set that holds both into two copies, each without one, and a set inside another is dropped.
    The highest group gets "a".
    """
    places = np.argsort(np.argsort(-heights, kind="stable"))
    sets = np.ones((1, len(heights)), dtype=bool)
    # Taking the groups from the top keeps the sets few.
    pairs = np.sort([places[first], places[second]], axis=0).T
    for one, other in sorted(pairs.tolist()):
        holds_both = sets[:, one] & sets[:, other]
        if holds_both.any():
            sets = _split(sets[holds_both], sets[~holds_both], one, other)
        if len(sets) > _MAX_SETS:
            return None
    if len(sets) > len(LETTERS):
        return None
    sets = sets[np.lexsort(~sets.T[::-1])]
    return ["".join(LETTERS[k] for k in np.flatnonzero(sets[:, place])) for place in places]


def _split(both: BoolArray, kept: BoolArray, one: int, other: int) -> BoolArray:
    """No set was inside another, so a copy can only be inside one that is `kept`."""
    copies = np.vstack([both, both])
    copies[: len(both), one] = False
    copies[len(both) :, other] = False
    is_absorbed = (~(copies @ ~kept.T)).any(axis=1)
    return np.vstack([kept, copies[~is_absorbed]])

"""What comparisons add to a plot of the data."""

from typing import NamedTuple

from rankcov._estimates.pairs import Pairs, Slices


class Marks(NamedTuple):
    """Verdicts to draw over the data: a text for each level and each pair, slice after slice."""

    slices: Slices
    pairs: Pairs
    of_levels: list[str]
    of_pairs: list[str]
    title: str
    caption: str

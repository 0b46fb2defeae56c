"""What comparisons add to a plot of the data."""

from typing import NamedTuple

from rankcov._estimates.baseline import Baseline
from rankcov._estimates.pairs import Pairs, Slices


class Marks(NamedTuple):
    """Verdicts to draw over the data: a text for each level and each pair, slice after slice.

    The texts of the levels `are_letters`, or else the p-values against one of them.
    """

    slices: Slices
    pairs: Pairs
    of_levels: list[str]
    of_pairs: list[str]
    are_letters: bool
    title: str
    caption: str
    alpha: float
    baseline: Baseline | None

    @property
    def spans(self) -> list[tuple[int, int, str]]:
        """The positions of each pair among the levels of all slices, with its p-value."""
        pairs = self.pairs.repeated(self.slices.count)
        return list(zip(pairs.first.tolist(), pairs.second.tolist(), self.of_pairs, strict=True))

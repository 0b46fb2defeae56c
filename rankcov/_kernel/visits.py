"""Which rows are one subject's, and which cells one group's."""

import numpy as np

from rankcov._core.partition import Partition
from rankcov._design.cells import Crossing, cell_codes, count_cells
from rankcov._design.design import Design, combine
from rankcov._types import FloatArray


class Visits:
    """The between factors make the groups, and the within factors the occasions.

    `layout` has the cell of each group and occasion.
    """

    def __init__(self, design: Design, crossing: Crossing) -> None:
        between, within = crossing.split(design)
        groups, self.occasions = cell_codes(between, design.nobs), cell_codes(within, design.nobs)
        self.subjects = Partition.of(combine(design.blocks).codes)
        self.groups = Partition(groups[self.subjects.firsts], count_cells(between))
        self.layout = crossing.grid(design)

    def products(self, values: FloatArray) -> FloatArray:
        """For each group, sum Z Z' over its subjects. Z has a value for each occasion, or 0."""
        table = np.zeros((self.subjects.count, self.layout.shape[1]))
        table[self.subjects.codes, self.occasions] = values
        return np.array([table[own].T @ table[own] for own in self.groups.members()])

"""A design's rows as the likelihood takes them, and the subjects whose rows are summed."""

import numpy as np

from rankcov._core.contrasts import FTest
from rankcov._core.matrices import independent
from rankcov._core.partition import Partition
from rankcov._design.design import Design, combine
from rankcov._design.regressors import Regressors
from rankcov._ordinal.likelihood import Rows
from rankcov._ordinal.links import LINKS
from rankcov._tolerances import ROUNDING
from rankcov._types import FloatArray


class Sample:
    """The rows in order of the response. A column is its value less `centre`, over `scale`."""

    def __init__(self, design: Design, regressors: Regressors) -> None:
        order = np.argsort(design.response.codes, kind="stable")
        self.codes = design.response.codes[order].astype(np.intp)
        self.groups = design.factors[0].codes[order]
        self.columns = regressors.matrix(design).take(order, axis=1)
        self.centre, spread = self.columns.mean(axis=1), np.ptp(self.columns, axis=1)
        # A column that is constant but for rounding error becomes zero.
        self.scale = np.where(spread > ROUNDING * np.abs(self.centre), spread, np.inf)
        self.columns -= self.centre[:, None]
        self.columns /= self.scale[:, None]
        self.is_group = regressors.is_group
        self._subjects, self.n_subjects = None, design.nobs
        if design.blocks:
            self._subjects = Partition.of(combine(design.blocks).codes[order])
            self.n_subjects = self._subjects.count

    def rows(self, link: str) -> Rows:
        return Rows(self.codes, self.columns, LINKS[link])

    def by_subject(self, influence: FloatArray) -> FloatArray:
        """Sums along the last axis. With no subjects, each row is one."""
        return influence if self._subjects is None else self._subjects.sums(influence)

    def group_contrasts(self) -> FloatArray:
        """A row for each group, that picks its slope. The first group's is zero."""
        return np.vstack([np.zeros(len(self.is_group)), np.eye(len(self.is_group))[self.is_group]])


def wald_test(estimates: FloatArray, covariance: FloatArray, df: float) -> FTest:
    """F = b' V^-1 b / q for q estimates, on q and `df`. It is NaN if V is singular or unknown."""
    size = len(estimates)
    if not (np.isfinite(covariance).all() and independent(covariance).all()):
        return FTest(np.nan, size, df, np.nan)
    se = np.sqrt(covariance.diagonal())  # Without the units, which can differ vastly.
    t = estimates / se
    return FTest.of(float(t @ np.linalg.solve(covariance / se / se[:, None], t)) / size, size, df)

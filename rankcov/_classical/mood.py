"""Mood's test: signs of the residuals from a line through two medians."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rankcov import _formats as formats
from rankcov._classical.common import (
    ClassicalPresenter,
    ClassicalResults,
    classical_design,
    fit_scores,
)
from rankcov._design.design import Variable
from rankcov._design.terms import caller_namespace, read_terms
from rankcov._display.table import Table
from rankcov._estimates.one_way import ScoreFit
from rankcov._reports.phrases import level_table
from rankcov._results.one_way import ScoreResults
from rankcov._types import BoolArray, FloatArray, Missing
from rankcov.exceptions import DataError

# A residual within this share of the terms that make it is on the line. The slope is a root found
# numerically, so more is allowed than for plain arithmetic.
_ON_THE_LINE = 1e-11
# A few units in a double's last place: the error of a stored value, and the slope's precision.
_LAST_PLACES = 1e-15
# Any value this many times further out than the others gives the same medians as an infinite one.
_FAR = 1e6


class Line(NamedTuple):
    """response = intercept + slope * covariate."""

    intercept: float
    slope: float


@dataclass(frozen=True, eq=False, repr=False)
class MoodFit(ScoreFit):
    """The scores are the signs of the residuals from this line."""

    intercept: float
    slope: float


class _MoodPresenter(ClassicalPresenter[MoodFit]):
    name = "Mood's test"
    source = "mood"
    scores = "Signs about the median line"
    covariate = "its own values"

    def details(self) -> tuple[list[Table], list[str]]:
        fit = self.fit
        above, below = _sides(fit).to_numpy()
        counts = {"Above": above, "On": fit.layout.groups.sizes - above - below, "Below": below}
        columns = {side: map(str, numbers) for side, numbers in counts.items()}
        intercept, slope = map(formats.number, (fit.intercept, fit.slope))
        note = f"The line has intercept {intercept} and slope {slope}."
        return [level_table("Rows about the line", fit.group, columns)], [note]


@dataclass(frozen=True, eq=False, repr=False)
class MoodResults(ScoreResults, ClassicalResults):
    """The read-only results of `mood`.

    The test is in `vr` (the F statistic), `df_num`, `df_denom` and `pvalue`, and what it rests on
    in `line` and `table`. There are also `permutation_test()`, `summary()` and `report()`.

    Examples
    --------
    >>> from rankcov import classical, datasets
    >>> classical.mood("y ~ C(group) + x1", datasets.load_quade()).table
    group  1  2  3
    above  2  2  2
    below  2  3  2
    """

    _PRESENTER = _MoodPresenter

    _fit: MoodFit

    @property
    def line(self) -> Line:
        """The fitted `intercept` and `slope`."""
        return Line(self._fit.intercept, self._fit.slope)

    @property
    def table(self) -> pd.DataFrame:
        """How many rows of each group lie `above` and `below` the line; others are on it."""
        return _sides(self._fit)


def _sides(fit: MoodFit) -> pd.DataFrame:
    counts = fit.layout.groups.sums(np.array([fit.z_scores > 0, fit.z_scores < 0])).astype(int)
    groups = fit.group.levels.rename(fit.group.name)
    return pd.DataFrame(counts, index=["above", "below"], columns=groups)


def mood(
    formula: str,
    data: Any,
    *,
    group: str | Sequence[str] | None = None,
    subset: Any = None,
    missing: Missing = "drop",
) -> MoodResults:
    """Compare groups on whether their rows lie above or below one resistant line.

    The line's residuals have median zero on each side of the covariate's median. It is fitted to
    values, not ranks: times count in days from the earliest, and ordered levels as 0, 1, 2, ...
    The groups are compared on the residuals' signs by Quade's variance ratio.

    Parameters
    ----------
    formula : str
        The response, the group and exactly one ordered covariate.
    data : DataFrame or dict
        A pandas or polars DataFrame, or a dict of columns.
    group : str, optional
        The column to test, needed if the formula does not make it plain.
    subset : array-like of bool, optional
        The rows to use, as in `data["age"] >= 18`. The others are set aside before anything
        is computed, and do not count as dropped.
    missing : {"drop", "raise"}
        `"drop"` leaves out rows with a missing value and counts them; `"raise"` refuses them.

    Returns
    -------
    MoodResults
        With `vr`, `pvalue`, `line`, `table`, `permutation_test()`, `summary()` and `report()`.

    References
    ----------
    Mood, A. M. (1950). Introduction to the Theory of Statistics. McGraw-Hill.

    Quade, D. (1967). Rank analysis of covariance. Journal of the American Statistical
    Association, 62, 1187-1200.

    Examples
    --------
    >>> from rankcov import classical, datasets
    >>> round(classical.mood("y ~ C(group) + x1", datasets.load_quade()).pvalue, 3)
    0.94
    """
    terms = read_terms(formula, data, caller_namespace(), subset)
    design = classical_design("mood", terms, group=group, missing=missing, two_groups=False)
    covariate = design.covariates[0]
    middle = np.median(covariate.codes)
    left, right = covariate.codes < middle, covariate.codes > middle
    if not left.any() or not right.any():
        raise DataError(
            f"mood needs rows on both sides of the median of {covariate.name!r}, but over half of "
            "its values are tied at one end. Use RankANCOVA."
        )
    y, y_origin = _coordinates(design.response)
    x, x_origin = _coordinates(covariate)
    slope = _slope(y, x, left=left, right=right)
    intercept = float(np.median(y[left] - slope * x[left]))
    residuals = y - intercept - slope * x

    noise = _ON_THE_LINE * (np.abs(y) + abs(intercept) + np.abs(slope * x) + np.median(np.abs(y)))
    if design.response.levels.dtype.kind == "f":
        # Floats carry an error in proportion to their size before the origin was moved.
        noise += _LAST_PLACES * (abs(y_origin) + abs(slope * x_origin))
    scored = fit_scores(design, np.sign(residuals) * (np.abs(residuals) > noise))
    fit = MoodFit(
        design=design,
        cautions=scored.cautions,
        z_scores=scored.z_scores,
        test=scored.test,
        balance=scored.balance,
        intercept=intercept + y_origin - slope * x_origin,
        slope=slope,
    )
    return MoodResults(fit)


def _coordinates(variable: Variable) -> tuple[FloatArray, float]:
    """The values less a middle one, which keeps their differences exact, and that middle one."""
    levels: Any = variable.levels
    if variable.kind == "number":
        values = levels.to_numpy(dtype=float if levels.dtype.kind == "f" else object)
    elif levels.dtype.kind in "mM" or isinstance(levels[0], date | timedelta):
        values = np.array([(level - levels[0]) / timedelta(days=1) for level in levels])
    else:
        values = np.arange(len(levels))
    finite = values[np.isfinite(values.astype(float))]
    origin = finite[len(finite) // 2] if len(finite) else 0.0
    moved = (values - origin).astype(float)
    far = _FAR * (np.abs(moved[np.isfinite(moved)]).max(initial=0) + 1)
    return np.clip(moved, -far, far)[variable.codes], float(origin)


def _slope(y: FloatArray, x: FloatArray, *, left: BoolArray, right: BoolArray) -> float:
    """The b at which the median of y - b x is the same among the left rows and the right."""
    from scipy.optimize import brentq

    y_left, x_left = y[left], x[left]
    y_right, x_right = y[right], x[right]

    def gap(slope: float) -> float:
        return float(np.median(y_right - slope * x_right) - np.median(y_left - slope * x_left))

    if gap(0) == 0:
        return 0.0
    # The gap falls at least as fast as the distance between the sides, which brackets its root.
    bound = 2 * gap(0) / (x_right.min() - x_left.max())
    # The slope may be of any size, so only the relative tolerance should count.
    return float(brentq(gap, 0, bound, xtol=np.finfo(float).tiny, rtol=_LAST_PLACES, maxiter=2000))

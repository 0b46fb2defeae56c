"""Binary models at cuts of the scale, which show whether the group's slopes are the same at all."""

from typing import NamedTuple

import numpy as np

from rankcov._core.contrasts import FTest
from rankcov._ordinal.likelihood import Rows, maximise
from rankcov._ordinal.links import LINKS
from rankcov._ordinal.sample import Sample, wald_test
from rankcov._types import FloatArray, IntArray

_CUTS_TO_TEST = 3
# A cut with fewer rows on one side says little.
_FEWEST_BEYOND = 5


class Cut(NamedTuple):
    """The model of one Y >= y_j: some contrasts, and each subject's influence on them.

    Those that are infinite are NaN.
    """

    estimates: FloatArray
    influence: FloatArray


def even_cuts(sample: Sample, most: int) -> IntArray:
    """Up to so many cuts. Each in turn is the furthest, in rows, from the ends and the others.

    Without ties, three are the quartiles. If most rows share a value, they divide the rest.
    """
    below = np.cumsum(np.bincount(sample.codes)[:-1])
    room = np.minimum(below, len(sample.codes) - below)
    room[room < _FEWEST_BEYOND] = 0
    chosen: list[int] = []
    while room.any() and len(chosen) < most:
        chosen.append(int(room.argmax()))
        room = np.minimum(room, np.abs(below - below[chosen[-1]]))
    return 1 + np.sort(chosen).astype(np.intp)


def _with_rows_between(sample: Sample, codes: IntArray) -> list[int]:
    """Less any cut with a group that has no row since the last, whose variance would seem zero."""
    groups = sample.groups
    kept = [0]
    for code in codes.tolist():
        between = groups[(kept[-1] <= sample.codes) & (sample.codes < code)]
        if np.bincount(between, minlength=groups.max() + 1).all():
            kept.append(code)
    return kept[1:]


def fit_cut(sample: Sample, link: str, code: int, contrasts: FloatArray) -> Cut:
    rows = Rows((sample.codes >= code).astype(np.intp), sample.columns, LINKS[link])
    maximum = maximise(rows)
    if maximum is None:
        return Cut(np.full(len(contrasts), np.nan), np.full((len(contrasts), 1), np.nan))
    known = np.where(maximum.is_infinite(contrasts), np.nan, 1)
    influence = sample.by_subject(contrasts @ maximum.point.influence())
    return Cut(known * (contrasts @ maximum.point.slopes), known[:, None] * influence)


def equal_slopes_test(sample: Sample, link: str, df: float) -> FTest | None:
    """After Brant (1990), at three even cuts; None unless two have finite slopes.

    W is the Wald statistic of the q differences between the group's slopes at each later cut and
    at the first. Their joint robust covariance is ours, and so is this form like Hotelling's,
    without which the test is liberal among small groups. For n subjects:

        F = (df - q + 1) W / (n q),  on q and df - q + 1
    """
    codes = _with_rows_between(sample, even_cuts(sample, _CUTS_TO_TEST))
    contrasts = sample.group_contrasts()[1:]
    if len(codes) < 2:
        return None
    fitted = (fit_cut(sample, link, code, contrasts) for code in codes)
    cuts = [cut for cut in fitted if np.isfinite(cut.estimates).all()]
    if len(cuts) < 2:
        return None
    differences = np.concatenate([cut.estimates - cuts[0].estimates for cut in cuts[1:]])
    influence = np.concatenate([cut.influence - cuts[0].influence for cut in cuts[1:]])
    df -= len(differences) - 1
    if df < 1:
        return None
    test = wald_test(differences, influence @ influence.T * sample.n_subjects / df, df)
    return None if np.isnan(test.pvalue) else test

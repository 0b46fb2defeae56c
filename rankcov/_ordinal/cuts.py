"""Binary models at cuts of the scale, which show whether the group's slopes are the same at all."""

from typing import NamedTuple

import numpy as np

from rankcov._core.contrasts import FTest
from rankcov._ordinal.likelihood import Rows, maximise
from rankcov._ordinal.links import LINKS
from rankcov._ordinal.sample import Sample, wald_test
from rankcov._types import FloatArray, IntArray

_QUARTERS = 4


class Cut(NamedTuple):
    """The model of Y >= y_j, for j = `code`: some contrasts, and each subject's influence on them.

    Those that are infinite are NaN.
    """

    code: int
    estimates: FloatArray
    influence: FloatArray


def even_cuts(sample: Sample, n_parts: int) -> IntArray:
    """The distinct cuts that come nearest to dividing the rows into so many equal parts."""
    below = np.cumsum(np.bincount(sample.codes)[:-1]) / len(sample.codes)
    return 1 + np.unique([np.abs(below - k / n_parts).argmin() for k in range(1, n_parts)])


def fit_cut(sample: Sample, link: str, code: int, contrasts: FloatArray) -> Cut:
    rows = Rows((sample.codes >= code).astype(np.intp), sample.columns, LINKS[link])
    maximum = maximise(rows)
    if maximum is None:
        return Cut(code, np.full(len(contrasts), np.nan), np.full((len(contrasts), 1), np.nan))
    known = np.where(maximum.is_infinite(contrasts), np.nan, 1)
    influence = sample.by_subject(contrasts @ maximum.point.influence())
    return Cut(code, known * (contrasts @ maximum.point.slopes), known[:, None] * influence)


def equal_slopes_test(sample: Sample, link: str, df: float) -> FTest | None:
    """After Brant (1990), at the quartiles; None unless two of them have finite slopes.

    W is the Wald statistic of the q differences between the group's slopes at each later cut and
    at the first. Their joint robust covariance is ours, and so is this form like Hotelling's,
    without which the test is liberal among small groups. For n subjects:

        F = (df - q + 1) W / (n q),  on q and df - q + 1
    """
    codes, contrasts = even_cuts(sample, _QUARTERS), sample.group_contrasts()[1:]
    if len(codes) < 2:
        return None
    fitted = (fit_cut(sample, link, code, contrasts) for code in codes.tolist())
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

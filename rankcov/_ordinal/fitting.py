"""From a design to its `OrdinalFit`."""

from dataclasses import replace

import numpy as np

from rankcov._design.design import Design
from rankcov._design.regressors import Regressors
from rankcov._estimates.cautions import exact_fit, restates_response
from rankcov._ordinal import guards
from rankcov._ordinal.fit import OrdinalFit
from rankcov._ordinal.likelihood import Maximum, maximise
from rankcov._ordinal.sample import Sample
from rankcov._types import FloatArray, IntArray


def fit_ordinal(design: Design, regressors: Regressors, link: str, cov_type: str) -> OrdinalFit:
    """The robust covariance is the sum over subjects of the squares of their influence."""
    sample = Sample(design, regressors)
    kept = guards.independent_columns(design, regressors, sample)
    redundant = guards.redundancy_cautions(regressors, kept)
    regressors = regressors.only(kept)
    if not kept.all():
        sample = Sample(design, regressors)
    n_slopes, is_robust = len(sample.columns), cov_type == "robust"
    n_units = sample.n_subjects if is_robust else design.nobs
    if n_units <= n_slopes + 1:
        raise guards.too_many_slopes(
            n_slopes, n_units, "subject" if n_units < design.nobs else "row"
        )

    maximum = maximise(sample.rows(link))
    if maximum is None:
        raise guards.no_convergence(design)
    if maximum.infinite_slopes.all() and design.covariates and restates_response(design):
        raise exact_fit(design)
    point = maximum.point
    fit = OrdinalFit(
        design=design,
        cautions=(),
        regressors=regressors,
        link=link,
        cov_type=cov_type,
        llf=point.llf,
        intercepts=point.intercepts,
        slopes=point.slopes,
        root=_root_of_squares(sample.by_subject(point.influence())) if is_robust else point.root,
        infinite_intercepts=maximum.infinite_intercepts(at=-sample.centre / sample.scale),
        infinite_slopes=maximum.infinite_slopes,
        linked=_linked(maximum, sample.group_contrasts()),
    )
    vars(fit).update(sample=sample, point=point)  # Fills the caches.
    fit = replace(fit, cautions=(*redundant, *guards.cautions(fit)))
    vars(fit).update(sample=sample, point=point)
    return fit


def _root_of_squares(influence: FloatArray) -> FloatArray:
    """A square R with R R' = E E'. Unlike that product, it keeps small rows beside vast ones."""
    return np.asarray(np.linalg.qr(influence.T, mode="r")).T


def _linked(maximum: Maximum, contrasts: FloatArray) -> IntArray:
    """For each group, the first from which it has a finite difference."""
    linked = np.zeros(len(contrasts), dtype=np.intp)
    for group in np.flatnonzero(maximum.is_infinite(contrasts)):
        linked[group] = np.argmin(maximum.is_infinite(contrasts[: group + 1] - contrasts[group]))
    return linked

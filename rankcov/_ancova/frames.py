"""The DataFrames that describe a RankANCOVA fit: by row, by group and by covariate."""

from typing import Any

import numpy as np
import pandas as pd

from rankcov._ancova.fit import AncovaFit
from rankcov._core.matrices import dense
from rankcov._core.partition import Partition
from rankcov._core.scores import midranks
from rankcov._design.design import Variable, combine
from rankcov._estimates.descriptions import data_columns, group_means, named_frame
from rankcov._estimates.scoring import column_names


def slopes(fit: AncovaFit) -> "pd.Series[float]":
    names = pd.Index(column_names(fit.design.covariates))
    if fit.shares_slopes:
        return pd.Series(fit.slopes[0], index=names, name="slope", copy=True)
    blocks = fit.design.blocks
    strata = combine(blocks).levels.set_names([block.name for block in blocks])
    repeated = strata.repeat(len(names))
    levels = [repeated.get_level_values(level) for level in range(repeated.nlevels)]
    covariates = names.rename("covariate")[np.tile(np.arange(len(names)), len(strata))]
    index = pd.MultiIndex.from_arrays([*levels, covariates])
    return pd.Series(fit.slopes.ravel(), index=index, name="slope", copy=True)


def covariate_ranks(fit: AncovaFit) -> pd.DataFrame:
    matrix = fit.covariates().matrix
    if not isinstance(matrix, np.ndarray):
        matrix = fit.layout.strata.centre(dense(matrix))
    names = column_names(fit.design.covariates)
    return pd.DataFrame(matrix.T, index=fit.design.index.copy(), columns=names, copy=True)


def _mean_and_median(variable: Variable, groups: Partition) -> tuple[Any, Any]:
    """By group. Categories have no mean, and their median is the lower of the middle two."""
    if variable.kind == "time" and variable.levels.dtype.kind in "mM":
        times = pd.Series(variable.values()).groupby(groups.codes)
        return times.mean().array, times.median().array
    if variable.kind == "number" or variable.levels.dtype.kind in "bmM":
        medians = pd.Series(variable.numbers()).groupby(groups.codes).median()
        return group_means(variable, groups), medians.array
    middle = pd.Series(variable.codes).groupby(groups.codes).quantile(0.5, interpolation="lower")
    return np.full(groups.count, np.nan), variable.levels[middle.to_numpy(dtype=int)].array


def _with_values(fit: AncovaFit) -> list[Variable]:
    """The ranked variables, less a Surv or a Hierarchy, which has scores alone."""
    return fit.ranked_variables[1:] if fit.design.parts else fit.ranked_variables


def group_summary(fit: AncovaFit) -> pd.DataFrame:
    groups = fit.layout.groups
    columns: list[tuple[str, Any]] = [("n", groups.sizes)]
    if fit.design.parts:
        columns.append(("mean_score", groups.means(fit.response_scores)))
    for variable in _with_values(fit):
        mean, median = _mean_and_median(variable, groups)
        columns += [
            (f"{variable.name}_mean", mean),
            (f"{variable.name}_median", median),
            (f"{variable.name}_mean_rank", fit.mean_ranks(variable)),
        ]
    columns.append(("mean_z", fit.z_means))
    return named_frame(columns, index=fit.group.levels.rename(fit.group.name))


def observations(fit: AncovaFit) -> pd.DataFrame:
    design = fit.design
    columns = data_columns(design)
    for variable in _with_values(fit):
        columns.append((f"{variable.name}_rank", midranks(variable.codes)))
    for variable, scores in zip(fit.ranked_variables, fit.scores, strict=True):
        columns.append((f"{variable.name}_score", scores))
    columns += [("fitted_rank", fit.fitted_scores), ("z_score", fit.z_scores)]
    return named_frame(columns, index=design.index)

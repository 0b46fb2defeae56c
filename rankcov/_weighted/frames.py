"""The DataFrames that describe a WeightedANCOVA fit: by row, by group and by covariate."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from rankcov import _formats as formats
from rankcov._core.partition import Partition
from rankcov._core.scores import midranks
from rankcov._core.weighting.columns import harmonic_size, normal_scores
from rankcov._design.cells import cell_index
from rankcov._design.design import Variable, distinct_names
from rankcov._estimates import weighting
from rankcov._estimates.descriptions import ColumnName, Of, data_columns, named_frame, quartiles
from rankcov._estimates.heaps import median_cautions
from rankcov._messages import warn
from rankcov._types import FloatArray
from rankcov._weighted.fit import WeightedFit

# The customary bound on a standardised difference.
WELL_BALANCED = 0.1
_SMALL_GROUP = 15


def centred_ranks(fit: WeightedFit) -> FloatArray:
    return midranks(fit.design.response.codes) - (fit.design.nobs + 1) / 2


def fitted_ranks(fit: WeightedFit) -> FloatArray:
    return fit.explained * fit.design.nobs


def group_labels(fit: WeightedFit) -> "pd.Index[Any]":
    """The cells of the between factors, which are what is weighted."""
    return cell_index(fit.units.factors) if fit.units.factors else pd.Index(["all"])


def propensity(fit: WeightedFit) -> pd.DataFrame:
    chances = np.exp(fit.log_propensity).T[fit.units.of_row]
    return pd.DataFrame(chances, index=fit.design.index.copy(), columns=group_labels(fit))


def group_summary(fit: WeightedFit) -> pd.DataFrame:
    response = fit.design.response
    warn(*median_cautions(fit.design))
    adjusted = quartiles(response, fit.cells, fit.row_weights)
    columns = {
        "n": fit.cells.sizes,
        "effective_n": fit.effective_sizes,
        **quartiles(response, fit.cells),
        **{f"adjusted_{name}": values for name, values in adjusted.items()},
    }
    return pd.DataFrame(columns, index=cell_index(fit.design.factors), copy=True)


def observations(fit: WeightedFit) -> pd.DataFrame:
    design = fit.design
    columns: list[tuple[ColumnName, Any]] = [
        *data_columns(design),
        (Of(design.response.name, "rank"), midranks(design.response.codes)),
        ("fitted_rank", fitted_ranks(fit)),
        ("z_score", centred_ranks(fit) - fitted_ranks(fit)),
        ("weight", fit.row_weights),
    ]
    for label, chances in propensity(fit).items():
        columns.append((f"propensity[{formats.label(label)}]", chances.to_numpy()))
    return named_frame(columns, index=design.index)


def balance(fit: WeightedFit) -> pd.DataFrame:
    """The range of the groups' means, over the root of their mean variance before weighting.

    A ranked covariate enters as its normal scores, and each level of another as 0 or 1.
    """
    groups = fit.units.groups
    names, rows = [], []
    for name, values in _balance_columns(fit):
        variances = groups.sums_of_squares(groups.centre(values)) / (groups.sizes - 1)
        before = np.ptp(groups.means(values))
        after = np.ptp(_weighted_means(values, fit.weights, groups))
        with np.errstate(divide="ignore"):
            rows.append(np.array([before, after]) / np.sqrt(variances.mean()))
        names.append(name)
    index = pd.Index(distinct_names(names), name="covariate", dtype=object)
    return pd.DataFrame(np.reshape(rows, (-1, 2)), index=index, columns=["before", "after"])


def balance_rows(fit: WeightedFit) -> list[tuple[Variable, Any]]:
    """For each row of `balance`: its covariate, and its level or else None."""
    variables = fit.units.covariates
    return [
        (variable, level)
        for variable, covariate in zip(variables, weighting.as_covariates(variables), strict=True)
        for level in ([None] if covariate.ranked else variable.levels)
    ]


def distinct_balance(fit: WeightedFit, table: pd.DataFrame) -> pd.DataFrame:
    """Its `balance` for print. A covariate's two levels have one difference, and so one row."""
    names, kept = [], []
    for k, (variable, level) in enumerate(balance_rows(fit)):
        is_whole = level is None or len(variable.levels) == 2
        if not is_whole or level is None or level == variable.levels[0]:
            names.append(variable.name if is_whole else f"{variable.name}: {formats.label(level)}")
            kept.append(k)
    return table.iloc[kept].set_axis(names)


def _weighted_means(values: FloatArray, weights: FloatArray, groups: Partition) -> FloatArray:
    return groups.sums(values * weights) / groups.sums(weights)


def _balance_columns(fit: WeightedFit) -> Iterator[tuple[str, FloatArray]]:
    variables = fit.units.covariates
    for variable, covariate in zip(variables, weighting.as_covariates(variables), strict=True):
        if covariate.ranked:
            yield variable.name, normal_scores(covariate)[covariate.codes]
            continue
        for code, level in enumerate(variable.levels):
            yield f"{variable.name}[{formats.label(level)}]", (covariate.codes == code) * 1.0


def check_assumptions(fit: WeightedFit) -> pd.DataFrame:
    """The checks are judged by size and not by tests, so `df` and `pvalue` are NaN."""
    checks: list[tuple[str, float, str]] = []
    pairs = weighting.fewest_in_reach(fit.log_propensity, fit.units.groups)
    if pairs and fit.design.covariates:
        advice = "Every group has enough rows in the others' range of propensity."
        if not all(enough for _, _, enough in pairs):
            advice = (
                'The groups overlap poorly, so the p-value can be far off. See plot("overlap").'
            )
        checks.append(("overlap", min(fewest for _, fewest, _ in pairs), advice))
    for name, difference in balance(fit)["after"].items():
        advice = "Alike after weighting."
        if difference > WELL_BALANCED:
            advice = (
                "Not quite alike after weighting, so the regression does some of the adjusting."
            )
        checks.append((f"balance: {name}", difference, advice))
    if fit.n_columns:
        rows_each = harmonic_size(fit.units.groups.sizes) / fit.n_columns
        advice = "Enough rows for the columns."
        if rows_each < weighting.ROWS_PER_COLUMN:
            advice = "Few rows for so many columns. Use fewer covariates, or merge their levels."
        checks.append(("rows per column", rows_each, advice))
    fewest = float(fit.effective_sizes.min())
    advice = "Large enough for the F approximation."
    if fewest < _SMALL_GROUP:
        advice = "A group is worth few rows after weighting, so p-values and limits are rough."
    checks.append(("effective sizes", fewest, advice))
    table = pd.DataFrame(checks, columns=["check", "statistic", "advice"])
    return table.assign(df=np.nan, pvalue=np.nan)[["check", "statistic", "df", "pvalue", "advice"]]

"""The DataFrames of a proportional-odds fit: adjusted figures, checks, and the rows."""

from collections.abc import Hashable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from rankcov._core.multiplicity import t_quantile
from rankcov._core.scores import midranks
from rankcov._core.wilson import Wilson
from rankcov._design.cells import cell_index
from rankcov._design.design import Variable
from rankcov._design.levels import position_of
from rankcov._estimates.cautions import ADVICE_LEVEL, IMBALANCE_LEVEL
from rankcov._estimates.descriptions import QUARTILES, Of, data_columns, has_numbers, named_frame
from rankcov._messages import MAX_CHOICES, quote, some, warn
from rankcov._ordinal import guards
from rankcov._ordinal.fit import OrdinalFit
from rankcov._ordinal.standardised import quantile_codes
from rankcov._types import FloatArray
from rankcov.exceptions import DataError


def anova_table(fit: OrdinalFit) -> pd.DataFrame:
    return pd.DataFrame(fit.term_tests, index=fit.regressors.term_names, dtype=float)


def adjusted(fit: OrdinalFit, at_least: Hashable | None, alpha: float) -> pd.DataFrame:
    response = fit.design.response
    code = None if at_least is None else _first_at_least(response, at_least)
    warn(*guards.adjusted_cautions(fit, code))
    curves = fit.curves()
    columns: dict[str, Any] = _with_limits("mean", _means(fit, curves, alpha))
    columns |= quartiles(response, curves)
    if code is not None:
        columns |= _with_limits("share", _shares(fit, curves, code, alpha))
    table = pd.DataFrame(columns, index=list(curves)).reindex(range(len(fit.group.levels)))
    return table.set_axis(cell_index([fit.group]))


def quartiles(response: Variable, curves: dict[int, FloatArray]) -> dict[str, Any]:
    """Values that were observed."""
    chances = list(QUARTILES.values())
    codes = np.array([quantile_codes(curve, chances) for curve in curves.values()], dtype=np.intp)
    values = response.levels.astype(float) + 0.0 if has_numbers(response) else response.levels
    by_chance = zip(QUARTILES, codes.reshape(-1, len(chances)).T, strict=True)
    return {name: values[own].array for name, own in by_chance}


def _with_limits(name: str, rows: FloatArray) -> dict[str, FloatArray]:
    return dict(zip([name, f"{name}_lower", f"{name}_upper"], rows.T, strict=True))


def _means(fit: OrdinalFit, curves: dict[int, FloatArray], alpha: float) -> FloatArray:
    """mean = y_0 + c'P with c_j = y_j - y_(j-1), and t limits."""
    response, rows = fit.design.response, np.full((len(curves), 3), np.nan)
    if not has_numbers(response) or not np.isfinite(values := response.levels.astype(float)).all():
        return rows
    steps, width = np.diff(values), (values[-1] - values[0]) or 1
    for row, (group, curve) in zip(rows, curves.items(), strict=True):
        # In units of the range, whose square could overflow.
        reach = t_quantile(alpha, fit.df) * width * fit.standardised.se({group: steps / width})
        row[:] = values[0] + steps @ curve[1:-1] + np.array([0, -reach, reach])
    return rows


def _shares(fit: OrdinalFit, curves: dict[int, FloatArray], code: int, alpha: float) -> FloatArray:
    """P_j for j = `code`, with Wilson's limits."""
    picks = (np.arange(1, len(fit.design.response.levels)) == code).astype(float)
    shares = np.array([curve[code] for curve in curves.values()])
    se = np.array([fit.standardised.se({group: picks}) for group in curves])
    sizes = fit.subjects_in(fit.group)[list(curves)]
    return Wilson.of_estimates(shares, se, sizes, fit.df).with_limits(alpha)


def _first_at_least(response: Variable, at_least: Any) -> int:
    """The place of the first value that is no lower."""
    levels = response.levels
    if has_numbers(response):
        if isinstance(at_least, Real | np.bool_) and not np.isnan(float(at_least)):
            if levels.dtype == np.float32:  # Or 0.7 would lie above the value that was typed so.
                at_least = np.float32(at_least)
            return int(np.sum(levels.to_numpy() < at_least))
        wanted = "a number"
    else:
        if (position := position_of(at_least, levels.tolist())) is not None:
            return position
        wanted = f"one of the values that it has, {some(levels, MAX_CHOICES)}"
    raise DataError(f"For {response.name!r}, at_least must be {wanted}; not {quote(at_least)}.")


def observations(fit: OrdinalFit) -> pd.DataFrame:
    design = fit.design
    ranks = (Of(design.response.name, "rank"), midranks(design.response.codes))
    columns = [*data_columns(design), ranks, ("linear_predictor", fit.predictor)]
    return named_frame(columns, index=design.index)


def check_assumptions(fit: OrdinalFit) -> pd.DataFrame:
    checks = [_equal_slopes(fit)] if len(fit.design.response.levels) > 2 else []
    for line, location, spread in zip(
        fit.lines, fit.balance.location, fit.balance.spread, strict=True
    ):
        test = spread if spread.pvalue < min(location.pvalue, IMBALANCE_LEVEL) else location
        advice = "No clear imbalance, so the test depends little on the line being right."
        if test.pvalue < IMBALANCE_LEVEL:
            advice = "The groups differ, so the line must be right. Use a spline or WeightedANCOVA."
        name = f"balance{' of spread' * (test is spread)}: {line.name}"
        checks.append((name, test.statistic, test.df, test.pvalue, advice))
    advice = "Large enough for the Wald tests."
    if guards.size_cautions(fit):
        advice = "Too few subjects for the Wald tests; see the warning."
    checks.append(("smallest group", fit.subjects_in(fit.group).min(), np.nan, np.nan, advice))
    table = pd.DataFrame(checks, columns=["check", "statistic", "df", "pvalue", "advice"])
    return table.astype({"statistic": float, "df": float})


def _equal_slopes(fit: OrdinalFit) -> tuple[str, float, float, float, str]:
    name, test = "proportional odds" if fit.has_odds else "equal slopes", fit.equal_slopes
    if test is None:
        advice = 'The data allow no test. See plot("odds").'
        return name, np.nan, np.nan, np.nan, advice
    advice = "No sign that the group's effect differs between cuts of the scale."
    if test.pvalue < ADVICE_LEVEL:
        advice = (
            "The group's effect differs between cuts, so the common one is an average, and "
            'adjusted() can be off. See plot("odds").'
        )
    return name, test.fvalue, test.df_num, test.pvalue, advice

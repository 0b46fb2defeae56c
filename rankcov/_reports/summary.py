"""A model's page, with the effects and pairs that every summary adds."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from rankcov import _formats as formats
from rankcov._design.design import covariate_columns
from rankcov._display.table import Table
from rankcov._estimates.fit import Fit
from rankcov._estimates.resampling import Resampled
from rankcov._messages import collect_warnings
from rankcov._reports import comparisons
from rankcov._reports.presenter import Presenter
from rankcov._reports.style import Style

if TYPE_CHECKING:
    from rankcov._display.summary import Summary

# These keep a summary short, and within about a second. Work is the rows of all pairs together,
# and counts double for every so many columns of covariates.
_MAX_PAIRS = 24
_MAX_WORK_FOR_SHIFTS = 50_000
_MAX_WORK = 500_000
_COLUMNS_THAT_DOUBLE = 10


def summarise(
    presenter: Presenter[Any],
    style: Style,
    *,
    pairwise: bool,
    permutation: Resampled | None,
) -> "Summary":
    from rankcov._display.summary import Summary

    fit = presenter.fit
    with collect_warnings() as later_cautions:
        page = presenter.page(style, permutation)
        pairs = _pairs(fit) if pairwise else []
    with collect_warnings() as on_effects:  # They explain a table, and are no fault of the fit.
        effects, notes, advice = _effects(fit, style)
    cautions = dict.fromkeys([*fit.all_cautions, *later_cautions])
    return Summary(
        [*page.tables, *effects, *page.later_tables, *pairs],
        notes=[*(f"Warning: {caution}" for caution in cautions), *notes, *on_effects, *page.notes],
        advice=[*page.advice, *advice],
    )


def _effects(fit: Fit, style: Style) -> tuple[list[Table], list[str], list[str]]:
    """The table of effects if it is short and quick enough, its notes, and what was left out."""
    if not fit.effect_kind:
        return [], [], []
    design, n_groups = fit.design, len(fit.group.levels)
    control = comparisons.usual_control(fit.group)
    rows_in_pairs = design.nobs * (n_groups - 1 if control is None else 2)
    work = rows_in_pairs * (1 + covariate_columns(design) / _COLUMNS_THAT_DOUBLE)
    if comparisons.count_pairs(fit, control) > _MAX_PAIRS or work > _MAX_WORK:
        return [], [], ["With so many groups or rows, effects are left out. Use rankcov.table()."]

    advice = []
    wanted = comparisons.usual_effects(fit, style)
    if wanted.shift and work > _MAX_WORK_FOR_SHIFTS:
        wanted = replace(wanted, shift=False)
        advice.append("With so many rows, shifts are left out. Use rankcov.table().")
    if control is not None:
        advice.append("Each group is compared with the first only. pairwise() tests all pairs.")
    table = fit.effect_sizes(control, wanted)
    columns = comparisons.effect_columns(table, style)
    rows = list(zip(comparisons.comparison_labels(fit, table), *columns.values(), strict=True))
    kind = "Adjusted effects" if design.covariates else "Effects"
    title = f"{kind} [{formats.confidence(style.alpha)}]"
    note = comparisons.explain_effects(list(columns))
    return [Table(title, ["Comparison", *columns], rows)], [note], advice


def _pairs(fit: Fit) -> list[Table]:
    table = fit.pairwise(None, "holm")
    if table is None:
        return []
    rows = zip(
        comparisons.comparison_labels(fit, table),
        formats.column(table["meandiff"]),
        formats.column(table["t"], 2),
        map(formats.degrees, table["df"]),
        map(formats.pvalue, table["pvalue"]),
        map(formats.pvalue, table["pvalue_adj"]),
        strict=True,
    )
    header = ["Comparison", "Difference", "t", "df", "p", "p (Holm)"]
    return [Table("Pairs of groups, on the scale of the test", header, list(rows))]

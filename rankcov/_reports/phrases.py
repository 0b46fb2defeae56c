"""The pieces that all summaries and sentences are made of: the header, names, tests and medians."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from rankcov import _formats as formats
from rankcov._core.balance import Balance
from rankcov._core.contrasts import FTest
from rankcov._core.score_test import ChiSquareTest
from rankcov._design.design import Design, Variable
from rankcov._design.gaps import own_covariates
from rankcov._design.losses import describe_rows
from rankcov._design.strata import strata_of
from rankcov._display.table import Table
from rankcov._estimates.blocks import Blocks
from rankcov._estimates.cautions import is_imbalanced
from rankcov._estimates.resampling import Resampled, pvalue_limits
from rankcov._messages import Caution, count, first_few, join
from rankcov._options import USUAL_ALPHA

F_FORM = "the F form of "
QUADE = "Quade's rank analysis of covariance"
COVARIATES_ALIKE = "the covariates are distributed alike in all groups"

_LEVELS_SHOWN = 6
# Levels that do not say what they are levels of.
_BARE_LEVEL = re.compile(
    r"[-+.\d]+|y|n|yes|no|none|true|false|high|medium|low|present|absent|positive|negative",
    re.IGNORECASE,
)


def header_table(
    design: Design,
    *,
    title: str,
    method: str,
    roles: Sequence[tuple[str, str]],
    hypothesis: str,
    scoring: Mapping[str, str] | None = None,
) -> Table:
    """The first table of any model's summary.

    `roles` are its lines on groups, strata and subjects, as (heading, text). `scoring` says, by
    name, what became of any variable that was not simply ranked.
    """
    facts = [
        ("Method", method),
        ("Response", _describe_response(design.response)),
        *roles,
        *_strata_line(design),
        ("Covariates", _describe_covariates(design, scoring or {})),
        ("Rows", describe_rows(design)),
        ("Null hypothesis", hypothesis),
    ]
    return Table(title, [], facts, labels=2)


def _strata_line(design: Design) -> list[tuple[str, str]]:
    if (strata := strata_of(design)) is None:
        return []
    return [("Strata", f"{describe_factors([strata])}, as a categorical covariate")]


def _describe_response(response: Variable) -> str:
    return (
        f"{response.name} ({_order_of(response)})" if _has_named_order(response) else response.name
    )


def _describe_covariates(design: Design, scoring: Mapping[str, str]) -> str:
    """As in 'age (ranked), site (ranked: Leeds < York) and sex (2 categories)'."""
    descriptions = []
    for covariate in (covariate for covariate in design.covariates if not covariate.role):
        if covariate.kind == "label":
            entered = count(len(covariate.levels), "category", "categories")
        else:
            entered = scoring.get(covariate.name, "ranked")
        if _has_named_order(covariate):
            entered += f": {_order_of(covariate)}"
        descriptions.append(f"{covariate.name} ({entered})")
    return first_few(descriptions) or "none"


def _has_named_order(variable: Variable) -> bool:
    return variable.kind == "ordinal" and variable.levels.dtype != bool


def _order_of(variable: Variable) -> str:
    levels = variable.levels
    if len(levels) <= _LEVELS_SHOWN:
        return " < ".join(map(formats.label, levels))
    return " < ".join([*map(formats.label, levels[:3]), "...", formats.label(levels[-1])])


def covariate_names(design: Design) -> str:
    return first_few([covariate.name for covariate in own_covariates(design)])


def block_names(design: Design) -> str:
    return ":".join(block.name for block in design.blocks)


def block_words(design: Design) -> str:
    return join([block.name for block in design.blocks])


def within_strata(strata: Sequence[Variable]) -> str:
    return f" within strata of {join([each.name for each in strata])}" if strata else ""


def adjusted_for(design: Design) -> str:
    """The clause of a sentence that names the covariates, or nothing."""
    if not design.covariates:
        return ""
    return f", adjusted for {covariate_names(design)},"


def describe_factors(factors: Sequence[Variable]) -> str:
    """As in 'arm (2 levels) and visit (3 levels)'."""
    descriptions = [f"{factor.name} ({count(len(factor.levels), 'level')})" for factor in factors]
    return join(descriptions) or "none"


def factor_names(design: Design) -> str:
    return join([factor.name for factor in design.factors])


def compared(design: Design) -> str:
    """The start of a methods paragraph."""
    return f"We compared {design.response.name} by {factor_names(design)}"


def imbalance_clause(balance: Balance) -> str:
    """For `report()`, whose sentence travels without the warnings."""
    if not is_imbalanced(balance):
        return ""
    return ", but the groups differ on the covariates, which this test assumes they do not"


def indicator_advice(design: Design) -> list[str]:
    """If rows were dropped for want of a covariate alone."""
    losses = design.losses
    if losses is None:
        return []
    names = {covariate.name for covariate in design.covariates if not covariate.role}
    is_other = [name not in names for name in losses.columns]
    if design.n_dropped <= losses.missing[is_other].sum():
        return []
    return ['If the groups were randomised, missing="indicator" keeps rows that lack a covariate.']


def blocks_clause(blocks: Blocks | None) -> str:
    if blocks is None:
        return ""
    names = first_few([covariate.name for covariate in blocks.covariates])
    return f", but the groups are balanced on {names} by design, which makes this p-value too small"


def name_level(factor: Variable, level: object, others: Sequence[Variable] = ()) -> str:
    """With its factor's name, if it means little alone or one of the `others` has it too."""
    text = formats.label(level)
    if isinstance(level, bool | np.bool_) or (
        factor.name.endswith(")") and not isinstance(level, str)
    ):
        return f"{factor.name} = {text}"
    if not isinstance(level, str):
        return f"{factor.name} {text}"
    is_shared = any(level in other.levels for other in others if other is not factor)
    return f"{factor.name} = {text}" if is_shared or _BARE_LEVEL.fullmatch(level) else text


def for_each_level(texts: Iterable[str], factor: Variable) -> list[str]:
    """As in ["12 for drug", "9 for placebo"]."""
    named = zip(texts, factor.levels, strict=True)
    return [f"{text} for {name_level(factor, level)}" for text, level in named]


def finding(test: FTest | ChiSquareTest, *, as_ats: bool = False) -> str:
    """As in "F(2, 12) = 4.73, p = .031" or "χ²(2) = 6.17, p = .046".

    An ANOVA-type statistic may have an infinite second df, which is then left out.
    """
    if isinstance(test, FTest):
        degrees = [formats.degrees(df) for df in (test.df_num, test.df_denom) if df != math.inf]
        name = f"{'ATS' if as_ats else 'F'}({', '.join(degrees)})"
        value = test.fvalue
    else:
        name, value = f"χ²({test.df})", test.statistic
    return f"{name} = {in_words(formats.statistic(value, 2))}, {formats.apa_pvalue(test.pvalue)}"


def plain_test(n_groups: int, *, has_strata: bool) -> tuple[str, str]:
    """The name of the test of ranks with no covariates, and its source."""
    if has_strata:
        return "van Elteren's test", "van_elteren"
    if n_groups == 2:
        return "the Wilcoxon-Mann-Whitney test", "mann_whitney"
    return "the Kruskal-Wallis test", "kruskal_wallis"


def in_words(number: str) -> str:
    """A printed number, for a sentence."""
    return {"∞": "infinity", "-∞": "minus infinity"}.get(number, number)


def with_interval(texts: Sequence[str], alpha: float) -> str:
    """An estimate and any limits, as in "0.64, 95% CI 0.51 to 0.77"."""
    estimate, *limits = map(in_words, texts)
    if list(texts[1:]) == ["-∞", "∞"]:
        return f"{estimate}, with too few subjects for a {formats.confidence(alpha)}"
    return f"{estimate}, {formats.confidence(alpha)} {' to '.join(limits)}" if limits else estimate


def f_cells(test: FTest) -> list[str]:
    """F, its two df and p, for a row of a table."""
    degrees = map(formats.degrees, (test.df_num, test.df_denom))
    return [formats.statistic(test.fvalue, 2), *degrees, formats.pvalue(test.pvalue)]


def chi_square_cells(test: ChiSquareTest) -> list[str]:
    return [formats.statistic(test.statistic, 2), str(test.df), formats.pvalue(test.pvalue)]


def level_table(title: str, factor: Variable, columns: Mapping[str, Iterable[str]]) -> Table:
    """A table with a row for each level, from its other columns by heading."""
    rows = zip(map(formats.label, factor.levels), *columns.values(), strict=True)
    return Table(title, [factor.name, *columns], list(rows))


def as_note(note: str) -> str:
    return f"Warning: {note}" if isinstance(note, Caution) else note


def permutation_method(test: Resampled) -> str:
    return "Exact" if test.exact else "Monte Carlo"


def permutation_table(test: Resampled) -> Table:
    columns = {
        "Method": permutation_method(test),
        "Alternative": test.alternative,
        "Arrangements" if test.exact else "Draws": formats.arrangements(test.n_resamples),
        "p": formats.pvalue(test.pvalue),
    }
    if not test.exact:
        limits = pvalue_limits(test, USUAL_ALPHA)
        columns["95% limits of p"] = " to ".join(map(formats.pvalue, limits))
    return Table("Permutation test", list(columns), [list(columns.values())], labels=2)


def permutation_sentence(test: Resampled) -> str:
    sided = "" if test.alternative == "two-sided" else "one-sided "
    pvalue = formats.apa_pvalue(test.pvalue)
    if test.exact:
        return f"An exact {sided}permutation test gave {pvalue}."
    return f"A {sided}permutation test with {test.n_resamples:,} draws gave {pvalue}."

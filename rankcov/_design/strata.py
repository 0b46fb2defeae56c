"""Centres in a crossed design, which enter as one categorical covariate."""

from collections.abc import Sequence
from dataclasses import replace

from rankcov._design.assembly import MAX_COVARIATE_LEVELS
from rankcov._design.columns import Column
from rankcov._design.design import Design, Variable, combine
from rankcov._design.subjects import changing_subjects
from rankcov._design.terms import Terms
from rankcov._messages import quote
from rankcov.exceptions import DataError


def check_roles(terms: Terms, strata: Sequence[Column], subjects: Sequence[Column]) -> None:
    in_formula = {column.name for column in (*terms.responses, *terms.columns)}
    for name in (column.name for column in strata):
        if name in in_formula:
            raise DataError(
                f"{name!r} is both in the formula and in strata=. To adjust for it, take it out of "
                "the formula. To test it or its interactions, leave out strata=."
            )
    if subjects and {column.name for column in subjects} <= {column.name for column in strata}:
        raise DataError(
            f"{subjects[0].name!r} is both subject= and strata=. For blocks or pairs that get "
            "every treatment, leave out strata=. For centres, subject= must name the patients."
        )


def as_covariate(design: Design, n_columns: int) -> Design:
    """The first blocks are the strata. Each of their combinations becomes a category."""
    if not n_columns:
        return design
    columns, subjects = design.blocks[:n_columns], design.blocks[n_columns:]
    combined, sources = combine(columns), tuple(column.name for column in columns)
    levels = combined.levels.to_flat_index().rename(None)
    strata = replace(combined, levels=levels, role="strata", sources=sources)
    if len(levels) > MAX_COVARIATE_LEVELS:
        raise DataError(
            f"{strata.name!r} makes {len(levels):,} strata, and the limit here is "
            f"{MAX_COVARIATE_LEVELS:,}. Merge them, or pass blocks and pairs as subject=. "
            "RankANCOVA takes any number."
        )
    if subjects:
        _check_nested(strata, subjects)
    return replace(design, covariates=(*design.covariates, strata), blocks=subjects)


def _check_nested(strata: Variable, blocks: Sequence[Variable]) -> None:
    subject = combine(blocks)
    moved = changing_subjects(subject, strata)
    if len(moved):
        names = list(dict.fromkeys([*strata.sources, *(block.name for block in blocks)]))
        raise DataError(
            f"Subject {quote(subject.levels[moved[0]])} of {subject.name!r} is in several "
            f"strata of {strata.name!r}. If the labels start again in each, pass "
            f"subject={names!r}. If subjects moved, give each its stratum at randomisation."
        )


def strata_of(design: Design) -> Variable | None:
    return next((c for c in design.covariates if c.role == "strata"), None)

"""Whether a formula's group may have been guessed wrongly."""

from collections.abc import Sequence

from rankcov._design.columns import Column
from rankcov._design.design import Design
from rankcov._design.terms import Terms
from rankcov._messages import Caution, DataCaution, join, some

# A numeric term with up to this many distinct values could be a group's codes.
_FEW_VALUES = 6


def passed_over_cautions(terms: Terms, factors: Sequence[int], design: Design) -> list[Caution]:
    """A bare column of labels is taken as the group, though another term looks like one.

    That other term is an ordered column of labels, as Stata's all are, or an earlier term with few
    values, such as a 0/1 treatment.
    """
    bare = [k for k in factors if not terms.columns[k].declared]
    leading = [column for column in terms.columns[: min(factors)] if column.is_categorical]
    if leading:  # Only where an interaction decides which categorical terms are the factors.
        names = [terms.columns[k].name for k in factors]
        return [
            DataCaution(
                f"{some(names)} are tested, since they are crossed, and {leading[0].name!r} only "
                f"adjusted for. To test {leading[0].name!r}, pass group={leading[0].name!r}. To "
                f"keep this fit, pass group={names!r}."
            )
        ]
    if not bare:
        return []
    # A factor that the user crossed with another was not picked by accident.
    crossed = {k for term in terms.terms if len(term) > 1 for k in term}
    any_uncrossed = not crossed.issuperset(bare)
    n_levels = {covariate.name: len(covariate.levels) for covariate in design.covariates}

    def could_be_the_group(position: int, column: Column) -> bool:
        size = n_levels.get(column.name, 0)
        if column.expression or column.is_categorical or not 1 < size <= design.nobs / 2:
            return False
        if column.kind == "ordinal" and any_uncrossed:
            return True
        return position < max(bare) and size <= _FEW_VALUES

    rivals = [
        column
        for position, column in enumerate(terms.columns)
        if position not in factors and could_be_the_group(position, column)
    ]
    if not rivals:
        return []
    winners = [terms.columns[k] for k in factors]
    names = [column.name for column in winners]
    confirm = repr(names[0]) if len(names) == 1 else repr(names)
    return [
        DataCaution(
            f"{some(names)} {'is' if len(names) == 1 else 'are'} tested, and "
            f"{join([repr(column.name) for column in rivals])} only adjusted for, since numbers "
            f"and ordered labels count as covariates. To test {rivals[0].name!r}, pass "
            f"group={rivals[0].name!r}. To keep this fit, pass group={confirm} or write "
            f"{join([f'C({terms.columns[k].written})' for k in bare])}."
        )
    ]

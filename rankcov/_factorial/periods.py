"""The period of a crossover among the covariates, where it does not adjust the treatments."""

from rankcov._core.partition import Partition
from rankcov._design.cells import Crossing
from rankcov._design.design import Design, Variable, combine
from rankcov._design.frames import spelling
from rankcov._messages import Caution, ValidityCaution


def find_periods(design: Design, crossing: Crossing) -> list[Variable]:
    _, within = crossing.split(design)
    return [c for c in design.covariates if any(_orders(c, factor, design) for factor in within)]


def _orders(covariate: Variable, factor: Variable, design: Design) -> bool:
    """Whether it numbers each subject's levels of the factor, in orders that differ among them."""
    if covariate.role or len(covariate.levels) > len(factor.levels):
        return False
    subjects, codes = combine(design.blocks), covariate.codes + 1  # A gap is one more value.
    spells = Partition.of_pairs(subjects.codes, factor.codes)
    return (
        Partition.of_pairs(subjects.codes, codes).count == spells.count
        and Partition.of_pairs(spells.codes, codes).count == spells.count
        and Partition.of_pairs(factor.codes, codes).count > len(factor.levels)
    )


def period_caution(design: Design, crossing: Crossing, period: Variable) -> Caution:
    between, within = crossing.split(design)
    factors = " * ".join(f"C({spelling(factor.name)})" for factor in (*within, period))
    others = ", with no factor for the sequence" if between else ""
    return ValidityCaution(
        f"{period.name!r} looks like the period of a crossover. A covariate does not adjust "
        "comparisons within subjects, so an effect of the period can pass for one of the "
        f"treatment. Make it a factor: write {factors}{others}, and leave out any group=."
    )

"""Warnings where samples are so small that the tests are known to overstate.

Each threshold is where simulations put the error rate of a 5% test above 7%.
"""

from collections.abc import Sequence

import numpy as np

from rankcov._core.contrasts import FTest
from rankcov._design.cells import name_cells
from rankcov._design.design import Design
from rankcov._estimates.pairs import Pairs
from rankcov._factorial.effects import Effects
from rankcov._factorial.inference import Inference
from rankcov._messages import Caution, EstimateCaution, ValidityCaution, count, some
from rankcov._types import FloatArray

# Subjects behind a level: for one test or interval of effects, several pairs, and a within term.
_FEW_FOR_EFFECTS = 8
_FEW_FOR_PAIRS = 13
_FEW_FOR_WITHIN = 7
# A within term's numerator df, times the subjects less one for each group. Numerator df help
# only so far.
_FEW_WITHIN_DF = 14
_MOST_HELP = 1.6
# Three rows against three reject 10% of the time.
_FEWEST_DF = 5
_FEWEST_CORRECTED = 5

_REMEDY = "Use fit(small_sample=True)."


def size_cautions(design: Design, inference: Inference) -> list[Caution]:
    """Samples that are too small even for the corrections, or for any large-sample test."""
    effects = inference.effects
    sizes = effects.cells.sizes
    is_tiny = not effects.repeated and effects.group_df.sum() < _FEWEST_DF
    if not is_tiny and not (inference.small_sample and sizes.min() < _FEWEST_CORRECTED):
        return []
    cells = name_cells(design.factors, np.flatnonzero(sizes == sizes.min()))
    return [
        ValidityCaution(
            f"With only {_units(effects, int(sizes.min()))} in {cells}, p-values can be too small: "
            f"small_sample=True is checked from {_FEWEST_CORRECTED} a cell. Merge levels, or use "
            "the exact permutation_test() of RankANCOVA."
        )
    ]


def test_cautions(
    design: Design, inference: Inference, names: Sequence[str], tests: Sequence[FTest]
) -> list[Caution]:
    """Terms with a within factor have infinite denominator df, which few subjects do not bear."""
    effects = inference.effects
    named = list(zip(names, tests, strict=True))
    between = [name for name, test in named if np.isfinite(test.df_denom)]
    cautions = effect_cautions(effects, some(between)) if between and inference.of_effects else []
    fewest = int(effects.subject_groups.sizes.min())

    def is_liberal(test: FTest) -> bool:
        df = min(test.df_num, _MOST_HELP) * effects.group_df.sum()
        return bool(df < _FEW_WITHIN_DF or fewest < _FEW_FOR_WITHIN)

    liberal = [name for name, test in named if name not in between and is_liberal(test)]
    if not liberal:
        return cautions
    subject = [block.name for block in design.blocks]
    smallest = f" ({fewest} in a group)" if effects.groups.count > 1 else ""
    caution = (
        f"With only {count(effects.subjects.count, 'subject')} in {some(subject)}{smallest}, the "
        f"p-value of {some(liberal)} is too small: five pairs give 12% false positives at the 5% "
        f"level. {_REMEDY}"
    )
    if not effects.replicated:
        caution += (
            " For an exact test of one within factor, fit RankANCOVA with "
            f"strata={subject[0] if len(subject) == 1 else subject!r} and call permutation_test()."
        )
    return [*cautions, ValidityCaution(caution)]


def effect_cautions(effects: Effects, tests: str) -> list[Caution]:
    fewest = int(effects.subject_groups.sizes.min())
    if fewest >= _FEW_FOR_EFFECTS:
        return []
    return [
        ValidityCaution(
            f"With only {_units(effects, fewest)} in a group, the p-value of {tests} under "
            f'hypothesis="effect" can be too small: a 5% level can be 8%. {_REMEDY}'
        )
    ]


def pair_cautions(inference: Inference, margin: FloatArray, pairs: Pairs) -> list[Caution]:
    effects = inference.effects
    several = len(pairs.first) > 1
    if inference.small_sample:
        if several and effects.repeated and effects.group_df.sum() < _FEWEST_DF:
            return [
                ValidityCaution(
                    f"With only {_units(effects, effects.subjects.count)} in all, adjusted "
                    "p-values of pairs can be a little too small: a family-wise 5% can be 7%. Test "
                    "fewer pairs."
                )
            ]
        return []
    fewest = _fewest(effects, margin)
    # Covariates cost df, and visits of the same subjects share theirs; both make up for much.
    is_plain = not effects.adjusted and effects.groups.count > 1
    if several and fewest < (
        _FEW_FOR_PAIRS if is_plain and not effects.repeated else _FEW_FOR_EFFECTS
    ):
        fault = "adjusted p-values of pairs are too small: a family-wise 5% can be 8 to 13%"
    elif is_plain and fewest < _FEW_FOR_EFFECTS:
        fault = "the p-value of a difference is too small: a 5% level can be 8%"
    else:
        return []
    return [
        ValidityCaution(f"With only {_units(effects, fewest)} at some level, {fault}. {_REMEDY}")
    ]


def limit_cautions(effects: Effects, margin: FloatArray) -> list[Caution]:
    fewest = _fewest(effects, margin)
    if fewest >= _FEW_FOR_EFFECTS:
        return []
    return [
        EstimateCaution(
            f"With only {_units(effects, fewest)} at some level, the limits of relative effects "
            f"are too narrow: 95% limits cover about 92%. {_REMEDY}"
        )
    ]


def _fewest(effects: Effects, margin: FloatArray) -> int:
    """The fewest subjects behind any row of a margin, counting each group's fullest cell."""
    seen = ((margin > 0) * effects.cells.sizes)[:, effects.grid]
    return int(seen.max(axis=2).sum(axis=1).min())


def _units(effects: Effects, number: int) -> str:
    return count(number, "subject" if effects.repeated or effects.replicated else "row")

"""Each outcome's medians and, for two groups, its adjusted probability."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rankcov import _formats as formats
from rankcov._core.progress import progress_bar
from rankcov._core.weighting.pair_effects import WeightedPair
from rankcov._design.design import Design, covariate_columns
from rankcov._design.outcomes import Outcomes
from rankcov._estimates import weighting
from rankcov._estimates.cautions import without_redundant
from rankcov._estimates.crowding import fewer_columns, is_crowded
from rankcov._estimates.descriptions import is_binary, quartiles, shares
from rankcov._estimates.effects import Wanted
from rankcov._estimates.heaps import find_heaps
from rankcov._estimates.pair_effects import pair_effects
from rankcov._estimates.pairs import Pairs
from rankcov._estimates.scoring import cells_of
from rankcov._messages import Caution, EstimateCaution, collect_warnings
from rankcov._options import USUAL_ALPHA
from rankcov._types import BoolArray

_PROBABILITY = ["prob", "prob_lower", "prob_upper"]


def effect_columns(
    outcomes: Outcomes, design: Design, *, tested: BoolArray, weighted: bool, progress: bool | None
) -> tuple[pd.DataFrame, list[Caution]]:
    """A row for each outcome, as its single fit would give. Only those `tested` get a `prob`."""
    group = design.factors[0]
    names = [f"median[{formats.label(level)}]" for level in group.levels]
    rows, heaped, crowded = [], [], []
    percents = {}  # A median says little of a binary outcome, so tables show these.
    with progress_bar(len(tested), "outcomes", progress) as advance:
        for position, has_test in enumerate(tested):
            row: dict[str, Any] = {}
            part = _design_of(outcomes, position, design)
            if part is not None:
                seen = cells_of(part.factors, part.nobs)
                medians = quartiles(part.response, seen)["median"]
                places = group.levels.get_indexer(part.factors[0].levels)
                row = dict(zip((names[k] for k in places), medians, strict=True))
                if any(len(heap.under_medians) for heap in find_heaps(part)):
                    heaped.append(position)
                if is_binary(part.response) and seen.count == len(names):
                    percents[outcomes.names[position]] = formats.percents(
                        shares(part.response, seen)
                    )
                if has_test and len(names) == 2:
                    estimates = _weighted_probability(part) if weighted else _probability(part)
                    row.update(zip(_PROBABILITY, estimates, strict=True))
                    if not weighted and is_crowded(covariate_columns(part), seen.sizes.min()):
                        crowded.append(position)
            rows.append(row)
            advance(1)
    table = pd.DataFrame(rows, columns=names + _PROBABILITY if len(names) == 2 else names)
    table.attrs["shares"] = percents
    return table, _cautions(outcomes, design, heaped=heaped, crowded=crowded)


def share_rows(table: pd.DataFrame) -> dict[Hashable, dict[str, float]]:
    """The numbers by which a table knows the row of each of the `shares`, if that is renamed."""
    rows = table[[name for name in ("pvalue", "prob") if name in table]].dropna()
    columns, shares = list(rows.columns), table.attrs["shares"]
    return {
        name: dict(zip(columns, numbers, strict=True))
        for name, *numbers in rows.itertuples(name=None)
        if name in shares
    }


def _cautions(
    outcomes: Outcomes, design: Design, *, heaped: list[int], crowded: list[int]
) -> list[Caution]:
    return outcomes.warning_on(
        EstimateCaution,
        np.array(heaped, dtype=int),
        problem="have a median that rests on a heap at their lowest or highest value",
        remedy="If that was put in for values beyond a detection limit, say only that the median "
        "is beyond the limit. The tests and prob depend only on the order of the values.",
    ) + outcomes.warning_on(
        EstimateCaution,
        np.array(crowded, dtype=int),
        problem="have so few rows for the covariates that the limits of prob can be too narrow",
        remedy=f"{fewer_columns(design)}.",
    )


def _design_of(outcomes: Outcomes, position: int, design: Design) -> Design | None:
    """The design's response is the row number, so its levels are the rows that were kept."""
    response, rows = outcomes.variable(position, design.response.levels.to_numpy())
    if not len(rows):
        return None
    return replace(design.rows(rows), response=response)


def _probability(design: Design) -> list[float]:
    pairs = Pairs.of(design.factors, None)
    with collect_warnings():  # The screen has its own, one for all outcomes.
        wanted = Wanted(shift=False)
        table = pair_effects(design, pairs, wanted, common_slope=True)
    return list(table[_PROBABILITY].to_numpy()[0])


def _weighted_probability(design: Design) -> list[float]:
    covariates = without_redundant(design).covariates
    weighed = weighting.weigh(
        design.factors, covariates, design.nobs, spline_df=None, products=None
    )
    rows = np.concatenate(weighed.cells.members())
    pair = WeightedPair(weighed.cells.sizes[0], weighed.columns[:, rows], weighed.weights[rows])
    return list(pair.probability(design.response.codes[rows]).logit_row(USUAL_ALPHA)[:3])

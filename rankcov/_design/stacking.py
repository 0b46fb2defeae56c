"""Several columns of one measurement, such as its imputations, on one scale."""

import graphlib
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from rankcov._design.design import Variable
from rankcov._types import IntArray
from rankcov.exceptions import DataError


def stacked(each: Sequence[Variable]) -> Variable:
    """Their values one after another, under the name of the first."""
    if len({variable.kind for variable in each}) > 1:  # As when a flag was imputed by fractions.
        each = [replace(one, kind="number", levels=one.levels.astype(float)) for one in each]
    first, *others = each
    if not others:
        return first
    levels = first.levels.append([other.levels for other in others]).unique()
    places = [levels.get_indexer(variable.levels) for variable in each]
    if all(variable.kind == "ordinal" for variable in each):
        order = _merged_order(first.name, places)
    else:
        order = levels.argsort()
    ranks = np.argsort(order)
    # The spare last entry keeps a gap at -1.
    codes = [np.append(ranks[own], -1)[one.codes] for own, one in zip(places, each, strict=True)]
    return replace(first, codes=np.concatenate(codes), levels=levels[order])


def _merged_order(name: str, places: Sequence[IntArray]) -> IntArray:
    """An order that keeps each column's own. Any may lack some categories."""
    sorter: graphlib.TopologicalSorter[int] = graphlib.TopologicalSorter()
    for own in places:
        sorter.add(own[0])
        for lower, higher in pairwise(own):
            sorter.add(higher, lower)
    try:
        return np.array(list(sorter.static_order()))
    except graphlib.CycleError:
        raise DataError(
            f"The fits rank the categories of {name!r} in different orders. Give it one "
            "pd.CategoricalDtype in every imputation."
        ) from None

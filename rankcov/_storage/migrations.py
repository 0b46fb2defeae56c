"""Steps that bring a record's stored state from each format version to the next.

A step takes the record's class name and its state, whose values are still packed. Records inside
it carry their own version, and take their own steps when they are unpacked.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

State: TypeAlias = dict[str, Any]

# Version 1 results held their numbers themselves, mostly in private fields. In version 2 each
# holds one fit record, whose fields are public.
_FIT_RECORDS = {
    "RankANCOVAResults": "AncovaFit",
    "RankFactorialResults": "FactorialFit",
    "KernelANCOVAResults": "KernelFit",
    "BrossResults": "ScoreFit",
    "MoodResults": "MoodFit",
    "DavidFixResults": "DavidFixFit",
    "CorrelationResults": "CorrelationFit",
}
_FIELDS_RENAMED_IN_FITS = {"_z": "z_scores", "_table": "term_tests"}
_FIELDS_RENAMED_IN_ESTIMATES = {"p": "effects", "v": "variances", "nu": "cell_df"}


def _from_version_1(name: str, state: State) -> State:
    if name == "KernelEstimate":
        return {_FIELDS_RENAMED_IN_ESTIMATES.get(key, key): value for key, value in state.items()}
    if name not in _FIT_RECORDS:
        return state
    fit = {
        _FIELDS_RENAMED_IN_FITS.get(key, key.removeprefix("_")): value
        for key, value in state.items()
    }
    return {"_fit": {**fit, "record": _FIT_RECORDS[name], "version": 2}}


def _from_version_2(name: str, state: State) -> State:
    """Warnings were plain text, with no kind."""
    if "cautions" not in state:
        return state
    cautions = ({"warning": text, "category": "RankcovWarning"} for text in state["cautions"])
    return {**state, "cautions": tuple(cautions)}


# By the version that a step starts from.
STEPS: dict[int, Callable[[str, State], State]] = {1: _from_version_1, 2: _from_version_2}

"""Type aliases used across the package."""

from collections.abc import Callable, Mapping
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
FloatArray: TypeAlias = NDArray[np.floating[Any]]
IntArray: TypeAlias = NDArray[np.integer[Any]]
BoolArray: TypeAlias = NDArray[np.bool_]

Alternative: TypeAlias = Literal["two-sided", "greater", "less"]
Missing: TypeAlias = Literal["drop", "raise"]
MissingOrIndicator: TypeAlias = Literal["drop", "raise", "indicator"]
Ranks: TypeAlias = Literal["within", "overall"]
Seed: TypeAlias = int | np.random.SeedSequence | np.random.Generator | None

ScoreName: TypeAlias = Literal[
    "wilcoxon", "normal", "vanderwaerden", "savage", "median", "identity"
]
ScoreRule: TypeAlias = ScoreName | Callable[[Any], Any]
Scores: TypeAlias = ScoreRule | Mapping[str, ScoreRule]
CensoredScores: TypeAlias = Literal["gehan", "logrank", "peto"] | Mapping[str, Any]

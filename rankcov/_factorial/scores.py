"""General scores for the tests of a factorial design (Brunner, Munzel and Puri, 1999)."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from rankcov._core.scores import user_scores
from rankcov._design.design import Design
from rankcov._factorial.effects import Effects
from rankcov._messages import quote, some
from rankcov._tolerances import NEGLIGIBLE
from rankcov._types import FloatArray
from rankcov.exceptions import DataError

_FUNCTIONS: dict[str, Callable[[Any], Any]] = {
    "normal": special.ndtri,
    "vanderwaerden": special.ndtri,
    "savage": lambda points: -np.log1p(-points),
    "median": lambda points: np.sign(points - 0.5),
}
_NAMES = ("wilcoxon", *_FUNCTIONS)


def check_scores(scores: Any, design: Design, *, of_effects: bool) -> None:
    is_named = isinstance(scores, str) and scores in _NAMES
    if is_named and scores == "wilcoxon":
        return
    if design.parts:
        raise DataError(
            f"In RankFactorial, {design.response.name!r} takes only the default scores. Leave out "
            'scores=; or for one factor, use RankANCOVA with scores="logrank" or "peto".'
        )
    if not is_named and not callable(scores):
        given = quote(scores) if isinstance(scores, str | None) else f"a {type(scores).__name__}"
        raise DataError(
            f"RankFactorial's scores must be one of {some(_NAMES, len(_NAMES))}, or a function on "
            f"(0, 1); not {given}.{_hint(scores)}"
        )
    if of_effects:
        raise DataError(
            'hypothesis="effect" is about relative effects, which have Wilcoxon scores. Leave out '
            'scores=, or keep them and use hypothesis="distribution".'
        )


def _hint(scores: Any) -> str:
    name = scores if isinstance(scores, str) else ""
    if name == "logrank":
        return ' With no censoring, the log-rank scores are "savage".'
    if name == "identity" or hasattr(scores, "keys"):
        return ' RankANCOVA takes "identity", and scores for each variable.'
    return ""


def score_table(scores: Any, design: Design, estimates: Effects) -> FloatArray | None:
    """The score of each distinct response, from its pseudo-rank u; None for Wilcoxon's.

        J((N u + 1/2) / (N + 1))

    They are divided by the range of J over 1 / (N + 1) to N / (N + 1), and turned round if they
    fall. No test changes, but any function's scores are then of unit size, and higher is higher.
    """
    if not callable(scores) and scores == "wilcoxon":
        return None
    function, nobs = scores if callable(scores) else _FUNCTIONS[scores], estimates.nobs
    points = (nobs * estimates.mixture + 0.5) / (nobs + 1)
    # Rounding must not put the middle value on one side of the median.
    points[np.abs(points - 0.5) < NEGLIGIBLE / nobs**0.5] = 0.5
    table = user_scores(function, points)
    if not np.ptp(table):
        raise DataError(
            f"The response {design.response.name!r} is constant under these scores, so nothing is "
            "left to compare. Use other scores."
        )
    untied = user_scores(function, np.arange(1, nobs + 1) / (nobs + 1))
    direction = -1 if (table - table.mean()) @ points < 0 else 1
    return np.asarray(direction * (table - table[0]) / (np.ptp(untied) or np.ptp(table)))

"""What to type in a plan, for the arguments of statsmodels, R's pwr and G*Power."""

import functools
import inspect
from collections.abc import Callable
from numbers import Real
from typing import ParamSpec, TypeVar

import numpy as np
from scipy import special

from rankcov.exceptions import DataError

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

_EFFECTS = ("effect_size", "effect", "es", "d", "cohens_d", "f", "cohens_f")
_SIZES = ("nobs", "nobs1", "n", "N", "sample_size", "n_per_group")
_HINTS = {
    **dict.fromkeys(_SIZES, "Give nobs_total=, the rows of all groups together."),
    **dict.fromkeys(
        ["k_groups", "k", "groups", "n_groups"],
        "List a relative effect for each group, as in prob=[0.4, 0.5, 0.6]. To solve for those, "
        "list the groups' shares, as in ratio=[1, 1, 1].",
    ),
    **dict.fromkeys(
        ["r2", "r", "rho", "corr"],
        "Give rsquared=, the squared rank correlation of the response with the covariates.",
    ),
    **dict.fromkeys(["sig_level", "level", "significance"], "Give alpha=."),
    **dict.fromkeys(
        ["alternative", "tails"], "Plans are two-sided. For a one-sided 0.05, give alpha=0.1."
    ),
    **dict.fromkeys(
        ["delta", "diff", "sd", "sigma"],
        "Divide the difference by the standard deviation for Cohen's d, and give "
        "prob=scipy.stats.norm.cdf(d / 2**0.5).",
    ),
    "beta": "Give power=, which is 1 - beta.",
}


def explains_plan(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Refuse another package's arguments with ours."""
    ours = inspect.signature(function).parameters

    @functools.wraps(function)
    def checked(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        if args:
            raise DataError(
                f"{function.__name__}() takes its arguments by name, as in prob=0.65. "
                f"{_effect_hint('effect_size', args[0])}"
            )
        foreign = [name for name in kwargs if name not in ours]
        hints = [_effect_hint(name, kwargs[name]) for name in foreign if name in _EFFECTS]
        hints += [_HINTS[name] for name in foreign if name in _HINTS]
        # A plot has sizes and powers on its axes, and takes neither.
        if "power" not in ours and (drawn := kwargs.keys() & {*_SIZES, "nobs_total", "beta"}):
            hints = [hint for hint in hints if hint not in map(_HINTS.get, drawn)]
            hints.append("It draws the power at every size, so give neither.")
        if hints:
            names = ", ".join(f"{name}=" for name in foreign)
            advice = " ".join(dict.fromkeys(hints))
            raise DataError(f"{function.__name__}() does not take {names}. {advice}")
        return function(*args, **kwargs)

    return checked


def _effect_hint(name: str, value: object) -> str:
    """Normal laws d standard deviations apart have prob = Phi(d / sqrt(2)). Two have d = 2 f."""
    hint = "The effect is prob, the chance that a row of one group beats a row of the other."
    if value is None:
        return f"{hint} Leave it out to solve for it."
    size = float(value) if isinstance(value, Real) else 0.5
    as_d, as_f = special.ndtr(np.array([size, 2 * size]) / np.sqrt(2))
    if not name.endswith("f"):
        hint += f" For Cohen's d of {size:g}, give prob={as_d:.4f}."
    if not name.endswith("d"):
        hint += (
            f" For Cohen's f of {size:g} in two groups, give prob={as_f:.4f}; the manual's page on "
            "planning converts f for more."
        )
    return hint

"""Running a permutation or resampling test, and the choice between exact and sampled."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

import numpy as np
from scipy import special

from rankcov._core.permutation import monte_carlo
from rankcov._core.permutation.exact import count_arrangements, exact_pvalue
from rankcov._core.permutation.exact_plan import plan_exact
from rankcov._core.permutation.relabelling import Relabelling, as_extreme
from rankcov._core.permutation.workers import Streams, Workers
from rankcov._options import check_between, check_choice, check_count
from rankcov._storage import Record
from rankcov._tolerances import NEGLIGIBLE
from rankcov._types import Alternative, FloatArray, Seed
from rankcov.exceptions import DataError

Method: TypeAlias = Literal["auto", "exact", "monte_carlo"]

# The longest that an exact test may be expected to take, by method.
_SECONDS = {"auto": 1.0, "exact": 900.0}
_BINS = 50
# An exact test needs no draws, so those for its plot are held to this many rows in all.
_PLOT_ENTRIES = 2**22


@dataclass(frozen=True, eq=False, repr=False)
class Histogram(Record):
    """The null distribution for a plot: shares of the draws, and of the extreme ones, by bin."""

    name: str
    observed: float
    edges: FloatArray
    shares: FloatArray
    extreme: FloatArray


@dataclass(frozen=True, eq=False, repr=False)
class Resampled(Record):
    """The numbers of a test. `PermutationResult` is their public face, and explains them."""

    statistic: float
    pvalue: float
    exact: bool
    n_resamples: int
    alternative: str
    _null: Histogram


def sampled_test(
    draw: monte_carlo.Draw,
    observed: float,
    *,
    name: str,
    batch: int,
    n_resamples: int,
    rng: Seed,
    workers: Workers,
) -> Resampled:
    """A Monte Carlo test in which large values of any statistic reject."""
    n_draws = check_count("n_resamples", n_resamples)
    n_extreme, draws = monte_carlo.resample(
        draw,
        batch=batch,
        observed=observed,
        alternative="greater",
        n_resamples=n_draws,
        streams=Streams(rng),
        workers=workers,
    )
    extreme = draws[as_extreme(draws, observed, "greater")]
    return Resampled(
        statistic=observed,
        pvalue=_sampled_pvalue(n_extreme, n_draws),
        exact=False,
        n_resamples=n_draws,
        alternative="greater",
        _null=_histogram(name, draws, observed, extreme),
    )


def relabelling_test(
    null: Relabelling,
    statistic: float,
    *,
    method: Method,
    n_resamples: int,
    alternative: Alternative,
    rng: Seed,
    workers: Workers,
) -> Resampled:
    """The test that relabels the groups. `statistic` is the value to report with it."""
    check_choice("method", method, get_args(Method))
    check_choice("alternative", alternative, get_args(Alternative))
    n_draws = check_count("n_resamples", n_resamples)
    streams = Streams(rng)
    if alternative != "two-sided" and not null.signed:
        raise _no_single_difference(null)
    plan = None if method == "monte_carlo" else plan_exact(null, _SECONDS[method])
    if plan is not None:
        pvalue = exact_pvalue(null, plan, null.observed(), alternative, workers.progress)
        n_counted = count_arrangements(null)
        draws = _draws_for_plot(null)
    elif method == "exact":
        raise _too_large(null)
    else:
        draw, batch = monte_carlo.sampler(null, n_draws)
        n_extreme, draws = monte_carlo.resample(
            draw,
            batch=batch,
            observed=null.observed(),
            alternative=alternative,
            n_resamples=n_draws,
            streams=streams,
            workers=workers,
        )
        pvalue = _sampled_pvalue(n_extreme, n_draws)
        n_counted = n_draws
    return Resampled(
        statistic=statistic,
        pvalue=pvalue,
        exact=plan is not None,
        n_resamples=n_counted,
        alternative=alternative,
        _null=_relabelling_histogram(null, draws, alternative),
    )


def _sampled_pvalue(n_extreme: int, n_draws: int) -> float:
    """The observed sample counts as one draw, so the p-value is never 0 and holds its level."""
    return (1 + n_extreme) / (1 + n_draws)


def _no_single_difference(null: Relabelling) -> DataError:
    compared = "several scores" if len(null.scores) > 1 else f"{null.layout.groups.count:,} groups"
    return DataError(
        f"A one-sided test needs a single difference, and this test compares {compared}. "
        'Use alternative="two-sided", or fit only the comparison that you mean.'
    )


def _too_large(null: Relabelling) -> DataError:
    return DataError(
        f"An exact test of {null.scores.shape[1]:,} rows in {null.layout.groups.count:,} groups is "
        'too large for the limits of 2 GB and about 15 minutes. Use method="monte_carlo": with '
        "enough draws its p-value is as close to the exact one as you like."
    )


def _draws_for_plot(null: Relabelling) -> FloatArray:
    nobs = null.scores.shape[1]
    n_draws = max(1, min(monte_carlo.KEPT_DRAWS // 2, _PLOT_ENTRIES // nobs))
    draw, _ = monte_carlo.sampler(null, n_draws)
    return draw(Streams(0)[0], n_draws)


def _relabelling_histogram(
    null: Relabelling, draws: FloatArray, alternative: Alternative
) -> Histogram:
    observed = null.observed()
    extreme = draws[as_extreme(draws, observed, alternative)]
    if null.signed:
        name = "Trend statistic" if null.directed else "Standardised sum of the second group"
        return _histogram(name, draws, observed, extreme)
    return _histogram("Chi-square statistic", draws**2, observed**2, extreme**2)


def _histogram(name: str, draws: FloatArray, observed: float, extreme: FloatArray) -> Histogram:
    low, high = float(draws.min()), float(draws.max())
    if high - low <= NEGLIGIBLE * abs(low):  # All draws are equal, and the bins need a width.
        high = low + 1
    edges = np.linspace(low, high, _BINS + 1)
    return Histogram(
        name=name,
        observed=observed,
        edges=edges,
        shares=np.histogram(draws, edges)[0] / len(draws),
        extreme=np.histogram(extreme, edges)[0] / len(draws),
    )


def pvalue_limits(test: Resampled, alpha: float) -> tuple[float, float]:
    """Limits for the exact p-value, given the draws that were made."""
    if test.exact:
        check_between("alpha", alpha)
        return test.pvalue, test.pvalue
    n_extreme = round(test.pvalue * (test.n_resamples + 1)) - 1
    return binomial_limits(n_extreme, test.n_resamples, alpha)


def binomial_limits(successes: int, trials: int, alpha: float) -> tuple[float, float]:
    """Clopper and Pearson's limits for k successes in n trials, as quantiles of Beta laws.

    low  = the alpha / 2 quantile of Beta(k, n - k + 1),       or 0 if k = 0
    high = the 1 - alpha / 2 quantile of Beta(k + 1, n - k),   or 1 if k = n
    """
    tail = check_between("alpha", alpha) / 2
    failures = trials - successes
    low = special.betaincinv(successes, failures + 1, tail) if successes else 0.0
    high = special.betainccinv(successes + 1, failures, tail) if failures else 1.0
    return float(low), float(high)

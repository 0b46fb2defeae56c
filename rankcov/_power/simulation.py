"""Power by simulation, for any data and any test."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from rankcov._core.chunks import spans
from rankcov._core.permutation.workers import Streams, Workers
from rankcov._estimates.resampling import binomial_limits
from rankcov._habits import explains_keywords
from rankcov._messages import (
    Caution,
    DataCaution,
    EstimateCaution,
    ValidityCaution,
    by_kind,
    collect_warnings,
    warn,
)
from rankcov._options import check_between, check_count
from rankcov._results.resampling import Interval
from rankcov._storage import Record
from rankcov._types import FloatArray, Seed
from rankcov.exceptions import DataError

# Small chunks keep the workers evenly busy and the progress bar moving.
_MAX_CHUNK = 25
_FEWEST_CHUNKS = 8
# One p-value in so many runs shows a fixed seed. A small one may be the floor of an exact test.
_FEWEST_REPEATS = 50
_KEPT_FAILURES = 20  # Distinct messages; there could be one for every run.
_RETURN_THE_PVALUE = "Return the p-value itself and not p < 0.05, and give the level as alpha=."


@dataclass(frozen=True, eq=False, repr=False)
class PowerResult(Record):
    """The result of `simulate_power`: the estimate is `power`, and `conf_int` gives its limits.

    Attributes
    ----------
    pvalues : ndarray
        Each run's p-value; NaN if it failed.
    alpha : float
        The level at which runs reject.
    n_warned : int
        The number of runs in which rankcov gave a warning.
    failures : tuple of (str, int)
        Up to 20 errors, commonest first, as (message, count).

    Examples
    --------
    A test whose p-value is uniform rejects at about its level:

    >>> from rankcov import power
    >>> result = power.simulate_power(lambda rng: rng.random(), lambda p: p, rng=1)
    >>> result.n_simulations, result.n_failed
    (1000, 0)
    >>> 0.03 < result.power < 0.07
    True
    """

    pvalues: FloatArray
    alpha: float
    n_warned: int
    failures: tuple[tuple[str, int], ...]

    @property
    def n_simulations(self) -> int:
        """The number of runs, failed ones included."""
        return len(self.pvalues)

    @property
    def n_failed(self) -> int:
        """The number of runs that raised an error or gave no p-value."""
        return int(np.isnan(self.pvalues).sum())

    @property
    def power(self) -> float:
        """The share of completed runs with a p-value of at most `alpha`."""
        return self._rejections / self._completed

    def conf_int(self, alpha: float = 0.05) -> Interval:
        """Clopper-Pearson limits for `power`, which show the error of the simulation.

        Parameters
        ----------
        alpha : float, default 0.05
            1 less the confidence of the interval. It is not the level of the simulated test.

        Returns
        -------
        Interval
            A named tuple of `low` and `high`.

        References
        ----------
        Clopper, C. J. and Pearson, E. S. (1934). The use of confidence or fiducial limits
        illustrated in the case of the binomial. Biometrika, 26, 404-413.

        Examples
        --------
        >>> from rankcov import power
        >>> result = power.simulate_power(lambda rng: rng.random(), lambda p: p, rng=1)
        >>> low, high = result.conf_int(alpha=0.01)
        >>> low < 0.05 < high
        True
        """
        return Interval(*binomial_limits(self._rejections, self._completed, alpha))

    @property
    def _completed(self) -> int:
        return self.n_simulations - self.n_failed

    @property
    def _rejections(self) -> int:
        return int(np.sum(self.pvalues <= self.alpha))

    def __repr__(self) -> str:
        low, high = self.conf_int()
        return (
            f"<power {self.power:.3f} (95% limits {low:.3f} to {high:.3f}) from "
            f"{self.n_simulations} runs; {self.n_failed} failed, {self.n_warned} warned>"
        )


@explains_keywords
def simulate_power(
    generate: Callable[[np.random.Generator], Any],
    test: Callable[[Any], Any],
    *,
    n_simulations: int = 1000,
    alpha: float = 0.05,
    rng: Seed = None,
    n_jobs: int | None = 1,
    progress: bool | None = None,
) -> PowerResult:
    """Estimate how often a test rejects on simulated data.

    Parameters
    ----------
    generate : callable
        Makes one data set from the numpy Generator that it is given.
    test : callable
        Takes that data set and returns a p-value, or a result with a `pvalue`, and not a decision.
        A test that resamples needs a seed of its own for the answer to repeat.
    n_simulations : int, default 1000
        The number of runs. Those that fail are counted, left out of the power, and reported in
        a warning.
    alpha : float, default 0.05
        The level: a run rejects if its p-value is at most this.
    rng : int or numpy.random.Generator, optional
        The seed, from which each run gets a Generator of its own. One seed gives one answer for
        any `n_jobs`.
    n_jobs : int or None, default 1
        The number of joblib workers; -1 uses all cores.
    progress : bool, optional
        Whether to show a bar. By default, long runs in a terminal or notebook do.

    Returns
    -------
    PowerResult
        `power` is the share of completed runs that reject, and `conf_int()` gives its limits.
        It also has each run's p-value in `pvalues`, and `n_failed`, `n_warned` and `failures`.

    Examples
    --------
    >>> from rankcov import RankANCOVA, power
    >>> arm = [0] * 20 + [1] * 20
    >>> result = power.simulate_power(
    ...     lambda rng: rng.normal(arm),
    ...     lambda y: RankANCOVA(y, arm).fit(),
    ...     n_simulations=200,
    ...     rng=1,
    ... )
    >>> 0.7 < result.power < 0.95
    True
    """
    if not callable(generate) or not callable(test):
        raise DataError(
            "generate and test must be functions: generate(rng) -> data, test(data) -> p."
        )
    total = check_count("n_simulations", n_simulations)
    alpha = check_between("alpha", alpha)
    run_chunk = partial(_run_chunk, generate=generate, test=test, streams=Streams(rng))
    workers = Workers(n_jobs=n_jobs, progress=progress)
    chunk_size = min(_MAX_CHUNK, total // _FEWEST_CHUNKS + 1)
    tasks = ((span.stop - span.start, (span,)) for span in spans(total, chunk_size))
    # The user's functions are mostly Python, which threads would run one at a time.
    chunks = workers.map(run_chunk, tasks, total=total, unit="runs", processes=True)
    return _summarise([run for chunk in chunks for run in chunk], alpha=alpha)


class _Run(NamedTuple):
    """One simulated test. `error` is empty if there was none; `cautions` has each kind's first."""

    pvalue: float
    error: str
    cautions: list[Caution]
    # The type of the test's answer, if that was a bare 0 or 1, and so perhaps a decision.
    decision: type | None = None


def _run_chunk(
    span: slice,
    *,
    generate: Callable[[np.random.Generator], Any],
    test: Callable[[Any], Any],
    streams: Streams,
) -> list[_Run]:
    runs = []
    for number in range(span.start, span.stop):
        error, decision = "", None
        with collect_warnings() as cautions:
            try:
                answer = test(generate(streams[number]))
                pvalue = _pvalue(answer)
                if pvalue in (0, 1) and isinstance(answer, Real):
                    decision = int if isinstance(answer, Integral) else float
            except Exception as failure:
                pvalue = np.nan
                error = f"{type(failure).__name__}: {failure}"
        firsts = [texts[0] for texts in by_kind(cautions).values()]
        runs.append(_Run(pvalue, error, firsts, decision))
    return runs


def _pvalue(result: Any) -> float:
    """The p-value in what the user's test returned."""
    value = getattr(result, "pvalue", result)
    if isinstance(value, bool | np.bool_):
        raise DataError(f"test gave {value}, which is a decision. {_RETURN_THE_PVALUE}")
    if not isinstance(value, Real) or not 0 <= float(value) <= 1:
        given = value if isinstance(value, Real) else f"a {type(value).__name__}"
        raise DataError(
            f"test gave {given}, not one p-value. Return fitted results, or for a model with "
            'several terms one of them, as in res.pvalue["arm"], or in statsmodels '
            'res.pvalues["arm"].'
        )
    return float(value)


def _check_not_decisions(runs: list[_Run]) -> None:
    """A 1 for "reject", read as a p-value, would give 1 less the power."""
    completed = [run for run in runs if not run.error]
    if not completed or not all(run.decision for run in completed):
        return
    values = sorted({f"{run.pvalue:g}" for run in completed})
    found = f"test gave {' or '.join(values)} in every run"
    # A float of 0.0 or of 1.0 throughout can be a true p-value, of a vast effect or of none.
    if len(values) > 1 or all(run.decision is int for run in completed):
        raise DataError(f"{found}, which is a decision and not a p-value. {_RETURN_THE_PVALUE}")
    warn(DataCaution(f"{found}, and that was read as its p-value. {_RETURN_THE_PVALUE}"))


def _summarise(runs: list[_Run], *, alpha: float) -> PowerResult:
    """The result, with one warning for all failed runs and one for each kind that they gave."""
    _check_not_decisions(runs)
    total = len(runs)
    failures = Counter(run.error for run in runs if run.error)
    result = PowerResult(
        pvalues=np.array([run.pvalue for run in runs]),
        alpha=alpha,
        n_warned=sum(bool(run.cautions) for run in runs),
        failures=tuple(failures.most_common(_KEPT_FAILURES)),
    )
    is_repeated = total >= _FEWEST_REPEATS and len(set(result.pvalues.tolist())) == 1
    if is_repeated and alpha <= result.pvalues[0] < 1:
        warn(
            ValidityCaution(
                "Every run had the same p-value, so they may all have had the same data. generate "
                "must draw from the rng that it is given, with no seed of its own."
            )
        )
    if failures:
        commonest, _ = result.failures[0]
        if result.n_failed == total:
            raise DataError(f"All {total:,} runs failed, most often with {commonest}")
        warn(
            EstimateCaution(
                f"{result.n_failed:,} of {total:,} runs failed, and the power is that of the "
                f"others. The commonest error was {commonest}"
            )
        )
    for texts in by_kind(caution for run in runs for caution in run.cautions).values():
        warn(texts[0].about(f"{len(texts):,} of {total:,} runs gave a warning. The first was"))
    return result

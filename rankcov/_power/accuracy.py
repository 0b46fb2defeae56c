"""Checking a plan against the test itself, where the noncentral F may be far off.

The formula is for small effects in large samples. Its error elsewhere has either sign, and turns
on the effect, the covariate, the level and each group's size. So a doubtful plan is simulated, on
normal data and from a fixed seed. The check is ours, and changes no answer.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from rankcov._core.multiplicity import f_quantile
from rankcov._messages import Caution, EstimateCaution
from rankcov._power.study import Study
from rankcov._tolerances import EXACT_FIT, NEGLIGIBLE
from rankcov._types import FloatArray, IntArray

TOLERATED_GAP = 0.03

# At the 5% level, two groups of this many rows need no check if there is no covariate.
_SAFE_GROUP = 70

# Runs come in batches of about this many values, until the gap is this many standard errors from
# the tolerated one, or either limit is met.
_BATCH_VALUES = 2**16
_DECISIVE_ERRORS = 3.5
_FEWEST_RUNS = 1000
_MAX_RUNS = 100_000
_MAX_VALUES = 2**24

# A gap that stays this many standard errors short of the tolerated one, or less, gets the warning.
_DOUBTFUL_ERRORS = 1

_MAX_SIMULATED_ROWS = 10_000
_MAX_SHIFT_STEPS = 500
_SHIFT_ERROR = 1e-5

_REMEDY = "Check the plan with simulate_power, on data like yours."


def plan_cautions(study: Study, effects: FloatArray, nobs: float) -> list[Caution]:
    """A warning if the planned power is not within `TOLERATED_GAP` of the simulated one.

    `effects` holds the groups' relative effects. Each group is rounded up to whole rows.
    """
    if study.shares.min() * nobs >= _safe_group_size(study):
        return []
    if nobs > _MAX_SIMULATED_ROWS:
        return [
            EstimateCaution(
                f"The smallest group has only {study.shares.min() * nobs:,.0f} of the {nobs:,.0f} "
                f"rows, so the planned power may be off by more than {TOLERATED_GAP}. {_REMEDY}"
            )
        ]
    sizes = np.ceil(study.shares * nobs * (1 - NEGLIGIBLE)).astype(int)
    total = int(sizes.sum())
    rounded = replace(study, shares=sizes / total)
    planned = float(rounded.power(rounded.spread(effects), total))
    achieved, se = _achieved_power(study, _normal_shifts(effects, study.shares), sizes, planned)
    if abs(achieved - planned) + _DOUBTFUL_ERRORS * se <= TOLERATED_GAP:
        return []
    return [
        EstimateCaution(
            f"The power formula is too {'hopeful' if planned > achieved else 'cautious'} here: "
            f"with {total:,} rows and rsquared={study.rsquared:.3g} it plans {planned:.2f}, and "
            f"simulated normal data give about {achieved:.2f}. It loses accuracy with small "
            f"groups, large effects or a strong covariate. {_REMEDY}"
        )
    ]


def _safe_group_size(study: Study) -> float:
    """A smallest group beyond which the formula needs no check. It was set by simulation.

    The error grows with the noncentrality that the test needs, which is about 5 more than the
    excess of the critical chi-square over its df, or 8 for two groups at the 5% level:

        size = 70 max(1, needed / 8)^(3/2) / sqrt(1 - R^2)
    """
    df = study.n_groups - 1
    needed = special.chdtri(df, study.alpha) - df + 5
    return float(_SAFE_GROUP * max(1, needed / 8) ** 1.5 / np.sqrt(1 - study.rsquared))


def _normal_shifts(effects: FloatArray, shares: FloatArray) -> FloatArray:
    """Means mu of unit normal laws with these relative effects, or as near as laws can come.

        p_g = sum_h s_h Phi((mu_g - mu_h) / sqrt(2))

    Each step divides the shortfall by the steepest slope of that function, 1 / (2 sqrt(pi)).
    """
    wanted = effects - shares @ effects + 0.5
    shifts = np.zeros(len(effects))
    for _ in range(_MAX_SHIFT_STEPS):
        shortfall = wanted - special.ndtr((shifts[:, None] - shifts) / np.sqrt(2)) @ shares
        if np.abs(shortfall).max() < _SHIFT_ERROR:
            break
        shifts += 2 * np.sqrt(np.pi) * shortfall
    return shifts


def _achieved_power(
    study: Study, shifts: FloatArray, sizes: IntArray, planned: float
) -> tuple[float, float]:
    """The simulated power and its standard error, from as few runs as settle the matter."""
    rng = np.random.default_rng(0)
    nobs = int(sizes.sum())
    batch = _BATCH_VALUES // nobs
    runs = 0
    rejections = 0
    while True:
        rejections += _count_rejections(study, shifts, sizes, runs=batch, rng=rng)
        runs += batch
        achieved = rejections / runs
        se = float(np.sqrt(achieved * (1 - achieved) / runs))
        distance = abs(abs(achieved - planned) - TOLERATED_GAP)
        settled = runs >= _FEWEST_RUNS and distance > _DECISIVE_ERRORS * se
        if settled or runs >= min(_MAX_RUNS, _MAX_VALUES / nobs):
            return achieved, se


def _count_rejections(
    study: Study, shifts: FloatArray, sizes: IntArray, *, runs: int, rng: np.random.Generator
) -> int:
    """How many runs Quade's F test rejects, with one normal covariate, or none if R^2 is 0.

    The rank correlation R within groups comes from the Pearson correlation 2 sin(pi R / 6).
    """
    nobs = int(sizes.sum())
    corr = 2 * np.sin(np.pi * np.sqrt(study.rsquared) / 6)
    response = np.repeat(shifts, sizes) + np.sqrt(1 - corr**2) * rng.normal(size=(runs, nobs))
    if corr == 0:
        scores = _centred_ranks(response)
    else:
        covariate = rng.normal(size=(runs, nobs))
        scores = _centred_ranks(response + corr * covariate)
        ranks = _centred_ranks(covariate)
        scores -= ranks * np.sum(ranks * scores, axis=1, keepdims=True) / (ranks[0] @ ranks[0])
    between = np.add.reduceat(scores, np.cumsum(sizes) - sizes, axis=1) ** 2 @ (1 / sizes)
    total = np.sum(scores**2, axis=1)
    df_num = len(sizes) - 1
    df_denom = nobs - len(sizes)
    critical = f_quantile(study.alpha, df_num, df_denom)
    rejects = between * df_denom >= critical * df_num * (total - between)
    return int(np.sum(rejects & (total > EXACT_FIT)))  # The model refuses an exact fit.


def _centred_ranks(values: FloatArray) -> FloatArray:
    """The ranks along each row, less their mean, for values with no ties."""
    nobs = values.shape[1]
    ranks = np.empty_like(values)
    np.put_along_axis(ranks, values.argsort(axis=1), np.arange(nobs) - (nobs - 1) / 2, axis=1)
    return ranks

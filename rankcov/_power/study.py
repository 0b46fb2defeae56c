"""The planned power of a rank ANCOVA, from the noncentral F, and its two inverses."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from rankcov._core.multiplicity import f_quantile
from rankcov._options import check_between, check_numbers
from rankcov._tolerances import ZERO_VARIANCE
from rankcov._types import FloatArray
from rankcov.exceptions import DataError

_MAX_SIZE = 1e12  # The search for a sample size gives up here.
# Power is 1 long before this, and scipy's noncentral F is unreliable far beyond it.
_SURE_NONCENTRALITY = 1e8
# Absolute error of a root. It is small because a vast study detects a tiny effect.
_ROOT_ERROR = 1e-13


@dataclass(frozen=True)
class Study:
    """All of a plan but its effect, its size and its power.

    N rows fall in m groups, with shares s_g and relative effects p_g. R^2 is the squared multiple
    rank correlation of the response with the covariates. Without ties, the variance ratio is
    about noncentral F on m - 1 and N - m degrees of freedom (Quade 1967), with

        spread        = sum_g s_g (p_g - sum_h s_h p_h)^2
        noncentrality = 12 N spread / (1 - R^2)

    The 12 is there because ranks, scaled to (0, 1), have a variance of 1/12.
    """

    shares: FloatArray
    rsquared: float
    alpha: float

    @classmethod
    def of(cls, *, prob: object, ratio: object, rsquared: float, alpha: float) -> Self:
        """Check the user's arguments. `prob` is None if it is to be solved for."""
        shares = _group_shares(prob, ratio)
        rsquared = 0.0 if rsquared == 0 else check_between("rsquared", rsquared)
        return cls(shares=shares, rsquared=rsquared, alpha=check_between("alpha", alpha))

    @property
    def n_groups(self) -> int:
        return len(self.shares)

    @property
    def fewest_rows(self) -> float:
        """The size that leaves one degree of freedom for error."""
        return self.n_groups + 1.0

    @staticmethod
    def relative_effects(prob: Any) -> FloatArray:
        """Each group's relative effect, up to a constant."""
        effects = np.array([check_between("prob", value) for value in np.ravel(prob).tolist()])
        if len(effects) == 1:
            # Two groups' relative effects differ by prob - 1/2, and only differences count.
            effects = np.append(0.5, effects)
        return effects

    def spread(self, effects: FloatArray) -> float:
        """The variance of the groups' relative effects, weighted by their shares."""
        return float(self.shares @ (effects - self.shares @ effects) ** 2)

    def power(self, spread: float, nobs: Any) -> Any:
        """The chance that the noncentral F passes its critical value; `nobs` may be an array."""
        from scipy.stats import ncf

        if spread < ZERO_VARIANCE:
            return np.full(np.shape(nobs), self.alpha)
        df_num = self.n_groups - 1
        df_denom = nobs - df_num - 1
        noncentrality = np.minimum(12 * nobs * spread / (1 - self.rsquared), _SURE_NONCENTRALITY)
        critical = f_quantile(self.alpha, df_num, df_denom)
        with np.errstate(all="ignore"):  # Older scipy leaves harmless flags set.
            return ncf.sf(critical, dfn=df_num, dfd=df_denom, nc=noncentrality)

    def size(self, spread: float, power: float) -> float:
        """The total number of rows, not rounded, that gives this power."""
        low = self.fewest_rows
        if self.power(spread, low) >= power:
            raise DataError(
                f"Even {low:g} rows, the fewest that give a test, have more power than {power:g}. "
                "Ask for more power."
            )
        high = low
        while self.power(spread, high) < power:
            high *= 2
            if high > _MAX_SIZE:
                raise DataError(
                    "No sample size reaches that power, as prob describes no difference between "
                    "the groups, or almost none. Give the smallest effect that matters."
                )
        return _root(lambda nobs: self.power(spread, nobs) - power, low, high)

    def effect(self, nobs: float, power: float) -> float | FloatArray:
        """The evenly spaced relative effects that give this power; for two groups, `prob`.

        With d_g the group's number less the mean number, weighted by the shares:

            p_g = 1/2 + spacing d_g,        spread = spacing^2 sum_g s_g d_g^2
        """
        positions = np.arange(self.n_groups) - self.shares @ np.arange(self.n_groups)
        unit_spread = float(self.shares @ positions**2)

        def power_at(spacing: float) -> Any:
            return self.power(unit_spread * spacing**2, nobs)

        widest = self._widest_spacing(positions)
        best = power_at(widest)
        if best < power:
            raise DataError(
                f"With {nobs:g} rows even the largest possible effect has a planned power of only "
                f"{best:.3f}. Raise nobs_total, or ask for less power."
            )
        spacing = _root(lambda spacing: power_at(spacing) - power, 0, widest)
        if self.n_groups == 2:
            return 0.5 + spacing
        return np.asarray(0.5 + spacing * positions)

    def _widest_spacing(self, positions: FloatArray) -> float:
        """The largest spacing that distributions can have (ours).

        The first k groups rank lowest when no two groups overlap. Then group g has the relative
        effect e_g = s_1 + ... + s_g - s_g / 2. So, for every k < m, with sums over g <= k:

            spacing <= sum s_g (e_g - 1/2) / sum s_g d_g
        """
        separated = np.cumsum(self.shares) - self.shares / 2 - 0.5
        lowest_possible = np.cumsum(self.shares * separated)[:-1]
        per_unit_spacing = np.cumsum(self.shares * positions)[:-1]
        return float(np.min(lowest_possible / per_unit_spacing))


def _group_shares(prob: object, ratio: object) -> FloatArray:
    """Each group's share of the rows, from n2 / n1 or from a list of sizes in any unit."""
    effects = np.array(0.5) if prob is None else check_numbers("prob", prob)
    sizes = check_numbers("ratio", ratio)
    # One number is n2 / n1, but 1 also stands for any number of equal groups.
    if sizes.ndim == 0 and (effects.size <= 2 or sizes == 1):
        n_groups = max(effects.size, 2)
        sizes = np.append(1, np.full(n_groups - 1, sizes))
    if sizes.ndim != 1 or len(sizes) < 2 or sizes.min() <= 0:
        raise DataError(
            "ratio must be positive: n2 / n1 for two groups, or a list with each group's share."
        )
    one_for_each_group = effects.shape == sizes.shape
    one_for_two_groups = effects.ndim == 0 and len(sizes) == 2
    if prob is not None and not (one_for_each_group or one_for_two_groups):
        raise DataError(
            f"For {len(sizes)} groups, prob must list {len(sizes)} relative effects, one for "
            "each share in ratio."
        )
    return np.asarray(sizes / sizes.sum())


def _root(function: Callable[[float], float], low: float, high: float) -> float:
    from scipy.optimize import brentq

    return float(brentq(function, low, high, xtol=_ROOT_ERROR))

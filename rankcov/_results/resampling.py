"""The result of a permutation or resampling test."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from rankcov import _formats as formats
from rankcov._estimates.resampling import Resampled, pvalue_limits
from rankcov._reports.plots import plot_null

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Interval(NamedTuple):
    """A confidence interval."""

    low: float
    high: float


@dataclass(frozen=True, eq=False, repr=False)
class PermutationResult(Resampled):
    """The result of a permutation test.

    Attributes
    ----------
    statistic : float
        The observed statistic.
    pvalue : float
        Exact, or (1 + draws as extreme) / (1 + draws).
    exact : bool
        Whether every arrangement was counted.
    n_resamples : int
        The number of arrangements, or of random draws.
    alternative : str
        `"two-sided"`, `"greater"` or `"less"`.

    Examples
    --------
    >>> from rankcov import RankANCOVA, datasets
    >>> res = RankANCOVA.from_formula("y ~ C(group) + x1 + x2", datasets.load_quade()).fit()
    >>> test = res.permutation_test(method="exact")
    >>> round(test.pvalue, 4), test.n_resamples
    (0.0173, 756756)
    """

    def conf_int(self, alpha: float = 0.05) -> Interval:
        """Clopper-Pearson limits for the exact p-value, given the draws that were made.

        Parameters
        ----------
        alpha : float
            The limits are for 1 - `alpha`.

        Returns
        -------
        Interval
            The named pair `(low, high)`. Both equal `pvalue` if the test was exact.

        References
        ----------
        Clopper, C. J. and Pearson, E. S. (1934). The use of confidence or fiducial limits
        illustrated in the case of the binomial. Biometrika, 26, 404-413.

        Examples
        --------
        >>> from rankcov import RankANCOVA, datasets
        >>> res = RankANCOVA.from_formula("y ~ C(group) + x1 + x2", datasets.load_quade()).fit()
        >>> res.permutation_test(method="monte_carlo", rng=1).conf_int().high < 0.05
        True
        """
        return Interval(*pvalue_limits(self, alpha))

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the null distribution, from up to 20,000 random draws, and the observed value.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default, on a new figure.

        Returns
        -------
        matplotlib Axes

        Examples
        --------
        >>> from rankcov import RankANCOVA, datasets
        >>> res = RankANCOVA.from_formula("y ~ C(group) + x1 + x2", datasets.load_quade()).fit()
        >>> ax = res.permutation_test().plot()
        """
        return plot_null(self, self._null, ax)

    def __repr__(self) -> str:
        return (
            f"PermutationResult(statistic={self.statistic:.6g}, pvalue={self.pvalue:.6g}, "
            f"exact={self.exact}, n_resamples={formats.arrangements(self.n_resamples)})"
        )

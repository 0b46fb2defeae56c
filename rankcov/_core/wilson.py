"""Wilson's interval for a share of wins, which exists on any data, and the share's own t test.

Taking Wilson's interval for a rank probability is from Schuurhuis, Konietschke and Brunner (2025).
The effective size, its floor, the fallbacks and the pooling are ours.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from rankcov._core.multiplicity import t_quantile, two_sided
from rankcov._core.pooling import pooled_df
from rankcov._core.superiority import Share
from rankcov._types import FloatArray


class Wilson(NamedTuple):
    """Shares p that are as precise as proportions of n trials, on `df`."""

    p: FloatArray
    n: FloatArray
    df: FloatArray

    @classmethod
    def of(cls, share: Share, fallback_df: Any) -> "Wilson":
        """With n_0 = `share.fewest`, which keeps n from vanishing as p nears 0 or 1:

            n = max(n_0, p (1 - p) / (allowance se^2))

        Two cases have n = n_0, on `fallback_df`. With no variance, p is the unadjusted theta. If
        the adjustment leaves (0, 1), it is made on the logit scale:

            logit p = logit theta + (adjusted - theta) / (theta (1 - theta))
        """
        theta = np.clip(share.unadjusted, 0, 1)
        has_variance = share.se > 0
        is_usual = has_variance & (share.adjusted > 0) & (share.adjusted < 1)
        with np.errstate(divide="ignore", invalid="ignore"):
            bent = special.logit(theta) + (share.adjusted - theta) / (theta * (1 - theta))
            fallback = np.where(has_variance & np.isfinite(bent), special.expit(bent), theta)
            p = np.where(is_usual, share.adjusted, fallback)
            variance = share.allowance * share.se**2
            n = np.maximum(share.fewest, np.where(is_usual, p * (1 - p) / variance, 0))
        return cls(p, n, np.where(is_usual, share.df, np.maximum(fallback_df, 1)))

    @classmethod
    def of_estimates(cls, p: FloatArray, se: FloatArray, fewest: Any, df: float) -> "Wilson":
        """Of shares that lie in [0, 1], with n = max(`fewest`, p (1 - p) / se^2)."""
        n = np.divide(p * (1 - p), se**2, out=np.zeros(len(p)), where=se**2 > 0)
        return cls(p, np.maximum(fewest, n), np.full(len(p), df))

    @classmethod
    def pool(cls, imputations: Sequence["Wilson"]) -> "Wilson":
        """Rubin's rules for m imputations, whose shares have the mean p and the variance B.

        1 / n = mean(1 / n_k) + (1 + 1/m) B / (p (1 - p))
        """
        shares, sizes, df = np.array(imputations).swapaxes(0, 1)
        m, p = len(shares), shares.mean(axis=0)
        between = (1 + 1 / m) * shares.var(axis=0, ddof=1)
        between = np.divide(between, p * (1 - p), out=between, where=between > 0)
        n = 1 / (np.mean(1 / sizes, axis=0) + between)
        return cls(p, n, pooled_df(between * n, m, df.mean(axis=0)))

    @property
    def se_at_half(self) -> FloatArray:
        return np.asarray(1 / (2 * np.sqrt(self.n)))

    @property
    def t(self) -> FloatArray:
        """The test that the share is 1/2: t = 2 (p - 1/2) sqrt(n)."""
        return np.asarray((self.p - 0.5) / self.se_at_half)

    @property
    def pvalues(self) -> FloatArray:
        return two_sided(self.t, self.df)

    def with_limits(self, alpha: float) -> FloatArray:
        """Rows of p and its limits: the two phi that, for the t quantile c, solve

        (p - phi)^2 = c^2 phi (1 - phi) / n
        """
        p, pull = self.p, t_quantile(alpha, self.df) ** 2 / self.n
        reach = pull / 2 + np.sqrt(pull * p * (1 - p) + pull**2 / 4)
        # In this form nothing cancels, so a share of 0 or 1 is its own limit.
        return np.column_stack([p, p**2 / (p + reach), 1 - (1 - p) ** 2 / (1 - p + reach)])

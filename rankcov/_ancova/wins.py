"""The net benefit and the win ratio of pairs of groups. Neither is adjusted for covariates."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from rankcov._ancova.fit import AncovaFit
from rankcov._core.partition import Partition
from rankcov._core.progress import progress_bar
from rankcov._estimates.few_events import one_sided_cautions
from rankcov._estimates.pair_rows import against_other_group, pair_layout
from rankcov._estimates.pairs import Pairs
from rankcov._messages import Caution, EstimateCaution, ValidityCaution, warn
from rankcov._tolerances import ZERO_VARIANCE
from rankcov._types import BoolArray, FloatArray, IntArray

# The variance is a large-sample one, and with fewer rows in a group the p-value is too small.
_SMALL_GROUP = 20


class Contest(NamedTuple):
    """Of group2 against group1: counts by part, and the weighted shares of wins and losses."""

    wins: IntArray
    losses: IntArray
    n_pairs: int
    shares: FloatArray
    covariance: FloatArray

    @property
    def ties(self) -> int:
        return int(self.n_pairs - self.wins.sum() - self.losses.sum())


def contests(fit: AncovaFit, pairs: Pairs) -> list[Contest]:
    members = fit.layout.groups.members()
    made = []
    with progress_bar(len(pairs.first), "pairs", progress=None) as advance:
        for first, second in zip(pairs.first, pairs.second, strict=True):
            made.append(_contest(fit, members[first], members[second]))
            advance(1)
    return made


def _contest(fit: AncovaFit, first: IntArray, second: IntArray) -> Contest:
    """Each row has s: the shares of its own pairs that group2 wins and loses.

    Stratum h has the weight w_h, in proportion to n_h1 n_h2 / n_h. As for any U-statistic,

        shares = sum_h w_h (mean s in h),       covariance = sum_h w_h^2 sum_g cov(s in h, g) / n_hg
    """
    rows, pair = pair_layout(fit.layout, first, second)
    wins, losses = against_other_group(fit.design, rows, pair)
    strata, is_second = pair.strata, pair.groups.codes == 1
    n_second = strata.sums(is_second)
    n_first = strata.sizes - n_second
    n_pairs = n_first * n_second
    weights = n_pairs / strata.sizes
    weights /= weights.sum() or np.nan

    own = np.array([wins.sum(axis=0), losses.sum(axis=0)])
    n_own = np.where(is_second, n_second[strata.codes], n_first[strata.codes])
    n_other = strata.sizes[strata.codes] - n_own
    shares = np.where(is_second, own, own[::-1]) / np.maximum(n_other, 1)
    row_weights = weights[strata.codes] / n_own
    influence = Partition.of(2 * strata.codes + is_second).centre(shares) * row_weights
    return Contest(
        wins=wins[:, is_second].sum(axis=1),
        losses=losses[:, is_second].sum(axis=1),
        n_pairs=int(n_pairs.sum()),
        shares=shares @ (row_weights * is_second),
        covariance=influence @ influence.T,
    )


def win_table(fit: AncovaFit, pairs: Pairs, alpha: float) -> pd.DataFrame:
    """Normal limits of the net benefit on atanh, which gives p too, and of the ratio on log."""
    made = contests(fit, pairs)
    won, lost = np.transpose([contest.shares for contest in made])
    (var_won, cross), (_, var_lost) = np.dstack([contest.covariance for contest in made])
    net = won - lost
    variance = var_won + var_lost - 2 * cross
    usable = variance > ZERO_VARIANCE
    spread = -special.ndtri(alpha / 2) * np.array([[-1], [1]])
    with np.errstate(divide="ignore", invalid="ignore"):
        centre = np.arctanh(np.where(usable, net, np.nan))
        se = np.sqrt(variance) / (1 - net**2)
        ratio = won / lost
        ratio_se = np.sqrt(var_won / won**2 + var_lost / lost**2 - 2 * cross / (won * lost))
        net_lower, net_upper = np.tanh(centre + spread * se)
        ratio_lower, ratio_upper = ratio * np.exp(spread * np.where(usable, ratio_se, np.nan))
        share_won = won / (won + lost)
    pvalues = 2 * special.ndtr(-np.abs(centre / se))
    is_tested, sizes = ~np.isnan(pvalues), fit.layout.groups.sizes
    is_small = _is_small(fit, pairs) & is_tested
    warn(
        *_cautions(pairs, no_limits=np.isnan(ratio_lower), is_small=is_small),
        *one_sided_cautions(pairs, sizes, share_won, 1 - won - lost, is_tested & ~is_small),
    )
    return pairs.frame().assign(
        wins=[contest.wins.sum() for contest in made],
        losses=[contest.losses.sum() for contest in made],
        ties=[contest.ties for contest in made],
        net_benefit=net,
        net_benefit_lower=net_lower,
        net_benefit_upper=net_upper,
        win_ratio=ratio,
        win_ratio_lower=ratio_lower,
        win_ratio_upper=ratio_upper,
        pvalue=pvalues,
    )


def _is_small(fit: AncovaFit, pairs: Pairs) -> BoolArray:
    sizes = fit.layout.groups.sizes
    # Each cell of a stratum and a group spends a row on its own mean.
    cells = np.diff(fit.layout.counts.tocsc().indptr)
    small = (sizes < _SMALL_GROUP) | (sizes < _SMALL_GROUP / 2 * cells)
    return np.asarray(small[pairs.first] | small[pairs.second])


def _cautions(pairs: Pairs, *, no_limits: BoolArray, is_small: BoolArray) -> list[Caution]:
    cautions: list[Caution] = []
    if no_limits.any():
        cautions.append(
            EstimateCaution(
                f"The win ratio of {pairs.name(no_limits)} has no limits: there are no wins or no "
                "losses, or no stratum has two rows of a group. Use permutation_test()."
            )
        )
    if is_small.any():
        cautions.append(
            ValidityCaution(
                f"For {pairs.name(is_small)}, a group has under {_SMALL_GROUP} rows, or under "
                f"{_SMALL_GROUP // 2} to a stratum, so the win statistics' limits are too narrow "
                "and their p-value too small. Use effect_sizes() and permutation_test()."
            )
        )
    return cautions

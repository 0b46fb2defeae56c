"""Exact permutation p-values, by listing two halves of the sample and counting pairs.

The p-value is the share of all arrangements of the labels whose statistic is as extreme as the
observed one. Group sums are additive, so an arrangement's whitened sums are x + y, with x from
one half of the rows and y from the other:

    p = sum of w(x) w(y) over the pairs with x + y as extreme / sum of w(x) w(y) over all pairs

A pair must use each group's labels exactly, and w is proportional to the number of ways to get
those sums. For two groups without ties each half has about 2^(N/2) states, and the pairs are
counted without being listed. The arrangement of the work is ours; `exact_plan` chooses it and
defines the words block, split, state and key.
"""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from scipy import special

from rankcov._core.matrices import dense
from rankcov._core.permutation.exact_plan import DIRECT_PAIRS, Key, Plan, Step
from rankcov._core.permutation.relabelling import Relabelling, as_extreme
from rankcov._core.progress import progress_bar
from rankcov._tolerances import SAME_STATISTIC
from rankcov._types import Alternative, FloatArray

# How the progress bar is divided between listing the halves and counting the pairs.
_LISTING_PERCENT = 30
_PAIRING_PERCENT = 70
# Taken off each update, as tqdm warns if rounding carries a bar past its end.
_BAR_SLACK = 1e-9


@dataclass(frozen=True)
class _States:
    """Sums of all groups but the first, one row per state. No weights means equal ones."""

    sums: FloatArray
    weights: FloatArray | None

    @property
    def mass(self) -> float:
        """The total weight."""
        return len(self.sums) if self.weights is None else float(self.weights.sum())


def count_arrangements(null: Relabelling) -> int:
    """The product over strata of n! / (n_1! ... n_m!), for n rows in groups of sizes n_g."""
    total = 1
    for counts in dense(null.layout.counts).astype(int).tolist():
        for k, size in enumerate(counts):
            total *= math.comb(sum(counts[k:]), size)
    return total


def exact_pvalue(
    null: Relabelling, plan: Plan, observed: float, alternative: Alternative, progress: bool | None
) -> float:
    """Grow both halves as the plan says, then weigh the extreme pairs against all pairs."""
    halves = [_empty_half(null, plan), _empty_half(null, plan)]
    scale, offset = _whitening(null, plan)
    extreme = total = 0.0
    with progress_bar(_LISTING_PERCENT + _PAIRING_PERCENT, "%", progress) as advance:
        for step in plan.steps:
            halves[step.side] = _add_block(halves[step.side], step, merge=plan.lattice)
            advance(_LISTING_PERCENT / len(plan.steps))
        for key, left in halves[0].items():
            right = halves[1].pop(plan.partner(key))
            total += left.mass * right.mass
            extreme += _extreme_mass(
                left=_States(np.dot(left.sums, scale) + offset, left.weights),
                right=_States(np.dot(right.sums, scale), right.weights),
                observed=observed,
                alternative=alternative,
            )
            advance(_PAIRING_PERCENT / len(halves[0]) - _BAR_SLACK)
    return min(extreme / total, 1.0)


def _empty_half(null: Relabelling, plan: Plan) -> dict[Key, _States]:
    """A half with no rows: no label is used, and every sum is zero."""
    n_groups = null.layout.groups.count
    sums = np.zeros((1, len(null.scores) * (n_groups - 1)))
    weights = np.ones(1) if plan.weighted else None
    return {(0,) * n_groups: _States(sums, weights)}


def _whitening(null: Relabelling, plan: Plan) -> tuple[FloatArray, FloatArray]:
    """The scale and offset that turn sums in the plan's units into whitened sums.

    The sums T_g of all groups add to zero, so with W_g the whitener's row for group g,

        T W = sum over g > 0 of T_g (W_g - W_0),      T_g = origin_g + unit * (the state's sum)
    """
    differences = null.whitener[..., 1:, :] - null.whitener[..., :1, :]
    transform: FloatArray
    if differences.ndim == 3:
        transform = differences.reshape(-1, differences.shape[-1])
    else:
        transform = np.asarray(np.kron(np.eye(len(null.scores)), differences))
    offset = plan.origin[:, 1:].ravel() @ transform
    return plan.unit * transform, offset


def _add_block(half: dict[Key, _States], step: Step, *, merge: bool) -> dict[Key, _States]:
    """The half after one more block: every state, with every split that fits its key."""
    splits = np.array(step.splits)
    added = (step.score[:, None] * splits[:, None, 1:]).reshape(len(splits), -1)
    chances = _split_chances(splits, step.capacity)

    sources: dict[Key, list[tuple[_States, int]]] = defaultdict(list)
    for key, states in half.items():
        for split_number, target in step.moves(key):
            sources[target].append((states, split_number))

    grown = {}
    for target, parts in sources.items():
        sums = np.empty((sum(len(states.sums) for states, _ in parts), added.shape[1]))
        first_states, _ = parts[0]
        weights = None if first_states.weights is None else np.empty(len(sums))
        start = 0
        for states, split_number in parts:
            rows = slice(start, start + len(states.sums))
            np.add(states.sums, added[split_number], out=sums[rows])
            if weights is not None and states.weights is not None:
                np.multiply(states.weights, chances[split_number], out=weights[rows])
            start = rows.stop
        if weights is not None and len(sources) == 1:
            weights /= weights.sum()  # Or thousands of strata would underflow.
        grown[target] = _merged(sums, weights) if merge else _States(sums, weights)
    return grown


def _split_chances(splits: FloatArray, capacity: Key) -> FloatArray:
    """A weight for each way to give k_g of a block's rows to group g, scaled to sum to 1.

        weight is proportional to prod_g q_g^k_g / k_g!

    q_g is the group's share of the stratum. The counts of arrangements, which lack the powers of
    q, would overflow. Those powers multiply to the same number in every complete arrangement, so
    they cancel in the p-value.
    """
    shares = np.array(capacity) / sum(capacity)
    log_terms = special.xlogy(splits, shares) - special.gammaln(splits + 1)
    return np.asarray(special.softmax(log_terms.sum(axis=1)))


def _merged(sums: FloatArray, weights: FloatArray | None) -> _States:
    """One state for each distinct row of sums, with the weights of its copies added."""
    assert weights is not None
    order = np.lexsort(sums.T)
    sums = sums[order]
    starts = np.flatnonzero(np.append(True, (sums[1:] != sums[:-1]).any(axis=1)))
    return _States(sums[starts], np.add.reduceat(weights[order], starts))


def _extreme_mass(
    left: _States, right: _States, observed: float, alternative: Alternative
) -> float:
    """The weight of the pairs of points whose sum is as extreme as the observed one."""
    radius = abs(observed) - SAME_STATISTIC
    if alternative == "two-sided" and radius <= 0:
        return left.mass * right.mass
    if len(left.sums) * len(right.sums) <= DIRECT_PAIRS:
        return _mass_by_listing(left, right, observed=observed, alternative=alternative)
    if left.sums.shape[1] == 1:
        return _tail_mass(_sorted(left), _sorted(right), observed=observed, alternative=alternative)
    return _mass_outside_sphere(left, right, radius)


def _mass_by_listing(
    left: _States, right: _States, *, observed: float, alternative: Alternative
) -> float:
    """Test every pair, which is quickest when they are few."""
    points = left.sums[:, None] + right.sums
    signed = points.shape[-1] == 1
    values = points[..., 0] if signed else np.sqrt((points * points).sum(axis=-1))
    extreme = as_extreme(values, observed, alternative)
    if left.weights is None or right.weights is None:
        return float(extreme.sum())
    return float(left.weights @ extreme @ right.weights)


def _mass_outside_sphere(left: _States, right: _States, radius: float) -> float:
    """The weight of the pairs with |x + y| > radius, which is the distance from x to -y."""
    from scipy.spatial import KDTree

    left_tree = KDTree(left.sums, balanced_tree=False)
    right_tree = KDTree(-right.sums, balanced_tree=False)
    weights = None if left.weights is None else (left.weights, right.weights)
    _, outside = left_tree.count_neighbors(
        right_tree, [radius, np.inf], weights=weights, cumulative=False
    )
    return float(outside)


def _sorted(states: _States) -> _States:
    """States of one dimension, as a rising vector."""
    if states.weights is None:
        return _States(np.sort(states.sums[:, 0]), None)
    order = np.argsort(states.sums[:, 0])
    return _States(states.sums[order, 0], states.weights[order])


def _mirrored(states: _States) -> _States:
    """Sorted states with their signs changed, rising again."""
    weights = None if states.weights is None else states.weights[::-1]
    return _States(-states.sums[::-1], weights)


def _tail_mass(
    left: _States, right: _States, *, observed: float, alternative: Alternative
) -> float:
    """The weight of the extreme pairs of sorted states."""
    if alternative == "less":
        return _mass_up_to(left, right, observed)
    # An upper tail is mirrored, so that a small one is summed itself and not taken from 1.
    if alternative == "greater":
        return _mass_up_to(_mirrored(left), _mirrored(right), -observed)
    upper = _mass_up_to(_mirrored(left), _mirrored(right), -abs(observed))
    return upper + _mass_up_to(left, right, -abs(observed))


def _mass_up_to(left: _States, right: _States, limit: float) -> float:
    """The weight of the pairs with x + y <= limit: for each x, a binary search among the y."""
    # The x are taken in falling order, as searchsorted is faster when what it seeks rises.
    n_below = np.searchsorted(right.sums, (limit + SAME_STATISTIC) - left.sums[::-1], side="right")
    if left.weights is None or right.weights is None:
        return float(n_below.sum())
    cumulative = np.append(0, np.cumsum(right.weights))
    return float(left.weights[::-1] @ cumulative[n_below])

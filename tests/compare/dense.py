"""The probability and the win ratio of two groups, from docs/formulas.md and every pair of rows."""

import numpy as np
from scipy import optimize, stats


def share(wins, counted, second, strata, x):
    """(p, n, df, se). `wins[i, j]` is the part of their pair that row j wins from row i."""
    sizes = np.array([np.sum(strata == h) for h in strata])
    scores = np.zeros(x.shape)
    for h in np.unique(strata):
        scores[strata == h] = stats.rankdata(x[strata == h], axis=0) / (np.sum(strata == h) + 1)
    i, j = np.nonzero(~second[:, None] & second & (strata[:, None] == strata))
    a, b = counted[i, j] / (sizes[i] + 1), 1 / sizes[i]
    theta = np.average(wins[i, j], weights=a)
    d = np.average(scores[j] - scores[i], weights=b, axis=0)
    u_pair = (wins[i, j] - theta) * a / a.sum()
    v_pair = (scores[j] - scores[i] - d) * (b / b.sum())[:, None]
    rows = np.arange(len(second))[:, None]
    member = 1.0 * ((rows == i) | (rows == j))
    u, v = member @ u_pair, member @ v_pair
    beta = np.linalg.pinv(v) @ u
    e, leverage = u - v @ beta, np.diag(v @ np.linalg.pinv(v))
    used = [member.any(axis=1) & rows for rows in (~second, second)]
    nu = np.array([rows.sum() - 1 - leverage[rows].sum() for rows in used])
    s = np.array([rows.sum() * np.sum(e[rows] ** 2) for rows in used]) / nu
    variance = s.sum()
    allowance = 1
    if len(np.unique(strata[i])) > 1:
        allowance += 5 * (x.shape[1] + 1) * max(0, 1 / np.sum(used) - 1 / 100)
        variance *= max(0.5, 1 - np.sum((u_pair - v_pair @ beta) ** 2) / np.sum(e**2))
    p = theta - beta @ d
    n0 = sum(min(np.sum(second[strata == h]), np.sum(~second[strata == h])) for h in set(strata))
    n0 *= a.sum() / np.sum(1 / (sizes[i] + 1))
    n = max(n0, p * (1 - p) / (allowance * variance))
    return p, n, s.sum() ** 2 / np.sum(s**2 / nu), variance**0.5


def probability(y, second, strata, x):
    wins = (np.sign(y - y[:, None]) + 1) / 2
    return share(wins, np.ones(wins.shape), second, strata, x)


def own_pvalue(p, n, df, *_):
    return 2 * stats.t.sf(abs(2 * (p - 0.5) * n**0.5), df)


def limits(p, n, df, *_, alpha=0.05):
    def excess(phi):
        return (p - phi) ** 2 - stats.t.isf(alpha / 2, df) ** 2 * phi * (1 - phi) / n

    return [optimize.brentq(excess, *ends, xtol=1e-14) for ends in ((0, p), (p, 1))]

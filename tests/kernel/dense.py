"""The kernel ANCOVA written straight from docs/formulas.md, with full matrices."""

import numpy as np
from scipy import stats


def unit_ranks(values):
    return (stats.rankdata(values, axis=0) - 0.5) / len(values)


def weights(points, own, bandwidth, degree):
    """w[l, j] for the cell's rows j at each pooled point l."""
    dimensions, rows = points.shape[1], []
    least = bandwidth * dimensions * len(own) ** -(0.3 if dimensions == 3 else 1 / 3)
    for point in points:
        d = own - point
        distance = np.sqrt((d * d).sum(axis=1))
        rho = max(least, 1.5 * np.sort(distance)[2 * dimensions])
        k = np.maximum(0, 1 - (distance / rho) ** 2)
        k /= k.sum()
        mu = k @ d
        values, vectors = np.linalg.eigh((k * (d - mu).T) @ (d - mu))
        kept = vectors[:, values > 1e-10 * rho**2]
        inverse = kept / values[values > 1e-10 * rho**2] @ kept.T
        rows.append(k * (1 - degree * (d - mu) @ inverse @ mu))
    return np.array(rows)


class Dense:
    def __init__(self, y, x, cell, bandwidth=0.4, degree=1, reference="pooled"):
        z, u, nobs = unit_ranks(y), unit_ranks(x), len(y)
        members = [np.flatnonzero(cell == c) for c in np.unique(cell)]
        omega = np.ones(nobs)
        for rows in members if reference == "overlap" else []:
            omega *= ((u >= u[rows].min(axis=0)) & (u <= u[rows].max(axis=0))).all(axis=1)
        omega /= omega.sum()
        p, v, nu, m, cdfs, own = [], [], [], [], [], np.zeros((nobs, len(members)))
        self.effective, self.biases = [], []
        fewest = 30 if u.shape[1] == 3 else 100
        for i, rows in enumerate(members):
            w = weights(u, u[rows], bandwidth, degree)
            a, q = omega @ w, 1 - 2 * w[rows].diagonal() + (w[rows] ** 2).sum(axis=1)
            good = q > 1e-8
            e = np.where(good, (z[rows] - w[rows] @ z[rows]) / np.sqrt(np.where(good, q, 1)), 0)
            p.append(a @ z[rows])
            v.append(a**2 @ np.where(good, e**2, np.mean(e[good] ** 2)))
            nu.append(q.mean() * np.sum(a**2) ** 2 / np.sum(a**4))
            m.append(omega * (w @ z[rows] - p[-1]))
            cdfs.append((np.sign(y[:, None] - y[rows]) + 1) / 2 @ a / nobs)
            own[rows, i] = a * e
            self.biases.append(a @ (w[rows] @ z[rows] - z[rows]) * (len(rows) >= fewest))
            self.effective.append(1 / (a @ a))
        self.effects, self.variances, self.cell_df = np.array([p, v, nu])
        self.points = m = np.transpose(m)
        self.own = own
        self.between = sum(len(rows) * np.cov(m[rows].T) for rows in members)
        self.b, self.df = m - np.transpose(cdfs), nobs - len(members)
        for rows in members:
            self.b[rows] = (self.b[rows] - self.b[rows].mean(axis=0)) * (
                len(rows) / (len(rows) - 1)
            ) ** 0.5
        self.full = (self.b + own).T @ (self.b + own)

    def test(self, c):
        total, r = np.diag(self.variances) + self.between, len(c)
        k, t = c.T @ np.linalg.inv(c @ total @ c.T) @ c, c.T @ np.linalg.inv(c @ c.T) @ c
        kb, trace = k @ self.between, np.trace(t @ total)
        a = np.sum((k.diagonal() * self.variances) ** 2 / self.cell_df) + (
            np.trace(kb) ** 2 + np.trace(kb @ kb)
        ) / (2 * self.df)
        wts, ats = self.effects @ k @ self.effects, self.effects @ t @ self.effects / trace
        f1 = trace**2 / np.trace(t @ total @ t @ total)
        f2 = max(
            1,
            trace**2
            / (
                np.sum((t.diagonal() * self.variances) ** 2 / self.cell_df)
                + np.trace(t @ self.between) ** 2 / self.df
            ),
        )
        wald = stats.f.sf(wts / (r + 2 * a - 6 * a / (r + 2)), r, r * (r + 2) / (3 * a))
        return [ats, f1, f2, stats.f.sf(ats, f1, f2), wts, r, wald]

    def interval(self, c):
        """The estimate, its standard error and df."""
        shares, rest = c**2 * self.variances, np.sum((self.b @ c) ** 2)
        df = (shares.sum() + rest) ** 2 / (np.sum(shares**2 / self.cell_df) + rest**2 / self.df)
        return c @ self.effects, (c @ self.full @ c) ** 0.5, max(1, df)

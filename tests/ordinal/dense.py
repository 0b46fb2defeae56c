"""The model by its definition, with full matrices and numerical derivatives."""

import numpy as np
import pandas as pd
import patsy
from scipy import special

from rankcov import OrdinalANCOVA
from tests.samples import FORMULA, trial


def fit(data, formula=FORMULA, *, link="logit", cov_type="robust", **options):
    return OrdinalANCOVA.from_formula(formula, data, **options).fit(link=link, cov_type=cov_type)


def graded(n=90, groups="abc", seed=0):
    """`y` has five grades, and `sex` and `stage` are categories."""
    df = trial(n, groups, seed)
    return df.assign(
        y=pd.qcut(df.y.rank(method="first"), 5, labels=False),
        sex=np.where(df.x2 % 2, "m", "f"),
        stage=pd.cut(df.x1, [-9, -0.5, 0.5, 9], labels=["low", "mid", "high"]),
    )


def jacobian(function, at, step=1e-5):
    moves = step * np.eye(len(at))
    return np.stack([(function(at + m) - function(at - m)) / (2 * step) for m in moves], axis=-1)


class Dense:
    """At the estimates of `res`, for the formula y ~ g + x1 + x2."""

    def __init__(self, res, data, link):
        self.data, self.cdf = data, special.expit if link == "logit" else special.ndtr
        self.values, codes = np.unique(data.y, return_inverse=True)
        self.theta = np.concatenate([res.thresholds, res.params])
        self.info = patsy.dmatrix("g + x1 + x2", data).design_info
        x = self.columns(data)

        def log_p(theta):
            chances = -np.diff(self.curves(theta, x))
            return np.log(chances[np.arange(len(x)), codes])

        self.llf, self.scores = log_p(self.theta).sum(), jacobian(log_p, self.theta)
        hessian = jacobian(lambda theta: jacobian(log_p, theta).sum(axis=0), self.theta)
        self.inverse = np.linalg.inv(-hessian)

    def columns(self, data):
        return np.asarray(patsy.dmatrix(self.info, data))[:, 1:]

    def curves(self, theta, x):
        """Of rows by values: P(Y >= y), and then 0."""
        intercepts, slopes = np.split(theta, [len(self.values) - 1])
        return self.cdf(np.r_[np.inf, intercepts, -np.inf] + (x @ slopes)[:, None])

    def figure(self, of_curves, groups, subject=None, robust=True):
        """A function of groups' mean curves, and its error by the delta method."""
        xs = [self.columns(self.data.assign(g=group)) for group in groups]

        def value(theta, weights=None):
            return of_curves(*(np.average(self.curves(theta, x), 0, weights) for x in xs))

        gradient = jacobian(value, self.theta)
        own = jacobian(lambda weights: value(self.theta, weights), np.ones(len(self.data)))
        if not robust:
            return value(self.theta), np.sqrt(gradient @ self.inverse @ gradient + own @ own)
        influence = pd.Series(self.scores @ self.inverse @ gradient + own)
        by_subject = (
            influence.groupby(self.data[subject].to_numpy()).sum() if subject else influence
        )
        return value(self.theta), np.linalg.norm(by_subject)


def probability(first, second):
    """Over all pairs of values."""
    places = np.arange(len(first) - 1)
    wins = (np.sign(places - places[:, None]) + 1) / 2
    return np.diff(first) @ wins @ np.diff(second)

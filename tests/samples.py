"""Data and small helpers that several test files use."""

import warnings

import numpy as np
import pandas as pd
import pytest

from rankcov import (
    KernelANCOVA,
    OrdinalANCOVA,
    RankANCOVA,
    RankFactorial,
    WeightedANCOVA,
    classical,
)
from rankcov.exceptions import DataError

FORMULA = "y ~ C(g) + x1 + x2"
AWKWARD = ["<b>", "a&b", "50%", "x_1^2", r"\input{x}", "a|b", "[0,5)", "$5", "=1+1", "_a", "*b*"]

ignore_warnings = pytest.mark.filterwarnings("ignore::rankcov.exceptions.RankcovWarning")


def trial(n=60, groups="abc", seed=0, strata=3):
    """A randomised trial with a skewed, partly tied response."""
    rng = np.random.default_rng(seed)
    x1, x2 = rng.normal(size=n).round(1), rng.integers(1, 30, n)
    code = np.arange(n) % len(groups)
    y = np.exp(0.7 * x1 + 0.02 * x2 + 0.8 * code / len(groups) + 0.6 * rng.normal(size=n))
    site = np.arange(n) // len(groups) % strata
    return pd.DataFrame(
        {"y": y.round(1), "g": np.array(list(groups))[code], "x1": x1, "x2": x2, "site": site}
    )


def fit(data, formula=FORMULA, **options):
    return RankANCOVA.from_formula(formula, data, **options).fit()


def refusal(data, formula, model=RankANCOVA):
    with pytest.raises(DataError) as caught:
        model.from_formula(formula, data).fit()
    return str(caught.value)


def heard(call):
    """The class and the text of each warning that the call gives."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
    return [(warning.category, str(warning.message)) for warning in caught]


def close(expected, rel=1e-8, abs=1e-13):
    return pytest.approx(expected, rel=rel, abs=abs, nan_ok=True)


def visits(n=24, seed=0, missing=0.1):
    """Two arms seen at three visits, with a baseline and a covariate that drifts."""
    rng = np.random.default_rng(seed)
    subject, visit = np.divmod(np.arange(3 * n), 3)
    level, arm = rng.normal(size=n)[subject], subject % 3 == 0
    df = pd.DataFrame(
        {
            "y": np.exp(level + 0.3 * visit * arm + rng.normal(size=3 * n)).round(1),
            "arm": np.where(arm, "drug", "placebo"),
            "visit": visit,
            "id": subject,
            "base": level + rng.normal(size=n)[subject],
            "drift": visit + rng.normal(size=3 * n),
        }
    )
    return df[rng.random(3 * n) >= missing]


def clinic(n=120, n_groups=2, seed=0):
    """Groups that differ in age, schooling and sex, all of which bear on the response."""
    rng = np.random.default_rng(seed)
    code = np.minimum(np.arange(n) % (2 * n_groups + 1) // 2, n_groups - 1)
    age = rng.normal(50 + 8 * code / (n_groups - 1), 9).round()
    school = rng.binomial(4, 0.6 - 0.1 * code / n_groups) + 8
    male = rng.random(n) < 0.4 + 0.2 * code / n_groups
    y = age / 15 - 0.3 * school + 0.5 * male + 0.3 * code + rng.normal(size=n)
    labels = {"dx": np.array(list("abcd"))[code], "sex": np.where(male, "m", "f")}
    return pd.DataFrame({"y": y.round(1), **labels, "age": age, "school": school})


SIXTEEN = pd.DataFrame(
    {
        "g": list("aaaaaaaabbbbbbbb"),
        "x": [1, 2, 4, 5, 7, 9, 11, 14, 3, 6, 8, 10, 12, 13, 15, 16],
        "y": [1, 2, 1, 3, 2, 4, 3, 5, 2, 4, 3, 5, 4, 5, 5, 4],
    }
)


def every_model(labels=("a", "b"), name="g"):
    """One result of each kind, on a group with the given name and labels."""
    df = trial(20 * len(labels), labels).rename(columns={"g": name})
    two, group = df[df[name].isin(labels[:2])], f"C(Q({name!r}))"
    return {
        "ancova": fit(df, f"y ~ {group} + x1 + x2"),
        "stratified": fit(df, f"y ~ {group} + x1", strata="site", scores={"y": lambda u: u**2}),
        "factorial": RankFactorial.from_formula(f"y ~ {group} * C(site) + x1", df).fit(),
        "repeated": RankFactorial.from_formula("y ~ arm * C(visit)", visits(), subject="id").fit(),
        "kernel": KernelANCOVA.from_formula(f"y ~ {group} + x2", df).fit(reference="overlap"),
        "weighted": WeightedANCOVA.from_formula(f"y ~ {group} + x1 + x2", df).fit(),
        "weighted, repeated": WeightedANCOVA.from_formula(
            "y ~ arm * C(visit) + base", visits(48), subject="id"
        ).fit(),
        "ordinal": OrdinalANCOVA.from_formula(f"y ~ {group} + x1 + x2", df).fit(),
        "bross": classical.bross(f"y ~ {group} + x1", two),
        "mood": classical.mood(f"y ~ {group} + x1", df),
        "david_fix": classical.david_fix(f"y ~ {group} + x1", two, criterion="T2"),
        "correlation": classical.equal_rank_correlation(f"y ~ {group} + x1", two),
    }

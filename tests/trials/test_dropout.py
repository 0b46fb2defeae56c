"""The check of dropout against its definition written with loops (1e-8), and its warning."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from rankcov import RankFactorial, WeightedANCOVA
from rankcov.exceptions import ValidityWarning
from tests.samples import close, heard, ignore_warnings

FORMULA = "y ~ arm * C(visit)"


def leavers(slopes=(1.6, 1.6), size=60, seed=0):
    rng = np.random.default_rng(seed)
    arm, y = np.repeat([0, 1], size), rng.normal(size=(2 * size, 4))
    for k in range(1, 4):
        y[:, k] = 0.7 * y[:, k - 1] + 0.7 * y[:, k]
    chances = special.expit(np.array(slopes)[arm, None] * y[:, :3] - 2)
    y[:, 1:][(rng.random(chances.shape) < chances).cumsum(axis=1) > 0] = np.nan
    wide = pd.DataFrame(y.round(1)).assign(id=range(2 * size), arm=np.array(["a", "b"])[arm])
    return wide.melt(["id", "arm"], var_name="visit", value_name="y").astype({"visit": int})


def fit(df, formula=FORMULA, model=RankFactorial, **options):
    return model.from_formula(formula, df, subject="id", **options).fit()


def by_definition(df):
    sums, variances = np.zeros((2, 2))
    for g, (_, rows) in enumerate(df.groupby("arm")):
        wide = rows.pivot(index="id", columns="visit", values="y")
        for k in range(3):
            seen = wide[wide[k].notna()]
            n, leaves = len(seen), seen[k + 1].isna()
            a, d = seen[k].rank() / (n + 1) - 0.5, leaves.sum()
            sums[g] += a[leaves].sum()
            variances[g] += d * (n - d) * np.sum(a**2) / (n * (n - 1))
    together = stats.chi2.sf(sums.sum() ** 2 / variances.sum(), 1)
    return min(together, stats.chi2.sf(np.sum(sums**2 / variances), 2))


@ignore_warnings
@given(st.integers(0, 1000), st.sampled_from([(0, 0), (1, 1), (1, -1)]))
def test_by_definition_with_ties_and_gaps(seed, slopes):
    df = leavers(slopes, 30, seed).sample(frac=0.95, random_state=seed)
    assert fit(df)._fit.dropout.pvalue == close(by_definition(df))


@pytest.mark.parametrize("model", [RankFactorial, WeightedANCOVA])
@pytest.mark.parametrize(
    ("slopes", "had"),
    [((1.6, 1.6), "higher"), ((-1.6, -1.6), "lower"), ((1.6, -1.6), "higher or lower, by group,")],
)
def test_the_warning_names_the_cause_and_the_remedy(model, slopes, had):
    with pytest.warns(ValidityWarning, match="Dropout depends on earlier values") as caught:
        res = fit(leavers(slopes).dropna(), model=model)
    (text,) = (str(warning.message) for warning in caught)
    assert f"had {had} values of 'y'" in text
    assert "Impute" in text
    assert "rankcov.pool" in text
    res = pickle.loads(pickle.dumps(res))
    assert "Dropout depends" in str(res.summary())
    assert "but dropout depends on earlier values" in res.report()
    assert "The effects are therefore biased." in res.report("assumptions")


@pytest.mark.parametrize("model", [RankFactorial, WeightedANCOVA])
def test_harmless_dropout_and_none_get_no_warning(model):
    df = leavers((0, 0))
    assert heard(lambda: fit(df, model=model)) == []
    assert "no sign that it depends" in fit(df, model=model).report("assumptions")
    assert "Diggle" not in fit(df.fillna(0.0), model=model).report("assumptions")


@ignore_warnings
@pytest.mark.parametrize(
    "names",
    [
        ["Week 2", "Week 4", "Week 12", "Week 24"],
        ["start", "early", "middle", "last"],
        pd.Categorical(list("dbca"), list("dbca")),
    ],
)
def test_visits_go_in_the_order_of_time(names):
    df = leavers()
    named = df.assign(visit=pd.Series(names).take(df.visit).array)
    assert fit(named)._fit.dropout.pvalue == close(by_definition(df))
    for rows, last in ((named, names[-1]), (df, 3)):
        moved = fit(rows, f"y ~ arm * C(visit, Treatment({last!r}))")
        assert moved._fit.dropout.pvalue == close(by_definition(df))


@ignore_warnings
def test_a_subjects_rows_at_a_visit_count_once():
    df = leavers((1, 1))
    twice = pd.concat([df.assign(eye="left"), df.assign(eye="right")], ignore_index=True)
    assert fit(twice, replicates=True)._fit.dropout.pvalue == close(by_definition(df))
    assert fit(twice, "y ~ arm * eye * C(visit)")._fit.dropout.pvalue == close(by_definition(df))


def test_a_sign_short_of_the_warning_is_in_the_summary():
    df = leavers((0.9, 0.9), 40)
    assert 0.001 < by_definition(df) < 0.05
    assert "A test of dropout has p < 0.05" in str(fit(df).summary())
    assert "may therefore be biased" in fit(df).report("assumptions")


def test_a_complete_crossover_has_nothing_to_check():
    df = leavers((0, 0)).query("visit < 2").fillna(0.0)
    df["drug"] = (df.visit == 0) == (df.arm == "a")
    assert fit(df, "y ~ drug * C(visit)")._fit.dropout is None

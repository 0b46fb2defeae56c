"""missing="indicator" against least squares on columns made in the test (1e-8)."""

import io
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import rankcov
from rankcov import KernelANCOVA, RankANCOVA, RankFactorial, WeightedANCOVA, classical
from rankcov.exceptions import DataError, DataWarning, ValidityWarning
from tests.samples import close, fit, heard, ignore_warnings, trial, visits

FORMULA = "y ~ g + x1 + x2 + kind"


def gappy(n=90, groups="abc", seed=0):
    df, rng = trial(n, groups, seed), np.random.default_rng(seed + 1)
    df["kind"] = rng.choice(list("uvw"), n)
    for name in ("x1", "x2", "kind"):
        df[name] = df[name].mask(rng.random(n) < 0.15)
    return df


def kept(df, formula=FORMULA, **options):
    return fit(df, formula, group="g", missing="indicator", **options)


def residuals(df, by=None, normal=False):
    """Ranks are over the rows that have a value, in each level of `by`; the others get the mean."""
    sets = df.groupby(np.zeros(len(df)) if by is None else by)

    def scores(name):
        shares = sets[name].rank() / (sets[name].transform("count") + 1)
        return pd.Series(stats.norm.ppf(shares) if normal else shares - 0.5).fillna(0).to_numpy()

    labels = pd.get_dummies(df.kind.fillna("missing"))
    return np.column_stack(
        [scores("x1"), scores("x2"), df.x1.isna(), df.x2.isna(), labels]
    ), scores("y")


def left_by(matrix, y):
    matrix = matrix.astype(float)
    return y - matrix @ np.linalg.lstsq(matrix, y, rcond=None)[0]


def f_test(df):
    z = left_by(*residuals(df))
    return stats.f_oneway(*(z[rows] for rows in df.groupby("g").indices.values())).pvalue


@pytest.mark.parametrize("n", [45, 450], ids=["in batches", "singly"])
@ignore_warnings
def test_the_fit_and_each_pair(n):
    df = gappy(n)
    res = kept(df)
    assert (res.nobs, res.n_dropped, res.pvalue) == (n, 0, close(f_test(df)))
    frame = res.compare(adjust=None, exact=False).to_frame()
    pairs = [df[df.g.isin(pair)] for pair in zip(frame.group1, frame.group2, strict=True)]
    assert frame.pvalue.tolist() == close([f_test(pair) for pair in pairs])
    # With its dummy in the model, any one value above all the others stands for a gap.
    filled = df.fillna({"x1": 99, "x2": 99, "kind": "z"}).assign(m1=df.x1.isna(), m2=df.x2.isna())
    same = fit(filled, f"{FORMULA} + m1 + m2", group="g").compare(adjust=None, exact=False)
    columns = ["prob", "prob_lower", "hl_shift", "hl_shift_upper"]
    assert frame[columns].to_numpy() == close(same.to_frame()[columns].to_numpy())


@pytest.mark.parametrize("ranks", ["within", "overall"])
def test_in_strata(ranks):
    df = gappy()
    matrix, y = residuals(df, df.site if ranks == "within" else None)
    z = left_by(np.column_stack([matrix, np.eye(3)[df.site]]), y)
    options = {"group": "g", "strata": "site", "ranks": ranks, "missing": "indicator"}
    found = RankANCOVA.from_formula(FORMULA, df, **options).fit(common_slope=True).z_scores
    assert found.to_numpy() == close(z * (91 if ranks == "overall" else 1), abs=1e-9)


def test_other_scores_are_of_the_rows_that_have_a_value():
    df = gappy()
    df[["y", "x1", "x2"]] += np.random.default_rng(0).uniform(0, 0.01, (90, 3))  # No ties.
    z = left_by(*residuals(df, normal=True))
    assert kept(df, scores="vanderwaerden").z_scores.to_numpy() == close(z, abs=1e-10)
    values = kept(df, scores={"x1": "identity"}).covariate_ranks.x1
    assert values.to_numpy() == close((df.x1 - df.x1.mean()).fillna(0).to_numpy())


@ignore_warnings
@pytest.mark.parametrize("replicates", [False, True])
def test_visits(replicates):
    df = visits(48)
    df = pd.concat([df, df.sample(30, random_state=0).assign(y=1.5)]) if replicates else df
    df = df.assign(base=df.base.mask(df.id % 7 == 0), lacks=df.id % 7 == 0)
    options = {"subject": "id", "group": ["arm", "visit"], "replicates": replicates}
    res = RankFactorial.from_formula("y ~ arm * visit + base", df, missing="indicator", **options)
    same = RankFactorial.from_formula("y ~ arm * visit + base + lacks", df.fillna(99), **options)
    res, same = res.fit(), same.fit()
    assert res.anova_table.to_numpy() == close(same.anova_table.to_numpy())
    columns = ["prob", "hl_shift", "pvalue"]
    assert res.compare().to_frame()[columns].to_numpy() == close(
        same.compare().to_frame()[columns].to_numpy()
    )
    assert f"kept {df.lacks.sum()} observations, of 7 subjects, that" in res.report("methods")
    pairs = res.compare(baseline="base")
    assert "The baseline is missing for 7 subjects." in str(pairs)
    assert pairs.plot().has_data()


@ignore_warnings
@given(st.integers(0, 1000))
def test_with_no_gaps_it_changes_nothing_and_gaps_have_no_direction(seed):
    df = gappy(seed=seed)
    assert kept(df.dropna()).pvalue == fit(df, FORMULA, group="g").pvalue
    mirrored = df.assign(x1=-df.x1, x2=np.exp(-df.x2))[::-1]
    assert kept(mirrored, scores="normal").pvalue == close(kept(df, scores="normal").pvalue)


def test_what_it_says_and_shows():
    df = gappy()
    df.loc[[0, 1], "y"] = np.nan
    res, used = kept(df), df[2:]
    n_kept, labels = used.isna().any(axis=1).sum(), {"x1": "age"}
    header = dict(res.summary(labels=labels).tables[0].data)
    assert header["Rows"].startswith("88 used, 2 dropped (missing: 2 in 'y';")
    assert (
        f"{n_kept} kept by a missing indicator ({used.x1.isna().sum()} in 'age'" in header["Rows"]
    )
    assert "missing" not in header["Covariates"] + res.report()
    assert res.dropped.index.tolist() == ["y"]
    methods = res.report("methods", labels=labels)
    assert f"We kept {n_kept} observations that lacked age, x2 or kind" in methods
    assert "White, I. R., & Thompson, S. G. (2005)" in methods
    assert "Age missing" in str(res.summary(full=True, labels=labels))

    by_group, rows = used.groupby("g").x1, res.baseline_table(digits=2).tables[0].data
    assert [cell.split()[0] for cell in rows[1][2:]] == [f"{m + 0:.2f}" for m in by_group.median()]
    assert rows[2][1:] == ["Missing, n", *map(str, by_group.size() - by_group.count())]
    assert res.group_summary.x1_mean.tolist() == close(by_group.mean().tolist())
    frame = res.to_frame()
    assert frame.x1.equals(used.x1)
    assert frame.x1_rank.equals(used.x1.rank())
    assert frame.kind.isna().equals(used.kind.isna())
    assert heard(lambda: [res.summary(), res.check_assumptions(), res.plot()]) == []

    file = io.BytesIO()
    res.save(file)
    loaded = rankcov.load(io.BytesIO(file.getvalue()), trusted=False)
    assert loaded.summary().as_text() == res.summary().as_text()


def test_the_summary_names_it_only_where_it_would_keep_rows():
    df = gappy()
    assert 'missing="indicator"' in str(fit(df, FORMULA, group="g").summary())
    lost_anyway = df.assign(y=df.y.mask(df.x1.isna()))
    assert "indicator" not in str(fit(lost_anyway, "y ~ g + x1").summary())


def test_covariates_with_the_same_gaps_share_a_dummy():
    df = gappy().assign(x2=trial(90).x2)
    df["x2"] = df.x2.mask(df.x1.isna())
    assert heard(lambda: kept(df.round(), "y ~ g + x1 * x2")) == []
    assert kept(df, "y ~ g + x1 + x2").params.index.tolist() == [
        "x1",
        "x2",
        "x1 and x2 missing[T.True]",
    ]


@pytest.mark.parametrize("model", [RankANCOVA, RankFactorial])
@pytest.mark.parametrize("name", ["x1", "kind"])
def test_groups_that_differ_in_what_they_lack(model, name):
    df = trial(120, "ab").assign(kind=list("uuvv") * 30)
    df[name] = df[name].mask((df.g == "a") & (df.index < 60))
    ((kind, text),) = heard(
        model.from_formula(f"y ~ g + {name}", df, group="g", missing="indicator").fit
    )
    assert kind is ValidityWarning
    assert f"differ in how often they lack {name!r}" in text
    assert "Weighted" not in text


@ignore_warnings
@pytest.mark.parametrize("name", ["x1", "kind"])
@pytest.mark.parametrize("lacking", ["g != 'c'", "site == 0", "index > 0"])
def test_whole_groups_and_strata_with_no_value(name, lacking):
    df = gappy().fillna({"x1": 0, "kind": "u"})
    df[name] = df[name].mask(df.eval(lacking))
    for options in ({}, {"strata": "site"}, {"strata": "site", "ranks": "overall"}):
        res = kept(df, **options)
        assert np.isfinite(res.compare().to_frame().pvalue).all()
        assert res.group_summary.n.sum() == len(res.to_frame()) == 90
        assert "Missing, n" in str(res.baseline_table())


def test_gaps_that_fall_evenly_are_no_blocks():
    df = trial(20, "ab", strata=10)
    df.loc[[0, 13], "x1"] = np.nan
    assert heard(lambda: kept(df, "y ~ g + x1", strata="site", ranks="overall").report()) == []


def test_fixed_slopes_are_for_the_users_own_covariates():
    df = gappy()
    res = RankANCOVA.from_formula("y ~ g + x1", df, missing="indicator").fit(slopes=[1])
    before = (df.x1.rank() - df.x1.rank().mean()).fillna(0)
    assert res.z_scores.to_numpy() == close((df.y.rank() - 45.5 - before).to_numpy())


def test_a_baseline_in_only_one_of_a_subjects_rows():
    df = visits(48, missing=0)
    make = partial(RankFactorial.from_formula, subject="id", missing="indicator")
    with pytest.warns(DataWarning, match="'base' is missing in 96 rows of subjects who have it"):
        make("y ~ arm * C(visit) + base", df.assign(base=df.base.mask(df.visit > 0)))
    drifting = df.assign(drift=df.drift.mask(df.index % 10 == 0))
    assert heard(lambda: make("y ~ arm * C(visit) + drift", drifting)) == []


def test_refusals():
    df = gappy()
    with pytest.raises(DataError, match="'x1' has no values in the rows used"):
        kept(df.assign(x1=np.nan))
    with pytest.raises(DataError, match="nobody has the baseline 'x1'"), pytest.warns():
        kept(df.assign(x1=df.x1.mask(df.g == "a"))).compare(baseline="x1")
    for call in (WeightedANCOVA.from_formula, KernelANCOVA.from_formula, classical.conover_iman):
        with pytest.raises(DataError, match="only RankANCOVA and RankFactorial take it. Leave"):
            call("y ~ g + x1", df, missing="indicator")
    for call in (rankcov.screen, rankcov.joint_test):
        with pytest.raises(DataError, match="only RankANCOVA and RankFactorial take it. Leave"):
            call(["y", "x2"], "g + x1", df, missing="indicator")

"""The fit against its definition, written out with pandas and statsmodels, at 1e-8 relative."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from statsmodels.stats.anova import anova_lm

from rankcov import RankANCOVA, screen
from rankcov._estimates import scoring
from rankcov.exceptions import DataError, RankcovWarning
from tests.samples import FORMULA, close, fit, ignore_warnings, trial

trials = st.builds(
    trial, st.integers(24, 70), st.sampled_from(["ab", "abc", "abcd"]), st.integers(0, 999)
)


def stratified_by_definition(df, formula, common):
    ranks = df.groupby("site")[["y", "x1", "x2"]].transform(lambda v: v.rank() / (len(v) + 1))
    data = df.assign(**ranks)
    z = smf.ols(f"y ~ C(site) {'+' if common else '*'} ({formula})", data).fit().resid
    members = pd.get_dummies(df.g).to_numpy(float)
    covariance = 0
    for rows in df.groupby("site").indices.values():
        counts = members[rows].sum(axis=0)
        covariance += (np.diag(counts) - np.outer(counts, counts) / len(rows)) * z[rows].var()
    total = z.to_numpy() @ members
    return total @ np.linalg.pinv(covariance, 1e-10) @ total


@ignore_warnings
@given(trials, st.randoms(use_true_random=False), st.sampled_from([None, "site"]))
def test_increasing_maps_row_order_and_group_names_change_nothing(df, random, strata):
    changed = df.assign(
        y=np.log1p(df.y),
        x1=df.x1**3,
        x2=-1 / df.x2,
        g=df.g.map(dict(zip("abcd", "zkmb", strict=True))),
    )
    changed = changed.iloc[random.sample(range(len(df)), len(df))]
    first, second = fit(df, strata=strata), fit(changed, strata=strata)
    assert second.pvalue == close(first.pvalue)
    assert second.z_scores.sort_index().tolist() == close(first.z_scores.tolist())


@given(trials)
def test_without_covariates_it_is_kruskal_wallis(df):
    res, expected = fit(df, "y ~ g"), stats.kruskal(*(part.y for _, part in df.groupby("g")))
    assert [res.chi2_test.statistic, res.chi2_test.pvalue] == close(list(expected))
    assert res.kruskal_wallis == res.chi2_test
    assert (res.rsquared, len(res.params), res.covariate_ranks.shape) == (0, 0, (len(df), 0))


@ignore_warnings
@given(trials)
def test_formula_and_array_routes_agree(df):
    expected = fit(df, strata="site").vr
    matrix = df[["x1", "x2"]]
    for exog in (
        matrix,
        matrix.to_numpy(),
        matrix.to_numpy().tolist(),
        [df.x1, df.x2],
        dict(matrix),
    ):
        res = RankANCOVA(df.y.to_numpy(), list(df.g), exog, strata=df.site).fit()
        assert res.vr == close(expected)
        assert list(res.covariate_ranks) == ["x1", "x2"]


def test_categorical_covariates_are_dummies(df):
    res = fit(df, "y ~ g + C(site) + x1", group="g")
    z = smf.ols("y ~ C(site) + x1", df.assign(y=df.y.rank(), x1=df.x1.rank())).fit()
    assert res.z_scores.tolist() == close(z.resid.tolist())
    assert res.params.to_dict() == close(
        dict(zip(["site[T.1]", "site[T.2]", "x1"], z.params[1:], strict=True))
    )
    assert res.vr == close(anova_lm(smf.ols("z ~ g", df.assign(z=z.resid)).fit()).F.iloc[0])


@ignore_warnings
@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("common", [False, True])
@pytest.mark.parametrize("levels", [3, 30])
def test_strata_with_dummies(monkeypatch, sparse, common, levels):
    if sparse:
        monkeypatch.setattr(scoring, "_MAX_DENSE_DUMMIES", 0)
        monkeypatch.setattr(scoring, "_MAX_DENSE_ENTRIES", 0)
    df = trial(240).assign(ward=np.random.default_rng(1).integers(0, levels, 240))
    model = RankANCOVA.from_formula("y ~ g + x1 + C(ward)", df, group="g", strata="site")
    res = model.fit(common_slope=common)
    assert res.chi2_test.statistic == close(stratified_by_definition(df, "x1 + C(ward)", common))
    assert res.covariate_ranks.groupby(df.site).sum().to_numpy() == close(0, abs=1e-12)
    assert res.effect_sizes().prob.between(0.4, 0.9).all()


def test_sparse_dummies_give_the_dense_answers(monkeypatch):
    df = trial(200).assign(ward=np.random.default_rng(1).integers(0, 6, 200))

    def answers():
        res = fit(df, "y ~ g + C(ward) + x1", group="g")
        tables = res.check_assumptions(), res.effect_sizes(), res.covariate_ranks
        return np.concatenate(
            [table.select_dtypes("number").to_numpy().ravel() for table in tables]
        )

    expected = answers()
    monkeypatch.setattr(scoring, "_MAX_DENSE_DUMMIES", 0)
    monkeypatch.setattr(scoring, "_MAX_DENSE_ENTRIES", 0)
    assert answers() == close(expected)


@ignore_warnings
def test_hundreds_of_groups_in_hundreds_of_strata():
    rng = np.random.default_rng(0)
    df = trial(4000).assign(g=rng.integers(0, 450, 4000), site=rng.integers(0, 200, 4000))
    res = RankANCOVA.from_formula(FORMULA, df, strata="site").fit(common_slope=True)
    assert res.df_num == df.g.nunique() - 1
    assert res.chi2_test.statistic == close(stratified_by_definition(df, "x1 + x2", True))


def test_one_stratum_is_no_stratum_and_two_columns_are_crossed(df):
    assert fit(df.assign(site=1), strata="site").anova_table.equals(fit(df).anova_table)
    df = trial(120).assign(half=np.repeat(["l", "r"], 60))
    res = fit(df, strata=["site", "half"])
    assert res.vr == close(fit(df.assign(s=df.site.astype(str) + df.half), strata="s").vr)
    assert res.params.index.names == ["site", "half", "covariate"]
    part = df[(df.site == 2) & (df.half == "l")]
    assert res.params[2, "l"].tolist() == close(fit(part).params.tolist())
    assert (res.df_denom, res.puri_sen.statistic) == (
        112,
        close(res.chi2_test.statistic * 120 / 114),
    )


def test_strata_that_carry_no_information_are_named(df):
    df.loc[:2, ["site", "x1", "x2"]] = [[9, 0, 5], [9, 1, 4], [9, 2, 6]]
    with pytest.warns(RankcovWarning, match=r"1 of the 4 strata of 'site' \(9\).*common_slope"):
        assert (fit(df, strata="site").z_scores[:3] == 0).all()
    with pytest.raises(DataError, match="common_slope=True"):
        fit(df.assign(site=np.arange(60) // 2), "y ~ g + I(np.arange(60))", strata="site")
    with pytest.raises(DataError, match="No stratum"):
        fit(df, strata="g")


def test_groups_that_no_stratum_links():
    df = trial(80, "abcd").pipe(lambda d: d.assign(site=d.g.isin(["a", "b"])))
    with pytest.warns(RankcovWarning, match="only 2 df"):
        res = fit(df, strata="site")
    for method, column in ((res.pairwise, "pvalue_adj"), (res.effect_sizes, "prob")):
        with pytest.warns(RankcovWarning, match=r"\('a', 'c'\)"):
            assert method()[column].notna().tolist() == [True, False, False, False, False, True]


def test_fixed_slopes(df):
    model = RankANCOVA.from_formula(FORMULA, df)
    assert model.fit(slopes=[0, 0]).chi2_test == model.fit().kruskal_wallis
    expected = (df.y.rank() - df.x1.rank() / 2 - 30.5 / 2).tolist()
    for slopes in ([0.5, 0], {"x2": 0, "x1": 0.5}, pd.Series({"x2": 0, "x1": 0.5})):
        assert model.fit(slopes=slopes).z_scores.tolist() == close(expected)
    for slopes in ([1], [1, np.nan], {"x1": 1, "x3": 1}, "ab"):
        with pytest.raises(DataError, match="2 finite numbers.*'x1' and 'x2'"):
            model.fit(slopes=slopes)


def test_scores_by_variable_and_by_function(df):
    res = fit(df, scores={"y": "identity", "x2": stats.norm.ppf})
    assert res.ranks.tolist() == close((df.y - df.y.mean()).tolist())
    assert res.covariate_ranks.x1.tolist() == close((df.x1.rank() - 30.5).tolist())
    assert res.covariate_ranks.x2.tolist() == close(
        fit(df, scores="vanderwaerden").covariate_ranks.x2.tolist()
    )
    assert fit(df, scores=lambda u: 1 if u > 0.5 else 0).vr == close(fit(df, scores="median").vr)


@pytest.mark.parametrize(
    ("scores", "message"),
    [
        ("wilcox", "'wilcoxon'"),
        ({"x3": "normal"}, "'x3'.*'y', 'x1' and 'x2'"),
        (lambda u: u * np.nan, "finite"),
        (lambda u: u * 0 + 0.1, "nothing is left"),
        ("identity", "'x1'.*finite numbers"),
    ],
)
def test_bad_scores(df, scores, message):
    df.loc[0, "x1"] = np.inf
    with pytest.raises(DataError, match=message):
        fit(df, scores=scores)


def test_group_summary_and_rows(df):
    res = fit(df)
    groups, rows = res.group_summary, res.to_frame()
    for name in ("y", "x1", "x2"):
        assert groups[f"{name}_mean"].tolist() == close(df.groupby("g")[name].mean().tolist())
        assert groups[f"{name}_median"].tolist() == close(df.groupby("g")[name].median().tolist())
        assert groups[f"{name}_mean_rank"].tolist() == close(
            df[name].rank().groupby(df.g).mean().tolist()
        )
        assert rows[name].equals(df[name])
        assert rows[f"{name}_rank"].equals(df[name].rank())
    assert rows.g.tolist() == df.g.tolist()
    assert (rows.y_score - rows.fitted_rank).tolist() == close(rows.z_score.tolist())
    clash = fit(df.rename(columns={"x2": "z_score"}), "y ~ g + x1 + z_score").to_frame()
    assert clash.z_score.equals(df.x2)
    assert clash.z_score_.equals(res.z_scores)


def test_results_are_read_only_and_know_statsmodels_names(df):
    res = fit(df)
    with pytest.raises(AttributeError):
        res.pvalue = 0.01
    for name in ("z_scores", "ranks", "params", "covariate_ranks", "anova_table", "group_summary"):
        table, before = getattr(res, name), getattr(res, name).copy()
        table.iloc[0] = 0
        table.index.name = "changed"
        assert getattr(res, name).equals(before)
        assert getattr(res, name).index.name != "changed"
    assert (res.fvalue, res.f_pvalue, res.df_resid) == (res.vr, res.pvalue, 57)
    assert res.resid.equals(res.z_scores)
    assert res.fittedvalues.equals(res.fitted_ranks)


@ignore_warnings
def test_rounding_noise_in_a_constant_stratum_never_becomes_a_p_value():
    df = trial().assign(x1=lambda d: d.x1.where(d.site > 0, -d.x2 / 7))
    df["y"] = (df.x1 + df.x2 / 7).round(14).where(df.site > 0, 0)
    options = {"strata": "site", "scores": "identity"}
    with pytest.raises(DataError, match="exactly"):
        RankANCOVA.from_formula(FORMULA, df, **options).fit(common_slope=True)
    outcomes = df[["y"]].assign(gappy=df.y.mask(df.index == 5))
    assert screen(outcomes, "g + x1 + x2", df, common_slope=True, **options).pvalue.isna().all()

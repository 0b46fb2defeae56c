"""Trend, reranked pairs, ANCOVA on ranks, the plain shift and pooling."""

import pickle
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats
from statsmodels.stats.anova import anova_lm

import rankcov
from rankcov import RankANCOVA, RankFactorial, WeightedANCOVA, classical, pool
from rankcov._core.pooling import d1_test, pool_scalars
from rankcov.exceptions import DataError, RankcovWarning
from tests.reference import HERE
from tests.samples import close, fit, ignore_warnings, trial
from tests.trials.cases import cases, every_result, load


@ignore_warnings
@cases("coin_trend")
def test_trend_against_coin(name, case):
    terms = " + ".join([f"C({case['group']})", *case["covariates"]])
    res = fit(load(name), f"{case['response']} ~ {terms}", strata=case["strata"])
    test = res.trend_test(case["scores"])
    z, pvalue = case["expected"].values()
    assert [test.statistic, test.pvalue] == close([z, pvalue])
    for alternative, tail in (("greater", stats.norm.sf), ("less", stats.norm.cdf)):
        assert res.trend_test(case["scores"], alternative=alternative).pvalue == close(tail(z))


@ignore_warnings
@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_the_exact_trend_test_counts_every_relabelling(alternative):
    data = trial(8, [0, 1, 5])
    res = fit(data, "y ~ C(g) + x1")
    z = res.z_scores.to_numpy()
    sums, seen = np.array(list(set(permutations(data.g)))) @ z, data.g @ z
    tails = {"greater": sums - seen, "less": seen - sums, "two-sided": abs(sums) - abs(seen)}
    right = np.mean(tails[alternative] > -1e-9)
    test = pickle.loads(pickle.dumps(res.trend_test(alternative=alternative)))
    assert test.permutation_test(method="exact").pvalue == close(right)
    assert test.permutation_test(method="monte_carlo", rng=0).pvalue == close(right, abs=0.02)


def test_the_scores_of_a_trend(df):
    right = fit(df).trend_test({"b": 1, "c": 2, "a": 3}).statistic
    ordered = df.assign(g=pd.Categorical(df.g, list("bca"), ordered=True))
    for res in (fit(ordered), fit(df, "y ~ C(g, levels=['b', 'c', 'a']) + x1 + x2")):
        assert res.trend_test().statistic == close(right)
    for res in (fit(df), fit(ordered, "y ~ C(g, Treatment('a'))")):
        with pytest.raises(DataError, match="no order"):
            res.trend_test()
    with pytest.raises(DataError, match="a number for each group"):
        fit(df).trend_test({"a": 1, "b": 2})


@pytest.mark.parametrize("options", [{}, {"strata": "site", "scores": "normal"}])
def test_reranked_pairs_are_fits_of_their_own_rows(df, options):
    for row in fit(df, **options).pairwise(rerank=True, control="c").itertuples():
        alone = fit(df[df.g.isin([row.group1, row.group2])], **options)
        assert row.pvalue == close(alone.pvalue)
        assert row.meandiff == close(-alone.pairwise().meandiff[0])
    with pytest.raises(DataError, match="one ranking"):
        fit(df).pairwise(rerank=True, adjust="tukey")


def test_the_chi_square_form(df):
    res = fit(df, strata="site")
    assert f"χ²(2) = {res.chi2_test.statistic:.2f}, p " in res.report(statistic="chi2")
    assert "chi-square statistic" in res.report("methods", statistic="chi2")


@pytest.mark.parametrize("raw", [False, True])
def test_conover_iman_against_statsmodels(df, raw):
    df = df.iloc[7:]
    scores = {"x2": "identity"} if raw else "wilcoxon"
    res = classical.conover_iman("y ~ g + x1 + x2 + C(site)", df, group="g", scores=scores)
    ranks = df.assign(y=df.y.rank(), x1=df.x1.rank(), x2=df.x2 if raw else df.x2.rank())
    right = smf.ols("y ~ g + x1 + x2 + C(site)", ranks).fit()
    table = anova_lm(right, typ=2).loc[["g", "x1", "x2", "C(site)", "Residual"]]
    assert res.anova_table.to_numpy() == close(table.to_numpy())
    assert [res.fvalue, res.pvalue] == close(table.iloc[0, 2:].tolist())
    # The columns are the intercept, two groups, two sites, x1 and x2.
    at = [[1, *group, 1 / 3, 1 / 3, ranks.x1.mean(), ranks.x2.mean()] for group in np.eye(3)[:, 1:]]
    means = right.t_test(at)
    assert close(np.array([means.effect, means.sd])) == res.adjusted_means.to_numpy().T
    assert res.pairwise(control="a").pvalue.tolist() == close(right.pvalues.iloc[1:3].tolist())
    assert f"{res.fvalue:.2f}" in str(res.summary(pairwise=True)) + res.report("results")


def test_hodges_lehmann_against_sas():
    """PROC NPAR1WAY's output on the CAMIS project's page, to its printed digits."""
    a = [1.83, 0.50, 1.62, 2.48, 1.68, 1.88, 1.55, 3.06, 1.30]
    b = [0.878, 0.647, 0.598, 2.05, 1.06, 1.29, 1.06, 3.14, 1.29]
    data = pd.DataFrame({"y": a + b, "g": ["A"] * 9 + ["B"] * 9})
    moses = classical.hodges_lehmann("y ~ g", data, control="B").iloc[0, 2:]
    assert moses.tolist() == close([0.56, -0.37, 1.183, 0.3962], abs=5e-5)
    exact = classical.hodges_lehmann("y ~ g", data, control="B", interval="exact").iloc[0, 3:5]
    assert exact.tolist() == close([-0.22, 1.082])
    with pytest.raises(DataError, match="no covariates"):
        classical.hodges_lehmann("y ~ g + x1", trial())


@ignore_warnings
@given(st.integers(0, 10**6), st.integers(5, 300), st.integers(5, 40), st.integers(0, 3))
def test_hodges_lehmann_picks_from_all_differences(seed, m, n, decimals):
    y = np.random.default_rng(seed).normal(size=m + n).round(decimals)
    row = classical.hodges_lehmann("y ~ C(g)", {"y": y, "g": np.arange(m + n) >= m}).iloc[0]
    differences = np.sort(np.subtract.outer(y[m:], y[:m]), axis=None)
    variance = m * n * (m + n + 1) / 12 * stats.tiecorrect(stats.rankdata(y))
    c = int(m * n / 2 - stats.norm.ppf(0.975) * np.sqrt(variance))
    right = [np.median(differences), differences[c - 1], differences[-c]]
    assert row.iloc[2:5].tolist() == close(right)


@cases("pool_scalar")
def test_rubins_rules_against_mice(name, case):
    df = np.inf if case["n"] is None else case["n"] - case["k"]
    pooled = pool_scalars(np.array(case["Q"]), np.array(case["U"]), df)
    ours = [pooled.estimate, pooled.se**2, pooled.df, pooled.fmi]
    assert ours == close(list(case["expected"].values()))


@cases("mitml_D1")
def test_d1_against_mitml(name, case):
    test, fmi = d1_test(np.array(case["Q"]), np.array(case["U"]), case["df_com"])
    ours = [test.fvalue, test.df_denom, test.pvalue, fmi / (1 - fmi)]
    assert ours == close(list(case["expected"].values()), rel=1e-6)


def test_d1_with_three_imputations_has_the_df_of_li_raghunathan_and_rubin():
    """Their (1991) df for t = k (m - 1) <= 4 is t (1 + 1/k) (1 + 1/r)^2 / 2.

    Here U = I and B has the diagonal (1, 3), so r = (4/3) 4 / 2 = 8/3.
    """
    estimates = np.array([[1.0, 2.0], [2.0, 2.0], [3.0, 5.0]])
    test, _ = d1_test(estimates, np.array([np.eye(2)] * 3), df=1000)
    fvalue, df = (2**2 + 3**2) / (2 * 11 / 3), 4 * 1.5 * (11 / 8) ** 2 / 2
    assert list(test) == close([fvalue, 2, df, stats.f.sf(fvalue, 2, df)])


def imputations(groups, m=5):
    data, rng = trial(90, groups), np.random.default_rng(0)
    return [data.assign(y=data.y.mask(data.index < 20, rng.permutation(data.y))) for _ in range(m)]


MODELS = {
    "quade": lambda d: fit(d, strata="site"),
    "weighted": lambda d: WeightedANCOVA.from_formula("y ~ g + x1", d).fit(),
    "conover": lambda d: classical.conover_iman("y ~ g + x1", d),
}


@pytest.mark.parametrize("model", MODELS)
def test_pooling_two_groups(model):
    fits = [MODELS[model](data) for data in imputations("ab")]
    pooled = pickle.loads(pickle.dumps(pool(fits)))
    rows = pd.concat([res.pairwise() for res in fits])
    total = np.mean(rows.se**2) + 1.2 * rows.meandiff.var()
    assert pooled.fvalue == close(rows.meandiff.mean() ** 2 / total)
    pair = pooled.pairwise().iloc[0]
    assert [pair.pvalue, pair.df, pair.fmi] == close([pooled.pvalue, pooled.df_denom, pooled.fmi])
    assert "pooled over 5 imputations" in pooled.report("results", labels={"a": "Placebo"})
    assert "Barnard" in pooled.report("methods")
    assert f"{pooled.fvalue:.2f}" in str(pooled.summary())
    assert "Placebo" in str(rankcov.table(pooled, {"a": "Placebo"}))
    assert pooled.describe()["mean"].tolist() == close(
        pd.concat(imputations("ab")).groupby("g").y.mean().tolist()
    )


def test_pooling_effects_and_three_groups():
    fits = [fit(data) for data in imputations("abc")]
    pooled = pool(fits)
    rows = pd.concat([res.effect_sizes(control="c", se=True).iloc[1:] for res in fits])
    row = pooled.effect_sizes(control="c", se=True).iloc[1]
    assert row.prob == close(special.expit(special.logit(rows.prob).mean()))
    assert row.hl_shift_se**2 == close(np.mean(rows.hl_shift_se**2) + 1.2 * rows.hl_shift.var())
    assert row.prob_lower < row.prob < row.prob_upper
    # Rubin's total variance of the logit, and back by the delta method.
    logit_se = rows.prob_se / (rows.prob * (1 - rows.prob))
    total = np.mean(logit_se**2) + 1.2 * special.logit(rows.prob).var()
    assert row.prob_se == close(np.sqrt(total) * row.prob * (1 - row.prob))
    models = [smf.ols("z_score ~ g", res.to_frame()).fit() for res in fits]
    estimates = np.array([model.params.iloc[1:] for model in models])
    covariances = np.array([model.cov_params().iloc[1:, 1:] for model in models])
    assert pooled.pvalue == close(d1_test(estimates, covariances, 87)[0].pvalue)
    with pytest.warns(RankcovWarning, match="All the fits are the same"):
        assert pool([fits[0]] * 5).fvalue == close(fits[0].vr)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (lambda d: [], "at least 2 imputations"),
        (lambda d: [fit(d, "y ~ g + x1")], "different models"),
        (lambda d: [fit(d, scores="normal")], "different models"),
        (lambda d: [fit(d.iloc[1:])], "different rows"),
        (lambda d: [fit(d.assign(g=d.g.to_numpy()[::-1]))], "different groups"),
        (lambda d: [RankANCOVA.from_formula("y ~ g", d)], "Call fit"),
        (lambda d: [RankFactorial.from_formula("y ~ g", d).fit()], "different models"),
    ],
)
def test_fits_that_cannot_be_pooled(df, other, message):
    with pytest.raises(DataError, match=message):
        pool([fit(df), *other(df)])


def test_stored_results_open_whole():
    stored = pickle.loads((HERE / "trials_v2.pickle").read_bytes())
    for kind, fresh in every_result().items():
        assert stored[kind].pvalue == close(fresh.pvalue)
        if kind == "trend":
            draws = {"n_resamples": 99, "rng": 0}
            assert repr(stored[kind].permutation_test(**draws)) == repr(
                fresh.permutation_test(**draws)
            )
        else:
            assert str(stored[kind].summary()) == str(fresh.summary())

"""fit(scores=) against scipy and statsmodels on scores that the tests compute (1e-8)."""

import io

import numpy as np
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import rankcov
from rankcov import RankFactorial
from rankcov.exceptions import DataError, RankcovWarning
from tests.samples import close, ignore_warnings, trial, visits

FUNCTIONS = {
    "normal": stats.norm.ppf,
    "vanderwaerden": stats.norm.ppf,
    "savage": stats.expon.ppf,
    "median": lambda v: np.sign(v - 0.5),
}
CROSSED, REPEATED = "y ~ C(g) * C(site)", "y ~ arm * C(visit)"


def fit(df, formula=CROSSED, subject=None, replicates=False, **options):
    model = RankFactorial.from_formula(formula, df, subject=subject, replicates=replicates)
    return model.fit(**options)


def scored(df, name):
    return df.assign(z=FUNCTIONS[name](df.y.rank() / (len(df) + 1)))


@ignore_warnings
@given(st.integers(0, 999), st.sampled_from(list(FUNCTIONS)), st.integers(41, 44))
def test_two_groups_have_welchs_test_of_the_scores(seed, name, n):
    df = scored(trial(n, "aab", seed), name)
    res = fit(df, "y ~ C(g)", scores=name, effects="weighted")
    welch = stats.ttest_ind(*(group.z for _, group in df.groupby("g")), equal_var=False)
    assert [res.fvalue, res.df_denom, res.pvalue] == close(
        [welch.statistic**2, welch.df, welch.pvalue]
    )
    assert res.compare().to_frame().pvalue.item() == close(welch.pvalue)


def test_unweighted_effects_score_the_pseudo_ranks():
    df = trial(60, "aab")
    below = [
        (np.sign(df.y.to_numpy()[:, None] - y.to_numpy()) + 1) / 2 for _, y in df.groupby("g").y
    ]
    u = np.mean([own.mean(axis=1) for own in below], axis=0)
    z = stats.expon.ppf((60 * u + 0.5) / 61)
    welch = stats.ttest_ind(z[df.g == "a"], z[df.g == "b"], equal_var=False)
    assert fit(df, "y ~ C(g)", scores="savage").pvalue == close(welch.pvalue)


def test_pairs_of_visits_have_the_paired_t_test():
    df = scored(visits(40, missing=0).query("visit < 2"), "normal")
    res = fit(df, "y ~ C(visit)", "id", scores="normal", small_sample=True)
    paired = stats.ttest_rel(*(visit.z for _, visit in df.groupby("visit")))
    assert [res.pvalue, res.compare().to_frame().pvalue.item()] == close([paired.pvalue] * 2)


def test_the_slopes_are_fitted_again_on_the_covariates_ranks():
    df = scored(trial(90, "ab"), "savage").assign(x=lambda d: d.x1.rank())
    line = smf.ols("z ~ g + x", df).fit()
    loadings = np.linalg.pinv(line.model.exog)[1]
    within = df.x - df.groupby("g").x.transform("mean")
    variance = 0
    for rows in (df.g == "a", df.g == "b"):
        df_own = rows.sum() - 1 - within[rows] @ within[rows] / (within @ within)
        variance += np.sum(line.resid[rows] ** 2) / df_own * np.sum(loadings[rows] ** 2)
    res = fit(df, "y ~ C(g) + x1", scores="savage")
    assert res.fvalue == close(line.params["g[T.b]"] ** 2 / variance)


@ignore_warnings
@given(
    st.integers(0, 999),
    st.sampled_from([1e-15, 1, -1e12]),
    st.sampled_from([REPEATED, f"{REPEATED} + base"]),
    st.booleans(),
)
def test_any_straight_line_gives_wilcoxons_tests(seed, slope, formula, small_sample):
    df = visits(30, seed)
    plain = fit(df, formula, "id", small_sample=small_sample)
    for scores in ("wilcoxon", lambda v: slope * (v - 2)):
        res = fit(df, formula, "id", small_sample=small_sample, scores=scores)
        assert res.anova_table.to_numpy(float) == close(plain.anova_table.to_numpy(float))


@ignore_warnings
def test_each_replicate_is_scored_before_a_subject_is_averaged():
    df = scored(visits(30, missing=0), "median")
    means = df.groupby(["arm", "id"]).z.mean()
    welch = stats.ttest_ind(means["drug"], means["placebo"], equal_var=False)
    res = fit(df, "y ~ arm", "id", replicates=True, scores=np.square, effects="weighted")
    by_visit = (30 * (df.y.rank() - 0.5) / 90 + 0.5) / 31
    squares = (by_visit**2).groupby([df.arm, df.id]).mean()
    other = stats.ttest_ind(squares["drug"], squares["placebo"], equal_var=False)
    assert res.pvalue == close(other.pvalue)
    median = fit(df, "y ~ arm", "id", replicates=True, scores="median", effects="weighted")
    assert [median.pvalue, median.compare().to_frame().pvalue.item()] == close([welch.pvalue] * 2)


def test_effects_and_limits_are_those_of_ranks_and_the_pairs_tests_those_of_the_model():
    df = trial(180, "ab")
    res, plain = fit(df, scores="savage"), fit(df)
    assert res.relative_effects().equals(plain.relative_effects())
    pairs, averaged = res.compare().to_frame(), res.compare("g", by=[]).to_frame()
    assert pairs.pvalue.tolist() == close(res.simple_effects("g", by="site").pvalue.tolist())
    assert averaged.pvalue.item() == close(res.pvalue["g"])
    for ours, theirs, columns in (
        (pairs, plain.compare(), ["prob", "hl_shift"]),
        (averaged, plain.compare("g", by=[]), ["meandiff", "meandiff_lower", "meandiff_upper"]),
    ):
        assert ours[columns].to_numpy() == close(theirs.to_frame()[columns].to_numpy())
    assert pairs.prob_lower.notna().all()
    assert res.pvalue["g"] != close(plain.pvalue["g"], rel=0.01)


def test_scores_that_fall_give_the_same_directions():
    df = trial(180, "ab").assign(y=lambda d: d.y * np.where(d.g == "b", 4, 1))
    assert "y was higher for b" in fit(df, scores=np.negative).compare().report()


def test_cells_with_constant_scores_keep_their_effects():
    df = trial(120, "abcd").assign(y=lambda d: d.y + 100 * d.g.isin(["c", "d"]))
    with pytest.warns(RankcovWarning, match="no estimated variance|is zero"):
        pairs = fit(df, "y ~ C(g)", scores="median").compare().to_frame()
    assert pairs.pvalue.isna().tolist() == [False, True, True, True, True, False]
    assert pairs.prob.tolist() == close(fit(df, "y ~ C(g)").compare().to_frame().prob.tolist())


def test_every_output_names_the_scores():
    res = fit(trial(180, "ab"), scores="savage")
    pairs = res.compare()
    texts = [res.summary(), res.report(), pairs.report(), pairs.report("methods"), pairs.table()]
    texts += [rankcov.table(source) for source in (res, res.anova_table, res.pairwise())]
    for text in texts:
        assert "Savage scores" in " ".join(str(text).split())
    assert "answer different questions" in pairs.report()
    assert "ranked on its own" not in " ".join(str(pairs.table()).split())


def test_a_paragraph_does_not_deny_that_the_main_effects_were_adjusted():
    pairs = fit(trial(180, "ab")).compare()
    for part in ("results", "methods"):
        assert "main effect of site were adjusted" in pairs.report(part)
        assert "not adjusted for the number" not in pairs.report(part)


def test_a_function_is_not_needed_after_the_fit():
    res, file = fit(trial(180), scores=lambda v: v**3), io.BytesIO()
    res.save(file)
    loaded = rankcov.load(io.BytesIO(file.getvalue()), trusted=False)
    assert loaded.compare().to_frame().equals(res.compare().to_frame())
    assert loaded.simple_effects("g", "site").equals(res.simple_effects("g", "site"))


@ignore_warnings
def test_pooling_keeps_the_scores():
    df = trial(180, "ab")
    frames = [df.assign(y=df.y.mask(df.index < 6, k)) for k in (1, 2, 9)]
    plain = rankcov.pool([fit(d) for d in frames])
    straight = rankcov.pool([fit(d, scores=lambda v: 3 * v) for d in frames])
    assert straight.anova_table.to_numpy() == close(plain.anova_table.to_numpy())
    savage = rankcov.pool([fit(d, scores="savage") for d in frames])
    expected = savage.simple_effects("g", by="site").pvalue.tolist()
    assert savage.compare().to_frame().pvalue.tolist() == close(expected)
    assert savage.pvalue["g"] != close(plain.pvalue["g"], rel=0.01)
    with pytest.raises(DataError, match="scores"):
        rankcov.pool([fit(frames[0]), fit(frames[1], scores="savage")])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: fit(d, scores="normal", hypothesis="effect"), 'hypothesis="distribution"'),
        (lambda d: fit(d, scores="identity"), 'RankANCOVA takes "identity"'),
        (lambda d: fit(d, scores="logrank"), 'log-rank scores are "savage"'),
        (lambda d: fit(d, scores={"y": "normal"}), "not a dict"),
        (lambda d: fit(d, scores=np.ones(3)), "must be one of"),
        (lambda d: fit(d, scores=lambda v: v > 2), "constant under these scores"),
        (lambda d: fit(d, scores=lambda v: v * np.inf), "one finite number"),
        (lambda d: fit(d, scores=stats.norm), r"norm\.ppf"),
        (lambda d: fit(d, scores="normal").compare(exact=True), "scored together"),
        (lambda d: fit(d, scores="normal").compare(by=[], equal_var=False), "scored together"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(DataError, match=message):
        call(trial(180))

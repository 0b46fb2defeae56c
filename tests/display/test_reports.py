"""Every printed number is the attribute that it comes from, rounded."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rankcov
from rankcov import RankANCOVA, RankFactorial, WeightedANCOVA, datasets, screen, table
from rankcov.exceptions import DataError, RankcovWarning
from tests.display.printed import shows, shows_p, triple
from tests.samples import close, every_model, fit, ignore_warnings, trial, visits

pytestmark = ignore_warnings
MODELS = every_model()


def quartiles(res, cell):
    return res.describe().loc[cell, ["median", "q1", "q3"]]


def test_describe_is_that_of_pandas(df):
    right = df.groupby("g").y.describe()[["count", "mean", "std", "50%", "25%", "75%"]]
    assert fit(df).describe().to_numpy() == pytest.approx(right.to_numpy(), rel=1e-12)
    graded = fit(df.assign(y=pd.qcut(df.y, 3, labels=["low", "mid", "top"]))).describe()
    assert graded["mean"].isna().all()
    assert set(graded["median"]) <= {"low", "mid", "top"}


def test_the_table_of_outcomes():
    data = trial(80, "ab")
    fits = {"First": fit(data), "Second": fit(data.assign(y=data.y + data.site))}
    header, *rows = rankcov.table(fits).tables[0].data
    assert header[:4] == ["Outcome", "a (n = 40)", "b (n = 40)", "Probability higher [95% CI]"]
    for row, (name, res) in zip(rows, fits.items(), strict=True):
        effect = res.effect_sizes().iloc[0]
        assert row[0] == name
        shows(row[1] + row[2], *quartiles(res, "a"), *quartiles(res, "b"))
        shows(row[3] + row[4], *triple(effect, "prob"), *triple(effect, "hl_shift"))
        shows_p(row[5], res.pvalue)


@pytest.mark.parametrize("name", ["ancova", "weighted"])
def test_groups_down_the_table_and_in_the_summary(name):
    res = every_model(("a", "b", "c"))[name]
    _, first, *rows = rankcov.table(res).tables[0].data
    shows_p(first[-1], res.pvalue)
    for row, (_, effect) in zip(rows, res.compare().to_frame()[:2].iterrows(), strict=True):
        shows_p(row[5], effect.pvalue_adj)
        assert row[0] == effect.group2
        shows(row[2], *quartiles(res, effect.group2))
        shows(row[3] + row[4], *triple(effect, "prob"), *triple(effect, "hl_shift"))
    tables = {table.title: table.data[1:] for table in res.summary(alpha=0.1, pairwise=True).tables}
    effects = res.compare(alpha=0.1).to_frame().iterrows()
    for row, (_, effect) in zip(
        tables["Adjusted effects [simultaneous 90% CI]"], effects, strict=True
    ):
        assert row[0] == f"{effect.group2} vs {effect.group1}"
        shows(row[1] + row[2], *triple(effect, "prob"), *triple(effect, "hl_shift"))
    pairs = tables["Pairs of groups, on the scale of the test"]
    for row, pair in zip(pairs, res.pairwise().itertuples(), strict=True):
        shows(" ".join(row[1:4]), pair.meandiff, pair.t, pair.df)
        shows_p(row[5], pair.pvalue_adj)


@pytest.mark.parametrize("model", [RankFactorial, WeightedANCOVA])
@pytest.mark.parametrize("formula", ["y ~ arm * C(visit) + base", "y ~ C(visit) * arm + base"])
def test_a_row_for_each_visit(model, formula):
    res = model.from_formula(formula, visits(60), subject="id").fit()
    effects = res.compare().to_frame()
    described = res.describe().reorder_levels(["arm", "visit"])[["median", "q1", "q3"]]
    rows = [row for row in rankcov.table(res).tables[0].data[1:] if row[0]]
    assert [row[0] for row in rows] == ["visit 0", "visit 1", "visit 2"]
    for visit, (*_, drug, n1, placebo, n2, prob, _, pvalue) in enumerate(rows):
        shows(f"{n1} {n2}", effects.n1[visit], effects.n2[visit])
        shows(drug + placebo, *described.loc["drug", visit], *described.loc["placebo", visit])
        shows(prob, *triple(effects.iloc[visit], "prob"))
        shows_p(pvalue, effects.pvalue[visit])


@pytest.mark.parametrize(("sign", "word"), [(1, "higher"), (-1, "lower")])
def test_the_results_paragraph(sign, word):
    data = trial(120, "ab")
    res = fit(data.assign(y=sign * (data.y + 1.5 * (data.g == "b")).round(1)))
    medians, test, epsilon, pair = res.report("results").split(". ")
    n = res.describe().n
    shows(medians.partition("was")[2], *quartiles(res, "a"), n["a"], *quartiles(res, "b"), n["b"])
    assert f"{test}." == res.report()
    shows(epsilon, res.epsilon_squared)
    assert pair.startswith(f"Compared with a, y was {word} for b")
    effect = res.compare().to_frame().iloc[0]
    shows(pair.replace("95%", ""), *triple(effect, "prob"), *triple(effect, "hl_shift"))


def test_no_direction_is_claimed_without_evidence(df):
    res = fit(df.assign(y=np.random.default_rng(0).normal(size=len(df))))
    text = res.report("results")
    assert text.count("not significantly different") == 3
    for printed, pvalue in zip(
        re.findall(r"adjusted p (.*?)\)", text), res.compare().to_frame().pvalue_adj, strict=True
    ):
        shows(printed, min(pvalue, 0.999))


@pytest.mark.parametrize("name", MODELS)
def test_every_model_reports_under_its_labels(name):
    res = MODELS[name]
    labels = {"y": "Pain", "a": "Placebo", "placebo": "Placebo", "g": "Arm", "arm": "Arm"}
    texts = [
        rankcov.table(res, labels).as_csv(),
        res.summary(labels=labels, pairwise=True).as_csv(),
        res.report("results", labels=labels),
    ]
    for text in texts:
        assert "Pain" in text
        assert "Placebo" in text
        assert not re.search(r"\b(nan|NaN|inf)\b|\de-\d", text)
    paragraph, references = res.report("methods", labels=labels).split("\n\n")
    cited = set(re.findall(r"[(;] ?(\w+)[^();]*, (\d{4})(?=[;)])", paragraph))
    assert cited == set(re.findall(r"^(\w+),.*?\((\d{4})\)", references, re.M)) != set()
    ax = res.plot("data", labels=labels)
    assert ax.get_ylabel() == "Pain"
    assert re.search(r"p [=<>]", ax.get_title("left"))
    assert res.describe().n.sum() == res.nobs


def test_labels_for_the_levels_of_one_column(df):
    res = fit(df, "y ~ C(site) + x1")
    labels = {"site": {0: "Leeds", "site": "Centre"}}
    rows = res.summary(labels=labels).tables[2].data
    assert [row[0] for row in rows] == ["Centre", "Leeds", "1", "2"]
    with pytest.raises(DataError, match="the same name, 'A'"):
        res.summary(labels={0: "A", 1: "A"})


def test_frames_are_formatted(df):
    res = fit(df)
    summary = rankcov.table(res.effect_sizes(alpha=0.1), {"a": "Placebo"})
    header, row, *_ = summary.tables[0].data
    effect = res.effect_sizes(alpha=0.1).iloc[0]
    assert (header[1], row[0]) == ("Probability higher [90% CI]", "b vs Placebo")
    shows("".join(row[1:]), *effect.iloc[2:])
    assert "Tukey" in rankcov.table(res.pairwise(adjust="tukey")).as_html()
    advice = [row[1] for row in rankcov.table(res.check_assumptions()).tables[0].data[1:]]
    assert advice == res.check_assumptions().advice.tolist()


@pytest.mark.parametrize("name", MODELS)
def test_any_frame_can_be_printed(name):
    res = MODELS[name]
    members = "anova_table group_summary balance overlap dropped params covariate_table table"
    methods = "describe pairwise relative_effects effect_sizes check_assumptions to_frame"
    frames = [getattr(res, member) for member in members.split() if hasattr(res, member)]
    frames += [getattr(res, method)() for method in methods.split() if hasattr(res, method)]
    for frame in frames:
        summary = rankcov.table(frame)
        assert len(summary.tables[0].data) == len(frame) + 1
        assert not re.search(r"\b(nan|inf)\b", summary.as_markdown() + summary.as_text())


@pytest.mark.parametrize("model", [RankANCOVA, WeightedANCOVA])
def test_a_screen_with_effects_equals_the_single_fits(model):
    data = trial(80, "ab").assign(z=lambda d: (d.y * d.site).mask(d.index % 9 == 0))
    kind = "quade" if model is RankANCOVA else "weighted"
    tests = screen(["y", "z"], "g + x1", data, model=kind, effects=True)
    printed = rankcov.table(tests).tables[0].data[1:]
    for (name, row), line in zip(tests.iterrows(), printed, strict=True):
        res = model.from_formula(f"{name} ~ g + x1", data).fit()
        right = [*res.describe()["median"], *triple(res.effect_sizes().iloc[0], "prob")]
        assert row.iloc[6:].tolist() == pytest.approx(right, rel=1e-9)
        shows(" ".join(line[1:5]), res.nobs, *right)
        shows_p(line[6], row.pvalue_adj)
    with pytest.raises(DataError, match="no column 'zz'"):
        screen(["y", "zz"], "g + x1", data)


def test_a_large_summary_says_what_it_left_out():
    summary = fit(trial(60_000, "ab")).summary()
    assert "shifts are left out" in str(summary)
    assert summary.tables[5].data[0] == ["Comparison", "Probability higher", "p"]
    assert "effects are left out" in str(fit(trial(600, range(30))).summary(full=True))


def test_advice_stays_on_screen_and_warnings_go_everywhere():
    data = trial(8, "ab")
    res = fit(data.assign(x2=data.x1))
    summary = res.summary()
    assert "-value a rough one" in summary._repr_html_()
    for text in (summary.as_html(), summary.as_latex(), summary.as_markdown(), summary.as_csv()):
        assert "rough one" not in text
        assert "add nothing" in text
    for source in (res, res.pairwise()):
        assert "add nothing" in rankcov.table(source).as_html()


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda res: res.pvalues, AttributeError, "Use pvalue or anova_table"),
        (lambda res: res.bse, AttributeError, r"effect_sizes\(se=True\)"),
        (lambda res: res.conf_int(), AttributeError, r"contrasts\(\)"),
        (lambda res: res.predict(), AttributeError, r"describe\(\)"),
        (lambda res: res.summary2(), AttributeError, "rankcov.table"),
        (lambda res: res.permutation_test(seed=1), TypeError, "Use rng="),
        (lambda res: res.pairwise(method="holm"), TypeError, "Use adjust="),
        (lambda _: fit(trial(), groups="site"), TypeError, "strata= for centres"),
        (lambda _: RankFactorial.from_formula("y ~ g", trial(), groups=1), TypeError, "subject="),
        (lambda res: res.summary(labels=["a"]), DataError, "labels must be a dict"),
        (lambda res: res.report("result"), DataError, "'methods' or 'assumptions'"),
        (lambda res: rankcov.table([res, fit(trial())]), DataError, "the same groups"),
        (lambda _: rankcov.table(RankANCOVA.from_formula("y ~ g", trial())), DataError, "fit"),
        (lambda res: res.summary().as_latex(label="a}b"), DataError, "LaTeX would run"),
    ],
)
def test_errors_name_our_way(call, error, message):
    with pytest.raises(error, match=message):
        call(MODELS["ancova"])


def test_dates_and_halves_print_as_by_hand():
    days = np.arange(40) * 3 % 17
    data = pd.DataFrame({"g": list("ab") * 20, "y": pd.to_datetime(days, unit="D")})
    row = rankcov.table(fit(data, "y ~ g")).tables[0].data[1]
    quantiles = data.y[::2].quantile([0.5, 0.25, 0.75]).dt.round("s").astype(str)
    assert row[1] == "{} [{}, {}]".format(*quantiles).replace(" 00:00:00", "")
    frame = pd.DataFrame({"x": [12.25, 25.95, 5.95, -0.15]}, index=list("abcd"))
    printed = [row[1] for row in rankcov.table(frame, digits=1).tables[0].data[1:]]
    assert printed == ["12.3", "26.0", "6.0", "-0.2"]


def test_frames_name_their_groups_and_keep_their_own_warnings(df):
    res = fit(df, "y ~ C(site) + x1")
    rows = rankcov.table(res.effect_sizes(), {"site": {0: "Leeds"}}).tables[0].data[1:]
    assert [row[0] for row in rows] == ["site 1 vs Leeds", "site 2 vs Leeds", "site 2 vs site 1"]
    apart = df.assign(y=df.y + 99 * ((df.g == "c") & (df.site == 1)))
    effects = RankFactorial.from_formula("y ~ g * C(site)", apart).fit().effect_sizes(by="site")
    assert "At (site=1): prob has no interval" in rankcov.table(effects).as_csv()


def test_a_screen_shows_binary_outcomes_as_shares():
    data = trial(80, "ab").assign(high=lambda d: d.y > 2)
    row = rankcov.table(screen(["high"], "g", data, effects=True)).tables[0].data[1]
    shows(" ".join(row[2:4]), *(100 * data.groupby("g").high.mean()))


def test_reports_leave_out_effects_that_would_mislead():
    res = RankANCOVA.from_formula("y ~ C(group) + x1 + x2", datasets.load_quade()).fit()
    with pytest.warns(RankcovWarning, match=r"\(1, 3\), and is not to be reported"):
        assert res.effect_sizes().prob[1] == 1
    assert "probability of a higher value 0.89" in res.compare(rerank=True).report()
    assert "1.00" in table(RankANCOVA(range(12), np.arange(12) // 6).fit()).as_text()

    pain = np.random.default_rng(0).binomial(10, np.tile([0.5, 0.52], 3000))
    with pytest.warns(RankcovWarning, match="Shifts are left out"):
        assert "shift" not in RankANCOVA(pain, np.arange(6000) % 2).fit().report("results")


@ignore_warnings
@pytest.mark.parametrize("kind", ["ancova", "repeated", "weighted", "kernel"])
def test_the_four_models_name_their_test_alike(kind):
    res = every_model()[kind]
    assert stats.f.sf(res.fvalue, res.df_num, np.minimum(res.df_denom, 1e9)) == close(
        np.asarray(res.pvalue), rel=1e-5
    )


@pytest.mark.parametrize("model", [RankFactorial, WeightedANCOVA])
def test_a_level_takes_the_label_of_its_own_factor(model):
    data = trial(80, (0, 1)).assign(sex=np.arange(80) // 2 % 2)
    res = model.from_formula("y ~ C(g) * C(sex)", data).fit()
    labels = {"g": {0: "Placebo", 1: "Drug"}, "sex": {0: "Men", 1: "Women"}}

    def last_row(frame):
        return table(frame, labels).tables[0].data[-1]

    assert "Women vs Men" in last_row(res.pairwise("sex"))
    assert "Women vs Men" in last_row(res.effect_sizes("sex"))
    assert last_row(res.pairwise("sex", by="g"))[:2] == ["Drug", "Women vs Men"]
    assert last_row(res.pairwise())[0] == "Drug, Women vs Drug, Men"


def test_users_words_are_not_taken_for_ours(df):
    grades = ["Never", "Often/always"]
    data = df.assign(y=pd.Categorical.from_codes((df.y > 0.5).astype(int), grades, ordered=True))
    res = fit(data, "y ~ g")
    assert "Often/always [Often/always, Often/always]" in table(res.describe()).tables[0].data[-1]
    methods = res.report("methods", labels={"y": "Pain (Mood, 1950)"})
    assert "Pain (Mood, 1950)" in methods
    assert "McGraw-Hill" not in methods
    joint = rankcov.joint_test(["y", "x1"], "g", data)
    assert table(joint).tables[0].data[1][0] == "y, Often/always, n (%)"


def test_a_joint_test_among_other_results_is_refused_with_the_remedy(df):
    with pytest.raises(DataError, match=r"Pass it to table\(\) alone"):
        table([rankcov.joint_test(["y", "x1"], "g", df)])


def test_stacked_terms_keep_their_title_notes_and_labels(df):
    res = RankFactorial.from_formula("y ~ g * C(site)", df).fit()
    labels = {"g": {"c": "High"}, "site": {1: "Leeds", 2: "York"}}
    printed = str(table(pd.concat([res.pairwise("g"), res.pairwise("site")]), labels))
    for part in ("Differences in relative effect", "High vs b", "York vs Leeds", "Holm's method"):
        assert part in printed


def test_a_permutation_test_joins_the_sentence(df):
    res = fit(df[df.g != "c"])
    test = res.permutation_test(method="monte_carlo", n_resamples=99, alternative="less", rng=0)
    sentence = res.report(permutation=test).removeprefix(res.report())
    assert sentence.startswith(" A one-sided permutation test with 99 draws gave p")
    shows(sentence.partition("gave")[2], test.pvalue)

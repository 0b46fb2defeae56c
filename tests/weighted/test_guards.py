"""What the weighted model refuses, warns of and shows."""

import numpy as np
import pandas as pd
import pytest

from rankcov import KernelANCOVA, RankANCOVA, WeightedANCOVA, screen
from rankcov._core.weighting import propensity
from rankcov.exceptions import DataError, RankcovWarning
from tests.samples import clinic, close, ignore_warnings, trial, visits
from tests.weighted.test_numbers import FORMULA, fit


@pytest.fixture
def df():
    return clinic(120, 2)


@pytest.mark.parametrize(
    ("change", "formula", "message"),
    [
        (
            {"age": lambda d: d.age + 200 * (d.dx == "b")},
            FORMULA,
            "'age' determines the group.*ends",
        ),
        ({"sex": lambda d: d.sex + d.dx}, FORMULA, "'sex' determines.*no level of it in common"),
        (
            {"p": lambda d: 1 * (d.index % 3 == 0), "q": lambda d: 1 * (d.p != (d.dx == "a"))},
            "y ~ dx + p + q",
            "Together.*determine the group",
        ),
        ({"dx": lambda d: d.dx.mask(d.index < 2, "c")}, FORMULA, "at least 3 rows"),
        ({}, "y ~ dx + age + np.exp(y)", "exactly"),
        ({}, "y ~ dx * age", "crosses a factor with the covariate 'age'"),
    ],
)
def test_refusals(df, change, formula, message):
    with pytest.raises(DataError, match=message):
        fit(df.assign(**change), formula)


def test_which_terms_are_the_factors(df):
    with pytest.raises(DataError, match="'dx' and 'sex'.*group='dx'.*list them in group="):
        fit(df, group=None)
    assert fit(df, "y ~ age + dx", group=None).anova_table.index.tolist() == ["dx"]
    data = df.assign(old=df.age > df.age.median())
    with pytest.warns(RankcovWarning, match="'dx' only adjusted for.*group='dx'"):
        fit(data, "y ~ dx + sex * old", group=None)


@ignore_warnings
def test_limits_are_enforced_at_once():
    data = clinic(4000, 2).assign(many=np.arange(4000) % 51, wide=np.arange(4000) // 2 % 600)
    with pytest.raises(DataError, match="51 groups.*limit.*50"):
        WeightedANCOVA.from_formula("y ~ C(many) + age", data)
    with pytest.raises(DataError, match="599 columns.*500"):
        WeightedANCOVA.from_formula("y ~ dx + C(wide)", data, group="dx")
    with pytest.raises(DataError, match="columns.*spline_df=1"):
        fit(data.assign(age=np.arange(4000)), spline_df=600)
    for options in ({"spline_df": 0}, {"spline_df": 2.5}, {"products": "yes"}):
        with pytest.raises(DataError, match=next(iter(options))):
            fit(data, **options)


def test_too_few_rows_for_the_columns():
    noise = pd.DataFrame(np.random.default_rng(0).normal(size=(24, 21))).add_prefix("x")
    data = noise.assign(y=np.arange(24), dx=["a", "b"] * 12)
    with pytest.raises(DataError, match="too few rows.*21 columns"):
        fit(data, f"y ~ dx + {' + '.join(noise)}")
    with pytest.warns(RankcovWarning) as caught:
        fit(data, f"y ~ dx + {' + '.join(noise.columns[:9])}")
    assert "9 columns, which is many" in "".join(str(warning.message) for warning in caught)


def test_a_fit_that_does_not_converge_gives_no_number(df, monkeypatch):
    monkeypatch.setattr(propensity, "_MAX_STEPS", 2)
    with pytest.raises(DataError, match="did not converge"):
        fit(df)


def test_poor_overlap(df):
    apart = df.assign(age=df.age + 200 * ((df.dx == "b") & (df.age != df.age[df.dx == "b"].min())))
    with pytest.warns(RankcovWarning, match="overlap poorly.*'age'.*only 1 row"):
        res = fit(apart, "y ~ dx + age", spline_df=1)
    assert "overlap poorly" in res.report()
    assert "overlap poorly" in res.check_assumptions().advice[0]
    assert "overlap" not in fit(df).report()


def test_a_rare_event_in_a_small_group():
    data = {"y": np.arange(220) >= 208, "dx": np.arange(220) < 20, "x": np.arange(220) % 7}
    with pytest.warns(RankcovWarning, match="'y' can decide the test.*rare event"):
        assert fit(data, "y ~ dx + x").pvalue < 0.01  # Fisher's exact test gives 0.6.
    with pytest.warns(RankcovWarning, match="1 of 2 outcomes.*rare event.*'rare'"):
        screen({"rare": data["y"], "common": np.arange(220) % 2}, "dx + x", data, model="weighted")


def test_a_response_that_is_constant_in_each_group(df):
    with pytest.warns(RankcovWarning, match="variance of 'dx' is zero"):
        assert fit(df.assign(y=df.dx == "b")).fvalue == np.inf


def test_a_redundant_covariate_changes_nothing(df):
    with pytest.warns(RankcovWarning, match="'same' and 'np.log"):
        res = fit(df.assign(same=1), f"{FORMULA} + same + np.log(age)")
    assert res.pvalue == fit(df).pvalue


def test_narrow_limits_in_tiny_groups_warn():
    df = clinic(20, 2, seed=1)
    res = fit(df.assign(y=df.y + 2 * (df.dx == "b")), "y ~ dx + school")
    with pytest.warns(RankcovWarning, match="limits of prob.*too narrow"):
        res.effect_sizes()


def test_repeated_measures_need_fixed_covariates():
    with pytest.raises(DataError, match="'drift' changes within subjects.*baseline"):
        WeightedANCOVA.from_formula("y ~ arm * C(visit) + drift", visits(), subject="id")
    res = WeightedANCOVA.from_formula("y ~ C(visit)", visits(), subject="id").fit()
    assert "with visit within subjects" in res.summary().as_text() + res.report()
    with pytest.raises(DataError, match="only within factors"):
        res.effect_sizes()


def test_the_summary_has_what_a_paper_reports(df):
    res = fit(df)
    header, tests, groups, effects, balance = (table.data for table in res.summary().tables)
    assert [
        "Columns fitted",
        "8: age (spline, 2 df), school (spline, 2 df), sex (1 dummy) and 3 products",
    ] in header
    assert tests[1][1] == f"{res.fvalue:.2f}"
    row = res.group_summary.iloc[1]
    assert groups[2][4] == "{:z.2f} [{:z.2f}, {:z.2f}]".format(*row.filter(like="adjusted"))
    row = res.compare().to_frame().iloc[0]
    assert effects[1][:2] == [
        "b vs a",
        f"{row.prob:.2f} [{row.prob_lower:.2f}, {row.prob_upper:.2f}]",
    ]
    assert balance[1] == ["age", *(f"{value:.2f}" for value in res.balance.loc["age"])]
    assert res.to_frame().weight.tolist() == res.weights.tolist()


@pytest.mark.parametrize("n_groups", [2, 3])
def test_plots_show_the_numbers(n_groups):
    res = fit(clinic(150, n_groups))
    before, after = res.plot("balance").lines[:2]
    once = res.balance.drop("sex[m]")  # Its two levels have one difference.
    assert sorted(after.get_xdata()) == sorted(once.after)
    assert sorted(before.get_xdata()) == sorted(once.before)
    assert res.plot("effects").lines[0].get_xdata().tolist() == res.effect_sizes().prob.tolist()
    ax = res.plot("overlap")
    if n_groups == 2:
        totals = [abs(patch.get_data().values.sum()) for patch in ax.patches]
        assert totals[0] + totals[2] == 150
        assert totals[1] + totals[3] == close(res.weights.sum())
    else:
        assert sum(points.get_offsets()[:, 0].sum() for points in ax.collections) == close(150)
    ax = res.plot()
    assert f"= {res.fvalue:.2f}" in ax.get_title("left")
    assert set(res.group_summary["median"].round(9)) <= {
        line.get_ydata()[0].round(9) for line in ax.lines if len(line.get_ydata())
    }


@ignore_warnings
def test_each_row_of_a_screen_equals_the_single_fit():
    df = clinic(90, 3)
    rng = np.random.default_rng(0)
    outcomes = pd.DataFrame(rng.normal(size=(90, 6)) + df.age.to_numpy()[:, None] / 20).round(1)
    outcomes = outcomes.mask(rng.random((90, 6)) < [0, 0, 0.1, 0.3, 0.3, 0])
    outcomes[5] = outcomes[5].mask(df.dx == "c")
    untestable = {"flat": 1.0, "empty": np.nan, "copy": df.age, "thin": df.y.where(df.index < 5)}
    table = screen(outcomes.assign(**untestable), FORMULA[4:], df, group="dx", model="weighted")
    for name in outcomes:
        res = fit(df.assign(y=outcomes[name]))
        expected = [res.nobs, res.fvalue, res.df_num, res.df_denom, res.pvalue]
        assert table.loc[name].tolist()[:5] == close(expected, rel=1e-7)
    assert table.pvalue.isna()[lambda missing: missing].index.tolist() == list(untestable)


@pytest.mark.parametrize(
    "options",
    [{"adjust": "max-t"}, {"strata": "sex"}, {"scores": "normal"}, {"common_slope": True}],
)
def test_screen_refuses_by_name_what_does_not_carry_over(df, options):
    with pytest.raises(DataError, match=next(iter(options))):
        screen(df[["y"]], "dx + age", df, model="weighted", **options)


def test_the_other_models_point_here(df):
    with pytest.warns(RankcovWarning, match="Use WeightedANCOVA"):
        RankANCOVA.from_formula("y ~ dx + age", df).fit()
    with pytest.warns(RankcovWarning, match='model="weighted"'):
        screen(df[["y"]], "dx + age", df)
    with pytest.raises(DataError, match="WeightedANCOVA"):
        KernelANCOVA.from_formula(FORMULA, df, group="dx")
    data = trial(60, "ab")
    for shift, pointed in ((0, False), (0.4, True)):
        res = RankANCOVA.from_formula(
            "y ~ g + x1", data.assign(x1=(data.x1 + shift * (data.g == "b")).round(6))
        ).fit()
        assert (res.check_assumptions().pvalue[0] < 0.05) == pointed
        assert ("WeightedANCOVA" in res.summary().as_text()) == pointed


def test_a_screen_warns_of_an_outcome_that_one_group_lacks(df):
    lost = (df.dx == "b") & (df.index % 2 == 0)
    outcomes = {"whole": df.y, "even": df.y.mask(df.index % 7 == 0), "odd": df.y.mask(lost)}
    with pytest.warns(RankcovWarning, match="1 of 3 outcomes are missing far more often.*'odd'"):
        screen(outcomes, "dx + age", df, model="weighted")


def test_a_spline_of_a_spline_is_pointed_out(df):
    with pytest.warns(RankcovWarning, match=r"Each column of 'bs\(age, df=4\)'"):
        WeightedANCOVA.from_formula("y ~ dx + bs(age, df=4)", df)


def test_a_binary_response_is_shown_as_shares(df):
    df["y"] = 1 * (df.y > df.y.median())
    res = fit(df)
    groups, effects = (table.data for table in res.summary().tables[2:4])
    first = df.dx == "a"
    shares = [df.y[first].mean(), np.average(df.y[first], weights=res.weights[first])]
    assert groups[1][-2:] == [f"{df.y[first].sum()} ({shares[0]:.0%})", f"{shares[1]:.0%}"]
    assert "Shift" not in effects[0]
    assert any("not adjusted" in " ".join(text.get_text().split()) for text in res.plot().texts)

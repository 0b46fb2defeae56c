"""Blocks among the covariates, many columns, small screens, and the period of a crossover."""

import re
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rankcov
from rankcov import RankANCOVA, RankFactorial, Surv, WeightedANCOVA, classical
from rankcov.exceptions import DataError, DataWarning, EstimateWarning, ValidityWarning
from tests.samples import close, fit, heard, ignore_warnings

BLOCKED = "y ~ C(g) + C(block)"


def blocked(blocks=10, groups=3, each=1, seed=1):
    rng, rows = np.random.default_rng(seed), np.arange(blocks * groups * each)
    data = pd.DataFrame({"block": rows // (groups * each), "g": rows % groups})
    x, noise = rng.normal(size=(2, len(rows)))
    return data.assign(y=rng.normal(size=blocks)[data.block] + noise, x=x)


def only(call, kind=ValidityWarning):
    ((category, text),) = heard(call)
    assert category is kind
    return text


def offered_strata(text):
    return eval(re.search(r"strata=(\[.*?\]|'.*?')", text)[1])


@pytest.mark.parametrize(("blocks", "groups", "each"), [(20, 2, 1), (10, 3, 1), (6, 2, 2)])
def test_the_stated_level_is_that_of_normal_theory(blocks, groups, each):
    """The true F of a two-way ANOVA is Quade's times its error df over his."""
    data = blocked(blocks, groups, each)
    stated = len(data) - groups
    true = stated - (blocks - 1)
    level = stats.f.sf(stats.f.isf(0.05, groups - 1, stated) * true / stated, groups - 1, true)
    text = only(lambda: fit(data, BLOCKED, group="g"))
    assert f"({blocks - 1} of {len(data) - 1})" in text
    assert f"about {level:.0%} fall" in text


def test_the_remedy_is_friedmans_test():
    data = blocked()
    strata = offered_strata(only(lambda: fit(data, BLOCKED, group="g")))
    friedman = stats.friedmanchisquare(*data.y.to_numpy().reshape(-1, 3).T)
    assert fit(data, "y ~ C(g)", strata=strata).chi2_test.pvalue == close(friedman.pvalue)


def test_the_remedy_for_pairs_with_another_covariate():
    data = blocked(15, 2)
    text = only(lambda: fit(data, f"{BLOCKED} + x", group="g"))
    assert "common_slope=True" in text
    model = RankANCOVA.from_formula("y ~ C(g) + x", data, strata=offered_strata(text))
    assert model.fit(common_slope=True).df_denom == 14


FANO = [0, 1, 2, 0, 3, 4, 0, 5, 6, 1, 3, 5, 1, 4, 6, 2, 3, 6, 2, 4, 5]


@pytest.mark.parametrize(
    "data",
    [
        blocked().drop([0, 4, 17]),
        blocked(3, 3).drop(0),
        blocked().assign(g=np.ravel(list(combinations(range(5), 3)))),
        blocked(7, 3).assign(g=FANO),
        blocked().assign(g=lambda d: d.g // 2),
    ],
    ids=["lost rows", "tiny", "incomplete", "Fano's plane", "two to one"],
)
def test_other_layouts_of_blocks(data):
    assert offered_strata(only(lambda: fit(data, BLOCKED, group="g"))) == "block"


def test_blocks_as_dummies():
    data = blocked().drop(0)
    dummies = pd.get_dummies(data.block, prefix="b", drop_first=True, dtype=int)
    strata = offered_strata(only(RankANCOVA(data.y, data.g, dummies).fit))
    remedied = RankANCOVA(data.y, data.g, strata=dummies[strata]).fit()
    assert remedied.pvalue == close(fit(data, "y ~ C(g)", strata="block").pvalue)
    pairs = blocked(20, 2)
    many = pd.get_dummies(pairs.block, drop_first=True).to_numpy()
    assert "strata= the column" in only(RankANCOVA(pairs.y, pairs.g, many).fit)


def test_a_latin_square_keeps_one_side_or_counts_the_df_of_both():
    data = blocked(5, 5).assign(column=lambda d: (d.block + d.g) % 5)
    formula = f"{BLOCKED} + C(column)"
    text = only(lambda: fit(data, formula, group="g"))
    assert "'block' and 'column'" in text and "conover_iman" in text
    assert fit(data, "y ~ C(g)", strata=offered_strata(text)).df_denom == 16
    assert classical.conover_iman(formula, data, group="g").df_denom == 12


@pytest.mark.parametrize("copies", [1, 200])
def test_a_balanced_covariate_with_a_slope_in_each_stratum(copies):
    data = blocked(24 * copies, 2, 2).assign(site=lambda d: d.block // 2, sex=lambda d: d.block % 2)
    model = RankANCOVA.from_formula("y ~ C(g) + sex", data, strata="site")
    text = only(model.fit)
    assert f"({12 * copies:,} of {84 * copies:,})" in text
    assert not heard(lambda: fit(data, "y ~ C(g)", strata=offered_strata(text)))
    assert not heard(lambda: model.fit(common_slope=True))


def test_clean_designs_get_no_word_of_blocks():
    trial = blocked(6, 2, 20).assign(site=lambda d: d.block // 2, sex=lambda d: d.block % 2)
    formula = "C(g) + C(site) + sex"
    assert not heard(lambda: fit(trial, f"y ~ {formula}", group="g").compare())
    noise = np.random.default_rng(0).normal(size=(240, 500))
    assert not heard(lambda: rankcov.screen(noise, formula, trial, group="g"))
    for seed in range(20):
        data = blocked(30, 2, 3).assign(g=np.random.default_rng(seed).permutation(180) % 2)
        assert not heard(lambda data=data: fit(data, BLOCKED, group="g"))
    fixed = RankANCOVA.from_formula(BLOCKED, blocked(), group="g")
    assert not heard(lambda: fixed.fit(slopes=np.zeros(9)))


@ignore_warnings
def test_every_use_of_the_test_says_so():
    data = blocked()
    res = fit(data, BLOCKED, group="g")
    joint = rankcov.joint_test(["y", "x"], "C(g) + C(block)", data, group="g")
    calls = [
        lambda: res.permutation_test(n_resamples=99),
        lambda: joint.permutation_test(n_resamples=99),
        res.compare,
        lambda: res.compare(rerank=False),
        lambda: res.report("results"),
        lambda: rankcov.screen(["y", "x"], "C(g) + C(block)", data, group="g"),
        lambda: rankcov.joint_test(["y", "x"], "C(g) + C(block)", data, group="g", method="sum"),
    ]
    for call in calls:
        assert "strata='block'" in only(call)
    assert "too small" in res.report() and "too small" in joint.report()
    assert "strata='block'" in res.check_assumptions().advice[0]
    assert str(res.summary()).count("strata=") == 1


def test_blocks_of_many_groups_spoil_only_the_pairs():
    res = fit(blocked(12, 40), BLOCKED, group="g")
    assert "A pair's test" in only(lambda: res.compare(control=0))
    assert not heard(lambda: res.compare(control=0, rerank=False))


def test_a_screen_minds_a_smaller_excess_as_it_looks_further_into_the_tail():
    data, noise = blocked(20, 2, 6), np.random.default_rng(0).normal(size=(240, 2000))
    assert not heard(lambda: fit(data, BLOCKED, group="g"))
    assert "strata=" in only(lambda: rankcov.screen(noise, "C(g) + C(block)", data, group="g"))


@pytest.mark.parametrize("rerank", [True, False])
def test_models_that_count_the_df_warn_only_where_they_use_quades_test(rerank):
    data = blocked(15, 2)
    WeightedANCOVA.from_formula("y ~ C(g) + C(block)", blocked(4, 2, 3), group="g").fit()
    res = RankFactorial.from_formula(BLOCKED, data, group="g").fit()
    assert "RankANCOVA with strata='block'" in only(lambda: res.compare(rerank=rerank))
    assert not heard(lambda: res.compare(equal_var=False))


@pytest.mark.parametrize("formula", [BLOCKED, "y ~ C(block) + C(g)"])
def test_the_refusal_of_two_factors_offers_the_wider_as_strata(formula):
    with pytest.raises(DataError, match="group='g'.*strata='block'"):
        fit(blocked(), formula)


def test_the_advice_to_write_c_offers_strata():
    data = blocked().assign(block=lambda d: pd.Categorical(d.block))
    text = only(
        lambda: RankANCOVA.from_formula("y ~ C(g) + block", data, group="g"), kind=DataWarning
    )
    assert "C(block)" in text
    assert fit(data, "y ~ C(g)", strata=offered_strata(text)).df_denom == 18


def at_sites(nobs, sites):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"g": np.arange(nobs) % 2, "site": rng.permutation(nobs) % sites})
    return data.assign(y=rng.exponential(size=nobs), died=rng.random(nobs) < 0.7)


def test_the_log_rank_test_with_many_columns():
    data = at_sites(200, 30)
    text = only(fit(data, "Surv(y, died) ~ C(g) + C(site)", group="g").logrank_test)
    assert not heard(fit(data, "Surv(y, died) ~ C(g)", strata=offered_strata(text)).logrank_test)
    x = np.random.default_rng(1).normal(size=(200, 13))
    times = Surv(data.y, data.died)
    assert "fewer covariates" in only(RankANCOVA(times, data.g, x).fit().logrank_test)
    assert not heard(RankANCOVA(times, data.g, x[:, :12]).fit().logrank_test)


def test_the_probability_with_many_columns():
    data, x = at_sites(60, 15), np.random.default_rng(1).normal(size=(60, 20))
    res = RankANCOVA(data.y, data.g, x).fit()
    assert "too narrow" in only(res.effect_sizes, EstimateWarning)
    assert "too narrow" in only(res.compare, EstimateWarning)
    assert "p-value too small" in only(lambda: res.compare(equal_var=False))
    assert not heard(RankANCOVA(data.y, data.g, x[:, :10]).fit().effect_sizes)
    for text in (
        only(fit(data, "y ~ C(g) + C(site)", group="g").effect_sizes, EstimateWarning),
        only(
            lambda: rankcov.screen(["y"], "C(g) + C(site)", data, group="g", effects=True),
            EstimateWarning,
        ),
    ):
        assert not heard(fit(data, "y ~ C(g)", strata=offered_strata(text)).effect_sizes)


def test_a_screen_of_three_against_three():
    """Of the 20 arrangements, 2 are as extreme. 9,999 draws have a standard error of 0.003."""
    data = pd.DataFrame({"g": list("aaabbb"), "y": [1, 2, 3, 31, 64, 180]})
    assert re.match('1 of 1 outcomes.*"max-t"', only(lambda: rankcov.screen(["y"], "g", data)))
    remedied = rankcov.screen(["y"], "g", data, adjust="max-t", rng=0)
    assert remedied.pvalue_adj["y"] == pytest.approx(0.1, abs=0.01)


@pytest.mark.parametrize("options", [{}, {"adjust": "max-t"}, {"model": "weighted"}])
def test_a_screen_counts_the_outcomes_that_gaps_leave_small(options):
    data = pd.DataFrame({"g": list("ab") * 20, "full": np.arange(40.0)})
    data["five"] = data.full.where(data.index < 10)
    data["three"] = (data.full + 10 * (data.g == "b")).where(data.index < 6)
    names = ["full", "five", "three"]
    said = heard(lambda: rankcov.screen(names, "g", data, n_resamples=99, **options))
    (text,) = [text for _, text in said if "fewer than 5 rows" in text]
    assert re.match(r"1 of 3 outcomes.*: 'three'\..*permutation_test", text)
    assert fit(data, "three ~ g").permutation_test().pvalue == close(0.1)


def crossover(treatments=2):
    """Three subjects in four start with the first treatment. Only the period has an effect."""
    data = blocked(40, 2).rename(columns={"block": "id", "g": "period"})
    start = np.where(data.id % 4, 0, 1 + data.id // 4 % (treatments - 1))
    trt = np.array(list("ABC"))[(start + data.period) % treatments]
    return data.assign(y=data.y + 2 * data.period, trt=trt, sequence=start, sex=data.id // 20)


@pytest.mark.parametrize(
    "formula", ["y ~ trt + period", "y ~ trt * C(sex) + period", "y ~ trt * C(sequence) + period"]
)
def test_the_period_of_a_crossover_is_to_be_a_factor(formula):
    data = crossover()
    model = RankFactorial.from_formula(formula, data, subject="id")
    text = only(lambda: model.fit(small_sample=True))
    remedy = re.search(r"write (C\(trt\) \* C\(period\))", text)[1]
    remedied = RankFactorial.from_formula(f"y ~ {remedy}", data, subject="id").fit(
        small_sample=True
    )
    assert remedied.pvalue["period"] < 0.001 and remedied.pvalue["trt"] > 0.05


@ignore_warnings
@pytest.mark.parametrize("terms", ["trt + period", "trt + x", "trt * C(sex) + period"])
def test_no_report_claims_an_adjustment_that_was_not_made(terms):
    res = RankFactorial.from_formula(f"y ~ {terms}", crossover(), subject="id").fit()
    texts = [res.report(part) for part in ("test", "results", "methods")]
    for text in map(str, [*texts, res.summary(), res.compare(), rankcov.table(res)]):
        assert not re.search(r"adjusted\s+(for|by\s+regression\s+on)\s+(period|x)", text)


def two_visits_of_three():
    data = blocked(39, 3).rename(columns={"block": "id", "g": "period"})
    return data[data.period != data.id % 3]


def three_cells_of_four():
    data = blocked(40, 4).rename(columns={"block": "id"})
    return data.assign(trt=data.g % 2, period=data.g // 2)[data.g != data.id % 4]


@ignore_warnings
@pytest.mark.parametrize(
    ("data", "terms", "n_missed"),
    [
        (crossover(), "trt * C(period)", 0),
        (crossover().drop([0, 3, 4]), "trt * C(period)", 3),
        (crossover(3), "trt * C(period)", 0),
        (crossover(3).drop([0, 3]), "C(period) * trt", 2),
        (two_visits_of_three(), "C(period)", 39),
        (three_cells_of_four(), "C(trt) * C(period)", 40),
    ],
)
def test_the_header_and_the_paragraph_count_the_same_missed_visits(data, terms, n_missed):
    """No subject here lacks more than one, so both give the number of rows taken out."""
    res = RankFactorial.from_formula(f"y ~ {terms}", data, subject="id").fit()
    assert f"with {n_missed} missing visits" in str(res.summary())
    said = re.findall(r"(\d+) lacked at least one", res.report("results"))
    assert said == ([str(n_missed)] if n_missed else [])


def test_a_crossover_with_more_treatments_than_periods():
    model = RankFactorial.from_formula("y ~ trt + period", crossover(3), subject="id")
    assert any("C(period)" in text for _, text in heard(model.fit))


def test_a_covariate_that_changes_between_visits_is_no_period():
    data = crossover().assign(ill=lambda d: d.x > 0)
    res = RankFactorial.from_formula(
        "y ~ C(sex) * C(period) + ill", data, subject="id", group=["sex", "period"]
    ).fit()
    assert "adjusted for ill" in res.report()

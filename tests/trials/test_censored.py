"""Censored and hierarchical responses, against R and against every pair of rows."""

import pickle
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from statsmodels.duration.survfunc import SurvfuncRight

import rankcov
from rankcov import Hierarchy, KernelANCOVA, RankANCOVA, RankFactorial, WeightedANCOVA, classical
from rankcov._core import dominance
from rankcov.exceptions import DataError, RankcovWarning
from tests.samples import close, fit, ignore_warnings
from tests.trials.cases import cases, follow_up, load

SURV = "Surv(days, died) ~ g + x1"
HIERARCHY = "Hierarchy(Surv(days, died), score) ~ g + x1"


def fit_case(name, case, scores="wilcoxon"):
    terms = " + ".join([f"C({case['group']})", *case.get("covariates", [])])
    formula = f"Surv({case['time']}, {case['event']}) ~ {terms}"
    return fit(load(name), formula, strata=case["strata"], scores=scores)


@ignore_warnings
@cases("coin_logrank", "coin_residual_logrank")
def test_scores_against_coin(name, case):
    scores = {"logrank": "logrank", "Gehan-Breslow": "wilcoxon", "Peto-Peto": "peto"}[case["type"]]
    assert fit_case(name, case, scores).chi2_test.pvalue == close(case["expected"]["pvalue"])


@ignore_warnings
@cases("survdiff", "robin_surv")
def test_logrank_against_survival_and_robincar(name, case):
    test = fit_case(
        name, case, dict.fromkeys(case.get("covariates", []), "identity")
    ).logrank_test()
    right = case["expected"]
    assert test.statistic == close(right["chisq"] if "chisq" in right else right["z"] ** 2)
    assert test.pvalue == close(right["pvalue"])


@ignore_warnings
@cases("BuyseTest")
def test_win_statistics_against_buysetest(name, case):
    parts = map("Surv({}, {})".format, case["endpoints"], case["events"])
    formula = f"Hierarchy({', '.join(parts)}) ~ C({case['group']})"
    res, right = fit(load(name), formula, strata=case["strata"]), case["expected"]
    row = res.win_statistics().iloc[0]
    by_part = zip(right["wins_by_endpoint"], right["losses_by_endpoint"], strict=True)
    (table,) = (table for table in res.summary().tables if table.title.startswith("Pairs of rows"))
    assert [line[2:4] for line in table.data[1:]] == [[f"{n:,.0f}" for n in p] for p in by_part]
    assert (row.ties, row.wins + row.losses + row.ties) == (right["ties"], right["pairs"])
    for key in ("net_benefit", "win_ratio"):
        estimate, _, lower, upper, _ = right[key]
        assert row.filter(like=key).tolist() == close([estimate, lower, upper])
    assert row.pvalue == close(right["net_benefit"][-1])


def beats(parts, i, j):
    """1, -1 or 0, by the definition."""
    for values, events in parts:
        for sign, a, b in ((1, i, j), (-1, j, i)):
            if events[b] and (values[a] > values[b] or (values[a] == values[b] and not events[a])):
                return sign
    return 0


@ignore_warnings
@given(st.integers(0, 10**6), st.lists(st.booleans(), min_size=1, max_size=4), st.integers(1, 3))
def test_hierarchies_pair_by_pair(seed, censored, n_strata):
    rng, n = np.random.default_rng(seed), 30
    parts = []
    for is_censored in censored:
        values = np.where(rng.random(n) < 0.2, np.nan, rng.integers(2 + seed % 20, size=n))
        parts.append((values, rng.random(n) < (0.6 if is_censored else 1)))
    group, stratum = np.arange(n) % 2, np.arange(n) // 2 % n_strata
    given = [rankcov.Surv(*p) if c else p[0] for p, c in zip(parts, censored, strict=True)]
    kept = ~np.all([np.isnan(values) for values, _ in parts], axis=0)
    signs = np.array([[beats(parts, i, j) for j in range(n)] for i in range(n)])
    signs = (signs * (stratum[:, None] == stratum))[np.ix_(kept, kept)]
    assume(signs.any())
    res = RankANCOVA(Hierarchy(*given), group, strata=stratum).fit()
    scale = np.bincount(stratum[kept])[stratum[kept]] + 1 if n_strata > 1 else 1
    assert res.ranks.to_numpy() == close(signs.sum(axis=1) / 2 / scale)
    across = signs[np.ix_(group[kept] == 1, group[kept] == 0)]
    row = res.win_statistics().iloc[0]
    assert (row.wins, row.losses) == (np.sum(across > 0), np.sum(across < 0))
    if n_strata == 1:
        assert res.effect_sizes().prob[0] == close((1 + across.mean()) / 2)


@pytest.mark.parametrize("strata", [None, "site"])
def test_with_no_censoring_it_is_the_plain_fit(strata):
    data = follow_up(groups="abc").assign(died=1, days=lambda d: d.y)
    plain, res = (fit(data, formula, strata=strata) for formula in ("y ~ g + x1", SURV))
    assert res.z_scores.to_numpy() == close(plain.z_scores.to_numpy())
    assert res.effect_sizes().iloc[:, 2:].to_numpy() == close(
        plain.effect_sizes().iloc[:, 2:].to_numpy()
    )
    untied = data.assign(days=data.y + data.index / 1e4)
    savage = fit(untied, "days ~ g + x1", strata=strata, scores={"days": "savage"})
    assert fit(untied, SURV, strata=strata, scores="logrank").pvalue == close(savage.pvalue)


@ignore_warnings
def test_the_exact_test_counts_every_relabelling():
    res = fit(follow_up(12), HIERARCHY)
    z = res.z_scores.to_numpy()
    sums = np.abs([z[list(rows)].sum() for rows in combinations(range(12), 6)])
    right = np.mean(sums >= abs(z[1::2].sum()) - 1e-9)
    assert res.permutation_test(method="exact").pvalue == close(right)


def test_curves_and_medians_are_those_of_statsmodels():
    data = follow_up(91)
    res = fit(data, SURV)
    curves = [line for line in res.plot("data").lines if line.get_drawstyle() == "steps-post"]
    for line, (level, rows) in zip(curves, data.groupby("g"), strict=True):
        right = SurvfuncRight(rows.days, rows.died)
        x, y = line.get_data()
        assert y[np.isin(x, right.surv_times)] == close(right.surv_prob)
        assert res.describe().loc[level, ["median", "events"]].tolist() == close(
            [right.quantile(0.5), rows.died.sum()]
        )


@pytest.mark.parametrize("formula", [SURV, HIERARCHY])
def test_every_member_works_and_survives_storage(formula):
    data = follow_up(150, "abc")
    res = fit(data, formula, strata="site")
    stored = pickle.loads(pickle.dumps(res))
    assert str(stored.summary()) == str(res.summary())
    events = data.groupby("g").died.sum()
    assert f"{events['a']} ({events['a'] / 50:.0%})" in rankcov.table(res).as_text()
    assert "Compared with a, the " in res.report("results")
    assert "Quade" in res.report("methods", labels={"g": "arm"})
    assert "of death" in res.report(labels={"Surv(days, died)": "death"})
    assert res.effect_sizes().hl_shift.isna().all()
    assert res.to_frame()[["days", "died"]].to_numpy().tolist() == (
        data[["days", "died"]].to_numpy().tolist()
    )
    assert res.group_summary.columns[:3].tolist() == ["n", "mean_score", "x1_mean"]
    assert "equal censoring" in res.check_assumptions().check.tolist()
    alone = fit(data[data.g != "b"], formula, strata="site")
    assert res.pairwise(rerank=True).pvalue[1] == close(alone.pvalue)
    for kind in ("data", "ranks", "scores", "effects", "slopes"):
        assert res.plot(kind).has_data()


def test_every_way_to_write_it():
    data = follow_up().assign(status=lambda d: d.died + 1, start=pd.Timestamp("2020-01-01"))
    data["end"] = data.start + pd.to_timedelta(data.days, "D")
    right = fit(data, SURV).pvalue
    for response in (
        "Surv(days, status == 2)",
        "Surv(event=died, time=days / 7)",
        "Surv(end - start, died)",
        "rankcov.Surv(days, died)",
        "Hierarchy(Surv(days, died))",
    ):
        res = RankANCOVA.from_formula(f"{response} ~ g + x1", data).fit()
        assert res.pvalue == close(right)
        assert "Events" in str(res.summary())
        assert res.plot("data").has_data()
    assert RankANCOVA(rankcov.Surv(data.days, data.died), data.g, data.x1).fit().pvalue == right

    def Surv(time, event):
        return time

    own = RankANCOVA.from_formula(SURV, data).fit()
    assert own.pvalue == fit(data, "days ~ g + x1").pvalue


def test_unequal_censoring_and_small_samples_are_warned_of():
    data = follow_up(300)
    cut = (data.g == "b") & (data.days > 3)
    early = data.assign(days=data.days.mask(cut, 3), died=data.died & ~cut)
    with pytest.warns(RankcovWarning, match="censored differently.*logrank_test"):
        fit(early, SURV)
    small = fit(follow_up(14), "Surv(days, died) ~ g")
    with pytest.warns(RankcovWarning, match="limits are too narrow"):
        small.win_statistics()
    with pytest.warns(RankcovWarning, match="expects only"):
        small.logrank_test()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: fit(d.assign(died=d.died + 1), SURV), r"1 and 2.*died == 2"),
        (lambda d: fit(d.assign(died=d.g), SURV), "died == 'b'"),
        (lambda d: fit(d, "Surv(died, days) ~ g"), "time comes first"),
        (lambda d: fit(d.assign(days=d.days - 3), SURV), "is negative in"),
        (lambda d: fit(d.assign(days=pd.to_datetime(d.days)), SURV), "subtract"),
        (lambda d: fit(d.assign(died=0), SURV), "no events"),
        (lambda d: fit(d, "Surv(x2, days, died) ~ g"), "right-censored"),
        (lambda d: fit(d, "y ~ g + Surv(days, died)"), "whole response"),
        (lambda d: fit(d, SURV, scores="normal"), "cannot take the scores"),
        (lambda d: fit(d, HIERARCHY, scores="logrank"), "cannot take the scores"),
        (lambda d: fit(d, HIERARCHY).logrank_test(), "written Surv"),
        (lambda d: fit(d, HIERARCHY).describe(), "no mean or median"),
        (lambda _: fit(follow_up(groups="abc"), SURV).logrank_test(), "each pair"),
        (lambda d: RankFactorial.from_formula(HIERARCHY, d), "Only RankANCOVA"),
        (lambda d: WeightedANCOVA.from_formula(SURV, d), "Only RankANCOVA"),
        (lambda d: KernelANCOVA.from_formula(SURV, d), "Only RankANCOVA"),
        (lambda d: rankcov.screen(rankcov.Surv(d.days, d.died), "g", d), "Only RankANCOVA"),
        (lambda d: classical.conover_iman(SURV, d), "Only RankANCOVA"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(DataError, match=message):
        call(follow_up())


def test_three_parts_have_a_limit(monkeypatch):
    monkeypatch.setattr(dominance, "MAX_PAIRS_COMPARED", 1000)
    with pytest.raises(DataError, match="Use two parts"):
        fit(follow_up(), "Hierarchy(score, x2, y) ~ g")

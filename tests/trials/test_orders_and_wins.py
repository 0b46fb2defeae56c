"""Trends over an order that was not meant, one-sided wins, and groups that separate."""

import ast
import io
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from rankcov import classical
from rankcov.exceptions import DataError, DataWarning, ValidityWarning
from tests.samples import close, fit, heard, trial

NATURAL = "y ~ C(dose, levels='natural')"


def doses(levels, categories=None):
    """The response rises over the levels as they are listed. Also Mantel's z = r sqrt(N - 1)."""
    step = np.repeat(np.arange(len(levels)), 10)
    y = 3 * step + np.arange(len(step)) * 7 % 11
    dose = [levels[k] for k in step]
    if categories is not None:
        dose = pd.Categorical(dose, categories, ordered=True)
    z = stats.pearsonr(step, stats.rankdata(y)).statistic * np.sqrt(len(y) - 1)
    return pd.DataFrame({"y": y, "dose": dose}), z


def offered(res):
    """The dicts that the one warning offers for scores=."""
    ((kind, text),) = heard(res.trend_test)
    assert kind is DataWarning
    return [ast.literal_eval(found) for found in re.findall(r"scores=({.*?})", text)]


def assert_mended(res, z):
    mended, kept = offered(res)
    assert res.trend_test(scores=mended).statistic == close(z)
    with pytest.warns(DataWarning):
        assert res.trend_test().statistic == res.trend_test(scores=kept).statistic != close(z)


@pytest.mark.parametrize("codes", [[4, 1, 2, 3], [3, 2, 1], [9.5, 1, 2]])
def test_codes_that_override_a_stated_order(codes):
    data, z = doses(codes)
    assert_mended(fit(data, f"y ~ C(dose, levels={codes})"), z)
    assert_mended(fit(doses(codes, codes)[0], "y ~ dose"), z)


MISSORTED = [
    ["Placebo", "Low", "Medium", "High"],
    ["Placebo", "Xanomeline Low Dose", "Xanomeline High Dose"],
    ["low", "high"],
    ["0 mg", "500 mg", "1 g", "2 g"],
    ["Vehicle", "100 nM", "1 µM", "10 µM"],
    ["250 µg/kg", "1 mg/kg"],
    ["Never", "Former", "Current"],
    ["small", "medium", "large"],
    ["1/4 tablet", "1/2 tablet", "1 tablet"],
]


@pytest.mark.parametrize("levels", MISSORTED, ids=", ".join)
def test_guessed_and_alphabetical_orders(levels):
    data, z = doses(levels)
    assert_mended(fit(data, NATURAL), z)
    assert_mended(fit(doses(levels, sorted(levels))[0], "y ~ dose"), z)


def test_labels_from_stata():
    data, z = doses(["0 mg", "5 mg", "10 mg", "50 mg"])
    file = io.BytesIO()
    data.astype({"dose": "category"}).to_stata(file)
    with pytest.warns(DataWarning, match="sorted as text"):
        res = fit(pd.read_stata(io.BytesIO(file.getvalue())), "y ~ dose")
    assert_mended(res, z)
    with pytest.warns(DataWarning, match="by position"):
        res.trend_test([0, 5, 10, 50])


def test_a_chosen_order_with_the_placebo_last():
    data, z = doses(["Placebo", "Low", "High"])
    assert_mended(fit(data, "y ~ C(dose, levels=['Low', 'High', 'Placebo'])"), z)


def test_unknown_words_that_nobody_put_in_order():
    levels = ["wenig", "mittel", "viel"]
    data, _ = doses(levels)
    for res in (fit(data, NATURAL), fit(doses(levels, sorted(levels))[0], "y ~ dose")):
        (scores,) = offered(res)
        assert res.trend_test(scores=scores).scores.tolist() == [1, 2, 3]
    assert not heard(fit(data, f"y ~ C(dose, levels={sorted(levels)})").trend_test)


def test_a_reference_that_hides_the_stated_order_of_codes():
    data, _ = doses([4, 1, 2, 3])
    res = fit(data, "y ~ C(dose, Treatment(1), levels=[4, 1, 2, 3])")
    assert offered(res) == [{1: 1, 4: 4, 2: 2, 3: 3}]


SELF_EVIDENT = [
    [1, 2, 3],
    ["A", "B", "C"],
    ["Stage I", "Stage II", "Stage III"],
    ["mild", "moderate", "severe"],
    ["Control", "Low", "Medium"],
    ["Placebo", "5 mg", "10 mg", "50 mg"],
    ["Placebo", "Drug"],
    ["Baseline", "Day 3", "Week 2", "Month 1", "Follow-up"],
    ["<18", "18-64", "65+"],
    ["1 none", "2 some", "3 lots"],
    ["Q1", "Q2", "Q3", "Q4"],
    ["0", "500 IU", "1,000 IU"],
]
CHOSEN = [
    *MISSORTED,
    ["High", "Medium", "Low"],
    ["Low", "Control", "High"],
    ["Site 3", "Site 1", "Site 2"],
    ["L3", "L1", "L2"],
    ["<1/month", "1-4/month", ">1/week"],
    ["1989, October", "1990, July", "1991, September"],
    ["Visit 1 (Day 0)", "Visit 2 (Week 1)", "Visit 3 (Day 10)"],
    ["10 mg daily", "20 mg daily", "15 mg twice daily"],
    ["Fair", "Good", "Very Good", "Premium", "Ideal"],
]


@pytest.mark.parametrize("levels", SELF_EVIDENT + CHOSEN, ids=str)
def test_clean_orders_pass_in_silence(levels):
    data, z = doses(levels)
    fits = [fit(data, f"y ~ C(dose, levels={levels})"), fit(doses(levels, levels)[0], "y ~ dose")]
    fits += [fit(data, NATURAL)] * (levels in SELF_EVIDENT)
    assert [res.trend_test().statistic for res in fits] == close([z] * len(fits))


def one_sided(sizes, events, loser="a"):
    time = np.r_[1 : events + 1, [99] * (sum(sizes) - events)]
    groups = np.repeat([loser, *{"a", "b"} - {loser}], sizes)
    return fit({"g": groups, "t": time, "e": time < 99}, "Surv(t, e) ~ g")


def on_the_pvalue(call):
    return [text for kind, text in heard(call) if kind is ValidityWarning and "p-value" in text]


@pytest.mark.parametrize("loser", "ab")
@pytest.mark.parametrize(("size", "events"), [(4, 3), (9, 4), (25, 4), (60, 4)])
def test_no_wins_or_no_losses(size, events, loser):
    """The exact p-value is Fisher's: that of all the events' falling in one group."""
    res = one_sided((size, size), events, loser)
    right = stats.fisher_exact([[events, size - events], [0, size]]).pvalue
    assert right > 0.08
    assert len(on_the_pvalue(res.win_statistics)) == 1
    assert res.compare(exact=True).to_frame().pvalue[0] == close(right)
    assert len(on_the_pvalue(res.compare)) == (size > 4)  # At 4 a group it is exact by itself.


def test_many_events_against_none_keep_their_pvalue():
    res = one_sided((60, 60), 30)
    assert not on_the_pvalue(res.win_statistics) + on_the_pvalue(res.compare)


@pytest.mark.parametrize(
    ("heights", "slope", "cause"),
    [
        ((1, 2, 3), 0, "constant inside every group"),
        ((1, 1, 2), 0, "constant inside every group"),
        ((0, 10, 20), 1, "Together, 'g' and the covariates"),
    ],
)
def test_conover_iman_names_groups_that_separate(heights, slope, cause):
    data = trial(36).assign(x=lambda d: d.site)
    data["y"] = data.g.map(dict(zip("abc", heights, strict=True))) + slope * data.x
    with pytest.raises(DataError, match=f"{cause}.*permutation_test"):
        classical.conover_iman("y ~ g + x", data)
    with pytest.warns(ValidityWarning, match="separated"):
        res = fit(data, "y ~ g + x")
    assert res.permutation_test(n_resamples=199, rng=0).pvalue < 0.05


def test_conover_iman_still_names_a_covariate_that_restates_the_response():
    with pytest.raises(DataError, match=r"covariates \('x'\) fit"):
        classical.conover_iman("y ~ g + x", trial().eval("x = 2 * y"))

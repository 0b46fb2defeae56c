"""Figures in the response's units: detection limits, rounding, times and huge integers."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import dates

import rankcov
from rankcov import RankFactorial, WeightedANCOVA, classical
from rankcov.exceptions import DataWarning, EstimateWarning
from tests.samples import close, fit, heard, ignore_warnings


def assay(share=0.5, filled=0.5**0.5, sign=1, decimals=6):
    """The lowest `share` of all values is put at `filled` times the limit."""
    x, noise = np.random.default_rng(0).normal(size=(2, 200))
    g = np.resize(["a", "b"], 200)
    y = np.exp(0.3 * x + 0.5 * noise + 0.7 * (g == "b")).round(decimals)
    limit = np.quantile(y, share)
    return pd.DataFrame({"y": sign * np.where(y < limit, filled * limit, y), "g": g, "x": x})


def on_limits(call):
    said = [(kind, text) for kind, text in heard(call) if "detection limit" in text]
    assert all(kind is EstimateWarning for kind, _ in said)
    return " ".join(text for _, text in said)


@pytest.mark.parametrize(
    ("data", "end"),
    [(assay(), "lowest"), (assay(filled=1, decimals=2), "lowest"), (assay(sign=-1), "highest")],
)
def test_every_shift_and_median_on_a_heap_says_so(data, end):
    models = [rankcov.RankANCOVA, RankFactorial, WeightedANCOVA]
    for res in (model.from_formula("y ~ g + x", data).fit() for model in models):
        assert f"the {end} value of 'y'" in on_limits(res.effect_sizes)
        assert "The median of (g='a') rests" in on_limits(res.describe)
        assert "hl_shift" in on_limits(res.compare) and "median" in on_limits(res.compare)
    assert "hl_shift" in on_limits(lambda: classical.hodges_lehmann("y ~ g", data))
    text = on_limits(lambda: rankcov.screen(["y", "x"], "g", data, effects=True))
    assert text.startswith("1 of 2 outcomes")


@ignore_warnings
def test_tables_and_paragraphs_carry_the_heap():
    data = assay()
    res, joint = fit(data, "y ~ g + x"), rankcov.joint_test(["y", "x"], "g", data)
    screened = rankcov.screen(["y"], "g", data, effects=True)
    tables = [rankcov.table(source) for source in (res, res.describe(), joint, screened)]
    for table in (*tables, res.summary(), res.compare(), joint.summary()):
        assert "detection limit" in " ".join(str(table).split())
    assert "The medians and shifts depend on the lowest value" in res.report("results")
    assert "median" in on_limits(lambda: res.group_summary)
    assert on_limits(joint.describe).count("The median") == 1


@ignore_warnings
def test_the_remedy_does_not_depend_on_the_value_put_in():
    half, whole = (fit(assay(filled=f), "y ~ g + x").effect_sizes().iloc[0] for f in (0.5, 1))
    assert half.prob == close(whole.prob)
    assert half.hl_shift > 1.2 * whole.hl_shift


def test_a_heap_below_the_medians_bears_only_on_the_shift():
    res = fit(assay(share=0.2), "y ~ g + x")
    assert "from or to (g='a') rests" in on_limits(res.effect_sizes)
    assert not heard(res.describe)


@pytest.mark.parametrize(
    "data",
    [
        assay(share=0.05),
        assay(filled=0),
        assay(share=0.2, filled=-99),
        assay().assign(y=np.random.default_rng(0).geometric(0.4, 200)),
        assay().assign(y=np.random.default_rng(0).choice(5, 200, p=[0.6, 0.1, 0.1, 0.1, 0.1]) + 1),
    ],
    ids=["few", "zero", "a code", "days in hospital", "a scale"],
)
def test_other_ties_are_no_detection_limit(data):
    res = fit(data.assign(y=data.y + 0.0), "I(y) ~ g + x")
    assert not on_limits(res.compare) + on_limits(res.effect_sizes)


def changes(dtype=float, relative=False):
    """Most rows do not change, but their items are added in another order."""
    rng = np.random.default_rng(3)
    a, b, c = (rng.integers(1, 99, (3, 80)) / 10).astype(dtype)
    real = np.where(rng.random(80) < 0.25, rng.normal(size=80), 0).astype(dtype)
    return (c + b + a + real - (a + b + c)) / ((a + b + c) if relative else dtype(1))


def singles():
    rng = np.random.default_rng(3)
    before = rng.integers(50, 900, 80)
    return (np.array([before + rng.integers(0, 3, 80), before]) / 10).astype(np.float32)


def both_say(y):
    data = pd.DataFrame({"y": y, "g": np.resize(["a", "b"], len(y))})
    calls = (lambda: fit(data, "y ~ g"), lambda: rankcov.screen(["y"], "g", data))
    return [
        [kind for kind, text in heard(call) if "floating-point" in text] == [DataWarning]
        for call in calls
    ]


@pytest.mark.parametrize(
    "y",
    [
        changes(),
        changes(relative=True),
        changes(np.float32),
        np.abs(changes()),
        np.subtract(*singles()),
        np.subtract(*singles()).astype(float),
        np.subtract(*singles().astype(float)),
    ],
)
def test_ties_that_rounding_splits(y):
    assert both_say(y) == [True, True]
    assert both_say(np.round(y, 2)) == [False, False]


@pytest.mark.parametrize(
    "y",
    [
        np.array([0, 0, 1e-19, 1e-12, 1e-3, 0.02, 0.3, 0.5, 0.7, 0.9]),
        1e-12 * np.random.default_rng(0).normal(size=50),
        np.append(np.arange(2000, 2040) / 2, 999_999),
        np.append(np.arange(2000, 2040) / 10, 999_999).astype(np.float32).astype(float),
        np.append(0, 0.25 ** np.arange(15)),
    ],
    ids=["p-values", "small units", "halves", "typed singles", "dilutions"],
)
def test_values_that_are_truly_close(y):
    assert both_say(y) == [False, False]


def test_a_wide_screen_of_continuous_singles_is_quiet():
    values = np.maximum(np.random.default_rng(0).normal(1, size=(40, 20_000)), 0).astype("float32")
    assert not heard(lambda: rankcov.screen(values, "g", {"g": ["a", "b"] * 20}))


STEPS = np.array([1, 2, 3, 4, 2, 3, 4, 5])
GROUPS = pd.DataFrame({"g": list("aaaabbbb")})


@pytest.mark.parametrize("dtype", ["timedelta64[ns]", "timedelta64[s]", "duration[s][pyarrow]"])
def test_durations_keep_their_fractions(dtype):
    res = fit(GROUPS.assign(y=pd.Series(pd.to_timedelta(STEPS, unit="s")).astype(dtype)), "y ~ g")
    first = res.describe().iloc[0]
    seconds = [first[name].total_seconds() for name in ("mean", "q1", "median", "q3")]
    assert seconds == [2.5, *np.quantile(STEPS[:4], [0.25, 0.5, 0.75])]
    assert res.group_summary["y_median"].dt.total_seconds().tolist() == [2.5, 3.5]


@pytest.mark.parametrize("dtype", ["timedelta64[s]", "duration[s][pyarrow]"])
def test_a_kaplan_meier_median_between_whole_seconds(dtype):
    data = GROUPS.assign(t=pd.Series(STEPS.astype("timedelta64[s]")).astype(dtype), died=1)
    res = fit(data, "Surv(t, died) ~ g")
    assert res.describe()["median"].dt.total_seconds().tolist() == [2.5, 3.5]
    assert res.plot("data").has_data()


@pytest.mark.parametrize("start", [2**62, -(2**62), 10**30])
def test_the_sd_of_huge_integers(start):
    """The first group is near 0, so that one origin for both would not do."""
    y = [int(step) + start * (row >= 4) for row, step in enumerate(STEPS)]
    table = fit(GROUPS.assign(y=y), "y ~ g").describe()
    assert table["sd"].tolist() == close([np.std(STEPS[:4], ddof=1)] * 2)


@pytest.mark.parametrize("dtype", ["date32[pyarrow]", "timestamp[us][pyarrow]"])
def test_arrow_dates_are_plotted_as_dates(dtype):
    days = pd.Series(pd.Timestamp("2020-01-01") + pd.to_timedelta(STEPS, unit="D"))
    ax = fit(GROUPS.assign(y=days.astype(dtype)), "y ~ g").plot("data")
    drawn = np.concatenate([points.get_offsets()[:, 1] for points in ax.collections])
    assert sorted(drawn) == sorted(dates.date2num(days))

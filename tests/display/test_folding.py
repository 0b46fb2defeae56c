"""A summary fits a screen, and loses nothing by it."""

import io
import pickle
import re

import pandas as pd
import pytest
from statsmodels.iolib.table import SimpleTable

import rankcov
from rankcov import RankFactorial, datasets
from tests.samples import FORMULA, every_model, fit, ignore_warnings, trial

pytestmark = ignore_warnings
SURVIVAL = trial(90).assign(died=lambda d: d.x2 % 3 > 0)
MODELS = {
    **every_model(("a", "b", "c")),
    "two groups": fit(trial(60, "ab")),
    "time": fit(SURVIVAL, "Surv(y, died) ~ g + x1"),
    "hierarchy": fit(SURVIVAL, "Hierarchy(Surv(y, died), x2) ~ g + x1"),
    "pooled": rankcov.pool([fit(trial(seed=seed)) for seed in range(2)]),
    "many cells": RankFactorial.from_formula("y ~ g * C(site)", trial(900, strata=15)).fit(),
}


def titles(text):
    return re.findall(r"^(.*)\n={80}", text, re.M)


def test_quades_example_has_four_tables_and_each_p_beside_its_statistic():
    text = str(fit(datasets.load_quade(), "y ~ C(group) + x1 + x2").summary())
    assert len(text.splitlines()) <= 36
    assert len(titles(text)) == 4
    assert re.findall(r"(\d\.\d\d) +(?:2 +)?(\.\d{3})", text) == [
        ("4.73", ".031"),
        ("0.32", ".852"),
        ("6.17", ".046"),
    ]
    assert "n/a" not in text
    assert re.search(r"3 tables.*summary\(full=True\).*compare\(\)", text.splitlines()[-1])


@pytest.mark.parametrize("name", MODELS)
def test_it_fits_a_screen_and_the_rest_is_folded(name):
    summary, full = MODELS[name].summary(), MODELS[name].summary(full=True)
    assert len(str(summary).partition("- Warning")[0].splitlines()) <= 42
    assert str(full) == full.as_text() == summary.as_text()
    assert (summary.as_latex(), summary.as_csv()) == (full.as_latex(), full.as_csv())
    shown, _, folded = summary._repr_html_().partition("<details>")
    assert shown.count("<table") == len(titles(str(summary)))
    assert (shown + folded).count("<table") == len(summary.tables)
    assert (shown + folded).count("<li>") == full._repr_html_().count("<li>")
    assert "<details>" not in full._repr_html_()


def test_two_groups_show_their_effect():
    assert titles(str(MODELS["two groups"].summary()))[-1] == "Adjusted effects [95% CI]"
    assert "Adjusted effects" not in str(MODELS["ancova"].summary())


def test_what_was_asked_for_or_appended_is_never_folded(df):
    res = fit(df)
    summary = res.summary(pairwise=True, permutation=res.permutation_test(n_resamples=99, rng=0))
    summary.add_extra_txt(["Locked in May."])
    again = rankcov.load(io.BytesIO(pickle.dumps(summary)), trusted=False)
    for each in (summary, again):
        each.tables.insert(0, SimpleTable([[1]], ["Dose"], ["Mean"], "Extra"))
        text = str(each)
        assert {"Extra", "Permutation test"} < set(titles(text))
        assert titles(text)[-1].startswith("Pairs of groups")
        assert "Locked in May." in text
        assert "Covariate balance" not in text


def test_the_fits_warnings_show_and_a_folded_tables_go_with_it():
    data = trial(120)
    data = data[(data.site == 0) == (data.g != "c")]
    data = pd.concat([data, trial(120).query("site == 1 and g == 'b'")], ignore_index=True)
    summary = fit(data.assign(x2=data.x1), FORMULA, strata="site").summary()
    shown, _, folded = summary._repr_html_().partition("<details>")
    assert "add nothing" in shown
    assert "add nothing" in " ".join(str(summary).split())
    assert "Warning: No stratum holds both" in folded
    assert "No stratum holds both" not in shown + str(summary)

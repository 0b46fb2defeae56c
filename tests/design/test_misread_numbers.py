"""Files whose numbers come as something else. Each remedy is taken from its message and run."""

import io
import re

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import rankcov
from rankcov import KernelANCOVA, RankANCOVA, RankFactorial, WeightedANCOVA
from rankcov.exceptions import DataWarning, ValidityWarning
from tests.samples import close, fit, heard, ignore_warnings, refusal, trial

FORMULA = "y ~ g + x1"
MODELS = [RankANCOVA, RankFactorial, WeightedANCOVA, KernelANCOVA]


def european(data):
    return data.to_csv(sep=";", decimal=",", index=False)


def mended(data, message):
    """The data after the message's line."""
    scope = {"data": data.copy(), "pd": pd}
    exec(re.search(r"with (data\[.*?'coerce'\)(?:\.mask\(.*?\))*)", message)[1], scope)
    return scope["data"]


@pytest.fixture
def counts(df):
    return df.assign(y=(df.y * 230 + df.x2).round().astype(int))


@pytest.mark.parametrize("formula", [FORMULA, "np.log(y) ~ g + x1", "x2 ~ g + y"])
def test_points_between_thousands(counts, formula):
    file = european(counts.assign(y=[f"{n:,}".replace(",", ".") for n in counts.y]))
    with pytest.warns(DataWarning, match='thousands="." and decimal=","'):
        fit(pd.read_csv(io.StringIO(file), sep=";", decimal=","), formula)
    read = pd.read_csv(io.StringIO(file), sep=";", thousands=".", decimal=",")
    assert fit(read, formula).vr == close(fit(counts, formula).vr)


def test_points_between_thousands_that_were_read_as_decimals(counts):
    misread = counts.assign(y=np.where(counts.y < 1000, counts.y, counts.y / 1000))
    for formula in (FORMULA, "np.log(y) ~ g", "I(y > 500) ~ g", "Surv(y / 7, x1 > 0) ~ g"):
        with pytest.warns(DataWarning, match="thousands="):
            fit(misread, formula)
    assert "thousands=" in str(heard(lambda: rankcov.screen(["x1", "y"], "g", misread)))
    as_text = misread.assign(y=[f"{n:,}".replace(",", ".") for n in counts.y])
    assert "thousands=" in str(heard(lambda: rankcov.screen(["y"], "g", as_text)))


@pytest.mark.parametrize(
    "values",
    [
        ["0.125", "250", "500", "1.125"],
        ["3.5", "859", "1.754", "20"],
        ["1.125", "2", "3.375", "4"],
        ["1.125", "2.250", "3.375", "4.000"],
        [1.75, 12.5, 2.25, 120, 859, 400],
    ],
)
def test_true_decimals_do_not_warn(df, values):
    assert fit(df.assign(y=np.resize(np.repeat(values, 5), 60)), FORMULA).nobs == 60


def test_millions_with_two_points(counts):
    written = counts.assign(y=[f"{n * 1000:,}".replace(",", ".") for n in counts.y])
    assert 'thousands="."' in refusal(written, FORMULA)


@pytest.mark.parametrize(
    ("low", "high", "dtype"),
    [
        ("<1.00", None, object),
        ("BLQ", ">6", "string"),
        ("< LOD", None, "category"),
        (None, None, str),
    ],
)
def test_values_beyond_a_limit_are_tied_at_their_end(low, high, dtype):
    df = trial(150)
    below, above = df.y < 1, (df.y > 6) & (high is not None)
    limits = low or [f"<0.{k + 10}" for k in range(150)]  # One for each batch.
    y = df.y.astype(object).mask(below, limits).mask(above, high).mask(df.index == 7, "lost")
    written = df.assign(y=y.astype(str).astype(dtype))
    res = fit(mended(written, refusal(written, FORMULA)), FORMULA)
    right = df.assign(y=df.y.mask(below, 0).mask(above, 7).mask(df.index == 7))
    assert (res.vr, res.n_dropped) == close((fit(right, FORMULA).vr, 1))


def test_with_several_limits_all_below_the_highest_are_tied(df):
    low = df.y.astype(str).mask(df.y < 0.8, "<0.8")
    written = df.assign(y=low.mask((df.y < 2) & (df.g == "a"), "<2"))
    res = fit(mended(written, refusal(written, FORMULA)), FORMULA)
    assert res.vr == close(fit(df.assign(y=df.y.clip(1.95)), FORMULA).vr)


def test_not_detected_or_not_done(df):
    written = df.assign(y=df.y.astype(str).mask(df.y < 1, "ND").mask(df.index == 1, "2.8*"))
    said = refusal(written, FORMULA)
    assert 'means "not done"' in said and "makes '2.8*' missing" in said
    right = df.assign(y=df.y.clip(0.9).mask(df.index == 1))
    assert fit(mended(written, said), FORMULA).vr == close(fit(right, FORMULA).vr)
    coerced = heard(lambda: fit(written, "pd.to_numeric(y, errors='coerce') ~ g"))
    assert "They have '2.8*' and 'ND'. A value beyond a limit" in coerced[0][1]


def test_infinite_values_count_in_boxes_and_as_ties():
    df = trial(120, "ab").assign(y=lambda d: d.y.mask(d.y < d.y.quantile(0.3), -np.inf))
    res = fit(df, "y ~ g")
    lines = [line for line in res.plot("data").lines if line.get_linewidth() == 2]
    assert [line.get_ydata()[0] for line in lines] == close(df.groupby("g").y.median().tolist())
    mostly = df.assign(y=df.x1.mask(df.x1 < 0.5, -np.inf))
    assert "so many ties" in str(heard(fit(mostly, "y ~ g").effect_sizes))


@pytest.mark.parametrize(("mark", "offer"), [(",", '","'), ("'", '"\'"'), (" ", "' '")])
def test_other_marks_between_thousands(counts, mark, offer):
    file = counts.assign(y=[f"{n:,}".replace(",", mark) for n in counts.y]).to_csv()
    assert f"thousands={offer}" in refusal(pd.read_csv(io.StringIO(file)), FORMULA)
    read = pd.read_csv(io.StringIO(file), thousands=eval(offer))
    assert fit(read, FORMULA).vr == close(fit(counts, FORMULA).vr)


def test_imputations_that_are_fitted_as_one_file(df):
    long = pd.concat([df.assign(_Imputation_=k) for k in (1, 2, 3)], ignore_index=True)
    with pytest.warns(ValidityWarning, match="3 imputations"):
        fit(long, "y ~ g")
    assert fit(long, FORMULA, subset=long["_Imputation_"] == 1).vr == close(fit(df, FORMULA).vr)


def test_a_limit_among_decimal_commas(df):
    y = [f"{value:.1f}".replace(".", ",") if value >= 1 else "<1,0" for value in df.y]
    read = pd.read_csv(io.StringIO(european(df.assign(y=y))), sep=";", decimal=",")
    said = refusal(read, FORMULA)
    assert "and also '<1,0'" in said
    assert fit(mended(read, said), FORMULA).vr == close(
        fit(df.assign(y=df.y.clip(0.9)), FORMULA).vr
    )


@pytest.mark.parametrize("cell", ["", "k.A."])
def test_a_cell_that_keeps_decimal_commas_from_being_read(df, cell):
    y = [cell, *(f"{value:.1f}".replace(".", ",") for value in df.y[1:])]
    file, options = european(df.assign(y=y)), {"sep": ";", "decimal": ",", "keep_default_na": False}
    said = refusal(pd.read_csv(io.StringIO(file), **options), FORMULA)
    options["na_values"] = eval(re.search(r"na_values=(\{.*?\})", said)[1])
    assert fit(pd.read_csv(io.StringIO(file), **options), FORMULA).vr == close(
        fit(df[1:], FORMULA).vr
    )


@pytest.mark.parametrize(("second", "first"), [("['c', 'a', 'b']", "c"), ("'b'", "b")])
def test_levels_given_where_the_contrast_belongs(df, second, first):
    with pytest.warns(DataWarning, match="levels=.*Treatment") as caught:
        fit(df, f"y ~ C(g, {second})")
    remedy = re.search(r"Write (C.*\)):", str(caught[0].message))[1]
    assert fit(df, f"y ~ {remedy}").describe().index[0] == first


@pytest.mark.parametrize("contrast", ["Sum", "Poly()", "[[1, 0], [0, 1], [-1, -1]]", "None"])
def test_a_true_contrast_changes_nothing(df, contrast):
    assert fit(df, f"y ~ C(g, {contrast}) + x1").vr == close(fit(df, FORMULA).vr)


@ignore_warnings
@pytest.mark.parametrize("model", MODELS[1:])
def test_a_look_alike_label_that_empties_a_cell(df, model):
    said = refusal(df.assign(g=df.g.mask(df.index == 0, "a ")), FORMULA, model)
    assert "differ only in" in said and "'a '" in said


@pytest.mark.parametrize("model", MODELS)
def test_a_file_with_only_a_header(model):
    empty = pd.read_csv(io.StringIO("y,g,x1,visit\n"))
    assert "0 rows" in refusal(empty, "y ~ g * C(visit) + x1", model)


@pytest.mark.parametrize("kind", [pl.String, pl.Categorical])
@pytest.mark.parametrize("as_pandas", [False, True])
def test_text_that_polars_hands_to_arrow(df, kind, as_pandas):
    table = pa.table(pl.DataFrame(df.to_dict("list")).cast({"g": kind}))
    data = table.to_pandas(types_mapper=pd.ArrowDtype) if as_pandas else table
    keep = (df.x1 > -1).to_numpy()
    for formula in (FORMULA, "y ~ I(g == 'a') + x1"):
        assert fit(data, formula, subset=keep).vr == close(fit(df, formula, subset=keep).vr)

"""Inputs that are refused, with a message that names the cause and the remedy."""

import io

import numpy as np
import pandas as pd
import pytest

from rankcov import RankANCOVA
from rankcov.exceptions import DataError
from tests.samples import close, fit, ignore_warnings, trial


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ x1 + site", r"C\(site\)"),
        ("y ~ 1", r"C\(group\)"),
        ("y ~ g + C(site)", "'g' and 'site'.*group='g'"),
        ("y ~ g * C(site)", "RankFactorial"),
        ("y ~ g * x1", "'g:x1'.*check_assumptions"),
        ("y ~ g + sitte", "Did you mean site"),
        ("y ~ g + np.log(base_line)", r'Q\("base line"\)'),
        ("y ~ g + base line", r'Q\("base line"\)'),
        ("y ~ g + bdi.pre", r'Q\("bdi.pre"\)'),
        ("y ~ g + pre-test", r'Q\("pre-test"\)'),
        ("y ~ g + dose (mg)", r'Q\("dose \(mg\)"\)'),
        ("y ~ g + log(x2)", r"log\(\).*np.log"),
        ("y ~ g + np.log(g)", "Cannot evaluate 'np.log"),
        ("y ~ g + (x1", "Cannot read"),
        ("y ~ g + 'x1", "Cannot read"),
        ("y ~ g + x1.mean()", "must be a column"),
        ("y ~ g + x1.sort_values()", "indexes.*disagree"),
        ("y - x1 ~ g", r"I\(y - base\)"),
        ("y ~ g + x1 - x2", r"I\(x1 - x2\)"),
        ("~ g", "0 responses"),
        ("y + x1 ~ g", "2 responses.*screen"),
        ("g ~ C(site)", "ordered=True"),
        ("y ~ C(g, Treatment('z'))", "'z'.*'a', 'b' and 'c'"),
        ("y ~ C(g, levels=['a', 'b'])", "not in levels=: 'c'"),
        ("y ~ g + np.log(y)", "exactly, so nothing is left"),
        ("I(y * 0) ~ g", "constant.*nothing is left"),
        ("I(y + 0.1 - y) ~ g", "constant but for rounding"),
        ("y ~ C(np.arange(60))", "as many groups as there are rows \\(60"),
        ("y ~ C(x2 > 0)", "only 1 group.*60 rows"),
        ("y ~ g + " + "x1 + " * 2000 + "x2", "10,000"),
        ("y ~ g + " + "(" * 51 + "x1" + ")" * 51, "50 deep"),
        ("y ~ g + " + "-" * 900 + "1", "50 deep"),
        ("y ~ " + "*".join(f"v{k}" for k in range(40)), "1,000 terms"),
        ("y ~ (" + "+".join(f"v{k}" for k in range(60)) + ")**30", "1,000 terms"),
        (None, "must be text"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_formulas(df, formula, message):
    data = df.assign(**dict.fromkeys(["base line", "bdi.pre", "pre-test", "dose (mg)"], 1))
    with pytest.raises(DataError, match=message):
        fit(data, formula)


@ignore_warnings
def test_a_formula_just_inside_the_limits(df):
    data = {**df, **{f"v{k}": df.x1 for k in range(990)}}
    assert fit(data, "y ~ g + x2 + " + "+".join(f"v{k}" for k in range(990))).vr == close(
        fit(df).vr
    )
    assert fit(df, "y ~ g + x2 + " + "(" * 50 + "x1" + ")" * 50).vr == close(fit(df).vr)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda v: v.astype(str).mask(v.index == 3, "<0.5"), "'<0.5'"),
        (lambda v: v.astype(object).mask(v.index == 3, "."), "'.'.*na_values"),
        (lambda v: v.astype(str).mask(v.index > 3, "n.d."), "'n.d.'"),
        (lambda v: v.map("{},5".format), 'decimal=","'),
        (lambda v: v.map("{}%".format), "units or symbols"),
        (lambda v: v.map("2020-01-{:02}".format), "to_datetime"),
        (lambda v: v.map("{}/1/2020".format), "to_datetime"),
        (lambda v: v * 1j, "complex"),
        (lambda v: v.map(lambda k: [k]), "containers"),
    ],
)
def test_spoilt_numbers_are_never_dummy_coded(df, spoil, message):
    data = df.assign(x2=spoil(df.x2))
    calls = [
        lambda: fit(data),
        lambda: fit(data, group="g"),
        lambda: fit(data, "y ~ x2"),
        lambda: fit(data, "x2 ~ g"),
        lambda: fit(data, "y ~ g + np.log(x2)"),
        lambda: fit(data, "y ~ g + I(x2 + x2)", group="g"),
        lambda: RankANCOVA(data.y, data.g, data.x2),
    ]
    for call in calls:
        with pytest.raises(DataError, match=f"'x2'.*{message}"):
            call()


def test_frames(df):
    with pytest.raises(DataError, match="2 columns named 'x1'"):
        fit(pd.concat([df, df.x1], axis=1))
    assert fit(pd.concat([df, df.site], axis=1)).nobs == 60
    with pytest.raises(DataError, match="0 rows"):
        fit(df[:0])
    with pytest.raises(DataError, match="No rows are left: all 60.*60 in 'x1'"):
        fit(df.assign(x1=None))
    with pytest.raises(DataError, match="reset_index"):
        fit(df.set_index("g"))
    with pytest.raises(DataError, match="DataFrame or a dict"):
        fit("trial.csv")
    with pytest.raises(DataError, match="takes column names"):
        fit(df, strata=df.site)
    with pytest.raises(DataError, match="'drop', 'raise' or 'indicator'"):
        fit(df, missing="none")
    with pytest.raises(DataError, match="1,001 levels.*strata"):
        fit(trial(2002).assign(ward=np.arange(2002) // 2), "y ~ g + C(ward)", group="g")


def test_arrays(df):
    with pytest.raises(DataError, match="'y' has 60 rows and 'group' has 59"):
        RankANCOVA(df.y, list(df.g)[1:])
    with pytest.raises(DataError, match=r"indexes of 'y' and 'x1' disagree \(0 against 59\)"):
        RankANCOVA(df.y, df.g, df[["x1"]][::-1])
    with pytest.raises(DataError, match="2 columns"):
        RankANCOVA(df[["y", "x1"]], df.g)
    with pytest.raises(DataError, match="from_formula"):
        RankANCOVA("y ~ g", df)


@pytest.mark.parametrize(
    ("save", "message"),
    [
        (lambda d: d.to_csv(index=False).replace("\n", "\r\n\r\n") + ",,,,\n", None),
        (
            lambda d: "y,g,x1,x2,site\n" + d.to_csv(index=False, header=False).replace(",", " , "),
            None,
        ),
        (lambda d: d.to_csv(index=False, sep=";"), "sep=';'"),
        (lambda d: d.to_csv(index=False, sep="\t"), r"sep='\\t'"),
        (lambda d: d.to_csv(index=False, sep=";", decimal=","), "sep=';'"),
        (lambda d: d.to_csv(index=False, decimal=","), 'decimal=","'),
        (lambda d: d.to_csv(index=False).replace(",", ", "), r'Q\(" g"\)'),
        (lambda d: "Trial results,,,,\n" + d.to_csv(index=False), "title line"),
        (lambda d: "Trial results\n" + d.to_csv(index=False), "title line"),
        (lambda d: d.assign(g=None).to_csv(index=False), "60 in 'g'"),
        (lambda d: d[:0].to_csv(index=False), "0 rows"),
        (lambda d: d.to_csv(index=False) * 2, "text among its numbers: 'x1'"),
    ],
)
@pytest.mark.parametrize("formula", ["y ~ C(g) + x1 + x2", "y ~ g + x1 + x2"])
def test_files_as_people_save_them(df, formula, save, message):
    data = pd.read_csv(io.StringIO(save(df)))
    if message is None:
        assert fit(data, formula).vr == close(fit(df).vr)
    else:
        with pytest.raises(DataError, match=message):
            fit(data, formula)

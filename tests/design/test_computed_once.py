"""A computed term is the column that the same expression would store, and is computed once."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import rankcov
from rankcov import KernelANCOVA, RankANCOVA, RankFactorial, WeightedANCOVA, classical
from rankcov.exceptions import DataError, DataWarning
from tests.samples import close, fit, ignore_warnings, trial


@pytest.fixture
def df():
    data, row = trial(90), np.arange(90)
    stage = 1 + (row * 7) % 4
    return data.assign(
        stage=stage,
        staged=pd.Series(stage, dtype="Int64").mask(row < 4),
        code=stage.astype(str),
        coded=pd.Categorical(stage),
        gappy=data.x1.mask(row % 10 == 3),
        vital=np.where(stage == 4, "Dead", "Alive"),
    )


def decade(values):
    out = np.zeros_like(values)
    out[:] = values / 10
    return out


def is_last(values):
    return values.astype(str) == "4"


LAST = ["4"]


@pytest.mark.parametrize(
    "term",
    [
        "np.where(stage.astype(str) == '4', -9, y)",
        "np.where(staged.fillna(0).astype(str) == '4', -9, y)",
        "np.where(code == '4', -9, y)",
        "np.where(code.isin(LAST), -9, y)",
        "np.where(is_last(stage), -9, y)",
        "np.where(is_last(staged.fillna(1)), -9, y)",
        "y * code.map({'1': 1, '2': 1, '3': 2, '4': 3})",
        "y + stage.map(lambda v: len(f'{v * 3}'))",
        "y + decade(x2)",
    ],
)
@ignore_warnings
def test_a_term_equals_its_column(df, term):
    stored = df.assign(stored=eval(term, globals(), dict(df)))
    res = RankANCOVA.from_formula(f"I({term}) ~ g + x1", df).fit()
    assert (res.vr, res.n_dropped) == close((fit(stored, "stored ~ g + x1").vr, 0))


class Recorder:
    """Stands for a fitted transformer, or for a function with a seeded generator."""

    def __init__(self):
        self.calls = []

    def __call__(self, values):
        self.calls.append(np.array(values, dtype=float))
        return np.where(values > np.nanmean(values), values, 0) + len(self.calls) * values**2

    def frame(self, values):
        return pd.DataFrame({"value": self(values)})

    def fit(self, values):
        self.value = self(values)
        return self


@ignore_warnings
@pytest.mark.parametrize(
    ("term", "source"),
    [
        ("own(x2)", "x2"),
        ("own(gappy)", "gappy"),
        ("np.log(9 + own(gappy))", "gappy"),
        ("own.frame(gappy).value", "gappy"),
        ("own.frame(x2).to_numpy()[:, 0]", "x2"),
        ("own.fit(gappy).value", "gappy"),
        ("gappy.pipe(own)", "gappy"),
        ("I(own(gappy) - coded)", "gappy"),  # The Categorical must be read again, as numbers.
        ("C((own(x2) > 99) | (x1 > 0))", "x2"),
        ("np.greater(own(x2), 99) | np.greater(x1, 0)", "x2"),
    ],
)
def test_a_function_runs_once_on_the_real_data(df, term, source):
    own = Recorder()
    RankANCOVA.from_formula(f"y ~ g + {term}", df, group="g")
    assert len(own.calls) == 1
    np.testing.assert_array_equal(own.calls[0], df[source])


@ignore_warnings
def test_every_entry_point_calls_it_once(df):
    own = Recorder()
    for model in (RankANCOVA, RankFactorial, WeightedANCOVA, KernelANCOVA):
        model.from_formula("y ~ g + own(gappy)", df).fit().summary()
    rankcov.screen(["y", "x2"], "g + own(gappy)", df, effects=True)
    rankcov.joint_test(["y", "x2"], "g + own(gappy)", df)
    classical.conover_iman("y ~ g + own(gappy)", df)
    RankANCOVA.from_formula("Hierarchy(Surv(x2, stage == 4), own(gappy)) ~ g", df)
    assert len(own.calls) == 8


@pytest.mark.parametrize(
    "term", ["np.power(big, 5)", "big.pow(5)", "np.square(big * big)", "np.multiply(big**3, big)"]
)
def test_integers_do_not_wrap_in_powers_and_products(df, term):
    res = fit(df.assign(big=df.x2 * 10_000), f"y ~ g + x1 + {term}")
    assert res.vr == close(fit(df).vr)


def test_a_name_is_not_taken_for_its_normal_form(df):
    both = df.rename(columns={"x1": "Nº", "x2": "No"})
    assert fit(both, "y ~ g + Nº").vr == close(fit(df, "y ~ g + x1").vr)
    assert fit(both, "y ~ g + I(Nº + 9 * No)").vr == close(fit(df, "y ~ g + I(x1 + 9 * x2)").vr)
    micro = df.rename(columns={"x1": "\N{GREEK SMALL LETTER MU}g"})
    assert fit(micro, "y ~ g + \N{MICRO SIGN}g").vr == close(fit(df, "y ~ g + x1").vr)


@pytest.mark.parametrize("levels", [["none", "mild", "bad", "worst"], [1, 2, 3, 4], [8, 2, 5, 1]])
def test_a_minus_reverses_an_ordered_scale(df, levels):
    data = df.assign(grade=pd.Categorical.from_codes(df.stage - 1, levels, ordered=True))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)  # On 8 below 2.
        res = fit(data, "I(-grade) ~ g + x1")
    assert res.z_scores.tolist() == close((-fit(df, "stage ~ g + x1").z_scores).tolist(), abs=1e-9)


@pytest.mark.parametrize(
    ("condition", "said"),
    [
        ("vital == 'dead'", "does not match 'Dead'"),
        ("~(vital != 'Lost')", "no row has. Its values are 'Alive' and 'Dead'"),
        ("vital.isin(['dead', 'Deceased'])", "does not match 'Dead'"),
        ("vital == 'Died'", "does not match 'Dead'"),
        ("vital.eq(1)", "compared with 1, which no row has"),
        ("stage == '4'", "compared with '4', which no row has"),
        ("stage == 0", "Its values are 1, 2, 3 and 4"),
    ],
)
def test_a_compared_value_that_no_row_has(df, condition, said):
    with pytest.warns(DataWarning, match=said):
        fit(df, f"np.where({condition}, -9, y) ~ g")


def test_the_remedy_for_two_spellings(df):
    mixed = df.assign(vital=df.vital.mask((df.stage == 4) & (df.index > 40), "dead "))
    with pytest.warns(DataWarning, match="does not match 'dead '") as caught:
        fit(mixed, "np.where(vital == 'Dead', -9, y) ~ g")
    remedy = re.search(r"as in (\.isin\(.*\)),", str(caught[0].message))[1]
    right = fit(df, "np.where(stage == 4, -9, y) ~ g").vr
    assert fit(mixed, f"np.where(vital{remedy}, -9, y) ~ g").vr == close(right)


@pytest.mark.parametrize(
    "condition",
    [
        "y == 12345",
        "stage == 99",
        "vital.isin(['Dead', 'Lost'])",
        "unused == 'Lost'",
        "vital == ''",
    ],
)
def test_comparisons_that_are_no_slip_do_not_warn(df, condition):
    data = df.assign(unused=pd.Categorical(df.vital, ["Alive", "Dead", "Lost"]))
    assert fit(data, f"np.where({condition}, -9, y) ~ g").n_dropped == 0


# Generated expressions. Each comes with the rows that the manual says it drops, worked out here in
# three-valued logic: `plain` is pandas' own answer, and `unknown` where that rests on a gap.


def capped(values):
    return np.where(values < 0, values, 0)


def filled(values):
    return np.where(pd.isna(values), -1, values)


def worst(values, died):
    return np.where(died, -50, values)


def columns(seed, has_gaps):
    rng = np.random.default_rng(seed)
    data = {
        "a": rng.normal(size=80).round(2),
        "b": rng.normal(size=80).round(1),
        "k": rng.integers(-2, 3, 80),
        "died": np.arange(80) % 5 == 0,
    }
    data = pd.DataFrame(data).assign(g=["u", "v"] * 40, y=rng.normal(size=80))
    gaps = rng.random((3, 80)) < 0.15 * has_gaps
    return data.assign(a=data.a.mask(gaps[0]), b=data.b.mask(gaps[1]), k=data.k.mask(gaps[2]))


NUMBERS = {
    "({0} + {1})": lambda n, c: n[0].unknown | n[1].unknown,
    "({0} - 2 * {1})": lambda n, c: n[0].unknown | n[1].unknown,
    "np.abs({0})": lambda n, c: n[0].unknown,
    "np.maximum({0}, {1})": lambda n, c: n[0].unknown | n[1].unknown,
    "np.where({2}, {0}, {1} + 0.001)": lambda n, c: (
        c.unknown | np.where(c.plain, n[0].unknown, n[1].unknown)
    ),
    "({2} + {0})": lambda n, c: c.unknown | n[0].unknown,
    "worst({0}, died)": lambda n, c: n[0].unknown & (np.arange(80) % 5 > 0),
}
LEAVES = {
    "{0}": True,
    "capped({0})": True,
    "{0}.clip(upper=1)": True,
    "filled({0})": False,
    "{0}.fillna(0)": False,
    "np.fmax({0}, 0)": False,
}


class Term:
    def __init__(self, text, unknown, data):
        self.text, self.unknown = text, np.asarray(unknown)
        self.plain = np.asarray(eval(text, globals(), dict(data)))


@st.composite
def numbers(draw, data, depth):
    if depth == 0:
        leaf, name = draw(st.sampled_from(list(LEAVES))), draw(st.sampled_from("abk"))
        return Term(leaf.format(name), data[name].isna() & LEAVES[leaf], data)
    parts = [draw(numbers(data, draw(st.integers(0, depth - 1)))) for _ in range(2)]
    condition, form = draw(conditions(data)), draw(st.sampled_from(list(NUMBERS)))
    text = form.format(*(part.text for part in (*parts, condition)))
    return Term(text, NUMBERS[form](parts, condition), data)


@st.composite
def conditions(draw, data):
    sides = [draw(numbers(data, 0)) for _ in range(2)]
    first, second = (Term(f"({side.text} > -0.3)", side.unknown, data) for side in sides)
    operator = draw(st.sampled_from(["", "&", "|"]))
    if not operator:
        return first
    decides = [~side.unknown & (side.plain == (operator == "|")) for side in (first, second)]
    unknown = (first.unknown | second.unknown) & ~decides[0] & ~decides[1]
    return Term(f"({first.text} {operator} {second.text})", unknown, data)


@ignore_warnings
@settings(max_examples=120)
@given(st.data(), st.integers(0, 9), st.booleans())
def test_a_generated_term_is_its_column_less_the_rows_that_rest_on_a_gap(source, seed, has_gaps):
    data = columns(seed, has_gaps)
    term = source.draw(numbers(data, source.draw(st.integers(0, 3))))
    stored = data.assign(stored=np.where(term.unknown, np.nan, term.plain))
    try:
        expected = fit(stored, "stored ~ g + y")
    except DataError:
        assume(False)
    res = RankANCOVA.from_formula(f"I({term.text}) ~ g + y", data).fit()
    assert res.z_scores.index.equals(expected.z_scores.index)
    assert res.vr == close(expected.vr)

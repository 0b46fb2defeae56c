"""Each warning has a kind, and keeps it wherever it is repeated, summed up or stored."""

import pickle
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rankcov
from rankcov import RankANCOVA, RankFactorial, power
from rankcov.exceptions import DataWarning, EstimateWarning, RankcovWarning, ValidityWarning
from tests.reference import HERE
from tests.samples import fit, heard, ignore_warnings, trial

IMBALANCE, CODE = "The groups differ on", "999 in 3 rows"


def troubled():
    """The groups differ on x, and y holds a code."""
    k = np.arange(60)
    y = np.where(k % 20 == 3, 999, (k * 13) % 17)
    return pd.DataFrame({"g": np.repeat(["a", "b"], 30), "x": k + (k * 7) % 11, "y": y})


def kinds(call, text):
    return {kind for kind, message in heard(call) if text in message}


def test_muting_a_nuisance_leaves_the_warning_on_validity():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.simplefilter("ignore", DataWarning)
        warnings.simplefilter("ignore", EstimateWarning)
        fit(troubled(), "y ~ g + x").compare()
    assert [(w.category, IMBALANCE in str(w.message)) for w in caught] == [(ValidityWarning, True)]


def test_a_filter_on_the_base_class_still_covers_all():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.simplefilter("ignore", RankcovWarning)
        fit(troubled(), "y ~ g + x").compare()
    assert not caught


def test_a_missing_shift_is_an_estimate_warning():
    res = fit(trial().assign(y=lambda d: (d.y > 2).astype(int) + (d.y > 4)))
    assert kinds(res.effect_sizes, "hl_shift") == {EstimateWarning}


def test_no_source_file_makes_a_warning_with_no_kind():
    sources = Path(rankcov.__file__).parent.rglob("*.py")
    plain = re.compile(r"(?<![\w ])Caution\(|(?<!class) Caution\(|warnings\.warn\(")
    found = [path.name for path in sources if plain.search(path.read_text("utf-8"))]
    assert found == ["_messages.py"]


@ignore_warnings
def test_kinds_last_through_slices_outcomes_pools_and_simulations():
    data = troubled().assign(sex=["f", "m"] * 30, z=lambda d: d.y % 7)
    fits = {"first": fit(data, "y ~ g + x"), "second": fit(data, "z ~ g")}
    assert kinds(rankcov.compare(fits).report, IMBALANCE) == {ValidityWarning}
    imputed = [fit(data.assign(y=data.y.mask(data.index < 2, k)), "y ~ g + x") for k in range(3)]
    assert kinds(lambda: rankcov.pool(imputed), IMBALANCE) == {ValidityWarning}

    def simulate():
        power.simulate_power(lambda _: data, lambda d: fit(d, "y ~ g + x"), n_simulations=2, rng=0)

    assert kinds(simulate, IMBALANCE) == {ValidityWarning}
    assert kinds(simulate, CODE) == {DataWarning}
    flat = data.assign(y=data.y.mask(data.sex == "f", 1))
    crossed = RankFactorial.from_formula("y ~ g * sex", flat).fit()
    assert kinds(lambda: crossed.simple_effects("g", by="sex"), "is zero") == {ValidityWarning}


@pytest.mark.parametrize(
    ("version", "kind"), [(1, RankcovWarning), (2, RankcovWarning), (3, ValidityWarning)]
)
def test_stored_warnings_keep_their_kind_or_their_lack_of_one(version, kind):
    res = rankcov.load(HERE / f"warned_v{version}.pickle")
    for stored in (res, pickle.loads(pickle.dumps(res))):
        assert kinds(lambda r=stored: r.report("results"), IMBALANCE) == {kind}
        assert IMBALANCE in stored.summary().as_text()


@ignore_warnings
def test_a_stored_model_and_a_new_fit_keep_their_kinds():
    model = pickle.loads(pickle.dumps(RankANCOVA.from_formula("y ~ g + x", troubled())))
    res = pickle.loads(pickle.dumps(model.fit()))
    assert kinds(lambda: res.report("results"), IMBALANCE) == {ValidityWarning}
    assert kinds(lambda: rankcov.pool([res, res]), "All the fits") == {ValidityWarning}

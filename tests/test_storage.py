"""Results as stored data."""

import io
import pickle
import subprocess
import sys
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

from rankcov import KernelANCOVA, RankANCOVA, RankFactorial, _storage, joint_test, load, power
from rankcov.exceptions import DataError
from tests.reference import HERE
from tests.samples import close, every_model, fit, ignore_warnings, trial

DAYS = pd.date_range("2020-01-01", periods=60)


class OnlyPlain(pickle.Unpickler):
    """Opens a file only if it names nothing of numpy or pandas, and no module of ours but one."""

    def find_class(self, module, name):
        assert module in ("datetime", "_codecs") or (module, name) == ("rankcov._storage", "blank")
        return super().find_class(module, name)


def reopen(thing, protocol=5):
    return OnlyPlain(io.BytesIO(pickle.dumps(thing, protocol))).load()


def assert_same(stored, fresh):
    if isinstance(fresh, pd.DataFrame | pd.Series):
        # Text is "object" or "str" by the pandas that wrote the file.
        loose = {"check_dtype": False, "check_index_type": False, "check_column_type": False}
        stored, fresh = pd.DataFrame(stored), pd.DataFrame(fresh)
        pd.testing.assert_frame_equal(stored, fresh, check_categorical=False, rtol=1e-9, **loose)
    elif hasattr(fresh, "pvalue"):
        assert (stored.statistic, stored.pvalue) == close((fresh.statistic, fresh.pvalue))
    elif isinstance(fresh, float | tuple):
        assert stored == close(fresh)
    else:
        assert str(stored) == str(fresh)


@ignore_warnings
@pytest.mark.parametrize(
    "file", [*(f"results_v{k + 1}" for k in range(_storage.FORMAT_VERSION)), "weighted_v2"]
)
def test_files_of_every_format_version_open_whole(file):
    """A file holds results, and the p-values that they gave when it was written."""
    stored, pvalues = pickle.loads((HERE / f"{file}.pickle").read_bytes())
    fresh = every_model()
    drawn = {"n_resamples": 99, "rng": 0}
    calls = {
        **dict.fromkeys(["summary", "report", "to_frame", "check_assumptions"], ()),
        **dict.fromkeys(["pairwise", "effect_sizes", "relative_effects"], ()),
        **dict.fromkeys(["permutation_test", "covariate_test", "interaction_test"], drawn),
    }
    for kind in stored.keys() - {"permutation", "power", "law"}:
        old, new = stored[kind], fresh[kind]
        assert np.ravel(old.pvalue).tolist() == close(pvalues[kind], rel=1e-12)
        for name in (name for name in dir(new) if not name.startswith("_")):
            if name in calls:
                assert_same(*(getattr(res, name)(**dict(calls[name])) for res in (old, new)))
            elif not callable(getattr(new, name)):
                assert_same(getattr(old, name), getattr(new, name))


@pytest.mark.parametrize("version", range(1, _storage.FORMAT_VERSION + 1))
def test_stored_plots_permutations_and_plans(version):
    stored, pvalues = pickle.loads((HERE / f"results_v{version}.pickle").read_bytes())
    assert stored["kernel"].plot().get_legend().get_texts()[0].get_text() == "a"
    test = stored["permutation"]
    assert test.conf_int().low < test.pvalue == pvalues["permutation"][0]
    assert test.plot().lines[0].get_xdata()[0] > 0
    assert (stored["power"].n_simulations, stored["law"].corr) == (8, 0.5)


@ignore_warnings
def test_models_summaries_and_small_results_of_version_1_open():
    stored = pickle.loads((HERE / "others_v1.pickle").read_bytes())
    df, formula = trial(30), "y ~ C(g) + x1"
    models = {"ancova": RankANCOVA, "factorial": RankFactorial, "kernel": KernelANCOVA}
    for name, model in models.items():
        fresh = model.from_formula(formula, df).fit()
        assert stored[f"{name} model"].fit().pvalue == close(fresh.pvalue)
    assert "0.0108" in stored["summary"].as_text()
    assert "0.0108" in stored["summary"].tables[1].as_html()
    assert_same(stored["chi2"], fit(df, formula).chi2_test)
    assert_same(stored["puri_sen"], fit(df, formula).puri_sen)
    assert (stored["interval"].low, stored["line"].slope) == close((0, 10 / 7))
    frame = stored["labels"].to_frame()
    assert frame.index[1] == (pd.Timestamp("2020-01-02", tz="Europe/Paris"), 1)
    assert frame.band.tolist() == pd.cut(df.x2, 2).tolist()


@pytest.mark.parametrize("protocol", range(3, pickle.HIGHEST_PROTOCOL + 1))
def test_no_protocol_names_numpy(protocol):
    test = fit(trial()).permutation_test(method="monte_carlo", n_resamples=99, rng=0)
    planned = power.simulate_power(lambda rng: rng.random(), lambda p: p, n_simulations=8)
    for thing in (*every_model().values(), test, planned, power.DoubleGamma(np.float32(1), 2, 3)):
        assert repr(reopen(thing, protocol)) == repr(thing)


def test_the_state_is_plain_and_loads_in_a_fresh_process():
    models = every_model()
    texts = [str(res.summary()) for res in models.values()]
    stored = pickle.dumps(list(models.values()))
    assert len(OnlyPlain(io.BytesIO(stored)).load()) == len(models)
    code = "import pickle, sys\nfor r in pickle.load(sys.stdin.buffer): print(r.summary())"
    run = subprocess.run(
        [sys.executable, "-c", code], input=stored, capture_output=True, check=True
    )
    assert run.stdout.decode().splitlines() == "\n".join(texts).splitlines()


def test_nothing_unused_is_stored():
    df = trial(1000).assign(
        patient="Confidential", g=lambda d: pd.Categorical(d.g, [*"abc", "Unused"])
    )
    stored = pickle.dumps(fit(df))
    assert not any(word in stored for word in (b"Confidential", b"patient", b"site", b"Unused"))
    assert len(stored) < 60 * len(df)


@pytest.mark.parametrize(
    "index",
    [
        pd.Index([f"p{k}" for k in range(60)], name="id"),
        pd.Index([None, *range(59)], dtype="Int64"),
        pd.Index([(k, "t") for k in range(60)], tupleize_cols=False),
        pd.MultiIndex.from_product([DAYS[:6], list("abcdefghij")], names=["day", None]),
        pd.CategoricalIndex(list("ba") * 30, list("ba"), ordered=True),
        pd.interval_range(0, 60),
        DAYS.tz_localize("Europe/Paris"),
        DAYS.to_period("D"),
        DAYS - DAYS[0],
        pd.Index(list(np.arange(60, dtype=np.int8)), dtype=object, name=np.str_("id")),
        pd.Index([pd.NA, *DAYS[:29], *(np.str_(k) for k in range(29)), pd.NaT], dtype=object),
        pd.Index([(np.int64(k), DAYS[k]) for k in range(60)], tupleize_cols=False),
        pd.Index(DAYS.date),
    ],
)
def test_any_index_and_any_labels_come_back(df, index):
    data = df.assign(g=index[1:4].to_flat_index().take(np.arange(60) % 3).array).set_axis(index)
    res = fit(data, "y ~ C(g) + x1")
    again = reopen(res)
    pd.testing.assert_frame_equal(again.to_frame(), res.to_frame())


def test_a_newer_format_is_refused(df, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(_storage, "FORMAT_VERSION", 99)
        stored = pickle.dumps(fit(df))
    with pytest.raises(DataError, match="version 99.*Upgrade"):
        pickle.loads(stored)


@pytest.fixture
def define(monkeypatch):
    """Defines records as a later release might, and forgets them afterwards."""
    monkeypatch.setattr(_storage, "_RECORDS", dict(_storage._RECORDS))

    def record(module="rankcov.later", fields=("size",), **defaults):
        annotations = dict.fromkeys([*fields, *defaults], int)
        body = {"__module__": module, "__annotations__": annotations, **defaults}
        monkeypatch.setitem(sys.modules, module, _storage)  # dataclass looks the module up.
        return dataclass(frozen=True)(type("Later", (_storage.Record,), body))

    return record


def test_a_new_field_with_a_default_opens_older_files(define):
    stored = pickle.dumps(define()(size=3))
    define(added=7)
    again = pickle.loads(stored)
    assert (again.size, again.added) == (3, 7)


def test_no_field_is_lost_or_made_up_in_silence(define):
    stored = pickle.dumps(define(added=7)(size=3))
    define()
    with pytest.raises(DataError, match="field 'added'.*Upgrade"):
        pickle.loads(stored)
    define(fields=("size", "added", "needed"))
    with pytest.raises(DataError, match="damaged.*'needed'"):
        pickle.loads(stored)


def test_each_version_takes_its_step_in_turn(define, monkeypatch):
    stored, version = pickle.dumps(define()(size=3)), _storage.FORMAT_VERSION
    assert list(_storage.migrations.STEPS) == list(range(1, version))
    steps = {
        version: lambda name, state: {"width": state["size"] + 1},
        version + 1: lambda name, state: {"area": state["width"] ** 2},
    }
    monkeypatch.setattr(_storage.migrations, "STEPS", steps)
    monkeypatch.setattr(_storage, "FORMAT_VERSION", version + 2)
    define(fields=("area",))
    assert pickle.loads(stored).area == 16


def test_no_two_records_share_a_name(define):
    define()
    with pytest.raises(TypeError, match="already has a record named Later"):
        define(module="rankcov.elsewhere")


def test_save_and_load(tmp_path):
    gaps = trial().assign(y=lambda d: d.y.mask(d.index < 3))
    for res in (*every_model().values(), fit(gaps, subset=gaps.x2 > 2)):
        res.save(tmp_path / "results")
        again = load(str(tmp_path / "results"))
        assert again.summary().as_text() == res.summary().as_text()
        pd.testing.assert_frame_equal(again.dropped, res.dropped)
    for content in (b"", b"y,g\n1,a\n", (tmp_path / "results").read_bytes()[:200]):
        with pytest.raises(DataError, match="not a whole file"):
            load(io.BytesIO(content))
    with pytest.raises(DataError, match='"wb"'):
        res.save(io.StringIO())


def test_load_opens_version_1_under_any_numpy_and_makes_up_no_losses():
    res = load(HERE / "dropped_v1.pickle")
    assert res.vr == close(fit(trial(30)[2:]).vr)
    assert res.dropped.sum(axis=1).to_dict() == {"(not recorded)": 2}


def laboratory_results():
    """As they were stored in laboratory_v2.pickle."""
    df = trial(90).assign(litter=lambda d: d.index % 30)
    clustered = RankFactorial.from_formula("y ~ g + x1", df, subject="litter", replicates=True)
    joint = {
        method: joint_test(["y", "x2"], "g + x1", df, method=method, strata="site")
        for method in ("quadratic", "sum", "spatial")
    }
    return {"clustered": clustered.fit(small_sample=True), **joint}


def test_stored_clustered_and_joint_results():
    stored = load(HERE / "laboratory_v2.pickle")
    for kind, new in laboratory_results().items():
        assert stored[kind].pvalue == close(new.pvalue)
        assert stored[kind].summary(pairwise=True).as_csv() == new.summary(pairwise=True).as_csv()

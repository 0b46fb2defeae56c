"""In every model, a pair's p-value, its intervals, and all that shows them give one verdict."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib import pyplot

import rankcov
from rankcov import KernelANCOVA, RankANCOVA, RankFactorial, WeightedANCOVA
from tests.samples import close, fit, ignore_warnings

pytestmark = ignore_warnings


def study(seed, size, groups="abc"):
    """Middling effects, with each subject seen twice. `y` is partly tied."""
    rng = np.random.default_rng(seed)
    n = size * len(groups) + 1
    code, x = np.arange(n) % len(groups), rng.normal(size=n)
    data = pd.DataFrame({"g": np.array(list(groups))[code], "x": x, "id": range(n)})
    data = pd.concat([data.assign(visit=0), data.assign(visit=1)], ignore_index=True)
    effect = 2.2 / np.sqrt(size) * np.tile(code, 2) / (len(groups) - 1) + 0.3 * data.visit
    y = np.exp(effect + 0.5 * data.x + 0.8 * rng.normal(size=2 * n))
    others = {"site": rng.integers(2, size=2 * n), "event": rng.random(2 * n) < 0.7}
    return data.assign(y=y.round(2), guess=rng.permutation(y), **others)


def first(data):
    return data.query("visit == 0")


def one_way(model, formula="y ~ g + x", **options):
    return lambda data: model.from_formula(formula, first(data), **options).fit()


def repeated(model, **options):
    return lambda data: model.from_formula("y ~ g * C(visit) + x", data, subject="id").fit(
        **options
    )


def pooled(model):
    def make(data):
        imputed = [data.assign(y=data.y.mask(data.id < 3, data.guess * k)) for k in (0.5, 1, 2)]
        return rankcov.pool([one_way(model)(each) for each in imputed])

    return make


# A fit, the rows in each group, and the options of compare().
CASES = {
    "ancova": (one_way(RankANCOVA), 12, {}),
    "exact": (one_way(RankANCOVA), 7, {}),
    "few replicates": (one_way(RankANCOVA), 4, {}),
    "control": (one_way(RankANCOVA), 12, {"control": "b"}),
    "unequal spreads": (one_way(RankANCOVA), 12, {"equal_var": False}),
    "strata": (one_way(RankANCOVA, strata="site"), 14, {}),
    "censored": (one_way(RankANCOVA, "Surv(y, event) ~ g + x"), 12, {}),
    "hierarchy": (one_way(RankANCOVA, "Hierarchy(event, y) ~ g + x"), 12, {}),
    "factorial": (repeated(RankFactorial), 12, {}),
    "factorial, all": (repeated(RankFactorial, hypothesis="effect"), 12, {"family": "all"}),
    "factorial, few": (repeated(RankFactorial), 5, {}),
    "averages": (repeated(RankFactorial), 10, {"by": []}),
    "visits": (repeated(RankFactorial), 10, {"term": "visit"}),
    "main effect": (repeated(RankFactorial), 10, {"term": "visit", "by": []}),
    "weighted": (one_way(WeightedANCOVA), 15, {}),
    "weighted visits": (repeated(WeightedANCOVA), 15, {}),
    "kernel": (one_way(KernelANCOVA), 15, {}),
    "pooled": (pooled(RankANCOVA), 12, {}),
    "pooled weighted": (pooled(WeightedANCOVA), 15, {}),
}
ADJUSTMENTS = st.sampled_from(["max-t", "bonferroni", None])
GROUPS = st.sampled_from(["ab", "abc"])


def compare(name, data, **more):
    make, _, options = CASES[name]
    return make(data).compare(**options | more)


def excludes(table, effect, null):
    return ((table[f"{effect}_lower"] > null) | (table[f"{effect}_upper"] < null)).tolist()


@pytest.mark.parametrize("name", CASES)
@settings(max_examples=8)
@given(seed=st.integers(0, 9999), groups=GROUPS, adjust=ADJUSTMENTS)
def test_intervals_exclude_the_null_exactly_when_the_row_rejects(name, seed, groups, adjust):
    data = study(seed, CASES[name][1], groups)
    closest = compare(name, data, adjust=adjust).to_frame().pvalue_adj
    closest = closest[(closest - 0.05).abs().idxmin()]
    # A level at a row's own p-value is where its test and its interval are likeliest to part.
    for alpha in np.clip([closest * 0.999, closest * 1.001], 1e-4, 0.4):
        table = compare(name, data, adjust=adjust, alpha=alpha).to_frame()
        rejects = table.pvalue_adj < alpha
        effect, null = ("meandiff", 0) if "meandiff" in table else ("prob", 0.5)
        assert excludes(table, effect, null) == rejects.tolist()
        assert table[effect].between(table[f"{effect}_lower"], table[f"{effect}_upper"]).all()
        if effect == "prob":
            assert not any(excludes(table[~rejects], "hl_shift", 0))
            assert not (table.hl_shift_lower * table.hl_shift_upper < 0)[rejects].any()
        if effect == "prob" and "win_ratio" in table:
            assert excludes(table, "win_ratio", 1) == rejects.tolist()


def first_effect(header):
    return next(k for k, name in enumerate(header) if name.startswith(("Win", "Prob", "Diff")))


def printed_excludes(cell, null):
    lower, upper = re.search(r"\[(.*), (.*)\]", cell.replace("∞", "inf")).groups()
    return lower[0] == ">" or upper[0] == "<" or not float(lower) <= null <= float(upper)


@pytest.mark.parametrize("name", CASES)
@settings(max_examples=3)
@given(seed=st.integers(0, 9999), groups=GROUPS, adjust=ADJUSTMENTS)
def test_paragraph_table_and_figure_give_the_frames_verdicts(name, seed, groups, adjust):
    data = study(seed, CASES[name][1], groups)
    alpha = compare(name, data, adjust=adjust).to_frame().pvalue_adj.median() * 1.001
    alpha = float(np.clip(alpha, 0.002, 0.4))
    pairs = compare(name, data, adjust=adjust, alpha=alpha)
    table = pairs.to_frame()
    rejects = (table.pvalue_adj < alpha).tolist()
    effect = next(name for name in ("meandiff", "win_ratio", "prob") if name in table)
    null = {"meandiff": 0, "win_ratio": 1, "prob": 0.5}[effect]

    verdicts = re.findall(r"[Cc]ompared with .*? was (\w+)", pairs.report())
    n_mains = sum(len(t) - 1 for t in pairs.table().tables if t.title.startswith("Main effects"))
    verdicts = verdicts[n_mains * (n_mains <= 6) :]
    assert [verdict != "not" for verdict in verdicts] == rejects
    for verdict, estimate in zip(verdicts, table[effect], strict=True):
        assert verdict not in ("higher", "longer", "better") or estimate > null
        assert verdict not in ("lower", "shorter", "worse") or estimate < null

    header, *rows = pairs.table().tables[1].data
    assert [printed_excludes(row[first_effect(header)], null) for row in rows] == rejects
    assert [float(row[-1].lstrip("<>")) < alpha for row in rows] == rejects

    ax = pairs.plot("effects")
    assert ax.lines[1].get_ydata().tolist() == np.flatnonzero(~np.array(rejects)).tolist()
    assert [printed_excludes(text.get_text(), null) for text in ax.texts[:-1]] == rejects
    pyplot.close("all")

    if name != "control":
        letters = pairs.letters()
        for (_, row), differs in zip(table.iterrows(), rejects, strict=True):
            own = letters.loc[row.iloc[0]] if letters.index.nlevels > 1 else letters
            assert set(own[row.group1]).isdisjoint(own[row.group2]) == differs


@pytest.mark.parametrize("name", CASES)
@settings(max_examples=3)
@given(seed=st.integers(0, 9999))
def test_row_order_and_names_change_nothing(name, seed):
    data = study(seed, CASES[name][1])
    table = compare(name, data).to_frame()
    assert table.equals(compare(name, data).to_frame())
    renamed = data.assign(g=data.g.map({"a": "c", "b": "b", "c": "a"}))
    other = compare(name, renamed.sample(frac=1, random_state=seed)).to_frame()
    assert sorted(other.pvalue_adj) == close(sorted(table.pvalue_adj), rel=1e-6)
    for effect in {"prob", "hl_shift", "meandiff"} & set(table):
        null = 0.5 if effect == "prob" else 0
        ours, theirs = (np.sort(np.abs(t.filter(like=effect) - null), None) for t in (table, other))
        assert theirs == close(ours, rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if not case[2]])
@pytest.mark.parametrize("groups", ["ab", "abc"])
def test_a_fits_own_outputs_are_those_of_compare(name, groups):
    make, size, _ = CASES[name]
    res = make(study(1, size, groups))
    pairs = res.compare()
    for part in ("results", "methods"):
        assert res.report(part) == pairs.report(part)
    header, *rows = pairs.table().tables[1].data
    assert [header, *rows] in [table.data for table in res.summary().tables]
    cells = {cell for table in rankcov.table(res).tables for row in table.data for cell in row}
    for row in rows:
        assert {row[first_effect(header)], row[-1]} <= cells


def test_other_scores_move_no_limit():
    data = first(study(3, 20, "ab"))
    res = fit(data, "Surv(y, event) ~ g + x", scores="logrank")
    own = res.compare(equal_var=False)
    alpha = (own.to_frame().pvalue[0] + res.pvalue) / 2
    table, own = (res.compare(alpha=alpha, equal_var=flag) for flag in (True, False))
    assert table.to_frame().filter(like="win_ratio").equals(own.to_frame().filter(like="win_ratio"))
    assert excludes(table.to_frame(), "win_ratio", 1) != [res.pvalue < alpha]
    for text in (table.report(), table.report("methods"), " ".join(str(table).split())):
        assert "answer different questions" in text

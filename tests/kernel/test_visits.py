"""KernelANCOVA with visits, against its formulas with a loop over the subjects (1e-8)."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, stats

from rankcov import KernelANCOVA
from rankcov._kernel import fit as fitting
from rankcov.exceptions import DataError, DataWarning, ValidityWarning
from tests.kernel.dense import Dense
from tests.samples import close, ignore_warnings, visits

FORMULA = "y ~ arm * C(visit) + base"


def fit(df, formula=FORMULA, subject="id", **options):
    return KernelANCOVA.from_formula(formula, df, subject=subject).fit(**options)


class DenseVisits:
    def __init__(self, df, covariates):
        cell = df.groupby(["arm", "visit"]).ngroup().to_numpy()
        rows = Dense(df.y.to_numpy(), df[covariates], cell)
        self.effects, self.df = rows.effects, df.id.nunique() - 2
        self.biases = np.array(rows.biases)
        sizes = np.bincount(cell)[cell, None]
        points = rows.points - [rows.points[cell == c].mean(axis=0) for c in cell]
        b = rows.b * np.sqrt((sizes - 1) / sizes)
        self.blocks, self.group_df, self.between, self.shared, self.full = [], [], 0, 0, 0
        for _, group in df.reset_index().groupby("arm"):
            subjects = [own.index for _, own in group.groupby("id")]
            z, m, shared = (
                np.array([v[k].sum(axis=0) for k in subjects]) for v in (rows.own, points, b)
            )
            scale = len(subjects) / (len(subjects) - 1)
            self.blocks.append(z.T @ z)
            self.group_df.append(rows.cell_df[np.unique(cell[group.index])].mean())
            self.between += scale * m.T @ m
            self.shared += scale * shared.T @ shared
            self.full += (z + scale**0.5 * shared).T @ (z + scale**0.5 * shared)

    def satterthwaite(self, t, shared):
        shares = np.array([np.trace(t @ v) for v in (*self.blocks, shared)])
        return shares.sum() ** 2 / np.sum(shares**2 / [*self.group_df, self.df])

    def test(self, c, is_within):
        total, r, t = sum(self.blocks) + self.between, len(c), linalg.pinv(c) @ c
        k = c.T @ np.linalg.inv(c @ total @ c.T) @ c
        each = zip([*self.blocks, self.between], [*self.group_df, self.df], strict=True)
        a = sum((np.trace(k @ v) ** 2 + np.trace(k @ v @ k @ v)) / (2 * nu) for v, nu in each)
        wts, ats = (
            self.effects @ k @ self.effects,
            self.effects @ t @ self.effects / np.trace(t @ total),
        )
        f1 = np.trace(t @ total) ** 2 / np.trace(t @ total @ t @ total)
        f2 = self.satterthwaite(t, self.between) * (f1 if is_within else 1)
        pvalue = stats.f.sf(ats, f1, f2)
        wald = stats.f.sf(wts / (r + 2 * a - 6 * a / (r + 2)), r, r * (r + 2) / (3 * a))
        return [ats, f1, f2, pvalue, wts, r, wald]

    def interval(self, c):
        return (
            c @ self.effects,
            (c @ self.full @ c) ** 0.5,
            self.satterthwaite(np.outer(c, c), self.shared),
        )


@ignore_warnings
@pytest.mark.parametrize(
    "covariates", [["base"], ["drift"], ["base", "drift"], ["base", "drift", "third"]]
)
def test_against_the_formulas(covariates, monkeypatch):
    monkeypatch.setattr(fitting, "_CHUNK_ENTRIES", 30)
    df = visits(80).eval("third = id % 7").sample(frac=1, random_state=0)
    res, dense = (
        fit(df, " + ".join(["y ~ arm * C(visit)", *covariates])),
        DenseVisits(df, covariates),
    )
    arm, visit = np.array([[1, -1]]), np.array([[1, -1, 0], [0, 1, -1]])
    expected = [
        dense.test(np.kron(arm, np.ones(3)), False),
        dense.test(np.kron(np.ones(2), visit), True),
        dense.test(np.kron(arm, visit), True),
    ]
    assert res.anova_table.to_numpy(float) == close(np.array(expected))
    within = np.array([[1, -1, 0, 0, 0, 0], [0, 1, -1, 0, 0, 0]])
    assert res.contrast_test(within).df_denom.item() == close(dense.test(within, True)[2])
    cells = np.eye(6)
    pairs = [dense.interval(cells[j] - cells[i]) for i in range(6) for j in range(i + 1, 6)]
    assert res.pairwise()[["meandiff", "se", "df"]].to_numpy() == close(np.array(pairs))
    effect, se, df_own = np.transpose([dense.interval(cell) for cell in cells])
    bias = dense.biases * (np.abs(dense.biases) >= 0.3 * se)
    lower, upper = stats.t.interval(0.95, df_own, effect, se)
    assert res.relative_effects().lower.tolist() == close(lower - np.maximum(bias, 0))
    assert res.relative_effects().upper.tolist() == close(upper - np.minimum(bias, 0))


@ignore_warnings
@given(
    st.integers(0, 999), st.sampled_from(["y ~ arm + base", "y ~ arm * C(visit) + base + drift"])
)
def test_one_row_a_subject_is_the_fit_with_no_subjects(seed, formula):
    df = visits(40, seed, missing=0).assign(id=lambda d: d.index, drift=lambda d: d.drift - d.visit)
    res, plain = fit(df, formula), fit(df, formula, None)
    for table in (lambda r: r.anova_table, lambda r: r.relative_effects()):
        assert table(res).to_numpy(float) == close(table(plain).to_numpy(float))


def test_subjects_with_one_row_each_get_the_usual_warning():
    with pytest.warns(DataWarning, match="more than one row"):
        res = fit(visits(150).query("visit == 0"), "y ~ arm + base")
    plain = fit(visits(150).query("visit == 0"), "y ~ arm + base", None)
    assert res.average_covariate_test().pvalue == plain.average_covariate_test().pvalue


def test_the_outputs_count_subjects_and_survive_storing():
    res = fit(visits(150, missing=0))
    assert "150 (id), with 0 missing visits" in str(res.summary())
    assert "N = 150 subjects, with visit within subjects" in res.report()
    assert "Tsangari" in res.report("methods")
    assert res.compare().to_frame().n1.tolist() == [50] * 3
    assert not [table for table in res.summary().tables if "covariate base" in table.title]
    stored = pickle.loads(pickle.dumps(res))
    assert stored.compare("visit").to_frame().equals(res.compare("visit").to_frame())


@ignore_warnings
def test_two_visits_have_one_p_value_and_few_subjects_have_few_df():
    res = fit(visits(12, missing=0).query("visit < 2"), "y ~ C(visit) + base")
    term = res.anova_table.loc["visit"]
    assert term.df_denom < 12
    assert term.pvalue == close(term.wts_pvalue) == res.compare().to_frame().pvalue.item()


def test_a_curve_has_its_groups_colour_and_its_visits_marker():
    res = fit(visits(150))
    curves = [line for line in res.plot("curves").get_lines() if line.get_markevery()]
    colours, markers = np.reshape(
        [(str(c.get_color()), c.get_marker()) for c in curves], (2, 3, 2)
    ).T
    assert (len(set(colours.ravel())), len(set(markers.ravel()))) == (2, 3)
    assert (colours == colours[0]).all()
    assert res.plot().get_xlabel() == "visit"


def test_labels_that_start_again_are_not_blamed_on_a_covariate():
    df = visits(150, missing=0).assign(centre=lambda d: d.id // 75, base=lambda d: d.id // 2)
    with pytest.raises(DataError, match=r"subject=\['centre', 'id'\]"):
        fit(df.assign(id=df.id % 75))


def test_harmful_dropout_gets_a_warning():
    df = visits(300, missing=0)
    with pytest.warns(ValidityWarning, match="Dropout depends on earlier values"):
        res = fit(df[~(df.groupby("id").y.shift() > 3)])
    assert "but dropout depends" in res.report()


@pytest.mark.parametrize("name", ["covariate_test", "interaction_test", "average_covariate_test"])
def test_the_tests_about_the_covariate_are_refused(name):
    with pytest.raises(DataError, match="one visit with subset="):
        getattr(fit(visits(150)), name)()


def test_replicates_are_refused():
    with pytest.raises(DataError, match=r"RankFactorial.from_formula\(..., replicates=True\)"):
        fit(visits(150), "y ~ arm + base")

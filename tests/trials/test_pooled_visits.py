"""Pooled RankFactorial fits against a dense version of their formulas (1e-8), and their guards."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import rankcov
from rankcov import RankANCOVA, RankFactorial, WeightedANCOVA, pool
from rankcov.exceptions import DataError, DataWarning, ValidityWarning
from tests.display.printed import in_word
from tests.factorial.test_model import by_definition
from tests.samples import close, heard, ignore_warnings, visits

FORMULA = "y ~ arm * C(visit) + base"
M = 5
ARM, VISIT = np.eye(2) - 1 / 2, np.eye(3) - 1 / 3
PROJECTIONS = {
    "arm": np.kron(ARM, np.full((3, 3), 1 / 3)),
    "visit": np.kron(np.full((2, 2), 1 / 2), VISIT),
    "arm:visit": np.kron(ARM, VISIT),
}


@pytest.fixture(scope="module")
def imputed():
    df, rng = visits(45, missing=0), np.random.default_rng(1)
    lost = (df.visit > 0) & (df.id % 4 == 0)
    return [df.assign(y=df.y.mask(lost, rng.lognormal(size=len(df)))) for _ in range(M)]


def fit(df, formula=FORMULA, **options):
    return RankFactorial.from_formula(formula, df, subject="id").fit(**options)


@pytest.fixture(scope="module")
def pooled(imputed):
    return pool([fit(df) for df in imputed])


def under_equal_distributions(df):
    """Akritas and Brunner's, with no covariates or gaps: each arm's covariance of mean ranks."""
    effects, _ = by_definition(df, [])
    sizes = df.groupby(["arm", "visit"]).y.transform("size").to_numpy()
    u = (np.sign(df.y.to_numpy()[:, None] - df.y.to_numpy()) + 1) / 2 @ (1 / sizes) / 6
    parts = []
    for g, (_, rows) in enumerate(df.assign(u=u).groupby("arm")):
        wide = rows.pivot(index="id", columns="visit", values="u")
        parts.append((np.kron(np.diag(np.eye(2)[g]), wide.cov() / len(wide)), len(wide) - 1))
    return effects, parts


def dense_pool(each, q):
    """For a symmetric q: the mean effects, S, tr(q S), the pooled df, and lambda."""
    effects = np.array([p for p, _ in each])
    shares = [np.mean([parts[g][0] for _, parts in each], axis=0) for g in range(2)]
    nu = np.mean([[df for _, df in parts] for _, parts in each], axis=0)
    between = (1 + 1 / M) * np.cov(effects.T)
    total, traces = sum(shares) + between, np.array([np.trace(q @ v) for v in shares])
    v, share = (
        traces.sum() ** 2 / np.sum(traces**2 / nu),
        np.trace(q @ between) / np.trace(q @ total),
    )
    df = 1 / (share**2 / (M - 1) + (v + 3) / (v * (v + 1) * (1 - share)))
    return effects.mean(axis=0), total, np.trace(q @ total), df, share


@pytest.mark.parametrize(
    ("formula", "hypothesis", "dense"),
    [
        ("y ~ arm * C(visit)", "distribution", under_equal_distributions),
        (FORMULA, "effect", lambda df: by_definition(df, ["base"])),
    ],
)
def test_the_tests(imputed, formula, hypothesis, dense):
    table = pool([fit(df, formula, hypothesis=hypothesis) for df in imputed]).anova_table
    each = [dense(df) for df in imputed]
    assert table.columns.tolist() == ["ats", "df_num", "df_denom", "pvalue", "fmi"]
    for term, q in PROJECTIONS.items():
        p, total, trace, df, share = dense_pool(each, q)
        ats, f1 = p @ q @ p / trace, trace**2 / np.trace(q @ total @ q @ total)
        f2, fmi = df * (f1 if "visit" in term else 1), share + (1 - share) * 2 / (df + 3)
        assert table.loc[term].tolist() == close([ats, f1, f2, stats.f.sf(ats, f1, f2), fmi])


def test_relative_effects_and_their_differences(imputed, pooled):
    each = [by_definition(df, ["base"]) for df in imputed]
    c = np.array([0, 0, 1, 0, 0, 1]) / 2
    p, _, variance, df, _ = dense_pool(each, np.outer(c, c))
    effect, margin = c @ p, stats.t.isf(0.025, df) * variance**0.5
    upper = special.expit(special.logit(effect) + margin / (effect * (1 - effect)))
    row = pooled.relative_effects("visit").loc[2]
    assert [row.effect, row.se, row.upper] == close([effect, variance**0.5, upper])
    c = np.array([-1, -1, -1, 1, 1, 1]) / 3
    p, _, variance, df, _ = dense_pool(each, np.outer(c, c))
    found = pooled.pairwise("arm").loc[0, ["meandiff", "se", "df"]]
    assert found.tolist() == close([c @ p, variance**0.5, df])
    assert pooled.compare(by=[]).to_frame().pvalue[0] == pooled.pvalue["arm"]


def test_each_visit_is_compared_as_pooled_one_way_fits_are(imputed, pooled):
    frame = pooled.compare().to_frame()
    for visit in (1, 2):
        fits = [
            RankANCOVA.from_formula("y ~ arm + base", df, subset=df.visit == visit).fit()
            for df in imputed
        ]
        expected = pool(fits).compare().to_frame().select_dtypes("float")
        assert frame.loc[visit, expected.columns].tolist() == close(expected.iloc[0].tolist())


@ignore_warnings
@pytest.mark.parametrize("options", [{}, {"small_sample": True, "hypothesis": "effect"}])
def test_copies_of_one_fit_have_its_statistics(imputed, options):
    one = fit(imputed[0], **options)
    with pytest.warns(ValidityWarning, match="All the fits are the same"):
        copies = pool([one] * 3)
    assert copies.fvalue.tolist() == close(one.fvalue.tolist())
    for choice in ({"rerank": False}, {"term": "visit"}):
        found, expected = (res.compare(**choice).to_frame() for res in (copies, one))
        assert found.meandiff.tolist() == close(expected.meandiff.tolist())
        assert found.pvalue.tolist() == pytest.approx(expected.pvalue.tolist(), abs=0.01)


def test_order_stacking_and_storing_change_nothing(imputed, pooled):
    stack = pd.concat([df.assign(k=k) for k, df in enumerate(imputed[::-1])], ignore_index=True)
    model = RankFactorial.from_formula
    other = pool([model(FORMULA, stack, subject="id", subset=stack.k == k).fit() for k in range(M)])
    file = io.BytesIO()
    other.save(file)
    loaded = rankcov.load(io.BytesIO(file.getvalue()), trusted=False)
    assert loaded.anova_table.equals(pooled.anova_table)
    assert loaded.summary().as_text() == pooled.summary().as_text()


def test_the_words_say_that_it_is_pooled(imputed, pooled):
    assert heard(lambda: [str(pooled.summary()), pooled.compare().report(), pooled.plot()]) == []
    summary, methods = pooled.summary().as_text(), pooled.report("methods")
    assert f"{M}, which differ in 24 responses" in summary
    assert "WTS" not in summary
    assert f"pooled over {M} imputations" in pooled.report()
    assert "varied between the imputations: 8 for drug and 16 for placebo" in pooled.report(
        "results"
    )
    assert "Rubin's rules" in methods
    assert "at random" not in methods + pooled.report("assumptions")
    assert "infinite" not in methods
    medians = np.mean([df.groupby(["arm", "visit"]).y.median() for df in imputed], axis=0)
    assert pooled.describe()["median"].tolist() == close(medians.tolist())
    # Tables of the same cells in another order must not be served from memory.
    by_arm = pooled.compare("visit", labels={"y": "pain"}).table().tables[0].data
    assert (
        by_arm
        == pool([fit(df) for df in imputed])
        .compare("visit", labels={"y": "pain"})
        .table()
        .tables[0]
        .data
    )
    document = in_word(pooled.compare(baseline="base", labels={"y": "pain"}))
    assert f"each of {M} imputed data sets" in " ".join(p.text for p in document.paragraphs)


@ignore_warnings
@pytest.mark.parametrize(
    ("other", "message"),
    [
        (lambda d: fit(d, "y ~ arm + C(visit) + base"), r"arm:visit \+ base \| id, and a rep"),
        (lambda d: fit(d, "y ~ arm / C(visit) + base"), "visit within arm"),
        (lambda d: fit(d, "y ~ arm * C(visit)"), "different models"),
        (lambda d: fit(d, effects="weighted"), "effects='unweighted' and effects='weighted'"),
        (lambda d: fit(d, hypothesis="effect"), "hypothesis='effect'"),
        (lambda d: fit(d, small_sample=True), "small_sample=True"),
        (lambda d: RankFactorial.from_formula(FORMULA, d).fit(), "a factorial rank analysis"),
        (lambda d: WeightedANCOVA.from_formula(FORMULA, d, subject="id").fit(), "a weighted rank"),
        (lambda d: fit(d.assign(y=d.y.mask(d.index == 4))), "before imputation"),
        (lambda d: fit(d.assign(visit=2 - d.visit)), "groups in 'visit'"),
        (lambda d: fit(d.assign(id=np.where(d.visit, d.id, (d.id + 3) % 45))), "subjects"),
    ],
)
def test_other_models_and_data_are_refused_by_name(imputed, other, message):
    with pytest.raises(DataError, match=message):
        pool([fit(imputed[0]), other(imputed[1])])


def test_the_figure_has_the_medians_of_the_table(imputed, pooled):
    medians = pd.concat(imputed).groupby(["arm", "visit"]).y.median()
    ax = pooled.compare(baseline="base").plot()
    drawn = [line.get_ydata()[1:] for line in ax.lines if len(line.get_ydata()) == 4]
    assert np.concatenate(drawn).tolist() == close(medians.tolist())


@pytest.mark.parametrize("name", ["imp", ".imp"])
def test_a_stacked_file_in_one_fit_is_sent_to_pool(imputed, name):
    stack = pd.concat([df.assign(**{name: k + 1}) for k, df in enumerate(imputed)])
    with pytest.raises(DataError, match=r"5 imputations.*rankcov.pool"):
        fit(stack)
    with pytest.warns(ValidityWarning, match="5 imputations"):
        RankFactorial.from_formula(FORMULA, stack, subject=[name, "id"])
    assert heard(lambda: fit(imputed[0].assign(imp=imputed[0].id % 4))) == []


def test_what_cannot_be_pooled(imputed, pooled):
    with pytest.raises(DataError, match="pooled already"):
        pool([pooled, pooled])
    with pytest.raises(DataError, match="Leave out exact=True"):
        pooled.compare(exact=True)
    with pytest.raises(DataError, match=r"Use compare\(\)"):
        pooled.effect_sizes()
    with pytest.raises(DataError, match="pool one visit at a time"):
        pool([WeightedANCOVA.from_formula(FORMULA, d, subject="id").fit() for d in imputed])
    with pytest.warns(DataWarning, match="still lack values"):
        pool([fit(df.assign(y=df.y.mask(df.index == 4))) for df in imputed])

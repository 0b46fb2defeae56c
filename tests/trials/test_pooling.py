"""What `pool` accepts, and how it combines shifts, medians and warnings."""

import pickle
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rankcov
from rankcov import RankANCOVA, WeightedANCOVA, classical, pool
from rankcov._ancova.fit import AncovaFit
from rankcov._core.pooling import pool_limits
from rankcov.exceptions import DataError, EstimateWarning, ValidityWarning
from tests.samples import close, fit, heard, ignore_warnings, trial

SHIFT = ["hl_shift", "hl_shift_lower", "hl_shift_upper"]
HIERARCHY = "Hierarchy(Surv(days, died), y) ~ g"


def imputed_fits(draw, seed, share=0.05, m=5):
    rng, treated = np.random.default_rng(seed), np.repeat([0, 1], 40)
    y, lost = draw(rng, treated), rng.random(80) < share
    frames = [{"g": treated, "y": np.where(lost, draw(rng, treated), y)} for _ in range(m)]
    return [fit(frame, "y ~ C(g)") for frame in frames]


def skewed(rng, treated):
    return np.exp(rng.normal(1.1 * treated, 1.8))


def imputations(m=3, n=60, groups="ab"):
    """The data with gaps, and then `m` completions."""
    rng = np.random.default_rng(0)
    data = trial(n, groups).assign(
        id=range(n), days=rng.integers(1, 99, n), died=lambda d: d.x2 < 9
    )
    gaps = data.assign(y=data.y.mask(data.index < 12))
    return gaps, *(gaps.fillna({"y": pd.Series(rng.permutation(data.y))}) for _ in range(m))


def stack(frames):
    return pd.concat([d.assign(imp=k) for k, d in enumerate(frames)], ignore_index=True)


@pytest.mark.parametrize("alpha", [0.05, 0.01])
def test_each_limit_of_a_shift_comes_from_its_own_side(alpha):
    """The formula of docs/formulas.md, with Barnard and Rubin's df."""
    fits, m, v = imputed_fits(skewed, 58), 5, 78
    d, *sides = pd.concat([one.effect_sizes(alpha=alpha) for one in fits])[SHIFT].to_numpy().T
    right = [d.mean()]
    for sign, limits in zip((-1, 1), sides, strict=True):
        between = (1 + 1 / m) * limits.var(ddof=1)
        total = np.mean(((limits - d) / stats.t.isf(alpha / 2, v)) ** 2) + between
        share = max(between / total, 1e-4)  # The floor of R's mice.
        df = 1 / (share**2 / (m - 1) + (v + 3) / (v * (v + 1) * (1 - share)))
        right.append(d.mean() + sign * stats.t.isf(alpha / 2, df) * np.sqrt(total))
    assert 0 < right[1] < sides[0].mean() and right[2] - right[0] > 1.5 * (right[0] - right[1])
    pooled = pool(fits)
    assert pooled.effect_sizes(alpha=alpha)[SHIFT].iloc[0].tolist() == close(right)
    assert pooled.compare(alpha=alpha).to_frame()[SHIFT].iloc[0].tolist() == close(right)


def test_one_infinite_limit_leaves_the_other():
    rows = np.array([[[1.0, 0.0, np.inf]], [[1.0, 0.0, 3.0]]])
    assert pool_limits(rows, np.array([1e6]), 0.05)[0] == close([1, 0, np.inf], abs=1e-4)


def test_the_limits_of_effect_sizes_follow_the_pooled_test():
    """At levels just either side of the p-value."""
    pooled = pool(imputed_fits(skewed, 1, share=0.3))
    assert pooled.effect_sizes(alpha=pooled.pvalue * 0.99).hl_shift_lower[0] <= 0
    assert pooled.effect_sizes(alpha=pooled.pvalue * 1.01).hl_shift_lower[0] >= 0


def coarse(rng, treated):
    return np.round(rng.normal(0.7 * treated, 1.6))


def coded(rng, treated):
    died = rng.random(80) < np.where(treated, 0.08, 0.6)
    return np.where(died, -100, rng.normal(4 * treated, 5))


@ignore_warnings
@pytest.mark.parametrize(("draw", "seed"), [(coarse, 0), (coarse, 11), (coded, 0)])
def test_a_shift_that_one_imputation_spoils_is_left_out(draw, seed):
    spoilt = imputed_fits(draw, seed)[0]
    assert spoilt.compare().to_frame().hl_shift.isna().all()
    sound = imputed_fits(lambda rng, treated: rng.normal(treated), seed, m=2)
    pooled = pool([*sound, spoilt])
    ((kind, text),) = heard(pooled.compare)
    assert kind is EstimateWarning and "Shifts are left out" in text
    assert pooled.compare().to_frame()[SHIFT].isna().all(axis=None)
    assert "; shift" not in pooled.report("results")
    assert "Shift" not in rankcov.table(pooled).tables[0].data[0][-2]
    assert heard(pooled.effect_sizes) == heard(spoilt.effect_sizes) != []


def test_a_quartile_that_one_imputation_does_not_reach():
    """With no censoring before day 50, the curves are plain shares: 12 or 8 of 20 die."""
    frames = [
        pd.DataFrame({"g": np.repeat(["a", "b"], 20), "days": [*range(1, 21)] * 2}).assign(
            died=lambda d, last=last: (d.g == "a") | (d.days <= last),
            days=lambda d: d.days.where(d.died, 50),
        )
        for last in (12, 8)
    ]
    pooled = pool([fit(frame, "Surv(days, died) ~ g") for frame in frames])
    table = pooled.describe()[["median", "q1", "q3", "events"]]
    assert table.to_numpy() == close(np.array([[10.5, 5.5, 15.5, 20], [np.nan, 5.5, np.nan, 10]]))
    text = pooled.report("results")
    assert "20 (100%) of 20 for a and 10 (50%) of 20 for b" in text
    assert "counts are means" in text
    assert "median time" not in text


MODELS = {
    "quade": lambda d, **k: fit(d, "y ~ g + x1", **k),
    "hierarchy": lambda d, **k: fit(d, HIERARCHY, **k),
    "weighted": lambda d, **k: WeightedANCOVA.from_formula("y ~ g + x1", d, **k).fit(),
    "conover": lambda d, **k: classical.conover_iman("y ~ g + x1", d, **k),
}


@pytest.mark.parametrize("model", MODELS)
def test_imputations_stacked_in_one_file(model):
    analyse, frames = MODELS[model], imputations()
    right, long = str(pool(map(analyse, frames[1:])).summary()), stack(frames)
    with_zero = []
    heard(lambda: with_zero.extend(analyse(rows) for _, rows in long.groupby("imp")))
    with pytest.raises(DataError, match=r'Fit 1 lacks .*12 rows.*data\["Imputation_"\] > 0'):
        pool(with_zero)
    with pytest.raises(DataError, match="Fit 4 lacks .*before imputation"):
        pool(with_zero[::-1])
    by_subject = long[long.imp > 0].sort_values(["id", "imp"]).set_index(["imp", "id"])
    for fits in (
        [analyse(rows) for _, rows in long[long["imp"] > 0].groupby("imp")],
        [analyse(long, subset=long.imp == k) for k in (1, 2, 3)],
        [analyse(rows) for _, rows in by_subject.groupby("imp")],
    ):
        assert str(pool(fits).summary()) == right


def test_a_score_that_an_imputed_death_takes_away_is_no_gap():
    _, first, second, _ = imputations()
    second = second.assign(died=second.died | (second.index < 12))
    fits = [fit(d.assign(y=d.y.mask(d.died)), HIERARCHY) for d in (first, second)]
    assert pool(fits).nobs == 60


def test_parts_of_a_file_that_are_other_subjects():
    long = stack([trial(groups="ab", seed=seed) for seed in range(2)])
    with pytest.raises(DataError, match=r"different rows.*reset_index\(drop=True\)"):
        pool([fit(rows) for _, rows in long.groupby("imp")])
    assert pool([fit(rows.reset_index(drop=True)) for _, rows in long.groupby("imp")]).nobs == 60


def test_a_stacked_file_in_another_order():
    frames = imputations()[1:]
    long = stack(frames).sort_values("y")
    with pytest.raises(DataError, match=r'sort_values\("id"\)'):
        pool([fit(rows) for _, rows in long.groupby("imp")])
    mended = pool([fit(rows) for _, rows in long.sort_values("id").groupby("imp")])
    assert mended.pvalue == close(pool(map(fit, frames)).pvalue)


def quade(formula="y ~ g + x1", strata=None, **options):
    return lambda d: RankANCOVA.from_formula(formula, d, group="g", strata=strata).fit(**options)


def weighted(**options):
    return lambda d: WeightedANCOVA.from_formula("y ~ g + x1 + x2", d).fit(**options)


def graded(order):
    scale = pd.CategoricalDtype(order, ordered=True)
    return lambda d: fit(d.assign(y=pd.qcut(d.y, 3, list("lmh")).astype(str).astype(scale)))


@ignore_warnings
@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        (quade(slopes=[0]), quade(slopes=[1]), r"slopes=\[0.0\] and slopes=\[1.0\]"),
        (quade(), quade(slopes=[1]), "slopes=None"),
        (quade(strata="site"), quade(strata="site", common_slope=True), "common_slope=False"),
        (quade("y ~ g + site"), quade("y ~ g + C(site)"), "'site' is categorical in one"),
        (weighted(spline_df=1), weighted(spline_df=3), "spline_df=1 and spline_df=3"),
        (weighted(products=False), weighted(products=True), "products=False"),
        (MODELS["conover"], lambda d: MODELS["conover"](d, scores="normal"), "scores='wilcoxon'"),
        (graded(list("lmh")), graded(list("hml")), "different orders"),
        (fit, graded(list("lmh")), "another type"),
    ],
)
def test_fits_with_other_options(first, second, message):
    _, one, other, _ = imputations()
    with pytest.raises(DataError, match=message):
        pool([first(one), second(other)])
    assert pool([second(one), second(other)]).nobs == 60


@ignore_warnings
def test_categories_that_some_imputations_lack():
    """All four imputed rows of b are "low" in one, and "high" in the other.

    Together b has 4 none, 4 low, 8 mid and 4 high.
    """
    scale = pd.CategoricalDtype(["none", "low", "mid", "high"], ordered=True)
    seen = ["none"] * 7 + ["mid"] * 3 + ["none"] * 2 + ["mid"] * 4
    frames = [
        pd.DataFrame({"g": np.repeat(["a", "b"], 10), "y": pd.Series(seen + ends, dtype=scale)})
        for ends in (["low"] * 4, ["high"] * 4)
    ]
    pooled = pool([fit(frame, "y ~ g") for frame in frames])
    _, *rows = pooled.compare(labels={"low": "Low"}).table().tables[0].data
    expected = {"none": "2 (20%)", "Low": "2 (20%)", "mid": "4 (40%)", "high": "2 (20%)"}
    assert [(row[0], row[2]) for row in rows] == list(expected.items())
    assert pooled.summary().tables[2].data[2][-1] == "mid"


def everything_said(pooled):
    said = []
    warnings = heard(
        lambda: said.extend(
            [
                str(pooled.summary()),
                pooled.report("results"),
                pooled.report("methods"),
                str(rankcov.table(pooled)),
                pooled.compare().to_frame().to_csv(),
                pooled.effect_sizes().to_csv(),
            ]
        )
    )
    return said, warnings


FLAGS = pd.DataFrame({"g": list("ab") * 6, "y": np.array([0, 1, 1, 1, 0, 1, 0, 0, 1, 1, 0, 1]) > 0})


@ignore_warnings
@pytest.mark.parametrize(
    ("formula", "frames"),
    [
        ("y ~ g", [FLAGS, FLAGS.assign(y=[0.4, *FLAGS.y[1:] * 1.0])]),
        ("y ~ g", [FLAGS.assign(y=[guess, *FLAGS.y[1:] * 1.0]) for guess in (0, 0.4, 0.6)]),
        ("y ~ g + x1", imputations(groups="abc")[1:3]),
        ("Hierarchy(y, x1) ~ g", imputations()[1:3]),
        ("Surv(days, y > 2) ~ g", imputations()[1:3]),
    ],
)
def test_the_order_of_the_fits_changes_nothing(formula, frames):
    fits = [fit(frame, formula) for frame in frames]
    first, *others = (everything_said(pool(order)) for order in permutations(fits))
    assert all(other == first for other in others)


@ignore_warnings
def test_showing_again_repeats_no_work_and_stores_nothing(monkeypatch):
    pooled = pool(imputed_fits(coarse, 0))
    stored = pickle.dumps(pooled)

    def show():
        return (
            pooled._repr_html_(),
            str(pooled.summary(labels={"y": "Pain"})),
            heard(pooled.compare),
        )

    first = show()
    assert first[2]
    for owner, name in (
        (AncovaFit, "evidence"),
        (rankcov._estimates.pooled_evidence, "pool_limits"),
    ):
        monkeypatch.setattr(owner, name, lambda *_: pytest.fail("It worked again."))
    assert show() == first
    assert pickle.dumps(pooled) == stored


@ignore_warnings
def test_a_warning_that_varies_only_in_its_pvalue_comes_once():
    data = trial(groups="ab").assign(x1=lambda d: d.x1 + 1.1 * (d.g == "b"))
    frames = [data.assign(x1=data.x1.mask(data.index < 2, guess)) for guess in (-2, 0, 2)]
    fits = [fit(frame) for frame in frames]
    assert len({text for frame in frames for _, text in heard(lambda d=frame: fit(d))}) > 1
    assert [kind for kind, _ in heard(lambda: pool(fits))] == [ValidityWarning]
    assert "but the groups differ on the covariates" in pool(fits).report()


def test_a_heap_at_a_detection_limit_is_warned_of_once():
    def limited(rng, treated):
        y = np.exp(rng.normal(0.8 * treated))
        return np.where(y < 1.4, 0.7, y)

    pooled = pool(imputed_fits(limited, 0, share=0.15))
    for call, count in ((pooled.describe, 1), (pooled.effect_sizes, 1), (pooled.compare, 2)):
        said = [kind for kind, text in heard(call) if "detection limit" in text]
        assert said == [EstimateWarning] * count

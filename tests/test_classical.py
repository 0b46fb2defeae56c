"""The classical tests against Quade (1966), David and Fix (1961) and their definitions."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from rankcov import classical, datasets
from rankcov._core.partition import Partition
from rankcov._core.permutation.relabelling import Relabelling
from rankcov._core.permutation.workers import Workers
from rankcov._core.score_test import Layout
from rankcov._estimates.resampling import relabelling_test
from rankcov.exceptions import DataError, RankcovWarning
from tests.samples import close, ignore_warnings, trial

STORMS = "target ~ seeded + comparison"
TESTS = [classical.bross, classical.mood, classical.david_fix, classical.equal_rank_correlation]


def test_bross_in_quades_table_2():
    res = classical.bross("recovered ~ treatment + weight_order", datasets.load_bross())
    assert res.z_scores.tolist() == [0, 7, -1, 6, 6, -3, -3, 4, -4, -4, -4, 1, 1, 1, -7] + [0] * 10
    assert (res.inversions, res.vr, res.df_denom) == ((0, 21), close(8.929011584915), 23)
    assert res.permutation_test(alternative="greater").pvalue == close(16_995 / 4_457_400)
    assert res.permutation_test().pvalue == close(35_420 / 4_457_400)


@ignore_warnings
@given(st.integers(0, 999), st.sampled_from([2, 5, 10**6]), st.sampled_from([3, 10**6]))
def test_bross_pair_by_pair(seed, y_levels, x_levels):
    rng = np.random.default_rng(seed)
    y, x, g = rng.integers(y_levels, size=30), rng.integers(x_levels, size=30), np.arange(30) < 12
    beats = (y[:, None] > y) & (x[:, None] < x)
    res = classical.bross("y ~ g + x", {"y": y, "x": x, "g": g})
    z = beats.sum(axis=1) - beats.sum(axis=0)
    assert res.z_scores.tolist() == z.tolist()
    assert res.inversions == (beats[~g][:, g].sum(), beats[g][:, ~g].sum())
    assert res.pvalue == close(stats.f_oneway(z[g], z[~g]).pvalue)


@ignore_warnings
@given(st.integers(0, 999), st.integers(15, 60), st.sampled_from([1, 9]))
def test_moods_line_has_median_residuals_of_zero(seed, n, decimals):
    rng = np.random.default_rng(seed)
    df = trial(n).assign(x=rng.normal(size=n), y=rng.lognormal(size=n)).round(decimals)
    res = classical.mood("y ~ g + x", df)
    residuals = df.y - res.line.intercept - res.line.slope * df.x
    sides = df.x < df.x.median(), df.x > df.x.median()
    assert [residuals[side].median() for side in sides] == close([0, 0], abs=1e-11)
    assert res.z_scores.tolist() == np.sign(residuals.round(11)).tolist()
    assert res.vr == close(stats.f_oneway(*(res.z_scores[df.g == g] for g in "abc")).statistic)


def test_mood_is_pearsons_chi_square():
    rng = np.random.default_rng(0)
    df = trial().assign(x=rng.normal(size=60), y=rng.lognormal(size=60))
    res = classical.mood("y ~ g + x", df)
    assert res.table.sum(axis=1).to_dict() == {"above": 30, "below": 30}
    pearson = stats.chi2_contingency(res.table, correction=False).statistic
    assert res.vr == close(57 * pearson / (2 * (60 - pearson)))
    assert res.permutation_test().exact
    dates = pd.Timestamp("2020") + pd.to_timedelta(df.x, "D")
    endless = df.y.mask(df.y == df.y.max(), np.inf)
    assert classical.mood("y ~ g + x", df.assign(x=dates, y=endless)).table.equals(res.table)


@pytest.mark.parametrize(
    ("year", "sizes", "r", "t1", "phi"),
    [
        (1957, [12, 13], 0.8532, [-0.0056, 0.1023, -0.055], [0.0053, 0.1063, 0.050]),
        (1958, [14, 12], 0.6799, [0.0269, 0.1584, 0.170], [0.0944, 0.1729, 0.546]),
    ],
)
def test_david_and_fix_table_8(year, sizes, r, t1, phi):
    data = datasets.load_cloud_seeding().query("year == @year")
    assert data.groupby("seeded").size().tolist() == sizes
    for criterion, expected in (("T1", t1), ("phi", phi)):
        res = classical.david_fix(STORMS, data, criterion=criterion)
        assert [round(res.estimate, 4), round(res.se, 4), round(res.statistic, 3)] == expected
        assert round(res.rank_correlation, 4) == r
        assert res.pvalue == close(2 * stats.norm.sf(abs(res.statistic)))


@pytest.mark.parametrize(
    ("d", "levels"),
    [
        ([-3, -1, 0, 0, 0, 8, 4, -2, -4, -2], {10: 0.040, 11: 0.016, 12: 0.004}),
        ([2, -2, 4, -4, 6, 0, -5, -5, 4, 0], {12: 0.036, 14: 0.016, 16: 0.008}),
        ([3, 7, -5, -5, -1, -1, 2, 1, -3, 2], {11: 0.040, 12: 0.028, 13: 0.012, 15: 0.004}),
    ],
)
def test_david_and_fix_table_1(d, levels):
    d = np.array(d, dtype=float)
    by_sum = {d[list(rows)].sum(): rows for rows in itertools.combinations(range(10), 5)}
    for level, printed in levels.items():
        rows = by_sum[min(total for total in by_sum if total >= level)]
        layout = Layout(Partition(np.isin(range(10), rows).astype(int), 2), Partition.whole(10))
        result = relabelling_test(
            Relabelling.of(d, layout),
            0,
            method="exact",
            n_resamples=1,
            alternative="greater",
            rng=0,
            workers=Workers(1, False),
        )
        assert round(result.pvalue, 3) == printed


@ignore_warnings
@pytest.mark.parametrize(
    ("x", "y", "deviation"),
    [
        ([8, 7, 3, 5, 4, 2, 6, 9, 1, 10], [8, 4, 1, 3, 5, 6, 10, 9, 2, 7], 1.715),
        ([4, 1, 3, 7, 8, 6, 2, 10, 9, 5], [7, 3, 6, 10, 1, 8, 2, 5, 4, 9], 1.720),
        ([1, 8, 9, 4, 5, 2, 6, 7, 10, 3], [5, 10, 7, 6, 2, 3, 9, 8, 4, 1], 1.703),
    ],
)
def test_david_and_fix_table_2_and_the_conditional_tests(x, y, deviation):
    splits = [
        {"y": y, "x": x, "g": np.isin(range(10), rows)}
        for rows in itertools.combinations(range(10), 5)
    ]
    for criterion in ("T1", "phi", "theta", "T2"):
        results = [classical.david_fix("y ~ g + x", data, criterion=criterion) for data in splits]
        values = np.array([res.statistic for res in results])
        expected = [2, deviation] if criterion == "T2" else [0, 1]
        assert [values.mean(), values.std()] == close(expected, abs=5e-4)
        for res in results[::50]:
            share = np.mean(np.abs(values) >= abs(res.statistic) - 1e-9)
            assert res.permutation_test().pvalue == close(share)
            assert res.permutation_test(method="monte_carlo", rng=0).pvalue == close(
                share, abs=0.02
            )
    with pytest.raises(DataError, match="one-sided"):
        results[0].permutation_test(alternative="less")


def test_heavy_ties_spoil_david_and_fixs_variance():
    with pytest.warns(RankcovWarning, match="ignores ties"):
        classical.david_fix("recovered ~ treatment + weight_order", datasets.load_bross())


def test_equal_rank_correlation_by_the_papers_formula():
    df = trial(51, "ab")
    r = np.array([stats.spearmanr(part.y, part.x1).statistic for _, part in df.groupby("g")])
    pooled = np.tanh((25 * np.arctanh(r[0]) + 24 * np.arctanh(r[1])) / 49)
    rho = 2 * np.sin(np.pi * pooled / 6)
    series = np.polyval([0.019785, 0.022099, 0.061552, 0.155286, 0.304743, -1.563465, 1], rho**2)
    z = np.diff(np.arctanh(r))[0] * (1 - pooled**2) / (series / 25 + series / 24) ** 0.5
    res = classical.equal_rank_correlation("y ~ g + x1", df)
    assert [res.statistic, res.pvalue, *res.correlations] == close(
        [z, 2 * stats.norm.sf(abs(z)), *r]
    )


@pytest.mark.parametrize("test", TESTS)
def test_refusals_name_the_test(test):
    df = trial(40, "ab")
    for formula, message in [
        ("y ~ g", "has 0"),
        ("y ~ g + x1 + x2", "has 2 \\('x1' and 'x2'\\)"),
        ("y ~ g + I(0 * x2)", "constant"),
    ]:
        with pytest.raises(DataError, match=f"{test.__name__} .*{message}"):
            test(formula, df)
    with pytest.raises(DataError, match="exactly|perfect"):
        test("y ~ g + I(2 * y)", df)
    if test in TESTS[2:]:
        with pytest.raises(DataError, match="exactly two groups.*3 groups"):
            test("y ~ g + x1", trial())
    outside = df.x1.mask(df.index == 0)  # noqa: F841
    assert test("y ~ g + outside", df).n_dropped == 1


def test_mood_on_levels_and_on_a_lopsided_covariate():
    df = trial().assign(y=lambda d: d.y.rank(method="dense"))
    graded = classical.mood("y ~ g + x2", df.assign(y=pd.Categorical(df.y, ordered=True)))
    assert graded.z_scores.equals(classical.mood("y ~ g + x2", df).z_scores)
    with pytest.raises(DataError, match="both sides of the median of 'x2'"):
        classical.mood("y ~ g + x2", df.assign(x2=df.x2.clip(20)))

"""Power, efficiency and Spearman's mean, against Quade, David and Fix, scipy and statsmodels."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from statsmodels.stats.power import FTestAnovaPower, TTestIndPower

from rankcov import RankANCOVA, classical, power
from rankcov._core.multiplicity import f_quantile, t_quantile
from rankcov.exceptions import DataError, RankcovWarning
from tests.samples import close

# For tests of the formula itself, wherever it is used.
formula_only = pytest.mark.filterwarnings("ignore:The (power formula|smallest group)")


@formula_only
def test_power_is_that_of_an_anova_on_uniform_scores():
    found = power.solve_power(prob=0.62, nobs_total=90, rsquared=0.36, ratio=2, alpha=0.01)
    assert found == close(TTestIndPower().power(0.12 * 12**0.5 / 0.8, 30, 0.01, ratio=2), rel=1e-6)
    found = power.solve_power(prob=[0.4, 0.5, 0.6], nobs_total=60)
    assert found == close(
        FTestAnovaPower().power((12 * 0.02 / 3) ** 0.5, 60, 0.05, k_groups=3), rel=1e-5
    )
    assert power.solve_power(prob=0.5, nobs_total=60) == 0.05


@formula_only
@given(
    st.floats(0.3, 0.95),
    st.floats(40, 5000),
    st.floats(0, 0.8),
    st.sampled_from([1, 0.4, [1, 2, 3], [1] * 5]),
)
def test_solving_is_inverse_to_power(target, nobs, rsquared, ratio):
    common = {"rsquared": rsquared, "ratio": ratio}
    prob = power.solve_power(nobs_total=nobs, power=target, **common)
    assert power.solve_power(prob=prob, nobs_total=nobs, **common) == close(target)
    assert power.solve_power(prob=1 - prob, power=target, **common) == close(nobs, rel=1e-7)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"prob": 0.6}, "exactly two"),
        ({"prob": 0.5, "power": 0.8}, "No sample size"),
        ({"prob": 1.2, "power": 0.8}, "prob must"),
        ({"prob": 0.6, "power": 0.04}, "between 0.05 and 1"),
        ({"nobs_total": 5, "power": 0.99}, "largest possible effect"),
        ({"nobs_total": 2, "prob": 0.6}, "above 2"),
        ({"prob": 0.6, "power": 0.8, "rsquared": 1}, "rsquared"),
        ({"prob": 0.6, "power": 0.8, "ratio": [1, 1, 1]}, "3 relative effects"),
        ({"prob": [0.4, 0.5, 0.6], "power": 0.8, "ratio": 2}, "each group's share"),
    ],
)
def test_impossible_requests(options, message):
    with pytest.raises(DataError, match=message):
        power.solve_power(**options)


def test_power_curves():
    lines = power.plot_power(prob=0.65, rsquared=[0, 0.5]).lines
    size, height = lines[1].get_xydata()[60]
    assert height == close(power.solve_power(prob=0.65, rsquared=0.5, nobs_total=size))


@pytest.mark.parametrize(
    ("plan", "fault"),
    [
        ({"prob": 0.65, "power": 0.8, "rsquared": 0.9}, "hopeful"),
        ({"prob": 0.65, "nobs_total": 14, "rsquared": 0.9}, "hopeful"),
        ({"power": 0.8, "nobs_total": 14, "rsquared": 0.9}, "hopeful"),
        ({"prob": 0.8, "power": 0.8}, "cautious"),
    ],
)
def test_a_plan_that_is_off_warns(plan, fault):
    # Simulated rank ANCOVAs miss these plans by over 0.05: see benchmarks/simulate_power.py.
    with pytest.warns(RankcovWarning, match=f"too {fault}.*simulate_power"):
        power.solve_power(**plan)


def test_only_the_curve_that_is_off_warns():
    with pytest.warns(RankcovWarning, match="rsquared=0.9 .*simulate_power") as caught:
        power.plot_power(prob=0.65, rsquared=[0.3, 0.9])
    assert len(caught) == 1


@pytest.mark.parametrize("labelled", [dict, pd.Series])
def test_effects_and_shares_are_matched_by_label(labelled):
    prob = labelled({"a": 0.48, "b": 0.5, "c": 0.54})
    expected = power.solve_power(prob=[0.48, 0.5, 0.54], ratio=[3, 1, 2], power=0.8)
    ratio = labelled({"b": 1, "c": 2, "a": 3})
    assert power.solve_power(prob=prob, ratio=ratio, power=0.8) == expected
    with pytest.raises(DataError, match="labels"):
        power.solve_power(prob=prob, ratio=labelled({"b": 1, "c": 2, "d": 3}), power=0.8)


def test_efficiency():
    efficiency = power.relative_efficiency
    assert [round(efficiency(corr), 3) for corr in (0, 0.999999, -0.999999)] == [
        0.955,
        0.866,
        0.866,
    ]
    assert efficiency(0.7, scores="normal") == 1
    assert efficiency(0.6, scores="normal", versus="kruskal") == close(np.pi / 3 / 0.64)
    matrix = [[1, 0.6, 0.3], [0.6, 1, 0], [0.3, 0, 1]]
    left = 1 - sum((6 / np.pi * np.arcsin(r / 2)) ** 2 for r in (0.6, 0.3))
    assert efficiency(matrix, versus="kruskal") == close(1 / left)
    assert efficiency(matrix) == close(3 * 0.55 / (np.pi * left))
    for corr in (1, [0.1, 0.2], [[1, 2], [2, 1]]):
        with pytest.raises(DataError, match="corr must"):
            efficiency(corr)


@pytest.mark.parametrize(
    ("shapes", "p_1", "p_2", "gamma", "normal"),
    [
        (
            (1, 1, 1),
            125 / 432,
            1 / 3,
            [0.4028, 0.4343, 0.4524, 0.4641, 0.4722],
            [0.4080, 0.4419, 0.4613, 0.4739, 0.4826],
        ),
        (
            (1, 1, 2),
            487 / 1728,
            91 / 288,
            [0.3229, 0.3497, 0.3651, 0.3750, 0.3819],
            [0.3301, 0.3585, 0.3747, 0.3851, 0.3925],
        ),
        (
            (1, 2, 2),
            5723 / 20736,
            131 / 432,
            [0.2624, 0.2849, 0.2978, 0.3061, 0.3119],
            [0.2681, 0.2916, 0.3051, 0.3138, 0.3199],
        ),
    ],
)
def test_david_and_fix_tables_3_and_4(shapes, p_1, p_2, gamma, normal):
    law, sizes = power.DoubleGamma(*shapes), [5, 10, 20, 50, np.inf]
    assert [law.expected_spearman(np.inf), law.expected_spearman(2)] == close(
        [12 * p_1 - 3, 4 * p_2 - 1]
    )
    assert [law.expected_spearman(n) for n in sizes] == close(gamma, abs=5e-5)
    assert [power.expected_spearman(law.corr, n) for n in sizes] == close(normal, abs=2e-4)


@pytest.mark.parametrize(
    ("n_1", "n_2", "printed"),
    [
        (5, 5, [0.21, 0.46]),
        (4, 6, [0.21, 0.45]),
        (10, 10, [0.32, 0.72]),
        (8, 12, [0.31, 0.70]),
        (25, 25, [0.58, 0.97]),
        (20, 30, [0.57, 0.97]),
    ],
)
def test_david_and_fix_table_5(n_1, n_2, printed):
    """The paper's one-sided power of T1 and theta, which it prints to within 0.02.

    It divides the criteria's means, its equation 63, by their standard errors at the expected
    rank correlation. Here those come from `david_fix`, on ranks that have that correlation.
    """
    n = n_1 + n_2
    r = power.expected_spearman(0.5, n)
    rng = np.random.default_rng(0)
    x = np.arange(n)
    y = min(
        (stats.rankdata(x + rng.normal(scale=n / 2, size=n)) for _ in range(500)),
        key=lambda y: abs(np.corrcoef(x, y)[0, 1] - r),
    )
    # The paper's criteria are those of its first group, which is our second.
    data = {"y": y, "x": x, "g": rng.permutation(n) < n_1}
    means = {"T1": n_2 * (1 - r) / 4, "theta": n_2 / 2}
    for (criterion, mean), expected in zip(means.items(), printed, strict=True):
        se_in_ranks = classical.david_fix("y ~ g + x", data, criterion=criterion).se * x.std()
        assert stats.norm.sf(stats.norm.isf(0.05) - mean / se_in_ranks) == close(expected, abs=0.02)


def test_double_gamma_for_extreme_shapes():
    # With equal shapes P2 is 1/3 by symmetry, and with large ones the law is normal.
    for shape, tolerance in ((0.001, 2e-4), (0.05, 1e-5), (7.5, 1e-8)):
        assert power.DoubleGamma(*[shape] * 3).expected_spearman(2) == close(1 / 3, abs=tolerance)
    law = power.DoubleGamma(3e4, 1e4, 5e4)
    assert law.expected_spearman(9) == close(power.expected_spearman(law.corr, 9), abs=1e-5)
    law = power.DoubleGamma(0.4, 2.5, 0.2)
    sample = law.rvs(200_000, rng=0)
    assert np.corrcoef(sample.T)[0, 1] == close(law.corr, abs=0.01)
    assert stats.spearmanr(sample).statistic == close(law.expected_spearman(np.inf), abs=0.007)
    with pytest.raises(DataError, match="shape b"):
        power.DoubleGamma(1, 0, 1)


def test_simulated_power_of_a_t_test():
    def run(**options):
        generate, test = (
            lambda rng: rng.normal([[0], [1]], size=(2, 10)),
            lambda y: stats.ttest_ind(*y),
        )
        return power.simulate_power(generate, test, n_simulations=600, rng=0, **options)

    result = run()
    assert (
        result.conf_int(0.01).low < TTestIndPower().power(1, 10, 0.05) < result.conf_int(0.01).high
    )
    exact = stats.binomtest(int(np.sum(result.pvalues <= 0.05)), 600).proportion_ci(0.99)
    assert result.conf_int(0.01) == close(tuple(exact))
    assert np.array_equal(result.pvalues, run(n_jobs=2).pvalues)


def test_failed_runs_are_counted_and_reported():
    def generate(rng):
        return rng.random(6) < 0.3

    with pytest.warns(RankcovWarning) as caught:
        result = power.simulate_power(
            generate, lambda y: RankANCOVA(y, list("aaabbb")).fit(), n_simulations=200, rng=0
        )
    assert result.n_failed == sum(times for _, times in result.failures) > 10
    assert f"{result.n_failed} of 200 runs failed" in str(caught[0].message)
    assert f"{result.n_warned} of 200 runs gave a warning" in str(caught[1].message)
    assert result.power == np.sum(result.pvalues <= 0.05) / (200 - result.n_failed)
    with pytest.raises(DataError, match="All 5 runs failed.*not one p-value"):
        power.simulate_power(generate, lambda y: y, n_simulations=5)


@formula_only
def test_detectable_effects_of_several_groups_rise_and_stop_at_separation():
    effects = power.solve_power(nobs_total=90, power=0.8, ratio=[1, 1, 1])
    assert effects[0] < effects[1] == close(0.5)
    # Three equal groups that do not overlap have the relative effects 1/6, 1/2 and 5/6.
    most = power.solve_power(prob=[1 / 6, 1 / 2, 5 / 6], nobs_total=9, ratio=[1, 1, 1])
    widest = power.solve_power(nobs_total=9, power=most - 1e-6, ratio=[1, 1, 1])
    assert widest.tolist() == close([1 / 6, 1 / 2, 5 / 6], abs=1e-5)
    with pytest.raises(DataError, match="largest possible effect"):
        power.solve_power(nobs_total=9, power=most + 1e-3, ratio=[1, 1, 1])


@pytest.mark.parametrize("alpha", [0.9, 0.05, 5e-8, 1e-15])
def test_the_quantiles_hold_far_in_the_tail(alpha):
    """F on 2 and v df exceeds f with chance (1 + 2f / v)^(-v / 2); t on 1 is Cauchy."""
    df = np.array([1, 2, 7, 1e3, 1e5, 1e7, 1e12])
    assert f_quantile(alpha, 2, df) == close(df / 2 * np.expm1(-2 / df * np.log(alpha)), rel=1e-7)
    expected = [1 / np.tan(np.pi * alpha / 2), stats.norm.isf(alpha / 2)]
    assert t_quantile(alpha, np.array([1, np.inf])) == close(expected, rel=1e-7)


@pytest.mark.parametrize("alpha", [5e-8, 1e-15])
def test_a_plan_at_a_genome_wide_alpha(alpha):
    """By the normal law, which is within 0.1% at this size."""
    expected = (stats.norm.isf(alpha / 2) + stats.norm.ppf(0.8)) ** 2 / (3 * 0.01**2)
    assert power.solve_power(prob=0.51, power=0.8, alpha=alpha) == close(expected, rel=1e-3)
    with pytest.raises(DataError, match="too small"):
        power.solve_power(prob=0.51, power=0.8, alpha=1e-18)


@pytest.mark.parametrize("kind", [int, float, bool, np.bool_, np.int64, np.float32])
def test_a_decision_is_not_read_as_a_pvalue(kind):
    with pytest.raises(DataError, match="decision.*Return the p-value itself.*alpha="):
        power.simulate_power(lambda rng: rng.random(), lambda u: kind(u < 0.5), rng=0)


def test_pvalues_of_0_or_1_still_count():
    def run(test, **options):
        return power.simulate_power(lambda rng: rng.random(), test, rng=0, **options).power

    # The remedy. A uniform p-value rejects at its level; 0.05 is three standard errors.
    assert run(lambda u: u if u < 0.9 else 1, alpha=0.5) == close(0.5, abs=0.05)
    with pytest.raises(DataError, match="gave 1 in every run"):
        run(lambda _: 1)
    with pytest.warns(RankcovWarning, match="gave 0 in every run.*read as its p-value"):
        assert run(lambda _: 0.0) == 1


@pytest.mark.parametrize(("name", "d"), [("effect_size", 0.25), ("d", 0.25), ("f", 0.5)])
def test_the_prob_advised_for_cohens_effect_gives_the_t_tests_size(name, d):
    """Ranks need pi / 3 times the rows on normal data, and up to 5% more for a finite effect."""
    with pytest.raises(DataError, match=f"does not take {name}=") as error:
        power.solve_power(**{name: 0.25}, power=0.8)
    prob = float(re.search(r"give prob=(0\.\d+)", str(error.value))[1])
    expected = 2 * TTestIndPower().solve_power(d, power=0.8, alpha=0.05) * np.pi / 3
    assert power.solve_power(prob=prob, power=0.8) == close(expected, rel=0.05)


@pytest.mark.parametrize(
    ("habit", "advice", "remedy"),
    [
        ({"nobs1": 200}, "nobs_total=", {"prob": None, "nobs_total": 400}),
        ({"effect_size": None}, "Leave it out", {"prob": None, "nobs_total": 400}),
        ({"k_groups": 3}, r"prob=\[0.4, 0.5, 0.6\]", {"prob": [0.4, 0.5, 0.6]}),
        ({"k": 3}, r"ratio=\[1, 1, 1\]", {"prob": None, "nobs_total": 400, "ratio": [1, 1, 1]}),
        ({"r2": 0.3}, "rsquared=", {"rsquared": 0.3}),
        ({"sig_level": 0.1}, "alpha=", {"alpha": 0.1}),
        ({"alternative": "larger"}, "alpha=0.1", {"alpha": 0.1}),
        ({"delta": 1, "sd": 4}, "norm.cdf", {"prob": stats.norm.cdf(0.25 / 2**0.5)}),
        ({"beta": 0.1}, "power=", {"power": 0.9}),
    ],
)
def test_other_packages_arguments_get_ours(habit, advice, remedy):
    plan = {"prob": 0.57, "power": 0.8}
    with pytest.raises(DataError, match=advice):
        power.solve_power(**plan, **habit)
    assert np.all(power.solve_power(**plan | remedy) > 0)


def test_habits_by_position_and_in_the_plot():
    with pytest.raises(DataError, match="by name.*d of 0.5, give prob=0.638"):
        power.solve_power(0.5, power=0.8)
    with pytest.raises(DataError, match=r"nobs=\. It draws the power at every size"):
        power.plot_power(prob=0.6, nobs=[10, 20])
    with pytest.raises(TypeError, match="colour"):
        power.plot_power(prob=0.6, colour="red")

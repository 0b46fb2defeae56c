"""Numbers that could claim too much, and surroundings that must not stop a run."""

import contextlib
import io
import warnings

import joblib
import numpy as np
import pytest
from matplotlib import pyplot
from scipy import special, stats

from rankcov import KernelANCOVA, RankANCOVA, power
from rankcov._core.multiplicity import MaxT, tukey_pvalues
from rankcov.exceptions import DataError, RankcovWarning
from tests.samples import close

ARM = np.repeat(["control", "treated"], 60)
TREATED = np.repeat([0, 1], 60)
NOISE = np.random.default_rng(0).normal(size=120)


def dunnett_tail(t, n_treated, control_variance, df):
    """Dunnett's double integral by the trapezoid rule; the other means have a variance of 1."""
    control = np.linspace(-12, 12, 601)
    scale = np.linspace(0, 1 + 8 / df**0.5, 801)[1:]
    bound = t * scale[:, None] * (1 + control_variance) ** 0.5
    centre = control * control_variance**0.5
    one = np.minimum(special.ndtr(centre - bound) + special.ndtr(-centre - bound), 1)
    some = -np.expm1(special.xlog1py(n_treated, -one))
    given_scale = np.average(some, weights=stats.norm.pdf(control), axis=1)
    return np.average(given_scale, weights=stats.chi.pdf(scale * df**0.5, df))


@pytest.mark.parametrize(
    ("n_groups", "control_variance", "df"), [(30, 1, 3000), (30, 20, 3000), (60, 0.1, 40)]
)
def test_dunnett_is_within_a_tenth_of_quadrature(n_groups, control_variance, df):
    others = np.arange(1, n_groups)
    law = MaxT(np.diag([control_variance] + [1.0] * len(others)), 0 * others, others, df)
    t = np.array([2, 3, 4, 5, 6.0])
    expected = [dunnett_tail(value, len(others), control_variance, df) for value in t]
    assert law.pvalues(t) / expected == close(np.ones(5), abs=0.1)
    assert (np.diff(law.pvalues(np.linspace(0, 12, 140))) <= 0).all()
    for alpha in (0.05, 1e-3, 1e-7, 1e-11):
        assert law.pvalues(np.array([law.critical_value(alpha)])) / alpha == close([1], rel=1e-6)


def test_all_pairs_follow_scipys_studentised_range():
    t = np.array([4, 5, 6, 7.0])
    expected = stats.studentized_range.sf(t * 2**0.5, 60, 500)
    law = MaxT(np.eye(60) + 3, *np.triu_indices(60, 1), 500)
    assert law.pvalues(t) / expected == close(np.ones(4), abs=0.1)
    assert tukey_pvalues(t, 60, 500) / expected == close(np.ones(4), rel=1e-4)


def test_tukey_far_in_the_tail_on_one_df():
    # There P(range / s > q) tends to sqrt(2 / pi) E(range) / q; three normals span 3 / sqrt(pi).
    expected = (2 / np.pi) ** 0.5 * 3 / np.pi**0.5 / (1e6 * 2**0.5)
    assert tukey_pvalues(np.array([1e6]), 3, 1) / expected == close([1], rel=1e-6)


def fit_scores(response):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*far from its other values")  # The codes are meant.
        return RankANCOVA.from_formula("score ~ arm", {"score": response, "arm": ARM}).fit()


def test_a_shift_stuck_on_ties_warns():
    res = fit_scores(np.where(np.arange(120) >= 102, np.arange(120), 0))
    with pytest.warns(RankcovWarning, match="'score' has so many ties.*prob"):
        row = res.effect_sizes().iloc[0]
    assert row.hl_shift == 0
    assert row.prob_lower > 0.5


@pytest.mark.parametrize(
    ("code", "named"),
    [(-99, "-99, at the lowest"), (999, "999, at the highest"), (np.arange(120) - 1000, "-971")],
)
@pytest.mark.parametrize("kind", [int, float])
def test_a_distance_to_a_code_warns(code, named, kind):
    score = (50 + 10 * NOISE).astype(kind)
    with pytest.warns(RankcovWarning, match=f"{named}.*'score'.*prob"):
        fit_scores(np.where(np.arange(120) < 30, code, score)).effect_sizes()


@pytest.mark.parametrize(
    "response",
    [
        np.round(3 * NOISE + 2 * TREATED),
        np.round(np.exp(NOISE + TREATED), 1),
        np.where(np.arange(120) % 30 == 0, -99, NOISE),  # Too few codes to reach the limits.
    ],
)
def test_ordinary_shifts_do_not_warn(response):
    fit_scores(response).effect_sizes()


def kernel_model(size, gap, seed):
    rng = np.random.default_rng(seed)
    g = np.repeat([0, 1], size)
    x = rng.normal(gap * g)
    data = {"y": x + rng.normal(size=2 * size), "g": g, "x": x}
    return KernelANCOVA.from_formula("y ~ C(g) + x", data)


def test_a_thin_kernel_cell_is_named_in_the_summary():
    with pytest.warns(RankcovWarning) as caught:
        res = kernel_model(6, 1, seed=1).fit()
    assert res.overlap.effective_n.min() < 4
    assert "Too few rows carry the effect of (g=" in str(caught[-1].message)
    assert "Too few rows" in str(res.summary())


def test_kernel_limits_never_leave_the_unit_interval_quietly():
    res = kernel_model(20, 0, seed=0).fit()
    assert res.relative_effects().lower.min() > 0
    with pytest.warns(RankcovWarning, match="pass 0 or 1"):
        assert res.relative_effects(alpha=1e-12).lower.min() < 0


def test_numpy_bools_are_options():
    model = RankANCOVA(NOISE, ARM, NOISE[::-1])
    assert model.fit(common_slope=np.True_).pvalue == model.fit(common_slope=True).pvalue
    model.fit().permutation_test(n_resamples=99, progress=np.False_)


class Logger:
    def write(self, text):
        pass

    def flush(self):
        pass


def uniform_pvalues(**options):
    return power.simulate_power(
        lambda rng: rng.random(), float, n_simulations=8, rng=0, **options
    ).pvalues.tolist()


@pytest.mark.parametrize("progress", [None, True])
def test_any_stderr_will_do(progress):
    closed = io.StringIO()
    closed.close()
    for stream in (Logger(), closed, None):
        with contextlib.redirect_stderr(stream):
            assert len(uniform_pvalues(progress=progress)) == 8


@pytest.mark.parametrize(
    "config",
    [
        {"require": "sharedmem"},
        {"require": "sharedmem", "backend": "threading"},
        {"prefer": "threads"},
        {"backend": "sequential"},
    ],
)
def test_joblib_settings_change_no_answer(config):
    expected = uniform_pvalues()
    with joblib.parallel_config(**config):
        assert uniform_pvalues(n_jobs=2) == expected


def test_ax_is_one_axes():
    res = fit_scores(NOISE)
    figure, axes = pyplot.subplots(1, 2, squeeze=False)
    assert res.plot("scores", ax=axes[:, :1]) is axes[0, 0]
    with pytest.raises(DataError, match=r"holds 2.*axes\[0, 0\]"):
        res.plot("scores", ax=axes)
    for wrong in (figure, "left", []):
        with pytest.raises(DataError, match="subplots"):
            res.plot("scores", ax=wrong)


def cautions(*arguments):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        RankANCOVA(*arguments).fit()
    return " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize(("n_others", "warns"), [(60, False), (85, True)])
def test_a_warning_comes_where_one_event_gives_a_chi_square_of_8(n_others, warns):
    """By scipy's Kruskal-Wallis test, with the one event in a group of ten."""
    y, group = np.eye(10 + n_others)[0], np.repeat([0, 1], [10, n_others])
    assert stats.kruskal(y[:10], y[10:]).statistic == close(8.5 if warns else 6)
    assert ("one alone can decide" in cautions(y, group)) == warns


@pytest.mark.parametrize(("shift", "warns"), [(11, False), (12, True)])
def test_imbalance_is_warned_of_from_one_in_a_thousand(shift, warns):
    """By scipy's Kruskal-Wallis test of the covariate."""
    x = np.tile(np.arange(60.0), 2) + shift * TREATED
    pvalue = stats.kruskal(x[:60], x[60:]).pvalue
    assert (0.0003 < pvalue < 0.001) if warns else (0.001 < pvalue < 0.003)
    assert ("The groups differ on" in cautions(NOISE, ARM, x)) == warns

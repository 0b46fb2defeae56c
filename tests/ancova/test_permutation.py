"""Exact and Monte Carlo tests against listing every arrangement."""

import itertools
import math
import signal

import joblib
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from rankcov import RankANCOVA
from rankcov._core.permutation import exact, monte_carlo
from rankcov.exceptions import DataError
from tests.samples import close, fit, ignore_warnings, trial

pytestmark = ignore_warnings

# Each stratum's labels; how many distinct responses there can be; the formula's covariates.
DESIGNS = {
    "two": (["aaaaabbbbbbb"], None, "+ x"),
    "two, tied": (["aaaaaabbbbbb"], 3, "+ I(np.sign(x))"),
    "two, no covariate": (["aaaabbbbbbbbb"], 6, ""),
    "three": (["aabbbccc"], None, "+ x"),
    "three, tied": (["aaabbccc"], 3, ""),
    "four": (["aabbccd"], None, "+ x"),
    "strata": (["aaabb", "aabbbb", "aabb"], None, "+ x"),
    "strata, tied": (["aabb", "aabb", "abbb", "aa", "ab"], 4, ""),
    "strata, three": (["aabc", "abbcc", "bbcc"], None, "+ x"),
    "strata, unlinked": (["aaabb", "ccddd"], None, "+ x"),
}


def sample(name, seed=3):
    strata, levels, covariates = DESIGNS[name]
    rng, g = np.random.default_rng(seed), list("".join(strata))
    x = rng.normal(size=len(g))
    y = np.exp(x + rng.normal(size=len(g))) if levels is None else rng.integers(0, levels, len(g))
    df = pd.DataFrame(
        {"y": y, "g": g, "x": x, "s": np.repeat(range(len(strata)), list(map(len, strata)))}
    )
    return df, fit(df, f"y ~ g {covariates}", strata="s" if strata[1:] else None)


def brute_force(df, z, alternative):
    """The share of arrangements as extreme, with the covariance taken from the list itself."""
    levels = sorted(set(df.g))
    choices = [
        set(itertools.permutations(part.g)) if len(part) < 9 else two_groups(part.g)
        for _, part in df.groupby("s")
    ]
    labels = np.array([list(df.g), *(sum(choice, ()) for choice in itertools.product(*choices))])
    sums = np.stack([(labels == level) @ z for level in levels], axis=1)
    if alternative == "two-sided":
        values = np.einsum(
            "bi,ij,bj->b", sums, np.linalg.pinv(sums[1:].T @ sums[1:], 1e-10), sums
        ) * len(sums)
    else:
        values = sums[:, 1] * (1 if alternative == "greater" else -1)
    return np.mean(values[1:] >= values[0] - 1e-9), len(values) - 1


def two_groups(labels):
    rows = range(len(labels))
    subsets = itertools.combinations(rows, list(labels).count("a"))
    return [tuple("a" if row in subset else "b" for row in rows) for subset in subsets]


@pytest.mark.parametrize("name", DESIGNS)
def test_against_brute_force(monkeypatch, name):
    df, res = sample(name)
    for alternative in ["two-sided", *["greater", "less"] * (df.g.nunique() == 2)]:
        expected, total = brute_force(df, res.z_scores.to_numpy(), alternative)
        result = res.permutation_test(alternative=alternative)
        assert (result.exact, result.n_resamples, result.statistic) == (True, total, res.vr)
        assert result.pvalue == close(expected, rel=1e-10)
        margin = 4 * math.sqrt(expected * (1 - expected) / 20_000) + 1e-4
        options = {
            "method": "monte_carlo",
            "n_resamples": 20_000,
            "alternative": alternative,
            "rng": 1,
        }
        assert res.permutation_test(**options).pvalue == close(expected, abs=margin)
        with monkeypatch.context() as patch:  # The routes that large problems take.
            patch.setattr(exact, "DIRECT_PAIRS", 0)
            patch.setattr(monte_carlo, "_MAX_DEALT_GROUPS", 0)
            assert res.permutation_test(alternative=alternative).pvalue == close(
                expected, rel=1e-10
            )
            assert res.permutation_test(**options).pvalue == close(expected, abs=margin)


def test_large_exact_tests_agree_with_scipy():
    rng = np.random.default_rng(0)
    first, second = rng.normal(size=45), rng.normal(0.8, size=40)
    result = RankANCOVA([*first, *second], [0] * 45 + [1] * 40).fit().permutation_test()
    assert result.exact
    assert result.pvalue == close(stats.mannwhitneyu(first, second, method="exact").pvalue)

    table = [[8000, 1000], [820, 180]]
    y, g = np.repeat([0, 1, 0, 1], np.ravel(table)), np.repeat([0, 0, 1, 1], np.ravel(table))
    result = RankANCOVA(y, g).fit().permutation_test(method="exact", alternative="greater")
    assert result.pvalue == close(stats.fisher_exact(table, "greater").pvalue, abs=0)
    assert "e+1409" in repr(result)

    y = rng.normal(size=(150, 2)) + np.array([0, 0.4])
    pairs = RankANCOVA(y.ravel(), [0, 1] * 150, strata=np.arange(300) // 2).fit()
    sign_test = stats.binomtest(int((y[:, 1] > y[:, 0]).sum()), 150)
    assert pairs.permutation_test(method="exact").pvalue == close(sign_test.pvalue)


def test_three_groups_of_seven_are_exact():
    res = fit(trial(21, seed=4))
    result, sampled = (
        res.permutation_test(method="exact"),
        res.permutation_test(method="monte_carlo", n_resamples=200_000, rng=0),
    )
    assert result.n_resamples == 399_072_960
    assert sampled.conf_int(0.001).low < result.pvalue < sampled.conf_int(0.001).high


def test_many_groups_follow_the_f_test():
    df = trial(600, seed=2).assign(g=np.arange(600) // 20)
    res = fit(df)
    assert res.permutation_test(n_resamples=4000, rng=0).pvalue == close(res.pvalue, abs=0.03)


def test_monte_carlo_p_value_and_interval(df):
    result = fit(df.assign(y=df.y + 100 * (df.g == "c"))).permutation_test(n_resamples=99, rng=0)
    assert (result.exact, result.pvalue) == (False, 0.01)
    result = fit(df).permutation_test(n_resamples=999, rng=0)
    expected = stats.binomtest(round(result.pvalue * 1000) - 1, 999).proportion_ci(0.9)
    assert result.conf_int(0.1) == close(tuple(expected))


def test_one_seed_gives_one_answer_for_any_workers():
    res = fit(trial(90, seed=5).sample(frac=1, random_state=0), "x2 ~ g + x1", strata="site")

    def pvalue(rng=7, **options):
        return res.permutation_test(n_resamples=100_000, rng=rng, **options).pvalue

    assert pvalue() == pvalue(n_jobs=2) == pvalue(np.random.default_rng(7)) != pvalue(8)
    with joblib.parallel_config(backend="loky"):
        assert pvalue(n_jobs=2) == pvalue()


def test_progress_bar_shows_only_when_wanted(df, capsys):
    fit(df).permutation_test()
    assert capsys.readouterr().err == ""
    fit(df).permutation_test(progress=True)
    assert "9999/9999" in capsys.readouterr().err


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_ctrl_c_stops_the_work(df, monkeypatch, request, n_jobs):
    import _thread

    # A shell's background jobs start with Ctrl-C ignored.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, handler))
    calls = itertools.count()

    def interrupted(null, rng, draws):
        if next(calls) == 3:
            _thread.interrupt_main()
        return rng.normal(size=draws)

    monkeypatch.setattr(monte_carlo, "_deal", interrupted)
    with pytest.raises(KeyboardInterrupt), joblib.parallel_config(backend="threading"):
        fit(df).permutation_test(n_resamples=10**9, n_jobs=n_jobs)
    assert next(calls) < 3000


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "exact"}, 'too large.*method="monte_carlo"'),
        ({"alternative": "greater"}, "one-sided.*3 groups"),
        ({"method": "approx"}, "'monte_carlo'"),
        ({"n_resamples": 0}, "n_resamples"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"rng": "seed"}, "rng"),
    ],
)
def test_refusals(df, options, message):
    with pytest.raises(DataError, match=message):
        fit(df).permutation_test(**options)


def test_summary_includes_only_its_own_permutation_result(df):
    res = fit(df)
    result = res.permutation_test(rng=0)
    assert f"{result.pvalue:.3f}"[1:] in res.summary(permutation=result).tables[2].as_text()
    with pytest.raises(DataError, match="own"):
        fit(df, "y ~ g").summary(permutation=result)


@ignore_warnings
def test_the_plot_of_a_null_with_one_value_has_a_bar_to_see():
    # Wherever the one success falls, equal groups give the same statistic.
    res = RankANCOVA([1, 0, 0, 0, 0, 0], list("aabbcc")).fit()
    shares, edges, _ = res.permutation_test().plot().patches[0].get_data()
    assert (shares.sum(), edges[-1] - edges[0]) == close((1, 1))

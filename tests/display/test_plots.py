import sys

import numpy as np
import pytest
from matplotlib import pyplot

from rankcov.exceptions import DataError
from tests.samples import AWKWARD, close, every_model, fit, ignore_warnings, trial


def texts(ax):
    ax.figure.canvas.draw()
    legend = ax.get_legend().get_texts() if ax.get_legend() else []
    return {
        text.get_text(): text for text in [*legend, *ax.get_xticklabels(), *ax.get_yticklabels()]
    }


@ignore_warnings
def test_labels_stay_text():
    labels = [*AWKWARD, r"$\bad$"]
    models = every_model(labels, r"$\bad{$")
    for name, kind in [
        ("ancova", "ranks"),
        ("ancova", "scores"),
        ("factorial", "effects"),
        ("kernel", "curves"),
        ("kernel", "effects"),
    ]:
        ax = pyplot.subplots()[1]
        assert models[name].plot(kind, ax) is ax
        found = texts(ax)
        assert not any(found[label].get_parse_math() for label in labels)


def test_one_covariate_is_drawn_against_its_ranks_with_the_pooled_line():
    df = trial().assign(y=np.random.default_rng(0).normal(size=60), x1=np.arange(60))
    res = fit(df, "y ~ g + x1")
    ax = res.plot()
    expected = df[df.g == "b"][["x1", "y"]].index
    assert np.asarray(ax.collections[1].get_offsets()) == close(
        df[["x1", "y"]].rank().loc[expected].to_numpy()
    )
    run, rise = np.diff(ax.lines[0].get_xydata(), axis=0)[0]
    assert rise / run == close(res.params.x1)
    assert fit(df).plot().get_xlabel() == "Fitted rank"
    assert fit(df, "y ~ g + x1", strata="site").plot().get_xlabel() == "Fitted score"


def test_tied_points_are_spread(df):
    ax = fit(df.assign(y=df.y > 2, x1=np.sign(df.x1)), "y ~ g + x1").plot()
    assert len(np.unique(np.concatenate([c.get_offsets() for c in ax.collections]), axis=0)) == 60


@pytest.mark.filterwarnings("ignore:With only 5 subjects")
def test_intervals_are_those_of_the_tables(df):
    res = fit(df)
    segments = np.array(res.plot("effects").collections[0].get_segments())[..., 0]
    assert segments == close(res.compare().to_frame()[["prob_lower", "prob_upper"]].to_numpy())
    repeated = every_model()["repeated"]
    segments = np.array(repeated.plot().collections[1].get_segments())[..., 1]
    assert segments == close(
        repeated.relative_effects().loc["placebo", ["lower", "upper"]].to_numpy()
    )


def test_the_null_distribution_shows_the_tail(df):
    res = fit(df)
    result = res.permutation_test(rng=0)
    ax = result.plot()
    assert ax.lines[0].get_xdata()[0] == close(res.chi2_test.statistic)
    assert [patch.get_data().values.sum() for patch in ax.patches] == close(
        [1, result.pvalue], abs=2e-4
    )


def test_refusals(df, monkeypatch):
    with pytest.raises(DataError, match="'ranks', 'data', 'effects'"):
        fit(df).plot("box")
    with monkeypatch.context() as patch, pytest.raises(ImportError, match="`plot` extra"):
        patch.setitem(sys.modules, "matplotlib", None)
        fit(df).plot()


def test_a_dense_cloud_gets_each_groups_course():
    df = trial(6000).assign(x1=lambda d: np.sign(d.x1))
    lines = fit(df, "y ~ g + x1").plot().lines
    expected = df.y.rank()[df.g == "c"].groupby(df.x1).mean()
    assert lines[3].get_ydata().tolist() == close(expected.tolist())


def test_the_forest_plot_has_its_numbers_and_takes_a_control(df):
    res = fit(df)
    ax = res.plot("effects", control="b", labels={"b": "Sham"})
    assert [tick.get_text() for tick in ax.get_yticklabels()] == ["a vs Sham", "c vs Sham"]
    rows = res.compare(control="b").to_frame().itertuples()
    right = [f"{r.prob:.2f} [{r.prob_lower:.2f}, {r.prob_upper:.2f}]" for r in rows]
    assert [text.get_text().partition(", adjusted")[0] for text in ax.texts[:-1]] == right


def test_lines_by_group_are_least_squares(df):
    ranks = df[["y", "x1"]].rank()
    lines = fit(df, "y ~ g + x1").plot("slopes").lines[1:4]
    for line, (_, part) in zip(lines, ranks.groupby(df.g), strict=True):
        x, y = line.get_data()
        assert y == pytest.approx(np.polyval(np.polyfit(part.x1, part.y, 1), x))


@pytest.mark.parametrize("kind", ["ranks", "data"])
def test_a_legend_fits_in_a_users_axes_and_can_be_moved(df, kind):
    from matplotlib import pyplot

    res = fit(df.assign(g=df.g.map({"a": "_a", "b": "$5 to $6", "c": "c"}), y=df.y.rank() // 30))
    _, axes = pyplot.subplots(1, 2, figsize=(10, 4))
    ax = res.plot(kind, ax=axes[0])
    ax.figure.canvas.draw()
    box, n_entries = ax.get_legend().get_window_extent(), len(ax.get_legend().get_texts())
    # That of the bars of grades lies under them.
    around = ax.bbox if kind == "ranks" else ax.figure.bbox.splitx(0.5)[0]
    assert all(around.contains(*corner) for corner in box.corners())
    assert len(ax.legend(loc="lower right").get_texts()) == n_entries


def test_kernel_bands_cover_a_flat_curve():
    """With no relation, every curve is 1/2. 95% bands of 20 fits hold it at 90 to 99% of points."""
    from rankcov import KernelANCOVA

    rng, covered = np.random.default_rng(0), []
    for _ in range(20):
        data = {"y": rng.normal(size=200), "x": rng.normal(size=200), "g": list("ab") * 100}
        res = KernelANCOVA.from_formula("y ~ g + x", data).fit()
        _, lower, upper = res._fit.pointwise_band(np.arange(0, 200, 2))
        covered.append(np.mean((lower < 0.5) & (upper > 0.5)))
    assert 0.9 < np.mean(covered) < 0.99
    assert "pointwise 95%" in res.plot().texts[-1].get_text()

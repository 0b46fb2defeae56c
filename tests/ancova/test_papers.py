"""Quade (1966), Tables 1 and 2. Figures beyond the printed digits were recomputed with scipy."""

import pytest

from rankcov import RankANCOVA, datasets
from tests.samples import close

TABLE_1_Z = "-5.28 -.10 -3.12 -1.04 -1 -2.46 .28 .82 1.04 -.96 -.04 -.60 2.36 2.92 7.18"
TABLE_2_T1 = "3.5 15 1.5 13 12 -1.5 -2.5 9 -4.5 -5.5 -6.5 5 4 3 -10.5 1 0 -1 -2 -3 -4 -5 -6 -7 -8"
TABLE_2_Z = """-3.65 8.44 -4.46 7.63 7.23 -5.67 -6.08 6.02 -6.88 -7.29 -7.69 4.40 4.00 3.60 -9.31
2.79 2.38 1.98 1.58 1.17 .77 .37 -.04 -.44 -.85"""


def numbers(text):
    return [float(word) for word in text.split()]


def test_table_1():
    res = RankANCOVA.from_formula("y ~ C(group) + x1 + x2", datasets.load_quade()).fit()
    assert res.params.to_dict() == close({"x1": 0.58, "x2": 0.38})
    assert res.z_scores.tolist() == close(numbers(TABLE_1_Z))
    assert res.ranks.tolist()[:5] == [-7, -3, -1, 3, 4]
    assert res.covariate_ranks.iloc[0].tolist() == [-1, -3]
    assert (res.fitted_ranks**2).sum() == close(165.48)
    assert (res.group_summary.mean_z * 5).tolist() == close([-10.54, -1.28, 11.82])
    assert res.anova_table.sum_sq["Total"] == close(114.52)
    assert [res.vr, res.pvalue] == close([4.730964999738, 0.030554475436])
    assert res.chi2_test.statistic == close(6.172185819071)
    assert res.puri_sen.statistic == close(6.613056234719)
    assert res.efficiency == close(280 / 114.52)
    plain = res.kruskal_wallis
    assert [plain.statistic, plain.pvalue, plain.vr] == close(
        [0.32, 0.852143788966, 0.140350877193]
    )
    exact = res.permutation_test()
    assert (exact.exact, exact.n_resamples) == (True, 756_756)
    assert exact.pvalue == close(13_104 / 756_756, rel=1e-12)
    assert res.report() == (
        "Quade's rank analysis of covariance of y by group, adjusted for x1 and x2, gave "
        "F(2, 12) = 4.73, p = .031 (N = 15)."
    )


@pytest.mark.parametrize(
    ("slopes", "column", "total", "vr", "greater", "both"),
    [
        ([1], TABLE_2_T1, 26, 2.548852459016, 280_548, 570_676),
        (None, TABLE_2_Z, 28.980769230769, 6.251416211491, 50_196, 97_687),
    ],
)
def test_table_2(slopes, column, total, vr, greater, both):
    data = datasets.load_bross()
    res = RankANCOVA.from_formula("recovered ~ treatment + weight_order", data).fit(slopes=slopes)
    assert res.z_scores.tolist() == close(numbers(column), abs=0.005)
    assert res.z_scores[data.treatment == "UK"].sum() == close(total)
    assert (res.vr, res.df_num, res.df_denom) == (close(vr), 1, 23)
    assert res.permutation_test(alternative="greater").pvalue == close(
        greater / 4_457_400, rel=1e-12
    )
    assert res.permutation_test().pvalue == close(both / 4_457_400, rel=1e-12)

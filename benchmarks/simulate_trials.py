"""The level of censored, hierarchical and pooled tests, and the coverage of a pooled shift."""

import numpy as np
import pandas as pd

from benchmarks.common import percent, print_table, simulate
from rankcov import RankANCOVA, classical, pool
from rankcov.exceptions import DataError

RUNS = 2_000
POOLED_RUNS = 1_000
IMPUTATIONS = 10
# Each group's size, and its rate of dropout. Deaths have the rate 1.
CENSORING = {
    "10 and 10, equal": ((10, 10), (0.4, 0.4)),
    "50 and 50, equal": ((50, 50), (0.4, 0.4)),
    "50 and 50, unequal": ((50, 50), (0.2, 1.5)),
    "25 and 75, the smaller censored less": ((25, 75), (0.2, 1.5)),
    "25 and 75, the smaller censored more": ((25, 75), (1.5, 0.2)),
}
SHIFT_RUNS = 500
# Each group's size, the effect on a normal scale, the share missing, and the sd of log y, if any.
SHIFTS = {
    "Normal, 2 of 20, a quarter missing": (20, 0.8, 0.25, 0),
    "Lognormal, 2 of 20, a quarter missing": (20, 0.8, 0.25, 1),
    "Very skewed, 2 of 40, 40% missing": (40, 0.6, 0.4, 1.8),
}


def censored_run(
    rng: np.random.Generator, sizes: tuple[int, int], rates: tuple[float, float]
) -> list[float]:
    """Follow-up ends at 1.5, and those who were not seen to die have a score."""
    g = np.repeat([0, 1], sizes)
    x = rng.normal(size=len(g))
    death = rng.exponential(np.exp(0.6 * x))
    end = np.minimum(rng.exponential(1 / np.array(rates)[g]), 1.5)
    score = np.where(death > 1.5, x + rng.normal(size=len(g)), np.nan)
    data = {"g": g, "x": x, "t": np.minimum(death, end), "d": death <= end}
    data["score"] = np.where(end == 1.5, score, np.nan)
    gehan = RankANCOVA.from_formula("Surv(t, d) ~ C(g) + x", data).fit()
    logrank = RankANCOVA.from_formula("Surv(t, d) ~ C(g) + x", data, scores="logrank").fit()
    parts = "Surv(t, d)" if np.isnan(data["score"]).all() else "Surv(t, d), score"
    ranked = RankANCOVA.from_formula(f"Hierarchy({parts}) ~ C(g) + x", data).fit()
    warned = any("censored differently" in text for text in gehan._fit.cautions)
    try:
        mantel = gehan.logrank_test().pvalue
    except DataError:  # Too few events for the covariate.
        mantel = np.nan
    wins = ranked.win_statistics()["pvalue"].item()
    return [gehan.pvalue, logrank.pvalue, mantel, ranked.pvalue, wins, warned]


def censored() -> None:
    rows = []
    for name, design in CENSORING.items():
        runs = simulate(censored_run, RUNS, 1, *design)
        levels = np.mean(runs[:, :-1] < 0.05, axis=0)
        rows.append([name, *map(percent, levels), percent(runs[:, -1].mean())])
    tests = ["Gehan", "Log-rank scores", "`logrank_test`", "Hierarchy", "`win_statistics`"]
    print_table(["Groups and censoring", *tests, "Warned"], rows)


def impute(rng: np.random.Generator, y: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """One draw from the Bayesian normal regression of y on the columns."""
    seen = ~np.isnan(y)
    slopes, squares, *_ = np.linalg.lstsq(columns[seen], y[seen], rcond=None)
    variance = squares[0] / rng.chisquare(seen.sum() - len(slopes))
    covariance = variance * np.linalg.inv(columns[seen].T @ columns[seen])
    means = columns @ rng.multivariate_normal(slopes, covariance)
    return np.where(seen, y, rng.normal(means, np.sqrt(variance)))


def pooled_run(rng: np.random.Generator, n_groups: int, size: int) -> list[float]:
    """A poor early visit makes the last group drop out, and a good one the others."""
    g = np.repeat(range(n_groups), size)
    base = rng.normal(size=len(g))
    early = 0.6 * base + 0.8 * rng.normal(size=len(g))
    y = 0.2 * base + 0.7 * early + 0.6 * rng.normal(size=len(g))
    y[np.where(g == n_groups - 1, -1, 1) * 1.5 * early + rng.logistic(size=len(g)) > 1.4] = np.nan
    columns = np.column_stack([np.eye(n_groups)[g], base, early])
    data = pd.DataFrame({"g": g, "base": base, "y": np.exp(y)})
    imputed = [data.assign(y=np.exp(impute(rng, y, columns))) for _ in range(IMPUTATIONS)]
    formula = "y ~ C(g) + base"
    return [
        RankANCOVA.from_formula(formula, data).fit().pvalue,
        pool([RankANCOVA.from_formula(formula, one).fit() for one in imputed]).pvalue,
        pool([classical.conover_iman(formula, one) for one in imputed]).pvalue,
    ]


def pooled() -> None:
    rows = []
    for n_groups, size in ((2, 30), (2, 100), (3, 50)):
        levels = np.mean(simulate(pooled_run, POOLED_RUNS, 2, n_groups, size) < 0.05, axis=0)
        rows.append([f"{n_groups} of {size}", *map(percent, levels)])
    print_table(["Groups", "Complete cases", "Pooled `RankANCOVA`", "Pooled `conover_iman`"], rows)


def skew(latent: np.ndarray, log_sd: float) -> np.ndarray:
    return np.exp(log_sd * latent) if log_sd else latent


def shift_run(
    rng: np.random.Generator, size: int, effect: float, share: float, log_sd: float
) -> list[float]:
    g = np.repeat([0, 1], size)
    y = np.where(rng.random(len(g)) < share, np.nan, rng.normal(effect * g))
    imputed = [skew(impute(rng, y, np.eye(2)[g]), log_sd) for _ in range(IMPUTATIONS)]
    row = pool([RankANCOVA(one, g).fit() for one in imputed]).compare().to_frame().iloc[0]
    return [row["hl_shift_lower"], row["hl_shift_upper"]]


def pooled_shift() -> None:
    """The true shift is the median of a million differences."""
    rows, (first, second) = [], np.random.default_rng(0).normal(size=(2, 10**6))
    for name, design in SHIFTS.items():
        _, effect, _, log_sd = design
        true = np.median(skew(second + effect, log_sd) - skew(first, log_sd))
        lower, upper = simulate(shift_run, SHIFT_RUNS, 3, *design).T
        shares = [(lower <= true) & (true <= upper), lower > true, upper < true]
        rows.append([name, *(percent(share.mean()) for share in shares)])
    print_table(["Response", "Coverage", "Limits too high", "Limits too low"], rows)


if __name__ == "__main__":
    censored()
    pooled()
    pooled_shift()

"""Compare every public answer with those of another git revision, on seeded inputs.

`python -m benchmarks.same_answers REVISION` is the check for a change that must move no number.
It calls the same functions in both trees and lists the answers that differ: numbers beyond
1e-12 relative, and any change in text, warnings, errors, or the points and words of a plot.
"""

import argparse
import os
import pickle
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from itertools import cycle
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.text import Text

import rankcov
from rankcov import KernelANCOVA, RankANCOVA, RankFactorial, classical, power

ROOT = Path(__file__).parents[1]
SEEDS = 30
PLOTTED_SEEDS = 4
RELATIVE, ABSOLUTE = 1e-12, 1e-14
SCORES = ("wilcoxon", "normal", "vanderwaerden", "savage", "median", "identity")
PLOTS = ("data", "effects", "scores", "slopes", "balance", "overlap")
LABELS = {"y": "Pain", "x": "Age", "ctl": "Control", "visit": {0: "Start", "visit": "Week"}}

Call = Callable[[], Any]


def sample(seed: int) -> pd.DataFrame:
    """Subjects at three visits. The size, the ties, the gaps and the balance vary by seed."""
    rng = np.random.default_rng(seed)
    n_subjects = int(rng.choice([6, 12, 24, 48]))
    subject, visit = np.divmod(np.arange(3 * n_subjects), 3)
    arm = subject % (2 + seed % 2)
    x, noise, extra = rng.normal(size=(3, len(subject)))
    x += 0.6 * arm * (seed % 5 == 0)
    y = np.exp(0.6 * x + 0.4 * arm + 0.7 * noise)
    data = pd.DataFrame(
        {
            "y": [y, y.round(1), np.digitize(y, [0.5, 1, 2, 4]), (y > 2) * 1.0][seed % 4],
            "arm": np.array(["ctl", "high", "low"])[arm],
            "two": arm > 0,
            "x": x.round(1 + seed % 3),
            "extra": extra,
            "sex": rng.choice(["f", "m"], len(subject)),
            "visit": visit,
            "id": subject,
            "base": extra[3 * subject].round(2),
            "days": np.ceil(30 * y),
            "died": rng.random(len(subject)) < 0.7,
        }
    )
    return data.assign(y=data.y.mask(rng.random(len(data)) < 0.05 * (seed % 3 == 0)))


def fits(data: pd.DataFrame, seed: int) -> dict[str, Call]:
    """Calls that each give one result."""
    one_way = partial(RankANCOVA.from_formula, data=data, group="arm")
    crossed = partial(RankFactorial.from_formula, data=data)
    smoothed = partial(KernelANCOVA.from_formula, data=data)
    null = {
        "effects": ("unweighted", "weighted")[seed // 2 % 2],
        "hypothesis": ("distribution", "effect")[seed // 4 % 2],
    }
    window = {"degree": int(seed % 7 > 0), "reference": ("pooled", "overlap")[seed // 2 % 2]}
    criterion = ("T1", "T2", "phi", "theta")[seed // 3 % 4]
    times = ("wilcoxon", "logrank", "peto")[seed % 3]
    strata = "visit" if seed % 4 == 1 else None

    # Newer names are looked up late, as an older revision lacks them.
    def weighted(formula: str, rows: pd.DataFrame = data, **options: Any) -> Any:
        return rankcov.WeightedANCOVA.from_formula(formula, rows, **options).fit()

    def pooled(*makers: Callable[[pd.DataFrame], Any]) -> Any:
        """Of three imputations, which the makers fit in turn."""
        guesses = zip(data.y.quantile([0.2, 0.5, 0.9]), cycle(makers))
        known = data.y.mask(data.index % 7 == 0)
        return rankcov.pool([make(data.assign(y=known.fillna(y))) for y, make in guesses])

    def quade(formula: str, **options: Any) -> Callable[[pd.DataFrame], Any]:
        return lambda rows: one_way(formula, data=rows, **options).fit()

    def conover(rows: pd.DataFrame) -> Any:
        return classical.conover_iman("y ~ arm + x", rows, scores={"x": SCORES[seed % 6]})

    def joint(method: str) -> Any:
        return rankcov.joint_test(
            ["y", "extra", "died"], "arm + x", data, method=method, strata=strata
        )

    return {
        "weighted": lambda: weighted("y ~ arm + x + sex", group="arm"),
        "weighted, crossed": lambda: weighted("y ~ two * sex + x"),
        "weighted, repeated": lambda: weighted("y ~ arm * C(visit) + base", subject="id"),
        "weighted, within": lambda: weighted("y ~ C(visit)", subject="id"),
        "censored": lambda: one_way("Surv(days, died) ~ arm + x", scores=times).fit(),
        "hierarchy": lambda: one_way("Hierarchy(Surv(days, died), y) ~ arm", strata=strata).fit(),
        "graded": lambda: one_way("pd.cut(days, [0, 20, 50, 1e9]) ~ arm + x").fit(),
        "many groups": lambda: RankANCOVA.from_formula("y ~ C(id % 9) + x", data).fit(),
        "conover_iman": lambda: conover(data),
        "pooled": lambda: pooled(quade("y ~ arm + x", strata=strata)),
        "pooled, hierarchy": lambda: pooled(quade("Hierarchy(Surv(days, died), y) ~ arm")),
        "pooled, weighted": lambda: pooled(partial(weighted, "y ~ arm + x")),
        "pooled, crossed": lambda: pooled(partial(weighted, "y ~ two * sex")),
        "pooled, conover_iman": lambda: pooled(conover),
        "pooled, two models": lambda: pooled(quade("y ~ arm + x"), conover),
        "pooled, two scores": lambda: pooled(quade("y ~ arm"), quade("y ~ arm", scores="savage")),
        "pooled, two strata": lambda: pooled(quade("y ~ arm"), quade("y ~ arm", strata="sex")),
        **{f"joint, {way}": partial(joint, way) for way in ("quadratic", "sum", "spatial")},
        "within": lambda: crossed("y ~ C(visit)", subject="id").fit(small_sample=seed % 2 == 0),
        "nested": lambda: crossed("y ~ arm / C(visit)").fit(**null, small_sample=True),
        "replicates": lambda: crossed("y ~ arm + x", subject="id", replicates=True).fit(**null),
        "plain": lambda: one_way("y ~ arm").fit(),
        "quade": lambda: one_way("y ~ arm + x + extra + sex").fit(),
        "scores": lambda: one_way("y ~ arm + x", scores=SCORES[seed % 6]).fit(),
        "fixed": lambda: one_way("y ~ arm + x").fit(slopes=[0.5]),
        "strata": lambda: one_way("y ~ arm + x", strata="visit").fit(common_slope=seed % 3 == 1),
        "factorial": lambda: crossed("y ~ arm * C(visit)").fit(**null),
        "factorial, adjusted": lambda: crossed("y ~ arm * C(visit) + x").fit(**null),
        "repeated": lambda: crossed("y ~ arm * C(visit)", subject="id").fit(**null),
        "repeated, adjusted": lambda: crossed("y ~ arm * C(visit) + x", subject="id").fit(**null),
        "kernel": lambda: smoothed("y ~ arm + x").fit(**window),
        "kernel, surface": lambda: smoothed("y ~ two * C(visit) + x + extra").fit(**window),
        "bross": lambda: classical.bross("y ~ arm + x", data),
        "mood": lambda: classical.mood("y ~ arm + x", data),
        "david_fix": lambda: classical.david_fix("y ~ two + x", data, criterion=criterion),
        "correlation": lambda: classical.equal_rank_correlation("y ~ two + x", data),
    }


def follow_ups(res: Any, seed: int) -> Iterator[tuple[str, Call]]:
    """Every attribute of a result, and its methods with their main options."""
    drawn = {"n_resamples": (199, 1999)[seed % 2], "rng": seed}
    is_small = res.nobs < 20 and np.max(getattr(res, "df_num", 1)) < 3
    sampled = {**drawn, "method": "exact" if is_small else "monte_carlo"}
    if hasattr(res, "relative_effects"):
        adjustments: list[dict[str, Any]] = [{}, {"adjust": "max-t"}, {"by": "visit"}]
        adjustments += [{"term": "visit"}, {"term": "arm", "control": "ctl"}]
        n_cells = len(res.relative_effects())
    else:
        adjustments, n_cells = [{}, {"adjust": "dunnett", "control": "ctl"}, {"rerank": True}], 0
        adjustments += [{"adjust": "tukey"}] if seed % 5 == 0 else []
    drawings = [{}, {"kind": "effects", "control": "ctl"}, {"kind": "effects", "term": "visit"}]
    drawings += [{"kind": kind, "labels": LABELS if seed % 2 else None} for kind in PLOTS]
    parts = ("test", "results", "methods")
    options = {
        "permutation_test": [sampled, {**sampled, "alternative": "greater"}],
        "covariate_test": [drawn],
        "interaction_test": [drawn],
        "pairwise": adjustments,
        "effect_sizes": [{}, {"control": "ctl", "se": True, "alpha": 0.1}, {"term": "arm"}],
        "relative_effects": [{}, {"term": "arm", "alpha": 0.001}],
        "simple_effects": [{"term": "arm", "by": "visit"}],
        "contrasts": [{"contrasts": {"high": {"high": 1, "ctl": -1}}}],
        "contrast_test": [{"matrix": np.arange(n_cells) - (n_cells - 1) / 2}],
        "trend_test": [{"scores": [0, 1, 3][: 2 + seed % 2]}],
        "summary": [{}, {"labels": LABELS, "digits": 1, "alpha": 0.1, "pairwise": True}],
        "report": [{"part": part, "labels": LABELS if seed % 2 else None} for part in parts]
        + [{"part": part, "statistic": "chi2"} for part in parts],
        "plot": drawings if seed < PLOTTED_SEEDS else [],
        "save": [],
    }
    if hasattr(res, "permutation_test"):
        test = res.permutation_test(**sampled)
        options["summary"].append({"permutation": test})
        options["report"] += [{"part": part, "permutation": test} for part in parts]
        if seed < PLOTTED_SEEDS:
            yield "null plot", test.plot
    yield "table", lambda: rankcov.table(res, LABELS)
    yield "table of two", lambda: rankcov.table({"First": res, "y": res}, digits=1)
    for name in (name for name in dir(res) if not name.startswith("_")):
        if callable(getattr(type(res), name, None)):
            for k, arguments in enumerate(options.get(name, [{}])):
                yield f"{name}({k})", partial(getattr(res, name), **arguments)
        else:
            yield name, partial(getattr, res, name)


def functions(data: pd.DataFrame, seed: int) -> dict[str, Call]:
    """The public functions that give no fitted model."""
    screen = partial(rankcov.screen, data[["y", "extra", "id"]], "arm + x", data, rng=seed)
    prob, rho = 0.55 + seed / 120, seed / 40
    law = power.DoubleGamma(0.1 + seed / 8, 1, 2)
    return {
        "screen": lambda: screen(scores=SCORES[seed % 6]),
        "screen, strata": lambda: screen(strata="visit", common_slope=seed % 2 == 0),
        "screen, max-t": lambda: screen(adjust="max-t", n_resamples=99),
        "screen, effects": lambda: screen(effects=True),
        "screen, weighted": lambda: screen(model="weighted", effects=True),
        "hodges_lehmann": lambda: classical.hodges_lehmann("y ~ arm", data),
        "size": lambda: power.solve_power(prob=prob, power=0.8, rsquared=rho**2),
        "power": lambda: power.solve_power(prob=[0.5, prob, 0.5], nobs_total=90),
        "effect": lambda: power.solve_power(nobs_total=40 + seed, power=0.8, ratio=[1, 2, 2]),
        "efficiency": lambda: power.relative_efficiency(rho, versus="kruskal"),
        "spearman": lambda: power.expected_spearman(rho, 5 + seed),
        "law": lambda: (law.corr, law.expected_spearman(10), law.rvs(3, rng=seed)),
        "simulation": lambda: power.simulate_power(
            lambda rng: rng.random(), lambda p: p, n_simulations=20, rng=seed
        ),
    }


def flatten(value: Any) -> list[Any]:
    """Any answer as a list of numbers and texts."""
    if isinstance(value, pd.DataFrame | pd.Series):
        frame = pd.DataFrame(value)
        return flatten([list(frame.index), list(frame.columns), frame.to_numpy(dtype=object)])
    if isinstance(value, Axes):
        points = [line.get_xydata() for line in value.lines]
        points += [np.asarray(collection.get_offsets()) for collection in value.collections]
        words = [text.get_text() for text in value.figure.findobj(Text)]
        pyplot.close("all")
        return flatten([words, points])
    if isinstance(value, list | tuple | np.ndarray):
        return [item for part in value for item in flatten(part)]
    if hasattr(value, "as_csv"):
        return [value.as_text(), value.as_html(), value.as_latex(), value.as_csv()]
    if hasattr(value, "alternative") and hasattr(value, "report"):
        return [value.statistic, value.pvalue, repr(value), value.report()]
    if hasattr(value, "conf_int"):
        return [repr(value), *value.conf_int()]
    if hasattr(value, "statistic") and hasattr(value, "df"):
        return [value.statistic, value.df, value.pvalue, getattr(value, "vr", 0)]
    return [value] if isinstance(value, float) else [str(value)]


def record() -> dict[str, list[Any]]:
    answers = {}

    def ask(name: str, call: Call) -> Any:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                answer = call()
            except Exception as error:
                answer = f"{type(error).__name__}: {error}"
        answers[name] = flatten(answer)
        answers[f"{name}: warnings"] = [str(warning.message) for warning in caught]
        if isinstance(answer, pd.DataFrame):
            answers.update({f"{name}: {key}": [repr(fact)] for key, fact in answer.attrs.items()})
            ask(f"{name}: printed", lambda: rankcov.table(answer, LABELS).as_text())
        return answer

    matplotlib.use("Agg")
    warnings.simplefilter("ignore")
    for seed in range(SEEDS):
        data = sample(seed)
        for name, call in functions(data, seed).items():
            ask(f"{seed} {name}", call)
        for name, call in fits(data, seed).items():
            if not isinstance(res := ask(f"{seed} {name}", call), str):
                for member, follow_up in follow_ups(res, seed):
                    ask(f"{seed} {name}: {member}", follow_up)
    return answers


def answers_of(tree: Path, saved: Path) -> dict[str, list[Any]]:
    """The answers of the package in `tree`, from a process of its own."""
    if not saved.exists():
        command = [sys.executable, __file__, "--record", str(saved)]
        subprocess.run(command, env={**os.environ, "PYTHONPATH": str(tree)}, check=True)
    return pickle.loads(saved.read_bytes())


def agree(old: Any, new: Any) -> bool:
    if isinstance(old, float) and isinstance(new, float):
        return bool(np.isclose(old, new, rtol=RELATIVE, atol=ABSOLUTE, equal_nan=True))
    return bool(old == new)


def compare(revision: str, cache: Path | None) -> int:
    """Print the answers that differ, and return how many do."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", revision, "rankcov"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        before = answers_of(Path(folder), cache or Path(folder, "before"))
        after = answers_of(ROOT, Path(folder, "after"))
    changed = 0
    for name, old in before.items():
        new = after.get(name, ["(gone)"])
        if len(old) != len(new) or not all(map(agree, old, new)):
            pairs = [pair for pair in zip(old, new, strict=False) if not agree(*pair)]
            print(f"{name}: {pairs[0] if pairs else (old, new)}"[:300])
            changed += 1
    numbers = sum(isinstance(item, float) for answer in before.values() for item in answer)
    print(f"{changed:,} of {len(before):,} answers differ; they hold {numbers:,} numbers.")
    return changed


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("revision", nargs="?", default="HEAD")
    parser.add_argument("--cache", type=Path, help="a file that keeps the revision's answers")
    parser.add_argument("--record", type=Path, help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.record:
        given.record.write_bytes(pickle.dumps(record()))
    else:
        sys.exit(1 if compare(given.revision, given.cache) else 0)

"""Errors that name rankcov's way, for habits from statsmodels and other packages."""

import functools
import inspect
from collections.abc import Callable
from typing import ParamSpec, TypeVar

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

_ESTIMATES = "Estimates come with their standard errors and limits from contrasts() and {effects}."
_NO_LIKELIHOOD = "A rank test has no likelihood. Choose the covariates in advance."
_PREDICTION = "Ranks predict no new values. For the response in each group, use describe()."
_ATTRIBUTES = {
    "pvalues": "Use pvalue or anova_table for the terms, and compare() for pairs of groups.",
    **dict.fromkeys(
        ["tvalues", "t_test_pairwise", "posthoc", "post_hoc", "tukey", "tukeyhsd", "emmeans"],
        "Use compare() for pairs of groups.",
    ),
    "letters": "Use compare().letters().",
    "compare": "Fit the groups with RankANCOVA for that.",
    **dict.fromkeys(["bse", "conf_int", "params", "cov_params"], _ESTIMATES),
    **dict.fromkeys(["t_test", "f_test", "wald_test"], "Use contrasts(), or anova_table."),
    **dict.fromkeys(["predict", "get_prediction", "fittedvalues"], _PREDICTION),
    **dict.fromkeys(["aic", "bic", "llf"], _NO_LIKELIHOOD),
    **dict.fromkeys(["fvalue", "f_pvalue", "df_model", "df_resid", "ssr"], "See anova_table."),
    **dict.fromkeys(["summary2", "summary_frame"], "Use summary(), or rankcov.table(res)."),
    "resid": "The residual ranks of RankANCOVA and WeightedANCOVA are in z_scores.",
    "plot": "Draw a single fit, or for pooled results use compare().plot().",
    **dict.fromkeys(["logrank_test", "win_statistics", "trend_test"], "RankANCOVA has that."),
    "permutation_test": "RankANCOVA has that. For RankFactorial, use fit(small_sample=True).",
    "pairwise": "Fit each outcome with RankANCOVA for that.",
    "effect_sizes": "Use compare() or summary(). WeightedANCOVA gives probabilities and shifts.",
    "relative_effects": "For the groups see describe(), and for their differences compare().",
    "check_assumptions": "The fit itself warns of what it can check; summary() repeats that.",
    **dict.fromkeys(["to_frame", "group_summary"], "For the groups, use describe()."),
    "model": "Results keep no model. summary() says what was fitted.",
}

# Each habit, with our keyword for it or else a remark.
_KEYWORDS = {
    **dict.fromkeys(["seed", "random_state"], ("rng",)),
    **dict.fromkeys(["groups", "id", "cluster"], ("subject", "strata", "group")),
    **dict.fromkeys(["method", "p_adjust", "padjust", "correction"], ("adjust",)),
    **dict.fromkeys(["n_permutations", "permutations", "nperm"], ("n_resamples",)),
    **dict.fromkeys(["reference", "ref"], ("control",)),
    **dict.fromkeys(["conf_level", "level", "confidence"], ("alpha",)),
    **dict.fromkeys(["var_equal", "usevar", "welch"], ("equal_var",)),
    **dict.fromkeys(["yname", "xname"], ("labels",)),
}
_MEANINGS = {
    "group": "group= for the factor to test",
    "strata": "strata= for centres or blocks",
    "subject": "subject= for repeated measures",
}
_REMARKS = {
    "subject": "For repeated measures use RankFactorial or WeightedANCOVA.",
    "strata": "Only RankANCOVA takes strata. Here, add the column to the formula, as in C(site).",
    "title": "Set summary().tables[0].title, or use rankcov.table(res, title=).",
    "control": "Give that to compare(), or write C(arm, Treatment('placebo')) in the formula.",
    **dict.fromkeys(["alpha", "adjust", "by"], "compare() takes that, and has its own outputs."),
    "labels": "Give labels= to compare(), summary(), report() or rankcov.table().",
    "alternative": "These tests are two-sided. RankANCOVA's permutation_test() takes that.",
    "small_sample": "That is for RankFactorial's fit(). RankANCOVA has permutation_test().",
    "replicates": "That is for RankFactorial.from_formula(), with subject=.",
    "cov_type": "Each model has one variance. WeightedANCOVA's is a robust one.",
    **dict.fromkeys(["weights", "freq_weights"], "Rows have no weights; repeat them for counts."),
}


def missing_attribute(owner: object, name: str) -> AttributeError:
    effects = "effect_sizes(se=True)"
    if not hasattr(type(owner), "effect_sizes"):
        effects = "relative_effects()"
    hint = _ATTRIBUTES.get(name, "")
    if hint is _ESTIMATES and not hasattr(type(owner), "contrasts"):
        hint = "See summary()."
    message = f"{type(owner).__name__!r} object has no attribute {name!r}"
    if hint:
        message += f". {hint.format(effects=effects)}"
    return AttributeError(message, name=name, obj=owner)


def missing_comparison_attribute(owner: object, name: str) -> AttributeError:
    hint = "Use to_frame() for the numbers, or table(), report(), plot() or letters()."
    if name.startswith(("as_", "to_")):
        hint = f"Export table(), as in table().to_docx(path), or to_frame(). {hint}"
    message = f"'Comparisons' object has no attribute {name!r}. {hint}"
    return AttributeError(message, name=name, obj=owner)


def explains_keywords(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Add our way to the TypeError for a keyword that another package would take."""
    ours = inspect.signature(function).parameters

    @functools.wraps(function)
    def checked(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        for name in sorted(kwargs.keys() - ours.keys()):
            ways = [_MEANINGS.get(way, f"{way}=") for way in _KEYWORDS.get(name, ()) if way in ours]
            if hint := f"Use {', or '.join(ways)}." if ways else _REMARKS.get(name):
                raise TypeError(
                    f"{function.__qualname__}() got an unexpected keyword argument {name!r}. {hint}"
                )
        if "outcomes" in ours and len(args) < 3 and "formula" not in kwargs and _is_formula(args):
            raise TypeError(
                f"{function.__name__}() takes the outcomes and the formula's right-hand side "
                'apart, as in (["y1", "y2"], "arm + age", data).'
            )
        return function(*args, **kwargs)

    return checked


def _is_formula(args: tuple[object, ...]) -> bool:
    return bool(args) and isinstance(args[0], str) and "~" in args[0]

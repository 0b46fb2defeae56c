"""What R's formulas can say, and how to say it here."""

import re

RANDOM_EFFECTS = (
    'For repeated measures, leave that term out and pass subject="id" to RankFactorial, with '
    'replicates=True for clusters. For blocks or centres, pass strata="site" to RankANCOVA.'
)
POWERS = "For a power write **, as in I(x**2) or, for all two-way interactions, (a + b + c)**2."

BRACKETS = (
    "Join conditions with & or |, each in brackets of its own, as in I((age > 40) & (sex == 1)): "
    "Python applies & and | before it compares."
)
CONSTANTS = {"TRUE": "True", "FALSE": "False", "NA": "np.nan", "Inf": "np.inf", "NULL": "None"}

_FACTOR = "To make a column a factor, write C(arm)."
_CURVE = "For a curve add I(x**2), or a spline such as bs(x, df=4), or use WeightedANCOVA."
_STRATA = 'Leave the term out and pass strata="site", as for centres or blocks.'
_NUMERIC = "Convert the column with pandas.to_numeric first."
_UNNEEDED = "Leave it out: every variable is ranked, and an increasing transform changes no rank."
_FUNCTIONS = {
    **dict.fromkeys(["Error", "cluster", "frailty", "id"], RANDOM_EFFECTS),
    **dict.fromkeys(["strata", "strt", "block"], _STRATA),
    **dict.fromkeys(["factor", "as_factor", "as.factor", "as.character", "grp"], _FACTOR),
    **dict.fromkeys(["poly", "polym", "ns", "s", "rcs", "pspline"], _CURVE),
    **dict.fromkeys(["as.numeric", "as.integer", "as.double"], _NUMERIC),
    **dict.fromkeys(["rank", "covar"], _UNNEEDED),
    **{name: f"Write np.{name}(x)." for name in ("log", "log2", "log10", "log1p", "sqrt", "exp")},
    **dict.fromkeys(["ordered", "as.ordered"], "As a factor, write C(dose, levels=[...])."),
    "c": "To make a column a factor, write C(arm) with a capital C. A list is written [1, 2].",
    "catecovar": "Write C(sex), and name the group with group=.",
    "relevel": "To choose the first level, write C(arm, Treatment('placebo')).",
    "interaction": "For the cells of two factors, write a * b in RankFactorial.",
    "ifelse": "Write np.where(condition, a, b).",
    "is.na": "Write x.isna().",
    "cut": "Write pd.cut(x, bins).",
    **dict.fromkeys(["Surv", "Hierarchy"], "It must be the whole response, left of the ~."),
    "cbind": "For several outcomes, use rankcov.joint_test or rankcov.screen.",
    "offset": "Subtract it from the response, as in I(y - base), or pass slopes= to fit().",
}
_SYMBOLS = {
    r"&\s*&|\bI\(.*\|\s*\|": BRACKETS,
    r"\|": RANDOM_EFFECTS,
    r"\^": POWERS,
    r"%\s*in\s*%": "For b within a, write a / b. To test for membership, write x.isin([1, 2]).",
    r"\w\$\w": 'Write the column\'s name alone, as in "y ~ arm", and pass the frame as data.',
    r"[~+]\s*\.\s*(?:$|[-+])": "List the columns: a dot does not stand for all of them here.",
    r"!(?!=)": "For logical not, write I(~x).",
}


def function_advice(name: str) -> str:
    """Our way to write a call of one of R's functions, or nothing."""
    return _FUNCTIONS.get(name, "")


def syntax_advice(text: str) -> str:
    """Our way to write the R in a text that Python cannot read, or nothing."""
    for name in re.findall(r"([\w.]+)\s*\(", text):
        if "." in name and name in _FUNCTIONS:
            return _FUNCTIONS[name]
    for pattern, advice in _SYMBOLS.items():
        if re.search(pattern, text):
            return advice
    return ""

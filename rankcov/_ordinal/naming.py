"""The terms, slopes and forms of a regression in words, under a design's printed names."""

import re
from typing import NamedTuple

from rankcov import _formats as formats
from rankcov._design.regressors import CodedFactor, Product, variables_of
from rankcov._messages import count, first_few, join
from rankcov._ordinal.fit import OrdinalFit

# One function of one column, such as np.log(x).
_CALL = re.compile(r"(np\.)?(?P<function>(?!I\()\w+)\(\w+\)")


class Form(NamedTuple):
    """How a covariate enters: for the header, and for a sentence."""

    brief: str
    words: str


def forms(fit: OrdinalFit) -> dict[str, Form]:
    return {own.name: _form(fit, k) for k, own in enumerate(fit.design.covariates, start=1)}


def _form(fit: OrdinalFit, position: int) -> Form:
    regressors = fit.regressors
    own = {k: factor for k, factor in enumerate(regressors.factors) if position in factor.variables}
    if any(factor.is_spline for factor in own.values()):
        df = len({piece for product in regressors.products for piece in product if piece[0] in own})
        return Form(f"spline, {df} df", f"through a spline with {count(df, 'degree')} of freedom")
    if any(factor.basis is not None for factor in own.values()):
        words = f"as {join([_factor_name(fit, factor) for factor in own.values()])}"
        return Form(words, words)
    if variables_of(fit.design)[position].kind == "number":
        return Form("linear", "as a linear term")
    return Form("2 categories", "as categories")  # The header counts any but a flag's.


def form_sentences(fit: OrdinalFit) -> list[str]:
    names: dict[str, list[str]] = {}
    for name, form in forms(fit).items():
        names.setdefault(form.words, []).append(name)
    if not names:
        return []
    clauses = [f"{first_few(own)} {words}" for words, own in names.items()]
    sentences = [f"The model took {join(clauses)}."]
    if products := [term_name(fit, term) for term in fit.regressors.terms if len(term) > 1]:
        noun = "interactions" if len(products) > 1 else "interaction"
        sentences.append(f"It had the {noun} of {join(products)}.")
    return sentences


def _factor_name(fit: OrdinalFit, factor: CodedFactor) -> str:
    name = join([variables_of(fit.design)[k].name for k in factor.variables])
    if factor.is_spline or (factor.basis is None and len(factor.variables) == 1):
        return name
    call = _CALL.fullmatch(factor.code)
    return f"{call['function']}({name})" if call else factor.code


def term_name(fit: OrdinalFit, term: tuple[int, ...]) -> str:
    factors = [fit.regressors.factors[k] for k in term]
    return " by ".join(_factor_name(fit, own) + " (spline)" * own.is_spline for own in factors)


def slope_name(fit: OrdinalFit, product: Product) -> str:
    """As in "sex: male vs female", "age", or "sex: male by age"."""
    names = []
    for position, k in product:
        factor = fit.regressors.factors[position]
        name = _factor_name(fit, factor)
        if (labels := factor.labels(fit.design)) is not None:
            name += f": {formats.grade(labels.levels[k])}"
            name += f" vs {formats.grade(labels.levels[0])}" * (len(product) == 1)
        elif factor.width(fit.design) > 1:
            name += f" ({'spline' if factor.is_spline else 'column'} {k + 1})"
        names.append(name)
    return " by ".join(names)

"""The results paragraph and the methods paragraph."""

from typing import Any

import numpy as np

from rankcov import _formats as formats
from rankcov._design.cells import count_cells
from rankcov._estimates.resampling import Resampled
from rankcov._messages import count, join
from rankcov._reports import comparisons
from rankcov._reports.comparisons import DIFFERENCE, PROBABILITY, SHIFT, Groups
from rankcov._reports.phrases import permutation_sentence
from rankcov._reports.presenter import Presenter
from rankcov._reports.sources import Citations
from rankcov._reports.style import Style
from rankcov._types import FloatArray
from rankcov._version import VERSION

# Beyond these, a paragraph would be a table in words.
_MAX_CELLS = 16
_MAX_PAIRS = 12
_EFFECT_NAMES = {
    SHIFT: "shift",
    DIFFERENCE: "difference in relative effect",
}


def results(presenter: Presenter[Any], permutation: Resampled | None) -> str:
    style = Style()
    sentences = []
    if presenter.has_one_response and count_cells(presenter.design.factors) <= _MAX_CELLS:
        sentences += _describe(presenter, comparisons.describe_groups(presenter, style))
    sentences += [presenter.sentence(), *presenter.remarks()]
    if permutation is not None:
        sentences.append(permutation_sentence(permutation))
    sentences += _compare(presenter, style, permutation)
    if dropped := presenter.design.n_dropped:
        total = dropped + presenter.design.nobs
        sentences.append(f"Missing values excluded {dropped:,} of {total:,} observations.")
    return " ".join(sentences)


def _describe(presenter: Presenter[Any], groups: Groups) -> list[str]:
    response = presenter.design.response.name
    measure = formats.uncapitalised(groups.heading)
    values = iter(zip(groups.typical, groups.sizes, strict=True))
    clauses = []
    for place in groups.places:
        parts = [
            f"{typical} for {name} (n = {size:,})"
            for name, (typical, size) in zip(groups.names, values, strict=False)
        ]
        clauses.append(f"{join(parts)} at {place}" if place else join(parts))
    return [f"For {response}, the {measure} was {'; '.join(clauses)}."]


def _compare(presenter: Presenter[Any], style: Style, permutation: Resampled | None) -> list[str]:
    """A sentence for each pair. It claims a direction only where the pair's test supports one."""
    fit = presenter.fit
    if not fit.effect_kind:
        return []
    control = comparisons.usual_control(fit.group)
    n_pairs = comparisons.count_pairs(fit, control)
    if n_pairs > _MAX_PAIRS:
        return [f"The {n_pairs:,} comparisons of groups are not listed here."]
    pairs = fit.pairwise(control, "holm")
    assert pairs is not None
    effects = fit.effect_sizes(control, comparisons.usual_effects(fit, style))
    pvalues = pairs["pvalue_adj"].tolist()
    if n_pairs == 1:  # The test has been given, and the verdict must agree with it.
        test = permutation or presenter.chi_square
        pvalues = [test.pvalue] if test else fit.pvalues().tolist()

    columns = {
        heading: _in_words(triples, comparisons.effect_decimals(heading, style), style.alpha)
        for heading, triples in comparisons.effect_triples(effects).items()
    }
    wording = presenter.wording
    names = {**_EFFECT_NAMES, PROBABILITY: f"probability of a {wording.winner}"}
    sentences = []
    for k, (place, second, first) in enumerate(comparisons.name_comparisons(fit, pairs)):
        details = [f"{names[heading]} {texts[k]}" for heading, texts in columns.items() if texts[k]]
        if n_pairs > 1:
            unadjusted = formats.apa_pvalue(pairs["pvalue"].iloc[k])
            details.append(f"{unadjusted}, Holm-adjusted {formats.apa_pvalue(pvalues[k])}")
        verdict = "not significantly different"
        if pvalues[k] < style.alpha:
            verdict = wording.higher if pairs["meandiff"].iloc[k] > 0 else wording.lower
        where = f"At {place}, compared" if place else "Compared"
        evidence = f" ({'; '.join(details)})" if details else ""
        finding = f"{wording.subject} was {verdict} for {second}"
        sentences.append(f"{where} with {first}, {finding}{evidence}.")
    if n_pairs > 1:
        sentences.append("Significance is judged by the adjusted p; the intervals are unadjusted.")
        if fit.effect_kind == "probability":
            sentences.append("They are estimated pair by pair, and can disagree with p.")
    return sentences


def _in_words(triples: FloatArray, decimals: int | None, alpha: float) -> list[str]:
    """Each estimate with any limits, as in "2, 95% CI 1 to 3"; nothing if it is missing."""
    texts = []
    for row, (value, lower, upper) in zip(
        triples, formats.measurements(triples, decimals), strict=True
    ):
        if not np.isnan(row[1]):
            texts.append(f"{value}, {formats.confidence(alpha)} {lower} to {upper}")
        else:
            texts.append("" if np.isnan(row[0]) else value)
    return texts


def methods(presenter: Presenter[Any], permutation: Resampled | None) -> str:
    """The paragraph, and after a blank line its references."""
    fit, design, cite = presenter.fit, presenter.design, Citations()
    sentences = presenter.method(cite)
    if permutation is not None:
        how = "all" if permutation.exact else f"{permutation.n_resamples:,} random"
        within = " within strata" if design.blocks else ""
        sentences.append(f"A permutation test used {how} relabellings of the groups{within}.")
    if fit.effect_kind:
        sentences += _effect_methods(presenter, cite)
    if any(fit.within):
        sentences.append(
            "All observed visits were used, which assumes that any others are missing completely "
            "at random."
        )
    elif design.n_dropped:
        sentences.append("Observations with a missing value were excluded.")
    one_sided = permutation is not None and permutation.alternative != "two-sided"
    sides = "Other than the permutation test, tests" if one_sided else "Tests"
    sentences.append(f"{sides} were two-sided, and were computed with rankcov {VERSION}.")
    return "\n".join([" ".join(sentences), "", *cite.references()])


def _effect_methods(presenter: Presenter[Any], cite: Citations) -> list[str]:
    fit = presenter.fit
    sentences = ["Pairs of levels were compared by their difference in relative effect."]
    if fit.effect_kind == "probability":
        sentences = [
            "For each pair of groups we estimated the probability that a value from one exceeds a "
            f"value from the other{presenter.probability_method(cite)}."
        ]
    if comparisons.usual_effects(fit, Style()).shift:
        sentences.append(presenter.shift_method(cite))
    if (n_pairs := comparisons.count_pairs(fit, comparisons.usual_control(fit.group))) > 1:
        sentences.append(
            f"The p-values of the {count(n_pairs, 'comparison')} were adjusted together "
            f"{cite('holm')}; their confidence intervals were not."
        )
    return sentences

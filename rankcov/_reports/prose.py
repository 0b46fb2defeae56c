"""The results paragraph and the methods paragraph."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rankcov import _formats as formats
from rankcov._estimates.heaps import find_heaps
from rankcov._estimates.resampling import Resampled
from rankcov._messages import count, join
from rankcov._reports import comparison_words as words
from rankcov._reports.comparisons import (
    Groups,
    Outcome,
    describe_groups,
    name_levels,
    permutation_name,
)
from rankcov._reports.phrases import adjusted_for, factor_names, within_strata
from rankcov._reports.presenter import Presenter
from rankcov._reports.sources import Citations
from rankcov._reports.style import Style
from rankcov._version import VERSION

# Beyond these, a paragraph would be a table in words.
_MAX_CELLS = 16
_MAX_SENTENCES = 6


def results(
    presenter: Presenter[Any], outcome: Outcome | None, permutation: Resampled | None = None
) -> str:
    """The groups, the test, and any comparisons."""
    design, sentences = presenter.design, []
    slices = outcome.slices if outcome else presenter.fit.group_slices
    if presenter.has_one_response and slices.count * len(slices.levels) <= _MAX_CELLS:
        sentences.append(_describe(presenter, describe_groups(presenter, slices, Style())))
    sentences.append(state_test(presenter, outcome, permutation))
    if len(design.factors) == 1 or slices.term == presenter.fit.group_slices.term:
        sentences += presenter.remarks()
    if outcome:
        sentences += _compare(outcome)
        sentences.append(_other_question(outcome, permutation))
    elif presenter.fit.effect_kind:
        sentences.append("The groups are too many to compare here.")
    sentences += _heap_sentences(presenter, outcome)
    if dropped := design.n_dropped:
        total = dropped + design.nobs
        sentences.append(f"Missing values excluded {dropped:,} of {total:,} observations.")
    return " ".join(filter(None, sentences))


def results_of_all(outcomes: Sequence[Outcome]) -> str:
    """A paragraph for each outcome, and then one on their number."""
    paragraphs = [results(outcome.presenter, outcome) for outcome in outcomes]
    if len(outcomes) > 1 and outcomes[0].compared.family == "each":
        paragraphs.append(f"Nothing was adjusted for the number of outcomes ({len(outcomes)}).")
    return "\n\n".join(paragraphs)


def _describe(presenter: Presenter[Any], groups: Groups) -> str:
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
    return f"For {response}, the {measure} was {'; '.join(clauses)}."


def _heap_sentences(presenter: Presenter[Any], outcome: Outcome | None) -> list[str]:
    """The paragraph travels without the warnings."""
    has_shifts = outcome is not None and "hl_shift" in outcome.compared.effects
    sentences = []
    for heap in find_heaps(presenter.design) if presenter.has_one_response else []:
        figures = ["medians"] if len(heap.under_medians) else []
        figures += ["shifts"] if has_shifts and len(heap.under_shifts) else []
        if figures:
            sentences.append(
                f"The {join(figures)} depend on the {heap.end} value of {heap.response.name}, "
                f"{heap.value}, which {heap.size:,} observations shared."
            )
    return sentences


def state_test(
    presenter: Presenter[Any], outcome: Outcome | None, permutation: Resampled | None
) -> str:
    """A lone comparison has one p-value, so its test takes the place of the model's."""
    design, factors = presenter.design, factor_names(presenter.design)
    analysis = presenter.model_name()
    if permutation is not None:
        finding = f"{formats.apa_pvalue(permutation.pvalue)} by {permutation_name(permutation)}"
    elif outcome and outcome.replaces_test:
        finding = outcome.unadjusted_text(0)
        if outcome.compared.exact[0]:
            analysis, finding = presenter.pair_test(), f"{finding} by {words.name_test(outcome)}"
        elif outcome.compared.test in ("scores", "weighted"):
            analysis = presenter.pair_test()
        else:
            analysis, finding = "the comparison", f"{finding} by {words.name_test(outcome)}"
        if outcome.slices.rest:
            averaged = outcome.averaged_over
            factors = f"{outcome.term}, averaged over {averaged}{'' if design.covariates else ','}"
    else:
        return presenter.sentence()
    return (
        f"{formats.capitalised(analysis)} of {design.response.name} by {factors}"
        f"{within_strata(presenter.fit)}{adjusted_for(design)} gave {finding}{presenter.pooling} "
        f"(N = {presenter.sample_size()}){presenter.caveat()}."
    )


def _compare(outcome: Outcome) -> list[str]:
    """A sentence for each of a few comparisons. Of many, the significant ones or the letters."""
    compared, n_rows = outcome.compared, len(outcome.rows)
    found = np.flatnonzero(compared.rejects)
    if n_rows <= _MAX_SENTENCES:
        sentences = _pair_sentences(outcome, range(n_rows))
    else:
        verb = "was" if len(found) <= 1 else "were"
        number = f"{len(found):,}" if len(found) else "none"
        sentences = [f"Of the {count(n_rows, 'comparison')}, {number} {verb} significant."]
        if n_untested := int(np.isnan(compared.pvalues).sum()):
            sentences.append(f"There was no test of {n_untested:,} of them.")
        if len(found) <= _MAX_SENTENCES:
            sentences += _pair_sentences(outcome, found.tolist())
        else:
            sentences.append(_letters_sentence(outcome))
    if compared.win_ratio is not None and compared.meandiff is None and words.is_censored(outcome):
        sentences.append(words.FOLLOW_UP)
    family = words.adjustment([outcome], verb="were")
    return [*sentences, family, words.reach_note(outcome), words.scores_note(outcome)]


def _pair_sentences(outcome: Outcome, rows: Sequence[int]) -> list[str]:
    compared, wording = outcome.compared, outcome.presenter.wording
    texts = {effect: outcome.effect_texts(effect, None) for effect in compared.effects}
    names = {effect: formats.uncapitalised(outcome.heading(effect)) for effect in texts}
    names["prob"] = f"probability of a {wording.winner}"
    sentences = []
    for k in rows:
        place, second, first = outcome.rows[k]
        details = []
        for effect, (estimate, *limits) in ((e, own[k]) for e, own in texts.items() if own[k]):
            interval = f", {formats.confidence(compared.alpha)} {' to '.join(limits)}"
            details.append(f"{names[effect]} {estimate}{interval if limits else ''}")
            if effect == "win_ratio" and compared.undecided is not None:
                details[-1] += f", where above 1 favours {second}"
                details.append(f"{compared.undecided[k]:.0%} of pairs undecided")
        if len(outcome.rows) > 1 or compared.is_adjusted:
            details.append(outcome.pvalue_text(k))
        where = f"At {place}, compared" if place else "Compared"
        if np.isnan(compared.pvalues[k]):
            sentences.append(f"{where} with {first}, {second} could not be tested.")
            continue
        verdict = {1: wording.higher, -1: wording.lower}.get(compared.directions[k])
        if verdict is None:
            significant = "significantly different, in no clear direction,"
            verdict = significant if compared.rejects[k] else "not significantly different"
        finding = f"{wording.subject} was {verdict} for {second}"
        evidence = f" ({'; '.join(details)})" if details else ""
        sentences.append(f"{where} with {first}, {finding}{evidence}.")
    return sentences


def _letters_sentence(outcome: Outcome) -> str:
    letters = outcome.letters() if outcome.slices.count == 1 else None
    if letters is None or len(letters) > _MAX_CELLS:
        return "The table of comparisons lists them."
    names = name_levels(outcome.slices)
    ordered = sorted(zip(letters, names, strict=True), key=lambda both: both[0])
    groups = join([f"{name} ({own})" for own, name in ordered])
    return f"Groups that share a letter did not differ significantly: {groups}."


def _other_question(outcome: Outcome, permutation: Resampled | None) -> str:
    """A sentence for when only the overall test is significant, or only a pair."""
    presenter, compared = outcome.presenter, outcome.compared
    if len(outcome.rows) == 1 or len(outcome.design.factors) > 1:
        return ""
    test = permutation or presenter.chi_square
    overall = test.pvalue if test else presenter.fit.pvalues()[0]
    if (overall < compared.alpha) == compared.rejects.any():
        return ""
    question = "The overall test asks whether the groups differ as a whole"
    if compared.rejects.any():
        return f"{question}; a comparison asks about one pair, and does not depend on that test."
    return f"{question}, and can show that without showing which pair does."


def methods(
    presenters: Sequence[Presenter[Any]],
    outcomes: Sequence[Outcome],
    permutation: Resampled | None = None,
) -> str:
    """The paragraph, and after a blank line its references. What outcomes share is said once."""
    cite = Citations()
    for outcome in outcomes:
        outcome.presenter.gives_test = not outcome.replaces_test
    sentences = _models(presenters, cite)
    if permutation is not None:
        how = "all" if permutation.exact else f"{permutation.n_resamples:,} random"
        within = " within strata" if presenters[0].design.blocks else ""
        sentences.append(f"A permutation test used {how} relabellings of the groups{within}.")
    for outcome in outcomes:
        sentences += words.methods_sentences(outcome, cite)
    if outcomes:
        sentences.append(words.adjustment_sentence(outcomes, cite))
    for presenter in presenters:
        if any(presenter.fit.within):
            sentences.append(
                "All observed visits were used, which assumes that any others are missing "
                "completely at random."
            )
        elif presenter.design.n_dropped:
            sentences.append("Observations with a missing value were excluded.")
    one_sided = permutation is not None and permutation.alternative != "two-sided"
    sides = "Other than the permutation test, tests" if one_sided else "Tests"
    sentences.append(f"{sides} were two-sided, and were computed with rankcov {VERSION}.")
    return "\n".join([" ".join(filter(None, dict.fromkeys(sentences))), "", *cite.references()])


def _models(presenters: Sequence[Presenter[Any]], cite: Citations) -> list[str]:
    """Outcomes that had the same analysis share its sentences."""
    names = join([presenter.design.response.name for presenter in presenters])
    shared = {tuple(presenter.renamed(names).method(cite)) for presenter in presenters}
    if len(shared) == 1:
        return list(shared.pop())
    return [sentence for presenter in presenters for sentence in presenter.method(cite)]

"""The paragraphs on the results and on the assumptions."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rankcov import _formats as formats
from rankcov._estimates.baseline import has_subjects
from rankcov._estimates.heaps import find_heaps
from rankcov._estimates.resampling import Resampled
from rankcov._messages import count, first_few, join
from rankcov._reports import comparison_words as words
from rankcov._reports.comparisons import (
    Outcome,
    name_groups,
    name_levels,
    permutation_name,
)
from rankcov._reports.group_words import description, loss_sentences
from rankcov._reports.measures import OF_IMPUTATIONS
from rankcov._reports.phrases import adjusted_for, factor_names, with_interval, within_strata
from rankcov._reports.presenter import Presenter
from rankcov._reports.style import Style

# Beyond these, a paragraph would be a table in words.
_MAX_LETTERED = 16
_MAX_SENTENCES = 6
_MAX_PLACES = 3
_IN_THE_TABLE = "The table of comparisons has each effect with its interval."


def results(
    presenter: Presenter[Any],
    outcome: Outcome | None,
    style: Style,
    permutation: Resampled | None = None,
    *,
    is_alone: bool = True,
) -> str:
    """Any losses, the groups, the test and any comparisons. Main effects go before their parts.

    Unless the outcome `is_alone`, the paragraph is shorter and starts with its name.
    """
    design = presenter.design
    described = []
    if presenter.has_one_response:
        slices = outcome.slices if outcome else presenter.fit.group_slices
        described = description(presenter, name_groups(design, slices), style, brief=not is_alone)
        described += [OF_IMPUTATIONS] * bool(described and presenter.pooling)
    tested = [
        state_test(presenter, outcome, permutation),
        *(presenter.remarks() if is_alone or presenter.fit.shares_one_model else []),
    ]
    if outcome and outcome.main_effects:
        sentences = [*tested, *_main_sentences(outcome.main_effects), *described]
    else:
        sentences = [*described, *tested]
    if outcome:
        sentences += _compare(outcome, style)
        sentences.append(_odds_sentence([outcome]) if is_alone else "")
        sentences.append(words.adjustment_in_prose([outcome]) if is_alone else "")
        sentences += [words.reach_note(outcome), words.scores_note(outcome)]
        sentences.append(_other_question(outcome, permutation))
    elif presenter.fit.effect_kind:
        sentences.append("The groups are too many to compare here.")
    sentences += _heap_sentences(presenter, outcome)
    losses = loss_sentences(presenter)
    sentences = [*losses, *sentences] if is_alone else [*sentences, *losses]
    return " ".join(filter(None, dict.fromkeys(sentences)))


def results_of_all(outcomes: Sequence[Outcome], style: Style) -> list[str]:
    """A paragraph for each of a few outcomes or one for many, and then one on their number."""
    if len(outcomes) == 1:
        return [results(outcomes[0].presenter, outcomes[0], style)]
    if len(outcomes) > _MAX_SENTENCES:
        paragraphs = [_tally_of_outcomes(outcomes)]
    else:
        paragraphs = [results(each.presenter, each, style, is_alone=False) for each in outcomes]
    closing = f"{_odds_sentence(outcomes)} {words.adjustment_in_prose(outcomes)}".strip()
    if outcomes[0].compared.family == "each" and any(o.compared.is_adjusted for o in outcomes):
        closing += f" Nothing was adjusted for the number of outcomes ({len(outcomes)})."
    return [*paragraphs, closing]


def _tally_of_outcomes(outcomes: Sequence[Outcome]) -> str:
    """Which differed; and which way, if each is the same one comparison."""
    found = [outcome for outcome in outcomes if outcome.compared.rejects.any()]
    sentences = [
        f"The groups differed significantly on {len(found) or 'none'} of the {len(outcomes):,} "
        "outcomes."
    ]
    is_one_pair = len({row for outcome in outcomes for row in outcome.rows}) == 1
    by_verdict: dict[str, list[str]] = {}
    for outcome in found:
        wording, way = outcome.presenter.wording, outcome.compared.directions[0] * is_one_pair
        start = f"{wording.subject} was" if outcome.design.parts else "the values were"
        verdict = {1: f"{start} {wording.higher}", -1: f"{start} {wording.lower}"}.get(way, "")
        by_verdict.setdefault(verdict, []).append(outcome.name)
    _, second, first = outcomes[0].rows[0]
    for verdict, names in by_verdict.items():
        if not verdict:
            sentences.append(f"There was a difference in {first_few(names)}.")
        else:
            pair = f"for {second} than for {first}"
            sentences.append(f"{formats.capitalised(verdict)} {pair} in {first_few(names)}.")
    if n_lacking := sum(bool(outcome.design.n_dropped) for outcome in outcomes):
        most = max(outcome.design.n_dropped for outcome in outcomes)
        sentences.append(
            f"For {count(n_lacking, 'outcome')} we excluded up to {count(most, 'observation')} for "
            "missing values; the table of outcomes gives the numbers analysed."
        )
    if doubted := [outcome.name for outcome in outcomes if outcome.presenter.caveat()]:
        sentences.append(f"An assumption of the test is in doubt for {first_few(doubted)}.")
    return " ".join([*sentences, _IN_THE_TABLE])


def assumptions(presenters: Sequence[Presenter[Any]], outcomes: Sequence[Outcome]) -> list[str]:
    """A paragraph on what all outcomes share, and one for each that has more."""
    for outcome in outcomes:
        outcome.brief_presenter()
    each = []
    for presenter in presenters:
        unit = "subjects" if has_subjects(presenter.fit) else "observations"
        given = " given their stratum" * bool(presenter.fit.strata)
        start = f"The analysis takes the {unit} to be independent{given}"
        each.append([f"{start}, and does not assume normality.", *presenter.assumptions()])
    shared = [point for point in each[0] if all(point in own for own in each)]
    rest = [[" ".join(point for point in own if point not in shared)] for own in each]
    names = [presenter.design.response.name for presenter in presenters]
    paragraphs = [" ".join(shared), *words.by_outcome([list(filter(None, r)) for r in rest], names)]
    return list(filter(None, paragraphs))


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
            analysis = words.score_test(outcome)
        else:
            analysis, finding = "the comparison", f"{finding} by {words.name_test(outcome)}"
        if outcome.slices.rest:
            averaged = outcome.averaged_over
            factors = f"{outcome.term}, averaged over {averaged}{'' if design.covariates else ','}"
    else:
        return presenter.sentence()
    return (
        f"{formats.capitalised(analysis)} of {design.response.name} by {factors}"
        f"{within_strata(presenter.fit.strata)}{adjusted_for(design)} gave {finding}"
        f"{presenter.pooling} (N = {presenter.sample_size()}){presenter.caveat()}."
    )


def _main_sentences(mains: Sequence[Outcome]) -> list[str]:
    """The p-value of a factor with two levels is its term's, which has been given."""
    sentences = ["The table of main effects compares the levels of each factor."]
    if sum(len(main.rows) for main in mains) <= _MAX_SENTENCES:
        sentences = [
            *(one for main in mains for one in _pair_sentences(main)),
            _relative_effect(mains[0]),
        ]
    if mains[0].presenter.fit.has_interaction(mains[0].compared.alpha):
        sentences.append("As the factors interact, such an average does not hold at every level.")
    return sentences


def _compare(outcome: Outcome, style: Style) -> list[str]:
    """A sentence for each of a few comparisons. More are left to the table and the letters."""
    compared = outcome.compared
    sentences = (
        _pair_sentences(outcome, style.digits)
        if len(outcome.rows) <= _MAX_SENTENCES
        else _tally(outcome)
    )
    if compared.meandiff is not None and compared.test != "means":
        sentences.append(_relative_effect(outcome))
    sentences += outcome.presenter.pair_details(outcome.pairs)[1]
    if compared.win_ratio is not None and compared.meandiff is None and words.is_censored(outcome):
        sentences.append(words.FOLLOW_UP)
    return sentences


def _relative_effect(outcome: Outcome) -> str:
    return (
        f"A group's relative effect is the probability that {outcome.presenter.lead('it')} one "
        "drawn from the whole design."
    )


def _odds_sentence(outcomes: Sequence[Outcome]) -> str:
    """What an odds ratio means, if the sentences on the pairs give any."""
    rows = [
        row[1:]
        for outcome in outcomes
        if "odds_ratio" in outcome.effects
        and max(len(outcomes), len(outcome.rows)) <= _MAX_SENTENCES
        for row, pvalue in zip(outcome.rows, outcome.compared.pvalues, strict=True)
        if not np.isnan(pvalue)
    ]
    if not rows:
        return ""
    likewise = words.OTHER_ROWS if len(set(rows)) > 1 else ""
    return f"The odds ratio is {words.odds_meaning(*rows[0], outcomes)}.{likewise}"


def _pair_sentences(outcome: Outcome, digits: int | None = None) -> list[str]:
    compared, wording = outcome.compared, outcome.presenter.wording
    texts = {effect: outcome.effect_texts(effect, digits) for effect in outcome.effects}
    names = {effect: formats.uncapitalised(outcome.heading(effect)) for effect in texts}
    names["share"] = "difference in percentage points"
    names["prob"] = f"probability of a {wording.winner}"
    sentences = []
    for k, (place, second, first) in enumerate(outcome.rows):
        details = []
        for effect, own in ((effect, own[k]) for effect, own in texts.items() if own[k]):
            details.append(f"{names[effect]} {with_interval(own, compared.alpha)}")
            if effect == "win_ratio" and compared.undecided is not None:
                details[-1] += f", where above 1 favours {second}"
                details.append(f"{formats.percent(compared.undecided[k])} of pairs undecided")
        if len(outcome.rows) > 1 or compared.is_adjusted:
            details.append(outcome.pvalue_text(k))
        start = f"Compared with {first}"
        if place:
            start = f"At {place}, compared with {first}"
        elif outcome.slices.rest:
            start = f"Averaged over {outcome.averaged_over} and compared with {first}"
        if np.isnan(compared.pvalues[k]):
            sentences.append(f"{start}, {second} could not be tested.")
            continue
        verdict = {1: wording.higher, -1: wording.lower}.get(compared.directions[k])
        if verdict is None:
            significant = "significantly different, in no clear direction,"
            verdict = significant if compared.rejects[k] else "not significantly different"
        evidence = f" ({'; '.join(details)})" if details else ""
        sentences.append(f"{start}, {wording.subject} was {verdict} for {second}{evidence}.")
    return sentences


def _tally(outcome: Outcome) -> list[str]:
    """How many of many comparisons were significant, and in brief which."""
    compared, slices = outcome.compared, outcome.slices
    n_found = int(compared.rejects.sum())
    found = f"{n_found:,} were" if n_found > 1 else "one was" if n_found else "none was"
    where = f" at each level of {join(words.by_names([outcome]))}" if slices.by else ""
    start = f"The groups were compared{where}. " if where else ""
    sentences = [f"{start}Of the {count(len(outcome.rows), 'comparison')}, {found} significant."]
    if n_untested := int(np.isnan(compared.pvalues).sum()):
        sentences.append(f"There was no test of {n_untested:,} of them.")
    if n_found:
        sentences.append(_letters_sentence(outcome) or _directions_sentence(outcome))
    return [*sentences, _IN_THE_TABLE]


def _letters_sentence(outcome: Outcome) -> str:
    letters = outcome.letters() if outcome.slices.count == 1 else None
    if letters is None or len(letters) > _MAX_LETTERED:
        return ""
    names = name_levels(outcome.slices)
    ordered = sorted(zip(letters, names, strict=True), key=lambda both: both[0])
    groups = join([f"{name} ({own})" for own, name in ordered])
    return f"Groups that share a letter did not differ significantly: {groups}."


def _directions_sentence(outcome: Outcome) -> str:
    """For each pair that differs, which way and where, if those pairs are few."""
    wording, n_slices = outcome.presenter.wording, outcome.slices.count
    found: dict[tuple[str, str, int], list[str]] = {}
    for (place, second, first), way in zip(outcome.rows, outcome.compared.directions, strict=True):
        if way:
            found.setdefault((second, first, way), []).append(place)
    if not 0 < len(found) <= _MAX_SENTENCES:
        return ""
    clauses = []
    for (second, first, way), places in found.items():
        where = f" at {join(places)}"
        if len(places) == n_slices:
            where = " throughout" * (n_slices > 1)
        elif len(places) > _MAX_PLACES:
            where = f" in {len(places):,} of their {n_slices:,} comparisons"
        verdict = wording.higher if way > 0 else wording.lower
        clauses.append(f"{verdict} for {second} than for {first}{where}")
    return f"In those, {wording.subject} was {'; '.join(clauses)}."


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

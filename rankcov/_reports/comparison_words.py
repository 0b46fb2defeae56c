"""How comparisons were made and what their effects mean: footnotes, and sentences of methods."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from rankcov import _formats as formats
from rankcov._messages import count, first_few, join
from rankcov._reports.comparisons import DIFFERENCE, PROBABILITY, SHIFT, WIN_RATIO, Outcome
from rankcov._reports.phrases import block_names, covariate_names
from rankcov._reports.sources import Citations

_SAME_STRATUM = " in the same stratum"
OTHER_ROWS = " The other rows read alike."
FOLLOW_UP = "The win ratio and the share of pairs undecided depend on the length of follow-up."

ADJUSTMENTS = {
    "max-t": "the max-t method",
    "bonferroni": "Bonferroni's method",
    "holm": "Holm's method",
    "hommel": "Hommel's method",
    "sidak": "Sidak's method",
    "tukey": "Tukey's method",
    "dunnett": "Dunnett's method",
    "fdr_bh": "Benjamini and Hochberg's false discovery rate",
    "fdr_by": "Benjamini and Yekutieli's false discovery rate",
}

_Note = TypeVar("_Note", bound=str)


def title(outcomes: Sequence[Outcome]) -> str:
    """As in "pain by arm"."""
    subject = outcomes[0].name if len(outcomes) == 1 else "Outcomes"
    terms = " and ".join(dict.fromkeys(outcome.term for outcome in outcomes))
    return f"{subject} by {terms}"


def name_limits(outcomes: Sequence[Outcome]) -> str:
    """As in "simultaneous 95% CI"."""
    limits = formats.confidence(outcomes[0].compared.alpha)
    is_simultaneous = all(outcome.compared.is_simultaneous for outcome in outcomes)
    return f"simultaneous {limits}" if is_simultaneous else limits


def explain_effects(
    headings: Sequence[str], second: str, first: str, *, has_strata: bool = False
) -> str:
    """A footnote on effects, for the comparison of the group `second` with the group `first`."""
    same = _SAME_STRATUM if has_strata else ""
    meanings = {
        WIN_RATIO: f"the pairs of rows that {second} wins over those that {first} wins, so above 1 "
        f"favours {second}",
        PROBABILITY: f"the chance that a value from {second} exceeds one from {first}{same}, with "
        "ties as halves; 0.5 is no difference",
        SHIFT: f"the Hodges-Lehmann difference, {second} less {first}{same}, in the response's "
        "units",
        DIFFERENCE: f"how much more often {second} than {first} exceeds a value from all cells "
        "together, so it depends on them all; 0 is no difference",
    }
    of_means = f"{second} less {first}, when all groups are ranked together"
    return " ".join(f"{heading}: {meanings.get(heading, of_means)}." for heading in headings)


def effects_note(outcomes: Sequence[Outcome], headings: Sequence[str]) -> str:
    """With several pairs of groups, the first stands for all."""
    pairs = {row[1:]: None for outcome in outcomes for row in outcome.rows}
    second, first = next(iter(pairs))
    note = explain_effects(headings, second, first, has_strata=have_strata(outcomes))
    note += OTHER_ROWS if len(pairs) > 1 else ""
    sooner = {p.name: None for outcome in outcomes for p in outcome.design.parts if p.shorter_wins}
    note += f" In {first_few(list(sooner))} the shorter time counts as higher." if sooner else ""
    has_follow_up = WIN_RATIO in headings and any(map(is_censored, outcomes))
    return f"{note} {FOLLOW_UP}" if has_follow_up else note


def have_strata(outcomes: Sequence[Outcome]) -> bool:
    return any(outcome.presenter.fit.strata for outcome in outcomes)


def is_censored(outcome: Outcome) -> bool:
    return any(part.events is not None for part in outcome.design.parts)


def name_test(outcome: Outcome) -> str:
    """The test of a pair, for after "by"."""
    compared = outcome.compared
    if outcome.stated:
        return outcome.stated
    if compared.test == "own":
        effect = "probability" if compared.win_ratio is None else "win ratio"
        return f"a t test of the {effect} that allows unequal spreads"
    if compared.test == "means":
        return f"a t test of the {outcome.presenter.mean_name}s"
    if compared.test == "cells":
        return "a t test of the relative effects"
    if _is_all_exact(outcome):
        return "an exact permutation test"
    return outcome.presenter.pair_test()


def _is_all_exact(outcome: Outcome) -> bool:
    compared = outcome.compared
    return bool(compared.exact.any() and (compared.exact | np.isnan(compared.pvalues)).all())


def note_on_test(outcome: Outcome) -> str:
    """Which rows and which test, and what it adjusts for."""
    compared, presenter, design = outcome.compared, outcome.presenter, outcome.design
    test = presenter.pair_test() if compared.test == "scores" else name_test(outcome)
    if presenter.fit.strata:
        how = "centred in" if compared.test == "means" else "within"
        test += f" {how} strata of {block_names(design)}"
    if design.covariates:
        test += f", adjusted for {covariate_names(design)}"
    test += presenter.pooling
    if compared.test == "scores" and name_test(outcome) != presenter.pair_test():
        test += f", with {name_test(outcome)}"
    note = f"Groups are averaged over {outcome.averaged_over}. " if outcome.averaged_over else ""
    if compared.meandiff is not None:
        shared = "ranks and the error" if compared.test == "means" else "ranks"
        note += f"The p-values are from {test}, on the {shared} of all groups."
    elif len(outcome.pairs.levels) > 2:
        note += f"Each pair is ranked on its own rows, and tested by {test}."
    elif len(outcome.rows) > 1:
        note += f"Each p-value is from {test}, on the rows of its comparison alone."
    else:
        note += f"The p-value is from {test}."
    if compared.exact.any() and not _is_all_exact(outcome):
        exact = [
            row.label
            for row, is_exact in zip(outcome.rows, compared.exact, strict=True)
            if is_exact
        ]
        note += f" The p-value is exact for {first_few(exact)}."
    return note


def adjustment(
    outcomes: Sequence[Outcome], *, cited: str = "", verb: str = "are", intervals: bool = True
) -> str:
    """Which rows were adjusted together, and whether the intervals were; nothing for one row."""
    adjusted = [outcome for outcome in outcomes if outcome.compared.is_adjusted]
    if not adjusted and sum(len(outcome.rows) for outcome in outcomes) == 1:
        return ""
    if not adjusted:
        subject = "The p-values and intervals" if intervals else "The p-values"
        return f"{subject} {verb} not adjusted for the number of comparisons."
    compared = adjusted[0].compared
    sizes = {outcome.compared.family_size for outcome in adjusted}
    family = f"the {count(sizes.pop(), 'comparison')}" if len(sizes) == 1 else "the comparisons"
    if compared.family == "each":
        units = by_names(adjusted)
        family += f" at each level of {join(units)}" if units else ""
        family += " of each outcome" if len(outcomes) > 1 else ""
    elif compared.family_size > len(adjusted[0].rows):
        family += " of all outcomes together"
    name = ADJUSTMENTS.get(str(compared.adjust), f"the method {compared.adjust}")
    if compared.test == "means" and compared.adjust == "max-t" and len(outcomes) == 1:
        name += " (Tukey's)" if compared.control is None else " (Dunnett's)"
    if cited:
        name = f"{name[:-1]}; {cited[1:]}" if name.endswith(")") else f"{name} {cited}"
    start = f"The p-values {verb} adjusted for {family} by {name}"
    if not intervals:
        return f"{start}."
    if compared.is_simultaneous:
        return f"{start}, and the intervals {verb} simultaneous."
    return f"{start}. The intervals {verb} not, and go with the unadjusted p-values."


def by_names(outcomes: Sequence[Outcome]) -> list[str]:
    return list(dict.fromkeys(f.name for outcome in outcomes for f in outcome.slices.by_factors))


def letters_note(outcomes: Sequence[Outcome]) -> str:
    places = ["for each outcome"] * (len(outcomes) > 1)
    if names := by_names(outcomes):
        places.append(f"at each level of {join(names)}")
    groups = formats.capitalised(", ".join([*places, "groups"]))
    return f"{groups} that share a letter do not differ significantly."


def reach_note(outcome: Outcome) -> str:
    """That too few rows, and not their values, rule out a significant result."""
    out_of_reach = outcome.compared.out_of_reach
    if not out_of_reach.any():
        return ""
    which = ""
    if not out_of_reach.all():
        rows = [row.label for row, is_out in zip(outcome.rows, out_of_reach, strict=True) if is_out]
        which = f" for {first_few(rows)}"
    return f"With so few rows, or so many ties, no exact p-value{which} could be significant."


def scores_note(outcome: Outcome) -> str:
    if outcome.compared.follow:
        return ""
    if "one-sided" in outcome.stated:
        return "The test is one-sided, and the intervals are two-sided."
    return (
        "The test weighs the values by its own scores, while the effects and their intervals count "
        "all pairs of rows alike, so the two answer different questions."
    )


def method_notes(outcome: Outcome) -> list[str]:
    """The footnotes on one outcome's tests."""
    reach = reach_note(outcome)
    if reach and len(outcome.pairs.levels) > 2:
        reach += " compare(rerank=False) uses the error of all groups."
    return [note for note in (note_on_test(outcome), reach, scores_note(outcome)) if note]


def by_outcome(notes: Sequence[Sequence[_Note]], names: Sequence[str]) -> list[_Note]:
    """Each note once, after the names of its outcomes unless it is everyone's.

    A warning keeps its class, which is its kind.
    """
    owners: dict[_Note, list[str]] = {}
    for name, own in zip(names, notes, strict=True):
        for note in dict.fromkeys(own):
            owners.setdefault(note, []).append(name)
    return [
        note if len(own) == len(names) else type(note)(f"{first_few(own)}: {note}")
        for note, own in owners.items()
    ]


def methods_sentences(outcome: Outcome, cite: Citations) -> list[str]:
    """On the test of each pair, its effects and their intervals."""
    compared, presenter = outcome.compared, outcome.presenter
    sentences = _test_sentences(outcome)
    if compared.meandiff is not None:
        return sentences
    second, first = ("one group", "the other")
    if len(outcome.pairs.levels) == 2:
        _, second, first = outcome.rows[0]
    same = _SAME_STRATUM if presenter.fit.strata else ""
    sentences.append(
        f"We estimated the probability that a value from {second} exceeds one from {first}{same}, "
        f"with ties as halves{presenter.probability_method(cite)}, and gave it a Wilson-type "
        f"interval {cite('schuurhuis')}."
    )
    if compared.win_ratio is not None:
        sentences.append(
            f"The win ratio {cite('pocock')} was estimated in the same way among the pairs of "
            "observations that were decided."
        )
    if "hl_shift" in compared.effects:
        sentences.append(presenter.shift_method(cite))
    if not compared.follow:
        return [*sentences, scores_note(outcome)]
    sentences.append(
        "Where needed, an interval was stretched to the value of no difference or cut at it, so "
        f"that it excludes that value only if the test is significant {cite('fay')}."
    )
    if "hl_shift" in compared.effects:
        sentences.append("A significant shift can have a limit of exactly 0.")
    return sentences


def _test_sentences(outcome: Outcome) -> list[str]:
    compared, slices, n_levels = outcome.compared, outcome.slices, len(outcome.pairs.levels)
    if outcome.stated or (outcome.is_printed_test and compared.meandiff is None):
        return []
    if n_levels == 2:
        subject = f"The two levels of {outcome.term} were compared"
    elif compared.control is None:
        subject = f"All pairs of levels of {outcome.term} were compared"
    else:
        subject = f"Each other level of {outcome.term} was compared with {outcome.rows[0].first}"
    if slices.by:
        subject += f" at each level of {join([factor.name for factor in slices.by_factors])}"
    if slices.rest:
        subject += f", averaged over {outcome.averaged_over},"
    if compared.test == "means":
        strata = outcome.presenter.fit.strata
        centred = ", which were ranked over all strata and centred in each" if strata else ""
        return [f"{subject} by {name_test(outcome)}, with the error of all groups{centred}."]
    if compared.test == "cells":
        scale = outcome.presenter.difference_scale
        return [
            f"{subject} by {name_test(outcome)}, which come from the ranks of all cells and so "
            "depend on them all.",
            f"Their differences were given intervals{scale}." if scale else "",
        ]
    if n_levels > 2 or slices.by:
        subject += ", with the observations of each comparison ranked afresh,"
    if len(outcome.rows) == 1 and compared.exact[0]:
        return ["The p-value was exact, from all relabellings of the two groups."]
    test = outcome.presenter.pair_test() if compared.test == "scores" else name_test(outcome)
    sentences = [f"{subject} by {test}."]
    if compared.exact.any():
        which = "" if _is_all_exact(outcome) else "for comparisons with few observations, "
        start = formats.capitalised(f"{which}the p-value")
        sentences.append(f"{start} was exact, from all relabellings of the two groups.")
    return sentences


def adjustment_sentence(outcomes: Sequence[Outcome], cite: Citations) -> str:
    adjusted = [outcome.compared for outcome in outcomes if outcome.compared.is_adjusted]
    source = {"max-t": "hothorn", "holm": "holm"}.get(str(adjusted[0].adjust)) if adjusted else None
    return adjustment(outcomes, cited=cite(source) if source else "", verb="were")

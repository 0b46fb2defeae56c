"""How comparisons were made and what their effects mean: titles and footnotes."""

from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

import numpy as np

from rankcov import _formats as formats
from rankcov._design.design import Design
from rankcov._messages import Caution, count, first_few, join
from rankcov._reports.comparisons import (
    DIFFERENCE,
    ODDS_RATIO,
    PROBABILITY,
    SHARE,
    SHIFT,
    WIN_RATIO,
    Outcome,
)
from rankcov._reports.measures import ADJUSTED, Measure
from rankcov._reports.phrases import block_words, covariate_names
from rankcov._reports.presenter import Presenter

SAME_STRATUM = " in the same stratum"
OTHER_ROWS = " The same holds for the other pairs."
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
    headings: Sequence[str], second: str, first: str, outcomes: Sequence[Outcome] = ()
) -> str:
    """A footnote on effects, for the comparison of the group `second` with the group `first`."""
    same = SAME_STRATUM if _have_strata(outcomes) else ""
    meanings = {
        ODDS_RATIO: odds_meaning(second, first, outcomes) + "; 1 is no difference",
        WIN_RATIO: f"the pairs of subjects that {second} wins over those that {first} wins, so "
        f"above 1 favours {second}",
        PROBABILITY: f"the chance that a value from {second} exceeds one from {first}{same}, with "
        "ties as halves; 0.5 is no difference",
        SHIFT: f"the Hodges-Lehmann difference, {second} less {first}{same}, in the outcome's "
        "units",
        DIFFERENCE: f"how much more often a value from {second} than one from {first} exceeds one "
        "drawn from the whole design; 0 is no difference",
    }
    meanings[SHARE] = f"the percentage with the higher value in {second} less that in {first}{same}"
    for word in ("longer", "shorter", "better"):
        subject = "outcome" if word == "better" else "time to the event"
        meanings[f"Probability {word}"] = (
            f"the chance that the {subject} is {word} for {second} than for {first}{same}, with "
            "undecided pairs as halves; 0.5 is no difference"
        )
    of_means = f"{second} less {first}, when all groups are ranked together"
    return " ".join(f"{heading}: {meanings.get(heading, of_means)}." for heading in headings)


def odds_meaning(second: str, first: str, outcomes: Sequence[Outcome] = ()) -> str:
    """It names the event, if all the outcomes that have odds ratios share one."""
    events = {o.presenter.odds_event for o in outcomes if o.compared.odds_ratio is not None}
    event = events.pop() if len(events) == 1 else ""
    common = "" if event else "taken as common to all cuts of the scale, and "
    return (
        f"the odds of {event or 'a higher value'} for {second} divided by those for {first}, "
        f"{common}with any covariates held equal"
    )


def effects_note(outcomes: Sequence[Outcome], headings: Sequence[str]) -> str:
    """With several pairs of groups, the first stands for all."""
    pairs = {row[1:]: None for outcome in outcomes for row in outcome.rows}
    second, first = next(iter(pairs))
    note = explain_effects(headings, second, first, outcomes)
    note += OTHER_ROWS if len(pairs) > 1 else ""
    note += sooner_note(sooner_times(outcome.design for outcome in outcomes))
    has_follow_up = WIN_RATIO in headings and any(map(is_censored, outcomes))
    return f"{note} {FOLLOW_UP}" if has_follow_up else note


def sooner_times(designs: Iterable[Design]) -> list[str]:
    return list(
        {part.name: None for design in designs for part in design.parts if part.shorter_wins}
    )


def sooner_note(names: Sequence[str]) -> str:
    """To follow a sentence on effects."""
    return f" In {first_few(names)} the shorter time counts as higher." if names else ""


def _have_strata(outcomes: Sequence[Outcome]) -> bool:
    return any(outcome.presenter.fit.pairs_share_strata for outcome in outcomes)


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
    if compared.test == "scored":
        return f"a t test of the {outcome.presenter.tested_scores}"
    if compared.test == "means":
        return f"a t test of the {outcome.presenter.mean_name}s"
    if compared.test == "cells":
        return "a t test of the relative effects"
    if is_all_exact(outcome):
        return "an exact permutation test"
    return score_test(outcome)


def score_test(outcome: Outcome) -> str:
    """The test of a pair's scores, whatever gives its p-value."""
    form = "" if outcome.stated or is_all_exact(outcome) else outcome.presenter.pair_form
    return form + outcome.presenter.pair_test()


def is_all_exact(outcome: Outcome) -> bool:
    compared = outcome.compared
    return bool(compared.exact.any() and (compared.exact | np.isnan(compared.pvalues)).all())


def note_on_test(outcome: Outcome) -> str:
    """Which rows and which test, and what it adjusts for."""
    compared, presenter, design = outcome.compared, outcome.presenter, outcome.design
    test = score_test(outcome) if compared.test == "scores" else name_test(outcome)
    if presenter.fit.strata:
        how = "centred in" if compared.test == "means" else "within"
        test += f" {how} strata of {block_words(design)}"
    if design.covariates:
        test += f", adjusted for {covariate_names(design)}"
    test += presenter.pooling
    if compared.test == "scores" and name_test(outcome) != score_test(outcome):
        test += f", with {name_test(outcome)}"
    note = f"Groups are averaged over {outcome.averaged_over}. " if outcome.averaged_over else ""
    if compared.meandiff is not None or compared.test == "scored":
        shared = "ranks and the error" if compared.test == "means" else "ranks"
        note += f"The p-values are from {test}, on the {shared} of all groups."
    elif len(outcome.pairs.levels) > 2 and presenter.fit.shares_one_model:
        note += f"The p-values are from {test}, in one model of all groups."
    elif len(outcome.pairs.levels) > 2:
        note += f"Each pair of groups is ranked on its own, and tested by {test}."
    elif len(outcome.rows) > 1:
        note += f"Each p-value is from {test}, on the data of its comparison alone."
    else:
        note += f"The p-value is from {test}."
    if compared.exact.any() and not is_all_exact(outcome):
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
    name = _name_adjustment(adjusted[0])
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


def adjustment_in_prose(outcomes: Sequence[Outcome], cited: str = "") -> str:
    """Main effects are families of their own, so "not adjusted" must not cover them."""
    mains = [main for each in outcomes for main in each.main_effects if main.compared.is_adjusted]
    if not mains or any(outcome.compared.is_adjusted for outcome in outcomes):
        return adjustment(outcomes, cited=cited, verb="were")
    terms = join(list(dict.fromkeys(main.term for main in mains)))
    return (
        f"Only the comparisons in the main effect of {terms} were adjusted for their number, by "
        f"{_name_adjustment(mains[0])}."
    )


def _name_adjustment(outcome: Outcome) -> str:
    adjust = outcome.compared.adjust
    return ADJUSTMENTS.get(str(adjust), f"the method {adjust}")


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
    return f"With so few subjects, or so many ties, no exact p-value{which} could be significant."


def scores_note(outcome: Outcome) -> str:
    if outcome.compared.follow:
        return ""
    if "one-sided" in outcome.stated:
        return "The test is one-sided, and the intervals are two-sided."
    is_named = outcome.compared.test == "scored"
    scores = outcome.presenter.tested_scores if is_named else "its own scores"
    return (
        f"The test weighs the values by {scores}, while the effects and their intervals count "
        "all pairs of subjects alike, so the two answer different questions."
    )


def tied_note(outcome: Outcome) -> str:
    if outcome.stuck_at_zero("hl_shift").any():
        return "No shift is given where so many values are tied that it and both its limits are 0."
    if outcome.stuck_at_zero("meandiff").any():
        return "No interval is given where the groups overlap too little to estimate a variance."
    return ""


def method_notes(outcome: Outcome) -> list[str]:
    """The footnotes on one outcome's tests."""
    return [
        note
        for write in (note_on_test, reach_note, scores_note, tied_note)
        if (note := write(outcome))
    ] + outcome.presenter.effect_notes()


def unadjusted_note(described: Iterable[tuple[Presenter[Any], Sequence[Measure]]]) -> str:
    """On the groups' descriptions, from each model and its measures."""
    notes = dict.fromkeys(
        presenter.adjusted_note
        for presenter, made in described
        if any(measure.kind.startswith(ADJUSTED) for measure in made)
    )
    return " ".join(notes) or "The groups' values are not adjusted for covariates."


def by_outcome(notes: Sequence[Sequence[_Note]], names: Sequence[str]) -> list[_Note]:
    """Each note once, after the names of its outcomes unless it is everyone's.

    A warning keeps its class, which is its kind.
    """
    owners: dict[_Note, list[str]] = {}
    for name, own in zip(names, notes, strict=True):
        for note in dict.fromkeys(own):
            owners.setdefault(note, []).append(name)
    return [note if len(own) == len(names) else _about(own, note) for note, own in owners.items()]


def _about(names: Sequence[str], note: _Note) -> _Note:
    """A warning may start with a name, which must keep its case."""
    if isinstance(note, Caution):
        return type(note)(f"{first_few(names)}: {note}")
    return type(note)(f"For {first_few(names)}, {formats.uncapitalised(note)}")

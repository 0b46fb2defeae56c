"""What a forest plot's axis, sides and caption say."""

from collections.abc import Sequence

from rankcov import _formats as formats
from rankcov._reports import comparison_words as words
from rankcov._reports.comparisons import Outcome
from rankcov._reports.presenter import Wording


def only_pair(outcomes: Sequence[Outcome]) -> tuple[str, str] | None:
    """The second group and the first, if every row compares the same two."""
    pairs = {(row.second, row.first) for outcome in outcomes for row in outcome.rows}
    return pairs.pop() if len(pairs) == 1 else None


def _wording(outcomes: Sequence[Outcome]) -> Wording:
    return outcomes[0].presenter.wording if len(outcomes) == 1 else Wording("the outcome")


def name_effect(outcomes: Sequence[Outcome], effect: str) -> str:
    first = outcomes[0]
    name = first.heading(effect)
    if effect == "hl_shift":
        name += f" in {first.name}" if len(outcomes) == 1 else ", in each outcome's own units"
    elif effect == "odds_ratio" and len(outcomes) == 1 and first.presenter.odds_event:
        name += f" for {first.presenter.odds_event}"
    elif effect == "odds_ratio":
        name += f" for a {_wording(outcomes).winner}"
        name += f" of {first.name}" if len(outcomes) == 1 else ""
    elif effect == "prob":
        name = f"Probability of a {_wording(outcomes).winner}"
        name += f" of {first.name}" if len(outcomes) == 1 and not first.design.parts else ""
    return name


def name_sides(outcomes: Sequence[Outcome], effect: str) -> list[str]:
    """Whom the left and the right favour, if all rows have the same first group."""
    firsts = {row.first for outcome in outcomes for row in outcome.rows}
    if len(firsts) > 1:
        return []
    second, first = only_pair(outcomes) or ("the other group", firsts.pop())
    higher = formats.capitalised(_wording(outcomes).higher)
    start = "Favours" if effect == "win_ratio" else f"{higher} for"
    return [f"\N{LEFTWARDS ARROW} {start} {first}", f"{start} {second}\xa0\N{RIGHTWARDS ARROW}"]


def explain(outcomes: Sequence[Outcome], effect: str) -> str:
    """The sentences of a caption."""
    first, wording = outcomes[0], _wording(outcomes)
    _, second, other = first.rows[0]
    name = formats.uncapitalised(name_effect(outcomes, effect))
    right = f"{second} tends to have a {wording.winner} than {other}"
    if effect == "win_ratio":
        winners = {outcome.presenter.wording.winner for outcome in outcomes}
        winner = winners.pop() if len(winners) == 1 else "better outcome"
        right = f"the win ratio favours {second} over {other}, with the {winner} as a win"
    sentences = [
        f"Points show the {name}, and lines its {words.name_limits(outcomes)}.",
        f"Right of the dashed line, {right}"
        + ("." if only_pair(outcomes) else "; the other pairs read alike."),
        words.sooner_note(
            words.sooner_times(o.design for o in outcomes if len(outcomes) > 1)
        ).strip(),
        f"Filled points are significant at the {first.compared.alpha:g} level.",
        words.adjustment(outcomes),
        *dict.fromkeys(words.scores_note(outcome) for outcome in outcomes),
    ]
    return " ".join(filter(None, sentences))

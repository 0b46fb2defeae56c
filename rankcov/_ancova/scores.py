"""The scores of a RankANCOVA's response and covariates."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rankcov._core.dominance import tally
from rankcov._core.partition import Partition
from rankcov._core.survival import RiskTable, survival_scores
from rankcov._design.design import Design
from rankcov._estimates import scoring
from rankcov._messages import quote
from rankcov._types import FloatArray
from rankcov.exceptions import DataError

_CENSORED_RULES = ("logrank", "peto", "gehan")


def design_rules(design: Design, scores: Any) -> list[Any]:
    """The response's rule, and then each ranked covariate's."""
    response = design.response.name
    names = [response, *(covariate.name for covariate in scoring.ranked(design.covariates))]
    if isinstance(scores, str) and scores in _CENSORED_RULES:
        scores = {response: scores}
    own = scores.get(response, "wilcoxon") if hasattr(scores, "keys") else scores
    if isinstance(own, str) and own in _CENSORED_RULES:
        if not design.parts:
            raise DataError(
                f"scores={own!r} is for a response written Surv(time, event). With no censoring, "
                'the log-rank scores are scores="savage".'
            )
        if design.censored:
            return [own, *scoring.choose_rules({**scores, response: "wilcoxon"}, names)[1:]]
    if not design.parts:
        return scoring.choose_rules(scores, names)
    if own != "wilcoxon":
        choices = '"wilcoxon" (Gehan\'s), "logrank" or "peto"' if design.censored else '"wilcoxon"'
        raise DataError(
            f"{response!r} cannot take the scores {quote(own)}, only {choices}. To score a "
            'covariate, name it, as in scores={"age": "identity"}.'
        )
    return ["gehan" if design.censored else "hierarchy", *scoring.choose_rules(scores, names)[1:]]


def score_design(design: Design, rules: Sequence[Any], strata: Partition) -> FloatArray:
    """A row of scores for the response, and one for each ranked covariate, centred by stratum."""
    covariates, overall = scoring.ranked(design.covariates), design.ranks_overall
    if design.parts:
        ranked_in = Partition.whole(design.nobs) if overall else strata
        response = _composite_scores(design, rules[0], ranked_in)
        others = scoring.score_all(covariates, rules[1:], strata, overall=overall)
        scores = np.vstack([strata.centre(response) if overall else response, others])
    else:
        scores = scoring.score_all([design.response, *covariates], rules, strata, overall=overall)
    if not scores[0].any():
        where = "within each stratum" if design.blocks else "under these scores"
        raise DataError(
            f"The response {design.response.name!r} is constant {where}, so nothing is left "
            "to compare. Use wider strata or other scores."
        )
    return scores


def _composite_scores(design: Design, rule: str, strata: Partition) -> FloatArray:
    """In a hierarchy, half a row's wins less its losses (Finkelstein and Schoenfeld).

    With one complete outcome that is its centred rank, and in strata it is scaled as ranks are.
    """
    if design.censored is not None:
        part = design.censored
        assert part.events is not None
        longer = survival_scores(RiskTable(part.codes, strata), part.events, rule)
        return -longer if part.shorter_wins else longer
    rows = np.arange(design.nobs)
    scores = tally(scoring.as_intervals(design.parts, strata), rows, rows).net / 2
    return scores / strata.broadcast(strata.sizes + 1) if strata.count > 1 else scores

"""From a Design's variables to what the core works on: partitions, scores and covariates."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, get_args

import numpy as np

from rankcov._core.balance import Balance, assess_balance
from rankcov._core.dominance import Intervals
from rankcov._core.matrices import dense, indicator
from rankcov._core.partition import Partition
from rankcov._core.score_test import Layout
from rankcov._core.scores import rank_scores, unit_ranks
from rankcov._design.cells import cell_codes, count_cells
from rankcov._design.design import (
    Design,
    Part,
    Variable,
    as_indicators,
    column_spans,
    combine,
    distinct_names,
)
from rankcov._messages import as_typed, some
from rankcov._options import check_choice
from rankcov._threads import begin
from rankcov._types import FloatArray, IntArray, ScoreName, ScoreRule, Scores
from rankcov.exceptions import DataError

# Dummies within either limit are held as a full matrix, which is quicker; beyond both, sparse.
_MAX_DENSE_DUMMIES = 16
_MAX_DENSE_ENTRIES = 2**21
LARGEST_VALUE = 1e150  # Its square is still finite.


def cells_of(factors: Sequence[Variable], nobs: int) -> Partition:
    """The rows by cell of the factors' full crossing. No factors make one cell."""
    return Partition(cell_codes(factors, nobs), count_cells(factors))


def _by_level(variable: Variable) -> Partition:
    return Partition(variable.codes, len(variable.levels))


def layout_of(design: Design) -> Layout:
    """The groups and the strata. A design with no strata has one."""
    strata = _by_level(combine(design.blocks)) if design.blocks else Partition.whole(design.nobs)
    return Layout(_by_level(design.factors[0]), strata)


def ranked(covariates: Sequence[Variable]) -> list[Variable]:
    return [covariate for covariate in covariates if covariate.kind != "label"]


def pooled_ranks(variables: Sequence[Variable], nobs: int) -> FloatArray:
    """A row of (mid-rank - 1/2) / N - 1/2 for each column of `as_indicators`; 0 in a gap."""
    columns = as_indicators(variables)
    ranks = np.zeros((len(columns), nobs))
    for row, column in zip(ranks, columns, strict=True):
        present = column.codes >= 0 if column.has_gaps else slice(None)
        row[present] = unit_ranks(column.codes[present]) - 0.5
    return ranks


def as_intervals(parts: Sequence[Part], strata: Partition) -> list[Intervals]:
    outcomes = [Intervals.of(part.codes, part.events, strata) for part in parts]
    return [o.mirrored() if p.shorter_wins else o for o, p in zip(outcomes, parts, strict=True)]


def choose_rules(scores: Scores, names: Sequence[Any]) -> list[ScoreRule]:
    """The score rule of each named variable."""
    if isinstance(scores, Mapping):
        unknown = scores.keys() - set(names)
        if unknown:
            raise DataError(
                f"scores names {some(sorted(unknown, key=str))}, but the ranked variables are "
                f"{some(names, 12)}. Categorical covariates are not scored."
            )
        rules: list[ScoreRule] = [scores.get(name, "wilcoxon") for name in names]
    else:
        rules = [scores for _ in names]
    for rule in rules:
        if not callable(rule):
            check_choice("scores, if not a function or a mapping,", rule, get_args(ScoreName))
    return rules


def name_rules(rules: Sequence[ScoreRule]) -> tuple[str, ...]:
    """What a fit stores of its rules. A function is not kept."""
    return tuple("custom" if callable(rule) else rule for rule in rules)


def other_scores(design: Design, rule_names: Sequence[str]) -> dict[str, str]:
    """By name, the rule of each variable that was not simply ranked."""
    variables = [design.response, *ranked(design.covariates)]
    named = zip(variables, rule_names, strict=True)
    return {variable.name: rule for variable, rule in named if rule != "wilcoxon"}


def identity_error(name: object) -> DataError:
    return DataError(
        f'"identity" scores use the values of {name!r}, which must be finite numbers. '
        "Give it rank scores, or convert it."
    )


def raw_values(variable: Variable) -> FloatArray:
    if variable.kind != "number" and variable.levels.dtype != bool:
        raise identity_error(variable.name)
    values = variable.numbers()
    if np.abs(values).max() > LARGEST_VALUE:
        raise identity_error(variable.name)
    return values


def score(variable: Variable, rule: ScoreRule, strata: Partition) -> FloatArray:
    """Centred in each stratum. A gap gets the mean score of the rows that have a value."""
    if variable.has_gaps:
        present, scores = variable.codes >= 0, np.zeros(len(variable.codes))
        if present.any():
            scores[present] = score(variable.observed(), rule, Partition.of(strata.codes[present]))
        return scores
    if rule == "identity":
        return strata.centre(raw_values(variable))
    return rank_scores(variable.codes, len(variable.levels), rule, strata)


def score_all(
    variables: Sequence[Variable],
    rules: Sequence[ScoreRule],
    strata: Partition,
    *,
    overall: bool = False,
) -> FloatArray:
    """`overall` scores are those of all rows, and are only centred in the strata."""
    scores = np.empty((len(variables), len(strata.codes)))
    for row, variable, rule in zip(scores, variables, rules, strict=True):
        if overall:
            row[:] = strata.centre(score(variable, rule, Partition.whole(len(row))))
        else:
            row[:] = score(variable, rule, strata)
    return scores


@dataclass(frozen=True)
class Covariates:
    """The covariate matrix, and which of its rows belong to each variable.

    A ranked variable has one row, its scores. A categorical one has a dummy for each level but
    the first.
    """

    variables: Sequence[Variable]
    matrix: Any
    spans: list[slice]

    @classmethod
    def of(
        cls, variables: Sequence[Variable], scores: FloatArray, strata: Partition
    ) -> "Covariates":
        """Merge the scores of the ranked variables with the dummies of the categorical ones."""
        spans = column_spans(variables)
        if len(scores) == len(variables):
            return cls(variables, scores, spans)
        matrix = _with_dummies(variables, scores)
        n_dummies = matrix.shape[0] - len(scores)
        if n_dummies <= _MAX_DENSE_DUMMIES or n_dummies * len(strata.codes) <= _MAX_DENSE_ENTRIES:
            matrix = strata.centre(matrix.toarray(order="C"))
        return cls(variables, matrix, spans)

    @classmethod
    def of_ranks(
        cls, variables: Sequence[Variable], strata: Partition, *, overall: bool = False
    ) -> "Covariates":
        """With Wilcoxon scores for all."""
        scored = ranked(variables)
        rules: list[ScoreRule] = ["wilcoxon" for _ in scored]
        return cls.of(variables, score_all(scored, rules, strata, overall=overall), strata)

    def balance(self, layout: Layout) -> Balance:
        return assess_balance(self.matrix, self.spans, self._distances(), layout)

    def begin_balance(self, layout: Layout) -> Callable[[], Balance]:
        """Start on `balance` while the caller fits. Call the answer for the result."""
        job = partial(self.balance, layout)
        # scipy tidies sparse matrices in place, so two threads must not share one.
        is_dense = isinstance(self.matrix, np.ndarray) and layout.strata.count == 1
        return begin(job, len(layout.groups.codes)) if is_dense else job

    def _distances(self) -> Iterator[FloatArray | None]:
        """How far each row's score is from the middle; None where spread is not its own thing."""
        for variable, span in zip(self.variables, self.spans, strict=True):
            if variable.kind != "label" and len(variable.levels) > 2:
                yield distances(dense(self.matrix[span])[0], variable.codes)
            else:
                yield None


def distances(centred: FloatArray, codes: IntArray) -> FloatArray:
    """From the middle. Gaps lie there, and would pass for a lack of spread, so get the mean."""
    found = np.abs(centred)
    if 0 < np.count_nonzero(gaps := codes < 0) < len(codes):
        found[gaps] = found[~gaps].mean()
    return found


def _with_dummies(variables: Sequence[Variable], scores: FloatArray) -> Any:
    from scipy import sparse

    scored_rows = iter(scores)
    blocks = []
    for variable in variables:
        if variable.kind == "label":
            # A gap goes with the first level, and its flag tells them apart.
            levels = Partition(np.maximum(variable.codes, 0), max(len(variable.levels), 1))
            blocks.append(indicator(levels).tocsr()[1:])
        else:
            blocks.append(sparse.csr_array(next(scored_rows)[None]))
    return sparse.csc_array(sparse.vstack(blocks))


def column_names(variables: Sequence[Variable]) -> list[str]:
    """A name for each row of the covariate matrix; dummies are named as in statsmodels."""
    names = []
    for variable in variables:
        if variable.kind == "label":
            names += [f"{variable.name}[T.{as_typed(level)}]" for level in variable.levels[1:]]
        else:
            names.append(variable.name)
    return distinct_names(names)

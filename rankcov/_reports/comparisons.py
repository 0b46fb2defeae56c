"""One outcome's comparisons as they are printed: the names of its rows, and its effects as text."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from rankcov import _formats as formats
from rankcov._core.partition import Partition
from rankcov._design.cells import cell_index, count_cells
from rankcov._design.design import Design, Variable
from rankcov._estimates.baseline import Baseline, rows_with_baseline, stacked_baseline, subject_rows
from rankcov._estimates.cells import CellFit
from rankcov._estimates.compared import (
    MAX_COMPARISONS,
    Compared,
    Stated,
    choose_control,
    compare_fits,
)
from rankcov._estimates.descriptions import is_binary
from rankcov._estimates.evidence import Request
from rankcov._estimates.fit import Fit
from rankcov._estimates.pairs import Pairs, Slices, count_pairs
from rankcov._estimates.resampling import Resampled
from rankcov._estimates.scoring import cells_of
from rankcov._messages import Caution, count, join
from rankcov._reports.phrases import name_level
from rankcov._reports.presenter import Presenter
from rankcov._tolerances import CANCELLATION
from rankcov._types import BoolArray, FloatArray, IntArray
from rankcov.exceptions import DataError

PROBABILITY = "Probability higher"
SHIFT = "Shift"
WIN_RATIO = "Win ratio"
ODDS_RATIO = "Odds ratio"
SHARE = "Difference (% points)"
DIFFERENCE = "Difference in relative effect"

_HEADINGS = {"odds_ratio": ODDS_RATIO, "win_ratio": WIN_RATIO, "hl_shift": SHIFT, "share": SHARE}
RATIOS = ("odds_ratio", "win_ratio")
NULL_VALUES = dict.fromkeys(RATIOS, 1.0) | {
    "prob": 0.5,
    "hl_shift": 0.0,
    "meandiff": 0.0,
    "share": 0.0,
}

# With more groups, a model's own tables and plots of wins leave out pairs.
MAX_GROUPS_FOR_ALL_PAIRS = 4
# With more rows, a summary or a fit's forest plot shows only those against the first group.
_MAX_HEADLINE_ROWS = 28
# With more pairs in a slice, a report that was given no control takes the first group.
_MAX_UNASKED_PAIRS = 1_000


class Groups(NamedTuple):
    """The groups in one slice after another. `places` names the slices, and is [""] for one."""

    places: list[str]
    names: list[str]
    cells: Partition


def name_groups(design: Design, slices: Slices) -> Groups:
    cells = cells_of([*slices.by_factors, *slices.term_factors], design.nobs)
    return Groups(name_places(slices.by_factors, slices.factors), name_levels(slices), cells)


def name_places(by: Sequence[Variable], factors: Sequence[Variable]) -> list[str]:
    """The cells of some of the factors."""
    return [_name_place(by, cell, factors) for cell in cell_index(by)] if by else [""]


def name_levels(slices: Slices) -> list[str]:
    term = slices.term_factors
    name = partial(name_level, others=slices.factors)
    if len(term) == 1:
        return [name(term[0], level) for level in slices.levels]
    return [" / ".join(map(name, term, cell)) for cell in slices.levels]


def _name_place(by: Sequence[Variable], cell: Any, factors: Sequence[Variable]) -> str:
    """As in "Week 4" or "sex = male": a word alone could be taken for one of the groups."""
    names = []
    for factor, level in zip(by, cell if len(by) > 1 else [cell], strict=True):
        text = name_level(factor, level, factors)
        names.append(f"{factor.name} = {text}" if text.isalpha() and text != factor.name else text)
    return ", ".join(names)


class Row(NamedTuple):
    place: str
    second: str
    first: str

    @property
    def label(self) -> str:
        """As in "week 4: drug vs placebo"."""
        pair = f"{self.second} vs {self.first}"
        return f"{self.place}: {pair}" if self.place else pair


def name_rows(slices: Slices, pairs: Pairs) -> list[Row]:
    names = name_levels(slices)
    ends = list(zip(pairs.first, pairs.second, strict=True))
    return [
        Row(place, names[j], names[i])
        for place in name_places(slices.by_factors, slices.factors)
        for i, j in ends
    ]


@dataclass(frozen=True)
class Outcome:
    """Comparisons, with the presenter that names their groups and the `name` of their response.

    `stated` names a test that the user gave in place of the one comparison's own.
    """

    name: str
    presenter: Presenter[Any]
    compared: Compared
    stated: str = ""
    baseline_position: int | None = None

    @cached_property
    def baseline(self) -> Baseline | None:
        if self.baseline_position is None:
            return None
        fit, position = self.presenter.fit, self.baseline_position
        rows = rows_with_baseline(fit, position, subject_rows(fit))
        return stacked_baseline(self.presenter.designs, position, rows)

    @property
    def baseline_note(self) -> str:
        """On subjects who were kept though they lack the baseline."""
        if self.baseline_position is None:
            return ""
        fit = self.presenter.fit
        rows = subject_rows(fit)
        n_lacking = len(rows) - len(rows_with_baseline(fit, self.baseline_position, rows))
        return f"The baseline is missing for {count(n_lacking, 'subject')}." if n_lacking else ""

    @property
    def design(self) -> Design:
        return self.presenter.design

    @cached_property
    def slices(self) -> Slices:
        return self.compared.slices(self.design)

    @cached_property
    def pairs(self) -> Pairs:
        return self.compared.pairs(self.design)

    @cached_property
    def rows(self) -> list[Row]:
        return name_rows(self.slices, self.pairs)

    @property
    def term(self) -> str:
        return join([factor.name for factor in self.slices.term_factors])

    @property
    def averaged_over(self) -> str:
        """The names of the factors outside the term and `by`; empty if there are none."""
        return join([self.design.factors[k].name for k in self.slices.rest])

    @property
    def is_printed_test(self) -> bool:
        """Whether the one comparison has the p-value of the model's own test."""
        if len(self.rows) > 1 or len(self.design.factors) > 1:
            return False
        own, printed = self.compared.pvalues[0], self.presenter.fit.pvalues()[0]
        return bool(np.isclose(own, printed, atol=0, equal_nan=True))

    @property
    def replaces_test(self) -> bool:
        """Whether there is one comparison, whose p-value is to be given in place of the model's."""
        return len(self.rows) == 1 and not (self.stated or self.is_printed_test)

    def brief_presenter(self) -> None:
        """Before it words methods or assumptions."""
        pools_spreads = self.compared.test != "own"
        self.presenter.report_with(gives_test=not self.replaces_test, pools_spreads=pools_spreads)

    @property
    def against_first(self) -> IntArray:
        """The rows that compare a group with the first."""
        return np.flatnonzero(np.tile(self.pairs.first == 0, self.slices.count))

    @property
    def headline(self) -> IntArray:
        """The rows for a display that must stay short."""
        is_short = len(self.rows) <= _MAX_HEADLINE_ROWS or self.compared.control is not None
        return np.arange(len(self.rows)) if is_short else self.against_first

    @cached_property
    def effects(self) -> dict[str, FloatArray]:
        """With two values, readers want the difference in shares too. It is 2 prob - 1."""
        effects, design = self.compared.effects, self.design
        if "prob" not in effects or design.parts or not is_binary(design.response):
            return effects
        share = 100 * (2 * effects["prob"] - 1)
        if "odds_ratio" in effects:  # A third effect would only restate the second.
            return {"odds_ratio": effects["odds_ratio"], "share": share}
        return {"prob": effects["prob"], "share": share, **effects}

    def heading(self, effect: str) -> str:
        if effect == "meandiff" and self.compared.test == "means":
            return f"Difference in {self.presenter.mean_name}"
        if effect == "prob":  # "Higher" could be read as a higher risk of the event.
            return f"Probability {self.presenter.wording.higher}"
        return _HEADINGS.get(effect, DIFFERENCE)

    def effect_texts(self, effect: str, digits: int | None) -> list[list[str]]:
        rows = self.effects[effect]
        if effect == "odds_ratio":
            return [odds_texts(row) for row in rows]
        if effect == "hl_shift":
            texts, n_left = limit_texts(rows, digits, None), 0
        else:
            decimals = 1 if effect == "share" else None if self.compared.test == "means" else 2
            texts, n_left = limit_texts(rows, decimals, NULL_VALUES[effect]), 1
        stuck = self.stuck_at_zero(effect)
        return [
            own[:n_left] if is_stuck else own for own, is_stuck in zip(texts, stuck, strict=True)
        ]

    def stuck_at_zero(self, effect: str) -> BoolArray:
        """The rows whose shift or difference is 0 with limits of 0, which reads as a certainty."""
        rows = self.compared.effects.get(effect) if effect in ("hl_shift", "meandiff") else None
        if rows is None:
            return np.zeros(len(self.rows), dtype=bool)
        return np.asarray(
            (np.abs(rows) <= (0 if effect == "hl_shift" else CANCELLATION)).all(axis=1)
        )

    @cached_property
    def main_effects(self) -> list["Outcome"]:
        """In a design of several factors: each between factor, averaged over the others."""
        fit, compared = self.presenter.fit, self.compared
        if not isinstance(fit, CellFit) or len(fit.design.factors) == 1 or self.slices.rest:
            return []
        made = []
        for k, factor in enumerate(fit.design.factors):
            is_compared = (k,) == compared.term and compared.control is not None
            control = factor.levels[compared.control or 0] if is_compared else None
            n_pairs = count_pairs(len(factor.levels), choose_control([factor], control))
            if (k,) in fit.crossing.terms and not fit.within[k] and n_pairs <= _MAX_HEADLINE_ROWS:
                request = Request(control=control, adjust=compared.adjust, alpha=compared.alpha)
                (main,) = compare_fits([fit], request, chosen=[Slices(fit.design.factors, [k])])
                made.append(Outcome(self.name, self.presenter, main))
        return made

    @property
    def later_cautions(self) -> list[Caution]:
        """The warnings on what is printed that fitting did not raise."""
        each = (self, *self.main_effects)
        return list(dict.fromkeys(caution for one in each for caution in one.compared.cautions))

    def effect_cells(self, digits: int | None) -> dict[str, list[str]]:
        """By heading, each row's "estimate [lower, upper]"."""
        return {
            self.heading(effect): [
                formats.as_cell(texts) for texts in self.effect_texts(effect, digits)
            ]
            for effect in self.effects
        }

    def pvalue_cells(self) -> dict[str, list[str]]:
        """By heading. The unadjusted p-values are shown only if the limits follow them."""
        compared, columns = self.compared, {}
        if not compared.is_simultaneous:
            columns["p"] = compared.pvalues
        if compared.is_adjusted:
            columns["Adjusted p"] = compared.adjusted
        return {
            heading: [formats.pvalue(pvalue, compared.alpha) for pvalue in pvalues]
            for heading, pvalues in columns.items()
        }

    def pvalue_text(self, row: int) -> str:
        """As in "adjusted p = .031", after the unadjusted one if the limits follow that."""
        compared = self.compared
        texts = [] if compared.is_simultaneous else [self.unadjusted_text(row)]
        if compared.is_adjusted:
            texts.append(f"adjusted {formats.apa_pvalue(compared.adjusted[row], compared.alpha)}")
        return ", ".join(texts)

    def unadjusted_text(self, row: int) -> str:
        return formats.apa_pvalue(self.compared.pvalues[row], self.compared.alpha)

    def letters(self) -> list[str] | None:
        """Those of three or more groups, if they have any."""
        try:
            return self.compared.letters(self.design) if len(self.pairs.levels) > 2 else None
        except DataError:
            return None


def limit_texts(rows: FloatArray, decimals: int | None, null: float | None) -> list[list[str]]:
    """Each row's estimate and limits; fewer than three texts if some are missing."""
    texts = formats.measurements(rows, decimals)
    return [_beside_null(row, own, null) for row, own in zip(rows, texts, strict=True)]


def odds_texts(row: FloatArray) -> list[str]:
    """The same for one odds ratio, which may be of any size."""
    return _beside_null(row, formats.ratios(row.tolist()), 1)


def _beside_null(row: FloatArray, texts: list[str], null: float | None) -> list[str]:
    """A limit that excludes the `null` value, but rounds to it, is written as in ">0.50"."""
    estimate, lower, upper = row
    if null is not None and null < lower < np.inf and float(texts[1]) == null:
        texts[1] = f">{texts[1]}"
    if null is not None and null > upper > -np.inf and float(texts[2]) == null:
        texts[2] = f"<{texts[2]}"
    return texts[: 0 if np.isnan(estimate) else 1 if np.isnan(lower) else 3]


def usual_control(fit: Fit) -> Hashable | None:
    """As in `compare`, unless a report would wait on very many pairs."""
    control = choose_control([fit.group], None)
    is_many = count_pairs(len(fit.group.levels), control) > _MAX_UNASKED_PAIRS
    return fit.group.levels[0] if is_many else control


def usual_outcome(
    presenter: Presenter[Any], request: Request, permutation: Resampled | None = None
) -> Outcome | None:
    """What `compare` gives by default, if it can. The user's own test of two groups stands in."""
    fit = presenter.fit
    control = usual_control(fit) if request.control is None else request.control
    n_rows = count_pairs(len(fit.group.levels), control) * fit.group_slices.count
    if not fit.effect_kind or n_rows > MAX_COMPARISONS:
        return None
    stated, name = None, ""
    if n_rows == 1 and permutation is not None:
        stated = Stated(permutation.pvalue, permutation.alternative == "two-sided")
        name = permutation_name(permutation)
    elif n_rows == 1 and presenter.chi_square:
        stated, name = Stated(presenter.chi_square.pvalue, True), "the chi-square test"
    (compared,) = compare_fits([fit], replace(request, control=control), stated)
    return Outcome(presenter.design.response.name, presenter, compared, name)


def replacing_outcome(presenter: Presenter[Any]) -> Outcome | None:
    """The comparison of a fit's only two groups, if its p-value is not that of the model's test."""
    if count_cells(presenter.design.factors) > 2:
        return None
    outcome = usual_outcome(presenter, Request(shifts=False))
    return outcome if outcome and outcome.replaces_test else None


def permutation_name(test: Resampled) -> str:
    sided = "" if test.alternative == "two-sided" else "one-sided "
    if test.exact:
        return f"an exact {sided}permutation test"
    return f"a {sided}permutation test with {test.n_resamples:,} draws"

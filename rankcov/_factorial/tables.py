"""The summary and the prose of a RankFactorial fit."""

import math
from dataclasses import replace

from rankcov import _formats as formats
from rankcov._design.strata import strata_of
from rankcov._estimates.resampling import Resampled
from rankcov._factorial.fit import FactorialFit
from rankcov._messages import first_few, join
from rankcov._reports.cells import CellPresenter, factor_roles
from rankcov._reports.checks import balance_sentences
from rankcov._reports.labels import Labels
from rankcov._reports.phrases import (
    COVARIATES_ALIKE,
    F_FORM,
    QUADE,
    block_words,
    compared,
    covariate_names,
    for_each_level,
    header_table,
    imbalance_clause,
    indicator_advice,
    plain_test,
)
from rankcov._reports.presenter import Page
from rankcov._reports.sources import Citations
from rankcov._reports.style import Style

_SMALL_CELL = 10
_SMALL_STRATUM = 10


class FactorialPresenter(CellPresenter[FactorialFit]):
    def __init__(self, fit: FactorialFit, labels: Labels) -> None:
        super().__init__(fit, labels)
        # Only the header lists the others, so that no sentence says "adjusted for" them.
        self.design = replace(self.design, covariates=self.fit.adjusting)

    @property
    def _tested(self) -> str:
        return "relative effects" if self.fit.of_effects else "distributions"

    @property
    def _ranks(self) -> str:
        if self.fit.weighted:
            return "weighted effects (mid-ranks)"
        return "unweighted effects (pseudo-ranks)"

    def page(self, style: Style, permutation: Resampled | None) -> Page:
        repeated = any(self.fit.within)
        correction = "corrected" if self.fit.small_sample else "not corrected"
        header = header_table(
            self.fit.design,
            title="Rank analysis of repeated measures" if repeated else "Factorial rank analysis",
            method=f"Rank tests after Akritas and Brunner, {self._ranks}",
            roles=[*factor_roles(self.fit), *self.option_lines(), ("Small samples", correction)],
            hypothesis=f"The term has no effect on the response's {self._tested}.",
        )
        page = self.cell_page(header, [], style)
        if "wts" in self.fit.test_columns:
            page.advice.append("Report the ATS: the WTS rejects too often in small samples.")
        page.advice += [*self.dropout_advice(), *indicator_advice(self.fit.design)]
        page.advice += self._strata_advice()
        if self.fit.crossing.replicated:
            page.notes.append(
                "n and the medians are of rows. The tests and effects weigh subjects equally, and "
                "a shift is that of their medians."
            )
        if not self.fit.small_sample and self.fit.cells.sizes.min() < _SMALL_CELL:
            page.advice.append("For cells this small, consider fit(small_sample=True).")
            page.notes.append(
                f"With fewer than {_SMALL_CELL} rows in a cell, p-values and limits are only "
                "approximate."
            )
        if self.design.covariates:
            page.notes.append(f"The tests assume that {COVARIATES_ALIKE}.")
        return page

    def option_lines(self) -> list[tuple[str, str]]:
        """For the header."""
        if not self.fit.is_scored:
            return []
        return [("Scores", f"{self.tested_scores} in the tests; ranks in the effects and limits")]

    @property
    def tested_scores(self) -> str:
        return formats.scores_name(self.fit.scores)

    def plot_title(self) -> str:
        return super().plot_title() + f"\nTests of {self.tested_scores}" * self.fit.is_scored

    def _strata_advice(self) -> list[str]:
        """Their df are charged to every term, though they cancel within subjects."""
        fit, strata = self.fit, strata_of(self.design)
        if strata is None or not any(fit.within):
            return []
        if len(fit.subjects.levels) >= _SMALL_STRATUM * len(strata.levels):
            return []
        return [
            "With strata this small, the tests of terms within subjects are cautious. Those terms "
            "need no strata=, and have more power without."
        ]

    @property
    def _kind(self) -> str:
        kind = "clustered" if self.fit.crossing.replicated else "factorial"
        return f"a {'repeated-measures' if any(self.fit.within) else kind} rank analysis"

    def analysis(self) -> str:
        options = [self.tested_scores] * self.fit.is_scored
        options += ["small-sample corrections"] * self.fit.small_sample
        return self._kind + f" (with {join(options)})" * bool(options)

    @property
    def difference_scale(self) -> str:
        return " on Fisher's z scale"

    def pair_test(self) -> str:
        return QUADE if self.design.covariates else plain_test(2, has_strata=False)[0]

    @property
    def pair_form(self) -> str:
        return "" if self.design.covariates else F_FORM

    def assumptions(self) -> list[str]:
        fit = self.fit
        sentences = balance_sentences(fit.design, fit.balance) if self.design.covariates else []
        if self.gives_test:
            sphericity = ", and do not assume sphericity" * any(fit.within)
            sentences.append(f"The ANOVA-type tests give each cell its own variance{sphericity}.")
            if not fit.small_sample and fit.cells.sizes.min() < _SMALL_CELL:
                sentences[-1] += f" With cells of under {_SMALL_CELL}, they are approximate."
        return [*sentences, *self.dropout_sentences()]

    def pair_source(self, cite: Citations) -> str:
        return f" {cite('quade' if self.design.covariates else 'mann_whitney')}"

    def sentence(self) -> str:
        return self.anova_type_sentence()

    def caveat(self) -> str:
        if periods := self.fit.periods:
            names = first_few([period.name for period in periods])
            return f", but the comparisons within subjects do not allow for {names}"
        return imbalance_clause(self.fit.balance) or super().caveat()

    def method(self, cite: Citations) -> list[str]:
        sentences = [f"{compared(self.design)}, on ranks."]
        if self.gives_test:
            sentences = [
                f"{compared(self.design)} with {self._kind} {cite('akritas_brunner')}, "
                f"on {self._ranks}.",
                f"Hypotheses about the {self._tested} were tested by ANOVA-type statistics (ATS; "
                f"{cite('brunner_dette_munk').removeprefix('(')}, which follow F distributions.",
            ]
        if self.fit.is_scored:
            sentences.append(
                f"In the tests, the ranks were replaced by {self.tested_scores} "
                f"{cite('brunner_munzel_puri')}."
            )
        if self.gives_test and any(math.isinf(test.df_denom) for test in self.fit.f_tests):
            sentences.append("Terms within subjects have infinite denominator degrees of freedom.")
        if self.fit.crossing.replicated:
            sentences.append(
                f"Measurements of one {block_words(self.design)} in a cell were taken as "
                "replicates, and together had the weight of one subject."
            )
        if self.fit.small_sample and self.gives_test:
            sentences.append("For small samples, all terms had Satterthwaite degrees of freedom.")
        if self.design.covariates:
            sentences.append(
                f"The effects were adjusted by regression on {covariate_names(self.design)}, "
                f"which assumes that {COVARIATES_ALIKE}."
            )
        return sentences

    def remarks(self) -> list[str]:
        fit = self.fit
        if not fit.crossing.replicated:
            return super().remarks()
        sizes = for_each_level(formats.counts(fit.subjects_in(fit.group.codes)), fit.group)
        return [f"The subjects numbered {first_few(sizes)}."]

    def shift_method(self, cite: Citations) -> str:
        medians = " It is that of the subjects' medians." if self.fit.crossing.replicated else ""
        return super().shift_method(cite) + medians

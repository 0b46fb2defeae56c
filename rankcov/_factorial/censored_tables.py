"""The summary and the prose of a RankFactorial fit of censored times."""

from rankcov import _formats as formats
from rankcov._core.pseudo_values import LEAST_FOLLOWED
from rankcov._design.cells import cell_index
from rankcov._estimates.cautions import ADVICE_LEVEL
from rankcov._estimates.censored import in_numbers
from rankcov._estimates.resampling import Resampled
from rankcov._factorial.censoring import CENSORING_LEVEL, Horizon
from rankcov._factorial.fit import FactorialFit
from rankcov._factorial.tables import FactorialPresenter
from rankcov._messages import count, first_few
from rankcov._reports import measures
from rankcov._reports.labels import Labels
from rankcov._reports.measures import Measure
from rankcov._reports.phrases import name_level
from rankcov._reports.presenter import Page
from rankcov._reports.sources import Citations
from rankcov._reports.style import Style

_UNINFORMATIVE = "censoring is unrelated to the time of the event within each cell"
_CELLS_NAMED = 2


def presenter_for(fit: FactorialFit, labels: Labels) -> FactorialPresenter:
    return (CensoredPresenter if fit.design.parts else FactorialPresenter)(fit, labels)


class CensoredPresenter(FactorialPresenter):
    @property
    def _horizon(self) -> Horizon:
        assert self.fit.horizon is not None
        return self.fit.horizon

    @property
    def horizon(self) -> float:
        return float(in_numbers(self.design.parts[0])[0].levels[self._horizon.code])

    @property
    def _until(self) -> str:
        return measures.time_in_words(self.design.parts[0], self._horizon.code)

    @property
    def _reason(self) -> str:
        """Why the horizon is where it is."""
        factors, limiting = self.design.factors, self._horizon.limiting
        if not len(limiting):
            return "the last time observed"
        cells = "every cell"
        if len(limiting) < self.fit.cells.count:
            names = [
                " / ".join(name_level(*own, factors) for own in zip(factors, cell, strict=True))
                for cell in cell_index(factors)[limiting].to_frame().itertuples(index=False)
            ]
            cells = first_few(names, _CELLS_NAMED)
        return (
            f"where the chance of being still uncensored fell to {LEAST_FOLLOWED:.0%} or less in "
            f"{cells}"
        )

    @property
    def _cut_off(self) -> str:
        horizon = self._horizon
        later = f"{horizon.n_later:,}" if horizon.n_later else "none"
        return f"{later} of the {count(horizon.n_events, 'event')} came later"

    def option_lines(self) -> list[tuple[str, str]]:
        return [("Horizon", f"{self._until}, {self._reason}; {self._cut_off}")]

    def cell_measures(self, style: Style) -> list[Measure]:
        made = super().cell_measures(style)
        if self.has_curves(0):
            made.append(measures.median_time(self.design.parts[0], self.fit.cells, style))
        return made

    def page(self, style: Style, permutation: Resampled | None) -> Page:
        page = super().page(style, permutation)
        page.notes += [
            "The tests and effects count all who reach the horizon as tied. The events and medians "
            "are those of the whole follow-up.",
            f"The tests assume that {_UNINFORMATIVE}. It may differ between cells.",
        ]
        dependence = self.fit.censoring_dependence
        if dependence and CENSORING_LEVEL <= dependence.pvalue < ADVICE_LEVEL:
            page.advice.append(
                f"A test of censoring has p < {ADVICE_LEVEL}, so it may depend on "
                f"{dependence.name(self.fit.design)}. Confirm with bands of that as a factor."
            )
        return page

    def effect_notes(self) -> list[str]:
        higher = self.wording.higher
        return [
            f"The effects are those of Kaplan-Meier curves up to a horizon of {self._until}; "
            f"{self._cut_off}. The {higher} time is the higher value."
        ]

    def sample_size(self) -> str:
        return f"{super().sample_size()}; horizon {self._until}"

    def caveat(self) -> str:
        dependence = self.fit.censoring_dependence
        if dependence and dependence.pvalue < CENSORING_LEVEL:
            name = dependence.name(self.fit.design)
            return f", but censoring depends on {name}, which these tests assume it does not"
        return super().caveat()

    def remarks(self) -> list[str]:
        return [f"The times were compared up to the horizon; {self._cut_off}.", *super().remarks()]

    def assumptions(self) -> list[str]:
        sentences = [f"It assumes that {_UNINFORMATIVE}, which no check can show."]
        if dependence := self.fit.censoring_dependence:
            name, follows = dependence.name(self.fit.design), "so there was no sign that it does"
            if dependence.pvalue < ADVICE_LEVEL:
                verb = "are" if dependence.pvalue < CENSORING_LEVEL else "may be"
                follows = f"for {name}, so the effects {verb} biased"
            sentences.append(
                "A test of whether censoring depends on a covariate gave "
                f"{formats.apa_pvalue(dependence.pvalue)}, {follows}."
            )
        return [*sentences, *super().assumptions()]

    def check_methods(self, cite: Citations) -> list[str]:
        checked = [
            "Censoring was checked by score tests on each covariate's ranks within cells, with "
            "Sidak's adjustment."
        ]
        return checked * bool(self.fit.censoring_dependence) + super().check_methods(cite)

    def method(self, cite: Citations) -> list[str]:
        first, *others = super().method(cite)
        sources = ["akritas_brunner_1997", *["ogorman"] * any(self.fit.within)]
        return [
            first,
            f"Each cell's distribution was its Kaplan-Meier curve {cite(*sources)}, and the "
            f"{self.wording.higher} time counted as higher. Variances came from pseudo-values, "
            "which is the software's own form.",
            f"Times were compared up to a horizon of {self._until}, {self._reason}; "
            f"{self._cut_off}, and all who reached it counted as tied.",
            *others,
        ]

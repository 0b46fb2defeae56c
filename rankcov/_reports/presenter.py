"""What a model must say of its fit, for the summary, the paragraphs and the tables to be made."""

import copy
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Generic, NamedTuple, Self, TypeVar

from rankcov import _formats as formats
from rankcov._core.partition import Partition
from rankcov._core.score_test import ChiSquareTest
from rankcov._design.design import Variable
from rankcov._display.table import Table
from rankcov._estimates.fit import Fit
from rankcov._estimates.resampling import Resampled
from rankcov._messages import join
from rankcov._reports.labels import Labels, capital, grade_names, relabel
from rankcov._reports.marks import Marks
from rankcov._reports.phrases import (
    adjusted_for,
    block_names,
    covariate_names,
    factor_names,
    typical_values,
    within_strata,
)
from rankcov._reports.sources import Citations
from rankcov._reports.style import Style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# More findings would push a plot off its figure.
_MAX_TESTS_IN_TITLE = 3

FitT = TypeVar("FitT", bound=Fit)


class Wording(NamedTuple):
    """How a sentence names the response, its two directions, and the better of two values."""

    subject: str
    higher: str = "higher"
    lower: str = "lower"
    winner: str = "higher value"


@dataclass
class Page:
    """A model's part of its summary. The effects go between `tables` and `later_tables`.

    `advice` is for the screen alone.
    """

    tables: list[Table]
    notes: list[str]
    advice: list[str] = field(default_factory=list)
    later_tables: list[Table] = field(default_factory=list)


class Presenter(Generic[FitT]):
    """A model's own words and tables, under the user's `labels`. Numbers come from the `fit`."""

    has_one_response = True
    # The fit's `chi_square_form`, if the user wants the test worded in that.
    chi_square: ChiSquareTest | None = None
    # False if the p-value of a lone comparison stands in for the model's test.
    gives_test = True

    def __init__(self, fit: FitT, labels: Labels) -> None:
        self.fit = replace(fit, design=relabel(fit.design, labels)) if labels else fit
        self.design = self.fit.design
        self.labels = labels
        self._grade_names = grade_names(labels, fit.design)

    def capital(self, text: str) -> str:
        """A text that starts a heading, a tick or a legend's entry."""
        return capital(text, self.labels)

    def grades(self, variable: Variable) -> list[str]:
        """The printed names of all values of the response, a part of it or a covariate."""
        named = self._grade_names.get(variable.name, {}) if variable.kind == "number" else {}
        return [formats.grade(named.get(level, level)) for level in variable.levels]

    def renamed(self, response: str) -> Self:
        """The same words, for a response of another name."""
        other = copy.copy(self)
        other.design = replace(self.design, response=replace(self.design.response, name=response))
        return other

    def page(self, style: Style, permutation: Resampled | None) -> Page:
        raise NotImplementedError

    def analysis(self) -> str:
        """The method's name, for the middle of a sentence: "a rank analysis of covariance"."""
        raise NotImplementedError

    def model_name(self) -> str:
        """The `analysis`, but for any `pooling`."""
        return self.analysis()

    @property
    def pooling(self) -> str:
        """A clause on imputations, to follow the name of a test."""
        return ""

    def pair_test(self) -> str:
        """The test of two groups on their own rows, for the middle of a sentence."""
        return self.model_name()

    @property
    def mean_name(self) -> str:
        """What `meandiff` is a difference in, for a model of scores."""
        return "mean rank"

    @property
    def difference_scale(self) -> str:
        """Where the limits of a difference in relative effect are set, if not on its own scale."""
        return ""

    def findings(self) -> list[str]:
        """Each term's test, as in "F(2, 12) = 4.73, p = .031"."""
        raise NotImplementedError

    def method(self, cite: Citations) -> list[str]:
        """Sentences on the test."""
        raise NotImplementedError

    def sentence(self) -> str:
        design = self.design
        return (
            f"{formats.capitalised(self.analysis())} of {design.response.name} by "
            f"{factor_names(design)}{within_strata(self.fit)}{adjusted_for(design)} gave "
            f"{'; '.join(self.findings())} (N = {self.sample_size()}){self.caveat()}."
        )

    def sample_size(self) -> str:
        return f"{self.design.nobs:,}"

    def caveat(self) -> str:
        """A clause to end the sentence, which travels without the warnings."""
        return ""

    def remarks(self) -> list[str]:
        """Sentences for the results paragraph, after the test."""
        return []

    @property
    def wording(self) -> Wording:
        return Wording(self.design.response.name)

    def typical(self, cells: Partition, style: Style) -> tuple[str, list[str]]:
        """A heading, and what is typical of the response in each cell."""
        return typical_values(self.design.response, cells, digits=style.digits)

    def plot_title(self) -> str:
        findings = self.findings()
        if len(findings) > _MAX_TESTS_IN_TITLE:
            findings = [*findings[:_MAX_TESTS_IN_TITLE], "The other terms are in summary()."]
        return "\n".join(findings)

    @property
    def plot_remark(self) -> str:
        """What a plot of the data leaves out."""
        names = [covariate_names(self.design)] if self.design.covariates else []
        if self.fit.strata:
            names.append(f"the strata of {block_names(self.design)}")
        return f"The test adjusts for {join(names)}; the plot is not adjusted." if names else ""

    def draw_composite(self, ax: "Axes", marks: Marks | None) -> str:
        """Draw the data of a Surv or a Hierarchy, and say what that shows."""
        raise NotImplementedError

    def probability_method(self, cite: Citations) -> str:
        """How the probabilities were adjusted, to end the sentence that defines them."""
        adjusted = ", adjusted for the covariates" if self.design.covariates else ""
        return f"{adjusted} {cite('kawaguchi')}" if adjusted or self.fit.strata else ""

    def shift_method(self, cite: Citations) -> str:
        return (
            f"The shift in the response's units {cite('hodges_lehmann')} and its limits came "
            "from inverting the rank test."
        )

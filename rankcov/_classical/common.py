"""What the classical tests share: their design, and the fit and results of a plain score test."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Literal

import numpy as np

from rankcov._core.balance import Balance
from rankcov._core.score_test import Layout
from rankcov._design import oneway
from rankcov._design.design import Design
from rankcov._design.terms import Terms
from rankcov._display.table import Table
from rankcov._estimates.cautions import exact_fit, imbalance
from rankcov._estimates.one_way import ScoreFit, compare_groups
from rankcov._estimates.resampling import Resampled
from rankcov._estimates.scoring import Covariates, layout_of
from rankcov._messages import count, some, warn
from rankcov._options import check_choice
from rankcov._reports.data_plot import plot_data
from rankcov._reports.labels import Labels
from rankcov._reports.one_way import ScorePresenter, ScoreT
from rankcov._reports.phrases import compared, covariate_names
from rankcov._reports.presenter import Page
from rankcov._reports.sources import Citations
from rankcov._reports.style import Style
from rankcov._results.base import Results, labelled
from rankcov._types import FloatArray, Missing
from rankcov.exceptions import DataError

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def classical_design(
    test: str,
    terms: Terms,
    *,
    group: str | Sequence[str] | None,
    missing: Missing,
    two_groups: bool,
) -> Design:
    """A one-way design with exactly one ordered covariate, for the test of the given name."""
    design = oneway.from_terms(terms, terms.response, group=group, strata=None, missing=missing)
    covariates, factor = design.covariates, design.factors[0]
    if len(covariates) != 1:
        names = f" ({some(c.name for c in covariates)})" if covariates else ""
        raise DataError(
            f"{test} takes exactly one covariate, and the formula has {len(covariates)}{names}. "
            "RankANCOVA takes any number."
        )
    if covariates[0].kind == "label" or len(covariates[0].levels) == 1:
        raise DataError(
            f"{test} needs an ordered covariate that varies, and {covariates[0].name!r} is "
            "categorical or constant. Use RankANCOVA."
        )
    if two_groups and len(factor.levels) != 2:
        raise DataError(
            f"{test} compares exactly two groups, and {factor.name!r} has "
            f"{count(len(factor.levels), 'group')} ({some(factor.levels)}). Keep two, or use "
            "RankANCOVA."
        )
    warn(*design.cautions)
    return design


def covariate_balance(design: Design, layout: Layout) -> Balance:
    return Covariates.of_ranks(design.covariates, layout.strata).balance(layout)


def fit_scores(design: Design, z_scores: FloatArray) -> ScoreFit:
    """Compare the groups on the given scores by Quade's variance ratio, and raise any warnings."""
    if np.ptp(z_scores) == 0:
        raise exact_fit(design)
    layout = layout_of(design)
    test, cautions = compare_groups(z_scores - z_scores.mean(), design, layout)
    balance = covariate_balance(design, layout)
    cautions += imbalance(design, balance)
    warn(*cautions)
    return ScoreFit(
        design=design, cautions=tuple(cautions), z_scores=z_scores, test=test, balance=balance
    )


class ClassicalPresenter(ScorePresenter[ScoreT]):
    """A score test that differs from the others only in its name, source and scores."""

    name: ClassVar[str]
    source: ClassVar[str]
    scores: ClassVar[str]
    covariate: ClassVar[str] = "ranked"

    def details(self) -> tuple[list[Table], list[str]]:
        """The test's own tables and notes."""
        raise NotImplementedError

    def page(self, style: Style, permutation: Resampled | None) -> Page:
        page = self.score_page(
            style,
            permutation,
            title=self.name,
            method=f"{self.scores}, with Quade's variance ratio",
            scoring={self.design.covariates[0].name: self.covariate},
        )
        tables, page.notes = self.details()
        page.tables += tables
        return page

    def analysis(self) -> str:
        return self.name

    def method(self, cite: Citations) -> list[str]:
        form = "chi-square" if self.chi_square else "variance-ratio"
        return [
            f"{compared(self.design)} with {self.name} {cite(self.source)}, adjusted for "
            f"{covariate_names(self.design)}, in its {form} form {cite('quade')}."
        ]


@dataclass(frozen=True, eq=False, repr=False)
class ClassicalResults(Results):
    """The classical tests have one plot."""

    def plot(
        self,
        kind: Literal["data"] = "data",
        ax: Axes | None = None,
        *,
        labels: Labels | None = None,
    ) -> Axes:
        """Draw the response in its own units, under the test.

        Parameters
        ----------
        kind : {"data"}
            What to draw.
        ax : matplotlib Axes, optional
            Where to draw. By default, on a new figure.
        labels : dict, optional
            What to print for columns and levels, as in `summary`.

        Returns
        -------
        matplotlib Axes

        Examples
        --------
        >>> from rankcov import classical, datasets
        >>> ax = classical.mood("y ~ C(group) + x1", datasets.load_quade()).plot()
        """
        check_choice("kind", kind, ("data",))
        return plot_data(labelled(self, labels), ax)

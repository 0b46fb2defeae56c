"""The checks of a factorial fit's covariates, and all its warnings on the data."""

from itertools import compress

import numpy as np

from rankcov._core.balance import Balance, assess_balance
from rankcov._core.partition import Partition
from rankcov._core.score_test import Layout
from rankcov._design.cells import Crossing, name_cells
from rankcov._design.design import Design, column_spans
from rankcov._estimates.cautions import (
    exact_fit,
    imbalance,
    redundancy,
    restates_response,
)
from rankcov._estimates.cells import term_contrasts
from rankcov._estimates.dropout import dropout_cautions
from rankcov._estimates.scoring import distances
from rankcov._factorial.censoring import censoring_cautions
from rankcov._factorial.effects import Effects
from rankcov._factorial.periods import find_periods, period_caution
from rankcov._messages import Caution, DataCaution, ValidityCaution, count, some
from rankcov._tolerances import EXACT_FIT, NEGLIGIBLE
from rankcov.exceptions import DataError


def check_adjustment(design: Design, crossing: Crossing, estimates: Effects) -> None:
    """Refuse covariates that leave no degrees of freedom, or nothing to compare."""
    spent = np.flatnonzero(estimates.group_df <= NEGLIGIBLE)
    if len(spent):
        between, _ = crossing.split(design)
        raise DataError(
            f"There are too few subjects in {name_cells(between or design.factors, spent)} for "
            f"{count(len(estimates.covariates), 'covariate')}: no degrees of freedom are "
            "left. Use fewer covariates, or merge cells."
        )
    squares_before = estimates.deviations @ estimates.deviations
    squares_after = estimates.residuals @ estimates.residuals
    exact = squares_before > 0 and squares_after <= EXACT_FIT * squares_before
    if exact or restates_response(design):
        raise exact_fit(design)


def data_cautions(
    design: Design, crossing: Crossing, estimates: Effects, balance: Balance
) -> list[Caution]:
    """On the covariates, the censoring and the missed visits."""
    periods = find_periods(design, crossing)
    cautions = [period_caution(design, crossing, period) for period in periods]
    # A period is to become a factor, so nothing else must advise removing it.
    is_other = [covariate not in periods for covariate in design.covariates]
    others = list(compress(design.covariates, is_other))
    widths = [span.stop - span.start for span in column_spans(design.covariates)]
    kept = estimates.kept[np.repeat(np.array(is_other, dtype=bool), widths)]
    cautions += redundancy(others, kept, " within cells")
    cautions += _confounding(design, crossing, estimates)
    cautions += [] if periods else imbalance(design, balance)
    if kept.any() and estimates.groups.count == 1:
        names = [covariate.name for covariate in others if covariate.role != "gaps"]
        cautions.append(
            DataCaution(
                "With no between factor the covariates adjust nothing, since they are centred at "
                f"each occasion. Remove {some(names)} from the model; or, for the "
                "period of a crossover, make it a factor with C()."
            )
        )
    cautions += censoring_cautions(design, estimates)
    return cautions + dropout_cautions(design, crossing, "fit this model to each imputed data set")


def _confounding(design: Design, crossing: Crossing, estimates: Effects) -> list[Caution]:
    """Blocks that hold only some of the cells, as in a confounded factorial.

    What the kept columns leave of a dropped one is constant within cells. If it differs between
    them, no slope can be fitted to it, and it stays in the terms whose contrasts it enters.
    """
    ranks, kept = estimates.covariate_ranks, estimates.kept
    cautions: list[Caution] = []
    for covariate, span in zip(design.covariates, column_spans(design.covariates), strict=True):
        if kept[span].all() or not kept[span].any() or covariate.has_gaps:
            continue
        dropped = ranks[span][~kept[span]]
        slopes = estimates.cells.centre(dropped) @ estimates.covariates.T
        left = estimates.cells.means(dropped) - slopes @ estimates.imbalances
        terms = zip(crossing.term_names(design), term_contrasts(design, crossing), strict=True)
        if names := [name for name, q in terms if np.abs(q @ left.T).max() > NEGLIGIBLE]:
            cautions.append(
                ValidityCaution(
                    f"{covariate.name!r} is confounded with {some(names)}: some differences "
                    "between its levels cannot be told from that, and so pass for it. Do not "
                    "report that test; the other terms are adjusted."
                )
            )
    return cautions


def group_balance(design: Design, estimates: Effects) -> Balance:
    """Compare the groups on each subject's mean covariate ranks, centred by occasion."""
    ranks, subjects = estimates.covariate_ranks, estimates.subjects
    if estimates.groups.count == 1 or not len(ranks):
        return Balance()
    everyone = Partition.whole(subjects.count)
    means = everyone.centre(subjects.means(ranks))
    spans = column_spans(design.covariates)
    rows = estimates.order[estimates.readings.starts]
    spreads = (
        None
        if covariate.kind == "label"
        else subjects.means(distances(ranks[span.start], covariate.codes[rows]))
        for covariate, span in zip(design.covariates, spans, strict=True)
    )
    return assess_balance(means, spans, spreads, Layout(estimates.subject_groups, everyone))

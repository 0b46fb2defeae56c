"""The horizon of a censored factorial fit, what it cuts off, and the checks of the censoring."""

from typing import Any, NamedTuple

import numpy as np

from rankcov import _formats as formats
from rankcov._core.dropout import dropout_tests
from rankcov._core.familywise import any_of
from rankcov._core.pseudo_values import LEAST_FOLLOWED, events_first
from rankcov._core.survival import RiskTable
from rankcov._design.cells import name_cells
from rankcov._design.design import Design, column_spans
from rankcov._factorial.effects import Effects
from rankcov._messages import Caution, EstimateCaution, ValidityCaution, count, quote
from rankcov._tolerances import NEGLIGIBLE
from rankcov._types import BoolArray, FloatArray, IntArray
from rankcov.exceptions import DataError

_MUCH_CUT_OFF = 1 / 3
# In a smaller cell that is mostly censored, simulations put the level above 7%.
_FEWEST_IF_CENSORED = 15
# Looser than other checks: at 0.001, cells of 15 rejected a true hypothesis in 9% with no warning.
CENSORING_LEVEL = 0.01
_TO_SEE_FURTHER = (
    "To see further, merge or leave out whole levels; or test one factor with RankANCOVA, which "
    "takes the whole follow-up."
)
_FOR_THIN_CELLS = "Merge levels, or test one factor with RankANCOVA's permutation_test()."


class Horizon(NamedTuple):
    """Its `code` among the times, and the cells whose censoring set it, if any did.

    Of all `n_events`, `n_later` came after it.
    """

    code: int
    limiting: IntArray
    n_events: int
    n_later: int

    def time(self, design: Design) -> Any:
        time = design.parts[0].levels[self.code]
        return time.item() if isinstance(time, np.generic) else time


def find_horizon(design: Design, estimates: Effects) -> Horizon | None:
    part, censored = design.censored, estimates.censored
    if part is None or part.events is None or censored is None:
        return None
    n_later = np.sum(part.events & (part.codes > censored.horizon))
    return Horizon(censored.horizon, censored.limiting, int(part.events.sum()), int(n_later))


def _ending(design: Design, horizon: Horizon) -> str:
    return (
        f"{quote(horizon.time(design))}, where the chance of being still uncensored falls to "
        f"{LEAST_FOLLOWED:.0%} or less in {name_cells(design.factors, horizon.limiting)}"
    )


def check_horizon(design: Design, estimates: Effects) -> None:
    """Refuse times that all tie at the horizon."""
    horizon = find_horizon(design, estimates)
    if horizon is None or np.ptp(estimates.response[estimates.response_mass > 0]):
        return
    raise DataError(
        f"{design.response.name!r} has no event before the horizon of {_ending(design, horizon)}, "
        f"so nothing is left to compare. {_TO_SEE_FURTHER}"
    )


def censoring_cautions(design: Design, estimates: Effects) -> list[Caution]:
    horizon = find_horizon(design, estimates)
    if horizon is None:
        return []
    cautions = _thin_cell_cautions(design, estimates)
    if len(eventless := np.flatnonzero(has_no_event(estimates))):
        cautions.append(
            ValidityCaution(
                f"No event comes before the horizon in {name_cells(design.factors, eventless)}. "
                "Such a curve seems to be known exactly, so its relative effect gets no limits, "
                f"and comparisons with it can overstate. {_FOR_THIN_CELLS}"
            )
        )
    dependence = censoring_dependence(design, estimates)
    if dependence and dependence.pvalue < CENSORING_LEVEL:
        cautions.append(
            ValidityCaution(
                f"Censoring depends on {dependence.name(design)!r} "
                f"({formats.apa_pvalue(dependence.pvalue)}). The Kaplan-Meier curve of a cell "
                "assumes that it does not, so the effects are biased and the p-values can be far "
                "too small, with or without that covariate. Cross its categories, or its bands "
                "from pd.qcut, with the factors, as in * C(band). Or pass them as strata= to "
                "RankANCOVA, and test one factor with its logrank_test()."
            )
        )
    if horizon.n_later >= _MUCH_CUT_OFF * horizon.n_events:
        cautions.append(
            EstimateCaution(
                f"The horizon cuts off {horizon.n_later:,} of the {horizon.n_events:,} events: "
                f"times are compared only up to {_ending(design, horizon)}. One censored time at "
                "the end of a cell is enough for that. The tests say nothing of later differences. "
                f"{_TO_SEE_FURTHER}"
            )
        )
    return cautions


def has_no_event(estimates: Effects) -> BoolArray:
    """By cell, before the horizon. With nobody lost before it, the times are plain values."""
    censored = estimates.censored
    if censored is None or censored.events.all():
        return np.zeros(estimates.cells.count, dtype=bool)
    is_early = censored.events & (censored.times < censored.horizon)
    return np.asarray(estimates.cells.sums(is_early) == 0)


def _thin_cell_cautions(design: Design, estimates: Effects) -> list[Caution]:
    """A cell that loses nobody before the horizon is fully known, however many reach it."""
    events, censored, cells = design.parts[0].events, estimates.censored, estimates.cells
    assert events is not None and censored is not None
    is_mostly_censored = 2 * cells.sums(~events[estimates.order]) > cells.sizes
    loses_any = cells.sums(~censored.events) > 0
    thin = np.flatnonzero(is_mostly_censored & loses_any & (cells.sizes < _FEWEST_IF_CENSORED))
    if not len(thin):
        return []
    return [
        ValidityCaution(
            f"Most times are censored in {name_cells(design.factors, thin)}, with as few as "
            f"{count(int(cells.sizes[thin].min()), 'row')}, so p-values can be too small: a 5% "
            f"level can be over 7%. {_FOR_THIN_CELLS}"
        )
    ]


class CensoringDependence(NamedTuple):
    """The covariate at `position` is that on which censoring depends most."""

    position: int
    pvalue: float

    def name(self, design: Design) -> str:
        return design.covariates[self.position].name


def censoring_dependence(design: Design, estimates: Effects) -> CensoringDependence | None:
    """Cox's score test of censoring before the horizon, on each covariate's ranks, within cells.

    As in the check of dropout, the groups are tested together and apart. A subject's occasions are
    often censored at once, so each occasion has its own tests. The least p-value gets Sidak's
    adjustment. None if there is nothing to test.
    """
    censored = estimates.censored
    if censored is None or censored.events.all() or not design.covariates:
        return None
    is_lost = ~censored.events
    table = RiskTable(events_first(censored.times, censored.events), estimates.cells)
    found = []
    for position, span in enumerate(column_spans(design.covariates)):
        for ranks in estimates.covariate_ranks[span]:
            sums, variances = _cox_scores(table, is_lost, ranks)
            for cells in estimates.grid.T:
                if variances[cells].any():
                    tests = dropout_tests(sums[cells], variances[cells])
                    found += [(test.pvalue, position) for test in tests]
    if not found:
        return None
    pvalue, position = min(found)
    return CensoringDependence(position, float(any_of(np.array(pvalue), len(found))))


def _cox_scores(
    table: RiskTable, is_lost: BoolArray, ranks: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """By cell, T and its variance V, as sums over the rows j that are lost.

        T = sum (x_j - m_j),        V = max(sum v_j, sum (x_j - m_j)^2)

    m_j and v_j are the mean and the variance of the ranks x of those then at risk. The second
    sum keeps one lost row of a rare category from deciding the test.
    """
    steps, cells = table.steps, table.strata
    means = table.remaining(steps.sums(ranks)) / table.at_risk
    spreads = table.remaining(steps.sums(ranks**2)) / table.at_risk - means**2
    gaps = is_lost * (ranks - means[steps.codes])
    variances = np.maximum(cells.sums(is_lost * spreads[steps.codes]), cells.sums(gaps**2))
    return cells.sums(gaps), np.where(variances > NEGLIGIBLE, variances, 0)

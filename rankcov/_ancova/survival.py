"""The log-rank test of a fit, and the check that its groups are censored alike."""

import numpy as np

from rankcov import _formats as formats
from rankcov._core.matrices import dense
from rankcov._core.partition import Partition
from rankcov._core.score_test import ChiSquareTest, Layout, score_test
from rankcov._core.survival import LogRank, RiskTable, survival_scores
from rankcov._design.design import Design, covariate_columns
from rankcov._estimates.cautions import IMBALANCE_LEVEL
from rankcov._estimates.crowding import fewer_columns
from rankcov._estimates.scoring import Covariates
from rankcov._messages import Caution, ValidityCaution, count, warn
from rankcov._types import FloatArray
from rankcov.exceptions import DataError

# Groups times rows, up to which the log-rank test holds its table of those at risk.
_MAX_ENTRIES = 2 * 10**8
# With more groups, the check of censoring takes the log-rank scores' quicker permutation variance.
_MAX_GROUPS_CHECKED = 12
# With fewer events expected in a group, simulations put the level above 7%.
_FEWEST_EVENTS = 10
# They do so too with fewer rows in a group for each column of covariates.
_ROWS_PER_COLUMN = 8


def logrank_test(
    design: Design, layout: Layout, covariates: Covariates
) -> tuple[ChiSquareTest, FloatArray, FloatArray]:
    """The test, and each group's events and those expected of it."""
    part = design.censored
    if part is None or part.events is None:
        raise DataError(
            f"The log-rank test needs a response written Surv(time, event), and this is "
            f"{design.response.name!r}. Use pvalue or win_statistics()."
        )
    n_groups = layout.groups.count
    if design.covariates and n_groups > 2:
        raise DataError(
            f"The log-rank test with covariates compares two groups, and there are {n_groups}. Fit "
            "each pair with subset=, or leave the covariates out."
        )
    if n_groups * design.nobs > _MAX_ENTRIES:
        raise DataError(f"The limit is {_MAX_ENTRIES:,} groups times rows. Use chi2_test.")
    logrank = LogRank(RiskTable(part.codes, layout.strata), part.events, layout.groups)
    test = logrank.test()
    if design.covariates and test.df:
        test = logrank.adjusted_test(layout.strata.centre(dense(covariates.matrix)))
    if not test.df:
        raise DataError(
            "The log-rank test has no variance here: the groups are never at risk together, or "
            "there are too few events for the covariates. Use permutation_test()."
        )
    events = layout.groups.sums(part.events)
    expected = events - logrank.excess
    if expected.min() < _FEWEST_EVENTS:
        warn(
            ValidityCaution(
                f"A group expects only {expected.min():.1f} events, so the log-rank p-value is "
                'rough. If censoring is alike, use permutation_test() with scores="logrank".'
            )
        )
    n_columns, fewest = covariate_columns(design), int(layout.groups.sizes.min())
    if n_columns > 1 and fewest <= _ROWS_PER_COLUMN * n_columns:
        warn(
            ValidityCaution(
                f"The log-rank test fits the covariates' {n_columns:,} columns in each group, "
                f"which is many for {count(fewest, 'row')}, so its p-value can be too small. "
                f"{fewer_columns(design)}."
            )
        )
    return test, events, expected


def censoring_test(design: Design, layout: Layout) -> ChiSquareTest | None:
    """The log-rank test of the first part's censoring, if it has any.

    Later parts are often censored by the first, so theirs would differ whenever that does.
    """
    if not design.parts or design.parts[0].events is None:
        return None
    part, groups, strata = design.parts[0], layout.groups, layout.strata
    if (part.codes < 0).any():
        rows = np.flatnonzero(part.codes >= 0)
        part = part.rows(rows)
        groups, strata = Partition.of(groups.codes[rows]), Partition.of(strata.codes[rows])
    if part.events is None or part.events.all():
        return None
    table = RiskTable(part.codes, strata)
    if groups.count <= _MAX_GROUPS_CHECKED:
        return LogRank(table, ~part.events, groups).test()
    return score_test(survival_scores(table, ~part.events, "logrank"), Layout(groups, strata))


def censoring_cautions(design: Design, layout: Layout) -> list[Caution]:
    test = censoring_test(design, layout)
    if test is None or not test.pvalue < IMBALANCE_LEVEL:
        return []
    remedy = "logrank_test()" if design.censored else "win_statistics()"
    return [
        ValidityCaution(
            f"The groups are censored differently in {design.parts[0].name!r} (log-rank "
            f"{formats.apa_pvalue(test.pvalue)}). This test assumes that they are not, and its "
            f"p-value can be off. Use {remedy}, which does not."
        )
    ]

"""The comparisons of several outcomes at once."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Literal

import pandas as pd

from rankcov._design.design import distinct_names
from rankcov._estimates.evidence import Request
from rankcov._habits import explains_keywords
from rankcov._reports.labels import Labels
from rankcov._results.base import fit_of
from rankcov._results.comparisons import ComparableResults, Comparisons, compare_results
from rankcov.exceptions import DataError


@explains_keywords
def compare(
    results: Any,
    term: str | None = None,
    *,
    by: str | Sequence[str] | None = None,
    control: Hashable | None = None,
    adjust: str | None = "max-t",
    family: Literal["each", "all"] = "each",
    alpha: float = 0.05,
    rerank: bool | None = None,
    equal_var: bool = True,
    exact: bool | None = None,
    labels: Labels | None = None,
    baseline: str | Mapping[Any, str] | None = None,
) -> Comparisons:
    """Compare the groups on several outcomes, for one table, one report and one forest plot.

    Each pair gets the numbers of its own fit's `compare()`, unless `family="all"` adjusts the
    outcomes together.

    Parameters
    ----------
    results : list or dict of results
        A fit for each outcome. The keys of a dict name the outcomes.
    term, by, control, adjust, family, alpha, rerank, equal_var, exact, labels : optional
        As in a fit's own `compare`.
    baseline : str or dict, optional
        The covariate that is the response measured before; or, by outcome, each one's own.

    Returns
    -------
    Comparisons

    References
    ----------
    Hothorn, T., Bretz, F. and Westfall, P. (2008). Simultaneous inference in general parametric
    models. Biometrical Journal, 50, 346-363.

    Examples
    --------
    >>> import rankcov
    >>> df = rankcov.datasets.load_quade()
    >>> fits = [rankcov.RankANCOVA.from_formula(f"{y} ~ C(group)", df).fit() for y in ("y", "x1")]
    >>> rankcov.compare(fits, control=1).to_frame()["outcome"].tolist()
    ['y', 'y', 'x1', 'x1']
    """
    is_several = pd.api.types.is_list_like(results) and not isinstance(results, pd.DataFrame)
    given = list(results) if is_several else [results]
    fits = list(results.values()) if isinstance(results, Mapping) else given
    if not fits:
        raise DataError("There are no results to compare. Give at least one.")
    for fit in fits:
        if not isinstance(fit, ComparableResults):
            hint = " Call its fit() first." if hasattr(type(fit), "fit") else ""
            raise DataError(
                "compare() takes a list or dict of results that have a compare() of their own; "
                f"not a {type(fit).__name__}.{hint}"
            )
    if not isinstance(results, Mapping):
        responses = [fit_of(fit).design.response.name for fit in fits]
        given = distinct_names(
            name if responses.count(name) == 1 else f"{name} (fit {k})"
            for k, name in enumerate(responses, start=1)
        )
    request = Request(term, by, control, adjust, family, alpha, rerank, equal_var, exact)
    return compare_results(fits, given, request, labels, baseline)

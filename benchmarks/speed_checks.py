"""What the checks of the input cost: `python -m benchmarks.speed_checks [REVISION]`.

Each fit is timed in turn with the same fit by another revision, by default release 0.2, which had
few checks of events, flags, blocks and heaps. Leave OMP_NUM_THREADS unset, since 0.2 ignores it.
"""

import importlib
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from types import ModuleType

import numpy as np
import pandas as pd

from benchmarks.common import FORMULA, print_targets, seconds, target, trial, versus

RELEASE = "87ab6dc"
MOST_ADDED = 1.1
FITS = {
    "Two covariates": (FORMULA, {}),
    "Sites as a covariate": ("y ~ g + x1 + site", {"group": "g"}),
    "Sites as strata": ("y ~ g + x1", {"strata": "site"}),
    "A censored time": ("Surv(days, vital == 'Dead') ~ g + x1", {}),
    "A hierarchy": ("Hierarchy(Surv(days, died), gappy) ~ g + x1", {}),
    "A worst rank, with gaps": ("np.where(died, -99, gappy) ~ g + x1", {}),
}
Modules = dict[str, ModuleType]


def with_events(nobs: int) -> pd.DataFrame:
    df, row = trial(nobs), np.arange(nobs)
    died = row % 3 == 0
    return df.assign(
        days=np.ceil(100 * df.y),
        died=died,
        vital=np.where(died, "Dead", "Alive"),
        gappy=df.x2.mask(row % 10 == 0),
        site=np.array(["Bath", "Hull", "Leeds", "York"])[row % 4],
    )


def import_from(folder: str) -> Modules:
    """The modules of the rankcov in that folder, taken out of the way of the next."""
    sys.path.insert(0, folder)
    importlib.import_module("rankcov")
    sys.path.pop(0)
    names = [name for name in sys.modules if name.partition(".")[0] == "rankcov"]
    return {name: sys.modules.pop(name) for name in names}


def fit(modules: Modules, df: pd.DataFrame, formula: str, options: dict[str, str]) -> float:
    sys.modules.update(modules)
    return modules["rankcov"].RankANCOVA.from_formula(formula, df, **options).fit().pvalue


def rows(ours: Modules, theirs: Modules) -> Iterator[list[str]]:
    for nobs, repeats in ((200, 300), (10**6, 15)):
        df = with_events(nobs)
        for name, model in FITS.items():
            jobs = (partial(fit, modules, df, *model) for modules in (ours, theirs))
            a, b = seconds(*jobs, repeats=repeats)
            yield target(f"{name}, {nobs:,} rows", versus(a, b), a / b, MOST_ADDED)


if __name__ == "__main__":
    command = ["git", "archive", sys.argv[1] if sys.argv[1:] else RELEASE, "rankcov"]
    archive = subprocess.check_output(command)
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        print_targets(rows(import_from("."), import_from(folder)))

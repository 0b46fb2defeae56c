"""OrdinalANCOVA beside statsmodels' OrderedModel, and beside R's rms where it is installed."""

import shutil
import subprocess
import time
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from statsmodels.miscmodels.ordinal_model import OrderedModel

from benchmarks.common import FORMULA, peak_bytes, print_targets, seconds, target, trial, versus
from rankcov import OrdinalANCOVA, OrdinalANCOVAResults

WIDE = FORMULA + " + x3 + x4 + x5"
PATIENCE = 30  # Seconds.
RMS = """
suppressMessages(library(rms)); d <- read.csv(file("stdin"), stringsAsFactors = TRUE)
run <- function() {
  fit <- orm(y ~ g + x1 + x2, d)
  b <- coef(fit)[c("g=g1", "g=g2")]
  pchisq(drop(b %*% solve(vcov(fit)[names(b), names(b)], b)), 2, lower.tail = FALSE)
}
times <- sapply(1:3, function(i) system.time(p <<- run())[["elapsed"]])
cat(min(times), sprintf("%.15g", p), as.character(packageVersion("rms")))
"""


def fit(data: pd.DataFrame, formula: str = FORMULA, **options: str) -> OrdinalANCOVAResults:
    return OrdinalANCOVA.from_formula(formula, data).fit(**options)


def pvalue(data: pd.DataFrame, formula: str = FORMULA) -> float:
    return fit(data, formula).pvalue


def with_statsmodels(data: pd.DataFrame) -> tuple[float, bool]:
    """Its time to the estimates alone, and whether it was stopped for taking too long."""
    start = time.perf_counter()

    def watch(_: object) -> None:
        if time.perf_counter() - start > PATIENCE:
            raise TimeoutError

    model = OrderedModel.from_formula(FORMULA, data, distr="logit")
    try:
        model.fit(method="bfgs", disp=False, skip_hessian=True, callback=watch)
    except TimeoutError:
        return time.perf_counter() - start, True
    return time.perf_counter() - start, False


def with_rms(data: pd.DataFrame) -> list[str] | None:
    """Its time without R's start-up, its p-value and its version."""
    probe = ["Rscript", "-e", "library(rms)"]
    if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True).returncode:
        return None
    options = {"input": data.to_csv(), "capture_output": True, "text": True, "check": True}
    return subprocess.run(["Rscript", "-e", RMS], **options).stdout.split()


def wide(nobs: int) -> pd.DataFrame:
    more = np.random.default_rng(1).normal(size=(3, nobs))
    return trial(nobs).assign(x3=more[0], x4=more[1], x5=more[2])


def peer_rows() -> Iterator[list[str]]:
    data = trial(1000)
    (ours,) = seconds(partial(pvalue, data), repeats=100)
    theirs, stopped = with_statsmodels(data)
    name = "Speed-up on OrderedModel, 1,000 values" + ", stopped unfinished" * stopped
    yield target(name, versus(ours, theirs), theirs / ours, 100, True)
    if (found := with_rms(data)) is None:
        yield ["Speed-up on rms, 1,000 values", "rms is not installed", "", "at least 100"]
        return
    assert np.isclose(float(found[1]), fit(data, cov_type="nonrobust").pvalue, rtol=0.01)
    name, theirs = f"Speed-up on rms {found[2]}, 1,000 values", float(found[0])
    yield target(name, versus(ours, theirs), theirs / ours, 100, True)


def scale_rows() -> Iterator[list[str]]:
    large, small = wide(1_000_000), wide(100_000)
    a, b = seconds(partial(pvalue, large, WIDE), partial(pvalue, small, WIDE), repeats=3)
    yield target("A million values and five covariates, over 100,000", versus(a, b), a / b, 15)
    jobs = {
        "the fit": partial(pvalue, large, WIDE),
        "the fit and `adjusted()`": lambda: fit(large, WIDE).adjusted(at_least=1),
        "the fit and `compare()`": lambda: fit(large, WIDE).compare(),
    }
    for name, job in jobs.items():
        (elapsed,) = seconds(job, repeats=0)
        yield target(f"Its peak in GB, for {name}", f"{elapsed:.3g} s", peak_bytes(job) / 1e9, 1.5)


if __name__ == "__main__":
    print_targets([*scale_rows(), *peer_rows()])

"""Threads keep to their cores, stop on Ctrl-C, and leave the warning filters alone."""

import os
import signal
import subprocess
import sys
import threading
import warnings

import joblib
import numpy as np
import pytest

import rankcov
from rankcov import KernelANCOVA, _threads
from rankcov._core.permutation import monte_carlo, westfall_young
from rankcov._core.permutation.workers import Workers
from rankcov._kernel import smoother, surface
from tests.samples import fit, ignore_warnings, trial

pytestmark = ignore_warnings


@pytest.fixture
def started(monkeypatch):
    """The threads that start, where any number of rows is worth one."""
    threads, start = [], threading.Thread.start
    monkeypatch.setattr(threading.Thread, "start", lambda self: (threads.append(self), start(self)))
    monkeypatch.setattr(_threads, "_MIN_ROWS", 0)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    return threads


@pytest.mark.parametrize(
    ("limit", "cores"), [("1", 1), ("2", 2), (" 1,4", 1), ("64", 8), ("0", 8), ("", 8), ("x", 8)]
)
def test_omp_num_threads_is_a_ceiling(monkeypatch, started, df, limit, cores):
    monkeypatch.setattr(joblib, "cpu_count", lambda: 8)
    monkeypatch.setenv("OMP_NUM_THREADS", limit)
    assert _threads.usable_cores() == cores
    fit(df).compare()
    assert any(thread.name.startswith("ThreadPool") for thread in started) == (cores > 1)


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="Needs CPU affinity")
def test_a_process_on_one_core_starts_no_threads(monkeypatch, started, df):
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        fit(df).compare()
    finally:
        os.sched_setaffinity(0, cores)
    assert not started


def kernel(formula):
    df = trial(3000).assign(x1=lambda d: d.x1 + np.sin(d.index))
    return KernelANCOVA.from_formula(formula, df).fit()


def permute(groups):
    res = fit(trial(2000, groups))
    return res.permutation_test(method="monte_carlo", n_resamples=150_000, rng=0, n_jobs=2)


def screen():
    outcomes = np.random.default_rng(0).normal(size=(60, 5))
    return rankcov.screen(outcomes, "g", trial(), adjust="max-t", n_resamples=50_000, n_jobs=2)


@pytest.mark.skipif(not hasattr(signal, "pthread_kill"), reason="Needs POSIX signals")
@pytest.mark.parametrize(
    ("run", "owner", "step"),
    [
        (lambda: kernel("y ~ g + x1"), smoother._Windows, "smooth_by_moments"),
        (lambda: kernel("y ~ g + x1 + x2"), surface, "_local_weights"),
        (lambda: permute("ab"), monte_carlo, "_uniform_below"),
        (lambda: permute("abcdefghijklm"), monte_carlo, "permutations"),
        (screen, westfall_young, "_group_sums"),
    ],
)
def test_after_ctrl_c_no_thread_takes_another_step(monkeypatch, started, run, owner, step):
    """Each thread is held in its first step until the caller is back, as it must be without it."""
    monkeypatch.setattr(_threads, "usable_cores", lambda: 3)
    steps, real = [], getattr(owner, step)
    is_back, is_first = threading.Event(), threading.Lock()

    def held(*args):
        steps.append(threading.get_ident())
        if is_first.acquire(blocking=False):
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        if not is_back.wait(20):  # Only so that a failure does not hang.
            steps.append(threading.get_ident())
            is_back.set()
        return real(*args)

    monkeypatch.setattr(owner, step, held)
    with pytest.raises(KeyboardInterrupt):
        run()
    is_back.set()
    for thread in started:
        if thread.name.startswith("ThreadPool") and thread.is_alive():
            thread.join()
    assert 0 < len(steps) == len(set(steps))


def test_leaving_joblib_early_is_quiet_with_the_filters_untouched(monkeypatch):
    monkeypatch.setattr("rankcov._core.permutation.workers._plain_threads", lambda _: 0)
    results = Workers(2, False).map(abs, ((1, (k,)) for k in range(999)), total=999, unit="runs")
    with warnings.catch_warnings(record=True) as caught, monkeypatch.context() as patch:
        warnings.simplefilter("always")
        assert next(results) == 0
        patch.delattr(warnings, "catch_warnings")
        results.close()
    assert not caught


def test_a_bar_in_a_notebook_without_widgets_is_quiet_with_the_filters_untouched():
    code = """
import sys, types, warnings
import tqdm
from rankcov._core.progress import progress_bar
sys.modules["ipykernel.zmqshell"] = types.ModuleType("ipykernel.zmqshell")
sys.modules["ipywidgets"] = None
warnings.simplefilter("error")
del warnings.catch_warnings, warnings.simplefilter, warnings.filterwarnings
with progress_bar(2, "steps", True) as advance:
    advance(2)
"""
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (run.returncode, "2/2" in run.stderr) == (0, True), run.stderr

"""Running a few long array jobs at once. numpy lets go of Python's lock while it works."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from functools import partial
from typing import TypeVar

_In = TypeVar("_In")
_Out = TypeVar("_Out")

# With fewer rows in a job, starting threads costs more than it saves.
_MIN_ROWS = 50_000
# Each thread holds its own copies of some columns.
_MAX_THREADS = 3
# On Windows, Ctrl-C does not end a wait for a thread.
_SECONDS_BETWEEN_LOOKS = 0.1


class _ThisThread(threading.local):
    # In a thread of `in_order`, it is set once nobody waits for the answers.
    abandoned: threading.Event | None = None


_this_thread = _ThisThread()


def on_threads(function: Callable[[_In], _Out], jobs: Sequence[_In], nobs: int) -> Iterator[_Out]:
    """The function of each job in turn, where a job has `nobs` rows."""
    is_worth_it = len(jobs) > 1 and nobs >= _MIN_ROWS
    return in_order(function, jobs, min(_MAX_THREADS, usable_cores()) if is_worth_it else 1)


def begin(job: Callable[[], _Out], nobs: int) -> Callable[[], _Out]:
    """Start a job of `nobs` rows beside the caller's own work. Call the answer for its result."""
    if not repays_a_thread(nobs):
        return job
    thread = ThreadPoolExecutor(1)
    begun = thread.submit(job)
    thread.shutdown(wait=False)
    return partial(_result, begun)


def repays_a_thread(nobs: int) -> bool:
    return nobs >= _MIN_ROWS and usable_cores() > 1


def usable_cores() -> int:
    """What affinity, a container's quota and OMP_NUM_THREADS allow.

    joblib and dask set that variable in their workers, which already fill the cores.
    """
    # It may list a number for each level of nesting.
    limit = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    most = int(limit) if limit.isdecimal() else 0
    if most == 1:
        return 1
    from joblib import cpu_count

    cores: int = cpu_count()
    return min(cores, most or cores)


def in_order(
    function: Callable[[_In], _Out], jobs: Iterable[_In], n_threads: int
) -> Iterator[_Out]:
    """Only a few jobs are begun ahead, so memory stays flat.

    On Ctrl-C or an error the caller goes on at once, and each job ends at its next `checkpoint`.
    """
    if n_threads == 1:
        yield from map(function, jobs)
        return
    begun: deque[Future[_Out]] = deque()
    abandoned = threading.Event()
    threads = ThreadPoolExecutor(
        n_threads, initializer=lambda: setattr(_this_thread, "abandoned", abandoned)
    )
    try:
        for job in jobs:
            begun.append(threads.submit(function, job))
            if len(begun) > n_threads:
                yield _result(begun.popleft())
        while begun:
            yield _result(begun.popleft())
    except BaseException:
        abandoned.set()
        raise
    finally:
        threads.shutdown(wait=not abandoned.is_set(), cancel_futures=True)


def checkpoint() -> None:
    """End this thread's job if nobody waits for it. Ctrl-C itself reaches only the main thread."""
    if _this_thread.abandoned is not None and _this_thread.abandoned.is_set():
        raise CancelledError


def _result(future: Future[_Out]) -> _Out:
    while not future.done():
        checkpoint()
        wait([future], timeout=_SECONDS_BETWEEN_LOOKS)
    return future.result()

"""Running chunks of work through joblib, with seeds that do not depend on the workers."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from numbers import Integral
from typing import Any, TypeVar

import numpy as np

from rankcov._core.progress import progress_bar
from rankcov._messages import quote
from rankcov._options import check_choice
from rankcov._threads import in_order
from rankcov._types import Seed
from rankcov.exceptions import DataError

T = TypeVar("T")

# The streams are seeded by this many integers below the bound: about 250 random bits.
_ENTROPY_WORDS = 4
_ENTROPY_BOUND = 2**63


class Streams:
    """Numbered, independent random streams from one seed.

    A stream depends only on the seed and its number, not on which worker asks for it or when.
    """

    def __init__(self, rng: Seed) -> None:
        try:
            generator = np.random.default_rng(rng)
        except (TypeError, ValueError):
            raise DataError(
                f"rng must be a non-negative integer, a numpy Generator or None, not {quote(rng)}."
            ) from None
        self.entropy = generator.integers(_ENTROPY_BOUND, size=_ENTROPY_WORDS).tolist()

    def __getitem__(self, number: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.entropy, spawn_key=(number,)))


@dataclass(frozen=True)
class Workers:
    """Where chunks run. An enclosing joblib.parallel_config decides the back end."""

    n_jobs: int | None
    progress: bool | None

    def __post_init__(self) -> None:
        check_choice("progress", self.progress, (None, True, False))
        if not isinstance(self.n_jobs, Integral | None) or self.n_jobs == 0:
            raise DataError(
                f"n_jobs must be a number of workers, or -1 for all cores, "
                f"not {quote(self.n_jobs)}."
            )

    def map(
        self,
        function: Callable[..., T],
        tasks: Iterable[tuple[int, tuple[Any, ...]]],
        *,
        total: int,
        unit: str,
        processes: bool = False,
        is_short: bool = False,
    ) -> Iterator[T]:
        """Call the function for each task, a few at a time, and yield the results in order.

        A task is (units of work, arguments). The progress bar counts those units up to `total`
        and calls them `unit`. `processes` asks for processes in place of threads. Work that
        `is_short` is not worth sending anywhere.
        """
        from joblib import delayed

        parallel = self._parallel(prefer="processes" if processes else "threads")
        with progress_bar(total, unit, self.progress) as advance:
            calls = (delayed(_sized)(size, function, args) for size, args in tasks)
            n_threads = 0 if processes else _plain_threads(parallel)
            n_threads = 1 if is_short else n_threads
            results = in_order(_call, calls, n_threads) if n_threads else parallel(calls)
            try:
                for size, result in results:
                    advance(size)
                    yield result
            except (KeyboardInterrupt, GeneratorExit):
                # joblib cancels its tasks in silence on Ctrl-C, but warns if it is closed.
                if hasattr(results, "throw"):  # Back ends that cannot stream give a list.
                    with suppress(KeyboardInterrupt):
                        results.throw(KeyboardInterrupt())
                raise

    def _parallel(self, prefer: str) -> Any:
        """joblib's runner, with as many of our wishes as the user's parallel_config allows.

        The "multiprocessing" back end cannot stream, and require="sharedmem" rules out processes.
        """
        from joblib import Parallel

        for wishes in (
            {"prefer": prefer, "return_as": "generator"},
            {"prefer": prefer},
            {"prefer": "threads", "return_as": "generator"},
        ):
            with suppress(ValueError):
                return Parallel(self.n_jobs, **wishes)
        return Parallel(self.n_jobs)


def _plain_threads(parallel: Any) -> int:
    """How many threads joblib would use, or 0 for any other back end.

    joblib looks for results only every 10 ms, which makes a short run slower than on one worker.
    """
    from joblib import effective_n_jobs
    from joblib.parallel import ThreadingBackend, get_active_backend

    backend, _ = get_active_backend(prefer="threads")
    return int(effective_n_jobs(parallel.n_jobs)) if type(backend) is ThreadingBackend else 0


def _call(call: tuple[Callable[..., T], tuple[Any, ...], dict[str, Any]]) -> T:
    function, args, _ = call
    return function(*args)


def _sized(size: int, function: Callable[..., T], args: tuple[Any, ...]) -> tuple[int, T]:
    """Run a task, and hand its size back with the result for the progress bar."""
    return size, function(*args)

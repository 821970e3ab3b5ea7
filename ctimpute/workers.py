"""Run independent items here, on this machine's cores or on a cluster, with the same bits everywhere."""

import math
import pickle
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, TypeAlias

from ctimpute.checks import flag, whole_number
from ctimpute.errors import InputError
from ctimpute.progress import Progress

Tick: TypeAlias = Callable[[float], None]
Work: TypeAlias = Callable[[Any, Sequence[Any], Tick], list[Any]]

_WORTH_WORKERS = 6.0  # seconds of work left; starting workers and importing in them takes about two
_TRIAL = 0.3  # seconds to watch a job before judging its length
_ATTEMPTS = 3
_LOST_WORKER = {"CancelledError", "FutureCancelledError", "KilledWorker", "CommClosedError"}


def spread(
    work: Work,
    shared: Any,
    items: Sequence[Any],
    *,
    chunk: int,
    n_jobs: int | None,
    progress: bool | None,
    label: str,
    portable: bool = True,
) -> list[Any]:
    """One result for each item, in order.

    `work(shared, some_items, tick)` returns a result for each of at most `chunk` items, and may call
    `tick` with the fraction that it has done. It must leave its arguments unchanged, and an item's result
    must not depend on which others come with it: a chunk may be abandoned and run again elsewhere.

    With `n_jobs=None` an active `joblib.parallel_config` decides. Without one, the job starts here and moves
    to all cores if it proves long, unless it is not `portable`: users' functions may have side effects.
    """
    n_jobs = _configured_jobs() if n_jobs is None else _checked_jobs(n_jobs)
    bar = Progress(len(items), label, None if progress is None else flag(progress, "progress"))
    results: dict[int, Any] = {}
    with closing(bar):
        if n_jobs in (None, 1):
            _run_here(_Parcel(work, shared), items, chunk, results, bar, may_move=n_jobs is None and portable)
        if len(results) < len(items):
            _run_on_workers(_Parcel(work, shared), items, chunk, results, bar, n_jobs or -1)
    return [results[position] for position in range(len(items))]


def _checked_jobs(n_jobs: Any) -> int:
    if n_jobs == 0:
        raise InputError("n_jobs cannot be 0. Use 1 for no workers, or -1 for every core.")
    return whole_number(n_jobs, "n_jobs", least=-1024)


def _configured_jobs() -> int | None:
    """The workers that the user's `joblib.parallel_config` asks for, and 1 inside another's worker."""
    if "joblib" not in sys.modules:
        return None
    from joblib.parallel import LokyBackend, get_active_backend

    backend, n_jobs = get_active_backend()
    if backend.nesting_level:
        return 1
    return n_jobs if n_jobs is not None or isinstance(backend, LokyBackend) else -1


class _WorthWorkers(Exception):
    """Abandons the chunk at hand."""


class _Pace:
    """Judges whether the work that is left would repay starting workers."""

    def __init__(self, total: int) -> None:
        self._total = total
        self._first: tuple[float, float] | None = None

    def is_slow(self, done: float) -> bool:
        now = time.monotonic()
        if self._first is None:  # the first step may have paid for imports, so timing starts after it
            self._first = now, done
        elapsed, advance = now - self._first[0], done - self._first[1]
        if elapsed < _TRIAL or advance <= 0 or self._total - done < 1.5:
            return False
        if elapsed / advance * (self._total - done) < _WORTH_WORKERS:
            return False
        return _cores() > 1


@cache
def _cores() -> int:
    from joblib import cpu_count

    return int(cpu_count())


@dataclass(eq=False)
class _Parcel:
    """What all chunks share. It claims to be large, so that Dask sends it to each worker once."""

    work: Work
    shared: Any

    def __sizeof__(self) -> int:
        return 1 << 20


def _run_here(
    parcel: _Parcel, items: Sequence[Any], chunk: int, results: dict[int, Any], bar: Progress, *, may_move: bool
) -> None:
    pace = _Pace(len(items))

    def tick(fraction: float) -> None:
        done = len(results) + fraction * min(chunk, len(items) - len(results))
        bar.reach(done)
        if may_move and pace.is_slow(done):
            raise _WorthWorkers

    with suppress(_WorthWorkers), one_blas_thread():
        for start in range(0, len(items), chunk):
            results.update(enumerate(parcel.work(parcel.shared, items[start : start + chunk], tick), start))
            tick(0)


def _run_chunk(parcel: _Parcel, positions: list[int], items: list[Any]) -> list[tuple[int, Any]]:
    with one_blas_thread():
        return list(zip(positions, parcel.work(parcel.shared, items, lambda fraction: None), strict=True))


def _run_on_workers(
    parcel: _Parcel, items: Sequence[Any], chunk: int, results: dict[int, Any], bar: Progress, n_jobs: int
) -> None:
    from joblib import Parallel, delayed, effective_n_jobs
    from joblib.parallel import get_active_backend

    # joblib's multiprocessing backend returns all its results at once, and sends functions by their names.
    streams = get_active_backend()[0].supports_return_generator
    if not streams:
        _require_picklable(parcel)
    for attempt in range(1, _ATTEMPTS + 1):
        left = [position for position in range(len(items)) if position not in results]
        size = max(1, min(chunk, math.ceil(len(left) / (4 * max(effective_n_jobs(n_jobs), 1)))))
        parcel = replace(parcel)  # a new object, which Dask sends anew
        chunks = [left[start : start + size] for start in range(0, len(left), size)]
        calls = (delayed(_run_chunk)(parcel, some, [items[i] for i in some]) for some in chunks)
        try:
            for finished in Parallel(n_jobs, return_as="generator_unordered" if streams else "list", batch_size=1)(
                calls
            ):
                results.update(finished)
                bar.reach(len(results))
            return
        except BaseException as error:
            # Dask reruns a dead worker's tasks, but cancels them if it held the only copy of the parcel.
            if type(error).__name__ not in _LOST_WORKER or attempt == _ATTEMPTS:
                raise


def _require_picklable(parcel: _Parcel) -> None:
    try:
        pickle.dumps(parcel)
    except (pickle.PicklingError, AttributeError, TypeError):
        raise InputError(
            "This joblib backend cannot send a lambda or a local function to its workers. "
            "Use joblib's default backend, 'loky', or n_jobs=1."
        ) from None


@cache
def _blas() -> Any:
    import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that the controller finds it)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


class _BlasLimit:
    """The limit is the process's, so threads share it and the last one out lifts it."""

    lock = threading.Lock()
    holders = 0
    limiter: Any = None


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold BLAS to one thread, because the order of a threaded sum changes its last bits."""
    with _BlasLimit.lock:
        if _BlasLimit.holders == 0:
            _BlasLimit.limiter = _blas().limit(limits=1, user_api="blas")
        _BlasLimit.holders += 1
    try:
        yield
    finally:
        with _BlasLimit.lock:
            _BlasLimit.holders -= 1
            if _BlasLimit.holders == 0:
                _BlasLimit.limiter.restore_original_limits()

"""Running tasks on threads, on a `concurrent.futures` executor or on a Dask cluster.

Results come back in the order of the tasks, so sums do not depend on who ran what.
"""

from __future__ import annotations

import concurrent.futures as futures
import itertools
import os
import pickle
import tempfile
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, lru_cache
from typing import Any, Protocol, TypeVar

import numpy as np

from tetradlogit.errors import DataError, TetradLogitError, option, warn

Outcome = TypeVar("Outcome")
# Called with the shared data, one task, and a flag whose first element is set when the user interrupts.
Work = Callable[[Any, Any, np.ndarray], Outcome]

_RESENDS = 3
_blas_lock = threading.Lock()
_blas_users: list[Any] = []


class Monitor(Protocol):
    def start(self, label: str, total: int) -> None: ...

    def advance(self) -> None: ...

    def compiling(self) -> None: ...


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _blas() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def serial_blas() -> Iterator[None]:
    """Keep BLAS to one thread: its idle threads spin against ours, and its sums depend on their number."""
    with _blas_lock:
        _blas_users.append(_blas_users[0] if _blas_users else _blas().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _blas_lock:
            limiter = _blas_users.pop()
            if not _blas_users:
                limiter.restore_original_limits()


def _run_remotely(work: Work[Outcome], shared: Any, task: Any) -> Outcome:
    with serial_blas():
        return work(shared, task, np.zeros(1, dtype=np.int8))


@lru_cache(maxsize=1)
def _read_shared(path: str) -> Any:
    try:
        with open(path, "rb") as file:
            return pickle.load(file)  # written by `Runner`, in a folder that only its user can open
    except FileNotFoundError:
        raise TetradLogitError(
            f"A worker cannot see {path}, through which it gets the data. Set TMPDIR to a folder that all "
            "workers share, or use a Dask client as the executor."
        ) from None


def _run_from_file(work: Work[Outcome], path: str, task: Any) -> Outcome:
    return _run_remotely(work, _read_shared(path), task)


class Runner(ExitStack):
    """A context in which `map` runs tasks. Shared data reach each worker once, however many tasks use them."""

    def __init__(self, monitor: Monitor, threads: int | None = None, executor: Any = None) -> None:
        super().__init__()
        if threads is not None and (not isinstance(threads, int | np.integer) or threads < 1):
            raise DataError(f"threads={threads!r} must be a whole number of at least 1, or None for all cores.")
        if executor is not None and not hasattr(executor, "submit"):
            raise DataError("executor= takes a dask.distributed.Client or a concurrent.futures executor.")
        if threads is not None and executor is not None:
            warn(
                f"{option('threads')} has no effect beside an executor or a cluster, which has its own workers. Leave "
                "it out."
            )
        self.monitor = monitor
        self.is_local = executor is None or isinstance(executor, futures.ThreadPoolExecutor)
        self._executor, self._has_own_threads = executor, executor is None
        self._is_dask = hasattr(executor, "scatter")
        self._threads = int(threads or usable_cores())
        self._stop = np.zeros(1, dtype=np.int8)
        self._sent: dict[int, tuple[Any, Any]] = {}

    def map(self, work: Work[Outcome], shared: Any, tasks: Sequence[Any], label: str) -> Generator[Outcome, None, None]:
        self.monitor.start(label, len(tasks))
        done = 0
        for resends in itertools.count():
            try:
                for outcome in self._in_order(work, shared, tasks[done:]):
                    done += 1
                    self.monitor.advance()
                    yield outcome
                return
            except futures.CancelledError:
                # Dask cancels the tasks whose data died with every worker that held it.
                if not self._is_dask or resends == _RESENDS:
                    raise
                self._sent.pop(id(shared), None)

    def __exit__(self, *exception: Any) -> Any:
        self._stop[0] = 1
        self._sent.clear()
        return super().__exit__(*exception)

    def _in_order(self, work: Work[Outcome], shared: Any, tasks: Sequence[Any]) -> Iterator[Outcome]:
        if self._has_own_threads and min(self._threads, len(tasks)) == 1:
            yield from (work(shared, task, self._stop) for task in tasks)
            return
        submit = self._submitter(work, shared)
        waiting = iter(tasks)
        pending = deque(map(submit, itertools.islice(waiting, self._window())))
        try:
            while pending:
                outcome = self._wait_for(pending[0])
                pending.popleft()
                pending.extend(map(submit, itertools.islice(waiting, 1)))
                yield outcome
        finally:
            for future in pending:
                future.cancel()

    def _wait_for(self, future: Any) -> Any:
        # Waiting in short spells lets Ctrl-C through on Windows too.
        while not self._is_dask and not future.done():
            with suppress(TimeoutError):
                future.exception(timeout=0.2)
        return future.result()

    def _window(self) -> int:
        """Tasks in flight: enough to keep every worker busy, and few enough to bound their results."""
        if self._is_dask:
            return 4 * max(sum(self._executor.nthreads().values()), 1)
        return 3 * getattr(self._executor, "_max_workers", self._threads)

    def _submitter(self, work: Work[Any], shared: Any) -> Callable[[Any], Any]:
        if self._executor is None:
            self._executor = futures.ThreadPoolExecutor(self._threads, "tetradlogit")
            self.callback(self._executor.shutdown, cancel_futures=True)
        executor = self._executor
        if self.is_local:
            return lambda task: executor.submit(work, shared, task, self._stop)
        if id(shared) not in self._sent:
            self._sent[id(shared)] = shared, self._send(shared)
        handle = self._sent[id(shared)][1]
        if self._is_dask:
            return lambda task: executor.submit(_run_remotely, work, handle, task, pure=False)
        return lambda task: executor.submit(_run_from_file, work, handle, task)

    def _send(self, shared: Any) -> Any:
        if self._is_dask:
            return self._executor.scatter([shared], broadcast=True, hash=False)[0]
        path = os.path.join(self.enter_context(tempfile.TemporaryDirectory(prefix="tetradlogit-")), "shared")
        with open(path, "wb") as file:
            pickle.dump(shared, file, protocol=pickle.HIGHEST_PROTOCOL)
        return path

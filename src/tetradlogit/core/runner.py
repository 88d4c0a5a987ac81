"""Running tasks on threads, on a `concurrent.futures` executor or on a Dask cluster.

Results come back in the order of the tasks, so sums do not depend on who ran what.
"""

from __future__ import annotations

import concurrent.futures as futures
import itertools
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from tetradlogit.core import tuning
from tetradlogit.core.workers import DaskWorkers, PoolWorkers
from tetradlogit.errors import DataError, flag, option, whole
from tetradlogit.limits import ALWAYS_FITS, available_memory, check_memory, usable_cores
from tetradlogit.progress import Progress
from tetradlogit.remarks import warn

Outcome = TypeVar("Outcome")
# Called with the shared data, one task, and a flag whose first element is set when the user interrupts.
Work = Callable[[Any, Any, np.ndarray], Outcome]

_RESENDS = 3


@dataclass(frozen=True)
class Footprint:
    """The bytes of a worker's buffers, of one task's result, and of the total that the results are added to."""

    buffers: float = 0
    result: float = 0
    total: float = 0


class Runner(ExitStack):
    """A context in which `map` runs tasks. Shared data reach each worker once, and are let go of at its end."""

    def __init__(self, monitor: Progress, threads: int | None = None, executor: Any = None) -> None:
        super().__init__()
        threads = whole(threads)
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
        self.threads = threads
        self._executor = executor
        self.is_local = executor is None or isinstance(executor, futures.ThreadPoolExecutor)
        self._remote: DaskWorkers | PoolWorkers | None = None
        if not self.is_local:
            is_dask = hasattr(executor, "scatter")
            self._remote = DaskWorkers(executor, monitor.announce) if is_dask else PoolWorkers(executor)
            self.enter_context(self._remote)
        self._stop = np.zeros(1, dtype=np.int8)
        self._sent: dict[int, tuple[Any, Any]] = {}

    def map(
        self, work: Work[Outcome], shared: Any, tasks: Sequence[Any], label: str, footprint: Footprint | None = None
    ) -> Generator[Outcome, None, None]:
        """Fewer tasks run at once if the memory is short, and none if there is no room for one."""
        most, done = len(tasks) if footprint is None else self._room_for(footprint, len(tasks), label), 0
        self.monitor.start(label, len(tasks))
        for resends in itertools.count():
            try:
                for outcome in self._in_order(work, shared, tasks[done:], most):
                    done += 1
                    self.monitor.advance()
                    yield outcome
                return
            except futures.CancelledError:
                # Dask cancels the tasks whose data died with every worker that held it.
                if not isinstance(self._remote, DaskWorkers) or resends == _RESENDS:
                    raise
                self._sent.pop(id(shared), None)
            except Exception:
                if self._remote is not None:  # A worker that has joined since may be the cause.
                    self._remote.check_versions()
                raise

    def idle(self) -> Runner:
        """For a finished fit to keep: silent, and on as many threads of this process, as an executor may be gone."""
        return Runner(Progress(False), self._n_threads if self._executor and self.is_local else self.threads)

    def __exit__(self, *exception: Any) -> Any:
        self._stop[0] = 1
        self._sent.clear()
        self.monitor.close()
        return super().__exit__(*exception)

    def _room_for(self, footprint: Footprint, n_tasks: int, label: str) -> int:
        each = footprint.result + (footprint.buffers if self.is_local else 0)
        if footprint.total + each * n_tasks <= ALWAYS_FITS:
            return n_tasks
        check_memory(footprint.total + each, label, "Use fewer terms, cutoffs or nodes, or ask for more memory.")
        return max(int(0.9 * (available_memory() - footprint.total) / max(each, 1)), 1)

    def _in_order(self, work: Work[Outcome], shared: Any, tasks: Sequence[Any], most: int) -> Iterator[Outcome]:
        if self._executor is None and (min(most, len(tasks)) <= 1 or self._n_threads == 1):
            yield from (work(shared, task, self._stop) for task in tasks)
            return
        submit, waiting = self._submitter(work, shared), iter(tasks)
        pending: deque[Any] = deque()

        def top_up() -> None:
            """Enough tasks to keep every worker busy, and few enough to bound their results."""
            n_workers = self._remote.count() if self._remote is not None else self._n_threads
            window = min(tuning.TASKS_A_WORKER * n_workers, most)
            pending.extend(map(submit, itertools.islice(waiting, max(window - len(pending), 0))))

        try:
            top_up()
            while pending:
                outcome = self._wait_for(pending[0])
                pending.popleft()
                top_up()
                yield outcome
        finally:
            for future in pending:
                future.cancel()

    def _wait_for(self, future: Any) -> Any:
        # Waiting in short spells lets Ctrl-C through on Windows too.
        while not isinstance(self._remote, DaskWorkers) and not future.done():
            with suppress(TimeoutError):
                future.exception(timeout=0.2)
        return future.result()

    @cached_property
    def _n_threads(self) -> int:
        return int(getattr(self._executor, "_max_workers", None) or self.threads or usable_cores())

    @cached_property
    def _pool(self) -> futures.Executor:
        if self._executor is not None:
            return self._executor
        pool = futures.ThreadPoolExecutor(self._n_threads, "tetradlogit")
        self.callback(pool.shutdown, cancel_futures=True)
        return pool

    def _submitter(self, work: Work[Any], shared: Any) -> Callable[[Any], Any]:
        if self._remote is None:
            return lambda task: self._pool.submit(work, shared, task, self._stop)
        if id(shared) not in self._sent:
            self._sent[id(shared)] = shared, self._remote.send(shared)
        return partial(self._remote.submit, work, self._sent[id(shared)][1])


def running(threads: int | None = None, executor: Any = None, progress: bool | None = None) -> Runner:
    """From the keywords of `fit`."""
    return Runner(Progress(None if progress is None else flag("progress", progress)), threads, executor)

"""Workers in other processes: getting the data to them, and making sure that they run this release."""

from __future__ import annotations

import os
import pickle
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import lru_cache, partial
from typing import Any
from uuid import uuid4

import numpy as np

from tetradlogit.core.blas import serial_blas
from tetradlogit.errors import TetradLogitError, first_few
from tetradlogit.output import unwritable
from tetradlogit.version import __version__

_WATCH_SECONDS = 0.5


def _run(version: str, work: Callable[..., Any], shared: Any, task: Any) -> Any:
    if version != __version__:
        raise _other_versions(version, {f"process {os.getpid()}": __version__})
    with serial_blas():
        return work(shared, task, np.zeros(1, dtype=np.int8))


def _other_versions(ours: str, theirs: dict[str, str]) -> TetradLogitError:
    workers = first_few(f"{name} has {version}" for name, version in theirs.items())
    return TetradLogitError(
        f"This is tetradlogit {ours}, but the worker {workers}. Install the same release everywhere, and restart the "
        "workers."
    )


class PoolWorkers(ExitStack):
    """Those of a `concurrent.futures` executor. They read the data from a file, and drop them once it is gone."""

    def __init__(self, executor: Any) -> None:
        super().__init__()
        self._executor = executor

    def count(self) -> int:
        return int(getattr(self._executor, "_max_workers", None) or os.cpu_count() or 1)

    def send(self, shared: Any) -> str:
        try:
            path = os.path.join(self.enter_context(tempfile.TemporaryDirectory(prefix="tetradlogit-")), "shared")
            with open(path, "wb") as file:
                pickle.dump(shared, file, protocol=pickle.HIGHEST_PROTOCOL)
        except OSError as error:
            raise unwritable("The workers' copy of the data in TMPDIR", error) from None
        return path

    def submit(self, work: Callable[..., Any], path: str, task: Any) -> Any:
        return self._executor.submit(_run_from_file, __version__, work, path, task)

    def check_versions(self) -> None:
        """Each task does that for itself."""


def _run_from_file(version: str, work: Callable[..., Any], path: str, task: Any) -> Any:
    return _run(version, work, _read_shared(path) if version == __version__ else None, task)


@lru_cache(maxsize=1)
def _read_shared(path: str) -> Any:
    def drop_when_gone() -> None:
        time.sleep(_WATCH_SECONDS)
        while os.path.exists(path):
            time.sleep(_WATCH_SECONDS)
        _read_shared.cache_clear()

    try:
        with open(path, "rb") as file:
            shared = pickle.load(file)  # written by `send`, in a folder that only its user can open
    except FileNotFoundError:
        raise TetradLogitError(
            f"A worker cannot see {path}, through which it gets the data. Set TMPDIR to a folder that all "
            "workers share, or use a Dask client as the executor."
        ) from None
    threading.Thread(target=drop_when_gone, daemon=True).start()
    return shared


class DaskWorkers(ExitStack):
    """Those of a Dask cluster, which may come and go."""

    def __init__(self, client: Any, announce: Callable[[str], None]) -> None:
        super().__init__()
        self._client, self._announce = client, announce
        self._count, self._counted_at = 0, 0.0

    def count(self) -> int:
        if not self._count or time.monotonic() > self._counted_at + _WATCH_SECONDS:
            self._count, self._counted_at = sum(self._client.nthreads().values()), time.monotonic()
        return max(self._count, 1)

    def send(self, shared: Any) -> Any:
        if not self._client.nthreads():
            self._announce("the Dask cluster has no worker yet, so this waits for one. Ctrl-C gives up.")
            # A task that waits makes an adaptive cluster start a worker. Its result keeps that worker from retiring.
            waiting = self._client.submit(abs, 0, pure=False)
            self.callback(waiting.release)
            waiting.result()
        self.check_versions()
        handle = self._client.scatter([shared], broadcast=True, hash=False)[0]
        self.callback(handle.release)
        return handle

    def submit(self, work: Callable[..., Any], handle: Any, task: Any) -> Any:
        # Bound, since Dask may take an argument that is a tuple with a function first for a task of its own.
        return self._client.submit(partial(_run, __version__, work, task=task), handle, key=f"tetradlogit-{uuid4()}")

    def check_versions(self) -> None:
        def version() -> str:  # An inner function travels whole, so that a worker needs no tetradlogit to run it.
            try:
                return str(__import__("tetradlogit").__version__)
            except ImportError:
                return "none"

        with suppress(OSError):  # A worker that has just died is no reason to stop.
            found = self._client.run(version, on_error="ignore")
            if others := {address: theirs for address, theirs in found.items() if theirs != __version__}:
                raise _other_versions(__version__, others)

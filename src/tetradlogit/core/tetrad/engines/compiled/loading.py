"""Loading the kernels, and trusting them only once they have got a tiny sum right.

They lean on Numba's internals, which a release that we have not tested may change.
"""

from __future__ import annotations

import gc
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import metadata

import numpy as np

from tetradlogit.core.arrays import Floats
from tetradlogit.errors import TetradLogitError

_TESTED = "0.61 to 0.68"
_COMPILING = "compiling the engine for large networks. Later runs reuse it."

_lock = threading.RLock()
_started: set[str] = set()
_trusted: set[str] = set()


def is_loaded() -> bool:
    return bool(_trusted)


@contextmanager
def blaming_numba() -> Iterator[None]:
    try:
        yield
    except (TetradLogitError, MemoryError):
        raise
    except Exception as error:
        reason = (str(error).strip().splitlines() or [""])[0][:200]
        raise TetradLogitError(
            f"The engine for large networks does not work with Numba {metadata.version('numba')} on this machine "
            f"({type(error).__name__}: {reason}). If its cache is damaged or has no room, set NUMBA_CACHE_DIR to a new "
            f"folder. Otherwise install a release that it was tested with: {_TESTED}."
        ) from error


@contextmanager
def _without_collecting() -> Iterator[None]:
    """The compiler makes millions of objects, and looking for cycles among them would take a tenth of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def ensure(
    name: str, trial: Callable[[], tuple[Floats, Floats]], announce: Callable[[str], None] | None = None
) -> None:
    """Once in each process, run a trial that returns what a kernel gives and what it should."""
    if name in _trusted:
        return
    with _lock, blaming_numba():
        if name in _trusted or name in _started:  # The trial itself runs the kernel.
            return
        from numba import config
        from numba.core import event

        class Announcing(event.RecordingListener):
            def on_start(self, started: object) -> None:
                if announce:
                    announce(_COMPILING)

        if config.DISABLE_JIT:
            raise TetradLogitError(
                "NUMBA_DISABLE_JIT is set, and the engine for large networks exists only as compiled code. Unset that "
                "environment variable."
            )
        _started.add(name)
        try:
            with _without_collecting(), event.install_listener("numba:compile", Announcing()):
                found, expected = trial()
        finally:
            _started.discard(name)
        if found.shape != expected.shape or not np.allclose(found, expected, rtol=1e-7, atol=1e-7):
            raise ArithmeticError(f"the kernel for {name} gets a known sum wrong")
        _trusted.add(name)

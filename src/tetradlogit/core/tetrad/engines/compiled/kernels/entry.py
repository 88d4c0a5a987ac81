"""Compiling the kernels that Python calls, with a cache on disk where one can be written."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from numba import njit
from numba.core import event


def _fingerprint() -> str:
    """Of every file in this folder. The kernels import no code from outside it, which a test checks."""
    sources = sorted(Path(__file__).parent.glob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]


def entry_point(function: Callable[..., Any]) -> Any:
    # Numba watches only the file of a cached function, not those of its callees. Its cache files are
    # named after the function, so a name that covers all the sources can never meet stale code.
    function.__qualname__ += "_" + _fingerprint()
    try:
        return njit(nogil=True, error_model="numpy", cache=True)(function)
    except RuntimeError:  # no writable folder for the cache
        return njit(nogil=True, error_model="numpy")(function)


@contextmanager
def on_compile(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` whenever Numba starts compiling, which it does not if the cache serves."""

    class Listener(event.Listener):
        def on_start(self, started: Any) -> None:
            announce()

        def on_end(self, ended: Any) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield

"""Compiling the kernels that Python calls. Their cache on disk only ever saves time: any fault in it is bypassed."""

from __future__ import annotations

import hashlib
import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from numba import njit
from numba.core import caching, event, serialize

from .width import LANES


def _fingerprint() -> str:
    """Of the vector width and every file under this folder, from outside which the kernels import no code."""
    sources = sorted(Path(__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12] + f"x{LANES}"


class _Checksummed(caching.CompileResultCacheImpl):
    """Damaged machine code would crash the process, or add wrongly."""

    def reduce(self, compiled: Any) -> tuple[bytes, bytes]:
        content = serialize.dumps(super().reduce(compiled))
        return hashlib.sha256(content).digest(), content

    def rebuild(self, context: Any, saved: tuple[bytes, bytes]) -> Any:
        if hashlib.sha256(saved[1]).digest() != saved[0]:
            raise ValueError("The cache is damaged.")
        return super().rebuild(context, pickle.loads(saved[1]))


class _ForgivingCache(caching.FunctionCache):
    _impl_class = _Checksummed

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:
            with suppress(Exception):
                self.flush()  # A new index, so that what is compiled now can be saved.
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):  # as on a full disk
            super().save_overload(signature, compiled)


def entry_point(function: Callable[..., Any]) -> Any:
    # Numba watches only the file of a cached function, not those of its callees. Its cache files are
    # named after the function, so a name that covers all the sources can never meet stale code.
    function.__qualname__ += "_" + _fingerprint()
    kernel = njit(nogil=True, error_model="numpy")(function)
    with suppress(Exception):  # as when no folder is writable
        kernel._cache = _ForgivingCache(function)
    return kernel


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

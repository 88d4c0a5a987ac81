"""Compiling the kernels that Python calls. Their cache on disk only ever saves time: any fault in it is bypassed."""

from __future__ import annotations

import hashlib
import pickle
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, ClassVar

from numba import njit
from numba.core import caching, event, serialize

from .width import LANES

_LONGEST_NAME = 100
# The kernels that will be compiled again in the next process.
uncached: set[str] = set()


def _fingerprint() -> str:
    """Of the vector width and every file under this folder, from outside which the kernels import no code."""
    sources = sorted(Path(__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12] + f"x{LANES}"


class _Probing:
    """For one of Numba's places for a cache, which it tries in turn."""

    def ensure_cache_path(self) -> None:
        """One try, with a name as long as any of Numba's.

        Windows limits a path to 260 characters. And there Numba's own try never ends in a folder that denies writing.
        """
        folder = Path(self.get_cache_path())  # type: ignore[attr-defined]
        folder.mkdir(parents=True, exist_ok=True)
        probe = folder / uuid.uuid4().hex.ljust(_LONGEST_NAME, "0")
        probe.touch(exist_ok=False)
        probe.unlink()


class _Checksummed(caching.CompileResultCacheImpl):
    """Damaged machine code would crash the process, or add wrongly."""

    _locator_classes: ClassVar[list[type]] = [
        type(place.__name__, (_Probing, place), {}) for place in caching.CompileResultCacheImpl._locator_classes
    ]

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
        try:
            super().save_overload(signature, compiled)
        except Exception:  # as on a full disk
            uncached.add(self._name)


def entry_point(function: Callable[..., Any]) -> Any:
    # Numba watches only the file of a cached function, not those of its callees. Its cache files are
    # named after the function, so a name that covers all the sources can never meet stale code.
    function.__qualname__ += "_" + _fingerprint()
    kernel = njit(nogil=True, error_model="numpy")(function)
    try:
        kernel._cache = _ForgivingCache(function)
    except Exception:  # as when no folder is writable
        uncached.add(function.__name__)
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

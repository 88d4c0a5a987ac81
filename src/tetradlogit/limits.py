"""Sizes beyond which a request is refused at once, before anything is allocated."""

from __future__ import annotations

from pathlib import Path

from tetradlogit.errors import TooLargeError

MAX_CUTOFFS = 100
MAX_ADDITIVE_CUTOFFS = 20
MAX_STREAMED_PAIRS = 100_000_000
MAX_TERMS = 200
MAX_DECLARED_NODES = 2_000_000
MAX_LISTED_TETRADS = 20_000_000

_ALWAYS_FITS = 2**28
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def available_memory() -> int:
    """Bytes that this process can still take, inside its container if it has one."""
    import psutil

    free = int(psutil.virtual_memory().available)
    for path in _CONTAINER_LIMITS:
        try:
            free = min(free, int(Path(path).read_text()) - psutil.Process().memory_info().rss)
        except (OSError, ValueError):
            continue
    return free


def check_memory(needed: float, what: str, way_out: str) -> None:
    if needed > _ALWAYS_FITS and needed > (free := available_memory()):
        raise TooLargeError(
            f"{what} needs about {needed / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB is free. {way_out}"
        )

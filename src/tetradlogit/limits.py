"""Sizes beyond which a request is refused at once, and the memory and the cores that this job may use."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from tetradlogit.errors import TooLargeError

MAX_CUTOFFS = 100
MAX_ADDITIVE_CUTOFFS = 20
MAX_TERMS = 200
MAX_NESTING = 40  # Brackets within brackets, in a formula.
MAX_AVERAGES = 3_000  # Rows of margins or of probabilities, which have a joint covariance.
MAX_DECLARED_NODES = 2_000_000
MAX_LISTED_TETRADS = 20_000_000

# What is done with the unlisted pairs of a list of ties, by the number of all its pairs. Beyond
SAMPLED_FROM_TIES = 250_000  # this, method="sampled" draws ties, and writes no pair out.
DEFINED_ON_ALL_PAIRS = 2**22  # this, a statistic in a term, such as a mean, comes from a sample of the pairs.
HELD_PAIRS = 2**22  # this, an ordered logit makes the pairs anew in each pass, if its terms allow.
AUTO_EXACT_PAIRS = 16_000_000  # this, writing them out takes gigabytes, and method="auto" draws ties too.
MAX_CHECKED_PAIRS = 2**24  # this, the checks are skipped, since they hold a residual for each pair.
MAX_STREAMED_PAIRS = 100_000_000  # this, whatever must visit every pair is refused: margins, ordered logits.

# Asking the system takes longer than the work that needs less than this.
ALWAYS_FITS = 2**25

_MEMBERSHIP, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def available_memory() -> int:
    """Bytes that this process can still take: on the machine, in each of its cgroups, and under ulimit -v and -d."""
    import psutil

    process = psutil.Process()
    own, free = process.memory_info(), [psutil.virtual_memory().available]
    for folder in _cgroups("memory"):
        for limit_file, usage_file in (
            ("memory.max", "memory.current"),
            ("memory.limit_in_bytes", "memory.usage_in_bytes"),
        ):
            for limit in _numbers(folder / limit_file):
                # Usage includes the cache of files, which the kernel gives up before it kills.
                usage = sum(_numbers(folder / usage_file)) - _file_cache(folder)
                free.append(limit - max(usage, own.rss))
    if hasattr(process, "rlimit"):
        for resource, used in ((psutil.RLIMIT_AS, own.vms), (psutil.RLIMIT_DATA, getattr(own, "data", own.rss))):
            if (limit := process.rlimit(resource)[0]) != psutil.RLIM_INFINITY:
                free.append(limit - used)
    return max(int(min(free)), 0)


def check_memory(needed: float, what: str, way_out: str) -> None:
    if needed > ALWAYS_FITS and needed > (free := available_memory()):
        digits = 1 if needed > 1e9 else 2
        raise TooLargeError(
            f"{what} needs about {needed / 1e9:,.{digits}f} GB of memory, and {free / 1e9:,.{digits}f} GB is free. "
            f"{way_out}"
        )


def usable_cores() -> int:
    """joblib knows of CPU affinity and a container's quota. Slurm and systemd put the quota in a nested cgroup."""
    import joblib

    cores = joblib.cpu_count()
    for folder in _cgroups("cpu"):
        of_version_1 = _numbers(folder / "cpu.cfs_quota_us") + _numbers(folder / "cpu.cfs_period_us")
        quota = _numbers(folder / "cpu.max") or of_version_1
        if len(quota) == 2 and min(quota) > 0:
            cores = min(cores, math.ceil(quota[0] / quota[1]))
    return int(cores)


def _cgroups(controller: str) -> Iterator[Path]:
    """The folders of this process's cgroups, of version 2 or 1, and of all those above them."""
    for line in _read(_MEMBERSHIP).splitlines() or ["0::/", f"1:{controller}:/"]:
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            own = Path(path.lstrip("/"))
            yield from (_CGROUPS / (controllers and controller) / part for part in (own, *own.parents))


def _file_cache(folder: Path) -> int:
    counts = dict(line.split()[:2] for line in _read(folder / "memory.stat").splitlines())
    return sum(int(counts.get(f"total_{kind}", counts.get(kind, 0))) for kind in ("inactive_file", "active_file"))


def _numbers(path: Path) -> list[int]:
    """Without the word max, which means no limit."""
    return [int(word) for word in _read(path).split() if word.lstrip("-").isdigit()]


def _read(path: Path) -> str:
    with suppress(OSError):
        return path.read_text()
    return ""

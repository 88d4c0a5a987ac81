"""Timing and memory, each case in a process of its own."""

import itertools
import multiprocessing
import os
import platform
import re
import resource
import statistics
import sys
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

import tetradlogit as tl


def seconds(work: Callable[[], Any], repeats: int = 1) -> float:
    """The median of several runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def matmul() -> float:
    """The unit of time: a 1000 x 1000 float64 product on all cores.

    It is the fastest of several spells, since a spell that was slowed would flatter every case.
    """
    matrix = np.random.default_rng(0).random((1000, 1000))
    return min(seconds(lambda: matrix @ matrix, 21) for _ in range(15))


def peak_gigabytes() -> float:
    # On Linux getrusage carries over the peak of the process that started this one.
    if (status := Path("/proc/self/status")).exists():
        return int(re.findall(r"VmHWM:\s*(\d+)", status.read_text())[0]) * 1024 / 1e9
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9


def apart(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments, **keywords).result()


def run_on_all_cores(*sections: Callable[[ProcessPoolExecutor], None]) -> None:
    """Those that the command line names, or all."""
    by_name = {section.__name__: section for section in sections}
    if unknown := set(sys.argv[1:]) - set(by_name):
        sys.exit(f"Unknown: {', '.join(unknown)}. Choose from {', '.join(by_name)}.")
    with ProcessPoolExecutor() as pool:
        for name in sys.argv[1:] or by_name:
            by_name[name](pool)
            print(flush=True)


def warm_up() -> None:
    for n_nodes in (80, 160):
        network, truth = tl.simulate(n_nodes)
        tl.fit(truth.formula, network)


def real_data() -> Path | None:
    folder = os.environ.get("TETRADLOGIT_DATA")
    if not folder:
        print("Skipping the real networks: TETRADLOGIT_DATA is not set.", file=sys.stderr)
    return Path(folder) if folder else None


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    names = re.findall(r"model name\s*: (.*)", info.read_text()) if info.exists() else []
    from tetradlogit.core.tetrad.engines.compiled.kernels.width import LANES

    processor = names[0] if names else platform.processor()
    return f"{processor}, {os.cpu_count()} cores, vectors of {LANES}, Python {platform.python_version()}"


def print_table(header: list[str], rows: Iterable[list[Any]]) -> None:
    for row in itertools.chain([header, ["---"] * len(header)], rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)

"""Compiling the kernels. Those that Python calls are cached on disk."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba import njit

from .width import LANES

# For the functions that only other kernels call.
PART_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def _fingerprint() -> str:
    """Of the vector width and every file under this folder, from outside which the kernels import no code."""
    sources = sorted(Path(__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12] + f"x{LANES}"


def entry_point(function: Callable[..., Any]) -> Any:
    # Numba watches only the file of a cached function, not those of its callees. Its cache files are
    # named after the function, so a name that covers all the sources can never meet stale code.
    function.__qualname__ += "_" + _fingerprint()
    try:
        return njit(nogil=True, error_model="numpy", cache=True)(function)
    except RuntimeError:  # No folder is writable, so each process compiles anew.
        return njit(nogil=True, error_model="numpy")(function)

"""The number of float64 values in a vector, which follows the processor."""

from __future__ import annotations

import os

from llvmlite import binding

# For tests and benchmarks. Any of the widths runs on any processor, though only its own runs fast.
_OVERRIDE = "TETRADLOGIT_VECTOR_WIDTH"


def vector_width() -> int:
    """8 with AVX-512, 4 with AVX, and otherwise 2, as with NEON."""
    if (chosen := os.environ.get(_OVERRIDE)) in ("2", "4", "8"):
        return int(chosen)
    try:
        features = binding.get_host_cpu_features()
    except RuntimeError:
        return 2
    return 8 if features.get("avx512f") else 4 if features.get("avx") else 2


LANES = vector_width()
# Vectors of terms are a multiple of this long.
NARROWEST = max(LANES, 4)

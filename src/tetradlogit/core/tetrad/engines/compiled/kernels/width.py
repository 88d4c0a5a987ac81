"""The number of float64 values in a vector, which follows the processor."""

from __future__ import annotations

import os

from llvmlite import binding

# For tests and benchmarks. Any of the widths runs on any processor, though only its own runs fast.
_OVERRIDE = "TETRADLOGIT_VECTOR_WIDTH"
# Zen 4 does a vector of 8 as two halves, so the padding only costs time. Older LLVMs call it Zen 3.
_HALVING = ("znver3", "znver4")


def vector_width() -> int:
    """8 with full AVX-512, 4 with AVX, and otherwise 2, as with NEON."""
    if (chosen := os.environ.get(_OVERRIDE)) in ("2", "4", "8"):
        return int(chosen)
    try:
        features = binding.get_host_cpu_features()
    except RuntimeError:
        return 2
    is_wide = features.get("avx512f") and binding.get_host_cpu_name() not in _HALVING
    return 8 if is_wide else 4 if features.get("avx") else 2


LANES = vector_width()
SINGLE_LANES = 2 * LANES
# Vectors of terms are a multiple of this long.
NARROWEST = max(LANES, 4)

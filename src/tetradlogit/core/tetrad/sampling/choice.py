"""Which engine sums the tetrads of a network whose dyads are all held. They agree but for rounding.

The compiled engine is the faster for all but the smallest tables, but takes a second to load, and on a new install
longer to compile. So small networks are listed in NumPy until it is loaded, or until listing has cost as much.
"""

from __future__ import annotations

import os

from tetradlogit.core import tuning
from tetradlogit.core.tetrad.engines.compiled.loading import blaming_numba, is_loaded
from tetradlogit.core.tetrad.engines.interface import DenseProblem, EngineMaker
from tetradlogit.core.tetrad.engines.listed.engine import Listed

_listed_so_far = 0.0


def choose_engine(problem: DenseProblem, n_tetrads: int, *, may_sample: bool) -> type[EngineMaker]:
    global _listed_so_far
    n_values = n_tetrads * max(problem.dyads.covariates.shape[1] + problem.comparisons.n_thresholds, 3)
    room = tuning.LISTED_IN_A_CLASSROOM if len(problem.dyads) <= tuning.CLASSROOM**2 else tuning.LISTED_BEFORE_LOADING
    if is_loaded() or (_listed_so_far > tuning.LISTING_PATIENCE and os.environ.get("NUMBA_DISABLE_JIT", "0") == "0"):
        room = tuning.ALWAYS_LISTED
    if not may_sample and problem.few_patterns:
        return Listed
    if not may_sample and n_values <= room and problem.workload.n_cells <= min(tuning.MOST_LISTED_CELLS, 2 * room):
        _listed_so_far += n_values
        return Listed
    return compiled_engine()


def compiled_engine() -> type[EngineMaker]:
    with blaming_numba():
        from tetradlogit.core.tetrad.engines.compiled.engine import Compiled
    return Compiled

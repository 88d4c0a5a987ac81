"""Whether the inner loops are vector code, and their rate on one core beside that of a matrix product."""

import os
import re
import tempfile

os.environ["NUMBA_CACHE_DIR"] = tempfile.mkdtemp()  # Numba shows the assembly only of what it has just compiled.

import numpy as np
from measure import seconds

import tetradlogit as tl
from tetradlogit.core.runner import Runner, serial_blas
from tetradlogit.core.tetrad.engines.compiled.engine import Compiled
from tetradlogit.core.tetrad.engines.compiled.kernels import zolotarev
from tetradlogit.core.tetrad.engines.compiled.kernels.sums import sum_pairs
from tetradlogit.data.design.binding import design_for
from tetradlogit.data.design.specification import Specification
from tetradlogit.models.estimation import pair_source
from tetradlogit.models.options import FitOptions
from tetradlogit.progress import Progress

N_NODES = 400
# Operations in the loops of kernels/direct.py and kernels/expansion.py, for three terms and no dyad scores.
PER_TETRAD, PER_ITEM_AND_NODE = 27, (19 + 23) / 2


class Direct(Compiled):
    takes_shortcuts = False


def operations_per_pair(design, theta):
    """For the direct route and the expansion, averaged over the pairs of the first 20 senders."""
    level, index = np.full((2, N_NODES, N_NODES), np.nan)
    level[design.sender, design.receiver], index[design.sender, design.receiver] = design.values, design.matrix @ theta
    direct, expansion = [], []
    for a in range(20):
        for b in range(a + 1, N_NODES):
            in_a, in_b = level[a] > level[b], level[a] < level[b]
            rule = np.searchsorted(zolotarev.rules().half_range, np.ptp((index[a] - index[b])[in_a | in_b]) / 2)
            direct.append(PER_TETRAD * in_a.sum() * in_b.sum())
            expansion.append(
                PER_ITEM_AND_NODE * (in_a | in_b).sum() * (zolotarev.MIN_NODES + rule * zolotarev.NODE_STEP)
            )
    return {Direct: np.mean(direct), Compiled: np.mean(expansion)}


if __name__ == "__main__":
    network, truth = tl.simulate(N_NODES)
    design, theta = design_for(network.structure, wanted := Specification(truth.formula)), truth.params.to_numpy()[:3]
    matrix = np.random.default_rng(0).random((1000, 1000))
    with serial_blas(), Runner(Progress(False), threads=1) as runner:
        for maker, operations in operations_per_pair(design, theta).items():
            engine = pair_source(design, design.scale(wanted), FitOptions(engine=maker), runner).engine(1, power=1)
            engine.sums(theta)
            rate = operations * N_NODES * (N_NODES - 1) / 2 / seconds(lambda engine=engine: engine.sums(theta), 5)
            peak = 2e9 / seconds(lambda: matrix @ matrix, 9)
            print(
                f"{maker.__name__}: {rate / 1e9:.1f} GFLOP/s over a whole pass, {rate / peak:.0%} of a matrix product's"
            )
    assembly = next(iter(sum_pairs.inspect_asm().values()))
    packed, scalar = (len(re.findall(rf"vf(?:n?m)add\d+{kind}", assembly)) for kind in ("pd", "sd"))
    print(f"x86 multiply-add instructions: {packed} vector, {scalar} scalar")

"""The information H_i of the tetrads that hold each node, for the jackknife.

A pass over all the pairs of senders gives each sender's part, and one over the transposed network each receiver's.
Where that is out of reach, the few nodes that dominate a term are left out one by one, and the others approximated.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tetradlogit.core.arrays import Floats, Ints
from tetradlogit.core.covariance.base import Sandwich
from tetradlogit.core.covariance.jackknife import dominant_nodes, jackknife
from tetradlogit.core.covariance.sums import Jackknife, SharedInformation
from tetradlogit.core.tetrad.cohorts import Cohorts
from tetradlogit.core.tetrad.engines.interface import Basis
from tetradlogit.core.tetrad.sampling.sources import PairSample, PairSource, Sample
from tetradlogit.core.tetrad.workload import workload_of

# The transposed pass is made if it takes some seconds at most, or a few times as long as the fit's own passes.
_ALWAYS_AFFORDABLE, _AFFORDABLE_RATIO = 5e10, 4


def leave_nodes_out(sample: Sample, fit: Sandwich, theta: Floats, kept: Ints, basis: Basis | None) -> Jackknife:
    """`theta` is the engine's own, at which the sums were taken. `fit` has only the terms in `kept`.

    With a `basis`, the transposed pass may be on a quick engine.
    """
    nodes, matrices, is_informative = np.zeros(0, dtype=int), np.zeros((0, len(kept), len(kept))), np.zeros(0, bool)
    if isinstance(sample, PairSample) and fit.sums.by_sender is not None:
        nodes, summed = _summed_by_node(sample.source, fit.sums.by_sender, theta, kept, basis)
        matrices, is_informative = summed.matrices, summed.is_informative
    if len(nodes) < fit.dyads.n_nodes and len(dominant := np.setdiff1d(dominant_nodes(fit), nodes)):
        rests = sample.information_without(dominant, theta)[:, kept[:, None], kept]
        nodes, matrices = np.append(nodes, dominant), np.concatenate([matrices, fit.sums.information - rests])
        is_informative = np.append(is_informative, np.ones(len(dominant), dtype=bool))
    return jackknife(fit, nodes, SharedInformation(matrices, is_informative))


def _summed_by_node(
    source: PairSource, by_sender: SharedInformation, theta: Floats, kept: Ints, basis: Basis | None
) -> tuple[Ints, SharedInformation]:
    """The nodes whose whole information is known, and that information."""
    dyads = source.dyads
    # An undirected network is its own transpose.
    by_receiver = by_sender if dyads.kind == "undirected" else _by_receiver(source, theta, kept, basis)
    matrices, is_informative = np.zeros((dyads.n_nodes, len(kept), len(kept))), np.zeros(dyads.n_nodes, dtype=bool)
    is_known = np.ones(dyads.n_nodes, dtype=bool)
    for numbers, by_slot in zip(dyads.node_numbers, (by_sender, by_receiver), strict=True):
        if by_slot is None:
            is_known[numbers] = False
        else:
            np.add.at(matrices, numbers, by_slot.matrices)
            is_informative[numbers[by_slot.is_informative]] = True
    return np.flatnonzero(is_known), SharedInformation(matrices[is_known], is_informative[is_known])


def _by_receiver(source: PairSource, theta: Floats, kept: Ints, basis: Basis | None) -> SharedInformation | None:
    problem = source.problem
    dyads, comparisons = problem.dyads.transposed(), problem.comparisons.transposed()
    workload = workload_of(dyads, comparisons)
    if workload.total > max(_ALWAYS_AFFORDABLE, _AFFORDABLE_RATIO * problem.workload.total):
        return None
    engine = source.engine_for(
        replace(problem, dyads=dyads, comparisons=comparisons, workload=workload), Cohorts.whole(dyads.senders)
    )
    engine = (basis and engine.quick(basis)) or engine
    by_sender = engine.sums(theta, by_sender=True).by_sender
    return by_sender and by_sender.of_terms(kept)

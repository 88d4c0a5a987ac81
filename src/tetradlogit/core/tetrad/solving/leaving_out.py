"""The information H_i of the tetrads that hold each node, for the jackknife.

A pass over all the pairs of senders gives each sender's part, and one over the transposed network each receiver's.
Where that is out of reach, the few nodes that dominate a term are left out one by one, and the others approximated.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tetradlogit.core import tuning
from tetradlogit.core.arrays import Bools, Floats, Ints
from tetradlogit.core.covariance.node_steps import SharedInformation, dominant_nodes, with_jackknife
from tetradlogit.core.covariance.sandwich import Sandwich
from tetradlogit.core.tetrad.cohorts import Cohorts
from tetradlogit.core.tetrad.engines.interface import Basis
from tetradlogit.core.tetrad.layers import Layers
from tetradlogit.core.tetrad.sampling.sources import PairSample, PairSource, Sample
from tetradlogit.core.tetrad.solving.scaled import Point
from tetradlogit.core.tetrad.workload import workload_of


def leave_nodes_out(
    layers: Layers, sample: Sample, fit: Sandwich, point: Point, kept: Ints, basis: Basis | None
) -> Sandwich:
    """`fit`, which is from the sums at `point` and has only the terms in `kept`, with its jackknife.

    With a `basis`, the transposed pass may be on a quick engine.
    """
    matrices = np.zeros((0, len(kept), len(kept)))
    is_informative = np.zeros(0, dtype=bool)
    nodes = np.zeros(0, dtype=int)
    if isinstance(sample, PairSample) and point.sums.by_sender is not None:
        by_sender = point.sums.by_sender.of_terms(kept)
        # A doubled network is its own transpose.
        by_receiver = by_sender if layers.repeats > 1 else _by_receiver(sample.source, point.theta, kept, basis)
        nodes, matrices, is_informative = _summed_by_node(layers, by_sender, by_receiver)
    shares = layers.own_shares(point.sums.of_terms(kept)) if len(nodes) < layers.data.n_nodes else None
    if shares is not None and len(dominant := np.setdiff1d(dominant_nodes(shares), nodes)):
        rests = sample.information_without(list(map(layers.slots_of, dominant)), point.theta)
        matrices = np.concatenate([matrices, fit.information - rests[:, kept[:, None], kept] / layers.repeats])
        is_informative = np.append(is_informative, np.ones(len(dominant), dtype=bool))
        nodes = np.append(nodes, dominant)
    return with_jackknife(fit, nodes, SharedInformation(matrices, is_informative), shares)


def _summed_by_node(
    layers: Layers, by_sender: SharedInformation, by_receiver: SharedInformation | None
) -> tuple[Ints, Floats, Bools]:
    """The nodes whose whole information is known, that information, and whether there is any."""
    matrices = np.zeros((layers.data.n_nodes, *by_sender.matrices.shape[1:]))
    is_informative = np.zeros(len(matrices), dtype=bool)
    is_known = np.ones(len(matrices), dtype=bool)
    for numbers, by_slot in zip(layers.node_numbers, (by_sender, by_receiver), strict=True):
        if by_slot is None:
            is_known[numbers] = False
        else:
            np.add.at(matrices, numbers, by_slot.matrices)
            is_informative[numbers[by_slot.is_informative]] = True
    return np.flatnonzero(is_known), matrices[is_known] / layers.repeats, is_informative[is_known]


def _by_receiver(source: PairSource, theta: Floats, kept: Ints, basis: Basis | None) -> SharedInformation | None:
    problem = source.problem
    dyads, comparisons = problem.dyads.transposed(), problem.comparisons.transposed()
    workload = workload_of(dyads, comparisons)
    if workload.total > max(tuning.AFFORDABLE_WORK, tuning.AFFORDABLE_RATIO * problem.workload.total):
        return None
    turned = replace(problem, dyads=dyads, comparisons=comparisons, workload=workload)
    engine = source.engine_for(turned, Cohorts.whole(dyads.senders))
    engine = (basis and engine.quick(basis)) or engine
    by_sender = engine.sums(theta, by_sender=True).by_sender
    return by_sender and by_sender.of_terms(kept)

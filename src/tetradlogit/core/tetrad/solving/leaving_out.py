"""The information H_i of the tetrads that hold each node, for the jackknife.

A pass over all the pairs of senders gives each sender's part, and one over the transposed network each receiver's.
Where that is out of reach, the few nodes that dominate a term are left out one by one, and the others approximated.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tetradlogit.core import tuning
from tetradlogit.core.arrays import Floats, Ints, sum_rows_by
from tetradlogit.core.covariance.node_steps import (
    SharedInformation,
    dominant_nodes,
    with_exact_jackknife,
    with_jackknife,
)
from tetradlogit.core.covariance.sandwich import Sandwich
from tetradlogit.core.tetrad.cohorts import Cohorts
from tetradlogit.core.tetrad.engines.interface import Basis
from tetradlogit.core.tetrad.layers import Layers
from tetradlogit.core.tetrad.panel.couples import CoupleLayers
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
    if point.sums.by_node is not None:
        return with_exact_jackknife(fit, fit.scores.by_node(), point.sums.by_node.of_terms(kept))
    if isinstance(layers, CoupleLayers):
        assert isinstance(sample, PairSample)
        return _leave_out_of_couples(layers, sample, fit, point.theta, kept)
    if isinstance(sample, PairSample) and point.sums.by_sender is not None:
        by_sender = point.sums.by_sender.of_terms(kept)
        # A doubled network is its own transpose.
        by_receiver = by_sender if layers.repeats > 1 else _by_receiver(sample.source, point.theta, kept, basis)
        is_known, by_node = layers.information_by_node(by_sender, by_receiver)
        nodes, matrices, is_informative = (
            np.flatnonzero(is_known),
            by_node.matrices[is_known],
            by_node.is_informative[is_known],
        )
    shares = layers.own_shares(point.sums.of_terms(kept)) if len(nodes) < layers.data.n_nodes else None
    if shares is not None and len(dominant := np.setdiff1d(dominant_nodes(shares), nodes)):
        rests = sample.information_without(list(map(layers.slots_of, dominant)), point.theta)
        matrices = np.concatenate([matrices, fit.information - rests[:, kept[:, None], kept] / layers.repeats])
        is_informative = np.append(is_informative, np.ones(len(dominant), dtype=bool))
        nodes = np.append(nodes, dominant)
    return with_jackknife(fit, nodes, SharedInformation(matrices, is_informative), shares)


def _leave_out_of_couples(
    layers: CoupleLayers, sample: PairSample, fit: Sandwich, theta: Floats, kept: Ints
) -> Sandwich:
    """No pass gives the information of a node here. But a pass takes little time, so it is the slope of s_i."""
    problem, whole = sample.source.problem, sample.engine()
    dyads, node = layers.within_nodes()
    shared = replace(problem, dyads=dyads, workload=workload_of(dyads, problem.comparisons))
    within = sample.source.engine_for(shared, Cohorts.whole(dyads.senders))

    def scores_at(theta: Floats) -> tuple[Floats, Floats]:
        """Of all the couples, and of each node's. Its dyads' rows hold twice a couple whose dyads both have it."""
        sums, twice = whole.sums(theta, dyad_scores=True), within.sums(theta, dyad_scores=True).dyad_scores
        assert twice is not None
        by_node = layers.sandwich(sums).scores.by_node() - sum_rows_by(node, twice.values, layers.data.n_nodes) / 4
        return sums.score[kept], by_node[:, kept]

    total, scores = scores_at(theta)
    without = np.empty((len(scores), len(kept), len(kept)))
    for place, column in enumerate(kept):
        step = tuning.SCORE_STEP * np.sqrt(whole.total_weight / fit.information[place, place] / 4)
        moved_total, moved = scores_at(theta + step * np.eye(len(theta))[column])
        without[..., place] = ((total - scores) - (moved_total - moved)) / step
    is_informative = np.abs(scores).max(axis=1) > 0
    matrices = fit.information - (without + without.swapaxes(1, 2)) / 2
    return with_exact_jackknife(fit, scores, SharedInformation(matrices, is_informative))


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

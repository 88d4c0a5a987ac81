"""`TetradSandwich`: a finished fit that sums its tetrads again, without some nodes or dyads, when a covariance asks.

For the jackknife by node, the fit's last pass has given each sender's information, and a pass over the transposed
network gives each receiver's. Where that is out of reach, the few nodes that dominate a term are left out one by one,
and the others approximated.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tetradlogit.core import tuning
from tetradlogit.core.arrays import Bools, Floats, Ints, sum_by
from tetradlogit.core.covariance.clusters import Clusters
from tetradlogit.core.covariance.jackknife import Jackknife, SharedInformation, dominant
from tetradlogit.core.covariance.sandwich import FitSandwich
from tetradlogit.core.covariance.scores import Largest, Scores
from tetradlogit.core.dyads import Dyads, Unit
from tetradlogit.core.runner import Runner
from tetradlogit.core.tetrad.engines.interface import Basis, quickest
from tetradlogit.core.tetrad.sampling.sources import PairSample, Sample
from tetradlogit.core.tetrad.solving.scaled import Point
from tetradlogit.core.tetrad.subsamples import Subsamples
from tetradlogit.core.tetrad.sums import Touching


@dataclass
class Passes:
    """What another pass needs. `theta` is the engine's own, and `kept` has the places of the estimates in it.

    With a `basis`, quick engines may serve. There is an `idle` runner once the fit's own has closed.
    """

    sample: Sample
    theta: Floats
    kept: Ints
    basis: Basis | None
    by_sender: SharedInformation | None
    by_node: SharedInformation | None
    idle: Runner | None = None

    @contextmanager
    def open(self) -> Iterator[Sample]:
        if self.idle is None:
            yield self.sample
            return
        with self.idle.idle() as runner:
            yield self.sample.on(runner)


class TetradSandwich(FitSandwich):
    def __init__(self, sample: Sample, point: Point, kept: Ints, basis: Basis | None) -> None:
        """From the sums at `point`, with only the terms in `kept`."""
        sums = point.sums.of_terms(kept)
        plain = sample.source.layers.sandwich(sums)
        super().__init__(plain.information, plain.dyad_scores, plain.noise, plain.is_sparse)
        self._passes = Passes(sample, point.theta, kept, basis, sums.by_sender, sums.by_node)

    def let_go(self, runner: Runner) -> None:
        """Of the fit's runner, and of all that its engines had prepared."""
        passes = self._passes
        passes.idle = runner.idle()
        passes.sample = passes.sample.on(passes.idle)

    @cached_property
    def node_jackknife(self) -> Jackknife:
        passes = self._passes
        if passes.by_node is not None:
            return Jackknife.of(self.scores.by_node(), passes.by_node, self.inverse)
        if not passes.sample.source.layers.has_nodes:
            return self.jackknife(Clusters.nodes(self.frame))
        with passes.open() as sample:
            if not (isinstance(sample, PairSample) and sample.is_whole and sample.source.problem.has_room_by_sender):
                return self._approximated(sample, np.zeros(self.frame.n_nodes, dtype=bool), None)
            is_known, by_node = self._by_node(sample, passes.by_sender, passes.basis)
            # Without a dominant node little information is left, and single precision would lose its digits.
            if passes.basis and len(dominant(by_node, self.inverse, tuning.DOMINANT_SHARE)):
                is_known, by_node = self._by_node(sample, None, None)
            if is_known.all():
                return Jackknife.of(self.scores.by_node(), by_node, self.inverse)
            return self._approximated(sample, is_known, by_node)

    def _jackknife(self, clusters: Clusters) -> Jackknife:
        rows = np.flatnonzero(self.scores.has_values)
        has_scores = clusters.touched_by(self.scores.sender[rows], self.scores.receiver[rows])
        with self._passes.open() as sample:
            found = self._touching(sample, clusters)
            information = SharedInformation(found.matrices, has_scores)
            if len(large := dominant(information, self.inverse, tuning.OVERWHELMING_SHARE)):
                precise = self._touching(sample, clusters, large)
                found.scores[large], found.matrices[large] = precise.scores, precise.matrices
        has_information = np.einsum("cij,ij->c", found.matrices, self.inverse) > 1e-12
        return Jackknife.of(found.scores, SharedInformation(found.matrices, has_scores & has_information), self.inverse)

    @cached_property
    def squared_information(self) -> Floats:
        passes = self._passes
        if (passes.sample.source.weights == 1).all():
            return self.information
        with passes.open() as sample:
            return sample.source.layers.sandwich(
                sample.engine(power=2).sums(passes.theta).of_terms(passes.kept)
            ).information

    def most_informative(self, unit: Unit) -> Largest:
        """By the squares of the covariates, less the other terms and the nodes' means, in the informative dyads."""
        found = Largest.none(len(self.inverse))
        passes, source = self._passes, self._passes.sample.source
        n_slopes = np.count_nonzero(passes.kept < len(passes.theta) - source.comparisons.n_thresholds)
        slopes = [slope for slope in range(n_slopes) if not self._is_spread(slope)]
        if not slopes or (layers := source.with_covariates()) is None:
            return found
        origins, data = layers.origins(), layers.data
        is_informative = self.scores.has_values[origins]
        dyads = layers.dyads if is_informative.all() else layers.dyads.only(is_informative)
        loading = np.zeros((len(slopes), len(passes.theta)))
        loading[:, passes.kept] = self.inverse[slopes]
        # If four units have most of the squares, one of their rows has at least this share.
        least = tuning.SUSPECT_SHARE / tuning.FEW_UNITS / (2 * len(layers.rows) * data.n_groups**2)
        for slope, shares in zip(slopes, _shares_of_squares(dyads, source.in_covariates(loading)), strict=True):
            if shares.max(initial=0) > least:
                by_dyad = Scores(
                    data, data.sender, data.receiver, sum_by(origins[is_informative], shares, len(data))[:, None]
                )
                own = found.beside(by_dyad.merged(unit), np.eye(len(self.inverse))[:, [slope]])
                found = own if self._is_near(own, slope) else found
        return found

    def information_without(self, unit: Unit, keys: Ints) -> Floats:
        passes = self._passes
        with passes.open() as sample:
            rest = sample.information_without(np.isin(self.scores.keys(unit), keys), passes.theta)
        return np.asarray(rest[np.ix_(passes.kept, passes.kept)])

    @cached_property
    def _node_shares(self) -> Floats:
        return _own_shares(self.scores, self.inverse)

    def _is_spread(self, slope: int) -> bool:
        """Whether a slope's variance is at so many nodes that no few units are near it."""
        largest = np.sort(self._node_shares[:, slope])[-2 * (tuning.FEW_UNITS + 1) :]
        return bool(0 < largest.sum() < 0.5)

    def _is_near(self, units: Largest, slope: int) -> bool:
        """Whether most of a slope's variance is at their nodes. An outlier that is predicted perfectly fails that."""
        if units.values[: tuning.FEW_UNITS, slope].sum() < tuning.SUSPECT_SHARE:
            return False
        scores, (of_senders, of_receivers) = self.scores, self.frame.node_numbers
        nodes = np.append(of_senders[units.sender[:, slope]], of_receivers[units.receiver[:, slope]])
        is_near = np.isin(of_senders, nodes)[scores.sender] | np.isin(of_receivers, nodes)[scores.receiver]
        squares = (scores.values @ self.inverse[slope]) ** 2
        return bool(2 * squares[is_near].sum() >= squares.sum())

    def _touching(self, sample: Sample, clusters: Clusters, chosen: Ints | None = None) -> Touching:
        """Such that H - H_c is what these passes found to be left, whatever their rounding."""
        passes = self._passes
        found = sample.touching(clusters, passes.theta, passes.basis, chosen).of_terms(passes.kept)
        return found if chosen is None else replace(found, matrices=found.matrices + self.information - found.whole)

    def _by_node(
        self, sample: PairSample, by_sender: SharedInformation | None, basis: Basis | None
    ) -> tuple[Bools, SharedInformation]:
        """Whether the whole of each node's information is known, and what is known."""
        theta, kept, source = self._passes.theta, self._passes.kept, sample.source
        gap = np.zeros_like(self.information)
        if by_sender is None:
            engine = sample.engine()
            sums = quickest(engine, basis).sums(theta, by_sender=True).of_terms(kept)
            by_sender, gap = sums.by_sender, self.information - sums.information / source.layers.repeats
        assert by_sender is not None
        by_receiver: SharedInformation | None = by_sender  # A doubled network is its own transpose.
        if source.layers.repeats == 1:
            by_receiver = _by_receiver(sample, theta, kept, basis, self.inverse)
        is_known, by_node = source.layers.information_by_node(by_sender, by_receiver)
        # The fit's H may be in single precision. What is left of it without a dominant node must not be its rounding.
        by_node.matrices[dominant(by_node, self.inverse, tuning.DOMINANT_SHARE)] += gap
        return is_known, by_node

    def _approximated(self, sample: Sample, is_known: Bools, by_node: SharedInformation | None) -> Jackknife:
        scores, shares = self.scores.by_node(), self._node_shares
        jackknife = Jackknife(self.influence(scores) / _shares_left(shares), np.asarray(scores.any(axis=1)))
        if by_node is not None:
            known = SharedInformation(by_node.matrices[is_known], by_node.is_informative[is_known])
            jackknife = jackknife.with_rows(
                np.flatnonzero(is_known), Jackknife.of(scores[is_known], known, self.inverse)
            )
        if len(chosen := np.flatnonzero(_stand_out(shares) & ~is_known)):
            matrices = self._touching(sample, Clusters.nodes(self.frame), chosen).matrices
            information = SharedInformation(matrices, np.ones(len(chosen), dtype=bool))
            jackknife = jackknife.with_rows(chosen, Jackknife.of(scores[chosen], information, self.inverse))
        return jackknife


def _by_receiver(
    sample: PairSample, theta: Floats, kept: Ints, basis: Basis | None, inverse: Floats
) -> SharedInformation | None:
    turned, problem = sample.held().turned(), sample.source.problem
    affordable = max(tuning.AFFORDABLE_WORK, tuning.AFFORDABLE_RATIO * problem.workload.total)
    if turned.workload.total > affordable or not turned.has_room_by_sender:
        return None

    def summed(subsamples: Subsamples) -> SharedInformation:
        engine = sample.source.engine_for(turned, subsamples)
        by_sender = quickest(engine, basis).sums(theta, by_sender=True).by_sender
        assert by_sender is not None
        return by_sender.of_terms(kept)

    # A node's information only scales its step, by about its share. So a small share needs few digits.
    receivers = turned.dyads.senders
    some = Subsamples.cut(receivers, receivers.sizes.max() / tuning.PARTNERS_THAT_INFORM)
    if basis and turned.workload.has_long_rows and some.fraction < tuning.CHEAP_FRACTION:
        found = summed(some)
        if not len(dominant(found, inverse, tuning.SAMPLED_LEVERAGE)):
            return found
    return summed(Subsamples.whole(receivers))


def _shares_of_squares(dyads: Dyads, loading: Floats) -> Iterator[Floats]:
    """For each row of `loading`, by dyad: of that combination of the covariates, less its nodes' means."""
    ends = [(end, np.maximum(np.bincount(end), 1)) for end in (dyads.sender, dyads.receiver)]
    for row in loading:
        rest = dyads.covariates @ row
        for end, counts in ends:
            rest -= (np.bincount(end, rest) / counts).take(end)
        rest *= rest
        yield rest / max(rest.sum(), 1e-300)


def _own_shares(scores: Scores, inverse: Floats) -> Floats:
    """By node and term, the share of the variance by dyad that comes from the node's own dyads."""
    squares = np.column_stack([scores.sum_by_node((scores.values @ row) ** 2) for row in inverse])
    variance = squares.sum(axis=0) / 2
    # A threshold that repeats its neighbour has only rounding error to share.
    relative = variance / inverse.diagonal()
    return squares / np.where(relative > 1e-16 * relative.max(), variance, np.inf)


def _stand_out(shares: Floats) -> Bools:
    """The few nodes with the largest shares. Theirs may come from a surprise, and then say little of their leverage."""
    least = np.full(shares.shape[1], tuning.NOTABLE_SHARE)
    if len(shares) > tuning.MOST_LEFT_OUT:
        least = np.maximum(least, np.sort(shares, axis=0)[-tuning.MOST_LEFT_OUT - 1])
    return np.asarray((shares > least).any(axis=1))


def _shares_left(shares: Floats) -> Floats:
    """By node and term, about what share of the information is left without the node.

    A node takes away its own dyads, and also its part as the comparison for other dyads. That part does not depend
    on the term, and is about its own share in the term that is least special to it.
    """
    own = np.minimum(shares, tuning.DOMINANT_SHARE)
    return (1 - own) * (1 - own[:, own.any(axis=0)].min(axis=1, keepdims=True, initial=tuning.DOMINANT_SHARE))

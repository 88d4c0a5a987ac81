"""Effects for each dyad and for each wave.

They cancel from a *couple*: one dyad that rose across a cutoff between two waves, and one that fell across it. The
couples are the tetrads of a bipartite network whose senders are the waves and whose receivers are the dyads.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from tetradlogit.core.arrays import Floats, Ints, factorize, starts_of
from tetradlogit.core.covariance.scores import TWO_DYADS, Scores
from tetradlogit.core.dyads import Dyads, Side
from tetradlogit.core.tetrad.layers import Layers
from tetradlogit.core.tetrad.panel.panel import Panel


@dataclass(frozen=True)
class CoupleLayers(Layers):
    """The `node` of each of the engine's senders is a wave, and that of each receiver one of the data's dyads."""

    has_nodes = False

    def within_nodes(self) -> tuple[Dyads, Ints]:
        """A network of the couples whose two dyads share a node, with a group for each node; and that by dyad."""
        flat, data = self.dyads, self.data
        dyad = flat.receivers.node[flat.receiver]
        of_senders, of_receivers = data.node_numbers
        node = np.append(of_senders[data.sender][dyad], of_receivers[data.receiver][dyad])
        _, group = factorize(np.tile(flat.senders.group[flat.sender], 2) * data.n_nodes + node)
        senders, sender = Side.of_used(group, np.tile(flat.sender, 2))
        receivers, receiver = Side.of_used(group, np.tile(flat.receiver, 2))
        values = np.tile(flat.level, 2), np.tile(flat.covariates.T, 2).T
        return Dyads(senders, receivers, flat.kind, sender, receiver, *values), node

    def _scores(self, rows: Scores) -> Scores:
        """A couple is in two of the engine's rows for each of its dyads."""
        values: Floats = self._folded(rows.values) / 2
        return replace(Scores(self.data, self.data.sender, self.data.receiver, values), credit=TWO_DYADS)


def couples_of(panel: Panel, pairs: Ints | None = None) -> Layers:
    """Between all the waves of each series, or between those of each of some `pairs`."""
    waves = np.arange(len(panel.rank))
    if pairs is None:
        series, rows = panel.rows.senders.series, np.arange(len(panel.dyad))
        sender = panel.rows.senders.group[panel.rows.sender]
    else:
        waves, series = pairs.ravel(), np.repeat(np.arange(len(pairs)), 2)
        pair, first, second = panel.both_waves(pairs)
        sender, rows = np.append(2 * pair, 2 * pair + 1), np.append(first, second)
    dyad = panel.dyad[rows]
    keys, receiver = factorize(series[sender] * len(panel.dyads) + dyad)
    of_series, of_dyads = np.divmod(keys, len(panel.dyads))
    senders = Side(starts_of(np.bincount(series)), waves)
    receivers = Side(starts_of(np.bincount(of_series, minlength=len(senders.sizes))), of_dyads)
    level, covariates = panel.rows.level, panel.rows.covariates
    if pairs is not None:
        level, covariates = level[rows], covariates[rows]
    network = Dyads(senders, receivers, "bipartite", sender, receiver, level, covariates)
    return CoupleLayers(panel.dyads, network, (dyad,))

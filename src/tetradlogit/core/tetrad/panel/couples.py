"""Effects for each dyad and for each wave.

They cancel from a *couple*: one dyad that rose across a cutoff between two waves, and one that fell across it. The
couples are the tetrads of a bipartite network whose senders are the waves and whose receivers are the dyads.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tetradlogit.core.arrays import Floats, Ints, factorize, starts_of
from tetradlogit.core.covariance.scores import Scores
from tetradlogit.core.dyads import Dyads, Side
from tetradlogit.core.tetrad.layers import Layers
from tetradlogit.core.tetrad.panel.panel import Panel


@dataclass(frozen=True)
class CoupleLayers(Layers):
    """The `node` of each of the engine's senders is a wave, and that of each receiver one of the data's dyads."""

    has_nodes: bool = False

    def _scores(self, rows: Scores) -> Scores:
        """A couple is in two of the engine's rows for each of its dyads."""
        values: Floats = self._folded(rows.values) / 2
        return Scores(self.data, self.data.sender, self.data.receiver, values)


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

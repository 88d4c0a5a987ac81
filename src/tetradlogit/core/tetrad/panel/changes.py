"""Effects for each dyad, and for each sender and receiver in each wave.

Take two waves and a cutoff, and keep the dyads that crossed it. Whether a dyad rose is then a binary logit in the
changes of its terms, with a sender's and a receiver's effect: the dyad's own has cancelled. Each such network is a
layer, and its tetrads remove the rest.
"""

from __future__ import annotations

import numpy as np

from tetradlogit.core.arrays import Bools, Ints, factorize
from tetradlogit.core.dyads import Dyads, Side
from tetradlogit.core.tetrad.columns import SlopeColumns
from tetradlogit.core.tetrad.layers import Layers
from tetradlogit.core.tetrad.panel.panel import Crossings, Panel

# Another round of peeling is not worth its time once one removes less than this share.
_LITTLE_PEELED = 0.1


def changes_of(panel: Panel, pairs: Ints, columns: SlopeColumns, n_cutoffs: int) -> tuple[Layers, Crossings]:
    """The layers of some pairs of waves; and where their dyads came from, before any doubling."""
    rows, crossings = panel.rows, panel.crossings(pairs)
    while True:
        layers, layer = factorize(crossings.pair * n_cutoffs + crossings.cutoff)
        senders, receivers, ends = _slots(rows, layer, crossings.first)
        is_useful = _has_both_ways(ends, crossings.rose, is_shared=senders is receivers)
        if np.count_nonzero(~is_useful) <= _LITTLE_PEELED * len(is_useful):
            break
        crossings = crossings.take(is_useful)
    changes = columns.of_dyads(rows.covariates[crossings.second] - rows.covariates[crossings.first], crossings.cutoff)
    kind = "undirected" if senders is receivers else "bipartite"
    network = Dyads(senders, receivers, kind, *ends, crossings.rose.view(np.int8), changes)
    arranged = Layers(
        panel.dyads,
        network,
        rows=(panel.dyad[crossings.first],),
        slots=(senders.node, receivers.node),
        cutoff_of_group=layers % n_cutoffs,
        is_sparse=True,
    )
    return arranged.doubled(), crossings


def _slots(rows: Dyads, layer: Ints, row: Ints) -> tuple[Side, Side, tuple[Ints, Ints]]:
    """Each layer has only the nodes of its own dyads. The `node` of a slot here is its slot in the data."""
    sender, receiver = rows.sender[row], rows.receiver[row]
    if rows.kind == "undirected":
        nodes, both = Side.of_used(np.tile(layer, 2), np.append(sender, receiver))
        return nodes, nodes, (both[: len(row)], both[len(row) :])
    senders, sender = Side.of_used(layer, sender)
    receivers, receiver = Side.of_used(layer, receiver)
    return senders, receivers, (sender, receiver)


def _has_both_ways(ends: tuple[Ints, Ints], rose: Bools, *, is_shared: bool) -> Bools:
    """Whether each of a dyad's nodes has one that rose and one that fell. Otherwise it is in no informative tetrad."""
    size = int(max(end.max(initial=0) for end in ends)) + 1
    counts = [np.bincount(2 * end.astype(np.int64) + rose, minlength=2 * size).reshape(-1, 2) for end in ends]
    if is_shared:
        counts = [counts[0] + counts[1]] * 2
    of_senders, of_receivers = (by_way.min(axis=1) > 0 for by_way in counts)
    return np.asarray(of_senders[ends[0]] & of_receivers[ends[1]])

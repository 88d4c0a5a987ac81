"""Finding the nodes of one network in another."""

from __future__ import annotations

import numpy as np

from tetradlogit.core.arrays import Ints
from tetradlogit.data.io.cells import text_of
from tetradlogit.data.network.nodes import Nodes
from tetradlogit.data.network.structure import Structure
from tetradlogit.errors import DataError, first_few, option, plural


def slots_in(fitted: Structure, new: Structure) -> tuple[Ints, Ints]:
    """For each sender's and each receiver's slot of the new network, that of the same node in the fitted one.

    A node that is in none of the new dyads need not be known, and gets any slot.
    """
    if new.kind != fitted.kind:
        raise DataError(
            f"The fit's network is {fitted.kind}, and this one {new.kind}. Pass {option('kind', fitted.kind)}."
        )
    if (new.group_labels is None) != (fitted.group_labels is None):
        cure = f"Pass {option('group', fitted.group_column)}" if fitted.group_column else f"Leave out {option('group')}"
        raise DataError(
            f"Only one of this network and the fit's has groups, and node effects belong to a group. {cure}."
        )
    found = []
    for old, own, used in ((fitted.senders, new.senders, new.sender), (fitted.receivers, new.receivers, new.receiver)):
        known, names = {name: slot for slot, name in enumerate(_names(fitted, old))}, _names(new, own)
        slots = np.array([known.get(name, -1) for name in names])
        if len(unknown := np.unique(used[slots[used] < 0])):
            raise DataError(
                f"The fit has no effect for {plural(len(unknown), 'node')}: "
                f"{first_few(names[slot] for slot in unknown)}. Predictions are only for the nodes of the fit, so "
                "leave their dyads out."
            )
        found.append(np.maximum(slots, 0))
    return found[0], found[1]


def _names(structure: Structure, nodes: Nodes) -> list[str]:
    ids = [repr(text_of(node)) for node in nodes.ids[nodes.side.node].tolist()]
    if structure.group_labels is None:
        return ids
    groups = structure.group_labels[nodes.side.group].tolist()
    return [f"{node} in group {text_of(group)}" for node, group in zip(ids, groups, strict=True)]

"""Finding the nodes of one network in another."""

from __future__ import annotations

import itertools
from collections.abc import Iterable

import numpy as np

from tetradlogit.core.arrays import Ints
from tetradlogit.data.io.cells import text_of
from tetradlogit.data.io.table import Table
from tetradlogit.data.network.ids import distinct_labels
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
    if len(new.groups) != len(fitted.groups):
        wanted = " and ".join(itertools.starmap(option, zip(("group", "wave"), fitted.groups, strict=False)))
        cure = f"Pass {wanted}" if wanted else f"Leave out {option('group')} and {option('wave')}"
        raise DataError(f"This network's groups are not the fit's, and node effects belong to a group. {cure}.")
    by_column = [
        _common_names(_group_readings(fitted, old), _group_readings(new, own))
        for old, own in zip(fitted.groups, new.groups, strict=True)
    ]
    groups = [list(map(", ".join, zip(*(names[at] for names in by_column), strict=True))) for at in (0, 1)]
    found = []
    for side, used in enumerate((new.sender, new.receiver)):
        ids = _common_names(_node_readings(fitted, side), _node_readings(new, side))
        known = {name: slot for slot, name in enumerate(_slot_names(fitted, side, ids[0], groups[0]))}
        names = _slot_names(new, side, ids[1], groups[1])
        slots = np.array([known.get(name, -1) for name in names])
        if len(unknown := np.unique(used[slots[used] < 0])):
            raise DataError(
                f"The fit has no effect for {plural(len(unknown), 'node')}: "
                f"{first_few(names[slot] for slot in unknown)}. Predictions are only for the nodes of the fit, so "
                "leave their dyads out."
            )
        found.append(np.maximum(slots, 0))
    return found[0], found[1]


def _slot_names(structure: Structure, side: int, ids: list[str], groups: list[str]) -> list[str]:
    slots = (structure.senders, structure.receivers)[side].side
    if not groups:
        return [repr(ids[node]) for node in slots.node]
    return [f"{ids[node]!r} in group {groups[group]}" for node, group in zip(slots.node, slots.group, strict=True)]


def _node_readings(structure: Structure, side: int) -> list[list[str]]:
    nodes = (structure.senders, structure.receivers)[side]
    columns = [(structure.table, structure.roles[side])]
    if structure.kind != "bipartite":
        columns.append((structure.table, structure.roles[1 - side]))
    if nodes.table is not None:
        columns.append((nodes.table, str(nodes.id_column)))
    return _readings(nodes.ids, columns)


def _group_readings(structure: Structure, column: str) -> list[list[str]]:
    return _readings(structure.groups[column], [(structure.table, column)])


def _readings(ids: np.ndarray, columns: Iterable[tuple[Table, str]]) -> list[list[str]]:
    """The ids by their value labels, if they are codes that have some; and as they stand."""
    names = list(map(text_of, ids.tolist()))
    labels: dict[str, str] = {}
    for table, column in columns:
        own = distinct_labels(table.value_labels.get(column, {}))
        labels = {str(code): str(label) for code, label in own.items()} | labels
    are_labels = set(names) <= set(labels.values())
    return [names] if are_labels or not labels else [[labels.get(name, name) for name in names], names]


def _common_names(fitted: list[list[str]], new: list[list[str]]) -> tuple[list[str], list[str]]:
    """Each file numbers its labels anew, so codes serve only where the labels have nothing in common."""
    pairs = list(itertools.product(fitted, new))
    return next((pair for pair in pairs if not set(pair[0]).isdisjoint(pair[1])), pairs[0])

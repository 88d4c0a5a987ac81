"""The nodes of one side of a network: who they are, which groups they are in, and their attributes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tetradlogit.core.arrays import Ints, factorize, starts_of
from tetradlogit.core.dyads import Side
from tetradlogit.data.io.cells import Id, likeness
from tetradlogit.data.io.table import Table
from tetradlogit.data.network.columns import read_variable
from tetradlogit.data.network.groups import Grouping
from tetradlogit.data.network.ids import encode_ids, read_ids
from tetradlogit.data.network.node_table import NodeTable
from tetradlogit.data.network.variable import Variable
from tetradlogit.errors import DataError, first_few, option, plural
from tetradlogit.remarks import note, private, warn


@dataclass(frozen=True)
class Nodes:
    """`ids` is indexed by `side.node`; `row` has each slot's row in the node table."""

    side: Side
    ids: np.ndarray
    table: Table | None = None
    row: Ints | None = None
    id_column: str = "node"

    def ids_of(self, slots: Ints) -> np.ndarray:
        return self.ids[self.side.node[slots]]

    @property
    def attribute_names(self) -> list[str]:
        return [] if self.table is None else self.table.names

    def attribute(self, name: str) -> Variable | None:
        """An attribute by slot."""
        if self.table is None or (column := self.table.find(name)) is None:
            return None
        # The groups of one network would otherwise each read the whole table.
        return read_variable(self.table, column, remember=True).take(self.row)

    def in_groups(self, groups: slice) -> Nodes:
        """They are one group, or the waves of one cluster."""
        bounds = self.side.bounds[groups.start : groups.stop + 1]
        slots = slice(bounds[0], bounds[-1])
        side = Side(bounds - bounds[0], self.side.node[slots])
        return replace(self, side=side, row=None if self.row is None else self.row[slots])


def index_nodes(
    dyads: Table, columns: Sequence[str], given: NodeTable | None, grouping: Grouping | None
) -> tuple[Nodes, list[Ints]]:
    """The nodes named in some columns of the dyads or in the node table, and those columns as slots."""
    named = [(dyads, column) for column in columns]
    if given is None:
        codes, ids = encode_ids(named)
        _warn_of_twins(ids)
        side, slots, _ = _place(codes, np.zeros(0, dtype=np.int32), len(ids), grouping, by_group=False)
        return Nodes(side, ids), slots

    shared = list(grouping.columns_in(given.table).values()) if grouping else []
    by_group = grouping is not None and (bool(shared) or grouping.cluster is not None)
    sample = set() if given.id_column else names_in(dyads.take(slice(None, None, len(dyads) // 1000 + 1)), columns[0])
    given = given.settled(sample, shared)
    table, id_column = given.table, str(given.id_column)
    (*codes, in_table), ids = encode_ids([*named, (table, id_column)])
    if given.is_given and len(dyads):
        _note_loners(codes, ids, table)
    if grouping and by_group:
        rows, group = grouping.members(table, in_table, codes)
        in_table = group.astype(np.int64) * len(ids) + in_table[rows]
    else:
        rows = np.arange(len(table))
    side, slots, keys = _place(codes, in_table, len(ids), grouping, by_group=by_group)

    order = np.argsort(in_table, kind="stable")
    in_order = in_table[order]
    if len(repeated := np.flatnonzero(in_order[1:] == in_order[:-1])):
        rows = rows[in_table == in_order[repeated[0]]]
        raise DataError(
            f"{table.source} lists a node more than once: {first_few(ids[np.unique(in_order[repeated]) % len(ids)])} "
            f"(the first in {table.where(rows)}). Keep one row a node, or one a node and group with the group's "
            f"column in both tables. If the ids are not in column {id_column!r}, name theirs with {option('node_id')}."
        )
    sought = keys if by_group else side.node
    place = np.minimum(np.searchsorted(in_order, sought), len(order) - 1)
    if len(unknown := np.unique(side.node[in_order[place] != sought])):
        raise DataError(
            f"{dyads.source} names {plural(len(unknown), 'node')} that column {id_column!r} of {table.source} "
            f"lacks{' in their group' if shared else ''}: {first_few(map(repr, ids[unknown].tolist()))}. "
            f"Its ids are like {first_few(map(repr, ids[in_table[:3] % len(ids)].tolist()))}. Add the nodes, spell "
            f"the ids alike (007 is not 7), or name the right column with {option('node_id')}."
        )
    return Nodes(side, ids, table, rows[order[place]], id_column), slots


def names_in(table: Table, column: str) -> set[Id]:
    return read_ids(table, column).every_name


def _place(
    codes: list[Ints], in_table: Ints, n_nodes: int, grouping: Grouping | None, *, by_group: bool
) -> tuple[Side, list[Ints], Ints]:
    """Give each node a slot in each of its groups. A slot's key is group * n_nodes + node.

    `in_table` has the nodes of the node table, or their keys if that table is `by_group`.
    """
    if grouping is None:
        slots, keys = codes, np.arange(n_nodes)
    else:
        used = [grouping.codes.astype(np.int64) * n_nodes + column for column in codes]
        if not by_group:
            in_table = _unlisted_members(used, in_table, n_nodes, len(grouping))
        keys, place = factorize(np.concatenate([*used, in_table]))
        slots = [part.astype(np.int32) for part in np.split(place, np.cumsum(list(map(len, used))))[:-1]]
    sizes = np.bincount(keys // n_nodes, minlength=len(grouping) if grouping else 1)
    side = Side(starts_of(sizes), (keys % n_nodes).astype(np.int32), grouping.cluster if grouping else None)
    return side, slots, keys


def _note_loners(codes: list[Ints], ids: np.ndarray, table: Table) -> None:
    """A misspelt id or a stray row would otherwise pass for a node with no ties."""
    is_alone = np.ones(len(ids), dtype=bool)
    for column in codes:
        is_alone[column] = False
    if count := int(is_alone.sum()):
        subject = f"{plural(count, 'node')} of {table.source} {'is' if count == 1 else 'are'}"
        note(f"{subject} in no dyad that is listed" + private(f": {first_few(ids[is_alone], count)}") + ".")


def _unlisted_members(used: list[Ints], in_table: Ints, n_nodes: int, n_groups: int) -> Ints:
    """Where nodes belong that a group's own rows do not name, when the node table does not say."""
    groups_by_node = np.bincount(factorize(np.concatenate(used))[0] % n_nodes, minlength=n_nodes)
    share_nodes = len(in_table) and 2 * groups_by_node.sum() > (n_groups + 1) * np.count_nonzero(groups_by_node)
    if share_nodes or n_groups == 1:
        if n_groups > 1 and n_groups * len(in_table) > groups_by_node.sum():
            note("The groups share most nodes, so every node in the node table is in each.")
        return (np.arange(n_groups)[:, None] * n_nodes + in_table).ravel()
    if count := int((groups_by_node == 0).sum()):
        note(
            f"Left out: {plural(count, 'node')} in no group's rows. Give the node table the group column to place them."
        )
    return np.zeros(0, dtype=np.int64)


def _warn_of_twins(ids: np.ndarray) -> None:
    if ids.dtype == object:
        seen: dict[str, object] = {}
        twins = [f"{seen[likeness(i)]!r} and {i!r}" for i in ids if seen.setdefault(likeness(i), i) != i]
        if twins:
            warn(
                "Ids that differ only in case or spacing, or by a stray stop, are different nodes: "
                f"{first_few(twins)}. Spell them alike if they are the same."
            )

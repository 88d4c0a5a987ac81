"""The nodes of one side of a network: who they are, which groups they are in, and their attributes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from tetradlogit.core.arrays import Ints, factorize, starts_of
from tetradlogit.core.dyads import Side
from tetradlogit.data.io.table import Table, fold
from tetradlogit.data.network.ids import encode_ids
from tetradlogit.data.network.variable import Variable, read_variable
from tetradlogit.errors import DataError, first_few, plural, warn


@dataclass(frozen=True)
class Nodes:
    """`ids` is indexed by `side.node`; `row` has each slot's row in the node table."""

    side: Side
    ids: np.ndarray
    table: Table | None = None
    row: Ints | None = None
    id_column: str = "node"
    # Shared by the groups of one network, which would otherwise each read the whole table.
    _read: dict[str, Variable] = field(default_factory=dict)

    def ids_of(self, slots: Ints) -> np.ndarray:
        return self.ids[self.side.node[slots]]

    @property
    def attribute_names(self) -> list[str]:
        return [] if self.table is None else self.table.names

    def attribute(self, name: str) -> Variable | None:
        """An attribute by slot."""
        if self.table is None or (column := self.table.find(name)) is None:
            return None
        if column not in self._read:
            self._read[column] = read_variable(self.table, column)
        return self._read[column].take(self.row)

    def in_group(self, group: int) -> Nodes:
        slots = slice(*self.side.bounds[group : group + 2])
        side = Side(np.array([0, slots.stop - slots.start]), self.side.node[slots])
        return replace(self, side=side, row=None if self.row is None else self.row[slots])


@dataclass(frozen=True)
class Grouping:
    """The groups of the dyads' rows, and the column that holds them."""

    column: str
    codes: Ints
    labels: np.ndarray


def index_nodes(
    dyads: Table, columns: Sequence[str], table: Table | None, node_id: str | None, grouping: Grouping | None
) -> tuple[Nodes, list[Ints], list[str]]:
    """The nodes named in some columns of the dyads or in the node table, the columns as slots, and notes."""
    group_column = table.find(grouping.column) if table is not None and grouping else None
    named = [(dyads, column) for column in columns]
    if table is not None:
        named.append((table, _id_column(table, node_id, group_column, dyads, columns[0])))
    codes, ids = encode_ids(named)
    listed = codes.pop() if table is not None else np.zeros(0, dtype=np.int32)
    n_nodes = len(ids)
    notes: list[str] = []
    if table is None:
        _warn_of_twins(ids)

    if grouping is None:
        slots, keys = codes, np.arange(n_nodes)
    else:
        used = [grouping.codes.astype(np.int64) * n_nodes + column for column in codes]
        if table is not None and group_column is not None:
            table, listed = _in_known_groups(table, group_column, listed, n_nodes, grouping)
            others = listed
        else:
            others, notes = _unlisted_members(used, listed, n_nodes, len(grouping.labels))
        keys, place = factorize(np.concatenate([*used, others]))
        slots = [part.astype(np.int32) for part in np.split(place, len(dyads) * np.arange(1, len(used) + 1))[:-1]]
    sizes = np.bincount(keys // n_nodes, minlength=len(grouping.labels) if grouping else 1)
    side = Side(starts_of(sizes), (keys % n_nodes).astype(np.int32))
    if table is None:
        return Nodes(side, ids), slots, notes

    order = np.argsort(listed, kind="stable")
    in_order = listed[order]
    if len(repeated := np.flatnonzero(in_order[1:] == in_order[:-1])):
        rows = np.flatnonzero(listed == in_order[repeated[0]])
        raise DataError(
            f"{table.source} lists a node more than once: {first_few(ids[np.unique(in_order[repeated]) % n_nodes])} "
            f"(the first in {table.where(rows)}). Keep one row a node, or one a node and group with the group's "
            f"column in both tables. If the ids are not in column {named[-1][1]!r}, name theirs with node_id=."
        )
    wanted = keys if group_column else side.node
    place = np.minimum(np.searchsorted(in_order, wanted), len(order) - 1)
    if len(unknown := np.unique(side.node[in_order[place] != wanted])):
        raise DataError(
            f"{dyads.source} names {plural(len(unknown), 'node')} that column {named[-1][1]!r} of {table.source} "
            f"lacks{' in their group' if group_column else ''}: {first_few(map(repr, ids[unknown].tolist()))}. "
            f"Its ids are like {first_few(map(repr, ids[listed[:3] % n_nodes].tolist()))}. Add the nodes, spell "
            "the ids alike (007 is not 7), or name the right column with node_id=."
        )
    return Nodes(side, ids, table, order[place], named[-1][1]), slots, notes


def _id_column(table: Table, node_id: str | None, group_column: str | None, dyads: Table, role: str) -> str:
    if not len(table):
        raise DataError(f"{table.source} has no rows. Give it one row a node, or leave nodes= out.")
    if node_id is not None:
        return table.require(node_id, "Name the column of ids with node_id=.")
    first, *others = [name for name in table.names if name != group_column] or table.names
    # An unnamed first column is often the row numbers that R and pandas write, with the ids beside them.
    is_unnamed = first == "" or first.startswith("Unnamed: ")
    some_ids = dyads.take(slice(None, None, len(dyads) // 1000 + 1)), role
    found_in_first = _share_found(some_ids, table, first)
    if not others or (not is_unnamed and found_in_first >= 0.5):
        return table.require(first, "")
    complete = [name for name in others if _share_found(some_ids, table, name) == 1]
    if is_unnamed and found_in_first == 1:
        if others[0] not in complete or not np.diff(encode_ids([(table, first), (table, others[0])])[0], axis=0).any():
            return first
        raise DataError(
            f"The ids in {table.source} could be its unnamed first column or {others[0]!r}. "
            "Name the right one with node_id=, or give the first column a name."
        )
    if len(complete) != 1:
        return first
    if not is_unnamed:
        warn(
            f"The first column of {table.source} does not hold the dyads' ids, and only {complete[0]!r} does, so "
            f"that is used. Confirm it with node_id={complete[0]!r}."
        )
    return complete[0]


def _share_found(ids: tuple[Table, str], table: Table, column: str) -> float:
    """The share of the distinct ids in a column of dyads that a column of the node table has."""
    try:
        (used, listed), _ = encode_ids([ids, (table, table.require(column, ""))])
    except DataError:
        return 0.0
    return float(np.isin(np.unique(used), listed).mean())


def _in_known_groups(table: Table, column: str, listed: Ints, n_nodes: int, grouping: Grouping) -> tuple[Table, Ints]:
    """The rows of a node table that belong to a group with dyads, and their (group, node) keys."""
    (codes,), labels = encode_ids([(table, column)])
    known = {label: code for code, label in enumerate(grouping.labels.tolist())}
    group = np.array([known.get(label, -1) for label in labels.tolist()], dtype=np.int64)[codes]
    if (group < 0).all():
        raise DataError(
            f"Column {column!r} has {first_few(labels)} in {table.source}, but {first_few(grouping.labels)} "
            "among the dyads. Name the groups alike in both."
        )
    return table.take(np.flatnonzero(group >= 0)), (group * n_nodes + listed)[group >= 0]


def _unlisted_members(used: list[Ints], listed: Ints, n_nodes: int, n_groups: int) -> tuple[Ints, list[str]]:
    """Where nodes belong that a group's own rows do not name, when the node table does not say."""
    groups_by_node = np.bincount(factorize(np.concatenate(used))[0] % n_nodes, minlength=n_nodes)
    if (len(listed) and 2 * groups_by_node.sum() > (n_groups + 1) * np.count_nonzero(groups_by_node)) or n_groups == 1:
        everywhere = (np.arange(n_groups)[:, None] * n_nodes + listed).ravel()
        adds = len(listed) and len(everywhere) > groups_by_node.sum() and n_groups > 1
        return everywhere, ["The groups share most nodes, so every node in the node table is in each."] * bool(adds)
    unplaced = int((groups_by_node == 0).sum())
    note = (
        f"Left out: {plural(unplaced, 'node')} in no group's rows. Give the node table the group column to place them."
    )
    return np.zeros(0, dtype=np.int64), [note] * bool(unplaced)


def _warn_of_twins(ids: np.ndarray) -> None:
    if ids.dtype == object:
        seen: dict[str, object] = {}
        twins = [f"{seen[fold(i)]!r} and {i!r}" for i in ids if seen.setdefault(fold(i), i) != i]
        if twins:
            warn(
                f"Ids that differ only in case or spacing are different nodes: {first_few(twins)}. "
                "Spell them alike if they are the same."
            )

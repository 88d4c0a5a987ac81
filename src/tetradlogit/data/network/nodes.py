"""The nodes of one side of a network: who they are, which groups they are in, and their attributes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tetradlogit.core.arrays import Ints, expand_ranges, factorize, starts_of
from tetradlogit.core.dyads import Side
from tetradlogit.data.io.cells import Id
from tetradlogit.data.io.table import Table
from tetradlogit.data.network.columns import read_variable
from tetradlogit.data.network.groups import Grouping
from tetradlogit.data.network.ids import encode_ids, read_ids
from tetradlogit.data.network.node_table import NodeTable
from tetradlogit.data.network.variable import Variable
from tetradlogit.errors import DataError, first_few, option, pass_to_network, plural
from tetradlogit.limits import check_memory
from tetradlogit.remarks import doubt, note, private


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

    def cells(self, column: str, slots: Ints) -> np.ndarray:
        """Of a column of the node table, as text."""
        assert self.table is not None and self.row is not None
        return np.asarray(self.table.frame[column].iloc[self.row[slots]].astype(str).fillna(""), dtype=object)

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
    lacking = np.flatnonzero(in_order[place] != sought)
    if grouping and len(lacking) and np.isin(side.node[lacking], in_table % len(ids)).all():
        places = (" ".join(f"{c} {labels[side.group[at]]}" for c, labels in grouping.labels.items()) for at in lacking)
        names = (f"{node!r} in {where}" for node, where in zip(ids[side.node[lacking]].tolist(), places, strict=True))
        raise DataError(
            f"{table.source} has no row for node {first_few(names, len(lacking))}, where it has dyads. Add that row, "
            "with blanks for what is not known, or delete those dyads."
        )
    if len(unknown := np.unique(side.node[lacking])):
        raise DataError(
            f"{dyads.source} names {plural(len(unknown), 'node')} that column {id_column!r} of {table.source} "
            f"lacks{' in their group' if shared else ''}: {first_few(map(repr, ids[unknown].tolist()))}. "
            f"Its ids are like {first_few(map(repr, ids[pd.unique(in_table % len(ids))[:3]].tolist()))}. Add the "
            f"nodes, spell the ids alike (007 is not 7), or name the right column with {option('node_id')}."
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
            in_table = _unlisted_members(used, in_table, n_nodes, grouping)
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


def _unlisted_members(used: list[Ints], in_table: Ints, n_nodes: int, grouping: Grouping) -> Ints:
    """Where nodes belong that a group's own rows do not name, when the node table does not say."""
    n_groups = len(grouping)
    group, node = np.divmod(factorize(np.concatenate(used))[0], n_nodes)
    if grouping.keeps_nodes and grouping.cluster is not None:
        cluster, node = np.divmod(factorize(grouping.cluster[group].astype(np.int64) * n_nodes + node)[0], n_nodes)
        n_waves = np.bincount(grouping.cluster)
        member, wave = expand_ranges(starts_of(n_waves)[cluster], n_waves[cluster])
        return wave.astype(np.int64) * n_nodes + node[member]
    if grouping.keeps_nodes:
        if len(node) < n_groups * n_nodes:
            note("Every node is in every wave, even where it has no tie. A node table with the waves says otherwise.")
        check_memory(60.0 * n_groups * n_nodes, "Keeping every node in every wave", "Give the node table the waves.")
        return np.arange(n_groups * n_nodes)
    groups_by_node = np.bincount(node, minlength=n_nodes)
    share_nodes = len(in_table) and 2 * groups_by_node.sum() > (n_groups + 1) * np.count_nonzero(groups_by_node)
    if share_nodes or n_groups == 1:
        if n_groups > 1 and n_groups * len(in_table) > groups_by_node.sum():
            note("The groups share most nodes, so every node in the node table is in each.")
        return (np.arange(n_groups)[:, None] * n_nodes + in_table).ravel()
    # Schools that each number their pupils from 1 share ids too, but then the largest has nearly all.
    many_recur = np.count_nonzero(groups_by_node > 1) > max(n_nodes / 4, 5)
    if grouping.keeps_nodes is None and many_recur and np.bincount(group).max() < 0.9 * n_nodes:
        (column,) = grouping.labels
        answers = {
            "the groups are waves": f"{pass_to_network('wave', column)}, in place of {option('group')}",
            "they have other members": f"give the node table the column {column!r}",
        }
        doubt(f"Many nodes are in several values of {column!r}, and it is unclear whether they are in all.", answers)
    if count := int((groups_by_node == 0).sum()):
        note(
            f"Left out: {plural(count, 'node')} in no group's rows. Give the node table the group column to place them."
        )
    return np.zeros(0, dtype=np.int64)

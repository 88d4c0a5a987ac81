"""The table of nodes that a user gave, and which of its columns holds the ids."""

from __future__ import annotations

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from tetradlogit.data.io.cells import Id
from tetradlogit.data.io.options import ReadOptions
from tetradlogit.data.io.sources import load_table
from tetradlogit.data.io.table import ROW_NAMES, Table
from tetradlogit.data.network.ids import read_ids
from tetradlogit.errors import DataError, on_command_line, option
from tetradlogit.remarks import warn


@dataclass(frozen=True)
class NodeTable:
    """`id_column` is None until it is named or found. A table that a graph or a matrix implies is not `is_given`."""

    table: Table
    id_column: str | None = None
    is_given: bool = True

    def settled(self, some_ids: set[Id], group_columns: Collection[str] = ()) -> NodeTable:
        """The table with its column of ids found. `some_ids` are ids that the dyads use."""
        if not len(self.table):
            raise DataError(f"{self.table.source} has no rows. Give it one row a node.")
        name = self._find_id_column(some_ids, group_columns) if self.id_column is None else self.id_column
        return replace(self, id_column=self.table.require(name, f"Name the column of ids with {option('node_id')}."))

    def _find_id_column(self, some_ids: set[Id], group_columns: Collection[str]) -> str:
        """The first column, unless it plainly is not the ids and just one other is."""
        table = self.table
        first, *others = [name for name in table.names if name not in group_columns] or table.names

        def share_found(column: str) -> float:
            with suppress(DataError):
                return len(some_ids & read_ids(table, table.require(column, "")).every_name) / max(len(some_ids), 1)
            return 0.0

        # An unnamed first column is often the row numbers that R and pandas write, with the ids beside them.
        is_unnamed, found_in_first = first == "" or first.startswith("Unnamed: "), share_found(first)
        if not others or (not is_unnamed and found_in_first >= 0.5):
            return first
        shares = {name: share_found(name) for name in others}
        complete = [name for name, share in shares.items() if share == max(shares.values()) > max(found_in_first, 0.49)]
        if is_unnamed and found_in_first == shares[others[0]] >= 0.5:
            one, other = (read_ids(table, name) for name in (first, others[0]))
            if not np.array_equal(one.stored[one.codes], other.stored[other.codes]):
                raise DataError(
                    f"The ids in {table.source} could be its unnamed first column or {others[0]!r}. "
                    f"Name the right one with {option('node_id')}, or give the first column a name."
                )
        if len(complete) != 1:
            return first
        if not is_unnamed and complete[0] != ROW_NAMES:
            warn(
                f"The first column of {table.source} does not hold the dyads' ids, and only {complete[0]!r} does, so "
                f"that is used. Confirm it with {option('node_id', complete[0])}."
            )
        return complete[0]


class NodeTables(NamedTuple):
    senders: NodeTable | None
    receivers: NodeTable | None
    is_pair: bool

    @classmethod
    def load(cls, nodes: Any, node_id: Any, options: ReadOptions) -> NodeTables:
        """`options` has the ids of the dyads, whose groups a node table may have too."""
        is_pair = isinstance(nodes, tuple | list)
        names = node_id if isinstance(node_id, tuple | list) else (node_id, node_id)
        if (is_pair and len(nodes) != 2) or len(names) != 2:
            raise _wrong_number_of_tables()
        if nodes is None and node_id is not None:
            warn(f"{option('node_id')} has no effect without a node table. Pass one with {option('nodes')}.")

        def load(source: Any, name: str | None) -> NodeTable | None:
            ends = (str(name),) if name else ()
            own = replace(options, id_columns=(*ends, *options.id_columns[2:]), n_ends=len(ends), of_nodes=True)
            return None if source is None else NodeTable(load_table(source, own), name)

        senders, receivers = map(load, nodes if is_pair else (nodes, None), names)
        return cls(senders, receivers, is_pair)

    def check(self, kind: str) -> None:
        if (self.is_pair or self.senders) and self.is_pair != (kind == "bipartite"):
            raise _wrong_number_of_tables()

    @property
    def tables(self) -> list[Table | None]:
        return [side.table if side else None for side in (self.senders, self.receivers)]


def _wrong_number_of_tables() -> DataError:
    if on_command_line():
        return DataError("The file has two sets of nodes. Pass --kind bipartite with --nodes and --receiver-nodes.")
    return DataError(
        "A bipartite network takes two node tables, nodes=(senders, receivers), of which one may be None, and one "
        "node_id= or two. Any other takes one table."
    )

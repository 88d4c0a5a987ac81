"""The table of nodes that a user gave, and which of its columns holds the ids."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from tetradlogit.data.io.cells import Id
from tetradlogit.data.io.options import ReadOptions
from tetradlogit.data.io.table import Table
from tetradlogit.data.io.tables import load_table
from tetradlogit.data.network.footers import without_footers
from tetradlogit.data.network.ids import IdColumn, read_ids
from tetradlogit.errors import DataError, on_command_line, option, warn

_ROW_NAMES = "row_names"


@dataclass(frozen=True)
class NodeTable:
    """`id_column` is None until it is named or found. A table that a graph or a matrix implies is not `is_given`."""

    table: Table
    id_column: str | None = None
    is_given: bool = True

    def possible_ids(self) -> set[Id]:
        """The values of every column that could hold the ids."""
        columns = [self.id_column] if self.id_column else self._with_row_names.names
        candidates = filter(None, map(self._ids_in, columns))
        return {name for ids in candidates if len(ids.stored) >= len(self.table) - 2 for name in ids.every_name}

    def settled(self, some_ids: set[Id], group_columns: Collection[str] = ()) -> NodeTable:
        """The table with its column of ids found. `some_ids` are ids that the dyads use."""
        if not len(self.table):
            raise DataError(f"{self.table.source} has no rows. Give it one row a node, or leave {option('nodes')} out.")
        if self.id_column is not None:
            column = self.table.require(self.id_column, f"Name the column of ids with {option('node_id')}.")
        else:
            column = self._find_id_column(some_ids, group_columns)
        return replace(self, table=self.table if column in self.table.names else self._with_row_names, id_column=column)

    def without_footers(self, ids_in_use: Any) -> NodeTable:
        if not self.is_given:
            return self
        return replace(self, table=without_footers(self.table, [str(self.id_column)], lambda rows: ids_in_use()))

    @cached_property
    def _with_row_names(self) -> Table:
        if self.table.row_names is None or _ROW_NAMES in self.table.names:
            return self.table
        return self.table.with_column(_ROW_NAMES, self.table.row_names)

    def _ids_in(self, column: str) -> IdColumn | None:
        with suppress(DataError):
            return read_ids(self._with_row_names, self._with_row_names.require(column, ""))
        return None

    def _find_id_column(self, some_ids: set[Id], group_columns: Collection[str]) -> str:
        """The first column, unless it plainly is not the ids and just one other is."""
        table = self._with_row_names
        first, *others = [name for name in table.names if name not in group_columns] or table.names

        def share_found(column: str) -> float:
            ids = self._ids_in(column)
            return len(some_ids & ids.every_name) / max(len(some_ids), 1) if ids else 0.0

        # An unnamed first column is often the row numbers that R and pandas write, with the ids beside them.
        is_unnamed, found_in_first = first == "" or first.startswith("Unnamed: "), share_found(first)
        if not others or (not is_unnamed and found_in_first >= 0.5):
            return table.require(first, "")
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
        if not is_unnamed and complete[0] != _ROW_NAMES:
            warn(
                f"The first column of {table.source} does not hold the dyads' ids, and only {complete[0]!r} does, so "
                f"that is used. Confirm it with {option('node_id', complete[0])}."
            )
        return complete[0]


@dataclass(frozen=True)
class NodeTables(Collection[Id]):
    """Those of the senders and of the receivers. As a collection, every value that could be an id in them."""

    senders: NodeTable | None
    receivers: NodeTable | None
    is_pair: bool

    @classmethod
    def load(cls, nodes: Any, node_id: Any, options: ReadOptions) -> NodeTables:
        is_pair = isinstance(nodes, tuple | list)
        if is_pair and len(nodes) != 2:
            raise _wrong_number_of_tables()
        if isinstance(node_id, tuple | list) and len(node_id) != 2:
            raise DataError(
                f"{option('node_id')} names one column, or two for the two node tables of a bipartite network."
            )
        sources = nodes if is_pair else (nodes, None)
        names = node_id if isinstance(node_id, tuple | list) else (node_id, node_id)
        if all(source is None for source in sources):
            given = {"node_id": node_id, "node_columns": options.columns, "node_part": options.part}
            for name in (name for name, value in given.items() if value is not None):
                warn(f"{option(name)} has no effect without a node table. Pass one with {option('nodes')}.")

        def load(source: Any, name: str | None) -> NodeTable | None:
            own = replace(options, id_columns=(str(name),) if name else (), of_nodes=True)
            return None if source is None else NodeTable(load_table(source, own), name)

        senders, receivers = map(load, sources, names)
        return cls(senders, receivers, is_pair)

    def check(self, kind: str) -> None:
        if (self.is_pair or self.senders) and self.is_pair != (kind == "bipartite"):
            raise _wrong_number_of_tables()

    @property
    def counts(self) -> tuple[int | None, int | None]:
        senders, receivers = (len(side.table) if side else None for side in (self.senders, self.receivers))
        return senders, receivers

    @cached_property
    def _ids(self) -> set[Id]:
        return {name for side in (self.senders, self.receivers) if side for name in side.possible_ids()}

    def __contains__(self, name: object) -> bool:
        return name in self._ids

    def __iter__(self) -> Iterator[Id]:
        return iter(self._ids)

    def __len__(self) -> int:
        return len(self._ids)


def _wrong_number_of_tables() -> DataError:
    if on_command_line():
        return DataError("The file has two sets of nodes. Pass --kind bipartite with --nodes and --receiver-nodes.")
    return DataError(
        "A bipartite network takes two node tables, nodes=(senders, receivers), of which one may be None. "
        "Any other takes one table."
    )

"""The networks into which the dyads fall: one for each value of a column, or for each school and year."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tetradlogit.core.arrays import Ints, factorize, representatives
from tetradlogit.data.io.table import Table
from tetradlogit.data.network.ids import encode_ids
from tetradlogit.errors import DataError, first_few, option

_MEANINGS = {"group": "which network each is in", "wave": "when each was observed"}


def grouping_columns(table: Table, group: str | None, wave: str | None) -> list[str]:
    """As the table spells them, with the wave last."""
    columns = [
        table.require(name, f"{option(keyword)} names the column of the dyads that says {_MEANINGS[keyword]}.")
        for keyword, name in (("group", group), ("wave", wave))
        if name is not None
    ]
    if len(set(columns)) < len(columns):
        raise DataError(
            f"{option('group')} and {option('wave')} both name column {columns[0]!r}. Give only one of them."
        )
    return columns


@dataclass(frozen=True)
class Grouping:
    """With two columns, the groups of one cluster are consecutive.

    Attributes:
        codes: The group of each of the table's rows.
        places: With a row a group and the same columns, each value's place among the sorted ones.
        labels: By column, each group's value.
    """

    table: Table
    codes: Ints
    places: pd.DataFrame
    labels: dict[str, np.ndarray]

    @classmethod
    def of(cls, table: Table, columns: Sequence[str]) -> Grouping:
        codes, places, values = np.zeros(len(table), dtype=np.int64), {}, {}
        for column in columns:
            (places[column],), values[column] = encode_ids([(table, column)])
            codes = codes * len(values[column]) + places[column]
        groups, codes = factorize(codes)
        example = representatives(codes, len(groups))
        by_group = pd.DataFrame({column: own[example] for column, own in places.items()})
        labels = {column: values[column][by_group[column]] for column in columns}
        return cls(table, codes.astype(np.int32), by_group, labels)

    def __len__(self) -> int:
        return len(self.places)

    @property
    def cluster(self) -> Ints | None:
        """By group, if there are two columns: the place of its value in the first."""
        return self.places.iloc[:, 0].to_numpy() if len(self.labels) > 1 else None

    def columns_in(self, nodes: Table) -> dict[str, str]:
        """Those that a node table has too, with its spelling."""
        return {column: own for column in self.labels if (own := nodes.find(column)) is not None}

    def members(self, table: Table, node: Ints, seen: Sequence[Ints]) -> tuple[Ints, Ints, list[str]]:
        """Rows of a node table, each with a group that it describes; and notes. `seen` has the dyads' nodes.

        A row without a wave describes all the waves. One without a cluster describes those in which its node has a
        dyad.
        """
        rows = pd.DataFrame({"row": np.arange(len(table)), "node": node})
        notes: list[str] = []
        # Numbers as names, since a user's column may be called anything.
        groups = self.places.set_axis(range(len(self.labels)), axis=1).assign(group=np.arange(len(self)))
        shared = self.columns_in(table)
        for at, column in enumerate(self.labels):
            if column in shared:
                rows[at] = self._places_in(table, column, shared[column], notes)
            elif at == 0:
                rows = rows.merge(self._clusters_of(seen), on="node")
                notes += _left_out(len(np.setdiff1d(node, rows["node"])), column)
        found = rows.merge(groups, on=[at for at in range(len(self.labels)) if at in rows])
        return found["row"].to_numpy(), found["group"].to_numpy(), notes

    def _clusters_of(self, seen: Sequence[Ints]) -> pd.DataFrame:
        cluster = self.places.iloc[:, 0].to_numpy()[self.codes]
        return pd.concat(
            [pd.DataFrame({"node": node, 0: cluster}).drop_duplicates() for node in seen]
        ).drop_duplicates()

    def _places_in(self, table: Table, column: str, own: str, notes: list[str]) -> Ints:
        """-1 for a value that no dyad has."""
        place = self.places[column].to_numpy()
        example = representatives(self.codes, len(self))[representatives(place, int(place.max()) + 1)]
        (of_dyads, of_nodes), labels = encode_ids([(self.table.take(example), column), (table, own)])
        found = pd.Index(of_dyads).get_indexer(of_nodes)
        strangers = first_few(labels[np.unique(of_nodes[found < 0])])
        if (found < 0).all():
            raise DataError(
                f"Column {own!r} has {strangers} in {table.source}, but {first_few(pd.unique(self.labels[column]))} "
                "among the dyads. Name the groups alike in both."
            )
        if strangers:
            notes.append(f"Left out: the rows of {table.source} for {own} {strangers}, which has no dyad.")
        return np.asarray(found)


def _left_out(count: int, column: str) -> list[str]:
    note = f"Left out: {count:,} of the nodes, which are in no dyad. Give the node table {column!r} to place them."
    return [note] * bool(count)

"""The networks into which the dyads fall: one for each value of a column, or for each school and year."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tetradlogit.core.arrays import Ints, factorize, representatives
from tetradlogit.data.io.table import Table
from tetradlogit.data.network.columns import are_blank
from tetradlogit.data.network.ids import encode_ids, read_ids
from tetradlogit.data.network.wave_times import times_of
from tetradlogit.errors import DataError, first_few, option
from tetradlogit.remarks import note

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


def spelt_alike(tables: Sequence[Table], columns: Sequence[str]) -> list[Table]:
    """The dyads and the node tables, with one spelling for each time. A blank is refused, however it is spelt."""
    tables = list(tables)
    for column in columns:
        found = {at: read_ids(table, own) for at, table in enumerate(tables) if (own := table.find(column)) is not None}
        names = list(dict.fromkeys(str(name) for ids in found.values() for name in ids.labelled))
        blanks = list(itertools.compress(names, are_blank(names)))
        for at, ids in found.items():
            if len(rows := np.flatnonzero(ids.labelled.astype(str).isin(blanks)[ids.codes])):
                raise DataError(f"Column {column!r} is blank in {tables[at].where(rows)}. Fill it in, or delete those.")
        times = None
        with suppress(DataError):  # Only an order needs that settled.
            times = times_of(names)
        if times is None or len(set(times)) == len(names):
            continue
        first = pd.Series(names, names).groupby(times).transform("first")
        for at, ids in found.items():
            table, own = tables[at], str(tables[at].find(column))
            labels = {name: one for name, one in table.value_labels.items() if name != own}
            respelt = first[ids.labelled.astype(str)].to_numpy()[ids.codes]
            tables[at] = replace(table.with_column(own, respelt), value_labels=labels)
    return tables


@dataclass(frozen=True)
class Grouping:
    """With two columns, the groups of one cluster are consecutive.

    Attributes:
        codes: The group of each of the table's rows.
        places: With a row a group and the same columns, each value's place among the sorted ones.
        labels: By column, each group's value.
        rows: A row for each group, with those columns as they were read.
        keeps_nodes: Whether a node is in every wave of its cluster, even in those in which it has no row. None if the
            data must say so: unlisted pairs have an outcome, and the groups may be waves or schools.
    """

    table: Table
    codes: Ints
    places: pd.DataFrame
    labels: dict[str, np.ndarray]
    rows: Table
    keeps_nodes: bool | None = False

    @classmethod
    def of(cls, table: Table, columns: Sequence[str], node_tables: Sequence[Table] = ()) -> Grouping:
        """With the groups of those `node_tables` that have all the columns, even if they have no dyad."""
        grouping = cls._of_rows(table, columns)
        for nodes in node_tables:
            if len(grouping.columns_in(nodes)) == len(columns):
                grouping = grouping._with_groups_of(nodes)
        return grouping

    @classmethod
    def _of_rows(cls, table: Table, columns: Sequence[str]) -> Grouping:
        codes, places, values = np.zeros(len(table), dtype=np.int64), {}, {}
        for column in columns:
            (places[column],), values[column] = encode_ids([(table, column)])
            codes = codes * len(values[column]) + places[column]
        groups, codes = factorize(codes)
        example = representatives(codes, len(groups))
        by_group = pd.DataFrame({column: own[example] for column, own in places.items()})
        labels = {column: values[column][by_group[column]] for column in columns}
        return cls(table, codes.astype(np.int32), by_group, labels, table.take(example))

    def _with_groups_of(self, nodes: Table) -> Grouping:
        shared, n_known = self.columns_in(nodes), len(self)
        nodes = nodes.take(np.flatnonzero(nodes.frame[list(shared.values())].notna().all(axis=1)))
        encoded = [encode_ids([(self.rows, column), (nodes, own)])[0] for column, own in shared.items()]
        codes = pd.DataFrame(dict(enumerate(map(np.concatenate, encoded))))
        new = np.flatnonzero(~codes.duplicated().to_numpy()[n_known:])
        # Groups that are named otherwise in the two tables are refused later.
        if not len(new) or not all(np.isin(of_nodes, known).any() for known, of_nodes in encoded):
            return self
        frame = pd.DataFrame(
            {column: _extended(self.rows, column, nodes.take(new), own) for column, own in shared.items()}
        )
        whole = self._of_rows(replace(self.rows, frame=frame), list(shared))
        names = (" ".join(f"{c} {whole.labels[c][group]}" for c in shared) for group in whole.codes[n_known:])
        note(f"No dyad is listed for {first_few(names)}, so all its pairs count as unlisted.")
        return replace(whole, table=self.table, codes=whole.codes[self.codes])

    def __len__(self) -> int:
        return len(self.places)

    @property
    def cluster(self) -> Ints | None:
        """By group, if there are two columns: the place of its value in the first."""
        return self.places.iloc[:, 0].to_numpy() if len(self.labels) > 1 else None

    def columns_in(self, nodes: Table) -> dict[str, str]:
        """Those that a node table has too, with its spelling."""
        return {column: own for column in self.labels if (own := nodes.find(column)) is not None}

    def members(self, table: Table, node: Ints, seen: Sequence[Ints]) -> tuple[Ints, Ints]:
        """Rows of a node table, each with a group that it describes. `seen` has the dyads' nodes.

        A row without a wave describes all the waves. One without a cluster describes those in which its node has a
        dyad.
        """
        rows = pd.DataFrame({"row": np.arange(len(table)), "node": node})
        # Numbers as names, since a user's column may be called anything.
        groups = self.places.set_axis(range(len(self.labels)), axis=1).assign(group=np.arange(len(self)))
        shared = self.columns_in(table)
        for at, column in enumerate(self.labels):
            if column in shared:
                rows[at] = self._places_in(table, column, shared[column])
            elif at == 0:
                rows = rows.merge(self._clusters_of(seen), on="node")
                if count := len(np.setdiff1d(node, rows["node"])):
                    note(f"Left out: {count:,} of the nodes, which are in no dyad. Give the node table {column!r}.")
        found = rows.merge(groups, on=[at for at in range(len(self.labels)) if at in rows])
        return found["row"].to_numpy(), found["group"].to_numpy()

    def _clusters_of(self, seen: Sequence[Ints]) -> pd.DataFrame:
        cluster = self.places.iloc[:, 0].to_numpy()[self.codes]
        return pd.concat(
            [pd.DataFrame({"node": node, 0: cluster}).drop_duplicates() for node in seen]
        ).drop_duplicates()

    def _places_in(self, table: Table, column: str, own: str) -> Ints:
        """-1 for a value that no dyad has."""
        place = self.places[column].to_numpy()
        example = representatives(place, int(place.max()) + 1)
        (of_dyads, of_nodes), labels = encode_ids([(self.rows.take(example), column), (table, own)])
        found = pd.Index(of_dyads).get_indexer(of_nodes)
        strangers = first_few(labels[np.unique(of_nodes[found < 0])])
        if (found < 0).all():
            raise DataError(
                f"Column {own!r} has {strangers} in {table.source}, but {first_few(pd.unique(self.labels[column]))} "
                "among the dyads. Name the groups alike in both."
            )
        if strangers:
            note(f"Left out: the rows of {table.source} for {own} {strangers}, which has no dyad.")
        return np.asarray(found)


def _extended(rows: Table, column: str, nodes: Table, own: str) -> pd.Series:
    """A column of the dyads, with more values from a node table, in the terms of the former."""
    known, labels = rows.frame[column], nodes.value_labels.get(own, {})
    codes = {label: code for code, label in rows.value_labels.get(column, {}).items()}
    is_text = known.dtype.kind not in "iuf"
    more = [labels.get(cell, cell) if is_text or codes else cell for cell in nodes.frame[own].tolist()]
    cells = pd.Series([*known.tolist(), *(codes.get(cell, cell) for cell in more)], dtype=object)
    for dtype in (known.dtype, nodes.frame[own].dtype):
        if isinstance(dtype, pd.CategoricalDtype) and cells.isin(dtype.categories).all():
            return cells.astype(dtype)
    return cells.infer_objects()

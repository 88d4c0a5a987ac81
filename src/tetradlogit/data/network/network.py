"""`Network`: the data, described once and then used by any number of fits."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from tetradlogit.data.io.options import ReadOptions
from tetradlogit.data.io.tables import load_table
from tetradlogit.data.network import assemble
from tetradlogit.data.network.copies import users_copy
from tetradlogit.data.network.node_table import NodeTables
from tetradlogit.data.network.structure import Structure, build_structure
from tetradlogit.errors import DataError

if TYPE_CHECKING:
    from tetradlogit.analysis.describe import Description


class Network:
    """Dyads, and perhaps attributes of their nodes. The data are copied and never changed.

    Args:
        dyads: A pandas, polars or Arrow table, or a file's path, with one row a pair of nodes.
        sender, receiver: The columns that hold the two nodes' ids.
        nodes: A table or path with one row a node; `(senders, receivers)` if the network is bipartite.
            If it has the `group` column, it has one row a node and group.
        node_id: The node table's column of ids. Default: its first.
        kind: "directed", "undirected", or "bipartite" (the two sides' ids are unrelated).
        absent: The outcome of a pair that is not listed. None: unobserved. 0: the usual list of ties.
        group: A column that splits the data into networks, each with fixed effects of its own.
    """

    def __init__(
        self,
        dyads: Any,
        *,
        sender: str = "sender",
        receiver: str = "receiver",
        nodes: Any = None,
        node_id: str | tuple[str | None, str | None] | None = None,
        kind: str = "directed",
        absent: Any = None,
        group: str | None = None,
    ) -> None:
        if isinstance(dyads, Structure):  # from another reader, and checked there
            self._structure = dyads
            return
        tables = NodeTables.load(nodes, node_id, ReadOptions())
        table = load_table(dyads, ReadOptions(wanted=id_columns_of(sender, receiver, group)))
        self._structure = build_structure(table, sender, receiver, tables, kind, absent, group)

    @classmethod
    def from_arrays(
        cls,
        arrays: Mapping[str, Any],
        *,
        nodes: Any = None,
        node_id: str | tuple[str | None, str | None] | None = None,
        kind: str = "directed",
        labels: Sequence[Any] | None = None,
        absent: float | None = 0,
    ) -> Network:
        """A network from matrices by name, with senders in rows: `{"y": Y, "distance": D}`.

        NaN is unobserved, and the diagonal is ignored unless the network is bipartite. Data frames are
        aligned by their labels. `labels` names the nodes of plain arrays (a pair of lists if bipartite);
        without labels, row i of `nodes` describes row i of the matrices. The cells that a SciPy sparse
        matrix does not store have the value `absent`, or are unobserved if that is None.
        """
        tables = NodeTables.load(nodes, node_id, ReadOptions())
        return cls(assemble.from_arrays(arrays, tables, kind, labels, absent))

    @classmethod
    def from_networkx(
        cls,
        graph: Any,
        *,
        nodes: Any = None,
        node_id: str | tuple[str | None, str | None] | None = None,
        kind: str | None = None,
        absent: Any = None,
        group: str | None = None,
    ) -> Network:
        """A network from a graph and its attributes. Pass `absent=0` if pairs with no edge are non-ties.

        `kind` defaults to the graph's own. If bipartite, the node attribute `bipartite` is 0 for senders.
        """
        tables = NodeTables.load(nodes, node_id, ReadOptions())
        return cls(assemble.from_graph(graph, "the graph", tables, kind, absent, group))

    @property
    def structure(self) -> Structure:
        """The checked and indexed rows, on which the estimators work. Its fields may change between releases."""
        return self._structure

    @property
    def kind(self) -> str:
        return self._structure.kind

    @property
    def dyads(self) -> pd.DataFrame:
        """A copy of the listed dyads."""
        structure = self._structure
        return users_copy(structure.table, structure.id_columns)

    @property
    def nodes(self) -> Any:
        """A copy of the node table, or None; a pair of them if the network is bipartite."""
        senders, receivers = (
            None if side.table is None else users_copy(side.table, [[side.id_column], [self._structure.group_column]])
            for side in (self._structure.senders, self._structure.receivers)
        )
        return (senders, receivers) if self.kind == "bipartite" else senders

    def describe(
        self,
        outcome: str | None = None,
        *,
        levels: Any = None,
        missing: Any = (),
        cutoffs: Any = None,
        quantiles: Any = None,
        subset: str | None = None,
    ) -> Description:
        """What was read, and what a column (by default the first that can be ordered) offers as an outcome.

        The keywords are those of `fit`. A continuous outcome is split at its deciles unless they say otherwise.
        """
        from tetradlogit.analysis.describe import describe  # The one import that points upwards.

        return describe(
            self._structure,
            outcome,
            levels=levels,
            missing=missing,
            cutoffs=cutoffs,
            quantiles=quantiles,
            subset=subset,
        )

    def __repr__(self) -> str:
        structure = self._structure
        return f"<Network: {structure.kind}, {structure.count_nodes()}, {len(structure):,} listed dyads>"


def id_columns_of(sender: str, receiver: str, group: str | None) -> tuple[str, ...]:
    return tuple(str(name) for name in (sender, receiver, group) if name is not None)


def checked(network: Network) -> Network:
    if not isinstance(network, Network):
        raise DataError(
            f"Expected a Network, not a {type(network).__name__}. Describe the data with tl.Network(...) first."
        )
    return network

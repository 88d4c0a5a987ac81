"""`Network`: the data, described once and then used by any number of fits."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from tetradlogit.choices import Kind
from tetradlogit.data.io.cells import is_blank, text_of
from tetradlogit.data.io.layouts.relations import Entries, align
from tetradlogit.data.io.matrices import Expected
from tetradlogit.data.io.options import ReadOptions
from tetradlogit.data.io.sources import load_table
from tetradlogit.data.io.table import Table
from tetradlogit.data.network import assemble
from tetradlogit.data.network.answers import with_missing, with_respondents
from tetradlogit.data.network.ids import encode_ids
from tetradlogit.data.network.node_table import NodeTables
from tetradlogit.data.network.nominations import Nominations
from tetradlogit.data.network.structure import KINDS, Structure, build_structure
from tetradlogit.errors import DataError, check_choice, option
from tetradlogit.remarks import Note, keeping_remarks, warn

if TYPE_CHECKING:
    from tetradlogit.analysis.describe import Description


class _Unsaid:
    """The default of an argument for which an explicit None says something."""

    def __repr__(self) -> str:
        return "<not given>"


UNSAID: Any = _Unsaid()


class Network:
    """Dyads, and perhaps attributes of their nodes. The data are copied and never changed.

    Args:
        dyads: A pandas, polars or Arrow table, or a file's path, with one row a pair of nodes.
        sender: The column with the id of the node that gives the rating.
        receiver: The column with the id of the node that gets it.
        nodes: A table or path with one row a node; `(senders, receivers)` if the network is bipartite.
            If it has the column of `group` or `wave`, it has one row a node and value of those.
        node_id: The node table's column of ids. Default: its first. Beside a labelled matrix, "position" says that
            it has none, and that its rows are in the matrix's order.
        kind: "directed", "undirected", or "bipartite" (the two sides' ids are unrelated). Default: what a file
            declares, or else "directed", unless the rows leave that in doubt.
        absent: The outcome of a pair that is not listed. 0: the usual list of ties. None: unobserved, which is also the
            default unless the rows look like ties alone. A dict such as `{"war": 0, "allied": 0}` says what each of
            these columns is for such a pair, and any of them may then be the outcome or a term.
        group: A column that splits the data into networks, each with fixed effects of its own. None says that there is
            one network, even if no tie joins its parts.
        wave: The column of time. Alone it acts as `group` does. Beside a `group` of schools, say, each school has
            effects of its own in each wave, lags and pair effects run within a school, and errors by group cluster by
            school.
        missing: Codes that mean a blank, by column of either table: `{"age": [999]}`. An empty list says that a column
            has none, and is to be taken as it stands.
        respondents: A column of the node table. The unlisted pairs of a sender for whom it is false are unobserved, and
            not `absent`. "all" says that everyone answered.

    Examples:
        >>> example = tl.load_example("classroom")
        >>> ratings, students = example.dyads, example.nodes
        >>> tl.Network(ratings, nodes=students)
        <Network: directed, 30 nodes, 870 listed dyads>

        A list of ties, in which every other pair has the outcome 0:

        >>> ties = ratings.loc[ratings["rating"] > 0, ["sender", "receiver", "rating"]]
        >>> tl.Network(ties, nodes=students, absent=0)
        <Network: directed, 30 nodes, 671 listed dyads>
    """

    def __init__(
        self,
        dyads: Any,
        *,
        sender: str = "sender",
        receiver: str = "receiver",
        nodes: Any = None,
        node_id: str | tuple[str | None, str | None] | None = None,
        kind: Kind | None = None,
        absent: Any = UNSAID,
        group: str | None = UNSAID,
        wave: str | None = None,
        missing: Mapping[str, Any] | None = None,
        respondents: str | None = None,
    ) -> None:
        if isinstance(dyads, Structure):  # from another reader, and checked there
            self._structure = dyads
            return
        said, absent, group = what_was_said(kind, absent, group)
        options = ReadOptions(id_columns_of(sender, receiver, group, wave))
        with keeping_remarks() as remarks:
            table, tables = load_table(dyads, options), NodeTables.load(nodes, node_id, options)
            kind_in_use = kind or table.kind or "directed"
            structure = build_structure(table, sender, receiver, tables, kind_in_use, absent, group, wave)
            self._structure = finished(structure, said, missing, respondents, remarks)

    @classmethod
    def from_arrays(
        cls,
        arrays: Mapping[str, Any],
        *,
        nodes: Any = None,
        node_id: str | tuple[str | None, str | None] | None = None,
        kind: Kind | None = None,
        labels: Sequence[Any] | None = None,
        absent: float | Mapping[str, float] | None = 0,
        missing: Mapping[str, Any] | None = None,
        respondents: str | None = None,
    ) -> Network:
        """Make a network from matrices, with senders in rows.

        NaN is unobserved, and the diagonal is ignored unless the network is bipartite. Data frames are aligned by
        their labels.

        Args:
            arrays: Matrices by the names of their variables: `{"y": Y, "distance": D}`.
            nodes: As in `Network`. If the matrices have no labels, its row i describes their row i.
            node_id: As in `Network`.
            kind: As in `Network`.
            labels: The nodes of plain arrays; a pair of lists if bipartite.
            absent: The value of the cells that a SciPy sparse matrix does not store, or a dict of those by
                name. None: unobserved.
            missing: As in `Network`.
            respondents: As in `Network`.

        Returns:
            The network.

        Examples:
            >>> dyads = tl.load_example("classroom").dyads
            >>> matrix = dyads.pivot(index="sender", columns="receiver", values="rating")
            >>> tl.Network.from_arrays({"rating": matrix})
            <Network: directed, 30 nodes, 870 listed dyads>
        """
        said = what_was_said(kind, UNSAID if absent is not None else None, UNSAID)[0]
        kind = kind or "directed"
        check_choice("kind", kind, KINDS)
        bipartite = kind == "bipartite"
        if bipartite and labels is not None and len(labels) != 2:
            raise DataError("A bipartite network takes labels=(sender labels, receiver labels).")
        with keeping_remarks() as remarks:
            tables = NodeTables.load(nodes, node_id, ReadOptions())
            by_side = labels if bipartite and labels is not None else (labels, None)
            known = Expected(kind, tables.tables).ids
            relations = align(arrays, "the arrays", bipartite=bipartite, labels=by_side, known=known)
            if absent not in (None, 0) and not any(isinstance(one, Entries) for one in relations.matrices.values()):
                warn(f"{option('absent', absent)} has no effect, since no matrix is sparse. NaN is unobserved.")
            structure = assemble.from_relations(relations, tables, kind, absent, first_number=0)
            return cls(finished(structure, said, missing, respondents, remarks))

    @classmethod
    def from_networkx(
        cls,
        graph: Any,
        *,
        nodes: Any = None,
        node_id: str | tuple[str | None, str | None] | None = None,
        kind: Kind | None = None,
        absent: Any = UNSAID,
        group: str | None = UNSAID,
        wave: str | None = None,
        missing: Mapping[str, Any] | None = None,
        respondents: str | None = None,
    ) -> Network:
        """Make a network from a graph, with the attributes of its edges and nodes.

        Args:
            graph: A networkx graph. If the network is bipartite, the node attribute `bipartite` is 0 for senders.
            nodes: As in `Network`.
            node_id: As in `Network`.
            kind: Default: the graph's own.
            absent: Pass 0 if pairs with no edge are non-ties. None: they are unobserved.
            group: An attribute of the edges, as in `Network`.
            wave: Likewise.
            missing: As in `Network`.
            respondents: As in `Network`.

        Returns:
            The network.

        Examples:
            >>> import networkx as nx
            >>> ties = tl.load_example("classroom").dyads.query("rating > 0")
            >>> graph = nx.from_pandas_edgelist(ties, "sender", "receiver", "rating", nx.DiGraph)
            >>> tl.Network.from_networkx(graph, absent=0)
            <Network: directed, 30 nodes, 671 listed dyads>
        """
        said, absent, group = what_was_said(kind, absent, group)
        with keeping_remarks() as remarks:
            tables = NodeTables.load(nodes, node_id, ReadOptions(id_columns_of("sender", "receiver", group, wave)))
            structure = assemble.from_graph(graph, "the graph", tables, kind, absent, group, wave)
            return cls(finished(structure, said | {"kind"}, missing, respondents, remarks))

    @classmethod
    def from_nominations(
        cls,
        table: Any,
        names: Sequence[str],
        *,
        node_id: str | None = None,
        group: str | None = UNSAID,
        wave: str | None = None,
        missing: Mapping[str, Any] | Sequence[Any] | None = None,
        respondents: str | None = None,
    ) -> Network:
        """Make a network from a survey that asks each respondent for some names.

        The outcomes are `tie`, and `choice`: k for the first of k names, 1 for the last, and 0 for all who were not
        named. The other columns are attributes of the nodes. Names of oneself, repeated names and those of anyone
        who has no row in the same group and wave are left out, and counted in the notes of each fit.

        Args:
            table: A table or a file's path, with a row for everyone who could be named, in each group and wave.
            names: The columns with the ids that they gave, first choice first.
            node_id: The column of their own ids. Default: the first.
            group: As in `Network`.
            wave: As in `Network`.
            missing: Codes that mean a blank: by column as in `Network`, or one list for all the `names`.
            respondents: A column that is false for those who gave no answer, or "all". Default: whoever left every
                name blank gave none. They can still be named.

        Returns:
            The network.

        Examples:
            >>> survey = {"id": [1, 2, 3, 4], "first": [2, 3, 1, 1], "second": [3, None, 4, 99999]}
            >>> tl.Network.from_nominations(survey, ["first", "second"]).dyads.head(3)
               sender  receiver  tie  choice
            0       1         2    1       2
            1       1         3    1       1
            2       2         3    1       2
        """
        return cls(read_nominations(table, names, node_id, group, wave, missing, respondents, ReadOptions()))

    @property
    def structure(self) -> Structure:
        """The checked and indexed rows, on which the estimators work. Its fields may change between releases."""
        return self._structure

    @property
    def kind(self) -> str:
        """Whether it is "directed", "undirected" or "bipartite"."""
        return self._structure.kind

    @property
    def dyads(self) -> pd.DataFrame:
        """A copy of the listed dyads."""
        table, roles = self._structure.table, self._structure.roles
        frame = _copy_of(table)
        if self.kind != "bipartite" and any(role in table.value_labels for role in roles):
            # The copy has no labels, without which the codes of the two columns may mean different nodes.
            codes, ids = encode_ids([(table, role) for role in roles])
            frame[roles[0]], frame[roles[1]] = ids[codes[0]], ids[codes[1]]
        return frame

    @property
    def nodes(self) -> Any:
        """A copy of the node table, or None; a pair of them if the network is bipartite."""
        sides = self._structure.senders, self._structure.receivers
        senders, receivers = (None if side.table is None else _copy_of(side.table) for side in sides)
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
        """Show what was read, and what a column offers as an outcome.

        Args:
            outcome: A dyad column. Default: the first that can be ordered. A continuous one is split at its deciles,
                unless the keywords say otherwise.
            levels: As in `fit`.
            missing: As in `fit`.
            cutoffs: As in `fit`.
            quantiles: As in `fit`.
            subset: As in `fit`.

        Returns:
            A report, which also has its tables as attributes.

        Examples:
            >>> tl.load_example("classroom").describe("rating").frequencies.round(2)
                   dyads  share
            level
            0        175   0.21
            1        241   0.28
            2        217   0.26
            3        213   0.25
        """
        from tetradlogit.analysis.describe import describe  # The one import that points upwards.

        scale = {"levels": levels, "missing": missing, "cutoffs": cutoffs, "quantiles": quantiles}
        return describe(self._structure, outcome, subset=subset, **scale)

    def __repr__(self) -> str:
        structure = self._structure
        return f"<Network: {structure.kind}, {structure.count_nodes()}, {len(structure):,} listed dyads>"


def _copy_of(table: Table) -> pd.DataFrame:
    frame = table.frame.reset_index(drop=True).copy()
    for place in range(frame.shape[1]) if table.noun == "line" else ():
        if isinstance(frame.dtypes.iloc[place], pd.ArrowDtype):  # A file's text, in the type that pandas reads it in.
            frame.isetitem(place, frame.iloc[:, place].to_numpy(dtype=object, na_value=float("nan")))
    return frame


def what_was_said(kind: str | None, absent: Any, group: Any) -> tuple[set[str], Any, Any]:
    """The keywords that were given, and the values of `absent` and `group`. A blank `absent`, such as NA, is None."""
    given = {"kind": kind is not None, "absent": absent is not UNSAID, "group": group is not UNSAID}
    is_unobserved = absent is UNSAID or absent is None or is_blank(text_of(absent))
    return set(filter(given.get, given)), None if is_unobserved else absent, None if group is UNSAID else group


def finished(structure: Structure, said: set[str], missing: Any, respondents: Any, remarks: list[str]) -> Structure:
    """The notes from reading it stand under the summary of every fit."""
    if missing is not None:
        structure = with_missing(structure, missing)
    if respondents is not None:
        structure, said = with_respondents(structure, respondents), said | {"respondents"}
    notes = tuple(remark for remark in remarks if isinstance(remark, Note))
    return replace(structure, said=frozenset(said | {"kind"} if structure.table.kind else said), notes=notes)


def read_nominations(
    source: Any,
    names: Any,
    node_id: Any,
    group: Any,
    wave: str | None,
    missing: Any,
    respondents: str | None,
    options: ReadOptions,
) -> Structure:
    said, _, group = what_was_said("directed", 0, group)
    names = [names] if isinstance(names, str) else list(names)
    ends = id_columns_of(node_id)
    options = replace(options, id_columns=id_columns_of(*ends, *names, group, wave), n_ends=len(ends))
    with keeping_remarks() as remarks:
        survey = Nominations.of(load_table(source, options), names, node_id, group, wave, missing)
        structure = survey.structure(blanks_are_answers=respondents is not None)
        return finished(structure, said | {"respondents"}, survey.other_codes or None, respondents, remarks)


def id_columns_of(*names: str | None) -> tuple[str, ...]:
    return tuple(str(name) for name in names if name is not None)


def checked(network: Network) -> Network:
    if not isinstance(network, Network):
        raise DataError(
            f"Expected a Network, not a {type(network).__name__}. Describe the data with tl.Network(...) first."
        )
    return network

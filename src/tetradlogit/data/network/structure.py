"""A network's rows, checked and indexed: who rates whom, in which group."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from tetradlogit.core.arrays import Bools, Floats, Ints, PairIndex, expand_ranges, pair_keys, starts_of
from tetradlogit.core.dyads import Frame
from tetradlogit.data.io.cells import is_number
from tetradlogit.data.io.layouts.nominations import refuse_nominations
from tetradlogit.data.io.matrices import cells_of
from tetradlogit.data.io.table import ROW_NAMES, Table
from tetradlogit.data.network.columns import read_variable
from tetradlogit.data.network.groups import Grouping, grouping_columns, spelt_alike
from tetradlogit.data.network.node_table import NodeTables
from tetradlogit.data.network.nodes import Nodes, index_nodes
from tetradlogit.data.network.unlisted import by_column
from tetradlogit.data.network.variable import Variable
from tetradlogit.errors import DataError, check_choice, first_few, name_nodes, on_command_line, option, plural
from tetradlogit.remarks import note

KINDS = ("directed", "undirected", "bipartite")


@dataclass(frozen=True)
class Structure:
    """Listed dyad i goes from slot sender[i] to slot receiver[i], and is row row[i] of the table.
    That is -1 for the unobserved pairs of a sender who gave no answer.

    An undirected pair stands once, with sender < receiver; `mirror` has its second row, if it has one.
    `groups` has each group's label, by column: that of `group=`, that of `wave=`, or both in that order.
    `group_rows` has those columns with a row for each group.
    `has_only_waves` says that the one column of groups was given as `wave=`.
    `absent` is the outcome of the unlisted pairs, or a dict of their values by column; None if they are unobserved.
    `empty_cells` is the value that the empty cells of a matrix were given.
    `said` has the keywords that the user gave, and so settled a doubt. A simulated network `is_beyond_doubt`.
    """

    kind: str
    table: Table
    roles: tuple[str, str]
    senders: Nodes
    receivers: Nodes
    sender: Ints
    receiver: Ints
    row: Ints
    mirror: Ints | None
    self_ties: Ints
    groups: Mapping[str, np.ndarray] = field(default_factory=dict)
    group_rows: Table | None = None
    has_only_waves: bool = False
    absent: Any = None
    empty_cells: Any = None
    said: frozenset[str] = frozenset()
    is_beyond_doubt: bool = False
    notes: tuple[str, ...] = ()
    # Where the last design is kept, under its formula.
    memo: dict[str, Any] = field(default_factory=dict, init=False, repr=False, compare=False)

    def __len__(self) -> int:
        return len(self.sender)

    @cached_property
    def frame(self) -> Frame:
        return Frame(self.senders.side, self.receivers.side, self.kind)

    @property
    def sides(self) -> tuple[Nodes, Nodes]:
        return self.senders, self.receivers

    @property
    def n_groups(self) -> int:
        return self.frame.n_groups

    @property
    def group_column(self) -> str | None:
        return next(iter(self.groups), None)

    @property
    def wave_column(self) -> str | None:
        """A single column is both."""
        return next(reversed(list(self.groups)), None)

    @property
    def has_clusters(self) -> bool:
        return len(self.groups) > 1

    def name_group(self, group: int) -> str:
        return ", ".join(f"{column} {labels[group]}" for column, labels in self.groups.items())

    @property
    def variable_names(self) -> list[str]:
        return [name for name in self.table.names if name not in ("", ROW_NAMES, *self.roles, *self.groups)]

    def absent_in(self, column: str, *, is_outcome: bool = False) -> Any:
        """The value of the unlisted pairs, as the user gave it; None if it is not known."""
        if isinstance(self.absent, dict):
            return self.absent.get(column)
        return self.absent if is_outcome else None

    def refuse_unlisted(self, column: str, outcome: str) -> DataError:
        """For a column that `absent` leaves out."""
        said = self.absent if isinstance(self.absent, dict) else {outcome: self.absent}
        return DataError(
            f"The {self.count_pairs() - len(self):,} unlisted pairs are in the fit, but {column!r} is known only for "
            f"listed ones. If it has one value for all the others, give that by column, as in "
            f"{option('absent', {**said, column: 0})}."
            + ("" if column == outcome else " If not, list every pair, or use node terms such as same(x).")
        )

    @cached_property
    def places(self) -> PairIndex:
        """Finds pairs of slots among the listed dyads."""
        return PairIndex(self.sender, self.receiver, either_way=self.kind == "undirected")

    def forget_places(self) -> None:
        """To spare their memory. They are found again when they are next needed."""
        vars(self).pop("places", None)

    def node_counts(self) -> tuple[int, ...]:
        """The distinct nodes; senders and receivers apart if the network is bipartite."""
        sides = (self.senders, self.receivers) if self.kind == "bipartite" else (self.senders,)
        return tuple(int(np.count_nonzero(np.bincount(nodes.side.node))) for nodes in sides)

    def count_nodes(self) -> str:
        return name_nodes(self.node_counts())

    def count_pairs(self, sender_ok: Bools | None = None, receiver_ok: Bools | None = None) -> int:
        """The possible dyads, or those between the chosen slots."""
        senders, receivers = self.senders.side, self.receivers.side
        if sender_ok is None or receiver_ok is None:
            by_group, loops = [senders.sizes, receivers.sizes], len(senders)
        else:
            chosen = (senders, sender_ok), (receivers, receiver_ok)
            by_group = [np.bincount(side.group[ok], minlength=self.n_groups) for side, ok in chosen]
            loops = 0 if self.kind == "bipartite" else int((sender_ok & receiver_ok).sum())
        ordered = int(by_group[0] @ by_group[1]) - loops * (self.kind != "bipartite")
        return ordered // 2 if self.kind == "undirected" else ordered

    def all_pairs(self) -> tuple[Ints, Ints, Ints]:
        """Sender and receiver of every possible dyad, and the place of each listed dyad among them."""
        senders, receivers = self.senders.side, self.receivers.side
        first, end = receivers.bounds[senders.group], receivers.bounds[senders.group + 1]
        if self.kind == "undirected":
            first = np.arange(1, len(senders) + 1)
        lengths = end - first - (self.kind == "directed")
        sender, receiver = (part.astype(np.int32) for part in expand_ranges(first, lengths))
        place = (starts_of(lengths)[:-1] - first)[self.sender] + self.receiver
        if self.kind == "directed":
            receiver += receiver >= sender
            place -= self.receiver > self.sender
        return sender, receiver, place

    def name_ends(self, sender: Ints, receiver: Ints) -> dict[str, np.ndarray]:
        """The group, if there are groups, and the two ids of some dyads, under their columns' names."""
        ends = {self.roles[0]: self.senders.ids_of(sender), self.roles[1]: self.receivers.ids_of(receiver)}
        return {column: labels[self.senders.side.group[sender]] for column, labels in self.groups.items()} | ends

    def name_pairs(self, sender: Ints, receiver: Ints) -> str:
        link = " - " if self.kind == "undirected" else " -> "
        ends = zip(self.senders.ids_of(sender[:5]), self.receivers.ids_of(receiver[:5]), strict=True)
        return first_few((f"{one}{link}{other}" for one, other in ends), len(sender))

    def where(self, dyads: Ints) -> str:
        return self.table.where(self.row[dyads])

    def both_ways(self, column: str) -> tuple[Variable, Floats | None]:
        """A column by listed dyad; and its values in the pairs' second rows, if they differ from the first.

        Where a column is the same both ways, one row may leave it blank.
        """
        whole = read_variable(self.table, column)
        if self.row.min(initial=0) < 0:
            whole = replace(whole, values=np.append(whole.values, np.nan))
        elif len(self) == len(self.table) and self.kind != "undirected":
            return whole, None
        variable = whole.take(self.row)
        if self.mirror is None:
            return variable, None
        one, other = variable.values, whole.values[self.mirror]
        if differ(one, other).any():
            return variable, other
        return replace(variable, values=np.where(np.isnan(one), other, one)), None

    def group_variable(self, column: str) -> Variable:
        """A column of groups as it was read, with a value for each group."""
        assert self.group_rows is not None
        return read_variable(self.group_rows, column)

    def refuse_directions(self, name: str, dyads: Ints) -> DataError:
        assert self.mirror is not None
        return DataError(
            f"The network is undirected, but {name} differs between the two directions of "
            f"{self.name_pairs(self.sender[dyads], self.receiver[dyads])} (the first in "
            f"{self.table.where([self.row[dyads[0]], self.mirror[dyads[0]]])}). "
            f"List each pair once, make the two agree, or use {option('kind', 'directed')}."
        )

    @cached_property
    def spans(self) -> list[slice]:
        """The groups that have each value of `group_column`."""
        cluster = self.senders.side.cluster
        firsts = range(self.n_groups) if cluster is None else np.flatnonzero(np.diff(cluster, prepend=-1)).tolist()
        return list(itertools.starmap(slice, itertools.pairwise([*firsts, self.n_groups])))

    def dyads_in(self, span: slice) -> Ints:
        bounds = self.senders.side.bounds
        return np.flatnonzero((self.sender >= bounds[span.start]) & (self.sender < bounds[span.stop]))

    def within(self, span: slice) -> Structure:
        """One of the `spans`, which keeps its waves."""
        chosen, senders = self.dyads_in(span), self.senders.in_groups(span)
        row, mirror = self.row[chosen], None if self.mirror is None else self.mirror[chosen]
        rows = row if mirror is None else np.concatenate([row, mirror])
        return replace(
            self,
            table=self.table.take(rows),
            senders=senders,
            receivers=senders if self.receivers is self.senders else self.receivers.in_groups(span),
            sender=self.sender[chosen] - self.senders.side.bounds[span.start],
            receiver=self.receiver[chosen] - self.receivers.side.bounds[span.start],
            row=np.where(row < 0, -1, np.arange(len(chosen))),
            mirror=None if mirror is None else len(chosen) + np.arange(len(chosen)),
            self_ties=self.self_ties[span],
            groups={column: labels[span] for column, labels in list(self.groups.items())[1:]},
            group_rows=self.group_rows and self.group_rows.take(span),
        )


def differ(one: Floats, other: Floats) -> Bools:
    """Where two arrays both have a value, and not the same one but for rounding."""
    return np.asarray(~np.isclose(one, other, rtol=1e-12, atol=0) & ~np.isnan(one) & ~np.isnan(other))


def build_structure(
    table: Table,
    sender: str,
    receiver: str,
    nodes: NodeTables,
    kind: str,
    absent: Any = None,
    group: str | None = None,
    wave: str | None = None,
) -> Structure:
    check_choice("kind", kind, KINDS)
    nodes.check(kind)
    cure = "" if table.find(sender) is not None and table.find(receiver) is not None else _advice_on_layout(table)
    roles = table.require(sender, cure), table.require(receiver, cure)
    if roles[0] == roles[1]:
        raise DataError(
            f"{option('sender')} and {option('receiver')} both name column {roles[0]!r}. Name two different columns."
        )
    if not len(table):
        raise DataError(f"{table.source} has no rows. Give it one row a dyad.")
    if table.kind not in (None, kind):
        note(f"{table.source} says that it is {table.kind}, and is read as {kind}, as asked.")
    group_columns = grouping_columns(table, group, wave)
    if {*table.names} <= {*roles, *group_columns, "", ROW_NAMES} and "tie" not in table.names:
        note("The dyads have no outcome column, so each has the value 1 in a column called tie.")
        table = table.with_column("tie", 1)
    if isinstance(absent, Mapping):
        absent = by_column(absent, table, (*roles, *group_columns))
    sides = nodes.senders, nodes.receivers
    table, *respelt = spelt_alike([table, *(side.table for side in sides if side)], group_columns)
    of_senders, of_receivers = (side and replace(side, table=respelt.pop(0)) for side in sides)
    nodes = nodes._replace(senders=of_senders, receivers=of_receivers)
    # Where unlisted pairs have an outcome, a group needs no row to be observed, and a node none to be in a wave.
    members = [side.table for side in (nodes.senders, nodes.receivers) if side and absent is not None]
    grouping = Grouping.of(table, group_columns, members) if group_columns else None
    if grouping and absent is not None:
        grouping = replace(grouping, keeps_nodes=wave is not None or None)
    if kind == "bipartite":
        senders, (from_slot,) = index_nodes(table, roles[:1], nodes.senders, grouping)
        receivers, (to_slot,) = index_nodes(table, roles[1:], nodes.receivers, grouping)
    else:
        senders, (from_slot, to_slot) = index_nodes(table, roles, nodes.senders, grouping)
        receivers = senders

    is_loop = (from_slot == to_slot) & (kind != "bipartite")
    self_ties = np.bincount(senders.side.group[from_slot[is_loop]], minlength=len(senders.side.sizes))
    row = np.arange(len(table), dtype=np.int32)
    row = row[~is_loop] if self_ties.any() else row
    structure = Structure(
        kind=kind,
        table=table,
        roles=roles,
        senders=senders,
        receivers=receivers,
        sender=from_slot[row] if self_ties.any() else from_slot,
        receiver=to_slot[row] if self_ties.any() else to_slot,
        row=row,
        mirror=None,
        self_ties=self_ties,
        groups=grouping.labels if grouping else {},
        group_rows=grouping.rows if grouping else None,
        has_only_waves=wave is not None and group is None,
        absent=absent,
    )
    _refuse_repeats(structure)
    return _fold_directions(structure) if kind == "undirected" else structure


def _advice_on_layout(table: Table) -> str:
    """For a table that lacks a column of ids."""
    refuse_nominations(cells_of(table.take(slice(20_000))), table.source)
    advice = f"Name the columns of ids with {option('sender')} and {option('receiver')}."
    if len(table) < 2 * len(table.names):
        return advice if on_command_line() else f"{advice} For an adjacency matrix, use tl.read_network or from_arrays."
    return (
        f"If its first row is data, name the columns with {option('columns')}."
        if any(map(is_number, table.names))
        else advice
    )


def _refuse_repeats(structure: Structure) -> None:
    in_order = pair_keys(structure.sender, structure.receiver, len(structure.receivers.side))
    if (in_order[1:] > in_order[:-1]).all():
        return
    in_order.sort()
    if not len(repeated := np.unique(in_order[1:][in_order[1:] == in_order[:-1]])):
        return
    keys = pair_keys(structure.sender, structure.receiver, len(structure.receivers.side))
    frame = structure.table.frame.iloc[structure.row]
    explaining = [
        name
        for place, name in enumerate(frame.columns)
        if name in structure.variable_names
        and 2 * (codes := frame.iloc[:, place].astype(str).factorize(use_na_sentinel=False)[0]).max() < len(codes)
        and len(np.unique(keys * (codes.max() + 2) + codes)) == len(keys)
    ]
    cure = "Keep one row a pair; tetradlogit never adds them up."
    if explaining and len(structure.groups) == 1:
        both = f"{option('group')} and {option('wave')}"
        cure = f"Column {explaining[0]!r} tells them apart. For several networks over time, pass both {both}."
    elif explaining and not structure.groups:
        column = explaining[0]
        cure = f"Column {column!r} tells them apart: if it marks separate networks, pass {option('group', column)}."
    raise DataError(
        f"{structure.table.source} repeats {plural(len(repeated), 'pair')}: "
        f"{structure.name_pairs(*np.divmod(repeated, len(structure.receivers.side)))} "
        f"(the first in {structure.where(np.flatnonzero(keys == repeated[0]))}). {cure}"
    )


def _fold_directions(structure: Structure) -> Structure:
    low, high = np.minimum(structure.sender, structure.receiver), np.maximum(structure.sender, structure.receiver)
    keys = pair_keys(low, high, len(structure.receivers.side))
    order = np.argsort(2 * keys + (structure.sender > structure.receiver), kind="stable")
    bounds = np.flatnonzero(np.diff(keys[order], prepend=-1, append=-1))
    first, last = order[bounds[:-1]], order[bounds[1:] - 1]
    mirror = structure.row[last] if len(first) < len(keys) else None
    return replace(structure, sender=low[first], receiver=high[first], row=structure.row[first], mirror=mirror)

"""From a nomination survey, with a row for each respondent and a column for each name, to a list of ties."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from tetradlogit.core.arrays import Bools, Ints
from tetradlogit.data.io.cells import Id, canonical_id, fold, is_blank
from tetradlogit.data.io.table import Table
from tetradlogit.data.network.answers import without_answers
from tetradlogit.data.network.groups import Grouping, grouping_columns, spelt_alike
from tetradlogit.data.network.ids import encode_ids, read_ids
from tetradlogit.data.network.node_table import NodeTable, NodeTables
from tetradlogit.data.network.structure import Structure, build_structure
from tetradlogit.errors import DataError, first_few, option, plural
from tetradlogit.remarks import doubt, note, private

# In place of a node.
_BLANK, _STRANGER = -1, -2


@dataclass(frozen=True)
class Nominations:
    """Attributes:
    roster: The table without the `names`.
    codes: For the columns of names of which the user said so, the ids that mean a blank.
    other_codes: The rest of `missing=`.
    """

    table: Table
    roster: NodeTable
    names: list[str]
    group: str | None
    wave: str | None
    codes: dict[str, set[Id]]
    other_codes: dict[str, Any]

    @classmethod
    def of(
        cls, table: Table, names: list[Any], node_id: Any, group: str | None, wave: str | None, missing: Any
    ) -> Nominations:
        names = [table.require(name, "Give the columns that hold the ids of those who were named.") for name in names]
        groups = grouping_columns(table, group, wave)
        taken = [*names, *groups]
        if not names or len(set(taken)) < len(taken) or len(taken) == len(table.names) or node_id in taken:
            raise DataError(
                "Give at least one column of names, each once, beside those of the respondents' ids and the groups."
            )
        if not isinstance(missing, Mapping):
            missing = {} if missing is None else dict.fromkeys(names, missing)
        codes, other_codes = {}, {}
        for name, given in missing.items():
            if (column := table.find(name)) in names:
                is_list = isinstance(given, Iterable) and not isinstance(given, str)
                codes[str(column)] = set(map(canonical_id, given if is_list else [given]))
            else:
                other_codes[name] = given
        (table,) = spelt_alike([table], groups)
        roster = NodeTable(replace(table, frame=table.frame.drop(columns=names)), node_id)
        named = read_ids(table, names[0]).every_name
        return cls(table, roster.settled(named, groups), names, group, wave, codes, other_codes)

    def structure(self, *, blanks_are_answers: bool) -> Structure:
        table, id_column = self.table, str(self.roster.id_column)
        (own,), ids = encode_ids([(table, id_column)])
        named = self._named(own)
        self._doubt_codes(named, ids)
        groups = grouping_columns(table, self.group, self.wave)
        group = Grouping.of(table, groups).codes if groups else np.zeros(len(table), dtype=int)
        first_of_group = group.astype(np.int64) * len(ids)
        rows = pd.Series(np.arange(len(table)), first_of_group + own)
        rows = rows[~rows.index.duplicated()]  # A repeated respondent is refused later.
        row_named = rows.reindex((first_of_group[:, None] + named).ravel(), fill_value=-1).to_numpy()
        row_named = row_named.reshape(named.shape)

        where = " and ".join(groups)
        left_out = {
            "of no one on the roster": named == _STRANGER,
            "of the respondents themselves": named == own[:, None],
            "given a second time": _is_repeat(named),
            f"of someone who has no row in the same {where}": (named >= 0) & (row_named < 0),
        }
        is_tie, counts = named != _BLANK, []
        for reason, is_so in left_out.items():
            if count := int((is_tie & is_so).sum()):
                counts.append(f"{count:,} {reason}")
            is_tie = is_tie & ~is_so
        if counts:
            note(f"Left out, of {plural(int((named != _BLANK).sum()), 'name')}: {'; '.join(counts)}.")
        if not is_tie.any():
            raise DataError(f"No one in {table.source} names another respondent. Check {option('node_id')}.")

        row, slot = np.nonzero(is_tie)
        ties = self._ties(row, row_named[is_tie], len(self.names) - slot, groups)
        nodes = NodeTables(self.roster, None, is_pair=False)
        absent = {"tie": 0, "choice": 0}
        structure = build_structure(ties, "sender", "receiver", nodes, "directed", absent, self.group, self.wave)
        if blanks_are_answers:
            return structure
        is_silent = (named == _BLANK).all(axis=1)
        if count := int(is_silent.sum()):
            note(
                f"In {plural(count, 'row')} every name is blank, which is taken for no answer: those senders' dyads "
                f"are unobserved. If some named nobody, say who answered with {option('respondents')}."
            )
        return without_answers(structure, is_silent[structure.senders.row])

    def _named(self, own: Ints) -> Ints:
        """By row and column of names, the node; or `_BLANK` or `_STRANGER`."""
        roster = read_ids(self.table, str(self.roster.id_column))
        node_of: dict[Id, int] = {}
        for spelling in (roster.stored, roster.labelled):
            node_of |= dict(zip(spelling[roster.codes].tolist(), own.tolist(), strict=True))
        alike: dict[str, set[int]] = {}
        for name, node in node_of.items():
            alike.setdefault(_as_typed(name), set()).add(node)

        def node_called(name: Id) -> int:
            if name in node_of:
                return node_of[name]
            if is_blank(str(name)):
                return _BLANK
            nodes = alike.get(_as_typed(name), set())
            return min(nodes) if len(nodes) == 1 else _STRANGER

        columns = []
        strangers: dict[Id, None] = {}
        for column in self.names:
            given = read_ids(self.table, column)
            # Stata's encode numbers each column apart, and then only the labels say who was meant.
            by_label = any(label in node_of for label in set(given.labelled) - set(given.stored))
            spelt = (given.labelled if by_label else given.stored).tolist()
            codes = list(self.codes.get(column, ()))
            is_coded = given.stored.isin(codes) | given.labelled.isin(codes)
            nodes = np.where(is_coded, _BLANK, list(map(node_called, spelt)))
            strangers |= {name: None for name, node in zip(spelt, nodes, strict=True) if node == _STRANGER}
            columns.append(nodes[given.codes])
        named = np.column_stack(columns)
        if len(strangers) > 10 * len(np.unique(named[named >= 0])):
            raise DataError(
                f"Hardly any name in {self.table.source} is in column {self.roster.id_column!r}: they are like "
                f"{first_few(map(repr, strangers), shown=3)}. Give one id a cell, and name the column of the "
                f"respondents' own with {option('node_id')}."
            )
        return named

    def _doubt_codes(self, named: Ints, ids: np.ndarray) -> None:
        """A code for nobody that is also someone's id fills several slots of many rows."""
        repeats = np.bincount(named[_is_repeat(named)], minlength=1)
        node = int(repeats.argmax())
        if repeats[node] >= 5 and 2 * repeats[node] > repeats.sum() and not self.codes:
            code = ids[node : node + 1].tolist()
            answers = {
                "it stands for nobody": "give that respondent another id",
                "it is real": f"pass {option('missing', {self.names[0]: []})}",
            }
            finding = "One id" + private(f", {code[0]!r},") + f" is given again in the same row {repeats[node]:,} times"
            doubt(finding + ", as a code for nobody would be.", answers)

    def _ties(self, sender: Ints, receiver: Ints, choice: Ints, groups: list[str]) -> Table:
        """Between some rows. Each tie is named in messages by the row of its sender."""
        table, id_column = self.table, str(self.roster.id_column)
        of_senders = table.frame.iloc[sender]
        ids = table.frame[id_column].array
        own = pd.DataFrame({"sender": ids[sender], "receiver": ids[receiver], "tie": 1, "choice": choice})
        frame = pd.concat([of_senders[groups].reset_index(drop=True), own], axis=1).set_axis(of_senders.index)
        sources = {"sender": id_column, "receiver": id_column} | {column: column for column in groups}
        labels = {name: table.value_labels[one] for name, one in sources.items() if one in table.value_labels}
        units = {column: table.units[column] for column in groups if column in table.units}
        return Table(frame, table.source, table.noun, labels, units)


def _as_typed(name: Id) -> str:
    """Names are typed in any case, and a column of numbers loses the zeros of 007."""
    return fold(name).lstrip("0") or "0"


def _is_repeat(named: Ints) -> Bools:
    """Whether a node was named further left in the same row."""
    keys = np.arange(len(named))[:, None] * (named.max(initial=0) + 3) + named
    return np.asarray(pd.Index(keys.ravel()).duplicated().reshape(named.shape) & (named >= 0))

"""The rows of a table's estimates: one for each term, whatever each model calls it, and those that a user picks."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from tetradlogit.errors import DataError, suggest
from tetradlogit.naming import Factor, Term, spelling
from tetradlogit.remarks import warn
from tetradlogit.report.labels import Labels
from tetradlogit.results.table_column import RowName, TableColumn

_PATTERN_SIGNS = re.compile(r"[][(){}*+?|^$\\]")


@dataclass(eq=False)
class Row:
    """Attributes:
    key: What maketables calls it.
    qualifier: Its base or its unit, if that must be said.
    spellings: What the models call it.
    """

    key: str
    name: RowName
    qualifier: str
    spellings: set[str] = field(default_factory=set)

    def label(self, labels: Labels) -> str:
        term = labels.of_term(self.name.term) if self.name.term else ""
        term += f" ({self.qualifier})" if self.qualifier else ""
        return ", ".join(filter(None, [term, labels.of_conditions(self.name.where)])) or "All dyads"


def rows_of(columns: Sequence[TableColumn]) -> tuple[list[Row], list[list[str]]]:
    """All the rows; and for each column, the key of the row of each of its estimates."""
    rows: dict[Any, Row] = {}
    names = [column.row_names for column in columns]
    slopes = {name.term.identity for own in names for name in own.values() if name.term and name.per is None}
    keys: list[list[str]] = [[] for _ in columns]
    taken = set()
    for own, bases, own_keys in zip(names, _differing_bases(names), keys, strict=True):
        for text, name in own.items():
            # A margin per log point stands in the row of the logarithm's slope.
            if name.per == "log point" and (logged := Term((Factor(f"log({name.term})"),))).identity in slopes:
                name = RowName(logged, name.where)
            against = [bases[variable] for variable in _dummies(name) if variable in bases]
            qualifier = f"per {name.per}" if name.per not in (None, "", "unit") else ""
            qualifier = f"against {' and '.join(against)}" if against else qualifier
            identity = name.term and name.term.identity, name.where, frozenset(against) or qualifier
            if identity not in rows:
                rows[identity] = Row(f"{text} ({qualifier})" if text in taken else text, name, qualifier)
                taken.add(text)
            rows[identity].spellings.add(text)
            own_keys.append(rows[identity].key)
    return list(rows.values()), keys


def chosen_rows(rows: list[Row], options: dict[str, Any]) -> list[Row]:
    """As maketables chooses by keep=, drop= and order=, but a term's own name will do for a pattern."""
    is_exact = options.get("exact_match", False) is not False
    kept, dropped, first = (
        _matching(rows, keyword, options.get(keyword), is_exact) for keyword in ("keep", "drop", "order")
    )
    left = [row for row in (kept if options.get("keep") else rows) if row not in dropped]
    if not left:
        raise DataError("keep= and drop= leave no row of the table. Change them.")
    in_order = dict.fromkeys([*(row for row in first if row in left), *left])
    return sorted(in_order, key=lambda row: row.key == "Intercept")


def _matching(rows: list[Row], keyword: str, given: Any, is_exact: bool) -> list[Row]:
    """In the order of the patterns. In order=, a pattern is tried only if it is no name."""
    given = [given] if isinstance(given, str | re.Pattern) else () if given is None else given
    if not hasattr(given, "__iter__"):
        raise DataError(f"{keyword}= takes the name of a term, a regular expression, or a list of them.")
    found = []
    for pattern in (str(getattr(one, "pattern", one)) for one in given):
        named = [
            row for row in rows if pattern in row.spellings or (row.name.term and row.name.term.is_named_by(pattern))
        ]
        is_name = named and (keyword == "order" or _PATTERN_SIGNS.search(pattern))
        if not is_name and (keyword == "order" or not is_exact):
            with suppress(re.error):
                named = [row for row in rows if row in named or any(map(re.compile(pattern).search, row.spellings))]
        if not named:
            known = dict.fromkeys(str(row.name.term or row.key) for row in rows)
            warn(f"{keyword}= has {pattern!r}, which matches no row of the table. {suggest(pattern, known)}")
        found += named
    return found


def _dummies(name: RowName) -> dict[str, Factor]:
    return {spelling(one.name): one for one in (name.term.factors if name.term else ()) if one.category is not None}


def _differing_bases(names: list[dict[str, RowName]]) -> list[dict[str, str]]:
    """For each column, the base of each variable whose base is not the same in all of them.

    Another package's model does not say its base. That is then the one category that the others know and it lacks.
    """
    by_variable: dict[str, dict[int, list[Factor]]] = {}
    for place, own in enumerate(names):
        for variable, factor in (pair for name in own.values() for pair in _dummies(name).items()):
            by_variable.setdefault(variable, {}).setdefault(place, []).append(factor)
    differing: list[dict[str, str]] = [{} for _ in names]
    for variable, by_column in by_variable.items():
        known = {level for own in by_column.values() for one in own for level in (one.category, one.base) if level}
        bases = {}
        for place, factors in by_column.items():
            lacking = known - {one.category for one in factors}
            bases[place] = factors[0].base or (lacking.pop() if len(lacking) == 1 else "another base")
        for place in bases if len(set(bases.values())) > 1 else ():
            differing[place][variable] = bases[place]
    return differing

"""The rows of a table's estimates: one for each term, whatever each model calls it, and those that a user picks."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from tetradlogit.errors import DataError, suggest, warn
from tetradlogit.report.term_labels import Labels, Term
from tetradlogit.results.table_column import RowName, TableColumn

_PATTERN_SIGNS = re.compile(r"[][(){}*+?|^$\\]")
_UNKNOWN_BASE = "another base"


@dataclass
class Row:
    """Attributes:
    key: What maketables calls it.
    spellings: What the models call it.
    qualifier: Its base or its unit, if that must be said.
    """

    key: str
    term: Term
    where: tuple[tuple[str, str], ...]
    qualifier: str
    spellings: set[str] = field(default_factory=set)

    def label(self, labels: Labels) -> str:
        term = labels.of_term(self.term.text) if self.term.text else ""
        text = ", ".join(
            filter(None, [term + f" ({self.qualifier})" * bool(self.qualifier), labels.of_conditions(self.where)])
        )
        return text or "All dyads"


class TermRows:
    """`keys` has, for each column, the key of the row of each of its estimates."""

    def __init__(self, columns: Sequence[TableColumn]) -> None:
        self._rows: dict[Any, Row] = {}
        self._slopes = {Term(name).identity for one in columns if not one.is_probability for name in _names(one)}
        bases = _differing_bases(columns)
        self.keys = [
            [self._row_of(name, column, own).key for name in _names(column)]
            for column, own in zip(columns, bases, strict=True)
        ]

    def chosen(self, keep: Any, drop: Any, order: Any, exact_match: bool) -> list[Row]:
        """As maketables chooses, but a term's own name will do for a pattern."""
        rows = list(self._rows.values())
        if kept := _patterns("keep", keep):
            rows = self._in_order(self._matching("keep", kept, exact_match), [])
        dropped = self._matching("drop", _patterns("drop", drop), exact_match)
        rows = [row for row in rows if row not in dropped]
        if not rows:
            raise DataError("keep= and drop= leave no row of the table. Change them.")
        first = self._matching("order", _patterns("order", order), None)
        rows = self._in_order([row for row in first if row in rows], rows)
        return sorted(rows, key=lambda row: row.key == "Intercept")

    @staticmethod
    def _in_order(first: list[Row], rest: list[Row]) -> list[Row]:
        return list({row.key: row for row in (*first, *rest)}.values())

    def _matching(self, keyword: str, patterns: list[str], exact_match: bool | None) -> list[Row]:
        """In the order of the patterns. With `exact_match` None, a pattern is tried only if it is no name."""
        found = []
        for pattern in patterns:
            named = [row for row in self._rows.values() if pattern in row.spellings or row.term.is_named_by(pattern)]
            is_name = named and (exact_match is None or _PATTERN_SIGNS.search(pattern))
            if not exact_match and not is_name:
                with suppress(re.error):
                    search = re.compile(pattern).search
                    named = [row for row in self._rows.values() if row in named or any(map(search, row.spellings))]
            if not named:
                known = dict.fromkeys(row.term.text or row.key for row in self._rows.values())
                warn(f"{keyword}= has {pattern!r}, which matches no row of the table. {suggest(pattern, known)}")
            found += named
        return found

    def _row_of(self, text: str, column: TableColumn, bases: dict[str, str]) -> Row:
        name = column.row_names.get(text, RowName(text))
        term, unit = Term(name.term), name.change.partition(", with")[0]
        if unit == "per log point" and Term(f"log({name.term})").identity in self._slopes:
            term, unit = Term(f"log({name.term})"), ""
        against = [bases[one.variable] for one in term.factors if one.category is not None and one.variable in bases]
        qualifier = f"against {' and '.join(against)}" if against else ""
        if unit.startswith("per ") and unit != "per unit":
            qualifier = re.sub(r"standard deviation.*", "s.d.", unit)
        identity = term.identity, name.where, frozenset(against) or qualifier
        if identity not in self._rows:
            is_taken = any(row.key == text for row in self._rows.values())
            self._rows[identity] = Row(f"{text} ({qualifier})" if is_taken else text, term, name.where, qualifier)
        self._rows[identity].spellings.add(text)
        return self._rows[identity]


def _names(column: TableColumn) -> list[str]:
    return list(map(str, column.estimates.index))


def _patterns(keyword: str, given: Any) -> list[str]:
    if isinstance(given, str | re.Pattern):
        given = [given]
    if not hasattr(given, "__iter__") and given is not None:
        raise DataError(f"{keyword}= takes the name of a term, a regular expression, or a list of them.")
    return [str(getattr(one, "pattern", one)) for one in (() if given is None else given)]


def _differing_bases(columns: Sequence[TableColumn]) -> list[dict[str, str]]:
    """For each column, the base of each variable whose base is not the same in all of them.

    Another package's model does not say its base. That is then the one category that the others know and it lacks.
    """
    categories: list[dict[str, set[str]]] = []
    bases: list[dict[str, str]] = []
    known: dict[str, set[str]] = {}
    for column in columns:
        categories.append({})
        bases.append({})
        said = {Term(f"{factor}[T.]").factors[0].variable: base for factor, base in column.bases.items()}
        for text in _names(column):
            name = column.row_names.get(text, RowName(text))
            of_margin = name.change.partition(", with")[0].partition("against ")[2]
            for factor in (one for one in Term(name.term).factors if one.category is not None):
                categories[-1].setdefault(factor.variable, set()).add(str(factor.category))
                if base := of_margin or said.get(factor.variable) or factor.declared_base:
                    bases[-1][factor.variable] = base
                known.setdefault(factor.variable, set()).update(filter(None, [factor.category, base]))
    for own_categories, own_bases in zip(categories, bases, strict=True):
        for variable in own_categories.keys() - own_bases.keys():
            lacking = known[variable] - own_categories[variable]
            own_bases[variable] = lacking.pop() if len(lacking) == 1 else _UNKNOWN_BASE
    differ = {name for name in known if len({own[name] for own in bases if name in own}) > 1}
    return [{name: base for name, base in own.items() if name in differ} for own in bases]

"""Doubts on what the values mean. `missing=` settles each, by naming a column's codes or saying that it has none."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from tetradlogit.core.arrays import Bools, Ints
from tetradlogit.data.design.missing_codes import codes_among, is_customary, means_no_answer
from tetradlogit.data.formula.parsing import DERIVED_FUNCTIONS, NODE_FUNCTIONS, Formula, Input
from tetradlogit.data.io.cells import fold, likeness, parse_number, text_of
from tetradlogit.data.io.table import Table
from tetradlogit.data.network.structure import Structure
from tetradlogit.data.network.variable import Variable, look_up
from tetradlogit.errors import first_few, option, pass_to_network
from tetradlogit.remarks import doubt, private

_CONTINENTS = {"AF", "AN", "AS", "EU", "NA", "OC", "SA"}
_MANY_COUNTRIES = 20


def doubt_covariates(structure: Structure, formula: Formula, outcome: str, inside: Bools | None) -> None:
    """`inside` marks the listed dyads that a subset keeps, which may leave a code out on purpose."""
    changes_case = any(word in code for code in _all_code(formula) for word in (".lower(", ".upper(", ".casefold("))
    for name, of_nodes, is_derived in dict.fromkeys(_columns(formula.inputs.values())):
        dyads = slice(None) if inside is None or is_derived else inside
        sender, receiver = structure.sender[dyads], structure.receiver[dyads]
        column = structure.table.find(name)
        if not of_nodes and column not in (None, outcome, *structure.roles, *structure.groups):
            variable = structure.both_ways(str(column))[0].take(dyads)
            pairs = partial(structure.frame.keys, "pair", sender, receiver)
            _doubt_column(structure.table, variable, pairs, changes_case)
        sides = [(structure.senders, sender), (structure.receivers, receiver)]
        if structure.kind != "bipartite":
            sides = [(structure.senders, np.append(sender, receiver) if dyads is inside else sender)]
        for nodes, ends in sides if of_nodes else ():
            if nodes.table is not None and (attribute := nodes.attribute(name)) is not None:
                slots = np.unique(ends) if dyads is inside else slice(None)
                _doubt_column(nodes.table, attribute.take(slots), nodes.side.node[slots].copy, changes_case)


def doubt_outcome(structure: Structure, variable: Variable, observed: np.ndarray) -> None:
    """For one whose levels were not given. `observed` has its values among the dyads in use."""
    if variable.name in structure.table.missing:
        return
    _doubt_lost_blanks(structure.table, variable.name)
    in_use = variable
    if len(observed) != len(variable.distinct) or (observed != variable.distinct).any():
        unlisted = np.setdiff1d(observed, variable.distinct)
        in_use = replace(variable, values=np.append(variable.values[np.isin(variable.values, observed)], unlisted))
    steps = np.diff(observed)
    has_gap = variable.categories is not None or (len(observed) < 15 and steps.max() > 2 * steps.min())
    if codes := _suspects(in_use, is_rating=has_gap):
        answers = {
            "that means no answer": f"pass {option('missing', codes)}",
            "it is a real level": f"list the scale in {option('levels')}, or {_has_none(variable.name)}",
        }
        doubt(f"The outcome {variable.name!r} has {_named(codes)}, which looks like a code for no answer.", answers)
    if variable.ordered:
        _doubt_twins(structure.table, variable.name, map(variable.name_of, observed))


def doubt_ids(structure: Structure) -> None:
    """A node table that lists both of two spellings says that they are two nodes."""
    for role, nodes in zip(structure.roles, (structure.senders, structure.receivers), strict=True):
        is_new_side = role == structure.roles[0] or structure.kind == "bipartite"
        if is_new_side and nodes.table is None and nodes.ids.dtype == object:
            _doubt_twins(structure.table, role, nodes.ids, are_ids=True)
    for column, labels in structure.groups.items():
        _doubt_twins(structure.table, column, pd.unique(labels), are_ids=True)


def dyad_columns(structure: Structure, formula: Formula) -> list[str]:
    """Those that its terms use, but for the ids and the groups."""
    names = (name for name, of_nodes, _ in _columns(formula.inputs.values()) if not of_nodes)
    columns = dict.fromkeys(map(structure.table.find, names))
    return [column for column in columns if column is not None and column not in (*structure.roles, *structure.groups)]


def _columns(inputs: Iterable[Input], of_nodes: bool = False, is_derived: bool = False) -> Iterator[tuple[Any, ...]]:
    """Each with whether it is an attribute of nodes, and whether it is taken from other dyads or waves."""
    for needed in inputs:
        if needed.argument is None:
            yield needed.column, of_nodes, is_derived
        else:
            inner = (one for _, one in needed.argument.inputs)
            function = needed.function
            yield from _columns(
                inner, of_nodes or function in NODE_FUNCTIONS, is_derived or function in DERIVED_FUNCTIONS
            )


def _all_code(formula: Formula) -> list[str]:
    return [*formula.factor_text, *(needed.text for needed in formula.inputs.values())]


def _doubt_column(table: Table, variable: Variable, units: Callable[[], Ints], changes_case: bool) -> None:
    """`units` gives each value's node or pair. A value that one of those repeats in every wave counts once."""
    name = variable.name
    if name in table.missing:
        return
    _doubt_lost_blanks(table, name)
    if _suspects(variable):
        is_repeat = pd.DataFrame({"unit": units(), "value": variable.values}).duplicated().to_numpy()
        if codes := _suspects(variable.take(~is_repeat)):
            answers = {"that means no answer": pass_to_network("missing", {name: codes}), "it is real": _has_none(name)}
            doubt(f"Column {name!r} of {table.source} has {_named(codes)}, which looks like a code.", answers)
    if variable.categories is not None:
        names = list(map(variable.name_of, variable.distinct))
        _doubt_twins(table, name, {str(one).lower() for one in names} if changes_case else names)
        if "NA" in names and not variable.ordered and not _is_na_a_place(variable, names):
            answers = {"it means no value": pass_to_network("missing", {name: ["NA"]}), "it is a code": _has_none(name)}
            doubt(f"Column {name!r} of {table.source} has NA among codes of two letters.", answers)


def _suspects(variable: Variable, *, is_rating: bool = False) -> list[Any]:
    """As `missing=` would name them."""
    if variable.unit:
        return []
    if variable.categories is None:
        codes = codes_among(variable.values, is_rating=is_rating)
        codes = [code for code in codes if "other" not in fold(variable.labels.get(code, ""))]
        labelled = [code for code, label in variable.labels.items() if means_no_answer(label)]
        codes = sorted({*codes, *(code for code in labelled if code in variable.distinct)})
        return [variable.name_of(code) if set(codes) <= set(variable.labels) else int(code) for code in codes]
    names = [variable.name_of(code) for code in variable.distinct]
    words = [name for name in names if means_no_answer(name) and (name != "NA" or variable.ordered)]
    numbers = np.array([parse_number(text_of(name)) for name in variable.categories], dtype=float)
    numerals = np.unique(numbers[variable.distinct.astype(int)])
    numerals = numerals[~np.isnan(numerals)]
    # Beside F and M, a 9 is no third category.
    stands_alone = 0 < len(numerals) < 3 <= len(names) - len(numerals) + 1 and all(map(is_customary, numerals))
    codes = list(numerals) if stands_alone else codes_among(look_up(numbers, variable.values), is_rating=is_rating)
    return words + [name for name in names if parse_number(text_of(name)) in codes] if codes else words


def _is_na_a_place(variable: Variable, names: list[Any]) -> bool:
    """It is if blanks are written otherwise, among the continents, or as one of many countries of like frequency."""
    if np.isnan(variable.values).any() or set(names) <= _CONTINENTS:
        return True
    counts = pd.Series(variable.values).value_counts()
    is_usual = counts[variable.code_of("NA")] <= counts.median()
    return bool(is_usual and (len(names) >= _MANY_COUNTRIES or counts.nunique() == 1))


def _doubt_twins(table: Table, column: str, names: Iterable[Any], *, are_ids: bool = False) -> None:
    by_likeness = defaultdict(list)
    for name in names:
        text = text_of(name)
        by_likeness[text.lstrip("0") if text.isdigit() and not are_ids else likeness(text)].append(name)
    twins = [" and ".join(map(repr, alike)) for alike in by_likeness.values() if len(alike) > 1]
    if twins and column not in table.missing:
        finding = f"Column {column!r} of {table.source} has values that differ only in case, spacing or a stray sign"
        answers = {"they are the same": "spell them alike", "they differ": _has_none(column)}
        doubt(finding + private(f": {first_few(twins)}") + ".", answers)


def _doubt_lost_blanks(table: Table, column: str) -> None:
    if cause := table.lost_blanks.get(column):
        answers = {"it had any": "convert it with as.integer() first", "it had none": _has_none(column)}
        doubt(f"Column {column!r} of {table.source} is logical. {cause}", answers)


def _has_none(column: str) -> str:
    return pass_to_network("missing", {column: []})


def _named(codes: list[Any]) -> str:
    return first_few(map(repr, codes), shown=12)

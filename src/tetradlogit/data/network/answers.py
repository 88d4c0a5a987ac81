"""`missing=` and `respondents=`: which values and which unlisted pairs are no answers."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from tetradlogit.core.arrays import Bools, expand_ranges
from tetradlogit.data.io.cells import fold
from tetradlogit.data.io.table import Table
from tetradlogit.data.network.columns import read_variable
from tetradlogit.data.network.structure import Structure
from tetradlogit.errors import DataError, first_few, option, plural, suggest
from tetradlogit.limits import check_memory
from tetradlogit.remarks import note

_ANSWERED = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}


def with_missing(structure: Structure, missing: Any) -> Structure:
    """A column that both tables have has the same codes in each."""
    if not isinstance(missing, Mapping):
        raise DataError(
            f"In Network, {option('missing')} is a dict by column, as in {{'age': [999]}}. Give the outcome's codes "
            "alone to the fit."
        )
    known = [name for table in _tables(structure) for name in table.names]
    codes = {}
    for name, given in missing.items():
        if not any(table.find(name) is not None for table in _tables(structure)):
            raise DataError(f"{option('missing')} names {name!r}, which is no column. {suggest(name, known)}")
        is_one = isinstance(given, str) or not isinstance(given, Iterable)
        codes[name] = [] if given is None else [given] if is_one else list(given)
    structure = _with_codes(structure, codes)
    for table in _tables(structure):
        for column in filter(table.missing.get, table.missing):
            is_blank = np.isnan(read_variable(table, column).values)
            if table is structure.table and column in (*structure.roles, *structure.groups) and is_blank.any():
                raise DataError(f"Column {column!r} is blank in {table.where(np.flatnonzero(is_blank))}. Delete those.")
    return structure


def with_codes_of(fitted: Structure, new: Structure) -> Structure:
    """New data have the codes of the fit's, in the columns of which they do not say otherwise."""
    codes = {name: own for table in (*_tables(fitted), *_tables(new)) for name, own in table.missing.items()}
    # A word that the new data lack is no misspelling.
    for table in _tables(new):
        for name in filter(table.find, codes):
            found = read_variable(table, str(table.find(name))).codes_of(codes[name])
            codes[name] = [code for code, own in zip(codes[name], found, strict=True) if own]
    return _with_codes(new, codes) if codes else new


def _tables(structure: Structure) -> list[Table]:
    return [structure.table, *(nodes.table for nodes in structure.sides if nodes.table is not None)]


def _with_codes(structure: Structure, codes: Mapping[str, list[Any]]) -> Structure:
    def coded(table: Table) -> Table:
        own = {column: codes[name] for name in codes if (column := table.find(name)) is not None}
        return replace(table, missing={**own, **table.missing})

    senders, receivers = (replace(nodes, table=nodes.table and coded(nodes.table)) for nodes in structure.sides)
    receivers = receivers if structure.kind == "bipartite" else senders
    return replace(structure, table=coded(structure.table), senders=senders, receivers=receivers)


def with_respondents(structure: Structure, column: Any) -> Structure:
    is_silent = _gave_no_answer(structure, column)
    if count := int(is_silent.sum()):
        note(f"{plural(count, 'sender')} gave no answer, by {column}. Their unlisted pairs are unobserved.")
    return without_answers(structure, is_silent)


def without_answers(structure: Structure, is_silent: Bools) -> Structure:
    """The unlisted pairs of these senders are listed, with every column blank."""
    if not is_silent.any():
        return structure
    if structure.empty_cells is not None:
        return replace(structure, row=np.where(is_silent[structure.sender], -1, structure.row))
    if structure.absent is None:
        return structure
    silent, receivers = np.flatnonzero(is_silent), structure.receivers.side
    group = structure.senders.side.group[silent]
    way_out = f"The slopes of a plain fit are the same with {option('respondents', 'all')}."
    check_memory(100.0 * receivers.sizes[group].sum(), "Listing the pairs of those who gave no answer", way_out)
    owner, receiver = expand_ranges(receivers.bounds[group], receivers.sizes[group])
    sender = silent[owner]
    is_new = (structure.places(sender, receiver) < 0) & ((sender != receiver) | (structure.kind == "bipartite"))
    if structure.kind == "undirected":
        is_new &= (sender < receiver) | ~is_silent[receiver]
        sender, receiver = np.minimum(sender, receiver), np.maximum(sender, receiver)
    no_row = np.full(is_new.sum(), -1, dtype=np.int32)
    return replace(
        structure,
        sender=np.append(structure.sender, sender[is_new].astype(np.int32)),
        receiver=np.append(structure.receiver, receiver[is_new].astype(np.int32)),
        row=np.append(structure.row, no_row),
        mirror=None if structure.mirror is None else np.append(structure.mirror, no_row),
    )


def _gave_no_answer(structure: Structure, column: Any) -> Bools:
    """By sender's slot."""
    senders = structure.senders
    variable = senders.attribute(column) if isinstance(column, str) else None
    if variable is None and isinstance(column, str) and column == "all":
        return np.zeros(len(senders.side), dtype=bool)
    if variable is None:
        cure = suggest(column, senders.attribute_names) or f"Give a node table with {option('nodes')}."
        raise DataError(f'{option("respondents", column)} must name a column of the node table, or be "all". {cure}')
    names = {code: variable.name_of(code) for code in variable.distinct}
    answers = {code: _ANSWERED.get(fold(name)) for code, name in names.items()}
    if variable.categories is None and set(names) <= {0, 1}:  # whatever their labels
        answers = {code: code == 1 for code in names}
    odd = [names[code] for code in names if answers[code] is None]
    if odd or np.isnan(variable.values).any():
        found = first_few(map(repr, odd)) or "blanks"
        raise DataError(f"{option('respondents', column)} has {found}. Give every node true or false, or 1 or 0.")
    return np.isin(variable.values, [code for code, has_answered in answers.items() if not has_answered])

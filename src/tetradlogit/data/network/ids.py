"""Node and group ids. They are compared as text, so 007 is not 7, but 7.0 is. Labelled ids match by label."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tetradlogit.core.arrays import Ints, distinct_values
from tetradlogit.data.io.cells import Id, canonical_id, lost_digits, text_of
from tetradlogit.data.io.numeric import plain_integers
from tetradlogit.data.io.table import Table
from tetradlogit.data.network.columns import R_MISSING, cells_of, distinct_cells
from tetradlogit.errors import DataError

_THOUSAND = re.compile(r"[1-9]\d{0,2}[.,]000")


@dataclass(frozen=True)
class IdColumn:
    """Row i has the id stored[codes[i]], which is "" if the row has none. `labelled` has the value labels instead."""

    codes: Ints
    stored: pd.Index
    labelled: pd.Index

    @property
    def every_name(self) -> set[Id]:
        return {*self.stored.tolist(), *self.labelled.tolist()} - {""}


def distinct_labels(labels: Mapping[Any, str]) -> dict[Id, Id]:
    """By code. Two nodes may have one name, which then has the code after it."""
    named = {canonical_id(code): canonical_id(label) for code, label in labels.items() if text_of(label)}
    counts = Counter(named.values())
    return {code: label if counts[label] == 1 else f"{label} ({code})" for code, label in named.items()}


def read_ids(table: Table, column: str) -> IdColumn:
    series = cells_of(table, column)
    if (integers := _integers_in(series)) is not None:
        codes, distinct = pd.factorize(integers)
        stored = pd.Index(distinct)
    else:
        codes, cells = distinct_cells(table, column, series)
        cells = ["" if isinstance(cell, int | float) and cell in R_MISSING else cell for cell in cells]
        if rounded := np.flatnonzero(lost_digits(cells)).tolist():
            raise DataError(
                f"Ids in column {column!r} were stored as floating-point numbers and have lost digits "
                f"({table.where(np.flatnonzero(np.isin(codes, rounded)))}). Export them again as text or as integers."
            )
        texts = [*map(text_of, cells), *[""] * int((codes < 0).any())]
        # Among 998, 999 and 1,001, the id 1,000 is not 1.
        are_round = all(text[-4:] in (".000", ",000", "") for text in texts)
        names = [text if not are_round and _THOUSAND.fullmatch(text) else canonical_id(text) for text in texts]
        codes, stored = np.where(codes < 0, len(names) - 1, codes), pd.Index(names, dtype=object)
    labels = distinct_labels(table.value_labels.get(column, {}))
    labelled = pd.Index([labels.get(name, name) for name in stored], dtype=object) if labels else stored
    return IdColumn(codes, stored, labelled)


def _integers_in(series: pd.Series) -> Ints | None:
    """The usual ids, read quickly: integers, or text that is nothing but their digits."""
    if series.dtype.kind != "i" or (series.dtype != np.int64 and series.hasnans):
        return plain_integers(series)
    integers = series.to_numpy(dtype=np.int64)
    return None if integers.min(initial=0) <= R_MISSING[0] else integers


def encode_ids(columns: Sequence[tuple[Table, str]]) -> tuple[list[Ints], np.ndarray]:
    """Codes for several columns of ids of one kind, and the sorted ids that the codes stand for."""
    if encoded := _encode_small_integers(columns):
        return encoded
    parts = [read_ids(table, column) for table, column in columns]
    for (table, column), part in zip(columns, parts, strict=True):
        if part.stored.dtype == object and (is_blank := np.asarray(part.stored == "")).any():
            raise DataError(
                f"Column {column!r} is blank in {table.where(np.flatnonzero(is_blank[part.codes]))}. Fill in the id "
                "or delete the row. (If the id is NA, pass the file's path: pandas reads NA as blank.)"
            )
    by_label = _match_by_label(parts)
    readings = [part.labelled if by_label else part.stored for part in parts]
    if all(ids.dtype == np.int64 for ids in readings):
        known = pd.Index(distinct_values(np.concatenate(readings)))
    else:
        every = {name for ids in readings for name in ids.tolist()}
        numbers = sorted(name for name in every if isinstance(name, int))
        known = pd.Index([*numbers, *sorted(every.difference(numbers))], dtype=object)
        if len(numbers) == len(every) and all(abs(number) < 2**63 for number in numbers[:1] + numbers[-1:]):
            known = known.astype(np.int64)
    as_read = zip(parts, readings, strict=True)
    codes = [known.get_indexer(ids.astype(known.dtype)).astype(np.int32).take(part.codes) for part, ids in as_read]
    return codes, known.to_numpy()


def _encode_small_integers(columns: Sequence[tuple[Table, str]]) -> tuple[list[Ints], np.ndarray] | None:
    """By a table with a place for every possible id, which is several times faster than hashing."""
    found = (_integers_in(cells_of(table, column)) for table, column in columns if column not in table.value_labels)
    plain = [integers for integers in found if integers is not None]
    if len(plain) < len(columns):
        return None
    bound = max(int(ids.max(initial=0)) + 1 for ids in plain)
    if bound > 8 * sum(map(len, plain)) or min(ids.min(initial=0) for ids in plain) < 0:
        return None
    seen = np.zeros(bound, dtype=bool)
    for ids in plain:
        seen[ids] = True
    place = np.cumsum(seen, dtype=np.int32) - 1
    return [place[ids] for ids in plain], np.flatnonzero(seen)


def _match_by_label(parts: list[IdColumn]) -> bool:
    """Codes will do only where they say what the labels say, or where another table knows only them."""
    labelled = [part for part in parts if part.labelled is not part.stored]
    pairs = {pair for part in labelled for pair in zip(part.stored, part.labelled, strict=True) if pair[0] != pair[1]}
    codes, labels = {code for code, _ in pairs}, {label for _, label in pairs}
    if min(len(codes), len(labels)) < len(pairs):
        # The columns were numbered apart, unless the dyads say USA and the node table United States.
        *dyads, nodes = labelled
        are_two_vocabularies = len(labelled) == 3 and not _match_by_label(dyads) and codes == set(nodes.stored)
        return not (are_two_vocabularies and all(set(nodes.labelled).isdisjoint(part.labelled) for part in dyads))
    if pairs and (plain := {name for part in parts if part.labelled is part.stored for name in part.stored}):
        return len(plain & labels) >= len(plain & codes)
    # Numerals as labels are what the user sees, and would take for the ids.
    return bool(pairs) and all(isinstance(label, int) for label in labels)

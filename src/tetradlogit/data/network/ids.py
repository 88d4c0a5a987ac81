"""Node and group ids. They are compared as text, so 007 is not 7, but 7.0 is. Labelled ids match by label."""

from __future__ import annotations

import re
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tetradlogit.core.arrays import Ints, distinct_values
from tetradlogit.data.io.cells import Id, canonical_id, lost_digits, text_of
from tetradlogit.data.io.table import Origin, Table
from tetradlogit.data.network.columns import R_MISSING, arrow_text, cells_of, distinct_cells, plain_integers
from tetradlogit.errors import DataError, first_few, warn

_THREADS_FROM = 100_000
_THOUSAND = re.compile(r"[1-9]\d{0,2}[.,]000")


@dataclass(frozen=True)
class IdColumn:
    """Row i has the id stored[codes[i]], which is "" if the row has none. `labelled` has the value labels instead."""

    table: Table
    name: str
    codes: Ints
    stored: pd.Index
    labelled: pd.Index | None = None

    @property
    def every_name(self) -> set[Id]:
        return {*self.stored.tolist(), *(() if self.labelled is None else self.labelled)} - {""}

    def share_in(self, names: set[Id]) -> float:
        """The share of its ids that are among the names, as stored or as labelled."""
        readings = [self.stored] if self.labelled is None else [self.stored, self.labelled]
        return max(float(np.mean([name in names for name in ids if name != ""] or [False])) for ids in readings)


def read_ids(table: Table, column: str) -> IdColumn:
    series = cells_of(table, column)
    if (integers := _integers_in(series)) is not None and column not in table.value_labels:
        codes, distinct = pd.factorize(integers)
        return IdColumn(table, column, codes, pd.Index(distinct))
    codes, cells = distinct_cells(table, column, series)
    is_single = any(isinstance(cell, np.float32) for cell in cells[:1])
    cells = ["" if isinstance(cell, int | float) and cell in R_MISSING else cell for cell in cells]
    if rounded := np.flatnonzero(lost_digits(cells, 2**24 if is_single else 2**53)).tolist():
        raise DataError(
            f"Ids in column {column!r} were stored as floating-point numbers and have lost digits "
            f"({table.where(np.flatnonzero(np.isin(codes, rounded)))}). Export them again as text or as integers."
        )
    texts = list(map(text_of, cells))
    # Among 998, 999 and 1,001, the id 1,000 is not 1.
    are_round = all(text[-4:] in (".000", ",000", "") for text in texts)
    has_thousands = any(map(_THOUSAND.fullmatch, texts)) and not are_round
    stored = [text if has_thousands and _THOUSAND.fullmatch(text) else canonical_id(text) for text in texts]
    if (codes < 0).any():
        codes, stored = np.where(codes < 0, len(stored), codes), [*stored, ""]
    labels = {canonical_id(code): canonical_id(label) for code, label in table.value_labels.get(column, {}).items()}
    labelled = [labels[name] if labels.get(name, "") != "" else name for name in stored]
    by_label = None if labelled == stored else pd.Index(labelled, dtype=object)
    return IdColumn(table, column, codes, pd.Index(stored, dtype=object), by_label)


def _integers_in(series: pd.Series) -> Ints | None:
    """The usual ids, read quickly: integers, or text that is nothing but their digits."""
    if (text := arrow_text(series)) is not None:
        return plain_integers(text)
    if series.dtype.kind != "i" or (series.dtype != np.int64 and series.hasnans):
        return None
    integers = series.to_numpy(dtype=np.int64)
    return None if integers.min(initial=0) <= R_MISSING[0] else integers


def encode_ids(columns: Sequence[tuple[Table, str]]) -> tuple[list[Ints], np.ndarray]:
    """Codes for several columns of ids of one kind, and the sorted ids that the codes stand for."""
    if encoded := _encode_small_integers(columns):
        return encoded
    parts = [read_ids(table, column) for table, column in columns]
    for part in parts:
        _refuse_blanks(part)
    readings = _by_label(parts) if _must_match_by_label(parts) else [part.stored for part in parts]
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
    if any(column in table.value_labels for table, column in columns):
        return None
    cells = [cells_of(table, column) for table, column in columns]
    with ThreadPoolExecutor() as pool:
        found = list((pool.map if len(cells[0]) > _THREADS_FROM else map)(_integers_in, cells))
    plain = [integers for integers in found if integers is not None]
    if len(plain) < len(found):
        return None
    bound = max(int(ids.max(initial=0)) + 1 for ids in plain)
    if bound > 8 * sum(map(len, plain)) or min(ids.min(initial=0) for ids in plain) < 0:
        return None
    seen = np.zeros(bound, dtype=bool)
    for ids in plain:
        seen[ids] = True
    place = np.cumsum(seen, dtype=np.int32) - 1
    return [place[ids] for ids in plain], np.flatnonzero(seen)


def _refuse_blanks(ids: IdColumn) -> None:
    if ids.stored.dtype == object and (is_blank := np.asarray(ids.stored == "")).any():
        is_frame = ids.table.origin is Origin.FRAME
        hint = " (If the id is NA, pass the file's path: pandas reads NA as blank.)" if is_frame else ""
        raise DataError(
            f"Column {ids.name!r} is blank in {ids.table.where(np.flatnonzero(is_blank[ids.codes]))}. "
            f"Fill in the id or delete the row.{hint}"
        )


def _must_match_by_label(parts: list[IdColumn]) -> bool:
    """Codes will do only where they provably say what the labels say, or where another table knows only them."""
    labelled = [part for part in parts if part.labelled is not None]
    if not labelled:
        return False
    if _labels_conflict(labelled):
        return not _are_two_vocabularies(labelled)
    codes = {name for part in labelled for name in part.stored}
    labels = {name for part in labelled for name in part.labelled}  # type: ignore[union-attr]
    if plain := [part for part in parts if part.labelled is None]:
        return sum(part.share_in(labels) - part.share_in(codes) for part in plain) >= 0
    # Numerals as labels are what the user sees, and would take for the ids.
    return all(isinstance(label, int) for label in labels)


def _labels_conflict(parts: list[IdColumn]) -> bool:
    """Whether the columns were numbered apart, as by one `encode` each in Stata."""
    by_column = [
        {(code, label) for code, label in zip(part.stored, part.labelled, strict=True) if code != label}  # type: ignore[arg-type]
        for part in parts
    ]
    pairs = set().union(*by_column)
    n_codes, n_labels = len({code for code, _ in pairs}), len({label for _, label in pairs})
    # Two nodes may have one name, but then a single column shows it.
    n_namesakes = max(len(own) - len({label for _, label in own}) for own in by_column)
    return n_codes < len(pairs) or n_labels + n_namesakes < len(pairs)


def _are_two_vocabularies(parts: list[IdColumn]) -> bool:
    """The dyads say USA and the node table United States, for the same codes."""
    *dyads, nodes = parts
    if nodes.table is dyads[0].table or _labels_conflict(dyads):
        return False
    if any(set(part.labelled) & set(nodes.labelled) or not set(part.stored) <= set(nodes.stored) for part in dyads):  # type: ignore[arg-type]
        return False
    warn(
        f"The value labels of {dyads[0].name!r} in {dyads[0].table.source} and of {nodes.name!r} in "
        f"{nodes.table.source} have nothing in common, so they are matched by their codes. Check that those agree."
    )
    return True


def _by_label(parts: list[IdColumn]) -> list[pd.Index]:
    for part in parts:
        if part.labelled is not None and part.labelled.has_duplicates:
            raise DataError(
                f"The ids must be matched by their value labels, but column {part.name!r} of {part.table.source} gives "
                f"several codes the label {first_few(map(repr, part.labelled[part.labelled.duplicated()].unique()))}. "
                "Give each its own label, or use the same codes everywhere."
            )
    return [part.stored if part.labelled is None else part.labelled for part in parts]

"""Delimited text: CSV, TSV, and columns apart by spaces. The head is sniffed, and pandas reads the rest."""

from __future__ import annotations

import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from tetradlogit.core.arrays import representatives
from tetradlogit.data.numbers import decimal_marks, is_ambiguous
from tetradlogit.data.readers.files import File
from tetradlogit.data.readers.grid import Options, check_header, filled, find_header, row_with
from tetradlogit.data.table import Table, fold
from tetradlogit.errors import DataError

Dtypes = dict[int, object]
_LONG_ID = 64
_HEAD_BYTES = 2**16
_SPACES = " "
_SEPARATORS = ("\t", ";", "|", ",", _SPACES)
_SPACED_FIELD = re.compile(r'"((?:[^"]|"")*)"|(\S+)')
_LEADING_ZERO = re.compile(r"0\d+")


def _split(text: str, separator: str, source: str) -> Iterator[tuple[int, list[str]]]:
    """Each row, with the number of lines read when it ends."""
    if separator == _SPACES:
        for number, line in enumerate(text.split("\n"), 1):
            yield number, [quoted or plain for quoted, plain in _SPACED_FIELD.findall(line)]
        return
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            yield reader.line_num, [cell.strip() for cell in row] if len(row) > 1 or filled(row) else []
    except csv.Error as error:
        raise DataError(f"Line {reader.line_num} of {source} cannot be read ({error}). Check its quotes.") from None


@dataclass(frozen=True)
class Head:
    """The first rows of a text file, split at its separator."""

    separator: str
    rows: list[list[str]]
    line_ends: list[int]


def sniff(file: File, wanted: tuple[str, ...]) -> Head:
    """The separator is the one that shows the wanted columns, or else that splits most lines alike."""
    end = file.data.find(b"\n", max(_HEAD_BYTES, 3 * file.data.find(b"\n")))
    text = file.data[: end if end > 0 else None].decode()
    best, best_score = Head(",", [], []), (False, -1.0)
    for separator in _SEPARATORS:
        if separator not in text and separator != ",":
            continue
        try:
            numbered = list(_split(text, separator, file.name))
        except DataError:
            continue
        rows = [row for _, row in numbered]
        widths = Counter(len(row) for row in rows if len(row) > 1)
        # Spaces also stand inside values and titles, so they need a clear lead.
        alike = max(widths.values(), default=0) * (0.6 if separator == _SPACES else 1) + 0.1 * (
            separator == "," and not widths
        )
        score = (
            len(wanted) > 1 and row_with(rows, wanted) is not None,
            alike if alike >= min(len(rows) / 10, 2) else 0.1 * (separator == ","),
        )
        if score > best_score:
            best, best_score = Head(separator, rows, [number for number, _ in numbered]), score
    return best


def read_rows(file: File) -> list[list[str]]:
    return [row for _, row in _split(file.data.decode(), sniff(file, ()).separator, file.name)]


def read_text_table(file: File, options: Options, *, as_text: bool = False) -> Table:
    """`as_text` leaves every value as it is written, for a table whose columns of ids are not known yet."""
    head = sniff(file, options.wanted)
    if options.columns is None:
        header = find_header(head.rows, options.wanted, file.name)
        names, skipped = list(head.rows[header]), head.line_ends[header]
        check_header(names, file.name)
    else:
        header, names, skipped = -1, list(options.columns), 0
    body = [row for row in head.rows[header + 1 :] if filled(row)]
    # R's write.table gives its column of row names no header.
    if (
        head.separator in ("\t", _SPACES)
        and header >= 0
        and body
        and all(len(row) == len(names) + 1 and row[-1] for row in body)
        and len({row[0] for row in body}) == len(body)
    ):
        names.insert(0, "")
    width = max([len(names), *map(len, head.rows[header + 1 :])])

    is_id = [fold(name) in map(fold, options.wanted) for name in names] + [False] * (width - len(names))
    cells = [{row[place] for row in body if place < len(row)} for place in range(width)]
    marks = decimal_marks(cell for place in range(width) if not is_id[place] for cell in cells[place])
    decimal = options.decimal or (marks.pop() if len(marks) == 1 else None)
    point_may_group = head.separator == ";"
    kept_as_text = [
        place
        for place in range(width)
        if as_text
        or any(_LEADING_ZERO.fullmatch(cell) for cell in cells[place])
        or (decimal is None and point_may_group and any(map(is_ambiguous, cells[place])))
    ]
    id_lengths = {
        place: max(map(len, cells[place]), default=0) for place in range(width) if is_id[place] and not as_text
    }
    parse = partial(_parse, file, head.separator, skipped, width, "," if decimal == "," != head.separator else ".")
    frame = _parse_with_ids(parse, dict.fromkeys(kept_as_text, object), id_lengths)
    frame.index = pd.RangeIndex(skipped + 1, skipped + 1 + len(frame))
    table = Table(_without_blank_rows(frame), file.name, "line", decimal, point_may_group)
    _check_widths(table, len(names), head.separator)
    frame = table.frame.iloc[:, : len(names)].set_axis(names, axis=1)
    frame = frame.iloc[:, [place for place, name in enumerate(names) if name or frame.iloc[:, place].notna().any()]]
    if header >= 0 and len(repeats := _header_repeats(frame)):
        raise DataError(
            f"The header is repeated in {table.where(repeats)}, as when files are pasted together. Delete it there."
        )
    return Table(frame, file.name, "line", decimal, point_may_group)


def _parse_with_ids(
    parse: Callable[[Dtypes], pd.DataFrame], dtypes: Dtypes, id_lengths: dict[int, int]
) -> pd.DataFrame:
    """Ids are read as raw bytes. Left to pandas, 007 would become 7; as Python strings they are ten times slower."""
    sizes = {place: length // 8 * 8 + 8 for place, length in id_lengths.items()}
    frame = parse(dtypes | {place: f"S{size}" if size <= _LONG_ID else object for place, size in sizes.items()})
    for place, size in sizes.items():
        if size <= _LONG_ID:
            raw = np.ascontiguousarray(frame.iloc[:, place].to_numpy(), dtype=f"S{size}")
            if raw.view(np.uint8)[size - 1 :: size].any():  # longer than any in the head, and perhaps cut
                return _parse_with_ids(parse, dtypes, id_lengths | {place: 4 * size})
            frame.isetitem(place, _as_categories(raw))
    return frame


def _as_categories(raw: np.ndarray) -> pd.Categorical:
    words = raw.view(np.uint64).reshape(len(raw), raw.itemsize // 8).T
    codes, distinct = pd.factorize(words[0])
    for word in words[1:]:
        codes, distinct = pd.factorize(pd.factorize(word)[0] * len(distinct) + codes)
    texts = raw[representatives(codes, len(distinct))] if len(words) > 1 else distinct.view(raw.dtype)
    if (is_blank := texts == b"").any():
        codes, texts = np.where(is_blank, -1, np.cumsum(~is_blank) - 1)[codes], texts[~is_blank]
    plain = (
        np.strings.isdigit(texts)
        & (~np.strings.startswith(texts, b"0") | (texts == b"0"))
        & (np.strings.str_len(texts) < 19)
    )
    categories = (
        texts.astype(np.int64) if plain.all() else pd.Index([text.decode() for text in texts.tolist()], dtype=object)
    )
    return pd.Categorical.from_codes(codes, categories, validate=False)


def _parse(file: File, separator: str, skipped: int, width: int, decimal: str, dtypes: Dtypes) -> pd.DataFrame:
    # A made-up header of the full width makes pandas refuse longer lines, not shift or cut them.
    start = 0
    for _ in range(skipped):
        start = file.data.find(b"\n", start) + 1 or len(file.data)
    stream = io.BytesIO(separator.join(map(str, range(width))).encode() + b"\n" + file.data[start:])
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            return pd.read_csv(
                stream,
                sep=r"\s+" if separator == _SPACES else separator,
                dtype=dtypes,
                decimal=decimal,
                keep_default_na=False,
                na_values=[""],
                skip_blank_lines=False,
                skipinitialspace=True,
            )
    except (ValueError, OverflowError) as error:
        reason = re.sub(
            r"(line|row) (\d+)",
            lambda found: f"line {int(found[2]) + skipped - (found[1] == 'line')}",
            str(error),
        )
        raise DataError(
            f"{file.name} cannot be read as a table: "
            f"{reason.removeprefix('Error tokenizing data. C error: ').strip()}. Give each line as many values "
            "as the header has names, and close every quote."
        ) from None


def _without_blank_rows(frame: pd.DataFrame) -> pd.DataFrame:
    first = frame.iloc[:, 0]
    candidates = np.flatnonzero(first.isna())
    blank = candidates[frame.iloc[candidates, 1:].isna().all(axis=1)]
    return frame.drop(frame.index[blank]) if len(blank) else frame


def _check_widths(table: Table, n_names: int, separator: str) -> None:
    frame = table.frame
    if frame.shape[1] > n_names and len(long := np.flatnonzero(frame.iloc[:, n_names:].notna().any(axis=1))):
        raise DataError(
            f"There are more values than the {n_names} column names in {table.where(long)}. Name every column, and "
            "put quotes around values that hold the separator, such as decimal commas."
        )
    if separator == _SPACES and len(short := np.flatnonzero(frame.iloc[:, n_names - 1].isna())):
        raise DataError(
            f"There are fewer values than the {n_names} column names in {table.where(short)}. With spaces between "
            "columns it is unclear which is missing: write NA in its place."
        )


def _header_repeats(frame: pd.DataFrame) -> np.ndarray:
    columns = [place for place, dtype in enumerate(frame.dtypes) if dtype == "category"]
    if not columns or not all(frame.columns[place] in frame.iloc[:, place].cat.categories for place in columns):
        return np.zeros(0, dtype=np.intp)
    return np.flatnonzero(np.all([frame.iloc[:, place] == frame.columns[place] for place in columns], axis=0))

"""Delimited text: CSV, TSV, and columns apart by spaces. Every cell stays text, so no row's place changes it."""

from __future__ import annotations

import csv
import io
import re
from contextlib import suppress
from dataclasses import replace

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from tetradlogit.data.io.cells import is_number, is_word
from tetradlogit.data.io.files import File
from tetradlogit.data.io.layouts.sheet import TITLE_ROWS, Sheet
from tetradlogit.data.io.options import ReadOptions
from tetradlogit.errors import DataError
from tetradlogit.limits import check_memory

# As KONECT, SNAP and NumPy write them. "#From To" is a comment, and "#metoo,bob,1" and "#,name" are data.
_TOP_COMMENTS = re.compile(rb"((([#%]+([ \t].*)?|[#%]+[A-Za-z][^\d\n]*(?=\n\d)|```\w*|sep=.)?\n))*+")
_COMMENT = re.compile(rb'(?m)^([#%]+([ \t][^\n"]*)?|```\w*)$')
_DECLARED_KIND = re.compile(r"(?im)^%\s*(sym|asym|bip)\b|^#\s*(directed|undirected) graph")
_KONECT_KINDS = {"sym": "undirected", "asym": "directed", "bip": "bipartite"}
_SNIFFED_BYTES = 2**14


def read_text(file: File, options: ReadOptions) -> Sheet:
    top = _TOP_COMMENTS.match(file.data)[0].decode()  # type: ignore[index]
    data = file.data[len(top.encode()) :]
    separator = _separator(data, options)
    data = data.replace(b"\t", b" ") if separator == " " else data
    if b"#" in data or b"%" in data or b"`" in data:
        # A line that has the separators of a row is no comment.
        data = _COMMENT.sub(
            lambda line: line[0] if separator != " " and line[0].count(separator.encode()) > 1 else b"", data
        )
    cells = _split(data, separator, top.count("\n") + 1, file.name)
    declared = _DECLARED_KIND.search(top)
    if declared and declared[1]:
        names = [*options.ends, options.name, "time"][: cells.shape[1]]
    else:
        last = top.strip().rpartition("\n")[2].lstrip("#% \t")
        names = re.split(r"\s+" if separator in " \t" else rf"\s*[{separator}]\s*", last)
    kind = declared and _KONECT_KINDS.get(declared[1], (declared[2] or "").lower())
    sheet = Sheet(file.name, cells, "line", kind, names if all(map(is_word, names)) else [], separator)
    return replace(sheet, cells=_with_corner(cells, separator, data.startswith(b'"')))


def _separator(data: bytes, options: ReadOptions) -> str:
    import clevercsv

    lines = data[: max(_SNIFFED_BYTES, data.find(b"\n"))].decode(errors="ignore").split("\n")
    lines = [line for line in lines[: min(TITLE_ROWS, max(len(lines) - 1, 1))] if line.strip()]
    rows = [line.split() for line in lines]
    # Numbers may have tabs and spaces alike between them, unless the spaces stand before thousands.
    are_numbers = len(set(map(len, rows))) == 1 and all(is_number(cell) for row in rows for cell in row)
    if are_numbers and any(re.search(r"\d{4} +\d|\d +(?!\d{3}\b)[-+.\d]", line) for line in lines):
        return " "
    dialect = clevercsv.Detector().detect("\n".join(lines), delimiters=list(",;\t| "))
    separator = dialect.delimiter if dialect and dialect.delimiter else ","
    return "\t" if separator == " " and options.of_nodes and _are_names(rows, options) else separator


def _are_names(rows: list[list[str]], options: ReadOptions) -> bool:
    """Whether the spaces in a file of nodes stand within names, such as United States, and not between columns."""
    if options.columns:
        return len(options.columns) == 1
    header, *body = rows
    columns = list(zip(*body, strict=False))
    if not body or '"' in header[0]:
        return False
    if len(header) == 1 and len(set(columns[0])) < len(body):
        return True
    is_ragged = len(set(map(len, rows))) > 1
    has_numbers = any(all(map(is_number, column)) for column in columns)
    return not has_numbers and (is_ragged or len(set(columns[-1])) == len(body))


def _split(data: bytes, separator: str, first_line: int, source: str) -> pd.DataFrame:
    """With a row for each line, or for several if a quote spans them. An empty cell is null."""
    with suppress(pa.ArrowInvalid):
        if len(data) > _SNIFFED_BYTES and (table := _split_quickly(data, separator)) is not None:
            columns = map(pd.arrays.ArrowExtensionArray, table)
            return pd.DataFrame(dict(enumerate(columns)), range(first_line, first_line + len(table[0])), copy=False)
    # The csv module lets an open quote run to the end in silence. Then it swallows this last line too.
    reader = csv.reader(io.StringIO(data.decode().rstrip("\n") + "\n\0"), delimiter=separator, skipinitialspace=True)
    rows, line = {}, first_line
    with suppress(csv.Error):  # a cell of over 128 KB
        for row in reader:
            rows[line] = [cell.strip() or None for cell in row]
            line = first_line + reader.line_num
    line, last = rows.popitem() if rows else (line, [])
    if last != ["\0"]:
        raise DataError(
            f"A quote opens in line {line} of {source} and does not end. Look there, and close every quote."
        )
    width = max(map(len, rows.values()), default=0)
    check_memory(24 * width * len(rows), f"Reading the {width:,} columns of {source}", "Look for too long a line.")
    padded = [row + [None] * (width - len(row)) for row in rows.values()]
    return pd.DataFrame(padded, list(rows), dtype=object).astype(pd.ArrowDtype(pa.string()))


def _split_quickly(data: bytes, separator: str) -> list[pa.ChunkedArray] | None:
    """Arrow is thirty times as fast, but needs each line to be one row of the same width, with no spaces to skip."""
    from pyarrow import csv as arrow_csv

    has_quotes = b'"' in data
    if has_quotes and (b' "' in data or data.count(b'"') % 2):
        return None
    width = data.count(separator.encode(), 0, data.find(b"\n")) + 1
    as_text = {f"f{place}": pa.string() for place in range(width)}
    columns = arrow_csv.read_csv(
        pa.py_buffer(data),
        arrow_csv.ReadOptions(autogenerate_column_names=True),
        arrow_csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
        arrow_csv.ConvertOptions(column_types=as_text, null_values=[""], strings_can_be_null=True, check_utf8=False),
    ).columns
    if has_quotes and len(columns[0]) != data.count(b"\n") + (not data.endswith(b"\n")):
        return None
    if separator == " ":
        return None if len({column.null_count for column in columns}) > 1 else columns
    if b" " in data or (separator != "\t" and b"\t" in data):
        return [pc.if_else(pc.equal(one, ""), None, one) for one in map(pc.utf8_trim_whitespace, columns)]
    return list(columns)


def _with_corner(cells: pd.DataFrame, separator: str, is_quoted: bool) -> pd.DataFrame:
    """R's write.table gives its column of row names no header, so that the header is one cell short."""
    n_rows, width = cells.shape
    is_like_r = (separator in " \t" and (width > 2 or is_quoted)) or n_rows - width in (0, 1)
    if not is_like_r or width < 2 or n_rows < 2 or cells.iloc[0].isna().tolist() != [False] * (width - 1) + [True]:
        return cells
    body = cells.iloc[1:].dropna(how="all")
    if body[width - 1].hasnans or not body[0].is_unique or is_number(cells.iloc[0, 0]) == is_word(body.iloc[0, 0]):
        return cells
    return pd.concat([cells.iloc[:1].shift(axis=1).astype(cells.dtypes), body])

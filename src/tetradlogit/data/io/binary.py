"""Excel, Parquet, Stata, SPSS and R files, through the libraries that keep up with those formats."""

from __future__ import annotations

import tempfile
import warnings
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from tetradlogit.data.io.cells import is_number
from tetradlogit.data.io.files import File
from tetradlogit.data.io.grid import Options, Row, check_header, filled, find_header, row_with
from tetradlogit.data.io.table import Table, fold, from_frame
from tetradlogit.errors import DataError, TetradLogitError, first_few, require, suggest
from tetradlogit.limits import check_memory

Part = TypeVar("Part")


@contextmanager
def reading(file: File, format_name: str) -> Iterator[None]:
    """Other libraries raise whatever they like on a damaged file."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except TetradLogitError:
        raise
    except Exception as error:
        raise DataError(
            f"{file.name} cannot be read as {format_name} ({str(error)[:200] or type(error).__name__}). "
            "Save it again, or as CSV."
        ) from error


def choose_part(parts: Mapping[str, Part], wanted: str | None, noun: str, source: str) -> Part:
    if wanted is not None:
        for name, part in parts.items():
            if fold(name) == fold(wanted):
                return part
        raise DataError(f"{source} has no {noun} {wanted!r}. {suggest(wanted, parts)}")
    if len(parts) != 1:
        raise DataError(
            f"{source} has several {noun}s: {first_few(map(repr, parts), shown=12)}. Name one with "
            "read_network(..., part=), or node_part= for a node file."
            if parts
            else f"{source} has no {noun} with data. Save the data in it, or as CSV."
        )
    return next(iter(parts.values()))


def excel_rows(file: File, options: Options) -> list[Row]:
    is_zip = file.data.startswith(b"PK")
    with reading(file, "Excel"):
        if is_zip:
            members = zipfile.ZipFile(file.stream()).infolist()
            if not any(member.filename.startswith("xl/") for member in members):
                raise DataError(
                    f"{file.name} is a zip archive, but not an Excel workbook. Unpack it, or save it as CSV."
                )
            check_memory(10 * sum(member.file_size for member in members), f"Reading {file.name}", "Save it as CSV.")
        engine = require("openpyxl" if is_zip else "xlrd", "excel", "Reading Excel files").__name__
        frames = pd.read_excel(
            file.stream(), sheet_name=None, header=None, dtype=object, na_filter=False, engine=engine
        )
    sheets = {name: frame.fillna("").to_numpy().tolist() for name, frame in frames.items() if frame.size}
    if options.part is None:
        # Sheets of notes stand beside many a sheet of data.
        matching = {name: rows for name, rows in sheets.items() if row_with(rows, options.wanted) is not None}
        tabular = {name: rows for name, rows in sheets.items() if sum(len(filled(row)) > 1 for row in rows[:99]) > 3}
        sheets = matching or tabular or sheets
    return choose_part(sheets, options.part, "sheet", file.name)


def excel_table(rows: Sequence[Row], source: str, options: Options) -> Table:
    header = -1 if options.columns else find_header(rows[:500], options.wanted, source)
    names = list(options.columns or (str(cell).strip() for cell in rows[header]))
    check_header(names, source)
    if len(names) != len(rows[0]):
        raise DataError(f"{source} has {len(rows[0])} columns, and {len(names)} names were given. Name each of them.")
    numbers = [at for at in range(header + 1, len(rows)) if filled(rows[at])]
    frame = pd.DataFrame([rows[at] for at in numbers], [at + 1 for at in numbers], names, dtype=object)
    in_use = [place for place, name in enumerate(names) if name or filled(frame.iloc[:, place])]
    return Table(frame.iloc[:, in_use], source, decimal=options.decimal)


def read_parquet(file: File) -> Table:
    require("pyarrow", "parquet", "Reading Parquet files")
    with reading(file, "Parquet"):
        return from_frame(pd.read_parquet(file.stream(), dtype_backend="numpy_nullable"), file.name)


def read_stata(file: File) -> Table:
    """Columns keep their codes, and so their order. The extended missing values .a to .z become NaN."""
    with (
        reading(file, "Stata"),
        pd.read_stata(file.stream(), convert_categoricals=False, iterator=True) as reader,
    ):
        frame = reader.read()
        label_sets = reader.value_labels()
        # pandas has no public way to tell which set of labels a column uses.
        set_names = getattr(reader, "_lbllist", frame.columns)
    labels = {
        column: label_sets[name] for column, name in zip(frame.columns, set_names, strict=True) if name in label_sets
    }
    return from_frame(frame, file.name, value_labels=_by_code(labels))


def read_spss(file: File) -> Table:
    pyreadstat = require("pyreadstat", "spss", "Reading SPSS files")
    with reading(file, "SPSS"), tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "data.sav")).write_bytes(file.data)
        frame, metadata = pyreadstat.read_sav(str(path))
    return from_frame(frame, file.name, value_labels=_by_code(metadata.variable_value_labels))


def _by_code(labels: Mapping[str, Mapping[Any, str]]) -> dict[str, dict[float, str]]:
    return {
        column: {float(code): str(label) for code, label in named.items() if not isinstance(code, str)}
        for column, named in labels.items()
    }


def read_r(file: File, options: Options) -> Table | pd.DataFrame:
    """A data frame as a table, or a matrix. rdata only parses: no R code in the file is run."""
    rdata = require("rdata", "r", "Reading R files")
    with reading(file, "R data"):
        is_workspace = file.data.startswith(b"RD")
        parsed = rdata.parser.parse_data(file.data, extension=".rda" if is_workspace else ".rds")
        content = rdata.conversion.convert(parsed, default_encoding="utf-8")
    objects = content if isinstance(content, dict) else {file.name: content}
    usable = {str(name): value for name, value in objects.items() if getattr(value, "ndim", 0) == 2}
    chosen = choose_part(usable, options.part, "data frame", file.name)
    if not isinstance(chosen, pd.DataFrame):
        return (
            chosen.to_pandas()
            if hasattr(chosen, "to_pandas")
            else pd.DataFrame(np.ma.filled(chosen.astype(float), np.nan))
        )
    frame, numeric = chosen.copy(), []
    for name, column in chosen.items():
        if column.dtype == "category" and fold(name) not in map(fold, options.wanted):
            levels = list(map(str, column.cat.categories))
            rising = (
                all(map(is_number, levels))
                and pd.to_numeric(pd.Series(levels), errors="coerce").is_monotonic_increasing
            )
            if rising:
                frame[name] = column.astype(object)
                numeric.append(str(name))
    note = f"The factors {', '.join(numeric)} of {file.name} count as numbers. C() makes them categories."
    return from_frame(frame, file.name, notes=(note,) * bool(numeric))

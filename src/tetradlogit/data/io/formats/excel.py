"""Excel workbooks: .xlsx through openpyxl, and .xls through xlrd."""

from __future__ import annotations

import datetime
import io
import re
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from tetradlogit.core.arrays import Ints
from tetradlogit.data.io.cells import Unusable
from tetradlogit.data.io.files import File, reading
from tetradlogit.data.io.layouts.grid import TITLE_ROWS, Row, filled, locate_header, row_with
from tetradlogit.data.io.options import ReadOptions
from tetradlogit.data.io.table import Table
from tetradlogit.errors import DataError, require
from tetradlogit.limits import check_memory

_HEAD_ROWS = 500
_ERROR = "#N/A"
_NOT_COMPUTED = Unusable(
    "formulas that were never computed, as when a program wrote the workbook. Open it in a spreadsheet and save it"
)
_ELAPSED = re.compile(r"(?i)\[(h+|m+|s+)\]")
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>(?!</)')
_UNADDRESSED_CELL = re.compile(rb'<(?:\w+:)?c(?![^>]*\br=")[ >]')
# In a sheet of more cells than this, so many empty rows or columns end the data.
_SMALL_SHEET = 200_000
_ROW_GAP = 10_000
_COLUMN_GAP = 200
_MERGED_DOWN = re.compile(rb'mergeCell ref="([A-Z]+)(\d+):\1(\d+)"')


# The cells of each sheet, and the address of any stray cell in it.
Workbook = tuple[dict[str, list[list[Any]]], dict[str, str]]


@dataclass(frozen=True)
class Sheet:
    """Cells keep their types, and an empty one is "". A row ends at its last value."""

    source: str
    cells: list[list[Any]]

    @property
    def head(self) -> list[list[Any]]:
        return self.cells[:_HEAD_ROWS]

    @property
    def n_rows(self) -> int:
        return len(self.cells)

    @property
    def rows(self) -> Sequence[Row]:
        return self.cells

    def table(self, options: ReadOptions) -> Table:
        header, names = locate_header(self.head, options, self.source)
        numbers = [at for at in range(header + 1, len(self.cells)) if filled(self.cells[at])]
        width = max(len(self.cells[at]) for at in (header, *numbers))
        if options.columns and len(names) != width:
            raise DataError(f"{self.source} has {width} columns, and {len(names)} names were given. Name each of them.")
        body = [self.cells[at] + [""] * (width - len(self.cells[at])) for at in numbers]
        names += [""] * (width - len(names))
        frame = pd.DataFrame(body, [at + 1 for at in numbers], names, dtype=object)
        in_use = [place for place, name in enumerate(names) if name or filled(frame.iloc[:, place])]
        return Table(frame.iloc[:, in_use], self.source, decimal=options.decimal)


def open_sheet(file: File, options: ReadOptions) -> Sheet:
    with reading(file, "Excel"):
        every, strays = _xlsx_sheets(file) if file.data.startswith(b"PK") else _xls_sheets(file)
    sheets = {name: _trimmed(rows) for name, rows in every.items() if any(map(filled, rows))}
    if options.part is None:
        # Sheets of notes stand beside many a sheet of data.
        matching = {
            name: rows for name, rows in sheets.items() if row_with(rows[:TITLE_ROWS], options.id_columns) is not None
        }
        tabular = {name: rows for name, rows in sheets.items() if sum(len(filled(row)) > 1 for row in rows[:99]) > 3}
        sheets = matching or tabular or sheets
    chosen = options.choose_part({name: name for name in sheets or strays}, "sheet", file.name)
    if chosen in strays:
        raise DataError(
            f"Sheet {chosen!r} of {file.name} has a value in cell {strays[chosen]}, far from all the others. Delete "
            "it: Ctrl+End goes there."
        )
    return Sheet(file.name, sheets[chosen])


def _extent(cells: Ints, source: str) -> tuple[int, int, str | None]:
    """The rows and columns that hold a sheet's values, counted from 1; and any stray cell beyond them."""
    rows, columns = cells.T
    is_near = np.ones(len(cells), dtype=bool)
    if int(rows.max(initial=0)) * int(columns.max(initial=0)) > _SMALL_SHEET:
        for places, widest_gap in ((rows, _ROW_GAP), (columns, _COLUMN_GAP)):
            used = np.unique(places)
            if len(gaps := np.flatnonzero(np.diff(used) > widest_gap)):
                is_near &= places <= used[gaps[0]]
    height = int(rows[is_near].max(initial=1))
    width = int(columns[is_near].max(initial=1))
    far = np.flatnonzero(~is_near)
    check_memory(
        40 * height * width, f"Reading the {height:,} x {width:,} cells of {source}", "Save it as a list of dyads."
    )
    return height, width, f"{_letters(columns[far[0]])}{rows[far[0]]}" if len(far) else None


def _letters(column: int) -> str:
    return _letters((column - 1) // 26) + chr(ord("A") + (column - 1) % 26) if column else ""


def _trimmed(rows: list[list[Any]]) -> list[list[Any]]:
    for row in rows:
        while row and row[-1] == "":
            row.pop()
    while not rows[-1]:
        rows.pop()
    return rows


def _xls_sheets(file: File) -> Workbook:
    xlrd, strays = require("xlrd", "excel", "Reading Excel files"), {}
    book = xlrd.open_workbook(file_contents=file.data, ragged_rows=True, formatting_info=True, logfile=io.StringIO())
    sheets = {}
    for sheet in book.sheets():
        types = (np.array(sheet.row_types(row), dtype=int) for row in range(sheet.nrows))
        ends = [(row, at + 1) for row, own in enumerate(types, 1) for at in np.flatnonzero(own % xlrd.XL_CELL_BLANK)]
        height, width, stray = _extent(np.array(ends, dtype=int).reshape(-1, 2), file.name)
        if stray:
            strays[sheet.name] = stray
            continue
        rows = [[_xls_cell(xlrd, book, cell) for cell in row[:width]] for row in islice(sheet.get_rows(), height)]
        for first, end, column, last_column in sheet.merged_cells:
            if last_column == column + 1 and first < height:
                _fill_down(rows[first:end], column)
        sheets[sheet.name] = [["" if cell is None else cell for cell in row] for row in rows]
    return sheets, strays


def _xls_cell(xlrd: Any, book: Any, cell: Any) -> Any:
    """As openpyxl gives it."""
    if cell.ctype == xlrd.XL_CELL_DATE:
        shown = book.format_map[book.xf_list[cell.xf_index].format_key].format_str
        if _ELAPSED.search(shown) or cell.value < 1:
            return datetime.timedelta(days=cell.value)
        return xlrd.xldate_as_datetime(cell.value, book.datemode)
    if cell.ctype == xlrd.XL_CELL_NUMBER and cell.value.is_integer() and abs(cell.value) < 2**53:
        return int(cell.value)
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return bool(cell.value)
    return _ERROR if cell.ctype == xlrd.XL_CELL_ERROR else cell.value


def _xlsx_sheets(file: File) -> Workbook:
    archive = zipfile.ZipFile(file.stream())
    if not any(name.startswith("xl/") for name in archive.namelist()):
        raise DataError(f"{file.name} is a zip archive, but not an Excel workbook. Unpack it, or save it as CSV.")
    check_memory(10 * sum(member.file_size for member in archive.infolist()), f"Reading {file.name}", "Save it as CSV.")
    openpyxl = require("openpyxl", "excel", "Reading Excel files")
    strays: dict[str, str] = {}
    sheets, column_number = {}, openpyxl.utils.column_index_from_string
    for sheet in openpyxl.load_workbook(file.stream(), read_only=True, data_only=True, keep_links=False).worksheets:
        sheet.reset_dimensions()  # Some programs write wrong ones.
        xml, bounds = archive.read(sheet._worksheet_path), dict[str, int]()
        # Cells that are only formatted may reach to the end of the sheet. A few programs give cells no address.
        if (filled_cells := _FILLED_CELL.findall(xml)) and not _UNADDRESSED_CELL.search(xml):
            places = np.array([(int(row), column_number(letters.decode())) for letters, row in filled_cells])
            bounds["max_row"], bounds["max_col"], stray = _extent(places, file.name)
            strays |= {sheet.title: stray} if stray else {}
        rows = [list(map(_xlsx_cell, row)) for row in sheet.iter_rows(**bounds)]
        if _FORMULA.search(xml):
            with_formulas = openpyxl.load_workbook(file.stream(), read_only=True, keep_links=False)[sheet.title]
            with_formulas.reset_dimensions()
            is_stale = b"fullCalcOnLoad" in archive.read("xl/workbook.xml")
            _mark_uncomputed(rows, with_formulas.iter_rows(**bounds), is_stale)
        for letters, first, last in _MERGED_DOWN.findall(xml):
            _fill_down(rows[int(first) - 1 : int(last)], column_number(letters.decode()) - 1)
        sheets[sheet.title] = [["" if cell is None else cell for cell in row] for row in rows]
    return sheets, strays


def _xlsx_cell(cell: Any) -> Any:
    """None only where the file holds no value at all: a formula that gave empty text has the value ""."""
    if cell.data_type == "e":
        return _ERROR
    return "" if cell.value is None and cell.data_type != "n" else cell.value


def _mark_uncomputed(rows: list[list[Any]], with_formulas: Any, asks_to_compute: bool) -> None:
    places = [(cell.row - 1, cell.column - 1) for row in with_formulas for cell in row if cell.data_type == "f"]
    # openpyxl stores no value for a formula. XlsxWriter stores 0 for each, and asks the spreadsheet to compute them.
    all_are_stand_ins = asks_to_compute and all(rows[row][column] == 0 for row, column in places)
    for row, column in places:
        if all_are_stand_ins or rows[row][column] is None:
            rows[row][column] = _NOT_COMPUTED


def _fill_down(rows: list[list[Any]], column: int) -> None:
    """A cell that is merged over several rows shows its value in each, though only the first stores it."""
    for row in rows:
        row += [None] * (column + 1 - len(row))
        row[column] = rows[0][column]

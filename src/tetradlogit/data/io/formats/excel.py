"""Excel workbooks, through calamine."""

from __future__ import annotations

import io
import re
import zipfile
from typing import Any

import pandas as pd

from tetradlogit.data.io.files import File, reading
from tetradlogit.data.io.layouts.sheet import NOT_COMPUTED, TITLE_ROWS, Sheet, filled, row_with
from tetradlogit.data.io.options import ReadOptions
from tetradlogit.errors import DataError, require
from tetradlogit.limits import check_memory

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>(?!</)')
# openpyxl stores no value for a formula, and XlsxWriter stores 0.
_FORMULA = re.compile(rb'<c r="([A-Z]+)(\d+)"[^>]*><f[^<]*</f>(<v>0</v>|<v></v>|<v ?/>|</c>)?')
_MOST_EMPTY_CELLS = 2_000_000


def read_excel(file: File, options: ReadOptions) -> Sheet:
    calamine = require("python_calamine", "excel", "Reading Excel files")
    with reading(file.name, "Excel"):
        uncomputed = _inspect(zipfile.ZipFile(io.BytesIO(file.data)), file.name) if file.data[:2] == b"PK" else {}
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(file.data))
        sheets = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
        rows = {name: sheet.to_python(skip_empty_area=False) for name, sheet in sheets.items() if sheet.height}
    names = list(rows)
    if options.part is None:
        # Sheets of notes stand beside many a sheet of data.
        with_ids = [name for name in rows if row_with(rows[name][:TITLE_ROWS], options.ends) is not None]
        tabular = [name for name in rows if sum(len(filled(row)) > 1 for row in rows[name][:99]) > 3]
        names = with_ids or tabular or names
    chosen = options.choose_part({name: name for name in names}, "sheet", file.name)
    cells = pd.DataFrame(rows[chosen], range(1, len(rows[chosen]) + 1), dtype=object)
    for row, column in uncomputed.get(book.sheet_names.index(chosen), ()):
        cells.loc[row, column - 1] = NOT_COMPUTED
    # A cell that is merged over several rows shows its value in each, though only the first stores it.
    for (first, column), (last, last_column) in sheets[chosen].merged_cell_ranges or ():
        if column == last_column < cells.shape[1] and first < len(cells):
            cells.iloc[first : last + 1, column] = cells.iloc[first, column]
    return Sheet(file.name, cells.sort_index().mask(cells.map(lambda cell: not str(cell).strip())), "row")


def _inspect(archive: zipfile.ZipFile, source: str) -> dict[int, list[tuple[int, int]]]:
    """By sheet, the formulas that were never computed, which calamine takes for blanks or zeros.

    It also fills the whole rectangle around a sheet's values, and ends Python if that does not fit.
    """
    if "xl/workbook.xml" not in archive.namelist():
        raise DataError(f"{source} is a zip archive, but not an Excel workbook. Unpack it, or save it as CSV.")
    check_memory(10 * sum(member.file_size for member in archive.infolist()), f"Reading {source}", "Save it as CSV.")
    asks_to_compute = b"fullCalcOnLoad" in archive.read("xl/workbook.xml")
    uncomputed = {}
    for name in archive.namelist():
        xml = archive.read(name) if name.endswith(".xml") else b""
        places = [_place(*cell) for cell in _FILLED_CELL.findall(xml)] or [(1, 1)]
        height, width = map(max, zip(*places, strict=True))
        if height * width > _MOST_EMPTY_CELLS + 1000 * len(places):
            raise DataError(
                f"{source} has a value far from all the others, so that a sheet reaches row {height:,} and column "
                f"{width:,}. Delete it: Ctrl+End goes there."
            )
        formulas, number = _FORMULA.findall(xml) if asks_to_compute else [], re.search(r"sheet(\d+)\.xml", name)
        if number and all(stored for _, _, stored in formulas):
            uncomputed[int(number[1]) - 1] = [_place(letters, row) for letters, row, _ in formulas]
    return uncomputed


def _place(letters: Any, row: bytes) -> tuple[int, int]:
    return int(row), sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))

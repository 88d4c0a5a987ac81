"""R's .rda and .rds files. rdata parses them, and no R code in a file is run.

Only the object that is asked for is converted, so functions and fitted models in a workspace do no harm.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from tetradlogit.data.io.cells import fold, parse_number
from tetradlogit.data.io.files import File, decode, reading
from tetradlogit.data.io.layouts.relations import Entries, Matrix
from tetradlogit.data.io.layouts.sheet import row_with
from tetradlogit.data.io.options import ReadOptions
from tetradlogit.data.io.table import Table, from_frame
from tetradlogit.data.io.times import SECONDS_A_DAY, as_dates, as_durations
from tetradlogit.errors import DataError, first_few, require
from tetradlogit.limits import check_memory
from tetradlogit.remarks import note

_ATOMIC = ("LGL", "INT", "REAL", "STR")
_DAYS_IN = {"secs": 1 / SECONDS_A_DAY, "mins": 1 / 1440, "hours": 1 / 24, "days": 1, "weeks": 7}
_LATIN1_FLAG, _UTF8_FLAG = 4, 8
_BYTES_A_NUMBER, _BYTES_A_STRING = 50, 500  # while rdata makes them
_MATRIX_CLASS = re.compile(r"[dlnz]([gst][CRT]|ge|sy|tr|sp|tp|po|pp)Matrix")
_EXPORTS = {
    "igraph": ("an igraph graph", 'igraph::write_graph({}, "net.graphml", "graphml")'),
    "network": (
        "a statnet network",
        'write.csv(as.data.frame({0}), "ties.csv"); write.csv(as.data.frame({0}, unit = "vertices"), "nodes.csv")',
    ),
    "siena": ("an RSiena data set", "saveRDS({}$depvars[[1]][, , 1], 'wave1.rds')"),
}


@dataclass(frozen=True)
class _Value:
    """A parsed R object. `encoding` is that of unmarked strings, and `layer` picks one matrix of a three-way array."""

    parsed: Any
    encoding: str | None
    name: str = ""
    layer: int | None = None

    @property
    def type(self) -> str:
        return str(self.parsed.info.type.name)

    @cached_property
    def attributes(self) -> dict[str, _Value]:
        return dict(self.pairs(self.parsed.attributes))

    @property
    def classes(self) -> list[str]:
        return list(self.attribute("class", []))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(int, self.attribute("dim", self.attribute("Dim", ()))))

    def attribute(self, name: str, default: Any = None) -> Any:
        value = self.attributes.get(name)
        return default if value is None or value.type not in _ATOMIC else value.vector()

    def pairs(self, link: Any) -> Iterator[tuple[str, _Value]]:
        """The entries of a pair list, which is how R stores attributes and a workspace."""
        while link is not None and link.info.type.name == "LIST":
            name = self._text((link.tag.referenced_object or link.tag).value)
            yield str(name), _Value(link.value[0], self.encoding)
            link = link.value[1]

    def elements(self) -> list[_Value]:
        return [_Value(element, self.encoding) for element in self.parsed.value]

    def vector(self) -> Any:
        if self.type == "STR":
            return np.array([self._text(text) for text in self.parsed.value], dtype=object)
        return self.parsed.value

    def dimension_names(self, axis: int) -> Any:
        names = self.attributes.get("dimnames") or self.attributes.get("Dimnames")
        along = names.elements()[axis] if names and names.type == "VEC" else None
        return along.vector() if along and along.type == "STR" else None

    def _text(self, text: Any) -> str | None:
        if text.value is None:
            return None
        if text.info.gp & _UTF8_FLAG or text.value.isascii():
            return str(text.value.decode(errors="backslashreplace"))
        return decode(text.value, "A text from R", "cp1252" if text.info.gp & _LATIN1_FLAG else self.encoding)


def _sized(constructors: Mapping[bytes, Any], source: str) -> dict[bytes, Any]:
    """R stores 1:n as three numbers, and as.character(1:n) too. Each is sized before rdata writes it out."""
    needed = 0

    def sized(name: bytes, state: Any) -> Any:
        nonlocal needed
        if name.startswith(b"compact"):
            needed += _BYTES_A_NUMBER * int(state.value[0])
        elif name == b"deferred_string":
            needed += _BYTES_A_STRING * len(state.value[0].value)
        check_memory(needed, f"Unpacking {source}", "Keep only the rows and columns in use.")
        return constructors[name](state)

    return {name: partial(sized, name) for name in constructors}


def read_r(file: File, options: ReadOptions) -> Table | pd.DataFrame | Matrix:
    """A data frame as a `Table`, or a matrix. For nodes, always a `Table`."""
    rdata = require("rdata", "r", "Reading R files")
    with reading(file.name, "R data", "In R, save the data frame or the matrix alone, with saveRDS()."):
        is_workspace = file.data.startswith(b"RD")
        constructors = _sized(rdata.parser.DEFAULT_ALTREP_MAP, file.name)
        extension = ".rda" if is_workspace else ".rds"
        parsed = rdata.parser.parse_data(file.data, altrep_constructor_dict=constructors, extension=extension)
        root = _Value(parsed.object, parsed.extra.encoding or options.encoding)
        tops = root.pairs(parsed.object) if is_workspace else [("", root)]
        chosen = _choose([part for name, value in tops for part in _parts(value, name)], options, file.name)
        if "data.frame" in chosen.classes:
            return _data_frame(chosen, file.name, options)
        if chosen.type == "S4":
            return _sparse_matrix(chosen) if {"i", "j"} & chosen.attributes.keys() else _dense_matrix(chosen)
        if not chosen.shape:
            return _table([(_short_name(chosen), chosen)], chosen.attribute("names"), file.name, options)
        matrix = _matrix(chosen)
        if not options.of_nodes and row_with([matrix.columns], options.ends) is None:
            return matrix
        if isinstance(matrix.columns, pd.RangeIndex):
            matrix.columns = [f"{_short_name(chosen)}{place + 1}" for place in matrix.columns]
        return from_frame(matrix, file.name)


def _parts(value: _Value, name: str) -> Iterator[_Value]:
    """What an object holds, each part named as R would reach it: school$Y, waves[[2]], covariates[, , 1]."""
    if value.type == "VEC" and not {"data.frame", *_EXPORTS}.intersection(value.classes):
        names = value.attribute("names", [""] * len(value.parsed.value))
        for place, (own, element) in enumerate(zip(names, value.elements(), strict=True), 1):
            yield from _parts(element, f"{name}${own}".lstrip("$") if own else f"{name}[[{place}]]")
    elif value.type in _ATOMIC and len(value.shape) == 3:
        names = value.dimension_names(2)
        for layer in range(value.shape[2]):
            own = f"{name}[, , {layer + 1}]" if names is None else f"{name}${names[layer]}".lstrip("$")
            yield replace(value, name=own, layer=layer)
    else:
        yield replace(value, name=name)


def _short_name(value: _Value) -> str:
    return value.name.rpartition("$")[2] or "V"


def _is_table(value: _Value) -> bool:
    of_package = value.type == "S4" and any(map(_MATRIX_CLASS.fullmatch, value.classes))
    return "data.frame" in value.classes or of_package or (value.type in _ATOMIC and len(value.shape) in (2, 3))


def _choose(parts: list[_Value], options: ReadOptions, source: str) -> _Value:
    tables = [part for part in parts if _is_table(part)]
    if options.part is not None:
        asked = options.part.replace(" ", "")
        for matches in (
            [part for part in parts if part.name.replace(" ", "") == asked],
            [part for part in parts if _short_name(part) == asked],
            [part for part in parts if fold(asked) in (fold(part.name), fold(_short_name(part)))],
        ):
            if len(matches) > 1:
                return replace(options, part=None).choose_part({m.name: m for m in matches}, "object", source)
            if matches and (_is_table(matches[0]) or (options.of_nodes and matches[0].type in _ATOMIC)):
                return matches[0]
            if matches:
                raise _not_a_table(matches, source)
    if not tables:
        raise _not_a_table(parts, source)
    if options.part is None and len(tables) > 1:
        # Of a list(Y = ..., X = ...), the matrix called like the variable is the one that is meant.
        tables = [part for part in tables if _short_name(part) == options.name and not options.of_nodes] or tables
    return options.choose_part({part.name: part for part in tables}, "table", source)


def _not_a_table(parts: list[_Value], source: str) -> DataError:
    for part in parts:
        for name in set(part.classes).intersection(_EXPORTS):
            what, export = _EXPORTS[name]
            return DataError(
                f"{source} holds {what}{f' ({part.name})' if part.name else ''}, which only R can unpack. Export it "
                f"there with {export.format(part.name or 'net')} and read what that writes."
            )
    kinds = {"CLO": "function", "ENV": "environment"} | dict.fromkeys(_ATOMIC, "vector")
    found = [f"{part.name} ({', '.join(part.classes) or kinds.get(part.type, 'object')})".strip() for part in parts]
    return DataError(
        f"{source} has no data frame or matrix there, only {first_few(found) or 'an empty list'}. Save the dyads as a "
        "data frame or a matrix, with saveRDS() or write.csv()."
    )


def _matrix(value: _Value) -> pd.DataFrame:
    cells = value.vector() if value.type == "STR" else np.ma.filled(value.vector().astype(float), np.nan)
    cells = cells.reshape(value.shape, order="F")
    cells = cells if value.layer is None else cells[:, :, value.layer]
    frame = pd.DataFrame(cells, value.dimension_names(0), value.dimension_names(1))
    axes = value.attributes["dimnames"].attribute("names") if "dimnames" in value.attributes else None  # of xtabs()
    return frame if axes is None else frame.rename_axis(index=axes[0] or None, columns=axes[1] or None)


def _dense_matrix(value: _Value) -> pd.DataFrame:
    """One of the Matrix package. Of a symmetric or a triangular one only a half counts, and only that may be stored."""
    stored, shape = np.ma.filled(value.attribute("x").astype(float), np.nan), value.shape
    is_half = np.ones(shape[::-1], dtype=bool)  # Transposed, since R goes down the columns.
    if (side := value.attribute("uplo")) is not None:
        is_half = np.tril(is_half) if side[0] == "U" else np.triu(is_half)
    cells = np.zeros(shape[::-1])
    cells[is_half] = stored[is_half.ravel()] if len(stored) == cells.size else stored
    names = [value.dimension_names(0), value.dimension_names(1)]
    if side is not None and value.classes[0][1] != "t":
        cells = np.where(is_half, cells, cells.T)
        names = [names[1] if names[0] is None else names[0]] * 2
    return pd.DataFrame(cells.T, *names)


def _sparse_matrix(value: _Value) -> Matrix:
    """One of the Matrix package, stored by column, by row or as triplets. A symmetric one stores one half."""
    starts = value.attribute("p", [0])
    along = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    row, column = value.attribute("i", along), value.attribute("j", along)
    cells = np.ma.filled(value.attribute("x", np.ones(len(row))).astype(float), np.nan)
    stored = Entries(np.asarray(row), np.asarray(column), cells)
    stored = stored.mirrored() if value.classes[0][1] == "s" else stored
    return Matrix(stored, (value.shape[0], value.shape[1]), (value.dimension_names(0), value.dimension_names(1)))


def _data_frame(value: _Value, source: str, options: ReadOptions) -> Table:
    row_names = value.attributes.get("row.names")
    columns = list(zip(value.attribute("names", []), value.elements(), strict=True))
    return _table(columns, row_names.vector() if row_names and row_names.type == "STR" else None, source, options)


def _table(columns: list[tuple[str, _Value]], row_names: Any, source: str, options: ReadOptions) -> Table:
    found: list[tuple[str, Any]] = []
    labels: dict[str, dict[Any, str]] = {}
    for name, column in columns:
        if column.type in _ATOMIC and len(column.shape) == 2:  # as scale() and poly() leave them
            cells = _matrix(column)
            found += [(name if cells.shape[1] == 1 else f"{name}.{key}", cells[key].to_numpy()) for key in cells]
        elif column.type in _ATOMIC:
            values = _column(column)
            if "factor" in column.classes and fold(name) not in map(fold, options.id_columns) and _are_rising(values):
                values = np.asarray(values, dtype=object)
                note(f"The factor {name} of {source} counts as numbers. C() makes them categories.")
            found.append((name, values))
        if named := column.attributes.get("labels") or column.attributes.get("value.labels"):
            labels[name] = dict(zip(named.vector().tolist(), named.attribute("names", []), strict=False))
    frame = pd.DataFrame({place: values for place, (_, values) in enumerate(found)}, row_names)
    return from_frame(frame.set_axis([name for name, _ in found], axis=1), source, value_labels=labels)


def _are_rising(factor: pd.Categorical) -> bool:
    numbers = [parse_number(level) for level in factor.categories]
    return None not in numbers and pd.Index(numbers).is_monotonic_increasing


def _column(value: _Value) -> Any:
    cells, classes = value.vector(), value.classes
    if "factor" in classes:
        levels = value.attribute("levels")
        by_code = np.array([*levels, None], dtype=object)[np.ma.filled(cells, 0) - 1]
        return pd.Categorical(by_code, [level for level in levels if level is not None], "ordered" in classes)
    if "integer64" in classes:  # bit64 keeps integers in the bits of doubles.
        integers = cells.astype(float).view(np.int64)
        return pd.arrays.IntegerArray(integers, integers == np.iinfo(np.int64).min)
    declared = np.isin(cells, value.attribute("na_values", []))  # haven keeps SPSS's missing values so.
    if value.type == "STR":
        return np.where(declared, None, cells)
    with np.errstate(invalid="ignore"):  # R's NA is a signalling NaN.
        numbers = np.ma.filled(cells.astype(float), np.nan) + 0.0
    low, high = value.attribute("na_range", (np.inf, np.inf))
    numbers[declared | ((numbers >= low) & (numbers <= high) & np.isfinite(numbers))] = np.nan
    if "Date" in classes or "POSIXct" in classes:
        return as_dates(numbers / (SECONDS_A_DAY if "POSIXct" in classes else 1))
    if "difftime" in classes:
        return as_durations(numbers * _DAYS_IN[value.attribute("units")[0]])
    return numbers if value.type == "REAL" else pd.array(numbers).astype("boolean" if value.type == "LGL" else "Int32")

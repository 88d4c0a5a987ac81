"""UCINET's DL format: full and half matrices, edge lists and node lists, with one or two modes."""

from __future__ import annotations

import itertools
import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tetradlogit.data.io.files import File
from tetradlogit.data.io.formats import tokens
from tetradlogit.data.io.layouts.labels import clean_labels
from tetradlogit.data.io.layouts.relations import Entries, Relations, align, check_declared_size
from tetradlogit.data.io.options import ReadOptions
from tetradlogit.errors import DataError

_SECTION = re.compile(r"\b(?:(row|col|column|level|matrix)\s+)?labels\s*(embedded\s*:?|:)|\bdata\s*:", re.IGNORECASE)
_SETTING = re.compile(r"\b(n|nr|nc|nm|format|diagonal)\b[\s=,]*([\w+.-]+)", re.IGNORECASE)
_FORMATS = {
    "fullmatrix": "fm", "upperhalf": "uh", "lowerhalf": "lh",
    "edgelist1": "el1", "edgelist2": "el2", "nodelist1": "nl1", "nodelist2": "nl2",
}  # fmt: skip
_MISSING_FROM = 1e37


@dataclass
class _Header:
    shape: tuple[int, int]
    two_mode: bool
    n_matrices: int
    format: str
    diagonal: bool
    labels: dict[str, list[str]]
    embedded: set[str]


class _Spelling:
    """UCINET turns labels to upper case, so Ann is ann. Each keeps the spelling with which it first appears."""

    def __init__(self, *declared: str) -> None:
        self._declared = set(declared)
        self._first = {label.upper(): label for label in reversed(declared)}

    def __getitem__(self, label: str) -> str:
        return label if label in self._declared else self._first.setdefault(label.upper(), label)


def read_dl(file: File, options: ReadOptions) -> Relations:
    name = options.name
    header, data = _read_header(file)
    names = header.labels.get("matrix")
    if header.n_matrices > len(data) + 1 or (names is not None and len(set(names)) != header.n_matrices):
        raise DataError(
            f"{file.name} declares {header.n_matrices} matrices, which its labels or data do not match. Correct NM."
        )
    names = names or ([name] if header.n_matrices == 1 else [f"{name}{i + 1}" for i in range(header.n_matrices)])
    read = _read_matrices if header.format in ("fm", "uh", "lh") else _read_lists
    return replace(read(header, data, names, file.name), ignores_case=True)


def _read_header(file: File) -> tuple[_Header, str]:
    text = file.data.decode()
    sections: list[re.Match[str]] = []
    for section in _SECTION.finditer(text):
        sections.append(section)
        if section[2] is None:
            break
    else:
        raise DataError(f"{file.name} has no line DATA:. Add it above the values.")
    settings_text, embedded = text[: sections[0].start()], set()
    labels: dict[str, list[str]] = {}
    for section, following in itertools.pairwise(sections):
        axis = {"col": "column", "level": "matrix"}.get((section[1] or "").lower(), (section[1] or "").lower())
        axes, content = [axis] if axis else ["row", "column"], text[section.end() : following.start()]
        if section[2] == ":":
            labels |= dict.fromkeys(axes, tokens.split(content, at_commas=True))
        else:
            embedded |= set(axes)
            settings_text += " " + content
    settings = {key.lower(): value.lower() for key, value in _SETTING.findall(settings_text)}
    if unknown := re.sub(r"[\s,]+", " ", _SETTING.sub("", settings_text)).strip()[2:].strip():
        raise DataError(
            f"The header of {file.name} has {unknown[:40]!r}, which is not understood. Correct or remove it."
        )
    layout = settings.get("format", "fm")
    layout = _FORMATS.get(layout) or _FORMATS.get(layout + "1", layout)
    if layout not in _FORMATS.values():
        raise DataError(f"{file.name} has FORMAT={layout}. Export it as one of {', '.join(_FORMATS)}.")

    def number(key: str, default: str = "") -> int:
        what = f"the value of {key.upper()}"
        return tokens.whole_number(settings.get(key, default), what, f"The header of {file.name}")

    two_mode = "n" not in settings and ("nr" in settings or "nc" in settings)
    n_rows, n_columns = (check_declared_size(number(key), file.name) for key in (("nr", "nc") if two_mode else "nn"))
    for axis, count in (("row", n_rows), ("column", n_columns)):
        if axis in labels and len(labels[axis]) != count:
            raise DataError(
                f"{file.name} declares {count} nodes but has {len(labels[axis])} {axis} labels. Put quotes "
                "around labels with spaces."
            )
    diagonal = settings.get("diagonal", "present")
    if diagonal not in ("present", "absent", "yes", "no") or not number("nm", "1"):
        raise DataError(f"The header of {file.name} is not valid. DIAGONAL is PRESENT or ABSENT, and NM is at least 1.")
    two_mode, has_diagonal = two_mode or layout[-1] == "2", diagonal in ("present", "yes")
    header = _Header((n_rows, n_columns), two_mode, number("nm", "1"), layout, has_diagonal, labels, embedded)
    return header, text[sections[-1].end() :]


def _value(token: str, source: str) -> float:
    number = tokens.value(token, f"The data of {source}")
    return np.nan if abs(number) >= _MISSING_FROM else number


def _read_matrices(header: _Header, data: str, names: list[str], source: str) -> Relations:
    n_rows, n_columns = header.shape
    words = tokens.split(data, at_commas=True)
    if n_rows != n_columns and (header.format != "fm" or not header.diagonal):
        raise DataError(
            f"{source} is not square, so it can only be a FULLMATRIX with its diagonal. Correct the header."
        )
    n_cells = n_rows * n_columns if header.format == "fm" else n_rows * (n_rows + 1) // 2
    n_cells -= 0 if header.diagonal else n_rows
    expected = len(names) * (n_cells + ("row" in header.embedded) * n_rows + ("column" in header.embedded) * n_columns)
    if len(words) != expected:
        raise DataError(
            f"The header of {source} calls for {expected:,} values, but it has {len(words):,}. Correct one or "
            "the other."
        )
    stream, matrices = iter(words), {}
    across = _Spelling(*header.labels.get("column", words[:n_columns] if "column" in header.embedded else ()))
    down = _Spelling(*header.labels.get("row", ())) if header.two_mode else across
    for name in names:
        is_embedded = "column" in header.embedded
        columns = [next(stream) for _ in range(n_columns)] if is_embedded else header.labels.get("column")
        columns = columns and [across[label] for label in columns]
        rows, values = [], np.full(header.shape, np.nan)
        for row in range(n_rows):
            if "row" in header.embedded:
                rows.append(next(stream))
            for column in range(row if header.format == "uh" else 0, row + 1 if header.format == "lh" else n_columns):
                if header.diagonal or column != row:
                    values[row, column] = _value(next(stream), source)
        if header.format != "fm":
            values = np.fmax(values, values.T)
        rows = [down[label] for label in rows or header.labels.get("row", [])]
        matrices[name] = pd.DataFrame(values, rows or None, columns)
    relations = align(matrices, source, bipartite=header.two_mode)
    kind = "bipartite" if header.two_mode else "directed" if header.format == "fm" else "undirected"
    return replace(relations, kind=kind)


def _read_lists(header: _Header, data: str, names: list[str], source: str) -> Relations:
    blocks = re.split(r"(?m)^\s*[!|]\s*$", data)
    blocks = blocks[:-1] if len(blocks) > len(names) and not blocks[-1].strip() else blocks
    if len(blocks) != len(names):
        raise DataError(
            f"{source} declares {len(names)} matrices but has {len(blocks)}. Put a line with ! between them."
        )
    axes = ("row", "column") if header.two_mode else ("row", "row")
    known = {axis: {label: place for place, label in enumerate(header.labels.get(axis, ()))} for axis in axes}

    spellings = {axis: _Spelling(*known[axis]) for axis in axes}

    def node(token: str, side: int) -> int:
        count = header.shape[side]
        if not header.embedded:
            return tokens.node_number(token, count, f"The data of {source}")
        places, token = known[axes[side]], spellings[axes[side]][token]
        if places.setdefault(token, len(places)) >= count:
            raise DataError(
                f"{source} declares {count} nodes, and {token[:40]!r} is one more. Correct the header or the label."
            )
        return places[token]

    matrices: dict[str, Entries] = {}
    for name, block in zip(names, blocks, strict=True):
        cells = []
        for words in filter(None, (tokens.split(line, at_commas=True) for line in block.split("\n"))):
            sender = node(words[0], 0)
            if header.format.startswith("nl"):
                cells += [(sender, node(word, 1), 1.0) for word in words[1:]]
            elif len(words) > 3:
                raise DataError(
                    f"{source} has the line {' '.join(words)[:60]!r}. An edge is two nodes and perhaps a value."
                )
            elif len(words) > 1:
                cells.append((sender, node(words[1], 1), _value(words[2], source) if len(words) > 2 else 1.0))
        matrices[name] = tokens.entries(cells)
    row_labels, column_labels = (
        clean_labels([*known[axis], *(f"unnamed {place + 1}" for place in range(len(known[axis]), count))], source)
        if known[axis]
        else None
        for axis, count in zip(axes, header.shape, strict=True)
    )
    kind = "bipartite" if header.two_mode else "directed"
    return Relations(source, header.shape, matrices, (row_labels, column_labels), kind)

"""Pajek networks (.net) and projects (.paj), whose partitions and vectors become attributes of the nodes."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tetradlogit.data.io.cells import canonical_id
from tetradlogit.data.io.files import File
from tetradlogit.data.io.formats import tokens
from tetradlogit.data.io.layouts.relations import Entries, Relations, check_declared_size
from tetradlogit.data.io.options import ReadOptions, named_part
from tetradlogit.errors import DataError, first_few, option
from tetradlogit.remarks import warn

_LINE_SECTIONS = ("*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix")
_DRAWING_OPTIONS = re.compile(r"[wcpsa]|ap|l(p|r|phi|c|a)?|fos|font|[hka][12]", re.IGNORECASE)
# Pajek marks an unknown value by a run of nines that ends in 7, 8 or 9. Older versions wrote seven digits.
_UNKNOWN = frozenset(10**digits - below for digits in (7, 8, 9) for below in (1, 2, 3))
Cell = tuple[int, int, float]


@dataclass
class _Object:
    """A network, a partition or a vector. Lines are kept by relation, apart for arcs (True) and edges."""

    kind: str
    name: str
    size: int = 0
    first_mode: int = 0
    labels: dict[int, str] = field(default_factory=dict)
    values: list[float] = field(default_factory=list)
    lines: dict[str, dict[bool, list[Cell]]] = field(default_factory=dict)
    relation_names: dict[str, str] = field(default_factory=dict)

    def cells(self, relation: str, directed: bool) -> list[Cell]:
        return self.lines.setdefault(relation, {True: [], False: []})[directed]


def _sections(file: File) -> list[tuple[str, str, list[tuple[str, list[str]]]]]:
    """Each line that starts with *, its place, and the places and words of the lines under it."""
    sections: list[tuple[str, str, list[tuple[str, list[str]]]]] = []
    for number, line in enumerate(file.data.decode().split("\n"), 1):
        line, place = line.strip(), f"Line {number} of {file.name}"
        if line.startswith("*"):
            sections.append((line, place, []))
        elif line and not line.startswith(("%", "/*")) and sections:
            sections[-1][2].append((place, tokens.split(line)))
    return sections


def _parse(file: File) -> list[_Object]:
    objects: list[_Object] = []
    for title, place, lines in _sections(file):
        keyword, rest = re.findall(r"(\*[A-Za-z]*)\s*(.*)", title, re.DOTALL)[0]
        keyword = keyword.lower()
        if keyword in ("*network", "*partition", "*vector", "*permutation", "*cluster", "*hierarchy"):
            objects.append(_Object(keyword, rest.strip('" ')))
            if lines and keyword == "*network":
                raise DataError(f"{lines[0][0]} stands before *Vertices. Move or delete it.")
        elif keyword == "*vertices":
            if not objects or objects[-1].size:
                objects.append(_Object("*network", ""))
            _read_vertices(objects[-1], rest.split() or [""], place, lines, file.name)
        elif keyword in _LINE_SECTIONS and objects and objects[-1].kind == "*network" and objects[-1].size:
            _read_lines(objects[-1], keyword, rest, place, lines)
        else:
            raise DataError(
                f"{place} has {keyword[:40]}, which is unknown or comes before *Vertices. Correct or move it."
            )
    return objects


def _read_vertices(
    target: _Object, counts: list[str], place: str, lines: list[tuple[str, list[str]]], source: str
) -> None:
    target.size = check_declared_size(tokens.whole_number(counts[0], "the number of vertices", place), source)
    if target.kind == "*network":
        target.first_mode = tokens.node_number(counts[1], target.size - 1, place) + 1 if len(counts) > 1 else 0
        for at, words in lines:
            number = tokens.node_number(words[0], target.size, at)
            if number in target.labels:
                raise DataError(f"{at} describes vertex {number + 1} again. Is a line such as *Arcs missing above it?")
            target.labels[number] = words[1] if len(words) > 1 else ""
    elif target.kind in ("*partition", "*vector"):
        target.values = [_value(word, at) for at, words in lines for word in words]
        if len(target.values) != target.size:
            raise DataError(
                f"{place} declares {target.size} values, and {len(target.values)} follow. Correct one or the other."
            )


def _value(token: str, place: str) -> float:
    number = tokens.value(token, place)
    return np.nan if abs(number) in _UNKNOWN else number


def _read_lines(network: _Object, keyword: str, rest: str, place: str, lines: list[tuple[str, list[str]]]) -> None:
    named = re.match(r':\s*(\d+)\s*"?([^"]*)', rest)
    relation, directed = named[1] if named else "", not keyword.startswith("*edges")
    if named and named[2].strip():
        network.relation_names[relation] = named[2].strip()
    if keyword == "*matrix":
        offset = network.first_mode
        shape = (offset or network.size, network.size - offset)
        values = [_value(word, at) for at, words in lines for word in words]
        if len(values) != shape[0] * shape[1]:
            raise DataError(f"{place} starts a {shape[0]} x {shape[1]} matrix with {len(values)} values. Complete it.")
        entries = ((at // shape[1], at % shape[1] + offset, v) for at, v in enumerate(values) if v != 0)
        network.cells(relation, True).extend(entries)
        return
    if named:
        network.cells(relation, directed)
    for at, words in lines:
        own = re.fullmatch(r"(\d+):", words[0]) if len(words) > 1 else None
        cells = network.cells(own[1] if own else relation, directed)
        first, *others = words[bool(own) :]
        sender = tokens.node_number(first, network.size, at)
        if keyword.endswith("list"):
            cells += [(sender, tokens.node_number(word, network.size, at), 1.0) for word in others]
        else:
            weighted = len(others) > 1 and not _DRAWING_OPTIONS.fullmatch(others[1])
            receiver = tokens.node_number(others[0] if others else "", network.size, at)
            cells.append((sender, receiver, _value(others[1], at) if weighted else 1.0))


def read_pajek(file: File, options: ReadOptions) -> Relations:
    """All of a project that is of the size of one network: `part`, or the first.

    `select` names a partition, and keeps the vertices whose class in it is not 0.
    """
    objects, part, select = _parse(file), options.part, options.select
    named = ((item.name or f"network {place}", item) for place, item in enumerate(objects, 1))
    networks = {name: item for name, item in named if item.kind == "*network" and item.lines}
    if not networks:
        raise DataError(f"{file.name} has vertices but no *Arcs, *Edges or *Matrix. Give the file with the network.")
    main = named_part(networks, part or next(iter(networks)), "network", file.name)
    kept = np.arange(main.size)
    if select is not None:
        partitions = {item.name: item for item in objects if item.kind == "*partition" and item.size == main.size}
        kept = np.flatnonzero(np.nan_to_num(named_part(partitions, select, "partition", file.name).values))
        if len(kept) < 2:
            raise DataError(f"The partition {select!r} of {file.name} keeps fewer than two vertices. Choose another.")
    place = np.full(main.size, -1)
    place[kept] = np.arange(len(kept))
    labels: list[Any] = (kept + 1).tolist()
    if main.labels:
        labels = [canonical_id(main.labels.get(number - 1) or number) for number in labels]

    matrices: dict[str, Entries] = {}
    attributes: dict[str, np.ndarray] = {}
    left_out, has_arcs = [], False
    for item in objects:
        same_size = item.size == main.size
        same_nodes = not (same_size and item.labels and main.labels) or item.labels == main.labels
        same_modes = not (same_size and item.lines) or item.first_mode == main.first_mode
        if item.size not in (main.size, len(kept)) or not same_nodes or not same_modes:
            left_out.append(item.name)
            continue
        if item.values:
            by_node = np.array(item.values)[kept if same_size else slice(None)]
            attributes[_unused(item.name or item.kind[1:], attributes)] = by_node
        for relation, lines in item.lines.items():
            default = item.name if item.name and len(networks) > 1 else options.name
            title = item.relation_names.get(relation) or default + relation * (len(item.lines) > 1)
            own_places = place if same_size else np.arange(item.size)
            matrices[_unused(title, matrices)] = _entries(lines, own_places, main, kept, file.name)
            has_arcs |= bool(lines[True])
    if left_out and part is None:
        warn(
            f"{file.name} also has {first_few(map(repr, left_out))}, on other vertices than the {len(kept)} read. "
            f"Choose a network with {option('part')}, or keep the vertices of a partition with {option('select')}."
        )
    if len(set(labels)) < len(labels):
        attributes["label"], labels = np.array(labels, dtype=object), (kept + 1).tolist()
    if not main.first_mode:
        kind = "directed" if has_arcs else "undirected"
        return Relations(file.name, (len(kept),) * 2, matrices, (labels, labels), kind, (attributes, {}))
    split = int((kept < main.first_mode).sum())
    sides = slice(split), slice(split, None)
    senders, receivers = ({title: values[side] for title, values in attributes.items()} for side in sides)
    shape = split, len(kept) - split
    return Relations(file.name, shape, matrices, (labels[:split], labels[split:]), "bipartite", (senders, receivers))


def _unused(name: str, taken: Collection[str]) -> str:
    return name if name not in taken else _unused(f"{name} {len(taken) + 1}", taken)


def _entries(lines: dict[bool, list[Cell]], place: np.ndarray, main: _Object, kept: np.ndarray, source: str) -> Entries:
    """Arcs and edges between the kept vertices. An edge goes both ways; in two modes, from first to second."""
    arcs, edges = tokens.entries(lines[True]), tokens.entries(lines[False])
    if not main.first_mode:
        edges = edges.mirrored()
    row, column = place[np.append(arcs.row, edges.row)], place[np.append(arcs.column, edges.column)]
    inside = (row >= 0) & (column >= 0)
    row, column = row[inside], column[inside]
    if main.first_mode:
        split = (kept < main.first_mode).sum()
        row, column = np.minimum(row, column), np.maximum(row, column) - split
        if (row >= split).any() or (column < 0).any():
            raise DataError(f"{source} has two modes, but a line joins two vertices of one mode. Correct or delete it.")
    return Entries(row, column, np.append(arcs.values, edges.values)[inside])

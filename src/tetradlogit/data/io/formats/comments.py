"""Comment lines in text files, as KONECT (%), SNAP and NumPy (#) write them."""

from __future__ import annotations

import re

from tetradlogit.data.io.cells import is_number

# "#metoo" and "#,name" are data. A line with a quote is left alone, since it may end a cell that began above it.
_COMMENT = re.compile(rb'(?m)^(?:[#%]+(?:[ \t][^\n"]*)?|```\w*)$')
_LEADING = re.compile(rb"[#%][^\n]*\n|```\w*\n|[ \t]*\n")
_KONECT_KINDS = {"sym": "undirected", "asym": "directed", "bip": "bipartite"}
_KONECT = re.compile(r"%\s*(sym|asym|bip)\b")
_SNAP = re.compile(r"#\s*(directed|undirected) graph", re.IGNORECASE)


def leading_comments(data: bytes) -> list[str]:
    """The lines at the top that are comments or blank."""
    lines, at = [], 0
    while line := _LEADING.match(data, at):
        lines.append(line[0].decode().strip())
        at = line.end()
    for place, text in enumerate(lines):
        # "#FromNodeId ToNodeId" is a comment, and "#metoo,bob,1" a dyad.
        is_marked = re.match(r"[#%]+(\s|$)|```|$", text) or _KONECT.match(text)
        if not is_marked and (any(map(is_number, re.split(r"[\s,;|]+", text))) or not data[at : at + 1].isdigit()):
            return lines[:place]
    return lines


def without_comments(data: bytes, separator: str, width: int) -> bytes:
    """The same lines, with the comments made blank. A line with all the `width` cells of a row is no comment."""
    if not any(mark in data and b"\n" + mark in data for mark in (b"#", b"%", b"`")):
        return data

    def blank(line: re.Match[bytes]) -> bytes:
        return line[0] if separator != " " and line[0].count(separator.encode()) + 1 == width > 1 else b""

    return _COMMENT.sub(blank, data)


def is_konect(comments: list[str]) -> bool:
    return any(map(_KONECT.match, comments))


def declared_kind(comments: list[str]) -> str | None:
    for line in comments:
        if found := _KONECT.match(line) or _SNAP.match(line):
            return _KONECT_KINDS.get(found[1], found[1].lower())
    return None

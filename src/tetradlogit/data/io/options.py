"""What the user said about how to read one file, and the choice among the parts of a file that has several."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

from tetradlogit.data.io.cells import fold
from tetradlogit.errors import DataError, first_few, on_command_line, option, suggest

Part = TypeVar("Part")


@dataclass(frozen=True)
class ReadOptions:
    """Those of `read_network`. `id_columns` has the nodes' columns of ids, if they are named, and then the groups'.

    `of_nodes` says that this is the node file. With `usual_decimal`, 1.234 is taken as it stands.
    """

    id_columns: tuple[str, ...] = ()
    columns: Sequence[str] | None = None
    part: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    name: str = "value"
    select: str | None = None
    of_nodes: bool = False
    n_ends: int = 2
    usual_decimal: bool = True

    @property
    def ends(self) -> tuple[str, ...]:
        return self.id_columns[: self.n_ends]

    def option(self, name: str) -> str:
        """How the user sets "columns" or "part" for this file."""
        return option(f"node_{name}" if self.of_nodes else name)

    def choose_part(self, parts: Mapping[str, Part], noun: str, source: str) -> Part:
        if self.part is not None:
            return named_part(parts, self.part, noun, source)
        if not parts:
            raise DataError(f"{source} has no {noun} with data. Save the data in it, or as CSV.")
        if len(parts) > 1:
            raise DataError(
                f"{source} has several {noun}s: {first_few(map(repr, parts), shown=12)}. Name one with "
                f"{self.option('part')}{of_read_network()}."
            )
        return next(iter(parts.values()))


def named_part(parts: Mapping[str, Part], part: str, noun: str, source: str) -> Part:
    names = [name for name in parts if name == part] or [name for name in parts if fold(name) == fold(part)]
    if not names:
        raise DataError(f"{source} has no {noun} {part!r}. {suggest(part, parts)}")
    return parts[names[0]]


def of_read_network() -> str:
    """Follows an option in a message, since `Network` takes paths too but has no options for files."""
    return "" if on_command_line() else " in read_network"

"""A table as it was read, with what its source declares and what is needed to point at its rows."""

from __future__ import annotations

import enum
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from tetradlogit.core.arrays import Ints
from tetradlogit.data.io.cells import fold
from tetradlogit.errors import DataError, first_few, suggest


class Origin(enum.Enum):
    """Where a table came from: the user's own frame, a file of typed columns or cells, text, or matrices."""

    FRAME, FILE, TEXT, MATRIX = range(4)


@dataclass(frozen=True)
class Table:
    """Cells keep the type of their source; those of a text file are still text.

    Attributes:
        frame: Its index holds the numbers by which messages name rows: a file's lines, or 1, 2, 3.
        decimal: The mark in numbers that are still text, if the user named one.
        point_may_group: Whether 1.234 could mean 1234, as in a file with semicolons.
        written_alike: Columns that one program wrote, so that a decimal mark in one settles it for the others.
        value_labels: Those of Stata, SPSS and R's haven, by column and code.
        units: By column, the unit of time that its numbers count, where the source states one.
        row_names: R's row names or pandas' unnamed index, if they are text. They may be ids.
        kind: The kind of network that the file declares.
    """

    frame: pd.DataFrame
    source: str
    origin: Origin = Origin.FILE
    decimal: str | None = None
    point_may_group: bool = False
    written_alike: tuple[str, ...] = ()
    value_labels: Mapping[str, Mapping[Any, str]] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    row_names: np.ndarray | None = None
    kind: str | None = None
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.frame)

    @cached_property
    def names(self) -> list[str]:
        return self.frame.columns.tolist()

    @cached_property
    def read(self) -> dict[str, Any]:
        """For the caller to keep the columns that it has read."""
        return {}

    def find(self, name: object) -> str | None:
        """The column of that name, or else the one that differs only in case or spacing."""
        names = self.names
        matches = [column for column in names if column == name] or [c for c in names if fold(c) == fold(name)]
        if len(matches) > 1:
            raise DataError(f"{self.source} has {len(matches)} columns called {name!r}. Rename all but one.")
        return matches[0] if matches else None

    def require(self, name: object, cure: str) -> str:
        column = self.find(name)
        if column is None:
            raise DataError(f"{self.source} has no column {name!r}. {suggest(name, self.names)} {cure}")
        return column

    def where(self, rows: Iterable[int] | Ints) -> str:
        """'lines 3, 8 of ratings.csv', for positions in the frame."""
        positions = np.asarray(rows if isinstance(rows, np.ndarray) else list(rows), dtype=np.intp)
        shown = self.frame.index[positions[:5]]
        if self.origin is Origin.MATRIX:
            shown = [f"{one} -> {other}" for one, other in self.frame.iloc[positions[:5], :2].to_numpy()]
        noun = {Origin.TEXT: "line", Origin.MATRIX: "pair"}.get(self.origin, "row")
        return f"{noun}{'s' * (len(positions) > 1)} {first_few(shown, len(positions))} of {self.source}"

    def take(self, rows: Any) -> Table:
        row_names = None if self.row_names is None else self.row_names[rows]
        return replace(self, frame=self.frame.iloc[rows], row_names=row_names)

    def with_column(self, name: str, values: Any) -> Table:
        frame = self.frame.copy(deep=False)
        frame[name] = values
        return replace(self, frame=frame)

    def with_notes(self, *notes: str) -> Table:
        return replace(self, notes=(*self.notes, *notes))


def from_frame(frame: pd.DataFrame, source: str, **details: Any) -> Table:
    """A table that owns its data. Named levels of the frame's index become its first columns."""
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    has_row_names = frame.index.names == [None] and frame.index.inferred_type == "string"
    row_names = frame.index.to_numpy(dtype=object, copy=True) if has_row_names else None
    frame = (frame.reset_index(level=levels) if levels else frame).copy()
    frame.columns = pd.Index([str(name).strip() for name in frame.columns.tolist()], dtype=object)
    frame.index = pd.RangeIndex(1, len(frame) + 1)
    return Table(frame, source, row_names=row_names, **details)

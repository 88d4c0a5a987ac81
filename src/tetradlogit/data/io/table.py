"""What every reader returns: a typed table, with what its source declares."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from tetradlogit.core.arrays import Ints
from tetradlogit.data.io.cells import fold
from tetradlogit.errors import DataError, first_few, suggest

ROW_NAMES = "row_names"


@dataclass(frozen=True)
class Table:
    """Attributes:
    frame: Its index holds the numbers by which messages name rows: a file's lines, or 1, 2, 3.
    noun: What messages call a row: "row", "line", or "pair" if it is a matrix's cell.
    value_labels: Those of Stata, SPSS and R's haven, by column and code.
    units: By column, the unit of time that its numbers count, where the source states one.
    doubts: By column, what the file says of it and does not keep.
    lost_blanks: The columns in which a blank may have become a value on its way here, each with the cause.
    missing: The codes that the user says are blanks, for the columns of which they said so.
    kind: The kind of network that the file declares.
    """

    frame: pd.DataFrame
    source: str
    noun: str = "row"
    value_labels: Mapping[str, Mapping[Any, str]] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    doubts: Mapping[str, str] = field(default_factory=dict)
    lost_blanks: Mapping[str, str] = field(default_factory=dict)
    missing: Mapping[str, list[Any]] = field(default_factory=dict)
    kind: str | None = None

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
        if self.noun == "pair":
            shown = [f"{one} -> {other}" for one, other in self.frame.iloc[positions[:5], :2].to_numpy()]
        return f"{self.noun}{'s' * (len(positions) > 1)} {first_few(shown, len(positions))} of {self.source}"

    def take(self, rows: Any) -> Table:
        return replace(self, frame=self.frame.iloc[rows])

    def with_column(self, name: str, values: Any) -> Table:
        frame = self.frame.copy(deep=False)
        frame[name] = values
        return replace(self, frame=frame)


def from_frame(frame: pd.DataFrame, source: str, **details: Any) -> Table:
    """A table that owns its data. Named levels of the index become its first columns, and names of rows its last."""
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = (frame.reset_index(level=levels) if levels else frame).copy()
    frame.columns = pd.Index([str(name).strip() for name in frame.columns.tolist()], dtype=object)
    if frame.index.names == [None] and frame.index.inferred_type == "string" and ROW_NAMES not in frame:
        frame[ROW_NAMES] = frame.index
    frame.index = pd.RangeIndex(1, len(frame) + 1)
    return Table(frame, source, **details)

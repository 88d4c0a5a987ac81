"""A table as it was read, with what is needed to point at its rows and find its columns."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from tetradlogit.core.arrays import Ints
from tetradlogit.errors import DataError, first_few, suggest


def fold(name: object) -> str:
    """A name without what people vary: letter case, spaces, underscores and the encoding of accents."""
    return " ".join(unicodedata.normalize("NFKC", str(name)).casefold().replace("_", " ").split())


@dataclass(frozen=True)
class Table:
    """The frame's index holds the numbers by which messages name rows: a file's lines, or 1, 2, 3.

    `decimal` is the mark in numbers that are still text; None if the source leaves it open.
    `value_labels` are those of Stata and SPSS, by column and code.
    """

    frame: pd.DataFrame
    source: str
    row_word: str = "row"
    decimal: str | None = None
    point_may_group: bool = False
    value_labels: Mapping[str, Mapping[float, str]] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.frame)

    @property
    def names(self) -> list[str]:
        return self.frame.columns.tolist()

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
        if self.row_word == "pair":
            shown = [f"{one} -> {other}" for one, other in self.frame.iloc[positions[:5], :2].to_numpy()]
        numbers = first_few(shown, len(positions))
        return f"{self.row_word}{'s' * (len(positions) > 1)} {numbers} of {self.source}"

    def take(self, rows: Any) -> Table:
        return replace(self, frame=self.frame.iloc[rows])


def from_frame(frame: pd.DataFrame, source: str, **details: Any) -> Table:
    """A table that owns its data. Named levels of the frame's index become its first columns."""
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = frame.reset_index(level=levels) if levels else frame.copy()
    frame.columns = [str(name).strip() for name in frame.columns]
    frame.index = pd.RangeIndex(1, len(frame) + 1)
    return Table(frame, source, **details)

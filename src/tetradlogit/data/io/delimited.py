"""The body of a delimited file, through pandas' parser, with ids kept exactly as they are written."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Collection, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from tetradlogit.core.arrays import representatives
from tetradlogit.data.io.files import File
from tetradlogit.errors import DataError

SPACES = " "
_LONG_ID = 64
_SCAN = 2**17


@dataclass(frozen=True)
class Body:
    """What follows the first `skipped` lines of a file, in `width` columns."""

    file: File
    separator: str
    decimal: str
    skipped: int
    width: int

    def read(self, as_text: list[int], some_ids: Mapping[int, Collection[str]]) -> pd.DataFrame:
        """A frame indexed by line, without blank rows. `some_ids` has the first ids of each column of them."""
        dtypes, frame = dict.fromkeys((place for place in as_text if place not in some_ids), "object"), None
        if all(text.isdigit() for ids in some_ids.values() for text in ids) and not _has_padded_number(self.file):
            frame = self._parse(dtypes)
        if frame is None or any(frame.dtypes.iloc[place] != np.int64 for place in some_ids):
            frame = self._parse_ids_as_bytes(
                dtypes, {place: max(map(len, ids), default=0) for place, ids in some_ids.items()}
            )
        frame.index = pd.RangeIndex(self.skipped + 1, self.skipped + 1 + len(frame))
        candidates = np.flatnonzero(frame.iloc[:, 0].isna())
        blank = candidates[frame.iloc[candidates, 1:].isna().all(axis=1)]
        return frame.drop(frame.index[blank]) if len(blank) else frame

    def _parse_ids_as_bytes(self, dtypes: dict[int, str], lengths: dict[int, int]) -> pd.DataFrame:
        """Left to pandas, 007 would become 7; as Python strings, ids are ten times slower to read."""
        sizes = {place: length // 8 * 8 + 8 for place, length in lengths.items() if length < _LONG_ID}
        frame = self._parse(
            dtypes | dict.fromkeys(lengths, "object") | {place: f"S{size}" for place, size in sizes.items()}
        )
        raws = {place: np.ascontiguousarray(frame.iloc[:, place], dtype=f"S{size}") for place, size in sizes.items()}
        for place, size in sizes.items():
            if raws[place].view(np.uint8)[size - 1 :: size].any():  # longer than any seen before, and perhaps cut
                return self._parse_ids_as_bytes(dtypes, lengths | {place: 4 * size})
        with ThreadPoolExecutor() as pool:
            for place, ids in zip(raws, pool.map(_as_categories, raws.values()), strict=True):
                frame.isetitem(place, ids)
        return frame

    def _parse(self, dtypes: Mapping[int, str]) -> pd.DataFrame:
        # Recent pandas reads a path on several threads, but a stream on one. It skips rows, not lines.
        source: Path | io.BytesIO | None = self.file.path
        to_skip = self.skipped
        if source is None or any(line.count(b'"') % 2 for line in self.file.content[:_SCAN].split(b"\n")[:to_skip]):
            source, to_skip = self.file.stream(), 0
            for _ in range(self.skipped):
                source.readline()
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", pd.errors.DtypeWarning)
                return pd.read_csv(
                    source,
                    skiprows=to_skip,
                    compression=None,
                    sep=r"\s+" if self.separator == SPACES else self.separator,
                    header=None,
                    names=range(self.width),
                    dtype=dtypes,
                    decimal=self.decimal,
                    keep_default_na=False,
                    na_values=[""],
                    skip_blank_lines=False,
                    skipinitialspace=self.file.content.find(b" ", 0) >= 0,
                )
        except (ValueError, OverflowError) as error:
            # pandas counts lines from 1 and rows from 0, both from where it started.
            reason = re.sub(
                r"(line|row) (\d+)",
                lambda found: f"line {int(found[2]) + self.skipped - to_skip + (found[1] == 'row')}",
                str(error).removeprefix("Error tokenizing data. C error: ").strip(),
            )
            raise DataError(
                f"{self.file.name} cannot be read as a table: {reason}. Give each line as many values as the header "
                "has names, and close every quote."
            ) from None


def _has_padded_number(file: File) -> bool:
    """Whether a number anywhere starts with a needless zero, as 007 does."""
    text = np.frombuffer(file.content, dtype=np.uint8)
    if re.match(rb"0\d", file.content[:2]):
        return True
    for at in range(0, len(text), _SCAN):
        part = text[at : at + _SCAN + 2]
        # Bytes from "-" to "9" continue a number. The subtractions wrap round.
        if ((part[:-2] - ord("-") > 12) & (part[1:-1] == ord("0")) & (part[2:] - ord("0") < 10)).any():
            return True
    return False


def _factorize(words: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    # pandas would size its table by the rows, and ids repeat, so a small one stays in the cache.
    return tuple(pd.factorize(words, size_hint=1024))


def _as_categories(raw: np.ndarray) -> pd.Categorical:
    words = raw.view(np.uint64).reshape(len(raw), raw.itemsize // 8).T
    codes, distinct = _factorize(words[0])
    for word in words[1:]:
        codes, distinct = _factorize(_factorize(word)[0] * len(distinct) + codes)
    texts = raw[representatives(codes, len(distinct))]
    if (is_blank := texts == b"").any():
        codes, texts = np.where(is_blank, -1, np.cumsum(~is_blank) - 1)[codes], texts[~is_blank]
    is_padded = np.strings.startswith(texts, b"0") & (texts != b"0")
    if (np.strings.isdigit(texts) & ~is_padded & (np.strings.str_len(texts) < 19)).all():
        return pd.Categorical.from_codes(codes, texts.astype(np.int64), validate=False)
    return pd.Categorical.from_codes(codes, pd.Index([text.decode() for text in texts], dtype=object), validate=False)

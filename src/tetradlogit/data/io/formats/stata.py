"""Stata's .dta files, through pandas."""

from __future__ import annotations

import itertools
import re

import pandas as pd
from pandas.io.stata import StataReader

from tetradlogit.data.io.encodings import decoder
from tetradlogit.data.io.files import File, reading
from tetradlogit.data.io.table import Table, from_frame
from tetradlogit.data.io.times import as_dates

_DAYS_FROM_1960_TO_1970 = 3653
_MILLISECONDS_A_DAY = 86_400_000
# Formats that count whole periods. Their numbers are kept, as Stata's own regressions keep them.
_PERIODS = {
    "ty": "years",
    "th": "half-years since 1960",
    "tq": "quarters since 1960",
    "tm": "months since 1960",
    "tw": "weeks since 1960",
    "tb": "business days",
}


class _AsBytes(StataReader):
    """Each byte of text becomes the letter of its number, to be decoded once all the text is known."""

    def _set_encoding(self) -> None:
        self._encoding = "latin-1"


def read_stata(file: File, encoding: str | None) -> Table:
    """Columns keep their codes, and so their order. The extended missing values .a to .z become NaN."""
    with reading(file, "Stata"), _AsBytes(file.stream(), convert_categoricals=False, convert_dates=False) as reader:
        frame, label_sets = reader.read(), reader.value_labels()
        labels, units = {}, {}
        # pandas has no public way to tell a column's set of labels, or its format.
        for column, set_name, display in zip(frame.columns, reader._lbllist, reader._fmtlist, strict=True):
            if set_name in label_sets:
                labels[column] = {float(code): str(label) for code, label in label_sets[set_name].items()}
            time = re.match(r"%-?(t.|d)", display)
            if time and time[1] in _PERIODS:
                units[column] = _PERIODS[time[1]]
            elif time and time[1] in ("d", "td", "tc", "tC"):
                days = frame[column].astype(float) / (_MILLISECONDS_A_DAY if time[1] in ("tc", "tC") else 1)
                frame[column] = as_dates(days - _DAYS_FROM_1960_TO_1970)
    return _decoded(frame, labels, units, file, encoding)


def _decoded(
    frame: pd.DataFrame, labels: dict[str, dict[float, str]], units: dict[str, str], file: File, encoding: str | None
) -> Table:
    """Stata 14 and later write UTF-8. Earlier ones write the system's code page, and do not say which."""
    in_columns = {name: frame[name].unique().tolist() for name in frame if frame[name].dtype.kind in "OT"}
    texts = itertools.chain(frame, *in_columns.values(), *(own.values() for own in labels.values()))
    if raw := [text.encode("latin-1") for text in dict.fromkeys(texts) if not text.isascii()]:
        declared = "utf-8" if re.match(rb"<stata_dta><header><release>(?!117)", file.data) else None
        decode = decoder(b"\n".join(raw), file.name, declared, encoding)
        known = {data.decode("latin-1"): decode(data) for data in raw}

        def right(text: str) -> str:
            return known.get(text, text)

        for name, values in in_columns.items():
            frame[name] = frame[name].map({text: right(text) for text in values})
        frame = frame.rename(columns=right)
        labels = {right(name): {code: right(text) for code, text in own.items()} for name, own in labels.items()}
        units = {right(name): unit for name, unit in units.items()}
    return from_frame(frame, file.name, value_labels=labels, units=units)

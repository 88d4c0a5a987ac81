"""Stata's .dta files, through pandas."""

from __future__ import annotations

import re

import pandas as pd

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


def read_stata(file: File) -> Table:
    """Columns keep their codes, and so their order. The extended missing values .a to .z become NaN."""
    with (
        reading(file, "Stata"),
        pd.read_stata(file.stream(), convert_categoricals=False, convert_dates=False, iterator=True) as reader,
    ):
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
    return from_frame(frame, file.name, value_labels=labels, units=units)

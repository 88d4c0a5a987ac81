"""Stata's and SPSS's files, through pyreadstat."""

from __future__ import annotations

import re
import tempfile
from pathlib import Path

from tetradlogit.data.io.files import File, reading
from tetradlogit.data.io.options import ReadOptions
from tetradlogit.data.io.table import Table, from_frame
from tetradlogit.data.io.times import SECONDS_A_DAY, as_dates, as_durations
from tetradlogit.errors import option

# By display format: how many of its units make a day, and the days from its origin to 1970. Durations have no origin.
_TIMES = {
    r"%-?t?d": (1, 3653),
    r"%-?t[cC]": (1000 * SECONDS_A_DAY, 3653),
    r"[AEJS]?DATE|YMDHMS|QYR|MOYR|WKYR": (SECONDS_A_DAY, 141_428),
    r"[DM]?TIME": (SECONDS_A_DAY, None),
}
# Stata's formats that count whole periods. Their numbers are kept, as its own regressions keep them.
_PERIODS = {
    "%ty": "years",
    "%th": "half-years since 1960",
    "%tq": "quarters since 1960",
    "%tm": "months since 1960",
    "%tw": "weeks since 1960",
    "%tb": "business days",
}


def read_stata_or_spss(file: File, options: ReadOptions) -> Table:
    """Columns keep their codes, and so their order. Values that the file declares missing become blank."""
    import pyreadstat

    name, read = ("Stata", pyreadstat.read_dta) if file.format == "stata" else ("SPSS", pyreadstat.read_sav)
    declares_encoding = file.format == "spss" or re.search(rb"<release>11[89]", file.data[:99])
    encoding = None if declares_encoding else options.encoding
    cure = f"If it is old and not in Windows-1252, give its {option('encoding')}. Otherwise save it again."
    with reading(file.name, name, cure), tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data")
        path.write_bytes(file.data)
        frame, metadata = read(str(path), encoding=encoding, disable_datetime_conversion=True)
    units = {}
    for column, display in metadata.original_variable_types.items():
        if metadata.readstat_variable_types[column] != "string":
            is_single = metadata.readstat_variable_types[column] == "float"
            frame[column] = frame[column].astype(
                "float32" if is_single else float if frame[column].hasnans else frame[column].dtype
            )
        if period := _PERIODS.get((display or "").replace("-", "")[:3]):
            units[column] = period
        for pattern, (a_day, origin) in _TIMES.items():
            if re.match(pattern, display or ""):
                days = frame[column].astype(float) / a_day
                frame[column] = as_durations(days) if origin is None else as_dates(days - origin)
    return from_frame(frame, file.name, value_labels=metadata.variable_value_labels, units=units)

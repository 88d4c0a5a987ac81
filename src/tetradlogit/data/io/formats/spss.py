"""SPSS's .sav files, through pyreadstat."""

from __future__ import annotations

import re
import tempfile
from functools import partial
from pathlib import Path

from tetradlogit.data.io.files import File, reading
from tetradlogit.data.io.table import Table, from_frame
from tetradlogit.data.io.times import SECONDS_A_DAY, as_dates, as_durations
from tetradlogit.errors import require

# SPSS counts seconds, for dates from 14 October 1582.
_DAYS_TO_1970 = 141_428
_DATE_FORMAT = re.compile(r"[AEJS]?DATE|YMDHMS|QYR|MOYR|WKYR")
# Record 7, subtype 20; or a code page in subtype 3, where old files have only 1 to 4.
_DECLARES_ENCODING = re.compile(rb"(?s)\x07\0{3}(\x14\0{3}\x01\0{3}|\x03\0{3}\x04\0{3}\x08\0{3}.{29}[^\0])")
_DURATION_FORMAT = re.compile(r"[DM]?TIME")


def read_spss(file: File, encoding: str | None) -> Table:
    """Values that the file declares missing become blank."""
    pyreadstat = require("pyreadstat", "spss", "Reading SPSS files")
    with reading(file, "SPSS"), tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "data.sav")).write_bytes(file.data)
        read = partial(pyreadstat.read_sav, str(path), disable_datetime_conversion=True)
        try:
            frame, metadata = read(encoding=None if _DECLARES_ENCODING.search(file.data) else encoding)
        except (pyreadstat.ReadstatError, UnicodeError):
            frame, metadata = read(encoding=encoding)
    for column, display in metadata.original_variable_types.items():
        if _DATE_FORMAT.match(display or ""):
            frame[column] = as_dates(frame[column] / SECONDS_A_DAY - _DAYS_TO_1970)
        elif _DURATION_FORMAT.match(display or ""):
            frame[column] = as_durations(frame[column] / SECONDS_A_DAY)
    return from_frame(frame, file.name, value_labels=metadata.variable_value_labels)

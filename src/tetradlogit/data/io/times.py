"""Dates and durations. Each format has its own origin and unit; here they all become days, counted from 1970."""

from __future__ import annotations

import datetime
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from tetradlogit.core.arrays import Floats

DATE = "days since 1 January 1970"
DURATION = "days"
SECONDS_A_DAY = 86_400

_ISO_DATE = re.compile(
    r"\d{4}-\d\d-\d\d(?:[ T]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?: ?(?:Z|UTC|[+-]\d\d(?::?\d\d)?))?)?", re.ASCII
)
# As pandas, Python and spreadsheets write them: "3 days", "1 day, 2:00:00", "0 days 02:00:00", "26:00:00".
_DURATION = re.compile(r"(?:(-?\d+(?:\.\d+)?) days?,? ?)?(?:\+?(\d+):(\d\d):(\d\d(?:\.\d+)?))?", re.ASCII)
_EPOCH = datetime.datetime(1970, 1, 1)
_DAY = datetime.timedelta(days=1)


def as_dates(days: Any) -> np.ndarray:
    return np.datetime64(0, "ms") + as_durations(days)


def as_durations(days: Any) -> np.ndarray:
    milliseconds = np.round(np.asarray(days, dtype=float) * SECONDS_A_DAY * 1000)
    known = np.abs(milliseconds) < 2**62
    spans = np.where(known, milliseconds, 0).astype(np.int64).view("m8[ms]")
    return np.where(known, spans, np.timedelta64("NaT", "ms"))


def column_in_days(series: pd.Series) -> tuple[Floats, str]:
    """A column of pandas' type for dates or for durations as days, and which of the two it is."""
    if isinstance(series.dtype, pd.DatetimeTZDtype):
        series = series.dt.tz_convert(None)
    values = series.to_numpy()
    if values.dtype.kind == "M":
        return (values - np.datetime64(0, "D")) / np.timedelta64(1, "D"), DATE
    return values / np.timedelta64(1, "D"), DURATION


def cells_in_days(cells: Sequence[Any]) -> tuple[Floats, str] | None:
    """The days and the unit, if the cells are all dates or all durations."""
    days, units = [], set()
    for cell in cells:
        if (found := in_days(cell)) is None:
            return None
        days.append(found[0])
        units.add(found[1])
    return (np.array(days), units.pop()) if len(units) == 1 else None


def in_days(cell: object) -> tuple[float, str] | None:
    """A date or a duration, as an object or as text in the order year, month, day. A time of day is a duration."""
    if isinstance(cell, np.datetime64 | np.timedelta64):
        cell = pd.Timestamp(cell) if isinstance(cell, np.datetime64) else pd.Timedelta(cell)
    if isinstance(cell, datetime.timedelta):
        return cell / _DAY, DURATION
    if not isinstance(cell, str | datetime.date | datetime.time):
        return None
    text = str(cell).strip()
    if text and (parts := _DURATION.fullmatch(text)):
        days, hours, minutes, seconds = (float(part or 0) for part in parts.groups())
        return days + (3600 * hours + 60 * minutes + seconds) / SECONDS_A_DAY, DURATION
    if not _ISO_DATE.fullmatch(text):
        return None
    try:
        moment = datetime.datetime.fromisoformat(text.removesuffix("UTC").strip())
    except ValueError:
        return None
    return (moment.replace(tzinfo=None) - (moment.utcoffset() or 0 * _DAY) - _EPOCH) / _DAY, DATE


def date_text(days: float) -> str:
    """ISO text, with the time only if it is not midnight."""
    return str(as_dates([days])[0]).replace("T", " ").removesuffix(".000").removesuffix(" 00:00:00")

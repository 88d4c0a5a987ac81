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
_NAMES = "january february march april may june july august september october november december".split()  # noqa: SIM905
_MONTHS = {name[:length]: month for month, name in enumerate(_NAMES, 1) for length in (3, 9)} | {"sept": 9}
_MONTH = "(?:" + "|".join(_MONTHS) + r")\.?"
_OTHER_DATE = re.compile(
    rf"(?P<date>\d\d?([/.-]) ?\d\d?\2 ?(\d\d|\d{{4}})|\d{{4}}([/.-])\d\d?\4\d\d?"
    rf"|\d\d?\.?[ /-]?{_MONTH}[ /-]?(\d\d|\d{{4}})|{_MONTH} \d\d?,? \d{{4}})"
    r"(?:[ T:,]+(?P<hour>\d\d?)(?P<minutes>:\d\d(?::\d\d(?:\.\d+)?)?) ?(?P<half>am|pm)?)?",
    re.ASCII | re.IGNORECASE,
)
_FOREIGN_DATE = re.compile(r"\d\d?\.?[ -]?[^\W\d]{3,10}\.?[ -]?\d{2,4}")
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
            return _in_the_one_order_that_fits(cells)
        days.append(found[0])
        units.add(found[1])
    return (np.array(days), units.pop()) if len(units) == 1 else None


def looks_like_a_date(text: str) -> bool:
    return _OTHER_DATE.fullmatch(text) is not None


def why_not_dates(categories: Sequence[object]) -> str | None:
    """The rest of a sentence about a column of text, if it holds dates."""
    others = [text for text in map(str, categories) if not _ISO_DATE.fullmatch(text)]
    if not others or not all(looks_like_a_date(text) or _FOREIGN_DATE.fullmatch(text) for text in others):
        return None
    return (
        f"has dates such as {others[0]}, whose day, month and year cannot be told for sure, so it is read as text. "
        "Write them as 2020-12-31 to count them in days."
    )


def _in_the_one_order_that_fits(cells: Sequence[Any]) -> tuple[Floats, str] | None:
    """Dates such as 25.08.2020, 8/25/2020 or 25aug2020. The whole column must tell the day from the month."""
    if not all(isinstance(cell, str) and (looks_like_a_date(cell.strip()) or in_days(cell)) for cell in cells):
        return None
    readings = set()
    for day_first in (True, False):
        found = [in_days(_as_iso(cell.strip(), day_first)) for cell in cells]
        if all(one is not None and one[1] == DATE for one in found):
            readings.add(tuple(one[0] for one in found if one))
    return (np.array(readings.pop()), DATE) if len(readings) == 1 else None


def _as_iso(text: str, day_first: bool) -> str:
    """Empty if it has no year of four digits."""
    if not (found := _OTHER_DATE.fullmatch(text)):
        return text
    parts = re.findall(r"\d+|[A-Za-z]+", found["date"])
    named = [part for part in parts if part.isalpha()]
    numbers = [part for part in parts if part.isdigit()]
    years = [part for part in numbers if len(part) == 4]
    if len(years) != 1 or (named and named[0].lower() not in _MONTHS):
        return ""
    rest = [int(part) for part in numbers if len(part) < 4]
    if named:
        rest.insert(0, _MONTHS[named[0].lower()])
    elif day_first and numbers[0] != years[0]:
        rest.reverse()
    if len(rest) != 2:
        return ""
    hour = int(found["hour"] or 0)
    hour = hour % 12 + 12 * (found["half"].lower() == "pm") if found["half"] else hour
    return f"{years[0]}-{rest[0]:02}-{rest[1]:02} {hour:02}{found['minutes'] or ':00'}"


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

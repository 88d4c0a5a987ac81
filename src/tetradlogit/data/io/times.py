"""Dates and durations. Each format has its own origin and unit; here they all become days, counted from 1970."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from dateutil import parser

from tetradlogit.core.arrays import Floats

DATE = "days since 1 January 1970"
DURATION = "days"
SECONDS_A_DAY = 86_400

# The parsers take nearly any text for a time, so they are shown only what has the parts of one.
_DURATION = re.compile(r"-?[\d.]+ days?(,? \+?\d+:\d\d:[\d.]+)?|\d+:\d\d:[\d.]+")
_MONTH = r"[^\W\d]{3,10}\.?"
_DATE = re.compile(
    rf"(\d+([/.-]) ?\d\d?\2 ?\d+|\d\d?\.?[ /-]?{_MONTH}[ /-]?\d{{2,4}}|{_MONTH} \d\d?,? \d{{4}})([ T:,]+\d\d?:.*)?"
)
_YEAR_LAST = re.compile(r"(\d\d?)[/.-] ?\d")


def as_dates(days: Any) -> np.ndarray:
    return np.datetime64(0, "ms") + as_durations(days)


def as_durations(days: Any) -> np.ndarray:
    milliseconds = np.round(np.asarray(days, dtype=float) * SECONDS_A_DAY * 1000)
    known = np.abs(milliseconds) < 2**62
    spans = np.where(known, milliseconds, 0).astype(np.int64).view("m8[ms]")
    return np.where(known, spans, np.timedelta64("NaT", "ms"))


def date_text(days: float) -> str:
    """ISO text, with the time only if it is not midnight."""
    return str(as_dates([days])[0]).replace("T", " ").removesuffix(".000").removesuffix(" 00:00:00")


def column_in_days(series: pd.Series) -> tuple[Floats, str]:
    """A column of pandas' type for dates or for durations as days, and which of the two it is."""
    if isinstance(series.dtype, pd.DatetimeTZDtype):
        series = series.dt.tz_convert(None)
    values = series.to_numpy()
    if values.dtype.kind == "M":
        return (values - np.datetime64(0, "D")) / np.timedelta64(1, "D"), DATE
    return values / np.timedelta64(1, "D"), DURATION


def looks_like_a_date(cell: object) -> bool:
    return _DATE.fullmatch(str(cell).strip()) is not None


def cells_in_days(cells: Sequence[Any]) -> tuple[Floats, str] | None:
    """The days and the unit, if the cells are all durations, or all dates in the one order that fits them all."""
    texts = pd.Series([str(cell).strip() for cell in cells], dtype=object)
    with suppress(ValueError, OverflowError):
        if all(map(_DURATION.fullmatch, texts)):
            return column_in_days(pd.to_timedelta(texts))
        if all(looks_like_a_date(text) and re.search(r"(?<![\d:])\d{4}(?!\d)", text) for text in texts):
            readings = {_dates(texts, day_first=day_first) for day_first in (True, False)} - {()}
            return column_in_days(pd.Series(pd.to_datetime(readings.pop(), utc=True))) if len(readings) == 1 else None
    return None


def _dates(texts: pd.Series, *, day_first: bool) -> tuple[Any, ...]:
    """Empty if some date does not fit that order, since dateutil would then take the other for it alone."""
    dates = []
    for text in texts:
        first = _YEAR_LAST.match(text)
        dates.append(parser.parse(text, dayfirst=day_first and first is not None))
        if first and int(first[1]) != (dates[-1].day if day_first else dates[-1].month):
            return ()
    return tuple(dates)

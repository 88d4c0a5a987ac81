"""The times that the labels of waves stand for: dates, months, quarters, seasons, and names such as w7."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from tetradlogit.core.arrays import Floats
from tetradlogit.data.io.times import DATE, as_dates, cells_in_days
from tetradlogit.errors import DataError, first_few

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
SEASONS = {"spring": 1, "summer": 2, "autumn": 3, "fall": 3}
_YEAR = r"(?P<year>(?:1[6-9]|20)\d\d)"
_PERIODS = [
    re.compile(pattern)
    for pattern in (
        rf"{_YEAR}[-/. _]?(?P<unit>[mqhswt]?)(?P<part>\d\d?)",
        rf"(?P<unit>[qhst]?)(?P<part>\d\d?)[-/. _]{_YEAR}",
        rf"{_YEAR}[-/. _]*(?P<name>[a-z]{{3,9}})",
        r"(?P<name>[a-z]{3,9})[-/. _',]*(?P<year>(?:1[6-9]|20)?\d\d)",
    )
]
_PARTS_A_YEAR = {"m": 12, "q": 4, "h": 2, "s": 2}


def times_of(labels: Sequence[str]) -> Floats | None:
    """Numbers that rise with the time, and are evenly spaced if the waves are. None unless all are of one kind."""
    texts = [re.sub(r"^((?:19|20)\d\d)(\d\d)(\d\d)$", r"\1-\2-\3", label) for label in labels]
    if (days := cells_in_days(texts)) and days[1] == DATE:
        dates = pd.DatetimeIndex(as_dates(days[0]))
        are_monthly = (dates.day.nunique() == 1 or dates.is_month_end.all()) and not (days[0] % 1).any()
        return (12.0 * dates.year + dates.month).to_numpy() if are_monthly else days[0]
    texts = _with_lost_zeros([text.casefold() for text in texts])
    years = [re.fullmatch(rf"{_YEAR}[-/\N{{EN DASH}}](\d\d)?(?P<next>\d\d)", text) for text in texts]
    if all(one and (int(one["year"]) + 1) % 100 == int(one["next"]) for one in years):  # school years
        return np.array([text[:4] for text in texts], dtype=float)
    periods = [next(filter(None, (pattern.fullmatch(text) for pattern in _PERIODS)), None) for text in texts]
    return _counted([period.groupdict() for period in periods if period]) if all(periods) else None


def numbers_in(labels: Sequence[str]) -> Floats | None:
    """Of labels that differ only in one whole number, as w9 and w10 do."""
    pieces = [re.split(r"(\d+)", label.casefold()) for label in labels]
    if len(set(map(len, pieces))) > 1:
        return None
    varying = [at for at, parts in enumerate(zip(*pieces, strict=True)) if len(set(parts)) > 1]
    if len(varying) != 1 or varying[0] % 2 == 0 or pieces[0][varying[0] - 1].strip() in ("-", "t-"):
        return None
    return np.array([parts[varying[0]] for parts in pieces], dtype=float)


def _with_lost_zeros(texts: list[str]) -> list[str]:
    """As numbers, July 2020 has become 7.202, and October 2020 has become 2020.1."""
    if all(re.fullmatch(r"\d\d?\.(19|2)\d{0,3}", text) for text in texts) and any(text[-5:-4] == "." for text in texts):
        return [text + "0" * (4 - len(text.partition(".")[2])) for text in texts]
    if not all(re.fullmatch(rf"{_YEAR}\.\d\d?", text) for text in texts):
        return texts
    parts = {text[5:] for text in texts}
    if any(part.startswith("0") and len(part) == 2 for part in parts):
        return [text.ljust(7, "0") for text in texts]
    if "1" in parts and "10" not in parts and parts & {"9", "11", "12"} and max(map(int, parts)) <= 12:
        raise DataError(
            f"Among the waves {first_few(sorted(texts))}, .1 could be January or October. Write them as 2020-01."
        )
    return texts


def _counted(periods: list[dict[str, str]]) -> Floats | None:
    """In parts of a year."""
    years, parts, units = [], [], set()
    for period in periods:
        year, name = int(period["year"]), period.get("name")
        years.append(year + (0 if year > 99 else 1900 if year > 69 else 2000))
        if name and name not in SEASONS and not (name[:3] in MONTHS and _is_month(name)):
            return None
        parts.append(int(period["part"]) if not name else SEASONS.get(name) or MONTHS.index(name[:3]) + 1)
        units.add(period["unit"] if not name else "season" if name in SEASONS else "m")
    unit = units.pop() if len(units) == 1 else "m" if units == {"", "m"} else None
    if unit is None or min(parts) < 1 or max(parts) > (53 if unit == "w" else _PARTS_A_YEAR.get(unit, 12)):
        return None
    if unit == "" and (max(parts) > 4 or any(len(period["part"]) == 2 for period in periods)):
        unit = "m"
    if unit == "season":  # A school's year may have two of them, or three.
        parts = (np.unique(parts, return_inverse=True)[1] + 1).tolist()
    if unit == "w":
        return np.array([pd.Timestamp.fromisocalendar(year, 1, 1).toordinal() / 7 for year in years]) + parts
    return np.array(years, dtype=float) * _PARTS_A_YEAR.get(unit, max(parts)) + parts


def _is_month(name: str) -> bool:
    return name in ("sept", *MONTHS, pd.Timestamp(2000, MONTHS.index(name[:3]) + 1, 1).month_name().casefold())

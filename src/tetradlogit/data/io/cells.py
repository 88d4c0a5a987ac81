"""One cell as people type it: a number, a name, or a word that means 'no value'."""

from __future__ import annotations

import re
import unicodedata
from decimal import Decimal

import numpy as np

Id = int | str

_BLANKS = frozenset(["", "na", "n/a", "n.a.", "nan", "<na>", "null", "#n/a", "#null!", "."])
_STATA_MISSING = re.compile(r"\.[a-z]")
_TRUTH = {"true": 1.0, "false": 0.0}
_TYPOGRAPHY = str.maketrans("\u2212\u2013\u00a0\u202f\u2009\u2019", "--   '")
_TYPOGRAPHY |= {0xFEE0 + ord(sign): ord(sign) for sign in "0123456789.,+-"}  # full-width forms
_WHOLE = re.compile(r"(-?(?:0|[1-9]\d{0,99}))(?:[.,]0+)?", re.ASCII)
_SCIENTIFIC = re.compile(r"-?\d(?:[.,](\d{1,40}))?[eE]\+\d{1,2}", re.ASCII)
_TIMESTAMP = re.compile(r"(\d{4}-\d\d-\d\d)[ T](\d\d:\d\d:\d\d)(?:\.0+)?", re.ASCII)


def fold(name: object) -> str:
    """A name without what people vary: letter case, spaces, underscores and the encoding of accents."""
    return " ".join(unicodedata.normalize("NFKC", str(name)).casefold().replace("_", " ").split())


def likeness(label: object) -> str:
    """What labels share that were probably meant to be one."""
    return fold(label).rstrip(".,;: ") or fold(label)


def text_of(cell: object) -> str:
    """What a cell shows. A number shows the digits of its own precision, so float32 0.7 is 0.7."""
    if isinstance(cell, float | np.floating):
        return str(int(cell)) if float(cell).is_integer() and abs(float(cell)) < 2**53 else str(cell)
    if isinstance(cell, bytes):
        cell = cell.decode(errors="backslashreplace")
    return unicodedata.normalize("NFC", str(cell)).strip()


def canonical_id(cell: object) -> Id:
    """An integer if the id is written as one, and otherwise its text. So 007 is not 7, but 7.0 and 7e+00 are."""
    text = text_of(cell)
    if whole := _WHOLE.fullmatch(text):
        return int(whole[1])
    if _SCIENTIFIC.fullmatch(text) and (number := Decimal(text.replace(",", "."))) == int(number):
        return int(number)
    if moment := _TIMESTAMP.fullmatch(text):
        return f"{moment[1]} {moment[2]}".removesuffix(" 00:00:00")
    return text


def lost_digits(cells: list[object]) -> list[bool]:
    """Which ids of one column were rounded on their way here."""
    texts = list(map(text_of, cells))
    longest = max((len(text) for text in texts if text.isdigit()), default=0)

    def is_rounded(cell: object, text: str) -> bool:
        if isinstance(cell, float | np.floating):
            return abs(float(cell)) >= (2**24 if isinstance(cell, np.float32) else 2**53)
        written = _SCIENTIFIC.fullmatch(text)
        if not written:
            return False
        n_digits, n_shown = int(text.partition("+")[2]) + 1, len(written[1] or "") + 1
        # R writes 100000 as 1e+05, and 12000000 as 1.2e+07 among ids in full. A spreadsheet rounds them all.
        is_shorthand = n_shown == 1 or (len(text) < n_digits <= longest)
        return n_digits > 15 or not (n_shown >= n_digits or is_shorthand)

    return list(map(is_rounded, cells, texts))


def is_blank(text: str) -> bool:
    return text.casefold() in _BLANKS or _STATA_MISSING.fullmatch(text) is not None


def is_word(cell: object) -> bool:
    return not is_blank(text_of(cell)) and not is_number(cell)


def is_number(cell: object) -> bool:
    return parse_number(cell) is not None or parse_number(cell, ",") is not None


# pandas and Arrow accept a separator of thousands anywhere, or not at all. So they cannot tell 1,5 from 1,500.
def _number_pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    point = re.escape(decimal)
    whole = rf"(?:[1-9]\d{{0,2}}(?:[{grouping} ']\d{{3}})+|\d+)"
    return re.compile(rf"[+-]?(?:(?:{whole}(?:{point}\d*)?|{point}\d+)(?:e[+-]?\d+)?|inf|infinity)", re.ASCII)


_PATTERNS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_TO_PLAIN = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}


def parse_number(cell: object, decimal: str = ".") -> float | None:
    """The decimal mark matters only to text."""
    decimal = decimal if isinstance(cell, str) else "."
    text = text_of(cell).translate(_TYPOGRAPHY).lower()
    if _PATTERNS[decimal].fullmatch(text):
        return float(text.translate(_TO_PLAIN[decimal]))
    return _TRUTH.get(text)


def tidy_number(value: float) -> int | float:
    return int(value) if float(value).is_integer() and abs(value) < 2**53 else float(value)

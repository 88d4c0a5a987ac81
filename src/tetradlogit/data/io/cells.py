"""Numbers as people type them, and the words that mean 'no value'."""

from __future__ import annotations

import re
from collections.abc import Iterable

_BLANKS = frozenset(["", "na", "n/a", "n.a.", "nan", "<na>", "null", "#n/a", "#null!", "."])
_STATA_MISSING = re.compile(r"\.[a-z]")
_TRUTH = {"true": 1.0, "false": 0.0}
_TYPOGRAPHY = str.maketrans("\u2212\u2013\u00a0\u202f\u2009\u2019", "--   '")
_TYPOGRAPHY |= {0xFEE0 + ord(sign): ord(sign) for sign in "0123456789.,+-"}  # full-width forms


def _number_pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    point = re.escape(decimal)
    whole = rf"(?:[1-9]\d{{0,2}}(?:[{grouping} ']\d{{3}})+|\d+)"
    return re.compile(rf"[+-]?(?:(?:{whole}(?:{point}\d*)?|{point}\d+)(?:e[+-]?\d+)?|inf|infinity)", re.ASCII)


_PATTERNS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_TO_PLAIN = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}


def is_blank(text: str) -> bool:
    return text.casefold() in _BLANKS or _STATA_MISSING.fullmatch(text) is not None


def parse_number(text: str, decimal: str = ".") -> float | None:
    text = text.translate(_TYPOGRAPHY).lower()
    if _PATTERNS[decimal].fullmatch(text):
        return float(text.translate(_TO_PLAIN[decimal]))
    return _TRUTH.get(text)


def is_number(text: str) -> bool:
    return parse_number(text) is not None or parse_number(text, ",") is not None


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks that some of the texts prove. '1,5' proves a comma; '1,500' proves nothing."""
    proven = set()
    for text in texts:
        if "," in text or "." in text:
            possible = [mark for mark in ".," if parse_number(text, mark) is not None]
            if len(possible) == 1:
                proven.add(possible[0])
    return proven


def is_ambiguous(text: str) -> bool:
    """Whether the text is one number with a decimal point, and another with a decimal comma."""
    readings = parse_number(text), parse_number(text, ",")
    return None not in readings and readings[0] != readings[1]


def tidy_number(value: float) -> int | float:
    return int(value) if float(value).is_integer() and abs(value) < 2**53 else float(value)

"""One rule for the encoding of a file's text, whatever its format."""

from __future__ import annotations

import codecs
from collections.abc import Callable
from contextlib import suppress

from tetradlogit.errors import DataError, option, warn

Decode = Callable[[bytes], str]

# Five bytes have no letter in Windows-1252; keeping them as they are keeps ids distinct.
_WINDOWS_LETTERS = {byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 160)}


def decoder(text: bytes, source: str, declared: str | None, given: str | None) -> Decode:
    """For a file with this `text`: what it declares, if that fits; else UTF-8, `encoding=` or Windows-1252."""
    if declared is not None and _fits(text, declared):
        # What is declared as Latin-1 was nearly always written on Windows, and differs only in control characters.
        return from_windows if codecs.lookup(declared).name == "iso8859-1" else lambda data: data.decode(declared)
    is_utf8 = b"\0" not in text[:2000] and (text.isascii() or _fits(text, "utf-8"))
    if given is not None:
        try:
            as_given = text.decode(given)
        except (UnicodeError, LookupError) as error:
            if not is_utf8 or isinstance(error, LookupError):
                raise DataError(f"{source} cannot be read as {given} ({error}). Save it as UTF-8.") from None
            as_given = None
        if not is_utf8 or (as_given is not None and (text.isascii() or as_given == text.decode())):
            return lambda data: data.decode(given)
        # One keyword serves the dyads and the nodes, and other text is hardly ever valid UTF-8 by chance.
        warn(f"{source} is UTF-8, and is read so in spite of {option('encoding', given)}.")
    if is_utf8 or _fits(text, "utf-8"):
        return bytes.decode
    warn(f"{source} is not UTF-8, and is read as Windows-1252. If accents look wrong, give {option('encoding')}.")
    return from_windows


def from_windows(data: bytes) -> str:
    return data.decode("latin-1").translate(_WINDOWS_LETTERS)


def _fits(text: bytes, encoding: str) -> bool:
    with suppress(UnicodeError, LookupError):
        text.decode(encoding)
        return True
    return False

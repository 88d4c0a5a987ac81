"""How tables and plots show the name of a dummy."""

from __future__ import annotations

import re
from collections.abc import Mapping

# As formulaic and patsy name it: k[T.b], C(k)[T.b] or C(k, contr.treatment("a"))[T.b].
_DUMMY = re.compile(r"(?:C\((?P<wrapped>\w+)(?:,.*)?\)|(?P<plain>\w+))\[T\.(?P<category>.*)\]")


def wrapped_name(term: str) -> str | None:
    """The k of C(k)[T.b]."""
    return dummy["wrapped"] if (dummy := _DUMMY.fullmatch(term)) else None


def readable(term: object, labels: Mapping[str, str] | None = None) -> str:
    """C(k)[T.b] reads "k = b", with any label that k has, in an interaction too."""

    def of_factor(factor: str) -> str:
        if not (dummy := _DUMMY.fullmatch(factor)):
            return factor
        name = dummy["wrapped"] or dummy["plain"]
        return f"{(labels or {}).get(name, name)} = {dummy['category']}"

    return ":".join(map(of_factor, str(term).split(":")))

"""Every error that the package raises, and helpers that word them."""

from __future__ import annotations

import contextlib
import difflib
import importlib
import itertools
import re
import shlex
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextvars import ContextVar
from types import ModuleType
from typing import Any, Self


class TetradLogitError(Exception):
    """Base of every error that tetradlogit raises on purpose."""

    _finding: str | None = None
    code: tuple[str, ...] = ()

    @property
    def finding(self) -> str:
        """What went wrong, without the advice that `with_cure` added."""
        return self._finding or self.args[0]

    def with_cure(self, cure: str, *code: str) -> Self:
        """The same error, followed by advice and perhaps by lines of code."""
        self._finding = self.args[0]
        self.code = code
        self.args = (self.args[0] + " " + cure,)
        return self

    def __str__(self) -> str:
        return "\n".join([super().__str__(), *self.code])


class DataError(TetradLogitError, ValueError):
    """The data, the formula or an option cannot be used as given."""


class SeparationError(TetradLogitError):
    """No finite estimate exists.

    Attributes:
        directions: For each term that diverges, +1 (towards plus infinity) or -1.
    """

    def __init__(self, message: str, directions: Mapping[str, int] | None = None) -> None:
        super().__init__(message)
        self.directions = dict(directions or {})


class NoInformationError(DataError):
    """The data are well formed but hold nothing to estimate from: no tetrad is informative, or no term identified."""


class TooLargeError(DataError):
    """The request would not fit in memory."""


class MissingExtraError(TetradLogitError, ImportError):
    """An optional dependency is not installed. The message has the command that installs it."""


class TetradLogitWarning(UserWarning):
    """Base of every warning that tetradlogit issues. A fit's warnings are also in its `notes`."""


_CHOICES = ("kind", "estimator", "effects", "absorb", "vcov", "method", "decimal", "separation")
_flags: ContextVar[dict[str, str] | None] = ContextVar("flags, by the keywords that messages named", default=None)


@contextlib.contextmanager
def command_line() -> Iterator[None]:
    """Inside it, `option` also keeps the flag that goes with each keyword, for `in_flags`."""
    token = _flags.set({})
    try:
        yield
    finally:
        _flags.reset(token)


def on_command_line() -> bool:
    return _flags.get() is not None


def command_text(words: Iterable[str]) -> str:
    """As they are typed in this system's shells. Double quotes suit all of them, and are all that Windows has."""

    def quoted(word: str) -> str:
        if re.fullmatch(r"[\w./:+-]+" if sys.platform != "win32" else r"[\w./:+\\-]+", word):
            return word
        if sys.platform != "win32" and (re.search(r'[$`\\!"]', word) or shlex.quote(word) == word):
            return shlex.quote(word)
        # On Windows backslashes count only before a quote, where they are doubled.
        return '"' + re.sub(r'(\\*)("|$)', lambda found: 2 * found[1] + '\\"' * len(found[2]), word) + '"'

    return " ".join(map(quoted, words))


def option(name: str, value: object = ...) -> str:
    """An option as a message names it: kind="undirected". Notes are saved in these words, wherever a fit ran."""
    is_choice = isinstance(value, str) and name in _CHOICES
    keyword = f"{name}=" + ("" if value is ... else f'"{value}"' if is_choice else repr(value))
    if (flags := _flags.get()) is not None:
        typed = _as_typed(value)
        flags[keyword] = "--" + name.replace("_", "-") + ("" if value is ... else f" {command_text([typed])}")
    return keyword


def _as_typed(value: object) -> str:
    if isinstance(value, dict):
        return ",".join(f"{key}={_as_typed(one)}" for key, one in value.items())
    return ",".join(map(str, value)) if isinstance(value, list) else "NA" if value is None else str(value)


def pass_to_network(name: str, value: object) -> str:
    return f"pass {option(name, value)}{'' if on_command_line() else ' to Network'}"


def in_flags(message: str) -> str:
    """The message with each option that `option` put in it as a flag: --kind undirected."""
    flags = _flags.get() or {}
    for keyword in sorted(flags, key=len, reverse=True):
        message = message.replace(keyword, flags[keyword])
    return message


def first_few(values: Iterable[object], total: int | None = None, shown: int = 5) -> str:
    """'a, b, c and 7 more'. Give `total` when `values` is only the start of a longer list."""
    items = list(values) if total is None else list(itertools.islice(values, shown))
    rest = (len(items) if total is None else total) - shown
    text = ", ".join(str(item)[:120] for item in items[:shown])
    return f"{text} and {rest:,} more" if rest > 0 else text


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def name_nodes(counts: Sequence[int]) -> str:
    nouns = ("node",) if len(counts) == 1 else ("sender", "receiver")
    return " by ".join(map(plural, counts, nouns))


def suggest(name: object, known: Iterable[object], *, list_all: bool = True) -> str:
    """A sentence that offers the nearest known name, or lists them."""
    names = {str(candidate).casefold(): str(candidate) for candidate in known}
    close = difflib.get_close_matches(str(name).casefold(), names, n=1)
    if close:
        return f"Did you mean {names[close[0]]!r}?"
    return f"Choose from {first_few(map(repr, names.values()), shown=12)}." if names and list_all else ""


def check_choice(name: str, value: object, choices: Sequence[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise DataError(f"{option(name, value)} is not known. Choose from {', '.join(map(repr, choices))}.")


def flag(name: str, value: Any) -> bool:
    """Python would take the text "False" for true."""
    if isinstance(value, str) or value not in (True, False):
        raise DataError(f"{option(name, value)} must be True or False.")
    return bool(value)


def whole(value: Any) -> Any:
    """A float such as 1.0, which is how R writes 1, as an integer. Anything else is left for its own check."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} needs the package {module.partition('.')[0]}. Install the extra tetradlogit[{extra}]: "
            f'run pip install ".[{extra}]" in a clone of tetradlogit.'
        ) from error

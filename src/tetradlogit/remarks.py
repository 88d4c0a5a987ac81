"""The one route for what we say beside a result.

A *note* stands under a summary. A *warning* is issued too, and is for what is right and worth knowing. Where a number
might be wrong there is no result: a *doubt* is an error that says what settles it.
"""

from __future__ import annotations

import contextlib
import functools
import os
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextvars import ContextVar
from types import FrameType
from typing import Self

from tetradlogit.errors import DataError, TetradLogitWarning


class Remark(str):
    """Text, part of which may name nodes. `anonymous` is the rest, and is all that a saved result or a report holds.

    Join its parts with +, which keeps the two apart. An f-string does not.
    """

    anonymous: str

    def __new__(cls, text: str, without_names: str | None = None) -> Self:
        remark = super().__new__(cls, text)
        remark.anonymous = anonymous(text) if without_names is None else without_names
        return remark

    def __add__(self, other: str) -> Remark:
        return Remark(f"{self}{other}", self.anonymous + anonymous(other))

    def __radd__(self, other: str) -> Remark:
        return Remark(f"{other}{self}", anonymous(other) + self.anonymous)


class Note(Remark):
    """A remark that belongs under a summary, and is no warning."""


def private(text: str, stand_in: str = "") -> Remark:
    """The part of a message that names nodes or dyads."""
    return Remark(text, stand_in)


def anonymous(text: str) -> str:
    return text.anonymous if isinstance(text, Remark) else text


_listener: ContextVar[Callable[[str], None] | None] = ContextVar("what takes the remarks", default=None)


@contextlib.contextmanager
def collecting_warnings(*, and_notes: bool = False) -> Iterator[list[str]]:
    """Gather our warnings, each once, instead of issuing them. Unlike `warnings.catch_warnings`, safe on threads."""
    collected: list[str] = []

    def listen(remark: str) -> None:
        if remark not in collected and (and_notes or not isinstance(remark, Note)):
            collected.append(remark)

    token = _listener.set(listen)
    try:
        yield collected
    finally:
        _listener.reset(token)


@contextlib.contextmanager
def keeping_remarks() -> Iterator[list[str]]:
    """Keep the notes and the warnings for a summary. The warnings are issued at the end, even after an error."""
    remarks: list[str] = []
    try:
        with collecting_warnings(and_notes=True) as remarks:
            yield remarks
    finally:
        for remark in remarks:
            if not isinstance(remark, Note):
                warn(remark)


def note(message: str) -> None:
    warn(Note(message))


def warn(message: str) -> None:
    """Warn from the first frame outside the package, so that the user's own line is shown."""
    if (listen := _listener.get()) is not None:
        return listen(message)
    if isinstance(message, Note):
        return None
    ours = os.path.dirname(__file__) + os.sep, contextlib.__file__, functools.__file__
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(ours):
        frame, level = frame.f_back, level + 1
    warnings.warn(str(message), TetradLogitWarning, stacklevel=level)


_is_only_looking: ContextVar[bool] = ContextVar("whether doubts are notes", default=False)


def doubt(finding: str, answers: Mapping[str, str]) -> None:
    """Refuse data that could mean several things. `answers` says what to do if each of them is so."""
    message = finding + " " + " ".join(f"If {case}, {cure}." for case, cure in answers.items())
    if not _is_only_looking.get():
        raise DataError(message)
    note("A fit will ask: " + message)


@contextlib.contextmanager
def only_looking() -> Iterator[None]:
    """A description or a picture of the data is how a doubt is looked into, so there it is only a note."""
    token = _is_only_looking.set(True)
    try:
        yield
    finally:
        _is_only_looking.reset(token)

"""Writing files without harm to what was there, and with the place checked before the work that fills it."""

from __future__ import annotations

import os
import re
import shutil
import stat
import sys
import uuid
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from tetradlogit.errors import DataError
from tetradlogit.markup import for_spreadsheet

if TYPE_CHECKING:
    import pandas as pd

FilePath = str | os.PathLike[str]

_DESCRIPTOR = re.compile(r"/(?:dev|proc/(?:self|\d+))/fd/(\d+)")


# The files that data were read from in this process.
_inputs: set[str] = set()


def protect(path: FilePath) -> None:
    """No output will replace this file."""
    if os.path.isfile(real := os.path.realpath(os.path.expanduser(path))):
        _inputs.add(real)


def _is_input(path: Path) -> bool:
    """Under any name: through a link, or in another letter case."""
    return path.is_file() and any(os.path.exists(known) and path.samefile(known) for known in tuple(_inputs))


def unwritable(path: FilePath, error: OSError) -> DataError:
    return DataError(
        f"{path} cannot be written: {error.strerror}. Choose a folder that exists, has room, and that you may write to."
    )


def is_stream(path: FilePath) -> bool:
    """Whether it is a device, a pipe or a file that this process has open, which are written to and never replaced."""
    path = Path(path).expanduser()
    return _descriptor(path) is not None or (path.exists() and not path.is_file() and not path.is_dir())


def check_writable(path: FilePath) -> None:
    path = Path(path).expanduser()
    try:
        if path.is_dir():
            raise DataError(f"{path} is a folder. Give the name of a file.")
        if _is_input(path):
            raise DataError(f"{path} is an input, and writing would destroy those data. Choose another name.")
        if is_stream(path):
            return
        # The superuser may write to anything, but a file that nobody may write to was protected on purpose.
        if path.exists() and not (os.access(path, os.W_OK) and path.stat().st_mode & 0o222):
            raise DataError(f"{path} is read-only. Choose another name, or make it writable.")
        _try_writing(Path(os.path.realpath(path)).parent)
    except OSError as error:
        raise unwritable(path, error) from None


def make_folder(path: FilePath) -> Path:
    path = Path(path).expanduser()
    try:
        path.mkdir(parents=True, exist_ok=True)
        _try_writing(path)
    except OSError as error:
        raise unwritable(path, error) from None
    return path


def _try_writing(folder: Path) -> None:
    """Not by tempfile, which on Windows takes a refusal for a name in use, and tries two billion others."""
    probe = _draft_in(folder)
    os.close(os.open(probe, os.O_CREAT | os.O_EXCL | os.O_WRONLY, 0o600))
    probe.unlink()


def _draft_in(folder: Path) -> Path:
    """A short name, since Windows limits a path to 260 characters."""
    return folder / f".{uuid.uuid4().hex[:10]}.tmp"


def write_file(path: FilePath, content: str | bytes) -> None:
    check_writable(path)
    path, data = Path(path).expanduser(), content.encode() if isinstance(content, str) else content
    try:
        (_write_to_stream if is_stream(path) else _replace)(path, data)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise unwritable(path, error) from None


def _descriptor(path: Path) -> int | None:
    """The open file that a path such as /dev/stdout or /dev/fd/3 stands for, or that output is redirected to."""
    if named := _DESCRIPTOR.fullmatch(os.path.abspath(path)):
        return int(named[1])
    for descriptor in (1, 2):
        with suppress(OSError):
            if (status := path.stat()).st_ino and os.path.samestat(status, os.fstat(descriptor)):
                return descriptor
    return None


def _write_to_stream(path: Path, data: bytes) -> None:
    """Through the descriptor, if there is one: opened anew, a log would be emptied or written from another place."""
    descriptor = _descriptor(path)
    for stream in filter(None, (sys.stdout, sys.stderr)):
        stream.flush()
    with open(path if descriptor is None else descriptor, "wb", closefd=descriptor is None) as file:
        file.write(data)


def _replace(path: Path, data: bytes) -> None:
    """In one step, so that a failure leaves what was there. The new file gets the old one's permissions.

    boltons' atomic_save drops the group and any access control list, and leaves its draft behind on a full disk.
    """
    path = Path(os.path.realpath(path))
    draft, old = _draft_in(path.parent), path.stat() if path.exists() else None
    try:
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, 0o600 if old else 0o666)) as file:
            if old:
                _copy_access(path, old, draft)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def _copy_access(path: Path, old: os.stat_result, draft: Path) -> None:
    """The owner and the group where that is allowed, the mode, and any access control list."""
    for owner in (-1, old.st_uid) if hasattr(os, "chown") else ():
        with suppress(OSError):
            os.chown(draft, owner, old.st_gid)
    with suppress(OSError):  # Some network file systems have no permissions to set.
        shutil.copystat(path, draft)
        if draft.stat().st_gid != old.st_gid:  # Another group must not inherit the rights of the old one.
            draft.chmod(stat.S_IMODE(old.st_mode) & ~0o070)


def csv_text(frame: pd.DataFrame) -> str:
    """A frame without its index, in which no text can run as a spreadsheet formula."""

    def cells(column: pd.Series) -> pd.Series:
        if column.dtype.kind in "biuf":
            return column
        # Not by map, which gives whole numbers a decimal if there is a blank among them.
        return type(column)([for_spreadsheet(value) for value in column], column.index, dtype=object)

    safe = frame.apply(cells)
    return safe.rename(columns=for_spreadsheet).to_csv(index=False, lineterminator="\n")

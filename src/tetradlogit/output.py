"""Writing files: all or nothing, and with the place checked before the work that fills it."""

from __future__ import annotations

import os
import tempfile
import uuid
from pathlib import Path
from typing import TYPE_CHECKING

from tetradlogit.errors import DataError
from tetradlogit.markup import for_spreadsheet

if TYPE_CHECKING:
    import pandas as pd

FilePath = str | os.PathLike[str]


def _unwritable(path: Path, error: OSError) -> DataError:
    return DataError(
        f"{path} cannot be written: {error.strerror}. Choose a folder that exists and that you may write to."
    )


def check_writable(path: FilePath) -> None:
    path = Path(path).expanduser()
    if path.is_dir():
        raise DataError(f"{path} is a folder. Give the name of a file.")
    try:
        tempfile.TemporaryFile(dir=path.parent).close()
    except OSError as error:
        raise _unwritable(path, error) from None


def make_folder(path: FilePath) -> Path:
    path = Path(path).expanduser()
    try:
        path.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path).close()
    except OSError as error:
        raise _unwritable(path, error) from None
    return path


def write_file(path: FilePath, content: str | bytes) -> None:
    """Replace the file in one step, so that a failure leaves what was there."""
    check_writable(path)
    path = Path(path).expanduser().resolve()
    data = content.encode() if isinstance(content, str) else content
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        if path.exists() and not path.is_file():  # a device or a pipe must not be replaced
            path.write_bytes(data)
            return
        with open(draft, "xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, path)
    except OSError as error:
        raise _unwritable(path, error) from None
    finally:
        draft.unlink(missing_ok=True)


def csv_text(frame: pd.DataFrame) -> str:
    """A frame without its index, in which no text can run as a spreadsheet formula."""
    safe = frame.apply(
        lambda column: column if column.dtype.kind in "biuf" else column.astype(object).map(for_spreadsheet)
    )
    return safe.rename(columns=for_spreadsheet).to_csv(index=False, lineterminator="\n")

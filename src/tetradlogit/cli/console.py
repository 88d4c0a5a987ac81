"""Results go to standard output, and messages to standard error, in the words of the command line."""

from __future__ import annotations

import dataclasses
import json
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tetradlogit.errors import TetradLogitError, in_flags
from tetradlogit.markup import Shown, for_json, plain
from tetradlogit.output import csv_text, unwritable, write_file

if TYPE_CHECKING:
    import pandas as pd


def tell(label: str, message: object) -> None:
    text, *code = [message.args[0], *message.code] if isinstance(message, TetradLogitError) else [str(message)]
    print(f"{label}: {plain(in_flags(text))}", *map(plain, code), sep="\n", file=sys.stderr)


def as_text(shown: Shown) -> str:
    page = shown.summary().page
    remarks = [(name, in_flags(remark)) for name, remark in page.remarks]
    return dataclasses.replace(page, notes=list(map(in_flags, page.notes)), remarks=remarks).text() + "\n"


def as_json(content: Any) -> str:
    return json.dumps(for_json(content), indent=2, allow_nan=False) + "\n"


def records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """Rows for JSON, with null for what is missing, and for the degrees of freedom of the normal."""
    frame = frame.replace({"df": {float("inf"): None}}).astype(object)
    return list(frame.where(frame.notna(), None).to_dict("records"))


def as_table(frame: pd.DataFrame, format: str) -> str:
    return csv_text(frame) if format == "csv" else as_json(records(frame))


def emit(content: str | bytes, out: Path | None = None) -> None:
    if out is not None:
        write_file(out, content)
    elif isinstance(content, str):
        try:
            sys.stdout.write(content)
            sys.stdout.flush()
        except BrokenPipeError:
            raise
        except OSError as error:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python would try again as it exits
            raise unwritable("Standard output", error) from None

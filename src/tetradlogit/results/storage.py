"""The saved form of a result: JSON with a format version and a checksum."""

from __future__ import annotations

import dataclasses
import functools
import hashlib
import json
import types
import typing
from pathlib import Path
from typing import Any

from tetradlogit.errors import DataError
from tetradlogit.markup import for_json
from tetradlogit.naming import Term, with_bases
from tetradlogit.output import FilePath, write_file
from tetradlogit.remarks import anonymous
from tetradlogit.results.record import Record
from tetradlogit.version import __version__

FORMAT = "tetradlogit result"
FORMAT_VERSION = 8
_fields_of = functools.cache(typing.get_type_hints)


def _checksum(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def save_record(record: Record, path: FilePath) -> None:
    content = for_json(dataclasses.asdict(record) | {"notes": list(map(anonymous, record.notes))})
    saved = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "written_by": f"tetradlogit {__version__}",
        "sha256": _checksum(content),
        "result": content,
    }
    write_file(path, json.dumps(saved, indent=1, allow_nan=False) + "\n")


def load_record(path: FilePath) -> Record:
    damaged = f"{path} is damaged or was edited: %s. Restore it from a copy, or fit and save again."
    try:
        saved = json.loads(Path(path).expanduser().read_bytes())
    except OSError as error:
        raise DataError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    except (ValueError, RecursionError):
        raise DataError(damaged % "it is not complete JSON") from None
    if not isinstance(saved, dict) or saved.get("format") != FORMAT:
        raise DataError(f"{path} is not a saved tetradlogit result. Those come from result.save() or fit --save.")
    version = saved.get("format_version")
    if type(version) is not int or version < 1:
        raise DataError(damaged % "it has no valid format version")
    if version > FORMAT_VERSION:
        raise DataError(
            f"{path} has format version {version}, from a newer tetradlogit; this one reads up to version "
            f"{FORMAT_VERSION}. Upgrade tetradlogit to open it."
        )
    content: Any = saved.get("result")
    if saved.get("sha256") != _checksum(content):
        raise DataError(damaged % "its content does not match its checksum")
    try:
        record = as_record(_migrated(content, version))
    except (KeyError, TypeError) as error:
        raise DataError(damaged % f"a field is missing or of the wrong type ({error})") from None
    by_term = record.estimates, record.parts, record.df or record.terms, record.covariance, *record.covariance
    if set(map(len, by_term)) != {len(record.terms)}:
        raise DataError(damaged % "its estimates and terms differ in number")
    return record


def as_record(content: Any) -> Record:
    return _typed(content, Record)


def _migrated(content: Any, version: int) -> Any:
    if version < 2:
        content = content | {"df": []}  # All inference was normal.
    if version < 3:
        content = content | {"subset": None}
    if version < 4:
        content = content | {"absorb": "nodes", "varied": {}, "n_changed": None, "wave": None, "n_waves": None}
    if version < 5:
        content = content | {"in_use": {}, "bases": {}}
    if version < 6:
        content = content | {"cluster": None}
    if version < 7:  # The names were all that it had of the terms.
        parts = [dataclasses.asdict(with_bases(Term.parse(name), content["bases"])) for name in content["terms"]]
        content = content | {"parts": json.loads(json.dumps(parts)), "driven": [], "wave_order": []}
    if version < 8:
        content = content | {"bounds": {}}
    return content


def _typed(value: Any, hint: Any) -> Any:
    """The value as the type that `Record` declares, with tuples for lists."""
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if isinstance(hint, type) and dataclasses.is_dataclass(hint):
        return hint(**{name: _typed(value[name], own) for name, own in _fields_of(hint).items()})
    if origin is tuple and isinstance(value, list):
        return tuple(_typed(item, arguments[0]) for item in value)
    if origin is dict and isinstance(value, dict):
        return {key: _typed(item, arguments[1]) for key, item in value.items()}
    if hint is float and value in ("Infinity", "-Infinity"):
        return float(value)
    if origin in (None, types.UnionType, typing.Union) and isinstance(value, hint):
        return value
    raise TypeError(repr(value)[:40])

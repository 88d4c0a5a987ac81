"""Opening a file: its compression, its format, and the encoding of its text."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from tetradlogit.errors import DataError, TetradLogitError, option, suggest
from tetradlogit.limits import check_memory
from tetradlogit.output import protect
from tetradlogit.remarks import warn

# By content, since R compresses its files without saying so, and .dat or .txt may be anything. pandas and fsspec go
# by the name.
_DECOMPRESSORS = {rb"\x1f\x8b": gzip.open, rb"BZh[1-9]1AY": bz2.open, rb"\xfd7zXZ": lzma.open}
_SIGNATURES = {
    "excel": rb"PK\x03\x04|\xd0\xcf\x11\xe0",
    "parquet": rb"PAR1\x15",
    "stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\x00",
    "spss": rb"\$FL[23]",
    "r": rb"RD[XB][23]\n|[XB]\n\x00\x00\x00",
    "feather": rb"ARROW1\x00\x00|FEA1\x00",
    "matlab": rb"MATLAB \d\.\d MAT-file",
    "pickle": rb"\x80[\x02-\x05]|\x93NUMPY",
}
_TEXT_SIGNATURES = {
    "r": rb"(RDA[23]\n)?A\n[23]\n\d+\n\d+\n",
    "dl": rb"(?i)\s*dl\b[\s,]+(n|nr|nc|nm|format|labels)\b",
    "matrix market": rb"(?i)%%MatrixMarket\b",
    "pajek": rb"(?i)(\s*(%|/\*)[^\n]*\n)*\s*\*(network|vertices|partition|vector|permutation|cluster|hierarchy)\b",
    "gexf": rb"(?s)\s*(<[?!].*?>\s*)*+<gexf\b",
    "graphml": rb"(?s)\s*(<[?!].*?>\s*)*+<graphml\b|\s*<!DOCTYPE graphml|\s*<\?xml[^>]*>\s*<!DOCTYPE graphml",
    "gml": rb"(?i)(\s*(#|creator\s|version\s|comment\s)[^\n]*\n)*\s*graph\s*\[",
    "markup": rb"(?i)\s*<(\?xml|!doctype|html)",
    "json": rb"\s*(\[\s*)?\{\s*\"",
}
_NOT_READ = {
    "pickle": "a pickle or a NumPy file, which is never opened because it can run code. If you trust it, load it "
    "yourself and pass the table or the arrays",
    "markup": "a web page, or XML other than GraphML and GEXF. Save the data as CSV, or download the file itself",
    "json": "JSON, which has no one form for networks. Load it with pandas or networkx, or save it as CSV",
    "matlab": "a MATLAB file. Load it with scipy.io.loadmat and pass the matrices to Network.from_arrays",
    "ucinet": "one half of a UCINET dataset (.##h and .##d). Export it from UCINET as DL",
}
# Offered other code pages too, chardet misread a third of short lists of Western names.
_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be", "cp1252")
_CHUNK = 2**26
_SNIFFED = 20_000


@dataclass(frozen=True)
class File:
    """A file's content, decompressed. Text is UTF-8 with lines that end in \\n."""

    name: str
    format: str
    data: bytes


def open_file(path: str | os.PathLike[str], encoding: str | None = None) -> File:
    path = Path(path).expanduser()
    protect(path)
    data = _decompress(_read(path), path.name)
    format = "ucinet" if path.suffix.lower() in (".##h", ".##d") else _format_of(data[:_SNIFFED], _SIGNATURES)
    if format is None:
        # Plain ASCII is UTF-8 already.
        data = data if data.isascii() and b"\0" not in data else decode(data, path.name, encoding).encode()
        data = re.sub(rb"\r+\n|\r", b"\n", data.replace(b"\r\n", b"\n")) if b"\r" in data else data
        data = data.removesuffix(b"\x1a")
        format = _format_of(data[:_SNIFFED], _TEXT_SIGNATURES) or "text"
    if format in _NOT_READ:
        raise DataError(f"{path.name} is {_NOT_READ[format]}.")
    return File(path.name, format, data)


def decode(data: bytes, source: str, encoding: str | None) -> str:
    import chardet

    found = encoding or chardet.detect(data, max_bytes=len(data), include_encodings=_ENCODINGS)["encoding"]
    with reading(source, found or "text", f"Save it as CSV in UTF-8, or give its {option('encoding')}."):
        if found is None or "\0" in (text := data.decode(found)):
            raise ValueError("it is not text, nor a format that is known")
    if encoding is None and not found.lower().startswith("utf"):
        warn(f"{source} is not UTF-8, and is read as {found}. If accents look wrong, give {option('encoding')}.")
    return text.removeprefix("\ufeff")


@contextmanager
def reading(source: str, format_name: str, cure: str = "Save it again, or as CSV.") -> Iterator[None]:
    """Around a call of another library, which raises whatever it likes on a damaged file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (TetradLogitError, MemoryError):
        raise
    except Exception as error:
        reason = str(error)[:200] or type(error).__name__
        raise DataError(f"{source} cannot be read as {format_name} ({reason}). {cure}") from error


def _format_of(head: bytes, signatures: dict[str, bytes]) -> str | None:
    return next((name for name, signature in signatures.items() if re.match(signature, head)), None)


def _read(path: Path) -> bytes:
    try:
        check_memory(4 * path.stat().st_size, f"Reading {path.name}", "Keep only the rows and columns in use.")
        return path.read_bytes()
    except FileNotFoundError:
        hint = suggest(path.name, [entry.name for entry in path.parent.glob("*")], list_all=False)
        raise DataError(f"There is no file {path}. {hint or 'Check the path and the working folder.'}") from None
    except OSError as error:
        raise DataError(f"{path} cannot be read: {error.strerror}. Give a readable file.") from None


def _decompress(data: bytes, name: str) -> bytes:
    opener = next((opener for signature, opener in _DECOMPRESSORS.items() if re.match(signature, data)), None)
    if opener is None:
        return data
    chunks: list[bytes] = []
    with reading(name, "a compressed file", "It is damaged: copy or download it again."):
        stream = opener(io.BytesIO(data))  # type: ignore[operator]
        while chunk := stream.read(_CHUNK):
            chunks.append(chunk)
            check_memory(8 * sum(map(len, chunks)), f"Unpacking {name}", "Keep only the rows in use.")
    return b"".join(chunks)

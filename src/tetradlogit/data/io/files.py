"""Opening a file: its compression, its format, and the encoding of its text."""

from __future__ import annotations

import bz2
import codecs
import gzip
import io
import lzma
import mmap
import os
import re
import zlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from tetradlogit.errors import DataError, suggest, warn
from tetradlogit.limits import check_memory

_DECOMPRESSORS = {rb"\x1f\x8b": gzip.open, rb"BZh[1-9]1AY": bz2.open, rb"\xfd7zXZ": lzma.open}
_SIGNATURES = {
    "excel": rb"PK\x03\x04|\xd0\xcf\x11\xe0",
    "parquet": rb"PAR1\x15",
    "stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\x00",
    "spss": rb"\$FL[23]",
    "r": rb"RD[XAB][23]\n|[XB]\n\x00\x00\x00",
    "pickle": rb"\x80[\x02-\x05]|\x93NUMPY",
}
_TEXT_SIGNATURES = {
    "dl": rb"(?i)\s*dl\b[\s,]+(n|nr|nc|nm|format)\b",
    "pajek": rb"(?i)(\s*(%|/\*)[^\n]*\n)*\s*\*(network|vertices)\b",
    "graphml": rb"\s*<(\?xml|graphml|!)",
}
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CHUNK = 2**26
_MAPPED_FROM = 2**22
_SNIFFED = 20_000


@dataclass(frozen=True)
class File:
    """A file's content, decompressed. Text is UTF-8 with lines that end in \\n.

    `path` is given if the file on disk is that same text, line for line. `content` may map a large one into
    memory, which spares a copy until `data` is asked for.
    """

    name: str
    format: str
    content: bytes | mmap.mmap
    path: Path | None = None

    @cached_property
    def data(self) -> bytes:
        return self.content[:]

    def stream(self) -> io.BytesIO:
        return io.BytesIO(self.data)


def open_file(path: str | os.PathLike[str], encoding: str | None = None) -> File:
    """The format is told from the content, since extensions such as .dat and .txt say little."""
    path = Path(path).expanduser()
    stored = _read(path)
    if isinstance(stored, mmap.mmap):
        # As signed numbers, bytes beyond ASCII are negative.
        is_plain = np.frombuffer(stored, np.int8).min() > 0 and stored.find(b"\r") < 0 and stored[-1:] != b"\x1a"
        if is_plain and encoding is None and _format_of(stored[:_SNIFFED], _SIGNATURES | _TEXT_SIGNATURES) is None:
            return File(path.name, "text", stored, path)
        stored = stored[:]
    data = _decompress(stored, path.name)
    if (binary_format := _format_of(data[:_SNIFFED], _SIGNATURES)) == "pickle":
        raise DataError(
            f"{path.name} is a pickle or a NumPy file, which is never opened because it can run code. "
            "If you trust it, load it yourself and pass the table or the arrays."
        )
    if binary_format:
        return File(path.name, binary_format, data)
    declared = re.match(rb"<\?xml[^>]*encoding=.([\w-]+)", data)
    text = _as_utf8(data, path.name, encoding or (declared[1].decode() if declared else None))
    is_as_stored = path.is_file() and (text is stored or (data is stored and stored.replace(b"\r\n", b"\n") == text))
    return File(
        path.name, _format_of(text[:_SNIFFED], _TEXT_SIGNATURES) or "text", text, path if is_as_stored else None
    )


def _format_of(head: bytes, signatures: dict[str, bytes]) -> str | None:
    return next((name for name, signature in signatures.items() if re.match(signature, head)), None)


def _read(path: Path) -> bytes | mmap.mmap:
    try:
        check_memory(
            4 * (size := path.stat().st_size), f"Reading {path.name}", "Keep only the rows and columns in use."
        )
        with path.open("rb") as file:
            return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) if size > _MAPPED_FROM else file.read()
    except FileNotFoundError:
        nearby = [entry.name for entry in path.parent.iterdir()] if path.parent.is_dir() else []
        hint = suggest(path.name, nearby, list_all=False)
        raise DataError(f"There is no file {path}. {hint or 'Check the path and the working folder.'}") from None
    except OSError as error:
        raise DataError(f"{path} cannot be read: {error.strerror}. Give a readable file.") from None


def _decompress(data: bytes, name: str) -> bytes:
    for signature, opener in _DECOMPRESSORS.items():
        if re.match(signature, data):
            chunks: list[bytes] = []
            try:
                with opener(io.BytesIO(data)) as stream:  # type: ignore[operator]
                    while chunk := stream.read(_CHUNK):
                        chunks.append(chunk)
                        check_memory(8 * _CHUNK * len(chunks), f"Unpacking {name}", "Keep only the rows in use.")
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                raise DataError(f"{name} is compressed but damaged ({error}). Copy or download it again.") from None
            return b"".join(chunks)
    return data


def _as_utf8(data: bytes, name: str, encoding: str | None) -> bytes:
    encoding = next((codec for mark, codec in _BYTE_ORDER_MARKS if data.startswith(mark)), encoding)
    head = data[:2000]
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if encoding is not None:
        try:
            data = data.decode(encoding).encode()
        except (UnicodeError, LookupError) as error:
            raise DataError(f"{name} cannot be read as {encoding} ({error}). Save it as UTF-8.") from None
    if b"\0" in data:
        raise DataError(f"{name} is not text, nor a format that is known. Save it as CSV.")
    if not data.isascii():
        try:
            data.decode()
        except UnicodeDecodeError:
            # Five bytes have no letter in Windows-1252; keeping them as they are keeps ids distinct.
            letters = {byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 160)}
            data = data.decode("latin-1").translate(letters).encode()
            warn(f"{name} is not UTF-8, and is read as Windows-1252. If accents look wrong, give encoding=.")
        data = data.removeprefix(codecs.BOM_UTF8)
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.removesuffix(b"\x1a")

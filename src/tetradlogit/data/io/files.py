"""Opening a file: its compression, its format, and the encoding of its text."""

from __future__ import annotations

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from pathlib import Path

from tetradlogit.data.io.encodings import decoder
from tetradlogit.errors import DataError, TetradLogitError, suggest
from tetradlogit.limits import check_memory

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
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CHUNK = 2**26
_SNIFFED = 20_000


@dataclass(frozen=True)
class File:
    """A file's content, decompressed. Text is UTF-8 with lines that end in \\n."""

    name: str
    format: str
    data: bytes

    def stream(self) -> io.BytesIO:
        return io.BytesIO(self.data)


def open_file(path: str | os.PathLike[str], encoding: str | None = None) -> File:
    """The format is told from the content, since extensions such as .dat and .txt say little."""
    path = Path(path).expanduser()
    data = _decompress(_read(path), path.name)
    format = "ucinet" if path.suffix.lower() in (".##h", ".##d") else _format_of(data[:_SNIFFED], _SIGNATURES)
    if format is None:
        data = _as_utf8(data, path.name, encoding)
        format = _format_of(data[:_SNIFFED], _TEXT_SIGNATURES) or "text"
    if format in _NOT_READ:
        raise DataError(f"{path.name} is {_NOT_READ[format]}.")
    return File(path.name, format, data)


@contextmanager
def reading(file: File, format_name: str) -> Iterator[None]:
    """Around a call of another library, which may print, and raises whatever it likes on a damaged file."""
    try:
        with warnings.catch_warnings(), redirect_stdout(io.StringIO()):
            warnings.simplefilter("ignore")
            yield
    except (TetradLogitError, MemoryError):
        raise
    except Exception as error:
        raise DataError(
            f"{file.name} cannot be read as {format_name} ({str(error)[:200] or type(error).__name__}). "
            "Save it again, or as CSV."
        ) from error


def _format_of(head: bytes, signatures: dict[str, bytes]) -> str | None:
    return next((name for name, signature in signatures.items() if re.match(signature, head)), None)


def _read(path: Path) -> bytes:
    try:
        check_memory(4 * path.stat().st_size, f"Reading {path.name}", "Keep only the rows and columns in use.")
        return path.read_bytes()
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
    head = data[:2000]
    wide = next((codec for mark, codec in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
    if wide is None and head.count(0) > len(head) / 4:
        wide = encoding or ("utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be")
    if wide is not None:
        data = decoder(data, name, wide, wide)(data).encode()
    if b"\0" in data and (wide or not encoding or b"\0" in decoder(data, name, None, encoding)(data).encode()):
        line = data.count(b"\n", 0, data.index(b"\0")) + 1
        raise DataError(f"{name} is not text (line {line} has a NUL byte), nor a format that is known. Save it as CSV.")
    if wide is None and (encoding is not None or not data.isascii()):
        in_xml = re.match(rb"<\?xml[^>]*encoding=.([\w-]+)", data)
        declared = "utf-8" if data.startswith(codecs.BOM_UTF8) else in_xml[1].decode() if in_xml else None
        decode = decoder(data, name, declared, encoding)
        data = data if decode is bytes.decode else decode(data).encode()
    data = data.removeprefix(codecs.BOM_UTF8)
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.removesuffix(b"\x1a")

"""From a file on disk to its bytes and its text, however it was packed and encoded."""

import bz2
import codecs
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from bayesens.atomic import StrPath
from bayesens.errors import BayesensError, listing, warn

MAX_BYTES = 2**30

_UNPACKERS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh91AY": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
# UTF-32's little-endian mark begins with UTF-16's, so it has to come first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError)
_CHUNK = 2**24


def read_bytes(path: StrPath) -> bytes:
    """Read a file or a pipe whole, up to the limit on size."""
    file = Path(path).expanduser()
    try:
        _check_size(file.stat().st_size, str(path))
        with file.open("rb") as stream:
            return _drain(stream, str(path))
    except FileNotFoundError:
        raise BayesensError(f"{path}: no such file") from None
    except IsADirectoryError:
        raise BayesensError(f"{path}: is a directory, not a file") from None
    except OSError as error:
        raise BayesensError(f"{path}: cannot be read: {error.strerror or error}") from error


def unpack(content: bytes, source: str) -> bytes:
    """Undo gzip, bzip2, xz or zip. A workbook, which is a zip too, stays as it is."""
    try:
        for signature, unpacker in _UNPACKERS.items():
            if content.startswith(signature):
                return _drain(unpacker(io.BytesIO(content)), source)
        if is_zip(content):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                _check_size(sum(member.file_size for member in archive.infolist()), source)
                if "[Content_Types].xml" not in archive.namelist():
                    return _drain(archive.open(_table_member(archive, source)), source)
    except _DAMAGE as error:
        raise BayesensError(f"{source}: is a damaged or incomplete archive ({error})") from error
    return content


def is_zip(content: bytes) -> bool:
    """Recognise a zip archive or a workbook."""
    return content.startswith(b"PK\x03\x04")


def decode(content: bytes, source: str, encoding: str | None = None) -> str:
    """Decode text, and make every line end a newline."""
    declared = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    declared = declared or encoding
    try:
        text = content.decode(declared or _unmarked_encoding(content))
    except LookupError:
        raise BayesensError(f"unknown encoding {encoding!r}: try cp1252 or utf-8") from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        if declared or b"\0" in content:
            cause = f"is not {declared} text" if declared else "is not text"
            raise BayesensError(f"{source}, line {line}: {cause}") from None
        text = content.decode("utf-8", errors="replace")
        stray = text.count("\ufffd")
        if len(text) - len(text.encode("ascii", errors="ignore")) - stray > stray:
            warn(f"{source}, line {line}: has a byte that is not UTF-8, and it was replaced")
        else:
            text = content.decode("cp1252", errors="replace")
            warn(
                f"{source}, line {line}: is not UTF-8, so the file was read as Windows-1252; "
                "name its code page with --encoding (encoding= in Python)"
            )
    if "\0" in text:
        raise BayesensError(f"{source}: is not a table: use CSV, xlsx or parquet")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\ufeff", "").rstrip("\x1a")


def _unmarked_encoding(content: bytes) -> str:
    start = content[:400]
    if start[1::2].count(0) > len(start) / 4:
        return "utf-16-le"
    return "utf-16-be" if start[::2].count(0) > len(start) / 4 else "utf-8"


def _table_member(archive: zipfile.ZipFile, source: str) -> str:
    names = [
        name
        for name in archive.namelist()
        if not name.endswith("/") and not Path(name).name.startswith(".")
    ]
    # FluView's download holds the laboratory files beside the one that is wanted.
    wanted = [name for name in names if Path(name).name.casefold() == "ilinet.csv"] or names
    if len(wanted) != 1:
        raise BayesensError(f"{source}: holds {listing(names) or 'nothing'}; unpack the table")
    return wanted[0]


def _drain(stream: Any, source: str) -> bytes:
    chunks, size = [], 0
    while chunk := stream.read(_CHUNK):
        size += len(chunk)
        _check_size(size, source)
        chunks.append(chunk)
    return b"".join(chunks)


def _check_size(size: int, source: str) -> None:
    if size > MAX_BYTES:
        raise BayesensError(
            f"{source}: holds more than {MAX_BYTES / 2**30:g} GiB, the limit for a table"
        )

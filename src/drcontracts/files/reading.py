"""Open an input file within limits, unpack it if it is compressed, and decode it."""

from __future__ import annotations

import codecs
import gzip
import io
import json
import lzma
import zipfile
import zlib
from pathlib import Path

from drcontracts.core.text import listing
from drcontracts.errors import InputError

MEGABYTE = 1_000_000
MAX_BYTES = 200 * MEGABYTE
MAX_METER_BYTES = 1_000 * MEGABYTE  # of a plain table of readings, which is not held cell by cell
GZIP_MARK, ZIP_MARK = b"\x1f\x8b", b"PK\x03\x04"

_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
# Python's zipfile raises RuntimeError for a password, and its subclass NotImplementedError for an unknown method.
_DAMAGED = (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


def read_bytes(path: Path, limit: int | None = None) -> bytes:
    """Return the file's contents, unless it is larger than the limit, which is MAX_BYTES by default."""
    try:
        if not path.is_file():
            raise InputError(f"{path}: {'is not a file' if path.exists() else 'no such file'}")
        check_size(path, path.stat().st_size, limit)
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None


def check_size(path: Path, size: int, limit: int | None = None) -> None:
    limit = limit or MAX_BYTES
    if size > limit:
        raise InputError(f"{path}: is {size / MEGABYTE:,.0f} MB; the limit is {limit / MEGABYTE:,.0f} MB")


def read_unpacked(path: Path, member: object = None, limit: int | None = None) -> bytes:
    """Return the file's contents, or those of the file inside it if it is a gzip or zip archive.

    The limit holds for the unpacked contents too, whatever size the archive declares. `member` names the file to take
    from a zip archive that has several. An xlsx workbook is a zip archive too, and comes back as it is.
    """
    data, limit = read_bytes(path, limit), limit or MAX_BYTES
    try:
        if data.startswith(ZIP_MARK) and (archive := _archive(data)):
            with archive.open(_chosen_member(path, archive, member)) as stream:
                data = stream.read(limit + 1)
        elif member is not None:
            raise InputError(f"{path}: a member was named, but this is not a zip archive")
        if data.startswith(GZIP_MARK):
            with gzip.open(io.BytesIO(data)) as unzipped:
                data = unzipped.read(limit + 1)
    except _DAMAGED as error:
        raise InputError(f"{path}: cannot be unpacked ({error}); unpack it yourself, or fetch it again") from None
    if len(data) > limit:
        raise InputError(f"{path}: unpacks to more than the limit of {limit / MEGABYTE:,.0f} MB")
    return data


def _archive(data: bytes) -> zipfile.ZipFile | None:
    """Return the zip archive, or None if it is a spreadsheet's own format or too damaged to tell."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except (zipfile.BadZipFile, ValueError):
        return None
    return None if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()) else archive


def _chosen_member(path: Path, archive: zipfile.ZipFile, member: object) -> str:
    """Return the name of the archive's only file, or of the one that was asked for."""
    files = [name for name in archive.namelist() if not name.endswith("/") and not Path(name).name.startswith(".")]
    chosen = [name for name in files if member is None or member in (name, Path(name).name)]
    if len(chosen) == 1:
        return chosen[0]
    if not files:
        raise InputError(f"{path}: is an empty archive")
    raise InputError(
        f"{path}: holds {listing(map(repr, files), 20)}. If the one to read is {files[0]!r}, set "
        f"`member = {json.dumps(files[0], ensure_ascii=False)}`"
    )


def decode(data: bytes, path: Path, warnings: list[str], encoding: str | None = None) -> str:
    """Return the text, with "\\n" at the ends of its lines.

    Unless the encoding is given, it comes from a byte-order mark, or is UTF-16 if many bytes are zero, or is UTF-8.
    """
    known = encoding or next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
    head = data[:4096]
    if known is None and head.count(0) > len(head) // 4:
        known = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(known or "utf-8")
    except (LookupError, TypeError):
        raise InputError(f"{path}: {encoding!r} is not the name of an encoding") from None
    except UnicodeError:
        if known:
            raise InputError(f"{path}: is not valid {known} text") from None
        text = _best_guess(data, path, warnings)
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{path}, line {line}: has a NUL byte, so it is damaged or not text; save it as CSV or xlsx")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _best_guess(data: bytes, path: Path, warnings: list[str]) -> str:
    """Return text that is not valid UTF-8, read as damaged UTF-8 if most of it fits and otherwise as Windows-1252."""
    text = data.decode(errors="replace")
    if len(text) - len(text.encode("ascii", "ignore")) > 3 * text.count("\ufffd"):
        warnings.append(f"{path.name} has bytes that are not UTF-8; they show as \ufffd.")
        return text
    warnings.append(f"{path.name} is not UTF-8, so it was read as Windows-1252. If names look wrong, set encoding.")
    return data.decode("cp1252", errors="replace")

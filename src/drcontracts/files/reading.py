"""Open an input file, within limits, and decode it."""

from __future__ import annotations

import codecs
from pathlib import Path

from drcontracts.errors import InputError

MEGABYTE = 1_000_000
MAX_BYTES = 200 * MEGABYTE

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def read_bytes(path: Path) -> bytes:
    try:
        if not path.is_file():
            raise InputError(f"{path}: {'is not a file' if path.exists() else 'no such file'}")
        if (size := path.stat().st_size) > MAX_BYTES:
            raise InputError(f"{path}: is {size / MEGABYTE:,.0f} MB; the limit is {MAX_BYTES / MEGABYTE:,.0f} MB")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None


def decode(data: bytes, path: Path, warnings: list[str], encoding: str | None = None) -> str:
    """Line ends come back as "\\n"."""
    known = encoding or next((name for mark, name in _MARKS if data.startswith(mark)), None)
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
        text = data.decode(errors="replace")
        damaged = text.count("\ufffd")
        if sum(not char.isascii() for char in text) > 3 * damaged:
            warnings.append(f"{path.name} has bytes that are not UTF-8; they show as \ufffd.")
        else:
            text = data.decode("cp1252", errors="replace")
            warnings.append(
                f"{path.name} is not UTF-8, so it was read as Windows-1252. If names look wrong, set encoding."
            )
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{path}, line {line}: has a NUL byte, so it is damaged or not text; save it as CSV or xlsx")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")

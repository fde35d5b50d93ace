"""Read a MATPOWER case file. It is a program, so anything in it but plain data is refused."""

from __future__ import annotations

import re
from os import PathLike
from pathlib import Path
from typing import Any

from matpowercaseframes.reader import parse_file

from drcontracts.core.text import count
from drcontracts.errors import InputError
from drcontracts.files.reading import decode, read_bytes
from drcontracts.network.case import Network

_MATRICES = ("bus", "gen", "branch", "gencost")
_DESCRIPTIVE = {
    "version",
    "baseMVA",
    "areas",
    "bus_name",
    "gen_name",
    "branch_name",
    "gentype",
    "genfuel",
    "dclinecost",
}
# Version 1 of the format names its matrices without "mpc.".
_STATEMENT = re.compile(
    r"\s*(?:function\b[^\n]*|(?:end|return)\b ?;?"
    r"|(?:\w+\.)?(?P<name>[A-Za-z][\w.]*)\s*=\s*(?P<value>\[[^\]]*\]|\{[^}]*\}"
    r"|'[^'\n]*'|\"[^\"\n]*\"|[-+\d.eE]+)[ \t]*(?:;|$))",
    re.MULTILINE,
)


def read_case(path: str | PathLike[str]) -> Network:
    path, warnings = Path(path), list[str]()
    found = _statements(path, _without_comments(decode(read_bytes(path), path, [])))
    if missing := [name for name in ("baseMVA", *_MATRICES[:3]) if name not in found]:
        raise InputError(f"{path}: is not a MATPOWER case; it has no {', '.join(missing)}")
    for name in sorted(found.keys() - {*_MATRICES, *_DESCRIPTIVE}):
        if name == "dcline":
            if lines := sum(row[2:3] != [0] for row in _matrix(path, name, found[name])):
                warnings.append(f"{path.name} has {count(lines, 'DC line')}, not modelled: no power flows there.")
        else:
            warnings.append(f"The field {name} of {path.name} is not modelled.")
    matrices = {name: rows for name in _MATRICES if name in found and (rows := _matrix(path, name, found[name]))}
    try:
        base = _matrix(path, "baseMVA", found["baseMVA"])[0][0]
        return Network(base_mva=base, warnings=tuple(warnings), **dict.fromkeys(_MATRICES[:3], ()) | matrices)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _without_comments(text: str) -> str:
    """Line numbers are kept."""
    text = re.sub(r"(?ms)^[ \t]*%\{[ \t]*$.*?^[ \t]*%\}[ \t]*$", lambda block: "\n" * block[0].count("\n"), text)
    return re.sub(r"('[^'\n]*')|[%#].*", lambda match: match[1] or "", text)


def _statements(path: Path, text: str) -> dict[str, str]:
    found, position, end = {}, 0, len(text.rstrip())
    while position < end:
        statement = _STATEMENT.match(text, position)
        if statement is None:
            code = text[position:].lstrip()
            line = text.count("\n", 0, len(text) - len(code)) + 1
            raise InputError(
                f"{path}, line {line}: {code.splitlines()[0][:60]!r} is code, which may change the matrices and is not "
                "run here. In MATPOWER, savecase writes the case as plain data"
            )
        if statement["name"]:
            found[statement["name"]] = statement["value"]
        position = statement.end()
    return found


def _matrix(path: Path, name: str, value: str) -> list[list[Any]]:
    # matpowercaseframes expects a row a line, with spaces between the numbers.
    body = re.sub(r"\.\.\..*\n", " ", value.strip("[]")).replace(";", "\n").replace(",", " ")
    try:
        rows = parse_file("matrix", f"mpc.matrix = [\n{body}\n];")
    except (ValueError, OverflowError):
        raise InputError(f"{path}: {name} holds something that is not a number") from None
    width = max(map(len, rows), default=0)
    for number, row in enumerate(rows, 1):
        for column, cell in enumerate(row, 1):
            if isinstance(cell, str):
                raise InputError(f"{path}: {name}, row {number}, column {column}: {cell[:30]!r} is not a number")
        if len(row) != width and name != "gencost":
            raise InputError(f"{path}: {name}, row {number}: has {len(row)} columns, where others have {width}")
    return [row + [0] * (width - len(row)) for row in rows]

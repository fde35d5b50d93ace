"""Read a MATPOWER case file. It is a program, so anything in it but data and plain arithmetic is refused."""

from __future__ import annotations

from os import PathLike
from pathlib import Path

import numpy as np

from drcontracts.core.text import count
from drcontracts.errors import InputError
from drcontracts.files.matpower.expressions import Value
from drcontracts.files.matpower.statements import read_assignments
from drcontracts.files.reading import decode, read_bytes
from drcontracts.network.inputs.case import BRANCH, Network

_NEEDED = ("baseMVA", "bus", "gen", "branch")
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
_VERSION_1_INPUTS = {"gen": 10, "branch": 11}  # later columns are the results of a solve
_VERSION_2_GEN_COLUMNS = 21  # version 2 adds capability curves and ramp rates
_DC_LINE_STATUS = slice(2, 3)  # a slice, since a row may be too short to have that column


def read_case(path: str | PathLike[str]) -> Network:
    """Read a network from a MATPOWER case file, of version 1 or 2, without running it.

    Data and plain arithmetic are worked out. What is not modelled, such as a DC line, is named in the
    network's `warnings`.

    Args:
        path: The case's `.m` file.

    Returns:
        The `Network`, in MATPOWER's columns and units, for `LoadingMargin` or `OptimalPowerFlow`.

    Raises:
        InputError: The file cannot be read, holds other code, or is not a valid case.

    Example:
        >>> case = dr.read_case("data/valley7.m")
        >>> len(case.bus), case.base_mva
        (7, 100.0)
    """
    path = Path(path)
    names, returned = read_assignments(path, decode(read_bytes(path), path, []))
    prefix = _structure(names, returned)
    found = {name.removeprefix(prefix): value for name, value in names.items() if name.startswith(prefix)}
    if missing := [name for name in _NEEDED if name not in found]:
        raise InputError(f"{path}: is not a MATPOWER case; it has no {', '.join(missing)}")
    matrices = {name: _numbers(path, name, found[name]) for name in _MATRICES if name in found}
    if "gencost" in matrices and not matrices["gencost"].size:
        del matrices["gencost"]
    if _is_version_1(found.get("version"), prefix, matrices):
        matrices |= {name: matrices[name][:, :width] for name, width in _VERSION_1_INPUTS.items()}
    if (base := _numbers(path, "baseMVA", found["baseMVA"])).size != 1:
        raise InputError(f"{path}: baseMVA must be one number")
    # Without a structure, other names are only steps of the file's arithmetic.
    fields = {name: value for name, value in found.items() if prefix or name in (*returned, "dcline")}
    warnings = _not_modelled(path, fields)
    try:
        return Network(
            base_mva=base.item(),
            bus=matrices["bus"],
            gen=matrices["gen"],
            branch=matrices["branch"],
            gencost=matrices.get("gencost"),
            warnings=warnings,
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _structure(names: dict[str, Value], returned: list[str]) -> str:
    """Return what comes before "bus" in the case's names: usually "mpc.", and nothing in version 1 of the format."""
    others = [name.removesuffix("bus") for name in names if name.endswith(".bus")]
    likely = ["" if name == "bus" else f"{name}." for name in returned] + ["mpc.", "", *others]
    return next((prefix for prefix in likely if f"{prefix}bus" in names), "mpc." if "mpc.baseMVA" in names else "")


def _is_version_1(version: Value | None, prefix: str, matrices: dict[str, np.ndarray]) -> bool:
    if version is not None:
        return version == "1" if isinstance(version, str) else version.tolist() == [[1]]
    # A structure that does not say is known by its widths. Results never end where the angle limits do.
    narrow = matrices["gen"].shape[1] < _VERSION_2_GEN_COLUMNS
    return not prefix or (narrow and matrices["branch"].shape[1] != len(BRANCH))


def _numbers(path: Path, name: str, value: Value) -> np.ndarray:
    if isinstance(value, str):
        raise InputError(f"{path}: {name} holds something that is not a number")
    return value


def _not_modelled(path: Path, fields: dict[str, Value]) -> tuple[str, ...]:
    """Return a warning for each field of the case that would matter but is not read, such as its DC lines."""
    warnings = []
    for name in sorted(fields.keys() - {*_MATRICES, *_DESCRIPTIVE}):
        if name != "dcline":
            warnings.append(f"The field {name} of {path.name} is not modelled.")
        elif lines := sum(row[_DC_LINE_STATUS].tolist() != [0] for row in _numbers(path, name, fields[name])):
            warnings.append(f"{path.name} has {count(lines, 'DC line')}, not modelled: no power flows there.")
    return tuple(warnings)

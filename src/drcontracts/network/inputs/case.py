"""A network in MATPOWER's matrices, and the part of it that is in service."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from drcontracts.core import inputs
from drcontracts.core.declare import Checked, Declared, GivenMatrix, Matrix, declare, key
from drcontracts.core.inputs import POSITIVE
from drcontracts.core.text import count, listing
from drcontracts.errors import InputError

# MATPOWER's columns, in its order.
BUS = ("number", "type", "pd", "qd", "gs", "bs", "area", "vm", "va", "base_kv", "zone", "vmax", "vmin")
GEN = ("bus", "pg", "qg", "qmax", "qmin", "vg", "mbase", "status", "pmax", "pmin")
BRANCH = ("start", "end", "r", "x", "b", "rate", "rate_b", "rate_c", "tap", "shift", "status", "angmin", "angmax")
CAPABILITY_CURVE = slice(10, 12)  # of gen: the two outputs between which a PQ curve runs
_LEAST_COLUMNS = {"bus": 13, "gen": 10, "branch": 11, "gencost": 5}  # as in version 1 of the format
_LIMITS = {"qmax", "qmin", "pmax", "pmin", "rate", "rate_b", "rate_c", "angmin", "angmax"}
_LOAD, _VOLTAGE_HELD, _REFERENCE, _ISOLATED = 1, 2, 3, 4  # MATPOWER's types of bus
_FULL_TURN = 360  # degrees


@declare
class Network(Declared):
    """The matrices of a MATPOWER case, in its columns and units. `read_case` gives one from a file.

    Example:
        >>> len(dr.read_case("data/valley7.m").bus)
        7
    """

    base_mva: float = key("The base of the per-unit system", unit="MVA")
    bus: Matrix = key("A row for each bus, with at least 13 columns; powers in MW and MVAr")
    gen: Matrix = key("A row for each generator, with at least 10 columns")
    branch: Matrix = key("A row for each line or transformer, with at least 11 columns; impedances per unit")
    gencost: Checked[GivenMatrix | None, np.ndarray | None] = key(
        "Costs per hour, for optimal power flow", default=None
    )
    warnings: tuple[str, ...] = key("What the file's reader had to say", default=())

    def _brief(self) -> str:
        return f"{count(len(self.bus), 'bus', 'buses')}, {count(len(self.gen), 'generator')}"

    def __post_init__(self) -> None:
        inputs.store(self, base_mva=inputs.number("baseMVA", self.base_mva, POSITIVE))
        for name, columns in (("bus", BUS), ("gen", GEN), ("branch", BRANCH), ("gencost", ())):
            if name != "gencost" or self.gencost is not None:
                inputs.store(self, **{name: _matrix(name, getattr(self, name), columns)})
        _ = self._grid

    @cached_property
    def _grid(self) -> Grid:
        return _in_service(self)


@dataclass(frozen=True, eq=False)
class Grid:
    """Equipment in service, as record arrays. `row` is the place in the case; `at`, `i` and `j` index `bus`."""

    base: float
    bus: np.recarray
    gen: np.recarray
    branch: np.recarray
    slack: int
    warnings: tuple[str, ...]

    @cached_property
    def numbers(self) -> list[int]:
        return self.bus.number.astype(int).tolist()

    @cached_property
    def regulated(self) -> np.ndarray:
        """Return which buses have a generator that holds their voltage."""
        held = np.isin(self.bus.type, (_VOLTAGE_HELD, _REFERENCE)) & (self.at_buses(self.gen.status) > 0)
        held[self.slack] = True
        return held

    @cached_property
    def set_point(self) -> np.ndarray:
        """Return each bus's voltage to hold or to start from. As in MATPOWER, a bus's last generator sets it."""
        voltage = np.where(self.bus.vm > 0, self.bus.vm, 1.0)
        held = self.regulated[self.gen.at]
        voltage[self.gen.at[held]] = self.gen.vg[held]
        return voltage

    @property
    def loads(self) -> np.ndarray:
        return np.flatnonzero(self.bus.pd > 0)

    @property
    def reactive_ratio(self) -> np.ndarray:
        return np.divide(self.bus.qd, self.bus.pd, out=np.zeros(len(self.bus)), where=self.bus.pd > 0)

    @cached_property
    def admittances(self) -> tuple[np.ndarray, ...]:
        """Return each branch's from-from, from-to, to-from and to-to admittance, in MVA at 1 per unit."""
        series = self.base / (self.branch.r + 1j * self.branch.x)
        ratio = self.branch.tap * np.exp(1j * np.radians(self.branch["shift"]))
        own = series + 0.5j * self.base * self.branch.b
        return own / self.branch.tap**2, -series / ratio.conj(), -series / ratio, own

    @cached_property
    def admittance_matrix(self) -> sp.csr_array:
        i, j, size = self.branch.i, self.branch.j, len(self.bus)
        places = np.concatenate([i, i, j, j]), np.concatenate([i, j, i, j])
        series = sp.csr_array((np.concatenate(self.admittances), places), (size, size))
        return series + sp.diags_array(self.bus.gs + 1j * self.bus.bs)

    @property
    def dc_susceptance(self) -> np.ndarray:
        """Return each branch's susceptance in MW per radian, by MATPOWER's convention."""
        return self.base / (self.branch.x * self.branch.tap)

    @property
    def rated(self) -> np.ndarray:
        return (self.branch.rate > 0) & np.isfinite(self.branch.rate)

    @property
    def angle_limits(self) -> tuple[np.ndarray, np.ndarray]:
        """Return each branch's limits in radians. In MATPOWER, a pair of zeros or a full turn means no limit."""
        low, high = self.branch.angmin, self.branch.angmax
        unset = (low == 0) & (high == 0)
        low = np.where(unset | (low <= -_FULL_TURN), -np.inf, low)
        high = np.where(unset | (high >= _FULL_TURN), np.inf, high)
        return np.radians(low), np.radians(high)

    def positions(self, numbers: np.ndarray) -> np.ndarray:
        """Return where the buses with these numbers are in `bus`, with -1 for one that is not in service."""
        return pd.Index(self.bus.number).get_indexer(pd.Index(numbers))

    def at_buses(self, of_generators: np.ndarray) -> np.ndarray:
        return np.bincount(self.gen.at, of_generators, len(self.bus))


def _matrix(name: str, given: object, columns: tuple[str, ...]) -> np.ndarray:
    """Return one of the case's matrices, read-only, once it is seen to be wide enough and to hold usable numbers."""
    least = _LEAST_COLUMNS[name]
    try:
        matrix = np.array(given, dtype=float, ndmin=2)
    except (TypeError, ValueError):
        raise InputError("must be a matrix of numbers, with rows of one length", name) from None
    if matrix.ndim != 2 or matrix.shape[1] < least:
        raise InputError(f"needs at least one row of {least} columns", name)
    may_be_infinite = np.array([k < len(columns) and columns[k] in _LIMITS for k in range(matrix.shape[1])])
    faults = np.argwhere(np.isnan(matrix) | (np.isinf(matrix) & ~may_be_infinite))
    if len(faults):
        row, column = faults[0]
        if column < len(columns) or not columns:  # later columns are not read
            raise InputError(f"column {column + 1} must be a finite number", name, int(row))
    matrix.flags.writeable = False
    return matrix


def _columns(matrix: np.ndarray, names: tuple[str, ...]) -> dict[str, np.ndarray]:
    """Return a matrix's columns by name, with zeros for those that it lacks, and its row numbers as "row"."""
    padded = np.pad(matrix, ((0, 0), (0, len(names))))
    return dict(zip(names, padded.T)) | {"row": np.arange(len(matrix))}


def _records(columns: dict[str, np.ndarray], kept: np.ndarray, **more: np.ndarray) -> np.recarray:
    columns = columns | more
    types = [(name, column.dtype) for name, column in columns.items()]
    return np.rec.fromarrays([column[kept] for column in columns.values()], dtype=types)


def _in_service(network: Network) -> Grid:
    """Check how the equipment is connected, and return the part that is in service with its slack bus chosen."""
    bus, gen, branch = _columns(network.bus, BUS), _columns(network.gen, GEN), _columns(network.branch, BRANCH)
    numbers, warnings = bus["number"], list(network.warnings)
    inputs.refuse_first(numbers != numbers.round(), "bus", "the bus number must be a whole number")
    inputs.refuse_first(pd.Index(numbers).duplicated(), "bus", "repeats a bus number")
    known = np.isin(bus["type"], (_LOAD, _VOLTAGE_HELD, _REFERENCE, _ISOLATED))
    inputs.refuse_first(~known, "bus", "the bus type must be 1, 2, 3 or 4")
    at, i, j = (
        pd.Index(numbers).get_indexer(pd.Index(named)) for named in (gen["bus"], branch["start"], branch["end"])
    )
    inputs.refuse_first(at < 0, "gen", "is at a bus that the case does not have")
    inputs.refuse_first((i < 0) | (j < 0), "branch", "ends at a bus that the case does not have")

    live = bus["type"] != _ISOLATED
    running = (gen["status"] > 0) & live[at]
    closed = (branch["status"] > 0) & live[i] & live[j]
    inputs.refuse_first(closed & (branch["r"] == 0) & (branch["x"] == 0), "branch", "has no impedance")
    inputs.refuse_first(closed & (i == j), "branch", "starts and ends at the same bus")
    inputs.refuse_first(running & (gen["vg"] <= 0), "gen", "its voltage set-point must be positive")
    if not running.any():
        raise InputError("no generator is in service", "gen")

    generating = np.isin(bus["row"], at[running])
    active = live & (generating | (bus["pd"] != 0) | (bus["qd"] != 0))
    main = _main_island(numbers, active, i[closed], j[closed])
    if not main.all():
        load = bus["pd"][~main]
        lost = f", with {load.sum():g} MW of load" if load.any() else ""
        isolated = count(len(load), "isolated bus", "isolated buses")
        warnings.append(f"Left out {isolated}{lost}: {listing(numbers[~main].astype(int))}.")

    slack = int(np.lexsort((bus["row"], -bus["type"], ~generating))[0])
    if list(np.flatnonzero(main & (bus["type"] == _REFERENCE))) != [slack]:
        warnings.append(
            f"The case does not have exactly one reference bus with a generator; bus {numbers[slack]:g} serves."
        )
    place = np.cumsum(main) - 1
    taps = np.where(branch["tap"] == 0, 1.0, branch["tap"])
    return Grid(
        network.base_mva,
        _records(bus, main),
        _records(gen, running, at=place[at]),
        _records(branch, closed & main[i], i=place[i], j=place[j], tap=taps),
        int(place[slack]),
        tuple(warnings),
    )


def _main_island(numbers: np.ndarray, active: np.ndarray, i: np.ndarray, j: np.ndarray) -> np.ndarray:
    """Return which buses are joined to the `active` ones, which have load or generation and must all be joined."""
    links = sp.coo_array((np.ones(len(i), dtype=bool), (i, j)), (len(numbers), len(numbers)))
    _, island = connected_components(links, directed=False)
    main = island == np.bincount(island[active]).argmax()
    if (active & ~main).any():
        raise InputError(
            "the network splits into islands, which are not modelled: bus "
            f"{listing(numbers[active & ~main].astype(int))} "
            "is cut off from the rest. Connect it, or give it type 4 to leave it out"
        )
    return main

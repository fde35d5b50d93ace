"""A network in MATPOWER's matrices, and the part of it that is in service."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from drcontracts.core import inputs
from drcontracts.core.declare import (
    Checked,
    Declared,
    GivenMatrix,
    Matrix,
    declare,
    key,
)
from drcontracts.core.inputs import POSITIVE
from drcontracts.core.text import count, listing
from drcontracts.errors import InputError

BUS = ("number", "type", "pd", "qd", "gs", "bs", "area", "vm", "va", "base_kv", "zone", "vmax", "vmin")
GEN = ("bus", "pg", "qg", "qmax", "qmin", "vg", "mbase", "status", "pmax", "pmin")
BRANCH = ("start", "end", "r", "x", "b", "rate", "rate_b", "rate_c", "tap", "shift", "status", "angmin", "angmax")
_LIMITS = {"qmax", "qmin", "pmax", "pmin", "rate", "rate_b", "rate_c", "angmin", "angmax"}
_VOLTAGE_HELD, _REFERENCE, _ISOLATED = 2, 3, 4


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
        for name, columns, least in (("bus", BUS, 13), ("gen", GEN, 10), ("branch", BRANCH, 11), ("gencost", (), 5)):
            if name != "gencost" or self.gencost is not None:
                inputs.store(self, **{name: _matrix(name, getattr(self, name), columns, least)})
        _ = self._grid

    @cached_property
    def _grid(self) -> Grid:
        return _in_service(self)


@dataclass(frozen=True, eq=False)
class Grid:
    """Equipment in service, as record arrays. `row` is the place in the case; `at`, `i` and `j` index `bus`."""

    base: float
    bus: Any
    gen: Any
    branch: Any
    slack: int
    warnings: tuple[str, ...]

    @cached_property
    def numbers(self) -> list[int]:
        return self.bus.number.astype(int).tolist()

    @cached_property
    def regulated(self) -> np.ndarray:
        """The buses whose generators hold a voltage."""
        held = np.isin(self.bus.type, (_VOLTAGE_HELD, _REFERENCE)) & (self.at_buses(self.gen.status) > 0)
        held[self.slack] = True
        return held

    @cached_property
    def set_point(self) -> np.ndarray:
        """As in MATPOWER, the last generator at a bus sets its voltage."""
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
        """Each branch's from-from, from-to, to-from and to-to admittance, in MVA at 1 per unit."""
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

    def at_buses(self, of_generators: np.ndarray) -> np.ndarray:
        return np.bincount(self.gen.at, of_generators, len(self.bus))


def _matrix(name: str, given: Any, columns: tuple[str, ...], least: int) -> np.ndarray:
    try:
        matrix = np.array(given, dtype=float, ndmin=2)
    except (TypeError, ValueError):
        raise InputError("must be a matrix of numbers, with rows of one length", name) from None
    if matrix.ndim != 2 or matrix.shape[1] < least:
        raise InputError(f"needs at least one row of {least} columns", name)
    may_be_infinite = [k < len(columns) and columns[k] in _LIMITS for k in range(matrix.shape[1])]
    for row, column in np.argwhere(np.isnan(matrix) | (np.isinf(matrix) & ~np.array(may_be_infinite)))[:1]:
        if column < max(len(columns), least) or not columns:
            raise InputError(f"column {column + 1} must be a finite number", name, int(row))
    matrix.flags.writeable = False
    return matrix


def _records(matrix: np.ndarray, names: tuple[str, ...], kept: np.ndarray, **more: np.ndarray) -> Any:
    padded = np.pad(matrix, ((0, 0), (0, len(names))))[:, : len(names)]
    columns = dict(zip(names, padded.T)) | {"row": np.arange(len(matrix))} | more
    return np.rec.fromarrays([v[kept] for v in columns.values()], dtype=[(n, v.dtype) for n, v in columns.items()])


def _refuse(name: str, faulty: Any, reason: str) -> None:
    for row in np.flatnonzero(faulty)[:1]:
        raise InputError(reason, name, int(row))


def _in_service(network: Network) -> Grid:
    bus, gen, branch, warnings = network.bus, network.gen, network.branch, list(network.warnings)
    numbers = bus[:, 0]
    _refuse("bus", numbers != numbers.round(), "the bus number must be a whole number")
    _refuse("bus", ~np.isin(np.arange(len(bus)), np.unique(numbers, return_index=True)[1]), "repeats a bus number")
    _refuse("bus", ~np.isin(bus[:, 1], (1, 2, 3, 4)), "the bus type must be 1, 2, 3 or 4")
    _refuse("gen", ~np.isin(gen[:, 0], numbers), "is at a bus that the case does not have")
    _refuse("branch", ~np.isin(branch[:, :2], numbers).all(axis=1), "ends at a bus that the case does not have")
    order = np.argsort(numbers)
    at, i, j = (order[np.searchsorted(numbers, column, sorter=order)] for column in (gen[:, 0], *branch[:, :2].T))
    live = bus[:, 1] != _ISOLATED
    running, closed = (gen[:, 7] > 0) & live[at], (branch[:, 10] > 0) & live[i] & live[j]
    _refuse("branch", closed & (branch[:, 2] == 0) & (branch[:, 3] == 0), "has no impedance")
    _refuse("branch", closed & (i == j), "starts and ends at the same bus")
    _refuse("gen", running & (gen[:, 5] <= 0), "its voltage set-point must be positive")
    if not running.any():
        raise InputError("no generator is in service", "gen")

    island = connected_components(
        sp.coo_array((closed[closed], (i[closed], j[closed])), (len(bus),) * 2), directed=False
    )[1]
    generating = np.isin(np.arange(len(bus)), at[running])
    active = live & (generating | bus[:, 2:4].any(axis=1))
    main = island == np.bincount(island[active]).argmax()
    if (active & ~main).any():
        raise InputError(
            "the network splits into islands, which are not modelled: bus "
            f"{listing(numbers[active & ~main].astype(int))} "
            "is cut off from the rest. Connect it, or give it type 4 to leave it out"
        )
    if not main.all():
        lost = f", with {bus[~main, 2].sum():g} MW of load" if bus[~main, 2].any() else ""
        warnings.append(
            f"Left out {count(int((~main).sum()), 'isolated bus', 'isolated buses')}{lost}: "
            f"{listing(numbers[~main].astype(int))}."
        )

    ranked = np.lexsort((np.arange(len(bus)), -bus[:, 1], ~generating))
    slack, references = int(ranked[0]), np.flatnonzero(main & (bus[:, 1] == _REFERENCE))
    if list(references) != [slack]:
        warnings.append(
            f"The case does not have exactly one reference bus with a generator; bus {numbers[slack]:g} serves."
        )
    place = np.cumsum(main) - 1
    taps = np.where(branch[:, 8] == 0, 1.0, branch[:, 8])
    return Grid(
        network.base_mva,
        _records(bus, BUS, main),
        _records(gen, GEN, running, at=place[at]),
        _records(branch, BRANCH, closed & main[i], i=place[i], j=place[j], tap=taps),
        int(place[slack]),
        tuple(warnings),
    )

"""What every network model starts from. Powers are in MW and MVAr, angles in radians."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pyomo.environ as pyo

from drcontracts.core.variables import parameter
from drcontracts.modelling import Component, Model
from drcontracts.network.inputs.case import Grid


def new_model(name: str, grid: Grid) -> Model:
    model = pyo.ConcreteModel(name=name)
    model.buses = pyo.Set(initialize=grid.numbers, doc="The buses k in service, by their numbers")
    model.branches = pyo.Set(
        initialize=grid.branch.row.tolist(), doc="The branches in service, by their rows of the case, from 0"
    )

    model.from_bus = _bus_of(model, grid.branch.start, "The bus i at which a branch starts")
    model.to_bus = _bus_of(model, grid.branch.end, "The bus j at which a branch ends")
    model.active_load = parameter(model.buses, grid.bus.pd, "The active load P_k at a bus, in MW")

    model.angle = pyo.Var(model.buses, doc="The voltage angle δ_k, in radians; it is fixed at the reference bus")
    model.angle[grid.numbers[grid.slack]].fix(float(np.radians(grid.bus.va[grid.slack])))
    return model


def at_each_bus(model: Model, placed: Iterable[tuple[int, object]], doc: str, dimen: int = 1) -> Component:
    """A Set for each bus, from pairs of a bus and a member."""
    members: dict[int, list[object]] = {bus: [] for bus in model.buses}
    for bus, member in placed:
        members[bus].append(member)
    return pyo.Set(model.buses, initialize=members, dimen=dimen, doc=doc)


def _bus_of(model: Model, numbers: np.ndarray, doc: str) -> Component:
    return pyo.Param(model.branches, initialize=dict(zip(model.branches, map(int, numbers))), doc=doc)

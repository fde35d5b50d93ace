"""The buses and branches that every network model starts from, and the DC and AC power flows on them.

Powers are in MW and MVAr, and angles in radians.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pyomo.environ as pyo

from drcontracts.core.variables import parameter
from drcontracts.modelling import Component, Expression, Model
from drcontracts.network.inputs.case import Grid


def network_model(name: str, grid: Grid) -> Model:
    """Return a model with the buses, the branches, the active loads and the angles."""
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
    """Return a Set for each bus, from pairs of a bus and a member."""
    members: dict[int, list[object]] = {bus: [] for bus in model.buses}
    for bus, member in placed:
        members[bus].append(member)
    return pyo.Set(model.buses, initialize=members, dimen=dimen, doc=doc)


def _bus_of(model: Model, numbers: np.ndarray, doc: str) -> Component:
    return pyo.Param(model.branches, initialize=dict(zip(model.branches, map(int, numbers))), doc=doc)


def add_dc_flow(model: Model, grid: Grid) -> None:
    """Add the DC power flow to a model that says what enters each bus, as `active_injection`.

    It follows MATPOWER: the susceptance is 1 / (x tap), and a shunt's conductance counts as load.
    """
    model.leaving = at_each_bus(model, zip(model.from_bus.values(), model.branches), "The branches that start at a bus")
    model.arriving = at_each_bus(model, zip(model.to_bus.values(), model.branches), "The branches that end at a bus")

    model.susceptance = parameter(model.branches, grid.dc_susceptance, "A branch's 1 / (x tap), in MW per radian")
    model.phase_shift = parameter(model.branches, np.radians(grid.branch["shift"]), "A branch's shift, in radians")
    model.shunt_conductance = parameter(model.buses, grid.bus.gs, "The MW that a bus's shunt uses at 1 per unit")

    @model.Expression(model.branches, doc="The flow along a branch is (δ_i - δ_j - shift) / (x tap)")
    def flow(m: Model, branch: int) -> Expression:
        across = m.angle[m.from_bus[branch]] - m.angle[m.to_bus[branch]]
        return m.susceptance[branch] * (across - m.phase_shift[branch])

    @model.Constraint(
        model.buses,
        doc="The power that enters a bus, less its shunt's use and its net flows, is its load P_k. The dual is the "
        "effect of one more MW of load",
    )
    def active_balance(m: Model, k: int) -> Expression:
        sent = sum(m.flow[branch] for branch in m.leaving[k])
        received = sum(m.flow[branch] for branch in m.arriving[k])
        return m.active_injection[k] - m.shunt_conductance[k] - sent + received == m.active_load[k]


def add_ac_flow(model: Model, grid: Grid) -> None:
    """Add the AC power flow, which is f = 0 in (11) of Fahrioglu and Alvarado's contracts paper.

    The model must already say what enters each bus, as `active_injection` and `reactive_injection`.
    """
    model.ends = pyo.Set(initialize=["from", "to"], doc="The two ends of a branch")
    ends = model.branches * model.ends
    model.ends_at = at_each_bus(
        model, [(_buses(model, *end)[0], end) for end in ends], "The ends of branches that meet at a bus", dimen=2
    )

    from_from, from_to, to_from, to_to = grid.admittances
    own = np.column_stack([from_from, to_to]).ravel()
    mutual = np.column_stack([from_to, to_from]).ravel()
    model.own_conductance = parameter(ends, own.real, "The conductance G_ii of a branch's end, in MW at 1 per unit")
    model.own_susceptance = parameter(ends, own.imag, "The susceptance B_ii of a branch's end, in MVAr at 1 per unit")
    model.mutual_conductance = parameter(ends, mutual.real, "The conductance G_ij from a branch's end to its other end")
    model.mutual_susceptance = parameter(ends, mutual.imag, "The susceptance B_ij from a branch's end to its other end")
    model.shunt_conductance = parameter(model.buses, grid.bus.gs, "The MW that a bus's shunt uses at 1 per unit")
    model.shunt_susceptance = parameter(model.buses, grid.bus.bs, "The MVAr that a bus's shunt gives at 1 per unit")
    model.reactive_load = parameter(model.buses, grid.bus.qd, "The reactive load Q_k at a bus, in MVAr")

    model.voltage = pyo.Var(model.buses, bounds=(0, None), doc="The voltage magnitude V_k, per unit")

    @model.Expression(
        model.branches,
        model.ends,
        doc="The active power into a branch's end is G_ii V_i² + V_i V_j (G_ij cos δ_ij + B_ij sin δ_ij)",
    )
    def active_flow(m: Model, branch: int, end: str) -> Expression:
        i, j = _buses(m, branch, end)
        near, far, across = m.voltage[i], m.voltage[j], m.angle[i] - m.angle[j]
        g, b = m.mutual_conductance[branch, end], m.mutual_susceptance[branch, end]
        return m.own_conductance[branch, end] * near**2 + near * far * (g * pyo.cos(across) + b * pyo.sin(across))

    @model.Expression(
        model.branches,
        model.ends,
        doc="The reactive power into a branch's end is -B_ii V_i² + V_i V_j (G_ij sin δ_ij - B_ij cos δ_ij)",
    )
    def reactive_flow(m: Model, branch: int, end: str) -> Expression:
        i, j = _buses(m, branch, end)
        near, far, across = m.voltage[i], m.voltage[j], m.angle[i] - m.angle[j]
        g, b = m.mutual_conductance[branch, end], m.mutual_susceptance[branch, end]
        return -m.own_susceptance[branch, end] * near**2 + near * far * (g * pyo.sin(across) - b * pyo.cos(across))

    @model.Constraint(
        model.buses,
        doc="The active power that enters a bus, less its flows and its shunt's use, is its load P_k: contracts paper "
        "(11). The dual is the effect of one more MW of load",
    )
    def active_balance(m: Model, k: int) -> Expression:
        leaving = sum(m.active_flow[end] for end in m.ends_at[k])
        return m.active_injection[k] - leaving - m.shunt_conductance[k] * m.voltage[k] ** 2 == m.active_load[k]

    @model.Constraint(
        model.buses,
        doc="The reactive power that enters a bus, less its flows, plus its shunt's, is its load Q_k: contracts paper "
        "(11). The dual is the effect of one more MVAr of load",
    )
    def reactive_balance(m: Model, k: int) -> Expression:
        leaving = sum(m.reactive_flow[end] for end in m.ends_at[k])
        return m.reactive_injection[k] - leaving + m.shunt_susceptance[k] * m.voltage[k] ** 2 == m.reactive_load[k]


def _buses(m: Model, branch: int, end: str) -> tuple[int, int]:
    """Return the bus at this end of a branch, and the one at the other."""
    i, j = m.from_bus[branch], m.to_bus[branch]
    return (i, j) if end == "from" else (j, i)

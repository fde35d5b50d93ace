"""The AC power flow: f = 0 in (11) of Fahrioglu and Alvarado's contracts paper.

The model must already say what enters each bus, as `active_injection` and `reactive_injection`.
"""

from __future__ import annotations

import numpy as np
import pyomo.environ as pyo

from drcontracts.core.variables import parameter
from drcontracts.modelling import Expression, Model
from drcontracts.network.formulations.topology import at_each_bus
from drcontracts.network.inputs.case import Grid


def add_ac_flow(model: Model, grid: Grid) -> None:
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
    """The bus at this end, and the one at the other."""
    i, j = m.from_bus[branch], m.to_bus[branch]
    return (i, j) if end == "from" else (j, i)

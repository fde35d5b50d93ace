"""The DC power flow, in MATPOWER's convention: susceptance 1 / (x tap), and a shunt's conductance as load.

The model must already say what enters each bus, as `active_injection`.
"""

from __future__ import annotations

import numpy as np

from drcontracts.core.variables import parameter
from drcontracts.modelling import Expression, Model
from drcontracts.network.formulations.topology import at_each_bus
from drcontracts.network.inputs.case import Grid


def add_dc_flow(model: Model, grid: Grid) -> None:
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

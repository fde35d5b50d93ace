"""The power-flow equations, as parts of a Pyomo model. Powers are in MW and MVAr, angles in radians."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from drcontracts.core.variables import assign, parameter
from drcontracts.modelling import Model
from drcontracts.network.inputs.case import Grid
from drcontracts.solvers.hints import set_size

Injection = Callable[[int], Any]  # of a bus's position in the grid


def start_model(name: str, grid: Grid) -> Model:
    model = pyo.ConcreteModel(name=name)
    model.buses = pyo.Set(initialize=grid.numbers, doc="Buses k in service, by their numbers")
    model.branches = pyo.Set(initialize=grid.branch.row.tolist(), doc="Branches in service: rows of the case, from 0")
    model.active_load = parameter(model.buses, grid.bus.pd, "Active load P_k")
    model.angle = pyo.Var(model.buses, doc="Voltage angle δ_k; fixed at the reference bus")
    assign(model.angle, np.radians(grid.bus.va))
    model.angle[grid.numbers[grid.slack]].fix()
    return model


def add_ac_flow(model: Model, grid: Grid, active: Injection, reactive: Injection) -> None:
    model.reactive_load = parameter(model.buses, grid.bus.qd, "Reactive load Q_k")
    model.voltage = pyo.Var(model.buses, bounds=(0, None), doc="Voltage magnitude V_k, per unit")
    assign(model.voltage, grid.set_point)
    v, angle = list(model.voltage.values()), list(model.angle.values())

    def power(near: int, far: int, own: complex, mutual: complex) -> tuple[Any, Any]:
        across, product = angle[near] - angle[far], v[near] * v[far]
        cos, sin = pyo.cos(across), pyo.sin(across)
        return (
            own.real * v[near] ** 2 + product * (mutual.real * cos + mutual.imag * sin),
            -own.imag * v[near] ** 2 + product * (mutual.real * sin - mutual.imag * cos),
        )

    flows = {}
    leaving: list[list[tuple[int, str]]] = [[] for _ in v]
    columns = (grid.branch.row, grid.branch.i, grid.branch.j, *grid.admittances)
    for row, i, j, from_from, from_to, to_from, to_to in zip(*(column.tolist() for column in columns)):
        flows[row, "from"], flows[row, "to"] = power(i, j, from_from, from_to), power(j, i, to_to, to_from)
        leaving[i].append((row, "from"))
        leaving[j].append((row, "to"))
    model.active_flow = pyo.Expression(
        model.branches,
        ["from", "to"],
        rule=lambda _, *end: flows[end][0],
        doc="Active power into a branch at each end, with its tap and phase shift",
    )
    model.reactive_flow = pyo.Expression(
        model.branches, ["from", "to"], rule=lambda _, *end: flows[end][1], doc="Reactive power into it"
    )
    position, gs, bs = {bus: k for k, bus in enumerate(grid.numbers)}, grid.bus.gs.tolist(), grid.bus.bs.tolist()

    def balance(injection: Injection, flow: Any, shunt: list[float], sign: int, load: Any) -> Callable[[Any, int], Any]:
        def rule(_: Any, bus: int) -> Any:
            k = position[bus]
            return injection(k) - sum(flow[end] for end in leaving[k]) + sign * shunt[k] * v[k] ** 2 == load[bus]

        return rule

    model.active_balance = pyo.Constraint(
        model.buses,
        rule=balance(active, model.active_flow, gs, -1, model.active_load),
        doc="Injection, less flows and the shunt's use, is P_k (11). The dual is the effect of one more MW of load",
    )
    model.reactive_balance = pyo.Constraint(
        model.buses,
        rule=balance(reactive, model.reactive_flow, bs, 1, model.reactive_load),
        doc="The same for reactive power and Q_k (11)",
    )


def add_dc_flow(model: Model, grid: Grid, active: Injection) -> None:
    """MATPOWER's convention: susceptance 1 / (x tap), and a shunt's conductance as load."""
    angle, branch = list(model.angle.values()), grid.branch
    susceptance, shift = grid.base / (branch.x * branch.tap), np.radians(branch["shift"])
    set_size(model.angle, grid.base / float(np.median(np.abs(susceptance))) if len(branch) else 1.0)
    ends = list(zip(branch.row.tolist(), branch.i.tolist(), branch.j.tolist()))
    flows = {
        row: b * (angle[i] - angle[j] - s) for (row, i, j), b, s in zip(ends, susceptance.tolist(), shift.tolist())
    }
    model.flow = pyo.Expression(
        model.branches, rule=lambda _, row: flows[row], doc="Flow (δ_i - δ_j - shift) / (x tap)"
    )
    net = [active(k) - shunt for k, shunt in enumerate(grid.bus.gs.tolist())]
    for row, i, j in ends:
        net[i], net[j] = net[i] - model.flow[row], net[j] + model.flow[row]
    by_bus = dict(zip(grid.numbers, net))
    model.active_balance = pyo.Constraint(
        model.buses,
        rule=lambda m, bus: by_bus[bus] == m.active_load[bus],
        doc="Injection, less flows, is P_k. The dual is the effect of one more MW of load",
    )


def add_held_dispatch(model: Model, grid: Grid, amount: Any, pattern: np.ndarray) -> None:
    """An AC power flow: generators keep their output and voltage, and the slack makes up the difference.

    `amount` is a variable, and `pattern` the complex power that each unit of it takes from each bus.
    """
    pg, qg, taken, numbers = (
        grid.at_buses(grid.gen.pg).tolist(),
        grid.at_buses(grid.gen.qg).tolist(),
        pattern.tolist(),
        grid.numbers,
    )
    model.slack_output = pyo.Var(initialize=0, doc="What the slack bus generates beyond its set output")
    set_size(model.slack_output, grid.base)

    def active(k: int) -> Any:
        return pg[k] + (model.slack_output if k == grid.slack else 0) - taken[k].real * amount

    model.regulated = pyo.Set(
        initialize=np.array(numbers)[grid.regulated].tolist(), doc="Buses that hold their voltage"
    )
    model.reactive_output = pyo.Var(model.regulated, doc="Reactive generation at such a bus")
    assign(model.reactive_output, np.array(qg)[grid.regulated])
    set_size(model.reactive_output, grid.base)

    def reactive(k: int) -> Any:
        return (model.reactive_output[numbers[k]] if grid.regulated[k] else qg[k]) - taken[k].imag * amount

    add_ac_flow(model, grid, active, reactive)
    for bus in model.regulated:
        model.voltage[bus].fix()

"""The loading margin: section 2 of Fahrioglu and Alvarado's contracts paper.

It is the most load that the AC power flow can take, while generators keep their output and voltage and the slack
makes up the difference. At that point the balance equations' duals are the left eigenvector of (12).
"""

from __future__ import annotations

import numpy as np
import pyomo.environ as pyo

from drcontracts.core.variables import parameter
from drcontracts.modelling import Expression, Model
from drcontracts.network.formulations.power_flow import add_ac_flow, network_model
from drcontracts.network.inputs.loading import Loading


def build_model(loading: Loading) -> Model:
    """Return the model of the most added load, with every regulated bus holding its voltage."""
    grid, held = loading.grid, loading.grid.regulated
    model = network_model("loading-margin", grid)
    model.regulated = pyo.Set(initialize=np.array(grid.numbers)[held].tolist(), doc="The buses that hold their voltage")

    low, high = loading.limits
    model.slack_bus = pyo.Param(initialize=grid.numbers[grid.slack], doc="The bus whose generator takes up the rest")
    model.active_schedule = parameter(model.buses, grid.at_buses(grid.gen.pg), "The MW that a bus is set to generate")
    model.reactive_schedule = parameter(
        model.buses, grid.at_buses(grid.gen.qg), "The MVAr that a bus generates, unless it holds its voltage"
    )
    model.active_direction = parameter(
        model.buses, loading.pattern.real, "The MW that each MW of margin takes from a bus: k in contracts paper (12)"
    )
    model.reactive_direction = parameter(
        model.buses, loading.pattern.imag, "The MVAr that each MW of margin takes from a bus: k in contracts paper (12)"
    )
    model.voltage_set_point = parameter(model.regulated, grid.set_point[held], "The voltage that a bus holds, per unit")
    model.min_reactive_output = parameter(model.regulated, low[held], "A bus's lower reactive limit, if it is enforced")
    model.max_reactive_output = parameter(
        model.regulated, high[held], "A bus's upper reactive limit, if it is enforced"
    )

    model.margin = pyo.Var(bounds=(-loading.total, None), doc="The load L added in the chosen direction, in MW")
    model.slack_output = pyo.Var(doc="The MW that the slack bus generates beyond its set output")
    model.reactive_output = pyo.Var(model.regulated, doc="The MVAr generated at a bus that holds its voltage")

    model.loading = pyo.Objective(
        expr=model.margin, sense=pyo.maximize, doc="The margin is the most added load that has a power flow"
    )

    @model.Expression(model.buses, doc="The active power that enters a bus is its generation, less its added load")
    def active_injection(m: Model, k: int) -> Expression:
        extra = m.slack_output if k == m.slack_bus.value else 0
        return m.active_schedule[k] + extra - m.active_direction[k] * m.margin

    @model.Expression(model.buses, doc="The reactive power that enters a bus is its generation, less its added load")
    def reactive_injection(m: Model, k: int) -> Expression:
        generated = m.reactive_output[k] if k in m.regulated else m.reactive_schedule[k]
        return generated - m.reactive_direction[k] * m.margin

    add_ac_flow(model, grid)
    for k in model.regulated:
        model.voltage[k].fix(model.voltage_set_point[k])
    return model


def set_reactive_limit(m: Model, k: int, side: int) -> None:
    """Let bus k hold its voltage within its reactive limits (side 0), or sit at the upper (1) or lower (-1).

    At the upper limit its voltage is at most its set-point, and at the lower limit at least that.
    """
    voltage, output, set_point = m.voltage[k], m.reactive_output[k], m.voltage_set_point[k]
    low, high = m.min_reactive_output[k], m.max_reactive_output[k]
    voltage.bounds = (0, None)
    output.bounds = (low, max(low, high))
    if side == 0:
        voltage.fix(set_point)
        output.unfix()
    else:
        output.fix(high if side > 0 else low, skip_validation=True)
        voltage.unfix()
        if low < high:
            voltage.bounds = (0, set_point) if side > 0 else (set_point, None)

"""Stop loading where a voltage falls to 0.9 per unit. For loading-margin.toml."""

import pyomo.environ as pyo


def extend(model):
    model.voltage_floor = pyo.Constraint(model.buses, rule=lambda m, bus: m.voltage[bus] >= 0.9)

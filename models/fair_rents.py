"""Cap what any one customer gains. For screening.toml."""

import pyomo.environ as pyo


def extend(model):
    model.fairness = pyo.Constraint(model.types, rule=lambda m, i: m.rent[i] <= 0.4)

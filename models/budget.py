"""Hold the expected payment to a budget. For screening.toml."""

import pyomo.environ as pyo


def extend(model):
    spent = sum(model.probability[i] * model.payment[i] for i in model.types)
    model.budget = pyo.Constraint(expr=spent <= 0.5)

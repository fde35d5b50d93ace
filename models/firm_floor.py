"""Give firm service to at least 60% of consumers. For interruptible.toml."""

import pyomo.environ as pyo


def extend(model):
    model.firm_floor = pyo.Constraint(expr=sum(model.share[c] for c in model.firm) >= 0.6)

"""Run generators with ramps, and balance power in each period. For multi-screening.toml."""

import pyomo.environ as pyo

# Made up. A generator's fuel costs a·g² + b·g.
DEMAND = [620, 760, 940, 900, 720, 560]
RENEWABLE = [210, 150, 80, 30, 20, 20]
GENERATORS = {
    "gas": {"a": 0.001, "b": 0.5, "most": 400, "ramp": 120},
    "diesel": {"a": 0.003, "b": 1.0, "most": 250, "ramp": 250},
}
LINK = 100  # the most that is bought from the grid, or sold to it


def extend(model, demand=DEMAND, renewable=RENEWABLE, generators=GENERATORS, link=LINK):
    model.generators = pyo.Set(initialize=list(generators))
    model.output = pyo.Var(model.generators, model.periods, bounds=lambda m, g, t: (0, generators[g]["most"]))
    model.bought = pyo.Var(model.periods, bounds=(-link, link))
    model.renewable = pyo.Var(model.periods, bounds=lambda m, t: (0, renewable[t]))  # the rest is spilt

    @model.Constraint(model.periods)
    def balance(m, t):
        generated = sum(m.output[g, t] for g in m.generators)
        return generated + m.renewable[t] + m.bought[t] + m.relief[t] == demand[t]

    @model.Constraint(model.generators, list(model.periods)[1:])
    def ramp(m, g, t):
        return -generators[g]["ramp"], m.output[g, t] - m.output[g, t - 1], generators[g]["ramp"]

    fuel = sum(generators[g]["a"] * x**2 + generators[g]["b"] * x for (g, _), x in model.output.items())
    grid = sum(model.value[t] * model.bought[t] for t in model.periods)
    # Running costs, and payments less the value of relief, weigh the same.
    model.cost = pyo.Objective(expr=(fuel + grid) / 2 - model.benefit.expr / 2)

"""Small seeded models, each of which can be stated plainly or in a disguise that leaves its answer as it was."""

from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo

SHAPES = ["linear", "quadratic", "convex", "hills", "fixed charge", "whole steps"]
DISGUISES = ["units", "mixed units", "rows", "objective", "wide bounds", "wide rows", "start", "penalty", "big M"]
N = 3


@dataclass
class Disguise:
    unit: tuple = (1.0,) * N
    row_factor: tuple = (1.0,) * 3
    objective_factor: float = 1.0
    wide_bound: float | None = None
    wide_row: float | None = None
    start: float | None = None
    penalty: float | None = None
    big_m: float = 10.0
    complement: bool = False


def draw_disguise(name, rng):
    def powers(low, high, count=None):
        return (10.0 ** rng.integers(low, high + 1, count or 1)).tolist()[slice(None) if count else 0]

    signed = powers(3, 8) ** rng.choice([-1, 1]).item()
    return {
        "units": Disguise(unit=(signed,) * N, objective_factor=powers(-6, 6)),
        "mixed units": Disguise(unit=powers(-6, 6, N)),
        "rows": Disguise(row_factor=powers(-9, 9, 3)),
        "objective": Disguise(objective_factor=signed),
        "wide bounds": Disguise(wide_bound=powers(3, 12)),
        "wide rows": Disguise(wide_row=powers(3, 12)),
        "start": Disguise(start=powers(1, 6)),
        "penalty": Disguise(penalty=powers(4, 10)),
        "big M": Disguise(big_m=powers(4, 11), complement=bool(rng.integers(2))),
    }[name]


def build(shape, seed, disguise):
    """Maximise a gain over x >= 0, under two limits and a floor. The model's variables are x times their units."""
    rng = np.random.default_rng([seed, SHAPES.index(shape)])
    value, charge, aim = (rng.uniform(*span, N).tolist() for span in ((1, 3), (0.3, 1.2), (0.5, 2)))
    uses, room = rng.uniform(0.5, 1.5, (2, N)).tolist(), rng.uniform(2.5, 4, 2).tolist()
    m, d = pyo.ConcreteModel(), disguise
    m.x = pyo.Var(range(N), bounds=lambda m, k: (0, d.wide_bound))
    x = [m.x[k] / d.unit[k] for k in range(N)]
    for k in range(N):
        m.x[k].set_value(d.start, skip_validation=True)
    m.short = pyo.Var(bounds=(0, None if d.penalty else 0))
    m.rows = pyo.ConstraintList()
    for use, most, factor in zip(uses, room, d.row_factor):
        m.rows.add(factor * sum(a * amount for a, amount in zip(use, x)) <= factor * most)
    m.rows.add(d.row_factor[2] * (x[0] + 0.2 * x[1] + m.short) >= d.row_factor[2] * 1.1)
    for k in range(N) if d.wide_row else ():
        m.rows.add(m.x[k] <= d.wide_row)

    gain = sum(worth * amount for worth, amount in zip(value, x)) - (d.penalty or 0) * m.short
    if shape in ("quadratic", "whole steps"):
        gain -= sum((amount - target) ** 2 for amount, target in zip(x, aim)) + 0.5 * (x[0] - x[1]) ** 2
    if shape == "convex":
        gain += pyo.log(1 + x[0]) + pyo.sqrt(0.1 + x[1]) - pyo.exp(x[2])
    if shape == "hills":
        gain += x[0] * x[1] - sum(2 * (amount - target) ** 2 * (amount - 0.3) ** 2 for amount, target in zip(x, aim))
    if shape in ("fixed charge", "whole steps"):
        m.on = pyo.Var(range(N), domain=pyo.Binary)
        on = [1 - m.on[k] if d.complement else m.on[k] for k in range(N)]
        for k in range(N):
            m.rows.add(x[k] <= d.big_m * on[k])
        gain -= sum(cost * used for cost, used in zip(charge, on))
    m.gain = pyo.Objective(expr=d.objective_factor * gain, sense=pyo.maximize)
    return m

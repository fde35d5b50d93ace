"""Claims from the theory of auctions and of hidden action, which go beyond the papers."""

from __future__ import annotations

from functools import partial

import numpy as np
from numpy.random import Generator

from drcontracts.core.solution import Solution
from drcontracts.experiments.validate import Claim, Pair
from drcontracts.mechanism.kinds import Mechanism
from drcontracts.oracles.mechanisms import auction_cost, ironed, limited_liability_wage, virtual_costs


def _auction(rng: Generator) -> Mechanism:
    """Return a few alike bidders, of whom some must supply a unit each."""
    types, bidders = rng.integers(2, 5, size=2)
    weights = rng.choice([1, 2, 8], types)
    return Mechanism(
        agents=bidders,
        types={"cost": np.sort(rng.choice(9, types, replace=False)) + 1, "probability": weights / weights.sum()},
        outcomes={"x": {"min": 0, "max": 1}, "payment": {}},
        utility="payment - cost*x",
        principal="-total(payment)",
        constraints=["total(x) >= units"],
        constants={"units": float(rng.integers(1, bidders))},
    )


def _virtual_costs(problem: Mechanism) -> np.ndarray:
    return virtual_costs(problem._setting.types.numbers("cost"), problem._setting.probability)


def _least_virtual_cost(problem: Mechanism, solution: Solution, *, iron: bool) -> dict[str, Pair]:
    setting, virtual = problem._setting, _virtual_costs(problem)
    virtual = ironed(virtual, setting.probability) if iron else virtual
    units = int((problem.constants or {})["units"])
    return {"payments": (auction_cost(virtual, setting.probability, setting.agents, units), -solution.objective)}


def _wage_contract(rng: Generator) -> Mechanism:
    """Return one agent who dislikes risk, whose success is worth enough that effort is always asked."""
    return Mechanism(
        outcomes={"wage": {"min": 0}},
        actions={"success": np.sort(rng.choice(9, 2, replace=False) + 1) / 10, "effort": [0, rng.integers(1, 11) / 10]},
        signals={"succeeded": [0, 1]},
        chance="succeeded*success + (1 - succeeded)*(1 - success)",
        utility="sqrt(wage) - effort",
        principal="1000*succeeded - wage",
    )


def _wages(problem: Mechanism, solution: Solution) -> dict[str, Pair]:
    (low, high), effort = (problem._setting.actions.numbers(name) for name in ("success", "effort"))
    wage = limited_liability_wage(low, high, effort[1])
    return {
        "wage": ([0, wage], solution.tables["signals"]["wage"]),
        "cost": (high * wage, solution.summary["expected_wage"]),
    }


CLAIMS = [
    Claim(
        "Myerson's auction",
        "buying from the bidders of least virtual cost is best, and costs those virtual costs",
        _auction,
        partial(_least_virtual_cost, iron=False),
        domain=lambda problem: bool((np.diff(_virtual_costs(problem)) >= 0).all()),
        condition="the virtual costs rise",
    ),
    Claim(
        "Myerson's auction, ironed",
        "the same with ironed virtual costs, whether or not they rise",
        _auction,
        partial(_least_virtual_cost, iron=True),
    ),
    Claim(
        "Limited liability",
        "with utility √w, success is paid (ψ/(h - l))² and failure nothing",
        _wage_contract,
        _wages,
    ),
]

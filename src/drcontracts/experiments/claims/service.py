"""Tan and Varaiya on interruptible service."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.random import Generator

from drcontracts.core.solution import Solution
from drcontracts.core.solve import solve
from drcontracts.experiments.validate import Claim, Measure, Pair
from drcontracts.interruptible.inputs.consumers import Group
from drcontracts.interruptible.kinds.interruptible import Interruptible
from drcontracts.oracles.interruptible import bid_price_algorithm, shifted_demand_welfare

PAPER = "Tan-Varaiya"
SLOPE_STEP = 1e-6  # of a central difference, on supplies near 1
MORE_SUPPLY = 1.1  # enough to move the surplus well beyond the solver's error


def _states(
    cost: float = 0.0, formulation: Literal["lp"] | None = None, drop_contracts: bool = False
) -> Callable[[Generator], Interruptible]:
    """Return a sampler of one group under two to four states, in round figures that read well in a counterexample."""

    def sample(rng: Generator) -> Interruptible:
        """Draw one problem, in which the larger supplies are the likelier ones."""
        size = rng.integers(2, 5)
        group = Group(utility=f"{rng.integers(2, 7)}*sqrt(d)", loss=f"{rng.integers(1, 9) / 10}*d + 0.1*d**2")
        probability = (1 + rng.multinomial(20 - size, np.arange(1, size + 1) / (size * (size + 1) / 2))) / 20
        energy = np.sort(rng.choice(np.arange(5, 35), size, replace=False)) / 10
        return Interruptible(
            consumers=group,
            energy=energy,
            probability=probability,
            cost=cost,
            formulation=formulation,
            drop_contracts=drop_contracts,
        )

    return sample


def _shifted(rng: Generator) -> Interruptible:
    group = Group(utility="4*sqrt(d)", loss="0.5*d + 0.1*d**2")
    shift = rng.integers(5, 11) / 10 * np.array([2, 1, 0])
    return Interruptible(consumers=group, energy=3.0, probability=[0.05, 0.15, 0.8], demand_shift=shift)


def _preferences(problem: Interruptible) -> tuple[Callable[[float], float], Callable[[float], float]]:
    """Return the utility and the loss as an oracle takes them. A constant variable cost acts as less utility."""
    utility, loss = problem.consumers[0]._formulas
    return lambda d: float(utility(d)) - problem.cost[0] * d, lambda d: float(loss(d))


def _algorithm(problem: Interruptible, solution: Solution) -> dict[str, Pair]:
    found = bid_price_algorithm(*_preferences(problem), problem.energy, problem.probability)
    return {
        "welfare": (found.welfare, solution.objective),
        "price": (found.price + found.reliability * problem.cost[0], solution.contracts["price"]),
        "share": (found.share, solution.contracts["share"]),
        "scarcity price": (found.scarcity, solution.states["scarcity_price"]),
    }


def _revenue(problem: Interruptible, solution: Solution) -> dict[str, Pair]:
    value = problem.probability @ (solution.states["scarcity_price"] * problem.energy)
    return {"revenue": (value, solution.contracts["price"] @ solution.contracts["energy"])}


def _firm_only(problem: Interruptible, solution: Solution) -> dict[str, Pair]:
    utility, least, price = _preferences(problem)[0], problem.energy[0], solution.contracts["price"][0]
    marginal = (utility(least + SLOPE_STEP) - utility(least - SLOPE_STEP)) / (2 * SLOPE_STEP)
    return {
        "firm-only price": (marginal, solution.summary["firm_only_price"]),
        "highest firm price": (min(marginal, price), price),
        "unused supply": (problem.probability @ (problem.energy - least), solution.summary["firm_only_unused_supply"]),
    }


def _bounds(_: Interruptible, solution: Solution) -> dict[str, Pair]:
    lost = solution.dropping["welfare_lost"]
    return {"welfare lost": (lost.clip(solution.dropping["lower_bound"], solution.dropping["upper_bound"]), lost)}


def _moves_with_surplus(column: str, sign: int) -> Measure:
    def measure(problem: Interruptible, solution: Solution) -> dict[str, Pair]:
        other = solve(replace(problem, energy=MORE_SUPPLY * problem.energy))
        slope = (other.contracts[column][0] - solution.contracts[column][0]) / (
            other.consumers["surplus"][0] - solution.consumers["surplus"][0]
        )
        return {f"sign of the firm {column}'s slope in H": (sign, np.sign(slope))}

    return measure


def _shifted_welfare(problem: Interruptible, solution: Solution) -> dict[str, Pair]:
    welfare = shifted_demand_welfare(
        *_preferences(problem), problem.energy[0], problem.demand_shift, problem.probability
    )
    return {"welfare": (welfare, solution.objective)}


def _slip(lemma: int, column: str, stated: int) -> Claim:
    """Return a proof's claim that a column rises (1) or falls (-1) with the surplus, corrected to the opposite."""
    verbs = {1: "rises", -1: "falls"}
    return Claim(
        f"{PAPER} proof of Lemma {lemma}",
        f"the {column} {verbs[stated]} with the surplus H",
        _states(),
        _moves_with_surplus(column, stated),
        corrected=_moves_with_surplus(column, -stated),
        correction=f"it {verbs[-stated]}, as Lemma 2 itself says",
        most_instances=3,
    )


CLAIMS = [
    Claim(
        f"{PAPER} section 2.2, (21)",
        "the bid-price algorithm finds the optimum",
        _states(),
        _algorithm,
        most_instances=10,
    ),
    Claim(
        f"{PAPER} Theorem 2",
        "nested contracts are optimal: the linear route, which assumes no order, agrees",
        _states(formulation="lp"),
        lambda *given: {"welfare": _algorithm(*given)["welfare"]},
        most_instances=5,
    ),
    Claim(f"{PAPER} (22)", "revenue is the value of the supply", _states(), _revenue, most_instances=10),
    Claim(
        f"{PAPER} section 4.1",
        "the firm-only price and unused supply; rationing lowers the firm price",
        _states(),
        _firm_only,
        most_instances=10,
    ),
    Claim(
        f"{PAPER} section 4.5",
        "the bounds on the loss from dropping a contract",
        _states(drop_contracts=True),
        _bounds,
        most_instances=10,
    ),
    Claim(
        f"{PAPER} section 5.1",
        "equal surplus at the supplies s0 - t*shift is optimal",
        _shifted,
        _shifted_welfare,
        most_instances=5,
    ),
    Claim(
        f"{PAPER} section 5.3",
        "a constant cost c adds reliability * c to each price",
        _states(cost=0.3),
        _algorithm,
        most_instances=5,
    ),
    _slip(2, "price", 1),
    _slip(3, "demand", -1),
]

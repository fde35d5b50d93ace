"""Fahrioglu and Alvarado on menus and calibration."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator

from drcontracts.core.solution import Solution
from drcontracts.core.solve import solve
from drcontracts.experiments.validate import Claim, Measure, Pair
from drcontracts.oracles.screening import Contracts, ironed_menu, paper_menu, uniform_menu
from drcontracts.screening.inputs.calibration import Calibration
from drcontracts.screening.inputs.costs import Cost
from drcontracts.screening.kinds.continuous import ContinuousScreening
from drcontracts.screening.kinds.redesign import Redesign
from drcontracts.screening.kinds.screening import Screening
from drcontracts.tolerances import NOISE

CALIBRATION, CONTRACTS = "Fahrioglu-Alvarado, calibration", "Fahrioglu-Alvarado, contracts"
QUADRATIC = Cost("quadratic", k1=0.5, k2=1.0)


def _types(rng: Generator) -> Screening:
    size = rng.integers(2, 6)
    tenths = 1 + rng.multinomial(10 - size, rng.dirichlet(np.ones(size)))
    theta = np.sort(rng.choice(11, size, replace=False)) / 10
    return Screening(cost=QUADRATIC, theta=theta, probability=tenths / 10, value=rng.integers(10, 40) / 10)


def _oracle(menu: Callable[..., Contracts], problem: Screening) -> Contracts:
    return menu(*problem.cost.constants.values(), problem.theta, problem.probability, problem.value)


def _menu(expected: Callable[[Any, Solution], Contracts]) -> Measure:
    def measure(problem: Any, solution: Solution) -> dict[str, Pair]:
        return {
            name: (said, solution.contracts[name])
            for name, said in zip(("curtailment", "payment"), expected(problem, solution))
        }

    return measure


def _regular(problem: Screening) -> bool:
    return bool((np.diff(_oracle(paper_menu, problem)[0], prepend=0) >= -NOISE).all())


def _same_benefit(formulation: str) -> Measure:
    return lambda problem, solution: {
        "benefit": (solve(replace(problem, formulation=formulation), strict=False).objective, solution.objective)
    }


def _uniform(low: float) -> Callable[[Generator], ContinuousScreening]:
    return lambda rng: ContinuousScreening(cost=QUADRATIC, value=round(rng.uniform(low, 3), 1), cells=400)


def _less_overpayment(problem: ContinuousScreening, solution: Solution) -> Contracts:
    x, y = uniform_menu(solution.contracts["theta"], problem.value[0])
    return x, y - (problem.value[0] - 2) ** 2 / 4


def _exponential(rng: Generator) -> Screening:
    return Screening(cost=Cost("exponential", k1=rng.integers(1, 5) / 10, k2=0.6), theta=[0.5, 1.0], value=2.0)


def _lowest_payment(at_zero: float) -> Measure:
    def measure(problem: Screening, solution: Solution) -> dict[str, Pair]:
        (k1, k2), first = problem.cost.constants.values(), solution.contracts.iloc[0]
        return {"payment": (k1 * (np.exp(k2 * first["curtailment"] / first["theta"]) - at_zero), first["payment"])}

    return measure


def _programme(rng: Generator) -> Redesign:
    """Draw a programme with one rate for all, or with a rate for each customer that follows its location's value."""
    x = 10 * rng.choice(np.arange(5, 30), 3, replace=False)
    if rng.random() < 0.4:
        return Redesign(curtailment=x, rate=3.0, value=rng.integers(4, 8), gain_range=False)
    rate = np.array([1.0, 1.0, rng.integers(6, 12)])
    return Redesign(curtailment=np.sort(x), rate=rate, value=2 * rate, gain_range=False)


def _one_rate(problem: Redesign) -> bool:
    return not np.ptp(np.asarray(problem.rate))


def _table_1(rng: Generator) -> Redesign:
    """Return a programme of made-up customers, with the rate and the total of the paper's Table 1."""
    return Redesign(
        curtailment=[100, 130, 170, 200, 240, 290, 330, 380, 420, 500], rate=3.25, value=3.8, gain_range=False
    )


def _gain_under_other_ranges(problem: Redesign, solution: Solution) -> dict[str, Pair]:
    ranges = [Calibration(theta_min=0.2, theta_max=0.9), Calibration(theta_min=0.0, theta_max=0.5)]
    gains = [solve(replace(problem, calibration=other)).summary["gain_percent"] for other in ranges]
    return {"gain in percent": ([70, 61, 32], [solution.summary["gain_percent"], *gains])}


CLAIMS = [
    Claim(
        f"{CALIBRATION} (16)-(19)",
        "the optimal menu",
        _types,
        _menu(lambda problem, _: _oracle(paper_menu, problem)),
        _regular,
        "(16) is non-negative and monotone",
    ),
    Claim(
        f"{CALIBRATION} (16)-(19)",
        "the optimal menu, once ironed and cut off at 0",
        _types,
        _menu(lambda problem, _: _oracle(ironed_menu, problem)),
    ),
    Claim(
        f"{CALIBRATION} (15)",
        "the downward constraints are enough",
        _types,
        _same_benefit("downward"),
        lambda problem: bool((np.diff(_oracle(paper_menu, problem)[0].clip(min=0)) >= -NOISE).all()),
        "(16), cut off at 0, is monotone",
    ),
    Claim(
        f"{CONTRACTS} (8)",
        "all pairs give the same as neighbours in both directions",
        _types,
        _same_benefit("all-pairs"),
    ),
    Claim(
        f"{CALIBRATION} (5), (14)",
        "the least willing type is paid its exponential cost",
        _exponential,
        _lowest_payment(0),
        corrected=_lowest_payment(1),
        correction="the cost must be net of k1, its value at x = 0",
        most_instances=5,
    ),
    Claim(
        f"{CALIBRATION} section 2",
        "the most willing customer is the one that curtails most",
        _programme,
        lambda problem, solution: {"row": (problem.curtailment.argmax() + 1, solution.contracts["theta"].argmax() + 1)},
        _one_rate,
        "all customers have one rate",
    ),
    Claim(
        f"{CALIBRATION} section 4.1",
        "the utility's benefit always increases",
        _programme,
        lambda _, s: {"least benefit": (max(s.summary["existing_benefit"], s.objective), s.objective)},
        _one_rate,
        "the existing tariff is itself a menu open to all, such as one rate",
    ),
    Claim(
        f"{CALIBRATION} Table 1",
        "the existing benefit of $1,518, at a value of $3.80 a kW",
        _table_1,
        lambda _, solution: {"benefit": (1518, solution.summary["existing_benefit"])},
        most_instances=1,
    ),
    Claim(
        f"{CALIBRATION} section 2",
        "the range of theta sets the gain: 70%, 61% or 32% on made-up customers",
        _table_1,
        _gain_under_other_ranges,
        tolerance=0.5,
        absolute=True,
        most_instances=1,
    ),
    Claim(
        f"{CONTRACTS} (9), (10)",
        "the schedule for uniform types",
        _uniform(0.5),
        _menu(lambda problem, solution: uniform_menu(solution.contracts["theta"], problem.value[0])),
        lambda problem: problem.value[0] <= 2,
        "the value is at most 2",
        absolute=True,
    ),
    Claim(
        f"{CONTRACTS} (10)",
        "above a value of 2, it overpays everyone by (value - 2)**2 / 4",
        _uniform(2),
        _menu(_less_overpayment),
        absolute=True,
        most_instances=5,
    ),
]

"""Claims about menus of schedules, which go beyond the papers."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
import pyomo.environ as pyo
from numpy.random import Generator

from drcontracts.core.solution import Solution
from drcontracts.core.solve import solve
from drcontracts.experiments.validate import Claim, Pair
from drcontracts.modelling import Model
from drcontracts.multi_screening.audit import deviations
from drcontracts.multi_screening.kinds import MultiScreening
from drcontracts.oracles.screening import SQUARE, ironed_menu

SOURCE = "Several periods"


def _one_period(rng: Generator) -> MultiScreening:
    theta = np.sort(rng.choice(21, rng.integers(2, 7), replace=False)) / 20
    return MultiScreening(value=[rng.integers(8, 25) / 10], k1=rng.integers(2, 9) / 10, k2=1, theta=theta)


def _as_screening(problem: MultiScreening, solution: Solution) -> dict[str, Pair]:
    x, y = ironed_menu(problem.k1[0], problem.k2[0], problem.theta, problem.probability, problem.value[0])
    return {"curtailment": (x, solution.contracts["curtailment"]), "payment": (y, solution.contracts["payment"])}


def _corners(rng: Generator) -> MultiScreening:
    probability = list(SQUARE)[rng.integers(len(SQUARE))]
    return MultiScreening(value=[3, 3], k1=0.5, k2=1, theta=[[0, 0], [0, 1], [1, 0], [1, 1]], probability=probability)


def _day(rng: Generator) -> MultiScreening:
    types = rng.integers(2, 5)
    theta = np.sort(rng.choice(11, types, replace=False)) / 10
    return MultiScreening(value=rng.integers(10, 30, 2) / 10, k1=0.5, k2=1, theta=theta, information="full")


def _ordered_surpluses(problem: MultiScreening, _: Solution) -> dict[str, Pair]:
    def in_order(model: Model) -> None:
        model.in_order = pyo.Constraint(list(pairwise(model.types)), rule=lambda m, j, i: m.rent[i] >= m.rent[j])

    found = solve(problem, extend=in_order)
    schedules = found.schedules["curtailment"].to_numpy().reshape(problem._day.theta.shape)
    gain = deviations(problem._day, schedules, found.contracts["payment"].to_numpy())["gain"]
    return {"the gain from taking another's contract": (0.0, max(gain.max(), 0.0))}


CLAIMS = [
    Claim(f"{SOURCE}, one period", "the menu is that of screening", _one_period, _as_screening),
    Claim(
        f"{SOURCE}, four corner types",
        "the best benefit, at two sets of probabilities",
        _corners,
        lambda problem, solution: {"objective": (SQUARE[tuple(problem.probability)], solution.objective)},
        most_instances=6,
    ),
    Claim(
        f"{SOURCE}, ordered surpluses",
        "each customer's surplus is at least the previous one's, so the menu is incentive compatible",
        _day,
        _ordered_surpluses,
        absolute=True,
    ),
]

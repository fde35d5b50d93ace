"""The best response at each of several probabilities, with a Monte Carlo simulation of the calls."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from drcontracts.call.algorithm.response import any_best_response, respond
from drcontracts.call.audit import audit_objective, audit_response
from drcontracts.call.inputs.bill import draw_calls
from drcontracts.call.inputs.population import Behaviour, Population
from drcontracts.core.audit import Check, excuse_relaxed, worst_of
from drcontracts.core.extension import changes
from drcontracts.core.run import Run
from drcontracts.modelling import Model
from drcontracts.solvers import SolverResult
from drcontracts.solvers.control import check_time
from drcontracts.solvers.gate.decision import relabel

QUANTILE = 0.975  # of Student's t, for a two-sided 95% interval
BISECTIONS = 20  # to six decimals
REBATE_RATIOS = np.geomspace(1 / 8, 8, 13)  # to the price; enough to draw the curve
# The probe has a baseline of 1 and no use for more than 2.
PROBE_CAP = 4.0
BEYOND_USE = 3.0  # a report above this has left what the probe can use, for its cap


@dataclass(frozen=True)
class Estimate:
    mean: float
    margin: float  # half of the interval


@dataclass(frozen=True)
class Trial:
    """What happens at one probability."""

    probability: float
    population: Population
    behaviour: Behaviour
    profit: Estimate
    load_change: Estimate


@dataclass(frozen=True)
class Simulation:
    trials: list[Trial]
    checks: list[Check]
    model: Model  # of the last trial
    result: SolverResult


def simulate(
    population: Population, rebate: float, probabilities: np.ndarray, draws: int, seed: int, run: Run
) -> Simulation:
    """Find the best response at each probability, and return those with random events drawn at each.

    Each response is audited as it is found, so that its model need not be kept.
    """
    rng = np.random.default_rng(seed)
    trials, checks, results = [], [], []
    for probability in probabilities:
        facing = population.facing(rebate, probability)
        response = respond(facing, run)
        found = audit_response(facing, response, run) + audit_objective(facing, response)
        checks += excuse_relaxed(found, changes(response.model).relaxed)
        results.append(response.result)
        profit, load_change = _draw_events(facing, response.behaviour, draws, rng)
        trials.append(Trial(probability, facing, response.behaviour, profit, load_change))
    return Simulation(trials, worst_of(checks), response.model, _mean_of(results))


def _draw_events(population: Population, behaviour: Behaviour, draws: int, rng: np.random.Generator) -> list[Estimate]:
    """Return estimates of the profit and of the change in load, summed over the consumers, from random calls."""
    payoff_not_called, payoff_called = population.payoffs(behaviour)
    not_called = np.array([payoff_not_called, behaviour.consumption_not_called - population.usual])
    called = np.array([payoff_called, behaviour.consumption_called - population.usual])
    change = called - not_called
    events = []
    for _ in range(draws):
        check_time()
        events.append(change @ draw_calls(population.size, population.probability[0], rng))
    means = not_called.sum(axis=1) + np.mean(events, axis=0)
    margins = stdtrit(draws - 1, QUANTILE) * np.std(events, axis=0, ddof=1) / np.sqrt(draws)
    return [Estimate(mean, margin) for mean, margin in zip(means, margins)]


def _mean_of(results: list[SolverResult]) -> SolverResult:
    """Return the verdict on the mean of these objectives. It has no duals, since it is not one model's."""
    bounds = [result.bound for result in results if result.bound is not None]
    bound = float(np.mean(bounds)) if len(bounds) == len(results) else None
    mean = float(np.mean([result.objective or 0.0 for result in results]))
    return relabel(results[-1], bound, objective=mean, parts=results)


def rebates_around(price: float, rebate: float) -> np.ndarray:
    return np.union1d(price * REBATE_RATIOS, [rebate])


def find_thresholds(price: float, rebates: np.ndarray, run: Run) -> np.ndarray:
    """Return for each rebate the probability above which a consumer reports its cap, found by bisection.

    A threshold depends on the prices alone, so one consumer stands in for all.
    """
    ones = np.ones(len(rebates))
    probe = Population(
        baseline=ones,
        gamma=price * ones,
        max_consumption=PROBE_CAP * ones,
        price=price,
        rebate=rebates,
        probability=ones,
    )
    low, high = np.zeros(len(rebates)), ones
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        jumps = any_best_response(probe.facing(rebates, middle), run.supporting).reported_baseline > BEYOND_USE
        low, high = np.where(jumps, low, middle), np.where(jumps, middle, high)
    return (low + high) / 2

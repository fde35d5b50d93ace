"""Vuelvas, Ruiz and Gruosso on the probability of call."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from drcontracts.call.algorithm.simulation import find_thresholds
from drcontracts.call.kinds.probability_of_call import ProbabilityOfCall
from drcontracts.core.run import Run
from drcontracts.core.solution import Solution
from drcontracts.experiments.validate import Claim, Measure, Pair
from drcontracts.oracles.call import Consumer

PAPER = "Vuelvas-Ruiz-Gruosso"
SLIDES = ProbabilityOfCall(price=0.26, rebate=0.3, probability=0.1, baseline=8, gamma=0.05, max_consumption=16)
_ROOM = "the baseline is at least rebate/gamma, and the cap at least baseline + price/gamma"


def _consumers(low: int = 1, high: int = 20) -> Callable[[Generator], ProbabilityOfCall]:
    """Return a sampler whose probability runs from `low` to `high` twentieths. The threshold is between 9 and 10."""

    def sample(rng: Generator) -> ProbabilityOfCall:
        baseline = rng.integers(3, 14)
        return replace(
            SLIDES,
            probability=rng.integers(low, high) / 20,
            baseline=baseline,
            max_consumption=baseline + rng.choice([1, 8, 8]),
        )

    return sample


def _reports(rng: Generator) -> ProbabilityOfCall:
    lower, higher = np.sort(rng.uniform(0, 16, (2, 40)).round(2), axis=0)
    return replace(
        SLIDES, baseline=10, gamma=0.1, max_consumption=16, reported_baseline=higher, reported_consumption=lower
    )


def _oracle(problem: ProbabilityOfCall) -> Consumer:
    people = problem._population
    return Consumer(problem.price, problem.rebate, people.baseline[0], people.gamma[0], people.max_consumption[0])


def _in_domain(problem: ProbabilityOfCall) -> bool:
    return _oracle(problem).in_domain


def _cap_allows_satiation(problem: ProbabilityOfCall) -> bool:
    people = problem._population
    return people.max_consumption[0] >= people.baseline[0] + people.price / people.gamma[0]


def _theorem_1(problem: ProbabilityOfCall, solution: Solution) -> dict[str, Pair]:
    return {
        "consumption": (
            list(map(_oracle(problem).theorem_1, solution.consumers["reported_baseline"])),
            solution.consumers["consumption_not_called"],
        )
    }


def _theorem_2(problem: ProbabilityOfCall, solution: Solution) -> dict[str, Pair]:
    table = solution.consumers
    said = list(map(_oracle(problem).theorem_2, table["reported_baseline"], table["reported_consumption"]))
    return {"consumption when called": (np.array(said), table["consumption_called"].to_numpy())}


def _theorem_2_where_it_speaks(problem: ProbabilityOfCall, solution: Solution) -> dict[str, Pair]:
    return {
        name: (said[~np.isnan(said)], found[~np.isnan(said)])
        for name, (said, found) in _theorem_2(problem, solution).items()
    }


def _theorem_3(problem: ProbabilityOfCall, solution: Solution) -> dict[str, Pair]:
    said = _oracle(problem).theorem_3(problem.probability, anywhere=True)
    return {
        name: (value, solution.consumers[name])
        for name, value in zip(("reported_baseline", "reported_consumption"), said)
    }


def _corollary(as_printed: bool) -> Measure:
    return lambda problem, solution: {
        "expected profit": (
            _oracle(problem).corollary(problem.probability, anywhere=True, as_printed=as_printed),
            solution.objective,
        )
    }


def _over_report(of_reduction: bool) -> Measure:
    def measure(_: ProbabilityOfCall, solution: Solution) -> dict[str, Pair]:
        row = solution.consumers.iloc[0]
        whole = row["baseline"] - row["consumption_called"] if of_reduction else row["baseline"]
        return {"percent": (11, 100 * (row["reported_baseline"] - row["baseline"]) / whole)}

    return measure


def _threshold(problem: ProbabilityOfCall, _: Solution) -> dict[str, Pair]:
    rebates = problem.price * np.array([0.25, 0.5, 1, 2, 4])
    return {
        "threshold": (
            [replace(_oracle(problem), rebate=r).threshold for r in rebates],
            find_thresholds(problem.price, rebates, Run()),
        )
    }


CLAIMS = [
    Claim(f"{PAPER} Theorem 1", "consumption when not called", _reports, _theorem_1, most_instances=5),
    Claim(
        f"{PAPER} Theorem 2",
        "consumption when called, inside the printed regions",
        _reports,
        _theorem_2_where_it_speaks,
        most_instances=5,
    ),
    Claim(
        f"{PAPER} Theorem 2",
        "the printed regions include the optimal report",
        lambda _: SLIDES,
        _theorem_2,
        corrected=lambda _, s: {
            "consumption": (s.consumers["reported_consumption"], s.consumers["consumption_called"])
        },
        correction="they leave out reported baselines above the true one, where the consumer uses what it reported",
        most_instances=1,
    ),
    Claim(
        f"{PAPER} Theorem 3",
        "the optimal reports",
        _consumers(),
        _theorem_3,
        _cap_allows_satiation,
        "the cap is at least baseline + price/gamma",
    ),
    Claim(
        f"{PAPER} Theorem 3",
        "the threshold is price / (price + rebate)",
        lambda _: SLIDES,
        _threshold,
        most_instances=1,
    ),
    Claim(
        f"{PAPER} corollary",
        "the expected profit below the threshold",
        _consumers(high=10),
        _corollary(True),
        _in_domain,
        _ROOM,
    ),
    Claim(
        f"{PAPER} corollary",
        "the expected profit above the threshold",
        _consumers(low=10),
        _corollary(True),
        _in_domain,
        _ROOM,
        corrected=_corollary(False),
        correction="-b*p_r must read -b*p*p_r",
    ),
    Claim(
        f"{PAPER} properties",
        "taking part is no worse than staying out",
        _consumers(),
        lambda _, s: {"profit": (max(s.objective, s.consumers["profit_staying_out"][0]), s.objective)},
    ),
    Claim(
        f"{PAPER} results",
        "at probability 0.1 the baseline is over-reported by 11%",
        lambda _: SLIDES,
        _over_report(False),
        corrected=_over_report(True),
        correction="it is 11% of the true reduction, not of the baseline",
        tolerance=0.5,
        absolute=True,
        most_instances=1,
    ),
    Claim(
        f"{PAPER} Theorems 1 and 3",
        "below the threshold they imply no net change in load",
        _consumers(high=10),
        lambda _, solution: {"net change": (0, solution.summary["net_load_change"])},
        _in_domain,
        _ROOM,
        absolute=True,
    ),
]

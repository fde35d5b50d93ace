"""Claims about gaming a baseline rule, which go beyond the papers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from drcontracts.baseline.inputs.rule import Rule
from drcontracts.baseline.kinds.gaming import BaselineGaming
from drcontracts.call.kinds.probability_of_call import ProbabilityOfCall
from drcontracts.core.solution import Solution
from drcontracts.experiments.claims.calls import SLIDES
from drcontracts.experiments.validate import Claim, Pair
from drcontracts.oracles import baseline as oracle

SOURCE = "Baseline rules"
INSTANCES = 6  # each is two mixed-integer solves
_NO_WASTE = "no unit earns more than the price"
Sampler = Callable[[Generator], BaselineGaming]


def _like_days(rule: Rule, event_hours: int, rebate: float) -> BaselineGaming:
    """Return the slides' consumer, with one event after as many like days as the rule takes."""
    return BaselineGaming(
        rule=rule,
        price=0.26,
        rebate=rebate,
        event_hours=event_hours,
        gamma=0.05,
        max_consumption=40,
        usual=8,
        usual_before=None if rule.adjust == "none" else 20,
        event=[False] * rule.of + [True],
    )


def _unadjusted(select: str, counts: list[tuple[int, int]], rebate: float) -> Sampler:
    def sample(rng: Generator) -> BaselineGaming:
        keep, of = counts[rng.integers(len(counts))]
        return _like_days(Rule(name=f"{select}-{keep}-of-{of}"), int(rng.integers(1, 5)), rebate)

    return sample


def _additive(rng: Generator) -> BaselineGaming:
    rule = Rule(of=int(rng.integers(3, 11)), adjust="additive", adjust_hours=[4, 3, 2][: rng.integers(2, 4)])
    return _like_days(rule, int(rng.integers(1, 6)), 0.2)


def _weighted(rng: Generator) -> BaselineGaming:
    parts = rng.integers(1, 6, rng.integers(2, 7))
    rule = Rule(weights=(parts / parts.sum()).tolist(), adjust="additive", adjust_share=rng.integers(1, 8) / 10)
    return _like_days(rule, int(rng.integers(1, 5)), 0.2)


def _consumer(problem: BaselineGaming) -> oracle.LikeDays:
    return oracle.LikeDays(problem.rebate, problem.gamma, problem.event_hours)


def _raised(problem: BaselineGaming) -> int:
    return oracle.days_raised(problem.rule.select, problem.rule.keep, problem.rule.of)


def _raises_days(problem: BaselineGaming, solution: Solution) -> dict[str, Pair]:
    """Return the gains, the real cut and each past day's rise, from the least to the most."""
    consumer, raised = _consumer(problem), _raised(problem)
    change = (solution.days["gamed"] - solution.days["usual"]).to_numpy()
    rises = [0.0] * (problem.rule.of - raised) + [consumer.rise_of_days(raised)] * raised
    return {
        "gain": (consumer.gain(1 / raised), solution.objective),
        "honest gain": (consumer.gain(0), solution.summary["honest_gain"]),
        "real cut": (consumer.cut, -change[-1]),
        "rise of the past days": (rises, np.sort(change[:-1])),
    }


def _raises_hours_before(problem: BaselineGaming, solution: Solution) -> dict[str, Pair]:
    rise = solution.days["gamed_before"].iloc[-1] - solution.days["usual_before"].iloc[-1]
    return {"rise before the event": (_consumer(problem).rise_before(len(problem.rule.adjust_hours)), rise)}


def _inflation(problem: BaselineGaming, solution: Solution) -> dict[str, Pair]:
    rule, hours_ratio = problem.rule, len(problem.rule.adjust_hours) / problem.event_hours
    said = oracle.inflation(rule.weights or (), rule._additive_share / hours_ratio, hours_ratio)
    return {
        "inflation": (said, solution.summary["inflation"]),
        "gain": (_consumer(problem).gain(said), solution.objective),
    }


def _call_inflation(problem: ProbabilityOfCall, solution: Solution) -> dict[str, Pair]:
    row = solution.consumers.iloc[0]
    found = (row["reported_baseline"] - 8) / (8 - row["consumption_called"])
    return {"inflation": (oracle.inflation_under_call(problem.probability), found)}


CLAIMS = [
    Claim(
        f"{SOURCE}, high X of Y",
        "on like days the consumer cuts r/γ, raises X days by r/(Xγ), and gains H r² (1 + 1/X)/(2γ)",
        _unadjusted("high", [(1, 2), (1, 3), (3, 4), (4, 5)], 0.3),
        _raises_days,
        domain=lambda problem: problem.rebate / _raised(problem) <= problem.price,
        condition=_NO_WASTE,
        most_instances=INSTANCES,
    ),
    Claim(
        f"{SOURCE}, middle X of Y",
        "the same, with (X + Y)/2 for X",
        _unadjusted("middle", [(1, 3), (2, 4), (3, 5)], 0.3),
        _raises_days,
        most_instances=INSTANCES,
    ),
    Claim(
        f"{SOURCE}, additive adjustment",
        "the consumer raises each of its K hours by r H/(Kγ)",
        _additive,
        _raises_hours_before,
        domain=lambda problem: problem.rebate * problem.event_hours <= problem.price * len(problem.rule.adjust_hours),
        condition=_NO_WASTE,
        most_instances=INSTANCES,
    ),
    Claim(
        f"{SOURCE}, designed rule",
        "gaming raises the baseline by Σ w² + (K/H) a² (1 + 1/Y) times the real cut",
        _weighted,
        _inflation,
        most_instances=INSTANCES,
    ),
    Claim(
        f"{SOURCE}, probability of call",
        "below the threshold, a probability π has the inflation π/(1 - π)",
        lambda rng: replace(SLIDES, probability=rng.integers(1, 10) / 20),
        _call_inflation,
        most_instances=INSTANCES,
    ),
]

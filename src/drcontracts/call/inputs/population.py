"""The consumers, their utility, and the terms that they face."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from drcontracts.call.inputs.bill import bill_called, bill_not_called
from drcontracts.core.curvature import require_shape
from drcontracts.core.declare import (
    Declared,
    GivenFormula,
    Numbers,
    OptionalLabels,
    OptionalNumbers,
    Table,
    declare,
    key,
)
from drcontracts.core.inputs import NON_NEGATIVE, POSITIVE
from drcontracts.core.search import peak
from drcontracts.errors import InputError
from drcontracts.formula import Formula

CONSUMERS = Table("consumers", reader="consumers")
NAMES = ("household", "customer", "name", "id")
WORDS = {"gamma": "steepness of demand γ"}


@dataclass(frozen=True)
class Behaviour:
    reported_baseline: np.ndarray
    reported_consumption: np.ndarray
    consumption_not_called: np.ndarray
    consumption_called: np.ndarray


@dataclass(frozen=True, eq=False)
class Population:
    """One entry a consumer in every array, the contract's terms included."""

    baseline: np.ndarray
    gamma: np.ndarray
    cap: np.ndarray
    price: float
    rebate: np.ndarray
    probability: np.ndarray
    own_utility: Formula | None = None

    def facing(self, rebate: Any, probability: Any) -> Population:
        rebate, probability = (np.broadcast_to(term, self.baseline.shape) for term in (rebate, probability))
        return replace(self, rebate=rebate, probability=probability)

    @property
    def satiation(self) -> np.ndarray:
        """The most that a consumer has a use for."""
        return self.cap if self.own_utility else np.minimum(self.baseline + self.price / self.gamma, self.cap)

    @cached_property
    def usual(self) -> np.ndarray:
        """What each consumer would use with no contract: the baseline that a truthful one reports."""
        if self.own_utility is None:
            return np.minimum(self.baseline, self.cap)
        best = peak(lambda q: self.utility(q) - self.price * q, np.zeros_like(self.cap), self.cap)
        return np.where(np.isclose(best, self.baseline, rtol=1e-6, atol=0), self.baseline, best)

    @property
    def outside_profit(self) -> np.ndarray:
        return self.utility(self.usual) - self.price * self.usual

    def utility(self, q: np.ndarray) -> np.ndarray:
        """G(q). The slides omit it; this one reproduces their theorems."""
        if self.own_utility is not None:
            return self.own_utility(q, self.baseline, self.gamma, self.price)
        useful = np.minimum(q, self.baseline + self.price / self.gamma)
        return (self.gamma * self.baseline + self.price) * useful - self.gamma * useful**2 / 2

    def payoffs(self, behaviour: Behaviour) -> tuple[np.ndarray, np.ndarray]:
        """Utility less the bill, when not called and when called."""
        claimed, promised, idle, active = vars(behaviour).values()
        return (
            self.utility(idle) - bill_not_called(self.price, claimed, idle),
            self.utility(active) - bill_called(self.price, self.rebate, claimed, promised, active),
        )

    def expected(self, not_called: np.ndarray, called: np.ndarray) -> np.ndarray:
        return (1 - self.probability) * not_called + self.probability * called


@declare
class Consumers(Declared):
    """The fields shared by every problem about a population under this contract."""

    price: float = key("The price of energy", POSITIVE, unit="rate", section="contract")
    baseline: Numbers = key(
        "What each consumer truly uses with no contract", NON_NEGATIVE, unit="quantity", section=CONSUMERS
    )
    max_consumption: Numbers = key(
        "The most that each can use or report",
        NON_NEGATIVE,
        unit="quantity",
        section=CONSUMERS,
        headings=("q_max", "cap"),
    )
    gamma: OptionalNumbers = key(
        "How fast marginal utility falls, in currency per unit squared",
        POSITIVE,
        default=None,
        section=CONSUMERS,
        headings=("γ",),
    )
    elasticity: OptionalNumbers = key("Of demand at the baseline; it sets gamma", default=None, section=CONSUMERS)
    consumer: OptionalLabels = key("Each one's name", default=None, section=CONSUMERS, headings=NAMES)
    utility: GivenFormula | None = key(
        "In place of the quadratic one, in your currency: concave text in q, b, gamma and p, or a function of those",
        default=None,
        section=CONSUMERS,
    )
    constants: Mapping[str, float] | None = key("Named numbers in the utility", default=None, section=CONSUMERS)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.gamma is not None and self.elasticity is not None:
            raise InputError("give gamma or an elasticity, not both", "elasticity")
        if self.elasticity is not None:
            for name in ("baseline", "elasticity"):
                for row in np.flatnonzero(getattr(self, name) == 0)[:1]:
                    raise InputError("cannot be 0 where an elasticity sets gamma", name, int(row))
        own = self._population.own_utility
        if self.gamma is None and self.elasticity is None and (own is None or "gamma" in own.names):
            raise InputError("is missing; give gamma or an elasticity", "gamma")
        if own is not None:
            population = self._population
            q = np.linspace(0, 1, 65)[:, None] * np.where(population.cap > 0, population.cap, 1.0)
            require_shape(own, q.T, population.utility(q).T, "strictly concave")

    @cached_property
    def _population(self) -> Population:
        gamma = np.full(len(self.baseline), np.nan) if self.gamma is None else self.gamma
        if self.elasticity is not None:
            gamma = self.price / (np.abs(self.elasticity) * self.baseline)
        own = (
            None if self.utility is None else Formula(self.utility, ["q", "b", "gamma", "p"], self.constants, "utility")
        )
        unset = np.zeros(len(gamma))
        return Population(self.baseline, gamma, self.max_consumption, self.price, unset, unset, own)

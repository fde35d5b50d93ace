"""The consumers, their utility, and the terms that they face."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from drcontracts.call.inputs.bill import Amount, bill_called, bill_not_called
from drcontracts.core import inputs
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
from drcontracts.core.inputs import NON_NEGATIVE, POSITIVE, require_shape
from drcontracts.core.search import peak
from drcontracts.errors import InputError
from drcontracts.formula import Formula
from drcontracts.tolerances import NOISE, SAME

CONSUMERS = Table("consumers", reader="consumers")
NAMES = ("household", "customer", "name", "id")
WORDS = {"gamma": "steepness of demand γ"}
LEAST_SHARE = 0.1  # of what a consumer has a use for: the least that its amounts are measured against
SHAPE_POINTS = 65  # at which a utility is checked to be concave, from 0 to the cap

Reports = tuple[np.ndarray, np.ndarray]  # reported baselines, and reported consumptions


@dataclass(frozen=True)
class Behaviour:
    reported_baseline: np.ndarray
    reported_consumption: np.ndarray
    consumption_not_called: np.ndarray
    consumption_called: np.ndarray


@dataclass(frozen=True, eq=False)
class Population:
    """The consumers and the terms that they face. Every array has one entry for each consumer."""

    baseline: np.ndarray
    gamma: np.ndarray
    max_consumption: np.ndarray
    price: float
    rebate: np.ndarray
    probability: np.ndarray
    own_utility: Formula | None = None

    def facing(self, rebate: Amount, probability: Amount) -> Population:
        return replace(
            self, rebate=np.broadcast_to(rebate, self.size), probability=np.broadcast_to(probability, self.size)
        )

    @property
    def size(self) -> int:
        return len(self.baseline)

    @property
    def satiation(self) -> np.ndarray:
        """Return the most that each consumer has a use for."""
        if self.own_utility is not None:
            return self.max_consumption
        return np.minimum(self.baseline + self.price / self.gamma, self.max_consumption)

    @cached_property
    def usual(self) -> np.ndarray:
        """Return what each consumer would use with no contract, which is the baseline that a truthful one reports."""
        if self.own_utility is None:
            return np.minimum(self.baseline, self.max_consumption)
        best = peak(
            lambda q: self.utility(q) - self.price * q, np.zeros_like(self.max_consumption), self.max_consumption
        )
        return np.where(np.isclose(best, self.baseline, rtol=SAME, atol=0), self.baseline, best)

    @cached_property
    def usual_size(self) -> np.ndarray:
        """Return the magnitude of each consumer's own amounts, which is positive even where its baseline is 0."""
        size = self.usual if self.own_utility is not None else np.maximum(self.usual, LEAST_SHARE * self.satiation)
        known = size > NOISE * self.max_consumption
        return np.where(known, size, np.median(size[known]) if known.any() else self.max_consumption.max() or 1.0)

    @property
    def outside_profit(self) -> np.ndarray:
        return self.utility(self.usual) - self.price * self.usual

    def utility(self, q: np.ndarray) -> np.ndarray:
        """Return G(q). The slides omit it; this one reproduces their theorems."""
        if self.own_utility is not None:
            return self.own_utility(q, self.baseline, self.gamma, self.price)
        useful = np.minimum(q, self.baseline + self.price / self.gamma)
        return (self.gamma * self.baseline + self.price) * useful - self.gamma * useful**2 / 2

    def bills(self, behaviour: Behaviour) -> tuple[np.ndarray, np.ndarray]:
        """Return the bills when not called and when called."""
        not_called = bill_not_called(self.price, behaviour.reported_baseline, behaviour.consumption_not_called)
        called = bill_called(
            self.price,
            self.rebate,
            behaviour.reported_baseline,
            behaviour.reported_consumption,
            behaviour.consumption_called,
        )
        return not_called, called

    def payoffs(self, behaviour: Behaviour) -> tuple[np.ndarray, np.ndarray]:
        """Return utility less the bill, when not called and when called."""
        not_called, called = self.bills(behaviour)
        return (
            self.utility(behaviour.consumption_not_called) - not_called,
            self.utility(behaviour.consumption_called) - called,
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
        """Check that the steepness of demand is given once, and that the user's own utility is strictly concave."""
        super().__post_init__()
        if self.gamma is not None and self.elasticity is not None:
            raise InputError("give gamma or an elasticity, not both", "elasticity")
        if self.elasticity is not None:
            reason = "cannot be 0 where an elasticity sets gamma"
            inputs.refuse_first(self.baseline == 0, "baseline", reason)
            inputs.refuse_first(self.elasticity == 0, "elasticity", reason)
        own = self._population.own_utility
        if self.gamma is None and self.elasticity is None and (own is None or "gamma" in own.names):
            raise InputError("is missing; give gamma or an elasticity", "gamma")
        if own is not None:
            highest = np.where(self.max_consumption > 0, self.max_consumption, 1.0)
            q = np.linspace(0, 1, SHAPE_POINTS)[:, None] * highest
            require_shape(own, q.T, self._population.utility(q).T, "strictly concave")

    @property
    def _labels(self) -> np.ndarray:
        return inputs.row_labels(self.consumer, len(self.baseline))

    @cached_property
    def _population(self) -> Population:
        """Return the consumers as arrays, facing no contract yet."""
        gamma = np.full(len(self.baseline), np.nan) if self.gamma is None else self.gamma
        if self.elasticity is not None:
            gamma = self.price / (np.abs(self.elasticity) * self.baseline)
        own = None
        if self.utility is not None:
            own = Formula(self.utility, ["q", "b", "gamma", "p"], self.constants, "utility")
        unset = np.zeros(len(gamma))
        return Population(self.baseline, gamma, self.max_consumption, self.price, unset, unset, own)

"""The contract as the slides state it, in NumPy: who is called, and what they pay."""

from __future__ import annotations

from typing import Any

import numpy as np

from drcontracts.core import inputs


def bill_not_called(price: Any, reported_baseline: Any, consumption: Any) -> np.ndarray:
    return price * np.maximum(reported_baseline, consumption)


def bill_called(
    price: Any, rebate: Any, reported_baseline: Any, reported_consumption: Any, consumption: Any
) -> np.ndarray:
    reduction = np.maximum(reported_baseline - consumption, 0)
    return price * consumption - rebate * reduction + rebate * np.abs(consumption - reported_consumption)


def select_calls(consumers: int, probability: float, seed: int) -> np.ndarray:
    """Whom to call. Each consumer has exactly `probability`, and the number called is within one of its mean."""
    rng = np.random.default_rng(inputs.seed(seed))
    size = inputs.whole("consumers", consumers, 1, 100 * inputs.MAX_TYPES)
    return draw_calls(size, inputs.number("probability", probability, inputs.FRACTION), rng)


def draw_calls(consumers: int, probability: float, rng: np.random.Generator) -> np.ndarray:
    called = np.zeros(consumers, dtype=bool)
    called[rng.choice(consumers, min(int(consumers * probability + rng.random()), consumers), replace=False)] = True
    return called

"""The contract as the slides state it, in NumPy: who is called, what they pay, and one event as it happened."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from drcontracts.core import inputs

MAX_CONSUMERS = 100 * inputs.MAX_TYPES  # a selection needs no model, only a byte for each
_YES = ("1", "1.0", "true", "yes", "y")
_NO = ("0", "0.0", "false", "no", "n")

Amount = float | np.ndarray  # one for all consumers, or one for each


def bill_not_called(price: Amount, reported_baseline: Amount, consumption: Amount) -> np.ndarray:
    return price * np.maximum(reported_baseline, consumption)


def bill_called(
    price: Amount, rebate: Amount, reported_baseline: Amount, reported_consumption: Amount, consumption: Amount
) -> np.ndarray:
    reduction = np.maximum(reported_baseline - consumption, 0)
    return price * consumption - rebate * reduction + rebate * np.abs(consumption - reported_consumption)


def select_calls(consumers: int, probability: float, seed: int) -> np.ndarray:
    """Choose at random whom to call for one event.

    Each consumer is called with exactly `probability`, and the number called is within one of its mean.

    Args:
        consumers: How many consumers there are, at least 1.
        probability: That any one of them is called, as a fraction from 0 to 1.
        seed: A whole number, at least 0. The same seed gives the same selection.

    Returns:
        A boolean array with an entry for each consumer, true for those who are called.

    Raises:
        InputError: An argument is not a number in its range.

    Example:
        >>> called = dr.select_calls(consumers=20, probability=0.25, seed=1)
        >>> len(called), int(called.sum())
        (20, 5)
    """
    rng = np.random.default_rng(inputs.seed(seed))
    size = inputs.whole("consumers", consumers, 1, MAX_CONSUMERS)
    return draw_calls(size, inputs.number("probability", probability, inputs.FRACTION), rng)


def draw_calls(consumers: int, probability: float, rng: np.random.Generator) -> np.ndarray:
    how_many = min(int(consumers * probability + rng.random()), consumers)  # rounded at random, to keep the mean
    called = np.zeros(consumers, dtype=bool)
    called[rng.choice(consumers, how_many, replace=False)] = True
    return called


@dataclass(frozen=True, eq=False)
class Event:
    price: float
    rebate: float
    reported_baseline: np.ndarray
    reported_consumption: np.ndarray
    consumption: np.ndarray
    called: np.ndarray


def read_called(answers: np.ndarray) -> np.ndarray:
    """Return booleans, from the usual ways of writing yes and no."""
    unknown = np.array([answer.lower() not in _YES + _NO for answer in answers])
    inputs.refuse_first(unknown, "called", lambda row: f"must be yes or no, not {answers[row]!r}")
    return np.array([answer.lower() in _YES for answer in answers])

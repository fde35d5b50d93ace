"""One event as it happened: the terms, the reports, the calls and the meters."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from drcontracts.core import inputs

_YES = ("1", "1.0", "true", "yes", "y")
_NO = ("0", "0.0", "false", "no", "n")


@dataclass(frozen=True, eq=False)
class Event:
    price: float
    rebate: float
    reported_baseline: np.ndarray
    reported_consumption: np.ndarray
    consumption: np.ndarray
    called: np.ndarray


def read_called(answers: np.ndarray) -> np.ndarray:
    """Booleans, from the usual ways of writing yes and no."""
    unknown = np.array([answer.lower() not in _YES + _NO for answer in answers])
    inputs.refuse_first(unknown, "called", lambda row: f"must be yes or no, not {answers[row]!r}")
    return np.array([answer.lower() in _YES for answer in answers])

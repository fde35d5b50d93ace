"""The inputs that drive an answer, a few words each."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from drcontracts.core.declare import Key, keys_of
from drcontracts.core.solution import Solution
from drcontracts.core.text import figure
from drcontracts.report.labels import words

MOST_LISTED = 4
DIGITS = 6
LONGEST_TEXT = 80


def given(solution: Solution) -> list[str]:
    """Return a line for each field that has a value and an effect."""
    lines, style = [], solution.problem.report_style()
    stated = solution.problem._source.stored_fields or solution.problem
    for key in keys_of(stated):
        value = getattr(stated, key.name)
        hidden = not key.shown or key.shape == "labels" or key.name in style.hidden_fields
        if not hidden and value is not None and value is not False:
            lines.append(f"{words(solution, key.name)}: {_describe(solution, key, value)}")
    return lines


def _describe(solution: Solution, key: Key, value: object) -> str:
    """Return a field's value in a few words, with its unit. A column is given by its range."""

    def number(amount: float) -> str:
        return solution.problem.unit_labels.show(amount, key.unit, DIGITS)

    if value is True:
        return "yes"
    if isinstance(value, int | float):
        return number(value)
    if isinstance(value, np.ndarray) and value.dtype.kind in "fiu" and value.size:
        low, high = value.min(), value.max()
        return number(low) if low == high else f"{number(low)} to {number(high)} ({value.size:,} values)"
    if isinstance(value, tuple | list):
        if len(value) > MOST_LISTED:
            return f"{len(value):,} of them"
        items = list(map(_briefly, value))
        return ("; " if any(", " in item for item in items) else ", ").join(items)
    if isinstance(value, Mapping):
        return ", ".join(f"{name} = {_briefly(amount)}" for name, amount in value.items())
    return _briefly(value)


def _briefly(value: object) -> str:
    """Return any value in a few words. A part of a problem says what it is in `_brief`."""
    if isinstance(value, int | float):
        return figure(value, DIGITS)
    if hasattr(value, "_brief"):
        return value._brief()
    return "a Python function" if callable(value) else " ".join(str(value).split())[:LONGEST_TEXT]

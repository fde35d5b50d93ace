"""The inputs that drive an answer, a few words each."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np

from drcontracts.core.solution import Solution
from drcontracts.core.text import count, figure
from drcontracts.report.labels import assumption, dimension, words

_NOT_SHOWN = {"units", "formulation", "gain_range", "drop_contracts", "combine", "distribution", "called"}
_NOT_SHOWN |= {"customer", "consumer", "location", "unit", "bus"}  # names
_MOST_LISTED = 4


def given(solution: Solution) -> list[str]:
    problem, lines = solution.problem, []
    for field in dataclasses.fields(problem):
        value = getattr(problem, field.name)
        if field.name in _NOT_SHOWN or value is None or value is False or _idle(problem, field.name):
            continue
        if text := _describe(solution, field.name, value):
            lines.append(f"{words(solution, field.name)}: {text}")
    return lines


def _idle(problem: Any, name: str) -> bool:
    if name in ("b0", "s"):
        return problem.formula is not None
    return name == "headroom" and problem.size is None


def _describe(solution: Solution, name: str, value: Any) -> str:
    def number(amount: float) -> str:
        return solution.problem._units.show(amount, dimension(solution, name), 6)

    if value is True:
        return "yes"
    if isinstance(value, int | float):
        return number(value)
    if isinstance(value, np.ndarray):
        if value.min() == value.max():
            return number(value[0])
        return f"{number(value.min())} to {number(value.max())} ({len(value):,} values)"
    if isinstance(value, tuple):
        return "; ".join(map(_part, value)) if len(value) <= _MOST_LISTED else f"{len(value)} of them"
    if isinstance(value, dict):
        return ", ".join(f"{key} = {figure(amount)}" for key, amount in value.items())
    return _part(value)


def _part(value: Any) -> str:
    if hasattr(value, "utility"):
        return f"{value.share:.0%} with utility {_part(value.utility)} and loss {_part(value.loss)}"
    if hasattr(value, "gen"):
        return f"{count(len(value.bus), 'bus', 'buses')}, {count(len(value.gen), 'generator')}"
    if hasattr(value, "case"):
        return f"{value.kind.replace('-', ' ')} of {_part(value.case)}"
    if hasattr(value, "constants"):
        constants = (f"{name} = {figure(amount)}" for name, amount in value.constants.items())
        return ", ".join([value.form or _part(value.formula), *constants])
    if callable(value):
        return "a Python function"
    return value if isinstance(value, str) else assumption(str(value))

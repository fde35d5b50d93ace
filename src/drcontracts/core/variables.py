"""Between Pyomo components and arrays."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyomo.environ as pyo

from drcontracts.errors import InputError
from drcontracts.solvers import SolverResult


def parameter(index: Any, data: Any, doc: str) -> Any:
    """A Param with one float for each member of `index`, in order."""
    return pyo.Param(index, initialize=dict(zip(index, np.asarray(data, dtype=float).tolist())), doc=doc)


def values(component: Any) -> np.ndarray:
    if component.ctype is pyo.Var:
        return np.array([variable.value for variable in component.values()], dtype=float)
    return np.array([pyo.value(item) for item in component.values()], dtype=float)


def assign(variable: Any, data: Any) -> None:
    for item, value in zip(variable.values(), np.asarray(data, dtype=float).tolist()):
        if not item.fixed:
            item.set_value(value, skip_validation=True)


def duals(result: SolverResult, constraint: Any) -> np.ndarray:
    if result.duals is None:
        raise InputError(f"this problem reads its prices from duals, and {result.solver} gave none; use ipopt")
    return np.array([result.duals.get(row, 0.0) for row in constraint.values()])

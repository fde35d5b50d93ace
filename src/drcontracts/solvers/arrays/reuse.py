"""Compile a row once, where one model is solved many times."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from pyomo.common.errors import DeveloperError

from drcontracts.modelling import Component, Model, Row
from drcontracts.modelling.members import active_rows, variables_of
from drcontracts.solvers.arrays.entries import BeyondQuadratic, Collected, Collector

_KEPT: dict[int, Collector] = {}  # by the model's id


@contextmanager
def compiled_once(model: Model) -> Iterator[None]:
    """Let the solves inside share what they compile.

    Between them a caller may fix variables, switch rows on and off, add rows, and stand another objective in. It must
    not rewrite a row, an expression or a parameter, nor add members to a variable.
    """
    _KEPT[id(model)] = Collector()
    try:
        yield
    finally:
        _KEPT.pop(id(model), None)


def collect(model: Model, objective: Component) -> Collected:
    """Return the model's objective and active rows as entries. Raise BeyondQuadratic if they have no such form."""
    rows = active_rows(model)
    if id(model) in _KEPT:
        try:
            return _collect_what_is_new(_KEPT[id(model)], model, objective, rows)
        except (BeyondQuadratic, DeveloperError, ValueError):  # it may yet be quadratic at its fixed variables' values
            del _KEPT[id(model)]
    collector = Collector()
    collector.set_objective(objective)
    collector.add_rows(rows)
    return collector.collected()


def _collect_what_is_new(kept: Collector, model: Model, objective: Component, rows: list[Row]) -> Collected:
    known, active = set(kept.constraints), set(rows)
    with _all_free(model):
        if objective is not kept.objective:
            kept.set_objective(objective)
        kept.add_rows([row for row in rows if row not in known])
    return kept.collected(np.array([row in active for row in kept.constraints], dtype=bool))


@contextmanager
def _all_free(model: Model) -> Iterator[None]:
    """Free the fixed variables for a while, or they would be taken for numbers, which a later solve may change."""
    fixed = [variable for variable in variables_of(model) if variable.fixed]
    for variable in fixed:
        variable.fixed = False
    try:
        yield
    finally:
        for variable in fixed:
            variable.fixed = True

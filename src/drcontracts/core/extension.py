"""Apply a user's extensions to a model, and record what they did to it."""

from __future__ import annotations

import io
import logging
import re
import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept

from drcontracts.errors import InputError
from drcontracts.modelling import Model, Row, Variable
from drcontracts.modelling.deferred import form
from drcontracts.modelling.members import active_rows, variables_of
from drcontracts.solvers.arrays.structure import active_objective
from drcontracts.solvers.gate.convexity import Convexity
from drcontracts.solvers.suffixes import relative_slack, size_lookup
from drcontracts.tolerances import NEAR

Extension = Callable[[Model], object]


@dataclass(frozen=True)
class Changes:
    """What the extensions did to a model."""

    rows: list[Row] = field(default_factory=list)  # added or rewritten
    objective: bool = False
    relaxed: frozenset[str] = frozenset()  # the model's own components that no longer hold in full
    replaced: tuple[str, ...] = ()
    narrowed: list[tuple[Variable, float, float]] = field(default_factory=list)  # variables, with their new bounds
    variables: bool = False  # whether it added any, or made some integer

    @property
    def only_constrains(self) -> bool:
        return not (self.objective or self.relaxed)


def changes(model: Model) -> Changes:
    return getattr(model, "_changes", Changes())


def apply(extensions: Sequence[Extension], model: Model) -> Model:
    objective = active_objective(model)
    goal = form(objective), objective.sense
    rows = {row: (row.parent_component(), form(row)) for row in active_rows(model)}
    names = {id(family): family.name for family in model.component_objects(pyo.Constraint)}
    named = [(item, form(item)) for item in model.component_data_objects(pyo.Expression)]
    ranges = [(variable, *_range(variable), variable.is_continuous()) for variable in variables_of(model)]
    replaced: list[str] = []
    for extension in extensions:
        before, log = dict(model.component_map()), io.StringIO()
        try:
            with LoggingIntercept(log, "pyomo", logging.WARNING):
                extension(model)
        except Exception as error:
            raise InputError(f"the extension failed{describe_failure(error)}") from error
        replaced += re.findall(r"Implicitly replacing the Component attribute (\S+)", log.getvalue())
        replaced += [name for name, new in model.component_map().items() if before.get(name, new) is not new]
    if len(list(model.component_data_objects(pyo.Objective, active=True))) > 1:
        objective.deactivate()

    now = active_rows(model)
    kept = {row for row in now if row in rows and rows[row][1] is form(row)}
    relaxed = {names[id(family)] for row, (family, _) in rows.items() if row not in kept}
    narrowed, integer = [], False
    for variable, low, high, continuous in ranges:
        new_low, new_high = _range(variable)
        integer |= continuous and not variable.is_continuous()
        if new_low < low or new_high > high:
            relaxed.add(variable.parent_component().name)
        if new_low > low or new_high < high:
            narrowed.append((variable, new_low if new_low > low else -np.inf, new_high if new_high < high else np.inf))
    same = active_objective(model) is objective and form(objective) is goal[0] and objective.sense == goal[1]
    model._changes = Changes(
        rows=[row for row in now if row not in kept],
        objective=not same or any(form(item) is not before for item, before in named),
        relaxed=frozenset(relaxed),
        replaced=tuple(dict.fromkeys(replaced)),
        narrowed=narrowed,
        variables=integer or len(variables_of(model)) != len(ranges),
    )
    return model


def allows(model: Model) -> bool:
    """Whether the variables' present values meet what the extensions added. False where that cannot be told."""
    done = changes(model)
    return not done.variables and bool((_room(model) >= -NEAR).all())


def touches(model: Model) -> bool:
    """Whether the variables' present values are at any limit that the extensions added."""
    return not (_room(model) > NEAR).all()


def binds(model: Model) -> bool:
    """Whether the extensions may have moved this optimum of a convex model. If not, it is the plain model's too."""
    done = changes(model)
    if not done.only_constrains or touches(model) or not is_convex(model):
        return True
    return done.variables and any(not variable.is_continuous() for variable in variables_of(model))


def is_convex(model: Model) -> bool:
    """Whether the rows that the extensions added are."""
    return all(map(Convexity(model).convex_row, changes(model).rows))


def describe_failure(error: BaseException) -> str:
    """The error, and the last line of the user's own code that led to it."""
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)[1:]
        if not {"site-packages", "dist-packages"} & set(Path(frame.filename).parts)
        and not frame.filename.startswith("<frozen")
    ]
    place = f" at {Path(frames[-1].filename).name}, line {frames[-1].lineno}" if frames else ""
    return f"{place}: {type(error).__name__}: {' '.join(str(error).split())[:300]}"


def _room(model: Model) -> np.ndarray:
    done, size_of = changes(model), size_lookup(model)
    bounds = [
        np.nan if variable.value is None else min(variable.value - low, high - variable.value) / size_of(variable)
        for variable, low, high in done.narrowed
    ]
    return np.append(relative_slack(model, done.rows), bounds)


def _range(variable: Variable) -> tuple[float, float]:
    low, high = (variable.value,) * 2 if variable.fixed else variable.bounds
    return -np.inf if low is None else low, np.inf if high is None else high

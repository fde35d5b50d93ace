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
from pyomo.core.base.block import BlockData

from drcontracts.errors import InputError
from drcontracts.modelling import Model, Row, Variable
from drcontracts.modelling.deferred import form
from drcontracts.modelling.members import active_rows, bounds_of, variables_of
from drcontracts.solvers.arrays.structure import active_objective, ordered_sets
from drcontracts.solvers.gate.convexity import Convexity
from drcontracts.solvers.gate.evaluation import relative_slack
from drcontracts.solvers.suffixes import sizes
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
    ordered_sets: bool = False  # whether it added any

    @property
    def only_constrains(self) -> bool:
        return not (self.objective or self.relaxed)


def changes(model: Model) -> Changes:
    return getattr(model, "_changes", Changes())


def apply(extensions: Sequence[Extension], model: Model) -> Model:
    """Run the extensions on a model, and return it with a record of what they changed, which `changes` gives."""
    objective = active_objective(model)
    goal = form(objective), objective.sense
    rows = {row: (row.parent_component(), form(row)) for row in active_rows(model)}
    names = {id(family): family.name for family in model.component_objects(pyo.Constraint)}
    named = [(item, form(item)) for item in model.component_data_objects(pyo.Expression)]
    ranges = [(variable, *_range(variable), variable.is_continuous()) for variable in variables_of(model)]
    sets_before = len(ordered_sets(model))
    replaced = [name for extension in extensions for name in _run_one(extension, model)]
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
        ordered_sets=len(ordered_sets(model)) > sets_before,
    )
    return model


def _run_one(extension: Extension, model: Model) -> list[str]:
    """Run one extension, and return the names of the components that it replaced."""
    before, log = dict(model.component_map()), io.StringIO()
    try:
        with LoggingIntercept(log, "pyomo", logging.WARNING):
            returned = extension(model)
    except Exception as error:
        raise InputError(f"the extension failed{describe_failure(error)}") from error
    if isinstance(returned, BlockData) and returned.model() is not model:
        raise InputError(
            "the extension returned another model, which would not be solved. Change the model that it is given, in "
            "place: for a transformation, use apply_to and not create_using"
        )
    replaced = re.findall(r"Implicitly replacing the Component attribute (\S+)", log.getvalue())
    return replaced + [name for name, new in model.component_map().items() if before.get(name, new) is not new]


def allows(model: Model) -> bool:
    """Return whether the variables' present values are known to meet what the extensions added."""
    done = changes(model)
    return not (done.variables or done.ordered_sets) and bool((_room(model) >= -NEAR).all())


def touches(model: Model) -> bool:
    """Return whether the variables' present values are at any limit that the extensions added."""
    return changes(model).ordered_sets or not (_room(model) > NEAR).all()


def binds(model: Model) -> bool:
    """Return whether the extensions may have moved this optimum of a convex model away from the plain model's."""
    done = changes(model)
    if not done.only_constrains or touches(model) or not is_convex(model):
        return True
    return done.variables and any(not variable.is_continuous() for variable in variables_of(model))


def is_convex(model: Model) -> bool:
    """Return whether the constraints that the extensions added are proven convex."""
    done = changes(model)
    return not done.ordered_sets and all(map(Convexity(model).convex_row, done.rows))


def describe_failure(error: BaseException) -> str:
    """Return words for the error, and for the last line of the user's own code that led to it."""
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)[1:]
        if not {"site-packages", "dist-packages"} & set(Path(frame.filename).parts)
        and not frame.filename.startswith("<frozen")
    ]
    place = f" at {Path(frames[-1].filename).name}, line {frames[-1].lineno}" if frames else ""
    return f"{place}: {type(error).__name__}: {' '.join(str(error).split())[:300]}"


def _room(model: Model) -> np.ndarray:
    """Return the relative slack of each row that the extensions added, and of each bound that they narrowed."""
    done = changes(model)
    units = sizes(model, [variable for variable, _, _ in done.narrowed])
    bounds = [
        np.nan if variable.value is None else min(variable.value - low, high - variable.value) / unit
        for (variable, low, high), unit in zip(done.narrowed, units)
    ]
    return np.append(relative_slack(model, done.rows), bounds)


def _range(variable: Variable) -> tuple[float, float]:
    return (variable.value, variable.value) if variable.fixed else bounds_of(variable)

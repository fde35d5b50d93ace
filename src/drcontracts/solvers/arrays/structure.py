"""Find out what kind of model this is."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import pyomo.environ as pyo

from drcontracts.errors import InputError
from drcontracts.modelling import Component, Model
from drcontracts.modelling.members import variables_of
from drcontracts.solvers.arrays.matrices import Compiled, compile_model, semidefinite
from drcontracts.solvers.arrays.operators import operators
from drcontracts.solvers.arrays.sizes import Sizes, first_sizes

# A Boolean variable is only a name for a binary one, once its logical constraints have been transformed.
_KNOWN_COMPONENTS = {pyo.Block, pyo.Constraint, pyo.Objective, pyo.Var, pyo.Param, pyo.Expression, pyo.Suffix}
_KNOWN_COMPONENTS |= {pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.SOSConstraint, pyo.BooleanVar}


@dataclass(frozen=True)
class Structure:
    """A model, with its sizes and its shape. If it is at most quadratic, one of the two compiled forms is given."""

    model: Model
    sizes: Sizes
    shape: str  # "linear", "convex quadratic", "non-convex quadratic" or "nonlinear"
    integer: bool
    sos: bool
    compiled: Compiled | None = None  # where every row is linear
    with_quadratic_rows: Compiled | None = None

    @cached_property
    def operators(self) -> dict[str, str]:
        return {} if self.compiled or self.with_quadratic_rows else operators(self.model)

    @property
    def discrete(self) -> bool:
        return self.integer or self.sos

    def __str__(self) -> str:
        return ("mixed-integer " if self.discrete else "") + self.shape


def active_objective(model: Model) -> Component:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(f"the model must have one active objective, and has {len(objectives)}")
    return objectives[0]


def has_integers(model: Model) -> bool:
    return any(not (v.fixed or v.is_continuous()) for v in variables_of(model))


def ordered_sets(model: Model) -> list[Component]:
    return list(model.component_data_objects(pyo.SOSConstraint, active=True))


def analyse(model: Model, sizes: Sizes | None = None) -> Structure:
    """Return the model's structure, scaled by `sizes` or by those that it suggests itself."""
    sizes, sos = sizes or first_sizes(model), bool(ordered_sets(model))
    compiled = compile_model(model, active_objective(model), sizes)
    if compiled is None or len(compiled.products.row):
        return Structure(model, sizes, "nonlinear", has_integers(model), sos, with_quadratic_rows=compiled)
    hessian = compiled.matrices.hessian
    shape = "linear" if not hessian.nnz else f"{'' if semidefinite(hessian) else 'non-'}convex quadratic"
    return Structure(model, sizes, shape, bool(compiled.matrices.integer.any()), sos, compiled)


def require_supported(model: Model) -> None:
    """Refuse components that no solver takes, and domains that a solver would take for a plain range."""
    active_objective(model)
    if unknown := set(model.collect_ctypes(active=True)) - _KNOWN_COMPONENTS:
        names = ", ".join(sorted(kind.__name__ for kind in unknown))
        raise InputError(f"no solver takes {names} components; apply a Pyomo transformation to them first")
    examples = {id(v.domain): v for v in variables_of(model) if not v.fixed}
    for variable in examples.values():
        low, high, step = variable.domain.get_interval() or (None, None, None)
        whole = all(end is None or (isinstance(end, int | float) and float(end).is_integer()) for end in (low, high))
        if not (step == 0 or (step == 1 and whole)) or (step == 0 and not variable.is_continuous()):
            raise InputError(
                f"the domain of {variable.name} is neither a range of real numbers nor one of whole numbers; "
                "model its steps or gaps with integer variables"
            )

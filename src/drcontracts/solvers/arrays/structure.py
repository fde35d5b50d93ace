"""Find out what kind of model this is."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import pyomo.environ as pyo

from drcontracts.errors import InputError
from drcontracts.modelling import Component, Model
from drcontracts.modelling.members import active_rows, variables_of
from drcontracts.solvers.arrays.matrices import Compiled, compile_model
from drcontracts.solvers.arrays.operators import operators
from drcontracts.solvers.gate.convexity import Convexity, semidefinite


@dataclass(frozen=True)
class Structure:
    model: Model
    shape: str  # "linear", "convex quadratic", "non-convex quadratic" or "nonlinear"
    integer: bool
    compiled: Compiled | None = None
    sos: bool = False
    curved: Compiled | None = None  # in place of `compiled`, where rows are quadratic

    @cached_property
    def operators(self) -> dict[str, str]:
        return {} if self.compiled else operators(self.model)

    @cached_property
    def convex(self) -> bool:
        """Proven so, if its integers are relaxed."""
        if self.compiled:
            return self.shape != "non-convex quadratic"
        rules, objective = Convexity(self.model), active_objective(self.model)
        rows = active_rows(self.model)
        return rules.convex_sum([(int(objective.sense), objective.expr)]) and all(map(rules.convex_row, rows))

    def __str__(self) -> str:
        return ("mixed-integer " if self.integer or self.sos else "") + self.shape


def active_objective(model: Model) -> Component:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(f"the model must have one active objective, and has {len(objectives)}")
    return objectives[0]


def has_integers(model: Model) -> bool:
    return any(not (v.fixed or v.is_continuous()) for v in variables_of(model))


def analyse(model: Model) -> Structure:
    known = {pyo.Block, pyo.Constraint, pyo.Objective, pyo.Var, pyo.Param, pyo.Expression, pyo.Suffix}
    known |= {pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.SOSConstraint}
    present = set(model.collect_ctypes(active=True))
    if unknown := present - known:
        names = ", ".join(sorted(kind.__name__ for kind in unknown))
        raise InputError(f"no solver takes {names} components; apply a Pyomo transformation to them first")
    sos = pyo.SOSConstraint in present
    _check_domains(model)
    compiled = compile_model(model, active_objective(model))
    if compiled is None or len(compiled.bends.row):
        return Structure(model, "nonlinear", has_integers(model), sos=sos, curved=compiled)
    hessian = compiled.matrices.hessian
    shape = "linear" if not hessian.nnz else f"{'' if semidefinite(hessian) else 'non-'}convex quadratic"
    return Structure(model, shape, bool(compiled.matrices.integer.any()), compiled, sos)


def _check_domains(model: Model) -> None:
    """Solvers know ranges of real numbers and of whole numbers. They would take any other domain for one of those."""
    examples = {id(v.domain): v for v in variables_of(model) if not v.fixed}
    for variable in examples.values():
        low, high, step = variable.domain.get_interval() or (None, None, None)
        whole = all(end is None or (isinstance(end, int | float) and float(end).is_integer()) for end in (low, high))
        if not (step == 0 or (step == 1 and whole)) or (step == 0 and not variable.is_continuous()):
            raise InputError(
                f"the domain of {variable.name} is neither a range of real numbers nor one of whole numbers; "
                "model its steps or gaps with integer variables"
            )

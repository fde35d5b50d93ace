"""Find out what the user's own model says of one proposed point."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from drcontracts.modelling import Component, Model, Variable
from drcontracts.modelling.members import active_rows, ranges_of, variables_of
from drcontracts.solvers.arrays.sizes import Sizes, first_sizes, moved
from drcontracts.solvers.arrays.structure import active_objective, ordered_sets
from drcontracts.solvers.gate.evaluation import Evaluation
from drcontracts.solvers.result import Proposal
from drcontracts.tolerances import ACCEPTED_GAP, AUDIT, LAST_DIGITS, SAME, TRACE

# Times a variable's size. A large value may still be improving, and a solver may have taken a far one for infinity.
LARGE, FAR = 10.0, 1e6
STRIDE = 1e3  # how much further out, or nearer to a pole, a value is tried


@dataclass(frozen=True)
class Inspection:
    """A point with no `fault` meets the model. If it also raises no `doubt`, it can be the answer."""

    proposal: Proposal
    fault: str = ""
    doubt: str = ""  # why it seems to be on its way to infinity, or to a pole
    objective: float = math.nan
    magnitude: float = math.nan  # of the objective's terms
    is_far: bool = False  # whether a value is out of all proportion to the size that the solver worked in

    @property
    def tolerance(self) -> float:
        """How near the objective a bound must be."""
        return ACCEPTED_GAP * self.magnitude


def inspect(model: Model, proposal: Proposal) -> Inspection:
    """Load a proposed point, round its integers, put it inside its bounds, and evaluate the whole model there."""
    if proposal.point is not None:
        proposal.point.load()
    variables = [variable for variable in variables_of(model) if not variable.fixed and variable.value is not None]
    given = np.array([variable.value for variable in variables], dtype=float)
    lower, upper, integer = ranges_of(variables)
    lower, upper = np.where(integer, np.ceil(lower - TRACE), lower), np.where(integer, np.floor(upper + TRACE), upper)
    if not (usable := np.isfinite(given) & (lower <= upper)).all():
        return Inspection(proposal, f"it gives {variables[int(usable.argmin())].name} no value within its bounds")
    values = np.clip(np.where(integer, given.round(), given), lower, upper)
    for k in np.flatnonzero(values != given).tolist():
        variables[k].set_value(float(values[k]), skip_validation=True)

    worked_in = proposal.sizes or first_sizes(model)
    unit, sizes = worked_in.of_each(variables), worked_in.borne_out(variables, values)
    fault, objective, magnitude = _evaluate(model, sizes)
    point = _Point(model, sizes, variables, values, objective)
    endless = np.isinf(np.where(values > 0, upper, lower))
    far = ~integer & (np.abs(values) > FAR * unit)
    first_unit = unit if worked_in.first is None else np.minimum(unit, worked_in.first.of_each(variables))
    doubt = "" if fault else point.runs_away(endless, far, first_unit)
    if not (fault or doubt) and proposal.remaining_gain is None:  # duals would have shown a slope that steep
        doubt = point.nears_a_pole(lower, upper, np.where(integer, 0.0, unit), ACCEPTED_GAP * magnitude)
    return Inspection(proposal, fault, doubt, objective, magnitude, bool(far.any()))


def _evaluate(model: Model, sizes: Sizes) -> tuple[str, float, float]:
    """Return what the present values break, if anything, with the objective and its magnitude."""
    evaluation, rows = Evaluation(sizes), active_rows(model)
    objective, magnitude = evaluation.objective(active_objective(model))
    room = np.nan_to_num(evaluation.relative_slack(rows), nan=-np.inf)
    broken = [rows[int(room.argmin())]] if room.min(initial=0.0) < -AUDIT else []
    broken += [ordered for ordered in ordered_sets(model) if not _holds(ordered, sizes)]
    fault = f"its point breaks {broken[0].name}" if broken else ""
    return fault if math.isfinite(objective) else "the objective is not defined at its point", objective, magnitude


def _holds(ordered: Component, sizes: Sizes) -> bool:
    """Return whether an ordered set's members that are not zero are few enough, and next to each other."""
    members = [variable for variable, _ in sorted(ordered.get_items(), key=lambda item: item[1])]
    used = [k for k, variable in enumerate(members) if abs(variable.value or 0.0) > TRACE * sizes.of(variable)]
    return not used or used[-1] - used[0] < ordered.level


@dataclass(frozen=True)
class _Point:
    """A feasible point, from which other values are tried to see whether it is only a stop on the way."""

    model: Model
    sizes: Sizes
    variables: list[Variable]
    values: np.ndarray
    objective: float

    def runs_away(self, endless: np.ndarray, far: np.ndarray, unit: np.ndarray) -> str:
        """Return why the values that have no bound ahead of them are in doubt, or "" if they are not.

        Large ones are if going further gains something, or loses nothing where coming back would, since the last gains
        may be too small for the arithmetic. Far ones are unless half would do as well: a variable that nothing holds
        back drifts far under an interior-point method, and that is harmless.
        """
        large, rounding = endless & (np.abs(self.values) > LARGE * unit), LAST_DIGITS * abs(self.objective)
        onward = self._gain(large, STRIDE * self.values) if large.any() else -math.inf
        back = self._gain(large, np.copysign(unit, self.values)) if abs(onward) <= rounding else 0.0
        if onward > rounding or -math.inf < back < -rounding:
            return f"the objective still improves as {self._first(large).name} grows without end; give it a bound"
        if (far := far & endless).any() and self._gain(far, self.values / 2) < 0:
            return f"{self._first(far).name} is {self._first(far).value:.3g}, which may stand for infinity"
        return ""

    def nears_a_pole(self, lower: np.ndarray, upper: np.ndarray, unit: np.ndarray, tolerance: float) -> str:
        """Return why values that are almost at zero or at a bound are in doubt, or "" if going nearer gains nothing."""
        edges = np.array([np.clip(0.0, lower, upper), lower, upper])
        edge = np.take_along_axis(edges, np.abs(edges - self.values).argmin(axis=0)[None], axis=0)[0]
        near = (self.values != edge) & (np.abs(self.values - edge) < SAME * unit)
        if near.any() and self._gain(near, edge + (self.values - edge) / STRIDE) > tolerance:
            k = int(near.argmax())
            return f"the objective still improves as {self.variables[k].name} nears {edge[k]:g}; keep it away from that"
        return ""

    def _gain(self, chosen: np.ndarray, values: np.ndarray) -> float:
        """Return what is gained with the chosen variables at these values, or minus infinity if that is infeasible."""
        with moved([self.variables[k] for k in np.flatnonzero(chosen).tolist()], values[chosen].tolist()):
            fault, objective, _ = _evaluate(self.model, self.sizes)
        return -math.inf if fault else int(active_objective(self.model).sense) * (self.objective - objective)

    def _first(self, chosen: np.ndarray) -> Variable:
        return self.variables[int(chosen.argmax())]

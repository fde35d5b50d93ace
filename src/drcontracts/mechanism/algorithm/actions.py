"""Choose the action to ask of each type, by branch and bound. Each choice is one solve of the whole model.

A branch has chosen actions for some types. Those types on their own, plus each other type on its own, earn at least
what all can earn together, since leaving types apart only drops constraints.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from drcontracts.core.extension import changes
from drcontracts.core.run import Run
from drcontracts.errors import SolveError
from drcontracts.mechanism.algorithm.sizes import Usual, prepare
from drcontracts.mechanism.formulations import hidden_action
from drcontracts.mechanism.inputs.setting import Setting
from drcontracts.modelling import Model
from drcontracts.modelling.members import variables_of
from drcontracts.solvers import SolverResult
from drcontracts.solvers.gate.decision import relabel
from drcontracts.solvers.result import INFEASIBLE, STOPPED, UNBOUNDED, Point

MOST_SOLVES = 3000  # after which the best choice so far is returned, with the bound that is left

Choice = dict[int, int]  # an action for some of the types


def best_actions(setting: Setting, usual: Usual, model: Model, run: Run) -> SolverResult:
    """Return the result for the best actions, which are left fixed in the model with their outcomes."""
    search = _Search(setting, usual, model, run)
    search.explore({}, math.inf)
    if search.best is None:
        for variable in search.free:
            variable.unfix()
        raise search.failure or SolveError(
            "no action can be asked: with each, the model is infeasible", INFEASIBLE, model
        )
    result, choice, point = search.best
    _ask(model, choice)
    point.load()
    return relabel(result, -result.sense * search.bound, parts=[result])


@dataclass
class _Search:
    """A depth-first search. Merits and bounds are signed so that more is better."""

    setting: Setting
    usual: Usual
    model: Model
    run: Run
    best: tuple[SolverResult, Choice, Point] | None = None
    merit: float = -math.inf  # of the best
    bound: float = -math.inf  # on every branch that has been closed
    solves: int = 0
    failure: SolveError | None = None
    alone: np.ndarray = field(init=False)  # a bound for each type and action

    def __post_init__(self) -> None:
        """Find which actions are open to each type, and what each could earn if the type were alone."""
        setting, asked = self.setting, self.model.asked
        self.free = [variable for variable in asked.values() if not variable.fixed]
        separate = [stated for stated in setting.constraints if "expected" not in stated.names]
        self.apart = setting.changed(constraints=separate)
        adds_up = changes(self.model).only_constrains and "expected" not in setting.principal.names
        self.can_bound = adds_up and len(setting.types) > 1 and len(setting.actions) > 1
        self.alone = np.full(setting.chance.shape[:2], -math.inf)
        for i, a in np.ndindex(self.alone.shape):
            if all(_can_be(asked[i, b], int(a == b)) for b in self.model.actions):
                self.alone[i, a] = self._bound_on({i: a})
        self.order = np.argsort(self.alone.max(axis=1) / np.maximum(setting.probability, np.finfo(float).tiny)).tolist()

    def explore(self, choice: Choice, own: float) -> None:
        """Search every way to complete a choice, whose own types earn at most `own`."""
        rest = self.order[len(choice) :]
        bound = _sum([own, *self.alone[rest].max(axis=1)]) if choice else math.inf
        if self._closes(bound):
            return
        if not rest:
            self._solve(choice, bound)
            return
        if len(choice) > 1:
            own = min(own, self._bound_on(choice))
        for action in np.argsort(-self.alone[rest[0]], kind="stable").tolist():
            self.explore(choice | {rest[0]: action}, _sum([own if choice else 0.0, self.alone[rest[0], action]]))

    def _closes(self, bound: float) -> bool:
        """Return whether a branch with this bound is not to be searched, and if so keep its bound."""
        margin = self.best[0].tolerance / 2 if self.best else 0.0
        closes = bound <= self.merit + margin or self.solves >= MOST_SOLVES
        if closes:
            self.bound = max(self.bound, bound)
        if self.solves >= MOST_SOLVES and self.best is None:
            self.failure = SolveError(f"none of {MOST_SOLVES:,} choices of actions could be made", STOPPED, self.model)
        return closes

    def _solve(self, choice: Choice, bound: float) -> None:
        """Solve the whole model for a complete choice, and keep the answer if it is the best so far."""
        self.solves += 1
        _ask(self.model, choice)
        try:
            result = self.run.solve(self.model)
        except SolveError as error:
            if error.status in (UNBOUNDED, STOPPED):
                raise
            if error.status != INFEASIBLE:
                self.bound, self.failure = max(self.bound, bound), error
            return
        assert result.objective is not None
        self.bound = max(self.bound, bound if result.bound is None else -result.sense * result.bound)
        if -result.sense * result.objective > self.merit:
            self.merit = -result.sense * result.objective
            self.best = result, choice, Point.of(variables_of(self.model))

    def _bound_on(self, choice: Choice) -> float:
        """Return the most that some types can earn the principal with these actions, or infinity if that is unknown."""
        if not self.can_bound:
            return math.inf
        self.solves += 1
        model = prepare(hidden_action.build_model(self.apart, list(choice)), self.apart, self.usual)
        _ask(model, choice)
        try:
            bound = self.run.supporting.solve(model, prove=False).bound
        except SolveError as error:
            if error.status == STOPPED:
                raise
            return -math.inf if error.status == INFEASIBLE else math.inf
        return math.inf if bound is None else bound


def _ask(model: Model, choice: Choice) -> None:
    for (i, a), variable in model.asked.items():
        variable.fix(int(choice[i] == a))


def _can_be(variable: Model, value: int) -> bool:
    """Return whether an extension has left a binary variable this value."""
    return bool(variable.value == value if variable.fixed else variable.lb <= value <= variable.ub)


def _sum(bounds: list[float]) -> float:
    """Return the sum of some bounds. If one part is infeasible the whole is, even if another has no bound."""
    return -math.inf if -math.inf in bounds else float(sum(bounds))

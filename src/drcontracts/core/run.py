"""One call of `solve`: the caller's choices, applied to each model that the problem builds."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from drcontracts.core.extension import Extension, apply
from drcontracts.errors import InputError, SolveError
from drcontracts.modelling import Model
from drcontracts.solvers import SolverResult, solve_model
from drcontracts.solvers.arrays.structure import analyse, has_integers
from drcontracts.solvers.control import check_time
from drcontracts.solvers.gate import decision
from drcontracts.solvers.result import PROOF_SECONDS, Point, Proposal
from drcontracts.solvers.selection import SolverRefused

STUDY_PROOF_SECONDS = 3 * PROOF_SECONDS  # SCIP's budget for all of a study's models together

_EXPLANATIONS = {
    "infeasible": "the model is infeasible",
    "unbounded": "the model is unbounded: its objective can improve without limit",
    "stopped": "the solver stopped before it reached an optimum",
    "failed": "the solver failed",
}


@dataclass
class Tally:
    """What a study's solves have used, and what the user must be told of them."""

    solve_seconds: float = 0.0
    proof_seconds: float = 0.0
    iterations: int | None = None
    warnings: list[str] = field(default_factory=list)


@dataclass
class Run:
    """What a kind solves its models through, so that each gets the caller's solver, options and extensions."""

    solver: str | None = None
    extensions: Sequence[Extension] = ()
    options: Mapping[str, Any] = field(default_factory=dict)
    tally: Tally = field(default_factory=Tally)

    @property
    def supporting(self) -> Run:
        """A run for a supporting model, which gets the default solver and none of the caller's extensions."""
        return Run(tally=self.tally)

    def extend(self, model: Model) -> Model:
        """Apply the caller's extensions to a model, warn of what they overrode, and return it."""
        if not self.extensions:
            return model
        check_time()
        done = apply(self.extensions, model)._changes
        self.tally.warnings += [
            f"An extension reused the name {name}, which dropped the component that had it. Give each its own name "
            "to keep both."
            for name in done.replaced
        ]
        if done.relaxed:
            self.tally.warnings.append(
                f"An extension switched off or loosened the model's own {', '.join(sorted(done.relaxed))}. Checks that "
                "rest on that are shown, but not required."
            )
        return model

    def solve(self, model: Model, *, warm: bool = False, prove: bool = True) -> SolverResult:
        """Solve a model on the caller's solver, and return its optimum or raise a SolveError.

        With `warm`, the solver stays near the present values. Without `prove`, SCIP is not tried on a model that is
        not convex.
        """
        check_time()
        tally = self.tally
        budget = min(PROOF_SECONDS, STUDY_PROOF_SECONDS - tally.proof_seconds) if prove else 0.0
        result = solve_model(model, self.solver, options=self.options, warm=warm, proof_seconds=budget)
        tally.solve_seconds += result.seconds
        tally.proof_seconds += result.proof_seconds
        if result.iterations is not None:
            tally.iterations = (tally.iterations or 0) + result.iterations
        return _optimal(result, model)

    def decide(self, model: Model, earlier: SolverResult, bound: float | None) -> SolverResult:
        """Have the gate judge the values that an algorithm has left in the model since it last solved it.

        `bound` must hold for the whole model. The duals are those of the `earlier` solve, so give them up first if the
        point has moved away from it. Raise a SolveError unless the values meet the model.
        """
        proposal = replace(earlier.proposal or Proposal(), point=Point([], []), bound=bound, bound_precision=0.0)
        gain = 0.0 if earlier.duals is not None and earlier.optimality != decision.SEARCH else None
        proposal = replace(proposal, duals=earlier.duals, solver=earlier.solver, remaining_gain=gain)
        return _optimal(decision.decide(model, [proposal]), model)

    def solve_for_duals(self, model: Model, *, warm: bool = False, prove: bool = True) -> SolverResult:
        """Solve a model whose duals are needed. Refuse at once where there would be none, not after a long search."""
        if has_integers(model):
            raise InputError("this problem reads its prices from duals, and a model with integer variables has none")
        if self.solver == "scip":
            reason = "this problem reads its prices from duals, and scip gives none"
            raise SolverRefused(reason, "unsuitable", analyse(model), but="scip")
        return self.solve(model, warm=warm, prove=prove)

    @contextmanager
    def optional(self, what: str) -> Iterator[None]:
        """Let the study go on, with a warning, if the supporting model inside cannot be solved."""
        try:
            yield
        except (SolveError, InputError) as error:
            self.tally.warnings.append(f"Left out {what}: {error}.")


def _optimal(result: SolverResult, model: Model) -> SolverResult:
    if result.status != decision.OPTIMAL:
        raise SolveError(f"{_EXPLANATIONS[result.status]} ({result.solver}: {result.message})", result.status, model)
    return result

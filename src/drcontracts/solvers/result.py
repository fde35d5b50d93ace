"""What every solver returns, and what every solver is asked."""

from __future__ import annotations

import math
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from drcontracts.modelling import Row

if TYPE_CHECKING:
    from drcontracts.solvers.arrays.conditions import Optimum
    from drcontracts.solvers.arrays.matrices import Scaling

OPTIMAL = "optimal"
INFEASIBLE = "infeasible"
UNBOUNDED = "unbounded"
STOPPED = "stopped"
FAILED = "failed"

GLOBAL = "global"
LOCAL = "local"
SEARCH = "search"

PROOF_SECONDS = 10.0  # SCIP's budget for a model that is not convex, where no solver is named


@dataclass(frozen=True)
class Settings:
    deadline: float = math.inf  # on time.perf_counter()
    options: Mapping[str, Any] = field(default_factory=dict)
    warm: bool = False  # the variables' values are near the optimum wanted, so stay near them
    proof_seconds: float = PROOF_SECONDS
    narrow: bool = False  # pairs of rows leave almost no room between them

    @property
    def seconds_left(self) -> float:
        return max(self.deadline - time.perf_counter(), 0.0)


@dataclass
class SolverResult:
    """Values are loaded into the model, and `objective` is set, only when `status` is "optimal".

    `optimality` is then "global" (proven best), "local" (no small change helps) or "search" (the
    best that was tried), and `bound` is the best proven bound on the objective, if there is one.
    A dual is the change in the objective per unit rise of the constraint's right-hand side.
    `duals` is None where the solver gives none.
    """

    status: str
    message: str = ""
    objective: float | None = None
    iterations: int | None = None
    duals: dict[Row, float] | None = field(default=None, repr=False)
    solver: str = ""
    seconds: float = 0.0
    optimality: str | None = None
    bound: float | None = None
    proof_seconds: float = field(default=0.0, repr=False)  # how much of SCIP's budget it took
    optimum: tuple[Optimum, Scaling] | None = field(default=None, repr=False)


def weakest(claims: Iterable[str | None]) -> str:
    """What can be said of an answer that rests on all of these."""
    return max((claim or SEARCH for claim in claims), key=[GLOBAL, LOCAL, SEARCH].index, default=GLOBAL)

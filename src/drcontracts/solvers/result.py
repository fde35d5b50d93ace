"""What every solver returns, and what every solver is asked."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

OPTIMAL = "optimal"
INFEASIBLE = "infeasible"
UNBOUNDED = "unbounded"
STOPPED = "stopped"
FAILED = "failed"


@dataclass(frozen=True)
class Settings:
    time_limit: float | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    warm: bool = False  # the variables' values are near the optimum wanted, so stay near them


@dataclass
class SolverResult:
    """Values are loaded into the model, and `objective` is set, only when `status` is "optimal".

    A dual is the change in the objective per unit rise of the constraint's right-hand side.
    `duals` is None where the solver gives none.
    """

    status: str
    message: str = ""
    objective: float | None = None
    iterations: int | None = None
    duals: dict[Any, float] | None = field(default=None, repr=False)
    solver: str = ""
    seconds: float = 0.0

"""What every solver is asked, what it proposes, and what the gate makes of that."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from drcontracts.modelling import Row, Variable

FOUND = "found"  # a driver's word for a point that it takes to be the best. Only the gate says "optimal".
INFEASIBLE = "infeasible"
UNBOUNDED = "unbounded"
STOPPED = "stopped"
FAILED = "failed"

PROOF_SECONDS = 10.0  # SCIP's budget for a model that is not convex, where no solver is named


@dataclass(frozen=True)
class Settings:
    deadline: float = math.inf  # on time.perf_counter()
    options: Mapping[str, Any] = field(default_factory=dict)
    warm: bool = False  # the variables' values are near the optimum wanted, so stay near them
    proof_seconds: float = PROOF_SECONDS
    little_interior: bool = False  # pairs of rows leave almost no room between them

    @property
    def seconds_left(self) -> float:
        return max(self.deadline - time.perf_counter(), 0.0)


@dataclass(frozen=True)
class Point:
    """Values for some of a model's variables, in the user's units."""

    variables: Sequence[Variable]
    values: Sequence[float | None]

    @staticmethod
    def of(variables: Sequence[Variable]) -> Point:
        """Return the values that these variables have now."""
        return Point(variables, [variable.value for variable in variables])

    def load(self) -> None:
        for variable, value in zip(self.variables, self.values):
            variable.set_value(value, skip_validation=True)


@dataclass(frozen=True)
class Proposal:
    """What a driver or an algorithm claims. None of it is believed until the gate has checked it.

    All figures are in the user's units. A solver that did not finish may still give the `point` where it ended.
    """

    status: str = FOUND
    message: str = ""
    point: Point | None = None
    bound: float | None = None  # on the objective of the whole model
    bound_precision: float = 0.0  # the solver's own tolerance, if the bound rests on it
    remaining_gain: float | None = None  # the most that a small change could gain, where the duals show that
    duals: dict[Row, float] | None = None
    expansion: Any = None  # the scaled optimum and its scaling, from which the duals' uniqueness is told
    sizes: Any = None  # the variables' sizes that the solver worked in
    solver: str = ""
    iterations: int | None = None
    proof_seconds: float = 0.0  # how much of SCIP's budget it took
    out_of_time: bool = False  # whether SCIP's search was cut short


@dataclass
class SolverResult:
    """The gate's verdict. Values are loaded into the model, and `objective` is set, only when `status` is "optimal".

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
    proposal: Proposal | None = field(default=None, repr=False)  # the one that was accepted
    tolerance: float = field(default=0.0, repr=False)  # how near the objective a bound had to be
    sense: int = field(default=1, repr=False)  # 1 where the objective is minimised, and -1 where it is maximised


# A scaled programme's outcome, with its values and its duals: those of the rows, and then any of the columns.
Answer = tuple[Proposal, np.ndarray, np.ndarray]

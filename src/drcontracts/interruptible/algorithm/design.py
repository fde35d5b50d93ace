"""The best staircase for each number of contracts."""

from __future__ import annotations

from dataclasses import dataclass

from drcontracts.core.extension import changes
from drcontracts.interruptible.algorithm.staircase import Choice, Staircases
from drcontracts.modelling import Model
from drcontracts.solvers import SolverResult
from drcontracts.solvers.gate.decision import relabel

MORE_CONTRACTS = 2  # tried beyond those asked for, to show what more would bring


@dataclass(frozen=True)
class Design:
    chosen: Choice
    choices: list[Choice]  # with one contract, two, and so on
    bound: float  # on the welfare of any number of contracts

    def share_of_bound(self, welfare: float) -> float:
        return welfare / (self.bound or 1.0)

    def qualify(self, result: SolverResult, model: Model, welfare: float) -> SolverResult:
        """The chosen staircase's own result, restated over every staircase."""
        return relabel(result, max(self.chosen.bound, welfare) if changes(model).only_constrains else None)


def best_choices(staircases: Staircases, most: int) -> list[Choice]:
    choices: list[Choice] = []
    for size in range(1, most + 1):
        choices.append(staircases.best(size, choices[-1] if choices else None))
    return choices


def find_design(staircases: Staircases, contracts: int) -> Design:
    choices = best_choices(staircases, contracts + MORE_CONTRACTS)
    return Design(choices[contracts - 1], choices, staircases.welfare_bound(choices[-1]))

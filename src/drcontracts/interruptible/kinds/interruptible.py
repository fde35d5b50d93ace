"""The interruptible-service problem: contracts that maximise welfare under rationing."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from drcontracts.core import inputs
from drcontracts.core.declare import (
    Checked,
    GivenNumbers,
    Numbers,
    OptionalNumbers,
    Table,
    declare,
    key,
)
from drcontracts.core.findings import Findings
from drcontracts.core.inputs import NON_NEGATIVE, POSITIVE_FRACTION
from drcontracts.core.panels import Panel
from drcontracts.core.problem import Problem
from drcontracts.core.run import Run
from drcontracts.core.solution import Solution
from drcontracts.core.style import COMMON_UNITS, ReportStyle
from drcontracts.errors import InputError
from drcontracts.interruptible.algorithm.routes import last_model, optimise
from drcontracts.interruptible.audit import audit_optimum
from drcontracts.interruptible.inputs.consumers import Group, Preferences, groups_of, preferences_of
from drcontracts.interruptible.inputs.states import MAX_STATES, States, typical_supply
from drcontracts.interruptible.results import plots
from drcontracts.interruptible.results.service import report
from drcontracts.interruptible.results.tables import CAPTIONS
from drcontracts.modelling import Model

SUPPLY, DEMAND = Table("supply"), Table("demand")


@declare
class Interruptible(Problem):
    """Contracts of different reliability that maximise welfare when supply is random.

    The objective is the welfare per consumer.

    Example:
        >>> problem = dr.Interruptible(consumers=dr.Group(utility="4*sqrt(d)"), energy=[1, 4], probability=[0.2, 0.8])
        >>> dr.solve(problem).contracts["reliability"].tolist()
        [1.0, 0.8]
    """

    consumers: Checked[Group | Sequence[Group], tuple[Group, ...]] = key("One group, or several whose shares sum to 1")
    energy: Numbers = key(
        "The supply per consumer in each state", NON_NEGATIVE, unit="quantity", section=SUPPLY, headings=("supply",)
    )
    probability: Checked[GivenNumbers | None, np.ndarray] = key(
        "Of each state; equal if left out", POSITIVE_FRACTION, default=None, section=SUPPLY
    )
    cost: Numbers = key("The variable cost in each state", NON_NEGATIVE, default=0.0, unit="rate", section=SUPPLY)
    demand_shift: Numbers = key(
        "What each consumer served uses beyond its plan, in each state",
        NON_NEGATIVE,
        default=0.0,
        unit="quantity",
        section=SUPPLY,
    )
    random_shift: OptionalNumbers = key(
        "Demand shifts that are independent of the supply",
        NON_NEGATIVE,
        default=None,
        unit="quantity",
        section=DEMAND,
        spelt="shift",
        column="needed",
    )
    random_shift_probability: OptionalNumbers = key(
        "Of each of those; equal if left out", POSITIVE_FRACTION, default=None, section=DEMAND, spelt="probability"
    )
    formulation: Literal["nlp", "lp"] | None = key(
        "The concave or the linear route; by default the solver and the states decide", default=None, shown=False
    )
    drop_contracts: bool | None = key(
        "Solve again without each contract; by default, for up to 12 states", default=None, shown=False
    )

    kind = "interruptible"

    def __post_init__(self) -> None:
        """Fill in the probabilities that were left out, and check the states and the groups' formulas."""
        super().__post_init__()
        rows = len(self.energy)
        groups_of(self.consumers)
        inputs.store(self, probability=inputs.probabilities("probability", self.probability, rows))
        if self.random_shift is not None:
            shifts = len(self.random_shift)
            chances = inputs.probabilities("random_shift_probability", self.random_shift_probability, shifts)
            inputs.store(self, random_shift_probability=chances)
            rows *= shifts
        elif self.random_shift_probability is not None:
            raise InputError("is missing", "random_shift")
        if rows > MAX_STATES:
            raise InputError(f"there are {rows:,} states; the limit is {MAX_STATES:,}", "energy")
        if not self.energy.any():
            raise InputError("is 0 in every state, so there is nothing to sell", "energy")
        _ = self._groups

    @cached_property
    def _groups(self) -> list[Preferences]:
        return preferences_of(groups_of(self.consumers), typical_supply(self.energy))

    @cached_property
    def _rows(self) -> pd.DataFrame:
        """Return a row for each state: every supply row, with every independent shift in turn."""
        rows = pd.DataFrame({name: getattr(self, name) for name in ("energy", "probability", "cost", "demand_shift")})
        if self.random_shift is not None:
            assert self.random_shift_probability is not None
            rows = rows.loc[rows.index.repeat(len(self.random_shift))].reset_index(drop=True)
            rows["demand_shift"] += np.tile(self.random_shift, len(self.energy))
            rows["probability"] *= np.tile(self.random_shift_probability, len(self.energy))
        return rows

    @cached_property
    def _states(self) -> States:
        return States.merge(*self._rows.to_numpy().T)

    def whole_model(self, run: Run) -> Model:
        """Return the welfare model. Where a route finds demand levels or service sets by solving, it is the last."""
        return last_model(self._groups, self._states, self.formulation == "lp", run)

    def find_answer(self, run: Run) -> Findings:
        optimum = optimise(self._groups, self._states, self.formulation, run)
        return report(optimum, audit_optimum(optimum), self._rows, self.unit_labels, self.drop_contracts, run)

    def report_style(self) -> ReportStyle:
        return ReportStyle(
            objective_name="the expected welfare per consumer",
            leading_tables=("contracts", "states", "rationing"),
            captions=CAPTIONS,
            column_units=COMMON_UNITS,
        )

    def plot_panels(self, solution: Solution) -> list[Panel]:
        return plots.interruptible(solution)

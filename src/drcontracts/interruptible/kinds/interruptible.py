"""The interruptible-service problem: contracts that maximise welfare under rationing."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from drcontracts.core import inputs
from drcontracts.core.audit import check
from drcontracts.core.declare import (
    Checked,
    GivenNumbers,
    Numbers,
    OptionalNumbers,
    Table,
    declare,
    key,
)
from drcontracts.core.extension import binds, changes
from drcontracts.core.findings import Findings
from drcontracts.core.inputs import NON_NEGATIVE, POSITIVE_FRACTION
from drcontracts.core.panels import Panel
from drcontracts.core.problem import Problem
from drcontracts.core.run import Run
from drcontracts.core.solution import Solution
from drcontracts.core.text import count
from drcontracts.core.units import Units
from drcontracts.errors import InputError, SolveError
from drcontracts.interruptible.algorithm.equilibrium import Equilibrium
from drcontracts.interruptible.algorithm.generation import ALL_SETS_UP_TO, Allocation, find_optimum, first_offers
from drcontracts.interruptible.algorithm.scaling import scaled_model
from drcontracts.interruptible.audit import audit_market
from drcontracts.interruptible.inputs.consumers import Group, Taste, groups_of, tastes_of
from drcontracts.interruptible.inputs.states import MAX_STATES, States
from drcontracts.interruptible.results import implications, plots
from drcontracts.modelling import Model
from drcontracts.solvers import SolverResult
from drcontracts.solvers.result import GLOBAL, SEARCH
from drcontracts.tolerances import ACCEPTED_GAP

CONCAVE_UP_TO = 40  # states with differing shifts; beyond, the linear route is several times faster
DROPPED_UP_TO = 12  # states; each contract dropped is one more solve
SUPPLY, DEMAND = Table("supply"), Table("demand")
CAPTIONS = {
    "dropping": "Welfare lost by dropping a contract",
    "restatements": "Each contract as insurance, and as firm service with a call option",
    "welfare_by_contracts": "Welfare by number of contracts",
}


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
    _leading = ("contracts", "states", "rationing")
    _captions = CAPTIONS

    def __post_init__(self) -> None:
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
        _ = self._tastes

    @cached_property
    def _tastes(self) -> list[Taste]:
        # One state of boundless supply must not set the scale.
        middle = np.quantile(self.energy[self.energy > 0], 0.5, method="lower")
        return tastes_of(groups_of(self.consumers), float(min(self.energy.max(), 30 * middle)))

    @cached_property
    def _rows(self) -> pd.DataFrame:
        """Every supply row, with every independent shift in turn."""
        rows = pd.DataFrame({name: getattr(self, name) for name in ("energy", "probability", "cost", "demand_shift")})
        if self.random_shift is not None:
            rows = rows.loc[rows.index.repeat(len(self.random_shift))].reset_index(drop=True)
            rows["demand_shift"] += np.tile(self.random_shift, len(self.energy))
            rows["probability"] *= np.tile(self.random_shift_probability, len(self.energy))
        return rows

    @cached_property
    def _states(self) -> States:
        return States.merge(*self._rows.to_numpy().T)

    def _build(self) -> Model:
        """Where a route finds its demand levels or service sets by solving, this is its last model."""
        return self._extended_model(Run())

    def _extended_model(self, run: Run) -> Model:
        tastes, states, linear = self._tastes, self._states, self.formulation == "lp"
        if linear or ((run.extensions or not states.nested) and states.usable.sum() > ALL_SETS_UP_TO):
            return find_optimum(tastes, states, linear, run).model
        return run.extend(
            scaled_model(tastes, states, first_offers(tastes, states, bool(run.extensions) or not states.nested))
        )

    def _panels(self, solution: Solution) -> list[Panel]:
        return plots.interruptible(solution)

    def _solve(self, run: Run) -> Findings:
        tastes, states, extended = self._tastes, self._states, bool(run.extensions)
        crowded = bool(np.ptp(states.shift)) and len(states.supply) > CONCAVE_UP_TO and not extended
        linear = self.formulation == "lp" if self.formulation else run.solver == "highs" or (crowded and not run.solver)
        try:
            found = find_optimum(tastes, states, linear, run)
        except SolveError as error:
            # The concave model is singular where shares go to exactly 0.
            if error.status != "failed" or self.formulation or run.solver:
                raise
            found = find_optimum(tastes, states, linear := True, run)
        market = Equilibrium.read(tastes, states, found)
        overridden = binds(found.model)
        checks = audit_market(market, overridden)
        if not changes(found.model).objective:
            checks.append(check("the objective is the welfare", abs(market.welfare - found.welfare), market.money))
        summary = {
            "welfare": market.welfare,
            "consumer_surplus": float(market.share @ (market.benefit - market.bill)),
            "revenue": market.revenue,
            "variable_cost": market.variable_cost,
            "contracts_sold": len(np.unique(market.contract)),
            "unused_supply": float(states.probability @ market.unused),
            "formulation": "lp" if linear else "nlp",
        }
        money = self._units.money
        answer = [
            f"Selling {count(len(np.unique(market.contract)), 'contract')} gives a welfare of {money(market.welfare)} "
            f"per consumer, with revenue of {money(market.revenue)}."
        ]
        tables, warnings = self._tables(market), []
        if overridden:
            warnings = _extension_warnings(states)
        else:
            summary["optimality_gap"] = gap = max(market.welfare_bound - found.welfare, 0.0) / market.money
            with run.optional("the comparisons with firm service and with fewer contracts"):
                summary |= (firm := implications.firm_only(market, run))
                answer.append(_firm_sentence(firm, self._units))
                tables |= self._implications(market, run, warnings)
            if linear:
                answer.append(f"The linear programme's optimality gap is {gap:.1e}, over every set of states.")
        return Findings(
            objective=found.welfare,
            answer=answer,
            summary=summary,
            tables=tables,
            checks=checks,
            assumptions=[
                "A consumer buys one contract, and is served in full or not at all. Figures are per consumer.",
                "A price is paid on the planned demand whether or not it is cut. It is the expected scarcity "
                "value and cost of the supply that serves it.",
            ],
            warnings=warnings,
            model=found.model,
            result=_over_every_set(found, market, overridden),
        )

    def _tables(self, market: Equilibrium) -> dict[str, pd.DataFrame]:
        of_row = market.states.of_row
        states = self._rows.assign(scarcity_price=market.scarcity[of_row], unused=market.unused[of_row])
        states.insert(0, "state", states.index + 1)
        groups = {"group": [t.name for t in self._tastes], "share": [t.share for t in self._tastes]}
        served = np.bincount(market.group, market.share, len(self._tastes))
        return {
            "contracts": market.contracts_table(),
            "states": states,
            "consumers": pd.DataFrame(groups | {"share_served": served, "surplus": market.surplus}),
            "rationing": market.rationing_table(),
            "restatements": implications.restatements(market),
        }

    def _implications(self, market: Equilibrium, run: Run, warnings: list[str]) -> dict[str, pd.DataFrame]:
        states = market.states
        tables = {} if np.ptp(states.shift) else {"bid_prices": implications.bid_curves(market)}
        wanted = len(states.supply) <= DROPPED_UP_TO if self.drop_contracts is None else self.drop_contracts
        if wanted and states.nested and states.usable.sum() > 1:
            tables["dropping"] = implications.dropping(market, run)
        elif self.drop_contracts:
            warnings.append("The bounds on dropping a contract need two or more states that differ only in supply.")
        return tables


def _firm_sentence(firm: dict[str, float], units: Units) -> str:
    if np.isnan(firm["firm_only_price"]):
        return "No contract can be wholly firm, because one state has no supply."
    return (
        f"One firm contract instead would cost {units.money(firm['firm_only_price'])} a unit, lose "
        f"{units.money(firm['firm_only_welfare_lost'])} of welfare and leave "
        f"{units.amount(firm['firm_only_unused_supply'])} of supply unused on average."
    )


def _over_every_set(found: Allocation, market: Equilibrium, overridden: bool) -> SolverResult:
    """The solver speaks only for the sets and levels in its model. Theorem 1's bound speaks for all."""
    if overridden and market.states.usable.sum() <= ALL_SETS_UP_TO:
        return found.result
    bound = max(market.welfare_bound, found.welfare) if changes(found.model).only_constrains else None
    proven = bound is not None and bound - found.welfare <= ACCEPTED_GAP * market.money
    return replace(
        found.result, optimality=GLOBAL if proven else SEARCH, bound=bound if np.isfinite(bound or 0) else None
    )


def _extension_warnings(states: States) -> list[str]:
    warnings = [
        "With an extension, prices alone may not bring the allocation about, and the surplus column is a dual that "
        "includes the extension's effect. The comparisons with firm service and with fewer contracts are left out."
    ]
    if states.usable.sum() > ALL_SETS_UP_TO:
        warnings.append("With this many states, the answer is proven best only among the service sets in the model.")
    return warnings

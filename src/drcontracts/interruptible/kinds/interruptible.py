"""The interruptible-service problem: contracts that maximise welfare under rationing."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from drcontracts.core import inputs
from drcontracts.core.audit import check
from drcontracts.core.extension import binds, changes
from drcontracts.core.inputs import NON_NEGATIVE, POSITIVE_FRACTION, Column
from drcontracts.core.problem import Findings, Problem
from drcontracts.core.run import Run
from drcontracts.core.text import count
from drcontracts.core.units import Units
from drcontracts.errors import InputError, SolveError
from drcontracts.interruptible.algorithm.equilibrium import Equilibrium
from drcontracts.interruptible.algorithm.generation import ALL_SETS_UP_TO, Allocation, find_optimum, first_offers
from drcontracts.interruptible.audit import audit_market
from drcontracts.interruptible.formulations.concave import build_model
from drcontracts.interruptible.inputs.consumers import Group, Taste, groups_of, tastes_of
from drcontracts.interruptible.inputs.states import MAX_STATES, States
from drcontracts.interruptible.results import implications
from drcontracts.solvers import SolverResult
from drcontracts.solvers.result import GLOBAL, SEARCH
from drcontracts.tolerances import ACCEPTED_GAP

CONCAVE_UP_TO = 40  # states with differing shifts; beyond, the linear route is several times faster
DROPPED_UP_TO = 12  # states; each contract dropped is one more solve


@dataclass(frozen=True, eq=False, kw_only=True)
class Interruptible(Problem):
    """Supply states, each with its `energy` per consumer, `probability`, variable `cost` and `demand_shift`.

    `random_shift` is a demand shift that is independent of the supply. The formulation is "nlp"
    or "lp"; left out, the solver and the states decide. `drop_contracts` asks for, or
    skips, the welfare lost without each contract.
    """

    consumers: Group | Sequence[Group]
    energy: Column
    probability: Column = None
    cost: Column = 0.0
    demand_shift: Column = 0.0
    random_shift: Column = None
    random_shift_probability: Column = None
    formulation: str | None = None
    drop_contracts: bool | None = None

    kind = "interruptible"
    formulations = ("nlp", "lp")

    def __post_init__(self) -> None:
        if self.formulation is not None:
            inputs.one_of("formulation", self.formulation, self.formulations)
        if self.drop_contracts is not None:
            inputs.flag("drop_contracts", self.drop_contracts)
        rows = inputs.store_table(
            self, energy=NON_NEGATIVE, probability=POSITIVE_FRACTION, cost=NON_NEGATIVE, demand_shift=NON_NEGATIVE
        )
        inputs.store(
            self,
            consumers=groups_of(self.consumers),
            probability=inputs.probabilities("probability", self.probability, rows),
        )
        if self.random_shift is not None or self.random_shift_probability is not None:
            shifts = inputs.store_table(self, random_shift=NON_NEGATIVE, random_shift_probability=POSITIVE_FRACTION)
            chances = inputs.probabilities("random_shift_probability", self.random_shift_probability, shifts)
            inputs.store(self, random_shift_probability=chances)
            rows *= shifts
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

    def build(self) -> Any:
        """Where a route finds its demand levels or service sets by solving, this is its last model."""
        return self._extended_model(Run())

    def _extended_model(self, run: Run) -> Any:
        tastes, states, linear = self._tastes, self._states, self.formulation == "lp"
        if linear or ((run.extensions or not states.nested) and states.usable.sum() > ALL_SETS_UP_TO):
            return find_optimum(tastes, states, linear, run).model
        return run.extend(
            build_model(tastes, states, first_offers(tastes, states, bool(run.extensions) or not states.nested))
        )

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

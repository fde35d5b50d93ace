"""Contract design (4.5): from a fleet of generators to a few priced contracts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from drcontracts.core import inputs
from drcontracts.core.declare import (
    Checked,
    Numbers,
    OptionalLabels,
    OptionalNumbers,
    Table,
    declare,
    key,
)
from drcontracts.core.extension import binds, changes
from drcontracts.core.findings import Findings
from drcontracts.core.inputs import FRACTION, NON_NEGATIVE, POSITIVE, Range
from drcontracts.core.panels import Panel
from drcontracts.core.problem import Problem
from drcontracts.core.run import Run
from drcontracts.core.solution import Solution
from drcontracts.core.text import count, figure, listing
from drcontracts.errors import InputError
from drcontracts.interruptible.algorithm.staircase import Choice, Staircases
from drcontracts.interruptible.inputs.consumers import Group, Taste, groups_of, tastes_of
from drcontracts.interruptible.inputs.fleet import Availability, availability
from drcontracts.interruptible.kinds.interruptible import CAPTIONS, Interruptible
from drcontracts.interruptible.results import plots
from drcontracts.modelling import Model
from drcontracts.solvers.result import GLOBAL, SEARCH

MAX_CONTRACTS = 50
MAX_UNITS = 5000
FLEET = Table("fleet", reader="fleet")


@declare
class ContractDesign(Problem):
    """From a fleet of generators to the best few levels of reliability, with their prices.

    The objective is the welfare per consumer.

    Example:
        >>> problem = dr.ContractDesign(
        ...     consumers=dr.Group(utility="4*sqrt(d)"), capacity=[100, 100], forced_outage_rate=0.1,
        ...     population=100_000, contracts=2,
        ... )
        >>> dr.solve(problem).contracts["reliability"].round(6).tolist()
        [0.99, 0.81]
    """

    consumers: Checked[Group | Sequence[Group], tuple[Group, ...]] = key("One group, or several whose shares sum to 1")
    capacity: Numbers = key(
        "Of each generator",
        NON_NEGATIVE,
        unit="capacity",
        section=FLEET,
        headings=("unit capacity", "unit size", "capacity per unit", "pmax"),
    )
    forced_outage_rate: Numbers = key(
        "The probability that it is out", FRACTION, section=FLEET, headings=("outage rate", "for", "efor", "eford")
    )
    population: float = key("The number of consumers who share the fleet", POSITIVE)
    contracts: int = key("How many to offer", Range(1, MAX_CONTRACTS), default=4)
    unit: OptionalLabels = key("Each generator's name", default=None, section=FLEET, headings=("name", "generator"))
    energy_per_capacity: float = key(
        "Turns capacity into the utility functions' energy: 1000 for MW, kWh and one hour", POSITIVE, default=1000.0
    )
    cost: float = key("The variable cost of energy", NON_NEGATIVE, default=0.0, unit="rate")
    load: OptionalNumbers = key(
        "Hourly loads, which are only compared with the fleet",
        NON_NEGATIVE,
        default=None,
        unit="capacity",
        section=Table("hours"),
        headings=("demand",),
        column="needed",
    )
    formulation: Literal["nlp", "lp"] | None = key(
        "The concave or the linear route; by default the solver and the states decide", default=None, shown=False
    )

    kind = "contract-design"
    _leading = ("contracts", "states", "welfare_by_contracts")
    _captions = CAPTIONS

    def __post_init__(self) -> None:
        super().__post_init__()
        groups_of(self.consumers)
        units = len(self.capacity)
        if units > MAX_UNITS:
            raise InputError(f"there are {units:,} units; the limit is {MAX_UNITS:,}", "capacity")
        if not (self.capacity * (1 - self.forced_outage_rate)).any():
            raise InputError("no unit is ever available", "capacity")
        _ = self._tastes

    @property
    def _per_consumer(self) -> float:
        return self.energy_per_capacity / self.population

    @cached_property
    def _tastes(self) -> list[Taste]:
        return tastes_of(groups_of(self.consumers), float(self.capacity.sum()) * self._per_consumer)

    @cached_property
    def _curve(self) -> Availability:
        return availability(self.capacity, self.forced_outage_rate)

    def _build(self) -> Model:
        """The welfare model of the best staircase."""
        staircases, choices = self._choose(Run(), self.contracts)
        return self._service(staircases, choices[-1])._build()

    def _choose(self, run: Run, most: int) -> tuple[Staircases, list[Choice]]:
        supply = self._curve.capacity * self._per_consumer
        staircases = Staircases(self._tastes, supply, self._curve.reliability, self.cost, run)
        choices: list[Choice] = []
        for size in range(1, most + 1):
            choices.append(staircases.best(size, choices[-1] if choices else None))
        return staircases, choices

    def _service(self, staircases: Staircases, choice: Choice) -> Interruptible:
        energy, probability = staircases.states(choice.steps)
        return Interruptible(
            consumers=self.consumers,
            energy=energy,
            probability=probability,
            cost=self.cost,
            formulation=self.formulation,
            units=self.units,
        )

    def _panels(self, solution: Solution) -> list[Panel]:
        return plots.contract_design(solution)

    def _solve(self, run: Run) -> Findings:
        staircases, choices = self._choose(run, self.contracts + 2)
        chosen, bound = choices[self.contracts - 1], staircases.welfare_bound(choices[-1])
        service = self._service(staircases, chosen)
        findings = service._solve(run)
        curve, reached = self._curve, np.array([choice.welfare for choice in choices]) / (bound or 1.0)
        overridden = binds(findings.model)
        assert findings.result is not None
        proven = chosen.proven and not overridden and findings.result.optimality == GLOBAL
        on_all = max(chosen.bound, findings.objective) if changes(findings.model).only_constrains else None
        findings.result = replace(findings.result, optimality=GLOBAL if proven else SEARCH, bound=on_all)
        verdict = "The choice of reliabilities is proven best."
        if not proven:
            verdict = (
                f"The choice of reliabilities is not proven best; no other gains more than {chosen.gap:.1e} of welfare."
            )
        if overridden:
            verdict = "The reliabilities were chosen without the extension, so they are not proven best with it."
        findings.answer[1:] = [
            f"{verdict} It reaches {findings.summary['welfare'] / (bound or 1.0):.2%} of what any number of contracts "
            f"could; one contract reaches {reached[0]:.2%}."
        ]
        mean = float(curve.probability @ curve.capacity)
        findings.summary |= {
            "proven_best": proven,
            "choice_gap": chosen.gap,
            "welfare_bound": bound,
            "installed_capacity": float(self.capacity.sum()),
            "expected_capacity": mean,
            "capacity_above_staircase": mean - float(service.probability @ service.energy) / self._per_consumer,
        }
        if self.load is not None:
            findings.summary["loss_of_load_hours"] = hours = float(curve.shortfall_probability(self.load).sum())
            findings.answer.append(f"The fleet falls short of the given load for {figure(hours)} hours, on average.")
        findings.tables["states"].insert(1, "capacity", service.energy / self._per_consumer)
        findings.tables |= {
            "welfare_by_contracts": pd.DataFrame(
                {
                    "contracts": range(1, len(choices) + 1),
                    "welfare": [choice.welfare for choice in choices],
                    "share_of_bound": reached,
                    "proven_best": [choice.proven for choice in choices],
                }
            ),
            "availability": pd.DataFrame(
                {"capacity": curve.capacity, "probability": curve.probability, "reliability": curve.reliability}
            ),
        }
        findings.assumptions.append(
            "Units fail independently and wholly. Each state stands for every capacity from its own up to the next "
            "state's, and the first may count as no supply at all."
        )
        findings.warnings += self._fleet_warnings()
        return findings

    def _fleet_warnings(self) -> list[str]:
        warnings = []
        if (perfect := (self.forced_outage_rate == 0) & (self.capacity > 0)).any():
            names = inputs.row_labels(self.unit, len(perfect))[perfect]
            warnings.append(
                f"The outage rate is 0 for {count(len(names), 'unit')} ({listing(names, 3)}), so "
                f"{figure(self.capacity[perfect].sum())} of the capacity of {figure(self.capacity.sum())} never fails "
                "and counts as firm. Wind and solar are often listed so, and are not firm."
            )
        if self._curve.step:
            warnings.append(f"Each capacity was rounded down to a multiple of {self._curve.step:g}.")
        return warnings

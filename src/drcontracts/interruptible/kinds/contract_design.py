"""Contract design (4.5): from a fleet of generators to a few priced contracts."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Literal

from drcontracts.core.declare import (
    Checked,
    Numbers,
    OptionalLabels,
    OptionalNumbers,
    Table,
    declare,
    key,
)
from drcontracts.core.findings import Findings
from drcontracts.core.inputs import FRACTION, NON_NEGATIVE, POSITIVE, Range, row_labels
from drcontracts.core.panels import Panel
from drcontracts.core.problem import Problem
from drcontracts.core.run import Run
from drcontracts.core.solution import Solution
from drcontracts.core.style import COMMON_UNITS, ReportStyle
from drcontracts.errors import InputError, SolveError
from drcontracts.interruptible.algorithm.staircase import Staircase, StaircaseSearch, best_staircases, find_design
from drcontracts.interruptible.inputs.consumers import Group, Preferences, groups_of, preferences_of
from drcontracts.interruptible.inputs.fleet import Fleet
from drcontracts.interruptible.kinds.interruptible import Interruptible
from drcontracts.interruptible.results import plots
from drcontracts.interruptible.results.design import add_design, add_fleet
from drcontracts.interruptible.results.tables import CAPTIONS
from drcontracts.modelling import Model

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

    def __post_init__(self) -> None:
        super().__post_init__()
        groups_of(self.consumers)
        units = len(self.capacity)
        if units > MAX_UNITS:
            raise InputError(f"there are {units:,} units; the limit is {MAX_UNITS:,}", "capacity")
        if not (self.capacity * (1 - self.forced_outage_rate)).any():
            raise InputError("no unit is ever available", "capacity")
        _ = self._groups

    @cached_property
    def _groups(self) -> list[Preferences]:
        return preferences_of(groups_of(self.consumers), float(self.capacity.sum()) * self._fleet.energy_per_consumer)

    @cached_property
    def _fleet(self) -> Fleet:
        return Fleet(
            names=row_labels(self.unit, len(self.capacity)),
            capacity=self.capacity,
            outage_rate=self.forced_outage_rate,
            energy_per_consumer=self.energy_per_capacity / self.population,
        )

    def whole_model(self, run: Run) -> Model:
        """Return the welfare model of the best staircase."""
        search = StaircaseSearch(self._groups, self._fleet, self.cost, Run())
        return run.extend(self._service(search, best_staircases(search, self.contracts)[-1]).build())

    def _service(self, search: StaircaseSearch, staircase: Staircase) -> Interruptible:
        """Return the problem of interruptible service whose states are a staircase's steps."""
        energy, probability = search.states(staircase.steps)
        return Interruptible(
            consumers=self.consumers,
            energy=energy,
            probability=probability,
            cost=self.cost,
            formulation=self.formulation,
            units=self.units,
        )

    def find_answer(self, run: Run) -> Findings:
        """Choose the staircase, solve its contracts with any extensions, and return the findings of both."""
        search = StaircaseSearch(self._groups, self._fleet, self.cost, run)
        design = find_design(search, self.contracts)
        service = self._service(search, design.chosen)
        try:
            findings = service.find_answer(run)
        except SolveError as error:
            if error.status == "infeasible":
                error.args = (f"{error}. The reliabilities were chosen without the extension, and others may meet it",)
            raise
        assert findings.result is not None
        findings.result = design.judge(findings.result, findings.model)
        add_design(findings, design)
        add_fleet(findings, self._fleet, service.energy, service.probability, self.load)
        return findings

    def report_style(self) -> ReportStyle:
        return ReportStyle(
            objective_name="the expected welfare per consumer",
            leading_tables=("contracts", "states", "welfare_by_contracts"),
            captions=CAPTIONS,
            column_units=COMMON_UNITS,
        )

    def plot_panels(self, solution: Solution) -> list[Panel]:
        return plots.contract_design(solution)

"""A menu of schedules, for types that have no order."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Literal

import numpy as np

from drcontracts.core import inputs
from drcontracts.core.declare import (
    Checked,
    GivenNumbers,
    Numbers,
    OptionalLabels,
    OptionalNumbers,
    Table,
    declare,
    key,
)
from drcontracts.core.findings import Findings
from drcontracts.core.inputs import FRACTION, NON_NEGATIVE, POSITIVE, POSITIVE_FRACTION
from drcontracts.core.offer import Offer
from drcontracts.core.panels import Panel
from drcontracts.core.problem import Problem
from drcontracts.core.run import Run
from drcontracts.core.solution import Solution
from drcontracts.core.style import COMMON_UNITS, ReportStyle
from drcontracts.errors import InputError
from drcontracts.modelling import Model
from drcontracts.multi_screening.algorithm.design import design_menu, stated_model
from drcontracts.multi_screening.algorithm.omitted import MAX_PAIR_TERMS, all_pairs_fit, every_pair
from drcontracts.multi_screening.inputs import Day
from drcontracts.multi_screening.results import plots
from drcontracts.multi_screening.results.menu import findings
from drcontracts.tolerances import AUDIT

MAX_TYPES = 20_000  # the audit sets each against every other
MAX_CELLS = 200_000  # types times periods
TYPES, PERIODS = Table("types", "profiles"), Table("periods", "profiles")


@declare
class MultiScreening(Problem):
    """The best menu of contracts, each a schedule and one payment, for customers who differ in several ways.

    Type i's cost is the sum over the periods of k1 x² + k2 (1 - theta) x. The objective, the budget and
    the limits on relief are expected totals over `customers`.

    Example:
        >>> problem = dr.MultiScreening(value=[3, 3], k1=0.5, k2=1, theta=[[0, 0], [0, 1], [1, 0], [1, 1]])
        >>> round(dr.solve(problem).objective, 6)
        5.125
    """

    value: Numbers = key(
        "What a unit of relief is worth in each period",
        unit="rate",
        section=PERIODS,
        headings=("lambda", "λ"),
    )
    min_relief: OptionalNumbers = key(
        "The least relief in each period", NON_NEGATIVE, default=None, unit="quantity", section=PERIODS
    )
    max_relief: OptionalNumbers = key(
        "The most relief in each period", NON_NEGATIVE, default=None, unit="quantity", section=PERIODS
    )
    max_curtailment: OptionalNumbers = key(
        "The most that one customer curtails in each period",
        NON_NEGATIVE,
        default=None,
        unit="quantity",
        section=PERIODS,
    )
    period_name: OptionalLabels = key(
        "Each period's name", default=None, section=PERIODS, spelt="name", headings=("period", "hour", "product")
    )
    k1: Numbers = key(
        "How fast each type's marginal cost rises, in currency per unit squared", NON_NEGATIVE, section=TYPES
    )
    k2: Numbers = key("The cost of its first unit, if it is least willing", NON_NEGATIVE, unit="rate", section=TYPES)
    theta: Checked[GivenNumbers | Sequence[Sequence[float]], np.ndarray] = key(
        "Its willingness: one for each type, or for each type a row with one for each period",
        FRACTION,
        section=TYPES,
        headings=("θ",),
    )
    probability: Checked[GivenNumbers | None, np.ndarray] = key(
        "Of each type; equal if left out", POSITIVE_FRACTION, default=None, section=TYPES, headings=("prob", "p")
    )
    max_total: OptionalNumbers = key(
        "The most that it curtails over all periods",
        NON_NEGATIVE,
        default=None,
        unit="quantity",
        section=TYPES,
        headings=("daily limit",),
    )
    type_name: OptionalLabels = key(
        "Each type's name", default=None, section=TYPES, spelt="name", headings=("type", "customer")
    )
    budget: float | None = key("The most that is paid", NON_NEGATIVE, default=None, unit="currency", section="limits")
    customers: float = key("How many the totals are counted over", POSITIVE, default=1.0)
    information: Literal["private", "full"] = key("Whether the utility sees each type", default="private")
    formulation: Literal["as-needed", "all-pairs"] = key(
        "Incentive constraints are added as they are found broken, or all at once", default="as-needed", shown=False
    )

    kind = "multi-screening"

    def __post_init__(self) -> None:
        """Check that the tables agree, that the problem is not too large, and that the least relief is possible."""
        super().__post_init__()
        types, periods = len(self.k1), len(self.value)
        if self.theta.ndim == 2 and self.theta.shape[1] != periods:
            raise InputError(
                f"has {self.theta.shape[1]} values for each type, but there are {periods} periods", "theta"
            )
        if types > MAX_TYPES or types * periods > MAX_CELLS:
            raise InputError(
                f"{types:,} types over {periods:,} periods pass the limit of {MAX_TYPES:,} types, and of {MAX_CELLS:,} "
                "types times periods",
                "theta",
            )
        if self.formulation == "all-pairs" and not all_pairs_fit(types, periods):
            raise InputError(
                f"all-pairs is limited to {MAX_PAIR_TERMS:,} pairs times periods; as-needed gives the same menu",
                "formulation",
            )
        inputs.store(self, probability=inputs.probabilities("probability", self.probability, types))
        self._day.check_least_relief()

    @cached_property
    def _day(self) -> Day:
        """Return the fields as arrays by type and period, in which a limit that is not set is infinite."""
        types, periods = len(self.k1), len(self.value)

        def limit(given: np.ndarray | None, length: int, otherwise: float = np.inf) -> np.ndarray:
            return np.full(length, otherwise) if given is None else given

        return Day(
            k1=self.k1,
            k2=self.k2,
            theta=np.broadcast_to(self.theta.reshape(types, -1), (types, periods)),
            probability=self.probability,
            max_total=limit(self.max_total, types),
            value=self.value,
            min_relief=limit(self.min_relief, periods, 0.0),
            max_relief=limit(self.max_relief, periods),
            max_curtailment=limit(self.max_curtailment, periods),
            budget=np.inf if self.budget is None else self.budget,
            customers=self.customers,
        )

    def _offer(self) -> Offer:
        """Return the types, costs and limits on which `audit` tries a menu from elsewhere."""
        day = self._day
        return Offer(
            types=inputs.row_labels(self.type_name, len(day.k1)),
            periods=inputs.row_labels(self.period_name, len(day.value)),
            weight=day.weight,
            value=np.broadcast_to(day.value, day.theta.shape),
            cost=day.cost,
            within_limit=lambda types, x: (
                (x.sum(axis=1) <= day.max_total[types, None] * (1 + AUDIT))
                & (x <= day.max_curtailment * (1 + AUDIT)).all(axis=1)
            ),
            budget=day.budget,
            min_relief=day.min_relief,
            max_relief=day.max_relief,
        )

    def whole_model(self, run: Run) -> Model:
        """Return the model with every pair, so that the model stands on its own."""
        private = self.information == "private"
        if private and not all_pairs_fit(len(self.k1), len(self.value)):
            raise InputError(
                f"a whole model needs every pair, and is limited to {MAX_PAIR_TERMS:,} pairs times periods"
            )
        return run.extend(stated_model(self._day, every_pair(len(self.k1)) if private else [], private=private))

    def find_answer(self, run: Run) -> Findings:
        """Design the menu, and beside it the one under the other kind of information, and return the findings."""
        private, all_pairs = self.information == "private", self.formulation == "all-pairs"
        menu, other = design_menu(self._day, run, private=private, all_pairs=all_pairs), None
        with run.optional("the first best" if private else "the menu under private information"):
            default_solver = Run(extensions=run.extensions, tally=run.tally)  # the caller's may not suit that model
            other = design_menu(self._day, default_solver, private=not private, all_pairs=False)
        types, periods = (
            inputs.row_labels(self.type_name, len(self.k1)),
            inputs.row_labels(self.period_name, len(self.value)),
        )
        return findings(menu, other, types, periods, self.unit_labels, private=private)

    def report_style(self) -> ReportStyle:
        return ReportStyle(
            objective_name="the utility's expected benefit over all customers",
            leading_tables=("contracts", "periods"),
            captions={"binding": "Incentive constraints that bind"},
            column_units=COMMON_UNITS | {"first_best": "currency", "cost_of_private_information": "currency"},
            words={"theta": "willingness θ"},
            priced_constraints=("min_relief", "max_relief", "max_total", "budget"),
        )

    def plot_panels(self, solution: Solution) -> list[Panel]:
        return plots.multi_screening(solution)

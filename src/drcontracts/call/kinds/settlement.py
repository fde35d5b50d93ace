"""Bills from reports, calls and metered consumption."""

from __future__ import annotations

import numpy as np
import pandas as pd

from drcontracts.call.algorithm.billing import Bills, itemise
from drcontracts.call.audit import audit_bills
from drcontracts.call.inputs.bill import Event, read_called
from drcontracts.call.inputs.population import NAMES
from drcontracts.call.results import plots
from drcontracts.core import inputs
from drcontracts.core.audit import Check
from drcontracts.core.declare import Labels, Numbers, OptionalLabels, Table, declare, key
from drcontracts.core.findings import Findings
from drcontracts.core.inputs import NON_NEGATIVE, POSITIVE
from drcontracts.core.panels import Panel
from drcontracts.core.problem import Problem
from drcontracts.core.run import Run
from drcontracts.core.solution import Solution
from drcontracts.core.style import COMMON_UNITS, ReportStyle
from drcontracts.core.text import count
from drcontracts.core.units import Units
from drcontracts.errors import InputError

EVENT = Table("consumers")


@declare
class Settlement(Problem):
    """The bills for one event, from reports, calls and metered consumption. The objective is their sum.

    Example:
        >>> problem = dr.Settlement(
        ...     price=0.25, rebate=0.5, reported_baseline=8, reported_consumption=2, consumption=2, called=True
        ... )
        >>> dr.solve(problem).objective
        -2.5
    """

    price: float = key("The price of energy", POSITIVE, unit="rate", section="contract")
    rebate: float = key(
        "Paid for each unit cut, and charged for each off the report", NON_NEGATIVE, unit="rate", section="contract"
    )
    reported_baseline: Numbers = key("What each said that it would use", NON_NEGATIVE, unit="quantity", section=EVENT)
    reported_consumption: Numbers = key(
        "What each said that it would use if called", NON_NEGATIVE, unit="quantity", section=EVENT
    )
    consumption: Numbers = key("What each used", NON_NEGATIVE, unit="quantity", section=EVENT)
    called: Labels = key("Whether each was called: true or false, yes or no, or 1 or 0", section=EVENT)
    consumer: OptionalLabels = key("Each one's name", default=None, section=EVENT, headings=NAMES)

    kind = "settlement"

    def __post_init__(self) -> None:
        super().__post_init__()
        inputs.store(self, called=read_called(self.called))

    def find_answer(self, run: Run) -> Findings:
        """Itemise the bills, audit them, and return the findings."""
        if run.extensions:
            raise InputError("a settlement is arithmetic, so it has no model to extend")
        event = Event(
            self.price, self.rebate, self.reported_baseline, self.reported_consumption, self.consumption, self.called
        )
        bills = itemise(event)
        labels = inputs.row_labels(self.consumer, len(self.consumption))
        return _report(event, bills, audit_bills(event, bills), labels, self.unit_labels)

    def report_style(self) -> ReportStyle:
        return ReportStyle(
            objective_name="the sum of the bills",
            leading_tables=("bills",),
            column_units=COMMON_UNITS | {"penalty": "currency", "energy": "currency", "rebate": "currency"},
        )

    def plot_panels(self, solution: Solution) -> list[Panel]:
        return plots.settlement(solution)


def _report(event: Event, bills: Bills, checks: list[Check], labels: np.ndarray, units: Units) -> Findings:
    """Return the findings of one event: a table of the bills, their sums and a sentence."""
    parts = {"energy": bills.energy, "rebate": bills.rebate, "penalty": bills.penalty, "bill": bills.total}
    sums = {name: float(amount.sum()) for name, amount in parts.items()}
    table = {
        "consumer": labels,
        "called": event.called,
        "consumption": event.consumption,
        "billed_consumption": bills.billed_consumption,
    }
    return Findings(
        result=None,  # bills are arithmetic
        objective=sums["bill"],
        answer=[
            f"The bills of {count(len(labels), 'consumer')}, {event.called.sum():,} of them called, come to "
            f"{units.money(sums['bill'])}: {units.money(sums['energy'])} for energy, less "
            f"{units.money(sums['rebate'])} in rebates, plus {units.money(sums['penalty'])} in penalties."
        ],
        summary=sums,
        tables={"bills": pd.DataFrame(table | parts)},
        checks=checks,
        assumptions=["A consumer who is not called pays for at least its reported baseline. Nothing is rounded."],
    )

"""Bills from reports, calls and metered consumption."""

from __future__ import annotations

import numpy as np
import pandas as pd

from drcontracts.call.inputs.bill import bill_called, bill_not_called
from drcontracts.call.inputs.population import NAMES
from drcontracts.call.results import plots
from drcontracts.core import inputs
from drcontracts.core.audit import check
from drcontracts.core.declare import (
    Labels,
    Numbers,
    OptionalLabels,
    Table,
    declare,
    key,
)
from drcontracts.core.findings import Findings
from drcontracts.core.inputs import NON_NEGATIVE, POSITIVE
from drcontracts.core.panels import Panel
from drcontracts.core.problem import Problem
from drcontracts.core.run import Run
from drcontracts.core.solution import Solution
from drcontracts.core.text import count
from drcontracts.errors import InputError

EVENT = Table("consumers")

_ANSWERS = dict.fromkeys(["1", "1.0", "true", "yes", "y"], True) | dict.fromkeys(
    ["0", "0.0", "false", "no", "n"], False
)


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
    reported_consumption: Numbers = key("And what if called", NON_NEGATIVE, unit="quantity", section=EVENT)
    consumption: Numbers = key("What each used", NON_NEGATIVE, unit="quantity", section=EVENT)
    called: Labels = key("Whether each was: true or false, yes or no, or 1 or 0", section=EVENT)
    consumer: OptionalLabels = key("Each one's name", default=None, section=EVENT, headings=NAMES)

    kind = "settlement"
    _leading = ("bills",)
    _column_units = {"penalty": "currency", "energy": "currency", "rebate": "currency"}

    def __post_init__(self) -> None:
        super().__post_init__()
        unknown = np.array([answer.lower() not in _ANSWERS for answer in self.called])
        inputs.refuse_first(unknown, "called", lambda row: f"must be yes or no, not {self.called[row]!r}")
        inputs.store(self, called=np.array([_ANSWERS[answer.lower()] for answer in self.called]))

    def _panels(self, solution: Solution) -> list[Panel]:
        return plots.settlement(solution)

    def _solve(self, run: Run) -> Findings:
        if run.extensions:
            raise InputError("a settlement is arithmetic, so it has no model to extend")
        claimed, promised, used = self.reported_baseline, self.reported_consumption, self.consumption
        billed = np.maximum(claimed * ~self.called, used)
        parts = {
            "energy": self.price * billed,
            "rebate": self.rebate * self.called * (claimed - used).clip(min=0),
            "penalty": self.rebate * self.called * np.abs(used - promised),
        }
        parts["bill"] = parts["energy"] - parts["rebate"] + parts["penalty"]
        stated = np.where(
            self.called,
            bill_called(self.price, self.rebate, claimed, promised, used),
            bill_not_called(self.price, claimed, used),
        )
        sums = {name: float(amount.sum()) for name, amount in parts.items()}
        money = self._units.money
        who = {"consumer": inputs.row_labels(self.consumer, len(used)), "called": self.called}
        return Findings(
            objective=sums["bill"],
            answer=[
                f"The bills of {count(len(used), 'consumer')}, {self.called.sum():,} of them called, come to "
                f"{money(sums['bill'])}: {money(sums['energy'])} for energy, less {money(sums['rebate'])} in "
                f"rebates, plus {money(sums['penalty'])} in penalties."
            ],
            summary=sums,
            tables={"bills": pd.DataFrame(who | {"consumption": used, "billed_consumption": billed} | parts)},
            checks=[
                check("the parts add up to the bill as stated", np.abs(parts["bill"] - stated), parts["energy"].max())
            ],
            assumptions=["A consumer who is not called pays for at least its reported baseline. Nothing is rounded."],
        )

"""Bills from reports, calls and metered consumption."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from drcontracts.call.inputs.bill import bill_called, bill_not_called
from drcontracts.core import inputs
from drcontracts.core.audit import check
from drcontracts.core.inputs import NON_NEGATIVE, Column
from drcontracts.core.problem import Findings, Problem
from drcontracts.core.run import Run
from drcontracts.core.text import count
from drcontracts.errors import InputError

_ANSWERS = dict.fromkeys(["1", "1.0", "true", "yes", "y"], True) | dict.fromkeys(
    ["0", "0.0", "false", "no", "n"], False
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Settlement(Problem):
    """One event, after the fact. `called` is true or false, yes or no, or 1 or 0."""

    price: float
    rebate: float
    reported_baseline: Column
    reported_consumption: Column
    consumption: Column
    called: Column
    consumer: Column = None

    kind = "settlement"

    def __post_init__(self) -> None:
        inputs.store_table(
            self,
            ["called", "consumer"],
            consumption=NON_NEGATIVE,
            reported_baseline=NON_NEGATIVE,
            reported_consumption=NON_NEGATIVE,
        )
        for row, answer in enumerate(self.called):
            if answer.lower() not in _ANSWERS:
                raise InputError(f"must be yes or no, not {answer!r}", "called", row)
        inputs.store(
            self,
            price=inputs.number("price", self.price, inputs.POSITIVE),
            rebate=inputs.number("rebate", self.rebate, NON_NEGATIVE),
            called=np.array([_ANSWERS[answer.lower()] for answer in self.called]),
        )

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

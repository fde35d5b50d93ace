"""The bills of one event, as a table and a sentence."""

from __future__ import annotations

import numpy as np
import pandas as pd

from drcontracts.call.algorithm.billing import Bills
from drcontracts.call.inputs.event import Event
from drcontracts.core.audit import Check
from drcontracts.core.findings import Findings
from drcontracts.core.text import count
from drcontracts.core.units import Units


def report(event: Event, bills: Bills, checks: list[Check], labels: np.ndarray, units: Units) -> Findings:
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

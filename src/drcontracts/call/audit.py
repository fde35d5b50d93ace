"""Recheck behaviour against the bill as stated, by trying other reports and consumptions."""

from __future__ import annotations

import numpy as np

from drcontracts.call.inputs.population import Behaviour, Population
from drcontracts.core.audit import Check, check
from drcontracts.core.text import figure

BILLING = (
    "pays_report", "pays_use", "above_report", "below_report", "with_rebate", "without_rebate", "uses_not_called",
    "uses_called",
)  # fmt: skip
_ACROSS = np.linspace(0, 1, 25)[:, None]
_NEAR = np.outer([-1, 1], np.geomspace(1e-4, 0.1, 7)).reshape(-1, 1)


def audit_behaviour(population: Population, behaviour: Behaviour, *, free_reports: bool) -> list[Check]:
    """Tries values across the whole range, and ever nearer to the answer."""
    cap, (claimed, promised, idle, active) = population.max_consumption, vars(behaviour).values()
    span = np.maximum(population.usual, 1e-3 * population.usual.mean())
    money = np.abs(population.utility(population.usual)) + (population.price + population.rebate) * np.maximum(
        span, claimed
    )
    money[money == 0] = 1.0

    def around(value: np.ndarray) -> np.ndarray:
        return np.clip(
            np.vstack([value, _ACROSS * cap, 2 * _ACROSS[1:] * population.usual, value + _NEAR * span]), 0, cap
        )

    def best(reported_baseline: np.ndarray, reported_consumption: np.ndarray) -> list[np.ndarray]:
        payoffs = population.payoffs(Behaviour(reported_baseline, reported_consumption, idles, actives))
        return [payoff.max(axis=0) for payoff in payoffs]

    def no_gain(name: str, gain: np.ndarray) -> Check:
        row = int(np.nan_to_num(gain / money, nan=np.inf).argmax())
        return check(name, gain / money, detail=f"row {row + 1} could gain {figure(gain[row])}")

    idles, actives, payoffs = around(idle), around(active), population.payoffs(behaviour)
    amounts = np.array([claimed, promised, idle, active])
    checks = [
        check(
            "reports and consumption are within their bounds",
            np.maximum(-amounts, amounts - cap),
            cap.max(),
            rests_on=tuple(vars(behaviour)),
        ),
        no_gain("no other consumption does better", np.max(np.subtract(best(claimed, promised), payoffs), axis=0)),
    ]
    if free_reports:
        profit = population.expected(*payoffs)
        # Whatever is consumed when called, reporting just that avoids the penalty.
        others = np.max([population.expected(*best(report, actives)) for report in around(claimed)], axis=0)
        checks.append(no_gain("no other report does better", others - profit))
        checks.append(no_gain("taking part is no worse than staying out", population.outside_profit - profit))
    return checks

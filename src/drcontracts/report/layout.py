"""Which tables a reader wants first, and what they are called."""

from __future__ import annotations

from drcontracts.core.solution import Solution

_LEADING = {
    "screening": ["contracts"],
    "redesign": ["comparison", "menu", "gain_range"],
    "interruptible": ["contracts", "states", "rationing"],
    "contract-design": ["contracts", "states", "welfare_by_contracts"],
    "probability-of-call": ["consumers"],
    "aggregator": ["consumers"],
    "call-simulation": ["simulation"],
    "settlement": ["bills"],
    "continuous-screening": ["schedule"],
    "nonlinear-pricing": ["contracts"],
    "model-risk": ["designs", "robust_menu", "outcomes"],
    "loading-margin": ["loads"],
    "optimal-power-flow": ["buses", "congested"],
    "portfolio": ["contracts", "comparison", "order"],
}
_ALWAYS = ["shadow_prices", "deviations"]
_CAPTIONS = {
    "congested": "Congested lines",
    "order": "Order of curtailment",
    "deviations": "Who would take another's contract",
    "dropping": "Welfare lost by dropping a contract",
    "restatements": "Each contract as insurance, and as firm service with a call option",
    "welfare_by_contracts": "Welfare by number of contracts",
    "gain_range": "The gain under other assumptions",
    "shadow_prices": "Shadow prices: the objective's change per unit rise in each limit",
}


def leading_tables(solution: Solution) -> list[str]:
    return [name for name in _LEADING[solution.kind] + _ALWAYS if len(solution.tables.get(name, ()))]


def caption(name: str) -> str:
    return _CAPTIONS.get(name, name.replace("_", " ").capitalize())

"""Which tables a reader wants first, and what they are called."""

from __future__ import annotations

from drcontracts.core.solution import Solution

_LEADING = {
    "screening": ["contracts"],
    "redesign": ["comparison", "menu", "gain_range", "headroom"],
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
    "headroom": "The gain if customers can curtail this many times what they have shown",
    "shadow_prices": "Shadow prices: the objective's change per unit rise in each limit",
}


def leading_tables(solution: Solution) -> list[str]:
    return [name for name in _LEADING[solution.kind] + _ALWAYS if len(solution.tables.get(name, ()))]


def customer_tables(solution: Solution) -> list[str]:
    """Too wide to lead in a terminal, but a page shows them before its audit."""
    leading = leading_tables(solution)
    return [name for name in ("contracts", "consumers") if name in solution.tables and name not in leading]


def caption(solution: Solution, name: str) -> str:
    if name == "menu" and "share_of_size" in solution.tables[name]:
        return "Menu, in shares of size; curtailment and payment are the means of those who take each"
    if name == "contracts" and "outcome" in solution.tables[name]:
        return "Each customer, now and under the menu"
    return _CAPTIONS.get(name, name.replace("_", " ").capitalize())

"""Which tables a reader wants first, and what they are called."""

from __future__ import annotations

from drcontracts.core.solution import Solution

_LEADING = {
    "screening": ["contracts"],
    "redesign": ["comparison", "menu", "gain_range"],
}
_ALWAYS = ["shadow_prices", "deviations"]
_CAPTIONS = {
    "comparison": "Existing against proposed",
    "deviations": "Who would take another's contract",
    "gain_range": "The gain under other assumptions",
    "shadow_prices": "Shadow prices: the objective's change per unit rise in each limit",
}


def leading_tables(solution: Solution) -> list[str]:
    return [name for name in _LEADING[solution.kind] + _ALWAYS if len(solution.tables.get(name, ()))]


def caption(name: str) -> str:
    return _CAPTIONS.get(name, name.replace("_", " ").capitalize())

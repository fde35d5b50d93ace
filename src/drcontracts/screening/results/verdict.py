"""A redesign's answer in sentences, from the verdict down."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from drcontracts.core.text import count, figure
from drcontracts.core.units import Units
from drcontracts.screening.algorithm.alternatives import Alternatives
from drcontracts.tolerances import SAME

FLAT_IS_ENOUGH = 0.9  # the part of a menu's gain with which a flat rate does about as well
SMALL_EDGE = 0.02  # of a menu's benefit; less than this over a flat rate is not worth a menu either

_LEFT_OUT = {
    "infeasible": "no menu meets the limits",
    "stopped": "the solver stopped early",
    "refused": "the extension does not fit that model",
}


@dataclass(frozen=True)
class Story:
    before: float
    after: float
    contracts: int
    others: Alternatives
    units: Units
    no_losers: bool
    headroom: float | None  # where the sizes are those observed
    beyond_data: bool
    extended: bool

    @property
    def benefits(self) -> list[float]:
        """Under every assumption that has a menu."""
        found = [outcome.benefit for outcome in self.others.by_assumption.values() if not np.isnan(outcome.benefit)]
        return found or [self.after]

    def sentences(self) -> list[str]:
        lines = [f"Verdict: {self._verdict()}.", self._headline()]
        lines += [self._headroom()] if self.others.by_headroom else []
        return [*lines, self._flat_rate(), self._other_rule()]

    def _verdict(self) -> str:
        margin = SAME * abs(self.before)
        wins, loses = (min(self.benefits) > self.before + margin), (max(self.benefits) <= self.before + margin)
        needed = self.others.break_even
        more = f"customers can curtail {needed - 1:.0%} more than they have shown"
        if loses and self.headroom is not None and needed > self.headroom:
            return f"today's contracts are better, unless {more}"
        if loses and max(self.benefits) >= self.before - margin:
            return "today's contracts are better, or at least as good as any menu"
        if loses:
            return "today's contracts are better than a menu"
        if not wins:
            also = ", and on the headroom" if needed > 1 else ""
            return f"it depends on how fast customers' costs rise, which the data cannot show{also}"
        if needed > 1:
            return f"it depends on the headroom; a menu pays only if {more}"
        if self.beyond_data:
            return "it depends on whether customers can curtail far more than they have shown"
        if self._flat_is_enough():
            return "a flat rate does about as well as a menu, and both beat today's contracts"
        return "a menu pays, under every assumption tried" if len(self.benefits) > 1 else "a menu pays, as assumed"

    def _flat_is_enough(self) -> bool:
        flat = np.nan if self.others.flat is None else self.others.flat.benefit
        if self.extended or not flat > self.before:  # the flat rate knows nothing of an extension
            return False
        edge = self.after - flat
        return edge <= max((1 - FLAT_IS_ENOUGH) * (self.after - self.before), SMALL_EDGE * abs(self.after))

    def _headline(self) -> str:
        money = self.units.money
        line = (
            f"A menu of {count(self.contracts, 'contract')} would take the utility's benefit from {money(self.before)} "
            f"to {self._earned(self.after)}."
        )
        if not self.others.by_assumption:
            return line
        return (
            f"{line} That rests on an assumption: over {count(len(self.benefits), 'plausible one')} the change runs "
            f"from {self._change(min(self.benefits))} to {self._change(max(self.benefits))}."
        )

    def _headroom(self) -> str:
        solved = {headroom: found for headroom, found in self.others.by_headroom.items() if not np.isnan(found.benefit)}
        low, high, needed = min(solved), max(solved), self.others.break_even
        ends = f"{self._change(solved[low].benefit)} at {low:g} and {self._change(solved[high].benefit)} at {high:g}"
        if needed > 1:
            return f"With observed sizes it breaks even at a headroom of {figure(needed, 3)}; the change is {ends}."
        if needed == 1:
            return f"With observed sizes it needs no headroom to break even; the change is {ends}."
        return f"With observed sizes no headroom was found at which it breaks even; the change is {ends}."

    def _flat_rate(self) -> str:
        flat = self.others.flat
        if flat is None:
            return "There was no time to find the best flat rate."
        if np.isnan(flat.rate):
            return "No flat rate meets the limits."
        rules = " with no losers" if self.no_losers else ""
        caveat = ", ignoring the extension" if self.extended else ""
        return f"The best flat rate{rules}, {self.units.price(flat.rate)}, earns {self._earned(flat.benefit)}{caveat}."

    def _other_rule(self) -> str:
        other = self.others.other_rule
        rule = "If customers may lose" if self.no_losers else "If nobody may lose"
        if np.isnan(other.benefit):
            return f"{rule}, there is no figure: {_LEFT_OUT.get(other.note, f'that design ended as {other.note}')}."
        return f"{rule}, the best menu earns {self._earned(other.benefit)}."

    def _earned(self, benefit: float) -> str:
        return f"{self.units.money(benefit)} ({self._change(benefit)})"

    def _change(self, benefit: float) -> str:
        if self.before <= 0:
            return f"{'+' if benefit >= self.before else ''}{self.units.money(benefit - self.before)}"
        change = percent(benefit, self.before)
        return f"{round(change, 1) + 0.0:+.1f}%" if abs(change) < 1 else f"{change:+,.0f}%"


def percent(after: float, before: float) -> float:
    return 100 * (after - before) / before if before > 0 else np.nan

"""A redesign's answer in sentences, from the verdict down."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from drcontracts.core.text import count, figure
from drcontracts.core.units import Units
from drcontracts.screening.algorithm.alternatives import Alternatives, Outcome
from drcontracts.tolerances import SAME

FLAT_IS_ENOUGH = 0.9  # the part of a menu's gain with which a flat rate does about as well
SMALL_EDGE = 0.02  # of a menu's benefit; less than this over a flat rate is not worth a menu either

_LEFT_OUT = {
    "infeasible": "no menu meets the limits",
    "stopped": "the solver stopped early",
    "refused": "the extension does not fit that model",
}


@dataclass(frozen=True)
class Verdict:
    """The figures that a redesign is judged on. `before` and `after` are the utility's benefits."""

    before: float
    after: float
    relief_before: float
    relief_after: float
    contracts: int
    alternatives: Alternatives
    units: Units
    no_losers: bool
    headroom: float | None  # where the sizes are those observed
    beyond_data: bool
    extended: bool
    objective_replaced: bool

    @property
    def benefits(self) -> list[float]:
        """Return the menu's benefit under every assumption that has a menu."""
        outcomes = self.alternatives.by_assumption.values()
        return [outcome.benefit for outcome in outcomes if not np.isnan(outcome.benefit)] or [self.after]

    def sentences(self, basis: str) -> list[str]:
        """Return the answer. `basis` says how a customer's rows were combined, or is empty if none were."""
        lines = [f"Verdict: {self.in_words()}. {self._relief()} {basis}".rstrip(), self._headline()]
        lines += [self._headroom()] if self.alternatives.by_headroom else []
        lines += [] if self.alternatives.same_relief.note == "used" else [self._same_relief()]
        return [*lines, self._flat_rate(), self._other_rule()]

    def in_words(self) -> str:
        """Return whether a menu pays, and if that is in doubt, what it depends on."""
        if self.objective_replaced:
            return "none on whether a menu pays, since this one was not designed for the utility's benefit"
        margin = SAME * abs(self.before)
        wins, loses = (min(self.benefits) > self.before + margin), (max(self.benefits) <= self.before + margin)
        needed = self.alternatives.break_even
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
        if not self.contracts:
            return "no contract is worth its cost, so it pays to end the programme"
        if needed > 1:
            return f"it depends on the headroom; a menu pays only if {more}"
        if self.beyond_data:
            return "it depends on whether customers can curtail far more than they have shown"
        if self._flat_is_enough():
            return "a flat rate does about as well as a menu, and both beat today's contracts"
        return "a menu pays, under every assumption tried" if len(self.benefits) > 1 else "a menu pays, as assumed"

    def _flat_is_enough(self) -> bool:
        flat = np.nan if self.alternatives.flat is None else self.alternatives.flat.benefit
        if self.extended or not flat > self.before:  # the flat rate knows nothing of an extension
            return False
        edge = self.after - flat
        return edge <= max((1 - FLAT_IS_ENOUGH) * (self.after - self.before), SMALL_EDGE * abs(self.after))

    def _relief(self) -> str:
        """Return the sentence on how much more or less relief the menu buys than today's contracts."""
        change, amount = percent(self.relief_after, self.relief_before), self.units.amount
        if abs(change) <= 100 * SAME:
            return f"Under the menu, relief stays at {amount(self.relief_before)}."
        size = f"{abs(change):,.0f}" if abs(change) >= 1 else figure(abs(change), 1)
        return (
            f"Under the menu, relief {'rises' if change > 0 else 'falls'} by {size}%, from "
            f"{amount(self.relief_before)} to {amount(self.relief_after)}."
        )

    def _same_relief(self) -> str:
        kept = self.alternatives.same_relief
        if np.isnan(kept.benefit):
            return f"For a menu that keeps today's relief, {_no_figure(kept)}."
        return f"The {self._best_menu} that keeps today's relief earns {self.earned(kept.benefit)}."

    @property
    def _best_menu(self) -> str:
        return "menu" if self.objective_replaced else "best menu"

    def _headline(self) -> str:
        """Return the sentences on the change in the utility's benefit, and on its range over the assumptions."""
        money = self.units.money
        line = (
            f"A menu of {count(self.contracts, 'contract')} would take the utility's benefit from {money(self.before)} "
            f"to {self.earned(self.after)}."
        )
        if not self.alternatives.by_assumption:
            return line
        return (
            f"{line} That rests on an assumption: over {count(len(self.benefits), 'plausible one')} the change runs "
            f"from {self._change(min(self.benefits))} to {self._change(max(self.benefits))}."
        )

    def _headroom(self) -> str:
        """Return the sentence on the headroom at which the menu breaks even."""
        solved = {
            headroom: found for headroom, found in self.alternatives.by_headroom.items() if not np.isnan(found.benefit)
        }
        low, high, needed = min(solved), max(solved), self.alternatives.break_even
        ends = f"{self._change(solved[low].benefit)} at {low:g} and {self._change(solved[high].benefit)} at {high:g}"
        if needed > 1:
            return f"With observed sizes it breaks even at a headroom of {figure(needed, 3)}; the change is {ends}."
        if needed == 1:
            return f"With observed sizes it needs no headroom to break even; the change is {ends}."
        return f"With observed sizes no headroom was found at which it breaks even; the change is {ends}."

    def _flat_rate(self) -> str:
        """Return the sentence on the best single rate for all customers."""
        flat = self.alternatives.flat
        if flat is None:
            return "There was no time to find the best flat rate."
        if np.isnan(flat.rate):
            return "No flat rate meets the limits."
        rules = " with no losers" if self.no_losers else ""
        caveat = ", ignoring the extension" if self.extended else ""
        return f"The best flat rate{rules}, {self.units.price(flat.rate)}, earns {self.earned(flat.benefit)}{caveat}."

    def _other_rule(self) -> str:
        other = self.alternatives.other_rule
        rule = "If customers may lose" if self.no_losers else "If nobody may lose"
        if np.isnan(other.benefit):
            return f"{rule}, {_no_figure(other)}."
        return f"{rule}, the {self._best_menu} earns {self.earned(other.benefit)}."

    def earned(self, benefit: float) -> str:
        """Return a benefit as a sum of money, followed by its change from today's."""
        return f"{self.units.money(benefit)} ({self._change(benefit)})"

    def _change(self, benefit: float) -> str:
        if self.before <= 0:
            return f"{'+' if benefit >= self.before else ''}{self.units.money(benefit - self.before)}"
        change = percent(benefit, self.before)
        return f"{round(change, 1) + 0.0:+.1f}%" if abs(change) < 1 else f"{change:+,.0f}%"


def _no_figure(outcome: Outcome) -> str:
    return f"there is no figure: {_LEFT_OUT.get(outcome.note, f'that design ended as {outcome.note}')}"


def percent(after: float, before: float) -> float:
    return 100 * (after - before) / before if before > 0 else np.nan

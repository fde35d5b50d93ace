"""Find the outcomes in which utility is linear, or linear in one curve that can be undone. One of them is money."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from drcontracts.mechanism.inputs.expansion import (
    BRACKET,
    OUTCOME,
    Expansion,
    Term,
    call,
    is_linear,
    linear_term,
    outcomes_in,
    term_at,
)
from drcontracts.mechanism.inputs.tables import Outcome
from drcontracts.modelling import Expression


@dataclass(frozen=True)
class Worth:
    """The one term g(y) through which an outcome y enters every type's utility.

    It is y itself, or else a root, a negative power, a logarithm or an exponential of `slope * y + shift`.
    """

    name: str
    term: Term
    slope: float = 1.0
    shift: float = 0.0

    @property
    def curved(self) -> bool:
        return not is_linear(self.term)

    @property
    def rises(self) -> bool:
        return self.slope * self.term[0].power > 0

    def of(self, amount: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.asarray(term_at(self.term, {self.name: amount}))

    def amount(self, worth: Expression) -> Expression:
        """Return the outcome that has this worth."""
        if not self.curved:
            return worth
        function, _, power = self.term[0]
        undo = {"log": "exp", "exp": "log"}.get(function)
        inner = call(undo, worth) if undo else worth ** (1 / power)
        return (inner - self.shift) / self.slope


def find_money(utilities: Sequence[Expansion], outcomes: Mapping[str, Outcome]) -> Worth | None:
    """Return the outcome that is most like money, or None if none will do.

    A free one in which utility is linear comes first. Next is one that every type values alike.
    """
    ranked = []
    for position, (worth, coefficients) in enumerate(_worths(utilities, outcomes)):
        if (coefficients > 0).all() or (coefficients < 0).all():
            sides = outcomes[worth.name].closed_sides
            free, alike = not (worth.curved or sides), np.ptp(coefficients) == 0
            ranked.append(((not free, not alike, sides, coefficients[0] < 0, -position), worth))
    return min(ranked, key=lambda pair: pair[0])[1] if ranked else None


def find_curves(utilities: Sequence[Expansion], outcomes: Mapping[str, Outcome], money: Worth | None) -> list[Worth]:
    """Return the worths that a model had better hold as variables, since it is then convex more often.

    They are money's, if the agent dislikes risk, and those of goods of falling worth that types value differently.
    """
    return [
        worth
        for worth, coefficients in _worths(utilities, outcomes)
        if worth.curved and (worth == money or (np.ptp(coefficients) > 0 and _is_a_good(worth, coefficients)))
    ]


def _is_a_good(worth: Worth, coefficients: np.ndarray) -> bool:
    """Return whether every type's utility rises with the outcome, and ever more slowly."""
    concave = worth.term[0].function != "exp" and worth.term[0].power > 0
    return worth.rises == concave and bool(((coefficients if concave else -coefficients) >= 0).all())


def _worths(utilities: Sequence[Expansion], outcomes: Mapping[str, Outcome]) -> list[tuple[Worth, np.ndarray]]:
    """Return each continuous outcome that has a worth, with its coefficient in each utility."""
    terms, found = {term for utility in utilities for term, _ in utility}, []
    for name, outcome in outcomes.items():
        own = [term for term in terms if name in outcomes_in(term)]
        if len(own) == 1 and not outcome.integer and (worth := _invertible(name, own[0])):
            found.append((worth, np.array([utility.coefficient(worth.term) for utility in utilities])))
    return found


def _invertible(name: str, term: Term) -> Worth | None:
    """Return the outcome's worth if this term is linear in it, or one of the curves of risk aversion."""
    if len(term) != 1:
        return None
    function, inner, power = term[0]
    if function == OUTCOME:
        return Worth(name, term) if power <= 1 else None
    affine = all(part in ((), linear_term(name)) for part, _ in inner)
    known = power == 1 if function in ("log", "exp") else function == BRACKET and power < 1
    return Worth(name, term, inner.coefficient(linear_term(name)), inner.coefficient(())) if affine and known else None

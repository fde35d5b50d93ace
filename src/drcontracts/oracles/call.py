"""Vuelvas, Ruiz and Gruosso's theorems. Each gives NaN outside its domain."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from drcontracts.call.results import strategies


@dataclass(frozen=True)
class Consumer:
    price: float
    rebate: float
    baseline: float
    gamma: float
    cap: float

    @property
    def threshold(self) -> float:
        return self.price / (self.price + self.rebate)

    @property
    def in_domain(self) -> bool:
        """Return whether there is room to cut and room to reach satiation, which the slides assume silently."""
        return self.rebate / self.gamma <= self.baseline <= self.cap - self.price / self.gamma

    def theorem_1(self, reported_baseline: float) -> float:
        """Return the consumption when not called."""
        if not max(self.baseline, reported_baseline) <= self.cap:
            return np.nan
        letter = strategies.not_called(self.baseline, self.gamma, self.price, reported_baseline)
        return {"A": self.baseline, "B": reported_baseline, "C": self.baseline + self.price / self.gamma}[str(letter)]

    def theorem_2(self, reported_baseline: float, reported_consumption: float) -> float:
        """Return the consumption when called. The regions as printed do not cover every report."""
        if not max(self.baseline, reported_baseline) <= self.cap:
            return np.nan
        letter = strategies.called(self.baseline, self.gamma, self.rebate, reported_baseline, reported_consumption)
        one, two = (max(self.baseline - steps * self.rebate / self.gamma, 0.0) for steps in (1, 2))
        levels = {
            "U": self.baseline,
            "V": reported_consumption,
            "W": reported_consumption,
            "X": one,
            "Y": one,
            "Z": two,
        }
        return levels.get(str(letter), np.nan)

    def theorem_3(self, probability: float, *, anywhere: bool = False) -> tuple[float, float]:
        """Return the reported baseline and consumption. `anywhere` applies the theorem outside its domain too."""
        if not (anywhere or self.in_domain):
            return np.nan, np.nan
        claimed = self.cap
        if probability <= self.threshold:
            claimed = self.baseline + probability * self.rebate / (self.gamma * (1 - probability))
        return claimed, max(self.baseline - self.rebate / self.gamma, 0.0)

    def corollary(self, probability: float, *, anywhere: bool = False, as_printed: bool = False) -> float:
        """Return the expected profit. As printed, the upper branch has -b*p_r where -b*p*p_r belongs."""
        if not (anywhere or self.in_domain):
            return np.nan
        p, p2, b, gamma, cap, r = self.price, self.rebate, self.baseline, self.gamma, self.cap, probability
        if r <= self.threshold:
            return b**2 * gamma / 2 + r * p2**2 / (2 * gamma * (1 - r))
        fixed = p**2 / (2 * gamma) + b * p - p * cap + b**2 * gamma / 2
        return fixed + r * ((p2**2 - p**2) / (2 * gamma) - b * (1 if as_printed else p) - b * p2 + (p + p2) * cap)

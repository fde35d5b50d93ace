"""The audit: a solution rechecked against the problem as first stated."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from drcontracts.tolerances import AUDIT


@dataclass(frozen=True)
class Check:
    """One rule that an answer must meet. `violation` is relative to the size of what is checked.

    A check that an extension has rightly broken has `applies` false: it is shown, and cannot fail the audit.
    `rests_on` names the model's components without which it need not hold.
    """

    name: str
    violation: float
    detail: str = ""
    applies: bool = True
    tolerance: float = AUDIT
    rests_on: tuple[str, ...] = ()

    @property
    def passed(self) -> bool:
        return bool(self.violation <= self.tolerance)


def check(name: str, excess: object, size: float = 1.0, *, detail: str = "", rests_on: tuple[str, ...] = ()) -> Check:
    """Return a check that passes when no entry of `excess`, relative to `size`, is above the tolerance. NaN fails."""
    worst = float(np.max(np.asarray(excess, dtype=float), initial=0.0)) / (float(size) or 1.0)
    return Check(name, worst, "" if worst <= AUDIT else detail, rests_on=rests_on)


def excused(checks: list[Check]) -> list[Check]:
    """Return the checks with those that fail no longer required, for an extension that is known to break them."""
    return [found if found.passed else replace(found, applies=False) for found in checks]


def excuse_relaxed(checks: list[Check], relaxed: frozenset[str]) -> list[Check]:
    """Return the checks, with those that rest on a relaxed component no longer required."""
    return [replace(found, applies=False) if relaxed & set(found.rests_on) else found for found in checks]


def worst_of(checks: list[Check]) -> list[Check]:
    """Return the worst check of each name, for a study that audits several solves."""
    ranked = sorted(checks, key=lambda check: (check.applies and not check.passed, not check.passed, check.violation))
    return list(({check.name: check for check in checks} | {check.name: check for check in ranked}).values())


@dataclass(frozen=True)
class Audit:
    checks: tuple[Check, ...] = ()

    @property
    def failures(self) -> list[Check]:
        return [check for check in self.checks if check.applies and not check.passed]

    @property
    def passed(self) -> bool:
        return bool(self.checks) and not self.failures

    @property
    def violation(self) -> float:
        return float(np.max([check.violation for check in self.checks if check.applies] or [np.nan]))

    def to_frame(self) -> pd.DataFrame:
        rows = [(c.name, c.passed, c.applies, c.violation, c.tolerance, c.detail) for c in self.checks]
        return pd.DataFrame(rows, columns=["check", "passed", "applies", "violation", "tolerance", "detail"])

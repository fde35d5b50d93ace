"""The audit: a solution rechecked against the problem as first stated."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

TOLERANCE = 1e-6


@dataclass(frozen=True)
class Check:
    """`violation` is relative to the size of what is checked.

    A check that an extension may rightly break has `applies` false: it is shown, and cannot fail the audit.
    """

    name: str
    violation: float
    detail: str = ""
    applies: bool = True
    tolerance: float = TOLERANCE

    @property
    def passed(self) -> bool:
        return bool(self.violation <= self.tolerance)


def check(name: str, excess: object, size: float, *, detail: str = "", applies: bool = True) -> Check:
    """Passes when no entry of `excess` is above zero. NaN fails."""
    worst = float(np.max(np.asarray(excess, dtype=float), initial=0.0)) / (float(size) or 1.0)
    return Check(name, worst, "" if worst <= TOLERANCE else detail, applies)


def worst_of(checks: list[Check]) -> list[Check]:
    """One check of each name, for a study that audits several solves."""
    ranked = sorted(checks, key=lambda check: (not check.passed, check.violation))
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

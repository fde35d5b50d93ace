"""What a problem reads from its solved model."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from drcontracts.core.audit import Check
from drcontracts.modelling import Model
from drcontracts.solvers import SolverResult


@dataclass(kw_only=True)
class Findings:
    """The result's duals, optimality and bound are the study's own."""

    objective: float
    answer: list[str]
    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    checks: list[Check]
    assumptions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    model: Model = None
    result: SolverResult | None = None

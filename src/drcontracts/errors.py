"""The errors that a caller may want to catch."""

from __future__ import annotations

from typing import Any

from drcontracts.modelling import Model


class InputError(ValueError):
    """The input cannot be used as it is.

    `field` and `row` (from 0) let a file reader point at the cell that the value came from.
    """

    def __init__(self, reason: str, field: str | None = None, row: int | None = None) -> None:
        self.reason, self.field, self.row = reason, field, row
        place = field if row is None else f"{field}, row {row + 1}"
        super().__init__(f"{place}: {reason}" if field else reason)


class SolveError(RuntimeError):
    """There is no verified optimum. `status` says why."""

    def __init__(self, message: str, status: str = "failed", model: Model = None) -> None:
        super().__init__(message)
        self.status, self.model = status, model
        self.conflict: list[str] = []


class AuditError(SolveError):
    """The solver's answer fails the audit. `solution` holds that answer, for inspection."""

    def __init__(self, message: str, solution: Any = None) -> None:
        super().__init__(message, "audit-failed")
        self.solution = solution

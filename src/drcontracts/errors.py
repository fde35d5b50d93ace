"""The errors that a caller may want to catch."""

from __future__ import annotations

from drcontracts.modelling import Model


class InputError(ValueError):
    """The input cannot be used as it is.

    Args:
        reason: What is wrong, in words.
        field: The argument at fault, if there is one. A file reader finds the key or column from it.
        row: Of that field, from 0. The message counts from 1.

    Example:
        >>> try:
        ...     dr.Cost("quadratic", k1=-1, k2=1)
        ... except dr.InputError as error:
        ...     print(error.field)
        k1
    """

    def __init__(self, reason: str, field: str | None = None, row: int | None = None) -> None:
        self.reason, self.field, self.row = reason, field, row
        place = field if row is None else f"{field}, row {row + 1}"
        super().__init__(f"{place}: {reason}" if field else reason)


class SolveError(RuntimeError):
    """There is no verified optimum. If the model is infeasible, `conflict` names limits that cannot all hold.

    Args:
        message: What happened, in words.
        status: Why, such as "infeasible", "unbounded", "stopped" or "failed".
        model: The Pyomo model that was not solved. A pickled or copied error leaves it behind.

    Example:
        >>> limits = {"limits.min_relief": 2, "limits.max_curtailment": 1}
        >>> try:
        ...     dr.solve(dr.load("models/screening.toml", limits))
        ... except dr.SolveError as error:
        ...     print(error.status)
        infeasible
    """

    def __init__(self, message: str, status: str = "failed", model: Model = None) -> None:
        super().__init__(message)
        self.status, self.model = status, model
        self.conflict: list[str] = []

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), self.args, vars(self) | {"model": None}

"""A mechanism's statement as a whole: its agents, tables and formulas, checked against each other."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
import pyomo.environ as pyo

from drcontracts.errors import InputError
from drcontracts.mechanism.inputs.expansion import Expansion, constant, expand
from drcontracts.mechanism.inputs.formulas import Named, Requirement
from drcontracts.mechanism.inputs.profiles import Group
from drcontracts.mechanism.inputs.tables import Outcome, Rows
from drcontracts.mechanism.inputs.worth import Worth, find_curves, find_money

Situation = tuple[int, int, int]  # rows of the types, the actions and the signals


@dataclass(frozen=True)
class Setting:
    """Everything that the user stated. Without hidden action there is one action and one signal."""

    types: Rows
    actions: Rows
    signals: Rows
    columns: Mapping[str, np.ndarray]  # those that formulas use, each with an axis for type, action and signal
    probability: np.ndarray  # of each type, within its group
    groups: Sequence[Group]
    outcomes: Mapping[str, Outcome]
    utility: Named
    outside: np.ndarray  # by type
    principal: Named
    constraints: Sequence[Requirement]
    chance: np.ndarray  # of the signal, by type, action and signal
    incentive: str
    participation: str

    @property
    def agents(self) -> int:
        return sum(group.count for group in self.groups)

    @property
    def hidden_action(self) -> bool:
        return bool(self.actions.columns or self.signals.columns)

    @property
    def has_integers(self) -> bool:
        return any(outcome.integer for outcome in self.outcomes.values())

    def columns_at(self, types: object, actions: object = 0, signals: object = 0) -> dict[str, np.ndarray]:
        """Return the columns' values at these rows of the three tables, which may be arrays of rows."""
        place = np.broadcast_arrays(np.asarray(types), np.asarray(actions), np.asarray(signals))
        return {name: np.broadcast_to(values, self.chance.shape)[tuple(place)] for name, values in self.columns.items()}

    def type_name(self, row: int) -> str:
        """Return how a sentence names a type."""
        name = str(self.types.names[row])
        shared = (self.types.names == name).sum() > 1
        return f"{self.types.columns['group'][row]} {name}" if shared else name

    @cached_property
    def surplus(self) -> dict[Situation, Expansion]:
        """Utility less the outside option, multiplied out, in every situation."""
        variables = {name: pyo.Var(name=name) for name in self.outcomes}
        for variable in variables.values():
            variable.construct()
        names, found = {id(variable): name for name, variable in variables.items()}, {}
        for i, a, s in product(*map(range, self.chance.shape)):
            values = {name: float(value) for name, value in self.columns_at(i, a, s).items()}
            try:
                with np.errstate(all="raise", under="ignore"):
                    utility = expand(self.utility.expression(values | variables), names)
            except InputError:
                raise
            except (ArithmeticError, TypeError, ValueError) as error:
                raise InputError(f"is not defined for type {self.type_name(i)} ({error})", "utility") from None
            found[i, a, s] = utility.plus(constant(self.outside[i]), -1.0)
        return found

    @cached_property
    def money(self) -> Worth | None:
        return find_money(list(self.surplus.values()), self.outcomes)

    @cached_property
    def curves(self) -> dict[str, Worth]:
        """The outcomes whose worth is a model's variable, by name."""
        return {worth.name: worth for worth in find_curves(list(self.surplus.values()), self.outcomes, self.money)}

    def changed(self, **fields: object) -> Setting:
        """Return the setting with other groups, constraints or incentives, without multiplying out again."""
        other = replace(self, **fields)  # type: ignore[arg-type]
        vars(other).update(surplus=self.surplus, money=self.money, curves=self.curves)
        return other

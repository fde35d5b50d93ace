"""The user's units. They label figures, and convert nothing."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from drcontracts.core.text import figure, suggestion
from drcontracts.errors import InputError

LONGEST_LABEL = 30
_SIGNS = tuple("$£€¥₹₩₽")  # written before a sum


@dataclass(frozen=True)
class Units:
    """The label of each sort of figure. One that is not known is empty."""

    quantity: str = ""  # of curtailment, consumption and supply
    currency: str = ""
    rate: str = ""  # left out, it is the currency per quantity
    capacity: str = ""  # of a fleet's generators

    @classmethod
    def read(cls, given: Any) -> Units:
        """Return the units that a problem's field `units` gives, once their names and labels are checked."""
        known = [field.name for field in fields(cls)]
        if not isinstance(given, Mapping):
            raise InputError('must be a table such as { quantity = "kW", currency = "$" }', "units")
        for name, label in given.items():
            if name not in known:
                raise InputError(f"{name!r} is not known; {suggestion(name, known)}", "units")
            if not isinstance(label, str) or len(label) > LONGEST_LABEL:
                raise InputError(f"{name} must be text of at most {LONGEST_LABEL} characters", "units")
        return cls(**{name: label.strip() for name, label in given.items()})

    def label(self, dimension: str) -> str:
        """Return the label of "quantity", "currency", "rate" or "capacity". Any other text is a unit already."""
        if dimension == "rate" and not self.rate and self.currency:
            return f"{self.currency}/{self.quantity or 'unit'}"
        return vars(self).get(dimension, dimension)

    def show(self, value: float, dimension: str, digits: int = 4) -> str:
        """Return the figure with its label, as in "12 kW", or with a currency's sign before it, as in "$3/kW"."""
        label, text = self.label(dimension), figure(value, digits)
        if label.startswith(_SIGNS) and label[1:2] in ("", "/"):
            return f"{'-' if value < 0 else ''}{label[0]}{text.removeprefix('-')}{label[1:]}"
        return f"{text} {label}".rstrip()

    def amount(self, value: float) -> str:
        return self.show(value, "quantity")

    def money(self, value: float, digits: int = 4) -> str:
        return self.show(value, "currency", digits)

    def price(self, value: float) -> str:
        return self.show(value, "rate")

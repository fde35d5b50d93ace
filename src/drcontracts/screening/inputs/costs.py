"""What curtailing x costs a customer of type theta."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from drcontracts.core import inputs
from drcontracts.core.inputs import FRACTION, NON_NEGATIVE, POSITIVE, Range
from drcontracts.core.text import suggestion
from drcontracts.errors import InputError
from drcontracts.formula import Formula


@dataclass(frozen=True)
class Form:
    """One of the paper's forms of cost: its formula, and the ranges of its constants and of theta."""

    text: str
    constants: dict[str, Range]
    theta: Range
    supply: str  # the x at which marginal cost meets a rate; negative where the first unit costs more


FormName = Literal["quadratic", "cubic", "exponential", "exponential-reversed"]

# Equations 1, 4, 5 and 6 of the calibration paper.
FORMS = {
    "quadratic": Form(
        "k1*x**2 + k2*(1 - theta)*x",
        {"k1": NON_NEGATIVE, "k2": POSITIVE},
        FRACTION,
        "(rate - k2*(1 - theta))/(2*k1)",
    ),
    "cubic": Form(
        "k1*x**3 + k2*x**2 + k3*(1 - theta)*x",
        {"k1": NON_NEGATIVE, "k2": NON_NEGATIVE, "k3": POSITIVE},
        FRACTION,
        "(rate - k3*(1 - theta))/(k2 + sqrt(k2**2 + 3*k1*(rate - k3*(1 - theta))))",
    ),
    "exponential": Form(
        "k1*exp(k2*x/theta)",
        {"k1": POSITIVE, "k2": POSITIVE},
        POSITIVE,
        "log(rate*theta/(k1*k2))*theta/k2",
    ),
    "exponential-reversed": Form(
        "k1*exp(k2*theta*x)",
        {"k1": POSITIVE, "k2": POSITIVE},
        POSITIVE,
        "log(rate/(k1*k2*theta))/(k2*theta)",
    ),
}


class Cost:
    """What curtailing x costs a customer of type theta, in your currency.

    Call it on (theta, x) to evaluate it. It is measured net of its value at x = 0, so that staying
    out is worth nothing.

    Args:
        form: "quadratic", "cubic", "exponential" or "exponential-reversed"; or leave it out and give a formula.
        formula: Text in theta, x and the constants, or a function of (theta, x). x is in your unit of quantity.
        **constants: k1 and k2, with k3 for the cubic; or the formula's own. In your currency and unit of quantity.

    Example:
        >>> float(dr.Cost("quadratic", k1=0.5, k2=1)(0.5, 2))
        3.0
        >>> float(dr.Cost(formula="a*x**2/theta", a=0.4)(0.8, 2))
        2.0
    """

    def __init__(
        self, form: FormName | None = None, *, formula: str | Callable[..., Any] | None = None, **constants: float
    ) -> None:
        """Check that the constants are those of the form or the formula."""
        if (form is None) == (formula is None):
            raise InputError(f"give either a form ({', '.join(FORMS)}) or a formula", "form")
        allowed = dict.fromkeys(constants, inputs.ANY)
        if form is not None:
            inputs.one_of("form", form, list(FORMS))
            allowed = FORMS[form].constants
        if name := min(constants.keys() - allowed.keys(), default=None):
            raise InputError(f"the {form} cost has no such constant; {suggestion(name, list(allowed))}", name)
        if name := min(allowed.keys() - constants.keys(), default=None):
            raise InputError(f"is missing; the {form} cost needs {', '.join(allowed)}", name)
        if name := min(constants.keys() & {"theta", "x"}, default=None):
            raise InputError("is a variable of the formula, so it cannot be a constant", name)
        self.form, self.formula = form, formula
        self.constants = {name: inputs.number(name, constants[name], allowed[name]) for name in allowed}
        self._gross = Formula(formula if formula is not None else FORMS[str(form)].text, ("theta", "x"), self.constants)
        if isinstance(formula, str) and (name := min(constants.keys() - self._gross.names, default=None)):
            raise InputError("the formula does not use this constant", name)

    def __call__(self, theta: ArrayLike, x: ArrayLike) -> np.ndarray:
        return net(self._gross, theta, x)

    def _brief(self) -> str:
        shape = self.form or (self.formula if isinstance(self.formula, str) else "a Python function")
        return ", ".join([shape, *(f"{name} = {value:g}" for name, value in self.constants.items())])

    def __repr__(self) -> str:
        head = repr(self.form) if self.form else f"formula={self.formula!r}"
        return f"Cost({', '.join([head, *(f'{name}={value:g}' for name, value in self.constants.items())])})"


def net(gross: Formula, theta: ArrayLike, x: ArrayLike) -> np.ndarray:
    """Return a cost less its value at x = 0."""
    with np.errstate(invalid="ignore"):
        return gross(theta, x) - gross(theta, 0.0)


def theta_range(cost: Cost) -> Range:
    inputs.instance("cost", cost, Cost)
    return FORMS[cost.form].theta if cost.form else inputs.ANY


def type_name(form: str | None) -> str:
    """Return the word for what theta measures under this form of cost."""
    if form is None:
        return "type"
    return "reluctance" if form == "exponential-reversed" else "willingness"


def describe(cost: Cost, *, sized: bool = False) -> str:
    """Return the sentences that state a cost among a report's assumptions."""
    source = cost._gross.source
    text = source.replace("theta", "θ") if isinstance(source, str) else "what a Python function gives"
    constants = ", ".join(f"{name} = {value:.4g}" for name, value in cost.constants.items())
    subject = "a share x of its size costs a customer, per unit of size," if sized else "x costs a customer"
    meaning = {
        "type": "θ is its type",
        "willingness": "θ is its willingness: the higher it is, the less curtailing costs",
        "reluctance": "θ is its reluctance: the higher it is, the more curtailing costs",
    }[type_name(cost.form)]
    return (
        f"Curtailing {subject} {text}{f', with {constants}' if constants else ''}. Here {meaning}. The utility "
        "cannot see it."
    )


def theta_in_words(form: str | None) -> Mapping[str, str]:
    return {"theta": f"{type_name(form)} θ"}

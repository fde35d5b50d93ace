"""What is assumed in order to fit a cost to existing contracts."""

from __future__ import annotations

import re

from drcontracts.core import inputs
from drcontracts.core.declare import Declared, declare, key
from drcontracts.core.inputs import FRACTION, POSITIVE
from drcontracts.errors import InputError
from drcontracts.screening.inputs.costs import FORMS, FormName


@declare
class Calibration(Declared):
    """One observation a customer leaves the slope of marginal cost open, and this settles it.

    Give a range of theta, an elasticity or `fit_slope`. The last two are for the quadratic cost.

    Example:
        >>> str(dr.Calibration(elasticity=2))
        'quadratic, elasticity 2'
    """

    form: FormName = key("The shape of the cost", default="quadratic")
    theta_min: float | None = key(
        "The lowest type, at which one extreme customer is put; by default 0, or 0.5 if exponential", default=None
    )
    theta_max: float | None = key("The highest type, at which the other is put; by default 1", default=None)
    elasticity: float | None = key("Of total curtailment to all rates together", POSITIVE, default=None)
    fit_slope: bool = key("Estimate the slope from customers seen at several rates", default=False)
    cubic_share: float | None = key(
        "For the cubic cost: the part of the rise in marginal cost, at the mean, from the cubic term; by default 0.5",
        FRACTION,
        default=None,
    )

    _equal_by_value = True

    def __post_init__(self) -> None:
        """Refuse more than one way of setting the slope, or one that does not suit the form."""
        super().__post_init__()
        has_range = self.theta_min is not None or self.theta_max is not None
        if has_range + (self.elasticity is not None) + self.fit_slope > 1:
            raise InputError("give only one of a range of theta, an elasticity and fit_slope; each sets the slope")
        if self.cubic_share is not None and self.form != "cubic":
            raise InputError("applies to the cubic cost only", "cubic_share")
        if self.elasticity is None and not self.fit_slope:
            self._fill_in_the_range()
        elif self.form != "quadratic":
            raise InputError("an elasticity or a fitted slope applies to the quadratic cost only", "form")

    def _fill_in_the_range(self) -> None:
        """Check the range of theta, and store the defaults for whatever was left out."""
        allowed = FORMS[self.form].theta
        usual_low = 0.5 if allowed.above_low else 0.0
        low = inputs.number("theta_min", usual_low if self.theta_min is None else self.theta_min, allowed)
        high = inputs.number("theta_max", 1.0 if self.theta_max is None else self.theta_max, allowed)
        if low >= high:
            raise InputError(f"must be below theta_max, {high:g}", "theta_min")
        inputs.store(self, theta_min=low, theta_max=high)
        if self.form == "cubic" and self.cubic_share is None:
            inputs.store(self, cubic_share=0.5)

    def __str__(self) -> str:
        if self.fit_slope:
            return "quadratic, slope fitted"
        if self.elasticity is not None:
            return f"quadratic, elasticity {self.elasticity:g}"
        share = "" if self.cubic_share is None else f" (share {self.cubic_share:g})"
        return f"{self.form}{share}, theta {self.theta_min:g} to {self.theta_max:g}"

    def _brief(self) -> str:
        return in_plain_words(str(self))


def in_plain_words(calibration: str) -> str:
    return re.sub(r"\btheta\b", "reluctance" if "reversed" in calibration else "willingness", calibration)

"""What the kinds with a menu share in their reports."""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd

from drcontracts.screening.inputs.calibration import in_plain_words
from drcontracts.screening.inputs.costs import type_name

_NAME_CALIBRATIONS = ("assumption", "design", "designed_under", "true_cost")
_NOTES = {
    "no fit": "cannot explain the data",
    "some curtail unpaid": "some would cut load for free",
    "infeasible": "no menu meets the limits",
    "refused": "the extension does not fit",
}


def theta_in_words(form: str | None) -> Mapping[str, str]:
    return {"theta": f"{type_name(form)} θ"}


def calibrations_in_words(column: str, values: pd.Series) -> pd.Series:
    if column == "note":
        return values.replace(_NOTES)
    return values.map(in_plain_words) if column in _NAME_CALIBRATIONS else values

"""Itemise the bills of one event."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from drcontracts.call.inputs.event import Event


@dataclass(frozen=True)
class Bills:
    billed_consumption: np.ndarray
    energy: np.ndarray
    rebate: np.ndarray
    penalty: np.ndarray

    @property
    def total(self) -> np.ndarray:
        return self.energy - self.rebate + self.penalty


def itemise(event: Event) -> Bills:
    billed = np.where(event.called, event.consumption, np.maximum(event.reported_baseline, event.consumption))
    rate = np.where(event.called, event.rebate, 0.0)
    return Bills(
        billed_consumption=billed,
        energy=event.price * billed,
        rebate=rate * (event.reported_baseline - event.consumption).clip(min=0),
        penalty=rate * np.abs(event.consumption - event.reported_consumption),
    )

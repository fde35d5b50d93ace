"""Recheck a portfolio. Its menus and its network bring their own checks."""

from __future__ import annotations

import pandas as pd

from drcontracts.core.audit import Check, check
from drcontracts.portfolio.algorithm import Design


def audit_portfolio(design: Design, order: pd.DataFrame | None, wanted: float | None) -> list[Check]:
    checks = list(design.menu.checks)
    if design.sites.network is not None:
        checks += design.sites.network.checks
    if wanted is not None and order is not None and "called" in order:
        short = wanted - order["margin_gained"][order["called"]].sum()
        checks.append(check("the contracts called give the wanted margin", short, wanted))
    return checks

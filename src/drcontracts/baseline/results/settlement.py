"""A settlement as tables from which each bill can be checked by hand, and as sentences."""

from __future__ import annotations

import numpy as np
import pandas as pd

from drcontracts.baseline.algorithm.settlement import Credit
from drcontracts.baseline.inputs.readings import Calendar, stamp
from drcontracts.baseline.inputs.rule import Rule
from drcontracts.core.audit import Check
from drcontracts.core.findings import Findings
from drcontracts.core.text import count, figure, listing
from drcontracts.core.units import Units

MOST_HISTORY_ROWS = 100_000  # beyond this, the table of every past day is too large for a workbook to be of use
ODD_RATIO = 3.0  # an uncapped ratio above this is pointed out

TOO_LITTLE_HISTORY = "too little history"
NOTHING_TO_DIVIDE_BY = "a ratio with nothing to divide by"
MISSING_BEFORE = "a reading is missing in the adjustment's hours"
MISSING_DURING = "a reading is missing in the event"
_CONSEQUENCES = {
    TOO_LITTLE_HISTORY: "no baseline and no payment",
    MISSING_BEFORE: "no baseline and no payment",
    NOTHING_TO_DIVIDE_BY: "no baseline and no payment",
    MISSING_DURING: "no payment",
}


def report(calendar: Calendar, rule: Rule, credits: list[Credit], checks: list[Check], units: Units) -> Findings:
    """Return the findings of a settlement."""
    table = pd.concat([_credits(calendar, n, each) for n, each in enumerate(credits, 1)], ignore_index=True)
    workings = [_workings(calendar, rule, n, each) for n, each in enumerate(credits, 1)]
    # Totals leave out a baseline whose consumption is missing, and the other way round, so that they can be compared.
    settled = table["note"] == ""
    counted = table.assign(settled=settled, paid=table["payment"] > 0)
    counted.loc[~settled, ["baseline", "consumption"]] = 0.0
    totals = ["settled", "paid", "baseline", "consumption", "payment"]
    events = counted.groupby(["event", "start"], sort=False)[totals].sum().reset_index()
    events.insert(2, "end", [stamp(each.event.end) for each in credits])
    households = counted.groupby("household", sort=False)[totals].sum().reset_index()
    tables = {"credits": table, "events": events, "households": households}
    tables["workings"] = pd.concat(workings, ignore_index=True)
    warnings = _warnings(calendar, rule, credits, tables)
    if sum(int((each.estimate.taken | each.estimate.low_use).sum()) for each in credits) <= MOST_HISTORY_ROWS:
        days = [_history(calendar, rule, n, each) for n, each in enumerate(credits, 1)]
        tables["history"] = pd.concat(days, ignore_index=True)
    else:
        warnings.append(
            f"The table history would have over {MOST_HISTORY_ROWS:,} rows, and is left out. The table workings still "
            "names the kept days. For each day's energy, settle fewer households or events."
        )
    paid, cut = float(table["payment"].sum()), float((table["baseline"] - table["consumption"]).sum())
    return Findings(
        result=None,  # a settlement is arithmetic
        objective=paid,
        answer=[
            f"For {count(len(credits), 'event')} and {count(len(households), 'household')}, the rebates come to "
            f"{units.money(paid)}.",
            f"Each household has a credit for each event. Of {count(len(table), 'credit')}, {settled.sum():,} could be "
            f"settled, and {counted['paid'].sum():,} of those earn a rebate.",
            f"Over the settled credits, consumption was {units.amount(abs(cut))} {'below' if cut >= 0 else 'above'} "
            "the baselines.",
        ],
        summary={"payments": paid, "measured_cut": cut, "settled": settled.sum(), "unsettled": (~settled).sum()},
        tables=tables,
        checks=checks,
        assumptions=_assumptions(rule),
        warnings=warnings,
    )


def notes(credit: Credit) -> np.ndarray:
    """Return, for each household, why its credit cannot be settled, or an empty text if it can."""
    found = credit.estimate
    missing = [found.unadjusted, credit.history.before_today, found.baseline, credit.consumption]
    return np.select(list(map(np.isnan, missing)), list(_CONSEQUENCES), "").astype(object)


def _credits(calendar: Calendar, number: int, credit: Credit) -> pd.DataFrame:
    """Return one event's rows of the table of credits."""
    return pd.DataFrame(
        {
            "event": number,
            "start": stamp(credit.event.start),
            "household": calendar.households,
            "baseline": credit.estimate.baseline,
            "consumption": credit.consumption,
            "payment": credit.payment,
            "note": notes(credit),
        }
    )


def _workings(calendar: Calendar, rule: Rule, number: int, credit: Credit) -> pd.DataFrame:
    """Return, for each household, the kept days and the steps from their mean to its baseline."""
    found, dates = credit.estimate, _dates(calendar, credit)
    columns = {
        "event": number,
        "household": calendar.households,
        "kept_days": [", ".join(dates[kept]) for kept in found.kept.T],
        "kept_mean": found.unadjusted,
    }
    if rule.adjust != "none":
        columns |= {"before": credit.history.before_today, "kept_before": found.kept_before}
    if rule.adjust == "ratio":
        columns["ratio"] = found.ratio
    return pd.DataFrame(columns | {"adjustment": found.baseline - found.unadjusted, "baseline": found.baseline})


def _history(calendar: Calendar, rule: Rule, number: int, credit: Credit) -> pd.DataFrame:
    """Return a row for each household and each past day that the rule looked at."""
    found, history = credit.estimate, credit.history
    household, day = np.nonzero((found.taken | found.low_use).T)
    too_few = np.isnan(found.unadjusted[household])
    cases = [found.kept[day, household], found.low_use[day, household], too_few]
    columns = {
        "event": number,
        "household": calendar.households[household],
        "day": _dates(calendar, credit)[day],
        "role": np.select(cases, ["kept", "low use", "too few"], "dropped").astype(object),
        "energy": history.energy[day, household],
    }
    if rule.rank == "day":
        columns["whole_day"] = history.ranked_on[day, household]
    if rule.adjust != "none":
        columns["before"] = history.before[day, household]
    return pd.DataFrame(columns)


def _dates(calendar: Calendar, credit: Credit) -> np.ndarray:
    return np.array(calendar.dates[credit.past_days].strftime("%Y-%m-%d"), dtype=object)


def _warnings(calendar: Calendar, rule: Rule, credits: list[Credit], tables: dict[str, pd.DataFrame]) -> list[str]:
    """Return a sentence for each reason that credits went unsettled, and for adjustments that may mislead."""
    table, warnings = tables["credits"], []
    for note, consequence in _CONSEQUENCES.items():
        if len(rows := table[table["note"] == note]):
            warnings.append(f"There is {consequence} for {count(len(rows), 'credit')} ({note}): {_whose(rows)}.")
    if rule.adjust == "ratio" and len(odd := tables["workings"].query("ratio > @ODD_RATIO")):
        warnings.append(
            f"The ratio is above {ODD_RATIO:g} for {count(len(odd), 'credit')}, and reaches "
            f"{figure(odd['ratio'].max())}: {_whose(odd)}. A cap would limit it."
        )
    hours = [each.event.day * calendar.per_day + each.event.window.before(rule.adjust_hours) for each in credits]
    if disturbed := [number for number, slots in enumerate(hours, 1) if calendar.in_event[slots[slots >= 0]].any()]:
        warnings.append(
            f"The adjustment's hours fall in an earlier event for {_events(disturbed)}. A household that cut then has "
            "a lower baseline for it."
        )
    if calendar.meter.hours is not None:
        warnings.append("The meter's key `hours` has no effect here, since each event has its own.")
    return warnings


def _whose(rows: pd.DataFrame) -> str:
    return f"{listing(rows['household'].unique())}, in {_events(rows['event'].unique().tolist())}"


def _events(numbers: list[int]) -> str:
    return f"event{'s' if len(numbers) > 1 else ''} {listing(numbers)}"


def _assumptions(rule: Rule) -> list[str]:
    """Return what any settlement rests on, and the rule in full."""
    styled = rule._brief() != rule._in_words()
    return [
        f"The rule is {rule._in_words()}."
        + (f" That is {rule._brief()}; no tariff's text was checked." if styled else ""),
        "Events are on the meter's local clock. A day is an event day if any part of an event falls on it.",
        "A baseline is an estimate of what would have been used, so a payment does not show that anybody responded. "
        "Nothing is rounded.",
    ]

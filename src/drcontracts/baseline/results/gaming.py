"""A best response as tables and sentences."""

from __future__ import annotations

import numpy as np
import pandas as pd

from drcontracts.baseline.algorithm.arithmetic import estimate
from drcontracts.baseline.algorithm.gaming import Response, settled_history
from drcontracts.baseline.algorithm.scope import history_of, may_miss_low_use
from drcontracts.baseline.inputs.season import Season
from drcontracts.core.audit import Check
from drcontracts.core.findings import Findings
from drcontracts.core.text import count, figure, listing
from drcontracts.core.units import Units
from drcontracts.tolerances import NEAR


def report(
    season: Season, gamed: Response, honest: Response | None, names: np.ndarray, checks: list[Check], units: Units
) -> Findings:
    """Return the findings. `honest` is None if an extension leaves no honest response."""
    events = pd.DataFrame([_event(season, gamed, event, names) for event in season.events])
    if honest is not None:
        events["honest_payment"] = [honest.payments.get(event, 0.0) for event in season.events]
    summary = _summary(season, gamed, honest, events)
    assert gamed.result.objective is not None
    return Findings(
        objective=gamed.result.objective,
        result=gamed.result,
        model=gamed.model,
        answer=_answer(summary, units),
        summary=summary,
        tables={"events": events, "days": _days(season, gamed, names)},
        checks=checks,
        assumptions=_assumptions(season),
        warnings=_warnings(season, gamed, names),
    )


def _event(season: Season, gamed: Response, event: int, names: np.ndarray) -> dict[str, object]:
    """Return one event's row, with its energies summed over its hours."""
    found = estimate(season.rule, settled_history(season, event, gamed, gamed.behaviour))
    return {
        "day": names[event],
        "kept_days": ", ".join(names[np.sort(season.candidates(event)[found.kept[:, 0]])]),
        "usual_baseline": estimate(season.rule, history_of(season, event, season.usual)).baseline[0],
        "baseline": found.baseline[0],
        "usual_consumption": season.event_hours * season.usual.load[event],
        "consumption": season.event_hours * gamed.behaviour.load[event],
        "payment": gamed.payments.get(event, 0.0),
    }


def _days(season: Season, gamed: Response, names: np.ndarray) -> pd.DataFrame:
    """Return a row for each day, with the energy of one hour of each sort."""
    columns = {"day": names, "event": season.is_event, "usual": season.usual.load, "gamed": gamed.behaviour.load}
    if season.adjustment_hours:
        columns |= {"usual_before": season.usual.before, "gamed_before": gamed.behaviour.before}
    return pd.DataFrame(columns | {"loss": season.loss(gamed.behaviour)})


def _summary(season: Season, gamed: Response, honest: Response | None, events: pd.DataFrame) -> dict[str, float]:
    """Return the main figures. A quotient is NaN where nothing is really cut."""
    hours = np.array([[season.event_hours], [season.adjustment_hours]])
    change = np.array([gamed.behaviour.load - season.usual.load, gamed.behaviour.before - season.usual.before])
    noise = NEAR * season.event_hours * season.change_size

    def energy(amount: float) -> float:
        return float(amount) if abs(amount) > noise else 0.0

    real_cut = energy((events["usual_consumption"] - events["consumption"]).sum())
    per_cut = 1 / real_cut if real_cut > 0 else np.nan
    honest_gain = np.nan if honest is None else honest.gain
    return {
        "gain": gamed.gain,
        "honest_gain": honest_gain,
        "gain_from_gaming": gamed.gain - honest_gain,
        "payments": float(events["payment"].sum()),
        "real_cut": real_cut,
        "paid_per_unit_cut": float(events["payment"].sum()) * per_cut,
        "inflation": float((events["baseline"] - events["usual_baseline"]).sum()) * per_cut,
        "net_load_change": energy((hours * change).sum()),
        "waste": energy((hours * np.maximum(change - season.price / season.gamma, 0)).sum()),
    }


def _answer(summary: dict[str, float], units: Units) -> list[str]:
    """Return the gain, what the programme gets for its money, and the change in load, in sentences."""
    gain, honest_gain, change = (summary[name] for name in ("gain", "honest_gain", "net_load_change"))
    honestly = "" if np.isnan(honest_gain) else f", against {units.money(honest_gain)} if it responds honestly"
    paid = f"It is paid {units.money(summary['payments'])}"
    if summary["real_cut"] > 0:
        paid += (
            f" and really cuts {units.amount(summary['real_cut'])}, so the programme pays "
            f"{units.price(summary['paid_per_unit_cut'])} for real cuts. Its baselines rise by "
            f"{figure(summary['inflation'], 3)} times what it cuts."
        )
    else:
        paid += " and really cuts nothing."
    moves = f"{'rises' if change > 0 else 'falls'} by {units.amount(abs(change))}" if change else "does not change"
    waste = f" It uses {units.amount(summary['waste'])} as pure waste." if summary["waste"] else ""
    return [
        f"The consumer gains {units.money(gain)} if it games the rule{honestly}.",
        paid,
        f"Over all days and hours, its load {moves}.{waste}",
    ]


def _assumptions(season: Season) -> list[str]:
    """Return what the answer rests on."""
    rule = season.rule
    foresight = (
        "The consumer learns of each event on its day, in time to change the adjustment's hours, and changes no other."
        if season.same_day
        else "The consumer knows every event day in advance. That is the worst case for the programme."
    )
    lines = [
        f"The rule is {rule._in_words()}. Ties between days go the consumer's way.",
        foresight,
        "Using x more or less than usual in an hour loses the consumer γx²/2, and waste loses its price. "
        "No load moves between hours.",
        "An honest consumer changes only the events' own hours. It is still paid for any error in its baseline.",
        "The days are all of one sort and count as consecutive, so a rule's weekend counts are not used.",
    ]
    if rule.rank == "day":
        lines.append("Days are ranked on the hours given. The rest of each day is taken to be alike, and is not gamed.")
    return lines


def _warnings(season: Season, gamed: Response, names: np.ndarray) -> list[str]:
    """Return the events that have no baseline, and what the model leaves out."""
    warnings = []
    if short := [names[event] for event in season.events if event not in gamed.scope.days]:
        warnings.append(
            f"There is no baseline and no payment for {count(len(short), 'event')} with too little history: "
            f"on day {listing(short)}."
        )
    if may_miss_low_use(season, gamed.scope):
        warnings.append(
            "The consumer is held to the days that its usual load gives under the test of low use. It might gain more "
            "by making a day so low that an older one is taken, so the gain is not proven to be the most."
        )
    return warnings

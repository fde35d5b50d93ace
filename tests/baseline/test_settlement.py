"""Settlement, against a case worked by hand and a slow reference that takes one day and one reading at a time."""

from dataclasses import replace
from datetime import datetime, timedelta
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import drcontracts as dr
from drcontracts.baseline.algorithm.settlement import settle
from drcontracts.baseline.audit.settlement import audit_credits
from support import MODELS, SHARED_DATA

DAY, HOUR = timedelta(days=1), timedelta(hours=1)


def readings(evenings, afternoons=1.0, first="2025-06-02"):
    """One household on consecutive weekdays: each day's hourly energy from 17:00 to 19:00, and from 13:00 to 16:00."""
    days = pd.bdate_range(first, periods=len(evenings))
    energy = pd.Series(1.0, pd.date_range(days[0], days[-1] + DAY, freq="h", inclusive="left"))
    for day, evening, afternoon in zip(days, evenings, np.broadcast_to(afternoons, len(days))):
        energy[day + 17 * HOUR : day + 18 * HOUR] = evening
        energy[day + 13 * HOUR : day + 15 * HOUR] = afternoon
    return energy.to_frame("home")


def last_evening(frame, rule, **keys):
    day = frame.index[-1].normalize()
    times = {"start": str(day + 17 * HOUR), "end": str(day + 19 * HOUR)}
    return dr.BaselineSettlement(**{"meter": frame, "rule": rule, "rebate": 0.5} | times | keys)


def test_a_bill_can_be_checked_by_hand():
    frame = readings([3, 1, 4, 2, 5, 2], [1, 9, 1, 1, 1, 1.5])
    solution = dr.solve(last_evening(frame, dr.Rule(name="high-4-of-5", adjust="additive")))
    assert solution.credits.loc[0, ["baseline", "consumption", "payment"]].tolist() == [8, 4, 2]
    assert solution.workings.iloc[0].tolist()[2:] == ["2025-06-06, 2025-06-05, 2025-06-04, 2025-06-02", 7, 4.5, 3, 1, 8]
    assert solution.history["role"].tolist() == ["kept", "kept", "kept", "dropped", "kept"]
    assert solution.history["energy"].tolist() == [10, 4, 8, 2, 6]


@pytest.mark.parametrize(
    ("rule", "days"),
    [("high-2-of-5", [6, 5]), ("middle-2-of-5", [5, 4]), ("middle-3-of-5", [5, 4, 3]), ("low-2-of-5", [3, 2])],
)
def test_of_equal_days_the_later_comes_first_whatever_the_rounding(rule, days):
    frame = readings([0.15] * 6)
    frame.loc["2025-06-03 17:00":"2025-06-03 18:00", "home"] = [0.1, 0.2]  # whose sum is above 0.3 in floating point
    kept = dr.solve(last_evening(frame, rule)).workings["kept_days"][0]
    assert kept == ", ".join(f"2025-06-0{day}" for day in days)


def test_a_baseline_is_held_at_zero_over_the_whole_event():
    frame = readings([1, 1, 0], [2, 2, 0.5])
    rule = dr.Rule(of=2, adjust="additive")
    assert dr.solve(last_evening(frame, rule)).credits["baseline"][0] == 0
    frame.loc[frame.index.hour == 17, "home"] += 3
    assert dr.solve(last_evening(frame, rule)).credits["baseline"][0] == 2  # 2.5 in one hour, and -0.5 in the other


def reference(series, step, rule, events, holidays, start, end):
    """Return one household's baseline and consumption in exact fractions, or None for either that does not exist."""

    def stamps(begin, finish):
        return [begin + k * step for k in range((finish - begin) // step)]

    def energy(times, back):
        found = [series.get(time - back * DAY) for time in times]
        return None if None in found else sum(found)

    def off(day):
        return day.weekday() > 4 or str(day) in holidays

    busy = {time for event in events for time in stamps(*event)}
    during, midnight = stamps(start, end), datetime(start.year, start.month, start.day)
    before = [time for hour in rule.adjust_hours for time in stamps(start - hour * HOUR, start - (hour - 1) * HOUR)]
    ranking = stamps(midnight, midnight + DAY) if rule.rank == "day" else during
    keep, of = (rule.weekend_keep, rule.weekend_of) if off(start.date()) else (rule.keep, rule.of)
    waiting = []
    for back in range(rule.gap + 1, rule.look_back + 1):
        day = start.date() - back * DAY
        if off(day) != off(start.date()) or day in {time.date() for time in busy}:
            continue
        if not busy & {time - back * DAY for time in during + before}:
            waiting += [back] if energy(during + before + ranking, back) is not None else []
    share = Fraction(str(rule.low_use or 0))
    while share and len(waiting) >= of:
        limit = share * sum(energy(during, back) for back in waiting[:of]) / of
        if not (low := [back for back in waiting[:of] if energy(during, back) < limit]):
            break
        waiting = [back for back in waiting if back not in low]
    if len(waiting) < of or energy(before, 0) is None:
        return None, energy(during, 0)
    ranked = sorted(waiting[:of], key=lambda back: (-energy(ranking, back), back))
    while len(ranked) > keep:
        from_bottom = rule.select == "high" or (rule.select == "middle" and (len(ranked) - keep) % 2)
        ranked.pop(-1 if from_bottom else 0)
    baseline, usual = (sum(energy(times, back) for back in ranked) / Fraction(keep) for times in (during, before))
    if rule.adjust == "additive":
        baseline += (energy(before, 0) - usual) * Fraction(len(during), len(before))
    if rule.adjust == "ratio":
        if usual <= 0:
            return None, energy(during, 0)
        ratio = energy(before, 0) / usual
        baseline *= ratio if rule.cap is None else min(max(ratio, 1 - rule.cap), 1 + rule.cap)
    return max(baseline, 0), energy(during, 0)


def random_rule(rng):
    of, weekend_of, adjust = rng.integers(1, 8), rng.integers(1, 5), str(rng.choice(["none", "additive", "ratio"]))
    return dr.Rule(
        keep=rng.integers(1, of + 1),
        of=of,
        weekend_keep=rng.integers(1, weekend_of + 1),
        weekend_of=weekend_of,
        select=str(rng.choice(["high", "middle", "low"])),
        rank=str(rng.choice(["event", "day"])),
        gap=rng.integers(0, 3),
        look_back=rng.choice([12, 20, 45]),
        low_use=rng.choice([None, 0.25, 0.75]),
        adjust=adjust,
        adjust_hours=None if adjust == "none" else rng.choice([1, 2, 3, 4, 6], rng.integers(1, 4), replace=False),
        cap=rng.choice([None, 0.2]) if adjust == "ratio" else None,
    )


@pytest.mark.parametrize("seed", range(40))
def test_random_rules_and_events_agree_with_the_slow_reference(seed):
    rng = np.random.default_rng(seed)
    step, first, days = timedelta(minutes=int(rng.choice([30, 60]))), datetime(2025, 3, 3), 42
    times = [first + k * step for k in range(days * (DAY // step))]
    # Few distinct values make ties. One household is often away, and one sometimes exports.
    tenths = rng.integers([1, 0, -2], [3, 4, 6], (len(times), 3)).astype(float)
    tenths[:, 1] *= np.repeat(rng.random(days) < 0.7, DAY // step)
    tenths[rng.random(tenths.shape) < 0.004] = np.nan
    events = []
    for day in sorted(rng.choice(np.arange(8, days - 4), 4, replace=False)):
        for _ in range(rng.integers(1, 3)):
            start = max([first + int(day) * DAY + int(rng.integers(DAY // step)) * step, *(end for _, end in events)])
            events += (
                [(start, start + int(rng.choice([1, 3, 6, 12, 30])) * step)] if start < times[-1] - 2 * DAY else []
            )
    rule, holidays = random_rule(rng), ["2025-03-19", "2025-03-27"]
    starts, ends = zip(*events)
    frame = pd.DataFrame(tenths / 10, pd.DatetimeIndex(times))
    problem = dr.BaselineSettlement(meter=frame, rule=rule, rebate=2, start=starts, end=ends, holidays=holidays)
    homes = [{t: Fraction(int(x), 10) for t, x in zip(times, column) if x == x} for column in tenths.T]
    expected = np.array([reference(h, step, rule, events, holidays, *e) for e in events for h in homes], dtype=float)
    credits = dr.solve(problem).credits
    np.testing.assert_allclose(credits[["baseline", "consumption"]], expected, atol=1e-9)
    np.testing.assert_allclose(credits["payment"], 2 * np.fmax(expected[:, 0] - expected[:, 1], 0), atol=1e-9)


def test_each_credit_that_cannot_be_settled_says_why():
    frame = pd.concat({name: readings([3, 3, 1])["home"] for name in "abcde"}, axis=1)
    frame.loc[:"2025-06-02 23:00", "b"] = np.nan
    frame.loc["2025-06-04 13:00", "c"] = frame.loc["2025-06-04 17:00", "d"] = np.nan
    frame.loc[:"2025-06-03 23:00", "e"] = 0
    solution = dr.solve(last_evening(frame, dr.Rule(of=2, adjust="ratio")))
    assert solution.credits["payment"].tolist() == [2, 0, 0, 0, 0]
    assert solution.credits["baseline"].isna().tolist() == [False, True, True, False, True]
    reasons = ["too little history", "adjustment's hours", "missing in the event", "nothing to divide by"]
    for name, note, reason in zip("bcde", solution.credits["note"][1:], reasons):
        assert reason in note and any(f"{note}): {name}, in event 1" in line for line in solution.warnings)
    assert solution.events.loc[0, ["settled", "baseline", "consumption"]].tolist() == [1, 6, 2]
    with pytest.raises(dr.InputError, match="nothing to divide by"):
        dr.solve(last_evening(frame[["e"]], dr.Rule(of=2, adjust="ratio")))


def test_too_little_history_for_everybody_is_a_warning():
    solution = dr.solve(last_evening(readings([1]), "pjm"))
    assert solution.objective == 0 and "too little history" in solution.warnings[0]
    assert len(solution.plot().axes) == 2


def test_an_adjustment_inside_an_earlier_event_is_pointed_out():
    times = {"start": ["2025-06-04 13:00", "2025-06-04 17:00"], "end": ["2025-06-04 15:00", "2025-06-04 19:00"]}
    solution = dr.solve(last_evening(readings([3, 3, 1]), dr.Rule(of=2, adjust="additive"), **times))
    assert "earlier event for event 2" in solution.warnings[0]


@pytest.mark.parametrize(("first", "sunday"), [("2025-03-08", "2025-03-30"), ("2025-10-04", "2025-10-26")])
def test_events_follow_the_local_clock_when_it_changes(first, sunday):
    times = pd.date_range(first, periods=24 * 24, freq="h", tz="Europe/London")
    frame = pd.DataFrame({"home": times.hour.to_numpy() + 1.0}, times)
    spans = {"start": [f"{sunday} 17:00", f"{sunday} 00:00"], "end": [f"{sunday} 19:00", f"{sunday} 03:00"]}
    credits = dr.solve(dr.BaselineSettlement(meter=frame, rule="3-of-3", rebate=1, **spans)).credits
    assert credits["baseline"].tolist() == [37, 6]
    np.testing.assert_equal(credits["consumption"].tolist(), [37, np.nan if "03" in first[5:7] else 6])


def swapped(mask, rows):
    mask = mask.copy()
    mask[rows] = mask[rows[::-1]]
    return mask


@pytest.mark.parametrize(
    ("tamper", "name"),
    [
        (lambda c: {"estimate": replace(c.estimate, taken=swapped(c.estimate.taken, [3, 5]))}, "latest that the rule"),
        (lambda c: {"estimate": replace(c.estimate, low_use=c.estimate.kept)}, "low use"),
        (lambda c: {"estimate": replace(c.estimate, kept=swapped(c.estimate.kept, [1, 3]))}, "right ranks"),
        (lambda c: {"estimate": replace(c.estimate, baseline=c.estimate.baseline + 0.001)}, "each baseline"),
        (lambda c: {"estimate": replace(c.estimate, baseline=c.estimate.baseline * np.nan)}, "each baseline"),
        (lambda c: {"consumption": c.consumption + 0.001}, "as metered"),
        (lambda c: {"payment": c.payment + 0.001}, "each payment"),
    ],
)
def test_the_audit_catches_a_wrong_settlement(tamper, name):
    problem = last_evening(readings([3, 3, 2, 4, 2.5, 5, 1]), "pjm")
    (credit,) = settle(problem._calendar, problem.rule, 0.5)
    checks = audit_credits(problem._calendar, problem.rule, 0.5, [replace(credit, **tamper(credit))])
    assert any(name in check.name for check in checks if not check.passed)


def test_a_large_history_is_left_out_with_a_warning(monkeypatch):
    monkeypatch.setattr("drcontracts.baseline.results.settlement.MOST_HISTORY_ROWS", 10)
    solution = dr.solve(dr.load(MODELS / "baseline-settlement.toml"))
    assert "history" not in solution.tables and "is left out" in solution.warnings[-1]
    assert solution.workings["kept_days"].str.count("2025").tolist() == [4] * 15 + [2] * 5 + [4] * 10


@pytest.mark.shared_data
def test_the_london_trial_settles():
    files = {"meter.file": "households_2013.csv", "events.file": "high_price_events.csv"}
    keys = {key: str(SHARED_DATA / "london" / name) for key, name in files.items()}
    solution = dr.solve(dr.load(MODELS / "baseline-settlement.toml", keys))
    assert (len(solution.events), len(solution.credits)) == (69, 69 * 20)
    assert solution.summary["settled"] > 0.9 * 69 * 20

"""Made-up meter files in many layouts. Each home's baseline is 6, unless a test says otherwise."""

from datetime import date

import numpy as np
import openpyxl
import pandas as pd
import pytest
from meter_files import DATES, ENDS, HOURS, E, T, as_text, clock, day_per_row, energy, stacked

import drcontracts as dr

STUDY = """kind = "probability-of-call"
contract = { price = 0.26, rebate = 0.3, probability = 0.1 }
consumers = { elasticity = 0.3 }
meter = { file = "m.csv", hours = [17, 18, 19] }
"""


@pytest.fixture
def load(write):
    def read(table, **settings):
        write("m.csv", as_text(table))
        return dr.load(write("s.toml", STUDY), {f"meter.{key}": value for key, value in settings.items()})

    return read


def said(problem):
    return " ".join(problem._source.notes + problem._source.warnings)


ONE_HOME = {
    "cost and weather": {"time": T, "Home": E, "Cost (£)": 0.3 * E, "Temp °C": 5.5, "Humidity": 80},
    "cost by its cells": {"time": T, "Home": E, "Owed": [f"${v:.2f}" for v in E]},
    "meter number": {"Zählernummer": 12345678, "Zeit": T.strftime("%d.%m.%Y %H:%M"), "Haus": E},
    "duration": {"start": T, "step": 30, "Flat": E},
    "row numbers": {"": range(len(T)), "time": T, "Home": E},
    "import and export": {"time": T, "Export kWh": 0.1, "Import kWh": E, "Reactive kVArh": 0.2},
    "register beside energy": {"time": T, "Meter reading": 900 + E.cumsum(), "Consumption": E},
    "start after end": {"End": ENDS, "Consumption (kWh)": E, "Start": T},
    "end by heading": {"Interval End": ENDS, "Home": E},
    "end by values": {"time": ENDS, "Home": E},
    "end a minute short": {"time": ENDS - pd.Timedelta(minutes=1), "Home": E},
    "midnight under the old date": {"date": T.date, "time": ENDS.strftime("%H:%M"), "Home": E},
    "to 24:00": {"date": T.date, "time": ENDS.strftime("%H:%M").str.replace("00:00", "24:00"), "Home": E},
    "hours to 24": {"date": HOURS.date, "hour": HOURS.hour + 1, "Home": energy(HOURS)},
    "periods": {"Settlement Date": T.date, "Settlement Period": np.arange(len(T)) % 48 + 1, "Home": E},
    "hhmm": {"date": T.strftime("%Y%m%d"), "time": T.strftime("%H%M"), "Home": E},
    "parts of a date": {"year": T.year, "month": T.month, "day": T.day, "hour": T.hour, "minute": T.minute, "a": E},
    "unix": {"timestamp": (T - pd.Timestamp(0)).total_seconds().astype(int), "Home": E},
    "newest first": {"time": T[::-1], "Home": E[::-1]},
    "narrow space": {"time": T.strftime("%b %d, %Y, %I:%M\u202f%p"), "Home": E},
    "hour alone": {"date": HOURS.date, "time": HOURS.strftime("%I %p").str.lstrip("0"), "Home": energy(HOURS)},
    "dashed range": {"date": T.date, "time": T.strftime("%H:%M-") + ENDS.strftime("%H:%M"), "Home": E},
    "range with one pm": {"date": T.date, "when": T.strftime("%I:%M - ") + ENDS.strftime("%I:%M %p"), "Home": E},
    "dated range": {"Period": T.strftime("%d/%m/%Y %H:%M - ") + ENDS.strftime("%d/%m/%Y %H:%M"), "Home": E},
    "offset": {"time": T.strftime("%Y-%m-%d %H:%M-05:00"), "Home": E},
    "zone name": {"time": T.strftime("%m/%d/%Y %H:%M EST"), "Home": E},
    "early by milliseconds": {"time": T - pd.Timedelta(milliseconds=3), "Home": E},
    "power by heading": {"time": T, "Average demand (kW)": 2 * E},
    "power by a unit column": {"time": T, "Value": 2 * E, "Unit": "kW"},
    "register": {"time": T, "Home": 7000 + E.cumsum() - E},
    "register from zero": {"time": T, "Home": E.cumsum() - E},
    "solar": {"time": T, "Net kWh": E - 3 * (T.hour == 12)},
    "a changed interval": {
        "time": HOURS.append(clock(15, start="2024-01-11")),
        "a": [*energy(HOURS), *energy(clock(15))],
    },
    "overlapping exports": {"time": T.append(T[:60]), "Home": [*E, *E[:60]]},
    "export rows": stacked("Flow", ["Export", "Import"], [0.1, 1], NMI="A1"),
    "a day a row, from 0:00": day_per_row(T[:48].strftime("%H:%M"), Date=DATES),
    "a day a row, to 24:00": day_per_row([*ENDS[:47].strftime("%H:%M"), "24:00"], MPAN=1234567890, Date=DATES),
    "a day a row, numbered": day_per_row([f"HH{k}" for k in range(1, 49)], Date=DATES).assign(Total=14.4),
    "a day a row, in ranges": day_per_row(T[:48].strftime("%H:%M-") + ENDS[:48].strftime("%H:%M"), Day=DATES),
    "a day a row, backwards from 23:30": day_per_row(T[:48].strftime("%H:%M"), Date=DATES).iloc[:, ::-1],
    "a day a row, backwards from midnight": day_per_row(ENDS[:48].strftime("%H:%M"), Date=DATES).iloc[:, ::-1],
    "a day a row, by the alphabet": day_per_row([f"hh_{k}" for k in range(48)], Date=DATES).sort_index(axis=1),
    "a day a row, after reactive energy": day_per_row(
        [f"kWh {k}" for k in range(48)], Date=DATES, **{f"kVArh {k}": 0.1 for k in range(48)}
    ),
    "a day a row, with a spare hour": day_per_row(range(1, 49), Date=DATES).assign(**{"49": None, "50": None}),
    "a day a column": {"Time": T[:48].strftime("%H:%M"), **dict.fromkeys(DATES, E[:48])},
    "power by a label": {"time": T, "Read Value": 2 * E, "Read Type": "Active Import Interval (kW)"},
    "power by a title": "Unit:,kW\n\n" + pd.DataFrame({"time": T, "Value": 2 * E}).to_csv(index=False),
    "kW in a tariff's name": {"time": T, "Value": E, "Tariff": "Peak kW demand", "Zone": "W"},
    "kW in a fact": "Contracted power,9 kW\n\n" + pd.DataFrame({"time": T, "Value": E}).to_csv(index=False),
    "power beside current": {"time": T, "Global_active_power": 2 * E, "Global_intensity": 8 * E},
    "to before from": {"Til": ENDS[5:-5], "Fra": T[5:-5], "kWh": E[5:-5]},
    "AM and PM apart": {"date": T.date, "time": T.strftime("%I:%M"), "half": T.strftime("%p"), "kWh": E},
    "watts by a letter": {"time": T, "W": 2 * E},
    "Unix time beside": {"Time": T, "Unix": (T - pd.Timestamp(0)).total_seconds().astype(int), "Home": E},
    "other numbers": {"time": T, "Home": E, "Wind speed": 5 + E, "Occupants": 3, "Spot": E / 9, "home_pv": E},
    "a unit in every row": {"Alkuaika": T[35:].append(T[:35]), "Laji": "kWh", "Määrä": np.roll(E, -35)},
    "a table of facts above": "Meter,Kind,From,Step\n7,Load,8/1/2024,30\n" + as_text({"Tid": T, "Forbruk": E}),
    "a marked hour": as_text({"Hour Ending": ENDS, "Home": E}).replace("08 02:00:00,", "08 02:00 DST,"),
    "received before delivered": as_text({"time": T, "Usage received": 9 * E})
    + as_text({"time": T, "Usage delivered": E}),
    "volts by their unit": {"time": T, "Huis": E, "Spanning (V)": 230, "Prijs (ct/m3)": 9},
    "a register that mostly stands still": {"time": T, "T1": 900 + (E * (E > 0.5)).cumsum() - E * (E > 0.5)},
    "kW-hr": {"time": T, "Usage KW-HR": E},
    "kWh an hour": {"time": T, "Load (kWh/h)": 2 * E},
    "a price by its unit": {"time": T, "Forbruk (kWh)": E, "Pris (øre/kWh)": E / 3},
    "hours and minutes with a point": {"date": T.date, "time": T.strftime("%H.%M"), "kWh": E},
    "a bill's date first": {"Billed": "2024-01-31", "Read": T.date, "Made": "2024-02-01 09:07", "At": T.time, "kWh": E},
    "GMT before local time": {"GMT": T + pd.Timedelta(hours=5), "Local": T, "kWh": E},
    "a column a stamp": pd.DataFrame([["flat", *E]], columns=["Wohnung", *T]),
    "a code for missing": {"time": T, "kWh": np.where(T.day == 9, 9999, E)},
    "a total for today": {"time": ENDS, "Energy today (kWh)": np.tile(E[:48].cumsum(), 3)},
}


@pytest.mark.parametrize("layout", ONE_HOME)
def test_one_home_in_any_layout(load, layout):
    assert list(load(ONE_HOME[layout]).baseline) == pytest.approx([6])


@pytest.mark.parametrize("column", ["LCLid", "Anlage", "dataid"])
def test_homes_under_any_heading_are_split(load, column):
    problem = load(stacked(column, [101, 102], [1, 2]))
    assert (list(problem.consumer), list(problem.baseline)) == (["101", "102"], pytest.approx([6, 12]))


def test_one_day_of_several_homes_starts_at_its_own_midnight(load):
    problem = load({"time": T[:48], **dict.fromkeys("abcd", E[:48])})
    assert list(problem.baseline) == pytest.approx([6] * 4)


@pytest.mark.parametrize("wide", [False, True])
def test_numbered_periods_are_left_out_on_the_days_that_the_clocks_change(load, wide):
    days = zip(DATES, [E[:48], [0.2, 0.2, *E[:48]], E[2:48]])
    rows = [(day, period, value) for day, values in days for period, value in enumerate(values, 1)]
    table = pd.DataFrame(rows, columns=["Date", "Period", "kWh"])
    problem = load(table.pivot(index="Date", columns="Period", values="kWh").reset_index() if wide else table)
    assert list(problem.baseline) == pytest.approx([6])
    assert "Left out 2 days of 23 or 25 hours" in said(problem)


@pytest.mark.parametrize(
    ("table", "warning"),
    [
        ({"time": T, "kWh x 1000": E}, "has a factor beside its unit"),
        ({"time": T, "Max kW": E}, "seems to be an extreme of the power"),
        ({"time": T, "kWh": E, "Multiplier": 40}, "'Multiplier' looks like a factor on the readings"),
        ({"time": T, "kWh": np.tile(np.arange(48), 3)}, "rise all day and fall once a day"),
        ({"Time (UTC)": T, "kWh": E}, "The times are in UTC"),
        ({"time": T, "zone": "UTC", "kWh": E}, "The times are in UTC"),
        ({"time": T, "Flow": np.where(T.hour == 12, "Export", "Import"), "kWh": E}, "marks 6 rows as 'Export'"),
        ({"time": T, "kWh": E * (T.day != 9), "Quality": np.where(T.day == 9, "Missing", "Actual")}, "48 'Missing'"),
        ({"time": T, "Meter": np.where(T.day < 10, "old", "new"), "kWh": E}, "old end before those of new begin"),
        ({"time": T, "kWh": [-500, *E[1:]]}, "the lowest is -500, for kWh in row 2"),
    ],
)
def test_what_may_change_the_readings_meaning_is_warned_of(load, table, warning):
    assert warning in " ".join(load(table)._source.warnings)


def test_an_empty_column_and_a_factor_of_one_need_no_warning(load):
    assert load({"start": T, "kWh": E, "Multiplier": 1, "Notes": ""})._source.warnings == []


def test_a_household_named_w_is_not_in_watts(load):
    assert list(load({"time": T, **dict.fromkeys("TUVW", E)}).baseline) == pytest.approx([6] * 4)


def test_a_column_a_day_for_several_homes_is_never_averaged(load):
    day = {"Time": T[:48].strftime("%H:%M")}
    homes = [
        pd.DataFrame({"Flat": name, **day, **dict.fromkeys(DATES, f * E[:48])}) for name, f in [("a", 1), ("b", 2)]
    ]
    with pytest.raises(dr.InputError, match="column 'Flat': holds several series"):
        load(pd.concat(homes))


def test_households_named_like_meters_stay_households(load):
    problem = load({"time": T, "Meter 1": E, "Meter 2": 2 * E, "Home A (kWh)": 3 * E, "Total": 6 * E})
    assert list(problem.baseline) == pytest.approx([6, 12, 18])


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (stacked("Channel", ["E1", "E2"], [1, 2], NMI="A1"), "column 'Channel': holds several series"),
        (stacked("Meter ID", ["x", "y"], [1, 2], Type=0).drop(columns="Meter ID"), "row 146, column 'time': repeats"),
        ({"time": T, "Peak kWh": E, "Off-peak kWh": E}, "the energy could be in 'Peak kWh' .#2."),
        ({"time": T, "a (kWh)": E, "b (Wh)": E}, "column 'b .Wh.': is in Wh"),
        ({"time": T, "Demand": E}, "may mean power or energy"),
        ("Interval report (kW)\n\n" + pd.DataFrame({"time": T, "Value": E}).to_csv(index=False), "may mean power"),
        (day_per_row([f"a{k}" for k in range(48)], Date=DATES, **{f"b{k}": 1 for k in range(48)}), "could start at"),
        ({"time": T, "a": E, "b": 500 + E.cumsum()}, "b only rise, like a cumulative register"),
        ({"time": T.strftime("%Y-%m-%d %H:%M estimated"), "a": E}, "row 2, column 'time': .* is not a time"),
        ({"date": DATES, **{f"home{k}": 9.5 for k in range(24)}}, "1,440 minutes apart"),
        ({"time": clock(120), "a": 1.0}, "120 minutes apart"),
        ({"date": clock(1440).date, "kWh": 14.4}, "1,440 minutes apart"),
    ],
)
def test_what_is_ambiguous_is_refused(load, table, message):
    with pytest.raises(dr.InputError, match=message):
        load(table)


@pytest.mark.parametrize(
    ("table", "keys"),
    [
        ({"time": T, "Demand": 2 * E}, {"readings": "power"}),
        ({"time": T, "kW": E}, {"readings": "energy"}),
        ({"time": ENDS[5:-5], "a": E[5:-5]}, {"stamp": "end"}),
        ({"time": T, "a": 9 * E, "b": E, "c": "junk"}, {"energy": "b"}),
        ({"time": T, "a": 9 * E, "Cost centre": E}, {"households": ["Cost centre"]}),
        (stacked("Channel", ["E1", "E2"], [1, 2], NMI="A1"), {"where": "Channel=E1"}),
        (pd.DataFrame([T, 9 * E, E], ["time", "kWh", "kWh"]).T, {"energy": "#3"}),
        (pd.DataFrame([T, E], ["time", ""]).T, {"energy": 2}),
    ],
)
def test_a_key_settles_each_choice(load, table, keys):
    assert list(load(table, **keys).baseline) == pytest.approx([6])


def test_what_was_decided_is_said(load):
    assert "mean power" in said(load(ONE_HOME["power by heading"]))
    assert "read as the end of its interval" in said(load(ONE_HOME["end by values"]))
    assert "cumulative register" in said(load(ONE_HOME["register"]))
    assert "Not used: 'Cost (£)' (cost), 'Temp °C' (weather)" in said(load(ONE_HOME["cost and weather"]))
    assert "in kWh, every 30 minutes from 2024-01-08 to 2024-01-10" in said(load(ONE_HOME["power by heading"]))


def test_rules_and_titles_between_blocks(load):
    blocks = [
        f"Data for day {k}\nPeriod,Usage\n"
        + pd.DataFrame({"t": T, "e": E})[48 * k :][:48].to_csv(index=False, header=False)
        for k in range(3)
    ]
    assert list(load("-----\n".join(blocks)).baseline) == pytest.approx([6])


@pytest.mark.parametrize("style", ["%d/%m/%Y %H:%M", "%m/%d/%y %I:%M %p", "%a, %d %b %Y %H:%M:%S", "%d. Jän %Y %H:%M"])
def test_a_timezone_takes_any_spelling_and_says_that_it_assumed_utc(load, style):
    problem = load({"time": (T + pd.Timedelta(hours=5)).strftime(style), "a": E}, timezone="America/New_York")
    assert (list(problem.baseline), "taken as UTC" in said(problem)) == (pytest.approx([6]), True)


@pytest.mark.parametrize(
    ("keys", "days"),
    [
        ({"weekdays": True}, [8, 9, 10, 11, 12]),
        ({"weekdays": ["sat", "Sunday"]}, [13, 14]),
        ({"first_day": date(2024, 1, 9), "last_day": "2024-01-11", "skip_days": ["2024-01-10"]}, [9, 11]),
    ],
)
def test_days_can_be_chosen(load, keys, days):
    week = clock(days=7)
    problem = load({"time": week.strftime("%m/%d/%Y %H:%M"), "a": week.day * energy(week)}, **keys)
    assert list(problem.baseline) == pytest.approx([6 * np.mean(days)])


def test_days_cannot_be_chosen_from_dates_that_read_both_ways(load):
    table = {"time": T[:48].strftime("%d/%m/%Y %H:%M"), "a": E[:48]}
    with pytest.raises(dr.InputError, match="set `date_order"):
        load(table, weekdays=True)
    assert list(load(table, weekdays=["mon"], date_order="day-first").baseline) == pytest.approx([6])


def test_a_workbook_with_dates_and_times_in_their_own_cells(load, tmp_path):
    book = openpyxl.Workbook()
    for row in [("Date", "Time", "kWh"), *zip(T.date, T.time, E)]:
        book.active.append(row)
    book.save(tmp_path / "m.xlsx")
    assert list(load("", file="m.xlsx").baseline) == pytest.approx([6])

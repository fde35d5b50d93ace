"""Rules, readings and events as users give them, in Python, in studies and to the command; and stored results."""

import shutil

import numpy as np
import pandas as pd
import pytest

import drcontracts as dr
from support import MODELS, ROOT

SUMMER = ROOT / "data/summer.csv"
EVENT = {"start": "2025-07-16 17:00", "end": "2025-07-16 20:00"}


@pytest.fixture(scope="module")
def frame():
    return pd.read_csv(SUMMER, index_col=0, parse_dates=True)


def settlement(meter, **keys):
    return dr.BaselineSettlement(**{"meter": meter, "rule": "high-4-of-5", "rebate": 0.5} | EVENT | keys)


@pytest.fixture
def study(write, tmp_path):
    shutil.copy(SUMMER, tmp_path)

    def with_events(text, keys="", rule='"high-4-of-5"'):
        write("events.csv", text)
        top = f'kind = "baseline-settlement"\nrebate = 0.5\nrule = {rule}\nmeter = {{ file = "summer.csv" }}\n'
        return write("study.toml", f'{top}[events]\nfile = "events.csv"\n{keys}')

    return with_events


def test_a_name_gives_keys_that_others_overrule():
    pjm = dr.Rule(name="PJM")
    assert (pjm.keep, pjm.of, pjm.weekend_keep, pjm.weekend_of, pjm.low_use) == (4, 5, 2, 3, 0.25)
    assert (pjm.adjust, pjm.adjust_hours, pjm._brief()) == ("additive", (4, 3, 2), "in the style of PJM")
    assert dr.Rule(name="caiso", adjust="none")._brief() == "10 of 10, 4 of 4 at weekends"
    assert dr.Rule(keep=2, of=5, select="lowest")._brief() == "low 2 of 5"
    assert dr.Rule(name="Middle 8 of 10")._brief() == "middle 8 of 10"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"keep": 6, "of": 5}, "keep: cannot keep 6 days of 5"),
        ({"of": 5, "weekend_keep": 4, "weekend_of": 3}, "weekend_keep: cannot keep 4 days of 3"),
        ({"keep": 4}, "of: is missing"),
        ({"of": 61}, "of: must be at most 60"),
        ({"of": "five"}, "of: must be a number"),
        ({"name": "ercot"}, "is not the name of a rule"),
        ({"of": 10, "look_back": 10, "gap": 1}, "cannot hold the 10"),
        ({"of": 5, "cap": 0.2}, "cap: applies only"),
        ({"of": 5, "adjust_hours": [2]}, "has no effect without adjust"),
        ({"of": 5, "adjust": "ratio", "adjust_hours": [0]}, "must be at least 1"),
        ({"of": 5, "adjust": "ratio", "adjust_hours": 3}, "must list"),
        ({"of": 5, "low_use": 25}, "low_use: must be at most 1"),
        ({"weights": [0.5, 0.4]}, "must sum to 1"),
        ({"weights": [0.5, 0.5], "keep": 1}, "all those days are kept"),
    ],
)
def test_a_bad_rule_is_refused(keys, message):
    with pytest.raises(dr.InputError, match=message):
        dr.Rule(**keys)


def test_a_dataframe_settles_as_its_file_does(frame):
    expected = dr.solve(settlement(dr.read_meter(SUMMER))).credits
    for same in (frame, pd.read_csv(SUMMER), frame.iloc[:5:-1], frame.tz_localize("Europe/Paris")):
        pd.testing.assert_frame_equal(dr.solve(settlement(same)).credits, expected)


def test_a_dataframe_in_another_layout_is_never_misread(frame):
    long = frame.set_axis(range(5), axis=1).melt(ignore_index=False)
    day_first = frame.set_axis(frame.index.strftime("%d/%m/%Y %H:%M"))
    for other in (long, day_first, frame.reset_index(drop=True), frame.assign(note="a"), frame.iloc[::24], "a.csv"):
        with pytest.raises(dr.InputError, match=r"drcontracts\.read_meter"):
            settlement(other)


@pytest.mark.parametrize(
    ("times", "message"),
    [
        ({"end": "2025-07-16 16:00"}, "end, row 1: the event ends at 2025-07-16 16:00, which is not after its start"),
        ({"start": "2024-07-16 17:00", "end": "2024-07-16 18:00"}, "outside the meter data, which runs from 2025-05"),
        ({"start": "2025-07-16 17:30"}, "inside one of the meter's intervals of 60 minutes"),
        ({"end": "2025-08-16 20:00"}, "the limit is 7 days"),
        ({"start": ["2025-07-16 17:00", "2025-07-16 19:00"]}, "start, row 2: overlaps"),
        ({"start": "2025-07-16T17:00Z"}, "has a time zone"),
        ({"start": "16/07/2025 17:00"}, "is not a date and time"),
        ({"holidays": ["July 4"]}, "holidays, row 1"),
    ],
)
def test_a_bad_event_is_refused(frame, times, message):
    with pytest.raises(dr.InputError, match=message):
        settlement(frame, **times)


@pytest.mark.parametrize(
    "text",
    [
        "start,end\n2025-07-16T22:00,2025-07-17T00:00\n",
        "From;To\n16/07/2025 22:00;16/07/2025 24:00\n",
        "Date,Start time,End time\n7/16/2025,10 PM,12:00 AM\n",
        "Start date,Start time,End date,End time\n2025-07-16,22:00,2025-07-17,00:00\n",
    ],
)
def test_events_are_read_as_a_spreadsheet_writes_them(study, text):
    problem = dr.load(study(text))
    assert (problem.start[0], problem.end[0]) == ("2025-07-16 22:00:00", "2025-07-17 00:00:00")


def test_an_end_date_in_its_own_column_is_used(study):
    problem = dr.load(study("Start date,Start time,End date,End time\n2025-07-16,17:00,2025-07-17,20:00\n"))
    assert problem.end[0] == "2025-07-17 20:00:00"


def test_the_order_of_day_and_month_is_never_guessed(study):
    text = "start,end\n07/08/2025 17:00,07/08/2025 19:00\n"
    with pytest.raises(dr.InputError, match=r"events\.date_order: the dates could have"):
        dr.load(study(text))
    assert dr.load(study(text, 'date_order = "day-first"')).start[0] == "2025-08-07 17:00:00"


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2025-07-17 17:00,2025-07-17 16:00", "row 3, column 'end': the event ends"),
        ("soon,2025-07-17 16:00", "row 3, column 'start': 'soon' is not a date"),
        ("2025-07-17 17:00,", "row 3, column 'end': '' is not a date"),
        ("17:00,19:00", "row 3, column 'start': the event needs a date"),
    ],
)
def test_a_bad_event_in_a_file_is_named_by_its_cell(study, row, message):
    with pytest.raises(dr.InputError, match=f"events.csv, {message}"):
        dr.load(study(f"start,end\n2025-07-16 17:00,2025-07-16 20:00\n{row}\n2025-07-18 17:00,2025-07-18 20:00\n"))


@pytest.mark.parametrize("footer", ["", "Source: our records\n"])
@pytest.mark.parametrize(
    ("row", "column"),
    [
        ("2025-07-17 17:00,", "end"),
        ("2025-07-17 17:00", "end"),
        (",2025-07-17 20:00", "start"),
        ("2025-07-17 17:00,2025-07-17 17:00", "end"),
    ],
)
def test_half_an_event_in_the_last_row_is_no_note(study, row, column, footer):
    whole = "start,end\n2025-07-16 17:00,2025-07-16 20:00\n"
    assert len(dr.load(study(whole + footer)).start) == 1
    with pytest.raises(dr.InputError, match=f"events.csv, row 3, column '{column}'"):
        dr.load(study(f"{whole}{row}\n{footer}"))


def test_half_an_event_in_the_last_row_of_a_workbook_is_refused(study, tmp_path):
    times = {"start": ["2025-07-16 17:00", "2025-07-17 17:00"], "end": ["2025-07-16 20:00", None]}
    pd.DataFrame(times).apply(pd.to_datetime).to_excel(tmp_path / "events.xlsx", index=False)
    with pytest.raises(dr.InputError, match="row 3, column 'end'"):
        dr.load(study(""), {"events.file": str(tmp_path / "events.xlsx")})


def test_the_command_designs_a_rule_that_a_study_settles(cli, study, tmp_path):
    events = ["--events", ROOT / "data/summer_events.csv", "--holidays", "2025-07-04", "--set", "unit=kWh"]
    found = cli("baselines", SUMMER, "--hours", "17,18,19", "--rebate", 0.5, *events, "--json", "--out", tmp_path / "r")
    rules = pd.DataFrame(found.json["tables"]["rules"]).set_index("rule")
    assert len(rules) == 8 and rules.loc["high 4 of 5", "call_probability"] == pytest.approx(0.2)
    assert len(found.json["study"]["events"]["start"]) == 6 and found.json["study"]["meter"]["unit"] == "kWh"
    rule = dr.load(study("start,end\n2025-07-16 17:00,2025-07-16 20:00\n", rule='{ design = "r" }')).rule
    assert list(rule.weights) == [row["weight"] for row in found.json["tables"]["weights"]]
    assert (rule.adjust_share, rule.adjust_hours) == (found.json["summary"]["adjust_share"], (4, 3, 2))
    refused = cli("baselines", SUMMER, "--hours", "17", "--max-inflation", 0.05)
    assert refused.code == 2 and "no rule of 10 days" in refused.err


def test_a_result_holds_few_readings_and_solves_again(frame, tmp_path):
    solution = dr.solve(settlement(frame, rule="caiso", holidays=["2025-07-04"]))
    solution.save(tmp_path)
    stored = dr.read_result(tmp_path)
    np.testing.assert_array_equal(stored.problem.meter.energy, frame)
    pd.testing.assert_frame_equal(dr.solve(stored.problem).credits, solution.credits)


@pytest.mark.parametrize("kind", ["settlement", "design"])
def test_a_result_only_describes_many_readings_and_still_opens(kind, tmp_path, monkeypatch):
    monkeypatch.setattr("drcontracts.files.studies.baselines.MOST_STORED_READINGS", 100)
    solution = dr.solve(dr.load(MODELS / f"baseline-{kind}.toml"))
    solution.save(tmp_path)
    assert "2952 intervals of 5 households" in (tmp_path / "result.json").read_text()
    stored = dr.read_result(tmp_path)
    assert repr(stored) == repr(solution) and stored.plot().axes
    with pytest.raises(dr.InputError, match="does not hold"):
        dr.solve(stored.problem)
    if kind == "design":
        assert dr.Rule.from_design(stored).weights == dr.Rule.from_design(solution).weights


def test_a_sweep_varies_a_rules_keys(frame):
    table = dr.sweep(settlement(frame), {"rule.keep": [2, 5]})
    expected = [dr.solve(settlement(frame, rule=f"high-{keep}-of-5")).objective for keep in (2, 5)]
    assert table["objective"].tolist() == expected and expected[0] > expected[1]

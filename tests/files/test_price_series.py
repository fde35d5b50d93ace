"""Series of prices as the periods of a day. They are made up: on day d, the hour from h:00 costs 100 d + h."""

import re
import tomllib
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest

import drcontracts as dr
from support import SHARED_DATA

STUDY = 'kind = "multi-screening"\n[types]\nk1 = 0.5\nk2 = 30\ntheta = [0.1, 0.9]\n[periods]\nfile = "p.csv"\n'
HOUR, HOURS = timedelta(hours=1), np.arange(24)
STARTS = [datetime(2024, 1, day, hour) for day in (1, 2, 3) for hour in range(24)]


def series(heading, stamp, starts=STARTS):
    return f"{heading},value\n" + "".join(f"{stamp(start)},{100 * start.day + start.hour}\n" for start in starts)


PLAIN = series("time", str)


@pytest.fixture
def load(write):
    def load(rows, **keys):
        write("p.csv", rows)
        return dr.load(write("s.toml", STUDY), {f"periods.{key}": value for key, value in keys.items()})

    return load


def advice(*messages):
    return [tomllib.loads(setting) for setting in re.findall(r"`(.+?)`", " ".join(map(str, messages)))]


@pytest.mark.parametrize(
    "rows",
    [
        series("Interval start", str),
        series("Interval start", str, STARTS[::-1]),
        series("Interval ending", lambda start: start + HOUR),
        series("Date,Hour Ending", lambda start: f"{start:%Y/%m/%d},{start.hour + 1}"),
        series("Date,Hour", lambda start: f"{start:%d %b %Y},{start.hour + 1:02}:00"),
        series("MTU", lambda start: f"{start:%Y-%m-%d %H:%M} - {start + HOUR:%Y-%m-%d %H:%M}"),
    ],
    ids=lambda rows: rows.partition(",value")[0],
)
def test_a_day_is_picked_or_the_hours_are_averaged(load, rows):
    for day in ("2024-01-02", 2, "mean"):
        problem = load(rows, day=day)
        assert (problem.value.tolist(), problem._source.warnings) == (list(200 + HOURS), [])
        assert list(problem.period_name[[0, 23]]) == ["00:00", "23:00"]


def test_several_days_are_periods_only_with_a_warning(load):
    _, mean, every = advice(*load(PLAIN)._source.warnings)
    assert load(PLAIN, **mean).value.tolist() == list(200 + HOURS)
    assert (len(load(PLAIN, **every).value), load(PLAIN, **every)._source.warnings) == (72, [])
    assert load(series("time", str, STARTS[:24]))._source.warnings == []


def test_times_that_may_be_starts_or_ends_get_a_warning(load):
    starts, ends = (load(PLAIN, day="2024-01-02", **keys) for keys in advice(*load(PLAIN, day=2)._source.warnings))
    assert (starts.value.tolist(), ends.value.tolist()) == (list(200 + HOURS), [*(201 + HOURS[:-1]), 300])
    assert starts._source.warnings == ends._source.warnings == []


def test_dates_that_may_have_the_day_or_the_month_first_are_asked_about(load):
    rows = "start,value\n01/02/2024 00:00,5\n01/02/2024 12:00,6\n02/01/2024 00:00,7\n02/01/2024 12:00,8\n"
    with pytest.raises(dr.InputError, match="the day or the month first") as refusal:
        load(rows, day="2024-02-01")
    assert [load(rows, day="2024-02-01", **keys).value.tolist() for keys in advice(refusal.value)] == [[5, 6], [7, 8]]


def test_a_row_for_each_zone_is_refused_until_one_is_chosen(load):
    rows = "start,zone,value\n" + "".join(f"{t},North,{t.hour}\n{t},South,{50 + t.hour}\n" for t in STARTS)
    with pytest.raises(dr.InputError, match="row 3: an earlier row has the same time") as refusal:
        load(rows, day="mean")
    assert [load(rows, day="mean", **keys).value[7] for keys in advice(refusal.value)] == [7, 57]


def test_half_hours_stay_on_a_day_and_are_joined_in_the_mean(load):
    rows = "Date,Settlement Period,value\n" + "".join(f"2024-01-15,{k + 1},{k}\n" for k in range(48))
    assert list(load(rows, day=1).period_name[:2]) == ["00:00", "00:30"]
    assert load(rows, day="mean").value.tolist() == list(2 * HOURS + 0.5)


def test_the_repeated_hour_of_autumn_is_a_period_of_its_own(load):
    problem = load(series("start", str, [*STARTS[:3], *STARTS[2:]]), day=1)
    assert list(problem.period_name[2:5]) == ["02:00", "02:00 again", "03:00"]
    assert "25 rows of 60 minutes" in problem._source.warnings[0]


def test_an_empty_cell_stops_only_its_own_day(load):
    rows = series("start", str).replace(",305\n", ",\n")
    assert load(rows, day=2).value[5] == 205
    assert (load(rows, day="mean").value[5], len(load(rows, day="mean")._source.warnings)) == (155, 1)
    with pytest.raises(dr.InputError, match="row 55, column 'value': a number is needed"):
        load(rows, day=3)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"day": "2024-02-01"}, "has no row on 2024-02-01; its days run from 2024-01-01 to 2024-01-03"),
        ({"day": 4}, "a number from 1 to 3"),
        ({"day": "average"}, '"mean" or "all", not \'average\''),
        ({"day": 1, "stamp": "middle"}, "periods.stamp: must be 'start' or 'end'"),
        ({"day": 1, "time": "when"}, "there is no column 'when'"),
    ],
)
def test_bad_keys_get_a_clear_message(load, keys, message):
    with pytest.raises(dr.InputError, match=message):
        load(PLAIN, **keys)


@pytest.mark.shared_data
def test_published_hours_match_pandas(load):
    loads, day = SHARED_DATA / "rts79/hourly_load.csv", SHARED_DATA / "microgrid/hours.csv"
    table, keys = pd.read_csv(loads), {"file": str(loads), "value": "load_mw"}
    np.testing.assert_allclose(load("", **keys, day="mean").value, table.groupby("hour")["load_mw"].mean())
    np.testing.assert_allclose(load("", **keys, day=9).value, table["load_mw"][8 * 24 : 9 * 24])
    both = load("", file=str(day), max_relief=["wind", "solar"]).max_relief
    np.testing.assert_allclose(both, pd.read_csv(day).eval("wind + solar"))

import pandas as pd
import pytest

import drcontracts as dr

STUDY = """kind = "probability-of-call"
contract = { price = 0.26, rebate = 0.3, probability = 0.1 }
consumers = { elasticity = 0.3 }
meter = { file = "m.csv", hours = [17, 18], unit = "kWh", stamp = "start", households = "all" }
"""


@pytest.fixture
def load(write):
    def read(table, **settings):
        write("m.csv", table if isinstance(table, str) else table.to_csv(index=False))
        return dr.load(write("s.toml", STUDY), {f"meter.{key}": value for key, value in settings.items()})

    return read


def half_hours(start="2024-01-01", zone=None):
    """Household 007 uses a tenth of the hour of the day in each half hour, so 7 in the event."""
    times = pd.date_range(start, periods=48 * 4, freq="30min", tz=zone)
    return pd.DataFrame({"timestamp": times, "007": times.hour / 10, "b": 1.0})


def long_form(wide):
    return wide.melt("timestamp", var_name="household", value_name="kWh")


@pytest.mark.parametrize("shape", [lambda wide: wide, long_form])
@pytest.mark.parametrize("style", ["%Y-%m-%dT%H:%M:%S", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p"])
def test_wide_and_long_files_agree(load, shape, style):
    wide = half_hours()
    problem = load(shape(wide.assign(timestamp=wide["timestamp"].dt.strftime(style))))
    assert list(problem.consumer) == ["007", "b"]
    assert list(problem.baseline) == pytest.approx([7, 4])
    assert problem._source.warnings == []


def test_repeated_missing_and_null_readings_are_reported_and_do_not_bias(load):
    table = long_form(half_hours()).astype({"kWh": object})
    table.loc[35, "kWh"] = "Null"
    problem = load(pd.concat([table.drop(index=34), table.loc[[36]]]))
    assert list(problem.baseline) == pytest.approx([7, 4])
    said = " ".join(problem._source.warnings)
    assert all(part in said for part in ("1 empty or null reading (row 36)", "1 repeated reading", "lacks 1 reading"))


@pytest.mark.parametrize("start", ["2024-03-29", "2024-10-25"])
def test_a_clock_change_keeps_the_local_event_hours(load, start):
    local = half_hours(start, "Europe/Zurich")
    naive = local.assign(timestamp=local["timestamp"].dt.tz_localize(None))
    utc = local.assign(timestamp=local["timestamp"].dt.tz_convert("UTC"))
    for problem in (load(local), load(naive), load(utc, timezone="Europe/Zurich")):
        assert list(problem.baseline) == pytest.approx([7, 4])
    assert all("clocks" in " ".join(load(table)._source.warnings) for table in (local, naive))
    assert "in UTC" in load(utc)._source.warnings[0]


def test_an_idle_household_is_left_out_by_name(load):
    problem = load(half_hours().assign(idle=0))
    assert problem._source.warnings == ["Left out 1 household with all readings zero: idle."]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("hour,a\n17,1\n18,-2\n", "1 household with net export in the event hours: a"),
        ("hour,a\n17,1\n", "no reading that starts in hour 18"),
        ("time,a\n2024-01-01 17:00,1\nteatime,2\n", "row 3, column 'time': 'teatime' is not a time"),
        ("when,a\n1,1\n", "found no time column"),
    ],
)
def test_bad_meter_files(load, table, message):
    with pytest.raises(dr.InputError, match=message):
        load(table)


def test_read_meter_gives_a_regular_grid_with_gaps_as_nan(write):
    wide = half_hours()
    meter = dr.read_meter(write("m.csv", long_form(wide).drop(index=[0, 34]).to_csv(index=False)), hours=[17, 18])
    expected = wide.set_index("timestamp")
    expected.iloc[[0, 34], 0] = float("nan")
    assert (meter.minutes, list(meter.energy.index)) == (30, list(expected.index))
    assert meter.energy.to_numpy() == pytest.approx(expected.to_numpy(), nan_ok=True)
    assert list(meter.baselines["baseline"]) == pytest.approx([7, 4])

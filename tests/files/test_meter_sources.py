"""Meter data from archives, DataFrames and large files gives what a small plain file gives."""

import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from meter_files import EVENT, E, T, as_text, baselines, clock, lifelike, stacked

import drcontracts as dr
from drcontracts.files import reading
from drcontracts.files.tables import large
from support import MODELS, SHARED_DATA

PLAIN = as_text({"time": T, "kWh": E})
WIDE = pd.DataFrame({"007": E, "b": 2 * E}, T)


def zipped(files):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return stream.getvalue()


PACKED = {"gzip": gzip.compress(PLAIN.encode()), "zip": zipped({"data/m.csv": PLAIN, "__MACOSX/._m.csv": "x"})}


@pytest.mark.parametrize("kind", PACKED)
def test_an_archive_is_read_within_the_limit_and_refused_if_damaged(write, monkeypatch, kind):
    assert baselines(write("m.bin", PACKED[kind])) == pytest.approx([6])
    with pytest.raises(dr.InputError, match=r"cannot be unpacked|not a readable"):
        baselines(write("m.bin", PACKED[kind][:-30]))
    monkeypatch.setattr(reading, "MAX_METER_BYTES", len(PLAIN) - 1)
    with pytest.raises(dr.InputError, match="unpacks to more than the limit"):
        baselines(write("m.bin", PACKED[kind]))


def test_the_header_can_be_given_by_its_row(write):
    file = write("m.csv", "time,kWh\nas of today,in total\n\n" + PLAIN.replace("time,kWh", "Zeit,Haus"))
    assert baselines(file, header=4) == pytest.approx([6])


def test_a_workbook_without_a_header_in_an_archive(write):
    pd.DataFrame({"time": T, "kWh": E}).to_excel(book := io.BytesIO(), index=False, header=False)
    file = write("m.zip", zipped({"m.xlsx": book.getvalue(), "readme.txt": "Made up."}))
    assert dr.read_meter(file, member="m.xlsx", header=False).energy["#2"].to_numpy() == pytest.approx(E)


LONG = WIDE.rename_axis("time").reset_index().melt("time", var_name="home", value_name="kWh")
FRAMES = {
    "an index of times": WIDE,
    "a zone": WIDE.tz_localize("Europe/Zurich"),
    "periods": WIDE.to_period("30min"),
    "nullable numbers": WIDE.astype("Float64").mask(WIDE.index.to_series().dt.day == 9, axis=0),
    "decimal commas": WIDE.map(lambda value: f"{value:.2f}".replace(".", ",")),
    "stacked headings": pd.concat({"kWh": WIDE}, axis=1),
    "long": LONG,
    "long and shuffled": LONG.sample(frac=1, random_state=0).sort_values("home"),
    "long with two indexes": LONG.set_index(["home", "time"])["kWh"],
    "long names": LONG.assign(home=871_000_000_000_000_000 + (LONG["home"] == "b")),
    "dates and times": WIDE.assign(date=T.date, time=T.time).reset_index(drop=True),
    "a row a day": LONG.pivot_table("kWh", ["home", LONG["time"].dt.date.rename("date")], LONG["time"].dt.time),
}


@pytest.mark.parametrize("name", FRAMES)
def test_a_dataframe_is_read_as_a_file_is_and_left_as_it_was(name):
    before = FRAMES[name].copy()
    assert baselines(FRAMES[name]) == pytest.approx([6, 12])
    assert FRAMES[name].equals(before)


@pytest.mark.parametrize("given", [WIDE, dr.read_meter(WIDE)], ids=["DataFrame", "MeterData"])
def test_a_study_takes_readings_in_place_of_its_file(given):
    problem = dr.load(MODELS / "aggregator.toml", {"meter": {"file": given, "hours": EVENT}})
    assert (list(problem.consumer), list(problem.baseline)) == (["007", "b"], pytest.approx([6, 12]))
    assert "The unit of the readings is not known" in " ".join(problem._source.warnings)


def test_a_dataframe_whose_first_reading_became_its_header_is_refused():
    with pytest.raises(dr.InputError, match="header=None"):
        baselines(pd.read_csv(io.StringIO(PLAIN.partition("\n")[2])))
    assert baselines(pd.read_csv(io.StringIO(PLAIN.partition("\n")[2]), header=None)) == pytest.approx([6])


def test_the_grid_has_whole_days_on_the_local_clock_at_the_longest_interval():
    local = clock(15, 3, "2024-10-26").tz_localize("UTC").tz_convert("Europe/Zurich")
    table = pd.concat([pd.DataFrame({"home": "a", "start": local, "kWh": 1.0})[1:],
                       pd.DataFrame({"home": "b", "start": local[::4], "kWh": 3.0})])  # fmt: skip
    grid = dr.read_meter(table).energy
    assert list(grid.index) == list(clock(60, 4, "2024-10-26"))
    assert grid["2024-10-26 03:00":"2024-10-29 00:00"].drop_duplicates().to_numpy().tolist() == [[4, 3]]
    assert grid.isna().sum().tolist() == [3 + 23, 2 + 23]


def test_a_home_with_hardly_any_readings_does_not_set_the_interval():
    few = pd.DataFrame({"time": T[[3, 3, 10]], "home": ["c", "d", "d"], "kWh": 1.0})
    meter = dr.read_meter(pd.concat([LONG, few]))
    assert (meter.minutes, meter.energy.count().tolist()) == (30, [144, 144, 1, 2])


def test_a_grid_without_dates_counts_from_the_first_day_and_reads_back():
    grid = dr.read_meter(pd.DataFrame({"time": T.time, "kWh": E})).energy
    assert list(grid.index) == list(T - T[0])
    assert baselines(grid) == pytest.approx([6])


MANY = pd.DataFrame({"time": T, **{f"{k:03}": lifelike(k).round(3) for k in range(25)}})
WIDE_TEXT, LONG_TEXT = as_text(MANY), as_text(MANY.melt("time", var_name="home", value_name="kWh"))


def with_row(text, row):
    lines = text.splitlines()
    return "\n".join([*lines[:130], row, *lines[130:]])


def with_cell(text, cell):
    lines = text.splitlines()
    lines[130] = f"{lines[130].rpartition(',')[0]},{cell}"
    return "\n".join(lines)


CHANGES = {
    "as it is": lambda text: text,
    "Windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "quoted and spaced": lambda text: "\n".join('"' + line.replace(",", '", "') + '"' for line in text.splitlines()),
    "titles and notes": lambda text: f"Export\nMeter,5\n\n{text}\nTotal,1,2\nSource: made up\n\n",
    "an empty row": lambda text: with_row(text, ""),
    "the header again": lambda text: with_row(text, text.partition("\n")[0]),
    "a totals row": lambda text: with_row(text, "Total,,5"),
    "a title between blocks": lambda text: with_row(text, "Second part\n" + text.partition("\n")[0]),
    "a null": lambda text: with_cell(text, "Null"),
    "a unit": lambda text: with_cell(text, "0.5 kWh"),
    "a word": lambda text: with_cell(text, "broken"),
    "infinity": lambda text: with_cell(text, "inf"),
    "a decimal comma": lambda text: with_cell(text, '"0,5"'),
    "an extra cell": lambda text: with_cell(text, "0,5"),
    "an open quote": lambda text: with_cell(text, '"0.5'),
    "a repeated row": lambda text: with_row(text, text.splitlines()[5]),
}


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("text", [WIDE_TEXT, LONG_TEXT], ids=["wide", "long"])
def test_pandas_reads_what_the_careful_reader_reads(write, monkeypatch, text, change):
    file = write("m.csv", CHANGES[change](text))

    def outcome(threshold):
        monkeypatch.setattr(large, "LARGE", threshold)
        try:
            meter = dr.read_meter(file)
        except dr.InputError as error:
            return str(error).partition(": ")[0]  # the file, row and column
        return meter.energy.round(9).fillna(-1).to_dict("list"), [w for w in meter.warnings if str(file) not in w]

    assert outcome(0) == outcome(np.inf)


@pytest.mark.parametrize("change", list(CHANGES)[:9])
def test_a_plain_file_is_never_read_cell_by_cell(write, monkeypatch, change):
    monkeypatch.setattr(large, "LARGE", 0)
    monkeypatch.setattr(large, "read_cells", None)
    assert baselines(write("m.csv", CHANGES[change](LONG_TEXT))) == pytest.approx([6] * 25, rel=1e-3)


def test_an_irregular_file_past_the_careful_limit_says_why(write, monkeypatch):
    monkeypatch.setattr(large, "LARGE", 0)
    monkeypatch.setattr(reading, "MAX_BYTES", 1000)
    with pytest.raises(dr.InputError, match=r"'Second part' stands alone in its row\. A file of over"):
        baselines(write("m.csv", with_row(as_text(stacked("home", "ab", [1, 2])), "Second part")))


@pytest.mark.shared_data
def test_london_homes_are_read_as_pandas_reads_them():
    file = SHARED_DATA / "london/households_2013.csv"
    expected, grid = pd.read_csv(file, index_col=0, parse_dates=True), dr.read_meter(file).energy
    assert list(grid) == list(expected)
    assert grid.loc[expected.index].to_numpy() == pytest.approx(expected.to_numpy(), nan_ok=True)

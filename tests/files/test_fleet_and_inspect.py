import io
import zipfile

import openpyxl
import pytest

import drcontracts as dr
from drcontracts.core.run import Run
from support import MODELS, ROOT


def fleet(path):
    return dr.load(MODELS / "contract-design.toml", {"fleet": {"file": str(path)}})


@pytest.mark.parametrize(
    "text",
    [
        "Capacity (MW),FOR (%)\n200,0.8\n50,5\n50,5\n",
        "Capacity,EFORd %\n200,0.8%\n50,5%\n50,5%\n",
        "Capacity,Forced outage rate (per cent),No. of units\n200,0.8,1\n50,5,2\n70,1,0\n",
        "Units,PMax MW,EFORd\n1,200,0.008\n2,50,0.05\n",
    ],
)
def test_a_fleet_in_per_cent_or_with_counts(write, text):
    problem = fleet(write("f.csv", text))
    assert (list(problem.capacity), list(problem.forced_outage_rate)) == ([200, 50, 50], [0.008, 0.05, 0.05])


def test_a_workbooks_percentages_are_not_divided_twice(tmp_path):
    book = openpyxl.Workbook()
    for row in [("Capacity", "FOR (%)"), (200, 0.008)]:
        book.active.append(row)
    book.active["B2"].number_format = "0.0%"
    book.save(tmp_path / "f.xlsx")
    assert list(fleet(tmp_path / "f.xlsx").forced_outage_rate) == [0.008]


def test_outage_rates_that_look_like_per_cent_are_pointed_out(write):
    with pytest.raises(
        dr.InputError, match=r"row 3, column 'EFORd': must be at most 1, not 8\. If the column is in per"
    ):
        fleet(write("f.csv", "Capacity,EFORd\n200,0.9\n50,8\n"))
    [warning] = fleet(write("f.csv", "Capacity,FOR\n200,0.9\n50,0.7\n"))._source.warnings
    assert "a usual unit is out 80% of the time" in warning


def test_retired_units_are_pointed_out(write):
    [warning] = fleet(write("f.csv", "Capacity,FOR,Status\n200,0.1,In service\n50,0.1,Retired\n"))._source.warnings
    assert "Status=In service" in warning


def test_a_bad_count_names_its_cell(write):
    with pytest.raises(dr.InputError, match="row 3, column 'Count': must be a whole number"):
        fleet(write("f.csv", "Count,Capacity,FOR\n1,200,0.1\n1.5,50,0.1\n"))


def test_an_unused_column_that_changes_the_meaning_is_pointed_out(cli, write):
    assert (
        "'In service' is not used"
        in fleet(write("f.csv", "Capacity,FOR,In service\n9,0.1,1\n5,0.1,0\n"))._source.warnings[0]
    )
    table = write("p.csv", "name,kW,rate,Number of customers,Colour\na,100,3,40,red\nb,300,3,1,blue\n")
    complaint = cli("design", table, "--value", 4).err
    assert ("'Number of customers' is not used" in complaint, "Colour" in complaint) == (True, False)


def test_a_vast_merged_range_is_refused_before_it_is_built(cli, write, monkeypatch):
    book, plain, vast = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    book.active.append(["name", "kW", "rate"])
    book.active.merge_cells("D1:E1")
    book.save(plain)
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(vast, "w") as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(b"D1:E1", b"D1:Z1048576"))
    monkeypatch.delattr(openpyxl, "load_workbook")
    assert "with D1:Z1048576, its merged" in cli("design", write("p.xlsx", vast.getvalue()), "--value", 4).err


@pytest.mark.parametrize(
    ("file", "shown"),
    [
        ("data/meter.csv", ["as meter data", "H01 a household", "every 60 minutes from 2025-01-06", "6 households"]),
        ("data/programme.csv", ["Rate ($/kW) rate", "10 customers: Bakery", "quantity in kW"]),
        ("data/fleet.csv", ["as a fleet", "10 units"]),
        ("data/valley7.m", ["7 buses"]),
        ("models/aggregator.toml", ["kind aggregator", "timestamp time", "A baseline is"]),
    ],
)
def test_inspect_shows_what_was_read_and_solves_nothing(cli, monkeypatch, file, shown):
    monkeypatch.delattr(Run, "solve")
    out = " ".join(cli("inspect", ROOT / file).out.split())
    assert [part for part in shown if part not in out] == []


def test_inspect_shows_rows_left_out_and_a_table_that_it_cannot_place(cli, write):
    table = write("p.csv", "who,cut,paid for\na,100,3\nb,,3\nc,200,3\n")
    assert "found no curtailment column" in " ".join(cli("inspect", table, "--json").json["warnings"])
    found = cli("inspect", table, "--curtailment", "cut", "--rate", "paid for", "--json").json
    assert "1 with no curtailment (row 3)" in " ".join(found["warnings"])

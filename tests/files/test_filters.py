import pytest

import drcontracts as dr
from support import MODELS

BIDS = """name,kW,rate,Status,Year
a,100,3,Accepted,2024
b,200,3,accepted ,2025
c,900,9,Rejected,2025
d,300,3,Accepted,2025
"""


@pytest.mark.parametrize(
    ("where", "names"),
    [
        ("Status=Accepted", "abd"),
        ("status != rejected", "abd"),
        (["Status=Accepted", "Year=2025.0"], "bd"),
        (["name=a", "name=c"], "ac"),
        ({"Status": "Accepted", "name": ["a", "b", "c"]}, "ab"),
        ({"Year": 2025}, "bcd"),
    ],
)
def test_a_filter_keeps_rows_and_counts_the_rest(write, where, names):
    table = {"file": str(write("p.csv", BIDS)), "value": 4, "where": where}
    problem = dr.load(MODELS / "redesign.toml", {"customers": table})
    assert "".join(problem.customer) == names
    assert f"left out {4 - len(names)}." in " ".join(problem._source.notes)


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("Status=Acepted", "column 'Status': no row has 'Acepted'; it has 'Accepted', 'accepted', 'Rejected'"),
        ("State=Accepted", "there is no column 'State'"),
        ("kW>=100", "is not of the form COLUMN=VALUE"),
    ],
)
def test_a_filter_that_cannot_be_meant_is_refused(cli, write, where, message):
    outcome = cli("design", write("p.csv", BIDS), "--value", 4, "--where", where)
    assert outcome.code == 2
    assert message in outcome.err


def test_errors_after_a_filter_name_the_files_own_row(cli, write):
    table = write("p.csv", BIDS.replace("900", "many").replace("300", "-3"))
    assert "row 5, column 'kW'" in cli("design", table, "--value", 4, "--where", "Status=Accepted").err


def test_a_filter_works_on_any_table(cli, write):
    write("t.csv", "theta,case\n0.2,low\n0.9,low\n0.5,high\n")
    study = write("s.toml", 'kind="screening"\ncost={form="quadratic",k1=1,k2=1}\ntypes={file="t.csv",value=2}')
    rows = cli("solve", study, "--where", "case=low", "--json").json["tables"]["contracts"]
    assert [row["theta"] for row in rows] == [0.2, 0.9]


@pytest.mark.parametrize(
    ("heading", "good", "bad"),
    [("Result", "Awarded", "Not awarded"), ("Accepted?", "Y", "N"), ("Cancelled", "no", "yes")],
)
def test_a_column_of_accepted_and_rejected_is_pointed_out(cli, write, heading, good, bad):
    table = write("p.csv", f"name,kW,rate,{heading}\na,100,3,{good}\nb,200,3,{good}\nc,300,3,{bad}\n")
    assert f'--where "{heading}={good}"' in cli("design", table, "--value", 4).err
    assert "rejected" not in cli("design", table, "--value", 4, "--where", f"{heading}={good}").err

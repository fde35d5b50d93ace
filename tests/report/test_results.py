import json
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import drcontracts as dr
from drcontracts.files.writing import write_files
from support import MODELS

HOSTILE = ["=1+1", "<script>alert(1)</script>", "$x_{$", "\x1b[31mred", "_007"]


def test_users_text_stays_text(cli, write, tmp_path):
    rows = "".join(f"{name},{name},{100 * k},3\n" for k, name in enumerate(HOSTILE * 2, 1))
    table, out = write("p.csv", "customer,zone,kW,rate\n" + rows), tmp_path / "out"
    outcome = cli("design", table, "--value", 6, "--menu", "per-location", "--out", out)
    assert outcome.code == 0
    assert "\x1b" not in outcome.out + outcome.err
    assert "<script>" not in (out / "report.html").read_text()
    assert pd.read_csv(out / "contracts.csv")["customer"][0] == "'=1+1"
    cell = openpyxl.load_workbook(out / "result.xlsx")["contracts"]["A2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")
    assert [row["customer"] for row in json.loads((out / "result.json").read_text())["tables"]["contracts"]] == HOSTILE


def test_an_input_is_never_overwritten(cli, write, tmp_path):
    table = write("contracts.csv", text := "customer,kW,rate\na,100,3\nb,300,3\n")
    outcome = cli("design", table, "--value", 4, "--out", tmp_path)
    assert (outcome.code, "is an input" in outcome.err) == (2, True)
    assert (list(tmp_path.iterdir()), table.read_text()) == ([table], text)


def test_files_are_written_whole_or_not_at_all(write, tmp_path):
    old, blocker = write("a.txt", "old"), write("file", "")
    with pytest.raises(dr.InputError, match="cannot be written"):
        write_files({old: b"new", Path(blocker, "b.txt"): b"new"})
    assert (sorted(tmp_path.iterdir()), old.read_text()) == ([old, blocker], "old")


def test_a_solution_shows_itself_in_a_notebook():
    solution = dr.solve(dr.load(MODELS / "screening.toml"))
    assert "<table>" in solution._repr_html_()
    assert solution.answer[0] in repr(solution)
    assert solution.plot()._repr_png_().startswith(b"\x89PNG")
    (drawn,) = solution.plot().axes[0].lines
    assert drawn.get_xydata().tolist() == solution.menu[["curtailment", "payment"]].to_numpy().tolist()

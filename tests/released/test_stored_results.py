import json
import pickle
from pathlib import Path

import pandas as pd
import pytest

import drcontracts as dr
from support import MODELS

LINES = [
    line for path in sorted(Path(__file__).parent.glob("*/results.jsonl")) for line in path.read_text().splitlines()
]


@pytest.mark.parametrize("line", LINES, ids=lambda line: json.loads(line)["kind"])
def test_a_released_result_opens_pickles_and_saves_again(line, write, tmp_path):
    stored, solution = json.loads(line), pickle.loads(pickle.dumps(dr.read_result(write("old.json", line))))
    assert solution.optimality == stored.get("optimality")
    assert stored["answer"][0].split()[0] in repr(solution)
    solution.save(tmp_path)
    again = json.loads((tmp_path / "result.json").read_text())
    for record in (stored, again):  # pandas 2 calls a column of text "object", and pandas 3 "str"
        for columns in record.get("columns", {}).values():
            columns.update({name: "str" for name, kind in columns.items() if kind == "object"})
    assert [name for name in stored if name != "study" and again[name] != stored[name]] == []
    assert ("<svg" in (tmp_path / "report.html").read_text()) == (
        bool(stored["tables"]) and stored["kind"] != "purchase"
    )


def test_a_new_result_keeps_its_empty_tables_infinities_and_duals(tmp_path):
    solution = dr.solve(dr.load(MODELS / "screening.toml"))
    solution.tables["none"] = solution.contracts.head(0)
    solution.tables["odd"] = pd.DataFrame({"null": float("nan"), "far": [1, -float("inf")], "text": None})
    solution.save(tmp_path)
    back = dr.read_result(tmp_path)
    for name, table in solution.tables.items():
        pd.testing.assert_frame_equal(back.tables[name], table)
    assert (repr(back), repr(dict(back.duals))) == (repr(solution), repr(dict(solution.duals)))


@pytest.mark.parametrize(
    "damage", [{"tables": {"menu": 3}}, {"audit": {}}, {"answer": "x"}, {"study": {}}, {"format_version": 2}, None]
)
def test_damage_is_named(damage, write):
    text = LINES[0][:99] if damage is None else json.dumps(json.loads(LINES[0]) | damage)
    with pytest.raises(dr.InputError, match=r"result\.json: "):
        dr.read_result(write("result.json", text))

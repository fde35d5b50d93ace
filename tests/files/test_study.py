import json
import tomllib

import pytest
import tomli_w

import drcontracts as dr
from drcontracts.files.studies.study import as_study
from support import BUILT_IN_KINDS, MODELS, ROOT

STUDIES = sorted(MODELS.glob("*.toml"))
STORED = [
    study for path in sorted(ROOT.glob("tests/released/*/studies.json")) for study in json.loads(path.read_text())
]


def test_every_kind_has_a_shipped_study():
    assert {tomllib.loads(path.read_text())["kind"] for path in STUDIES} == set(BUILT_IN_KINDS)


@pytest.mark.parametrize("path", STUDIES, ids=lambda path: path.stem)
def test_the_study_as_resolved_is_a_study(path, write):
    resolved = as_study(dr.load(path))
    assert as_study(dr.load(write("again.toml", tomli_w.dumps(resolved)))) == resolved


@pytest.mark.parametrize("study", STORED, ids=lambda study: study["kind"])
def test_stored_studies_of_format_1_open_whole(study, write):
    """studies.json is never regenerated: it stands for what users have on disk."""
    resolved = as_study(dr.load(write("old.toml", tomli_w.dumps(study))))
    assert {key: resolved[key] for key in study} == study


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ({"types.probabilty": 0.2}, "types.probabilty: unknown key; did you mean 'probability'"),
        ({"limit.budget": 1}, "limit: unknown key; did you mean 'limits'"),
        ({"cost.k3": 1}, "cost.k3: the quadratic cost has no such constant"),
        ({"kind": "screning"}, "did you mean 'screening'"),
        ({"types": {"theta": [0.5]}}, "types.value: is missing"),
        ({"types.theta.2": "x"}, "types.theta, row 2: must be a number"),
        ({"types": 3}, "types: must be a table"),
        ({"format_version": 2}, "reads version 1"),
        ({"cost": {"formula": "__import__('os').getcwd()"}}, "cost.formula: .* is not allowed"),
        ({"types": {"file": "absent.csv"}}, "absent.csv: no such file"),
    ],
)
def test_faults_name_the_study_and_the_key(override, message):
    with pytest.raises(dr.InputError, match=message):
        dr.load(MODELS / "screening.toml", override)


@pytest.mark.parametrize("path", STUDIES, ids=lambda path: path.stem)
def test_any_value_under_any_key_loads_or_is_refused_clearly(path):
    def keys(section, prefix=""):
        for key, value in section.items() if isinstance(section, dict) else enumerate(section[:1], 1):
            yield f"{prefix}{key}"
            if isinstance(value, dict | list):
                yield from keys(value, f"{prefix}{key}.")

    refused = 0
    for key in keys(tomllib.loads(path.read_text())):
        for value in ("x", "", -1, 0, float("nan"), 1e300, 10**400, True, [], [[1]], ["x"], {}, {"x": 1}):
            try:
                dr.load(path, {key: value})
            except dr.InputError:
                refused += 1
    assert refused > 30


def test_a_misspelt_column_is_not_taken_for_a_missing_one(write):
    write("t.csv", "theta,probabilty\n0.2,0.9\n0.8,0.1\n")
    study = write("s.toml", (MODELS / "screening.toml").read_text())
    with pytest.raises(dr.InputError, match="Is it 'probabilty'"):
        dr.load(study, {"types": {"file": "t.csv", "value": 1}})


def test_groups_may_come_from_a_file(write):
    write("g.csv", "name,share,utility,loss\nshops,30%,6*log(1+d),3*d\nhomes,70%,3*sqrt(d),0\n")
    problem = dr.load(write("s.toml", (MODELS / "interruptible.toml").read_text()), {"consumers": {"file": "g.csv"}})
    assert [(group.name, group.share) for group in problem.consumers] == [("shops", 0.3), ("homes", pytest.approx(0.7))]

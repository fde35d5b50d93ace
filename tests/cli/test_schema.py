import json
import tomllib

import pytest
from jsonschema import Draft7Validator

from support import MODELS, ROOT

STUDIES = [tomllib.loads(path.read_text(encoding="utf-8")) for path in sorted(MODELS.rglob("*.toml"))]
STUDIES += [study for path in ROOT.glob("tests/released/*/studies.json") for study in json.loads(path.read_text())]


@pytest.fixture
def validator(cli):
    schema = cli("schema").json
    Draft7Validator.check_schema(schema)
    return Draft7Validator(schema)


def test_every_shipped_and_released_study_is_accepted(validator):
    assert [error.message for study in STUDIES for error in validator.iter_errors(study)] == []


def test_a_misspelt_key_is_rejected_at_the_top_and_in_every_section(validator):
    for study in STUDIES:
        assert not validator.is_valid(study | {"formulaton": "compact"})
        for name, section in study.items():
            if isinstance(section, dict):
                assert not validator.is_valid(study | {name: section | {"vale": "x"}}), name

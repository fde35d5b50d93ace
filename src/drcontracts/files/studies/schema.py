"""A JSON Schema of study files, from the kinds' declarations and the parts that they are written in."""

from __future__ import annotations

import inspect
import math
from dataclasses import fields

from drcontracts.core.declare import Key, keys_of
from drcontracts.core.problem import Problem
from drcontracts.core.units import LONGEST_LABEL, Units
from drcontracts.files import meter
from drcontracts.files.studies.baselines import STORED_KEYS, MeterSection, RuleSection
from drcontracts.files.studies.columns import Columns
from drcontracts.files.studies.keys import Keys, Nested, Part
from drcontracts.files.studies.layout import NetworkSection, kinds, parts_of
from drcontracts.files.studies.open_columns import OpenColumns
from drcontracts.files.studies.sections import (
    GROUP_COLUMNS,
    CaseKey,
    ConsumersSection,
    CostSection,
    DirectionKey,
    GroupsSection,
    UnitsKey,
)
from drcontracts.files.studies.study import FORMAT_VERSION
from drcontracts.mechanism.kinds import Mechanism
from drcontracts.network.inputs.case import Network
from drcontracts.network.kinds.loading_margin import LoadingMargin
from drcontracts.network.kinds.optimal_power_flow import OptimalPowerFlow
from drcontracts.screening.inputs.costs import FORMS

Schema = dict[str, object]

_TEXT: Schema = {"type": "string"}
_NUMBER: Schema = {"type": "number"}
_FILE_KEYS: dict[str, Schema] = {
    "file": {**_TEXT, "description": "The file to read, relative to the study."},
    "sheet": {"type": ["string", "integer"], "description": "A workbook's sheet, by name or number."},
    "member": {**_TEXT, "description": "The file to read from a zip archive that holds several."},
    "header": {"type": ["integer", "boolean"], "description": "The number of the header's row, or false for none."},
    "decimal": {"enum": [".", ","], "description": "The decimal mark, if the file leaves it open."},
    "encoding": {**_TEXT, "description": "Such as cp1250, if the file is not UTF-8 or UTF-16."},
    "where": {"description": "Use only these rows, as in COLUMN=VALUE; or a list of such conditions."},
    "skip_incomplete": {"type": "boolean", "description": "Leave out the rows that cannot show a cost."},
    "repeats": {"enum": ["drop", "keep"], "description": "What to do with rows that list an award again."},
    "duration": {"description": "Each row's hours: a number, a column, or a list of a start and an end column."},
    "availability": {**_TEXT, "description": "A column of availability payments, to add to what was paid."},
    "day": {"description": 'From a series of prices: a date, the number of a day, "mean" by hour, or "all".'},
}


def study_schema() -> Schema:
    """Return the JSON Schema of a study of any known kind, in which `kind` decides the keys that are allowed."""
    known = kinds()
    common: dict[str, Schema] = {
        "kind": {"enum": sorted(known), "description": "The kind of problem."},
        "format_version": {"const": FORMAT_VERSION, "description": "Of the study format."},
        "where": _FILE_KEYS["where"],
    }
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "A drcontracts study",
        "type": "object",
        "required": ["kind"],
        "properties": common,
        "allOf": [
            {"if": {"properties": {"kind": {"const": name}}, "required": ["kind"]}, "then": _kind(known[name], common)}
            for name in sorted(known)
        ],
    }


def _kind(kind: type[Problem], common: dict[str, Schema]) -> Schema:
    own = {name: schema for part in parts_of(kind) for name, schema in _part(part).items()}
    if issubclass(kind, Mechanism):
        own |= {name: own[name] | shape for name, shape in _mechanism().items()}
    return _table(common | own, _first_line(kind))


def _part(part: Part) -> dict[str, Schema]:
    """Return the schema of each top-level key that one part of a study reads."""
    match part:
        case Keys():
            values = {key.name: _value(key) for key in part.declared}
            return {part.section: _table(values, f"The {part.section}.")} if part.section else values
        case ConsumersSection():
            keys = {name: _FILE_KEYS.get(name, {}) for name in meter.KEYS}
            return {part.key: _columns(part), "meter": _table(keys, "Meter data, from which baselines are worked out.")}
        case MeterSection():
            keys = {name: _FILE_KEYS.get(name, {}) for name in (*meter.KEYS, *STORED_KEYS)}
            return {"meter": _table(keys, "Meter readings, in a file or inline.")}
        case RuleSection():
            designed = _table({"design": _TEXT}, "The rule that a design found, from the folder of its result.")
            rule: Schema = {"anyOf": [_TEXT, _fields(part.kind), designed], "description": _first_line(part.kind)}
            return {
                part.key: {"anyOf": [rule, _list(rule)], "description": "Rules, or their names."} if part.many else rule
            }
        case DirectionKey():
            named = [_value(key) for key in part.fields if key.study_name in part.settings]
            return {part.key: {"anyOf": [*named, _columns(part)], "description": "A name, or buses and weights."}}
        case OpenColumns():
            return {part.key: _open_columns(part)}
        case Columns():
            return {part.key: _columns(part)}
        case Nested():
            one = _fields(part.kind)
            forms = [one, _list(one)] if part.many else [one]
            if isinstance(part, GroupsSection):
                names = (*GROUP_COLUMNS.numbers, *GROUP_COLUMNS.labels, *GROUP_COLUMNS.reader_keys())
                forms.append(_table({name: _FILE_KEYS.get(name, {}) for name in names}, "As columns, or in a file."))
            return {part.key: {"anyOf": forms, "description": _first_line(part.kind)}}
        case CostSection():
            return {"cost": _cost()}
        case CaseKey():
            return {"case": {"anyOf": [_TEXT, _fields(Network)], "description": "A MATPOWER file, or its matrices."}}
        case NetworkSection():
            studies = [_kind(LoadingMargin, {}), _kind(OptimalPowerFlow, {})]
            return {"network": {"anyOf": studies, "description": "The network, as a study of its own."}}
        case UnitsKey():
            labels = {field.name: _TEXT | {"maxLength": LONGEST_LABEL} for field in fields(Units)}
            return {"units": _table(labels, "Labels for the results. Nothing is converted.")}
    return {name: {} for name in part.keys}


def _cost() -> Schema:
    constants = {name: _NUMBER for form in FORMS.values() for name in form.constants}
    named = _table({"form": {"enum": list(FORMS)}, **constants}, "One of the papers' forms, with its constants.")
    formula = {"type": "object", "properties": {"formula": _TEXT}, "additionalProperties": _NUMBER}
    return {
        "anyOf": [named | {"required": ["form"]}, formula | {"required": ["formula"]}],
        "description": "What curtailing x costs a customer of type theta: a form or a formula, and its constants.",
    }


def _mechanism() -> dict[str, Schema]:
    """Return the shapes of the keys that only a mechanism has."""
    bound: Schema = {"type": ["number", "string"], "description": "A number, a column of the types, or a constant."}
    whole: Schema = {"type": "boolean", "description": "Whether it must be a whole number."}
    outcome = _table({"min": bound, "max": bound, "integer": whole}, "One outcome. With no key it is free.")
    count = {"type": "integer", "minimum": 1}
    return {
        "outcomes": {"type": "object", "additionalProperties": outcome},
        "agents": {"anyOf": [count, {"type": "object", "additionalProperties": count}]},
        "constraints": {"anyOf": [_TEXT, _list(_TEXT)]},
    }


def _open_columns(part: OpenColumns) -> Schema:
    """Return the schema of a table with any columns. Only with a file may a column be text, which names a heading."""
    labels = {name: {"type": ["array", "string"]} for name in ("name", "group")}
    inline = {"properties": labels, "additionalProperties": {"type": ["array", "number"]}}
    from_file = {"properties": {name: _FILE_KEYS[name] for name in part.reader_keys()}, "required": ["file"]}
    return {"type": "object", "description": part.fields[0].describe(), "anyOf": [inline, from_file]}


def _columns(part: Columns) -> Schema:
    own = {key.study_name: _value(key, heading=key.study_name not in part.settings) for key in part.fields}
    reader = {name: _FILE_KEYS.get(name, {}) for name in part.reader_keys()}
    return _table(own | reader, "Columns, inline or in a file. With a file, a key's text names its column.")


def _value(key: Key, *, heading: bool = False) -> Schema:
    """Return the schema of one key's value. With `heading`, a text that names a file's column is allowed too."""
    number = dict(_NUMBER)
    if math.isfinite(key.within.low):
        number["exclusiveMinimum" if key.within.above_low else "minimum"] = key.within.low
    if math.isfinite(key.within.high):
        number["maximum"] = key.within.high
    by_shape: dict[str, list[Schema]] = {
        "number": [number],
        "whole": [number | {"type": "integer"}],
        "numbers": [number, _list(number)],
        "matrix": [{"type": "number"}, _list({"type": ["array", "number", "string"]})],
        "flag": [{"type": "boolean"}],
        "formula": [_TEXT, _NUMBER],
        "constants": [{"type": "object", "additionalProperties": _NUMBER}],
        "choice": [],
    }
    forms = by_shape.get(key.shape, [{}])
    if key.choices:
        forms.append({"enum": list(key.choices)})
    if heading:
        forms += [_TEXT, _list(_TEXT)] if key.shape == "numbers" else [_TEXT]
    described = {"description": key.describe()} if key.meaning else {}
    return {**(forms[0] if len(forms) == 1 else {"anyOf": forms}), **described}


def _fields(kind: type) -> Schema:
    return _table({key.name: _value(key) for key in keys_of(kind)}, _first_line(kind))


def _table(properties: dict[str, Schema], description: str) -> Schema:
    return {"type": "object", "description": description, "properties": properties, "additionalProperties": False}


def _list(item: Schema) -> Schema:
    return {"type": "array", "items": item}


def _first_line(kind: type) -> str:
    return " ".join((inspect.getdoc(kind) or "").partition("\n\n")[0].split())

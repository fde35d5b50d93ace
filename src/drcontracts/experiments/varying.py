"""A problem made in Python, with some of its keys changed."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from drcontracts.core import inputs
from drcontracts.core.declare import Declared, keys_of
from drcontracts.core.problem import Problem
from drcontracts.core.text import suggestion
from drcontracts.errors import InputError
from drcontracts.screening.inputs.costs import Cost

Changes = Mapping[str, object]  # by a study's dotted key, or by a field's name


def vary(problem: Problem, changes: Changes) -> Problem:
    """Return the problem with these changes.

    It is made again from the values first given, so that what validation fills in is worked out afresh.
    """
    if not changes:
        return problem
    varied = _changed(problem, changes)
    inputs.store(varied, _source=problem._source)
    return varied


def _changed(holder: Any, changes: Changes) -> Any:
    """Return a copy of a cost, a declared object, a list or a mapping, with the changes made at any depth."""
    if isinstance(holder, Cost):
        shape = {} if {"form", "formula"} & changes.keys() else {"form": holder.form, "formula": holder.formula}
        given: dict[str, Any] = {**shape, **holder.constants, **changes}
        _refuse_unknown(changes, ["form", "formula", *holder.constants] if shape else list(given))
        return Cost(**given)
    if dataclasses.is_dataclass(holder):
        return _changed_fields(holder, changes)
    if isinstance(holder, list | tuple | np.ndarray):
        entries = {str(number): entry for number, entry in enumerate(holder, 1)}
        if len(entries) == 1 and not any(name.partition(".")[0].isdecimal() for name in changes):
            return [_changed(holder[0], changes)]
        _refuse_unknown(changes, list(entries))
        return list(_changed(entries, changes).values())
    if not isinstance(holder, Mapping):
        raise InputError(f"unknown key; {holder!r} has no parts", next(iter(changes)))
    whole = {name: value for name, value in changes.items() if "." not in name}
    changed = {**holder, **whole}
    return changed | {name: _changed(changed.get(name, {}), inner) for name, inner in _by_part(changes).items()}


def _changed_fields(holder: Any, changes: Changes) -> object:
    """Return a dataclass made again with changes, which name its fields or their keys in a study."""
    keys = keys_of(holder)
    names = {key.name: key.name for key in keys}
    names |= {f"{key.section_name}.{key.study_name}": key.name for key in keys if key.section_name}
    by_field = {}
    for dotted, value in changes.items():
        known = max((name for name in names if f"{dotted}.".startswith(f"{name}.")), key=len, default=None)
        if known is None:
            raise InputError(f"unknown key; {suggestion(dotted, list(names))}", dotted)
        by_field[names[known] + dotted.removeprefix(known)] = value
    given = _as_given(holder)
    for key in (key for key in keys if key.name in _by_part(by_field)):
        held = getattr(holder, key.name)
        given[key.name] = held if held is not None else key.classes[0]() if _is_plain_part(key.classes) else {}
    return type(holder)(**_changed(given, by_field))


def _is_plain_part(classes: tuple[type, ...]) -> bool:
    """Return whether a field's class can be made from its defaults alone."""
    return bool(classes) and dataclasses.is_dataclass(classes[0]) and not any(k.required for k in keys_of(classes[0]))


def _as_given(holder: Any) -> dict[str, object]:
    values = {key.name: getattr(holder, key.name) for key in keys_of(holder)}
    return values | dict(holder._given) if isinstance(holder, Declared) else values


def _by_part(changes: Changes) -> dict[str, dict[str, object]]:
    parts: dict[str, dict[str, object]] = {}
    for dotted, value in changes.items():
        part, _, rest = dotted.partition(".")
        if rest:
            parts.setdefault(part, {})[rest] = value
    return parts


def _refuse_unknown(changes: Changes, known: list[str]) -> None:
    if unknown := [name for name in changes if name.partition(".")[0] not in known]:
        raise InputError(f"unknown key; {suggestion(unknown[0], known)}", unknown[0])

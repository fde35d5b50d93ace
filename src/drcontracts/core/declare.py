"""Declare a field once: its type, range, meaning, unit and place in a study file.

Validation, the study reader, the JSON Schema, the docstrings and the manual's reference follow from it.
"""

from __future__ import annotations

import copy
import dataclasses
import inspect
import textwrap
import types
from collections.abc import Callable, Mapping, Sequence
from dataclasses import MISSING, dataclass
from typing import Any, ClassVar, Generic, Literal, Protocol, TypeVar, Union, dataclass_transform, get_args, get_origin

import numpy as np
import pandas as pd

from drcontracts.core import inputs
from drcontracts.core.inputs import ANY, Range
from drcontracts.errors import InputError

In = TypeVar("In")
Out = TypeVar("Out")
Class = TypeVar("Class", bound=type)

NO_DEFAULT = object()
_MUTABLE = (list, dict, np.ndarray, pd.Series)  # which a caller may go on to change

_UNITS = {
    "quantity": "your unit of quantity",
    "currency": "your currency",
    "rate": "your currency per unit of quantity",
    "capacity": "your unit of capacity",
}


class ArrayLike(Protocol):
    """A NumPy array or a pandas Series."""

    def __array__(self) -> np.ndarray: ...


class Checked(Generic[In, Out]):
    """For type checkers: a field that is given as `In`, and once validated holds `Out`."""

    def __get__(self, instance: object, owner: type | None = None) -> Out:
        raise NotImplementedError

    def __set__(self, instance: object, value: In) -> None:
        raise NotImplementedError


# A column has a value for each row of its table, or one value for them all.
GivenNumbers = float | Sequence[float] | ArrayLike
GivenLabels = str | int | Sequence[object] | ArrayLike
Numbers = Checked[GivenNumbers, np.ndarray]
OptionalNumbers = Checked[GivenNumbers | None, np.ndarray | None]
Labels = Checked[GivenLabels, np.ndarray]
OptionalLabels = Checked[GivenLabels | None, np.ndarray | None]
GivenMatrix = Sequence[Sequence[float]] | ArrayLike
Matrix = Checked[GivenMatrix, np.ndarray]
GivenFormula = str | Callable[..., Any]


@dataclass(frozen=True)
class Table:
    """A section of a study whose columns have one length, and may come from a file.

    `reader` names a way of reading it that goes beyond plain columns.
    """

    name: str
    reader: str = "columns"


@dataclass(frozen=True)
class Key:
    """One field's declaration. `options` are the members of its annotation's union."""

    meaning: str = ""
    within: Range = ANY
    unit: str = ""  # "quantity", "currency", "rate" or "capacity" for the user's own; or a unit as it is
    section: str | Table = ""
    spelt: str = ""  # its key in a study, where that is not its name
    headings: tuple[str, ...] = ()  # other usual names of its column
    column: Literal["optional", "needed", "only if named"] = "optional"  # in a file, if it has a default
    shown: bool = True  # among a report's inputs
    name: str = ""
    default: object = NO_DEFAULT
    options: tuple[Any, ...] = ()

    @property
    def required(self) -> bool:
        return self.default is NO_DEFAULT

    @property
    def study_name(self) -> str:
        return self.spelt or self.name

    @property
    def section_name(self) -> str:
        return self.section if isinstance(self.section, str) else self.section.name

    @property
    def choices(self) -> tuple[str, ...]:
        return tuple(word for option in self.options if get_origin(option) is Literal for word in get_args(option))

    @property
    def classes(self) -> tuple[type, ...]:
        """This package's classes that the field may hold, singly or in a list."""
        members = [get_args(option)[0] if get_origin(option) is Sequence else option for option in self.options]
        own = [member for member in members if isinstance(member, type) and member is not ArrayLike]
        return tuple(dict.fromkeys(member for member in own if member.__module__.startswith("drcontracts")))

    @property
    def many(self) -> bool:
        return any(Sequence[kind] in self.options for kind in self.classes)  # type: ignore[valid-type]

    @property
    def shape(self) -> str:
        """The name of what the field holds, such as "numbers" or "flag". It is empty if its class must check it."""
        shapes = {
            Sequence[Sequence[float]]: "matrix",
            Sequence[float]: "numbers",
            Sequence[object]: "labels",
            Mapping[str, float]: "constants",
            Callable[..., Any]: "formula",
            bool: "flag",
            float: "number",
            int: "whole",
        }
        found = next((shape for option, shape in shapes.items() if option in self.options), "")
        return found or ("part" if self.classes else "choice" if self.choices else "")

    def describe(self) -> str:
        parts = [f"In {_UNITS.get(self.unit, self.unit)}" if self.unit else "", self.within.describe().capitalize()]
        if self.choices:
            parts.append(f"{'One of' if self.shape == 'choice' else 'Or'} {', '.join(map(repr, self.choices))}")
        if isinstance(self.default, str | int | float):
            parts.append(f"Default {self.default!r}")
        return ". ".join(filter(None, [self.meaning, *parts])) + "."


def key(
    meaning: str,
    within: Range = ANY,
    *,
    default: Any = MISSING,
    unit: str = "",
    section: str | Table = "",
    spelt: str = "",
    headings: tuple[str, ...] = (),
    column: Literal["optional", "needed", "only if named"] = "optional",
    shown: bool = True,
) -> Any:
    """Return a dataclass field that carries its declaration. The arguments are described on `Key`."""
    declared = Key(meaning, within, unit, section, spelt, headings, column, shown)
    return dataclasses.field(default=default, metadata={"key": declared})


@dataclass_transform(frozen_default=True, kw_only_default=True, field_specifiers=(key,))
def declare(cls: Class) -> Class:
    """Make a frozen dataclass of `key` fields, and write their descriptions into its docstring."""
    written = inspect.cleandoc(cls.__doc__ or "")
    dataclass(frozen=True, eq=vars(cls).get("_equal_by_value", False), kw_only=True)(cls)
    for name, annotation in inspect.get_annotations(cls, eval_str=True).items():
        field = vars(cls)["__dataclass_fields__"].get(name)
        if field is not None and "key" in field.metadata:
            options = _options(get_args(annotation)[0] if get_origin(annotation) is Checked else annotation)
            field.metadata = {"key": dataclasses.replace(field.metadata["key"], options=options)}
    if choices := next((each.choices for each in keys_of(cls) if each.name == "formulation"), None):
        cls.formulations = choices  # type: ignore[attr-defined]
    ordered = sorted(keys_of(cls), key=lambda each: (not each.required, each.name == "units"))
    wrapper = textwrap.TextWrapper(110, initial_indent=" " * 4, subsequent_indent=" " * 8)
    lines = [wrapper.fill(f"{each.name}: {each.describe()}") for each in ordered]
    meaning, _, example = written.partition("\n\nExample:")
    cls.__doc__ = "\n".join([meaning, "", "Args:", *lines]) + (f"\n\nExample:{example}" if example else "")
    return cls


def keys_of(cls: Any) -> list[Key]:
    """Return the declaration of each field. A plain dataclass field counts as a top-level key that is not checked."""
    found = []
    for field in dataclasses.fields(cls):
        default = field.default if field.default_factory is MISSING else field.default_factory()
        default = NO_DEFAULT if default is MISSING else default
        if field.init:
            found.append(dataclasses.replace(field.metadata.get("key", Key()), name=field.name, default=default))
    return found


class Declared:
    """Validates its fields when made. A subclass adds what holds between them to `__post_init__`."""

    _given: ClassVar[Mapping[str, object]] = {}  # an instance's fields before validation filled any in

    def __post_init__(self) -> None:
        """Check every field against its declaration, and store it in its plain form.

        The columns of one table are checked together, so that they end with the same length.
        """
        as_given = {each.name: getattr(self, each.name) for each in keys_of(self)}
        copies = {name: copy.copy(value) for name, value in as_given.items() if isinstance(value, _MUTABLE)}
        inputs.store(self, _given=as_given | copies)
        tables: dict[str, list[Key]] = {}
        for each in keys_of(self):
            value = getattr(self, each.name)
            if (value is None and type(None) in each.options) or not each.options:
                continue
            if isinstance(value, str) and each.choices:
                inputs.one_of(each.name, value, each.choices)
            elif each.shape in ("numbers", "labels") or (each.shape == "matrix" and isinstance(each.section, Table)):
                shared = isinstance(each.section, Table)
                tables.setdefault(each.section_name if shared else f" {each.name}", []).append(each)
            else:
                inputs.store(self, **{each.name: _checked(each, value)})
        for columns in tables.values():
            given = {each.name: getattr(self, each.name) for each in columns}
            if missing := [name for name, value in given.items() if value is None]:
                raise InputError("is missing", missing[0])
            ranges = {each.name: each.within for each in columns if each.shape != "labels"}
            matrices = [each.name for each in columns if each.shape == "matrix"]
            inputs.store(self, **inputs.table(given, ranges, matrices))


def _checked(each: Key, value: Any) -> Any:
    """Return a value that is not a column, once it has been checked against its declaration."""
    match each.shape:
        case "number":
            return inputs.number(each.name, value, each.within)
        case "whole":
            return inputs.whole(each.name, value, each.within.low, each.within.high)
        case "constants":
            return inputs.constants(value, each.name)
        case "flag":
            inputs.flag(each.name, value)
        case "choice":
            inputs.one_of(each.name, value, each.choices)
        case "part" if object not in each.options:
            parts = tuple(value) if each.many and isinstance(value, Sequence) else (value,)
            for part in parts:
                inputs.instance(each.name, part, *each.classes)
            return parts if each.many else value
    return value


def _options(annotation: Any) -> tuple[Any, ...]:
    return get_args(annotation) if get_origin(annotation) in (Union, types.UnionType) else (annotation,)

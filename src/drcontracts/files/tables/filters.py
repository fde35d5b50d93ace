"""Keep only some rows of a table, and notice a table that seems to need that."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from drcontracts.core.text import count, listing
from drcontracts.errors import InputError
from drcontracts.files.tables.headers import key as name_key
from drcontracts.files.tables.numbers import parse
from drcontracts.files.tables.table import Table

MOST_STATUSES = 8  # a column with more distinct values is no status

_ACCEPTED = re.compile(
    r"(part(ial)?(ly)?)?(accept|approv|award|complet|confirm|deliver|dispatch|clear|contract|settl|success)[a-z]*"
    r"|won|active|ok|valid|inservice|operating|online"
)
_REJECTED = re.compile(
    r"(reject|declin|refus|cancel|withdr|fail|expir|retir|mothball|decommission)[a-z]*"
    rf"|denied|lost|void|missing|nodata|outofservice|offline|(not|un|in)({_ACCEPTED.pattern})"
)
_TELLING = {
    r"count|qty|anzahl|weight(ing)?"
    r"|(number|num|no|n)(of)?(units|customers|consumers|households|homes|sites|generators)": (
        "how many each row stands for"
    ),
    r"uom|unitofmeasure(ment)?|units|currency": "that the rows are in different units, or how many each stands for",
    r"multiplier|scale|scaling(factor)?|derat\w*|own(ed|ership)(share|percent|pct)?": "by how much to scale a row",
    r"inservice|online|retired|mothballed|active|operating(status)?|include[d]?|exclude[d]?": "which rows count",
    r"size([km]w)?|max(imum)?(curtailment|[km]w)([km]w)?": "how large each one is",
}
_POWER_UNIT = re.compile(r"[kmg]?wh?", re.IGNORECASE)
_YES, _NO = {"yes", "y", "true", "1"}, {"no", "n", "false", "0"}


@dataclass(frozen=True)
class Condition:
    """A column has one of these values; or with `negated`, none of them."""

    column: str
    values: tuple[str, ...]
    negated: bool = False

    def __str__(self) -> str:
        values = [repr(value) for value in self.values]
        return f"{self.column} is {'not ' + ' nor '.join(values) if self.negated else ' or '.join(values)}"


def read_conditions(given: Any) -> list[Condition]:
    """Return the conditions in "Status=Accepted", "Status!=Rejected", a list of those, or a table of values."""
    if isinstance(given, dict):
        listed = {name: values if isinstance(values, list) else [values] for name, values in given.items()}
        return [Condition(name, tuple(map(str, values))) for name, values in listed.items()]
    grouped: dict[tuple[str, bool], list[str]] = {}
    for text in given if isinstance(given, list) else [given]:
        found = re.fullmatch(r"([^=]*[^=!<>\s])\s*(!=|==?)(.*)", text) if isinstance(text, str) else None
        if found is None:
            raise InputError(f"{text!r} is not of the form COLUMN=VALUE or COLUMN!=VALUE")
        grouped.setdefault((found[1].strip(), found[2] == "!="), []).append(found[3].strip().strip("'\""))
    return [Condition(column, tuple(values), negated) for (column, negated), values in grouped.items()]


def keep_rows(table: Table, conditions: list[Condition]) -> list[str]:
    """Drop the rows that fail a condition, and say how many they were."""
    if not conditions:
        return []
    kept = np.all([_meets(table, condition) for condition in conditions], axis=0)
    wanted = " and ".join(map(str, conditions))
    if not kept.any():
        raise InputError(f"{table.origin}: there is no row where {wanted}")
    table.keep(np.flatnonzero(kept))
    return [f"Kept the {count(int(kept.sum()), 'row')} where {wanted}, and left out {int((~kept).sum()):,}."]


def _meets(table: Table, condition: Condition) -> np.ndarray:
    """Say for each row whether it meets the condition. A value that no row has is refused."""
    column = table.require(condition.column)
    codes, distinct = table.coded(column)
    matched = set()
    for value in condition.values:
        found = [cell for cell in distinct if _plain(cell) == _plain(value)]
        found = found or [cell for cell in distinct if _same_number(cell, value)]
        if not found:  # most likely a slip, which would keep or drop the wrong rows in silence
            raise InputError(f"{table.place(column)}: no row has {value!r}; it has {listing(map(repr, distinct), 8)}")
        matched.update(found)
    return np.array([cell in matched for cell in distinct])[codes] != condition.negated


def _same_number(cell: str, value: str) -> bool:
    first, second = parse(cell), parse(value)
    return bool(first and second and first.with_point is not None and first.with_point == second.with_point)


def _plain(text: str) -> str:
    return " ".join(text.casefold().split())


def mixed_statuses(table: Table, how_to_filter: str) -> list[str]:
    """Return a warning for each column that seems to tell accepted rows from rejected ones."""
    warnings = []
    for column, heading in enumerate(table.headings):
        if table.columns[column].iloc[:1000].nunique() > MOST_STATUSES:
            continue
        codes, values = table.coded(column)
        tally = Counter(dict(zip(values, np.bincount(codes).tolist())))
        accepted = [value for value in tally if _ACCEPTED.fullmatch(name_key(value))]
        rejected = [value for value in tally if _REJECTED.fullmatch(name_key(value))]
        words = [name_key(word) for word in re.split(r"[\W_]+", str(heading))]
        yes, no = ([value for value in tally if name_key(value) in answers] for answers in (_YES, _NO))
        if len(yes) + len(no) == len(tally) and any(map(_REJECTED.fullmatch, words)):
            accepted, rejected = no, yes
        elif len(yes) + len(no) == len(tally) and any(map(_ACCEPTED.fullmatch, words)):
            accepted, rejected = yes, no
        if rejected and len(rejected) < len(tally) <= MOST_STATUSES:
            counts = ", ".join(f"{number:,} {value!r}" for value, number in tally.most_common())
            wanted = f"{heading}={accepted[0]}" if len(accepted) == 1 else f"{heading}!={rejected[0]}"
            warnings.append(
                f"The column '{heading}' seems to tell accepted rows from rejected ones ({counts}), and all were used. "
                f"To choose, {how_to_filter.format(wanted)}."
            )
    return warnings


def telling_columns(table: Table, used: Collection[int]) -> list[str]:
    """Return a warning for each unused column that looks as if it changes what the others mean."""
    warnings = []
    for column, heading in enumerate(table.headings):
        meaning = next(
            (says for pattern, says in _TELLING.items() if re.fullmatch(pattern, name_key(str(heading)))), ""
        )
        if column in used:
            continue
        values = set(table.distinct(column)) - {""}
        if len(values) > 1 and all(_POWER_UNIT.fullmatch(value) for value in values):
            meaning = f"that the rows are in different units ({', '.join(sorted(values))})"
        if not meaning:
            continue
        numbers = {found.with_point for value in values if (found := parse(value))}
        if (numbers - {1}) if numbers else len(values) > 1:
            warnings.append(f"The column '{heading}' is not used, but looks as if it says {meaning}.")
    return warnings

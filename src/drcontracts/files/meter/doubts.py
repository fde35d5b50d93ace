"""The one way in which the meter reader reports a decision that changes a number.

There are three kinds of decision, by how sure the reader is:

- It is *known*, from a key, the format, a heading or the data. That is a note.
- It is *guessed*: nothing speaks against it, but it is unproven. That is a warning.
- The data speak *against* the plain reading, and do not show the right one. That is a refusal.

A warning or a refusal ends with the other ways to read the file, each with the keys that choose it. The keys stand in
backticks as valid TOML, so that a user can paste them, and the tests can follow them.
"""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from drcontracts.core.problem import Source
from drcontracts.core.text import listing
from drcontracts.errors import InputError
from drcontracts.files.tables.filters import read_conditions

Keys = dict[str, Any]
Choice = tuple[str, Keys]  # what would be so of the file, and the keys to set if it is


@dataclass
class Doubts:
    """The keys that the user gave for one meter file, and the account of how it is read."""

    origin: str
    keys: Mapping[str, Any]
    source: Source

    def note(self, sentence: str) -> None:
        self.source.notes.append(sentence)

    def warn(self, sentence: str, *choices: Choice) -> None:
        self.source.warnings.append(" ".join([sentence, *(f"{self._advice(choice)}." for choice in choices)]))

    def refusal(self, reason: str, *choices: Choice, place: str = "") -> InputError:
        return InputError(". ".join([f"{place or self.origin}: {reason}", *map(self._advice, choices)]))

    def listed(self, key: str) -> list[Any]:
        """Return the value of a key that may be one item or a list, as a list."""
        given = self.keys.get(key, [])
        return given if isinstance(given, list) else [given]

    def _advice(self, choice: Choice) -> str:
        condition, keys = choice
        settings = [
            f"`{key} = {json.dumps(self._with_given(key, value), ensure_ascii=False)}`"
            for key, value in keys.items()
            if value != []
        ]
        return f"If {condition}, set {' and '.join(settings)}"

    def _with_given(self, key: str, value: Any) -> Any:
        """Return the value with what the user has set already, since following advice must not undo a filter."""
        if key in ("ignore", "missing") and isinstance(value, list):
            return [*(given for given in self.listed(key) if given is not False), *value]
        if key != "where":
            return value
        narrowed = {new.column for new in read_conditions(value) if not new.negated}
        earlier = [old for old in read_conditions(self.keys.get(key, [])) if old.negated or old.column not in narrowed]
        every = [f"{old.column}{'!=' if old.negated else '='}{one}" for old in earlier for one in old.values] + value
        return every[0] if len(every) == 1 else every


def quoted(names: Iterable[object], most: int = 8) -> str:
    return listing((repr(str(name)) for name in names), most)

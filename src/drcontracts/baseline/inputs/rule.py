"""A baseline rule: which past days count, and how the event's own day adjusts their mean."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from drcontracts.core import inputs
from drcontracts.core.declare import Declared, declare, key, keys_of
from drcontracts.core.inputs import FRACTION, NON_NEGATIVE, Range
from drcontracts.core.solution import Solution
from drcontracts.core.text import figure
from drcontracts.errors import InputError

MOST_DAYS = 60  # that a rule may take
LOOK_BACK, LONGEST_LOOK_BACK = 45, 730  # calendar days
DAYS = Range(1, MOST_DAYS)
ROUNDED_WEIGHTS = 0.005  # weights that were typed to three decimals may sum to this much more or less than 1

_USUAL_HOURS = (4, 3, 2)
# These follow other programs' descriptions of operators' rules. No tariff's text was checked.
STYLES: dict[str, dict[str, Any]] = {
    "pjm": {"keep": 4, "of": 5, "weekend_keep": 2, "weekend_of": 3, "low_use": 0.25, "adjust": "additive"},
    "caiso": {"keep": 10, "of": 10, "weekend_keep": 4, "weekend_of": 4, "adjust": "ratio", "cap": 0.2},
    "nyiso": {"keep": 5, "of": 10, "weekend_keep": 2, "weekend_of": 3, "gap": 1, "look_back": 30},
    "bl01": {
        "keep": 10, "of": 10, "weekend_keep": 2, "weekend_of": 4, "select": "middle", "look_back": 60,
        "adjust": "additive",
    },
}  # fmt: skip
_X_OF_Y = re.compile(r"(?:(?P<select>high|middle|low)(?:est)?-)?(?P<keep>\d{1,4})-of-(?P<of>\d{1,4})")


@declare
class Rule(Declared):
    """A baseline rule, such as "high 4 of 5": the mean of some recent days, perhaps adjusted on the day.

    Give a `name`, or the keys, or a name and the keys that differ from it. Wherever a rule is wanted, its name alone
    will do.

    Example:
        >>> rule = dr.Rule(name="high-4-of-5", adjust="additive")
        >>> rule.keep, rule.of, rule.adjust_hours
        (4, 5, (4, 3, 2))
    """

    name: str | None = key(
        'Such as "high-4-of-5", "middle-8-of-10" or "10-of-10"; or for a rule in the style of an operator\'s, '
        '"pjm", "caiso", "nyiso" or "bl01"',
        default=None,
    )
    of: int = key("How many recent days of the event day's sort are taken", DAYS, default=None)
    keep: int = key("How many of them are kept. By default all are", DAYS, default=None)
    select: Literal["high", "middle", "low"] = key("Which are kept. By default the highest are", default=None)
    rank: Literal["event", "day"] = key(
        "Whether days are ranked by their energy in the event's hours, as by default, or in the whole day", default=None
    )
    weekend_of: int = key("As `of`, for an event at a weekend or on a holiday. By default the same", DAYS, default=None)
    weekend_keep: int = key("As `keep`, for such an event. By default the same", DAYS, default=None)
    gap: int = key(
        "The calendar days just before the event that are passed over. By default none",
        Range(0, LONGEST_LOOK_BACK),
        default=None,
    )
    look_back: int = key(
        f"The most calendar days that the rule looks back. By default {LOOK_BACK}",
        Range(1, LONGEST_LOOK_BACK),
        default=None,
    )
    low_use: float | None = key(
        "A day that used less than this share of the days' mean gives way to an older one", FRACTION, default=None
    )
    adjust: Literal["none", "additive", "ratio"] = key(
        "How the hours before the event change the baseline. By default they do not", default=None
    )
    adjust_hours: Sequence[int] = key(
        "The adjustment uses the hours that begin this many hours before the event. By default 4, 3 and 2", default=None
    )
    cap: float | None = key("A ratio is held within 1 plus or minus this", NON_NEGATIVE, default=None)
    adjust_share: float | None = key(
        "The share of an additive adjustment that is made. By default all of it", NON_NEGATIVE, default=None
    )
    weights: Sequence[float] | None = key(
        "In place of `of` and `keep`, the weight of each recent day, with the latest first. They sum to 1",
        NON_NEGATIVE,
        default=None,
    )

    def __post_init__(self) -> None:
        given = {each.name: getattr(self, each.name) for each in keys_of(self)}
        stated = {name: value for name, value in given.items() if value is not None}
        inputs.store(self, **_with_defaults(stated, _named(self.name) if "name" in stated else {}))
        super().__post_init__()
        inputs.store(self, _given=given, weights=None if self.weights is None else tuple(map(float, self.weights)))
        self._check_days()
        self._check_adjustment()

    def _check_days(self) -> None:
        """Refuse counts of days and weights that no history could meet."""
        if self.keep > self.of:
            raise InputError(f"cannot keep {self.keep} days of {self.of}; it must be at most `of`", "keep")
        if self.weekend_keep > self.weekend_of:
            reason = f"cannot keep {self.weekend_keep} days of {self.weekend_of}; it must be at most `weekend_of`"
            raise InputError(reason, "weekend_keep")
        if self.look_back - self.gap < self.of:
            reason = f"{self.look_back} days, less a gap of {self.gap}, cannot hold the {self.of} that the rule takes"
            raise InputError(reason, "look_back")
        if self.low_use == 1:
            raise InputError("must be below 1, since some day is nearly always under the mean", "low_use")
        if self.weights is not None and not self.keep == self.of == len(self.weights):
            raise InputError(f"there are {len(self.weights)}, and all those days are kept; drop keep and of", "weights")
        if self.weights is not None and abs(sum(self.weights) - 1) > ROUNDED_WEIGHTS:
            raise InputError(f"must sum to 1, but sum to {sum(self.weights):.6g}", "weights")

    def _check_adjustment(self) -> None:
        """Refuse a key that the rule's sort of adjustment would ignore."""
        inputs.store(self, adjust_hours=hours_before(self.adjust_hours))
        if self.adjust == "none" and self.adjust_hours:
            raise InputError('has no effect without adjust = "additive" or "ratio"', "adjust_hours")
        if self.adjust != "none" and not self.adjust_hours:
            raise InputError("must list at least one hour, as in [4, 3, 2]", "adjust_hours")
        if self.cap is not None and self.adjust != "ratio":
            raise InputError('applies only to adjust = "ratio"', "cap")
        if self.adjust_share is not None and self.adjust != "additive":
            raise InputError('applies only to adjust = "additive"', "adjust_share")

    @classmethod
    def from_design(cls, solution: Solution[Any]) -> Rule:
        """Return the rule that a `BaselineDesign` found, to settle or game like any other.

        Args:
            solution: The design's solution, as `solve` or `read_result` gives it.
        """
        if not isinstance(solution, Solution) or not {"weights", "frontier"} <= solution.tables.keys():
            raise InputError("is not a solved study of the kind baseline-design", "design")
        design, weights = solution.problem, solution.tables["weights"]["weight"].tolist()
        return weighted_rule(weights, solution.summary["adjust_share"], design.adjust_hours, design.look_back)

    @cached_property
    def _at_weekends(self) -> Rule:
        """The same rule with the counts that hold at weekends and on holidays."""
        if (self.weekend_keep, self.weekend_of) == (self.keep, self.of):
            return self
        look_back = max(self.look_back, self.gap + self.weekend_of)  # only the weekday rule's own is ever used
        return replace(self, keep=self.weekend_keep, of=self.weekend_of, weights=None, look_back=look_back)

    @property
    def _dropped_from_top(self) -> int:
        """How many of the highest days are dropped. The middle drops an odd day from the bottom."""
        spare = self.of - self.keep
        return {"high": 0, "middle": spare // 2, "low": spare}[self.select]

    @property
    def _day_weights(self) -> np.ndarray:
        """The weight that each day has if it is kept, with the latest first."""
        return np.full(self.of, 1 / self.keep) if self.weights is None else np.array(self.weights)

    @property
    def _additive_share(self) -> float:
        return 1.0 if self.adjust_share is None else self.adjust_share

    @property
    def _ratio_limits(self) -> tuple[float, float]:
        return (-np.inf, np.inf) if self.cap is None else (1 - self.cap, 1 + self.cap)

    def _brief(self) -> str:
        """Return the rule in a few words. An operator's name stands only for its style unchanged."""
        style = _spelt(self.name or "")
        if style in STYLES and self._in_words() == Rule(name=style)._in_words():
            return f"in the style of {style.upper()}"
        return self._in_words()

    def _in_words(self) -> str:
        """Return every part of the rule that is not the default, in words."""

        def counts(keep: int, of: int) -> str:
            return f"{keep} of {of}" if keep == of else f"{self.select} {keep} of {of}"

        parts = [counts(self.keep, self.of) if self.weights is None else f"{self.of} weighted days"]
        if (self.weekend_keep, self.weekend_of) != (self.keep, self.of):
            parts.append(f"{counts(self.weekend_keep, self.weekend_of)} at weekends")
        if self.rank == "day":
            parts.append("ranked by day")
        if self.gap:
            parts.append(f"gap {self.gap}")
        if self.look_back != LOOK_BACK:
            parts.append(f"within {self.look_back} days")
        if self.low_use:
            parts.append(f"low use {figure(self.low_use)}")
        if self.adjust != "none":
            share = "" if self.adjust_share is None else f"{figure(self.adjust_share, 3)} of "
            cap = "" if self.cap is None else f" capped at {figure(self.cap)}"
            parts.append(f"{share}{self.adjust} {'-'.join(map(str, self.adjust_hours))}{cap}")
        return ", ".join(parts)


def as_rule(given: object, field: str = "rule", row: int | None = None) -> Rule:
    """Return the rule that was given, or the one that a name stands for."""
    if isinstance(given, Rule):
        return given
    if not isinstance(given, str):
        raise InputError(f"must be a drcontracts.Rule or a rule's name, not {type(given).__name__}", field, row)
    try:
        return Rule(name=given)
    except InputError as error:
        raise InputError(error.reason, field, row) from None


def weighted_rule(weights: Sequence[float], share: float, hours: Sequence[int], look_back: int) -> Rule:
    """Return a rule of the sort that is designed: weighted days, and a share of an additive adjustment."""
    if not hours:
        return Rule(weights=weights, look_back=look_back)
    return Rule(weights=weights, look_back=look_back, adjust="additive", adjust_hours=hours, adjust_share=share)


def hours_before(given: Any) -> tuple[int, ...]:
    """Return an adjustment's hours, checked, with the earliest first."""
    if isinstance(given, str) or np.ndim(np.asarray(given, dtype=object)) != 1:
        raise InputError("must list how many hours before the event each one begins, as in [4, 3, 2]", "adjust_hours")
    hours = [inputs.whole("adjust_hours", hour, 1, 24) for hour in given]
    if len(set(hours)) < len(hours):
        raise InputError("lists an hour twice", "adjust_hours")
    return tuple(sorted(hours, reverse=True))


def _spelt(name: str) -> str:
    return re.sub(r"[\s_]+", "-", name.strip().lower())


def _named(name: object) -> dict[str, Any]:
    """Return the keys that a name stands for."""
    spelt = _spelt(name) if isinstance(name, str) else ""
    if spelt in STYLES:
        return STYLES[spelt]
    if found := _X_OF_Y.fullmatch(spelt):
        return {"keep": int(found["keep"]), "of": int(found["of"]), "select": found["select"] or "high"}
    known = 'a name such as "high-4-of-5", "middle-8-of-10", "low-4-of-5" or "10-of-10", or one of ' + ", ".join(STYLES)
    raise InputError(f"{name!r} is not the name of a rule; use {known}", "name")


def _with_defaults(stated: dict[str, Any], named: dict[str, Any]) -> dict[str, Any]:
    """Return every key: those stated, over those of the name, over the defaults."""
    keys = {"select": "high", "rank": "event", "gap": 0, "look_back": LOOK_BACK, "adjust": "none"} | named | stated
    if keys["select"] in ("highest", "lowest"):
        keys["select"] = keys["select"].removesuffix("est")
    if keys["adjust"] != "ratio" and "cap" not in stated:
        keys["cap"] = None
    if "weights" in keys:
        keys.setdefault("of", len(inputs.column("weights", keys["weights"], NON_NEGATIVE)))
    if "of" not in keys:
        raise InputError('is missing; give it, or a name such as "high-4-of-5"', "of")
    keys.setdefault("keep", keys["of"])
    keys.setdefault("weekend_of", keys["of"])
    counts = [inputs.whole(name, keys[name], DAYS.low, DAYS.high) for name in ("of", "keep", "weekend_of")]
    keys.setdefault("weekend_keep", min(counts[1:]))
    keys.setdefault("adjust_hours", () if keys["adjust"] == "none" else _USUAL_HOURS)
    return keys

"""Choose which of a table's columns of numbers hold the readings, and say what is in doubt about the others."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from drcontracts.core.text import listing
from drcontracts.errors import InputError
from drcontracts.files.meter.doubts import Choice, Doubts, Keys, quoted
from drcontracts.files.meter.evidence import FEW, SAMPLE_TIMES, agree
from drcontracts.files.meter.readings import Split
from drcontracts.files.meter.roles import EMPTY, EVERY_COLUMN, IGNORED, LABEL, READING, ROW_NUMBER, Roles
from drcontracts.files.meter.series import one_label_each
from drcontracts.files.meter.totals import PARTS_OF_ONE, in_use, taking_turns
from drcontracts.files.meter.vocabulary import FACTOR_WORDS, HOUSEHOLD_WORDS, PARTS, TOTAL, rank
from drcontracts.files.tables.headers import words
from drcontracts.files.tables.heading_units import power_unit
from drcontracts.files.tables.numbers import is_missing, parse
from drcontracts.files.tables.table import Table

UNIT_LETTERS = 3  # V, A and W; where more headings are single letters, they name households
_OTHER_UNIT = re.compile(r"[(\[](v|a|hz|c|f|k|l|m3|m³|%|[^)\]]*/[^)\]]*)[)\]]", re.IGNORECASE)


def choose_readings(table: Table, roles: Roles, doubts: Doubts) -> Roles:
    """Return the roles with the columns of readings, which the headings choose unless a key or the layout has."""
    if not roles.readings:
        every = doubts.keys.get("households") == EVERY_COLUMN and roles.consumer is None
        numeric = _numbers_left_out(roles, [])
        chosen = numeric if every and numeric else _by_headings(table, roles, doubts)
        roles = replace(roles, readings=chosen, others={k: r for k, r in roles.others.items() if k not in chosen})
    if len(roles.readings) > 1 and not (roles.intervals or roles.added_columns):
        labelled = roles.added_rows if roles.consumer is None else roles.consumer
        if labelled is not None:
            raise doubts.refusal(f"'{table.name(labelled)}' tells the rows apart, so several columns are no households")
    return roles


def _names(table: Table, columns: Iterable[int]) -> list[str]:
    return [table.name(k) for k in columns]


def _by_headings(table: Table, roles: Roles, doubts: Doubts) -> list[int]:
    """Return the one column whose heading best names the energy used, or else a column for each household."""
    found = roles.having(READING) or roles.having(TOTAL)
    found = [k for k in found if table.headings[k].parts] or found
    if not found:
        raise doubts.refusal(f'found no energy column; set energy = "COLUMN". {table.describe_columns()}')
    heading = {k: str(table.headings[k]) for k in found}
    found = [k for k in found if power_unit(heading[k]) or not _OTHER_UNIT.search(heading[k])] or found
    ranks = {k: order for k in found if (order := rank(heading[k])) is not None}
    if len(letters := [k for k in found if len(heading[k]) == 1]) > UNIT_LETTERS:
        ranks = {k: order for k, order in ranks.items() if k not in letters}
    parts = [k for k in found if set(words(heading[k])) & PARTS and k not in ranks]
    if ranks and not (parts and min(ranks.values()) > 1):
        found = [k for k, order in ranks.items() if order == min(ranks.values())]
    labelled = roles.consumer is not None or roles.added_rows is not None
    alike = len({heading[k] for k in found}) < len(found)
    # One heading with a unit, among names without one, is no household among households.
    patterns = [re.sub(r"\d+", "0", heading[k]) for k in found if not power_unit(heading[k])]
    one_unit = len(patterns) == len(found) - 1 and len(set(patterns)) == len(patterns)
    if len(found) > 1 and (ranks or labelled or len(parts) > 1 or alike or one_unit):
        raise _several_could_be_energy(table, roles, found, parts, doubts)
    if not ranks:
        _check_totals(table, roles, found, doubts)
    return found


def readings_in(table: Table, column: int, doubts: Doubts) -> np.ndarray:
    """Return a column's numbers, with NaN for a missing reading or a word that the key `missing` lists."""
    missing = ["nan", *(code.casefold() for code in doubts.listed("missing") if isinstance(code, str))]
    try:
        return table.numbers(column, allow_missing=True, also_missing=missing)
    except InputError as error:
        odd = [cell for cell in table.distinct(column) if not (parse(cell) or is_missing(cell))]
        odd = [cell for cell in odd if cell.casefold() not in missing]
        if not 0 < len(odd) <= FEW:
            raise
        place, _, reason = str(error).rpartition("': ")
        raise doubts.refusal(reason, ("that marks a missing reading", {"missing": odd}), place=f"{place}'") from None


def _values(table: Table, roles: Roles, columns: list[int]) -> np.ndarray:
    """Return the first household's first numbers in these columns, with NaN for a column that cannot be read."""
    rows = np.arange(len(table)) if roles.consumer is None else np.flatnonzero(table.coded(roles.consumer)[0] == 0)
    rows = rows[:SAMPLE_TIMES]

    def numbers(column: int) -> np.ndarray:
        try:
            return table.numbers(column, allow_missing=True, also_missing=["nan"])[rows]
        except InputError:
            return np.full(len(rows), np.nan)

    return np.column_stack(list(map(numbers, columns)))


def _taking_turns(table: Table, roles: Roles, columns: list[int]) -> list[int]:
    return [columns[k] for k in taking_turns(in_use(_values(table, roles, columns)))]


def _several_could_be_energy(
    table: Table, roles: Roles, found: list[int], parts: list[int], doubts: Doubts
) -> InputError:
    """Return the refusal of columns that all may be the energy. It offers only the choices that the data allow."""
    options = listing((f"{str(table.headings[k])!r} (#{k + 1})" for k in found), 8)
    if turns := _taking_turns(table, roles, found):
        return doubts.refusal(
            f"the energy could be in {options}, and {quoted(_names(table, turns))} are never in use together, like "
            "one meter's registers",
            (PARTS_OF_ONE, {"energy": _names(table, turns)}),
        )
    choices: list[Choice] = [(PARTS_OF_ONE, {"energy": _names(table, parts if len(parts) > 1 else found)})]
    choices += [(f"only {name!r} is the energy used", {"energy": name}) for name in _names(table, found[:3])]
    one_account = roles.consumer is None or (len(table.distinct(roles.consumer)) == 1 and "consumer" not in doubts.keys)
    if one_account and roles.added_rows is None:
        choices.append(("each is a household", _as_households(table, roles, found)))
    return doubts.refusal(f"the energy could be in {options}", *choices[len(found) > FEW :])


def _as_households(table: Table, roles: Roles, columns: list[int]) -> Keys:
    """Return the keys that make just these columns households, without listing hundreds."""
    if len(columns) <= UNIT_LETTERS:
        return {"households": _names(table, columns)}
    return {"households": EVERY_COLUMN, "ignore": _names(table, _numbers_left_out(roles, columns))}


def _numbers_left_out(roles: Roles, used: list[int]) -> list[int]:
    return [k for k, role in roles.others.items() if role not in (LABEL, EMPTY, IGNORED, ROW_NUMBER) and k not in used]


def _check_totals(table: Table, roles: Roles, found: list[int], doubts: Doubts) -> None:
    """Refuse a column headed as a total that is no sum or mean of the others. They may then be its sub-meters."""
    for total in (k for k in roles.having(TOTAL) if k not in found):
        values = _values(table, roles, [total, *found])
        own, summed = values[:, 0], np.nansum(values[:, 1:], axis=1)
        explained = np.allclose(own, summed, equal_nan=True) or agree(own, summed) or agree(own, summed / len(found))
        if not explained and (np.diff(own) < 0).any() and np.mean(own >= summed) > 0.5:
            name = table.name(total)
            raise doubts.refusal(
                f"{name!r} is more than the sum of {quoted(_names(table, found))}, which may be its sub-meters",
                ("it is the one household", {"energy": name}),
                ("the others are the households", {"ignore": [name]}),
            )


def doubt_unused_columns(table: Table, roles: Roles, doubts: Doubts) -> None:
    """Warn of columns that are not used but may have been meant, and refuse one that holds the missing readings."""
    for k, role in roles.others.items():
        scales = role != IGNORED and set(words(str(table.headings[k]))) & FACTOR_WORDS
        if scales and any((factor := parse(label)) and factor.with_point != 1 for label in table.distinct(k)):
            doubts.warn(
                f"The column '{table.name(k)}' looks like a factor on the readings, and was not applied. If they "
                "still need it, multiply them first.",
                ("they do not", {"ignore": [table.name(k)]}),
            )
    if roles.intervals or roles.column_a_day or "households" in doubts.keys:
        return
    unused = [k for k in roles.having(READING) if any(table.distinct(k))]
    used = _names(table, roles.readings)
    turns = _taking_turns(table, roles, roles.readings + unused) if unused and len(used) <= FEW else []
    if set(turns) & set(unused) and set(turns) & set(roles.readings):
        added: Choice = (PARTS_OF_ONE, {"energy": _names(table, dict.fromkeys(roles.readings + turns))})
        others = _names(table, (k for k in turns if k in unused))
        right: Choice = ("that is not energy used", {"ignore": others})
        what = f"holds the numbers that {quoted(used)} lacks, like another register of the meter"
        if "energy" not in doubts.keys and np.isnan(_values(table, roles, turns)).any(axis=1).mean() > 0.5:
            raise doubts.refusal(f"{quoted(others)} {what}", added, right)
        doubts.warn(f"Not used: {quoted(others)}, which {what}.", added, right)
    elif len(used) == 1 and "energy" not in doubts.keys:
        # Beside a heading that names no quantity, the others were ruled out only by their headings.
        named = rank(str(table.headings[roles.readings[0]])) is not None
        if others := _names(table, unused if named else [k for k in _numbers_left_out(roles, []) if _varies(table, k)]):
            doubts.warn(
                f"Used {quoted(used)}, and not the numbers in {quoted(others)}.",
                ("that is right", {"energy": used[0]}),
                (f"the energy is in {others[0]!r}", {"energy": others[0]}),
                (f"{others[0]!r} is more of the energy used", {"energy": [used[0], others[0]]}),
            )


def _varies(table: Table, column: int) -> bool:
    return len({cell for cell in table.cells(column, slice(SAMPLE_TIMES)) if parse(cell)}) > 1


def split_of(table: Table, roles: Roles, doubts: Doubts) -> Split:
    """Return how the table tells its households apart, and whether a key or a heading says that they are households."""
    if roles.consumer is not None:
        name = table.name(roles.consumer)
        stated = "consumer" in doubts.keys or "households" in doubts.keys
        groups = next(filter(None, (_sorts_households(table, roles.consumer, k) for k in roles.having(LABEL))), None)
        if groups is None:
            stated = stated or bool(set(words(name)) & HOUSEHOLD_WORDS)
            return Split(name, not stated, {"consumer": name})
        column, labels = groups
        remark = f" The column '{column}' sorts them into {quoted(labels)}."
        choices = [(f"only {label!r} is wanted", {"where": [f"{column}={label}"]}) for label in labels[:2]]
        return Split(name, not stated, {"consumer": name}, remark, choices)
    left_out = _numbers_left_out(roles, roles.readings)
    remark = listing(f"'{table.name(k)}' ({roles.others[k]})" for k in left_out)
    totals = [(f"{name!r} is the one household", {"energy": name}) for name in _names(table, roles.having(TOTAL))]
    confirmation = _as_households(table, roles, roles.readings)
    guessed = not {"households", "energy"} & doubts.keys.keys()
    remark = f" Left out for their headings: {remark}." if remark else ""
    return Split(None, guessed, confirmation, remark, totals, beside_a_total=bool(totals))


def _sorts_households(table: Table, consumer: int, column: int) -> tuple[str, list[str]] | None:
    """Return a column's name and labels, if there are a few and each household has just one of them."""
    codes, labels = table.coded(column)
    if 1 < len(labels) <= FEW and one_label_each(table.coded(consumer)[0], codes):
        return table.name(column), list(labels)
    return None

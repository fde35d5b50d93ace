"""What is to be said of a rule from elsewhere: who gains by which lie, and how far it is from the best."""

from __future__ import annotations

import numpy as np
import pandas as pd

from drcontracts.core.solution import Solution
from drcontracts.core.text import count, figure
from drcontracts.core.units import Units
from drcontracts.mechanism.audit import Examination, describe_deviation, who
from drcontracts.mechanism.inputs.rule import Rule, describe_profile
from drcontracts.mechanism.inputs.setting import Setting
from drcontracts.mechanism.results.tables import member_labels
from drcontracts.solvers.gate.decision import is_global
from drcontracts.tolerances import AUDIT

KEEPS, LIES, DISOBEYS, STAYS_OUT = "keeps", "lies", "disobeys", "stays out"


def choices(setting: Setting, rule: Rule, found: Examination) -> pd.DataFrame:
    """Return a row for each type: its best report and action, what that gains over the truth, and its rent."""
    profiles, members = rule.profiles, found.members
    best = _temptations(setting, found).drop_duplicates("member").set_index("member")
    tempted = members.index.isin(best.index)
    own = members.assign(report=members.index, gain=0.0, contract=0)
    chosen = pd.concat([best, own[~tempted]])[["report", "action", "gain", "contract"]].sort_index()
    table = member_labels(setting, rule, members.index.to_numpy())
    table["prefers"] = setting.types.names[profiles.row[chosen["report"]]]
    if len(setting.actions) > 1:
        table["action"] = setting.actions.names[chosen["action"]]
    table["gain"] = chosen["gain"].to_numpy()
    if setting.agents > 1 and setting.incentive == "dominant":
        cases = [describe_profile(setting, profiles, profiles.profile[contract]) for contract in chosen["contract"]]
        table["when"] = np.where(tempted, cases, "")
    table |= {"rent": members["rent"].to_numpy(), "least_rent": members["least_rent"].to_numpy()}
    verdicts = [chosen["report"] != chosen.index, tempted, members["relative"] > AUDIT]
    return pd.DataFrame(table | {"outcome": np.select(verdicts, [LIES, DISOBEYS, STAYS_OUT], KEEPS)})


def summary(table: pd.DataFrame, found: Examination, best: Solution) -> dict[str, float]:
    """Return the payoff if all went as the rule intends, beside the best, and how many types would not go along."""
    best_benefit = best.summary.get("benefit", np.nan) if best.status == "optimal" else np.nan
    return {
        "promised_benefit": found.benefit,
        "best_benefit": best_benefit,
        "shortfall": best_benefit - found.benefit,
        "largest_gain": float(table["gain"].max()),
        "types_who_deviate": int(table["outcome"].isin([LIES, DISOBEYS]).sum()),
        "types_who_lose": int((found.members["relative"] > AUDIT).sum()),
    }


def answer(
    setting: Setting, rule: Rule, found: Examination, figures: dict[str, float], best: Solution, units: Units
) -> list[str]:
    """Return the findings in sentences."""
    tempted, losing = _temptations(setting, found), found.members[found.members["relative"] > AUDIT]
    types = count(len(found.members), "type") + ", counted agent by agent" * (len(found.members) > len(setting.types))
    deviating = "another report or action" if len(setting.actions) > 1 else "a false report"
    if setting.incentive == "none":
        lines = ["Nothing is hidden in this study, so no deviation was tried."]
    elif len(tempted):
        most = describe_deviation(setting, rule, tempted.iloc[0])
        lines = [f"Of {types}, {figures['types_who_deviate']:,} would gain by {deviating}. At most, {most}."]
    else:
        sense = (
            " whatever the others report" if setting.incentive == "dominant" else " on average over the others' types"
        )
        lines = [f"No type gains by {deviating}{sense * (setting.agents > 1)}."]
    if len(losing):
        worst = int(losing["least_rent"].idxmin())
        loss = f"{who(setting, rule, worst)} loses {figure(-losing['least_rent'][worst])}"
        lines.append(f"Of {types}, {len(losing):,} would lose by telling the truth and signing. At most, {loss}.")
    holds = all(each.passed for each in found.checks)
    premise = "The" if holds else "If every agent signed and did as the rule intends, the"
    lines.append(f"{premise} principal would expect {units.money(found.benefit)}.")
    if np.isnan(figures["best_benefit"]):
        return [*lines, "No best mechanism was found to compare with."]
    gives = f"The best mechanism{'' if is_global(best) else ' found'} gives {units.money(figures['best_benefit'])}"
    if abs(figures["shortfall"]) <= AUDIT * found.benefit_size:
        return [*lines, f"{gives} too."]
    if figures["shortfall"] > 0:
        return [*lines, f"{gives}: {units.money(figures['shortfall'])} more."]
    return [
        *lines,
        f"{gives}, which is less" + ("." if holds else ", because it meets the requirements that this rule breaks."),
    ]


def _temptations(setting: Setting, found: Examination) -> pd.DataFrame:
    """Return the deviations that gain more than rounding, the largest gain first."""
    gaining = found.deviations[(found.deviations["relative"] > AUDIT) & (setting.incentive != "none")]
    return gaining.sort_values("gain", ascending=False, kind="stable")

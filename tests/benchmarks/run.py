"""The benchmark, as Markdown tables. Each run has a process of its own. An argument picks rows by their words."""

import json
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from statistics import median

import psutil
from measure import CASE_300
from workloads import KINDS

HERE = Path(__file__).resolve().parent
SEEDS = 5
LONG = 10  # seconds; after a longer run, no further seed starts once the row has taken ROW_SECONDS
ROW_SECONDS = 120
SAMPLE_SECONDS = 0.1

CLARABEL = "CVXPY with Clarabel, downward and monotone"
# The work, what stands beside it, the size, and their names in measure.py.
ROWS = [
    ("200 types", "the paper in Pyomo, all pairs, Ipopt", 200, "menu", "paper"),
    ("10,000 types", CLARABEL, 10_000, "menu", "cvxpy"),
    ("100,000 types", "the same", 100_000, "menu", "cvxpy"),
    ("10,000 types, a binding budget", "the same, without the budget", 10_000, "budget", "cvxpy"),
    ("300 types, 24 periods", "CVXPY with Clarabel, all pairs", 300, "day", "cvxpy day"),
    ("AC study, PGLib's 300 buses", "one solve of its model", 300, "ac study", "ac model"),
    ("6 bidders of four types", "mechaudit", 6 * 4, "auction", "mechaudit"),
    ("20 bidders of four types", "ours, with Bayesian incentives", 20 * 4, "auction", "bayesian auction"),
    ("400 meters for a year, a column each", "`pandas.read_csv`", 400, "wide meters", "pandas wide"),
    ("400 meters for a year, a row a reading", "the same", 400, "long meters", "pandas long"),
    ("1,000 meters for a year, a column each", "the same", 1000, "wide meters", "pandas wide"),
    ("1,000 meters for a year, a row a reading", "the same", 1000, "long meters", "pandas long"),
]


def measure(name, size, seed):
    command = [sys.executable, HERE / "measure.py", name, str(size), str(seed)]
    process, together = psutil.Popen(command, stdout=subprocess.PIPE), 0
    while process.poll() is None:  # a solver may have a process of its own, which the peak leaves out
        with suppress(psutil.Error):
            together = max(together, sum(each.memory_info().rss for each in [process, *process.children()]))
        time.sleep(SAMPLE_SECONDS)
    found = json.loads(process.communicate()[0])
    return found | {"memory": max(found["memory"], together / 1e9)}


def side_by_side(size, ours, theirs):
    own, other = [], []
    for seed in range(SEEDS):
        own.append(measure(ours, size, seed))
        other.append(measure(theirs, size, seed))
        times = [run["seconds"] for run in own + other]
        if max(times) > LONG and sum(times) > ROW_SECONDS:
            break
    return own, other


def cells(own, other):
    def error(runs):
        return "" if runs[0]["error"] is None else f"{max(run['error'] for run in runs):.0e}"

    ours, theirs = (median(run["seconds"] for run in runs) for runs in (own, other))
    ratio = f"1/{theirs / ours:,.{0 if theirs > 20 * ours else 1}f}" if theirs > 2 * ours else f"{ours / theirs:.2f}"
    memory = max(run["memory"] for run in own)
    return f"{len(own)} | {theirs:.3g} s | {error(other)} | {ours:.3g} s | {error(own)} | {memory:.2f} GB | {ratio}"


def main(chosen=""):
    print("| Work | Beside | Seeds | Its time | Its error | Our time | Our error | Our memory | Ours / its |")
    print("|---|---|--:|--:|--:|--:|--:|--:|--:|")
    for work, beside, size, ours, theirs in (row for row in ROWS if chosen in row[0]):
        if ours == "ac study" and not CASE_300.is_file():
            print(f"| {work} | not run: it needs the file in CASE_300 |")
        else:
            print(f"| {work} | {beside} | {cells(*side_by_side(size, ours, theirs))} |", flush=True)
    print("\n| Kind | Usual size | Time | Time at ten times the size | Ratio |\n|---|--:|--:|--:|--:|")
    for name, (unit, size, _) in KINDS.items():
        if chosen in name:
            usual, large = (measure(name, times * size, 0)["seconds"] for times in (1, 10))
            print(f"| {name} | {size:,} {unit} | {usual:.3g} s | {large:.3g} s | {large / usual:.1f} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])

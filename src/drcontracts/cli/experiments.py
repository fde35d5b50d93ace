"""The researcher's commands."""

from __future__ import annotations

import math
from argparse import Namespace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from tqdm import tqdm

from drcontracts.cli.arguments import literal, overrides, solver_options
from drcontracts.cli.console import complain, output_to_stderr, say
from drcontracts.core import inputs
from drcontracts.core.text import count, listing
from drcontracts.errors import InputError
from drcontracts.experiments import compare as comparing
from drcontracts.experiments import sweep as sweeping
from drcontracts.experiments.jobs import Job
from drcontracts.experiments.menu_audit import audit as audit_menu
from drcontracts.experiments.validate import examine, study_file
from drcontracts.experiments.workers import on_cluster, on_processes
from drcontracts.files.extension import load_extension
from drcontracts.files.results.export import FORMATS, export_problem
from drcontracts.files.results.formats import to_csv, to_json
from drcontracts.files.studies.study import load
from drcontracts.files.writing import write_files
from drcontracts.report.terminal import format_table, paragraph


def audit(arguments: Namespace) -> None:
    """Print, and with --out save, what a study's customers would choose from the given menu."""
    with output_to_stderr():
        problem = load(arguments.study, overrides(arguments))
        extensions = [load_extension(path) for path in arguments.extend]
        found = audit_menu(problem, arguments.menu, extend=extensions, time_limit=arguments.time_limit)
    record = vars(found) | {
        "choices": found.choices.astype(object).where(found.choices.notna(), None).to_dict("records")
    }
    if arguments.out:
        files = {
            arguments.out / "choices.csv": to_csv(found.choices),
            arguments.out / "audit.json": to_json(record).encode(),
        }
        write_files(files, [arguments.menu, *arguments.extend, *problem._source.files])
    print(to_json(record) if arguments.json else found)


def validate(arguments: Namespace) -> None:
    """Print a verdict on each chosen claim, and with --out save the table and the counterexamples."""
    from drcontracts.experiments.claims import CLAIMS

    claims = [claim for claim in CLAIMS if arguments.only.casefold() in f"{claim.source} {claim.statement}".casefold()]
    if not claims:
        raise InputError(f"no claim mentions {arguments.only!r}; try an author's name")
    found = []
    with output_to_stderr():
        extend = [load_extension(path) for path in arguments.extend]
        for claim in tqdm(claims, disable=None, leave=False):
            try:
                found.append(examine(claim, arguments.instances, arguments.seed, extend=extend))
            except (InputError, AttributeError) as error:
                if not extend:
                    raise
                complain("warning", f"Skipped {claim.source}, which the extension does not fit: {error}")
    if not found:
        raise InputError("the extension fits none of these claims")
    if extend:
        complain("warning", "These verdicts are on the extended models, and say nothing of the papers' own.")
    table = pd.concat([validation.to_frame() for validation in found], ignore_index=True)
    if arguments.out:
        studies = {row: f"counterexample-{row + 1}.toml" for row in table.index[table["counterexample"] != ""]}
        table["study"] = [studies.get(row, "") for row in table.index]
        files = {arguments.out / name: study_file(found[row]) for row, name in studies.items()}
        write_files(files | {arguments.out / "validation.csv": to_csv(table)}, arguments.extend)
    print(to_json({"claims": table.to_dict("records")}) if arguments.json else "\n\n".join(map(repr, found)))


def compare(arguments: Namespace) -> None:
    """Print a table of runs for each study, and with --out save them and their performance profiles."""
    extensions = tuple(arguments.extend)
    jobs = {
        str(path): Job(path, overrides(arguments), extensions, time_limit=arguments.time_limit)
        for path in arguments.studies
    }
    with output_to_stderr(), comparing.isolated() as runner:
        table = comparing.compare_jobs(jobs, arguments.solvers, arguments.formulations, arguments.repeats, runner)
    if arguments.out:
        files = {arguments.out / "compare.csv": to_csv(table)}
        if len(jobs) > 1:
            from drcontracts.report.plots import as_png
            from drcontracts.report.plots.profiles import profiles

            files[arguments.out / "profiles.png"] = as_png(profiles(comparing.time_ratios(table)))
        write_files(files, [*extensions, *(path for job in jobs.values() for path in job.problem()._source.files)])
    if arguments.json:
        print(to_json({"runs": table.to_dict("records")}))
        return
    for study, rows in table.groupby("study", sort=False):
        say(study)
        shown = rows.drop(columns=["study", "message"]).assign(
            objective=[f"{v:.9g}".replace("nan", "-") for v in rows["objective"]]
        )
        print(format_table(shown, most=None))
        for message, failed in rows[rows["message"] != ""].groupby("message", sort=False):
            print(
                paragraph(f"{listing((failed['solver'] + ' ' + failed['formulation']).str.strip())}: {message}", "  - ")
            )
        print()
    if arguments.out:
        say(f"Wrote {listing(files)}.")
    elif len(jobs) > 1:
        say("Add --out DIR to draw the performance profiles.")


def sweep(arguments: Namespace) -> None:
    """Solve the grid's points that are not done yet, locally or on a cluster, and print the table."""
    grid = {key: _values(key, text) for key, text in arguments.vary}
    if len(grid) < len(arguments.vary):
        raise InputError("--vary names one key twice")
    job = Job(
        arguments.study,
        overrides(arguments),
        tuple(arguments.extend),
        arguments.solver,
        arguments.time_limit,
        solver_options(arguments),
    )
    folder = arguments.out or Path(f"{arguments.study.stem}-sweep")
    size = inputs.whole("jobs", arguments.jobs, 1, sweeping.MAX_JOBS)
    runner = (
        partial(on_cluster, address=arguments.scheduler) if arguments.scheduler else partial(on_processes, size=size)
    )
    with output_to_stderr():
        table, resumed = sweeping.sweep_job(job, grid, runner, folder)
    if arguments.json:
        print(to_json({"points": table.to_dict("records")}))
        return
    print(format_table(table[[*grid, "status", "objective", "optimality", "bound"]]))
    statuses = ", ".join(f"{number:,} {status}" for status, number in table["status"].value_counts().items())
    already = f"; {resumed:,} were done already" if resumed else ""
    say(f"{count(len(table), 'point')}: {statuses}{already}. Wrote {folder / 'sweep.csv'}.")


def _values(key: str, text: str) -> list[object]:
    """Return the values that --vary gives for a key, as a list with commas or as START:STOP:COUNT."""
    parts = [literal(part) for part in text.split(":")]
    if len(parts) == 3 and all(isinstance(part, int | float) for part in parts):
        start, stop, size = parts
        if not (isinstance(size, int) and 1 <= size <= sweeping.MAX_POINTS and math.isfinite(stop - start)):
            raise InputError(
                f"--vary {key}: in START:STOP:COUNT, the count is a whole number from 1 to {sweeping.MAX_POINTS:,}"
            )
        return [float(f"{value:.12g}") for value in np.linspace(start, stop, size)]
    values = literal(f"[{text}]")
    if not text or any(isinstance(part, float) for part in parts[1:]):
        raise InputError(f"--vary {key}: give values as 1,2,3 or as START:STOP:COUNT")
    return values if isinstance(values, list) else [literal(part.strip()) for part in text.split(",")]


def export(arguments: Namespace) -> None:
    target = arguments.out or Path(f"{arguments.study.stem}.{arguments.format or 'lp'}")
    if (form := arguments.format or target.suffix[1:].lower()) not in FORMATS:
        raise InputError(f"{target}: end the name in .lp, .mps or .nl, or give --format")
    with output_to_stderr():
        problem = load(arguments.study, overrides(arguments))
        extensions = [load_extension(path) for path in arguments.extend]
        written = export_problem(problem, target, form, extensions, arguments.extend)
    say(f"Wrote {listing(written)}.")

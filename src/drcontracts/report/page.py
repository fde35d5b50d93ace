"""One self-contained HTML page: the answer first, then plots, tables, audit and assumptions."""

from __future__ import annotations

import base64
from dataclasses import dataclass

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from drcontracts.core.solution import Solution
from drcontracts.report.given import given
from drcontracts.report.labels import caption, customer_tables, leading_tables, readable
from drcontracts.report.terminal import as_text, audit_line, optimality_line, show
from drcontracts.version import __version__

PAGE_ROWS = 200
NOTEBOOK_ROWS = 12

_TEMPLATES = Environment(
    loader=PackageLoader("drcontracts.report"),
    autoescape=True,
    trim_blocks=True,
    lstrip_blocks=True,
    undefined=StrictUndefined,
)


@dataclass(frozen=True)
class _Grid:
    caption: str
    rows: list[list[str]]  # the headings first
    numeric: list[bool]
    shown: int
    length: int


def page(solution: Solution) -> str:
    """Return the whole of report.html, with its plots embedded."""

    def grid(name: str, table: pd.DataFrame) -> _Grid:
        return _grid(caption(solution, name), readable(solution, name, table), PAGE_ROWS)

    leading = leading_tables(solution) + customer_tables(solution)
    others = {name: table for name, table in solution.tables.items() if name not in leading}
    if solution.summary:
        values = [show(value) for value in solution.summary.values()]
        others["summary"] = pd.DataFrame({"figure": list(solution.summary), "value": values})
    return _render(
        "page.html",
        solution,
        title=f"{solution.kind.replace('-', ' ').capitalize()} study",
        picture=_picture(solution),
        leading=[grid(name, solution.tables[name]) for name in leading],
        checks=_grid("Audit", solution.audit.to_frame(), PAGE_ROWS),
        others=[grid(name, table) for name, table in others.items()],
        version=__version__,
        files=[path.name for path in solution.problem._source.files],
    )


def fragment(solution: Solution) -> str:
    """Return the HTML for a notebook, whose own style it takes."""
    names = leading_tables(solution)
    leading = [_grid(caption(solution, name), readable(solution, name), NOTEBOOK_ROWS) for name in names]
    return _render("notebook.html", solution, leading=leading)


def _render(template: str, solution: Solution, **values: object) -> str:
    lines = {"audit_line": audit_line(solution), "optimality_line": optimality_line(solution)}
    return _TEMPLATES.get_template(template).render(solution=solution, inputs=given(solution), **lines, **values)


def _picture(solution: Solution) -> str:
    """Return the plots as a PNG in base 64, or nothing where there is nothing to plot."""
    if not (solution.tables and solution.problem.plot_panels(solution)):
        return ""
    from drcontracts.report.plots import as_png, plot

    return base64.b64encode(as_png(plot(solution))).decode()


def _grid(title: str, table: pd.DataFrame, most: int) -> _Grid:
    rows = [[str(name).replace("_", " ") for name in table], *as_text(table.head(most)).to_numpy().tolist()]
    return _Grid(title, rows, [table[name].dtype.kind in "fiu" for name in table], most, len(table))

"""One self-contained HTML page: the answer first, then plots, tables, audit and assumptions."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from drcontracts.core.solution import Solution
from drcontracts.report.cells import as_text, holds_figures, show
from drcontracts.report.given import given
from drcontracts.report.labels import caption, customer_tables, leading_tables, readable, remark
from drcontracts.report.verdict import audit_line, optimality_line
from drcontracts.version import __version__

PAGE_ROWS = 200
NOTEBOOK_ROWS = 12
# These estimate a table's width in the width of a digit, which CSS calls "ch".
CELL_PADDING = 1.0
HEADING_LETTER = 1.08  # headings are bold
NARROWEST_TEXT = 14  # to which a column of longer text may be wrapped

_TEMPLATES = Environment(
    loader=PackageLoader("drcontracts.report"),
    autoescape=True,
    trim_blocks=True,
    lstrip_blocks=True,
    undefined=StrictUndefined,
)
# Within a string in a style sheet, this keeps a user's heading from ending the string or the sheet.
_TEMPLATES.filters["css_text"] = lambda text: "".join(c if c.isalnum() else f"\\{ord(c):x} " for c in text)


@dataclass(frozen=True)
class _Grid:
    """A table as the templates take it."""

    caption: str
    headings: list[str]
    rows: list[list[str]]
    numeric: list[bool]
    remark: str  # on the rows that are left out

    @cached_property
    def widths(self) -> list[int]:
        """The least width of each column's cells, if no word is broken."""
        return [
            max((max(_longest_word(row[k]), min(len(row[k]), NARROWEST_TEXT)) for row in self.rows), default=0)
            for k in range(len(self.headings))
        ]

    @property
    def least_width(self) -> int:
        """The width that the columns need side by side. With less room, the page shows each row as a card."""
        headings = [HEADING_LETTER * _longest_word(heading) for heading in self.headings]
        return math.ceil(sum(max(pair) + CELL_PADDING for pair in zip(headings, self.widths)))


def page(solution: Solution) -> str:
    """Return the whole of report.html, with its plots embedded."""
    leading = leading_tables(solution) + customer_tables(solution)
    others = [_named_grid(solution, name, PAGE_ROWS) for name in solution.tables if name not in leading]
    if solution.summary:
        # These figures measure different things, so each keeps its own decimals.
        values = [show(value) for value in solution.summary.values()]
        summary = pd.DataFrame({"figure": list(solution.summary), "value": values})
        table = readable(solution, "summary", summary).set_axis(list(summary), axis="columns")
        others.append(_grid(caption(solution, "summary"), table, PAGE_ROWS))
    return _render(
        "page.html",
        solution,
        title=f"{solution.kind.replace('-', ' ').capitalize()} study",
        plots=_plots(solution),
        leading=[_named_grid(solution, name, PAGE_ROWS) for name in leading],
        checks=_grid("Audit", _checks(solution), PAGE_ROWS),
        others=others,
        narrowest_text=NARROWEST_TEXT,
        version=__version__,
        files=[path.name for path in solution.problem._source.files],
    )


def fragment(solution: Solution) -> str:
    """Return the HTML for a notebook, whose own style it takes."""
    leading = [_named_grid(solution, name, NOTEBOOK_ROWS) for name in leading_tables(solution)]
    return _render("notebook.html", solution, leading=leading)


def _render(template: str, solution: Solution, **values: object) -> str:
    lines = {"audit_line": audit_line(solution), "optimality_line": optimality_line(solution)}
    return _TEMPLATES.get_template(template).render(solution=solution, inputs=given(solution), **lines, **values)


def _plots(solution: Solution) -> list[tuple[str, str]]:
    """Return the title and the SVG of each plot. Matplotlib is loaded only if there is one."""
    if not (solution.tables and solution.problem.plot_panels(solution)):
        return []
    from drcontracts.report.plots import labelled_panels
    from drcontracts.report.plots.svg import as_svg

    return [(panel.title, as_svg(panel, f"plot{k}")) for k, panel in enumerate(labelled_panels(solution), 1)]


def _checks(solution: Solution) -> pd.DataFrame:
    """Return the audit's table, without the columns that would say nothing."""
    checks = solution.audit.to_frame()
    idle = {"applies": checks["applies"].all(), "detail": not checks["detail"].any()}
    return checks.drop(columns=[name for name in idle if idle[name]])


def _named_grid(solution: Solution, name: str, most: int) -> _Grid:
    return _grid(caption(solution, name), readable(solution, name), most, remark(solution, name))


def _grid(title: str, table: pd.DataFrame, most: int, note: str = "") -> _Grid:
    """Return the table's first `most` rows as text, with a remark that says so if it has more."""
    if len(table) > most:
        note = f"The first {most} of {len(table):,} rows. {note}".rstrip()
    return _Grid(
        caption=title,
        headings=[str(name).replace("_", " ") for name in table],
        rows=as_text(table.head(most)).to_numpy().tolist(),
        numeric=[column.dtype.kind in "iu" or holds_figures(column) for _, column in table.items()],
        remark=note or ("" if len(table) else "There are none."),
    )


def _longest_word(text: str) -> int:
    return max(map(len, text.split()), default=0)

"""One self-contained HTML page: the answer first, then plots, tables, audit and assumptions."""

from __future__ import annotations

import base64
from collections.abc import Iterable
from html import escape

import pandas as pd

from drcontracts import __version__
from drcontracts.core.solution import Solution
from drcontracts.report.given import given
from drcontracts.report.labels import readable
from drcontracts.report.layout import caption, customer_tables, leading_tables
from drcontracts.report.terminal import as_text, audit_line, optimality_line, show

PAGE_ROWS = 200
NOTEBOOK_ROWS = 12

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1d2329; background: #fff; max-width: 66rem;
       margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h1 { font-size: 1.5rem } h2 { font-size: 1.15rem; margin-top: 2rem } h3 { font-size: 1rem; margin-bottom: .3rem }
.answer { font-size: 1.15rem; margin: .3rem 0 } .answer:first-of-type { font-weight: 600 }
.passed, .failed, .unproven, .warnings { padding: .5rem 1rem; border-left: 4px solid; margin: 1rem 0 }
.passed { background: #e9f7f1; border-color: #009e73 } .failed { background: #fdeae2; border-color: #d55e00 }
.warnings, .unproven { background: #fff6e0; border-color: #e69f00 } .warnings { padding-left: 2rem }
img { max-width: 100% } .scroll { overflow: auto; max-height: 36rem } summary { cursor: pointer; padding: .2rem 0 }
table { border-collapse: collapse; font-size: .9rem; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .7rem; border-bottom: 1px solid #dde1e5; text-align: left; vertical-align: bottom }
.number { text-align: right } td.number { white-space: nowrap }
footer { color: #666; margin: 2rem 0; font-size: .85rem }
"""


def page(solution: Solution) -> str:
    from drcontracts.report.plots import as_png, plot

    def titled(name: str) -> str:
        return escape(caption(solution, name))

    def shown(name: str, table: pd.DataFrame) -> str:
        return _table(readable(solution, name, table), PAGE_ROWS)

    picture = base64.b64encode(as_png(plot(solution))).decode()
    leading = leading_tables(solution) + customer_tables(solution)
    summary = pd.DataFrame({"figure": list(solution.summary), "value": [show(v) for v in solution.summary.values()]})
    others = {name: table for name, table in solution.tables.items() if name not in leading} | {"summary": summary}
    title = escape(f"{solution.kind.replace('-', ' ').capitalize()} study")
    files = ", ".join(path.name for path in solution.problem._source.files)
    parts = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{title}</title><style>{_STYLE}</style></head><body><h1>{title}</h1>",
        _headline(solution),
        f'<img alt="Plots of the tables below" src="data:image/png;base64,{picture}">',
        f"<h3>Inputs</h3>{_list(given(solution))}",
        *(f"<h3>{titled(name)}</h3>{shown(name, solution.tables[name])}" for name in leading),
        "<h2>Audit</h2><p>The answer, rechecked against the problem as first stated. Violations are relative.</p>",
        _table(solution.audit.to_frame(), PAGE_ROWS),
        f"<h2>Assumptions</h2>{_list(solution.assumptions)}<h2>More tables</h2>",
        *(
            f"<details><summary>{titled(name)}</summary>{shown(name, table)}</details>"
            for name, table in others.items()
        ),
        f"<footer>drcontracts {__version__}, solver {escape(solution.solver)}. {escape(files)}</footer></body></html>",
    ]
    return "\n".join(parts)


def fragment(solution: Solution) -> str:
    """For a notebook, whose own style it takes."""
    tables = (
        f"<p><b>{escape(caption(solution, name))}</b></p>" + _table(readable(solution, name), NOTEBOOK_ROWS)
        for name in leading_tables(solution)
    )
    stated = given(solution) + solution.assumptions
    assumptions = f"<details><summary>Inputs and assumptions</summary>{_list(stated)}</details>"
    return f'<div class="tex2jax_ignore mathjax_ignore">{_headline(solution)}{"".join(tables)}{assumptions}</div>'


def _headline(solution: Solution) -> str:
    answer = "".join(f'<p class="answer">{escape(line)}</p>' for line in solution.answer)
    audit = f'<div class="{"passed" if solution.audit.passed else "failed"}">{escape(audit_line(solution))}</div>'
    answer += _list(solution.warnings, "warnings")
    if proven := escape(optimality_line(solution)):
        answer += f'<div class="{"passed" if solution.optimality == "global" else "unproven"}">{proven}</div>'
    return answer + audit if solution.audit.passed else audit + answer


def _list(lines: list[str], style: str = "") -> str:
    return f'<ul class="{style}">{"".join(f"<li>{escape(line)}</li>" for line in lines)}</ul>' if lines else ""


def _table(table: pd.DataFrame, most: int) -> str:
    styles = [' class="number"' if table[name].dtype.kind in "fiu" else "" for name in table]

    def row(tag: str, cells: Iterable[object]) -> str:
        return f"<tr>{''.join(f'<{tag}{s}>{escape(str(c))}</{tag}>' for s, c in zip(styles, cells))}</tr>"

    body = "".join(row("td", cells) for cells in as_text(table.head(most)).itertuples(index=False))
    header = row("th", [str(name).replace("_", " ") for name in table])
    rest = f"<p>The first {most} of {len(table):,} rows.</p>" if len(table) > most else ""
    return f'<div class="scroll"><table>{header}{body}</table></div>{rest}'

"""Every shipped study's files, and its page as a browser lays it out."""

import html
import json
import os
import re
import shutil
import subprocess
from functools import cache
from itertools import pairwise
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import drcontracts as dr
from drcontracts.cli import main
from drcontracts.core.panels import bars
from drcontracts.report.page import page
from drcontracts.report.plots.svg import as_svg
from support import MODELS

STUDIES = sorted(MODELS.glob("*.toml"))
WIDTHS = (1280, 390)
CHROMIUM = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)
needs_chromium = pytest.mark.skipif(CHROMIUM is None, reason="there is no Chromium on PATH")


@pytest.fixture(scope="module")
def folder_of(tmp_path_factory):
    """Solve a study on the command line, once, and give the folder that it wrote."""

    @cache
    def solved(study):
        folder = tmp_path_factory.mktemp(study.stem)
        assert main(["solve", str(study), "--out", str(folder)]) == 0
        return folder

    return solved


def faults_in(pages, scratch):
    """Lay out each page at each width, in one run of the browser, and return what layout_faults.js finds."""
    frames = "".join(
        f'<iframe title="{name} at {width}" width="{width}" height="800" srcdoc="{html.escape(text)}"></iframe>'
        for name, text in pages.items()
        for width in WIDTHS
    )
    script = Path(__file__).with_name("layout_faults.js").read_text(encoding="utf-8")
    harness = scratch / "frames.html"
    harness.write_text(f'<!doctype html><meta charset="utf-8">{frames}<script>{script}</script>', encoding="utf-8")
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []  # or Chromium will not start
    command = [CHROMIUM, *FLAGS.split(), *as_root, f"--user-data-dir={scratch / 'profile'}", "--dump-dom"]
    done = subprocess.run([*command, harness.as_uri()], capture_output=True, encoding="utf-8", timeout=600, check=False)
    reported = re.search('<pre id="faults">(.*)</pre>', done.stdout)
    assert reported, done.stderr
    faults = json.loads(html.unescape(reported[1]))
    assert len(faults) == len(pages) * len(WIDTHS)
    return {frame: found for frame, found in faults.items() if found}


@pytest.mark.parametrize("study", STUDIES, ids=lambda path: path.stem)
def test_every_shipped_study_solves_and_writes_its_files(folder_of, study):
    folder = folder_of(study)
    result = json.loads((folder / "result.json").read_text())
    assert (result["status"], result["audit"]["passed"]) == ("optimal", True)
    assert (result["format_version"], result["study"]["kind"]) == (1, result["kind"])
    assert {"drcontracts", "pyomo", "highspy", "casadi"} <= set(result["versions"])
    assert openpyxl.load_workbook(folder / "result.xlsx").sheetnames == ["answer", *result["tables"], "audit"]
    for name, rows in result["tables"].items():
        assert len(pd.read_csv(folder / f"{name}.csv")) == len(rows)

    text = (folder / "report.html").read_text(encoding="utf-8")
    assert text.index('class="answer"') < text.index("<svg") < text.index("<h2>Audit") < text.index("<h2>Assumptions")
    assert result["objective_name"] and f"The objective is {result['objective_name']}: " in html.unescape(text)
    ids = re.findall(r' id="([^"]*)"', text)
    assert len(ids) == len(set(ids))
    targets = re.findall(r'(?:src="|href="|url\()(?!data:)([^")]*)', text)
    assert targets and set(targets) <= {f"#{name}" for name in ids}


@needs_chromium
def test_nothing_is_cut_off_on_any_shipped_studys_page(folder_of, tmp_path):
    pages = {study.stem: (folder_of(study) / "report.html").read_text(encoding="utf-8") for study in STUDIES}
    names = ["W" * 120, 'a "long" name, </style> with many words ' * 4, "工場" * 20]
    records = {"curtailment": [1e8, 2.4e8, 5e8], "rate": 3.25, "value": 3.8, "units": {"currency": '"</style>'}}
    pages["long names"] = page(dr.solve(dr.Redesign(customer=names, location=names, menu="per-location", **records)))
    assert faults_in(pages, tmp_path) == {}


@needs_chromium
def test_the_check_of_a_layout_finds_each_fault(folder_of, tmp_path):
    whole = (folder_of(MODELS / "redesign.toml") / "report.html").read_text(encoding="utf-8")
    broken = {
        "scrolls sideways": whole + '<p style="width: 600px">Too wide for a phone</p>',
        "is cut off": whole.replace("@container", "@unknown"),
        "is outside its plot": re.sub(r'viewBox="0 0', 'viewBox="40 0', whole),
        "is too small to read": whole + "<style>svg { max-width: 200px }</style>",
    }
    faults = faults_in(broken, tmp_path)
    assert [fault for fault in broken if fault not in " ".join(faults.get(f"{fault} at 390", []))] == []


@pytest.mark.parametrize("draw", ["plot", "scatter", "fill_between"])
def test_a_plot_of_many_points_stays_small_and_keeps_its_text(draw):
    x, y = np.random.default_rng(0).random((2, 20_000))
    marks = {"plot": (x, y, "o"), "scatter": (x, y), "fill_between": (np.sort(x), y)}[draw]
    svg = as_svg(dr.Panel("Many", "hour", "load", lambda axes: getattr(axes, draw)(*marks)), "many")
    assert len(svg) < 250_000
    assert ">load</text>" in svg


@pytest.mark.parametrize("largest", [0.006, 0.6, 6_000, 60_000, 630_000])
def test_the_figures_along_an_axis_do_not_run_into_each_other(largest):
    painted = []

    def paint(axes):
        bars(axes, ["quadratic, willingness 0.2 to 0.9", "cubic"], [largest, largest / 3])
        painted.append(axes)

    as_svg(dr.Panel("Gains", "gain", "", paint), "gains")
    boxes = [text.get_window_extent() for text in painted[0].get_xticklabels()]
    assert len(boxes) > 2
    assert all(left.x1 < right.x0 for left, right in pairwise(boxes))

import shutil

import nbformat
import pytest
from nbclient import NotebookClient

from support import ROOT

each_notebook = pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)


@each_notebook
def test_a_notebook_runs(path, tmp_path):
    for folder in ("data", "models", "notebooks"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    book = nbformat.read(path, as_version=4)
    NotebookClient(book, startup_timeout=10**6, resources={"metadata": {"path": tmp_path / "notebooks"}}).execute()


@each_notebook
def test_a_notebook_is_stored_without_output(path):
    book = nbformat.read(path, as_version=4)
    nbformat.validate(book)
    assert [cell.id for cell in book.cells if cell.get("outputs") or cell.get("execution_count")] == []

"""What several test files share."""

from importlib.util import find_spec
from pathlib import Path

import pytest

from drcontracts.files.studies.layout import kinds

ROOT = Path(__file__).resolve().parent.parent
MODELS = ROOT / "models"
SHARED_DATA = ROOT.parent / "shared" / "data"

needs_scip = pytest.mark.skipif(find_spec("pyscipopt") is None, reason="the scip extra is not installed")
SCIP = pytest.param("scip", marks=needs_scip)

BUILT_IN_KINDS = [name for name, kind in kinds().items() if kind.__module__.startswith("drcontracts.")]

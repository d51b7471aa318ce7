from importlib import import_module
from pathlib import Path

import pytest


@pytest.fixture
def validation(monkeypatch):
    """Imports a script of examples/validation by its name."""
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "examples" / "validation")
    monkeypatch.setenv("MPLBACKEND", "agg")
    return import_module

import subprocess
import sys

from bandmodule.cli.main import main

HOST = """
import numba.core.event
import numpy as np
from bandmodule.physics.choices import PropagationChoices
from tests.cells.stepping import random_ice, ring, stepped
with numba.core.event.install_recorder("numba:compile") as recorder:
    ice = random_ice(np.random.default_rng(0), 5) | {"concentration": [0, 0.5, 0.5, 0.5, 0.9]}
    for mode in ("band", "source", "propagate"):
        stepped(mode, [5.0, 8.0, 30.0], ring(24), 1.0, **ice, dissipation="rogers2021")
    implicit = PropagationChoices(scheme="implicit")
    stepped("propagate", [5.0, 8.0, 30.0], ring(24), 1.0, **ice, propagation=implicit)
print({event.data["dispatcher"] for _, event in recorder.buffer})
"""


def test_after_it_a_host_compiles_nothing(request):
    assert main(["compile", "--precision", "double"]) == 0
    host = subprocess.run(
        [sys.executable, "-c", HOST], cwd=request.config.rootpath, capture_output=True, text=True
    )
    assert host.stdout.strip() == "set()", host.stderr


def test_it_says_when_nothing_can_be_kept(tmp_path, monkeypatch, capsys):
    (tmp_path / "file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "file" / "cache"))
    assert main(["compile"]) == 2
    assert "NUMBA_CACHE_DIR" in capsys.readouterr().err

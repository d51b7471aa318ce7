import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import bandmodule
from bandmodule.runtime.code_cache import imported_names

PROGRAM = """
import numpy as np
from bandmodule.physics.wave_speeds import _between_rows
assert _between_rows(np.array([[2.0], [6.0]]), np.array([0.25])) == 3
print(len(_between_rows.stats.cache_misses))
"""


def compilations(cache, processes=1, folder=None, program=PROGRAM):
    """How many of the processes, all started at once, had to compile."""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    started = [
        subprocess.Popen([sys.executable, "-c", program], env=environment, cwd=folder, stdout=subprocess.PIPE)
        for _ in range(processes)
    ]
    return sum(int(process.communicate()[0]) for process in started)


def test_of_many_ranks_one_compiles_and_a_damaged_file_is_replaced(tmp_path):
    assert compilations(tmp_path, processes=4) == 1
    (kept,) = tmp_path.rglob("*.nbc")
    kept.write_bytes(kept.read_bytes()[:-100])
    assert compilations(tmp_path, processes=2) == 1


def test_a_changed_law_is_not_run_from_stale_code(tmp_path):
    unwanted = shutil.ignore_patterns("__pycache__", "*.nc")
    copy = shutil.copytree(Path(bandmodule.__file__).parent, tmp_path / "bandmodule", ignore=unwanted)
    (copy / "physics/step.py").write_text(
        "from bandmodule.physics import ice, law\nfrom bandmodule.runtime.compiling import compiled\n"
        "@compiled\ndef step():\n    return law.RATE\n"
    )
    program = "from bandmodule.physics.step import step; print(step())"
    for rate in (1, 20):
        (copy / "physics/law.py").write_text(f"RATE = {rate}\n")
        assert compilations(tmp_path / "cache", folder=tmp_path, program=program) == rate


@pytest.mark.parametrize(
    "statement",
    [
        "import bandmodule.physics.law as law",
        "import numpy, bandmodule.physics.law",
        "from bandmodule.physics import (\n    ice,  # (a comment)\n    law as loss,\n)",
        "from bandmodule.physics import ice, \\\n    law",
        "def later():\n    from . import law",
        "from ..physics.law import *",
    ],
)
def test_every_form_of_import_is_followed(statement):
    assert "bandmodule.physics.law" in imported_names(statement, "bandmodule.physics")


@pytest.mark.parametrize(
    ("change", "second_time"),
    [
        ("import numba.core.runtime as runtime, numba.core.caching; del runtime.rtsys", 0),
        ("from numba.core.compiler import CompileResult; CompileResult._reduce = None", 1),
    ],
    ids=["numba's own cache", "no cache"],
)
def test_it_falls_back_where_numbas_private_calls_have_changed(tmp_path, change, second_time):
    first, *rest = PROGRAM.strip().split("\n")
    undo = "runtime.rtsys = runtime.nrt.rtsys" if "rtsys" in change else ""
    program = "\n".join([first, change, rest[0], undo, *rest[1:]])
    assert [compilations(tmp_path, program=program) for _ in range(2)] == [1, second_time]
    assert not list(tmp_path.rglob("bandmodule.*.nbc"))


def test_it_runs_where_nothing_can_be_kept(tmp_path):
    (tmp_path / "file").touch()
    assert compilations(tmp_path / "file" / "cache") == 1

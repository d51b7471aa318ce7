import os
import subprocess
import sys
from types import ModuleType

import pytest

PROGRAM = """
import numpy as np
from bandmodule.physics.wave_speeds import _between_rows
assert _between_rows(np.array([[2.0], [6.0]]), np.array([0.25])) == 3
print(len(_between_rows.stats.cache_misses))
"""


def compilations(cache, processes=1, program=PROGRAM):
    """How many of the processes, all started at once, had to compile."""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    started = [
        subprocess.Popen([sys.executable, "-c", program], env=environment, stdout=subprocess.PIPE)
        for _ in range(processes)
    ]
    return sum(int(process.communicate()[0]) for process in started)


def test_of_many_ranks_one_compiles_and_a_damaged_file_is_replaced(tmp_path):
    assert compilations(tmp_path, processes=4) == 1
    (kept,) = tmp_path.rglob("*.nbc")
    kept.write_bytes(kept.read_bytes()[:-100])
    assert compilations(tmp_path, processes=2) == 1


LAW = """
from enum import IntEnum
from typing import NamedTuple
import numpy as np
from bandmodule.runtime.compiling import inlined
RATE = 1
TABLE = np.array([0, 10])
class Code(IntEnum):
    ICE = 100
class Pair(NamedTuple):
    first: int; second: int
@inlined
def loss(extra=1000):
    return 10000 + extra + TABLE[1] + Code.ICE.value
"""
STEP = """
from bandmodule.physics import law
from bandmodule.physics.law import Pair, loss
from bandmodule.runtime.compiling import compiled
@compiled
def step(pair):
    return law.RATE + loss() + pair.first
"""


def test_nothing_is_run_from_stale_code_and_a_comment_costs_no_compiling(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))

    def step(source):
        law, module = ModuleType("bandmodule.physics.law"), ModuleType("bandmodule.physics.step")
        for each, text in ((law, source), (module, STEP)):
            monkeypatch.setitem(sys.modules, each.__name__, each)
            exec(text, vars(each))
        return module.step(law.Pair(0, 100000)), len(module.step.stats.cache_misses)

    assert step(LAW) == (11111, 1)
    assert step("# a comment\n" + LAW) == (11111, 0)
    for old, new, more in [
        ("RATE = 1", "RATE = 2", 1),
        ("10])", "20])", 10),
        ("ICE = 100", "ICE = 200", 100),
        ("=1000)", "=2000)", 1000),
        ("10000 +", "20000 +", 10000),
        ("first: int; second", "second: int; first", 100000),
    ]:
        assert step(LAW.replace(old, new)) == (11111 + more, 1)


def test_the_user_is_told_of_compiling_and_only_then(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    first, second = (
        subprocess.run(
            [sys.executable, "-c", PROGRAM], env=environment, capture_output=True, text=True
        ).stderr
        for _ in range(2)
    )
    assert (first.count("compiling"), "happens once" in first, second) == (1, True, "")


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

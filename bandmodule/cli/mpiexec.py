"""Finding a launcher that works with the MPI that this interpreter loads."""

import shutil
import subprocess
import sys
import sysconfig
from functools import cache
from importlib.util import find_spec

_PROBE = "from mpi4py import MPI; raise SystemExit(MPI.COMM_WORLD.size != 2)"
_PATIENCE = 45.0  # s; a cluster's launcher may wait for an allocation instead


def _starts_two_ranks(launcher: str) -> bool:
    quiet = subprocess.DEVNULL
    command = [launcher, "-n", "2", sys.executable, "-c", _PROBE]
    try:
        probe = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)
    except OSError:
        return False
    try:
        return probe.wait(_PATIENCE) == 0
    except subprocess.TimeoutExpired:
        probe.terminate()  # which, unlike a kill, lets it end its ranks
        return False


@cache
def find_mpiexec() -> str | None:
    """The ``mpiexec`` beside the interpreter, else that on PATH; None if neither can start two ranks."""
    if find_spec("mpi4py") is None:
        return None
    found = dict.fromkeys(
        shutil.which("mpiexec", path=path) for path in (sysconfig.get_path("scripts"), None)
    )
    return next((launcher for launcher in found if launcher and _starts_two_ranks(launcher)), None)

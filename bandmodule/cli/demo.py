"""``bandmodule demo``: the whole job in small, from floes to a picture.

It writes the two configurations that it runs, so that they can be edited and run again.
"""

import argparse
import shutil
import subprocess
import sys
import sysconfig
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import xarray as xr

from bandmodule.cli.run import run_and_report
from bandmodule.errors import InputError
from bandmodule.plots.files import draw
from bandmodule.runtime.files import check_writable, replacing
from bandmodule.runtime.launcher import among_ranks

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


_TABLE = """\
# bandmodule table build demo_table.toml -o demo_table.nc
period = [4.9, 5.8, 6.9, 8.2, 9.7, 11.6]  # s
thickness = [1.5]  # m
floe_diameter = [60.0]  # m; the largest floes
concentration = [0.3, 0.7]
tolerance = 0.1
max_realisations = 8
max_unknowns = 1000
equal_floes = {depth = []}  # no depth but the table's own, which saves time
"""
_RUN = """\
# bandmodule run demo_run.toml -o demo.nc
mode = "propagate"
table = "demo_table.nc"

[time]
step = 1800.0  # s
end = 14400.0

[grid]
shape = [30, 40]
spacing = [1000.0, 1000.0]  # m

[spectrum]
frequencies = [0.09, 0.1, 0.11, 0.121, 0.133, 0.147, 0.162, 0.179, 0.198]  # Hz
directions = [
    0, 15, 30, 45, 60, 75, 90, 105, 120, 135, 150, 165,
    180, 195, 210, 225, 240, 255, 270, 285, 300, 315, 330, 345,
]
convention = "coming_from"

[physics]
dissipation = "meylan2014"

[forcing]
concentration = 0.7
thickness = 1.5  # m
floe_diameter = 60.0  # m

[forcing.edge]
bearing = 80.0  # from the water into the ice
offset = -12000.0  # m from the middle of the grid
ramp = 10000.0  # m over which the concentration rises

[forcing.sea]
height = 2.0  # m
period = 8.0  # s
direction = 270.0  # from the west
spread = 20.0
"""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("bandmodule-demo"),
        metavar="DIR",
        help="the folder for its files (default: %(default)s)",
    )


def _build(config: Path, table: Path) -> int:
    mpiexec = find_mpiexec()
    how = "on two MPI ranks" if mpiexec else "in one process, as no working MPI was found"
    print(f"1. Solving random bands of floes into a table, {how}", flush=True)
    launcher = [mpiexec, "-n", "2"] if mpiexec else []
    words = ["-m", "bandmodule", "table", "build", f"--output={table}", "--", str(config)]
    return subprocess.run([*launcher, sys.executable, *words], stdin=subprocess.DEVNULL).returncode


def _summary(path: Path) -> str:
    with xr.open_dataset(path) as output:
        line = output.isel(time=-1, y=output.sizes["y"] // 2, x=slice(2, None, 6)).load()
    rows = ["   x (km)   ice cover   height (m)   period (s)   spread (deg)"]
    columns = line.concentration, line.significant_height, line.mean_period, line.directional_spread
    for values in zip(line.x.values / 1e3, *(column.values for column in columns), strict=True):
        rows.append("{:9.1f} {:11.2f} {:12.2f} {:12.1f} {:14.0f}".format(*values))
    return "\n".join(rows)


def execute(arguments: argparse.Namespace) -> int:
    if among_ranks():
        raise InputError("the demo starts its own ranks; run it without a launcher")
    folder = arguments.output
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}") from None
    output, picture = folder / "demo.nc", folder / "demo.png"
    for path in (output, picture):
        check_writable(path)
    for name, text in (("demo_table.toml", _TABLE), ("demo_run.toml", _RUN)):
        with replacing(folder / name) as temporary:
            temporary.write_text(text)

    if status := _build(folder / "demo_table.toml", folder / "demo_table.nc"):
        return status
    print("\n2. Stepping a sea into a grid of ice through BMI (the first run compiles its loops)", flush=True)
    run_and_report(folder / "demo_run.toml", output)
    print(f"\n3. The waves at the end, along the middle of the grid\n{_summary(output)}")
    print("Waves that turn back pile up near the edge, and the long ones reach furthest into the ice.")
    draw(output, picture, fields=True)
    print(f"\nThe fields are in {output}, and their picture in {picture}")
    return 0

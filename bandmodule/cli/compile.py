"""``bandmodule compile``: compile the stepping loops now, so that no host waits for them."""

import argparse
import warnings
from itertools import product

import numpy as np

from bandmodule.cells.bins import make_bins
from bandmodule.cells.buffers import PRECISIONS
from bandmodule.cells.grid import rectangular_grid
from bandmodule.cells.model import Model
from bandmodule.errors import BandmoduleWarning, InputError
from bandmodule.fields import MODES
from bandmodule.physics.choices import Physics, PropagationChoices
from bandmodule.runtime.code_cache import writable_folder
from bandmodule.table.file import open_table


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--mode", type=str.lower, choices=MODES, help="only this mode")
    parser.add_argument("--precision", type=str.lower, choices=PRECISIONS, help="only this precision")


def _step_once(mode: str, precision: str, choices: PropagationChoices) -> None:
    grid = rectangular_grid((2, 4), (1e3, 1e3))
    bins = make_bins([0.1, 0.2], np.arange(0, 360, 30), "going_to")
    physics = Physics("meylan2014", breakup=True)
    model = Model(mode, open_table(), grid, bins, physics, PRECISIONS[precision], propagation=choices)
    model.fields["incoming"][:] = model.fields["thickness"][:] = 1.0
    model.fields["concentration"].reshape(grid.shape)[:, 1:] = 0.5
    with warnings.catch_warnings(action="ignore", category=BandmoduleWarning):
        model.step(600.0)


def execute(arguments: argparse.Namespace) -> None:
    folder = writable_folder()
    if folder is None:
        raise InputError("there is no folder in which to keep compiled code; name one in NUMBA_CACHE_DIR")
    for mode, precision in product(MODES, PRECISIONS):
        if arguments.mode in (None, mode) and arguments.precision in (None, precision):
            print(f"compiling {mode} mode in {precision} precision", flush=True)
            for scheme in ("explicit", "implicit") if mode == "propagate" else (None,):
                _step_once(mode, precision, PropagationChoices(scheme=scheme))
    print(f"the compiled code is in {folder}")

"""The example host whose ranks each step a tile."""

from pathlib import Path

import numpy as np

from tests.ensemble.launch import run_on

TILES = Path(__file__).resolve().parents[2] / "examples" / "hosts" / "tiles.py"


def test_three_tiles_give_the_serial_result_exactly():
    serial, tiled = (run_on(ranks, TILES) for ranks in (1, 3))
    assert serial.returncode == tiled.returncode == 0, serial.stderr + tiled.stderr
    assert tiled.stdout == serial.stdout
    heights = np.loadtxt(serial.stdout.splitlines())[:, 0]
    assert heights.size == 35 and heights.min() < 0.99 * heights.max()

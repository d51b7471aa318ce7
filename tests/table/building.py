"""Building small tables in the test's own process."""

from contextlib import nullcontext

import bandmodule as bm
from bandmodule.physics.calibration_fit import calibrate
from bandmodule.table.builder.build import build_table
from bandmodule.table.builder.config import EqualFloeAxes

FEW_EQUAL_FLOES = EqualFloeAxes(depth=(10.0,), smallest=10.0, largest=40.0)


def built(config, path, *reuse):
    build_table(config, path, lambda *_: nullcontext(lambda *_: None), reuse=reuse, calibrate=calibrate)
    return bm.open_table(path)

import shutil

import pytest

from tests.bmi.compiled import lacking
from tests.export.driving import build

# As strict as a centre's debugging build, and with its byte order.
FLAGS = "-std=f2008 -Wall -Werror -fcheck=all -finit-real=snan -fconvert=big-endian -fopenmp"
TRAPS = "-ffpe-trap=invalid,zero,overflow,underflow"


@pytest.fixture(scope="session")
def driver(tmp_path_factory):
    if not shutil.which("gfortran"):
        lacking("gfortran")
    return build(tmp_path_factory.mktemp("driver"), *FLAGS.split(), TRAPS)

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

import bandmodule as bm

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared_data():
    """The folder of public model files that may lie beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public data files are not in ../shared/data")
    return folder


@pytest.fixture(scope="session")
def mirror_table():
    """The shipped table, with edges that reflect everything."""
    table = bm.open_table()
    return replace(table, edge_odds=np.full_like(table.edge_odds, 1e9))

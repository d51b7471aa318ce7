import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from bandmodule.table.config import TableConfig
from bandmodule.table.schedule import task_order

CONFIG = TableConfig(tuple(range(3, 23)), tuple(range(1, 11)), (20, 40, 80, 160), (0.2, 0.4, 0.6))
SECONDS = np.random.default_rng(0).uniform(0.02, 5.0, 2400)


@given(st.sets(st.integers(0, 2399)), st.integers(1, 1024))
def test_each_wanted_node_comes_once(wanted, ranks):
    assert sorted(task_order(CONFIG, SECONDS, wanted, ranks)) == sorted(wanted)


def test_few_ranks_get_each_period_and_thickness_together_and_cheap_nodes_last():
    order = np.array(task_order(CONFIG, SECONDS, range(2400), 2))
    assert order[0] == SECONDS.argmax()
    assert np.count_nonzero(np.diff(order // 12)) < 240  # there are 200 pairs
    assert (np.diff(SECONDS[order[-20:]]) <= 0).all()


def test_many_ranks_get_the_dearest_first():
    assert task_order(CONFIG, SECONDS, range(2400), 1024) == list(np.argsort(-SECONDS))

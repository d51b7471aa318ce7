import pytest

from benchmarks.builder import makespan


def in_order(seconds, *arguments):
    waiting = iter(range(len(seconds)))
    return makespan(lambda rank: next(waiting, None), lambda rank, index: seconds[index], *arguments)


def test_the_simulation_gives_each_task_to_the_rank_that_is_free_first():
    assert in_order([3, 3, 2, 2, 2], 2) == 7
    assert in_order([5, 1, 1, 1], 2) == 5
    assert in_order([5, 1], 64) == 5


def test_the_simulation_counts_the_dispatcher():
    assert in_order([1.0] * 10, 1, 0, 0.1) == pytest.approx(11)
    assert in_order([0.0] * 1000, 100, 0.01, 0) == pytest.approx(11)

import numpy as np
import pytest

from bandmodule.scattering.linear import Factors, Series, prepare, sum_series


def problem(strength, columns, unknowns=300):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(unknowns, unknowns + columns, 2)) @ [1, 1j]
    return strength / np.sqrt(2 * unknowns) * values[:, :unknowns], values[:, unknowns:]


@pytest.mark.parametrize("columns", [1, 12, 200])
@pytest.mark.parametrize(
    ("strength", "kind"), [(0, Series), (1e-3, Series), (0.1, Series), (0.9, Factors), (5, Factors)]
)
def test_either_solver_agrees_with_numpy(strength, kind, columns):
    coupling, forcing = problem(strength, columns)
    expected = np.linalg.solve(np.eye(len(coupling)) - coupling, forcing)
    solver = prepare(coupling, forcing[:, :1], 1e-10)
    assert isinstance(solver, kind)
    for _ in range(2):
        np.testing.assert_allclose(solver.solve(forcing), expected, atol=1e-9)


def test_factorising_takes_no_second_matrix():
    coupling, forcing = problem(5, 1)
    assert np.shares_memory(prepare(coupling, forcing, 1e-10).lu, coupling)


def test_one_column_that_diverges_is_not_hidden_by_the_others():
    coupling, forcing = problem(1e-4, 12)
    coupling[0], coupling[:, 0], forcing[0], forcing[:, 0] = 0, 0, 0, 0
    coupling[0, 0], forcing[0, 0] = 1.1, 1e-20
    assert sum_series(coupling, forcing, 1e-10) is None

from dataclasses import replace

import numpy as np
import pytest

from bandmodule.ensemble.population import make_population
from bandmodule.ensemble.sizes import PowerLaw, SizeClasses
from bandmodule.ensemble.supercells import choose_supercell
from bandmodule.errors import InputError
from bandmodule.material import Material
from bandmodule.table.builder.config import TableConfig
from bandmodule.table.builder.cost import node_cost
from bandmodule.table.builder.node import reported_error, solve_node

WIDTHS = np.diff(np.sin(np.linspace(-np.pi / 2, np.pi / 2, 19)))
BASIN = {"depth": 3.1, "material": Material(1e10, 0.3, 545.0, 1000.0)}


def configured(point, **settings):
    limits = {"min_realisations": 4, "max_realisations": 4, "max_unknowns": 500}
    return TableConfig(*[(value,) for value in point], **(limits | settings))


def solved(point, **settings):
    return solve_node(configured(point, **settings), *point)


@pytest.mark.parametrize(
    ("point", "settings", "method"),
    [
        ((6.0, 1.0, 60.0, 0.6), {}, "multiple"),
        ((3.0, 5.0, 20.0, 0.82), {}, "multiple"),
        ((3.0, 1.0, 200.0, 0.7), {}, "multiple"),
        ((6.0, 1.0, 60.0, 1e-4), {"max_unknowns": 100}, "multiple"),
        ((25.0, 0.1, 10.0, 0.5), {}, "single"),
        ((0.8, 0.033, 0.99, 0.77), BASIN, "multiple"),
        ((8.0, 2.0, 80.0, 0.5), {"depth": 4.0}, "multiple"),
        ((7.0, 1.5, 90.0, 0.8), {"sizes": SizeClasses((15.0, 70.0), (1.0, 2.0))}, "multiple"),
    ],
)
def test_nodes_conserve_flux_and_keep_an_isotropic_sea(point, settings, method):
    node = solved(point, **settings)
    both = node.reflection + node.transmission
    assert node.method == f"{method}_scattering"
    assert min(node.reflection.min(), node.transmission.min()) >= 0 and node.reflection.sum(axis=0).min() > 0
    np.testing.assert_allclose(both.sum(axis=0), 1, rtol=1e-10)
    np.testing.assert_allclose(both @ WIDTHS, WIDTHS, rtol=1e-10)
    assert node.realisations == 4 and 0 < node.standard_error < 1


def test_a_node_depends_on_its_seed_and_not_on_the_rest_of_the_table():
    point = 6.0, 1.0, 40.0, 0.4
    config = configured(point)
    node = solve_node(config, *point)
    np.testing.assert_array_equal(
        solve_node(replace(config, period=(5.0, 6.0)), *point).reflection, node.reflection
    )
    assert not np.allclose(solve_node(replace(config, seed=2), *point).reflection, node.reflection)


@pytest.mark.parametrize(
    ("point", "unknowns"), [((5.0, 1.0, 30.0, 0.003), 100), ((20.0, 0.3, 20.0, 0.002), 500)]
)
def test_dilute_floes_scatter_independently(point, unknowns):
    """A thin band reflects width × density × ∫ 2|f|²/(πk) dθ of each unit of E dθ, however little that is."""
    node = solved(point, min_realisations=128, max_realisations=128, max_unknowns=unknowns)
    floes = make_population(*point, PowerLaw(), 200.0, Material())
    intensity = floes.densities @ abs(floes.far_fields(np.linspace(0, np.pi, 73))) ** 2
    rate = 2 * intensity / (np.pi * floes.wavenumber)
    arriving = (np.arange(90) - 44.5)[:, None] * np.pi / 90
    turns = np.abs((np.pi - arriving.T - arriving + np.pi) % (2 * np.pi) - np.pi)
    back = np.interp(turns, np.linspace(0, np.pi, rate.size), rate).mean(axis=1) * np.pi
    sea = np.cos(arriving[:, 0]) ** 2
    expected = node.width * (back @ sea) / (np.cos(arriving[:, 0]) @ sea)
    flux = (sea * np.cos(arriving[:, 0])).reshape(18, -1).sum(axis=1)
    diffuse = (node.reflection.sum(axis=0) - node.specular) @ flux / flux.sum()
    assert diffuse == pytest.approx(expected, rel=0.1)


def test_leaving_out_the_largest_floes_keeps_the_scattering_length():
    point = 3.5, 0.6, 160.0, 0.4
    population = make_population(*point, PowerLaw(), 200.0, Material())
    kept = [len(choose_supercell(population, unknowns)[0].radii) for unknowns in (300, 1000)]
    assert kept[0] < kept[1] == len(population.radii)
    rates = []
    for unknowns, count in ((300, 32), (1000, 6)):
        node = solved(point, max_unknowns=unknowns, min_realisations=count, max_realisations=count)
        reflected = node.reflection.sum(axis=0) @ WIDTHS / 2
        rates.append(reflected / (1 - reflected) / node.width)  # steady for a diffusing band of any width
    assert rates[0] == pytest.approx(rates[1], rel=0.15)


@pytest.mark.parametrize(
    ("point", "settings", "cause"),
    [
        ((3.0, 1.0, 300.0, 0.8), {"sizes": SizeClasses((300.0,), (1.0,))}, "need max_unknowns of"),
        ((60.0, 0.01, 0.05, 0.8), {"depth": 4000.0}, "too many to place"),
        ((0.3, 1.0, 300.0, 0.5), {}, "ka is"),
    ],
)
def test_the_estimate_refuses_a_node_that_cannot_be_solved(point, settings, cause):
    with pytest.raises(InputError, match=cause):
        node_cost(configured(point, **settings), *point)


@pytest.mark.parametrize("needed", [2, 8, 30])
def test_the_reported_error_is_the_scatter_of_ensembles_that_stop_when_they_look_converged(needed):
    """Normal deviates stand for bands, of which about this many are needed. Uncorrected, 30 gives 1.5."""
    config = configured((6.0, 1.0, 60.0, 0.5), max_realisations=64, tolerance=needed**-0.5)
    bands, counts = np.random.default_rng(needed).normal(size=(2000, 64)), np.arange(4, 65)
    errors = np.sqrt(np.cumsum(np.diff(bands) ** 2, axis=1)[:, 2:] / (2 * counts * (counts - 1)))
    stops = np.argmax((errors < config.tolerance) | (counts == 64), axis=1)
    means = [each[: counts[stop]].mean() for each, stop in zip(bands, stops, strict=True)]
    reported = [
        reported_error(config, counts[stop], each[stop]) for each, stop in zip(errors, stops, strict=True)
    ]
    assert np.std(means) == pytest.approx(np.sqrt(np.mean(np.square(reported))), rel=0.17)

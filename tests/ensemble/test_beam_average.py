"""The ensemble average against a plain loop over the same bands."""

from functools import partial

import numpy as np
import pytest

import bandmodule as bm
from tests.ensemble.launch import run_on

rows = partial(bm.floe_row, floes=3, radius=20, thickness=2, spacing=70, x_spread=30, y_spread=10)

ON_RANKS = """
import pathlib, sys
import bandmodule as bm
from mpi4py import MPI
drawn = []
def rows(rng):
    drawn.append(1)
    return bm.floe_row(rng, floes=3, radius=20, thickness=2, spacing=70, x_spread=30, y_spread=10)
mean = bm.ensemble_average(rows, 6.0, 8)
pathlib.Path(sys.argv[1], str(MPI.COMM_WORLD.rank)).write_text(f"{len(drawn)} {float(mean.transmitted)!r}")
"""


def test_agrees_with_a_plain_loop():
    bands, chi = [], [-0.4, 0.0, 1.1]
    light = {"beam": lambda tau: np.cos(tau) ** 4 * np.exp(1j * tau), "focus": (5.0, -20.0)}
    sea = {"depth": 25.0, "material": bm.Material(youngs_modulus=1e9)}

    def generator(rng):
        bands.append(rows(rng))
        return bands[-1]

    mean = bm.ensemble_average(generator, 5.0, 6, chi=chi, **light, **sea)
    solutions = [band.solve(5.0, **sea) for band in bands]
    energies = np.transpose([each.energies(**light) for each in solutions])
    spectra = np.abs([each.amplitudes(chi, **light) for each in solutions]).swapaxes(0, 1) ** 2
    names = ["reflected", "transmitted", "reflected_spectrum", "transmitted_spectrum"]
    assert len({band.x[0] for band in bands}) == mean.realisations == 6
    for name, samples in zip(names, [*energies, *spectra], strict=True):
        assert getattr(mean, name) == pytest.approx(samples.mean(axis=0))
        assert getattr(mean, f"{name}_error") == pytest.approx(samples.std(axis=0) / np.sqrt(5))


def test_the_spectra_integrate_to_the_energies():
    mean = bm.ensemble_average(rows, 5.0, 4)
    assert isinstance(mean.transmitted, float)
    assert np.trapezoid(mean.reflected_spectrum, mean.chi) == pytest.approx(mean.reflected, abs=1e-4)
    assert np.trapezoid(mean.transmitted_spectrum, mean.chi) == pytest.approx(mean.transmitted, abs=1e-4)


def test_every_period_meets_the_same_bands_and_the_seed_changes_them():
    both = bm.ensemble_average(rows, [5.0, 7.0], 3, chi=0.2)
    assert both.transmitted_spectrum.shape == (2, 1)
    assert both.reflected[1] == bm.ensemble_average(rows, 7.0, 3).reflected
    assert both.reflected[1] != bm.ensemble_average(rows, 7.0, 3, seed=1).reflected


def test_one_realisation_has_no_standard_error():
    assert np.isnan(bm.ensemble_average(rows, 5.0, 1).reflected_error)


def test_ranks_share_the_bands_and_all_get_the_serial_result(tmp_path):
    job = run_on(2, "-c", ON_RANKS, tmp_path)
    assert job.returncode == 0, job.stderr
    drawn, results = np.transpose([np.loadtxt(tmp_path / rank) for rank in "01"])
    assert drawn.sum() == 8
    assert drawn.min() > 0
    assert results.tolist() == [bm.ensemble_average(rows, 6.0, 8).transmitted] * 2


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((rows(), 5.0), "must be a function"),
        ((lambda rng: None, 5.0), "must return"),
        ((rows, []), "empty"),
        ((rows, [5.0, -1.0]), "period"),
        ((rows, 5.0, 0), "realisations"),
        ((rows, 5.0, 10**14), "memory"),
    ],
)
def test_bad_input_is_refused_by_name(arguments, cause):
    with pytest.raises(bm.InputError, match=cause):
        bm.ensemble_average(*arguments)

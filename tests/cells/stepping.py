"""Short ways to set up and read a model in tests."""

import warnings

import numpy as np

import bandmodule as bm
from bandmodule.cells.bins import make_bins
from bandmodule.cells.grid import rectangular_grid
from bandmodule.cells.model import Model
from bandmodule.physics.choices import Physics
from bandmodule.physics.ice import IceForm, clean_ice
from bandmodule.waves import wavenumber

ICE = {"concentration": 0.6, "thickness": 1.5, "floe_diameter": 100.0}
RHO_G = 1025 * 9.81


def ring(count, offset=0.0):
    return offset + np.arange(count) * 360 / count


def stepped(mode, periods, directions, incoming, *, seconds=600.0, dissipation="none", grid=None, **settings):
    """A model after one step. Directions are Cartesian; fields broadcast to a row of cells."""
    given = {name: settings.pop(name) for name in (*ICE, "width", "normal") if name in settings}
    fields = ICE | given
    grid = grid or rectangular_grid((1, max(np.size(value) for value in fields.values())), (500.0, 500.0))
    bins = make_bins(1 / np.atleast_1d(periods), directions, "cartesian")
    table = settings.pop("table", None) or bm.open_table()
    form = IceForm(
        **{name: settings.pop(name) for name in ("thickness_per_cell_area", "percent") if name in settings}
    )
    model = Model(mode, table, grid, bins, Physics(dissipation), ice=form, **settings)
    for name, value in (fields | {"incoming": incoming}).items():
        model.fields[name][...] = value
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bm.BandmoduleWarning)
        model.step(seconds)
    return model


def placed(model, width=None):
    """The model's medium, and the rates of all its cells."""
    ice = clean_ice(*(model.fields[name] for name in ICE), model.grid.sea)
    return model.medium, model.medium.rates(ice, width=width)


def random_ice(generator, cells):
    """Inside and outside the table."""
    return {
        "concentration": generator.uniform(0.01, 1, cells),
        "thickness": np.exp(generator.uniform(np.log(0.05), np.log(7), cells)),
        "floe_diameter": np.exp(generator.uniform(np.log(2), np.log(500), cells)),
    }


def flux_weights(directions, normal=0.0):
    """The integral of |cos(direction - normal)| over each bin; both in Cartesian degrees."""

    def integral(angle):
        half_turns = np.floor(angle / np.pi + 0.5)
        return 2 * half_turns + np.sin(angle - np.pi * half_turns)

    centre, half = np.radians(np.subtract.outer(directions, normal).T), np.pi / len(directions)
    return integral(centre + half) - integral(centre - half)


def beam(directions, power=2, mean=0.0):
    """A cos^power sea travelling at ``mean`` degrees, cut off at right angles to +x."""
    angles = np.radians(directions)
    return np.maximum(np.cos(angles - np.radians(mean)), 0) ** power * (np.cos(angles) > 1e-9)


def reflected_share(model):
    """[cell, frequency], for a normal along x."""
    weights = flux_weights(model.bins.directions)
    return (model.fields["reflected"] @ weights) / (model.fields["incoming"] @ weights)


def independent_rates(period, thickness, diameter):
    """Per metre and unit concentration of equal floes: extinction, and loss of the first harmonic."""
    t = bm.scattering_coefficients(diameter / 2, thickness, period)
    t = np.concatenate([t[:0:-1], t])
    per_floe = 4 / (float(wavenumber(period, 200.0)) * np.pi * diameter**2 / 4)
    extinction = per_floe * np.vdot(t, t).real
    return extinction, extinction - per_floe * np.vdot(t[1:], t[:-1]).real

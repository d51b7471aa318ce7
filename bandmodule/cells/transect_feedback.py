"""A transect with what its kernels cannot hold: the wind's input, and the breaking of its floes.

The wind's input is not linear in the waves, so it cannot go into the cells' kernels. The line is cut into
short cells, and brought to a steady state by the implicit scheme, with the wind and without. The difference
is added to the transect's own result.

Broken floes scatter differently, so the line is solved again until the waves break nothing more.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bandmodule.cells.bins import Bins
from bandmodule.cells.breaking import Breaker
from bandmodule.cells.buffers import WaveForm, fields_of, make_fields
from bandmodule.cells.grid import rectangular_grid
from bandmodule.cells.model import Model
from bandmodule.cells.transect import steady_transect
from bandmodule.errors import InputError
from bandmodule.fields import FIELD, WIND
from bandmodule.physics.breakup import Profile, loss_over_broken
from bandmodule.physics.choices import PropagationChoices
from bandmodule.physics.ice import Ice, count_without_thickness, read_ice, warn_without_thickness
from bandmodule.physics.medium import Medium
from bandmodule.runtime.compiling import Array
from bandmodule.runtime.lanes import TINY
from bandmodule.runtime.partition import Cells

_LONGEST_CELL, _MOST_CELLS = 1000.0, 400  # m; and how many there are before they grow longer
_MOST_ROUNDS, _UNCHANGED = 30, 1e-3
_MARKER = 0.01  # m; the width of the cell that stands for each boundary
_STEP, _MOST_STEPS, _STEADY = 48 * 1e5, 10, 1e-3  # s; the scheme takes 48 parts of it


def _steady(model: Model, inputs: Mapping[str, Any]) -> Array:
    for name, values in inputs.items():
        model.fields[name][:] = values
    before = np.zeros(model.grid.size)
    for _ in range(_MOST_STEPS):
        model.step(_STEP)
        height = model.fields["significant_height"]
        if np.abs(height - before).max() <= _STEADY * height.max():
            break
        before = height.copy()
    return model.fields["outgoing"]


def _wind_along_line(
    medium: Medium, bins: Bins, incoming: Array, fields: Mapping[str, NDArray[Any]], bearing: float | None
) -> Array:
    """[..., boundary, frequency, column], for ``incoming`` seas in m² s/rad and the cells' ``fields``.

    Without a ``bearing`` (degrees), the line runs with each sea or, if that is calm, with the wind.
    """
    widths, wind = fields["width"], fields[WIND[0]] + 1j * fields[WIND[1]]
    if not np.isfinite(wind).all() or abs(wind).max() > FIELD[WIND[0]].valid[1]:
        raise InputError("the wind of a transect must be known and possible in every cell")
    seas = np.maximum(np.nan_to_num(incoming.reshape(-1, *incoming.shape[-2:]).astype(float)), 0)
    added = np.zeros((len(seas), widths.size + 1, *seas.shape[1:]))
    parts = np.ceil(widths / max(_LONGEST_CELL, widths.sum() / _MOST_CELLS)).astype(int)
    # Each cell is a marker and then its parts, and one more marker ends the line.
    cell, markers = (
        np.append(np.repeat(np.arange(widths.size), parts + 1), widths.size - 1),
        np.append(0, np.cumsum(parts + 1)),
    )
    lengths = (widths / np.maximum(parts, 1))[cell].clip(_MARKER)
    lengths[markers] = _MARKER
    inputs = {name: values[cell] for name, values in fields.items() if name != "width"}
    forms: dict[str, Any] = {
        "ice": medium.form,
        "propagation": PropagationChoices("carried", 0.0, "implicit"),
    }
    for sea, result in zip(seas, added, strict=True) if wind.any() else ():
        mean = sea[:, bins.columns] @ np.exp(1j * bins.angles) @ bins.frequency_widths or wind @ widths
        angle = np.angle(mean, deg=True) if bearing is None else 90 - bearing
        grid = rectangular_grid((1, cell.size), (1e3, 1.0), angle)
        grid = replace(grid, step_x=grid.step_x * lengths)
        inputs["incoming"] = np.zeros((cell.size, *sea.shape))
        inputs["incoming"][0] = sea
        for sign, more in ((1, {}), (-1, dict.fromkeys(WIND, 0.0)))[: 1 + sea.any()]:
            model = Model(
                "propagate", medium.table, grid, bins, replace(medium.physics, breakup=False), **forms
            )
            model.warned |= {"table", "thickness"}  # the transect warns of these itself
            result += sign * _steady(model, inputs | more)[markers]
    return added.reshape(*incoming.shape[:-2], *added.shape[1:])


def _solve(
    medium: Medium,
    bins: Bins,
    seas: Array,
    fields: Mapping[str, NDArray[Any]],
    ice: Ice,
    bearing: float | None,
) -> tuple[Array, NDArray[np.int32]]:
    spectra, flags = steady_transect(medium, bins, seas, 1.0, ice, fields["width"], bearing)
    if medium.form.wind:
        spectra = np.maximum(spectra + _wind_along_line(medium, bins, seas, fields, bearing), 0)
    return spectra, flags


def _break_line(
    medium: Medium, bins: Bins, sea: Array, given: Mapping[str, NDArray[Any]], bearing: float | None
) -> dict[str, NDArray[Any]]:
    """For one sea."""
    count, records = given["width"].size, fields_of("band", medium.physics, medium.form, WaveForm())
    of_breakup = {name: each for name, each in records.items() if "breakup" in each.when}
    results = make_fields(of_breakup, count, bins, float, medium)
    fields = {name: np.array(values, dtype=float) for name, values in given.items()}
    breaker = Breaker(medium, fields | results, remembers=True, lowers=True)
    for _ in range(_MOST_ROUNDS + 2 * count):  # each round may break only one more cell
        ice = breaker.as_left(read_ice(fields, medium.form, np.ones(count, dtype=bool), medium.table), 0.0)
        spectra, flags = _solve(medium, bins, sea, fields, ice, bearing)
        density = np.nan_to_num(spectra[..., bins.columns].sum(axis=-1)) * bins.step
        icy = np.flatnonzero(ice.concentration)
        # A cell breaks from the end with the higher waves. Under a wind that may be the far one.
        rises = np.diff(density @ bins.frequency_widths)[icy] > 0
        its_ice, front, back = ice.take(icy), density[icy + rises], density[icy + ~rises]
        breaker.begin()
        state = results["broken_fraction"], breaker.memory["piece_diameter"]
        before = np.array(state)
        breaker.apply(icy, its_ice, front, _profile(medium, its_ice, front, back))
        if np.allclose(before, state, rtol=_UNCHANGED, atol=0):
            break
    return {"efth": spectra, "flags": flags, **results}


def _profile(medium: Medium, ice: Ice, front: Array, back: Array) -> Profile:
    """From the E(f) at either end of each cell."""

    def decay(cells: Cells, pieces: Array) -> Array:
        seen = np.log(front[cells] + TINY) - np.log(back[cells] + TINY)
        return seen / loss_over_broken(medium, ice.take(cells), pieces, front[cells])

    return Profile(decay, of_mean=False)


def solve_line(
    medium: Medium, bins: Bins, seas: Array, fields: Mapping[str, NDArray[Any]], bearing: float | None
) -> dict[str, NDArray[Any]]:
    """The ``efth`` and ``flags`` of `steady_transect`, for seas in m² s/rad; and the results of any break-up.

    Those have the seas' own axes first. ``fields`` are the model's inputs for each cell of the line.
    """
    everywhere = np.ones(fields["width"].size, dtype=bool)
    ice = read_ice(fields, medium.form, everywhere, medium.table)
    if bare := count_without_thickness(fields, medium.form, ice, everywhere):
        warn_without_thickness(bare)
    if not medium.physics.breakup or not seas.size:
        return dict(zip(("efth", "flags"), _solve(medium, bins, seas, fields, ice, bearing), strict=True))
    lines = [_break_line(medium, bins, sea, fields, bearing) for sea in seas.reshape(-1, *seas.shape[-2:])]
    found = {
        name: np.reshape([each[name] for each in lines], (*seas.shape[:-2], *values.shape))
        for name, values in lines[0].items()
    }
    return found | {"flags": np.bitwise_or.reduce([each["flags"] for each in lines])}

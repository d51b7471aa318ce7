"""What the wind adds to the steady waves of a transect.

The wind's input is not linear in the waves, so it cannot go into the cells' kernels. The line is cut into
short cells, and brought to a steady state by the implicit scheme, with the wind and without. The difference
is added to the transect's own result.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bandmodule.cells.bins import Bins
from bandmodule.cells.grid import rectangular_grid
from bandmodule.cells.model import Model
from bandmodule.errors import InputError
from bandmodule.fields import FIELD, WIND
from bandmodule.physics.choices import PropagationChoices
from bandmodule.physics.medium import Medium
from bandmodule.runtime.compiling import Array

_LONGEST_CELL, _MOST_CELLS = 1000.0, 400  # m; and how many there are before they grow longer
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


def wind_along_line(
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

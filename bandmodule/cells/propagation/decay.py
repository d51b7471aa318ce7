"""Which way the waves decay within each cell, where it is wide enough for that to matter.

A cell's waves fall off as exp(-G·x). Their energy balance gives the size of G but not its direction n, which
is taken from the energies of the cell's neighbours at the start of the step. A direction of travel u then
decays at α / (u·n) along n. The *path* of an axis is the decay across the cell along that axis, over α times
its width: one for a narrow swell that meets an edge head on, more at an angle, and zero along the edge.
"""

from functools import reduce

import numpy as np
from numpy.typing import NDArray

from bandmodule.cells.geometry import Vectors
from bandmodule.cells.moments import DENSITY, EAST, NORTH
from bandmodule.cells.propagation.coefficients import LocalCoefficients, wind_for, wind_place
from bandmodule.cells.propagation.faces import Faces
from bandmodule.cells.propagation.group import FrequencyGroup, direction_sums
from bandmodule.cells.propagation.metric import Metric
from bandmodule.cells.propagation.patch import Patch
from bandmodule.physics.rates import loss_rate
from bandmodule.runtime.compiling import WIDTH, Array, inlined, jit_without_allocation
from bandmodule.runtime.lanes import (
    TINY,
    above_zero,
    add_to,
    between_zero_and_one,
    exponential,
    get,
    larger,
    logarithm,
    put,
    root,
    smaller,
    zero,
    zero_lanes,
)
from bandmodule.runtime.partition import Cells

_USUAL_PATH = 1.15  # of a sea spread by about 30° that meets an edge head on
_NARROW = 0.3  # a cell with α times its width under this takes the usual path, and from twice this its own
_FLAT = 0.05  # so does one across which the logarithm of the energy falls by much less than this
_GRAZING = 0.2  # the least u·n
ALL_USUAL = np.full((1, 1, WIDTH), _USUAL_PATH)
_X, _Y, _KEPT = range(3)  # of a row: its path along n as a vector, and the share of the usual one


@inlined
def _find_decay(
    coefficients: LocalCoefficients, row: int, width: float, headings: Vectors, densities: Array, found: Array
) -> None:
    """Replace G in ``found``."""
    x, y, place = get(found, _X), get(found, _Y), wind_place(coefficients, row)
    size, loss = (
        root(x * x + y * y),
        loss_rate(coefficients.rates, coefficients.places[row], coefficients.group),
    )
    x, y, optical = x / (size + TINY), y / (size + TINY), smaller(loss * width, 30.0) + 1e-9
    weights = passed = whole = gained = zero()
    for p, heading in enumerate(headings):
        cosine, density = x * heading.real + y * heading.imag, get(densities, p)
        weight = density * between_zero_and_one(2.0 * cosine)
        weights, whole = weights + weight, whole + density
        passed += weight * exponential(optical * (1.0 - 1.0 / larger(cosine, _GRAZING)))
        if place >= 0:
            gained += density * wind_for(coefficients, place, heading)[0]
    path = 1.0 - logarithm((passed + TINY) / (weights + TINY)) / optical
    own = between_zero_and_one(optical * (1 / _NARROW) - 1.0) * between_zero_and_one(size * (width / _FLAT))
    net = between_zero_and_one(1.0 - gained / (whole * loss + TINY))  # the share of α that the wind leaves
    put(found, _X, net * own * path * x)
    put(found, _Y, net * own * path * y)
    put(found, _KEPT, net * (1.0 - own))


@jit_without_allocation
def _find_paths(
    faces: Faces,
    coefficients: LocalCoefficients,
    wide: NDArray[np.bool_],
    headings: Vectors,
    waves: Array,
    energy: Array,
    found: Array,
    paths: Array,
) -> None:
    for stage in range(2):
        for face, normal in enumerate(faces.normal):
            for side in range(2):
                row, other, axis = (
                    faces.rows[face, 1 + side],
                    faces.rows[face, 2 - side],
                    faces.axes[face, side],
                )
                if not wide[row] or faces.bevel[face] > 0:
                    continue
                inward, own = normal * ((2 * side - 1) / abs(normal)), found[row]
                if stage == 0:
                    ratio = larger(get(energy, other) / (get(energy, row) + 1e-100), 1.0)
                    fall = above_zero(get(energy, row)) * logarithm(ratio) * (1 / faces.widths[row, axis])
                    add_to(own, _X, inward.real * fall)
                    add_to(own, _Y, inward.imag * fall)
                else:
                    along = inward.real * get(own, _X) + inward.imag * get(own, _Y)
                    put(paths[row], axis, larger(along, -1.0 * along) + _USUAL_PATH * get(own, _KEPT))
        for row in range(len(waves) if stage == 0 else 0):
            if wide[row]:
                width = max(faces.widths[row, 0], faces.widths[row, 1])
                _find_decay(coefficients, row, width, headings, waves[row], found[row])


def find_paths(
    patch: Patch, coefficients: LocalCoefficients, headings: Vectors, group: FrequencyGroup, imposed: Array
) -> Array:
    """The ``paths`` of `LocalCoefficients`, for a group's waves and those ``imposed`` at its inlets."""
    faces, rates, waves, rows = patch.faces, coefficients.rates, group.waves, group.with_energy()[1]
    rows = rows[coefficients.places[rows] >= 0]
    places = coefficients.places[rows]
    full_loss = rates.full_loss[places % max(len(rates.full_loss), 1), coefficients.group]
    loss = rates.loss_share[places] * reduce(np.maximum, full_loss.T)  # far faster than max(axis=1)
    wide = np.zeros(len(waves) + len(imposed), dtype=bool)
    wide[rows] = loss * np.maximum(*faces.widths[rows, :2].T) > _NARROW
    if not patch.ranks.any(wide.any()):
        return ALL_USUAL
    energy, paths = (
        np.concatenate([group.sums * coefficients.speed_ratio, direction_sums(imposed)]),
        np.full((*faces.widths.shape, WIDTH), _USUAL_PATH),
    )
    patch.fill_halo(energy)
    _find_paths(faces, coefficients, wide, headings, waves, energy, zero_lanes(len(waves), 3), paths)
    patch.fill_halo(paths)
    return paths


def decay_across(
    metric: Metric,
    cells: Cells,
    height: Array,
    moments: Array,
    rates: tuple[Array, Array, Array],
    windy: bool,
) -> Array:
    """τ [cell, frequency]: G times the depth of these cells along n, at the end of a step.

    ``height`` covers the grid. The ``moments`` are the cells'. So are the ``rates`` (1/m): σ of their ice as
    it is, σ of their broken pieces, and α. The flux is E times the mean cosine to n, so G is α over that
    cosine. Without α the energy diffuses, down a gradient of 2σ times it.
    """
    normals, beyond = metric.normals[cells], metric.neighbours.beyond[cells]
    height = height.astype(float)  # TINY is zero in single precision
    beside = np.where(beyond >= 0, np.nan_to_num(height[beyond]), 0.0) / (height[cells, None] + 1e-30)
    fall = np.where(beside > 0, 2 * np.log(beside + TINY), 0.0)
    mean = (moments[:, EAST] + 1j * moments[:, NORTH]) * np.exp(-1j * metric.rotation[cells, None])
    downhill = -(fall * normals).sum(axis=1)
    downhill = np.exp(1j * np.angle(np.where(downhill == 0, mean.sum(axis=1), downhill)))[:, None]
    widths = np.take_along_axis(metric.widths[cells], metric.axis_of(np.indices(normals.shape)[1]), axis=1)
    depth = (abs((normals * downhill.conj()).real) * widths / (abs(normals) + TINY)).max(
        axis=1, keepdims=True
    )
    # The broken part lies in front, and its waves are as diffuse as its own pieces make them.
    mixed, scattering, loss = rates
    cosine = np.maximum((mean * downhill.conj()).real / (moments[:, DENSITY] + TINY), 0)
    cosine = np.minimum(
        cosine * np.sqrt((loss + 2 * mixed + TINY) / (loss + 2 * scattering + TINY)),
        np.maximum(cosine, 1 / _USUAL_PATH),
    )
    least = np.maximum(_GRAZING * np.sqrt(loss / (loss + scattering + TINY)), 1e-3)
    decay = depth * np.maximum(loss / np.maximum(cosine, least), 2 * scattering * cosine)
    # Waves that the wind keeps up are no higher at the cell's front than they are in front of it.
    return np.minimum(decay, 4 * np.expm1(fall.max(axis=1, keepdims=True).clip(0, 50))) if windy else decay

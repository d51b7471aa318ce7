"""The areas and faces of a grid's cells, in the frame in which their waves are carried.

Each cell measures directions from its own axis. That is east on flat and latitude-longitude grids. On a
projection, where east swings round the pole, it is the grid's x axis less a constant. The outward normals
of a cell, each as long as its face, sum to a vector C that is zero only if the frame does not turn. A wave
on a great circle then turns against the frame at

    dθ/ds = -(C × u) / area,

u being its unit vector: tan(latitude) cos θ / R, clockwise, on a latitude-longitude grid.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bandmodule.cells.grid import Grid
from bandmodule.errors import InputError
from bandmodule.table.slab import Array

Vectors = NDArray[np.complex128]

_POLAR = 85.0  # degrees; cells beyond may not shorten the sub-step by more than half


@dataclass(frozen=True, eq=False)
class Metric:
    """Vectors are complex numbers in each cell's frame."""

    rotation: Array  # [cell]; radians from east to the frame's axis, anticlockwise
    normals: Vectors  # [cell, axis, (low, high)]; m, towards the higher index; zero along an endless axis
    curvature: Vectors  # [cell]; C, in m
    area: Array  # [cell]; m²
    capacity: Array  # [cell]; the area, but more in slivers at a pole, which then respond more slowly
    crossing: Array  # [cell]; m; no direction loses more than the share distance/crossing of its energy


def _at_faces(centres: Vectors, periodic: bool) -> Vectors:
    """Values [row, column] at the low and high face of each column."""
    if periodic:
        ends = centres[:, -1:], centres[:, :1]
    elif centres.shape[1] == 1:
        ends = centres, centres
    else:
        ends = 2 * centres[:, :1] - centres[:, 1:2], 2 * centres[:, -1:] - centres[:, -2:-1]
    padded = np.hstack([ends[0], centres, ends[1]])
    faces = (padded[:, :-1] + padded[:, 1:]) / 2
    both = np.stack([faces[:, :-1], faces[:, 1:]], axis=-1)
    both = np.where(np.isfinite(both), both, centres[..., None])  # beside land that has no position
    for end in () if periodic else (0, -1):  # a grid stops at the pole
        both[:, end, end] *= (both[:, end, end] * centres[:, end].conj()).real > 0
    return both


def _normals(grid: Grid, rotation: Array) -> Vectors:
    turn = np.exp(-1j * rotation) * np.sign((grid.step_x.conj() * grid.step_y).imag)
    across_x = _at_faces((-1j * turn * grid.step_y).reshape(grid.shape), grid.periodic)
    across_y = _at_faces((1j * turn * grid.step_x).reshape(grid.shape).T, False).swapaxes(0, 1)
    ny, nx = grid.shape
    endless_x, endless_y = nx == 1 and ny > 1, ny == 1
    return np.stack([across_x * (not endless_x), across_y * (not endless_y)], axis=2).reshape(-1, 2, 2)


def _curvature(normals: Vectors) -> Vectors:
    total = (normals[..., 1] - normals[..., 0]).sum(axis=1)
    return np.where(np.abs(total) > 1e-9 * np.abs(normals[..., 0]).max(axis=1), total, 0)


def _straightest_rotation(grid: Grid) -> Array:
    """No rotation, which spares the spectra an interpolation, unless the grid's axes turn far less."""
    axes = np.exp(1j * np.angle(grid.step_x))
    choices = np.zeros(grid.size), np.angle(axes * np.exp(-1j * np.angle(axes[grid.sea].sum())))
    east, own = (np.abs(_curvature(_normals(grid, choice)))[grid.sea].sum() for choice in choices)
    return choices[int(own < east / 2)]


def make_metric(grid: Grid, direction_step: float) -> Metric:
    """The metric for direction bins ``direction_step`` radians wide."""
    if len(grid.shape) != 2:
        raise InputError(
            "propagate mode needs a grid of rows and columns, not a mesh or a list of points; "
            "use source or band mode there, or interpolate the ice to a grid"
        )
    area = np.abs((grid.step_x.conj() * grid.step_y).imag)
    if not (area[grid.sea] > 0).all():
        row, column = np.unravel_index(np.argmax(grid.sea & ~(area > 0)), grid.shape)
        raise InputError(f"the grid's cell in row {row}, column {column} is sea, but has no area")
    rotation = _straightest_rotation(grid)
    normals = _normals(grid, rotation)
    curvature = _curvature(normals)

    x, y = normals.mean(axis=2).T
    outlet = np.maximum(np.abs(x + y), np.abs(x - y)) + np.abs(np.diff(normals)).sum(axis=(1, 2)) / 2
    outlet += np.abs(curvature) * (1 + 1 / direction_step)
    with np.errstate(invalid="ignore", divide="ignore"):  # on land
        crossing = area / outlet
    capacity = area
    if grid.latitude is not None and grid.sea.any():
        latitude = np.abs(grid.latitude)
        ordinary = grid.sea & (latitude <= max(_POLAR, latitude[grid.sea].min()))
        crossing = np.maximum(crossing, crossing[ordinary].min() / 2)
        capacity = np.maximum(area, crossing * outlet)
    return Metric(rotation, normals, curvature, area, capacity, crossing)

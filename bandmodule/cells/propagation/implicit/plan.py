"""Each row's own list of its faces, and the orders in which the rows are swept.

The directions are split into *sectors*. Within one, the same faces of a cell lie upwind, so there is an order
of the rows in which each comes after those that feed it. On rows and columns the sectors are the four
quadrants between the grid's axes. On a mesh every direction is a sector of its own.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bandmodule.cells.geometry import Vectors
from bandmodule.cells.propagation.faces import Faces
from bandmodule.runtime.compiling import Array, compiled

Indices = NDArray[np.uint32]  # unsigned, so that compiled code need not allow for negative ones


class Sides(NamedTuple):
    """A *side* is a face as one listed row sees it."""

    first: Indices  # [listed row + 1]; where that row's sides start
    other: Indices  # [side]; the row beyond it
    axes: NDArray[np.uint8]  # [side, (own, other)]; as in ``Faces``
    normal: Vectors  # [side]; m, outwards
    facing: Array
    bevel: Array


class SweepPlan(NamedTuple):
    sides: Sides
    own_rows: NDArray[np.int64]
    directions: Indices  # in the order of their sectors
    sectors: Indices  # [sector + 1]; where each starts in ``directions``
    orders: Indices  # [sector, place]; this rank's own rows
    # [listed row]; m. The breadth through which some direction passes between this row and one that is swept
    # too late or too early for it: a row of another rank, or on a closed path such as a circle of latitude.
    unordered: Array


def _sides(faces: Faces, n: int) -> Sides:
    near, far = faces.rows[:, 1], faces.rows[:, 2]
    inside = far < faces.cells.size
    own = np.concatenate([near, far[inside]])
    order = np.argsort(own, kind="stable")

    def both(of_near: NDArray[np.generic], of_far: NDArray[np.generic]) -> NDArray:
        return np.concatenate([of_near, of_far[inside]])[order]

    return Sides(
        first=np.searchsorted(own[order], np.arange(faces.cells.size + 1)).astype(np.uint32),
        other=both(far, near),
        axes=both(faces.axes, faces.axes[:, ::-1]),
        normal=both(faces.normal, -faces.normal),
        facing=both(faces.facing, faces.facing - np.copysign(n / 2, faces.facing)),
        bevel=both(faces.bevel, faces.bevel),
    )


@compiled
def _downwind_order(sides: Sides, is_own: NDArray[np.bool_], heading: complex, order: Indices) -> None:
    """Fill ``order`` by a depth-first search upwind, which puts each row after those that it found."""
    seen, next_side = ~is_own, sides.first[:-1].copy()
    stack, done = np.empty(is_own.size, dtype=np.uint32), 0
    for start in range(is_own.size):
        depth = 0 if seen[start] else 1
        stack[0], seen[start] = start, True
        while depth:
            row = stack[depth - 1]
            side = next_side[row]
            if side == sides.first[row + 1]:
                order[done], done, depth = row, done + 1, depth - 1
                continue
            next_side[row], other = side + 1, sides.other[side]
            if other < is_own.size and not seen[other] and (sides.normal[side] / heading).real < 0:
                stack[depth], seen[other], depth = other, True, depth + 1


@compiled
def _note_unordered(sides: Sides, order: Indices, headings: Vectors, unordered: Array) -> None:
    swept = np.zeros(unordered.size, dtype=np.bool_)
    for row in order:
        for side in range(sides.first[row], sides.first[row + 1]):
            other = sides.other[side]
            if other < swept.size and not swept[other]:
                for heading in headings:
                    breadth = -(sides.normal[side] * heading.conjugate()).real
                    unordered[row], unordered[other] = (
                        max(unordered[row], breadth),
                        max(unordered[other], breadth),
                    )
        swept[row] = True


def make_plan(faces: Faces, headings: Vectors, is_own: NDArray[np.bool_]) -> SweepPlan:
    """For directions with these unit vectors. ``is_own`` is false in the rows of a halo."""
    sides = _sides(faces, headings.size)
    if faces.on_mesh:
        sector, middles = np.arange(headings.size), headings
    else:
        axis = np.angle((np.sign(faces.normal[faces.bevel <= 0]) ** 4).sum()) / 4
        sector = np.floor((np.angle(headings) - axis + 1e-9) / (np.pi / 2)).astype(int) % 4
        middles = np.exp(1j * (axis + np.pi / 2 * (np.arange(4) + 0.5)))
    orders, unordered = np.empty((middles.size, np.count_nonzero(is_own)), np.uint32), np.zeros(is_own.size)
    for index, middle in enumerate(middles):
        _downwind_order(sides, is_own, middle, orders[index])
        _note_unordered(sides, orders[index], headings[sector == index], unordered)
    starts = np.append(0, np.bincount(sector, minlength=middles.size).cumsum()).astype(np.uint32)
    directions = np.argsort(sector, kind="stable").astype(np.uint32)
    return SweepPlan(sides, np.flatnonzero(is_own), directions, starts, orders, unordered)

"""What a scheme is told about the listed rows for one group of frequencies, and what it counts in each.

Where the depth varies, a scheme carries F = E c / c₀, with c the cell's group speed and c₀ that at the
table's depth. F obeys the same equation as E does on a level bed, so shoaling needs no term of its own.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bandmodule.cells.geometry import Vectors
from bandmodule.physics.rates import Rates, edge_odds, look_up, loss_rate, scattering_rate, scattering_shape
from bandmodule.runtime.compiling import Array, inlined
from bandmodule.runtime.lanes import get, put, root, total, zero

# The columns of a scheme's *tally* for each row: the energy (J) that entered from inlets, that left to inlets
# and land, and that was dissipated; and the momentum (N s) that passed to the ice, in the cell's frame.
ENTERED, LEFT, DISSIPATED, MOMENTUM_X, MOMENTUM_Y = range(5)
TALLY = 5


class LocalCoefficients(NamedTuple):
    """Arrays over [row, lane] have a single row where the depth does not vary."""

    rates: Rates
    shapes: Array  # ``Medium.harmonic_shapes``
    group: int
    places: NDArray[np.int64]  # [row]; in ``rates``, or -1 without ice
    speed_ratio: Array  # [row, lane]; c / c₀
    slowness: Array  # [row, lane]; s/m, one over the phase speed
    refraction: Vectors  # [row], or none on a level bed; as ``Faces.turning``, for the group's longest wave
    refraction_share: Array  # [row, lane]; of that, for each frequency
    energy: Array  # [lane]; ρ g Δf Δθ, the J/m² of unit density in one bin
    angle_weights: Array  # the share of a diffuse flux in each of an edge's bins


@inlined
def of_row(values: Array, row: int) -> Any:
    return get(values, min(row, values.shape[0] - 1))


@inlined
def read_decay(coefficients: LocalCoefficients, row: int, decay: Array) -> None:
    """Fill ``decay`` with that of each harmonic per scattering length, in a row with ice."""
    scattering_shape(
        coefficients.rates, coefficients.shapes, coefficients.places[row], coefficients.group, decay
    )


@inlined
def read_row(coefficients: LocalCoefficients, row: int, found: Array, roots: Array) -> tuple[Any, Any, Any]:
    """A row's rates of scattering and dissipation (1/m), and its edge's mean reflectivity.

    Fills ``roots`` with the root of that reflectivity at each angle. ``found`` is room for ``look_up``.
    """
    rates, index, group = coefficients.rates, coefficients.places[row], coefficients.group
    if index < 0:
        for angle in range(roots.shape[0]):
            put(roots, angle, 0.0)
        return zero(), zero(), zero()
    look_up(rates, index, group, found)
    mean = zero()
    for angle, weight in enumerate(coefficients.angle_weights):
        odds = edge_odds(found, angle)
        reflectivity = odds / (1.0 + odds)
        put(roots, angle, root(reflectivity))
        mean += weight * reflectivity
    return scattering_rate(found), loss_rate(rates, index, group), mean


@inlined
def add_momentum(tally: Array, row: int, weight: Any, momentum: Any) -> None:
    """Count the momentum (x, y), in lanes, times ``weight``, as passed to the ice of a row."""
    tally[row, MOMENTUM_X] += total(weight * momentum[0])
    tally[row, MOMENTUM_Y] += total(weight * momentum[1])

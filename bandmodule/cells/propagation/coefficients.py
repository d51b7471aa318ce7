"""What the listed rows gain and lose in one group of frequencies. Both schemes take it from here.

Where the depth varies, a scheme carries F = E c / c₀, with c the cell's group speed and c₀ that at the
table's depth. F obeys the same equation as E does on a level bed, so shoaling needs no term of its own.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bandmodule.cells.geometry import Vectors
from bandmodule.physics.rates import Rates, edge_odds, look_up, loss_rate, scattering_rate, scattering_shape
from bandmodule.physics.wind import SEED, wind_on_bin
from bandmodule.runtime.compiling import WIDTH, Array, inlined
from bandmodule.runtime.lanes import between_zero_and_one, get, put, root, total, zero

# The columns of a scheme's *tally* for each row: the energy (J) that entered from inlets, that left to inlets
# and land, that the ice dissipated, that the wind put in, and that broke in the surf; and the momentum (N s)
# that passed to the ice, in the cell's frame.
ENTERED, LEFT, DISSIPATED, FROM_WIND, SURF, MOMENTUM_X, MOMENTUM_Y = range(7)
TALLY = 7
# Rays need some tens of cells to part. They are smoothed in cells of under half this optical width, and not
# at all in wider ones.
_RAYS_DIE = 0.2
# Waves with under this share of the strongest's energy are not followed, so that the pack costs nothing.
NEGLIGIBLE = 1e-9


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
    strongest: float  # the sum over direction, in each lane, of a group as strong as any on the grid
    angle_weights: Array  # the share of a diffuse flux in each of an edge's bins
    wind_places: NDArray[np.int64]  # [row], or none; in the next two, or -1 where the wind raises nothing
    wind_heading: Vectors  # in the cell's frame
    wind_terms: Array  # [place, term, lane]; see ``physics/wind.py``. The ceiling is that of F
    most_energy: Array  # [row], or none in deep water; J/m² of this group, beyond which the waves break
    smoothing: Array  # [row], or none; the sideways diffusivity of a ray, in widths of the cell
    paths: Array  # [row, axis, lane], or one for all; see ``decay.py``

    @property
    def seeded(self) -> NDArray[np.int64]:
        """The rows in which the wind starts waves."""
        return np.flatnonzero(np.append(self.wind_terms[:, SEED].any(axis=1), False)[self.wind_places])


@inlined
def of_row(values: Array, row: int) -> Any:
    return get(values, min(row, values.shape[0] - 1))


@inlined
def wind_place(coefficients: LocalCoefficients, row: int) -> int:
    return coefficients.wind_places[row] if coefficients.wind_places.size else -1


@inlined
def wind_for(coefficients: LocalCoefficients, place: int, heading: complex) -> tuple[Any, Any, Any]:
    """β (1/m), ε M and M of ``physics/wind.py``, for waves that travel along this unit vector."""
    wind = coefficients.wind_heading[place]
    return wind_on_bin(coefficients.wind_terms[place], wind.real * heading.real + wind.imag * heading.imag)


@inlined
def read_path(coefficients: LocalCoefficients, row: int, axis: int) -> Any:
    paths = coefficients.paths
    return get(paths, row * paths.shape[1] + axis if paths.size > WIDTH else 0)


@inlined
def ray_diffusivity(coefficients: LocalCoefficients, row: int, widths: Array, extinction: Any) -> Any:
    """m. It is zero in a grid one cell wide, and where the ice takes waves at a high rate (1/m)."""
    if not coefficients.smoothing.size:
        return zero()
    clear = between_zero_and_one(2.0 - extinction * (2 / _RAYS_DIE * max(widths[0], widths[1])))
    return coefficients.smoothing[row] * min(widths[0], widths[1]) * clear


@inlined
def surf_excess(coefficients: LocalCoefficients, row: int, densities: Array) -> float:
    """The energy of these densities over the most that the row's depth allows; zero in deep water."""
    if not coefficients.most_energy.size or coefficients.most_energy[row] == np.inf:
        return 0.0
    whole = zero()
    for p in range(densities.shape[0]):
        whole += get(densities, p)
    energy = total(whole * get(coefficients.energy, 0) / of_row(coefficients.speed_ratio, row))
    return energy / coefficients.most_energy[row]


@inlined
def scale_densities(source: Array, factor: Any, target: Array) -> None:
    for p in range(source.shape[0]):
        put(target, p, factor * get(source, p))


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

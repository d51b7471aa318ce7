"""Choosing a supercell that behaves like the inside of the ice, within a limit on the unknowns.

In order of preference:

1. Single scattering, where it errs by less than an ensemble's noise.
2. Multiple scattering, at least five wavelengths and four diameters long, and six diameters or a
   wavelength wide, unless two transport lengths are less.
3. Single scattering, where it errs by a few percent.
4. Multiple scattering in a smaller cell, down to 3 wavelengths or 2.5 diameters by 1.5 diameters.
5. The same without the largest floes, where they do little of the scattering.
"""

import math
from dataclasses import replace

import numpy as np

from bandmodule.ensemble.endless_average import OPAQUE, Supercell
from bandmodule.ensemble.population import Population
from bandmodule.errors import InputError

_MIN_UNKNOWNS = 400  # unknowns; a smaller solve costs hardly less, and is noisier
_MIN_FLOES = 40  # in single scattering, so that one realisation is not mere noise
_MAX_FLOES = 300_000  # in single scattering; more take too long to pack
_MAX_CHANNELS = 600  # channels; cheap cells grow no longer than this
# Bounds on `_born_error` for choices 1 and 3, and for the last resort.
_VERY_WEAK, _WEAK, _MODERATE = 0.025, 0.08, 0.4
_CONDUCTANCE = 2.0  # that a wide cell aims at: its channels times the share that it transmits
_OPAQUE_CHANNELS = 40  # enough to show it, should a band that is expected to be opaque transmit 2%


def full_supercell(population: Population, width: float) -> Supercell:
    """A cell that is five wavelengths and four of the largest diameters long.

    Parameters
    ----------
    population : Population
    width : float
        m.

    Returns
    -------
    Supercell
    """
    return Supercell(width, _channels(population, max(5 * population.wavelength, 8 * population.radii[-1])))


def direct_supercell(population: Population, width: float, max_unknowns: int) -> Supercell | None:
    """A full cell, narrowed until its solve fits, or lengthened if it is cheap or nearly opaque.

    Rather than narrow it by more than half, single scattering is used where that is accurate. A narrow band
    is cut out of wider ice, as in `packed_band`: floes that were packed into it would line up in rows.

    Parameters
    ----------
    population : Population
    width : float
        The width that is wanted, m.
    max_unknowns : int
        Of one solve.

    Returns
    -------
    Supercell or None
        None if it would have to be narrowed to under one diameter.
    """
    diameter = 2 * population.radii[-1]
    cell = replace(full_supercell(population, width), cut_from=4 * diameter)
    size_ratio = max_unknowns / (cell.area(population) * population.unknowns)
    if size_ratio < 0.5 and _born_error(population, width) <= _VERY_WEAK:
        cell = replace(cell, single_scattering=True)
        size_ratio = min(max_unknowns / (cell.area(population) * population.densities.sum()), 1)
    if size_ratio <= 1:
        return replace(cell, width=width * size_ratio) if size_ratio >= min(diameter / width, 1) else None
    cheap = cell.channels * size_ratio * _MIN_UNKNOWNS / max_unknowns
    # Packed floes scatter up to a few times as much as independent ones.
    opaque = _CONDUCTANCE * (1 + width * population.transport_rate())
    channels = min(max(cheap, opaque), cell.channels * size_ratio, _MAX_CHANNELS / 4)
    return replace(cell, channels=max(cell.channels, int(channels)))


def wide_supercell(
    population: Population, width: float, transmitted: float, max_unknowns: int, lengthen: float = 1.0
) -> Supercell | None:
    """A full cell of any width, lengthened until it no longer traps waves by itself.

    A supercell is a waveguide, which traps waves once its channels times the share that it transmits fall
    below about one. A real band has no such limit.

    Parameters
    ----------
    population : Population
    width : float
        m.
    transmitted : float
        The share of the flux that the band is expected to transmit.
    max_unknowns : int
        In the whole band; in single scattering a floe counts as one. The cell is shortened to fit.
    lengthen : float
        A factor on the length, applied last.

    Returns
    -------
    Supercell or None
        None if even a full cell has too many unknowns.
    """
    cell = replace(full_supercell(population, width), wide=True)
    weak = _born_error(population, width) <= _VERY_WEAK
    unknowns = cell.area(population) * (population.densities.sum() if weak else population.unknowns)
    if unknowns > max_unknowns:
        return None
    wanted = _CONDUCTANCE / max(transmitted, OPAQUE) if transmitted > OPAQUE / 2 else _OPAQUE_CHANNELS
    channels = max(cell.channels, min(wanted, cell.channels * max_unknowns / unknowns))
    return replace(cell, channels=round(lengthen * channels), single_scattering=weak)


def choose_supercell(population: Population, max_unknowns: int) -> tuple[Population, Supercell]:
    """Choose the cell of a table's node, by the order of preference above.

    Parameters
    ----------
    population : Population
    max_unknowns : int
        Of one solve.

    Returns
    -------
    population : Population
        The floes to fill it with: those given, or their smaller classes.
    cell : Supercell

    Raises
    ------
    InputError
        If no cell will do.
    """
    single = _single_scattering_cell(population, max_unknowns)
    born_error = _born_error(population, single.width)
    packable = single.area(population) * population.densities.sum() <= _MAX_FLOES
    candidates = _candidate_cells(population)
    if packable and born_error <= (
        _VERY_WEAK if candidates[0].area(population) * population.unknowns <= max_unknowns else _WEAK
    ):
        return population, single
    for classes in range(len(population.radii), 0, -1):
        part = population.smallest(classes)
        if part.transport_rate() < 0.7 * population.transport_rate():
            break
        for cell in _candidate_cells(part):
            if cell.area(part) * part.unknowns <= max_unknowns:
                return part, _enlarged(part, cell, min(_MIN_UNKNOWNS, max_unknowns))
    if packable and born_error <= _MODERATE:
        return population, single
    floes = f"floes up to {2 * population.radii[-1]:.3g} m across in waves {population.wavelength:.3g} m long"
    if not packable:
        raise InputError(f"{floes} are too many to place; a table extrapolates to them from its last node")
    needed = math.ceil(candidates[-1].area(population) * population.unknowns)
    raise InputError(f"{floes} need max_unknowns of {needed}, not {max_unknowns}")


def _channels(population: Population, length: float) -> int:
    return math.ceil(2 * length / population.wavelength - 1e-9)


def _cell(population: Population, width: float, length: float) -> Supercell:
    """The width varies, so that the interference between the two edges averages out."""
    return Supercell(width, _channels(population, length), min(population.wavelength / 2, width / 4))


def _candidate_cells(population: Population) -> list[Supercell]:
    """Cells for multiple scattering, from the best to the least that is sound."""
    wavelength, diameter = population.wavelength, 2 * population.radii[-1]
    # Dense, nearly equal floes scatter so little inside that a narrow band shows only its ragged edges.
    ample = max(6 * diameter, wavelength, 32 * population.radii[0] * population.concentration**2)
    width = max(3 * diameter, min(ample, 2 / population.transport_rate()))
    narrowest = max(1.5 * diameter, min(width, 8 * population.radii[0]))
    widths = np.geomspace(width, narrowest, 25)
    lengths = np.geomspace(max(5 * wavelength, 4 * diameter), max(3 * wavelength, 2.5 * diameter), 25)
    return [_cell(population, float(w), float(length)) for w, length in zip(widths, lengths, strict=True)]


def _enlarged(population: Population, cell: Supercell, unknowns: int) -> Supercell:
    """The cell, enlarged if it has fewer unknowns: across while waves still get through, then along."""
    size_ratio = unknowns / (cell.area(population) * population.unknowns)
    if size_ratio <= 1:
        return cell
    width = max(cell.width, min(cell.width * math.sqrt(size_ratio), 2 / population.transport_rate()))
    channels = max(cell.channels, min(int(cell.channels * size_ratio * cell.width / width), _MAX_CHANNELS))
    return replace(cell, width=width, channels=channels)


def _single_scattering_cell(population: Population, most_floes: int) -> Supercell:
    wavelength, diameter, density = (
        population.wavelength,
        2 * population.radii[-1],
        population.densities.sum(),
    )
    length = max(5 * wavelength, 4 * diameter)
    width = max(6 * diameter, 2 * wavelength, _MIN_FLOES / (density * length))
    size_ratio = most_floes / (density * width * length)
    if size_ratio < 1:
        length = max(3 * wavelength, 4 * diameter, length * math.sqrt(size_ratio))
        width = max(4 * diameter, most_floes / (density * length))
    return replace(_cell(population, width, length), single_scattering=True)


def _born_error(population: Population, width: float) -> float:
    """About the relative error of single scattering: the floes' change to k², or the optical depth."""
    contrast = (
        4 * population.densities @ np.abs(population.far_fields(np.zeros(1))[:, 0]) / population.wavenumber**2
    )
    return max(float(contrast), width * population.extinction_rate())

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

from bandmodule.ensemble.cover import Cover
from bandmodule.ensemble.endless_average import Supercell
from bandmodule.errors import InputError

_CHEAP = 400  # unknowns; a smaller solve costs hardly less, and is noisier
_FEW_FLOES = 40
_MOST_FLOES = 300_000  # in single scattering
_LONGEST = 600  # channels; cheap cells grow no longer than this
_FAINT, _WEAK, _MODERATE = 0.025, 0.08, 0.4  # bounds on `_strength`


def full_supercell(cover: Cover, width: float) -> Supercell:
    """A cell of the given width (m) that is five wavelengths and four of the largest diameters long."""
    return Supercell(width, _channels(cover, max(5 * cover.wavelength, 8 * cover.radii[-1])))


def direct_supercell(cover: Cover, width: float, max_unknowns: int) -> Supercell | None:
    """A full cell, narrowed until it fits; None if it would be under two diameters wide.

    Rather than narrow it by more than half, single scattering is used where that is accurate.
    """
    cell = full_supercell(cover, width)
    room = max_unknowns / (cell.area(cover) * cover.unknowns)
    if room < 0.5 and _strength(cover, width) <= _FAINT:
        cell = replace(cell, single_scattering=True)
        room = max_unknowns / (cell.area(cover) * cover.densities.sum())
    width *= min(room, 1.0)
    return replace(cell, width=width) if width >= 4 * cover.radii[-1] else None


def choose_supercell(cover: Cover, max_unknowns: int) -> tuple[Cover, Supercell]:
    """The cell to solve, and the cover to fill it with: ``cover`` or its smaller floes."""
    single = _single_scattering_cell(cover, max_unknowns)
    strength = _strength(cover, single.width)
    packable = single.area(cover) * cover.densities.sum() <= _MOST_FLOES
    shapes = _shapes(cover)
    if packable and strength <= (_FAINT if shapes[0].area(cover) * cover.unknowns <= max_unknowns else _WEAK):
        return cover, single
    for classes in range(len(cover.radii), 0, -1):
        part = cover.smallest(classes)
        if part.transport_rate() < 0.7 * cover.transport_rate():
            break
        for cell in _shapes(part):
            if cell.area(part) * part.unknowns <= max_unknowns:
                return part, _grown(part, cell, min(_CHEAP, max_unknowns))
    if packable and strength <= _MODERATE:
        return cover, single
    floes = f"floes up to {2 * cover.radii[-1]:.3g} m across in waves {cover.wavelength:.3g} m long"
    if not packable:
        raise InputError(f"{floes} are too many to place; a table extrapolates to them from its last node")
    needed = math.ceil(shapes[-1].area(cover) * cover.unknowns)
    raise InputError(f"{floes} need max_unknowns of {needed}, not {max_unknowns}")


def _channels(cover: Cover, length: float) -> int:
    return math.ceil(2 * length / cover.wavelength - 1e-9)


def _cell(cover: Cover, width: float, length: float) -> Supercell:
    """The width varies, so that the interference between the two edges averages out."""
    return Supercell(width, _channels(cover, length), min(cover.wavelength / 2, width / 4))


def _shapes(cover: Cover) -> list[Supercell]:
    """Cells for multiple scattering, from the best to the least that is sound."""
    wavelength, diameter = cover.wavelength, 2 * cover.radii[-1]
    # Dense, nearly equal floes scatter so little inside that a narrow band shows only its ragged edges.
    ample = max(6 * diameter, wavelength, 32 * cover.radii[0] * cover.concentration**2)
    width = max(3 * diameter, min(ample, 2 / cover.transport_rate()))
    narrowest = max(1.5 * diameter, min(width, 8 * cover.radii[0]))
    widths = np.geomspace(width, narrowest, 25)
    lengths = np.geomspace(max(5 * wavelength, 4 * diameter), max(3 * wavelength, 2.5 * diameter), 25)
    return [_cell(cover, float(w), float(length)) for w, length in zip(widths, lengths, strict=True)]


def _grown(cover: Cover, cell: Supercell, unknowns: int) -> Supercell:
    """The cell, enlarged if it has fewer unknowns: across while waves still get through, then along."""
    room = unknowns / (cell.area(cover) * cover.unknowns)
    if room <= 1:
        return cell
    width = max(cell.width, min(cell.width * math.sqrt(room), 2 / cover.transport_rate()))
    channels = max(cell.channels, min(int(cell.channels * room * cell.width / width), _LONGEST))
    return replace(cell, width=width, channels=channels)


def _single_scattering_cell(cover: Cover, most_floes: int) -> Supercell:
    wavelength, diameter, density = cover.wavelength, 2 * cover.radii[-1], cover.densities.sum()
    length = max(5 * wavelength, 4 * diameter)
    width = max(6 * diameter, 2 * wavelength, _FEW_FLOES / (density * length))
    room = most_floes / (density * width * length)
    if room < 1:
        length = max(3 * wavelength, 4 * diameter, length * math.sqrt(room))
        width = max(4 * diameter, most_floes / (density * length))
    return replace(_cell(cover, width, length), single_scattering=True)


def _strength(cover: Cover, width: float) -> float:
    """About the relative error of single scattering: the floes' change to k², or the optical depth."""
    contrast = 4 * cover.densities @ np.abs(cover.far_fields(np.zeros(1))[:, 0]) / cover.wavenumber**2
    return max(float(contrast), width * cover.extinction_rate())

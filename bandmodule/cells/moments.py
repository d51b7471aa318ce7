"""The numbers that sum up each cell's spectrum.

With m_j = ∬ f^j E dθ df and (a, b) = ∬ (cos θ, sin θ) E dθ df, the significant height is 4√m0, the mean
period √(m0/m2), the mean direction that of (a, b), and the spread √(2 - 2|(a, b)|/m0) (Kuik and others
1988). The peak period is at the top of the parabola through the highest E(f) and its two neighbours, as in
the wavespectra library. No tail is added. A calm cell has zero for all five.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bandmodule.cells.bins import CONVENTIONS, Bins
from bandmodule.runtime.compiling import Array, inlined, jit_without_allocation

Buffer = NDArray[np.floating]

SUMMARIES = ("significant_height", "mean_period", "peak_period", "mean_direction", "directional_spread")
# The rows of a cell's *moments*: at each frequency, the integrals over direction of E, E cos θ and E sin θ.
DENSITY, EAST, NORTH = range(3)


class Summary(NamedTuple):
    """The output fields that describe each cell, with what is needed to fill them."""

    height: Buffer
    mean_period: Buffer
    peak_period: Buffer
    direction: Buffer
    spread: Buffer
    flags: NDArray[np.int32]
    weights: Array  # [(DENSITY, EAST, NORTH), column]
    frequencies: Array
    frequency_widths: Array
    ascending: NDArray[np.int64]  # the frequencies from low to high
    convention: tuple[float, float]


def make_summary(fields: Mapping[str, NDArray[Any]], bins: Bins) -> Summary:
    once = np.zeros(bins.positions.size)  # a repeated end counts once
    once[bins.columns] = bins.step
    angles = bins.angles[bins.positions]
    height, mean_period, peak_period, direction, spread = (fields[name] for name in SUMMARIES)
    return Summary(
        height=height,
        mean_period=mean_period,
        peak_period=peak_period,
        direction=direction,
        spread=spread,
        flags=fields["flags"],
        weights=once * np.array([np.ones(angles.size), np.cos(angles), np.sin(angles)]),
        frequencies=bins.frequencies,
        frequency_widths=bins.frequency_widths,
        ascending=np.argsort(bins.frequencies),
        convention=CONVENTIONS[bins.convention],
    )


@inlined
def blank(summary: Summary, cell: int, value: float) -> None:
    summary.height[cell] = summary.mean_period[cell] = summary.peak_period[cell] = value
    summary.direction[cell] = summary.spread[cell] = value


@inlined
def _peak_frequency(density: Array, summary: Summary) -> float:
    order, frequencies, top = summary.ascending, summary.frequencies, 0
    for place in range(order.size):
        if density[order[place]] > density[order[top]] * (1 + 1e-12):  # rounding decides no tie
            top = place
    peak = frequencies[order[top]]
    if 0 < top < order.size - 1:
        below, above = order[top - 1], order[top + 1]
        left, right = peak - frequencies[below], frequencies[above] - peak
        rise, fall = density[order[top]] - density[below], density[order[top]] - density[above]
        peak += 0.5 * (rise * right**2 - fall * left**2) / max(rise * right + fall * left, 1e-300)
    return peak


@inlined
def summarise_moments(moments: Array, summary: Summary, cell: int) -> None:
    m0 = m2 = a = b = 0.0
    for f in range(summary.frequencies.size):
        width = summary.frequency_widths[f]
        m0 += width * moments[DENSITY, f]
        m2 += width * moments[DENSITY, f] * summary.frequencies[f] ** 2
        a += width * moments[EAST, f]
        b += width * moments[NORTH, f]
    if m2 <= 0:
        blank(summary, cell, 0.0)
        return
    offset, sign = summary.convention
    summary.height[cell] = 4 * np.sqrt(m0)
    summary.mean_period[cell] = np.sqrt(m0 / m2)
    summary.peak_period[cell] = 1 / max(_peak_frequency(moments[DENSITY], summary), 1e-4)
    summary.direction[cell] = sign * (np.degrees(np.arctan2(b, a)) - offset) % 360
    summary.spread[cell] = np.degrees(np.sqrt(2 * max(0.0, 1 - np.hypot(a, b) / m0)))


@inlined
def take_moments(spectrum: Buffer, summary: Summary, moments: Array) -> None:
    """Fill moments[row, frequency] from spectrum[frequency, column]."""
    weights = summary.weights
    for f in range(spectrum.shape[0]):
        density = east = north = 0.0
        for column in range(spectrum.shape[1]):
            value = spectrum[f, column]
            density += weights[DENSITY, column] * value
            east += weights[EAST, column] * value
            north += weights[NORTH, column] * value
        moments[DENSITY, f], moments[EAST, f], moments[NORTH, f] = density, east, north


@inlined
def summarise(spectrum: Buffer, summary: Summary, cell: int, moments: Array) -> None:
    """``moments`` is room from ``moments_scratch``."""
    take_moments(spectrum, summary, moments)
    summarise_moments(moments, summary, cell)


def moments_scratch(summary: Summary) -> Array:
    return np.empty((3, summary.frequencies.size))


@jit_without_allocation
def summarise_cells(cells: NDArray[np.int64], moments: Array, summary: Summary) -> None:
    """From moments[place in cells, row, frequency]."""
    for place, cell in enumerate(cells):
        summarise_moments(moments[place], summary, cell)


@inlined
def integrate_directions(spectrum: Buffer, weights: Array, density: Array) -> None:
    """density[frequency] = Σ weights[column] · spectrum[frequency, column], with negatives as zero."""
    for f in range(spectrum.shape[0]):
        total = 0.0
        for column in range(spectrum.shape[1]):
            value = spectrum[f, column]
            total += weights[column] * (value + abs(value))
        density[f] = 0.5 * total


@jit_without_allocation
def _integrate_rows(spectra: Buffer, rows: NDArray[np.int64], weights: Array, densities: Array) -> None:
    for place, row in enumerate(rows):
        integrate_directions(spectra[row], weights[min(place, len(weights) - 1)], densities[place])


def frequency_spectra(spectra: Buffer, rows: NDArray[np.int64], weights: Array) -> Array:
    """``integrate_directions`` of these rows of ``spectra``; ``weights`` is [column] or [row, column]."""
    densities = np.empty((rows.size, spectra.shape[1]))
    _integrate_rows(spectra, rows, np.atleast_2d(weights), densities)
    return densities

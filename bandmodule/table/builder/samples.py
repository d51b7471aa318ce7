"""The *samples* of a table: small ensembles of the ice that hosts send and the nodes do not hold.

That is floe classes, thickness categories, shallow water, and bands of any width. Such ice has too many
dimensions for a grid, so it is drawn at random, and ``physics/calibration.py`` is fitted to the results. The
samples of one *set* share a period, thicknesses and depth, and with them the costly part of a floe's solve.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from bandmodule.ensemble.binning import diffuse_part
from bandmodule.ensemble.endless_average import Supercell, average_bands, mean_and_error, sea_shares
from bandmodule.ensemble.population import Population
from bandmodule.ensemble.supercells import direct_supercell, wide_supercell
from bandmodule.errors import InputError
from bandmodule.scattering.types import Real
from bandmodule.table.builder.check import (
    CATEGORIES,
    BandCase,
    between,
    densest,
    population_of,
    random_depth,
)
from bandmodule.table.builder.config import TableConfig
from bandmodule.table.builder.mirror import unsampled_reflection
from bandmodule.table.builder.quick_floes import quick_coefficients

SET_SIZE = 6
# Periods and the edges of classes lie on these lattices, so that one batch of cells can hold all samples.
PERIODS_PER_OCTAVE, EDGES_PER_OCTAVE = 24, 6

_STREAM = 2**32 - 2  # keeps the random numbers apart from those of the nodes and of the check
_EXTENDED = 0.12  # the chance that a value is drawn from its whole axis, and not from the solved part
_LARGEST = 1500.0  # m; larger floes can seldom be solved
_WEAK, _WEAK_KEPT = 0.003, 0.35  # of bands under this many scattering lengths wide, this share is solved
_OPAQUE = 20.0  # scattering lengths; wider bands transmit too little to measure


@dataclass(frozen=True, eq=False)
class SampleSet:
    """Arrays over the samples of one set; all but the first are NaN for one that was not solved."""

    concentration: Real  # tells whether two tables drew the same ice
    width: Real  # m
    reflected: Real  # the share of a cos² sea
    diffuse: Real  # the part of that which is not mirrored
    error: Real  # the standard error of ``reflected``
    realisations: Real
    channels: Real


def set_count(config: TableConfig) -> int:
    """How many sets a table has."""
    return -(-config.samples // SET_SIZE)


def _value(config: TableConfig, name: str, random: Generator, power: float = 1.0) -> float:
    """A ``power`` under one favours large values."""
    axis = config.whole_axis(name) if random.random() < _EXTENDED else getattr(config, name)
    return axis[0] * (axis[-1] / axis[0]) ** (random.random() ** power)


def _histogram(largest: float, random: Generator) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """One class, two with or without a gap between them, or four."""
    count = random.choice([1, 2, 4], p=[0.45, 0.35, 0.2])
    steps = random.integers(1, {1: 10, 2: 8, 4: 7}[count], count)
    shares = random.dirichlet([0.5 if count == 4 else 1.0] * count)
    if count == 2 and random.random() < 0.4:
        steps, shares = np.insert(steps, 1, random.integers(1, 10)), np.insert(shares, 1, 0.0)
    places = round(EDGES_PER_OCTAVE * math.log2(largest)) - steps.sum() + np.append(0, steps.cumsum())
    return tuple((2 ** (places / EDGES_PER_OCTAVE)).tolist()), tuple(shares.tolist())


def draw_set(config: TableConfig, number: int) -> list[BandCase]:
    """The waves and ice of one set. Thick and dense ice, where the nodes serve least well, are favoured.

    Parameters
    ----------
    config : TableConfig
    number : int
        Of the set, from zero.

    Returns
    -------
    list of BandCase
    """
    random = np.random.default_rng([config.seed, _STREAM, number])
    octaves = round(PERIODS_PER_OCTAVE * math.log2(_value(config, "period", random))) / PERIODS_PER_OCTAVE
    sea = BandCase(2**octaves, _value(config, "thickness", random, 0.6), 0.0, 0.0)
    if random.random() < 0.15:
        known, shares = config.whole_axis("thickness"), random.dirichlet([1] * CATEGORIES.size)
        each = np.clip(sea.thickness * CATEGORIES ** random.uniform(0.5, 1.2), known[0], known[-1])
        sea = replace(sea, thickness=float(each @ shares), categories=(tuple(each), tuple(shares)))
    if random.random() < 0.18:
        thickest = sea.categories[0][-1] if sea.categories else sea.thickness
        sea = replace(sea, depth=random_depth(config, sea.period, thickest, random))
    highest, drawn = densest(config), []
    for _ in range(SET_SIZE):
        largest = min(_value(config, "floe_diameter", random), _LARGEST)
        cover = random.uniform(random.choice([0.1, 0.75]) * highest, highest)
        ice = replace(
            sea, floe_diameter=largest, concentration=cover, surge=bool(random.choice(config.surge))
        )
        if random.random() > (0.55 if sea.depth or sea.categories else 0.3):
            edges, shares_of_area = _histogram(largest, random)
            ice = replace(ice, floe_diameter=edges[-1], classes=(edges, shares_of_area))
        drawn.append(ice)
    return drawn


def _supercell(population: Population, max_unknowns: int, random: Generator) -> Supercell | None:
    diameter, length = 2 * population.radii[-1], 1 / population.transport_rate()
    base = max(4 * diameter, population.wavelength)
    if random.random() < 0.15:
        width = min(between(random, 3 * base, 20 * base), _OPAQUE * length)
        cell = wide_supercell(population, width, 1 / (1 + width / length), 5 * max_unknowns)
        if cell is not None and width > 2 * base:
            return cell
    width = min(between(random, 0.4 * diameter, 6 * base), _OPAQUE * length)
    if width < _WEAK * length and random.random() > _WEAK_KEPT:
        return None
    return direct_supercell(population, width, 3 * max_unknowns // 2)


def _solve(config: TableConfig, ice: BandCase, stream: list[int]) -> list[float]:
    try:
        population = population_of(config, ice, quick_coefficients)
        if (cell := _supercell(population, config.max_unknowns, np.random.default_rng(stream))) is None:
            return [math.nan] * 6
        # Many rough samples tell the fit more than a few exact ones, so each gets about the same effort.
        size = cell.area(population) * population.unknowns / config.max_unknowns
        count = 3 if cell.single_scattering else int(np.clip(3 / size**2, 2, 8))
        ensemble = average_bands(population, cell, [*stream, _STREAM], count, count)
    except InputError:  # floes that are too large for the solver, or that jam
        return [math.nan] * 6
    missed = unsampled_reflection(population, ensemble)[:, 0]
    figures = [
        np.array(
            [
                sea_shares(each)[0] + more,
                sea_shares(replace(each, reflection=diffuse_part(each.reflection, each.sines)))[0],
            ]
        )
        for each, more in zip(ensemble.fluxes, missed, strict=True)
    ]
    mean, error = mean_and_error(ensemble.fluxes, figures)
    return [cell.width, *mean, error[0], count, cell.channels]


def solve_set(config: TableConfig, number: int) -> SampleSet:
    """Solve the samples of `draw_set`; the result depends on the arguments alone.

    Parameters
    ----------
    config : TableConfig
    number : int

    Returns
    -------
    SampleSet
    """
    rows = [
        [ice.concentration, *_solve(config, ice, [config.seed, _STREAM, number, place + 1])]
        for place, ice in enumerate(draw_set(config, number))
    ]
    return SampleSet(*np.transpose(rows))

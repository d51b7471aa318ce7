"""Direct solves of random bands of ice, against which to judge a table."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.random import Generator

from bandmodule.ensemble.endless_average import Supercell, average_bands, mean_and_error, sea_shares
from bandmodule.ensemble.packing import HIGHEST_CONCENTRATION
from bandmodule.ensemble.population import Population
from bandmodule.ensemble.supercells import direct_supercell, wide_supercell
from bandmodule.errors import InputError
from bandmodule.material import draught_of
from bandmodule.scattering.floe import cached_coefficients
from bandmodule.scattering.types import Complex, Real
from bandmodule.table.builder.config import TableConfig
from bandmodule.table.builder.mirror import unsampled_reflection
from bandmodule.table.table import AXES
from bandmodule.waves import wavenumber

_FEWEST, _MOST = 10, 128  # realisations
_FEWEST_WIDE = 6
_WIDE_EFFORT = 8  # a wide ensemble stops when it has as many unknowns as this many of the largest bands
_WIDEST = 6.0  # times the base width, which is four diameters or a wavelength
_STREAM = 2**32 - 1  # keeps the random numbers apart from those of the table's own nodes
_CLASSES = 4
_SIZES_PER_OCTAVE = 6  # that are solved within a class
CATEGORIES = np.array([0.25, 0.6, 1.0, 1.6, 2.5])  # their thicknesses, over the one that was drawn


@dataclass(frozen=True)
class BandCase:
    """Waves of one period (s) in one kind of ice; lengths are in m, and shares are of the ice's area."""

    period: float
    thickness: float  # with categories, their mean
    floe_diameter: float  # the largest
    concentration: float
    surge: bool = False
    depth: float | None = None  # None for the table's
    classes: tuple[tuple[float, ...], tuple[float, ...]] | None = None  # edges and shares
    categories: tuple[tuple[float, ...], tuple[float, ...]] | None = None  # thicknesses and shares


@dataclass(frozen=True, eq=False)
class DirectSolve:
    """An ensemble solved at its full width, with no table; the figures are those of `sea_shares`."""

    subject: str  # one of `subjects`
    conditions: BandCase
    width: float  # m
    shares: Real
    standard_errors: Real
    single_scattering: bool
    channels: int  # of the supercell
    realisations: int


def subjects(config: TableConfig, format_version: int) -> list[str]:
    """What can be checked of a table.

    Parameters
    ----------
    config : TableConfig
    format_version : int
        Of the table's file.

    Returns
    -------
    list of str
        ``nodes`` is ice between the solved nodes. Each of the others changes one thing in such ice.
    """
    extended = any(vars(config.extension).values())
    mixed = ["depth", "classes", "categories", "dense"] * (format_version > 1)
    return ["nodes", *["extension"] * extended, *mixed, "narrow"]


def between(random: Generator, lowest: float, highest: float) -> float:
    """A value whose logarithm is even over the range."""
    return lowest * (highest / lowest) ** random.random()


def densest(config: TableConfig) -> float:
    """The highest concentration that is drawn. A table that reaches 0.8 serves all ice that can be packed."""
    return HIGHEST_CONCENTRATION if config.concentration[-1] >= 0.8 else config.concentration[-1]


def random_depth(config: TableConfig, period: float, thickness: float, random: Generator) -> float:
    """From two draughts to half a wavelength (m), beyond which the bed hardly matters."""
    depths = *config.equal_floes.depth, config.depth
    least = max(min(depths), 2 * draught_of(config.material, thickness))
    greatest = min(max(depths), math.pi / float(wavenumber(period, math.inf)))
    return between(random, least, max(greatest, least))


def _extended(config: TableConfig, drawn: BandCase, random: Generator) -> BandCase:
    """Move one value into a part of its axis that is not solved."""
    gaps = [
        (name, ends)
        for name in AXES[:3]
        for ends in pairwise(config.whole_axis(name))
        if not set(ends) <= set(getattr(config, name))
    ]
    name, ends = gaps[random.integers(len(gaps))]
    return replace(drawn, **{name: between(random, *ends)})  # type: ignore[arg-type]


def random_conditions(config: TableConfig, subject: str, random: Generator) -> BandCase:
    """Draw waves and ice. Concentration and shares are even over their range; the rest, in logarithm.

    Parameters
    ----------
    config : TableConfig
    subject : str
        One of `subjects`.
    random : numpy.random.Generator

    Returns
    -------
    BandCase
    """
    period, thickness, diameter = (
        between(random, axis[0], axis[-1]) for axis in (config.period, config.thickness, config.floe_diameter)
    )
    lowest, highest = config.concentration[0], densest(config)
    concentration = random.uniform(max(lowest, 0.75 * highest) if subject == "dense" else lowest, highest)
    drawn = BandCase(period, thickness, diameter, concentration, bool(random.choice(config.surge)))
    if subject == "extension":
        return _extended(config, drawn, random)
    if subject == "depth":
        return replace(drawn, depth=random_depth(config, period, thickness, random))
    if subject == "classes":
        edges = np.geomspace(min(config.floe_diameter[0], diameter / 2), diameter, _CLASSES + 1)
        return replace(drawn, classes=(tuple(edges.tolist()), tuple(random.dirichlet([0.5] * _CLASSES))))
    if subject == "dense":  # as break-up leaves it; CICE's classes span factors from 1.2 to 2.6
        count = random.integers(1, 3)
        edges = diameter / between(random, 1.2, 2.6) ** np.arange(count, -1, -1)
        return replace(drawn, classes=(tuple(edges.tolist()), tuple(random.dirichlet([1] * count))))
    if subject == "categories":
        known = config.whole_axis("thickness")
        each, shares = (
            np.clip(thickness * CATEGORIES, known[0], known[-1]),
            random.dirichlet([1] * CATEGORIES.size),
        )
        return replace(drawn, thickness=float(each @ shares), categories=(tuple(each), tuple(shares)))
    return drawn


def _sizes_of_classes(edges: tuple[float, ...], shares: tuple[float, ...]) -> tuple[Real, Real]:
    """Diameters and their shares, for area that is even over diameter within each class."""
    diameters, parts = [], []
    for (lower, upper), share in zip(pairwise(edges), shares, strict=True):
        if share > 0:
            cuts = np.geomspace(lower, upper, math.ceil(_SIZES_PER_OCTAVE * math.log2(upper / lower)) + 1)
            diameters.append(np.sqrt(cuts[1:] * cuts[:-1]))
            parts.append(share * np.diff(cuts) / (upper - lower))
    return np.concatenate(diameters), np.concatenate(parts)


def population_of(
    config: TableConfig, conditions: BandCase, solve: Callable[..., Complex] = cached_coefficients
) -> Population:
    """Solve one floe of each size and thickness. A floe's size and its thickness are independent.

    Parameters
    ----------
    config : TableConfig
        It gives the material, and the depth and floe sizes where the conditions have none.
    conditions : BandCase
    solve : callable
        Gives the coefficients of one floe.

    Returns
    -------
    Population
    """
    period, depth = conditions.period, conditions.depth or config.depth
    if conditions.classes:
        diameters, by_size = _sizes_of_classes(*conditions.classes)
    else:
        diameters, by_size = config.sizes.classes(conditions.floe_diameter)
    thicknesses, by_category = conditions.categories or ((conditions.thickness,), (1.0,))
    coefficients = tuple(
        solve(float(radius), float(thickness), period, depth, config.material, surge=conditions.surge)
        for radius in diameters / 2
        for thickness in thicknesses
    )
    radii = np.repeat(diameters / 2, len(thicknesses))
    covers = conditions.concentration * np.outer(by_size, by_category).ravel()
    return Population(float(wavenumber(period, depth)), radii, covers / (np.pi * radii**2), coefficients)


def solve_random_point(
    config: TableConfig, subject: str, seed: tuple[int, int], tolerance: float, max_unknowns: int
) -> DirectSolve | None:
    """Solve random bands of random ice.

    Parameters
    ----------
    config : TableConfig
    subject : str
        One of `subjects`.
    seed : tuple of int
        The user's seed, and the number of this point.
    tolerance : float
        The relative standard error at which the ensemble may stop.
    max_unknowns : int
        Of one solve; the band is narrowed to fit.

    Returns
    -------
    DirectSolve or None
        None if no band of that ice can be solved.
    """
    stream = [seed[0], _STREAM, seed[1]]
    random = np.random.default_rng(stream)
    conditions = random_conditions(config, subject, random)
    if (population := _solvable(config, conditions)) is None:
        return None
    diameter = 2 * float(population.radii[-1])
    base = max(4 * diameter, population.wavelength)
    widths = (diameter / 2, 4 * diameter) if subject == "narrow" else (base, _WIDEST * base)
    cell = direct_supercell(population, between(random, *widths), max_unknowns)
    if cell is None:
        return None
    return _average(subject, conditions, population, cell, stream, (_FEWEST, _MOST), tolerance)


def solve_wide_point(
    config: TableConfig,
    subject: str,
    seed: tuple[int, int],
    tolerance: float,
    max_unknowns: int,
    width: float,
    expected: Callable[[BandCase, float], float],
    lengthen: float = 1.0,
) -> DirectSolve | None:
    """As `solve_random_point`, for the same ice in bands of any width, which are solved strip by strip.

    Parameters
    ----------
    config, subject, seed, tolerance
        As for `solve_random_point`.
    max_unknowns, lengthen
        As for `wide_supercell`.
    width : float
        m.
    expected : callable
        Gives the share that ice of a width is expected to transmit, which sets the supercell's length.

    Returns
    -------
    DirectSolve or None
        None if the band has too many unknowns, or is under two diameters wide.
    """
    stream = [seed[0], _STREAM, seed[1]]
    conditions = random_conditions(config, subject, np.random.default_rng(stream))
    if (population := _solvable(config, conditions)) is None:
        return None
    cell = wide_supercell(population, width, expected(conditions, width), max_unknowns, lengthen)
    if cell is None or width < 4 * population.radii[-1]:
        return None
    each = cell.area(population) * population.unknowns / lengthen
    most = min(max(int(_WIDE_EFFORT * max_unknowns / each), _FEWEST_WIDE), _MOST)
    stream.append(round(width))
    subject = "nodes" if subject == "narrow" else subject  # the same ice, in a wide band
    return _average(subject, conditions, population, cell, stream, (_FEWEST_WIDE, most), tolerance)


def _solvable(config: TableConfig, conditions: BandCase) -> Population | None:
    try:
        return population_of(config, conditions)
    except InputError:  # an extension may reach floes that are too large for the solver
        return None


def _average(
    subject: str,
    conditions: BandCase,
    population: Population,
    cell: Supercell,
    stream: list[int],
    realisations: tuple[int, int],
    tolerance: float,
) -> DirectSolve:
    ensemble = average_bands(population, cell, [*stream, _STREAM], *realisations, tolerance)
    # A weak band mirrors mostly near grazing. A few realisations miss that, and still look converged.
    shares = np.array([sea_shares(fluxes) for fluxes in ensemble.fluxes])
    shares[:, :2] += unsampled_reflection(population, ensemble)
    mean, error = mean_and_error(ensemble.fluxes, list(shares))
    return DirectSolve(
        subject, conditions, cell.width, mean, error, cell.single_scattering, cell.channels, len(shares)
    )


def errors(directs: list[DirectSolve], predicted: Real) -> tuple[Real, Real]:
    """Compare a table's figures with direct solves.

    Parameters
    ----------
    directs : list of DirectSolve
    predicted : numpy.ndarray
        [point, figure].

    Returns
    -------
    errors, standard_errors : numpy.ndarray
        Of the predicted figures and of the direct solves. Both are relative for the reflected shares, and
        absolute for the transmitted sine.
    """
    shares = np.array([direct.shares for direct in directs])
    scale = np.where([True, True, False], np.maximum(shares, np.finfo(float).tiny), 1.0)
    return (predicted - shares) / scale, np.array([direct.standard_errors for direct in directs]) / scale

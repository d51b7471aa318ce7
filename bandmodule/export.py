"""The rates of source mode as a file, which ``bmi/fortran/bandmodule_source.f90`` reads.

Each quantity is tabulated on a *lattice* over concentration and the logarithms of thickness, diameter and
depth, and the reader interpolates it linearly. A lattice starts from the table's own nodes, where the rates
have their kinks, and is refined wherever a straight line errs most. The rates are those that source mode
itself finds, so nothing here knows how they are made. docs/reference/rates-file.md gives the format.
"""

import math
import warnings
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bandmodule.cells.bins import even_degrees
from bandmodule.errors import BandmoduleWarning, InputError
from bandmodule.physics.choices import as_text
from bandmodule.physics.floe_sizes import mean_of_largest, usual_diameter
from bandmodule.physics.ice import DEEPEST, THICKEST, WIDEST, Ice, read_ice
from bandmodule.physics.medium import BROKEN_BELOW, Medium
from bandmodule.runtime.compiling import Array
from bandmodule.runtime.files import PathLike, replacing
from bandmodule.table.file import open_table
from bandmodule.units import convert
from bandmodule.version import __version__
from bandmodule_bmi.config import OWN_UNITS, Config

MAGIC, FORMAT_VERSION = b"bandmodule rates", 1

_AXES = ("concentration", "thickness", "floe_diameter", "depth")
_LEAST = 1e-6, 1e-6, 1e-4, 0.1  # on each axis; the reader takes anything less as this
_NO_RATE = 1e-30  # 1/s; stands for zero, which has no logarithm
_MATTERS = 1e-7  # 1/s; a slower rate takes under 1% of the waves in a day
_PROBES = 300  # places at which each interval of an axis is tried
_BATCH = 5000  # places whose rates are found at once
_MEGABYTE = 1e6
_PHYSICS = (
    "scattering",
    "surge",
    "size_from_cover",
    "dissipation",
    "dissipation_factor",
    "broken_ice_factor",
    "unbroken_diameter",
    "stress_limit",
)

Quantity = Callable[[Array], Array]  # from places [place, axis] to values [place, row, frequency]


class Lattice(NamedTuple):
    axes: list[Array]
    values: Array  # [depth, diameter, thickness, concentration, row, frequency]

    def at(self, places: Array) -> Array:
        """What the reader finds at these places."""
        spots = [
            np.interp(x, axis, np.arange(axis.size)) for x, axis in zip(places.T, self.axes, strict=True)
        ]
        below = np.array(spots).astype(int)
        fractions, last = spots - below, np.array([[axis.size - 1] for axis in self.axes])
        found = np.zeros((len(places), *self.values.shape[4:]))
        for corner in np.indices((2, 2, 2, 2)).reshape(4, -1).T[:, :, None]:
            weights = np.where(corner, fractions, 1 - fractions).prod(axis=0)
            found += weights[:, None, None] * self.values[tuple(np.minimum(below + corner, last)[::-1])]
        return found


def _log(rate: Array) -> Array:
    return np.log(np.maximum(rate, _NO_RATE))


class SourceRates:
    """What source mode does under one configuration. Rates are per second and per unit concentration."""

    def __init__(self, config: Config) -> None:
        self._config, bins = config, config.bins
        physics = replace(config.physics, size_from_cover=False)  # the reader applies ``size_limit``
        inputs = ["depth"] * config.ice.depth
        self._form = replace(config.ice, thickness_per_cell_area=False, percent=False, inputs=inputs)
        self.medium = Medium(
            open_table(config.table), bins.frequencies, bins.frequency_widths, physics, self._form
        )
        self.usual_depth = config.starts.get("depth", self.medium.table.depth)
        self._shapes = self.medium.harmonic_shapes(bins.columns.size)
        self._no_shapes = np.ascontiguousarray(self._shapes[:, :, :0])

    def host_diameter(self, largest: ArrayLike) -> Array:
        """The diameter (m) by which the host describes floes with this largest one."""
        if self._form.floe_diameter_is == "mean":
            return mean_of_largest(self.medium.table, largest)
        return np.asarray(largest, dtype=float)

    def _ice(self, places: Array) -> Ice:
        fields = dict(zip(_AXES, (places[:, 0], *np.exp(places[:, 1:].T)), strict=True))
        return read_ice(fields, self._form, np.ones(len(places), dtype=bool), self.medium.table)

    def _bins(self, in_lanes: Array) -> Array:
        """From [place, group, ..., lane] to [place, row, frequency]."""
        values = np.moveaxis(in_lanes, 1, -2)
        values = values.reshape(len(values), -1, values.shape[-2] * values.shape[-1])
        return values[..., : self._config.bins.frequencies.size]

    def _read(self, places: Array, name: str) -> Array:
        rates = self.medium.rates(self._ice(places))
        shapes = self._shapes if name == "shape" else self._no_shapes
        groups = range(rates.group_speed.shape[1])
        values = self._bins(
            np.stack([getattr(rates.of_group(shapes, each), name) for each in groups], axis=1)
        )
        return values if name == "shape" else values * self._bins(rates.group_speed) / places[:, :1, None]

    def scattering(self, places: Array) -> Array:
        """The logarithm of the rate at which the first harmonic of direction is scattered."""
        return _log(self._read(places, "scattering"))

    def harmonics(self, places: Array) -> Array:
        """The rates of harmonics 1..n/2, over that of the first."""
        return self._read(places, "shape")[:, 1:]

    def loss(self, places: Array) -> Array:
        """The logarithm of the rate of dissipation."""
        return _log(self._read(places, "loss"))

    def momentum(self, places: Array) -> Array:
        """The logarithm of the momentum (Pa s) in one bin whose density is 1 in the host's units."""
        speed = self._bins(self.medium.rates(self._ice(places)).phase_speed)
        energy = self._bins(self.medium.energy_weights[None]) * self._config.bins.step
        momentum = energy * _unit(self._config, "spectrum") / speed
        return np.broadcast_to(_log(momentum), (len(places), *momentum.shape[1:]))

    def size_limit(self, places: Array) -> Array:
        """The logarithm of the diameter above which floes scatter as if they had it."""
        largest = np.full(len(places), WIDEST)
        if self._config.physics.size_from_cover:
            largest = self.host_diameter(usual_diameter(self.medium.table, places[:, 0]))
        return np.log(largest)[:, None, None]


def _unit(config: Config, name: str) -> float:
    """The size of the host's unit in ours."""
    return float(convert(1.0, config.units.get(name, OWN_UNITS[name]), OWN_UNITS[name], name))


def _axis(index: int, values: Sequence[float] | Array) -> Array:
    """Rising coordinates that single precision holds exactly."""
    return np.unique((np.log(values) if index else np.asarray(values)).astype(np.float32)).astype(float)


def _first_axes(rates: SourceRates, has_depth: bool) -> list[Array]:
    """The table's nodes, and the ends of what ice may be."""
    table, inside = rates.medium.table, 1 - 1e-5
    fading = 0.01  # m; thinner ice fades out
    nodes = [
        [_LEAST[0], *table.concentration, 1.0],
        [_LEAST[1], fading, *table.thickness, inside * THICKEST],
        [_LEAST[2], *rates.host_diameter(table.floe_diameter), inside * WIDEST],
        [rates.usual_depth],
    ]
    if has_depth:
        solved = table.variable("equal_depth") if table.format_version > 1 else np.empty(0)
        nodes[3] += [_LEAST[3], *solved, inside * DEEPEST]
    return [_axis(index, each) for index, each in enumerate(nodes)]


def _random_places(axes: list[Array], count: int, seed: int = 0) -> Array:
    """As many between any two nodes of an axis as between any other two."""
    random = np.random.default_rng(seed)
    return np.column_stack(
        [np.interp(random.uniform(0, axis.size - 1, count), np.arange(axis.size), axis) for axis in axes]
    )


def _in_batches(quantity: Quantity, places: Array) -> Array:
    batches = np.array_split(places, -(-len(places) // _BATCH))
    return np.concatenate([quantity(batch).astype(np.float32) for batch in batches])


def _tabulate(
    quantity: Quantity, axes: list[Array], tolerance: float, megabytes: float, weight: Quantity | None = None
) -> Lattice:
    """Halve the worst interval of any axis until all err by under ``tolerance``, or the lattice is too large.

    Errors are multiplied by ``weight``. Each axis is first cut down to the part along which anything changes.
    """
    probes = _random_places(axes, _PROBES)

    def along(index: int, coordinates: Array, function: Quantity) -> Array:
        places = np.tile(probes, (coordinates.size, 1))
        places[:, index] = np.repeat(coordinates, _PROBES)
        values = _in_batches(function, places)
        return values.reshape(coordinates.size, _PROBES, *values.shape[1:])

    def error(index: int, low: float, high: float) -> float:
        if high - low < 1e-3:  # a jump, which no halving mends
            return 0.0
        shares = np.linspace(0, 1, 4)
        values = along(index, low + shares * (high - low), quantity)
        missed = abs(values[1:-1] - values[0] - np.multiply.outer(shares[1:-1], values[-1] - values[0]))
        return float((missed * (along(index, np.array([(low + high) / 2]), weight) if weight else 1)).max())

    def changing_part(index: int) -> list[float]:
        steps = abs(np.diff(along(index, axes[index], quantity), axis=0))
        changes = np.flatnonzero(steps.max(axis=(1, 2, 3)) > 1e-5)
        return list(axes[index][changes[0] : changes[-1] + 2] if changes.size else axes[index][-1:])

    nodes = [changing_part(index) for index in range(len(axes))]
    errors = {
        (index, low, high): error(index, low, high)
        for index, axis in enumerate(nodes)
        for low, high in pairwise(axis)
    }
    most = megabytes * _MEGABYTE / (4 * quantity(probes[:1]).size)
    while errors and max(errors.values()) > tolerance and math.prod(map(len, nodes)) < most:
        index, low, high = worst = max(errors, key=errors.__getitem__)
        del errors[worst]
        nodes[index].append(middle := float(np.float32((low + high) / 2)))
        errors |= {(index, *ends): error(index, *ends) for ends in ((low, middle), (middle, high))}
    axes = [np.sort(each) for each in nodes]
    places = np.stack(np.meshgrid(*axes[::-1], indexing="ij")[::-1], axis=-1)
    values = _in_batches(quantity, places.reshape(-1, 4))
    return Lattice(axes, values.reshape(*places.shape[:4], *values.shape[1:]))


@dataclass(frozen=True)
class Export:
    """What was written, and how far its rates are from source mode's in random ice, where they matter."""

    size: int  # bytes
    median_error: float
    worst_error: float
    unbroken_diameter: float  # m; what the reader takes a diameter of zero for


def _at(quantity: Quantity, index: int, coordinate: float) -> Quantity:
    """With one coordinate held."""

    def held(places: Array) -> Array:
        places = places.copy()
        places[:, index] = coordinate
        order = np.lexsort(places.T)  # many places are now the same, and each is asked about once
        is_new = np.append(True, np.diff(places[order], axis=0).any(axis=1))
        return quantity(places[order[is_new]])[(np.cumsum(is_new) - 1)[np.argsort(order)]]

    return held


def _split(quantity: Quantity, index: int, coordinate: float) -> tuple[Quantity, Quantity]:
    """As its value at one coordinate of an axis, and what moving from there adds."""
    held = _at(quantity, index, coordinate)
    return held, lambda places: quantity(places) - held(places)


def _lattices(rates: SourceRates, axes: list[Array]) -> list[Lattice]:
    """In the order of the file. The sizes keep a process without depth under 30 MB."""
    one_depth = [*axes[:3], _axis(3, [rates.usual_depth])]
    jump = rates.host_diameter(BROKEN_BELOW) * np.array([1 - 2e-5, 1 + 2e-5])
    with_jump = [*axes[:2], np.union1d(axes[2], _axis(2, jump)), axes[3]]

    def matters(places: Array) -> Array:
        return np.minimum(np.exp(rates.scattering(places)) / _MATTERS, 1)

    # Single floes resonate, which needs fine axes, but what the concentration adds is smooth. So the
    # logarithm of the scattering is kept as a sum of terms, and no fine lattice spans every axis.
    at_usual, of_depth = _split(rates.scattering, 3, one_depth[3][0])
    terms = [_tabulate(term, one_depth, 0.01, 6, matters) for term in _split(at_usual, 0, 0.5)]
    if axes[3].size > 1:
        parts = zip(_split(of_depth, 0, 0.5), (80, 14), strict=True)
        terms += [_tabulate(term, axes, 0.02, megabytes, matters) for term, megabytes in parts]
    return [
        _tabulate(rates.size_limit, one_depth, 1e-3, 1),
        _tabulate(rates.momentum, axes, 1e-3, 1),
        _tabulate(rates.loss, with_jump, 1e-3, 2),
        _tabulate(rates.harmonics, axes, 0.01, 7, matters),
        *terms,
    ]


def _errors(rates: SourceRates, lattices: list[Lattice], places: Array) -> Array:
    """Of the dissipation and of the scattering of each harmonic, wherever they matter."""
    loss, harmonics, *terms = (lattice.at(places) for lattice in lattices[2:])
    ours = np.hstack([np.exp(np.sum(terms, axis=0)) * harmonics, np.exp(loss)])
    exact = np.hstack(
        [np.exp(rates.scattering(places)) * rates.harmonics(places), np.exp(rates.loss(places))]
    )
    errors = abs(ours / exact - 1)[exact * places[:, :1, None] > _MATTERS]
    return errors if errors.size else np.zeros(1)


def _check(config: Config) -> None:
    """Refuse what the Fortran module cannot do."""
    if config.mode != "source":
        raise InputError(f'only a source term can be exported, so mode must be "source", not "{config.mode}"')
    for name in ("diameter_edges", "categories"):
        if getattr(config.ice, name):
            raise InputError(
                f"ice.{name} cannot be exported, since the Fortran module takes one thickness and one floe "
                "diameter at each point; leave it out, and give their means"
            )
    if "dissipation_factor" in config.ice.inputs:
        raise InputError("physics.dissipation_factor must be a number to be exported")
    if config.physics.breakup:
        text = "physics.breakup is not exported: the Fortran module breaks no floes"
        warnings.warn(text, BandmoduleWarning, stacklevel=3)


def _integers(*values: ArrayLike) -> bytes:
    return np.hstack(values).astype("<i4").tobytes()


def _reals(values: ArrayLike) -> bytes:
    return np.asarray(values, dtype="<f4").tobytes()


def _description(config: Config) -> bytes:
    keys = {"preset": config.options.preset or "none", "table": getattr(config.table, "name", "shipped")}
    keys |= {"convention": config.bins.convention, "floe_diameter_is": config.ice.floe_diameter_is}
    keys |= {name: as_text(getattr(config.physics, name)) for name in _PHYSICS}
    lines = [
        f"\nwritten by bandmodule {__version__}",
        *(f"{name} = {text}" for name, text in keys.items()),
        "",
    ]
    text = "\n".join(lines).encode(errors="replace")
    return text + b"\n" * (-len(text) % 4)


def export_rates(config: Config, path: PathLike) -> Export:
    """Write the rates for the bins and physics of a configuration in source mode."""
    _check(config)
    rates, bins, has_depth = SourceRates(config), config.bins, config.ice.depth
    if rates.medium.dissipation.depends_on_waves:
        raise InputError(
            f"the dissipation {as_text(config.physics.dissipation)} depends on the waves, so it has no rates "
            'to export; choose another law, or set dissipation = "none" and keep the wave model\'s own'
        )
    axes = _first_axes(rates, has_depth)
    lattices = _lattices(rates, axes)
    errors = _errors(rates, lattices, _random_places(axes, _BATCH, seed=1))
    unbroken = float(rates.host_diameter(config.physics.unbroken_diameter))
    units = [_unit(config, name) for name in _AXES]
    description = _description(config)
    parts = [
        _integers(len(description)) + description,
        _integers(bins.frequencies.size) + _reals(bins.frequencies),
        _integers(bins.directions.size) + _reals(even_degrees(bins.directions)) + _integers(bins.positions),
        _integers(config.ice.thickness_per_cell_area, has_depth),
        _reals(
            [bins.first_angle, *units, rates.usual_depth, unbroken, min(config.physics.stress_limit, 1e30)]
        ),
        _integers(len(lattices)),
    ]
    for lattice in lattices:
        parts += [*(_integers(axis.size) + _reals(axis) for axis in lattice.axes), _reals(lattice.values)]
    contents = b"".join(parts)
    head = MAGIC + np.array([FORMAT_VERSION, len(contents), zlib.crc32(contents)], dtype="<u4").tobytes()
    with replacing(path) as temporary, temporary.open("wb") as file:
        file.writelines([head, contents])
    return Export(len(head) + len(contents), float(np.median(errors)), float(errors.max()), unbroken)

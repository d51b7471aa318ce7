"""What a table is built from: its axes, the sea and the ice, and the limits of each ensemble."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, fields
from itertools import pairwise, product
from pathlib import Path
from typing import Any, TypeVar

from bandmodule.ensemble.packing import HIGHEST_CONCENTRATION
from bandmodule.ensemble.sizes import PowerLaw, SizeClasses
from bandmodule.errors import InputError
from bandmodule.material import Material, draught_of
from bandmodule.runtime.files import PathLike
from bandmodule.settings import Section, parse_settings, read_settings

Point = tuple[float, float, float, float, bool]  # period, thickness, floe diameter, concentration, surge
Limits = tuple[float, float, str]  # least, greatest, unit
_Made = TypeVar("_Made")

_AXES: dict[str, Limits] = {
    "period": (0.1, 100.0, " s"),
    "thickness": (0.001, 20.0, " m"),
    "floe_diameter": (0.05, 2000.0, " m"),
    "concentration": (1e-4, HIGHEST_CONCENTRATION, ""),
}
_UNSOLVED_DIAMETERS = 0.01, 1e5, " m"
_DEPTHS = 0.01, 1e5, " m"
_MAX_REFINEMENT = 8
_MAX_DEPTHS = 50
COUNT_LIMITS = {  # least, greatest
    "seed": (0, 2**63 - 1),
    "angle_bins": (4, 180),
    "min_realisations": (2, 100_000),  # a standard error needs two
    "max_realisations": (2, 100_000),
    "max_unknowns": (100, 100_000),
    "samples": (0, 12_000),  # their fit takes memory as the square, 7 GB at the most
}
# The limits in this file are our own. They refuse slips of the pen before hours are spent on them.
_MAX_NODES = 200_000
_MAX_CLASSES = 200
_FEWEST_SAMPLES = 120  # fewer could not tell the correction from noise
_MIN_SPACING = 1e-6  # relative; closer values on an axis count as one


@dataclass(frozen=True)
class Extension:
    """Further values of three axes. Their nodes are not solved, but scaled from the most similar that are."""

    period: tuple[float, ...] = ()
    thickness: tuple[float, ...] = ()
    floe_diameter: tuple[float, ...] = ()


@dataclass(frozen=True)
class EqualFloeAxes:
    """Where the rates of equal floes are tabulated, besides the table's own nodes and depth."""

    refinement: int = 1  # each step of period, thickness and diameter is cut into this many
    depth: tuple[float, ...] = (5, 7, 10, 14, 20, 28, 40, 55, 75, 100, 140, 200, 280, 400, 1000)  # m
    smallest: float = 1.0  # m; the range of diameters
    largest: float = 5000.0


@dataclass(frozen=True)
class TableConfig:
    """A checked configuration, in SI units, with each axis ascending."""

    period: tuple[float, ...]
    thickness: tuple[float, ...]
    floe_diameter: tuple[float, ...]
    concentration: tuple[float, ...]
    depth: float = 200.0
    seed: int = 1
    tolerance: float = 0.05  # relative standard error of the reflected share at which an ensemble may stop
    angle_bins: int = 18  # over the half circle
    min_realisations: int = 4
    max_realisations: int = 64
    max_unknowns: int = 3000  # of one solve
    samples: int = 0  # small ensembles of random ice; see samples.py
    surge: tuple[bool, ...] = (False,)  # the kinds of floe: held, free to surge, or both
    free_period: tuple[float, ...] = ()  # those of ``period`` at which free floes are solved; none means all
    material: Material = field(default_factory=Material)
    sizes: PowerLaw | SizeClasses = field(default_factory=PowerLaw)
    extension: Extension = field(default_factory=Extension)
    equal_floes: EqualFloeAxes = field(default_factory=EqualFloeAxes)

    def points(self) -> list[Point]:
        """Every node that is solved, in C order over the kinds of floe and the four axes."""
        ice = self.thickness, self.floe_diameter, self.concentration
        return [
            (*place, surge) for surge in self.surge for place in product(self.solved_periods(surge), *ice)
        ]

    def solved_periods(self, surge: bool) -> tuple[float, ...]:
        """The periods at which floes that surge, or held ones, are solved."""
        return self.free_period if surge and self.free_period else self.period

    def whole_axis(self, name: str) -> tuple[float, ...]:
        """The values of the axis of that name, with those of the extension."""
        return tuple(sorted((*getattr(self, name), *getattr(self.extension, name, ()))))

    def to_toml(self) -> str:
        """Every setting, defaults included; the text is the same however the configuration was spelt."""

        def line(key: str, value: Any) -> str:
            if isinstance(value, dict):
                return f"\n[{key}]\n" + "".join(line(*item) for item in value.items())
            if key == "surge":
                return f"surge = {str(list(value)).lower()}\n"
            if isinstance(value, tuple):
                return f"{key} = {[float(item) for item in value]}\n"
            whole = key in (*COUNT_LIMITS, "refinement")
            return f"{key} = {int(value) if whole else float(value) + 0.0}\n"

        return "".join(line(*item) for item in asdict(self).items())


def _concentration_hint(value: float) -> str:
    if value > 1:
        return "It is a fraction, not a percentage."
    if value > HIGHEST_CONCENTRATION:
        return "Random floes cannot be packed more densely; a table serves denser ice from its top node."
    return "Open water needs no node: a table serves ice below its lowest concentration."


def _axis(top: Section, key: str) -> tuple[float, ...]:
    values = _ascending(top, key, top.numbers(key), _AXES[key])
    if not values:
        raise top.error(key, "needs at least one value")
    return values


def _ascending(top: Section, key: str, given: tuple[float, ...], limits: Limits) -> tuple[float, ...]:
    values = tuple(sorted(given))
    least, greatest, unit = limits
    for value in values:
        if not least <= value <= greatest:
            hint = f". {_concentration_hint(value)}" if key == "concentration" else ""
            raise top.error(key, f"must be from {least:g} to {greatest:g}{unit}, not {value:g}{hint}")
    for lower, upper in pairwise(values):
        if upper - lower < _MIN_SPACING * upper:
            raise top.error(key, f"repeats the value {lower:g}")
    return values


def _counts(top: Section) -> dict[str, int]:
    given = {key: top.integer(key) for key in COUNT_LIMITS if key in top}
    for key, value in given.items():
        least, greatest = COUNT_LIMITS[key]
        if not least <= value <= greatest:
            raise top.error(key, f"must be from {least} to {greatest}, not {value}")
    if given.get("angle_bins", 0) % 2:
        raise top.error("angle_bins", f"must be even, not {given['angle_bins']}")
    if 0 < given.get("samples", 0) < _FEWEST_SAMPLES:
        raise top.error("samples", f"must be 0, or at least {_FEWEST_SAMPLES}, not {given['samples']}")
    # A limit that the user set moves the default of the other.
    most = given.get("max_realisations", max(TableConfig.max_realisations, given.get("min_realisations", 0)))
    fewest = given.get("min_realisations", min(TableConfig.min_realisations, most))
    if fewest > most:
        raise top.error("min_realisations", f"({fewest}) is above max_realisations ({most})")
    return given | {"min_realisations": fewest, "max_realisations": most}


def _keys(kind: Any) -> list[str]:
    return [item.name for item in fields(kind)]


def _make(kind: Callable[..., _Made], section: Section, values: dict[str, Any]) -> _Made:
    try:
        return kind(**values)
    except InputError as error:
        raise InputError(f"{section.source}: in [{section.prefix.rstrip('.')}], {error}") from None


def _material(section: Section) -> Material:
    values = {key: section.number(key) for key in section.values}
    if 0 < values.get("youngs_modulus", math.inf) < 1e3:
        raise section.error("youngs_modulus", f"is in Pa, so {values['youngs_modulus']:g} is too small")
    return _make(Material, section, values)


def _sizes(section: Section) -> PowerLaw | SizeClasses:
    least, greatest, _ = _AXES["floe_diameter"]
    if not any(key in section for key in _keys(SizeClasses)):
        if not least <= section.number("smallest", least) <= greatest:
            raise section.error("smallest", f"must be from {least:g} to {greatest:g} m")
        return _make(PowerLaw, section, {key: section.number(key) for key in section.values})
    for key in _keys(PowerLaw):
        if key in section:
            raise section.error(key, "belongs to the power law, so it cannot go with explicit classes")
    values = {key: section.numbers(key) for key in _keys(SizeClasses)}
    if len(values["diameters"]) > _MAX_CLASSES:
        raise section.error("diameters", f"may hold at most {_MAX_CLASSES} classes")
    if not all(least <= diameter <= greatest for diameter in values["diameters"]):
        raise section.error("diameters", f"must each be from {least:g} to {greatest:g} m")
    classes = _make(SizeClasses, section, values)
    return SizeClasses(*zip(*sorted(zip(classes.diameters, classes.area_shares, strict=True)), strict=True))


def _surge(top: Section) -> tuple[bool, ...]:
    given = top.values.get("surge", False)
    kinds = given if isinstance(given, list) else [given]
    if not kinds or not all(isinstance(kind, bool) for kind in kinds):
        raise top.error("surge", f"must be true, false, or [false, true] for both, not {given!r}")
    return tuple(sorted(set(kinds)))


def _free_periods(top: Section, periods: tuple[float, ...], surge: tuple[bool, ...]) -> tuple[float, ...]:
    if top.values.get("free_period", []) == []:
        return ()
    if True not in surge:
        raise top.error("free_period", "needs floes that surge: set surge = [false, true]")
    values = _ascending(top, "free_period", top.numbers("free_period"), _AXES["period"])
    if others := set(values) - set(periods):
        raise top.error("free_period", f"must be among the values of period, which {min(others):g} is not")
    return values


def _extension(section: Section, axes: dict[str, tuple[float, ...]]) -> Extension:
    values = {}
    for key in section.values:
        limits = _UNSOLVED_DIAMETERS if key == "floe_diameter" else _AXES[key]
        _ascending(section, key, section.numbers(key) + axes[key], limits)
        values[key] = tuple(sorted(section.numbers(key)))
    return Extension(**values)


def _equal_floes(section: Section) -> EqualFloeAxes:
    default = EqualFloeAxes()
    refinement = section.integer("refinement", default.refinement)
    if not 1 <= refinement <= _MAX_REFINEMENT:
        raise section.error("refinement", f"must be from 1 to {_MAX_REFINEMENT}, not {refinement}")
    depths = _ascending(section, "depth", section.numbers("depth", list(default.depth)), _DEPTHS)
    if len(depths) > _MAX_DEPTHS:
        raise section.error("depth", f"may hold at most {_MAX_DEPTHS} values")
    (smallest,), (largest,) = (
        _ascending(section, key, (section.number(key, getattr(default, key)),), _UNSOLVED_DIAMETERS)
        for key in ("smallest", "largest")
    )
    if smallest > largest:
        raise section.error("smallest", f"({smallest:g} m) is above largest ({largest:g} m)")
    return EqualFloeAxes(refinement, depths, smallest, largest)


def _check_headings(top: Section) -> None:
    """Refuse unknown keys, and known ones under the wrong heading: TOML makes that an easy slip."""
    keys_by_heading = {
        "": _keys(TableConfig),
        "material": _keys(Material),
        "sizes": _keys(PowerLaw) + _keys(SizeClasses),
        "extension": _keys(Extension),
        "equal_floes": _keys(EqualFloeAxes),
    }
    for name, allowed in keys_by_heading.items():
        section = top.section(name) if name else top
        for heading, keys in keys_by_heading.items():
            for key in keys:
                if key in section and key not in allowed:
                    raise section.error(
                        key, f"belongs {f'under [{heading}]' if heading else 'above every [heading]'}"
                    )
        section.allow(*allowed)


def _config(top: Section) -> TableConfig:
    _check_headings(top)
    axes = {key: _axis(top, key) for key in _AXES}
    surge, extension = _surge(top), _extension(top.section("extension"), axes)
    nodes = len(surge) * math.prod(len(values + getattr(extension, key, ())) for key, values in axes.items())
    if nodes > _MAX_NODES:
        raise InputError(f"{top.source}: the axes make {nodes:,} nodes; a table holds at most {_MAX_NODES:,}")
    material = _material(top.section("material"))
    depth = top.number("depth", TableConfig.depth)
    thickest = max(axes["thickness"] + extension.thickness)
    deepest = draught_of(material, thickest)
    if depth <= deepest:
        raise top.error(
            "depth", f"({depth:g} m) must exceed the draught of floes {thickest:g} m thick, {deepest:.3g} m"
        )
    tolerance = top.number("tolerance", TableConfig.tolerance)
    if not 0 <= tolerance <= 1:
        raise top.error("tolerance", f"must be a fraction from 0 to 1, not {tolerance:g}")
    values: dict[str, Any] = {**axes, **_counts(top), "sizes": _sizes(top.section("sizes"))}
    values |= {
        "surge": surge,
        "extension": extension,
        "equal_floes": _equal_floes(top.section("equal_floes")),
    }
    values["free_period"] = _free_periods(top, axes["period"], surge)
    return TableConfig(depth=depth, tolerance=tolerance, material=material, **values)


def read_config(path: PathLike) -> TableConfig:
    """Read and check a table's configuration.

    Parameters
    ----------
    path : str or path
        A TOML file.

    Returns
    -------
    TableConfig
    """
    return _config(read_settings(path))


def parse_config(text: str, source: PathLike) -> TableConfig:
    """Check a table's configuration that is given as text.

    Parameters
    ----------
    text : str
        TOML.
    source : str or path
        What messages call it.

    Returns
    -------
    TableConfig
    """
    return _config(parse_settings(text, Path(source)))

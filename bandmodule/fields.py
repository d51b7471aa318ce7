"""Fields: the arrays that a model shares with its host.

Each is declared here and nowhere else. From its record follow its buffer, its BMI variable, its attributes in
a file, the check of its values, its forcing in a run, and its row in the manual.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from enum import IntFlag
from typing import Any

import numpy as np

from bandmodule.errors import InputError
from bandmodule.keys import FINITE, POSITIVE, range_in_words

MODES = ("band", "source", "propagate")
DENSITY_UNITS = "m2 s degree-1"  # of spectra in files and in xarray; the fields have them per radian
ROUNDING = 0.01  # how far packing and interpolation may carry a value out of its range
USUAL_SPREAD = 30.0  # degrees
_CELLS, _BY_FREQUENCY, _SPECTRA = ("cell",), ("cell", "frequency"), ("cell", "frequency", "direction")
_CLASSES, _CATEGORIES = ("cell", "class"), ("cell", "category")


class Flag(IntFlag):
    """The bits of a cell's status; their values are promised to users."""

    MISSING = 1  # an input is NaN, a fill value or impossible; the cell's outputs are NaN
    CLAMPED = 2  # a value outside the table was replaced by the nearest inside
    EXTRAPOLATED = 4  # a value outside the table follows a law continued from its edge
    NEGATIVE_ENERGY = 8  # negative densities were taken as zero
    LAND = 16  # the grid says land; the cell's outputs are zero
    STRESS_LIMITED = 32  # the stress on the ice was cut down to ``stress_limit``
    UNCERTAIN = 64  # the smaller of a band's reflected and transmitted shares may err by over 30%


OUTSIDE_TABLE = Flag.CLAMPED | Flag.EXTRAPOLATED


def _several(words: str | tuple[str, ...]) -> tuple[str, ...]:
    return (words,) if isinstance(words, str) else words


@dataclass(frozen=True, eq=False)
class Field:
    """One array. A name may have several records, for forms of it of which a model has one at most."""

    name: str
    intent: str  # "in" or "out"
    units: str
    about: str
    bmi: str  # its name by the rules of the CSDMS Standard Names
    cf: str = ""  # its CF standard name, if there is one
    axes: tuple[str, ...] = _CELLS
    # The keys on which its presence depends: the value that each must have, a tuple of them, or whether it is
    # set.
    when: Mapping[str, Any] = field(default_factory=dict)
    asked_by: str = ""  # for an input that exists only on request: the key that says "input"
    valid: tuple[float, float] = FINITE  # of an input; beyond lie fill values
    start: float = 0.0
    units_key: str = ""  # the key of [units] that applies to it, if not its own name
    # For an output of the ice's action, which is zero without ice: how the steps of one call are combined. It
    # is the "last", the "mean", or the "latest" that is not zero.
    over_steps: str = ""

    @property
    def is_input(self) -> bool:
        return self.intent == "in"

    def is_present(self, keys: Mapping[str, Any], asked: Collection[str]) -> bool:
        """In a model with these keys, whose user has ``asked`` for some inputs."""
        return (not self.asked_by or self.name in asked) and all(
            keys[name] in _several(wanted) if not isinstance(wanted, bool) else bool(keys[name]) == wanted
            for name, wanted in self.when.items()
        )

    @property
    def needs(self) -> str:
        """What the configuration must say for it to exist, in words."""

        def words(name: str, wanted: Any) -> str:
            if isinstance(wanted, bool):
                return (
                    f"`{name} = true`"
                    if name in ("breakup", "source_term")
                    else f"{'no ' * (not wanted)}`{name}`"
                )
            return f"`{name} = " + "` or `".join(f'"{value}"' for value in _several(wanted)) + "`"

        asked = (
            [f"`{self.asked_by} = " + ("true`" if self.name in WIND else '"input"`')] if self.asked_by else []
        )
        return ", ".join([*(words(*each) for each in self.when.items()), *asked])

    def check_number(self, value: float, name: str = "") -> None:
        """One impossible cell among many is flagged, but an impossible number for all is a mistake."""
        least, most = self.valid
        slack = ROUNDING if self.name in ("concentration", "thickness", "floe_diameter") else 0
        if value < least - slack or value > most + slack:
            percent = self.name == "concentration" and value <= 100
            limits = (
                "finite"
                if self.valid == FINITE
                else f"{range_in_words(least, most)} {self.units}".removesuffix(" 1")
            )
            advice = "; if it is in percent, divide it by 100" if percent and value > 1 else ""
            raise InputError(
                f"{name or self.name} must be {'a fraction ' * percent}{limits}, not {value:g}{advice}"
            )


def _wave(quantity: str, kind: str = "") -> str:
    return f"sea_surface_water_wave{kind and '~'}{kind}__{quantity}"


def _spectra(name: str, intent: str, about: str, **when: Any) -> tuple[Field, Field]:
    """A directional spectrum, and the E(f) that may stand in its place."""
    form, density = "incoming" if intent == "in" else "outgoing", "variance_spectral_density"
    return (
        Field(name, intent, "m2 s rad-1", about, _wave(f"directional_{density}", name),
              f"sea_surface_wave_directional_{density}", _SPECTRA, when | {form: "directional"},
              units_key="spectrum"),
        Field(name, intent, "m2 s", f"{about}, summed over direction", _wave(density, name),
              f"sea_surface_wave_{density}", _BY_FREQUENCY, when | {form: "frequency"}, units_key="none"),
    )  # fmt: skip


def _stress(axis: str, about: str) -> Field:
    name = f"sea_ice__{axis}_component_of_wave_radiation_stress"
    return Field(
        f"stress_{axis}",
        "out",
        "Pa",
        f"wave stress on the ice {about}, per cell area",
        name,
        over_steps="mean",
    )


def _wind(way: str, cf: str) -> Field:
    about, name = f"wind at 10 m, towards the {way}", f"sea_surface_wind__{way}_component_of_velocity"
    return Field(
        f"wind_{way}",
        "in",
        "m s-1",
        about,
        name,
        cf,
        asked_by="physics.wind",
        valid=(-150, 150),
        units_key="wind",
    )


def _budget(name: str, about: str, quantity: str) -> Field:
    return Field(
        name, "out", "J", about, f"model_domain_water_wave__{quantity}", axes=(), when={"mode": "propagate"}
    )


_PARAMETERS, _SHORT = {"incoming": "parameters"}, {"incoming": ("parameters", "frequency")}
_LARGEST, _MEAN = ({"diameter_edges": False, "floe_diameter_is": kind} for kind in ("largest", "mean"))
_BAND, _BREAKUP, _TERM = {"mode": "band"}, {"breakup": True}, {"source_term": True}
_COVER, _THICKNESS, _DIAMETER, _ANGLE = (0.0, 1.0), (0.0, 100.0), (0.0, 1e8), (-900.0, 900.0)

# fmt: off
FIELDS = (
    *_spectra("incoming", "in", "incoming spectrum"),
    Field("incoming_height", "in", "m", "incoming significant wave height",
          _wave("significant_height", "incoming"), when=_PARAMETERS, valid=(0, 90)),
    Field("incoming_period", "in", "s", "peak period of the incoming JONSWAP spectrum",
          _wave("peak_period", "incoming"), when=_PARAMETERS, valid=(POSITIVE[0], 900)),
    Field("incoming_direction", "in", "degree", "mean incoming direction, in the configured convention",
          _wave("mean_of_direction_angle", "incoming"), when=_SHORT, valid=_ANGLE),
    Field("incoming_spread", "in", "degree", "incoming directional spread",
          _wave("directional_spread_angle", "incoming"), when=_SHORT, valid=(0, 360), start=USUAL_SPREAD),
    Field("concentration", "in", "1", "ice concentration",
          "sea_ice__area_fraction", "sea_ice_area_fraction", when={"categories": False}, valid=_COVER),
    Field("thickness", "in", "m", "floe thickness",
          "sea_ice__thickness", "sea_ice_thickness", when={"categories": False}, valid=_THICKNESS),
    Field("concentration", "in", "1", "share of the cell that each thickness category covers",
          "sea_ice~category__area_fraction", axes=_CATEGORIES, when={"categories": True}, valid=_COVER),
    Field("thickness", "in", "m", "floe thickness of each category",
          "sea_ice~category__thickness", axes=_CATEGORIES, when={"categories": True}, valid=_THICKNESS),
    Field("floe_diameter", "in", "m", "largest floe diameter",
          "sea_ice_floe__max_of_diameter", when=_LARGEST, valid=_DIAMETER),
    Field("floe_diameter", "in", "m", "mean floe diameter, by area",
          "sea_ice_floe__mean_of_diameter", when=_MEAN, valid=_DIAMETER),
    Field("area_shares", "in", "1", "share of the ice's area in each class of floe diameter",
          "sea_ice_floe~class__area_fraction", axes=_CLASSES, when={"diameter_edges": True}),
    Field("depth", "in", "m", "depth of the water", "sea_water__depth", "sea_floor_depth_below_sea_surface",
          asked_by="grid.depth", valid=(POSITIVE[0], 12_000)),
    Field("dissipation_factor", "in", "1", "factor on the dissipation", "sea_ice__wave_dissipation_factor",
          asked_by="physics.dissipation_factor", valid=(0, 1e6), start=1.0),
    Field("flexural_strength", "in", "Pa", "flexural strength of the ice", "sea_ice__flexural_strength",
          asked_by="physics.flexural_strength", valid=(1e2, 1e9)),
    Field("youngs_modulus", "in", "Pa", "Young's modulus of the ice, for break-up", "sea_ice__young_modulus",
          asked_by="physics.youngs_modulus", valid=(1e4, 1e12)),
    _wind("east", "eastward_wind"),
    _wind("north", "northward_wind"),
    Field("width", "in", "m", "width of the band", "sea_ice_band__width",
          when=_BAND, valid=(0, FINITE[1]), start=np.nan),
    Field("normal", "in", "degree", "bearing of the line across the band, clockwise from north",
          "sea_ice_band__azimuth_angle_of_normal", when=_BAND, start=np.nan),

    *_spectra("transmitted", "out", "spectrum that leaves by the far side of the band", **_BAND),
    *_spectra("reflected", "out", "spectrum that is turned back", **_BAND),
    *_spectra("outgoing", "out", "spectrum at the end of the step", mode=("source", "propagate")),
    Field("significant_height", "out", "m", "significant wave height",
          _wave("significant_height"), "sea_surface_wave_significant_height"),
    Field("mean_period", "out", "s", "mean wave period, √(m0/m2)", _wave("mean_of_period"),
          "sea_surface_wave_mean_period_from_variance_spectral_density_second_frequency_moment"),
    Field("peak_period", "out", "s", "peak wave period",
          _wave("peak_period"), "sea_surface_wave_period_at_variance_spectral_density_maximum"),
    Field("mean_direction", "out", "degree", "mean wave direction", _wave("mean_of_direction_angle")),
    Field("directional_spread", "out", "degree", "directional spread",
          _wave("directional_spread_angle"), "sea_surface_wave_directional_spread"),
    _stress("x", "along x"),
    _stress("y", "along y"),
    _stress("east", "towards the east"),
    _stress("north", "towards the north"),
    *(Field(f"withheld_stress_{axis}", "out", "Pa", f"stress along {axis} that stress_limit withheld",
            f"sea_ice__{axis}_component_of_withheld_wave_radiation_stress", when={"stress_limit": True},
            over_steps="mean") for axis in "xy"),
    Field("dissipation", "out", "W m-2", "wave energy that the ice dissipates, per cell area",
          _wave("energy_dissipation_rate"), over_steps="mean"),
    Field("source_term", "out", "m2 rad-1", "source term S of scattering and dissipation",
          _wave("time_derivative_of_directional_variance_spectral_density"),
          axes=_SPECTRA, when=_TERM, over_steps="last"),
    Field("source_diagonal", "out", "s-1", "dS/dE of each bin, the same in every direction",
          _wave("source_term_diagonal"), axes=_BY_FREQUENCY, when=_TERM, over_steps="last"),
    Field("significant_strain", "out", "1", "twice the standard deviation of the ice's strain",
          "sea_ice__significant_flexural_strain", when=_BREAKUP, over_steps="last"),
    Field("broken_diameter", "out", "m", "largest floe diameter after break-up",
          "sea_ice_floe~broken__max_of_diameter", when=_BREAKUP | {"floe_diameter_is": "largest"},
          units_key="floe_diameter"),
    Field("broken_diameter", "out", "m", "mean floe diameter after break-up, by area",
          "sea_ice_floe~broken__mean_of_diameter", when=_BREAKUP | {"floe_diameter_is": "mean"},
          units_key="floe_diameter"),
    Field("broken_area_shares", "out", "1", "share of the ice's area in each class after break-up",
          "sea_ice_floe~broken~class__area_fraction", axes=_CLASSES,
          when=_BREAKUP | {"diameter_edges": True}),
    Field("broken_fraction", "out", "1", "share of the ice that is broken", "sea_ice~broken__area_fraction",
          when=_BREAKUP),
    Field("breaking_wavelength", "out", "m", "wavelength in ice of the waves that break it; 0 where it holds",
          _wave("wavelength", "ice-breaking"), when=_BREAKUP, over_steps="latest"),
    Field("flags", "out", "1", "status of the cell", "model_grid_cell__status_flags", "status_flag"),
    _budget("energy_in", "wave energy that has entered the cells that carry waves",
            "time_integral_of_energy_inflow_rate"),
    _budget("energy_out", "wave energy that has left them", "time_integral_of_energy_outflow_rate"),
    _budget("energy_dissipated", "wave energy that has been dissipated in them",
            "time_integral_of_energy_dissipation_rate"),
    _budget("energy_from_wind", "wave energy that the wind has put into them",
            "time_integral_of_energy_input_rate_from_wind"),
    _budget("energy_stored", "wave energy that they hold", "energy"),
)
# fmt: on
FIELD = {each.name: each for each in reversed(FIELDS)}  # the first record of each name
BUDGET = tuple(each.name for each in FIELDS if not each.axes)
ON_REQUEST = tuple(each.name for each in FIELDS if each.asked_by)


WIND = ("wind_east", "wind_north")

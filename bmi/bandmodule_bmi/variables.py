"""The one table of variables, which drives the component's metadata, its docs and its tests."""

from dataclasses import dataclass

from bandmodule.cells.model import MODES

CELLS, SPECTRA, SCALAR = range(3)  # the identifiers of the grids
DENSITY = "m2 s rad-1"


@dataclass(frozen=True)
class Variable:
    """A field of the stepping core, under its standard name."""

    name: str
    field: str
    intent: str  # "in" or "out"
    units: str
    note: str
    grid: int = CELLS
    modes: tuple[str, ...] = MODES
    needs_breakup: bool = False


def _spectrum(field: str, intent: str, note: str, modes: tuple[str, ...]) -> Variable:
    name = f"sea_surface_water_wave~{field}__directional_variance_spectral_density"
    return Variable(name, field, intent, DENSITY, note, SPECTRA, modes)


def _budget(term: str, quantity: str, note: str) -> Variable:
    return Variable(
        f"model_domain_water_wave__{quantity}", f"energy_{term}", "out", "J", note, SCALAR, ("propagate",)
    )


VARIABLES = (
    _spectrum("incoming", "in", "starts at 0", MODES),
    Variable("sea_ice__area_fraction", "concentration", "in", "1", "starts at 0"),
    Variable("sea_ice__thickness", "thickness", "in", "m", "the floes' own; starts at 0"),
    Variable(
        "sea_ice_floe__max_of_diameter",
        "floe_diameter",
        "in",
        "m",
        "starts at 300 m; in propagate mode, break-up lowers it",
    ),
    Variable(
        "sea_ice_band__width",
        "width",
        "in",
        "m",
        "starts as NaN: the cell's size along the normal",
        modes=("band",),
    ),
    Variable(
        "sea_ice_band__azimuth_angle_of_normal",
        "normal",
        "in",
        "degree",
        "clockwise from north; starts as NaN: along the concentration gradient, else the mean wave direction",
        modes=("band",),
    ),
    _spectrum("transmitted", "out", "what leaves by the far side", ("band",)),
    _spectrum("reflected", "out", "what turns back", ("band",)),
    _spectrum("outgoing", "out", "the spectrum at the end of the step", ("source", "propagate")),
    Variable(
        "sea_surface_water_wave__significant_height",
        "significant_height",
        "out",
        "m",
        "of the transmitted or outgoing spectrum, with no added tail",
    ),
    Variable(
        "sea_surface_water_wave__mean_of_period",
        "mean_period",
        "out",
        "s",
        "sqrt(m0/m2) of the same spectrum",
    ),
    Variable(
        "sea_surface_water_wave__mean_of_direction_angle",
        "mean_direction",
        "out",
        "degree",
        "of the same spectrum, in the configured convention",
    ),
    Variable(
        "sea_surface_water_wave__directional_spread_angle",
        "directional_spread",
        "out",
        "degree",
        "of the same spectrum",
    ),
    Variable(
        "sea_ice__x_component_of_wave_radiation_stress",
        "stress_x",
        "out",
        "Pa",
        "along the grid's x axis, per cell area",
    ),
    Variable(
        "sea_ice__y_component_of_wave_radiation_stress",
        "stress_y",
        "out",
        "Pa",
        "along the grid's y axis, per cell area",
    ),
    Variable(
        "sea_ice__significant_flexural_strain",
        "significant_strain",
        "out",
        "1",
        "twice the standard deviation of strain",
        needs_breakup=True,
    ),
    Variable(
        "sea_ice_floe~broken__max_of_diameter",
        "broken_diameter",
        "out",
        "m",
        "the largest diameter after breaking",
        needs_breakup=True,
    ),
    Variable("model_grid_cell__status_flags", "flags", "out", "1", "int32; a sum of status bits"),
    _budget("in", "time_integral_of_energy_inflow_rate", "all that has entered the ice"),
    _budget("out", "time_integral_of_energy_outflow_rate", "all that has left it"),
    _budget("dissipated", "time_integral_of_energy_dissipation_rate", "all that it has absorbed"),
    _budget("stored", "energy", "what it holds: in, less out and dissipated"),
)


def variables_of(mode: str, breakup: bool) -> dict[str, Variable]:
    """The variables that a component of this mode has, by name."""
    return {one.name: one for one in VARIABLES if mode in one.modes and (breakup or not one.needs_breakup)}

"""What is promised for ever. A name may be added to these lists, but never changed or taken out."""

import dataclasses
import inspect
import re
from pathlib import Path

import pytest
import xarray as xr
from bmipy import Bmi

import bandmodule as bm
import bandmodule_bmi
from tests.labelled.seas import swell

ROOT = Path(__file__).resolve().parents[1]
ICE = "efth concentration thickness floe_diameter *"
OPTIONS = "table convention per_cell_area dissipation"
BREAKUP = "breakup brine_fraction"
MORE = "floe_sizes floe_diameter_is depth preset scattering surge dissipation_factor broken_ice_factor"
ON_CELLS = f"{OPTIONS} {BREAKUP} {MORE} breakup_criterion stress_limit unbroken_diameter size_from_cover"
STRENGTH = "smallest_fragment flexural_strength youngs_modulus"
MATERIAL = "youngs_modulus poisson_ratio ice_density water_density"

# The parameters of each; those after * are given by keyword.
CALLS = {
    "Band": "x y radius thickness",
    "EndlessBand": "x y radius thickness length",
    "FloeSizes": "diameter_edges area_shares",
    "Material": MATERIAL,
    "scattering_coefficients": "radius thickness period depth material * surge",
    "floe_motion": "radius thickness period depth material * surge",
    "ensemble_average": "generator period realisations * seed chi beam focus depth material surge distance",
    "floe_row": "seed * floes radius thickness spacing radius_spread thickness_spread x_spread y_spread",
    "mizex_band": "seed * floes concentration",
    "mizex_grid": "seed * number_shares",
    "packed_band": "seed * width length concentration thickness floe_diameter area_shares",
    "open_table": "path",
    "compare": "forecast buoys * noise",
    "read_spectra": "path * format convention units variable site direction spread",
    "run": "config output * resume",
    "transform": f"{ICE} width normal {ON_CELLS} partial_breakup {STRENGTH}",
    "kernels": "period concentration thickness floe_diameter * width table per_cell_area dissipation"
    f" {MORE} unbroken_diameter size_from_cover",
    "evolve": f"{ICE} duration {ON_CELLS} {STRENGTH}",
    "propagate": f"{ICE} duration land {ON_CELLS} partial_breakup {STRENGTH} healing_time"
    " open_water open_concentration scheme smooth_rays wind",
    "transect": f"{ICE} width bearing {OPTIONS} {MORE} wind {BREAKUP} breakup_criterion"
    f" unbroken_diameter size_from_cover partial_breakup {STRENGTH}",
}
NOT_CALLED = {"__version__", "BandmoduleWarning", "InputError", "EnsembleAverage", "Table"}
SOLUTION = {
    "far_field": "outgoing incoming",
    "reflection_kernel": "chi tau",
    "transmission_kernel": "chi tau",
    "energies": "beam focus",
    "amplitudes": "chi beam focus",
    "elevation": "x y direction",
    "deflection": "x y direction",
    "strain": "x y direction",
}


def public(thing):
    fields = [field.name for field in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
    return {name for name in [*dir(thing), *fields] if not name.startswith("_")}


def parameters(function):
    found = list(inspect.signature(function).parameters.values())
    by_keyword = [one.name for one in found if one.kind == one.KEYWORD_ONLY]
    by_place = [one.name for one in found if one.name not in by_keyword]
    return " ".join([*by_place, "*", *by_keyword]).removesuffix(" *")


def test_the_names_of_the_packages():
    assert set(bm.__all__) == set(dir(bm)) == {*CALLS, *NOT_CALLED}
    assert all(hasattr(bm, name) for name in bm.__all__)
    assert bandmodule_bmi.__all__ == ["BandBmi"]


@pytest.mark.parametrize("name", CALLS)
def test_the_parameters(name):
    assert parameters(getattr(bm, name)) == CALLS[name]


def test_the_attributes_of_what_is_handed_out():
    band = bm.Band(0.0, 0.0, 10.0, 1.0)
    solution = band.solve(8.0)
    assert public(bm.Material()) == set(MATERIAL.split())
    assert public(band) == {"x", "y", "radius", "thickness", "solve"}
    assert parameters(band.solve) == "period depth material * surge"
    assert {name: parameters(getattr(solution, name)) for name in public(solution)} == SOLUTION
    means = {f"{way}{what}" for way in ("reflected", "transmitted") for what in ("", "_spectrum")}
    means |= {"forward_spectrum", "backward_spectrum"}
    errors = {f"{mean}_error" for mean in means}
    assert public(bm.EnsembleAverage) == {"period", "chi", "distance", "realisations", *means, *errors}
    # A table has further attributes, which its docstring does not promise.
    assert public(bm.Table) >= {"period", "thickness", "floe_diameter", "concentration", "depth", "material"}


def test_the_attributes_of_an_endless_band():
    band = bm.EndlessBand(0.0, 0.0, 10.0, 1.0, 50.0)
    solution = band.solve(8.0)
    assert public(band) == {"x", "y", "radius", "thickness", "length", "solve"}
    assert parameters(band.solve) == "period depth material * direction surge"
    at_points = {"elevation", "deflection", "strain"}
    assert public(solution) == {"angles", "transmitted", "reflected", "spectrum", *at_points}
    assert parameters(solution.spectrum) == "x"
    assert {parameters(getattr(solution, name)) for name in at_points} == {"x y"}
    assert public(solution.strain(0.0, 0.0)) - public(()) == {"xx", "yy", "xy", "largest"}


def test_the_variables_of_the_results():
    sea = {
        "significant_height",
        "mean_period",
        "mean_direction",
        "directional_spread",
        "flags",
        "peak_period",
    }
    more = {"stress_east", "stress_north", "dissipation", "breaking_wavelength", "broken_fraction"}
    ice = {"stress_x", "stress_y", "significant_strain", "broken_diameter", *more}
    budget = {"energy_in", "energy_out", "energy_dissipated", "energy_stored", "energy_from_wind"}
    given = swell(), xr.DataArray(0.5, [("y", [0.0, 500.0]), ("x", [0.0, 500.0])]), 1.0
    assert set(bm.transform(*given, width=1.0, breakup=True)) == {"transmitted", "reflected", *sea, *ice}
    assert set(bm.evolve(*given, duration=1.0, breakup=True)) == {"outgoing", *sea, *ice}
    assert set(bm.propagate(*given, duration=1.0, breakup=True)) == {"outgoing", *sea, *ice, *budget}
    assert set(bm.transect(swell(), 0.5, 1.0, width=1.0)) == {"efth", *sea}


BEYOND_BMI = {"save_restart", "load_restart", "set_partition", "configure"}


def test_what_the_component_adds_to_bmi():
    assert public(bandmodule_bmi.BandBmi()) == public(Bmi) | BEYOND_BMI
    for name in Bmi.__abstractmethods__:
        assert parameters(getattr(bandmodule_bmi.BandBmi, name)) == parameters(getattr(Bmi, name))


def test_the_c_header():
    header = (ROOT / "bmi/c/bandmodule_bmi.h").read_text()
    assert set(re.findall(r"\(\*(\w+)\)\(Bmi", header)) == Bmi.__abstractmethods__
    extras = "last_error", "get_var_nbytes64", "save_restart", "load_restart"
    extras += "configure_number", "configure_numbers", "configure_flag", "configure_text", "set_partition"
    functions = re.findall(r"^\w[\w *]*?(\w+)\(", header, re.MULTILINE)
    assert functions == ["register_bmi_bandmodule", *(f"bandmodule_{name}" for name in extras)]


def test_the_fortran_module():
    declarations = (ROOT / "bmi/fortran/bandmodule_bmi.f90").read_text().split("end type")[0]

    def listed(statement):
        lists = re.findall(rf"\b{statement} :: (.*)", declarations.replace("&\n", ""))
        return {item.split()[0] for text in lists for item in text.split("=>")[0].split(",")}

    lengths = {f"BMI_MAX_{what}_NAME" for what in ("COMPONENT", "VAR", "TYPE", "UNITS")}
    constants = {"BMI_SUCCESS", "BMI_FAILURE", "BANDMODULE_NO_MPI", *lengths}
    assert listed("public") == {"band_bmi", "bandmodule_error", *constants}
    of_values = [name for name in Bmi.__abstractmethods__ if "_value" in name]
    by_type = {f"{name}_{kind}" for name in of_values for kind in ("int", "float", "double")}
    assert listed("procedure") | listed("generic") == public(Bmi) | BEYOND_BMI | by_type


def test_the_fortran_module_for_ice_models():
    source = re.sub(r"&\s+", "", (ROOT / "bmi/fortran/bandmodule_ice.f90").read_text())
    assert "procedure :: setup, step, get, frequency_count, save_restart, load_restart, finalize\n" in source
    arguments = {
        name: text.replace(",", "") for name, text in re.findall(r"subroutine (\w+)\(this, (.*)\)", source)
    }
    assert arguments["setup"] == (
        "step sea config_file start_time comm grid_shape halo first_i first_j cells longitude latitude "
        "radians dx dy categories diameter_edges frequencies breakup status"
    )
    assert arguments["step"] == (
        "area volume floe_diameter floe_shares height period incoming_spectrum direction spread depth "
        "add_stress_x add_stress_y spectrum seconds status "
        "wind_east wind_north dissipation_factor flexural_strength youngs_modulus"
    )

"""The component agrees with ``transform``, and reads the untidy fields that real hosts hold."""

import numpy as np
import pytest
import xarray as xr

import bandmodule as bm
from bandmodule.fields import MODES, Flag
from tests.bmi.case import DIRECTIONS, FREQUENCIES, SHAPE, assert_same, field, initialized, load, stepped

SPECTRA = ("transmitted", "reflected", "outgoing")
CELL = 7  # the middle one
each_mode = pytest.mark.parametrize("mode", MODES)


def swell(going_to, peak=70.0):
    return np.cos(np.radians(np.asarray(going_to) - peak) / 2) ** 12


@pytest.mark.parametrize(("precision", "tolerance"), [("double", 1e-12), ("single", 1e-5)])
def test_band_mode_gives_the_numbers_of_transform(tmp_path, precision, tolerance):
    bmi = load(initialized(tmp_path, precision=precision, spectrum={"convention": "coming_from"}))
    found = stepped(bmi, width=np.linspace(50, 3000, 15), normal=np.linspace(0, 350, 15))
    axes = {"cell": np.arange(15), "freq": FREQUENCIES, "dir": DIRECTIONS}
    names = "concentration", "thickness", "floe_diameter", "width", "normal"
    ice = {name: xr.DataArray(field(bmi, name), dims="cell") for name in names}
    expected = bm.transform(xr.DataArray(field(bmi, "incoming"), axes), **ice)
    for name in ("transmitted", "reflected", "flags"):
        np.testing.assert_allclose(found[name], getattr(expected, name), rtol=tolerance)
    assert found["reflected"][1:].min() > 0


def test_the_automatic_band_lies_across_the_gradient_and_spans_the_cell(tmp_path):
    bmi = load(initialized(tmp_path))
    row, column = np.indices(SHAPE).reshape(2, -1)
    for along, normal, width in ((column, 90.0, 500.0), (row, 0.0, 400.0)):
        automatic = stepped(bmi, concentration=0.3 + 0.1 * along, width=np.nan, normal=np.nan)
        assert_same(automatic, stepped(bmi, width=width, normal=normal), 1e-9)


def test_in_even_ice_the_automatic_normal_follows_the_waves(tmp_path):
    bmi = initialized(tmp_path)
    even = {"incoming": swell(DIRECTIONS), "concentration": 0.5, "thickness": 1.5, "width": 500.0}
    assert_same(stepped(bmi, **even), stepped(bmi, normal=70.0), 1e-6)


@each_mode
@pytest.mark.parametrize(
    ("name", "untidy", "meant"),
    [("thickness", -1e-6, 0.0), ("concentration", -6e-6, 0.0), ("concentration", 1.00001, 1.0)],
)
@pytest.mark.filterwarnings("ignore::bandmodule.BandmoduleWarning")
def test_rounding_is_no_ice_or_full_cover(tmp_path, mode, name, untidy, meant):
    found, expected = (load(initialized(tmp_path, mode=mode)) for _ in range(2))
    field(found, name)[CELL], field(expected, name)[CELL] = untidy, meant
    assert_same(stepped(found), stepped(expected))


@each_mode
def test_thickness_per_cell_area_becomes_the_floes_own(tmp_path, mode):
    cover, volume, floes = np.full(15, 0.25), np.full(15, 0.5), np.full(15, 2.0)
    cover[CELL], volume[CELL], floes[CELL] = 1e-10, 1e-6, 0.0
    per_area = load(initialized(tmp_path, mode=mode, ice={"thickness_per_cell_area": True}))
    found = stepped(per_area, concentration=cover, thickness=volume)
    assert_same(found, stepped(load(initialized(tmp_path, mode=mode)), concentration=cover, thickness=floes))
    assert found["flags"][CELL] == 0


@each_mode
def test_percent_must_be_declared(tmp_path, mode):
    bmi = load(initialized(tmp_path, mode=mode))
    with pytest.raises(bm.InputError, match=r"85.*percent"):
        stepped(bmi, concentration=85.0)
    assert bmi.get_current_time() == 0
    percent = load(initialized(tmp_path, mode=mode, units={"concentration": "%"}))
    assert_same(stepped(percent, concentration=50.0), stepped(bmi, concentration=0.5), 1e-12)
    with pytest.warns(bm.BandmoduleWarning, match="percent"):
        stepped(
            initialized(tmp_path, mode=mode, units={"concentration": "%"}), concentration=0.9, thickness=1
        )


@each_mode
@pytest.mark.parametrize(
    ("convention", "order", "spell"),
    [
        ("going_to", np.arange(12)[::-1], lambda to: to),
        ("going_to", np.roll(np.arange(12), 5), lambda to: to),
        ("going_to", np.arange(12), lambda to: (to + 180) % 360 - 180),
        ("going_to", np.arange(12), lambda to: np.radians(to).round(2)),
        ("going_to", np.arange(13) % 12, lambda to: np.arange(13) * 30.0),
        ("coming_from", np.arange(12), lambda to: (to + 180) % 360),
        ("cartesian", np.arange(12), lambda to: 90 - to),
    ],
    ids=["descending", "wrapping", "negative", "rounded radians", "end repeated", "coming from", "cartesian"],
)
def test_one_sea_gives_one_result_however_its_directions_are_given(tmp_path, mode, convention, order, spell):
    expected = stepped(load(initialized(tmp_path, mode=mode)), incoming=swell(DIRECTIONS))
    going_to = np.array(DIRECTIONS)[order]
    spectrum = {"directions": spell(going_to).tolist(), "convention": convention}
    bmi, plain = initialized(tmp_path, mode=mode, spectrum=spectrum), load(initialized(tmp_path, mode=mode))
    ice = {name: field(plain, name) for name in ("concentration", "thickness", "floe_diameter")}
    found = stepped(bmi, incoming=swell(going_to), **ice)
    expected |= {name: expected[name][..., order] for name in SPECTRA if name in expected}
    if convention != "going_to":
        expected["mean_direction"] = spell(expected["mean_direction"]) % 360
    assert_same(found, expected, 1e-9)


@each_mode
@pytest.mark.parametrize("angle", [37.0, 90.0])
def test_turning_the_grid_with_the_sea_and_the_ice_changes_nothing(tmp_path, mode, angle):
    turned = {"directions": [direction - angle for direction in DIRECTIONS]}
    expected = stepped(load(initialized(tmp_path, mode=mode)))
    found = stepped(load(initialized(tmp_path, mode=mode, grid={"angle": angle}, spectrum=turned)))
    found["mean_direction"] = (found["mean_direction"] + angle) % 360
    stress = (found["stress_east"] + 1j * found["stress_north"]) * np.exp(-1j * np.radians(angle))
    found["stress_east"], found["stress_north"] = stress.real, stress.imag
    assert_same(found, expected, 1e-6)


@pytest.mark.parametrize("angle", [37.0, 90.0])
def test_one_ice_edge_gives_one_result_on_grids_at_any_angle(tmp_path, angle):
    def middle_cell(angle):
        bmi = initialized(tmp_path, grid={"angle": angle})
        row, column = np.indices(SHAPE).reshape(2, -1)
        turn = np.exp(1j * np.radians(angle))
        place = (500.0 * (column - 2) + 400j * (row - 1)) * turn  # east + i north
        cover = 0.5 + 1e-4 * (place.real + 0.5 * place.imag)
        out = stepped(bmi, incoming=swell(DIRECTIONS), concentration=cover, thickness=1.5, width=500.0)
        stress = (out["stress_x"] + 1j * out["stress_y"]) * turn
        return {name: out[name][CELL] for name in ("transmitted", "reflected")} | {"stress": stress[CELL]}

    assert_same(middle_cell(angle), middle_cell(0.0), 1e-6)


def test_height_and_direction_of_crossing_seas_are_weighted_by_bin_width(tmp_path):
    hertz = 0.04 * 1.1 ** np.arange(24)
    sea = np.zeros((24, 12))
    sea[3, 0], sea[20, 3] = 5.0, 1.0  # swell going north and a wind sea going east
    north, east = (sea[n].sum() * (hertz[n + 1] - hertz[n - 1]) / 2 * np.pi / 6 for n in (3, 20))
    out = stepped(initialized(tmp_path, spectrum={"frequencies": hertz.tolist()}), incoming=sea)
    np.testing.assert_allclose(out["significant_height"], 4 * np.sqrt(north + east))
    np.testing.assert_allclose(out["mean_direction"], np.degrees(np.arctan2(east, north)))


@each_mode
def test_slightly_negative_densities_are_accepted_and_flagged(tmp_path, mode):
    bmi = load(initialized(tmp_path, mode=mode))
    field(bmi, "incoming")[0, 1, 4] = -1e-3
    out = stepped(bmi)
    assert np.flatnonzero(out["flags"] & Flag.NEGATIVE_ENERGY).tolist() == [0]
    assert all(np.isfinite(values).all() for values in out.values())
    assert all(out[name].min() >= 0 for name in SPECTRA if name in out)


@each_mode
@pytest.mark.parametrize("fill", [np.nan, 9.96921e36, -9999.0])
@pytest.mark.parametrize("name", ["concentration", "thickness", "incoming"])
def test_a_missing_value_is_flagged_and_harms_no_other_cell(tmp_path, mode, name, fill):
    cell = 0 if name == "incoming" else CELL  # propagate mode reads the sea in open water
    given = {"normal": 90.0} if mode == "band" else {}
    bmi = load(initialized(tmp_path, mode=mode))
    field(bmi, name)[cell] = fill
    out, others = stepped(bmi, **given), np.arange(15) != cell
    assert np.flatnonzero(out["flags"] & Flag.MISSING).tolist() == [cell]
    assert np.isfinite(out["significant_height"][others]).all()
    if mode != "propagate":
        clean = stepped(load(initialized(tmp_path, mode=mode)), **given)
        assert_same(*({key: values[others] for key, values in both.items()} for both in (out, clean)))
    assert all(np.isfinite(values).all() for values in stepped(load(bmi)).values())

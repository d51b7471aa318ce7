import gzip
import json
import re
import shutil

import numpy as np
import pytest
import scipy.io
import wavespectra  # noqa: F401 (gives xarray the accessor that writes its formats)
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from bandmodule.errors import BandmoduleWarning, InputError
from bandmodule.io.waves.spectra.reading import open_spectra
from tests.io.spectra.measures import read
from tests.labelled.seas import DIRECTIONS, FREQUENCIES, swell

TIMES = np.datetime64("2020-01-01", "ns") + np.arange(3) * np.timedelta64(1, "h")
SEA = swell(time=3, site=4).assign_coords(time=TIMES)
PLACES = {"lon": ("site", [-158.25, -157.0, -158.25, -157.0]), "lat": ("site", [60.0, 60.0, 61.5, 61.5])}
DATASET = xr.Dataset({"efth": SEA, **PLACES})
PER_RADIAN = SEA.values * 180 / np.pi
GOING_TO = (DIRECTIONS + 180) % 360


def agrees(efth, expected=SEA, within=1e-6):
    assert_allclose(efth.dir, DIRECTIONS)
    assert_allclose(efth.freq, FREQUENCIES, rtol=5e-3)
    assert_allclose(efth.squeeze(), expected, atol=within * float(expected.max()))


def model_file(path, name="efth", values=PER_RADIAN, directions=GOING_TO, axis=None, more=None, **attrs):
    dims = ("time", "station", "frequency", "direction")
    axes = {"time": TIMES, "frequency": FREQUENCIES, "direction": ("direction", directions, axis)}
    xr.Dataset({name: (dims, values, attrs)}, axes, more).to_netcdf(path)
    return path


def ww3_text(path):
    def rows(values, form):
        words = [format(value, form) for value in np.ravel(values)]
        return ["".join(words[at : at + 7]) for at in range(0, len(words), 7)]

    lines = ["'WAVEWATCH III SPECTRA'      8    24     4 'test'"]
    lines += rows(FREQUENCIES, "10.2E") + rows(np.radians(GOING_TO), "11.2E")
    for hour, spectra in enumerate(PER_RADIAN):
        lines.append(f"20200101 0{hour}0000")
        for site, spectrum in enumerate(spectra):
            lat, lon = PLACES["lat"][1][site] + hour * (site == 0), PLACES["lon"][1][site]
            lines.append(f"'O'Hare {site}  '{lat:7.2f}{lon:7.2f}     100.0   1.45 225.6   0.18  94.1")
            lines += rows(spectrum.T, "13.5E")
    lines[-1] = lines[-1][:-13] + "  0.123-100"
    path.write_text("\n".join(lines) + "\n")
    return path


@pytest.mark.parametrize(
    ("writer", "name", "described", "within"),
    [
        ("to_netcdf", "a.dat", "wavespectra layout", 1e-5),
        ("to_ww3", "a.dat", "WAVEWATCH III NetCDF", 1e-9),
        ("to_swan", "a.nc", "SWAN text", 1e-4),
        ("to_swan", "a.gz", "SWAN text", 1e-4),
        ("to_json", "a.txt", "wavespectra JSON", 1e-9),
        ("to_octopus", "a[1].txt", "Octopus", 1e-4),
    ],
)
def test_what_wavespectra_writes_is_told_by_content(writer, name, described, within, tmp_path):
    getattr(DATASET.spec, writer)(str(tmp_path / name))
    efth = read(tmp_path / name)
    agrees(efth, within=within)
    assert described in efth.detected
    assert_array_equal(efth.time, TIMES)
    assert_allclose([efth.lon, efth.lat], [DATASET.lon, DATASET.lat])  # a grid, listed row by row


def test_any_part_can_be_indexed(tmp_path):
    with open_spectra(ww3_text(tmp_path / "a")) as spectra:
        for part in ({"time": -1, "dir": [16, 2]}, {"site": slice(None, None, -2), "freq": 4}):
            assert_allclose(spectra.efth.isel(part), SEA.isel(part), atol=1e-4)


def test_ww3_text_of_several_stations_that_move(tmp_path):
    path = ww3_text(tmp_path / "a")
    path.write_bytes(gzip.compress(path.read_bytes().replace(b"\n", b"\r\n")))
    efth = read(path)
    agrees(efth, within=1e-5)
    assert_array_equal(efth.lon, DATASET.lon)
    assert_array_equal(efth.lat[:, 0], [60, 61, 62])
    assert efth.site_name[3] == "O'Hare 3"


@pytest.mark.parametrize(
    ("quantity", "unit", "per_variance"),
    [
        ("EnDens", "J/m2/Hz/degr", 1025 * 9.81),
        ("AcDens", "m2s/Hz/deg", 1 / (2 * np.pi * FREQUENCIES[:, None])),
    ],
    ids=["energy", "action"],
)
def test_swan_text_stationary_cartesian_with_land_and_wrapped_lines(quantity, unit, per_variance, tmp_path):
    counts = np.rint(swell().values * per_variance / 1e-7).astype(int).reshape(-1, 12)
    lines = ["SWAN   1", "$ Tromsø", "LOCATIONS", "3", "0 0", "500 0", "900 50", "RFREQ", "8", *FREQUENCIES]
    lines += ["CDIR", "24", *(270 - DIRECTIONS), "QUANT", "1", quantity, unit, "-99"]
    lines += ["NODATA", "FACTOR", "1E-7", *(" ".join(map(str, row)) for row in counts), "ZERO"]
    (tmp_path / "a").write_text("\n".join(map(str, lines)), "latin-1")
    efth = read(tmp_path / "a")
    assert efth.dims == ("site", "freq", "dir") and "lon" not in efth.coords
    assert_array_equal(efth.x, [0, 500, 900])
    agrees(efth[1], swell(), 1e-5)
    assert efth[0].isnull().all() and not efth[2].any()


def test_swan_netcdf_cartesian_and_scaled(tmp_path):
    axis, cartesian = (
        {"standard_name": "sea_surface_wave_to_direction"},
        {"Directional_convention": "cartesian"},
    )
    path = model_file(
        tmp_path / "a", "density", PER_RADIAN * 50, np.radians(270 - DIRECTIONS), axis, cartesian
    )
    xr.Dataset({"scale_density": (("time", "station"), np.full((3, 4), 0.02))}).to_netcdf(path, mode="a")
    agrees(read(path))


def test_wwm_action_density_over_cartesian_directions(tmp_path):
    sigma = 2 * np.pi * FREQUENCIES
    action = (("ocean_time", "nbstation", "nfreq", "ndir"), PER_RADIAN / (2 * np.pi * sigma[:, None]))
    axes = {"SPSIG": ("nfreq", sigma), "SPDIR": ("ndir", np.radians(270 - DIRECTIONS)), "ocean_time": TIMES}
    xr.Dataset({"AC": action, **axes}).to_netcdf(tmp_path / "a")
    agrees(read(tmp_path / "a"))


def test_era5_with_some_of_its_frequencies_and_land(tmp_path):
    logarithm = np.full((1, 24, 3, 1, 2), np.nan)
    logarithm[0, 2, 1, 0, 0] = 1.0
    dims = ("valid_time", "directionNumber", "frequencyNumber", "latitude", "longitude")
    axes = dict(zip(dims, (TIMES[:1], np.arange(1, 25), [11, 12, 13], [70.0], [0.0, 1.0]), strict=True))
    xr.Dataset({"d2fd": (dims, logarithm, {"units": "m**2 s radian**-1"})}, axes).to_netcdf(tmp_path / "a")
    sea, land = read(tmp_path / "a")[0, 0]
    assert_allclose(sea.freq[0], 0.03453 * 1.1**10)
    assert sea.sum(skipna=False) == sea.sel(dir=217.5)[1] == pytest.approx(10 * np.pi / 180)
    assert land.isnull().all()


def test_declarations_come_before_the_layout_and_options_before_both(tmp_path):
    axis = {"standard_name": "sea_surface_wave_from_direction"}
    path = model_file(tmp_path / "a", "efth", SEA.values, DIRECTIONS, axis, units="m2/Hz/deg", valid_max=1e-3)
    agrees(read(path))
    overridden = read(path, convention="GOING TO", units="m2 s rad-1")
    agrees(overridden, SEA.roll(dir=12) * np.pi / 180)
    assert "convention as given, units as given" in overridden.detected
    assert "convention assumed, units assumed" in read(model_file(tmp_path / "b")).detected


def test_an_unknown_layout_is_not_guessed(tmp_path):
    path = model_file(tmp_path / "a", "SPEC")
    with pytest.raises(InputError, match="--convention"):
        read(path)
    with pytest.raises(InputError, match="--units"):
        read(path, convention="going_to")
    agrees(read(path, convention="going_to", units="m2 s rad-1"))


def test_logarithms_and_undeclared_fill(tmp_path):
    values = np.log10(PER_RADIAN + 1e-12)
    values[0, 0] = 9.969e36
    efth = read(model_file(tmp_path / "a", values=values, units="log10(m2 s rad-1 +1E-12)", valid_min=0))
    agrees(efth, SEA.where((SEA.time > TIMES[0]) | (SEA.site > 0)))


def test_a_sector_is_padded_and_a_repeated_end_dropped(tmp_path):
    sector = np.r_[20:24, 0:9]
    with pytest.warns(BandmoduleWarning, match="sector"):
        efth = read(model_file(tmp_path / "a", values=PER_RADIAN[..., sector], directions=GOING_TO[sector]))
    agrees(efth, SEA * np.isin(np.arange(24), sector))
    ring = np.arange(25) % 24
    agrees(
        read(model_file(tmp_path / "b", values=PER_RADIAN[..., ring], directions=180.0 + 15 * np.arange(25)))
    )


def test_radians_past_a_full_turn_are_no_sector(tmp_path):
    agrees(read(model_file(tmp_path / "a", directions=np.radians(DIRECTIONS + 180))))


def table(rows, separator=" "):
    return "\n".join(separator.join(map(str, row)) for row in rows) + "\n"


def buoy_files(folder):
    """A 2 m sea from 240°, in each format that wavespectra cannot write: its name and the format's."""
    freq, density = [0.1, 0.15, 0.2], [1.0, 3.0, 1.0]
    ring = np.arange(0, 360, 30)
    full = np.outer(density, np.cos(np.radians(ring - 240) / 2) ** 4 / 135)  # m² s/degree

    head = "TRIAXYS BUOY DATA REPORT\nTYPE = DIRECTIONAL SPECTRUM\nDATE = 2020-01-01 00:00(UTC)\n"
    head += "NUMBER OF FREQUENCIES = 3\nINITIAL FREQUENCY (Hz) = 0.125\nFREQUENCY SPACING (Hz) = 0.0625\n"
    head += "DIRECTION SPACING (DEG) = 30\nROWS = 0.125 TO 0.25 Hz\n"
    (folder / "triaxys").write_text(head + table(0.8 * full[:, np.arange(13) % 12]))

    head = "# Latitude [deg] = 70\n# Longitude [deg] = 5\n# Timestamp = 1712136600\n"
    head += "# Columns [deg] = 0,30,60,... 330\n# Rows [Hz] = 0.1,0.15,0.2\n"
    (folder / "obscape").write_text(head + table(full * 180 / np.pi, ","))

    rows = [(f, share / 3, 240, 25, 0, 2) for f, share in zip(freq, density, strict=True)]
    (folder / "buoy}2024-09-09T01h15Z.spt").write_text(
        "1\n200\n6.0\n3.0E0\n25\n9\n7\n0\n0\n0\n10\n68\n" + table(rows, ",")
    )

    bins = {"varianceDensity": density, "direction": [240] * 3, "directionalSpread": [25] * 3}
    bins |= {moment: [0.1] * 3 for moment in ("a1", "b1", "a2", "b2")}
    waves = [{"timestamp": "2020-01-01T00:00:00Z", "latitude": 70.0, "longitude": 5.0}]
    data = {"spotterId": "A", "waves": waves, "frequencyData": [{"frequency": freq, **bins}]}
    (folder / "spotter_json").write_text(json.dumps({"data": data}))
    columns = {"Epoch Time": 1712136600, "Latitude (deg)": 70.0, "Longitude (deg)": 5.0}
    columns |= {f"{key}_{at}": row[at] for key, row in ({"f": freq} | bins).items() for at in range(3)}
    (folder / "spotter_csv").write_text(table([columns, columns.values()], ","))

    contents = {"td": [[2020, 1, 1, 0, 0, 0]], "fd": freq, "thetad": ring, "spec2d": full[None] * 180 / np.pi}
    scipy.io.savemat(folder / "xwaves", contents, appendmat=False)

    amplitudes = np.sqrt(2 * full * 0.05 * 30)
    axes = [[value] for value in (*freq, *(270 - ring))]
    (folder / "funwave").write_text(
        "3 12 - NumFreq NumDir\n6.7 - PeakPeriod\n" + table(axes) + table(amplitudes.T)
    )
    components = np.concatenate([np.repeat(freq, 12), np.tile(270 - ring, 3), amplitudes.ravel()])
    (folder / "funwave_new").write_text("36 - NumFreq\n6.7 - PeakPeriod\n" + table(components[:, None]))

    moments = {"A1": -0.25, "B1": -0.433, "A2": -0.125, "B2": 0.2165}
    lines = [
        ("$PNORW", "010120", "000000", 0, 4, 2.0, *[1] * 15),
        ("$PNORE", "010120", "000000", 1, 0.1, 0.01, 40, 0, *[1] * 38, 0),
    ]
    lines += [
        ("$PNORF", key, "010120", "000000", 1, 0.1, 0.01, 40, *[value] * 40) for key, value in moments.items()
    ]
    (folder / "awac").write_text(table(lines, ","))

    parts = dict(zip("wdijk", (density, [240] * 3, [240, 240, 240], [50] * 3, [20] * 3), strict=True))
    for letter, row in parts.items():
        rows = [
            ("#YY", "MM", "DD", "hh", "mm", *freq),
            (2019, 1, 1, 0, 40, *row),
            (2019, 1, 1, 1, 40, *[999] * 3),
        ]
        (folder / f"41010{letter}2019.txt").write_text(table(rows))
    names = (
        "spectral_wave_density",
        "mean_wave_dir",
        "principal_wave_dir",
        "wave_spectrum_r1",
        "wave_spectrum_r2",
    )
    axes = {"time": TIMES[:1], "frequency": freq, "latitude": [70.0], "longitude": [5.0]}
    values = np.reshape(list(parts.values()), (5, 1, 3, 1, 1)) / np.reshape(
        [1, 1, 1, 100, 100], (5, 1, 1, 1, 1)
    )
    xr.Dataset({name: (tuple(axes), part) for name, part in zip(names, values, strict=True)}, axes).to_netcdf(
        folder / "ndbc"
    )


@pytest.fixture(scope="module")
def buoys(tmp_path_factory):
    folder = tmp_path_factory.mktemp("buoys")
    buoy_files(folder)
    ww3_text(folder / "ww3")
    DATASET.spec.to_swan(str(folder / "swan"))
    DATASET.spec.to_json(str(folder / "json"))
    DATASET.spec.to_octopus(str(folder / "octopus"))
    return folder


@pytest.mark.parametrize(
    ("name", "described"),
    [
        ("triaxys", "TRIAXYS"),
        ("obscape", "Obscape"),
        ("buoy}2024-09-09T01h15Z.spt", "Datawell"),
        ("spotter_json", "Spotter"),
        ("spotter_csv", "Spotter"),
        ("xwaves", "XWaves"),
        ("funwave", "FUNWAVE spectrum"),
        ("funwave_new", "FUNWAVE wave components"),
        ("awac", "AWAC"),
        ("41010w2019.txt", "NDBC text"),
        ("ndbc", "NDBC NetCDF"),
    ],
)
def test_one_sea_in_the_other_formats_of_wavespectra(buoys, name, described):
    efth = read(buoys / name)
    assert described in efth.detected
    first = efth[(0,) * (efth.ndim - 2)]
    assert first.spec.hs(tail=False) == pytest.approx(2.0, rel=1e-3)
    assert first.spec.dm() == pytest.approx(240, abs=0.1)


def test_ndbc_archives_hold_hundredths_and_999(buoys):
    text = read(buoys / "41010k2019.txt")
    assert_allclose(text[0], read(buoys / "ndbc").squeeze(), rtol=1e-6)
    assert text[1].isnull().all()


def test_ndbc_years_of_two_digits(buoys, tmp_path):
    for path in buoys.glob("41010*"):
        (tmp_path / path.name).write_text(path.read_text().replace("\n2019", "\n96"))
    assert (read(tmp_path / "41010w2019.txt").time.dt.year == 1996).all()


def test_awac_has_its_stated_frequencies_and_no_values_of_minus_nine(buoys, tmp_path):
    text = (buoys / "awac").read_text()
    no_moments = re.sub(r"(?m)^(\$PNORF.*),.*,.*$", r"\1,-9.0000,-9.0000*0B", text)
    no_height = text.replace("000000", "010000").replace(",2.0,", ",-9.00,")
    (tmp_path / "a").write_text(no_moments + no_height)
    first, second = read(tmp_path / "a")
    assert_allclose(first.freq, 0.1 + 0.01 * np.arange(40))
    assert_allclose(first[-2], first[1].mean())
    assert second.isnull().all()


def test_a_spotters_local_time_becomes_utc(buoys, tmp_path):
    (tmp_path / "a").write_text((buoys / "spotter_json").read_text().replace("00:00:00Z", "02:00:00+02:00"))
    assert read(tmp_path / "a").time == np.datetime64("2020-01-01")


def test_a_spotter_without_a_fix_has_no_position(buoys, tmp_path):
    (tmp_path / "a").write_text((buoys / "spotter_csv").read_text().replace(",70.0,", ",-,"))
    efth = read(tmp_path / "a")
    assert np.isnan(efth.lat.values) and efth.lon == 5


SAVED = {
    "notepad": lambda text: text.replace("\n", " \r\n").encode("utf-8-sig"),
    "powershell": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "old mac, gzipped": lambda text: gzip.compress(text.replace("\n", "\r").encode()),
    "web page": lambda text: text.replace(" ", "\N{NO-BREAK SPACE}").encode(),
    "code page": lambda text: text.replace("REPORT", "REPORT Tromsø").encode("cp1252"),
}


@pytest.mark.parametrize(
    "name",
    [
        *("swan", "ww3", "json", "octopus", "triaxys", "obscape", "buoy}2024-09-09T01h15Z.spt"),
        *("spotter_json", "spotter_csv", "funwave", "funwave_new", "awac", "41010w2019.txt"),
    ],
)
def test_text_is_read_however_it_was_saved(buoys, name, tmp_path):
    path, expected = shutil.copytree(buoys, tmp_path / "copy") / name, read(buoys / name)
    for save in SAVED.values():
        path.write_bytes(save((buoys / name).read_text()))
        xr.testing.assert_identical(read(path), expected)


@pytest.mark.parametrize("writer", ["swan", "ww3", "json", "text"])
def test_a_file_cut_short_gets_a_message(writer, tmp_path):
    path = tmp_path / "a"
    ww3_text(path) if writer == "text" else getattr(DATASET.spec, f"to_{writer}")(str(path))
    whole = path.read_bytes()
    for share in (0.002, 0.55, 0.99):
        path.write_bytes(whole[: int(share * len(whole))])
        with pytest.raises(InputError, match=str(path)):
            read(path)


def test_other_files_get_a_message(tmp_path):
    (tmp_path / "words").write_text("no waves here")
    DATASET.sum("dir").to_netcdf(tmp_path / "one")
    DATASET.drop_isel(dir=[3, 9]).to_netcdf(tmp_path / "uneven")
    (tmp_path / "zipped").write_bytes(gzip.compress((tmp_path / "one").read_bytes()))
    for name, options, cause in (
        ("zipped", {}, "gunzip"),
        ("absent", {}, "No such file"),
        ("", {}, "directory"),
        ("words", {}, "--format"),
        ("words", {"format": "swan"}, "no whole SWAN header"),
        ("words", {"format": "swam"}, "Did you mean 'swan'"),
        ("one", {}, "no directional spectra"),
        ("uneven", {}, "unevenly"),
        ("uneven", {"variable": "eft"}, "Did you mean 'efth'"),
    ):
        with pytest.raises(InputError, match=cause):
            read(tmp_path / name, **options)

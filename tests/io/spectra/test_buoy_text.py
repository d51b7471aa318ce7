"""Buoys' tables, as they were written and as spreadsheets save them."""

import json
import re

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from bandmodule.errors import BandmoduleWarning, InputError
from bandmodule.io.waves.spectra.reading import open_spectra
from tests.io.spectra.measures import coming_from, height, read

TABLES = {
    "obscape": "# Latitude [deg] = 70.5\n# Timestamp = 1712136600\n# Columns [deg] = 0,30,60,... 330\n"
    "# Rows [Hz] = 0.1,0.15,0.2\n" + ("0.125,1.125," + ",".join(["0.1"] * 10) + "\n") * 3,
    "spotter": "Epoch Time,Latitude (deg),f_0,f_1,varianceDensity_0,varianceDensity_1,a1_0,a1_1,b1_0,b1_1\n"
    "1712136600,-61.125,0.1,0.2,1.125,2.5,0.5,0.5,-0.1,-0.1\n"
    "1712133000,-61.125,0.1,0.2,1.0,1.5,0.5,0.5,-0.1,-0.1\n",
    "datawell": "1\n200.0\n6.0\n3.125\n25\n9\n7\n0\n0\n0\n10\n68\n"
    "0.1,0.5,240.0,25.0,0.0,2.0\n0.2,1.0,240,25,0,2\n",
    "frequency": "frequency (Hz),density (m2/Hz),direction,spread\n0.1,1.125,240,25\n0.2,2.5,240,25\n",
}


def cells(text, join):
    return "".join(join(line.split(",")) + "\n" for line in text.splitlines())


def decimal_commas(row):
    return [re.sub(r"^(-?\d+)\.(\d+)$", r"\1,\2", cell) for cell in row]


SAVED = {
    "semicolons": ";".join,
    "tabs": "\t".join,
    "trailing": lambda row: ",".join(row) + ",,,\n,,,",
    "margin": lambda row: "," + ",".join(row),
    "quoted": lambda row: ",".join(f'"{cell}"' for cell in row),
    "spaced": " , ".join,
    "German": lambda row: ";".join(decimal_commas(row)),
    "quoted decimal commas": lambda row: ",".join(f'"{cell}"' for cell in decimal_commas(row)),
    "fences": lambda row: ",".join(row) + "\n```",
    "full width": lambda row: ",".join(row).replace("(", "（").replace("125", "１２５"),
    "minus signs": lambda row: ",".join(row).replace("-", "−"),
}


@pytest.mark.parametrize("name", TABLES)
def test_a_table_is_read_however_a_spreadsheet_saved_it(name, tmp_path):
    path = tmp_path / "a"
    path.write_text(TABLES[name])
    expected = read(path)
    assert np.isfinite(expected).all()
    for join in SAVED.values():
        for first in ("", "sep=;\n" * (join is SAVED["German"])):
            path.write_text(first + cells(TABLES[name], join), "utf-8-sig")
            xr.testing.assert_identical(read(path), expected)


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("obscape", "1.125", "#REF!", "line 5 has '#REF!' in place of a number"),
        ("obscape", "0.125,", "", "line 5 has 11 values, not 12"),
        ("obscape", "0.15,", "", "3 rows of densities, for 2 frequencies"),
        ("spotter", "1712136600", "1.71214E+09", "a spreadsheet has rounded"),
        ("spotter", "1.125,2.5", '"1,125",2.5', "thousands or decimals"),
        ("spotter", "1.125,2.5", ",2.5", "line 2 lacks some of its densities"),
        ("spotter", "0.1,0.2,1.0", "0.1,0.3,1.0", "frequencies .* change"),
        ("frequency", "0.1,", "#DIV/0!,", "line 2 has '#DIV/0!' in place of a number"),
        ("frequency", "0.1,", "0.1 Hz,", "line 2 has '0.1 Hz' in place of a number"),
        ("datawell", "\n68\n", "\n", "line 12 has 6 values, not 1"),
        ("frequency", "2.5", "2,5", "line 3 has 5 values, for 4 columns"),
    ],
)
def test_a_damaged_or_ambiguous_table_is_refused_with_its_line(name, old, new, cause, tmp_path):
    (tmp_path / "a").write_text(TABLES[name].replace(old, new))
    with pytest.raises(InputError, match=cause):
        read(tmp_path / "a")


def test_a_spotters_moments_are_cartesian_and_its_rows_are_put_in_order(tmp_path):
    (tmp_path / "a").write_text(TABLES["spotter"])
    efth = read(tmp_path / "a")
    assert_allclose(height(efth), 4 * np.sqrt([0.25, 0.3625]))
    assert_allclose(coming_from(efth), 270 + np.degrees(np.arctan(0.2)), atol=0.01)


@pytest.mark.parametrize("hours", [(1, 3), (0, 1, 2, 3), ()])
def test_spotter_spectra_have_their_own_times_places_and_bin_widths(hours, tmp_path):
    def stamp(hour):
        return {"timestamp": f"2020-01-01T0{hour}:00:00.000Z", "latitude": 70 + hour, "longitude": 0}

    bins = {"frequency": [0.1, 0.11, 0.12, 0.13, 0.2], "df": [0.01] * 4 + [0.21], "varianceDensity": [1] * 5}
    bins |= {"direction": [270] * 5, "directionalSpread": [40] * 5}
    data = {"waves": [stamp(hour) for hour in hours], "frequencyData": [bins | stamp(h) for h in (0, 2)]}
    (tmp_path / "a").write_text(json.dumps({"data": data}))
    efth = read(tmp_path / "a")
    assert_array_equal([efth.time.dt.hour, efth.lat], [[0, 2], [70, 72]])
    assert_allclose(height(efth), 2)


def test_a_real_spotter_has_the_heights_that_the_buoy_reports(shared_data):
    path = shared_data / "spectra/spotter_20180214.json"
    efth, reported = read(path), json.loads(path.read_text())["data"]["waves"]
    assert efth.time[0] == np.datetime64("2018-02-14T00:27:19")
    assert_allclose(height(efth), [each["significantWaveHeight"] for each in reported], atol=0.006)


def test_ndbcs_recent_files_and_a_density_alone(tmp_path):
    heading = "#YY  MM DD hh mm {} spec_1 (freq_1) spec_2 (freq_2) ... >\n2020 06 08 03 50 {}\n"
    (tmp_path / "1.data_spec").write_text(heading.format("Sep_Freq <", "0.225 1.0 (0.100) 1.5 (0.200)"))
    assert_allclose(height(read(tmp_path / "1.data_spec", direction=0)), 2)
    for suffix, value in {"swdir": 240, "swdir2": 240, "swr1": 0.8, "swr2": 0.5}.items():
        (tmp_path / f"1.{suffix}").write_text(heading.format("", f"{value} (0.100) {value} (0.200)"))
    efth = read(tmp_path / "1.swr1")
    assert_allclose([height(efth), coming_from(efth)], [[2], [240]])


def test_a_tables_units_may_be_in_its_headings_or_below_them(tmp_path):
    for headings in ("f [rad/s],E(f) [cm2/Hz]", "Frequency,Density\nrad/s,cm^2/Hz"):
        (tmp_path / "a").write_text(f"A title\n{headings}\n{0.2 * np.pi},1e4\n{0.4 * np.pi},1.5e4\n")
        assert_allclose(height(read(tmp_path / "a", direction=0)), 2)


@pytest.mark.parametrize("rows", [",spread\n0.08,2,240,\n0.1,7.5,240,\n", "\n0.08,2,240\n0.1,7.5,240\n"])
def test_a_table_without_spreads_keeps_its_height_and_direction(tmp_path, rows):
    (tmp_path / "a.csv").write_text("frequency,density,direction" + rows)
    with (
        pytest.warns(BandmoduleWarning, match="spread is empty.*30°"),
        open_spectra(tmp_path / "a.csv") as found,
    ):
        by_direction = found.efth.sum("freq").compute() * 0.02 * 10
    assert float(by_direction.sum()) == pytest.approx(0.19) and by_direction.idxmax() == 240

"""The preset against buoys and break-up in the field, and the scripts that score it."""

import sys

import numpy as np
import pytest
import xarray as xr

import bandmodule as bm

pytestmark = pytest.mark.filterwarnings("ignore::bandmodule.BandmoduleWarning")


@pytest.fixture
def bands(validation):
    return validation("buoy_attenuation")


def test_the_preset_agrees_with_the_ten_pooled_bands(bands):
    errors = abs(bands.errors(preset="forecast")[bands.POOLED])
    assert errors.size == 10
    assert errors.mean() <= 0.22
    assert errors.max() < np.log10(3)


def test_without_floe_sizes_the_preset_does_as_well_as_its_law_in_every_campaign(bands):
    errors = abs(bands.errors(bands.BANDS.assign(floe_diameter_m=None), preset="forecast"))
    law_alone = abs(bands.errors(dissipation="meylan2018", scattering=False))
    assert errors[bands.POOLED].mean() < 0.23
    assert (errors - law_alone).groupby(bands.BANDS.campaign).mean().max() < 0.02


def test_scattering_alone_attenuates_far_too_little(bands):
    assert bands.errors(dissipation="none")[bands.POOLED].max() < -1


def test_the_model_is_read_as_the_buoys_were(bands):
    """Against the integral of exp(-αx/cos θ) over the directions of a sea that is spread by 30°."""
    angles = np.linspace(-np.pi / 2, np.pi / 2, 2001)[1:-1]
    outer, inner = (
        np.sum(np.cos(angles / 2) ** 12.6 * np.exp(-1e-4 * x / np.cos(angles))) for x in (1e4, 3e4)
    )
    ratios = bands.energy_ratios(
        [10.0, 12.0], (1.0, 1.0, 100.0), 1e4, [2e4], dissipation=[1e-4], scattering=False
    )
    assert ratios == pytest.approx(inner / outer, rel=0.01)


def test_with_the_preset_swell_stays_narrow_and_dies_away_in_a_wide_pack(bands):
    """Scattering alone spreads it by over 70°, and piles up more energy than came in."""
    over_frequency = np.exp(-(((np.linspace(0.06, 0.16, 6) - 0.1) / 0.02) ** 2))
    sea = xr.DataArray(
        np.outer(over_frequency, bands.SPREADING),
        {"freq": np.linspace(0.06, 0.16, 6), "dir": bands.DIRECTIONS},
    )
    out = bm.transect(sea, 0.7, 0.75, 100.0, width=[45e3, 101e3, 500e3], bearing=90.0, preset="forecast")
    assert out.directional_spread[1] < 50
    assert out.efth[2, 2].sum() / sea[2].sum() < 0.02


@pytest.mark.parametrize("shape", ["swell", "jonswap"])
def test_the_preset_gets_eleven_break_up_cases_and_breaks_no_ice_that_held(validation, shape):
    script = validation("breakup_cases")
    broke, breaks = script.CASES.broke.values == 1, script.breaks(getattr(script, shape), preset="forecast")
    assert (breaks == broke).sum() >= 11
    assert not breaks[~broke].any()


def test_voermans2020_gives_the_number_of_its_authors_table(validation):
    """With their wavelengths, and our strength. Cases within 15% of the threshold are left out."""
    script = validation("breakup_cases")
    cases = script.CASES
    number = cases.hs_m / 2 * cases.thickness_m / cases.wavelength_m**2 / 4.99e-5
    clear = abs(np.log(number / 0.014)) > 0.15
    breaks = script.breaks(script.swell, breakup_criterion="voermans2020")
    assert clear.sum() == 12
    assert (breaks == (number > 0.014))[clear].all()


def test_the_script_for_break_up_prints_the_scores(validation, capsys):
    validation("breakup_cases").main()
    assert "williams2013  swell     7 right: 2 of 9 that broke, 5 of 5 that held" in capsys.readouterr().out


def test_the_saguenay_ice_breaks_far_too_soon_into_pieces_of_about_the_right_size(validation):
    amplitude, _, (_, median, _, largest) = validation("breakup_cases").saguenay()
    assert 15 < 0.24 / amplitude < 25
    assert 1 < median / 4.6 < 2 and 1 < largest / 10.8 < 1.5


def write_buoys(path, pairs, rate, places):
    """Buoys at these (east, north) in km from 80° N, under swell that decays northwards at ``rate`` (1/m)."""
    east, north = 1e3 * np.transpose(places)[..., None] * np.ones(8)
    swell = np.exp(-(((pairs.FREQUENCIES - 0.09) / 0.02) ** 2))
    times = np.datetime64("2021-02-01", "ns") + np.timedelta64(3, "h") * np.arange(8)
    records, spectra = ("trajectory", "observation"), swell * np.exp(-rate * north[..., None]) + pairs.NOISE
    variables = {
        "trajectory_id": ("trajectory", list("abc"), {"cf_role": "trajectory_id"}),
        "time": (records, np.tile(times, (len(places), 1))),
        "lon": (records, east / 111195 / np.cos(np.radians(80))),
        "lat": (records, 80 + north / 111195),
        "wave_spectrum": ((*records, "frequency"), spectra, {"units": "m2 s"}),
    }
    xr.Dataset(variables, {"frequency": pairs.FREQUENCIES}, {"featureType": "trajectory"}).to_netcdf(path)


def test_a_fit_finds_the_law_that_made_the_buoys_spectra(validation, tmp_path):
    pairs, fits = validation("buoy_pairs"), validation("fit_laws")
    rate = fits.SLANT * 0.8 * 2 * fits.meylan2018(1.5) * fits.RELATIVE**0.5
    write_buoys(
        tmp_path / "buoys.nc", pairs, rate, [(5, 20), (0, 0), (40, 5)]
    )  # the third is off to one side
    campaign = pairs.Campaign("buoys.nc", 0.0, 1e4, 0.8, 1.5)
    found = pairs.read_pairs(tmp_path, campaign)
    assert found.path == pytest.approx(np.full(7, 20e3))
    assert fits.fit(fits.CANDIDATES["A f^n"], {campaign: found}) == pytest.approx([np.log(2), 0.5], abs=0.02)


def test_our_own_pairs_give_the_tabulated_rates(validation, bands, shared_data):
    """The table was derived apart from them, mostly from gradients over three buoys."""
    script = validation("buoy_pairs")
    for name, rows in bands.BANDS[bands.POOLED & (bands.BANDS.period_s > 10)].groupby("campaign"):
        pairs = script.read_pairs(shared_data / "buoys", script.CAMPAIGNS[name])
        for row in rows.itertuples():
            column = abs(1 / script.FREQUENCIES - row.period_s).argmin()
            outer, inner = (one[:, column] / script.NOISE[column] - 1 for one in pairs[:2])
            rates = (np.log(np.maximum(outer, 1) / np.maximum(inner, 1)) / pairs.path)[outer > script.SIGNAL]
            assert np.median(rates) == pytest.approx(row.median, rel=0.45)


def test_the_script_for_fits_runs_on_the_public_buoys(validation, shared_data, tmp_path, monkeypatch, capsys):
    arguments = [str(shared_data / "buoys"), "--quick", "-o", str(tmp_path / "fits.png")]
    monkeypatch.setattr(sys, "argv", ["fit_laws", *arguments])
    validation("fit_laws").main()
    means = {line[:28].strip(): float(line[48:56]) for line in capsys.readouterr().out.splitlines()[2:-1]}
    assert means["meylan2018 alone"] < means["A"] < 0.7  # a fitted factor does worse on campaigns left out
    assert means["the preset"] < means["meylan2018 alone"]
    assert means["preset, no size"] < means["meylan2018 alone"] + 0.01 < means["preset, 1,000 m"]


def test_break_up_changes_a_prediction_only_under_waves_that_break_the_ice(validation):
    pairs, fits = validation("buoy_pairs"), validation("fit_laws")
    outer = np.outer([1e-4, 10], np.exp(-(((pairs.FREQUENCIES - 0.12) / 0.03) ** 2)))
    given = pairs.Campaign("", 0.0, 1e3, 0.8, 1.5), pairs.Pairs(outer, outer, np.full(2, 3e3)), 1000.0
    whole, broken = (fits.predict_with_package(*given, each, preset="forecast") for each in (False, True))
    assert broken[0] == pytest.approx(whole[0]) and broken[1] != pytest.approx(whole[1], rel=0.02)

"""The preset and the dissipation laws against the attenuation that buoys measured.

The model is read as the buoys were: ln(E₁/E₂)/path for the energy of all directions, at two points of a
transect. The score is the mean |log10| of the model's rate over the measured median.
A score of 0.3 is a factor of two.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from script import options, panels, report, save

import bandmodule as bm

BANDS = pd.read_csv(Path(__file__).with_name("buoy_attenuation.csv"), comment="#")
# These three have gradients over several buoys in drifting ice. The others are noisier, and are scored apart.
POOLED = BANDS.campaign.str.contains("Barents|Svalbard|Yermak")
PRESET = {"preset": "forecast"}
LAWS = ("meylan2018", "rogers2021", "meylan2014", "kohout2014", "doble2015")
DIRECTIONS = np.arange(0.0, 360.0, 10.0)
SPREADING = abs(np.cos(np.radians(DIRECTIONS - 270) / 2)) ** 12.6  # from the west, spread by 30°
ICE_BEHIND = 200e3  # m


def cell_widths(ice_before, paths):
    return [ice_before, *np.diff(paths, prepend=0.0), ICE_BEHIND]


def energy_ratios(periods, ice, ice_before, paths, **physics):
    """E₂/E₁ as [path, period], from a point ``ice_before`` (m) inside the ice to points ``paths`` (m) beyond.

    ``ice`` is the concentration, the thickness and the largest diameter; each is a number, or one for each of
    the `cell_widths`. The paths must rise. The sea is low, which matters only under ``kohout2014``.
    """
    coordinates = {"freq": 1 / np.asarray(periods), "dir": DIRECTIONS}
    sea = xr.DataArray(np.tile(1e-3 * SPREADING, (len(periods), 1)), coordinates)
    line = bm.transect(sea, *ice, width=cell_widths(ice_before, paths), bearing=90.0, **physics)
    energy = line.efth.values.sum(axis=-1)
    return energy[2:-1] / energy[1]


def campaign_rates(bands, periods, **physics):
    """The attenuation (1/m) at these periods, in the ice and along the path of one campaign's ``bands``."""
    first = bands.iloc[0]
    ice = first.concentration, first.thickness_m, first.floe_diameter_m
    return (
        -np.log(energy_ratios(periods, ice, first.ice_before_m, [first.path_m], **physics)[0]) / first.path_m
    )


def errors(bands=BANDS, **physics):
    """log10 of the model's rate over the measured one, for each of the ``bands``."""
    found = [
        np.log10(np.maximum(campaign_rates(group, group.period_s, **physics), 1e-12) / group["median"])
        for _, group in bands.groupby("campaign")
    ]
    return pd.concat(found).loc[bands.index]


def report_score(name, bands=BANDS, **physics):
    found = errors(bands, **physics)
    ratios = 10 ** found[POOLED]
    apart = abs(found[~POOLED]).groupby(bands.campaign, sort=False).mean()
    report(
        f"{name:42} {abs(found[POOLED]).mean():6.3f}   {ratios.min():5.2f} to {ratios.max():5.2f}   "
        + "".join(f"{error:12.2f}" for error in apart)
    )


def report_scores(laws):
    others = "".join(f"{name[:11]:>12}" for name in BANDS.campaign[~POOLED].unique())
    report(f"{'':42} pooled   model/measured   {others}")
    report_score("the preset", **PRESET)
    report_score("the preset, given no floe size", BANDS.assign(floe_diameter_m=None), **PRESET)
    report_score("the preset, with floes of 1,000 m", BANDS.assign(floe_diameter_m=1000.0), **PRESET)
    for factor in (0.5, 2):
        thickness = factor * BANDS.thickness_m
        report_score(f"the preset, thickness × {factor}", BANDS.assign(thickness_m=thickness), **PRESET)
    report_score("the preset, floes held against surge", **PRESET, surge=False)
    report_score("no preset, no dissipation", dissipation="none")
    for law in laws:
        report_score(f"the preset with {law}", **PRESET, dissipation=law)
        report_score(f"{law} alone", dissipation=law, scattering=False)


def report_fitted_factor():
    """Fit a factor on the preset's law to the pooled bands, and then score it on a campaign left out."""
    bands, factors = BANDS[POOLED], np.geomspace(0.7, 2.0, 12)
    table = pd.DataFrame({one: abs(errors(bands, **PRESET, dissipation_factor=one)) for one in factors})
    report(f"a factor of {table.mean().idxmin():.2f}, fitted to all: {table.mean().min():.3f}")
    for unit, groups in (("band", bands.index.to_series()), ("campaign", bands.campaign)):
        left_out = [
            own[table.drop(own.index).groupby(groups).mean().mean().idxmin()]
            for _, own in table.groupby(bands.campaign)
        ]
        report(f"fitted to the other campaigns, each {unit} counting alike: {pd.concat(left_out).mean():.3f}")


def draw(axes, name, bands, periods):
    curves = {
        "the preset": (PRESET, "C0-"),
        "its law alone (Meylan 2018)": (PRESET | {"scattering": False}, "C0:"),
        "Rogers 2021 alone": ({"dissipation": "rogers2021", "scattering": False}, "C3--"),
        "no preset: scattering alone": ({"dissipation": "none"}, "C7-."),
    }
    for label, (physics, style) in curves.items():
        axes.plot(periods, campaign_rates(bands, periods, **physics), style, label=label)
    quartiles = abs(bands[["q25", "q75"]].values.T - bands["median"].values)
    axes.errorbar(bands.period_s, bands["median"], quartiles, fmt="ko", label="buoys: median and quartiles")
    first = bands.iloc[0]
    axes.set_title(f"{name}\n{first.thickness_m:g} m ice, {100 * first.concentration:g}% cover", fontsize=10)
    axes.set(yscale="log", ylim=(1e-6, 5e-3))


def main():
    chosen = options(__doc__, "buoy_attenuation.png").parse_args()
    report_scores([] if chosen.quick else LAWS)
    if not chosen.quick:
        report_fitted_factor()
    figure, grid = panels(2, 4, sharex=True, sharey=True)
    campaigns = pd.concat([BANDS[POOLED], BANDS[~POOLED]]).groupby("campaign", sort=False)
    for axes, (name, bands) in zip(grid.flat, campaigns, strict=False):
        draw(axes, name, bands, np.linspace(4.5, 16, 3 if chosen.quick else 32))
    figure.supxlabel("period (s)")
    figure.supylabel("energy lost per metre")
    grid[1, 3].axis("off")
    grid[1, 3].legend(*grid[0, 0].get_legend_handles_labels(), loc="center", fontsize=9)
    save(figure, chosen.output)


if __name__ == "__main__":
    main()

"""Predict the inner buoy's spectrum from the outer one's: with the preset, published laws and fitted ones.

A law is fitted to three campaigns and scored on the fourth, in turn. Each campaign has the same weight.
The fits leave out scattering, and follow dE/dx = -c α E / cos θ in a few lines of NumPy, so that a law can be
tried here before it is added to the package. To try yours, add it to CANDIDATES.
"""

from functools import cache
from pathlib import Path

import numpy as np
import xarray as xr
from buoy_attenuation import DIRECTIONS, LAWS, SPREADING, cell_widths, energy_ratios
from buoy_pairs import (
    CAMPAIGNS,
    FREQUENCIES,
    height,
    height_error,
    read_pairs,
    spectrum_error,
    without_noise,
)
from scipy.optimize import minimize
from script import options, panels, report, save

import bandmodule as bm

SLANT = 1.1  # 1/cos θ, about its mean in a sea that has crossed some tens of kilometres of ice
STEPS = 8
RELATIVE = FREQUENCIES / 0.1


def meylan2018(thickness):
    return 0.118 * thickness * FREQUENCIES**3


def _height(spectra):
    """In m, and never quite zero."""
    return height(spectra)[:, None] + 1e-4


# Each gives α (1/m) from the thickness h, the spectra and the fitted numbers, whose search starts at zero.
# A is Meylan and others' law times a fitted factor, exp(a).
CANDIDATES = {
    "A": lambda h, spectra, a: np.exp(a) * meylan2018(h),
    "A f^n": lambda h, spectra, a, n: np.exp(a) * meylan2018(h) * RELATIVE**n,
    "A f^n h^m": lambda h, spectra, a, n, m: np.exp(a) * meylan2018(h) * RELATIVE**n * h**m,
    "A Hs^p": lambda h, spectra, a, p: np.exp(a) * meylan2018(h) * _height(spectra) ** p,
    "A (1 + b Hs)": lambda h, spectra, a, b: np.exp(a) * meylan2018(h) * (1 + abs(b) * _height(spectra)),
    "A / (1 + b Hs)": lambda h, spectra, a, b: np.exp(a) * meylan2018(h) / (1 + abs(b) * _height(spectra)),
    "A E(f)^p": lambda h, spectra, a, p: np.exp(a) * meylan2018(h) * (spectra + 1e-9) ** p,
}


def predict_with_law(campaign, pairs, law, numbers):
    """The inner spectra, by the midpoint rule."""
    spectra, step = without_noise(pairs.outer), SLANT * campaign.concentration * pairs.path[:, None] / STEPS
    for _ in range(STEPS):
        middle = spectra * np.exp(-step / 2 * law(campaign.thickness, spectra, *numbers))
        spectra = spectra * np.exp(-step * law(campaign.thickness, middle, *numbers))
    return spectra


def broken_diameters(campaign, pairs, paths, diameter, **physics):
    """The floes [pair, cell] that each outer spectrum leaves. It also breaks all the ice in front."""
    spreading = xr.DataArray(SPREADING / SPREADING.mean() / 360, {"dir": DIRECTIONS})
    seas = xr.DataArray(without_noise(pairs.outer), {"freq": FREQUENCIES}, ["pair", "freq"]) * spreading
    ice, widths = (campaign.concentration, campaign.thickness, diameter), cell_widths(0.0, paths)
    line = bm.transect(seas, *ice, width=widths, bearing=90.0, breakup=True, **physics)
    return line.broken_diameter.transpose("pair", "cell").values


def predict_with_package(campaign, pairs, diameter, breakup=False, **physics):
    """The inner spectra from ``bm.transect``, among floes of up to this ``diameter`` (m), or None."""
    paths = np.linspace(0, pairs.path.max(), 7)

    @cache
    def log_ratios(*diameters):
        ice = campaign.concentration, campaign.thickness, diameters or diameter
        given = physics | {"size_from_cover": diameter is None}
        ratios = energy_ratios(1 / FREQUENCIES, ice, campaign.ice_before, paths, **given)
        return np.log(np.fmax(ratios, 1e-300))  # the shortest waves may not reach a buoy at all

    floes = (
        broken_diameters(campaign, pairs, paths, diameter, **physics) if breakup else [()] * len(pairs.path)
    )
    logs = [
        [np.interp(path, paths, column) for column in log_ratios(*sizes).T]
        for path, sizes in zip(pairs.path, floes, strict=True)
    ]
    return without_noise(pairs.outer) * np.exp(logs)


def fit(law, campaigns):
    """The numbers that give the least mean error of the spectra, over a mapping of campaigns to pairs."""

    def error(numbers):
        return np.mean(
            [
                spectrum_error(pairs, predict_with_law(one, pairs, law, numbers))
                for one, pairs in campaigns.items()
            ]
        )

    start = np.zeros(law.__code__.co_argcount - 2)
    simplex = np.vstack([start, 0.2 * np.eye(start.size)])
    return minimize(error, start, method="Nelder-Mead", options={"initial_simplex": simplex, "xatol": 0.01}).x


def predict_left_out(law, campaigns):
    """For each campaign, the inner spectra under the law as fitted to the others."""
    return [
        predict_with_law(one, pairs, law, fit(law, {key: campaigns[key] for key in campaigns if key != one}))
        for one, pairs in campaigns.items()
    ]


def report_errors(name, campaigns, predictions, remark=""):
    spectra, heights = (
        np.array([error(*both) for both in zip(campaigns.values(), predictions, strict=True)])
        for error in (spectrum_error, height_error)
    )
    each = " ".join(f"{error:.2f}" for error in spectra)
    report(f"{name:28} {each}   {spectra.mean():.3f}   {heights.mean():.3f}   {remark}")
    return spectra.mean()


def draw(campaigns, preset, scores, path):
    figure, (left, right) = panels(1, 2)
    for name, pairs, predicted in zip(CAMPAIGNS, campaigns.values(), preset, strict=True):
        left.loglog(height(without_noise(pairs.inner)), height(predicted), ".", label=name)
    left.axline((1, 1), (2, 2), color="k", linewidth=0.8)
    left.set(title="The preset: height at the inner buoy", xlabel="measured (m)", ylabel="predicted (m)")
    left.set(xlim=(3e-3, 5), ylim=(3e-3, 5))
    left.legend(fontsize=8, loc="upper left")
    colours = ["C0" if "preset" in name else "C1" if name in CANDIDATES else "C7" for name in scores]
    right.barh(list(scores), list(scores.values()), color=colours)
    right.set(
        title="The preset, published laws and our fits", xlabel="mean |log10| error of the inner spectrum"
    )
    right.invert_yaxis()
    save(figure, path)


def main():
    parser = options(__doc__, "buoy_pairs.png")
    parser.add_argument("folder", type=Path, help="that holds the buoys' files")
    chosen = parser.parse_args()
    if missing := [one.file for one in CAMPAIGNS.values() if not (chosen.folder / one.file).is_file()]:
        parser.error(f"{chosen.folder} lacks {', '.join(missing)}; see docs/development/test-data.md")
    campaigns = {one: read_pairs(chosen.folder, one) for one in CAMPAIGNS.values()}
    report(", ".join(f"{name}: {campaigns[one].path.size} pairs" for name, one in CAMPAIGNS.items()))
    report(f"{'':28} each campaign         mean    heights")

    def score(name, diameter, **physics):
        predicted = [
            predict_with_package(one, pairs, one.floe_diameter if diameter == "own" else diameter, **physics)
            for one, pairs in campaigns.items()
        ]
        scores[name] = report_errors(name, campaigns, predicted)
        return predicted

    scores = {}
    preset = score("the preset", "own", preset="forecast")
    for name, diameter in (("preset, no size", None), ("preset, 1,000 m", 1000.0)):
        score(name, diameter, preset="forecast")
        if not chosen.quick:
            score(f"{name}, break-up", diameter, preset="forecast", breakup=True)
    for law in LAWS[: 1 if chosen.quick else None]:
        score(f"{law} alone", "own", dissipation=law, scattering=False)
    for name, law in list(CANDIDATES.items())[: 1 if chosen.quick else None]:
        remark = f"fitted to all four: {fit(law, campaigns).round(2)}"
        scores[name] = report_errors(name, campaigns, predict_left_out(law, campaigns), remark)
    draw(campaigns, preset, scores, chosen.output)


if __name__ == "__main__":
    main()

"""Break-up against 14 field cases, of which 9 broke the ice; and against a ship's wake in the Saguenay fjord.

The cases give a height and a period but no spectrum, so each is tried as a narrow swell and as a JONSWAP sea.
The ice has the default strength and the table's depth, as in a forecast that knows neither, and then its own.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import bandmodule as bm

CASES = pd.read_csv(Path(__file__).with_name("breakup_cases.csv"), comment="#")
CRITERIA = ("williams2013", "boutin2018", "voermans2020")
FREQUENCIES = np.geomspace(0.03, 0.4, 120)  # Hz
DIRECTIONS = np.arange(0.0, 360.0, 30.0)
SHEET = 1000.0  # m; the diameter of the unbroken ice
PRESET = {"preset": "forecast"}
OWN_ICE = {
    "flexural_strength": xr.DataArray(1e6 * CASES.strength_MPa.values, dims="case"),
    "youngs_modulus": xr.DataArray(1e9 * CASES.modulus_GPa.values, dims="case"),
    "depth": xr.DataArray(CASES.depth_m.fillna(1000.0).values, dims="case"),
}


def swell(relative):
    """A Gaussian with a width of 3%, against the frequency over that of the peak."""
    return np.exp(-0.5 * ((relative - 1) / 0.03) ** 2)


def jonswap(relative):
    """Hasselmann and others (1973)."""
    peak = np.exp(-0.5 * ((relative - 1) / np.where(relative < 1, 0.07, 0.09)) ** 2)
    return relative**-5 * np.exp(-1.25 * relative**-4) * 3.3**peak


def breaks(shape, **physics):
    """Whether the model breaks the ice of each case."""
    density = shape(np.outer(CASES.period_s, FREQUENCIES))
    density *= ((CASES.hs_m.values / 4) ** 2 / np.trapezoid(density, FREQUENCIES))[:, None]
    coordinates = {"case": CASES.index, "freq": FREQUENCIES, "dir": DIRECTIONS}
    efth = xr.DataArray(density[..., None] * (DIRECTIONS == 270) / 30, coordinates)
    thickness = xr.DataArray(CASES.thickness_m.values, dims="case")
    out = bm.transform(efth, 1.0, thickness, SHEET, width=100.0, breakup=True, **physics)
    return out.broken_fraction.values > 0


def saguenay(period=3.84, thickness=0.16):
    """The amplitude (m) of the lowest regular wave that breaks the ice, its length, and the pieces' sizes.

    Those are the diameters under which 5%, 50%, 95% and all of the area lies. The measurements are derived
    from the BicWin 2024 team's repository Turbotice/icewave: waves 20-27 m long, in ice 0.12-0.2 m thick.
    The period is that of a wave 23 m long in open water.
    """
    amplitudes, edges = np.geomspace(0.003, 0.5, 200), np.append(np.arange(0.0, 15.0, 0.25), [15.0, SHEET])
    density = np.multiply.outer(amplitudes**2 / 2, np.outer([0, 1, 0], DIRECTIONS == 270)) / (0.01 * 30)
    bins = {"freq": 1 / period + np.array([-0.01, 0, 0.01]), "dir": DIRECTIONS}
    efth = xr.DataArray(density, {"amplitude": amplitudes, **bins})
    sheet = bm.FloeSizes(edges, 1.0 * (edges[1:] == SHEET))
    out = bm.evolve(efth, 1.0, thickness, floe_sizes=sheet, duration=1.0, breakup=True, **PRESET)
    first = out.isel(amplitude=int(out.broken_fraction.values.argmax()))
    diameters = np.interp([0.05, 0.5, 0.95], first.broken_area_shares.values.cumsum(), edges[1:])
    return (
        float(first.amplitude),
        float(first.breaking_wavelength),
        [*diameters, float(first.broken_diameter)],
    )


def main():
    broke = CASES.broke.values == 1
    choices = {name: {"breakup_criterion": name} for name in CRITERIA} | {
        "the preset": PRESET,
        "own strength": PRESET | OWN_ICE,
        "WAVEWATCH III": PRESET | {"flexural_strength": 9.95e-5 * 5.49e9},  # its breaking strain
    }
    for name, physics in choices.items():
        for shape in (swell, jonswap):
            right = breaks(shape, **physics) == broke
            print(
                f"{name:13} {shape.__name__:8} {right.sum():2} right: {right[broke].sum()} of {broke.sum()} "
                f"that broke, {right[~broke].sum()} of {(~broke).sum()} that held; "
                f"wrong in cases {(1 + np.flatnonzero(~right)).tolist()}"
            )
    amplitude, wavelength, diameters = saguenay()
    print(f"Saguenay: a wave {wavelength:.0f} m long breaks the ice from {amplitude:.3f} m; measured, 0.24 m")
    print(f"pieces at 5%, 50%, 95% and 100%: {np.round(diameters, 1)} m; measured, [1.8 4.6 7.7 10.8] m")


if __name__ == "__main__":
    main()

"""The model against a wave basin and against the Greenland Sea. Nothing is fitted.

It takes half a minute on one core.
"""

from pathlib import Path

import endless
import numpy as np
import xarray as xr
from script import curve, options, panels, report, save

import bandmodule as bm

BASIN, FIELD = (
    np.genfromtxt(Path(__file__).with_name(name), delimiter=",", names=True, skip_header=2)
    for name in ("wave_basin.csv", "field_attenuation.csv")
)
WOOD = bm.Material(youngs_modulus=10e9, ice_density=1000 * 18 / 33, water_density=1000)
THICKNESS, CONCENTRATION, DIAMETER = 3.1, 0.3, 65.0  # of the Greenland Sea's floes
LAWS = {"meylan2014": "Meylan 2014", "rogers2021": "Rogers 2021"}


def basin(concentration, period, realisations):
    """Disks 0.99 m across lie at random in a band 5 m wide, which repeats every 16 m, the basin's width."""
    tank = {"radius": 0.495, "thickness": 0.033, "width": 5.0, "length": 16.0, "depth": 3.1}
    return endless.head_on(period, concentration, realisations, **tank, material=WOOD)


def scattering_rate(periods, realisations):
    """-ln(transmitted) over 1 km of equal floes, per metre, and its standard error."""
    mean, error = endless.equal_floes(periods, DIAMETER, THICKNESS, CONCENTRATION, 1000.0, realisations)
    return -np.log(mean) / 1000, error / mean / 1000


def dissipation_rate(law, periods):
    """Per metre, from what a forecast step takes in one second: scattering leaves an isotropic sea alone."""
    directions = np.arange(0.0, 360.0, 30.0)
    sea = xr.DataArray(np.ones((len(periods), directions.size)), {"freq": 1 / periods, "dir": directions})
    left = bm.evolve(sea, CONCENTRATION, THICKNESS, DIAMETER, duration=1.0, dissipation=law).outgoing
    group_speed = 9.81 * periods / (4 * np.pi)  # in deep water, m/s
    return -np.log(left.mean("dir").values) / group_speed


def draw_basin(axes, periods, realisations):
    for concentration, colour in ((0.385, "C0"), (0.77, "C1")):
        mean, error = np.transpose([basin(concentration, period, realisations) for period in periods])
        curve(axes, periods, mean, error, color=colour, label=f"scattering, {100 * concentration:g}% cover")
        runs = BASIN[BASIN["concentration"] == concentration]
        axes.vlines(runs["period_s"], runs["lower"], runs["upper"], colour, alpha=0.35)
        axes.plot(runs["period_s"], runs["transmitted_energy"], colour + "o", label="measured")
        report(f"basin, {concentration}: {mean.round(3)} ± {error.round(3)} at {periods} s")
    axes.set(title="Wooden disks in a wave basin", xlabel="period (s)", ylabel="transmitted energy")
    axes.legend(loc="lower right")


def draw_field(axes, periods, realisations):
    rate, error = scattering_rate(periods, realisations)
    curve(axes, periods, rate, error, color="C0", label="scattering alone")
    report(f"field, scattering: {(1e4 * rate).round(3)} ± {(1e4 * error).round(3)} × 1e-4/m at {periods} s")
    for (law, name), colour in zip(LAWS.items(), ("C2", "C3"), strict=True):
        total = rate + dissipation_rate(law, periods)
        axes.plot(periods, total, colour + "--", label=f"with dissipation, {name}")
        report(f"field, with {law}: {(1e4 * total).round(3)}")
    axes.errorbar(*(FIELD[name] for name in FIELD.dtype.names), fmt="ko", label="measured")
    axes.set(title="Floes in the Greenland Sea", xlabel="period (s)", ylabel="energy lost per metre")
    axes.set(yscale="log", ylim=(1e-6, 1e-3))
    axes.legend(loc="lower left")


def main():
    chosen = options(__doc__, "measurements.png").parse_args()
    figure, (left, right) = panels(1, 2)
    if chosen.quick:
        draw_basin(left, [0.95, 1.25], 2)
        draw_field(right, FIELD["period_s"][-2:], 2)
    else:
        draw_basin(left, [0.65, 0.72, 0.8, 0.95, 1.1, 1.25, 1.55, 2.0], 24)
        draw_field(right, FIELD["period_s"], 32)
    save(figure, chosen.output)


if __name__ == "__main__":
    main()

"""The MIZEX-84 band as it was measured: 230 m wide, with all five floe sizes, at 80% concentration.

The direct solves take about four minutes on one core, and the shipped table seconds (--table-only).
"""

from functools import partial

import endless
import numpy as np
import xarray as xr
from matplotlib.patches import Circle
from script import curve, options, panels, report, save

import bandmodule as bm


def finite(periods, floes, realisations):
    mean = bm.ensemble_average(partial(bm.mizex_band, floes=floes), periods, realisations, chi=[])
    return mean.transmitted, mean.transmitted_error


def papers_grid(periods, realisations):
    mean = bm.ensemble_average(bm.mizex_grid, periods, realisations, chi=[])
    return mean.transmitted, mean.transmitted_error


def from_table(periods):
    """The share of a cos² sea's flux that `bm.transform` transmits."""
    bearing = np.arange(5, 360, 10.0)
    cosine = xr.DataArray(np.cos(np.radians(bearing - 270)), {"dir": bearing})
    sea = xr.DataArray(np.ones(len(periods)), {"freq": 1 / np.array(periods)}) * cosine.clip(0) ** 2
    # A narrow class round each of the five diameters, with empty classes between.
    edges = np.outer(endless.MIZEX["floe_diameter"], [0.99, 1.01]).ravel()
    sizes = bm.FloeSizes(edges, np.insert(endless.MIZEX["area_shares"], [1, 2, 3, 4], 0) / 100)
    out = bm.transform(sea, 0.8, 2.0, floe_sizes=sizes, width=230.0, normal=270.0, dissipation="none")
    return ((out.transmitted * abs(cosine)).sum("dir") / (sea * cosine).sum("dir")).values


def main():
    parser = options(__doc__, "mizex_band.png")
    parser.add_argument("--table-only", action="store_true", help="print what the table gives, and stop")
    chosen = parser.parse_args()
    periods, floes, count = ([7, 10], 100, 2) if chosen.quick else ([3, 4, 5, 6, 7, 8, 10], 300, 6)
    shown = [period for period in periods if period != 8]  # the manual's columns
    report(f"bm.transform at {shown} s: | {' | '.join(f'{share:.3f}' for share in from_table(shown))} |")
    if chosen.table_only:
        return
    results = {
        "the paper's grid, 26% ice, coherent beam": papers_grid(periods, 2 * count),
        f"{floes} floes, 80% ice, coherent beam": finite(periods, floes, count),
        "endless, 80% ice, random phases": endless.mizex(periods, 2 * count),
    }
    figure, (left, right) = panels(1, 2, width_ratios=(1, 3))
    band = bm.mizex_band(floes=floes)
    for x, y, radius in zip(band.x, band.y, band.radius, strict=True):
        left.add_patch(Circle((x, y), radius, facecolor="lightsteelblue", edgecolor="0.3", linewidth=0.3))
    left.autoscale()
    left.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
    for name, (mean, error) in results.items():
        curve(right, periods, mean, error, marker=".", label=name)
        report(f"{name}: {mean.round(3)} ± {error.round(3)} at {periods} s")
    right.set(xlabel="period (s)", ylabel="transmitted energy", ylim=(0, 1.02))
    right.legend(loc="lower right")
    save(figure, chosen.output)


if __name__ == "__main__":
    main()

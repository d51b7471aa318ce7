"""The MIZEX-84 band as it was measured: 230 m wide, with all five floe sizes, at 80% concentration.

It takes about four minutes on one core.
"""

from functools import partial

import endless
from matplotlib.patches import Circle
from script import curve, options, panels, report, save

import bandmodule as bm


def finite(periods, floes, realisations):
    mean = bm.ensemble_average(partial(bm.mizex_band, floes=floes), periods, realisations, chi=[])
    return mean.transmitted, mean.transmitted_error


def papers_grid(periods, realisations):
    mean = bm.ensemble_average(bm.mizex_grid, periods, realisations, chi=[])
    return mean.transmitted, mean.transmitted_error


def main():
    chosen = options(__doc__, "mizex_band.png").parse_args()
    periods, floes, count = ([8, 10], 100, 2) if chosen.quick else ([3, 4, 5, 6, 7, 8, 10], 300, 6)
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

"""Figure 4 of Montiel, Squire and Bennetts: transmission through their 6 x 15 grid of MIZEX-84 floes.

It takes about four minutes on one core. The beam is focused on the middle of the front row.
"""

from functools import partial

import numpy as np
from script import curve, options, panels, report, save

import bandmodule as bm

CHI = np.linspace(-np.pi / 2, np.pi / 2, 181)
INCIDENT = 2 / np.pi * np.cos(CHI) ** 2
GRIDS = {  # the paper states a concentration of 35%, which neither reading of its shares gives
    "shares by area (26% ice)": bm.mizex_grid,
    "shares by number (47% ice)": partial(bm.mizex_grid, number_shares=(20, 30, 30)),
}


def main():
    chosen = options(__doc__, "paper_figure4.png").parse_args()
    periods, shown, count, spectra_count = [3, 3.5, 4, 4.5, 5, 5.5, 6, 7, 8, 9, 10], [3, 5, 7, 10], 50, 200
    if chosen.quick:
        periods, shown, count, spectra_count = [6, 10], [7, 10], 2, 2

    figure, (left, right) = panels(1, 2)
    for (name, grid), realisations in zip(GRIDS.items(), (count, max(2, count // 5)), strict=True):
        mean = bm.ensemble_average(grid, periods, realisations, chi=[])
        curve(left, periods, mean.transmitted, mean.transmitted_error, marker=".", label=name)
        report(f"{name}: E^T = {mean.transmitted.round(3)} at {periods} s")
    left.set(xlabel="period (s)", ylabel="transmitted energy", ylim=(0, 1.02))
    left.legend(loc="lower right")

    mean = bm.ensemble_average(bm.mizex_grid, shown, spectra_count, chi=CHI)
    for index, period in enumerate(shown):
        spectrum, error = mean.transmitted_spectrum[index], mean.transmitted_spectrum_error[index]
        curve(right, CHI, spectrum, error, label=f"{period} s")
        report(
            f"{period} s: E^T = {mean.transmitted[index]:.4f} ± {mean.transmitted_error[index]:.4f}, "
            f"{spectrum[np.abs(CHI) > np.pi / 4].sum() / spectrum.sum():.2f} of it beyond 45°"
        )
    right.plot(CHI, INCIDENT, "k:", label="incident")
    right.set(xlabel="direction (rad)", ylabel="transmitted energy per radian")
    right.legend()
    save(figure, chosen.output)


if __name__ == "__main__":
    main()

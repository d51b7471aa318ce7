"""Wave heights without wind and with it, in an off-ice gale over loose ice and over a polynya."""

import numpy as np
import xarray as xr
from validation.script import options, panels, report, save

import bandmodule as bm

WIND = (0.0, -20.0)  # m/s towards the east and the north
THICKNESS = 0.5  # m
FREQUENCIES, DIRECTIONS = 0.06 * 1.1 ** np.arange(23), 15.0 * np.arange(24)


def swell():
    """2 m and 11 s, from the south."""
    frequency, direction = xr.DataArray(FREQUENCIES, dims="freq"), xr.DataArray(DIRECTIONS, dims="dir")
    shape = np.exp(-(((frequency - 0.09) / 0.015) ** 2)) * (-np.cos(np.radians(direction))).clip(0) ** 4
    shape = shape.assign_coords(freq=FREQUENCIES, dir=DIRECTIONS)
    return shape * (2.0 / 4) ** 2 / (15 * shape.sum("dir").integrate("freq"))


def covers(spacing):
    """The concentration of each case, on a sea of 300 by 200 km."""
    x, y = (np.arange(spacing / 2, end, spacing) for end in (300e3, 200e3))
    x, y = xr.DataArray(x, {"x": x}), xr.DataArray(y, {"y": y})
    inside = y - 60e3 + 15e3 * np.sin(x / 30e3)  # m from the edge
    hole = ((x - 150e3) / 110e3) ** 2 + ((y - 135e3) / 45e3) ** 2 < 1
    return {
        "loose ice": (0.3 * inside / 100e3).clip(0).where(inside < 100e3, 0.95),
        "a polynya": (0.95 * (y > 30e3)).where(~hole, 0.0),
    }


def heights(cover, wind, hours):
    """The swell is given in the first row, and all other water carries waves."""
    given = swell().where(cover.y == cover.y[0])
    choices = {"preset": "forecast", "open_concentration": 0.0, "scheme": "implicit"}
    return bm.propagate(
        given, cover, THICKNESS, duration=3600.0 * hours, wind=wind, **choices
    ).significant_height


def main():
    chosen = options(__doc__, "wind.png").parse_args()
    spacing, hours = (40e3, 1) if chosen.quick else (4e3, 12)
    figure, axes = panels(2, 2, sharex=True, sharey=True)
    for row, (name, cover) in zip(axes, covers(spacing).items(), strict=True):
        x, y, cover = cover.x / 1e3, cover.y / 1e3, cover.transpose("y", "x")
        for panel, (label, wind) in zip(row, (("without wind", None), ("with wind", WIND)), strict=True):
            height = heights(cover, wind, hours).transpose("y", "x")
            report(f"{name}, {label}: {height.sel(x=150e3, y=95e3, method='nearest'):.2f} m at the dot")
            colours = panel.pcolormesh(x, y, height, vmin=0, vmax=4.5)
            lines = panel.contour(x, y, cover, [0.01, 0.1, 0.8][2 * (name == "a polynya") :], colors="w")
            panel.clabel(lines, fontsize=8)
            panel.plot(150, 95, "o", color="tab:red")
            panel.set(
                aspect="equal", title=f"{name.capitalize()}, {label}", xlabel="km east", ylabel="km north"
            )
            panel.label_outer()
            panel.grid(False)
    figure.colorbar(colours, ax=axes, label="significant wave height (m)", shrink=0.7)
    save(figure, chosen.output)


if __name__ == "__main__":
    main()

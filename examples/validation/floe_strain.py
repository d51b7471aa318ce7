"""The motion and strain of floes, and the strain in one floe beside that of break-up's endless plate."""

import numpy as np
import xarray as xr
from matplotlib.colors import LogNorm
from matplotlib.patches import Circle
from script import options, panels, report, save

import bandmodule as bm

ICE = bm.Material()
CASES = [(0.5, 6.0), (1.0, 6.0), (1.0, 10.0), (2.0, 6.0), (2.0, 10.0), (3.0, 14.0)]  # thickness, period


def flexural_length(thickness):
    """β^(1/4), m."""
    rigidity = ICE.youngs_modulus * thickness**3 / (12 * (1 - ICE.poisson_ratio**2))
    return (rigidity / (ICE.water_density * 9.81)) ** 0.25


def in_endless_plate(thickness, period):
    """Break-up's strain per metre of amplitude, and half its wavelength (m), with the floes' modulus."""
    coords = {"freq": [1 / period], "dir": np.arange(0.0, 360.0, 30.0), "freq_width": ("freq", [0.01])}
    sea = xr.DataArray(np.ones((1, 12)), coords, ("freq", "dir"))
    physics = {"breakup": True, "youngs_modulus": ICE.youngs_modulus, "dissipation": "none"}
    out = bm.evolve(sea, 0.5, thickness, 100.0, duration=1e-3, **physics)
    # Twice the standard deviation of the strain, over twice that of the elevation.
    return float(out.significant_strain / (out.significant_height / 2)), float(out.breaking_wavelength / 2)


def in_floe(diameter, thickness, period):
    """The largest strain anywhere in a lone floe, per metre of amplitude."""
    points = np.outer(np.linspace(0, diameter / 2, 61), np.exp(1j * np.linspace(0, np.pi, 37)))
    solution = bm.Band(0.0, 0.0, diameter / 2, thickness).solve(period, surge=True)
    return solution.strain(points.real, points.imag).largest.max()


def draw_band(figure, left, right, step):
    band = bm.Band([0, 125, 110, 30, -10], [0, 45, -50, 105, -105], [75, 40, 30, 20, 12], 1.0)
    solution = band.solve(7.0, surge=True)
    x, y = np.arange(-170, 260, step), np.arange(-140, 145, step)[:, None]
    water = solution.elevation(x, y)
    surface = np.where(np.isnan(water), solution.deflection(x, y), water).real
    drawn = left.pcolormesh(x, y[:, 0], surface, cmap="RdBu_r", vmin=-1.8, vmax=1.8)
    figure.colorbar(drawn, label="over the incident amplitude")
    drawn = right.pcolormesh(x, y[:, 0], solution.strain(x, y).largest, norm=LogNorm(1e-5, 1e-3))
    figure.colorbar(drawn, label="per metre of amplitude")
    for axes, title in ((left, "Water and floes at one instant"), (right, "The largest strain")):
        for *centre, radius in zip(band.x, band.y, band.radius, strict=True):
            axes.add_patch(Circle(centre, radius, fill=False, linewidth=0.8))
        axes.set(aspect="equal", xlabel="x (m)", ylabel="y (m)", title=title)
        axes.grid(False)


def main():
    chosen = options(__doc__, "floe_strain.png").parse_args()
    figure, (upper, lower) = panels(2, 2)
    draw_band(figure, *upper, 8.0 if chosen.quick else 1.0)

    sizes = 2 ** np.arange(-1, 6.01, 1 if chosen.quick else 1 / 6)  # diameters in flexural lengths
    for thickness, period in CASES[: 1 if chosen.quick else None]:
        length, (endless, piece) = flexural_length(thickness), in_endless_plate(thickness, period)
        ratio = np.array([in_floe(size * length, thickness, period) for size in sizes]) / endless
        name = f"{thickness:g} m, {period:g} s"
        lower[0].semilogx(sizes * length, ratio, label=name)
        lower[1].loglog(sizes, ratio)
        shown = ", ".join(
            f"{in_floe(each, thickness, period) / endless:.2g}" for each in (10, 20, 50, 100, 300)
        )
        report(
            f"{name}: endless plate {endless:.2e}/m; floes of 10, 20, 50, 100 and 300 m have {shown} of it"
        )
        report(f"  pieces of {piece:.0f} m have {in_floe(piece, thickness, period) / endless:.2f} of it")
        half = np.interp(0.5, np.maximum.accumulate(ratio), sizes)
        report(
            f"  half of it at {half * length:.0f} m, or {half:.1f} flexural lengths; "
            f"{ratio[sizes > 7.9].min():.2f} to {ratio[sizes > 7.9].max():.2f} of it from 8 lengths on"
        )
    lower[1].loglog(sizes[sizes < 5], 0.030 * (sizes[sizes < 5] / 2) ** 4, "k:", label="a disk in long waves")
    for axes, unit in zip(lower, ("m", "flexural lengths"), strict=True):
        axes.set(xlabel=f"diameter ({unit})", ylabel="strain in a floe over an endless plate's")
        axes.legend()
    save(figure, chosen.output)


if __name__ == "__main__":
    main()

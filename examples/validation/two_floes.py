"""Two floes against boundary elements, which keep the evanescent coupling that this model leaves out."""

import numpy as np
from script import options, panels, report, save

import bandmodule as bm

ANGLES = np.arange(0, 360, 45)
# The far field at ANGLES by the second floe's centre, from a boundary-element solution good to 3e-3.
# fmt: off
COUPLED = {
    (30, 70): [-1.2052+0.4697j, -0.5408+1.0175j, 0.2910+1.1680j, 0.6219-1.1491j,
               -0.1741-0.1280j, -0.2003-0.3982j, 0.2779-0.1493j, 0.1178-0.0004j],
    (20, 30): [-1.1959+0.4183j, 0.1449+0.1361j, 0.8693+0.3663j, 0.7811+0.2318j,
               0.4368-2.6022j, 0.4267-0.2251j, -0.4505+0.5787j, 0.1972+0.5185j],
}
# fmt: on


def far_field(centre, degrees):
    """Of a 5 s plane wave along +x, on two floes of radius 17.5 m and thickness 2 m."""
    band = bm.Band([0, centre[0]], [0, centre[1]], 17.5, 2.0)
    return band.solve(5.0).far_field(np.radians(degrees), 0.0)[:, 0]


def main():
    chosen = options(__doc__, "two_floes.png").parse_args()
    figure, both = panels(1, 2, sharey=True)
    degrees = np.arange(0, 361, 15 if chosen.quick else 1)
    for axes, (centre, coupled) in zip(both, COUPLED.items(), strict=True):
        for part, colour, name in ((np.real, "C0", "real"), (np.imag, "C1", "imaginary")):
            axes.plot(degrees, part(far_field(centre, degrees)), colour, label=f"{name}, this model")
            axes.plot(ANGLES, part(coupled), colour + "o", label=f"{name}, boundary elements")
        gap = f"{np.hypot(*centre) - 35:.0f} m between the floes"
        axes.set(title=gap, xlabel="direction (degrees)", xticks=range(0, 361, 90))
        error = np.abs(far_field(centre, ANGLES) - coupled).max()
        report(f"{gap}: largest difference {error:.4f}, or {error / np.abs(coupled).max():.2%} of the peak")
    both[0].set_ylabel("far field")
    figure.legend(*both[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    save(figure, chosen.output)


if __name__ == "__main__":
    main()

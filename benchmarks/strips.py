"""How closely propagate mode gives a uniform strip's steady flux, against the size of its cells.

Run ``python -m benchmarks.strips`` for the table in docs/theory/schemes.md.
Sizes are in scattering lengths.
"""

import warnings
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

import bandmodule as bm
from bandmodule.cells.bins import make_bins
from bandmodule.cells.grid import rectangular_grid
from bandmodule.cells.model import Model
from bandmodule.physics.choices import Physics, PropagationChoices
from bandmodule.physics.ice import IceForm, clean_ice
from bandmodule.physics.medium import Medium

ANGLES = np.radians(np.arange(5, 360, 10.0))  # of travel, from the strip's normal
SIZES = (0.1, 0.5, 1, 2, 3, 10, 100)
KINDS = ({"period": 5.0}, {}, {"period": 10.0}, {"ice": (0.7, 2.0, 20.0)})
SEAS = ({}, {"oblique": 40.0, "power": 8.0}, {"power": 100.0})
_TRACE = 1e-7  # of ice behind the strip, which carries the transmitted waves and scatters nothing


@dataclass(frozen=True)
class Strip:
    """A strip ``cells`` wide, met by a cos^power sea ``oblique`` degrees off its normal."""

    size: float
    cells: int = 4
    loss: float = 0.0  # α times the strip's width
    oblique: float = 0.0
    power: float = 2.0
    period: float = 8.0
    ice: tuple[float, float, float] = (0.6, 1.5, 100.0)
    scheme: str = "explicit"

    @property
    def sea(self) -> np.ndarray:
        return np.maximum(np.cos(ANGLES - np.radians(self.oblique)), 0) ** self.power * (np.cos(ANGLES) > 0)

    @property
    def spacing(self) -> float:
        medium = Medium(bm.open_table(), np.array([1 / self.period]), np.ones(1), Physics(), IceForm())
        rates = medium.rates(clean_ice(*np.array([self.ice]).T, np.ones(1, dtype=bool)))
        return self.size / rates.of_group(medium.angle_shapes(ANGLES.size), 0)[0][0, 0]

    def model(self, mode: str, cover: np.ndarray, spacing: float, turn: float = 0.0) -> Model:
        """Square cells with ``cover`` times the concentration; x is ``turn`` degrees off the normal."""
        bins = make_bins([1 / self.period], np.degrees(ANGLES), "cartesian")
        physics = Physics((self.loss / (self.ice[0] * self.cells * self.spacing),))
        grid = rectangular_grid(cover.shape, (spacing, spacing), turn)
        model = Model(
            mode,
            bm.open_table(),
            grid,
            bins,
            physics,
            threads=1,
            propagation=PropagationChoices(scheme=self.scheme),
        )
        model.fields["concentration"][:] = self.ice[0] * cover.ravel()
        model.fields["thickness"][:], model.fields["floe_diameter"][:] = self.ice[1:]
        return model

    def share(self, spectrum: np.ndarray) -> float:
        """The net flux along the normal, over the incoming."""
        return float(spectrum @ np.cos(ANGLES) / (self.sea @ np.cos(ANGLES)))

    def band(self) -> float:
        """The share that band mode transmits."""
        model = self.model("band", np.ones((1, 1)), self.cells * self.spacing)
        model.fields["incoming"][:], model.fields["normal"][:] = self.sea, 90.0
        model.step(1.0)
        return self.share(model.fields["transmitted"][0, 0])

    def steady(self, diagonal: bool = False) -> np.ndarray:
        """Propagate mode's spectra across the strip, from the open water to beyond it.

        On the ``diagonal`` the strip, as wide as before, runs at 45° to the grid and has half as many
        lines of cells again. They are read at the grid's centre, out of reach of its edges.
        """
        lines = 3 * self.cells // 2 if diagonal else self.cells
        if diagonal:
            line = np.add.outer(*2 * [np.arange(-3 * lines, 3 * lines + 1)]) + lines // 2
        else:
            line = np.arange(-1, lines + 3)[None]
        cover = np.select([line < 0, line < lines, line < lines + 3], [0.0, 1.0, _TRACE])
        spacing = self.spacing * self.cells / lines * np.sqrt(1 + diagonal)
        model = self.model("propagate", cover, spacing, -45.0 * diagonal)
        model.fields["incoming"][line.ravel() < 0] = self.sea
        crossing = self.cells * self.spacing / (0.78 * self.period)  # s
        for _ in range(1 if self.scheme == "explicit" else 6):  # one implicit step is only nearly steady
            model.step(crossing * (10 + 2 * self.cells * self.size))
        spectra = model.fields["outgoing"][:, 0].reshape(*line.shape, -1)[len(line) // 2]
        return spectra[(line[len(line) // 2] >= -1) & (line[len(line) // 2] < lines + 2)]

    def error(self, diagonal: bool = False) -> float:
        """Propagate mode's transmitted share less band mode's."""
        return self.share(self.steady(diagonal)[-1]) - self.band()


def main() -> None:
    warnings.simplefilter("ignore", bm.BandmoduleWarning)
    print("| scheme | cell size | transmitted | 1 cell | 4 cells | 10 cells | 4, dissipating | 4, at 45° |")
    print("| --- " * 8 + "|")
    for scheme, size in product(("explicit", "implicit"), SIZES):
        strips = [Strip(size, scheme=scheme, **kind, **sea) for kind in KINDS for sea in SEAS]
        strips = [strip for strip in strips if strip.spacing >= strip.ice[2]]  # a cell holds a floe
        changes = {"cells": 1}, {}, {"cells": 10}, {"loss": 1.0}
        errors = [[replace(strip, **change).error() for strip in strips] for change in changes]
        errors.append([strip.error(diagonal=True) for strip in strips[:3]])
        worst = " | ".join(f"{max(column, key=abs):+.3f}" for column in errors)
        print(f"| {scheme} | {size:g} | {Strip(size).band():.3f} | {worst} |", flush=True)


if __name__ == "__main__":
    main()

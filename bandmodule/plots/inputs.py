"""Pictures of what is read from files of ice, waves and spectra."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from bandmodule.cells.geometry import Floats
from bandmodule.cells.grid import Grid
from bandmodule.fields import Flag
from bandmodule.io.output.coordinates import grid_coordinates
from bandmodule.plots.maps import MAPPED, Style, draw_fields
from bandmodule.plots.spectra import draw_spectra

STYLES = {
    "concentration": MAPPED["concentration"],
    "thickness": Style("thickness of the floes (m)", "viridis"),
    "floe_diameter": Style("largest floe diameter (m)", "magma"),
    "height": MAPPED["significant_height"],
    "period": Style("peak period (s)", "plasma"),
    "direction": Style("direction that waves come from (°)", "hsv", 360.0),
    "cell_size": Style("size of a cell (km)", "viridis"),
}


def draw_on_grid(figure: Figure, grid: Grid, fields: Mapping[str, Floats]) -> None:
    """Maps of fields that are named in ``STYLES`` and have a value for each cell of a grid."""
    record, dims = grid_coordinates(grid)
    flags = np.where(grid.sea, 0, Flag.LAND.value)
    record = record.assign(
        {name: (dims, v.reshape(grid.shape)) for name, v in {**fields, "flags": flags}.items()}
    )
    draw_fields(figure, record, [(record[name], STYLES[name]) for name in fields])


def draw_read_spectra(figure: Figure, efth: xr.DataArray, heights: xr.DataArray) -> str:
    """The ``heights`` (m) of spectra, and the highest of them; returns when and where it is."""
    return draw_spectra(figure, xr.Dataset({"incoming": efth, "hs_incoming": heights}), None)

"""A host on MPI ranks, each of which steps its own rows of the grid. Run as ``mpiexec -n 2 python tiles.py``.

It prints each cell's wave height (m) and eastward stress (Pa): the same on any number of ranks.

The band's automatic normal follows the concentration gradient, which needs each cell's neighbours. So
a tile takes one row of halo on either side, and the host fills it as it does for its own stencils.
"""

import tempfile
from pathlib import Path

import numpy as np
from mpi4py import MPI

from bandmodule_bmi import BandBmi

ROWS, COLUMNS = 7, 5
FREQUENCIES, DIRECTIONS = [0.1, 0.125, 0.16], list(range(0, 360, 30))
CONFIGURATION = f"""
mode = "band"
[time]
step = 900.0
end = 2700.0
[spectrum]
frequencies = {FREQUENCIES}
directions = {DIRECTIONS}
convention = "going_to"
[grid]
shape = [{ROWS}, {COLUMNS}]
spacing = [500.0, 500.0]
"""

world = MPI.COMM_WORLD
if world.size > ROWS:
    raise SystemExit(f"the grid has {ROWS} rows, so use at most {ROWS} ranks")
start, stop = ROWS * world.rank // world.size, ROWS * (world.rank + 1) // world.size
first, last = max(start - 1, 0), min(stop + 1, ROWS)
own = slice(start - first, stop - first)

waves = BandBmi()
with tempfile.TemporaryDirectory() as folder:
    path = Path(folder, "tile.toml")
    path.write_text(f"{CONFIGURATION}rows = [{first}, {last}]\n")
    waves.initialize(path)


def field(name):
    return waves.get_value_ptr(name).reshape(last - first, COLUMNS)


def exchange_halo(values):
    if stop < ROWS:
        world.Sendrecv(values[-2], world.rank + 1, recvbuf=values[-1], source=world.rank + 1)
    if start > 0:
        world.Sendrecv(values[1], world.rank - 1, recvbuf=values[0], source=world.rank - 1)


spectrum = waves.get_value_ptr("sea_surface_water_wave~incoming__directional_variance_spectral_density")
spectrum.reshape(-1, len(DIRECTIONS))[:] = 2 * np.maximum(np.sin(np.radians(DIRECTIONS)), 0) ** 2
field("sea_ice__thickness")[:] = 1.5
concentration = field("sea_ice__area_fraction")
row, column = np.mgrid[start:stop, :COLUMNS]

while waves.get_current_time() < waves.get_end_time():
    concentration[own] += 0.004 * (row - 2) ** 2 + 0.03 * column  # the host's own physics goes here
    exchange_halo(concentration)
    waves.update()

names = "sea_surface_water_wave__significant_height", "sea_ice__x_component_of_wave_radiation_stress"
tiles = world.gather(np.stack([field(name)[own].ravel() for name in names], axis=1))
waves.finalize()
if world.rank == 0:
    for height, stress in np.concatenate(tiles):
        print(f"{height:.17e} {stress:.17e}")

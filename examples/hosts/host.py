"""A host in Python: ice thickens under a sea from the west. Run as ``python host.py waves.toml``.

It prints each cell's wave height (m) and eastward stress (Pa), as host.c and host.f90 do.
"""

import sys

import numpy as np

from bandmodule_bmi import BandBmi

waves = BandBmi()
waves.initialize(sys.argv[1])

incoming = "sea_surface_water_wave~incoming__directional_variance_spectral_density"
grid = waves.get_var_grid(incoming)
cells, frequencies, directions = waves.get_grid_shape(grid, np.empty(3, dtype=int))
bearings = waves.get_grid_x(grid, np.empty(directions))

spectrum = waves.get_value_ptr(incoming).reshape(cells, frequencies, directions)
concentration = waves.get_value_ptr("sea_ice__area_fraction")
thickness = waves.get_value_ptr("sea_ice__thickness")
height = waves.get_value_ptr("sea_surface_water_wave__significant_height")
stress = waves.get_value_ptr("sea_ice__x_component_of_wave_radiation_stress")

spectrum[:] = 2 * np.maximum(np.sin(np.radians(bearings)), 0) ** 2
concentration[:] = 0.8 * np.arange(cells) / cells
thickness[:] = 1.0
while waves.get_current_time() < waves.get_end_time():
    thickness += 0.1  # the host's own physics goes here
    waves.update()

for cell in range(cells):
    print(f"{height[cell]:.15e} {stress[cell]:.15e}")
waves.finalize()

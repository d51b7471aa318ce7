"""The memory that a model keeps, so that one too large can be refused before any is taken.

The fixed figures were measured with ``benchmarks/resources.py``, and rounded up.
"""

from numpy.typing import DTypeLike

from bandmodule.cells.bins import Bins
from bandmodule.cells.fields import WaveForm, axis_sizes, field_bytes, field_layouts
from bandmodule.physics.ice_inputs import IceForm
from bandmodule.runtime.compiling import WIDTH

# Bytes for each cell of the whole grid, on every rank: its geometry, and in propagate mode its faces.
_GRID = {"band": 200, "source": 120, "propagate": 600}
_OWN_CELL = 300  # a step's copies of the ice, and its place in the table
_BAND_KERNELS = 250 << 20


def model_bytes(
    mode: str,
    grid_cells: int,
    own_cells: int,
    bins: Bins,
    dtype: DTypeLike,
    breakup: bool,
    ice: IceForm,
    waves: WaveForm,
) -> int:
    """All but the waves that propagate mode carries, which depend on the ice."""
    layouts = field_layouts(mode, breakup, ice, waves)
    by_frequency = 8 * bins.frequencies.size * (3 + 3 * ice.depth)  # E(f), the loss and the speeds
    by_class = 32 * ((ice.classes or 0) + 2 * (ice.categories or 0))
    step = own_cells * (_OWN_CELL + by_class + (0 if mode == "propagate" else by_frequency))
    fields = field_bytes(layouts, axis_sizes(own_cells, bins, ice), dtype)
    return fields + step + grid_cells * _GRID[mode] + _BAND_KERNELS * (mode == "band" and own_cells > 1000)


def carried_bytes(frequencies: int, directions: int, threads: int, saved: bool) -> int:
    """For each cell that carries waves of every frequency; ``saved`` if a restart file is to be written."""
    groups, one_group = -(-frequencies // WIDTH), 8 * WIDTH * directions
    kept = groups * (one_group + 8 * WIDTH * 6 + 100)  # waves, moments, rates and tallies
    working = min(threads, groups) * (one_group + 2400)  # a scheme's arrays, or a patch being made anew
    return kept + max(working, saved * (groups + 2) * one_group)

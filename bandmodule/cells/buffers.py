"""A model's fields as arrays: which it has, how they start, and the memory that they and its steps take."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from bandmodule.cells.bins import Bins
from bandmodule.fields import FIELDS, Field
from bandmodule.keys import Keys, key
from bandmodule.physics.choices import Physics
from bandmodule.physics.floe_sizes import mean_of_largest
from bandmodule.physics.ice import IceForm
from bandmodule.physics.medium import Medium
from bandmodule.runtime.compiling import WIDTH

PRECISIONS: dict[str, type[np.floating]] = {"double": np.float64, "single": np.float32}
# These were measured with ``benchmarks/resources.py``, and rounded up. Each rank keeps the first for every
# cell of the grid: its geometry, and in propagate mode its faces.
_GRID_BYTES = {"band": 200, "source": 120, "propagate": 600}
_OWN_CELL_BYTES = 300  # a step's copies of the ice, and its place in the table
_BAND_KERNEL_BYTES = 250 << 20


@dataclass(frozen=True, eq=False)
class WaveForm(Keys):
    """How the host gives and takes waves: the keys of ``[spectrum]`` beside its bins."""

    incoming: str = key(
        "directional",
        "The host gives spectra; or E(f), a direction and a spread; or a height and a period with those two. "
        'With "forcing" it gives none, and the waves come from `[forcing]`.',
        choices=("directional", "frequency", "parameters", "forcing"),
    )
    outgoing: str = key(
        "directional",
        "The host takes spectra, or E(f), or only their summaries.",
        choices=("directional", "frequency", "none"),
    )
    source_term: bool = key(False, "Also give the source term and its diagonal.")


def outgoing_names(mode: str) -> tuple[str, ...]:
    return ("transmitted", "reflected") if mode == "band" else ("outgoing",)


def fields_of(mode: str, physics: Physics, ice: IceForm, waves: WaveForm) -> dict[str, Field]:
    """The record of every field that such a model has, by name."""
    keys = {
        "mode": mode,
        **vars(physics),
        **vars(ice),
        **vars(waves),
        "stress_limit": physics.stress_limit < np.inf,
    }
    return {each.name: each for each in FIELDS if each.is_present(keys, ice.inputs)}


def _shapes(records: Mapping[str, Field], cells: int, bins: Bins, ice: IceForm) -> dict[str, list[int]]:
    sizes = {"cell": cells, "frequency": bins.frequencies.size, "direction": bins.directions.size}
    sizes |= {"class": ice.classes or 0, "category": ice.categories or 0}
    return {name: [sizes[axis] for axis in each.axes] or [1] for name, each in records.items()}


def make_fields(
    records: Mapping[str, Field], cells: int, bins: Bins, dtype: DTypeLike, medium: Medium
) -> dict[str, NDArray[Any]]:
    """The fields as they are before the host sets any: calm water, and unbroken floes for any ice."""
    ice, table, unbroken = medium.form, medium.table, medium.physics.unbroken_diameter
    starts = {name: each.start for name, each in records.items()} | {
        "floe_diameter": mean_of_largest(table, unbroken) if ice.floe_diameter_is == "mean" else unbroken,
        "depth": table.depth,
        "flexural_strength": medium.physics.strength,
        "youngs_modulus": medium.physics.modulus,
    }
    fields = {}
    for name, shape in _shapes(records, cells, bins, ice).items():
        fields[name] = np.zeros(shape, np.int32 if name == "flags" else dtype)
        if starts[name]:  # zeros take no memory until they are written
            fields[name][:] = starts[name]
    if ice.diameter_edges and "area_shares" in fields:
        fields["area_shares"][:, np.searchsorted(ice.diameter_edges[1:-1], unbroken)] = 1
    return fields


def model_bytes(
    mode: str,
    grid_cells: int,
    own_cells: int,
    bins: Bins,
    dtype: DTypeLike,
    forms: tuple[Physics, IceForm, WaveForm],
) -> int:
    """What a model keeps, but for the waves that propagate mode carries, which depend on the ice."""
    ice = forms[1]
    values = sum(map(math.prod, _shapes(fields_of(mode, *forms), own_cells, bins, ice).values()))
    by_frequency = 8 * bins.frequencies.size * (3 + 3 * ice.depth)  # E(f), the loss and the speeds
    by_class = 32 * ((ice.classes or 0) + 2 * (ice.categories or 0))
    step = own_cells * (_OWN_CELL_BYTES + by_class + (0 if mode == "propagate" else by_frequency))
    kernels = _BAND_KERNEL_BYTES * (mode == "band" and own_cells > 1000)
    return values * np.dtype(dtype).itemsize + step + grid_cells * _GRID_BYTES[mode] + kernels


def carried_bytes(frequencies: int, directions: int, threads: int, saved: bool) -> int:
    """For each cell that carries waves of every frequency; ``saved`` if a restart file is to be written."""
    groups, one_group = -(-frequencies // WIDTH), 8 * WIDTH * directions
    kept = groups * (one_group + 8 * WIDTH * 6 + 100)  # waves, moments, rates and tallies
    working = min(threads, groups) * (one_group + 2400)  # a scheme's arrays, or a patch being made anew
    return kept + max(working, saved * (groups + 2) * one_group)

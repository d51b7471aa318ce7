"""The BMI 2.0 component. The methods are those of :class:`bmipy.Bmi`, which documents them."""

import warnings
from collections.abc import Mapping
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

import numpy as np
from bmipy import Bmi
from numpy.typing import ArrayLike, NDArray

from bandmodule.errors import BandmoduleWarning, InputError, suggestion
from bandmodule.fields import FIELD, FIELDS, Field
from bandmodule.runtime.files import PathLike, as_path
from bandmodule.runtime.partition import Cells, Partition, Ranks, ranks_of_host
from bandmodule.settings import Section
from bandmodule.units import as_udunits
from bandmodule_bmi.config import Config, parse_config, wave_form
from bandmodule_bmi.grids import GRID_AXES, BmiGrid
from bandmodule_bmi.host_keys import checked_keys, read_with_keys, shared_by_ranks
from bandmodule_bmi.simulation import Simulation, host_units

if TYPE_CHECKING:
    from bandmodule.forcing.forcing import Forcing

Array = NDArray[Any]
_TILE_WARNING = (
    "grid.rows or grid.columns cut a tile, and in propagate mode no waves pass between tiles: each takes in "
    "its own incoming waves at its edges. To share one grid among MPI ranks, leave them out and call "
    "set_partition"
)


def _fill(dest: NDArray[Any], values: ArrayLike, what: str) -> NDArray[Any]:
    """Copy ``values`` into the caller's own array, and return that array."""
    values = np.asarray(values)
    if not isinstance(dest, np.ndarray):
        raise InputError(f"the buffer for {what} must be a NumPy array, not a {type(dest).__name__}")
    if dest.size != values.size:
        raise InputError(f"the buffer for {what} holds {dest.size} values; it must hold {values.size}")
    if values.size and not np.can_cast(values.dtype, dest.dtype, "same_kind"):
        raise InputError(f"the buffer for {what} is of {dest.dtype}, which cannot hold {values.dtype}")
    dest[...] = values.reshape(dest.shape)
    return dest


def _check_axes(given: tuple[int, ...], shape: tuple[int, ...], name: str) -> None:
    """Refuse an array of the right size unless its axes are those of ``shape``, some perhaps merged."""
    if np.prod(given) == np.prod(shape) and not {1, *np.cumprod(shape)}.issuperset(np.cumprod(given)):
        raise InputError(f"an array of shape {given} was given for {name}; it must be flat or {shape}")


def _store(buffer: NDArray[Any], at: slice | NDArray[np.intp], src: ArrayLike, count: int, name: str) -> None:
    """Set the ``count`` places ``at`` to as many values, or one for all, with masked ones as NaN."""
    values = np.asanyarray(src)
    if values.dtype.kind not in "biuf":
        raise InputError(f"the values of {name} must be real numbers, not {values.dtype}")
    if values.ndim and values.size != count:
        raise InputError(f"{values.size} values were given for {name}; there must be {count}")
    if isinstance(values, np.ma.MaskedArray):
        values = np.where(values.mask, np.nan, values.data)
    with np.errstate(over="ignore"):  # a fill value may go beyond single precision
        buffer[at] = values.reshape(-1)


def flat_indices(inds: ArrayLike, count: int, name: str, first: int = 0) -> NDArray[np.intp]:
    """Indices into ``count`` values, counted from zero; the caller counts from ``first``."""
    indices, last = np.asarray(inds).reshape(-1), first + count - 1
    if indices.size and indices.dtype.kind not in "iu":
        raise InputError(f"the indices into {name} must be integers, not {indices.dtype}")
    outside = indices[(indices < first) | (indices > last)]
    if outside.size:
        raise InputError(f"index {outside[0]} is outside {name}, whose indices run from {first} to {last}")
    return indices.astype(np.intp) - first


def _forcing_of_host(top: Section, files: ExitStack) -> "Forcing | None":
    if wave_form(top).incoming == "forcing":
        from bandmodule.forcing.forcing import open_forcing  # other hosts are spared the readers

        forcing = open_forcing(top, files, gives_ice=False)
        if forcing.changing and forcing.keys.start is None and not forcing.restart:
            text = f"is not set, so the host's clock is taken to read 0 at {forcing.clock.text()}"
            warnings.warn(f"{top.name('forcing.start')} {text}", BandmoduleWarning, stacklevel=3)
        return forcing
    if "forcing" in top:
        text = 'is ignored, and the host must give the waves, unless spectrum.incoming = "forcing"'
        warnings.warn(f"{top.name('[forcing]')} {text}", BandmoduleWarning, stacklevel=3)
    return None


class BandBmi(Bmi):
    """Waves scattered by ice floes, stepped through the Basic Model Interface."""

    def __init__(self) -> None:
        self._simulation: Simulation | None = None
        self._share: tuple[Ranks, Cells] | None = None
        self._first_cell = 0  # what the host calls it, for messages
        self._keys: dict[str, Any] = {}
        self._files = ExitStack()  # of a forcing

    @property
    def _running(self) -> Simulation:
        if self._simulation is None:
            raise RuntimeError("the component is not initialized: call initialize(config_file) first")
        return self._simulation

    def _variable(self, name: str) -> Field:
        variables = self._running.variables
        if name in variables:
            return variables[name]
        for other in (each for each in FIELDS if each.bmi == name):
            raise InputError(f"the variable {name!r} exists only with {other.needs.replace('`', '')}")
        raise InputError(f"unknown variable {name!r}. {suggestion(str(name), variables)}")

    def _input(self, name: str) -> Array:
        if not (variable := self._variable(name)).is_input:
            kind = "given by [forcing]" if FIELD[variable.name].is_input else "an output"
            raise InputError(f"{name} is {kind}, and cannot be set")
        return self.get_value_ptr(name)

    def _names(self, intent: str) -> tuple[Any, ...]:
        return tuple(name for name, one in self._running.variables.items() if one.intent == intent)

    def _check_layout(self, name: str, array: Any) -> None:
        simulation, variable = self._running, self._variable(name)
        shape = simulation.model.fields[variable.name].shape
        if variable.axes and simulation.model.partition.is_whole:
            shape = (*simulation.config.grid.shape, *shape[1:])
        _check_axes(np.shape(array), shape, name)

    def _grid(self, grid: int) -> BmiGrid:
        grids = self._running.grids
        if grid not in grids:
            raise InputError(f"unknown grid {grid!r}; the grids are {', '.join(map(str, grids))}")
        return grids[grid]

    def _grid_array(self, grid: int, what: str) -> Array:
        values = getattr(self._grid(grid), what)
        if values is None:
            raise NotImplementedError(f"grid {grid} is {self.get_grid_type(grid)} and has no {what}")
        return np.asarray(values)

    def _fill_grid(self, grid: int, what: str, dest: Array) -> Array:
        return _fill(dest, self._grid_array(grid, what), f"the {what} of grid {grid}")

    # Control

    def configure(self, settings: Mapping[str, Any]) -> None:
        """Give keys of the configuration from memory, before ``initialize``. This is not part of BMI.

        They replace the file's. If they are complete, ``initialize`` needs no file.

        Parameters
        ----------
        settings : dict
            Keys as in the file, nested (``{"time": {"step": 600}}``) or dotted (``{"time.step": 600}``).
            Arrays are copied. A later call adds to the earlier ones.
        """
        if self._simulation is not None:
            raise RuntimeError("call configure before initialize")
        self._keys |= checked_keys(settings)

    def set_partition(self, comm: Any, cells: ArrayLike) -> None:
        """Step only some of the grid's cells on this rank. This is not part of BMI.

        Every rank of the communicator calls it, before ``initialize``. Buffers then hold just these cells.
        From then on every rank must make the same calls to initialize, update, save, load and finalize.

        Parameters
        ----------
        comm : mpi4py.MPI.Comm or None
            The host's communicator; None for a host without MPI.
        cells : sequence of int
            This rank's cells, in any order, as flat indices from 0 into the configured grid. There may be
            none. A cell that no rank owns is land.
        """
        self._set_partition(comm, cells, 0)

    def _set_partition(self, comm: Any, cells: ArrayLike, first: int) -> None:
        if self._simulation is not None:
            raise RuntimeError("call set_partition before initialize")
        ranks = ranks_of_host(comm)
        with ranks.raise_on_all():
            own = flat_indices(cells, np.iinfo(np.int32).max, "the grid", first).astype(np.int64)
        self._share, self._first_cell = (ranks, own), first

    def initialize(self, config_file: PathLike | None = None) -> None:
        ranks, cells = self._share or (Ranks(), None)
        with ranks.abort_on_error(), ExitStack() as files:
            keys = self._keys if cells is None else shared_by_ranks(self._keys, ranks, cells)
            with ranks.gather_warnings():
                top = read_with_keys(config_file, keys)
                forcing = _forcing_of_host(top, files)
                config = parse_config(top, forcing, own_cells=None if cells is None else cells.size)
                if cells is not None:
                    flat_indices(cells + self._first_cell, config.grid.size, "the grid", self._first_cell)
                elif config.is_tile and config.mode == "propagate":
                    warnings.warn(_TILE_WARNING, BandmoduleWarning, stacklevel=2)
                own = np.arange(config.grid.size) if cells is None else cells
                on_grid = config.force(forcing, own) if forcing else None
            partition = None if cells is None else Partition(config.grid.size, ranks, cells)
            self._simulation = Simulation(config, partition, on_grid)
            self._files.enter_context(files.pop_all())

    def update(self) -> None:
        self._running.update()

    def update_until(self, time: float) -> None:
        seconds = np.asarray(time)
        if seconds.dtype.kind not in "fiu" or seconds.size != 1:
            raise InputError(f"the time must be a number of seconds, not {time!r}")
        self._running.update_until(float(seconds.item()))

    def finalize(self) -> None:
        if self._simulation is not None and self._simulation.config.restart_to:
            self._simulation.save(self._simulation.config.restart_to)
        self._simulation = None
        self._files.close()

    def save_restart(self, path: PathLike) -> None:
        """Write the clock and the state to a NetCDF file. This is not part of BMI."""
        self._running.save(as_path("the restart file", path))

    def load_restart(self, path: PathLike) -> None:
        """Continue, bit for bit, from a file of ``save_restart``; pointers stay valid. Not part of BMI."""
        self._running.load(as_path("the restart file", path))

    # The model and its variables

    def get_component_name(self) -> str:
        return "bandmodule"

    def get_input_item_count(self) -> int:
        return len(self._names("in"))

    def get_output_item_count(self) -> int:
        return len(self._names("out"))

    def get_input_var_names(self) -> tuple[Any, ...]:
        return self._names("in")

    def get_output_var_names(self) -> tuple[Any, ...]:
        return self._names("out")

    def get_var_grid(self, name: str) -> int:
        return GRID_AXES.index(self._variable(name).axes)

    def get_var_type(self, name: str) -> str:
        return self.get_value_ptr(name).dtype.name

    def get_var_units(self, name: str) -> str:
        variable = self._variable(name)
        return as_udunits(host_units(variable, self._running.config.units), variable.units)

    def get_var_itemsize(self, name: str) -> int:
        return self.get_value_ptr(name).itemsize

    def get_var_nbytes(self, name: str) -> int:
        return self.get_value_ptr(name).nbytes

    def get_var_location(self, name: str) -> str:
        return "node" if self._grid(self.get_var_grid(name)).polygons is None else "face"

    # Time

    def get_current_time(self) -> float:
        return self._running.time

    def get_start_time(self) -> float:
        return 0.0 if self._simulation is None else self._simulation.config.start

    def get_end_time(self) -> float:
        return self._running.config.end

    def get_time_units(self) -> str:
        return "s"

    def get_time_step(self) -> float:
        return self._running.config.step

    # Values

    def get_value(self, name: str, dest: Array) -> Array:
        self._check_layout(name, dest)
        return _fill(dest, self.get_value_ptr(name), name)

    def get_value_ptr(self, name: str) -> Array:
        return self._running.buffers[self._variable(name).name].view()  # the caller may reshape it

    def get_value_at_indices(self, name: str, dest: Array, inds: Array) -> Array:
        values = self.get_value_ptr(name)
        return _fill(dest, values[flat_indices(inds, values.size, name)], name)

    def set_value(self, name: str, src: Array) -> None:
        values = self._input(name)
        self._check_layout(name, src)
        _store(values, slice(None), src, values.size, name)

    def set_value_at_indices(self, name: str, inds: Array, src: Array) -> None:
        values = self._input(name)
        indices = flat_indices(inds, values.size, name)
        _store(values, indices, src, indices.size, name)

    # Grids

    def get_grid_rank(self, grid: int) -> int:
        return self._grid(grid).rank

    def get_grid_size(self, grid: int) -> int:
        return self._grid(grid).size

    def get_grid_type(self, grid: int) -> str:
        return self._grid(grid).kind

    def get_grid_shape(self, grid: int, shape: Array) -> Array:
        return self._fill_grid(grid, "shape", shape)

    def get_grid_spacing(self, grid: int, spacing: Array) -> Array:
        return self._fill_grid(grid, "spacing", spacing)

    def get_grid_origin(self, grid: int, origin: Array) -> Array:
        return self._fill_grid(grid, "origin", origin)

    def get_grid_x(self, grid: int, x: Array) -> Array:
        return self._fill_grid(grid, "x", x)

    def get_grid_y(self, grid: int, y: Array) -> Array:
        return self._fill_grid(grid, "y", y)

    def get_grid_z(self, grid: int, z: Array) -> Array:
        return self._fill_grid(grid, "z", z)

    def get_grid_node_count(self, grid: int) -> int:
        return self._grid(grid).size

    def get_grid_edge_count(self, grid: int) -> int:
        return len(self._grid_array(grid, "edge_nodes"))

    def get_grid_face_count(self, grid: int) -> int:
        return len(self._grid_array(grid, "nodes_per_face"))

    def get_grid_edge_nodes(self, grid: int, edge_nodes: Array) -> Array:
        return self._fill_grid(grid, "edge_nodes", edge_nodes)

    def get_grid_face_edges(self, grid: int, face_edges: Array) -> Array:
        return self._fill_grid(grid, "face_edges", face_edges)

    def get_grid_face_nodes(self, grid: int, face_nodes: Array) -> Array:
        return self._fill_grid(grid, "face_nodes", face_nodes)

    def get_grid_nodes_per_face(self, grid: int, nodes_per_face: Array) -> Array:
        return self._fill_grid(grid, "nodes_per_face", nodes_per_face)


def start(config: Config, **more: Any) -> BandBmi:
    """A component initialized from a configuration that is already read; ``more`` goes to ``Simulation``."""
    component = BandBmi()
    component._simulation = Simulation(config, **more)
    return component

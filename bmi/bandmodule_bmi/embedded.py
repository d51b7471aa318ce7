"""The component as the C library sees it, with the host's arrays given by address.

A ``count`` of -1 comes from C, whose arrays have no length or type to check.
"""

import ctypes
import math
import sys
import warnings
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import DTypeLike

from bandmodule.errors import InputError
from bandmodule.runtime.launcher import among_ranks
from bandmodule_bmi.cap_driver import Attributes
from bandmodule_bmi.component import Array, BandBmi, flat_indices
from bandmodule_bmi.ice_model import IceModel

if TYPE_CHECKING:
    from bandmodule_bmi.cap import Cap

NO_MPI = -1  # BANDMODULE_NO_MPI of the header; no MPI library gives this handle to a communicator

_REMEDY = (
    "Build it with the host's own MPI: MPICC=mpicc pip install --force-reinstall --no-binary mpi4py mpi4py"
)


def _mpi_has_started() -> bool | None:
    """None if the host has no MPI library whose symbols can be seen."""
    ask, started = getattr(ctypes.CDLL(None), "MPI_Initialized", None), ctypes.c_int(0)
    if ask is None:
        return None
    ask(ctypes.byref(started))
    return bool(started)


def _hosts_mpi() -> Any:
    """mpi4py's module, leaving it to the host to start and end MPI and to choose its error handlers."""
    try:
        if "mpi4py.MPI" not in sys.modules:
            import_module("mpi4py").rc(initialize=False, finalize=False, errors="default")
        mpi = import_module("mpi4py.MPI")
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"a host on MPI ranks needs mpi4py, which did not load ({error}). {_REMEDY}"
        ) from None
    if not mpi.Is_initialized():
        raise InputError(f"mpi4py uses another MPI library than the host. {_REMEDY}")
    return mpi


def communicator(handle: int) -> Any:
    """The mpi4py communicator, or None for a host that runs without MPI.

    The serial builds of CICE and ESMF have handles that mean nothing, so a handle counts only where MPI runs.
    """
    if handle == NO_MPI:
        return None
    started = _mpi_has_started()
    if started:
        return _hosts_mpi().Comm.f2py(handle)
    if among_ranks():
        cause = (
            "its MPI is not a shared library that Python can see"
            if started is None
            else "MPI_Init is not called"
        )
        raise InputError(
            f"the host gives a communicator and runs under an MPI launcher, but {cause}. "
            "If each process is a model of its own, give no communicator (BANDMODULE_NO_MPI)"
        )
    return None


_C_TYPES = {"float64": "double", "float32": "float", "int32": "int"}


def _plain_warning(message: Warning | str, *_: object, **__: object) -> str:
    """A compiled host has no use for the place in our Python source."""
    return f"bandmodule: warning: {message}\n"


warnings.formatwarning = _plain_warning  # only the C library imports this module


def _array_at(address: int, count: int, dtype: DTypeLike) -> Array:
    if count < 0 or (count and not address):
        raise InputError("an array is NULL, or its length is negative")
    memory = (ctypes.c_char * (count * np.dtype(dtype).itemsize)).from_address(address)
    return np.frombuffer(memoryview(memory), dtype)


def _view(c_type: str, address: int, rank: int, lengths: int) -> Array:
    """A host's array in C order, from ``rank`` lengths in Fortran's. A logical one is copied."""
    shape = _array_at(lengths, rank, np.int64)[::-1].tolist()
    dtype = {"double": np.float64, "float": np.float32}.get(c_type, np.intc)
    values = _array_at(address, math.prod(shape), dtype).reshape(shape)
    return np.asarray(values != 0) if c_type == "logical" else values


class EmbeddedBmi(BandBmi):
    """``BandBmi`` and the calls that bmi/c/calls.c makes."""

    def __init__(self) -> None:
        super().__init__()
        self._lent: dict[str, Array] = {}  # the arguments of the ice model's next call
        self._ice_model: IceModel | None = None
        self._cap: Cap

    def configure_text(self, key: str, text: str) -> None:
        self.configure({key: text})

    def configure_array(self, key: str, c_type: str, address: int, rank: int, lengths: int) -> None:
        self.configure({key: _view(c_type, address, rank, lengths)})

    def partition(self, handle: int, cells: int, count: int, first: int) -> None:
        """``set_partition``, with a Fortran handle and with cells that count from ``first``."""
        self._set_partition(communicator(handle), _array_at(cells, count, np.intc), first)

    def get_var_type(self, name: str) -> str:
        return _C_TYPES[super().get_var_type(name)]

    def _typed(self, name: str, c_type: str | None) -> Array:
        if c_type and c_type != self.get_var_type(name):
            raise InputError(
                f"{name} is of C type {self.get_var_type(name)}, but the host's array is {c_type}"
            )
        return self.get_value_ptr(name)

    def item(self, method: str, index: int) -> str:
        """One of the names that ``method`` lists."""
        return getattr(self, method)()[index]

    def locate(self, name: str, c_type: str | None) -> tuple[int, int]:
        """The address and length of a variable's own buffer."""
        values = self._typed(name, c_type)
        return values.ctypes.data, values.size

    def copy(self, method: str, name: str, c_type: str | None, address: int, count: int) -> None:
        """``get_value`` or ``set_value``."""
        values = self._typed(name, c_type)
        getattr(self, method)(name, _array_at(address, values.size if count == -1 else count, values.dtype))

    def copy_at(
        self, method: str, name: str, c_type: str | None, address: int, indices: int, count: int, first: int
    ) -> None:
        """``get_value_at_indices`` or ``set_value_at_indices``, with indices that count from ``first``."""
        values = self._typed(name, c_type)
        inds = flat_indices(_array_at(indices, count, np.intc), values.size, name, first)
        array = {"src" if method.startswith("set") else "dest": _array_at(address, count, values.dtype)}
        getattr(self, method)(name, inds=inds, **array)

    def copy_grid(self, what: str, grid: int, address: int, count: int) -> None:
        """``get_grid_WHAT``, into doubles or ints."""
        values = self._grid_array(grid, what)
        dtype = np.float64 if what in ("x", "y", "z", "spacing", "origin") else np.intc
        # A Fortran host may keep one array of three for the shapes of all grids.
        self._fill_grid(
            grid, what, _array_at(address, values.size if count == -1 else min(count, values.size), dtype)
        )

    # The Fortran module for ice models lends its arguments one by one, and then makes the call.

    def lend(self, name: str, c_type: str, address: int, rank: int, lengths: int) -> None:
        self._lent[name] = _view(c_type, address, rank, lengths)

    def _arguments(self) -> dict[str, Array]:
        """They are forgotten here, because the host's arrays may not outlive the call."""
        lent, self._lent = self._lent, {}
        return lent

    @property
    def _ice(self) -> IceModel:
        if self._ice_model is None:
            raise InputError("the waves are not set up: call setup first")
        return self._ice_model

    def ice_setup(self, config_file: str) -> None:
        given, keys = self._arguments(), dict(self._keys)
        if self._ice_model is not None:
            raise InputError("the waves are already set up: call finalize first")
        try:
            self._ice_model = IceModel(self, given, communicator(int(given.get("comm", NO_MPI))), config_file)
        except BaseException:  # so that the host may try again
            self._keys, self._simulation = keys, None
            raise

    def ice_step(self) -> None:
        given = self._arguments()
        self._ice.step(given)

    def ice_get(self, name: str) -> None:
        given = self._arguments()
        self._ice.get(name, given["dest"])

    def ice_frequency_count(self) -> int:
        return self._running.config.bins.frequencies.size

    def ice_load_restart(self, path: str) -> None:
        self._ice.load_restart(path)

    # The NUOPC cap lends its arrays likewise, and gives the driver's attributes as keys.

    def cap_setup(self) -> None:
        from bandmodule_bmi.cap import Cap  # other hosts are spared the mesh reader's imports

        given, attributes, self._keys = self._arguments(), Attributes(self._keys), {}
        self._cap = Cap(self, attributes, given, communicator(int(given["comm"])))

    def cap_shape(self, axis: str) -> int:
        return self._cap.shape["xy".index(axis)]

    def cap_step(self) -> None:
        given = self._arguments()
        self._cap.step(given, float(given["seconds"]))

    def cap_export(self, name: str) -> None:
        self._cap.export(name, self._arguments()["dest"])

    def cap_finish(self) -> None:
        self._cap.finish()

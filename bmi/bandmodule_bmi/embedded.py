"""The component as the C library sees it, with the host's arrays given by address.

A ``count`` of -1 comes from C, whose arrays have no length or type to check.
"""

import ctypes

import numpy as np
from numpy.typing import DTypeLike

from bandmodule.errors import InputError
from bandmodule_bmi.buffers import flat_indices
from bandmodule_bmi.component import Array, BandBmi

_C_TYPES = {"float64": "double", "float32": "float", "int32": "int"}


def _array_at(address: int, count: int, dtype: DTypeLike) -> Array:
    if count < 0 or (count and not address):
        raise InputError("an array is NULL, or its length is negative")
    memory = (ctypes.c_char * (count * np.dtype(dtype).itemsize)).from_address(address)
    return np.frombuffer(memoryview(memory), dtype)


class EmbeddedBmi(BandBmi):
    """``BandBmi`` and the calls that bmi/c/calls.c makes."""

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

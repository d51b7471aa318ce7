"""Writing a table's NetCDF file."""

from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bandmodule.runtime.files import PathLike, replacing
from bandmodule.runtime.netcdf import create_netcdf
from bandmodule.table.file import FORMAT_NAME
from bandmodule.table.layout import layout
from bandmodule.table.table import METHODS, Table, variable_name
from bandmodule.version import __version__

# A variable with more values than this keeps only some significant bits of each, so that it compresses.
_ROUND_ABOVE = 1 << 20
_KERNEL_BITS = 7  # an error of at most 0.8%, far below the kernels' noise
_EQUAL_FLOE_BITS = 9  # at most 0.2%, far below the error of interpolation


def _rounded(values: NDArray[Any], bits: int) -> NDArray[np.float64]:
    mantissa, exponent = np.frexp(values)
    return np.ldexp(np.rint(np.ldexp(mantissa.astype(float), bits)), exponent - bits)


def _rounded_kernels(reflection: NDArray[Any], transmission: NDArray[Any]) -> list[NDArray[np.float64]]:
    """Each column's largest entry takes up the difference, so that flux is still conserved."""
    short = _rounded(np.concatenate([reflection, transmission], axis=-2), _KERNEL_BITS)
    largest = np.arange(short.shape[-2])[:, None] == short.argmax(axis=-2, keepdims=True)
    short += largest * (1 - short.sum(axis=-2, keepdims=True))
    return np.split(short, 2, axis=-2)


def write_table(path: PathLike, table: Table) -> None:
    """Write a table; whatever was at ``path`` stays whole if that fails.

    Parameters
    ----------
    path : str or path
    table : Table
        Its ``variables`` are written, with every kind of floe that it has.
    """
    values = dict(table.variables)
    for surge in table.kinds:
        kernels = [variable_name(name, surge) for name in ("reflection", "transmission")]
        if values[kernels[0]].size > _ROUND_ABOVE:
            values |= zip(kernels, _rounded_kernels(*(values[name] for name in kernels)), strict=True)
    with replacing(path) as temporary, create_netcdf(temporary, name=path) as file:
        file.setncatts(
            {
                "Conventions": "CF-1.8",
                "title": "Energy kernels of random bands of ice floes",
                "history": f"built by bandmodule {__version__}",
                "format": FORMAT_NAME,
                "format_version": np.int32(table.format_version),
                "configuration": table.configuration,
                "seed": table.seed,
                "depth": table.depth,
                **asdict(table.material),
            }
        )
        for name, (dimensions, dtype, units, meaning) in layout(
            table.format_version, table.kinds, table.calibrated
        ).items():
            array = values[name]
            for dimension, size in zip(dimensions, array.shape, strict=True):
                if dimension not in file.dimensions:
                    file.createDimension(dimension, size)
            if name.startswith("equal_") and array.size > _ROUND_ABOVE:
                array = _rounded(array, _EQUAL_FLOE_BITS)
            # The medium is left uncompressed: every run reads it as it starts.
            if "cover" in dimensions or array.ndim == 1:
                variable = file.createVariable(name, dtype, dimensions)
            else:
                chunks = (1, *array.shape[1:])
                variable = file.createVariable(
                    name, dtype, dimensions, "zlib", complevel=6, chunksizes=chunks
                )
            variable.units, variable.long_name = units, meaning
            variable[:] = array
        for surge in table.kinds:
            method = file[variable_name("method", surge)]
            method.flag_values, method.flag_meanings = np.arange(len(METHODS), dtype="i1"), " ".join(METHODS)

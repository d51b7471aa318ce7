"""Reading a table's NetCDF file."""

import os
import threading
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import fields
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from bandmodule.errors import InputError
from bandmodule.material import Material
from bandmodule.runtime.files import PathLike, as_path
from bandmodule.runtime.netcdf import open_netcdf
from bandmodule.table.layout import (
    CALIBRATION,
    ERROR_TERMS,
    FORMAT_VERSION,
    MEASURED,
    NETWORK,
    TableVariable,
    derived_coordinates,
    layout,
    medium_axes,
)
from bandmodule.table.table import AXES, Table, variable_name
from bandmodule.version import __version__

if TYPE_CHECKING:
    from netCDF4 import Dataset

SHIPPED = Path(__file__).with_name("shipped.nc")
FORMAT_NAME = "bandmodule table"

_MAX_VALUES = 1 << 30  # in one variable; a file that claims more is refused before memory is taken
_NEEDED_BY_EVERY_STEP = ("scattering_rate", "edge_odds", "grazing_limit")
_LOCK = threading.Lock()  # the NetCDF library serves one thread at a time


def _read_variable(file: "Dataset", name: str, dimensions: tuple[str, ...]) -> NDArray[Any]:
    if name not in file.variables or sorted(file[name].dimensions) != sorted(dimensions):
        raise ValueError(f"it has no {name} over {', '.join(dimensions)}")
    if file[name].size > _MAX_VALUES:
        raise ValueError(f"{name} has more than {_MAX_VALUES:,} values")
    order = [file[name].dimensions.index(dimension) for dimension in dimensions]
    values = np.ascontiguousarray(file[name][:].transpose(order))
    values.flags.writeable = False
    return values


class _ShippedVariables(Mapping[str, NDArray[Any]]):
    """Reads each variable on first use, since a run needs few of them.

    A user's table is read whole instead, as its file may be gone or replaced later.
    """

    def __init__(self, variables: dict[str, TableVariable], loaded: dict[str, NDArray[Any]]) -> None:
        self._variables, self._loaded = variables, loaded

    def __getitem__(self, name: str) -> NDArray[Any]:
        with _LOCK:
            if name not in self._loaded:
                dimensions = self._variables[name].dimensions
                with open_netcdf(SHIPPED) as file:
                    file.set_auto_mask(False)
                    self._loaded[name] = _read_variable(file, name, dimensions)
        return self._loaded[name]

    def __contains__(self, name: object) -> bool:
        return name in self._variables

    def __iter__(self) -> Iterator[str]:
        return iter(self._variables)

    def __len__(self) -> int:
        return len(self._variables)


def _check_values(values: dict[str, NDArray[Any]], variables: dict[str, TableVariable]) -> None:
    """Everything but the measurements is interpolated, mostly in its logarithm."""
    derived = derived_coordinates(values["concentration"], values["turn"].size - 1)
    for name, array in values.items():
        if name.startswith(("correction", "error")) and not np.isfinite(array).all():
            raise ValueError(f"{name} is not everywhere a number")
        if name.removesuffix("_free") in MEASURED or name in derived or name in CALIBRATION:
            continue
        least = -np.finfo(float).tiny if name == "area_share" else 0
        finite = name == "equal_depth" or array.max(initial=0) < 1e30
        if not (array.size and array.min() > least and finite):
            raise ValueError(f"{name} is not everywhere a number above zero")
        if variables[name].dimensions == (name,) and (np.diff(array) <= 0).any():
            raise ValueError(f"{name} does not ascend")
    if "correction_weights" in values:
        weights = sum((inputs + 1) * units for inputs, units in pairwise(NETWORK))
        shapes = [values[name].shape for name in ("correction_weights", "correction_limits", "error_weights")]
        if shapes != [(weights,), (2, NETWORK[0]), (ERROR_TERMS,)]:
            raise ValueError("the correction that is fitted to its samples has the wrong size")
    for name, axis in derived.items():
        if values[name].shape != axis.shape or not np.allclose(values[name], axis):
            raise ValueError(f"{name} does not agree with the other axes")


def make_table(variables: Mapping[str, NDArray[Any]], **attributes: Any) -> Table:
    """A table with the medium of held floes, or of free ones if it has no others.

    Parameters
    ----------
    variables : mapping
        The arrays of ``layout.layout``.
    **attributes
        The fields of `Table` from ``depth`` to ``kinds``.

    Returns
    -------
    Table
    """
    surge, names = attributes["kinds"][0], (*medium_axes(attributes["format_version"]), "concentration")
    attributes |= {
        axis: variables[name].astype(float, copy=False) for axis, name in zip(AXES, names, strict=True)
    }
    return Table(
        **attributes,
        variables=variables,
        surge=surge,
        scattering_rate=variables[variable_name("scattering_rate", surge)],
        edge_odds=variables[variable_name("edge_odds", surge)],
    )


def _read_table(file: "Dataset", version: int, lazily: bool) -> Table:
    kinds = tuple(
        surge for surge in (False, True) if variable_name("scattering_rate", surge) in file.variables
    )
    variables = layout(version, kinds or (False,), "correction_weights" in file.variables)
    names: Iterable[str] = variables
    if lazily:
        names = [name for name in names if name in _NEEDED_BY_EVERY_STEP or name in file.dimensions]
    values = {name: _read_variable(file, name, variables[name].dimensions) for name in names}
    _check_values(values, variables)
    return make_table(
        _ShippedVariables(variables, values) if lazily else values,
        depth=float(file.depth),
        material=Material(**{field.name: float(file.getncattr(field.name)) for field in fields(Material)}),
        seed=int(file.seed),
        configuration=str(file.configuration),
        format_version=version,
        kinds=kinds,
    )


def _open(path: Path, *, lazily: bool = False) -> Table:
    if not os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises for a name that is too long)
        raise InputError(f"cannot open the table {path}: there is no such file")
    try:
        file = open_netcdf(path)
    except InputError as error:
        cause = str(error).rpartition(": ")[2]
        raise InputError(f"{path} is not a bandmodule table, or is damaged: {cause}") from None
    with file:
        file.set_auto_mask(False)
        if str(getattr(file, "format", "")) != FORMAT_NAME:
            raise InputError(f"{path} is not a bandmodule table; make one with `bandmodule table build`")
        try:
            version = int(file.format_version)
            if version < 1:
                raise ValueError(f"its format version is {version}")
            if version <= FORMAT_VERSION:
                return _read_table(file, version, lazily)
        except (AttributeError, RuntimeError, TypeError, ValueError) as error:
            raise InputError(f"the table {path} is damaged: {error}") from None
    raise InputError(
        f"{path} has format version {version}, newer than version {FORMAT_VERSION} that "
        f"bandmodule {__version__} reads; upgrade bandmodule"
    )


@cache
def _shipped() -> Table:
    return _open(SHIPPED, lazily=True)


def open_table(path: PathLike | None = None) -> Table:
    """Read a table of kernels.

    Parameters
    ----------
    path : str or path, optional
        A file made by ``bandmodule table build``. By default, the table that ships with the package.

    Returns
    -------
    Table
        To be passed as ``table=``.

    Raises
    ------
    InputError
        If the file is missing, damaged, no table, or of a newer format.
    """
    return _shipped() if path is None else _open(as_path("the table", path))

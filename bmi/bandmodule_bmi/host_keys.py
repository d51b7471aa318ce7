"""Keys of the configuration that the host gives in memory, in place of a file or on top of one."""

import os
import warnings
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bandmodule.errors import BandmoduleWarning, InputError
from bandmodule.physics.choices import as_text
from bandmodule.physics.own_laws import unlabelled
from bandmodule.runtime.files import PathLike
from bandmodule.runtime.partition import Cells, Ranks
from bandmodule.settings import Section, read_settings
from bandmodule_bmi.host_grid import CELL_KEYS, MESH_KEYS, POSITION_KEYS, OnCells

_ARRAYS = tuple(f"grid.{key}" for key in (*CELL_KEYS, *MESH_KEYS))
_NO_FILE = Path("the host's configuration")  # names it in messages, and lies in the working folder


def dotted(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The keys of nested tables, written as ``section.key``, and their values."""
    for key, value in values.items():
        if not isinstance(key, str) or not all(key.split(".")):
            raise InputError(f"a key of the configuration must be a name such as 'time.step', not {key!r}")
        value = unlabelled(value) if key.endswith("dissipation") else value
        if isinstance(value, Mapping):
            yield from dotted(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _kept(key: str, value: Any) -> Any:
    """A copy of the value, of a type that TOML has. The grid's large arrays stay arrays."""
    if callable(value) and key == "physics.dissipation":
        return value
    if isinstance(value, str | os.PathLike):
        return str(os.fspath(value))
    try:
        array = np.ma.asarray(value)
    except ValueError:  # rows of unequal length
        array = np.ma.asarray(None)
    if array.dtype.kind not in "biuf":
        raise InputError(f"{key} must be text, true or false, a number or an array of numbers, not {value!r}")
    if key in _ARRAYS or array.mask.any():
        filled = np.array(np.ma.filled(array.astype(float), np.nan))
        return filled if key in _ARRAYS else filled.tolist()
    return array.tolist()


def checked_keys(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Nested or dotted keys as dotted ones, with copies of their values."""
    if not isinstance(settings, Mapping):
        raise InputError(f"the settings must be a dict of keys and their values, not {settings!r}")
    return {key: _kept(key, value) for key, value in dotted(settings)}


def shared_by_ranks(keys: Mapping[str, Any], ranks: Ranks, cells: Cells) -> dict[str, Any]:
    """The same keys on every rank. An array of each rank's own ``cells`` is joined with the others'."""
    shared, all_cells = dict(keys), ranks.join(cells)
    on_mesh = ranks.any("grid.face_nodes" in keys)
    for key in (f"grid.{name}" for name in CELL_KEYS if not (on_mesh and name in POSITION_KEYS)):
        values = keys.get(key, np.zeros(0)).ravel()
        if ranks.any(key in keys) and not ranks.any(values.size != cells.size):
            shared[key] = OnCells(all_cells, ranks.join(values))

    def fingerprint(value: Any) -> int:
        values = as_text(value) if callable(value) else value.values if isinstance(value, OnCells) else value
        return zlib.crc32(values.tobytes() if isinstance(values, np.ndarray) else repr(values).encode())

    if ranks.comm is not None:
        own = {key: fingerprint(value) for key, value in shared.items() if key != "threads"}
        everyone = ranks.comm.allgather(own)
        with ranks.raise_on_all():
            for key in sorted(set().union(*everyone)):
                if len({one.get(key) for one in everyone}) > 1:
                    own_cells = ", or else a value for each of its own cells" * (key in _ARRAYS)
                    raise InputError(f"the ranks differ in {key}; each must give the same{own_cells}")
    return shared


def read_with_keys(config_file: PathLike | None, keys: Mapping[str, Any], warn: bool = True) -> Section:
    """The file's configuration, if there is a file, with the host's ``keys`` in place of its own."""
    if keys and (config_file is None or config_file == ""):
        top = Section({}, _NO_FILE)
    elif config_file is None:
        raise InputError("the configuration must be the name of a file, unless configure has given its keys")
    else:
        top = read_settings(config_file)
    for key, value in keys.items():
        *sections, last = key.split(".")
        table: Any = top.values
        for name in sections:
            if not isinstance(table.get(name), dict):
                table[name] = {}
            table = table[name]
        if warn and last in table and not np.array_equal(np.array(table[last], object), value):
            message = f"{top.source}: {key} is not used, because the host gives another value"
            warnings.warn(message, BandmoduleWarning, stacklevel=3)
        table[last] = value
    return top

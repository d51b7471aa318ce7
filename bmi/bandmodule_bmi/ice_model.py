"""The component in an ice model's own terms: the work behind the Fortran module ``bandmodule_ice``.

Each method takes the arguments of the Fortran procedure of its name, as views of the host's arrays.
"""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from bandmodule.errors import BandmoduleWarning, InputError, positive
from bandmodule.fields import FIELD, ON_REQUEST, WIND, Flag
from bandmodule.runtime.files import PathLike
from bandmodule.runtime.partition import ranks_of_host
from bandmodule_bmi.component import Array, BandBmi
from bandmodule_bmi.grids import SCALAR
from bandmodule_bmi.host_keys import dotted, read_with_keys
from bandmodule_bmi.ice_blocks import Blocks

# For what neither the host nor its file sets. The frequencies are those of Icepack's wave spectrum.
DEFAULTS = {
    "mode": "propagate",
    "preset": "forecast",
    "spectrum.frequencies": 0.04118 * 1.1 ** np.arange(25),
    "spectrum.directions": 15.0 * np.arange(24),
    "spectrum.convention": "coming_from",
    "spectrum.incoming": "parameters",
    "spectrum.outgoing": "frequency",
}
_KEY_OF_ARGUMENT = {
    "step": "time.step",
    "start_time": "time.start",
    "categories": "ice.categories",
    "diameter_edges": "ice.diameter_edges",
    "frequencies": "spectrum.frequencies",
    "breakup": "physics.breakup",
}
# The field that each argument of a step fills. An input that exists on request goes by its own name.
_INPUTS = {
    "area": "concentration",
    "volume": "thickness",
    "floe_diameter": "floe_diameter",
    "floe_shares": "area_shares",
    "height": "incoming_height",
    "period": "incoming_period",
    "incoming_spectrum": "incoming",
    "direction": "incoming_direction",
    "spread": "incoming_spread",
} | {name: name for name in ON_REQUEST}
# The others must be given if their field is an input.
_OPTIONAL = {"floe_diameter", "spread", *ON_REQUEST} - {*WIND}
_SAME_TIME = 0.5  # s


def _grid_keys(blocks: Blocks, given: Mapping[str, Array], set_already: Mapping[str, Any]) -> dict[str, Any]:
    """A file or a spacing in the configuration replaces the host's positions and sizes."""
    if "grid.file" in set_already:
        return {}
    keys: dict[str, Any] = {} if blocks.grid_shape is None else {"grid.shape": blocks.grid_shape}
    if "grid.spacing" in set_already or "grid.face_nodes" in set_already:
        return {} if "grid.face_nodes" in set_already else keys
    for name in given.keys() & {"longitude", "latitude", "dx", "dy"}:
        values = blocks.take(name, given[name])
        keys[f"grid.{name}"] = np.degrees(values) if given.get("radians") and name[0] == "l" else values
    if not any(key.startswith("grid.") and key != "grid.shape" for key in [*keys, *set_already]):
        raise InputError("setup needs longitude and latitude, or dx and dy, or a [grid] in the configuration")
    return keys


class IceModel:
    """Initializes a ``component`` from the arguments of ``setup``, its own keys and an optional file."""

    def __init__(
        self, component: BandBmi, given: Mapping[str, Array], comm: Any, config_file: PathLike | None
    ) -> None:
        self.component, self._ranks = component, ranks_of_host(comm)
        with self._ranks.raise_on_all():
            self._blocks = blocks = Blocks(given)
            keys = {key: given[name] for name, key in _KEY_OF_ARGUMENT.items() if name in given} | {
                **component._keys,
                "ice.thickness_per_cell_area": True,
            }
            set_already = dict(dotted(read_with_keys(config_file, keys, warn=False).values))
            self.component.configure({key: DEFAULTS[key] for key in DEFAULTS.keys() - set_already.keys()})
            self.component.configure(keys | _grid_keys(blocks, given, set_already))
        self.component.set_partition(comm, blocks.cells)
        self.component.initialize(config_file)
        self._fields = self.component._running.buffers
        self._config = self.component._running.config
        self._checks_time, self._has_warned = "start_time" in given, False
        sizes = "area_shares" if self._config.ice.diameter_edges else "floe_diameter"
        self.unbroken = self._fields[sizes][: self._config.ice.classes or 1].copy()
        with self._ranks.raise_on_all():
            shape = self._config.grid.shape
            if "cells" not in given and len(shape) == 2 and shape != blocks.grid_shape:
                raise InputError(
                    f"the configuration's grid has (ny, nx) = {shape}, and the host's {blocks.grid_shape}"
                )
        if self._config.restart_from:
            self._check_time(self._config.restart_from)

    def _field(self, name: str) -> Array:
        """The component's buffer, [cell, ...]."""
        return self._fields[name].reshape(self.component._running.model.fields[name].shape)

    def takes(self, field: str) -> bool:
        """Whether a field is one of the component's inputs."""
        return any(
            each.name == field and each.is_input for each in self.component._running.variables.values()
        )

    def _check_time(self, path: PathLike) -> None:
        time, start = self.component.get_current_time(), self._config.start
        if self._checks_time and abs(time - start) > _SAME_TIME:
            raise InputError(
                f"the restart file {path} is of the time {time:.0f} s, and start_time is {start:.0f} s"
            )

    def load_restart(self, path: PathLike) -> None:
        """Before the first step, the file must be of the host's own ``start_time``."""
        self.component.load_restart(path)
        self._check_time(path)

    def _shares_within(self, shares: Array) -> tuple[int, ...]:
        """A host with categories may keep floe sizes for each, or for the whole cell."""
        ice = self._config.ice
        by_category = ice.categories and self._blocks.further_axes(shares) != 1
        return (ice.categories or 0,) * bool(by_category) + (ice.classes or 0,)

    def _set_shares(self, given: Array) -> None:
        shares = self._blocks.take("floe_shares", given, self._shares_within(given))
        if shares.ndim == 3:
            areas = np.fmax(self._field("concentration"), 0)[:, :, None]
            weighted = np.where(areas > 0, areas * shares, 0).sum(axis=1)
            shares = weighted / np.maximum(
                (areas * (shares != 0).any(axis=2, keepdims=True)).sum(axis=1), 1e-300
            )
        # Icepack leaves the shares of ice that has no sizes yet at zero.
        if shares.size:
            self._field("area_shares")[:] = np.where(
                (shares == 0).all(axis=1)[:, None], self.unbroken, shares
            )

    @np.errstate(invalid="ignore", over="ignore")  # fill values
    def _set_inputs(self, given: Mapping[str, Array]) -> None:
        for name, field in _INPUTS.items():
            needs = 'incoming = "frequency"' if field == "incoming" else FIELD[field].needs.replace("`", "")
            if not self.takes(field):
                is_sea = field.startswith("incoming") and self._config.waves.incoming == "forcing"
                if name in given and (is_sea or field in self._fields):
                    raise InputError(f"step cannot take {name}, because [forcing] gives it")
                if name in given:
                    raise InputError(f"step takes {name} only if the set-up has {needs}")
            elif name not in given:
                if name not in _OPTIONAL:
                    raise InputError(f"step needs {name}, because the set-up has {needs}")
                if name == "floe_diameter":  # nothing would move or heal sizes that the host does not keep
                    self._field(field)[:] = self.unbroken
            elif name == "floe_shares":
                self._set_shares(given[name])
            else:
                buffer = self._field(field)
                buffer[:] = self._blocks.take(name, given[name], buffer.shape[1:])
        for name in given.keys() & {"add_stress_x", "add_stress_y", "spectrum"}:  # refused before the step
            within = self._outgoing().shape[1:] if name == "spectrum" else ()
            self._blocks.put(name, given[name], self._blocks.take(name, given[name], within))

    def _outgoing(self) -> Array:
        if self._config.waves.outgoing != "frequency":
            raise InputError('step gives spectrum only if the set-up has spectrum.outgoing = "frequency"')
        return self._field("transmitted" if self._config.mode == "band" else "outgoing")

    def _break(self, given: Mapping[str, Array], before: Array) -> None:
        """Change the host's floe sizes where the step has changed those that it was given ``before``."""
        blocks = self._blocks
        if (sizes := given.get("floe_diameter")) is not None:
            diameter = self._field("broken_diameter")
            blocks.put(
                "floe_diameter",
                sizes,
                np.where(np.abs(diameter - before) > 0, diameter, blocks.take("floe_diameter", sizes)),
            )
        if (sizes := given.get("floe_shares")) is not None:
            shares, change = (
                blocks.take("floe_shares", sizes, self._shares_within(sizes)),
                self._field("broken_area_shares") - before,
            )
            cells = np.flatnonzero((change > 0).any(axis=1))
            # Each category loses the same part of a class as the cell does, and gains in the same classes.
            lost, gained = (
                np.maximum(-change[cells], 0) / (before[cells] + 1e-30),
                np.maximum(change[cells], 0),
            )
            lost, gained = (
                each[:, None] if shares.ndim == 3 else each
                for each in (lost, gained / gained.sum(axis=1, keepdims=True))
            )
            moved = shares[cells] * lost
            shares[cells] += gained * moved.sum(axis=-1, keepdims=True) - moved
            blocks.put("floe_shares", sizes, shares)

    def step(self, given: Mapping[str, Array]) -> None:
        """No output is NaN, which would stop a host that traps it: a cell with missing input gets zeros."""
        with self._ranks.raise_on_all():
            self._set_inputs(given)
            seconds = positive("seconds", given.get("seconds", self._config.step))
        sizes = self._field("area_shares" if self._config.ice.diameter_edges else "floe_diameter").copy()
        self.component.update_until(self.component.get_current_time() + seconds)
        self._checks_time, blocks = False, self._blocks
        for axis in "xy":
            if (name := f"add_stress_{axis}") in given:
                added = np.nan_to_num(self._field(f"stress_{axis}"))
                blocks.put(name, given[name], blocks.take(name, given[name]) + added)
        if "spectrum" in given:
            blocks.put("spectrum", given["spectrum"], np.nan_to_num(self._outgoing()))
        if self._config.physics.breakup:
            self._break(given, sizes)
        missing = blocks.cells[self._field("flags") & Flag.MISSING.value > 0]
        if missing.size and not self._has_warned:
            self._has_warned = True
            warnings.warn(
                f"the ice or the waves are missing or impossible in {missing.size} cells of sea, such as "
                f"cell {missing[0] + 1}. Such cells absorb waves, and get no stress. This is said only once",
                BandmoduleWarning,
                stacklevel=2,
            )

    def get(self, name: str, dest: Array) -> None:
        """Copy a variable, by its standard name, into an array of the host's layout."""
        is_scalar = self.component.get_var_grid(name) == SCALAR
        values = np.nan_to_num(self._field(self.component._variable(name).name))
        if is_scalar:
            dest[...] = values.item()
        else:
            self._blocks.put(f"the array for {name}", dest, values)

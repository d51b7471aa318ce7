"""The work behind the NUOPC cap, whose Fortran only moves fields between ESMF and lists of cells."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bandmodule.errors import BandmoduleWarning, InputError
from bandmodule.fields import WIND
from bandmodule.io.calendars import REAL, calendar_seconds, date_text, to_date
from bandmodule.io.output.restart import restart_date
from bandmodule.physics.ice import ICE_EDGE
from bandmodule.runtime.partition import ranks_of_host
from bandmodule_bmi.cap_driver import Attributes, Restarts
from bandmodule_bmi.cap_mesh import read_mesh
from bandmodule_bmi.component import Array, BandBmi
from bandmodule_bmi.host_keys import dotted, read_with_keys
from bandmodule_bmi.ice_model import DEFAULTS, IceModel

_USUAL_FILE = "bandmodule.toml"  # the stock attributes of CESM and UFS name no configuration
_SEA = ("height", "period", "direction")
_WIND_FIELDS = dict(zip(("Sa_u10m", "Sa_v10m"), WIND, strict=True))
_COPIES = {
    "Sw_Hs": "sea_surface_water_wave__significant_height",
    "Fwxi_taux": "sea_ice__east_component_of_wave_radiation_stress",
    "Fwxi_tauy": "sea_ice__north_component_of_wave_radiation_stress",
    "Sw_elevation_spectrum": "sea_surface_water_wave~outgoing__variance_spectral_density",
}
# CMEPS needs one of these from any wave model. We compute neither, so each has the value that has no effect.
_NEUTRAL = {
    "Sw_lamult": (1.0, "the waves add no Langmuir mixing to the ocean"),
    "Sw_z0": (0.0, "the atmosphere must work out the roughness of the sea itself"),
}


def _warn(text: str) -> None:
    warnings.warn(text, BandmoduleWarning, stacklevel=3)


def _seconds(date: Array, calendar: str) -> float:
    """Since 1970 in the driver's calendar, from its year, month, day and second."""
    year, month, day, second = date.tolist()
    return float((calendar_seconds(year, month, day, calendar) or 0) + second)


def _date(seconds: float, calendar: str) -> str:
    return date_text(to_date(seconds, calendar), calendar)


class Cap:
    """Initializes a ``component`` for a driver.

    ``given`` has the arguments of the ice module's ``setup``, with the positions as ``x`` and ``y``, and the
    dates of the driver's start (``first``) and of this run's (``now``). Beside the driver's own
    ``attributes`` are its ``calendar`` and the names of the fields that are ``connected``.
    """

    def __init__(
        self, component: BandBmi, attributes: Attributes, given: Mapping[str, Array], comm: Any
    ) -> None:
        self._attributes, self._ranks = attributes, ranks_of_host(comm)
        self._connected, calendar = attributes.text("connected").split(), attributes.text("calendar") or REAL
        self._time = _seconds(given["now"], calendar)
        self._saved_at, self._is_first = self._time, True
        with self._ranks.gather_warnings():
            file = attributes.text("config_file") or _USUAL_FILE * Path(_USUAL_FILE).is_file()
            in_file = dict(dotted(read_with_keys(file, {}).values)) if file else {}
            self._restarts = Restarts(attributes, calendar, self._time)
            keys = {"ice.floe_diameter_is": "mean"} | self._restart_keys(in_file)  # as CICE's cap sends it
            arguments = {name: given[name] for name in ("step", "start_time", "cells")}
            if str(in_file.get("spectrum.incoming")).lower() == "forcing":
                first = _seconds(given["first"], calendar)
                dates = {"forcing.start": _date(first, calendar), "forcing.calendar": calendar}
                keys |= {name: value for name, value in dates.items() if name not in in_file}
                arguments["start_time"] = np.asarray(self._time - first)
        if "restart.read" in keys:  # its name shows that it is of this date, whatever its own clock read
            keys["time.start"] = arguments.pop("start_time")
        self._place(given, in_file, keys, arguments)
        component.configure(keys)
        self.sea, self._model = arguments["sea"], IceModel(component, arguments, comm, file)
        running, config = component._running, component._running.config
        clock = running._forcing and running._forcing.forcing.clock
        if "restart.read" in keys and not (clock and restart_date(keys["restart.read"])):
            running.time = config.start
        self.shape = (*config.grid.shape[::-1], 1)[:2]
        self._has_ice = bool(config.restart_from) or not attributes.text("start_type")
        self._diameter = np.zeros(self.sea.size)
        if config.restart_from and config.physics.breakup:
            self._model.get("sea_ice_floe~broken__mean_of_diameter", self._diameter)
        with self._ranks.gather_warnings():
            self._check_fields()
            if clock and clock.text(running.time) != (now := _date(self._time, calendar)):
                _warn(f"the driver's date is {now}, and the forcing is read from {clock.text(running.time)}")

    def _restart_keys(self, in_file: Mapping[str, Any]) -> dict[str, Any]:
        if not self._restarts.continues:
            return {}
        if path := self._restarts.find():
            return {"restart.read": path.absolute()}
        if "restart.read" not in in_file:
            text = f"the driver continues a run, but there is no {self._restarts.path(self._time)}"
            if not self._attributes.is_true("restart_optional"):
                raise InputError(
                    f"{text}. To start from calm water, set the attribute restart_optional = true"
                )
            _warn(f"{text}, so the waves start from calm water")
        return {}

    def _place(
        self,
        given: Mapping[str, Array],
        in_file: Mapping[str, Any],
        keys: dict[str, Any],
        arguments: dict[str, Array],
    ) -> None:
        """Add the land, the grid's shape and the cells' positions to the ``keys`` and the ``arguments``."""
        attributes, sea, is_flat = self._attributes, given["sea"], given["is_flat"]
        x, y = (np.degrees(given[axis]) if given["radians"] else given[axis] for axis in "xy")
        own_mesh, has_land = attributes.text("mesh_wav"), self._ranks.any(not sea.all())
        with self._ranks.gather_warnings():
            if own_mesh and not has_land and attributes.text("mesh_mask") not in ("", "null", "UNSET"):
                sea = read_mesh(attributes.text("mesh_mask")).sea_at(np.column_stack([x, y]))
            elif own_mesh and not has_land and not in_file.keys() & {"grid.file", "grid.land"}:
                _warn(
                    f"the mask of {own_mesh} shows no land, so waves will cross any that there is. "
                    "Name the ocean's mesh in the attribute mesh_mask"
                )
            arguments["sea"], shape = sea, given.get("grid_shape")
            for prefix in ("wav", "grid"):
                if attributes.text(f"{prefix}_nx") or attributes.text(f"{prefix}_ny"):
                    shape = np.array([attributes.count(f"{prefix}_n{axis}") for axis in "xy"])
            # CESM gives a mesh of polygons the shape N by 1.
            if (
                own_mesh
                and (shape is None or shape[1] == 1)
                and not in_file.keys() & {"grid.file", "grid.shape"}
            ):
                mesh = read_mesh(own_mesh)
                if (found := mesh.shape) is None:
                    keys |= mesh.keys
                    return
                shape = np.array(found)
        arguments |= {} if shape is None else {"grid_shape": shape}
        if is_flat:
            keys |= {"grid.x": x[sea], "grid.y": y[sea]}
        else:
            arguments |= {"longitude": x, "latitude": y}

    def _check_fields(self) -> None:
        """Refuse at the start a run whose first step would fail, and say which fields do nothing."""
        config, connected = self._model.component._running.config, self._connected
        for name in _SEA:
            is_sent = f"Sw_incoming_{name}" in connected
            is_set = self._attributes.text(f"incoming_{name}")
            if config.waves.incoming == "forcing" and (is_sent or is_set):
                _warn(f"{'Sw_' * is_sent}incoming_{name} is ignored, because the waves come from [forcing]")
            elif config.waves.incoming != "forcing" and not (is_sent or is_set):
                raise InputError(
                    f"no component sends Sw_incoming_{name}, and the attribute incoming_{name} is not set. "
                    'To take the waves from files, write spectrum.incoming = "forcing" and [forcing] '
                    f"in {_USUAL_FILE}"
                )
        for name, field in _WIND_FIELDS.items():
            if self._model.takes(field) and name not in connected:
                raise InputError(f"physics.wind is true, but no component sends {name}")
        if "Sw_floediam" in connected and "Si_floediam" not in connected:
            raise InputError("Sw_floediam is Si_floediam after breaking, and no component sends that")
        for name in sorted(_NEUTRAL.keys() & connected):
            _warn(f"{name} is {_NEUTRAL[name][0]:g} everywhere, so {_NEUTRAL[name][1]}")
        own, usual = config.bins.frequencies, np.asarray(DEFAULTS["spectrum.frequencies"])
        if self._attributes.is_true("wav_coupling_to_cice") and not (
            own.size == usual.size and np.allclose(own, usual, rtol=0.01)
        ):
            raise InputError(
                "CICE takes the spectrum at Icepack's 25 frequencies, so leave spectrum.frequencies out"
            )

    def _check_ice(self, area: Array, thickness: Array) -> None:
        """The mediator sends zeros for a field that it has not been given."""
        icy = self.sea & (area >= ICE_EDGE) & (area < 1.5)
        cells, bare = self._ranks.sum([icy.sum(), (icy & (thickness <= 0)).sum()])
        if bare > cells / 2:
            raise InputError(
                f"Si_thick is zero in {bare:.0f} of the {cells:.0f} cells with ice, so the waves would "
                "cross it untouched. CICE sends its thickness only with the attribute "
                "wav_coupling_to_cice = .true."
            )

    def _step(self, imports: Mapping[str, Array], seconds: float) -> None:
        area, thickness = imports["Si_ifrac"], imports["Si_thick"]
        self._check_ice(area, thickness)
        arguments = {"area": area, "volume": area * thickness, "seconds": np.asarray(seconds)}
        if self._model.takes(WIND[0]):
            arguments |= {field: imports[name] for name, field in _WIND_FIELDS.items()}
            if self._is_first and not self._ranks.any(arguments[WIND[0]].any()) and self._ranks.rank == 0:
                _warn("Sa_u10m is zero everywhere, as the mediator has it if the atmosphere sends none")
        self._is_first = False
        for name in _SEA:
            if self._model.takes(f"incoming_{name}"):
                sent = imports.get(f"Sw_incoming_{name}")
                arguments[name] = (
                    np.asarray(self._attributes.number(f"incoming_{name}")) if sent is None else sent
                )
        if (sent := imports.get("Si_floediam")) is not None:
            arguments["floe_diameter"] = np.where(sent == 0, self._model.unbroken, sent)
        self._model.step(arguments)
        if sent is not None:
            self._diameter = np.where(sent == 0, 0, arguments["floe_diameter"])

    def step(self, imports: Mapping[str, Array], seconds: float) -> None:
        """Advance from the fields that are connected, and write a restart file if the driver wants one."""
        # In UFS the first step comes before the mediator has any ice. The sea would fill the whole pack.
        if self._has_ice or self._ranks.any(imports["Si_ifrac"].any()):
            self._step(imports, seconds)
        else:
            self._model.component._running.time += seconds
        self._has_ice, self._time = True, self._time + seconds
        if self._restarts.is_due(self._time - seconds, self._time):
            self._save()

    def _save(self) -> None:
        path, self._saved_at = self._restarts.path(self._time), self._time
        with self._ranks.raise_on_all():
            path.parent.mkdir(parents=True, exist_ok=True)
        self._model.component.save_restart(path)

    def export(self, name: str, dest: Array) -> None:
        """Fill ``dest``, which is [bin, cell] and zero, with a field."""
        if name in _COPIES:
            self._model.get(_COPIES[name], dest if name == "Sw_elevation_spectrum" else dest[0])
        else:
            dest[0] = (
                _NEUTRAL[name][0] if name in _NEUTRAL else self.sea if name == "mask" else self._diameter
            )

    def finish(self) -> None:
        if self._restarts.at_end and self._saved_at != self._time:
            self._save()

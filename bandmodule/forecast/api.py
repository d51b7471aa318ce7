"""``bandmodule.run``: the forecast driver for Python."""

import os
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from bandmodule.forecast.dividing import ranks_of_run
from bandmodule.forecast.driver import run_forecast
from bandmodule.physics.own_laws import unlabelled
from bandmodule.runtime.files import PathLike, as_path
from bandmodule.settings import Section, read_settings


def _as_toml_gives(value: Any) -> Any:
    """The value with the types of a TOML file in place of tuples, paths and NumPy's own."""
    if isinstance(value, Mapping):
        return {
            str(key): _as_toml_gives(unlabelled(item) if key == "dissipation" else item)
            for key, item in value.items()
            if item is not None
        }
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, np.datetime64):
        return str(value.astype("datetime64[s]"))
    if isinstance(value, list | tuple | range):
        return [_as_toml_gives(item) for item in value]
    if hasattr(value, "__array__") and not isinstance(value, date):
        return np.asarray(value).tolist()
    return value


def run(config: PathLike | Mapping[str, Any], output: PathLike, *, resume: bool = False) -> Path:
    """Run a forecast and write it to a NetCDF file, as ``bandmodule run`` does.

    The BMI component is stepped in the configured mode, and fed ice and waves from ``[forcing]``.
    Nothing is printed. Under an MPI launcher every rank must make the call, and those that name the same
    output share its work.

    Parameters
    ----------
    config : path or mapping
        A TOML file, or the same tables as nested dictionaries. It is the component's configuration, with
        ``[forcing]`` and ``[output]`` added. Lengths are in metres, times in seconds and angles in degrees.
        The files that it names are relative to the TOML file or, for a dictionary, to the working folder.
    output : path
        The CF NetCDF file to write. An older file of that name is replaced when the run has finished or,
        with ``restart.every``, at its first restart. Stations go to a file of their own beside it.
    resume : bool, default False
        Carry on a run that was cut off, from its last restart, and end with the file that an unbroken run
        gives. The configuration needs ``restart.write`` and ``restart.every``. If nothing has been saved
        yet, the run starts from its beginning.

    Returns
    -------
    pathlib.Path
        The file that was written, for `xarray.open_dataset`. It holds, over time and the grid,
        ``significant_height`` (m), ``mean_period`` (s), ``mean_direction`` (degrees clockwise from north,
        coming from), ``directional_spread`` (degrees), ``stress_x`` and ``stress_y`` (Pa), ``flags``, and
        the ice as it was fed. Break-up adds ``significant_strain`` and ``broken_diameter`` (m), and
        propagate mode its energy budget (J).

    Raises
    ------
    InputError
        If the configuration or a file cannot be used; the message names the cause.

    Warns
    -----
    BandmoduleWarning
        For input that was used but deserves a look, such as cells that the forcing does not cover.

    Examples
    --------
    >>> config = {
    ...     "mode": "propagate",
    ...     "preset": "forecast",
    ...     "time": {"end": 7200},
    ...     "grid": {"shape": [10, 20], "spacing": [2000, 2000]},
    ...     "forcing": {
    ...         "concentration": 0.7,
    ...         "thickness": 1.0,
    ...         "edge": {"bearing": 90},
    ...         "sea": {"height": 2.0, "period": 9.0, "direction": 270},
    ...     },
    ... }
    >>> waves = xr.open_dataset(bm.run(config, "swell.nc"))
    """
    path = as_path("the output", output)
    ranks = ranks_of_run(path)
    with ranks.together():
        top = (
            Section(_as_toml_gives(config), Path("<config>"))
            if isinstance(config, Mapping)
            else read_settings(config)
        )
    run_forecast(top, path, ranks, resume)
    return path

"""Formats that wavespectra reads whole: buoys, and the small files of other models."""

import io
import re
from pathlib import Path

import numpy as np
import wavespectra
import xarray as xr
from wavespectra.input import ndbc_ascii

from bandmodule.errors import InputError
from bandmodule.io.cf import DENSITY_UNITS
from bandmodule.io.spectra.arrays import from_dataset
from bandmodule.io.spectra.stored import Stored, open_bytes

_NDBC_MISSING = 999.0
_NDBC_SUFFIXES = (".data_spec", ".swdir", ".swdir2", ".swr1", ".swr2")


def _ndbc_files(path: Path) -> list[Path]:
    """The five files of a buoy's density and moments, from the name of any of them."""
    if historical := re.fullmatch(r"(\w{5})[wdijk](\w?\d{4}.*)", path.name):
        files = [path.with_name(letter.join(historical.groups())) for letter in "wdijk"]
    else:
        files = [path.with_suffix(suffix) for suffix in _NDBC_SUFFIXES]
    if absent := [file.name for file in files if not file.is_file()]:
        raise InputError(f"{path} holds no directional spectra without {', '.join(absent)} beside it")
    return files


def _read_ndbc(path: Path) -> xr.Dataset:
    """wavespectra's reader keeps 999 as a value, and the archives' r1 and r2 in hundredths."""
    frames = [ndbc_ascii.read_file(str(file)) for file in _ndbc_files(path)]
    frames = [frame[~frame.index.duplicated()].drop(columns="Sep_Freq", errors="ignore") for frame in frames]
    times = frames[0].index.sort_values()
    parts = np.array([frame.reindex(times).to_numpy(float) for frame in frames])[..., None]
    parts[parts == _NDBC_MISSING] = np.nan
    parts[1:, np.isnan(parts[1:]).any(axis=0)] = 0.0  # no moments: no preferred direction
    if parts[3:].max() > 2:
        parts[3:] /= 100
    directions = np.arange(0.0, 360.0, 10.0)
    axes = {"time": times.values, "freq": np.array(frames[0].columns, dtype=float), "dir": directions}
    return xr.Dataset({"efth": (tuple(axes), ndbc_ascii.construct_spectra(*parts, directions))}, axes)


def _with_true_bins(dataset: xr.Dataset, assumed: float) -> xr.Dataset:
    """wavespectra divides energy by the gap between the first two directions, even if north lies in it."""
    return dataset.assign(efth=dataset.efth * assumed / (360 - assumed)) if assumed > 180 else dataset


def _read_octopus(path: Path) -> xr.Dataset:
    """wavespectra's reader stops after one site."""
    with open_bytes(path) as file:
        text = file.read().decode(errors="replace")
    parts = re.split(r"(?m)^(?=.*\nnfreqs\s*,)", text)[1:]
    sites = [wavespectra.read_octopus(io.StringIO(part, newline=None)) for part in parts]
    dataset = xr.concat(sites, "site", join="outer").assign_coords(site=np.arange(1, len(sites) + 1))
    return _with_true_bins(dataset, dataset.efth.spec.dd)


def _read_funwave(path: Path, components: bool) -> xr.Dataset:
    dataset = (wavespectra.read_funwave_new if components else wavespectra.read_funwave)(str(path))
    if "dir" not in dataset.dims:
        return dataset
    first_words = [line.split()[0] for line in path.read_text().splitlines() if line.strip()]
    count = int(first_words[0])
    directions = np.array(first_words[2 + count :][: count if components else 2], dtype=float)
    first, second = 360 - (90 + (np.unique(directions) if components else directions)[:2]) % 360
    return _with_true_bins(dataset, abs(second - first))


def _read_spotter(path: Path) -> xr.Dataset:
    with open_bytes(path) as file:
        kind = "json" if file.read(256).lstrip().startswith(b"{") else "csv"
    return wavespectra.read_spotter([str(path)], filetype=kind)


def _read_obscape(path: Path) -> xr.Dataset:
    dataset = wavespectra.read_obscape([str(path)])
    position = {"lon": "Longitude [deg]", "lat": "Latitude [deg]"}
    return dataset.assign(
        {key: float(dataset.attrs[at]) for key, at in position.items() if dataset.attrs.get(at)}
    )


def _read_datawell(path: Path) -> xr.Dataset:
    if "}" not in path.stem:
        raise InputError(
            f"{path} must keep Datawell's name, which holds its time: buoy}}2024-09-09T01h15Z.spt"
        )
    return wavespectra.read_datawell([str(path)])


_READERS = {
    "ndbc_ascii": _read_ndbc,
    "octopus": _read_octopus,
    "spotter": _read_spotter,
    "obscape": _read_obscape,
    "datawell": _read_datawell,
    "funwave": lambda path: _read_funwave(path, components=False),
    "funwave_new": lambda path: _read_funwave(path, components=True),
    "triaxys": lambda path: wavespectra.read_triaxys([str(path)]),  # in a list, a name is not a pattern
}


def read_whole(path: Path, name: str) -> Stored:
    """A file in the format of wavespectra's ``read_<name>``."""
    dataset = _READERS[name](path) if name in _READERS else getattr(wavespectra, f"read_{name}")(str(path))
    if dataset.efth.sizes.get("dir", 1) == 1:
        raise InputError(f"{path} holds no directional spectra, only spectra over frequency")
    return from_dataset(dataset, "efth", DENSITY_UNITS, "coming_from")

"""The small files of other models, which wavespectra reads whole."""

import io
import re
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import xarray as xr

from bandmodule.errors import InputError
from bandmodule.fields import DENSITY_UNITS
from bandmodule.io.datasets import variables_of
from bandmodule.io.waves.spectra.arrays.axes import spectral_axes
from bandmodule.io.waves.spectra.arrays.models import lazily
from bandmodule.io.waves.spectra.stored import PER_HERTZ, SpectraFile, Stored
from bandmodule.io.waves.spectra.text.files import read_text


def _reader(name: str) -> Callable[..., xr.Dataset]:
    import wavespectra  # it takes a second, which no other format should pay

    return getattr(wavespectra, f"read_{name}")


def _stored(source: SpectraFile, dataset: xr.Dataset) -> Stored:
    if dataset.sizes.get("dir") == 1:
        dataset = dataset.isel(dir=0, drop=True)
    variables = variables_of(dataset.compute())
    efth = next(each for each in variables if each.name == "efth")
    source = SpectraFile(source.path, "", variables, None, source.closing)
    units = DENSITY_UNITS if "dir" in dataset.dims else PER_HERTZ
    return lazily(source, efth, spectral_axes(efth), units, "coming_from")[0]


def _with_true_bins(dataset: xr.Dataset, assumed: float) -> xr.Dataset:
    """wavespectra divides energy by the gap between the first two directions, even if north lies in it."""
    return dataset.assign(efth=dataset.efth * assumed / (360 - assumed)) if assumed > 180 else dataset


def read_octopus(source: SpectraFile) -> Stored:
    """Every site of an Octopus file; wavespectra's reader stops after one."""
    parts = re.split(r"(?m)^(?=.*\nnfreqs\s*,)", read_text(source.path))[1:]
    sites = [_reader("octopus")(io.StringIO(part)) for part in parts]
    dataset = xr.concat(sites, "site", join="outer").assign_coords(site=np.arange(1, len(sites) + 1))
    return _stored(source, _with_true_bins(dataset, dataset.efth.spec.dd))


def _read_funwave(source: SpectraFile, components: bool) -> Stored:
    text = read_text(source.path)
    first_words = [line.split()[0] for line in text.splitlines() if line]
    count = int(first_words[0])
    if count > len(first_words):
        raise InputError(f"it is cut short: it has {len(first_words)} lines, for {count} frequencies")
    with TemporaryDirectory() as folder:  # wavespectra opens a file in the locale's encoding
        copy = Path(folder) / "spectrum.txt"
        copy.write_text(text, "ascii", "replace")
        dataset = _reader("funwave_new" if components else "funwave")(str(copy))
    if dataset.sizes.get("dir", 1) > 1:
        directions = np.array(first_words[2 + count :][: count if components else 2], dtype=float)
        first, second = 360 - (90 + (np.unique(directions) if components else directions)[:2]) % 360
        dataset = _with_true_bins(dataset, abs(second - first))
    return _stored(source, dataset)


def read_funwave(source: SpectraFile) -> Stored:
    """FUNWAVE's amplitudes over frequency and direction."""
    return _read_funwave(source, components=False)


def read_funwave_components(source: SpectraFile) -> Stored:
    """FUNWAVE's list of wave components."""
    return _read_funwave(source, components=True)


def read_json(source: SpectraFile) -> Stored:
    """The JSON that wavespectra writes."""
    return _stored(source, _reader("json")(io.StringIO(read_text(source.path))))


def read_xwaves(source: SpectraFile) -> Stored:
    """The MATLAB file of XWaves."""
    return _stored(source, _reader("xwaves")(str(source.path)))

"""Telling a file's format from its content."""

import re
from pathlib import Path

from bandmodule.errors import InputError
from bandmodule.io.netcdf import is_netcdf
from bandmodule.io.spectra.stored import open_bytes

# By the names of wavespectra's readers: what each is, and a pattern in the first bytes of its files.
_MARKED = {
    "swan": ("SWAN text", rb"\A\s*SWAN\s"),
    "ww3_station": ("WAVEWATCH III text", rb"\A\s*'WAVEWATCH III SPECTRA'"),
    "xwaves": ("XWaves MATLAB file", rb"\AMATLAB 5"),
    "octopus": ("Octopus text", rb"\A.*\nnfreqs\s*,"),
    "triaxys": ("TRIAXYS buoy report", rb"TRIAXYS BUOY"),
    "awac": ("Nortek AWAC sentences", rb"(?m)^\$PNOR"),
    "obscape": ("Obscape buoy table", rb"# *Rows \[Hz\]"),
    "ndbc_ascii": ("NDBC text", rb"\A#?YY(YY)?\s+MM\s+DD\s+hh"),
    "json": ("wavespectra JSON", rb'\A\s*\{\s*"(coords|attrs|dims|data_vars)"'),
    "spotter": ("Spotter buoy data", rb'\A.*Epoch Time|\A\s*\{[\s\S]*"(spotterId|waves|frequencyData)"'),
    "datawell": ("Datawell buoy spectrum", rb"\A([ \t]*[-+.\deE]+\s*?\n){12}[^,\n]+(,[^,\n]+){5}"),
    "funwave": ("FUNWAVE spectrum", rb"\A\s*\d+[ \t]+\d+[^\d\n]*\n\s*[\d.]+[^\d\n]*\n"),
    "funwave_new": ("FUNWAVE wave components", rb"\A\s*\d+[^\d\n]*\n\s*[\d.]+[^\d\n]*\n"),
}
# Layouts of NetCDF and Zarr, which are told apart by their variables.
LAYOUTS = {
    "ww3": "WAVEWATCH III NetCDF",
    "era5": "ERA5 NetCDF",
    "ncswan": "SWAN NetCDF",
    "wwm": "WWM NetCDF",
    "ndbc": "NDBC NetCDF",
    "wavespectra": "NetCDF in the wavespectra layout",
    "netcdf": "NetCDF",
}
FORMATS = LAYOUTS | {name: described for name, (described, _) in _MARKED.items()}


def detect(path: Path) -> str:
    """The name of a file's format; ``"netcdf"`` stands for all of ``LAYOUTS``."""
    if path.is_dir() and any((path / name).exists() for name in (".zgroup", "zarr.json")):
        return "netcdf"
    with open_bytes(path) as file:
        start = file.read(1 << 14)
    if is_netcdf(start):
        return "netcdf"
    if start.startswith(b"GRIB"):
        raise InputError(f"{path} is GRIB; convert it with ecCodes' grib_to_netcdf")
    for name, (_, pattern) in _MARKED.items():
        if re.search(pattern, start.removeprefix(b"\xef\xbb\xbf")):
            return name
    raise InputError(
        f"{path} holds no spectra in a known format; if it should, give --format: {', '.join(FORMATS)}"
    )

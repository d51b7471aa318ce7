"""The formats of spectra. One record for each says how to know its files, and how to read them."""

import re
import zipfile
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

from bandmodule.errors import InputError
from bandmodule.io.datasets import container_of, refuse_if_compressed
from bandmodule.io.waves.spectra.arrays import ecmwf, frequency_spectra, models
from bandmodule.io.waves.spectra.stored import SpectraFile, Stored
from bandmodule.io.waves.spectra.text import awac, buoys, frequency_table, library, ndbc, spotter, swan, ww3
from bandmodule.io.waves.spectra.text.files import start_of
from bandmodule.runtime.netcdf import is_netcdf


@dataclass(frozen=True)
class Format:
    """A format of spectra."""

    description: str  # for the user
    recognises: Callable[[SpectraFile], bool]
    read: Callable[[SpectraFile], Stored]
    of_arrays: bool = True  # NetCDF, Zarr or GRIB, and not text


def _text(description: str, pattern: str, read: Callable[[SpectraFile], Stored]) -> Format:
    """A text format, known by a regular expression for its first lines."""
    return Format(description, lambda source: bool(re.search(pattern, source.start)), read, False)


# A file has the first format that recognises it. Where wavespectra has a reader, the name is the same.
FORMATS = {
    "era5": Format("ERA5 NetCDF", ecmwf.is_era5, ecmwf.read_era5),
    "ecwam": Format("ECMWF NetCDF", ecmwf.is_ecwam, ecmwf.read_ecwam),
    "ncswan": Format("SWAN NetCDF", models.holds("density"), models.read_swan),
    "wwm": Format("WWM NetCDF", models.holds("AC"), models.read_wwm),
    "metno": Format("MET Norway's WAM NetCDF", models.is_wam, models.read_wam),
    "ww3": Format("WAVEWATCH III NetCDF", models.is_ww3, models.read_ww3),
    "wavespectra": Format(
        "NetCDF in the wavespectra layout", models.holds(*models.WAVESPECTRA), models.read_wavespectra
    ),
    "ndbc": Format("NDBC NetCDF", frequency_spectra.is_ndbc, frequency_spectra.read),
    "frequency": Format("NetCDF of frequency spectra", frequency_spectra.recognises, frequency_spectra.read),
    "netcdf": Format("NetCDF", lambda source: True, models.read_any),
    "swan": _text("SWAN text", r"\A\s*SWAN\s", swan.read),
    "ww3_station": _text("WAVEWATCH III text", r"\A\s*'WAVEWATCH III SPECTRA'", ww3.read),
    "xwaves": _text("XWaves MATLAB file", r"\AMATLAB 5", library.read_xwaves),
    "octopus": _text("Octopus text", r"\A.*\nnfreqs\s*,", library.read_octopus),
    "triaxys": _text("TRIAXYS buoy report", r"TRIAXYS BUOY", buoys.read_triaxys),
    "awac": _text("Nortek AWAC sentences", r'(?m)^"?\$PNOR', awac.read),
    "obscape": _text("Obscape buoy table", r"(?i)# *Rows \[Hz\]", buoys.read_obscape),
    "ndbc_ascii": _text("NDBC text", r"\A\s*#?YY(YY)?\s+MM\s+DD\s+hh", ndbc.read),
    "json": _text("wavespectra JSON", r'\A\s*\{\s*"(coords|attrs|dims|data_vars)"', library.read_json),
    "spotter": _text("Spotter buoy data", spotter.PATTERN, spotter.read),
    "csv": Format("table of a frequency spectrum", frequency_table.recognises, frequency_table.read, False),
    "datawell": Format("Datawell buoy spectrum", buoys.is_datawell, buoys.read_datawell, False),
    "funwave": _text(
        "FUNWAVE spectrum", r"\A\s*\d+[ \t]+\d+[^\d\n]*\n\s*[\d.]+[^\d\n]*\n", library.read_funwave
    ),
    "funwave_new": _text(
        "FUNWAVE wave components", r"\A\s*\d+[^\d\n]*\n\s*[\d.]+[^\d\n]*\n", library.read_funwave_components
    ),
}


def _first_lines(path: Path) -> str:
    """The start of a file that is not one of arrays. What only another program can open is refused."""
    start, text = start_of(path)
    if start.startswith(b"PK") and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            if {"xl/workbook.xml", "content.xml"} & set(archive.namelist()):
                raise InputError(f"{path} is a spreadsheet's workbook; save its sheet as CSV")
    if is_netcdf(start) or start.startswith(
        (b"GRIB", b"PK", b"BZh", b"\xfd7zXZ")
    ):  # only text may be gzipped
        refuse_if_compressed(path)
    if not text.strip():
        raise InputError(f"{path} is empty")
    return text


def open_source(
    path: Path, name: str | None, variable: str | None, closing: ExitStack
) -> tuple[SpectraFile, Format]:
    """Open a file until ``closing``. Its format is the one of this ``name``, or is found from its content."""
    named = FORMATS[name] if name else None
    container = container_of(path)
    if container is None:
        source = SpectraFile(path, _first_lines(path), [], None, closing)
    else:
        source = SpectraFile(path, "", closing.enter_context(container.open(path)), variable, closing)
    possible = [each for each in FORMATS.values() if each.of_arrays == (container is not None)]
    if named is not None and named not in possible:
        kind = container.name if container else "not NetCDF, Zarr or GRIB"
        raise InputError(f"{path} is {kind}, so its format cannot be {name!r}")
    found = named or next((each for each in possible if each.recognises(source)), None)
    if found is None:
        names = ", ".join(key for key, each in FORMATS.items() if each in possible)
        raise InputError(f"{path} holds no spectra in a known format; if it should, give --format: {names}")
    if container is not None:
        return source, replace(found, description=found.description.replace("NetCDF", container.name))
    if variable is not None:
        raise InputError(f"{path} is {found.description}, which has no variables to choose from")
    return source, found

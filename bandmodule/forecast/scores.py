"""A forecast against buoys: matching their records in place and time, and scoring the heights."""

import json
import os
import warnings
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from bandmodule.cells.bins import Bins
from bandmodule.cells.geometry import Floats, offsets
from bandmodule.errors import BandmoduleWarning, InputError
from bandmodule.fields import DENSITY_UNITS, Flag
from bandmodule.io.calendars import date_labels, seconds
from bandmodule.io.datasets import variables_of
from bandmodule.io.grids.interpolation import cells_at
from bandmodule.io.grids.layout import find_layout
from bandmodule.io.tracks import Track, along_records
from bandmodule.io.variables import by_name
from bandmodule.io.waves.axes import bins_of
from bandmodule.io.waves.spectra.reading import open_spectra, summed_over_direction
from bandmodule.io.waves.spectra.stored import PER_HERTZ
from bandmodule.io.waves.spectra_on_grid import rebinning
from bandmodule.keys import FINITE, Key
from bandmodule.runtime.files import PathLike, as_path, matching_files
from bandmodule.runtime.netcdf import open_netcdf
from bandmodule.runtime.partition import Cells
from bandmodule.units import convert

_CLEAR = 5.0  # a bin counts where it is this many times the sensor's noise
_LOUDEST_FLOOR = 1e-8  # m² s Hz⁴; four times that of the noisiest buoy on ice that we have seen
_PERIODS = np.array([2.0, 4, 6, 8, 10, 12, 15, 20, 35])  # s; the edges of the bands of period
_NEAR = 5e3  # m; a station serves a buoy this near, or within a cell's size
_FAINT = 1e-4  # m; in a logarithm, a lower model height counts as this
REASONS = (
    "no spectrum or position",
    "outside the forecast's times",
    "outside its grid, or far from its stations",
    "on land, or missing in the forecast",
    "under the sensor's noise",
)
Buoys = PathLike | xr.Dataset | xr.DataArray


class _Records(NamedTuple):
    """The records of one file."""

    names: NDArray[np.str_]
    times: Floats
    longitude: Floats
    latitude: Floats
    density: Floats  # [record, frequency]; m² s
    bins: Bins


def _frequency_spectra(efth: xr.DataArray) -> tuple[xr.DataArray, Bins]:
    """E(f) in m² s with the frequency last, and its bins."""
    if "freq" not in efth.dims:
        raise InputError("a buoy's spectra must lie over the dimension freq")
    bare, units = "dir" not in efth.dims, efth.attrs.get("units")
    if not bare:
        efth = summed_over_direction(convert(efth, units, DENSITY_UNITS, "efth"))
    elif units:
        efth = convert(efth, units, PER_HERTZ, "efth")
    return efth.transpose(..., "freq"), bins_of(efth.expand_dims(dir=45.0 * np.arange(8)), "coming_from")


def _read_buoys(source: Buoys) -> _Records:
    if isinstance(source, xr.Dataset | xr.DataArray):
        name, efth = "buoy", source.get("efth") if isinstance(source, xr.Dataset) else source
        if efth is None:
            raise InputError("a dataset of buoys must hold efth, as read_spectra gives it")
    else:
        with open_spectra(as_path("a buoy's file", source), any_direction=True) as spectra:
            name, efth = Path(source).stem, spectra.efth.compute()
    density, bins = _frequency_spectra(efth)
    return _Records(
        *along_records(density.isel(freq=0, drop=True), name),
        density.values.reshape(-1, density.shape[-1]),
        bins,
    )


def noise_floor(density: Floats, frequencies: Floats, names: NDArray[np.str_]) -> Floats:
    """[record, frequency]. Noise in an acceleration is white, so that in the elevation goes as f⁻⁴.

    Its level is that of each buoy's quietest bins. A record whose spectrum falls from the lowest frequencies
    on has more, as a buoy that rocks in open water does.
    """
    level = np.where(density > 0, density * frequencies**4, np.inf)
    quietest, floor = median_filter(level, (1, 5), mode="mirror").min(axis=1), np.zeros(len(density))
    for name in np.unique(names[np.isfinite(quietest)]):
        floor[names == name] = min(
            1.5 * np.percentile(quietest[(names == name) & np.isfinite(quietest)], 10), _LOUDEST_FLOOR
        )
    if frequencies.size > 4 and frequencies[0] < 0.051:
        falls = (density[:, :2].sum(axis=1) > density[:, 2:4].sum(axis=1)) & (density[:, :4] > 0).all(axis=1)
        floor[falls] = np.maximum(floor[falls], level[falls, :4].mean(axis=1))
    return floor[:, None] / frequencies**4


class _Forecast:
    """A file of maps or of stations, read at the places and times of records."""

    def __init__(self, data: xr.Dataset) -> None:
        if not {"significant_height", "time", "lon", "lat"} <= set(data.variables):
            raise InputError("the forecast must be an output of run, on a grid with longitude and latitude")
        self.data, self._times = data, seconds(np.atleast_1d(data["time"].values))
        self.spectra = next(
            (data[name] for name in ("efth", "outgoing", "transmitted") if name in data), None
        )
        self._dims = [dim for dim in data["significant_height"].dims if dim != "time"]

    def _places(self, buoys: _Records) -> Cells:
        """The station or the cell of each record, or -1."""
        if self._dims != ["site"]:
            placed = self.data.drop_dims("time").assign(
                significant_height=self.data["significant_height"].isel(time=0, drop=True)
            )
            variables = variables_of(placed)
            layout = find_layout(variables, by_name(variables, "significant_height", "the forecast"))
            assert layout is not None
            return cells_at(layout.grid, buoys.longitude, buoys.latitude, True)
        lon, lat = (
            self.data[name]
            .variable.set_dims({"site": self.data.sizes["site"], "time": self._times.size})
            .values
            for name in ("lon", "lat")
        )
        apart = np.full((len(lon), buoys.times.size), np.inf)
        for site in np.flatnonzero(np.isfinite(lon).any(axis=1)):
            known = np.isfinite(lon[site])
            there = Track("", self._times[known], lon[site, known], lat[site, known]).at(buoys.times, 0)
            apart[site] = np.nan_to_num(
                abs(offsets(*there, buoys.longitude, buoys.latitude, True)), nan=np.inf
            )
        return np.where(
            apart.min(axis=0) <= max(_NEAR, self.data.attrs.get("cell_size", 0)), apart.argmin(axis=0), -1
        )

    def match(self, buoys: _Records) -> tuple[Cells, NDArray[np.int64]]:
        """The place of each record, and the number in ``REASONS`` of why it has none, or -1."""
        places, known = (
            self._places(buoys),
            np.isfinite(buoys.times + buoys.longitude + buoys.latitude + buoys.density.sum(axis=1)),
        )
        during = (buoys.times >= self._times[0]) & (buoys.times <= self._times[-1])
        return places, np.select([~known, ~during, places < 0], [0, 1, 2], -1)

    def at(self, variable: xr.DataArray, times: Floats, places: Cells) -> Floats:
        """[record, ...], linear in time. Only the records and cells that are needed are read."""
        position = np.interp(times, self._times, np.arange(self._times.size))
        found = np.zeros(
            (times.size, *(size for dim, size in variable.sizes.items() if dim not in ("time", *self._dims)))
        )
        for record in np.unique([np.floor(position), np.ceil(position)]).astype(int):
            near = np.flatnonzero(abs(position - record) < 1)
            indices = np.unravel_index(places[near], [variable.sizes[dim] for dim in self._dims])
            values = variable.variable.isel(
                {"time": record}
                | {dim: xr.Variable("near", at) for dim, at in zip(self._dims, indices, strict=True)}
            )
            found[near] += (values.transpose("near", ...).values.T * (1 - abs(position[near] - record))).T
        return found


def _matched(
    forecast: _Forecast, buoys: _Records, noise: float | None
) -> tuple[xr.Dataset, NDArray[np.int64]]:
    """The records that can be scored, and the reason for each that cannot."""
    places, reasons = forecast.match(buoys)
    frequencies, widths, used = (
        buoys.bins.frequencies,
        buoys.bins.frequency_widths,
        np.flatnonzero(reasons < 0),
    )
    floor = (
        noise_floor(buoys.density, frequencies, buoys.names)[used]
        if noise is None
        else noise * (0.1 / frequencies) ** 4
    )
    where, clear = (buoys.times[used], places[used]), buoys.density[used] > _CLEAR * floor
    whole, flags = (forecast.at(forecast.data[name], *where) for name in ("significant_height", "flags"))
    model = np.full(clear.shape, np.nan)
    if forecast.spectra is not None:
        spectra = forecast.spectra.transpose(..., "freq", "dir")
        shares = rebinning(bins_of(spectra, "coming_from"), buoys.bins).frequencies
        model = (forecast.at(spectra, *where).sum(axis=-1) * 360 / spectra.sizes["dir"]) @ shares.T
        clear &= shares.sum(axis=1) > 0.999
    measured = np.where(clear, buoys.density[used] - floor, 0.0) * widths
    model, bands = (
        np.where(clear, model, 0.0) * widths,
        np.digitize(1 / frequencies, _PERIODS) == np.arange(1, _PERIODS.size)[:, None],
    )
    height = whole if forecast.spectra is None else 4 * np.sqrt(model.sum(axis=1))
    ashore = (np.round(flags) == Flag.LAND) & (whole == 0)
    reasons[used] = np.select([np.isnan(whole) | ashore, clear.sum(axis=1) < 2], [3, 4], -1)
    metres, in_band = {"units": "m"}, np.where(clear @ bands.T, 1, np.nan)
    records = xr.Dataset(
        {
            "measured_height": ("record", 4 * np.sqrt(measured.sum(axis=1)), metres),
            "model_height": ("record", height, metres),
            "measured_height_by_period": (
                ("record", "period"),
                4 * np.sqrt(measured @ bands.T) * in_band,
                metres,
            ),
            "model_height_by_period": (("record", "period"), 4 * np.sqrt(model @ bands.T) * in_band, metres),
        },
        {
            "buoy": ("record", buoys.names[used]),
            "time": ("record", date_labels(where[0])),
            "lon": ("record", buoys.longitude[used]),
            "lat": ("record", buoys.latitude[used]),
        },
    )
    for end in ("low", "high") if "significant_height_low" in forecast.data else ():
        # The members' spectra are not kept, so they are taken to have the control's share in these bins.
        values = forecast.at(forecast.data[f"significant_height_{end}"], *where)
        records[f"model_height_{end}"] = (
            "record",
            values * np.divide(height, whole, out=np.ones(whole.size), where=whole > 0),
            metres,
        )
    return records.isel(record=reasons[used] < 0), reasons[reasons >= 0]


def _scores(model: xr.DataArray, measured: xr.DataArray, suffix: str) -> dict[str, xr.DataArray]:
    error, ratio = model - measured, xr.apply_ufunc(np.log10, model.clip(_FAINT) / measured)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of bands with no records
        scores = {
            "bias": (error.mean("record"), "m", "mean of model less measured height"),
            "rms_error": ((error**2).mean("record") ** 0.5, "m", "root of its mean square"),
            "correlation": (xr.corr(model, measured, "record"), "1", "of the heights"),
            "log10_bias": (ratio.mean("record"), "1", "mean of log10(model / measured)"),
            "log10_error": (abs(ratio).mean("record"), "1", "mean of |log10(model / measured)|"),
            "count": (error.count("record"), "1", "records that are scored"),
        }
    return {
        name + suffix: values.assign_attrs(units=units, long_name=about)
        for name, (values, units, about) in scores.items()
    }


def _stations_beside(path: Path, maps: xr.Dataset) -> Path | None:
    with suppress(KeyError, ValueError):
        named = json.loads(maps.attrs["configuration"])["output"]["stations"].get("file")
        stations = path.parent / named if named else path.with_stem(f"{path.stem}_stations")
        return stations if stations.exists() else None
    return None


def _open(source: PathLike | xr.Dataset, stack: ExitStack) -> list[_Forecast]:
    """The forecast's own file, after its stations if those have the spectra that it lacks."""
    if isinstance(source, xr.Dataset):
        return [_Forecast(source)]
    path = as_path("the forecast", source)
    file = stack.enter_context(open_netcdf(path))
    maps = _Forecast(xr.open_dataset(xr.backends.NetCDF4DataStore(file), decode_timedelta=False))
    stations = _stations_beside(path, maps.data) if maps.spectra is None else None
    others = _open(stations, stack)[-1:] if stations and stations != path else []
    same = [
        each
        for each in others
        if each.spectra is not None
        and each.data.attrs.get("configuration") == maps.data.attrs["configuration"]
    ]
    return [*same, maps]


def compare(
    forecast: PathLike | xr.Dataset, buoys: Buoys | Sequence[Buoys], *, noise: float | None = None
) -> xr.Dataset:
    """Match a forecast with buoys in place and time, and score its wave heights.

    A height is 4√m0 over the frequencies that both resolve, and in which the buoy is five times above its
    noise. That needs the forecast's spectra: name the buoys in its ``output.stations.tracks``. Without
    spectra, the model's height is that of all its frequencies, and there are no scores by period.

    Parameters
    ----------
    forecast : path or xarray.Dataset
        The maps or the stations that `run` wrote. Given the maps' file, its stations are used where they
        serve.
    buoys : path, xarray.Dataset, or a sequence of them
        Files of spectra with times and positions, or what `read_spectra` gives.
    noise : float, optional
        The sensors' noise at 0.1 Hz, in m² s; it goes as f⁻⁴. By default it is found from each buoy's
        records.

    Returns
    -------
    xarray.Dataset
        Over ``record``: ``measured_height`` and ``model_height`` (m), the same ``_by_period``, and
        ``height_ratio``, which is model over measured. The scores ``bias``, ``rms_error``, ``correlation``,
        ``log10_bias``, ``log10_error`` and ``count``, each also ``_by_period``. For an ensemble,
        ``model_height_low`` and ``_high`` and their ``coverage``, the share of measured heights between them.
        ``left_out`` counts the other records by their ``reason``.
    """
    noise = None if noise is None else Key("", (0, FINITE[1])).checked("noise", noise, [float])
    sources = [buoys] if isinstance(buoys, str | os.PathLike | xr.Dataset | xr.DataArray) else list(buoys)
    files = [
        _read_buoys(each)
        for source in sources
        for each in (matching_files(Path(source)) if isinstance(source, str | os.PathLike) else [source])
    ]
    if not files:
        raise InputError("there are no buoys to compare the forecast with")
    with ExitStack() as stack:
        for candidate in _open(forecast, stack):
            parts, reasons = zip(*(_matched(candidate, each, noise) for each in files), strict=True)
            if any(each.sizes["record"] for each in parts):
                break
    matched, counts = xr.concat(parts, "record"), np.bincount(np.concatenate(reasons), minlength=len(REASONS))
    if not matched.sizes["record"]:
        causes = "; ".join(
            f"{count} {reason}" for reason, count in zip(REASONS, counts, strict=True) if count
        )
        raise InputError(f"none of the buoys' records can be compared with the forecast: {causes}")
    if candidate.spectra is None:
        text = (
            "the forecast has no spectra at the buoys, so its heights hold frequencies that the buoys do not "
            "resolve; name the buoys in output.stations.tracks"
        )
        warnings.warn(text, BandmoduleWarning, stacklevel=2)
        matched["model_height_by_period"][:] = np.nan
    matched["height_ratio"] = (matched["model_height"] / matched["measured_height"]).assign_attrs(units="1")
    for suffix in ("", "_by_period"):
        matched = matched.assign(
            _scores(matched[f"model_height{suffix}"], matched[f"measured_height{suffix}"], suffix)
        )
    if "model_height_low" in matched:
        measured = matched["measured_height"]
        matched["coverage"] = (
            (measured >= matched["model_height_low"]) & (measured <= matched["model_height_high"])
        ).mean()
    matched["left_out"], matched["period_bounds"] = (
        ("reason", counts),
        (("period", "bound"), np.stack([_PERIODS[:-1], _PERIODS[1:]], axis=1)),
    )
    periods = (
        "period",
        (_PERIODS[:-1] + _PERIODS[1:]) / 2,
        {"long_name": "middle of the band of period", "units": "s", "bounds": "period_bounds"},
    )
    return matched.assign_coords(reason=list(REASONS), period=periods).assign_attrs(
        title="a forecast against buoys"
    )

"""A forecast against buoys: matching their records in place and time, and scoring the heights."""

import json
import os
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from bandmodule.cells.bins import Bins
from bandmodule.cells.geometry import Floats, offsets
from bandmodule.errors import BandmoduleWarning, InputError
from bandmodule.fields import DENSITY_UNITS, Flag
from bandmodule.forecast.stations import stations_beside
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
_UNKNOWN, _OTHER_TIME, _NO_VALUE, _FAR, _ASHORE, _NOISE = REASONS = (
    "no spectrum, time or position",
    "outside the forecast's times",
    "outside its grid, or where it has no value",
    "far from its stations",
    "on land",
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
    units = efth.attrs.get("units")
    if "dir" in efth.dims:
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
    labels = along_records(density.isel(freq=0, drop=True), name)
    return _Records(*labels, density.values.reshape(-1, density.shape[-1]), bins)


def noise_floor(density: Floats, frequencies: Floats, names: NDArray[np.str_]) -> Floats:
    """[record, frequency]. Noise in an acceleration is white, so that in the elevation goes as f⁻⁴.

    Its level is that of each buoy's quietest bins. A buoy that rocks in short waves has more, and its
    spectrum then falls from the lowest frequencies on. So does that of a long swell, but without short waves.
    """
    level = np.where(density > 0, density * frequencies**4, np.inf)
    quietest, floor = median_filter(level, (1, 5), mode="mirror").min(axis=1), np.zeros(len(density))
    for name in np.unique(names[np.isfinite(quietest)]):
        own = quietest[(names == name) & np.isfinite(quietest)]
        floor[names == name] = min(1.5 * np.percentile(own, 10), _LOUDEST_FLOOR)
    if frequencies.size > 4 and frequencies[0] < 0.051:
        lowest = level[:, :4].mean(axis=1)
        falls = density[:, :2].sum(axis=1) > density[:, 2:4].sum(axis=1)
        rocks = falls & ((level > 10 * lowest[:, None]) & np.isfinite(level) & (frequencies > 0.1)).any(
            axis=1
        )
        floor[rocks] = np.maximum(floor, lowest)[rocks]
    return floor[:, None] / frequencies**4


class _Forecast:
    """A file of maps or of stations, read at the places and times of records."""

    def __init__(self, data: xr.Dataset) -> None:
        if not {"significant_height", "flags", "time", "lon", "lat"} <= set(data.variables):
            raise InputError("the forecast must be an output of run, on a grid with longitude and latitude")
        self.data = data = data if "time" in data.dims else data.expand_dims("time")
        self._times = seconds(data["time"].values)
        self._dims = [dim for dim in data["significant_height"].dims if dim != "time"]
        spectra = [data[name] for name in ("efth", "outgoing", "transmitted") if name in data]
        self.spectra = spectra[0].transpose(..., "freq", "dir") if spectra else None

    def _cells(self, buoys: _Records) -> Cells:
        heights = self.data["significant_height"].isel(time=0, drop=True)
        variables = variables_of(self.data.drop_dims("time").assign(significant_height=heights))
        layout = find_layout(variables, by_name(variables, "significant_height", "the forecast"))
        assert layout is not None
        return cells_at(layout.grid, buoys.longitude, buoys.latitude, True)

    def _stations(self, buoys: _Records) -> Cells:
        sizes = {"site": self.data.sizes["site"], "time": self._times.size}
        lon, lat = (self.data[name].variable.set_dims(sizes).values for name in ("lon", "lat"))
        nearest = np.full(buoys.times.size, -1)
        least = np.full(buoys.times.size, max(_NEAR, self.data.attrs.get("cell_size", 0.0)))
        for site, known in enumerate(np.isfinite(lon)):
            if known.any():
                there = Track("", self._times[known], lon[site, known], lat[site, known]).at(buoys.times, 0)
                apart = abs(offsets(*there, buoys.longitude, buoys.latitude, True))
                nearest, least = np.where(apart < least, site, nearest), np.fmin(apart, least)
        return nearest

    def match(self, buoys: _Records) -> tuple[Cells, NDArray[np.object_]]:
        """The station or the cell of each record; and the reason why it has none, or nothing."""
        places, beyond = (
            (self._stations(buoys), _FAR) if "site" in self._dims else (self._cells(buoys), _NO_VALUE)
        )
        unknown = np.isnan(buoys.times + buoys.longitude + buoys.latitude) | np.isnan(buoys.density).all(
            axis=1
        )
        other_time = (buoys.times < self._times[0]) | (buoys.times > self._times[-1])
        reasons = np.select([unknown, other_time, places < 0], [_UNKNOWN, _OTHER_TIME, beyond], "")
        return places, reasons.astype(object)

    def at(
        self, variable: xr.DataArray, times: Floats, places: Cells, made: Callable[[Any], Any] = np.asarray
    ) -> Floats:
        """[record, ...] of what is ``made`` of the values, linear in time. Only those needed are read."""
        position = np.interp(times, self._times, np.arange(self._times.size))
        others = [size for dim, size in variable.sizes.items() if dim not in ("time", *self._dims)]
        found = made(np.zeros((times.size, *others))).astype(float)
        indices = np.unravel_index(places, [variable.sizes[dim] for dim in self._dims])
        for record in np.unique([np.floor(position), np.ceil(position)]).astype(int):
            near = abs(position - record) < 1
            cells = {dim: xr.Variable("near", at[near]) for dim, at in zip(self._dims, indices, strict=True)}
            values = made(variable.variable.isel({"time": record, **cells}).transpose("near", ...).values)
            found[near] += (values.T * (1 - abs(position[near] - record))).T
        return found

    def density(self, times: Floats, places: Cells, bins: Bins) -> tuple[Floats, NDArray[np.bool_]]:
        """E(f) [record, frequency] on a buoy's bins, and which of those the forecast resolves."""
        if (spectra := self.spectra) is None:
            return np.full((times.size, bins.frequencies.size), np.nan), np.ones(bins.frequencies.size, bool)
        shares = rebinning(bins_of(spectra), bins).frequencies
        own = self.at(spectra, times, places, lambda efth: 360 * efth.mean(axis=-1))
        return own @ shares.T, shares.sum(axis=1) > 0.999


def _heights(density: Floats, counted: NDArray[np.bool_], bins: Bins) -> tuple[Floats, Floats]:
    """4√m0 of the ``counted`` bins: [record], and [record, period] with NaN for a band that has none."""
    variance = np.where(counted, density, 0.0) * bins.frequency_widths
    bands = np.digitize(1 / bins.frequencies, _PERIODS)[:, None] == np.arange(1, _PERIODS.size)
    return 4 * np.sqrt(variance.sum(axis=1)), np.where(counted @ bands, 4 * np.sqrt(variance @ bands), np.nan)


def _matched(forecast: _Forecast, buoys: _Records, noise: float | None) -> tuple[xr.Dataset, list[str]]:
    """The records that can be scored, and the reason for each that cannot."""
    (places, reasons), bins, data = forecast.match(buoys), buoys.bins, forecast.data
    used = np.flatnonzero(reasons == "")
    if noise is None:
        floor = noise_floor(buoys.density, bins.frequencies, buoys.names)[used]
    else:
        floor = noise * (0.1 / bins.frequencies) ** 4
    where = buoys.times[used], places[used]
    model, resolved = forecast.density(*where, bins)
    counted = resolved & (buoys.density[used] > _CLEAR * floor)
    whole = forecast.at(data["significant_height"], *where)
    ashore = forecast.at(data["flags"], *where, lambda flags: flags.astype(int) & Flag.LAND) > 0
    reasons[used] = np.select(
        [np.isnan(whole), ashore, counted.sum(axis=1) < 2], [_NO_VALUE, _ASHORE, _NOISE], ""
    )

    heights: dict[str, Floats] = {}
    for name, density in (("measured_height", buoys.density[used] - floor), ("model_height", model)):
        heights[name], heights[f"{name}_by_period"] = _heights(density, counted, bins)
    if forecast.spectra is None:
        heights["model_height"] = whole
    # The members' spectra are not kept, so they are taken to have the control's share in these bins.
    share = np.divide(heights["model_height"], whole, out=np.ones(whole.size), where=whole > 0)
    for end in ("low", "high") if "significant_height_low" in data else ():
        heights[f"model_height_{end}"] = share * forecast.at(data[f"significant_height_{end}"], *where)
    labels = {
        "buoy": buoys.names,
        "time": date_labels(buoys.times),
        "lon": buoys.longitude,
        "lat": buoys.latitude,
    }
    records = xr.Dataset(
        {name: (("record", "period")[: each.ndim], each, {"units": "m"}) for name, each in heights.items()},
        {name: ("record", each[used]) for name, each in labels.items()},
    )
    return records.isel(record=reasons[used] == ""), list(filter(None, reasons))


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


def _stations_of(path: Path, maps: xr.Dataset) -> Path | None:
    with suppress(KeyError, ValueError):
        named = json.loads(maps.attrs["configuration"])["output"]["stations"].get("file")
        return next(
            filter(Path.exists, [path.parent / named, Path(named)] if named else [stations_beside(path)]),
            None,
        )
    return None


def _open(source: PathLike | xr.Dataset, stack: ExitStack) -> list[_Forecast]:
    """The forecast's own file, after its stations if those have the spectra that it lacks."""

    def opened(path: Path) -> _Forecast:
        store = xr.backends.NetCDF4DataStore(stack.enter_context(open_netcdf(path)))
        return _Forecast(xr.open_dataset(store, decode_timedelta=False))

    if isinstance(source, xr.Dataset):
        return [_Forecast(source)]
    maps = opened(path := as_path("the forecast", source))
    if maps.spectra is None and (beside := _stations_of(path, maps.data)):
        stations = opened(beside)
        of_one_run = stations.data.attrs.get("configuration") == maps.data.attrs["configuration"]
        if of_one_run and stations.spectra is not None:
            return [stations, maps]
    return [maps]


def _scored(matched: xr.Dataset, left_out: Counter[str]) -> xr.Dataset:
    measured = matched["measured_height"]
    matched["height_ratio"] = (matched["model_height"] / measured).assign_attrs(units="1")
    for suffix in ("", "_by_period"):
        matched.update(_scores(matched[f"model_height{suffix}"], matched[f"measured_height{suffix}"], suffix))
    if "model_height_low" in matched:
        between = (measured >= matched["model_height_low"]) & (measured <= matched["model_height_high"])
        matched["coverage"] = between.mean().assign_attrs(units="1", long_name="share within the range")
    matched["left_out"] = "reason", [left_out[reason] for reason in REASONS]
    bounds = np.stack([_PERIODS[:-1], _PERIODS[1:]], axis=1)
    matched["period_bounds"] = ("period", "bound"), bounds
    about = {"long_name": "middle of the band of period", "units": "s", "bounds": "period_bounds"}
    matched.coords.update({"reason": list(REASONS), "period": ("period", bounds.mean(axis=1), about)})
    return matched.assign_attrs(title="a forecast against buoys")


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
    matched, left_out = xr.concat(parts, "record"), Counter(chain(*reasons))
    if not matched.sizes["record"]:
        causes = "; ".join(f"{count} {reason}" for reason, count in left_out.most_common())
        raise InputError(f"none of the buoys' records can be compared with the forecast: {causes}")
    if candidate.spectra is None:
        text = (
            "the forecast has no spectra at the buoys, so its heights hold frequencies that the buoys do not "
            "resolve; name the buoys in output.stations.tracks"
        )
        warnings.warn(text, BandmoduleWarning, stacklevel=2)
    return _scored(matched, left_out)

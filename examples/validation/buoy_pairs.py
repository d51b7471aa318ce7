"""Pairs of wave spectra, measured at one time by an outer and an inner buoy on the ice.

The files are those of Rabault and others (2023); docs/development/test-data.md says where to get them.
The buoys measure no direction. So each campaign has one bearing into the ice, and two buoys form a pair
whenever the line between them lies near it. Which is the outer one never depends on their waves.
"""

from itertools import permutations
from typing import NamedTuple

import numpy as np

import bandmodule as bm

FREQUENCIES = np.geomspace(0.05, 0.25, 25)  # Hz; the bins of all the buoys but the Greenland Sea's
# m² s; the median spectrum of the two buoys on calm fast ice at Casey, to within 15%.
NOISE = 2.4e-9 / FREQUENCIES**4
SIGNAL = 20  # a bin counts where the outer buoy is this many times above the noise
HOUR, METRES_PER_DEGREE = 3600.0, 111195.0
SEPARATIONS, WIDEST_ANGLE = (3e3, 60e3), np.radians(40)


class Campaign(NamedTuple):
    file: str
    bearing: float  # into the ice, in degrees from north; near the mean gradient of ln E between its buoys
    ice_before: float  # m, from the edge to the outer buoy
    concentration: float
    thickness: float  # m
    floe_diameter: float = 100.0  # m; of the largest floes


# The ice is that of buoy_attenuation.csv, and mostly assumed.
CAMPAIGNS = {
    "Barents Feb 2021": Campaign("data_drift_waves_Barents_2021_02.nc", 340, 30e3, 0.95, 0.7),
    "N Svalbard Sep 2018": Campaign("data_drift_waves_Barents_2018_09.nc", 30, 10e3, 0.85, 1.5),
    "Yermak Sep 2020": Campaign("data_drift_waves_Yamal_2020_07.nc", 335, 30e3, 0.85, 1.2),
    "E Greenland Apr 2022": Campaign(
        "data_drift_waves_Greenland_2022_seals_cruise.nc", 310, 10e3, 0.85, 1.5, 25.0
    ),
}


class Pairs(NamedTuple):
    outer: np.ndarray  # E(f) [pair, frequency] in m² s, with the sensor's noise
    inner: np.ndarray
    path: np.ndarray  # [pair]; m along the campaign's bearing


def at_times(times, own_times, values, longest_gap):
    """The columns of ``values``, interpolated in time; NaN where the records lie too far apart."""
    known = np.isfinite(own_times) & np.isfinite(values).all(axis=1)
    own_times, first = np.unique(own_times[known], return_index=True)
    if own_times.size < 2:
        return np.full((times.size, values.shape[1]), np.nan)
    found = np.transpose([np.interp(times, own_times, v, np.nan, np.nan) for v in values[known][first].T])
    after = np.searchsorted(own_times, times).clip(1, own_times.size - 1)
    found[np.diff(own_times)[after - 1] > longest_gap] = np.nan
    return found


def read_buoys(path):
    """For each buoy, its spectra and its (longitude, latitude) at the same times, three hours apart."""
    records = bm.read_spectra(path)
    seconds = (records.time.values - records.time.values.min()) / np.timedelta64(1, "s")
    times, logs = np.arange(0, seconds.max(), 3 * HOUR), np.log(np.maximum(records.efth.values, 1e-9))
    values = np.column_stack([records.lon, records.lat, logs])
    for name in np.unique(records.site_name):
        own = records.site_name.values == name
        found = at_times(times, seconds[own], values[own], 4.5 * HOUR)
        yield np.exp([np.interp(FREQUENCIES, records.freq.values, row) for row in found[:, 2:]]), found[:, :2]


def read_pairs(folder, campaign):
    found = []
    for (outer, start), (inner, end) in permutations(read_buoys(folder / campaign.file), 2):
        east, north = METRES_PER_DEGREE * (end - start).T
        east *= np.cos(np.radians((start + end)[:, 1] / 2))
        separation, angle = np.hypot(east, north), np.arctan2(east, north) - np.radians(campaign.bearing)
        keep = (separation > SEPARATIONS[0]) & (separation < SEPARATIONS[1])
        keep &= (np.cos(angle) > np.cos(WIDEST_ANGLE)) & np.isfinite(inner).all(axis=1)
        keep &= (outer > SIGNAL * NOISE).sum(axis=1) >= 3
        found.append((outer[keep], inner[keep], (separation * np.cos(angle))[keep]))
    return Pairs(*map(np.concatenate, zip(*found, strict=True)))


def height(spectra):
    """The significant height (m) of spectra [..., frequency]."""
    return 4 * np.sqrt(np.trapezoid(spectra, FREQUENCIES))


def without_noise(spectra):
    return np.maximum(spectra - NOISE, 0)


def spectrum_error(pairs, predicted):
    """The mean |log10| error of the inner spectra, in the bins where the outer buoy has a clear signal.

    The noise is added to the prediction. So waves that drown in it still count, and give no false roll-over.
    """
    errors = np.log10((predicted + NOISE) / np.maximum(pairs.inner, NOISE))
    return abs(errors[pairs.outer > SIGNAL * NOISE]).mean()


def height_error(pairs, predicted):
    """The mean |log10| error of the inner significant height, with the noise in both."""
    return abs(np.log10(height(predicted + NOISE) / height(np.maximum(pairs.inner, NOISE)))).mean()

"""Wave systems of a height, a period, a direction and a spread, and the bins that hold them."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bandmodule.cells.bins import Bins, make_bins
from bandmodule.cells.geometry import Floats
from bandmodule.cells.sea_states import USUAL_ENHANCEMENT, jonswap, log_jonswap, spreading
from bandmodule.fields import USUAL_SPREAD

_PERIODS = 3.0, 25.0  # s; the span of the default frequencies, unless the sea needs more
_RATIO = 1.1  # between default frequencies, as in wave models
_MOMENTS = {"tm10": -1, "tm01": 1, "tm02": 2}  # the period is (m₀/m_n)^(1/n)


class WaveSystems(NamedTuple):
    """Wind seas and swells. The four arrays have one shape, whose last axis runs over the systems."""

    height: Floats  # m, significant
    period: Floats  # s, of the peak
    direction: Floats  # degrees clockwise from north, coming from
    spread: Floats  # degrees


@cache
def peak_over_mean_period(kind: str) -> float:
    """The usual JONSWAP's peak period over its mean period "tm10", "tm01" or "tm02", with the whole tail."""
    ratio, order = np.geomspace(0.2, 1e3, 20_000), _MOMENTS[kind]
    variance = np.exp(log_jonswap(ratio, USUAL_ENHANCEMENT)) * ratio  # per step of log f
    return float(np.average(ratio**order, weights=variance) ** (1 / order))


def jonswap_spectra(systems: WaveSystems, bins: Bins, peak_enhancement: float = USUAL_ENHANCEMENT) -> Floats:
    """The summed density [..., frequency, column] in m² s/rad; the bins hold each system's height exactly."""
    by_frequency = jonswap(bins, systems.height, systems.period, peak_enhancement)
    return by_frequency.swapaxes(-1, -2) @ spreading(bins, 270 - systems.direction, systems.spread)


def default_bins(shortest: float = 10.0, longest: float = 10.0, spread: float = USUAL_SPREAD) -> Bins:
    """Bins that hold any ordinary sea, and also these peak periods (s) and this spread (degrees)."""
    low, high = min(1 / _PERIODS[1], 0.7 / longest), max(1 / _PERIODS[0], 2 / shortest)
    frequencies = np.geomspace(low, high, round(np.log(high / low) / np.log(_RATIO)) + 1)
    return make_bins(frequencies, np.arange(0, 360, 15 if spread >= 15 else 10), "coming_from")


def peak_is_outside(period: Floats, bins: Bins) -> NDArray[np.bool_]:
    """Whether each peak period (s) lies beyond the frequencies of the bins."""
    return (period * bins.frequencies.min() > 1.001) | (period * bins.frequencies.max() < 0.999)


class ParametricSea(NamedTuple):
    """One sea over the whole grid. Its parameters are given at ``times`` (s), and are linear in between."""

    times: Floats
    height: Floats  # m, significant
    period: Floats  # s, of the peak
    direction: Floats  # degrees clockwise from north, coming from
    spread: Floats  # degrees
    peak_enhancement: Floats  # γ

    def default_bins(self) -> Bins:
        """Bins that hold the sea at all times."""
        return default_bins(self.period.min(), self.period.max(), self.spread.min())

    def spectrum(self, time: float, bins: Bins) -> Floats:
        """The density [frequency, column] in m² s/rad at a time (s) of the run's clock."""
        turning = np.unwrap(self.direction, period=360)
        parameters = self.height, self.period, turning, self.spread
        system = WaveSystems(*(np.interp([time], self.times, values) for values in parameters))
        return jonswap_spectra(system, bins, np.interp(time, self.times, self.peak_enhancement))

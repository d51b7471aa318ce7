"""Reading a file of spectra whole, and its heights and directions by plain sums."""

import numpy as np

from bandmodule.io.waves.spectra.reading import open_spectra


def read(path, **options):
    with open_spectra(path, **options) as spectra:
        return spectra.efth.compute().assign_attrs(detected=spectra.detected)


def _by_direction(efth):
    widths = efth.freq_width.values if "freq_width" in efth.coords else np.gradient(efth.freq.values)
    return np.einsum("...fd,f->...d", efth.values, widths) * 360 / efth.dir.size


def height(efth):
    return 4 * np.sqrt(_by_direction(efth).sum(axis=-1))


def fourier(efth, order=1):
    """The mean of exp(inθ), for the bearing θ that waves come from."""
    variance = _by_direction(efth)
    return variance @ np.exp(1j * order * np.radians(efth.dir.values)) / variance.sum(axis=-1)


def coming_from(efth):
    return np.angle(fourier(efth), deg=True) % 360


def spread(efth):
    return np.degrees(np.sqrt(2 * (1 - np.abs(fourier(efth)))))

"""Files of directional spectra, brought lazily to the convention of the wavespectra library."""

from bandmodule.io.spectra.formats import FORMATS
from bandmodule.io.spectra.reading import Spectra, read_spectra

__all__ = ["FORMATS", "Spectra", "read_spectra"]

"""Files of spectra, brought lazily to the convention of the wavespectra library."""

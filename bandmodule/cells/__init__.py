"""What happens to the spectra in the cells at each step, on plain arrays."""

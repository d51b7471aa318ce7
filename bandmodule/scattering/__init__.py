"""Dispersion roots, one floe, and many floes in a finite or an endless band."""

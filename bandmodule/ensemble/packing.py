"""Random packings of circular floes."""

HIGHEST_CONCENTRATION = 0.82
